//! Verdicts on real processes that die, freeze, or outlive their controller.

use rustix::process::Signal;

use crate::support::*;

fn wait_for_judged_events(sandbox: &Sandbox, count: usize) {
    wait_until("the events are judged", || {
        sandbox.json("events")["events"][count - 1]["converged"] == true
    });
}

/// Starts `run lab.yaml`, and returns once its start has converged.
fn start_run(sandbox: &Sandbox) -> (Running, Lines) {
    let mut run = sandbox.spawn("run lab.yaml");
    let mut lines = run.lines();
    assert!(lines.any(|line| line.starts_with("ok   start")));
    (run, lines)
}

/// The process whose command line has this argument.
fn process_with(sandbox: &Sandbox, argument: &str) -> u64 {
    let has_argument = |pid: &u64| {
        let line = std::fs::read_to_string(format!("/proc/{pid}/cmdline")).unwrap_or_default();
        line.split('\0').any(|word| word == argument)
    };
    sandbox.processes().into_iter().find(has_argument).unwrap()
}

#[test]
fn the_return_of_a_worker_is_no_failure_and_no_death() {
    let sandbox = Sandbox::with_lab(SQUARE);
    sandbox.json("up lab.yaml --runtime packed --workers 2 --metrics 0");
    signal(sandbox.pid(Some("A")), Signal::KILL);
    wait_for_judged_events(&sandbox, 3);
    let printed = sandbox.run("events").exits(0).stdout;
    assert!(
        printed.contains("1  FAIL worker 0 was lost") && printed.contains("2  ok   worker 0 came back"),
        "{printed}"
    );
    let metrics = sandbox.metrics();
    for kind in ["router died", "worker returned"] {
        assert!(
            metrics.contains(&format!("events_total{{kind=\"{kind}\",converged=\"true\"}} 1\n")),
            "{metrics}"
        );
    }
}

#[test]
fn the_time_of_an_event_that_was_not_watched_from_its_beginning_is_not_vouched_for() {
    let sandbox = Sandbox::up("timers: {hello: 500ms, dead: 3s}\nlinks: [[A, B], [B, C], [A, C]]");
    signal(sandbox.pid(Some("C")), Signal::KILL);
    wait_for_judged_events(&sandbox, 2);
    assert!(
        sandbox
            .run("expect within 1h")
            .exits(1)
            .stdout
            .contains("noticed after it began")
    );

    // While B is frozen, the event cannot be judged.
    let frozen = sandbox.pid(Some("B"));
    let controller = sandbox.pid(None);
    signal(frozen, Signal::STOP);
    sandbox.json("link fail A B --no-wait");
    signal(controller, Signal::KILL);
    signal(frozen, Signal::CONT);
    assert!(
        sandbox
            .run("expect within 1h")
            .exits(1)
            .stdout
            .contains("the controller died during")
    );
}

#[test]
fn a_probe_of_the_last_controller_is_not_taken_for_a_new_one() {
    let sandbox = Sandbox::up("protocol: static\nlinks: [{ends: [A, B], delay: 2s}, [A, C], [C, D]]");
    sandbox.json("router pause C");
    let _send = sandbox.spawn("send A B hello");
    wait_until("the probe has left", || {
        sandbox.json("counters A")["A"]["data_packets_sent"] == 1
    });
    signal(sandbox.pid(None), Signal::KILL);
    assert!(
        sandbox
            .run("expect reachable A D")
            .exits(1)
            .stdout
            .contains("it never arrived")
    );
}

#[test]
fn a_death_fails_a_script_and_a_request_to_the_map_however_many_events_follow_it() {
    let sandbox = Sandbox::up("timeout: 1m\ntimers: {hello: 1h}\nlinks: [[A, B], [B, C]]");
    let (address, token) = crate::web::address_and_token(&sandbox.run("web").exits(0).stdout);
    // The silent failure goes unnoticed, so each of the two waits until the link is restored.
    let flaps = "link fail A B --no-wait\nlink restore A B --no-wait\n".repeat(550);
    sandbox.write("script", &format!("link fail A B --silent\n{flaps}heal\n"));
    let mut script = sandbox.spawn("script script");
    let request = std::thread::spawn(move || {
        let head = format!(
            "POST /api/steps?token={token} HTTP/1.0\nHost: {address}\nContent-Type: application/json"
        );
        http(&address, &head, r#"{"steps": ["link fail A B --silent"]}"#)
            .unwrap()
            .1
    });
    wait_until("both have begun", || {
        items(&sandbox.json("events")["events"]).len() == 3
    });
    signal(sandbox.pid(Some("C")), Signal::KILL);
    wait_until("the death is noticed", || {
        items(&sandbox.json("events")["events"]).len() == 4
    });
    sandbox.json("link restore A B");

    assert_eq!(
        script
            .lines()
            .filter(|line| line.starts_with("FAIL router C died"))
            .count(),
        1
    );
    assert_eq!(script.0.wait().unwrap().code(), Some(1));
    let report: serde_json::Value = serde_json::from_str(&request.join().unwrap()).unwrap();
    assert!(report["ok"] == false && column(&report["events"], "step")[1].starts_with("router C died"));
}

#[test]
fn a_death_fails_a_run_however_many_events_follow_it() {
    let flaps = "link fail A B --no-wait, link restore A B --no-wait, ".repeat(550);
    // The first step ends with C's death, since nothing else would notice it.
    let steps = format!("[link fail B C --silent, {flaps}heal]");
    let sandbox = Sandbox::with_lab(&format!(
        "timeout: 1m\ntimers: {{hello: 1h}}\nlinks: [[A, B], [B, C]]\nsteps: {steps}"
    ));
    let (mut run, lines) = start_run(&sandbox);
    signal(process_with(&sandbox, "--label=C"), Signal::KILL);
    assert_eq!(
        lines
            .filter(|line| line.starts_with("FAIL router C died"))
            .count(),
        1
    );
    assert_eq!(run.0.wait().unwrap().code(), Some(1));
}

#[test]
fn a_table_that_cannot_be_read_fails_a_script() {
    let sandbox = Sandbox::up(SQUARE);
    signal(sandbox.pid(Some("B")), Signal::STOP);
    sandbox.write("script", "routes\n");
    let output = sandbox.run("script script").exits(1);
    assert!(
        output.stdout.contains("FAIL 1 request went unanswered")
            && output.stderr.contains("`B` does not answer")
    );
}

#[test]
fn a_step_is_not_lost_behind_a_full_queue_of_commands() {
    // A long name makes large probes, of which the socket's buffers hold few.
    let far = "B".repeat(250);
    let sandbox = Sandbox::up(&format!(
        "timeout: 1m\ntimers: {{hello: 1h}}\nlinks: [[A, {far}]]"
    ));
    let frozen = sandbox.pid(Some("A"));
    signal(frozen, Signal::STOP);
    let ping = format!("ping A {far} --count 10000 --interval 0s");
    sandbox.run(&ping).exits(1);
    sandbox.run(&ping).exits(1);
    sandbox.json(&format!("link set A {far} --cost 5 --no-wait"));
    signal(frozen, Signal::CONT);
    sandbox.json("expect consistent");
    sandbox.json(&format!("expect cost A {far} 5"));
}

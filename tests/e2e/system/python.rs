//! Grading a router that is written in Python.

use rustix::process::Signal;

use super::*;
use crate::support::*;

const EXAMPLE: &str = include_str!("../../../python/examples/distance_vector.py");

/// The example as `router.py`, with one change, and the flag that runs it.
fn with_router(old: &str, new: &str) -> (Sandbox, String) {
    assert!(EXAMPLE.contains(old));
    let sandbox = Sandbox::with_lab(SQUARE);
    sandbox.write("router.py", &EXAMPLE.replacen(old, new, 1));
    (sandbox, format!("--router-command '{} router.py'", python()))
}

#[test]
#[ignore = "needs Python and the outside test data"]
fn the_example_passes_the_six_course_networks_and_a_planted_bug_shows_its_wrong_route() {
    assert!(EXAMPLE.lines().count() < 100);
    let (sandbox, flag) = with_router("", "");
    for name in [
        "01_small_net",
        "02_small_net_events",
        "03_pg244_net",
        "04_pg244_net_events",
        "05_pg242_net",
        "06_pg242_net_events",
    ] {
        let report = sandbox.json(&format!(
            "run '{}' {flag}",
            data(&format!("course-networks/{name}.json"))
        ));
        assert!(report["protocol"] == "command" && !items(&report["expectations"]).is_empty());
    }
    let (sandbox, flag) = with_router("link.cost + rest", "1 + rest");
    let report = sandbox
        .run(&format!("run lab.yaml {flag} --runtime sim --timeout 1s"))
        .exits(1)
        .stdout;
    assert!(
        report.contains("A to D: has cost 2 via B and C, expected cost 2 via B"),
        "{report}"
    );
}

#[test]
#[ignore = "needs Python"]
fn it_is_traced_compared_and_weathers_chaos_also_among_built_in_routers() {
    let (sandbox, flag) = with_router("", "");
    sandbox.write(
        "steps.yaml",
        &format!("{SQUARE}steps: [link fail B D, router add E, link add E D]"),
    );
    let report = sandbox.json(&format!("run steps.yaml {flag} --trace"));
    assert!(
        column(&report["traces"][0]["critical_path"], "stage")
            .ends_with(&["program-run", "routes-installed"])
    );
    let comparison = sandbox.json(&format!("compare steps.yaml {flag} --runtime sim"));
    assert_eq!(
        column(&comparison["protocols"], "protocol").last(),
        Some(&"command")
    );
    assert_eq!(
        sandbox.json(&format!("chaos lab.yaml {flag} --seeds 1..4 --steps 25"))["passed"],
        4
    );
    let program = format!("{{command: ['{}', router.py]}}", python());
    sandbox.write(
        "mixed.yaml",
        &format!("{SQUARE}protocol: dv\nrouters: {{A: {program}, B: {program}, C: {{}}, D: {{}}}}"),
    );
    assert_eq!(
        sandbox.json("chaos mixed.yaml --allow-commands --seeds 1..4 --steps 25")["passed"],
        4
    );
}

#[test]
#[ignore = "needs Python"]
fn a_program_that_crashes_hangs_or_floods_is_named_with_its_stderr() {
    for (fault, verdict) in [
        ("1 / 0", "ended with status 1"),
        ("__import__('time').sleep(100)", "hangs: it gave no answer in 3 s"),
        (
            "[self.send(each, 'x') for each in self.links.values() for _ in range(5000)]",
            "floods",
        ),
    ] {
        let planted =
            format!("if self.name == 'B': print('my last words', file=__import__('sys').stderr); {fault}");
        let (sandbox, flag) = with_router(
            "del self.heard[link.port]",
            &format!("{planted}\n        del self.heard[link.port]"),
        );
        sandbox.write("lab.yaml", &format!("{SQUARE}steps: [link fail A B]"));
        let report = sandbox
            .run(&format!("--json run lab.yaml {flag}"))
            .exits(1)
            .json();
        let death = column(&report["events"], "step")[2];
        assert!(
            death.starts_with("router B died (its program") && death.contains(verdict),
            "{death}"
        );
        assert!(
            report["events"][2]["problems"]
                .to_string()
                .contains(if fault == "1 / 0" {
                    "ZeroDivisionError"
                } else {
                    "my last words"
                })
        );
        assert_eq!(
            report["events"][1]["problems"],
            json!(["the program of B has failed"])
        );
        sandbox.assert_nothing_remains();
    }
}

#[test]
#[ignore = "needs Python"]
fn a_paused_program_goes_on_and_none_outlives_its_node() {
    let (sandbox, flag) = with_router(
        "self.update()  # `infinity` may have grown",
        "print('tick'); self.update()",
    );
    sandbox.json(&format!("up lab.yaml {flag}"));
    signal(sandbox.pid(None), Signal::KILL);
    for step in [
        "router pause B",
        "wait 4s",
        "router resume B",
        "router kill C",
        "router start C",
        "expect consistent",
        "router pause D",
    ] {
        sandbox.json(step);
    }
    assert!(sandbox.run("logs A").stdout.contains("program: tick"));
    sandbox.json("down");
    sandbox.assert_nothing_remains();
}

#[test]
#[ignore = "needs Python"]
fn a_program_that_is_thinking_holds_up_no_other_router_of_its_worker() {
    // At a tick, B thinks for as long as the file `think` is there.
    let think = "os = __import__('os')\n        while os.path.exists('think'): open('thinking', 'w'); __import__('time').sleep(0.01)";
    let (sandbox, _) = with_router(
        "self.update()  # `infinity` may have grown",
        &format!("{think}\n        self.update()"),
    );
    let routers = format!(
        "{{A: {{}}, B: {{command: ['{}', router.py]}}, C: {{}}, D: {{}}}}",
        python()
    );
    sandbox.write("lab.yaml", &format!("{SQUARE}protocol: dv\nrouters: {routers}"));
    sandbox.json("up lab.yaml --allow-commands --runtime packed --workers 1");
    sandbox.write("think", "");
    wait_until("B is thinking", || sandbox.path("thinking").exists());
    // B would be killed after 3 s, which is when a stalled worker would go on.
    sandbox.json("expect path A B D");
    sandbox.json("expect reachable A B");
    std::fs::remove_file(sandbox.path("think")).unwrap();
    sandbox.json("expect consistent");
    assert_eq!(sandbox.json("counters B")["B"]["adjacencies_lost"], 0);
}

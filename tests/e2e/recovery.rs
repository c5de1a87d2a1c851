//! A lab outlives its controller.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::time::Duration;

use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};
use serde_json::json;

use crate::support::*;

fn kill_controller(sandbox: &Sandbox) {
    let pid = sandbox.pid(None);
    signal(pid, Signal::KILL);
    wait_until("the controller is gone", || !sandbox.processes().contains(&pid));
}

#[test]
fn a_new_controller_adopts_the_routers_with_their_faults_and_history() {
    for runtime in ["process", "sim"] {
        let sandbox = Sandbox::up(&format!("runtime: {runtime}\n{SQUARE}"));
        sandbox.write("script", "link fail A B --silent\nlink set C D --delay 3ms --loss 1%\nrouter add E\nlink add E A\nrouter pause B");
        sandbox.json("script script");
        let [mut status, events, routes] =
            ["status", "events", "routes"].map(|command| sandbox.json(command));
        kill_controller(&sandbox);
        let racers: Vec<_> = (0..4).map(|_| sandbox.spawn("status")).collect();
        for mut racer in racers {
            assert!(racer.0.wait().unwrap().success());
        }
        status["controller"]["pid"] = sandbox.pid(None).into();
        assert_eq!(
            ["status", "events", "routes"].map(|command| sandbox.json(command)),
            [status, events, routes]
        );
        sandbox.write(
            "script",
            "router resume B\nrouter kill C\nrouter start C\nexpect consistent\nexpect path A C D B",
        );
        assert_eq!(sandbox.json("script script")["events"][0]["id"], 6);
        sandbox.json("down");
        sandbox.assert_nothing_remains();
    }
}

#[test]
fn routers_keep_routing_without_a_controller_and_a_death_meanwhile_is_found() {
    let sandbox = Sandbox::up(SQUARE);
    let victim = sandbox.pid(Some("B"));
    kill_controller(&sandbox);
    signal(victim, Signal::KILL);
    let next_hops = || {
        crate::api::inspect(&sandbox.home.join("labs/lab/sockets/0")).routes["D"]
            .next_hops
            .clone()
    };
    wait_until("A has rerouted by itself", || next_hops() == ["C"]);
    assert_eq!(sandbox.json("status")["routers"][1]["state"], "died");
    assert_eq!(sandbox.json("link set A C --cost 3")["converged"], true);
}

#[test]
fn every_acknowledged_step_survives_a_sigkill_at_any_point() {
    let sandbox = Sandbox::up(SQUARE);
    let mut random = fastrand::Rng::with_seed(5);
    for round in 0..12 {
        // Each group leaves its own mark, so that the state shows how far the script got.
        let group = |index| {
            format!(
                "router add r{round}-{index}\nlink add A r{round}-{index} --cost 7\nrouter kill r{round}-{index}\n"
            )
        };
        sandbox.write("script", &(0..3).map(group).collect::<String>());
        let controller = sandbox.pid(None);
        let mut script = sandbox.spawn("script script");
        let mut lines = BufReader::new(script.0.stdout.take().unwrap())
            .lines()
            .map(Result::unwrap)
            .filter(|line| line.starts_with("ok"));
        let mut acknowledged = lines.by_ref().take(1 + round % 6).count();
        std::thread::sleep(Duration::from_micros(random.u64(..1 << (4 + round))));
        signal(controller, Signal::KILL);
        acknowledged += lines.count();

        let status = sandbox.json("status");
        for step in 0..acknowledged {
            let name = format!("r{round}-{}", step / 3);
            let router = items(&status["routers"])
                .iter()
                .find(|router| router["name"] == name)
                .unwrap();
            assert!(
                step % 3 < 1
                    || items(&status["links"])
                        .iter()
                        .any(|link| link["ends"] == json!(["A", name]) && link["cost"] == 7.0)
            );
            assert!(step % 3 < 2 || router["state"] == "killed");
        }
        // A step that was under way is either wholly in force or not at all.
        sandbox.json("expect consistent");
        let running = column(&status["routers"], "state")
            .into_iter()
            .filter(|state| *state == "running")
            .count();
        wait_until("there is a process for each running router, and no other", || {
            sandbox.processes().len() == running + 1
        });
    }
}

#[test]
fn a_torn_last_record_loses_nothing() {
    let sandbox = Sandbox::up(SQUARE);
    sandbox.json("link fail A B");
    kill_controller(&sandbox);
    let mut journal = fs::File::options()
        .append(true)
        .open(sandbox.home.join("labs/lab/journal"))
        .unwrap();
    journal
        .write_all(br#"{"step":{"id":2,"step":"link restore A"#)
        .unwrap();
    sandbox.json("link fail C D");
    kill_controller(&sandbox);
    assert_eq!(
        column(&sandbox.json("status")["links"], "state"),
        ["failed", "up", "up", "failed"]
    );
}

#[test]
fn a_step_that_cannot_be_journalled_is_refused_and_not_carried_out() {
    let sandbox = Sandbox::up(SQUARE);
    sandbox.json("link fail A B");
    let limit = |current| {
        prlimit(
            Pid::from_raw(sandbox.pid(None) as i32),
            Resource::Fsize,
            Rlimit {
                current,
                maximum: None,
            },
        )
        .unwrap()
    };
    limit(Some(
        sandbox.home.join("labs/lab/journal").metadata().unwrap().len() + 10,
    ));
    assert!(
        sandbox
            .run("link fail C D")
            .exits(3)
            .stderr
            .contains("the step was not carried out")
    );
    sandbox.json("expect path A C D");
    limit(None);
    sandbox.json("link fail B D");
    kill_controller(&sandbox);
    assert_eq!(
        column(&sandbox.json("status")["links"], "state"),
        ["failed", "failed", "up", "up"]
    );
}

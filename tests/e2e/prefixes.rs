//! Prefixes with real processes.

use rustix::process::Signal;
use serde_json::json;

use crate::support::*;

#[test]
fn run_takes_further_steps_and_prints_the_routes_to_prefixes() {
    let sandbox = Sandbox::new();
    for runtime in ["process", "packed"] {
        for protocol in ["static", "link-state", "distance-vector", "ospf"] {
            let report = sandbox.json(&format!(
                "run '{}' --runtime {runtime} --protocol {protocol} --prefixes \
                 --step 'announce West 198.51.100.0/24 --cost 2' --step 'expect path North Middle West 198.51.100.7'",
                example("anycast")
            ));
            assert_eq!(
                column(&report["events"], "step").last(),
                Some(&"announce West 198.51.100.0/24 --cost 2")
            );
            let kind = if protocol == "ospf" {
                "intra-area"
            } else {
                "internal"
            };
            let route = |router: &str| &report["prefixes"][router]["198.51.100.0/24"];
            assert_eq!(
                route("North"),
                &json!({"cost": 4.0, "next_hops": ["Middle"], "kind": kind})
            );
            assert_eq!(
                route("West"),
                &json!({"cost": 2.0, "next_hops": [], "kind": "connected"})
            );
        }
    }
    sandbox.assert_nothing_remains();
}

#[test]
fn a_wrong_step_on_the_command_line_is_refused_before_the_lab_starts() {
    let sandbox = Sandbox::with_lab(SQUARE);
    let output = sandbox
        .run("run lab.yaml --step 'link fail A B' --step 'withdraw A 192.0.2.0/24'")
        .exits(2);
    assert!(
        output.stdout.is_empty() && output.stderr.contains("`A` does not hold 192.0.2.0/24"),
        "{output:?}"
    );
}

#[test]
fn a_new_controller_knows_the_prefixes_that_steps_moved() {
    let sandbox = Sandbox::up(SQUARE);
    sandbox.json("announce D 192.0.2.0/24");
    sandbox.json("announce C 198.51.100.0/24 --cost 3");
    sandbox.json("withdraw D 192.0.2.0/24");
    let before = sandbox.json("prefixes");
    assert_eq!(
        before["A"],
        json!({"198.51.100.0/24": {"cost": 5.0, "next_hops": ["C"], "kind": "internal"}})
    );

    // The second controller reads the steps, and the third the checkpoint that the second may have written.
    for _ in 0..2 {
        let controller = sandbox.pid(None);
        signal(controller, Signal::KILL);
        wait_until("the controller is gone", || {
            !sandbox.processes().contains(&controller)
        });
        assert_eq!(sandbox.json("prefixes"), before);
        sandbox.json("expect consistent");
    }
    sandbox.run("withdraw D 192.0.2.0/24").exits(2);
    sandbox.json("withdraw C 198.51.100.0/24");
    assert_eq!(sandbox.json("prefixes A")["A"], json!({}));
}

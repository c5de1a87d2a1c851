//! The packed runtime on one machine.

use rustix::process::Signal;

use crate::support::*;

const PACKED: &str = "--runtime packed --workers 3";

#[test]
fn every_adaptive_protocol_ends_with_the_tables_of_the_simulator() {
    let sandbox = Sandbox::new();
    for protocol in ["link-state", "distance-vector", "ospf"] {
        let run = format!("run {} --routes --protocol {protocol}", example("abilene"));
        let tables = sandbox.json(&format!("{run} {PACKED}"))["routes"].take();
        assert_eq!(tables["Seattle"].as_object().unwrap().len(), 9);
        assert_eq!(tables, sandbox.json(&format!("{run} --runtime sim"))["routes"]);
    }
    sandbox.assert_nothing_remains();
}

#[test]
fn a_flood_crosses_every_link_between_workers_as_in_the_simulator() {
    let sandbox = Sandbox::new();
    sandbox.json("generate line 6 --out lab.yaml");
    let steps =
        "steps: [traceroute r1 r6, link fail r4 r5, expect unreachable r1 r6, expect reachable r1 r4]";
    sandbox.write("lab.yaml", &(sandbox.read("lab.yaml") + steps));
    for runtime in [PACKED, "--runtime sim"] {
        let report = sandbox.json(&format!("run lab.yaml --protocol flooding {runtime}"));
        assert_eq!(
            report["journeys"][0]["path"],
            serde_json::json!(["r1", "r2", "r3", "r4", "r5", "r6"])
        );
        assert_eq!(report["events"][1]["undeliverable_pairs"], 16);
    }
    sandbox.assert_nothing_remains();
}

#[test]
fn it_weathers_chaos() {
    let report = Sandbox::new().json(&format!(
        "chaos {} {PACKED} --steps 30 --timer hello=200ms",
        example("abilene")
    ));
    assert_eq!(items(&report["events"]).len(), 31);
}

#[test]
fn a_worker_and_then_the_controller_are_killed_and_the_lab_comes_back_as_it_was() {
    let sandbox = Sandbox::new();
    sandbox.json(&format!("up {} {PACKED}", example("abilene")));
    assert_eq!(sandbox.processes().len(), 4);
    sandbox.json("link fail Denver Kansas-City");
    sandbox.json("router kill Chicago");
    let tables = sandbox.json("routes");
    signal(sandbox.pid(Some("Seattle")), Signal::KILL);
    wait_until("the worker is back", || {
        items(&sandbox.json("events")["events"]).len() == 5
    });
    sandbox.json("expect consistent");
    assert_eq!(
        column(&sandbox.json("events")["events"], "step")[3..],
        [
            "worker 0 was lost, with 4 routers",
            "worker 0 came back, with 4 routers"
        ]
    );

    let losses = || {
        let counters = sandbox.json("counters");
        counters
            .as_object()
            .unwrap()
            .values()
            .map(|router| router["adjacencies_lost"].as_u64().unwrap())
            .sum::<u64>()
    };
    let worker = sandbox.pid(Some("Seattle"));
    let lost_before = losses();
    signal(sandbox.pid(None), Signal::KILL);
    sandbox.json("expect consistent");
    assert_eq!(
        (sandbox.json("routes"), sandbox.pid(Some("Seattle"))),
        (tables, worker)
    );
    assert_eq!(losses(), lost_before);
    sandbox.json("router start Chicago");
    assert!(sandbox.run("logs Chicago").stdout.contains("(start 2)"));
    sandbox.json("down");
    sandbox.assert_nothing_remains();
}

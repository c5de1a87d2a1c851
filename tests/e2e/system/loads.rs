//! Link loads, against NetworkX.

use super::*;
use crate::support::*;

#[track_caller]
fn assert_close(found: &Value, expected: &Value, what: &str) {
    let expected = expected.as_f64().unwrap_or(0.0);
    assert!(
        (found.as_f64().unwrap() - expected).abs() < 1e-5,
        "{what}: {found}, expected {expected}"
    );
}

#[test]
#[ignore = "needs NetworkX and the outside test data"]
fn repetitas_loads_agree_with_networkx_before_and_after_each_failure() {
    let sandbox = Sandbox::new();
    for name in ["Abilene", "Geant2012"] {
        let [graph, demands] = ["graph", "0000.demands"].map(|end| data(&format!("repetita/{name}.{end}")));
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/e2e/system/networkx_loads.py");
        let cases = Output::of(sandbox.program(python()).args([script, &graph, &demands]))
            .exits(0)
            .json();
        let failed = items(&cases).iter().filter_map(|case| case["failed"].as_str());
        let steps: String = failed
            .map(|ends| format!(" --step 'link fail {ends}' --step 'link restore {ends}'"))
            .collect();
        for protocol in ["link-state", "ospf"] {
            let report = sandbox.json(&format!(
                "run '{graph}' --demands '{demands}' --runtime sim --protocol {protocol}{steps}"
            ));
            let events = items(&report["events"]).iter();
            let events: Vec<&Value> = events
                .filter(|event| !event["step"].as_str().unwrap().contains("restore"))
                .collect();
            assert_eq!(events.len(), items(&cases).len());
            for (event, case) in events.into_iter().zip(items(&cases)) {
                let load = &event["load"];
                assert_close(
                    &load["undelivered_mbps"],
                    &case["undelivered_mbps"],
                    "undelivered",
                );
                assert_eq!(
                    items(&load["links"]).len(),
                    cases[0]["links"].as_object().unwrap().len()
                );
                for link in items(&load["links"]) {
                    let ends = ["from", "to"].map(|end| link[end].as_str().unwrap()).join(" ");
                    let what = format!("{}: {ends}", event["step"]);
                    assert_close(&link["mbps"], &case["links"][&ends]["mbps"], &what);
                    assert_close(&link["utilization"], &case["links"][&ends]["utilization"], &what);
                    if event["id"] != 0 {
                        assert_close(&link["before_mbps"], &cases[0]["links"][&ends]["mbps"], &what);
                    }
                }
            }
        }
    }
}

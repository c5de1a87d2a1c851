//! Files that release 0.1.0 wrote.

use serde_json::{Value, json};

use super::json::Fields;
use super::{fixture, read_fixture, sandbox_with_released_lab};
use crate::collector::Collector;
use crate::remote::Cluster;
use crate::support::*;

fn fixture_json(name: &str) -> Value {
    serde_json::from_str(&read_fixture(name)).unwrap()
}

/// Leaves a lab's folder as a controller does that is killed.
fn install_journal(sandbox: &Sandbox, lab: &str, journal: &str) {
    let folder = sandbox.home.join("labs").join(lab);
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(folder.join("name"), lab).unwrap();
    std::fs::write(folder.join("journal"), journal).unwrap();
}

#[track_caller]
fn assert_has_every_field_of(stored: &Value, new: &Value) {
    let [stored, new] = [stored, new].map(|document| {
        let mut fields = Fields::default();
        fields.add("report", document);
        fields.0
    });
    assert!(stored.len() > 50);
    assert_eq!(stored.difference(&new).collect::<Vec<_>>(), Vec::<&String>::new());
}

/// The JSON that an HTML report carries.
fn data_of(page: &str) -> Value {
    let (_, rest) = page.split_once(r#"id="saved">"#).unwrap();
    serde_json::from_str(rest.split("</script>").next().unwrap()).unwrap()
}

#[test]
fn a_released_journal_brings_back_its_lab_its_history_and_its_collector() {
    let sandbox = Sandbox::new();
    let collector = Collector::start(false);
    let journal = read_fixture("journal.jsonl")
        .replace("http://127.0.0.1:14317", &collector.url)
        .replace("127.0.0.1:19464", "127.0.0.1:0");
    install_journal(&sandbox, "released", &journal);

    assert_eq!(sandbox.json("events"), fixture_json("journal-events.json"));
    let status = sandbox.json("status");
    assert_eq!(
        column(&status["routers"], "state"),
        ["running", "running", "killed", "running"]
    );
    assert_eq!(
        column(&status["links"], "state"),
        ["failed", "up", "up", "up", "up"]
    );
    assert!(
        sandbox
            .metrics()
            .contains("routefleet_router_running{router=\"C\"} 0")
    );

    let event = sandbox.json("link restore A B");
    sandbox.json("expect cost A H 3");
    sandbox.json("down");
    assert!(collector.trace(&event["trace_id"]).len() > 1);
}

#[test]
fn a_released_deployment_goes_on_from_its_journal() {
    let cluster = Cluster::new();
    cluster
        .sandbox
        .write("lab/lab.yaml", &read_fixture("deployed-lab.yaml"));
    install_journal(
        &cluster.sandbox,
        "abilene",
        &read_fixture("deployed-journal.jsonl"),
    );
    let _all = (cluster.controller(), cluster.worker(""), cluster.worker(""));
    assert_eq!(
        column(&cluster.ctl("events")["events"], "step")[..2],
        ["start", "link fail Denver Kansas-City"]
    );
    cluster.ctl("expect consistent");
    cluster.ctl("expect cost Denver Kansas-City 4");
}

#[test]
fn a_released_lab_gives_its_released_report_as_json_and_as_html() {
    let sandbox = sandbox_with_released_lab();
    let report = sandbox.json("run lab.yaml --routes --trace --html report.html");
    let stored = fixture_json("report.json");
    assert_has_every_field_of(&stored, &report);
    // Times and counts of messages may change with tuning. Verdicts and tables may not.
    for key in [
        "schema", "ok", "name", "protocol", "runtime", "seed", "routers", "hosts", "links", "routes",
    ] {
        assert_eq!(report[key], stored[key], "{key}");
    }
    for list in ["events", "expectations", "pings", "journeys", "snapshots"] {
        assert_eq!(column(&report[list], "step"), column(&stored[list], "step"));
    }
    assert_has_every_field_of(
        &data_of(&read_fixture("report.html")),
        &data_of(&sandbox.read("report.html")),
    );
}

#[test]
fn a_released_chaos_reproduction_fails_as_it_did() {
    let report = Sandbox::new()
        .run(&format!("--json run '{}'", fixture("reproduction.yaml")))
        .exits(1)
        .json();
    assert_eq!(
        column(&report["events"], "step"),
        ["start", "link fail r2 r1 --silent"]
    );
    assert_eq!(
        (&report["seed"], &report["events"][1]["converged"]),
        (&json!(3), &json!(false))
    );
}

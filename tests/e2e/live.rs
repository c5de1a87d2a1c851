//! Commands on a lab that is up.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::*;

#[test]
fn seven_routers_reroute_on_command() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("up {}", example("seven"))).exits(0);
    assert_eq!(sandbox.json("traceroute 1 5")["path"], json!(["1", "7", "5"]));
    let event = sandbox.json("link fail 1 7");
    assert_eq!(
        (&event["step"], &event["converged"]),
        (&json!("link fail 1 7"), &json!(true))
    );
    assert_eq!(
        sandbox.json("traceroute 1 5")["path"],
        json!(["1", "6", "4", "5"])
    );
    assert_eq!(
        sandbox.json("routes 1")["1"]["5"],
        json!({"cost": 3.0, "next_hops": ["6"]})
    );
    assert_eq!(
        column(&sandbox.json("neighbors 1")["1"], "state"),
        ["up", "up", "no-carrier"]
    );
    assert_eq!(items(&sandbox.json("lsdb")["3"]).len(), 7);
    sandbox.run("expect path 1 7 5").exits(1);
    assert!(
        sandbox
            .run("link fail 1 5")
            .exits(2)
            .stderr
            .contains("no link between")
    );
    sandbox.json("send 1 5 hello there");
    assert!(
        sandbox
            .run("logs 5")
            .exits(0)
            .stdout
            .contains(r#"message from "1" for "5": "hello there""#)
    );
    assert_eq!(
        column(&sandbox.json("events")["events"], "step"),
        ["start", "link fail 1 7"]
    );
    assert!(sandbox.run("trace").exits(0).stdout.contains("Critical path"));
    assert_eq!(
        sandbox
            .home
            .join("labs/seven")
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o700
    );
    sandbox.run("down").exits(0);
    sandbox.assert_nothing_remains();
}

#[test]
fn a_script_takes_every_change_in_both_runtimes_and_is_checked_before_it_begins() {
    let script = "# comment\nrouter add E\nlink add D E --cost 2 --delay 1ms\nexpect cost A E 4\nlink set A B --cost 9\npartition A\nheal\n\
                  router pause C\nrouter resume C\nrouter stop B\nrouter start B\nlink remove C D\nrouter remove E\n\nexpect consistent\nroutes A\n";
    for runtime in ["process", "sim"] {
        let sandbox = Sandbox::up(&format!("runtime: {runtime}\n{SQUARE}"));
        sandbox.write("bad", "link fail A B\nrouter kill Z\n");
        assert!(
            sandbox
                .run("script bad")
                .exits(2)
                .stderr
                .contains("bad:2: no router or host is named `Z`")
        );
        sandbox.write("good", script);
        let report = Output::of(
            sandbox
                .command("script - --json")
                .stdin(std::fs::File::open(sandbox.path("good")).unwrap()),
        )
        .exits(0)
        .json();
        assert_eq!(
            (items(&report["events"]).len(), &report["events"][0]["id"]),
            (11, &json!(1))
        );
        assert_eq!(
            report["snapshots"][0]["routes"]["A"]["D"],
            json!({"cost": 10.0, "next_hops": ["B"]})
        );
    }
}

#[test]
fn labs_run_side_by_side() {
    let sandbox = Sandbox::up(SQUARE);
    assert!(sandbox.run("up lab.yaml").exits(3).stderr.contains("already up"));
    sandbox.run("up lab.yaml --lab other").exits(0);
    assert!(sandbox.run("status").exits(2).stderr.contains("--lab"));
    sandbox.json("partition A --lab other");
    sandbox.run("ping A D --lab other").exits(1);
    sandbox.json("run lab.yaml");
    sandbox.json("down --lab other");
    assert_eq!(sandbox.json("ping A D")["received"], 10);
    assert_eq!(column(&sandbox.json("list")["labs"], "name"), ["lab"]);
}

#[test]
fn a_router_killed_from_outside_is_noticed_reported_and_counted() {
    let sandbox = Sandbox::up(SQUARE);
    let mut follower = sandbox.spawn("events --follow --json");
    let mut events = BufReader::new(follower.0.stdout.take().unwrap())
        .lines()
        .map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
    assert_eq!(events.next().unwrap()["step"], "start");
    signal(sandbox.pid(Some("B")), Signal::KILL);
    let death = events.next().unwrap();
    assert!(
        death["step"]
            .as_str()
            .unwrap()
            .starts_with("router B died (signal: 9")
            && death["converged"] == true
            && death["unasked"] == true
    );
    assert_eq!(
        sandbox.json("status")["routers"][1],
        json!({"name": "B", "state": "died", "pid": null})
    );
    assert!(
        sandbox
            .run("status")
            .exits(0)
            .stdout
            .contains("converged, 1 router died;")
    );
    assert_eq!(sandbox.json("routes")["A"]["D"]["next_hops"], json!(["C"]));
    assert!(
        sandbox
            .run("expect consistent")
            .exits(1)
            .stdout
            .contains("B died unasked")
    );
    sandbox.json("router start B");
    sandbox.json("expect consistent");
    sandbox.json("down");
    assert_eq!((events.count(), follower.0.wait().unwrap().code()), (1, Some(0)));
}

#[test]
fn a_paused_router_a_waiting_step_and_a_stalled_follower_block_nothing() {
    let sandbox = Sandbox::up("timers: {dead: 1h}\nlinks: [[A, B], [B, C], [A, C], [C, D]]");
    let follower = sandbox.spawn("events --follow");
    signal(follower.0.id().into(), Signal::STOP);
    let mut waiting = sandbox.spawn("router pause D");
    wait_until("D is paused", || {
        sandbox.json("status")["routers"][3]["state"] == "paused"
    });
    sandbox.write(
        "many",
        &"link set C D --cost 2 --no-wait\nlink set C D --cost 1 --no-wait\n".repeat(600),
    );
    sandbox.json("script many");
    assert_eq!(
        (
            sandbox.json("routes").as_object().unwrap().len(),
            &sandbox.json("ping A C")["received"]
        ),
        (3, &json!(10))
    );
    assert_eq!(sandbox.json("router resume D")["converged"], true);
    assert_eq!(waiting.0.wait().unwrap().code(), Some(0));
}

#[test]
fn concurrent_commands_are_applied_in_one_order() {
    let sandbox = Sandbox::up(SQUARE);
    let commands: Vec<_> = (1..=12)
        .map(|cost| sandbox.spawn(&format!("link set A B --cost 0.{cost:02}1")))
        .collect();
    for mut command in commands {
        assert!(command.0.wait().unwrap().success());
    }
    let events = sandbox.json("events")["events"].take();
    assert!(
        items(&events)
            .iter()
            .map(|event| event["id"].as_u64().unwrap())
            .eq(0..=12)
    );
    let last_cost: f64 = column(&events, "step")[12]
        .rsplit(' ')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    assert_eq!(sandbox.json("routes A")["A"]["B"]["cost"], last_cost);
}

#[test]
fn metrics_are_served_only_when_asked_for() {
    assert_eq!(
        Sandbox::up(SQUARE).json("status")["controller"]["metrics_url"],
        json!(null)
    );
    let sandbox = Sandbox::with_lab(r#"links: [[A, 'B"\'], [A, C]]"#);
    sandbox.json("up lab.yaml --metrics 0");
    sandbox.json("link fail A C");
    sandbox.run("send A C hi").exits(1);
    let status = sandbox.json("status");
    let address = status["controller"]["metrics_url"]
        .as_str()
        .unwrap()
        .split('/')
        .nth(2)
        .unwrap();
    let metrics = http_get(address, "/metrics").unwrap();
    for line in [
        r#"routefleet_convergence_seconds_count{kind="link fail"} 1"#,
        r#"routefleet_adjacencies{router="B\"\\"} 1"#,
        r#"routefleet_drops_total{router="A",reason="no-route"} 1"#,
        r#"routefleet_spf_runs_total{router="C"} "#,
        r#"routefleet_routing_packets_sent_total{router="A"} "#,
    ] {
        assert!(
            address.starts_with("127.0.0.1:") && metrics.contains(line),
            "{line}\n{metrics}"
        );
    }
}

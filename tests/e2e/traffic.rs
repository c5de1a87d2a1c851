//! Flows of numbered packets, and the loads of a demand matrix.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::*;

/// A reaches D through B and through C, at the same cost.
const DIAMOND: &str = "links:
  - {ends: [A, B], cost: 1, bandwidth: 100Mbps}
  - {ends: [B, D], cost: 1, bandwidth: 100Mbps}
  - {ends: [A, C], cost: 1, bandwidth: 100Mbps}
  - {ends: [C, D], cost: 1, bandwidth: 50Mbps}
";

fn simulate(yaml: &str) -> Value {
    Sandbox::with_lab(yaml).json("run lab.yaml --runtime sim")
}

fn figure(event: &Value, part: &str, name: &str) -> f64 {
    event[part][name].as_f64().unwrap()
}

#[test]
fn the_packets_lost_and_looped_agree_with_the_impact() {
    let links = "links: [{ends: [A, B], delay: 50ms}, [B, D], {ends: [A, D], cost: 5, delay: 100ms}]\ntraffic: [[B, D, 1000]]";
    let silent = &simulate(&format!("{links}\nsteps: [link fail B D --silent]"))["events"][1];
    let black_hole_ms = figure(silent, "impact", "longest_black_hole_ms");
    assert!(
        (figure(silent, "traffic", "lost") - black_hole_ms).abs() <= 2.0,
        "{silent}"
    );
    assert!(
        (figure(silent, "traffic", "longest_gap_ms") - black_hole_ms).abs() <= 2.0,
        "{silent}"
    );

    // A's packets of 100 ms meet B's new table and A's old one: those on their way, and those sent until A hears.
    let looping = &simulate(&format!(
        "{}\nsteps: [link fail B D]",
        links.replace("[[B, D, 1000]]", "[[A, D]]")
    ))["events"][1];
    assert!(
        (figure(looping, "traffic", "looped") - 2.0 * figure(looping, "impact", "longest_loop_ms")).abs()
            <= 2.0,
        "{looping}"
    );
    assert!(figure(looping, "traffic", "looped") > 90.0 && figure(looping, "traffic", "lost") <= 1.0);
}

#[test]
fn flows_spread_over_equal_paths_and_each_keeps_to_one() {
    let sandbox = Sandbox::with_lab(&format!(
        "{DIAMOND}traffic: {}\nsteps: [wait 1s, counters]",
        json!(vec![json!(["A", "D", 10]); 200])
    ));
    let report = sandbox.json("run lab.yaml --runtime sim");
    let counters = &report["snapshots"][0]["counters"];
    let [by_b, by_c] = ["B", "C"].map(|router| counters[router]["data_packets_sent"].as_f64().unwrap());
    assert!((0.4..0.6).contains(&(by_b / (by_b + by_c))), "{by_b} {by_c}");

    sandbox.write(
        "lab.yaml",
        &format!("{DIAMOND}traffic: [[A, D]]\nsteps: [wait 1s, counters]"),
    );
    let report = sandbox.json("run lab.yaml --runtime sim");
    let is_used =
        ["B", "C"].map(|router| report["snapshots"][0]["counters"][router]["data_packets_sent"] != 0);
    assert_ne!(is_used[0], is_used[1]);
}

#[test]
fn a_flow_without_a_path_is_counted_apart_under_every_protocol() {
    let sandbox = Sandbox::with_lab(
        "hosts: {a: A, c: C}\nlinks: [[A, B], [B, C]]\ntraffic: [[a, c], [A, B]]\nsteps: [link fail B C, wait 1s, link restore B C, wait 1s, traffic stop]",
    );
    for protocol in ["link-state", "distance-vector", "ospf", "flooding", "static"] {
        let report = sandbox.json(&format!("run lab.yaml --runtime sim --protocol {protocol}"));
        let [outage, after] = [2, 3].map(|event| &report["events"][event]["traffic"]);
        assert!(
            outage["cut_off"].as_u64() >= Some(1000) && outage["lost"] == outage["cut_off"],
            "{protocol}: {outage}"
        );
        assert!(
            after["sent"].as_u64() >= Some(2000) && after["delivered"] == after["sent"],
            "{protocol}: {after}"
        );
    }
}

#[test]
fn flows_start_and_stop_in_a_running_lab_and_outlive_its_controller() {
    for runtime in ["process", "packed", "sim"] {
        let sandbox = Sandbox::up(&format!("runtime: {runtime}\n{SQUARE}"));
        assert_eq!(sandbox.json("link fail A B")["traffic"], Value::Null);
        sandbox.json("traffic start A D --rate 500");
        signal(sandbox.pid(None), Signal::KILL);
        sandbox.json("wait 100ms");
        let traffic = &sandbox.json("link fail A C --silent")["traffic"];
        assert!(
            traffic["delivered"] != 0 && traffic["cut_off"] != 0,
            "{runtime}: {traffic}"
        );
        sandbox.run("traffic stop D A").exits(2);
        sandbox.json("traffic stop A D");
        assert_eq!(sandbox.json("link restore A C")["traffic"], Value::Null);
    }
}

#[test]
fn a_flow_that_cannot_run_is_refused() {
    for (flows, cause) in [
        ("[[A, A]]", "somewhere else"),
        ("[[A, Z]]", "`Z`"),
        ("[[A, B, 0]]", "packets a second"),
        ("[[A, B, 600000], [B, A, 600000]]", "at most"),
        ("[{from: A}]", "`to`"),
    ] {
        let output = Sandbox::with_lab(&format!("links: [[A, B]]\ntraffic: {flows}"))
            .run("validate lab.yaml")
            .exits(2);
        assert!(output.stderr.contains(cause), "{flows}: {}", output.stderr);
    }
}

/// The fullest link direction after an event, as in "C D 40 -> 80 of 50".
fn fullest(event: &Value) -> String {
    let link = &event["load"]["links"][0];
    let [from, to] = ["from", "to"].map(|end| link[end].as_str().unwrap());
    let [before, after, capacity] =
        ["before_mbps", "mbps", "capacity_mbps"].map(|key| link[key].as_f64().unwrap_or(0.0));
    format!("{from} {to} {before} -> {after} of {capacity}")
}

#[test]
fn demands_are_split_over_equal_paths_and_move_with_a_failure() {
    let sandbox = Sandbox::with_lab(&format!(
        "{DIAMOND}demands: [[A, D, 80Mbps]]\nsteps: [link fail B D, link fail A C]"
    ));
    let events = &sandbox.json("run lab.yaml --runtime sim")["events"];
    assert_eq!(fullest(&events[0]), "C D 0 -> 40 of 50");
    assert_eq!(fullest(&events[1]), "C D 40 -> 80 of 50");
    assert_eq!(
        [
            &events[1]["load"]["max_utilization_before"],
            &events[1]["load"]["max_utilization"]
        ],
        [0.8, 1.6]
    );
    assert_eq!(events[2]["load"]["undelivered_mbps"], 80.0);

    let sweep = sandbox.json("sweep lab.yaml --runtime sim");
    let worst: Vec<&Value> = items(&sweep["failures"])
        .iter()
        .map(|failure| &failure["worst_load"]["utilization"])
        .collect();
    assert_eq!(worst, [1.6, 1.6, 0.8, 0.8]);
}

#[test]
fn each_form_of_a_demand_matrix_gives_the_same_loads() {
    let sandbox = Sandbox::with_lab(&format!("routers: [A, B, C, D]\n{DIAMOND}demands: demands.txt"));
    for text in [
        "A,D,80\nD,A,1\n",
        "A D 80Mbps\nD A 1000kbit/s\n",
        "\u{feff}Destination;Source;Rate (Gbit/s)\r\nD;A;0.08\r\nA;D;0.001\r\n",
        "id,src,dst,demand_kbps\n1,A,D,50000\n2,A,D,30000\n3,D,A,1000\n",
        ",A,D\nA,-,80\nD,1,\n",
        "   A  D\nA  0  80\nD  1  0\n",
        "0 0 0 80\n0 0 0 0\n0 0 0 0\n1 0 0 0\n",
        "DEMANDS 2\nlabel src dest bw\nfirst 0 3 80000\nsecond 3 0 1000\n",
    ] {
        sandbox.write("demands.txt", text);
        let start = &sandbox.json("run lab.yaml --runtime sim")["events"][0];
        assert_eq!(fullest(start), "C D 0 -> 40 of 50", "{text}");
        assert_eq!(start["load"]["links"][7]["mbps"], 0.5, "{text}");
    }
    for (text, cause) in [
        ("A,D,80\nA,E,1\n", "demands.txt:2:"),
        ("A,D,-4\n", "demands.txt:1:"),
        ("from,to,bytes/s\nA,D,4\n", "not a unit"),
        ("DEMANDS 2\nlabel src dest bw\nfirst 0 3 80000\n", "demands.txt"),
        ("DEMANDS 1\nlabel src dest bw\nfirst 0 4 80000\n", "demands.txt:3"),
        ("", "demands.txt"),
    ] {
        sandbox.write("demands.txt", text);
        let error = sandbox.run("validate lab.yaml").exits(2).stderr;
        assert!(error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn convert_keeps_flows_demands_and_protection() {
    let keys = "bfd: 5x50ms\nfast_reroute: true\ntraffic: [[A, D, 20.5]]\ndemands: [[A, D, 1.5Mbps]]\nsteps: [link fail A B --silent]";
    let sandbox = Sandbox::with_lab(&format!("name: lab\n{DIAMOND}{keys}"));
    sandbox.run("convert lab.yaml --out copy.yaml").exits(0);
    let [original, copy] =
        ["lab", "copy"].map(|name| sandbox.json(&format!("run {name}.yaml --runtime sim")));
    assert!(
        ["traffic", "load", "protection"]
            .iter()
            .all(|part| original["events"][1][part].is_object())
    );
    assert_eq!(copy, original);
}

#[test]
fn a_rate_limits_what_a_link_carries_without_ending_its_adjacency() {
    let steps = "[wait 10s, link set A B --rate 1Mbps, wait 10s, link set A B --rate none, wait 10s, traffic stop, counters]";
    let sandbox = Sandbox::with_lab(&format!(
        "links: [{{ends: [A, B], rate: 500kbps}}]\ntraffic: [[A, B, 5000]]\nsteps: {steps}"
    ));
    for protocol in ["link-state", "ospf", "bgp"] {
        let report = sandbox.json(&format!("run lab.yaml --runtime sim --protocol {protocol}"));
        let share = |event: usize| {
            figure(&report["events"][event], "traffic", "delivered")
                / figure(&report["events"][event], "traffic", "sent")
        };
        assert!(
            (0.05..0.5).contains(&share(1)) && (1.9..2.1).contains(&(share(2) / share(1))),
            "{protocol}: {} {}",
            share(1),
            share(2)
        );
        assert_eq!(share(3), 1.0);
        assert_eq!(report["snapshots"][0]["counters"]["B"]["adjacencies_lost"], 0);
    }
}

//! BGP: its examples, its verdicts, its files and its commands.

use std::io::Write;

use serde_json::{Value, json};

use crate::random_bgp::{self, Policy};
use crate::support::*;

fn run_example(name: &str, runtime: &str) -> Value {
    Sandbox::new().json(&format!(
        "run {} --runtime {runtime} --prefixes --trace",
        example(name)
    ))
}

fn simulate(yaml: &str) -> Value {
    Sandbox::with_lab(yaml).json("run lab.yaml --runtime sim --prefixes")
}

#[test]
fn a_hijack_and_a_leak_name_the_ases_that_they_draw() {
    let events = run_example("bgp-hijack", "sim")["events"].take();
    assert_eq!(events[1]["drawn_ases"], json!([64502, 64504]));
    assert_eq!(
        events[2]["drawn_ases"],
        json!([64500, 64501, 64502, 64503, 64504])
    );
    let events = run_example("bgp-leak", "process")["events"].take();
    assert_eq!(events[1]["drawn_ases"], json!([65003, 65005]));
    assert_eq!(events[2]["drawn_ases"], Value::Null);
}

#[test]
fn a_failure_inside_an_as_moves_its_exit() {
    let report = run_example("bgp-hot-potato", "process");
    assert_eq!(
        column(&report["snapshots"][0]["paths"]["middle"], "neighbor"),
        ["west", "east"]
    );
    assert_eq!(
        report["snapshots"][0]["paths"]["middle"][1]["lost_by"],
        "IGP cost"
    );
    let route = &report["prefixes"]["middle"]["192.0.2.0/24"];
    assert_eq!(
        [&route["kind"], &route["next_hops"], &route["as_path"]],
        [&json!("ibgp"), &json!(["east"]), &json!([65002])]
    );
}

#[test]
fn a_withdrawal_is_slow_and_its_trace_shows_the_paths_that_were_tried() {
    let report = run_example("bgp-path-exploration", "sim");
    let [announced, withdrawn] = [1, 2].map(|id| report["events"][id]["convergence_ms"].as_f64().unwrap());
    assert!(announced < 100.0 && withdrawn > 30_000.0);
    let steps = items(&report["traces"][2]["critical_path"]);
    assert!(
        steps
            .iter()
            .any(|step| step["as_path"].as_array().is_some_and(|path| path.len() > 3)),
        "{steps:?}"
    );
}

#[test]
fn a_dispute_is_called_an_oscillation_with_every_routers_cycle() {
    for runtime in ["sim", "process", "packed"] {
        let line = format!(
            "--json run {} --runtime {runtime} --timeout 50s",
            example("bgp-dispute")
        );
        let event = Sandbox::new().run(&line).exits(1).json()["events"][0].take();
        assert_eq!(
            event["problems"][0],
            "the routes oscillate, and their policy lets them find no stable state"
        );
        assert_eq!(
            column(&event["oscillations"], "router"),
            ["AS1", "AS2", "AS3"],
            "{runtime}"
        );
        let paths = items(&event["oscillations"][0]["paths"]);
        assert!(paths.len() == 2 && paths.contains(&json!([10])) && paths.contains(&json!([2, 10])));
    }
}

#[test]
fn a_wedgie_is_told_at_the_repair_that_leaves_it() {
    for runtime in ["sim", "process"] {
        let events = run_example("bgp-wedgie", runtime)["events"].take();
        let wedged = items(&events)
            .iter()
            .filter(|event| event["other_stable_state"] == true);
        assert_eq!(
            Vec::from_iter(wedged.map(|event| &event["step"])),
            ["link restore AS4 AS1"]
        );
        assert_eq!(events[3]["judged_by"], "stability");
    }
}

#[test]
fn two_ases_that_prefer_each_other_settle_in_either_state() {
    let lab = "routers:\n  AS9: {prefixes: [192.0.2.0/24]}\n  AS1: {policy: [{from: AS2, local_pref: 200}]}\n  \
               AS2: {policy: [{from: AS1, local_pref: 200}]}\nlinks: [[AS9, AS1], [AS9, AS2], [AS1, AS2]]\n";
    let mut states = std::collections::BTreeSet::new();
    for seed in 0..10 {
        let report = simulate(&format!("{lab}seed: {seed}"));
        assert_eq!(report["events"][0]["judged_by"], "stability");
        states.insert(
            ["AS1", "AS2"].map(|router| items(&report["prefixes"][router]["192.0.2.0/24"]["as_path"]).len()),
        );
    }
    assert_eq!(states, [[1, 2], [2, 1]].into());
}

#[test]
fn customers_beat_peers_and_providers_and_a_tie_goes_to_the_lower_as() {
    let report = simulate(
        "routers: {9: {prefixes: [192.0.2.0/24]}, 8: {}, 7: {}, 6: {}, 5: {}, 4: {}, 3: {}}\nlinks:\n\
         - {ends: [8, 9], relation: provider}\n- {ends: [9, 7], relation: customer}\n\
         - {ends: [6, 8], relation: provider}\n- {ends: [6, 7], relation: provider}\n- {ends: [6, 9], relation: peer}\n\
         - {ends: [5, 6], relation: peer}\n- {ends: [4, 5], relation: peer}\n- {ends: [5, 3], relation: provider}",
    );
    let path = |router: &str| report["prefixes"][router]["192.0.2.0/24"]["as_path"].clone();
    assert_eq!(
        ["6", "5", "4", "3"].map(path),
        [json!([7, 9]), json!([6, 7, 9]), Value::Null, json!([5, 6, 7, 9])]
    );
}

#[test]
fn any_map_runs_under_bgp_with_its_loopbacks_and_hosts() {
    let sandbox = Sandbox::with_lab(
        "hosts: {h: C}\nlinks: [[A, B], [B, C]]\nsteps: [expect path A B C h, expect reachable h A]",
    );
    assert_eq!(
        sandbox.json("run lab.yaml --protocol bgp --routes")["routes"]["A"]["C"],
        json!({"cost": 2.0, "next_hops": ["B"]})
    );
}

#[test]
fn a_caida_file_opens_with_a_fourth_column_and_compressed() {
    let sandbox = Sandbox::new();
    let text = "# source:topology|BGP\n1|2|-1|bgp\n1|3|0|mlp\n1|3|0|mlp\n3|4|-1|bgp\n";
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    packed.write_all(text.as_bytes()).unwrap();
    std::fs::write(sandbox.path("map.as-rel2.txt.gz"), packed.finish().unwrap()).unwrap();
    let output = sandbox
        .run("--json run map.as-rel2.txt.gz --prefixes --step 'announce 2 192.0.2.0/24'")
        .exits(0);
    assert_eq!(
        output.json()["prefixes"]["4"]["192.0.2.0/24"]["as_path"],
        json!([3, 1, 2])
    );
    assert_eq!((output.json()["links"].as_u64(), &*output.stderr), (Some(3), ""));

    sandbox.write("bad.txt", "1|2|-1\n1|3|0\n2|1|-1\n");
    let error = sandbox.run("validate bad.txt").exits(2).stderr;
    assert!(
        error.contains("bad.txt:3") && error.contains("another relationship"),
        "{error}"
    );
}

#[test]
fn a_large_lab_announces_nothing_unasked_and_is_judged_through_failures() {
    let tree = (2..=6000).map(|customer| format!("{}|{customer}|-1\n", customer / 2));
    let sandbox = Sandbox::new();
    sandbox.write("map.txt", &(tree.collect::<String>() + "2|3|0\n"));
    let steps = "--step 'announce 4 192.0.2.0/24' --step 'expect path 6 3 2 4 192.0.2.1' --step 'link fail 2 3' \
                 --step 'expect path 6 3 1 2 4 192.0.2.1' --step 'router kill 1' --step 'withdraw 4 192.0.2.0/24'";
    let events = sandbox.json(&format!("run map.txt {steps}"))["events"].take();
    assert_eq!(
        [&events[0]["route_changes"], &events[1]["route_changes"]],
        [0, 6000]
    );
    assert_eq!(events[3]["undeliverable_pairs"], 2047);
    let error = sandbox.run("run map.txt --runtime process").exits(2).stderr;
    assert!(error.contains("add --runtime sim"), "{error}");
}

#[test]
fn a_lab_is_written_as_it_was_read() {
    for seed in 0..10 {
        let sandbox = Sandbox::with_lab(&random_bgp::lab(seed, 6, 4, Policy::Any).to_string());
        let text = sandbox.json("convert lab.yaml")["text"].take();
        let before = sandbox.run("run lab.yaml --runtime sim --prefixes").stdout;
        sandbox.write("lab.yaml", text.as_str().unwrap());
        assert_eq!(sandbox.json("convert lab.yaml")["text"], text);
        assert_eq!(
            sandbox.run("run lab.yaml --runtime sim --prefixes").stdout,
            before
        );
    }
}

#[test]
fn a_mistake_in_a_key_or_a_step_is_refused_with_its_cause() {
    let cases = [
        ("routers: {A: {as: 0}, B: {}}", "not an AS number"),
        ("routers: {A: {policy: [{from: C, reject: true}]}, B: {}}", "`C`"),
        ("routers: {A: {policy: [{to: B, local_pref: 5}]}, B: {}}", "local"),
        (
            "routers: {A: {policy: [{from: B, prepend: 5}]}, B: {}}",
            "prepend",
        ),
        (
            "routers: {A: {policy: [{from: B, community: \"70000:1\"}]}, B: {}}",
            "70000:1",
        ),
        ("routers: {A: {route_reflector: [B]}, B: {}}", "client"),
        ("steps: [bgp reset A A]", "not BGP neighbours"),
    ];
    for (keys, cause) in cases {
        let sandbox = Sandbox::with_lab(&format!("protocol: bgp\nlinks: [[A, B]]\n{keys}"));
        let error = sandbox.run("validate lab.yaml").exits(2).stderr;
        assert!(
            error.contains("lab.yaml:3") && error.contains(cause),
            "{keys}: {error}"
        );
    }
}

#[test]
fn a_running_lab_takes_bgp_steps_and_keeps_them_through_the_death_of_its_controller() {
    let sandbox = Sandbox::new();
    sandbox.json(&format!("up {}", example("bgp")));
    sandbox.json("bgp policy add south3 --from south2 --local-pref 10");
    sandbox.json("bgp leak shop2");
    let before = sandbox.json("prefixes");
    assert_eq!(before["south3"]["192.0.2.0/24"]["as_path"], json!([65001, 65003]));

    signal(sandbox.pid(None), rustix::process::Signal::KILL);
    sandbox.json("bgp reset south3 north4");
    assert_eq!(sandbox.json("prefixes"), before);
    assert!(
        column(&sandbox.json("neighbors bank1")["bank1"], "state")
            .iter()
            .all(|state| *state == "up")
    );
    sandbox.json("expect consistent");
}

#[test]
fn sweep_and_compare_take_a_bgp_lab() {
    let sandbox = Sandbox::new();
    let sweep = sandbox.json(&format!("sweep {} --runtime sim", example("bgp")));
    assert_eq!(items(&sweep["failures"]).len(), 15);
    let comparison = sandbox.json(&format!("compare {} --runtime sim", example("bgp")));
    assert_eq!(column(&comparison["protocols"], "protocol"), ["bgp"]);
}

#[test]
fn random_labs_with_the_usual_policy_weather_chaos() {
    for seed in 0..30 {
        let sandbox = Sandbox::with_lab(&random_bgp::lab(seed, 6, 4, Policy::Usual).to_string());
        sandbox.json(&format!("chaos lab.yaml --runtime sim --steps 25 --seed {seed}"));
    }
}

/// Routers and oracle share no code, so a lab that they disagree on fails with a wrong route.
#[test]
fn a_lab_with_any_policy_fails_only_by_oscillating_and_never_where_it_has_one_stable_state() {
    let mut verdicts = std::collections::BTreeSet::new();
    for seed in 0..60 {
        let sandbox = Sandbox::with_lab(&random_bgp::lab(seed, 7, 3, Policy::Any).to_string());
        let line = format!(
            "--json chaos lab.yaml --runtime sim --steps 10 --mix fail,cost,reset,leak --seed {seed}"
        );
        for event in items(&sandbox.run(&line).json()["events"]) {
            let judged_by = event["judged_by"].as_str().unwrap();
            assert!(
                event["converged"] == true || (judged_by == "stability" && event["oscillations"].is_array()),
                "seed {seed}: {event}"
            );
            verdicts.insert(judged_by.to_owned());
        }
    }
    assert_eq!(Vec::from_iter(verdicts), ["oracle", "stability"]);
}

//! Backups, and convergence without loops.

use serde_json::{Value, json};

use crate::every_failure::{EveryFailure, random_map};
use crate::random_areas::{self, Design};
use crate::support::*;

const PROTOCOLS: [&str; 2] = ["link-state", "ospf"];

fn simulate(protocol: &str, yaml: &str) -> Value {
    let flags = format!("--runtime sim --fast-reroute --routes --protocol {protocol}");
    Sandbox::with_lab(yaml).json(&format!("run lab.yaml {flags}"))
}

#[test]
fn no_failure_of_abilene_harms_a_pair_that_has_a_path_unless_protection_is_off() {
    let failures = EveryFailure::new(&std::fs::read_to_string(example("abilene")).unwrap(), 1, 100);
    for protocol in PROTOCOLS {
        failures
            .run(&format!("--protocol {protocol} --fast-reroute"))
            .assert_none(protocol);
        let harm = failures.run(&format!("--protocol {protocol}"));
        assert!(
            harm.looped_or_black_holed_pairs > 0 && harm.looped_packets > 0,
            "{harm:?}"
        );
    }
}

#[test]
fn no_failure_of_a_random_map_harms_a_pair_that_has_a_path() {
    for (seed, protocol) in (1..=4).zip(PROTOCOLS.iter().cycle()) {
        let harm = EveryFailure::new(&random_map(seed), seed, 50)
            .run(&format!("--protocol {protocol} --fast-reroute"));
        harm.assert_none(&format!("seed {seed}"));
    }
}

#[test]
fn a_backup_that_survives_the_neighbours_death_comes_first_and_then_an_alternate() {
    let backup = |protocol, links: &str| {
        simulate(protocol, &format!("links: [[S, E], [E, D], {links}]"))["routes"]["S"]["D"]["backup"][0]
            .clone()
    };
    let alternate = |next_hop, protection| json!({"replaces": "E", "next_hop": next_hop, "kind": "alternate", "protection": protection});
    for protocol in PROTOCOLS {
        // N's own path leads through E, and M's does not.
        assert_eq!(backup(protocol, "[S, N], [N, E]"), alternate("N", "link"));
        assert_eq!(
            backup(protocol, "[S, N], [N, E], [S, M, 5], [M, D]"),
            alternate("M", "node")
        );
        assert_eq!(backup(protocol, "[S, E]"), alternate("E", "link"));
        // M would send the packets back.
        let steered = json!({"replaces": "E", "next_hop": "M", "kind": "steered", "protection": "node", "path": ["M", "D"]});
        assert_eq!(backup(protocol, "[S, N], [N, E], [S, M], [M, D, 9]"), steered);
        assert_eq!(backup(protocol, "[S, M]"), Value::Null);
    }
}

#[test]
fn an_event_lists_the_routes_that_have_no_backup() {
    let report = simulate("link-state", "links: [[A, B], [B, C], [C, A], [C, Z]]");
    let protection = &report["events"][0]["protection"];
    assert_eq!([&protection["routes"], &protection["protected"]], [12, 8]);
    assert_eq!(column(&protection["unprotected"], "router"), ["C", "Z", "Z", "Z"]);
    let sweep = Sandbox::new().json(&format!(
        "sweep {} --runtime sim --fast-reroute",
        example("abilene")
    ));
    assert_eq!(
        [&sweep["protection"]["routes"], &sweep["protection"]["protected"]],
        [110, 110]
    );
}

#[test]
fn a_new_cost_causes_no_loop() {
    let ring = "links: [{ends: [A, B], delay: 50ms}, [B, D], {ends: [A, D], cost: 5, delay: 100ms}]\ntraffic: [[A, D], [B, D], [D, A]]";
    let sandbox = Sandbox::with_lab(&format!(
        "{ring}\nsteps: [link set B D --cost 20, link set B D --cost 1]"
    ));
    for protocol in PROTOCOLS {
        for (is_protected, loops) in [(true, false), (false, true)] {
            let report = sandbox.json(&format!(
                "run lab.yaml --runtime sim --protocol {protocol} --fast-reroute={is_protected}"
            ));
            for event in &items(&report["events"])[1..] {
                let found =
                    [&event["impact"]["looped_pairs"], &event["traffic"]["looped"]].map(|count| *count != 0);
                assert!(
                    found == [loops; 2] || !is_protected && event["id"] == 2,
                    "{protocol}: {event}"
                );
                assert!(!is_protected || event["traffic"]["lost"] == 0, "{event}");
            }
        }
    }
}

#[test]
fn overlapping_events_say_that_they_fell_back() {
    let steps = "[link fail A B --no-wait, link fail C D, link restore A B]";
    let report = simulate(
        "link-state",
        &format!("links: [[A, B], [B, C], [C, D], [D, A], [A, C], [B, D]]\nsteps: {steps}"),
    );
    let fell_back = items(&report["events"])
        .iter()
        .map(|event| event["protection"]["fell_back"] == true);
    assert_eq!(fell_back.collect::<Vec<_>>(), [false, true, true, false]);
}

#[test]
fn protection_does_not_delay_the_routes() {
    let sandbox = Sandbox::new();
    for protocol in PROTOCOLS {
        let [without, with] = [false, true].map(|is_protected| {
            let flags = format!("--runtime sim --protocol {protocol} --fast-reroute={is_protected}");
            let report = sandbox.json(&format!("run {} {flags}", example("fast-reroute")));
            [0, 1].map(|event| report["events"][event]["convergence_ms"].clone())
        });
        assert_eq!(with, without, "{protocol}");
    }
}

#[test]
fn backups_are_right_through_chaos_with_hosts_prefixes_segments_and_areas() {
    let sandbox = Sandbox::new();
    let chaos =
        |file: &str, flags: &str| sandbox.json(&format!("chaos {file} --fast-reroute --steps 30 {flags}"));
    let links = "links: [[A, B], [A, B, 2], [B, C], [A, C, 3], {ends: [C, D, E]}, [E, A], [D, B, 4]]";
    sandbox.write("hosts.yaml", &format!("hosts: {{a: A, d: [C, D]}}\n{links}"));
    for protocol in PROTOCOLS {
        for file in ["hosts.yaml".into(), example("anycast"), example("abilene")] {
            assert_eq!(
                chaos(&file, &format!("--protocol {protocol} --seeds 1..8"))["passed"],
                8
            );
        }
    }
    for seed in 1..=12 {
        let mut lab = random_areas::lab(seed, Design::Any);
        lab["virtual_links"] = json!([]);
        sandbox.write(&format!("areas{seed}.yaml"), &lab.to_string());
        assert_eq!(chaos(&format!("areas{seed}.yaml"), "--seeds 1..1")["passed"], 1);
    }
}

#[test]
fn real_routers_steer_their_packets_around_a_failure() {
    for runtime in ["process", "packed"] {
        let report = Sandbox::new().json(&format!("run {} --runtime {runtime}", example("fast-reroute")));
        assert_eq!(report["events"][0]["protection"]["protected"], 30);
        for event in &items(&report["events"])[1..] {
            let traffic = &event["traffic"];
            assert!(
                traffic["delivered"] != 0 && traffic["looped"] == 0 && traffic["dropped"] == 0,
                "{runtime}: {event}"
            );
        }
    }
}

#[test]
fn compare_runs_a_protocol_with_and_without_protection() {
    let comparison = Sandbox::new()
        .run(&format!(
            "compare {} --runtime sim --protocols link-state,static",
            example("fast-reroute")
        ))
        .exits(0);
    let row = |heading: &str| -> Vec<String> {
        let line = comparison
            .stdout
            .lines()
            .find_map(|line| line.trim_start().strip_prefix(heading));
        line.unwrap().split_whitespace().map(String::from).collect()
    };
    assert_eq!(row("link-state"), ["link-state+fast-reroute", "static"]);
    let looped = row("packets looped");
    assert!(looped[0] != "0" && looped[1] == "0", "{looped:?}");
}

#[test]
fn fast_reroute_is_refused_where_it_cannot_work() {
    let sandbox = Sandbox::with_lab("fast_reroute: true\nlinks: [[A, B]]");
    let refusal = |line: &str| sandbox.run(line).exits(2).stderr;
    assert!(refusal("run lab.yaml --protocol distance-vector").contains("has no fast reroute"));
    assert!(
        refusal(&format!(
            "run {} --fast-reroute",
            example("rfc2328-virtual-links")
        ))
        .contains("virtual links")
    );
}

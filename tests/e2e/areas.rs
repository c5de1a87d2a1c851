//! OSPF's areas, external routes, virtual links and graceful restart.

use serde_json::{Value, json};

use crate::random_areas::{self, Design};
use crate::support::*;

fn example_text(name: &str) -> String {
    std::fs::read_to_string(example(name)).unwrap()
}

/// The example with four areas, with other steps.
fn four_areas(steps: &[&str]) -> Sandbox {
    let text = example_text("areas");
    let (network, _) = text.split_once("steps:").unwrap();
    Sandbox::with_lab(&format!("{network}steps: {}", json!(steps)))
}

fn simulate(sandbox: &Sandbox) -> Value {
    sandbox.json("run lab.yaml --runtime sim --prefixes")
}

/// As in "inter-area 15 RT5".
fn row(report: &Value, router: &str, prefix: &str) -> String {
    let route = &report["prefixes"][router][prefix];
    let Some(kind) = route["kind"].as_str() else {
        return "none".into();
    };
    let hops: Vec<&str> = items(&route["next_hops"])
        .iter()
        .filter_map(Value::as_str)
        .collect();
    format!("{kind} {} {}", route["cost"].as_f64().unwrap(), hops.join(","))
        .trim()
        .into()
}

/// Compares a router's routes, other than those to loopbacks, with the rows of one of the RFC's tables.
fn assert_table(name: &str, router: &str, expected: &[(&str, &str)]) {
    let report = simulate(&Sandbox::with_lab(&example_text(name)));
    let prefixes = report["prefixes"][router].as_object().unwrap().keys();
    assert_eq!(
        prefixes.filter(|prefix| !prefix.starts_with("10.255.")).count(),
        expected.len()
    );
    for (prefix, route) in expected {
        assert_eq!(row(&report, router, prefix), *route, "{prefix}");
    }
}

#[test]
fn the_sample_network_of_rfc_2328_gives_its_table_12() {
    let table = [
        ("10.1.1.0/24", "intra-area 10 RT3"),
        ("10.1.2.0/24", "intra-area 10 RT3"),
        ("10.1.3.0/24", "intra-area 7 RT3"),
        ("10.1.4.0/24", "intra-area 8 RT3"),
        ("10.0.0.2/32", "connected 7"),
        ("10.0.0.1/32", "intra-area 12 RT10"),
        ("10.2.6.0/24", "intra-area 8 RT10"),
        ("10.2.7.0/24", "intra-area 12 RT10"),
        ("10.2.8.0/24", "intra-area 10 RT10"),
        ("10.3.9.0/24", "intra-area 11 RT10"),
        ("10.3.10.0/24", "intra-area 13 RT10"),
        ("10.3.11.0/24", "intra-area 14 RT10"),
        ("10.3.100.1/32", "intra-area 21 RT10"),
        ("172.16.12.0/24", "external-1 10 RT10"),
        ("172.16.13.0/24", "external-1 14 RT5"),
        ("172.16.14.0/24", "external-1 14 RT5"),
        ("172.16.15.0/24", "external-1 17 RT10"),
    ];
    assert_table("rfc2328", "RT6", &table);
}

#[test]
fn with_areas_it_gives_table_13_and_with_a_second_virtual_link_table_14() {
    let mut table = [
        ("10.0.0.2/32", "intra-area 22 RT5"),
        ("10.0.0.1/32", "intra-area 27 RT5"),
        ("10.3.0.0/16", "inter-area 36 RT5"),
        ("10.1.1.0/24", "intra-area 4 RT1"),
        ("10.1.2.0/24", "intra-area 4 RT2"),
        ("10.1.3.0/24", "connected 1"),
        ("10.1.4.0/24", "intra-area 3 RT3"),
        ("10.2.6.0/24", "inter-area 15 RT5"),
        ("10.2.7.0/24", "inter-area 19 RT5"),
        ("10.2.8.0/24", "inter-area 18 RT5"),
        ("172.16.12.0/24", "external-1 16 RT5"),
        ("172.16.13.0/24", "external-1 16 RT5"),
        ("172.16.14.0/24", "external-1 16 RT5"),
        ("172.16.15.0/24", "external-1 23 RT5"),
    ];
    assert_table("rfc2328-areas", "RT4", &table);
    table[0].1 = "intra-area 16 RT3";
    table[1].1 = "intra-area 21 RT3";
    table[2].1 = "inter-area 30 RT3";
    assert_table("rfc2328-virtual-links", "RT4", &table);
}

#[test]
fn each_kind_of_area_has_the_routes_of_its_kind() {
    let report = simulate(&four_areas(&[]));
    let expected = [
        ("core2", "10.1.0.0/16", "discard 0"),
        ("core1", "10.1.1.0/24", "none"),
        ("core1", "10.1.0.0/16", "inter-area 6 core2,core3"),
        ("shop", "0.0.0.0/0", "inter-area 2 gate"),
        ("shop", "198.51.100.0/24", "none"),
        ("plant1", "0.0.0.0/0", "external-1 2 core1"),
        ("plant1", "203.0.113.0/24", "external-2 20 plant2"),
        // Core3 translates, but the packets go straight to the forwarding address.
        ("core2", "203.0.113.0/24", "external-2 20 core1"),
        ("gate", "198.51.100.0/24", "external-1 9 east1,east2"),
    ];
    for (router, prefix, route) in expected {
        assert_eq!(row(&report, router, prefix), route, "{router} to {prefix}");
    }
}

#[test]
fn an_area_that_becomes_a_stub_area_keeps_no_external_lsa() {
    let report = simulate(&four_areas(&[
        "lsdb",
        "area set 3 --kind stub",
        "area set 1 --kind stub",
        "lsdb",
    ]));
    let has_external_lsas = |snapshot: usize, router: &str| {
        let kinds = column(&report["snapshots"][snapshot]["lsdb"][router], "kind");
        kinds
            .iter()
            .any(|kind| ["external", "nssa-external", "asbr-summary"].contains(kind))
    };
    for router in ["east1", "east2", "plant1", "plant2"] {
        assert!(
            has_external_lsas(0, router) && !has_external_lsas(1, router),
            "{router}"
        );
    }
}

#[test]
fn a_graceful_restart_loses_no_packet_and_changes_no_route_but_a_plain_one_does() {
    let routers = [
        "core1", "core2", "core3", "east1", "gate", "shop", "plant1", "plant2",
    ];
    for (runtime, routers) in [
        ("sim", &routers[..]),
        ("process", &routers[1..2]),
        ("packed", &routers[4..5]),
    ] {
        let mut steps = Vec::new();
        for router in routers {
            steps.push(format!("router restart {router} --graceful --no-wait"));
            steps.extend([
                "ping shop plant2 --count 300 --interval 1ms".into(),
                "expect consistent".into(),
            ]);
        }
        let sandbox = four_areas(&steps.iter().map(String::as_str).collect::<Vec<_>>());
        let report = sandbox.json(&format!("run lab.yaml --runtime {runtime} --timer hello=250ms"));
        assert_eq!(items(&report["pings"]).len(), routers.len());
        for (event, ping) in items(&report["events"])[1..].iter().zip(items(&report["pings"])) {
            assert!(event["messages"].as_u64() > Some(0), "{event}");
            assert_eq!(
                (&event["route_changes"], &ping["received"]),
                (&json!(0), &json!(300)),
                "{runtime}: {event}"
            );
        }
    }
    let report = simulate(&four_areas(&[
        "router restart gate --no-wait",
        "ping shop plant2 --count 300 --interval 1ms",
    ]));
    assert!(report["pings"][0]["received"].as_u64() < Some(300));
}

#[test]
fn a_change_during_a_graceful_restart_ends_it_long_before_the_grace_period() {
    for gap in ["100us", "1ms", "5ms", "20ms"] {
        let wait = format!("wait {gap}");
        let steps = [
            "router restart east1 --graceful --no-wait",
            &wait,
            "link fail east2 gate",
            "expect within 3s",
            "expect consistent",
        ];
        simulate(&four_areas(&steps));
    }
}

#[test]
fn a_drained_router_carries_no_transit_traffic_and_is_still_reached() {
    let sandbox = Sandbox::with_lab(
        "links: [[A, B], [B, C], [A, D, 5], [D, C, 5]]
steps: [router drain B, expect path A D C, expect path A B, expect cost B C 65535,
  link fail A D, expect path A B C, link restore A D, router undrain B, expect cost A C 2]",
    );
    assert_eq!(simulate(&sandbox)["protocol"], "ospf");
}

#[test]
fn a_late_copy_of_a_flushed_lsa_does_not_stay() {
    let sandbox = four_areas(&[
        "link set east2 core3 --delay 32ms --jitter 16ms --duplicate 20% --reorder 20%",
        "router kill gate",
        "expect consistent",
    ]);
    for seed in 20..40 {
        sandbox.json(&format!("run lab.yaml --runtime sim --seed {seed}"));
    }
}

#[test]
fn a_path_that_the_areas_do_not_allow_is_unreachable_and_one_that_they_allow_is_not() {
    let lab = "areas: {1: {ranges: [{prefix: 10.1.0.0/16, advertise: false}]}}
routers: {A: {}, B: {}, C: {prefixes: [10.1.1.0/24, 10.2.1.0/24]}}
links: [[A, B], {ends: [B, C], area: 1}]";
    let sandbox = Sandbox::with_lab(lab);
    for (expectation, code) in [
        ("unreachable A 10.1.1.1", 0),
        ("reachable A 10.1.1.1", 1),
        ("unreachable A 10.2.1.1", 1),
        ("reachable B 10.1.1.1", 0),
    ] {
        sandbox
            .run(&format!(
                "run lab.yaml --runtime sim --step 'expect {expectation}'"
            ))
            .exits(code);
    }
}

#[test]
fn each_design_mistake_is_named_and_the_lab_still_runs() {
    let cases = [
        (
            "links: [[A, B], {ends: [B, C], area: 1}, [C, D]]",
            "the backbone is split",
            "unreachable A D",
        ),
        (
            "links: [[A, B], {ends: [B, C], area: 1}, {ends: [C, D], area: 2}]",
            "area 2 (C, D) is cut off",
            "unreachable A D",
        ),
        (
            "areas: {1: {kind: stub}}\nrouters: {A: {}, B: {}, C: {external: [192.0.2.0/24]}}\nlinks: [[A, B], {ends: [B, C], area: 1}]",
            "give area 1 `kind: nssa`",
            "unreachable A 192.0.2.1",
        ),
        (
            "areas: {1: {kind: nssa}}\nrouters: {A: {}, B: {}, C: {}, D: {external: [0.0.0.0/0]}}\nlinks: [[A, B], {ends: [B, C], area: 1}, {ends: [C, D], area: 1}]",
            "the default route of D loses in NSSA 1",
            "unreachable A 192.0.2.1",
        ),
        (
            "links: [{ends: [A, B], subnet: 10.0.1.0/24}, [B, C], {ends: [C, D], subnet: 10.0.1.0/24}]",
            "the subnet 10.0.1.0/24 is used twice",
            "reachable A D",
        ),
    ];
    for (lab, warning, expectation) in cases {
        let sandbox = Sandbox::with_lab(lab);
        let warnings = sandbox.run("validate lab.yaml").exits(0).stderr;
        assert!(warnings.contains(warning), "{warnings}");
        sandbox
            .run(&format!(
                "run lab.yaml --runtime sim --step 'expect {expectation}' --step 'expect consistent'"
            ))
            .exits(0);
    }
}

#[test]
fn a_shared_segment_moves_to_another_area_as_a_whole() {
    let sandbox = Sandbox::with_lab(
        "links: [{ends: [A, B, C], subnet: 10.0.0.0/24}, [C, D]]
steps: [link set A B --area 1, neighbors A, expect consistent]",
    );
    let report = simulate(&sandbox);
    assert_eq!(row(&report, "D", "10.0.0.0/24"), "inter-area 2 C");
    assert!(
        items(&report["snapshots"][0]["neighbors"]["A"])
            .iter()
            .all(|neighbor| neighbor["area"] == 1)
    );
}

#[test]
fn the_holder_of_a_default_route_does_not_answer_for_a_router_that_is_cut_off() {
    let sandbox = Sandbox::with_lab(
        "routers: {A: {}, B: {}, C: {external: [0.0.0.0/0]}}
links: [{ends: [A, B], subnet: 10.0.0.0/24}, [B, C]]
steps: [expect reachable C 10.0.0.1, link fail A B, expect unreachable B 10.0.0.1, expect unreachable B A,
  expect reachable B 192.0.2.1, announce C 0.0.0.0/0 --cost 5, ping B 10.0.0.1]",
    );
    let report = simulate(&sandbox);
    assert_eq!(report["pings"][0]["received"], 0);
    assert_eq!(row(&report, "B", "0.0.0.0/0"), "external-2 5 C");
}

#[test]
fn a_links_own_options_reach_its_routers() {
    let sandbox = Sandbox::with_lab(
        "routers: {A: {id: 1.1.1.1}, B: {id: 2.2.2.2}, C: {id: 3.3.3.3}, D: {}}
links:
  - {ends: [A, B, C], subnet: 10.0.0.0/24, addresses: [10.0.0.7, 10.0.0.8, 10.0.0.9], priority: [5, 1, 0], authentication: {md5: key}}
  - {ends: [C, D], subnet: 10.0.1.0/24, passive: [C]}
steps: [neighbors B, expect path A B 10.0.0.8, expect reachable A 10.0.1.2, expect unreachable A D, expect unreachable A 10.0.0.77]",
    );
    let report = simulate(&sandbox);
    let neighbors = &report["snapshots"][0]["neighbors"]["B"];
    assert_eq!(column(neighbors, "address"), ["10.0.0.7", "10.0.0.9"]);
    assert_eq!(column(neighbors, "role"), ["dr", "other"]);
    assert_eq!(row(&report, "A", "3.3.3.3/32"), "intra-area 1 C");
}

#[test]
fn status_and_lsdb_show_areas_and_a_trace_crosses_their_borders() {
    let sandbox = four_areas(&[]);
    sandbox.json("up lab.yaml --runtime sim");
    let status = sandbox.json("status");
    assert_eq!(
        column(&status["areas"], "kind"),
        ["normal", "normal", "stub", "nssa"]
    );
    assert_eq!(
        status["virtual_links"],
        json!([{"ends": ["core2", "gate"], "area": 1, "up": true}])
    );
    assert!(sandbox.run("lsdb gate").exits(0).stdout.lines().any(|line| {
        line.split_whitespace()
            .take(5)
            .eq(["gate", "2", "gate", "(summary", "0.0.0.0)"])
    }));

    // From the stub area, over the virtual link and the backbone, into the NSSA.
    sandbox.json("announce shop 192.0.2.0/24");
    let trace = sandbox.json("trace");
    let routers = column(&trace["critical_path"], "router");
    assert!(
        routers[0] == "shop" && routers.contains(&"gate") && routers.last().unwrap().starts_with("plant"),
        "{routers:?}"
    );
    sandbox.json("down");
}

#[test]
fn random_labs_agree_with_the_oracle_through_chaos_and_are_written_as_they_were_read() {
    for seed in 0..12 {
        let sandbox = Sandbox::with_lab(&random_areas::lab(seed, Design::Any).to_string());
        sandbox.json(&format!("chaos lab.yaml --runtime sim --seed {seed} --steps 25"));
        let tables = simulate(&sandbox)["prefixes"].clone();
        sandbox.write("lab.yaml", &sandbox.run("convert lab.yaml").exits(0).stdout);
        assert_eq!(simulate(&sandbox)["prefixes"], tables, "seed {seed}");
    }
}

#[test]
fn chaos_passes_on_four_areas_with_a_virtual_link() {
    four_areas(&[]).json("chaos lab.yaml --seeds 1..10");
}

/// Seed 537 leaves one end of an exchange in ExStart. Seed 904 delivers an LSA twice after its flush.
#[test]
fn late_copies_of_packets_leave_no_exchange_stuck_and_no_lsa_behind() {
    for seed in [537, 904] {
        four_areas(&[]).json(&format!("chaos lab.yaml --runtime sim --seed {seed}"));
    }
}

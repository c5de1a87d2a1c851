//! OSPF's areas against recorded tables, and beside FRR and BIRD.

use std::process::Stdio;

use rustix::process::Signal;

use super::namespace::beside;
use super::*;
use crate::random_areas::{self, Design};
use crate::support::*;

const NETNS: &str = "--runtime netns --timer hello=1s --timer dead=4s";
/// FRR looks for NSSA routes to translate only every seven seconds, so the labs mostly wait.
const LABS_AT_ONCE: u64 = 4;

/// Gives the routers the kinds in turn.
pub(super) fn with_kinds(mut lab: Value, kinds: &[&str]) -> Sandbox {
    for (router, kind) in lab["routers"]
        .as_object_mut()
        .unwrap()
        .values_mut()
        .zip(kinds.iter().cycle())
    {
        router["kind"] = (*kind).into();
    }
    Sandbox::with_lab(&lab.to_string())
}

/// Each router's routes, without the rows that `is_left_out` accepts.
fn tables(report: &Value, is_left_out: impl Fn(&str, &Value) -> bool) -> Value {
    let mut tables = report["prefixes"].clone();
    for table in tables.as_object_mut().unwrap().values_mut() {
        table
            .as_object_mut()
            .unwrap()
            .retain(|prefix, route| !is_left_out(prefix, route));
    }
    tables
}

#[test]
#[ignore = "needs root and the outside test data"]
fn the_recorded_labs_with_areas_give_their_recorded_tables() {
    for name in ["topo1-1", "topo2-1", "topo2-2", "topo3-1", "topo3-2"] {
        let mut recorded = data_json(&format!("ospf-areas/{name}.prefixes.json"));
        for route in recorded
            .as_object_mut()
            .unwrap()
            .values_mut()
            .flat_map(|table| table.as_object_mut().unwrap().values_mut())
        {
            route["cost"] = route["cost"].as_f64().into();
        }
        for runtime in ["sim", "process", "netns"] {
            let file = data(&format!("ospf-areas/{name}.yaml"));
            let report = Sandbox::new().json(&format!(
                "run {file} --runtime {runtime} --timer hello=250ms --prefixes"
            ));
            assert_eq!(
                tables(&report, |_, route| items(&route["next_hops"]).is_empty()),
                recorded,
                "{name}, {runtime}"
            );
        }
    }
}

/// The kernels' tables, once the oracle has agreed with them.
fn kernel_tables(lab: &Value, kinds: &[&str]) -> Value {
    let report = with_kinds(lab.clone(), kinds).json(&format!("run lab.yaml {NETNS} --prefixes"));
    // FRR also advertises the addresses of unnumbered links. Its default route in an NSSA is of another kind, which no
    // kernel knows of.
    let mut tables = tables(&report, |prefix, _| prefix.starts_with("100.64."));
    for table in tables.as_object_mut().unwrap().values_mut() {
        if let Some(Value::Object(default_route)) = table.get_mut("0.0.0.0/0") {
            default_route.remove("kind");
        }
    }
    tables
}

#[test]
#[ignore = "needs root and FRR"]
fn frr_a_mixed_fleet_and_ours_give_the_same_kernel_tables_on_20_random_labs() {
    std::thread::scope(|scope| {
        for first in 0..LABS_AT_ONCE {
            scope.spawn(move || {
                for seed in (first..20).step_by(LABS_AT_ONCE as usize) {
                    let lab = random_areas::lab(seed, Design::SuitsFrr);
                    let ours = kernel_tables(&lab, &["routefleet"]);
                    let mixed = if seed % 2 == 0 {
                        ["frr", "routefleet"]
                    } else {
                        ["routefleet", "frr"]
                    };
                    assert_eq!(kernel_tables(&lab, &["frr"]), ours, "seed {seed}");
                    assert_eq!(kernel_tables(&lab, &mixed), ours, "seed {seed}");
                }
            });
        }
    });
}

/// A chain, on which all traffic from West to East depends on a virtual link between Near and Far.
fn chain_with_virtual_link() -> Value {
    json!({
        "routers": {"West": {}, "Near": {}, "Middle": {}, "Far": {}, "East": {}},
        "links": [
            {"ends": ["West", "Near"], "subnet": "10.0.1.0/24", "network": "broadcast"},
            {"ends": ["Near", "Middle"], "subnet": "10.1.1.0/24", "area": 1, "network": "broadcast"},
            {"ends": ["Middle", "Far"], "subnet": "10.1.2.0/24", "area": 1, "network": "broadcast"},
            {"ends": ["Far", "East"], "subnet": "10.2.1.0/24", "area": 2},
        ],
        "virtual_links": [{"ends": ["Near", "Far"], "area": 1, "authentication": {"md5": "secret"}}],
    })
}

#[test]
#[ignore = "needs root and FRR"]
fn a_kernel_ping_over_a_virtual_link_loses_nothing_while_frr_and_ours_restart_in_turn() {
    // FRR cannot restart gracefully at the end of a virtual link.
    let fleets = [
        (
            ["frr", "routefleet", "frr", "frr", "routefleet"],
            ["Near", "Middle", "West"],
        ),
        (
            ["routefleet", "frr", "routefleet", "routefleet", "frr"],
            ["Middle", "Far", "East"],
        ),
    ];
    for (kinds, restarted) in fleets {
        let sandbox = with_kinds(chain_with_virtual_link(), &kinds);
        sandbox.json(&format!("up lab.yaml {NETNS}"));
        sandbox.json("expect path West Near Middle Far East");
        for router in restarted {
            let mut ping = beside(
                &sandbox,
                sandbox.pid(Some("West")),
                "ping -i 0.005 -I 10.255.0.1 10.255.0.5",
            );
            let mut ping = Running(ping.stdout(Stdio::piped()).spawn().unwrap());
            let mut lines = ping.lines();
            lines.find(|line| line.contains("icmp_seq=1 ")).unwrap();
            let event = sandbox.json(&format!("router restart {router} --graceful"));
            sandbox.json("expect consistent");
            signal(ping.0.id().into(), Signal::INT);

            let replies: Vec<String> = lines.filter(|line| line.contains("icmp_seq=")).collect();
            let first_gap = replies
                .iter()
                .zip(2..)
                .find(|(line, number)| !line.contains(&format!("icmp_seq={number} ttl=")));
            assert_eq!(
                (first_gap, replies.len() > 10),
                (None, true),
                "{kinds:?}, {router}: {event}"
            );
            assert_eq!(event["route_changes"], 0, "{kinds:?}, {router}");
        }
        sandbox.json("down");
        sandbox.assert_nothing_remains();
    }
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn frr_and_bird_follow_the_steps_that_change_areas_and_prefixes() {
    let mut lab = chain_with_virtual_link();
    lab["areas"] = json!({"1": {"ranges": ["10.1.0.0/16"]}});
    lab["routers"]["West"] = json!({"external": [{"prefix": "198.51.100.0/24", "type": 1, "cost": 3}]});
    lab["routers"]["East"] = json!({"prefixes": [{"prefix": "10.2.2.0/24", "cost": 2}]});
    lab["steps"] = json!([
        "expect cost East 198.51.100.1 7",
        "expect reachable West 10.2.2.9",
        "expect reachable West 10.2.1.0/24",
        "announce East 10.2.3.0/24 --cost 4",
        "withdraw East 10.2.2.0/24",
        "expect unreachable West 10.2.2.9",
        "announce West 0.0.0.0/0 --external",
        "expect reachable East 192.0.2.1",
        "router drain East",
        "router undrain East",
        "area set 2 --kind stub",
        "expect consistent",
        "router restart East",
        "router kill Middle",
        // West answers for every address, but must not pass for a router that is cut off.
        "expect unreachable Near East",
        "expect unreachable Near 10.2.1.2",
        "withdraw West 0.0.0.0/0",
        "expect unreachable Near 0.0.0.0/0",
    ]);
    std::thread::scope(|scope| {
        for kind in ["routefleet", "frr", "bird"] {
            let lab = lab.clone();
            scope.spawn(move || {
                with_kinds(lab, &[kind])
                    .run(&format!("run lab.yaml {NETNS}"))
                    .exits(0)
            });
        }
    });
}

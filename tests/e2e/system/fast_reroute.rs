//! Fast reroute on real and random maps, and in kernels.

use super::*;
use crate::every_failure::{EveryFailure, random_map};
use crate::support::*;

/// Runs a map with protection under each of `protocols`, and then without it.
fn assert_protection_prevents_harm(name: &str, rate: usize, protocols: &[&str]) {
    let map = std::fs::read_to_string(data(&format!("labs/{name}.yaml"))).unwrap();
    let failures = EveryFailure::new(&map, 1, rate);
    for protocol in protocols {
        failures
            .run(&format!("--protocol {protocol} --fast-reroute"))
            .assert_none(protocol);
    }
    let harm = failures.run("");
    println!("{name} without protection: {harm:?}");
    assert!(harm.looped_or_black_holed_pairs > 0 && harm.looped_packets > 0);
}

#[test]
#[ignore = "needs the outside test data"]
fn no_failure_of_geant_harms_a_pair_that_has_a_path() {
    assert_protection_prevents_harm("geant", 5, &["link-state", "ospf"]);
}

#[test]
#[ignore = "takes minutes"]
fn no_failure_of_a_hundred_random_maps_harms_a_pair_that_has_a_path() {
    for (seed, protocol) in (1..=100).zip(["link-state", "link-state", "ospf"].iter().cycle()) {
        let harm = EveryFailure::new(&random_map(seed), seed, 20)
            .run(&format!("--protocol {protocol} --fast-reroute"));
        harm.assert_none(&format!("seed {seed}"));
    }
}

#[test]
#[ignore = "needs root"]
fn kernels_get_the_loop_free_alternates_of_abilene_and_the_report_lists_the_rest() {
    let sandbox = Sandbox::new();
    let flags = "--runtime netns --protocol ospf --fast-reroute --traffic 1100";
    let start = &sandbox.json(&format!("up {} {flags}", example("abilene")))["events"][0];
    let protection = &start["protection"];
    assert_eq!(
        [
            &protection["routes"],
            &protection["protected"],
            &protection["by_alternates"]
        ],
        [110, 68, 68]
    );
    assert_eq!(items(&protection["unprotected"]).len(), 42);
    for step in [
        "link fail Denver Kansas-City",
        "link restore Denver Kansas-City",
        "router kill Houston",
        "router start Houston",
    ] {
        let traffic = &sandbox.json(step)["traffic"];
        assert!(
            traffic["delivered"].as_u64() > traffic["dropped"].as_u64(),
            "{step}: {traffic}"
        );
    }
    sandbox.json("expect consistent");
}

#[test]
#[ignore = "needs root"]
fn a_kernel_forwards_by_its_alternate_while_the_route_computation_is_held_back() {
    // The first failure opens a hold of 3 s, in which the second falls.
    let lab = "runtime: netns\nprotocol: ospf\ntimers: {spf_hold: 3s, spf_max_hold: 3s}\ntraffic: [[A, B]]\n\
               links: [[A, B], [A, C], [C, B], [A, X]]\nsteps: [link fail A X --no-wait, wait 200ms, link fail A B]";
    let sandbox = Sandbox::with_lab(lab);
    let [with, without] = [true, false].map(|is_protected| {
        let report = sandbox.json(&format!("run lab.yaml --fast-reroute={is_protected}"));
        report["events"][2]["traffic"]["lost"].as_u64().unwrap()
    });
    assert!(with < without / 4, "{with} {without}");
}

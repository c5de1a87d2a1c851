//! BFD under each protocol.

use rustix::process::Signal;

use crate::support::*;

const PROTOCOLS: [&str; 4] = ["link-state", "distance-vector", "ospf", "bgp"];

#[test]
fn a_silent_failure_is_routed_around_within_three_intervals() {
    let steps = "[link fail A B --silent, expect path A C D, link restore A B, link fail B D --one-way, link restore B D, router pause B]";
    let sandbox = Sandbox::with_lab(&format!(
        "links: [[A, B], [B, D], [A, C, 2], [C, D, 2]]\ntraffic: [[A, D]]\nsteps: {steps}"
    ));
    for protocol in PROTOCOLS {
        let gaps = |flags: &str| {
            let report = sandbox.json(&format!(
                "run lab.yaml --runtime sim --protocol {protocol} {flags}"
            ));
            [1, 3, 5].map(|event| {
                report["events"][event]["traffic"]["longest_gap_ms"]
                    .as_f64()
                    .unwrap()
            })
        };
        let [fast, slow, without] = ["--bfd", "--bfd=5x100ms", ""].map(gaps);
        assert!(
            fast.iter().all(|gap| (40.0..100.0).contains(gap)),
            "{protocol}: {fast:?}"
        );
        assert!(
            slow.iter().all(|gap| (400.0..600.0).contains(gap)),
            "{protocol}: {slow:?}"
        );
        assert!(without.iter().all(|gap| *gap > 2000.0), "{protocol}: {without:?}");
    }
}

#[test]
fn a_real_router_gives_up_a_frozen_neighbour_that_its_hellos_would_keep_for_an_hour() {
    let sandbox = Sandbox::up("bfd: 3x200ms\ntimers: {dead: 1h}\nlinks: [[A, B], [B, C], [A, C, 5]]");
    assert_eq!(column(&sandbox.json("neighbors")["A"], "bfd_state"), ["up", "up"]);
    let frozen = sandbox.pid(Some("B"));
    signal(frozen, Signal::STOP);
    wait_until("A has turned to C", || {
        sandbox.json("routes A")["A"]["C"]["next_hops"][0] == "C"
    });
    signal(frozen, Signal::CONT);
    wait_until("A has turned back", || {
        sandbox.json("routes A")["A"]["C"]["next_hops"][0] == "B"
    });
}

#[test]
fn chaos_passes_with_bfd() {
    for (name, protocol) in [
        ("abilene", "link-state"),
        ("abilene", "distance-vector"),
        ("areas", "ospf"),
        ("bgp", "bgp"),
    ] {
        let flags = format!("--protocol {protocol} --bfd=3x200ms --seeds 1..4 --steps 30");
        assert_eq!(
            Sandbox::new().json(&format!("chaos {} {flags}", example(name)))["passed"],
            4
        );
    }
}

#[test]
fn timers_that_bfd_cannot_keep_are_refused() {
    for value in ["1x20ms", "3x0ms", "3x2h", "fast", "{multiplier: 300}"] {
        let output = Sandbox::with_lab(&format!("links: [[A, B]]\nbfd: {value}"))
            .run("validate lab.yaml")
            .exits(2);
        assert!(
            output.stderr.contains("lab.yaml:2:"),
            "{value}: {}",
            output.stderr
        );
    }
    let output = Sandbox::with_lab("links: [[A, B]]")
        .run("run lab.yaml --bfd --protocol static")
        .exits(2);
    assert!(output.stderr.contains("no use for BFD"));
}

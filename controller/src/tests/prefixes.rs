//! Prefixes, under every protocol that carries them.

use routefleet_proto as pb;
use routefleet_topology::write;

use super::faulty::IGNORES_ANNOUNCEMENTS;
use super::*;
use crate::chaos::{ChaosOptions, Length, Mix, chaos, search};

const WITH_PREFIXES: [&str; 4] = ["static", "link-state", "distance-vector", "ospf"];
const ANYCAST: &str = include_str!("../../../examples/anycast.yaml");

/// A chain whose two ends hold the same prefix, and whose last router holds a part of one that the first holds.
const CHAIN: &str = "\
routers:
  A: {prefixes: [192.0.2.0/24, 172.16.0.0/16]}
  B: {}
  C: {}
  D: {}
  E: {prefixes: [192.0.2.0/24, {prefix: 172.16.0.0/24, cost: 3}]}
links: [[A, B], [B, C], [C, D], [D, E]]
";

fn chain_with(steps: &str) -> String {
    format!("{CHAIN}steps: [{steps}]")
}

fn row<'a>(report: &'a Report, router: &str, prefix: &str) -> Option<&'a pb::PrefixRoute> {
    report.prefixes.as_ref().unwrap()[router].routes.get(prefix)
}

/// As in "4 via B,C".
fn prefix_route(report: &Report, router: &str, prefix: &str) -> Option<String> {
    let row = row(report, router, prefix)?;
    Some(format!("{} via {}", row.cost, row.next_hops.join(",")))
}

#[track_caller]
fn refusal(protocol: &str, yaml: &str) -> String {
    match read::lab_from_bytes("test.yaml", yaml.as_bytes(), &read_options()) {
        Err(error) => error.to_string(),
        Ok(_) => run(&lab(protocol, yaml), &options(), &())
            .err()
            .unwrap()
            .to_string(),
    }
}

#[test]
fn a_route_leads_to_the_nearest_holders_and_adds_their_cost() {
    for protocol in WITH_PREFIXES {
        let report = passes(protocol, CHAIN);
        let route = |router, prefix| prefix_route(&report, router, prefix).unwrap();
        assert_eq!(route("B", "192.0.2.0/24"), "1 via A", "{protocol}");
        assert_eq!(route("C", "192.0.2.0/24"), "2 via B,D", "{protocol}");
        assert_eq!(route("A", "172.16.0.0/24"), "7 via B", "{protocol}");
        assert_eq!(route("E", "172.16.0.0/24"), "3 via ", "{protocol}");

        let kind =
            |router| serde_json::to_value(row(&report, router, "192.0.2.0/24")).unwrap()["kind"].clone();
        assert_eq!(kind("A"), "connected");
        assert_eq!(
            kind("B"),
            if protocol == "ospf" {
                "intra-area"
            } else {
                "internal"
            }
        );
    }
}

#[test]
fn packets_follow_the_longest_match_and_fall_back_when_it_is_withdrawn() {
    let steps = "expect path B C D E 172.16.0.9, expect path D C B A 172.16.1.9, \
        expect path A B C D E 172.16.0.9, expect path E D C B A 172.16.0.0/16, \
        withdraw E 172.16.0.0/24, expect path E D C B A 172.16.0.9, \
        expect unreachable A 198.51.100.1, announce C 0.0.0.0/0, expect path A B C 198.51.100.1, \
        expect cost A 0.0.0.0/0 2, expect consistent";
    for protocol in WITH_PREFIXES {
        passes(protocol, &chain_with(steps));
    }
}

#[test]
fn anycast_moves_to_the_next_holder_when_the_nearest_is_lost() {
    for loss in [
        "withdraw A 192.0.2.0/24",
        "link fail A B",
        "router kill A",
        "router remove A",
    ] {
        let steps = format!("expect path B A 192.0.2.1, {loss}, expect path B C D E 192.0.2.1");
        for protocol in ADAPTIVE {
            passes(protocol, &chain_with(&steps));
        }
    }
    for protocol in WITH_PREFIXES {
        passes(protocol, ANYCAST);
    }
}

#[test]
fn a_holder_keeps_its_packets_even_if_another_is_cheaper() {
    let steps = "announce B 192.0.2.0/24 --cost 9, expect path B 192.0.2.1, expect consistent";
    for protocol in WITH_PREFIXES {
        passes(protocol, &chain_with(steps));
    }
}

#[test]
fn a_prefix_that_nobody_holds_leaves_every_table() {
    let steps = "withdraw A 192.0.2.0/24, withdraw E 192.0.2.0/24, expect unreachable C 192.0.2.1";
    for protocol in WITH_PREFIXES {
        let report = passes(protocol, &chain_with(steps));
        for router in ["A", "B", "C", "D", "E"] {
            assert_eq!(prefix_route(&report, router, "192.0.2.0/24"), None, "{protocol}");
        }
    }
}

#[test]
fn a_router_that_restarts_holds_what_was_announced_and_withdrawn_meanwhile() {
    let steps = "router kill E, announce E 198.51.100.0/24, withdraw E 172.16.0.0/24, router start E";
    for protocol in WITH_PREFIXES {
        let report = passes(protocol, &chain_with(steps));
        assert_eq!(prefix_route(&report, "A", "198.51.100.0/24").unwrap(), "4 via B");
        assert_eq!(prefix_route(&report, "B", "172.16.0.0/24"), None);
    }
}

#[test]
fn each_expectation_on_an_address_can_fail() {
    let steps = "expect path B C D E 192.0.2.1, expect path B A 172.16.0.9, expect unreachable B 192.0.2.1, \
        expect reachable B 198.51.100.1, expect cost B 172.16.0.9 1, expect path C B 192.0.2.1";
    for protocol in WITH_PREFIXES {
        let report = simulate(protocol, &chain_with(steps));
        assert_eq!(report.expectations.len(), 6);
        for expectation in &report.expectations {
            assert!(!expectation.ok, "{protocol}: {expectation:?}");
        }
    }
}

#[test]
fn the_judge_names_a_wrong_route_to_a_prefix() {
    let mut lab = lab("link-state", CHAIN);
    let faulty = RunOptions {
        protocols: IGNORES_ANNOUNCEMENTS,
        ..RunOptions::default()
    };
    assert!(run(&lab, &faulty, &()).unwrap().ok);

    lab.steps = vec![
        "announce B 192.0.2.0/24"
            .parse::<routefleet_topology::step::Step>()
            .unwrap()
            .into(),
    ];
    let report = run(&lab, &faulty, &()).unwrap();
    assert!(!report.ok);
    assert_eq!(
        report.events[1].problems,
        [
            "B to 192.0.2.0/24: has cost 1 via A, expected a connected route of cost 0",
            "C to 192.0.2.0/24: has cost 2 via B and D, expected cost 1 via B"
        ]
    );
}

#[test]
fn chaos_moves_prefixes_and_every_protocol_weathers_it() {
    let options = ChaosOptions {
        length: Length::Steps(50),
        mix: Mix::default(),
    };
    for protocol in WITH_PREFIXES {
        for yaml in [CHAIN, ANYCAST] {
            let findings = search(
                &lab(protocol, yaml),
                &options,
                1..=20,
                &RunOptions::default(),
                &(),
            )
            .unwrap();
            assert!(
                findings.is_empty(),
                "{protocol}: {}: {}",
                findings[0].seed,
                findings[0].failure
            );
        }
        let (report, _) = chaos(&lab(protocol, CHAIN), &options, &RunOptions::default(), &()).unwrap();
        for word in ["announce", "withdraw"] {
            assert!(
                report.events.iter().any(|event| event.step.starts_with(word)),
                "{protocol}: {word}"
            );
        }
    }
}

#[test]
fn a_written_lab_keeps_its_prefixes() {
    let original = lab("link-state", ANYCAST);
    let copy = lab("link-state", &write::yaml(&original));
    assert_eq!(original.prefixes.len(), 4);
    assert_eq!((copy.prefixes, copy.steps), (original.prefixes, original.steps));
}

#[test]
fn mistakes_with_prefixes_are_refused_before_the_lab_starts() {
    for (protocol, yaml, message) in [
        ("flooding", CHAIN.into(), "flooding carries no prefixes"),
        (
            "link-state",
            chain_with("withdraw B 192.0.2.0/24"),
            "`B` does not hold 192.0.2.0/24",
        ),
        (
            "link-state",
            chain_with("announce A 192.0.2.0/24"),
            "`A` already holds 192.0.2.0/24",
        ),
        (
            "link-state",
            chain_with("announce A 192.0.2.1/24"),
            "did you mean `192.0.2.0/24`?",
        ),
        ("link-state", chain_with("announce A 2001:db8::/32"), "is IPv6"),
        (
            "ospf",
            chain_with("announce A 10.255.0.2/32"),
            "addresses that this lab gives to routers",
        ),
        (
            "link-state",
            CHAIN.replace("172.16.0.0/16", "192.0.2.0/24"),
            "lists 192.0.2.0/24 twice",
        ),
        (
            "link-state",
            "links: [[A, B]]\nsteps: [expect unreachable A 192.0.2.1]".into(),
            "192.0.2.1",
        ),
    ] {
        let error = refusal(protocol, &yaml);
        assert!(error.contains(message), "{message}: {error}");
    }
}

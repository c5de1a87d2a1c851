use super::*;
use crate::compare::{ProtocolChoice, compare};
use crate::sweep::{Target, sweep};

const FOUR: &str = "links: [[A, B, 1], [B, C, 2], [A, C, 4], [C, D, 1]]\n";

fn chain(length: usize, link: &str) -> String {
    (1..length).fold("links:\n".to_owned(), |yaml, router| {
        format!("{yaml}  - {{ends: [r{router}, r{}]{link}}}\n", router + 1)
    })
}

#[test]
fn a_long_lossy_chain_converges_through_every_kind_of_failure() {
    let steps = "steps: [link fail r30 r31 --silent, link restore r30 r31, link fail r9 r10 --one-way, link restore r9 r10, \
                 router kill r40 --no-wait, router start r40]";
    for protocol in ADAPTIVE {
        let report = passes(protocol, &(chain(60, ", loss: 20%") + steps));
        assert_eq!(route(&report, "r1", "r60").unwrap(), "59 via r2");
    }
}

#[test]
fn the_ttl_suits_a_chain_longer_than_any_fixed_one() {
    for protocol in ALL {
        let report = passes(protocol, &(chain(270, "") + "steps: [ping r1 r270 --count 1]"));
        assert_eq!(report.pings[0].received, 1, "{protocol}");
    }
}

#[test]
fn costs_may_differ_by_direction_and_ties_are_exact() {
    let yaml = "links: [[A, B, 0.1], [B, D, 0.2], {ends: [A, D], cost: 0.3, reverse_cost: 7}, [A, D, 9]]";
    for protocol in ["link-state", "distance-vector", "static"] {
        let report = passes(protocol, yaml);
        assert_eq!(
            [
                route(&report, "A", "D").unwrap(),
                route(&report, "D", "A").unwrap()
            ],
            ["0.3 via B,D", "0.3 via B"]
        );
    }
}

#[test]
fn hosts_are_reachable_and_never_transit() {
    let yaml = "hosts: {h: [A, C], b: B}\nlinks: [[A, B, 5], [B, C, 5]]\n\
                steps: [expect path A B C, expect path b B A h, expect path b B b, expect path h C, ping b h]";
    for protocol in ALL {
        assert_eq!(passes(protocol, yaml).pings[0].received, 10, "{protocol}");
    }
    for protocol in ADAPTIVE {
        let steps = "steps: [expect cost b h 7, link fail h A, expect path A B C h, link fail B C, expect unreachable A C, expect unreachable b h]";
        passes(
            protocol,
            &format!("hosts: {{h: [A, C], b: B}}\nlinks: [[A, B, 5], [B, C, 5]]\n{steps}"),
        );
    }
}

#[test]
fn static_routes_stay_and_the_report_counts_the_pairs_that_suffer() {
    let report = passes(
        "static",
        &format!("{FOUR}steps: [link fail B C, expect unreachable A D, link restore B C, router kill D]"),
    );
    assert_eq!(
        report
            .events
            .iter()
            .map(|event| event.undeliverable_pairs)
            .collect::<Vec<_>>(),
        [0, 8, 0, 0]
    );
    assert_eq!(
        (route(&report, "A", "D").unwrap(), report.events[1].messages),
        ("4 via B".into(), 0)
    );
}

#[test]
fn flooding_has_no_tables_and_no_costs() {
    let report = simulate(
        "flooding",
        &format!("{FOUR}steps: [link fail C D, expect unreachable A D, expect cost A B 1]"),
    );
    assert_eq!(
        report
            .expectations
            .iter()
            .map(|check| check.ok)
            .collect::<Vec<_>>(),
        [true, false]
    );
    assert_eq!(
        (report.events[1].converged, report.events[1].undeliverable_pairs),
        (true, 6)
    );
    assert!(
        report
            .routes
            .unwrap()
            .values()
            .all(|table| table.routes.is_empty())
    );
}

#[test]
fn infinity_follows_the_lab_unless_it_is_set() {
    let yaml = "loop_avoidance: poisoned-reverse\nlinks: [[A, B, 40], [B, C, 40], [A, C, 900]]\nsteps: [link fail A B, partition C]\n";
    passes("distance-vector", yaml);
    let report = simulate("distance-vector", &format!("{yaml}infinity: 50"));
    assert_eq!(
        report.events[0].problems[0],
        "A to C: has no route, expected cost 80 via B, which is not below `infinity` (50)"
    );
}

#[test]
fn a_static_router_keeps_to_the_parallel_link_that_was_cheapest_at_the_start() {
    let yaml = "links: [{ends: [B, C], name: p1, cost: 2}, {ends: [B, C], name: p2, cost: 3}]\n\
                steps: [link set p1 --cost 9, link add B C, link fail p1 --one-way, expect consistent, expect unreachable B C]";
    assert_eq!(passes("static", yaml).events[3].undeliverable_pairs, 1);
}

#[test]
fn a_host_with_two_routers_floods_through_the_one_that_has_a_path() {
    passes(
        "flooding",
        "links: [[A, B], [B, C]]\nhosts: {h: [A, B]}\nsteps: [link fail A B, expect reachable h C]",
    );
}

#[test]
fn measured_costs_follow_delay_and_do_not_flap() {
    let yaml = "metric: rtt\nlinks: [{ends: [A, B], delay: 5ms, jitter: 2ms}, {ends: [B, C], delay: 5ms}, {ends: [A, C], delay: 30ms}]\n\
                steps: [expect path A B C, expect cost B C 10, counters A, wait 600s, counters A, link set B C --delay 80ms, expect path A C]";
    for protocol in ["link-state", "distance-vector"] {
        let report = passes(protocol, yaml);
        assert_eq!(
            report.snapshots[0].counters["A"].computations,
            report.snapshots[1].counters["A"].computations
        );
        assert_eq!(route(&report, "A", "C").unwrap(), "60 via C");
    }
}

#[test]
fn a_comparison_shows_what_each_protocol_pays() {
    let lab = lab(
        "link-state",
        &format!("{FOUR}steps: [link fail B C, expect path A B C]"),
    );
    let comparison = compare(&lab, &ProtocolChoice::all(&lab, &()), &RunOptions::default(), &()).unwrap();
    let [fixed, flooding, vector, state, ospf] =
        ["static", "flooding", "distance-vector", "link-state", "ospf"].map(|name| {
            comparison
                .protocols
                .iter()
                .find(|result| result.protocol == name)
                .unwrap()
        });
    assert!(comparison.ok);
    // Twelve pairs are pinged twice, and the failure cuts eight of them off under static routes.
    assert_eq!(
        [fixed, flooding, vector, state].map(|result| result.delivery_rate.unwrap()),
        [0.6667, 1.0, 1.0, 1.0]
    );
    assert!(fixed.messages == 0 && flooding.messages == 0 && vector.messages > 0 && state.messages > 0);
    // Paths have 20 hops in all, both before the failure and after.
    assert_eq!(
        [vector, state, ospf].map(|result| result.data_packets_per_delivery.unwrap()),
        [1.6667; 3]
    );
    assert!(flooding.data_packets_per_delivery > Some(2.0));
}

#[test]
fn a_sweep_ranks_the_bridge_first_and_the_spare_link_last() {
    let links = sweep(
        &lab("link-state", FOUR),
        Target::Links,
        &RunOptions::default(),
        &(),
    )
    .unwrap()
    .failures;
    let first = &links[0];
    let last = &links[3];
    assert_eq!(
        (&*first.step, first.pairs_cut_off, first.routes_changed),
        ("link fail C D", 6, 6)
    );
    assert_eq!(
        (&*last.step, last.routes_changed, last.max_stretch),
        ("link fail A C", 0, Some(1.0))
    );
    assert_eq!(
        links
            .iter()
            .find(|failure| failure.step == "link fail A B")
            .unwrap()
            .max_stretch,
        Some(6.0)
    );
    let routers = sweep(
        &lab("link-state", FOUR),
        Target::Routers,
        &RunOptions::default(),
        &(),
    )
    .unwrap()
    .failures;
    assert_eq!(
        (&*routers[0].step, routers[0].pairs_cut_off),
        ("router kill C", 4)
    );
}

#[test]
fn what_each_protocol_declares_agrees_with_how_it_delivers() {
    use routefleet_routing::{Delivery, PROTOCOLS};
    use routefleet_topology::ProtocolCapabilities;

    for protocol in PROTOCOLS {
        let declared = ProtocolCapabilities::of(protocol.name);
        assert_eq!(
            declared.keeps_tables,
            protocol.delivery != Delivery::Flood,
            "{}",
            protocol.name
        );
        assert_eq!(
            declared.adapts,
            protocol.delivery != Delivery::Fixed,
            "{}",
            protocol.name
        );
    }
}

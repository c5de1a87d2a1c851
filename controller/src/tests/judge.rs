//! The judge, given reports that are wrong in each way that it knows.

use routefleet_proto as pb;
use routefleet_routing::PROTOCOLS;
use routefleet_topology::generate::Shape;
use routefleet_topology::{Network, NodeId};

use super::faulty::with_faulty_routers;
use super::*;
use crate::chaos::{ChaosOptions, Length, search};
use crate::fleet::{Fleet, judge};
use crate::runtime::Simulator;

const CHAIN: &str = "links: [[A, B], [B, C]]";
const A: NodeId = NodeId(0);
const C: NodeId = NodeId(2);

/// A row: the destination, its cost, and its next hops.
type Row = (&'static str, u64, &'static [&'static str]);

/// The full report of a router at rest.
pub(super) fn report(adjacent_ports: &[u32], rows: &[Row]) -> pb::ManageResponse {
    let names = ["A", "B", "C", "Unknown"];
    let number = |name: &&str| names.iter().position(|known| known == name).unwrap() as u32;
    let mut changes = pb::RouteChanges::default();
    for (destination, cost, next_hops) in rows {
        changes.destinations.push(number(destination));
        changes.costs_milli.push(cost * 1000);
        changes.next_hop_counts.push(next_hops.len() as u32);
        changes.next_hops.extend(next_hops.iter().map(number));
    }
    pb::ManageResponse {
        full: true,
        settled: true,
        names: names.map(String::from).into(),
        adjacencies: adjacent_ports
            .iter()
            .map(|port| pb::Adjacency {
                port: *port,
                cost_milli: 1000,
            })
            .collect(),
        route_changes: vec![changes],
        ..Default::default()
    }
}

fn right_report_of_a() -> pb::ManageResponse {
    report(&[1], &[("B", 1, &["B"]), ("C", 2, &["B"])])
}

pub(super) fn fleet_of(lab: &Lab) -> Fleet {
    Fleet::new(
        Box::new(Simulator::new(PROTOCOLS)),
        lab.settings.clone(),
        Network::new(lab),
    )
}

/// The chain, in which every router has reported what is right.
fn converged(lab: &Lab) -> Fleet {
    let mut fleet = fleet_of(lab);
    fleet.take_report(A, &right_report_of_a());
    fleet.take_report(NodeId(1), &report(&[1, 2], &[("A", 1, &["A"]), ("C", 1, &["C"])]));
    fleet.take_report(C, &report(&[2], &[("A", 2, &["B"]), ("B", 1, &["B"])]));
    assert!(judge::looks_settled(&fleet) && judge::tables_are_right(&fleet));
    fleet
}

/// What the judge finds in the chain once A has sent this report.
#[track_caller]
fn problems_after(report: pb::ManageResponse) -> Vec<String> {
    let mut fleet = converged(&lab("link-state", CHAIN));
    fleet.take_report(A, &report);
    assert!(!(judge::looks_settled(&fleet) && judge::tables_are_right(&fleet)));
    judge::problems(&fleet)
}

#[test]
fn each_kind_of_wrong_route_is_named() {
    let cases: [(Row, &str); 4] = [
        (
            ("C", 3, &["B"]),
            "A to C: has cost 3 via B, expected cost 2 via B",
        ),
        (
            ("C", 2, &["C"]),
            "A to C: has cost 2 via C, expected cost 2 via B",
        ),
        (
            ("C", 2, &["C", "B"]),
            "A to C: has cost 2 via B and C, expected cost 2 via B",
        ),
        (("C", 0, &[]), "A to C: has no route, expected cost 2 via B"),
    ];
    for (row, problem) in cases {
        assert_eq!(problems_after(report(&[1], &[("B", 1, &["B"]), row])), [problem]);
    }
    let with_itself = report(&[1], &[("A", 2, &["B"]), ("B", 1, &["B"]), ("C", 2, &["B"])]);
    assert_eq!(
        problems_after(with_itself),
        ["A to A: has cost 2 via B, expected no route"]
    );
}

#[test]
fn a_route_to_or_through_a_name_that_is_not_in_the_lab_is_named() {
    let problem = "A has a route that names `Unknown`, which is not in the lab";
    let to_unknown = report(
        &[1],
        &[("B", 1, &["B"]), ("C", 2, &["B"]), ("Unknown", 1, &["B"])],
    );
    assert_eq!(problems_after(to_unknown), [problem]);
    let through_unknown = report(&[1], &[("B", 1, &["B"]), ("C", 2, &["Unknown"])]);
    assert!(problems_after(through_unknown).contains(&problem.into()));
}

#[test]
fn a_missing_adjacency_and_one_too_many_are_named() {
    let without = pb::ManageResponse {
        adjacencies: Vec::new(),
        ..right_report_of_a()
    };
    assert_eq!(
        problems_after(without),
        ["A has no adjacency with B, though their link works"]
    );

    let mut fleet = converged(&lab("link-state", CHAIN));
    fleet.carry_out(&"router pause C".parse().unwrap()).unwrap();
    assert!(!judge::looks_settled(&fleet));
    assert_eq!(
        judge::problems(&fleet),
        [
            "A to C: has cost 2 via B, expected no route",
            "B to C: has cost 1 via C, expected no route",
            "B keeps an adjacency with C, though their link does not work"
        ]
    );
}

#[test]
fn a_busy_router_is_named() {
    let busy = pb::ManageResponse {
        settled: false,
        ..right_report_of_a()
    };
    assert_eq!(
        problems_after(busy),
        ["A still has routing updates in flight or pending"]
    );
}

#[test]
fn a_router_is_silent_until_it_has_reported_and_has_applied_its_configuration() {
    let silent = ["A does not answer the controller"];
    let fleet = fleet_of(&lab("link-state", "routers: [A]"));
    assert!(!judge::looks_settled(&fleet));
    assert_eq!(judge::problems(&fleet), silent);

    let mut fleet = converged(&lab("link-state", CHAIN));
    fleet.configure([A], None, None);
    assert!(!judge::looks_settled(&fleet));
    assert_eq!(judge::problems(&fleet), silent);
    fleet.take_report(
        A,
        &pb::ManageResponse {
            applied: 1,
            ..right_report_of_a()
        },
    );
    assert!(judge::looks_settled(&fleet));
    assert_eq!(
        judge::problems(&fleet),
        ["the tables look right, but time ran out before that was proved"]
    );
    fleet.ask_for_report(A);
    assert_eq!(judge::problems(&fleet), silent);
}

#[test]
fn databases_that_differ_count_in_network_namespaces() {
    let mut in_kernel = lab("ospf", CHAIN);
    in_kernel.settings.runtime = RuntimeKind::Netns;
    let mut fleet = converged(&in_kernel);
    fleet.take_report(
        A,
        &pb::ManageResponse {
            database_digest: 7,
            ..right_report_of_a()
        },
    );
    assert!(!judge::looks_settled(&fleet));
    assert_eq!(
        judge::problems(&fleet),
        [
            "the databases of A and B differ",
            "the databases of A and C differ"
        ]
    );
}

#[test]
fn a_long_list_of_problems_is_cut_short_and_the_rest_are_counted() {
    let ring = Shape::Ring { routers: 8 }.generate(1..=1, 0).unwrap();
    let problems = judge::problems(&fleet_of(&ring));
    assert_eq!(problems.len(), 21 + 6 + 6);
    assert_eq!(
        [&problems[20], &problems[26], &problems[32]],
        [
            "and 36 more wrong routes",
            "and 11 more wrong adjacencies",
            "and 3 more routers that are not at rest"
        ]
    );
}

#[test]
fn a_route_beyond_infinity_is_explained() {
    let yaml = |settings| format!("{CHAIN}\ntimeout: 1s\n{settings}");
    let problems = |settings| {
        simulate("distance-vector", &yaml(settings))
            .events
            .remove(0)
            .problems
    };
    assert_eq!(
        problems("loop_avoidance: none\ninfinity: 2")[0],
        "A to C: has no route, expected cost 2 via B, which is not below `infinity` (2)"
    );
    let mut fleet = converged(&lab(
        "distance-vector",
        &yaml("loop_avoidance: none\ninfinity: 3"),
    ));
    fleet.take_report(A, &report(&[1], &[("B", 1, &["B"])]));
    assert_eq!(
        judge::problems(&fleet),
        ["A to C: has no route, expected cost 2 via B"]
    );
}

#[test]
fn only_the_death_of_a_users_program_fails_every_later_event() {
    let mut fleet = fleet_of(&lab(
        "distance-vector",
        "routers: {A: {command: [a]}, B: {command: [b]}, C: {}}",
    ));
    fleet.set_alive(&[C], false);
    assert_eq!(judge::failed_programs(&fleet), [""; 0]);
    fleet.set_alive(&[A], false);
    assert_eq!(judge::failed_programs(&fleet), ["the program of A has failed"]);
}

#[test]
fn a_measured_cost_has_to_fit_its_links_delay() {
    let yaml = "metric: rtt\nlinks: [{ends: [A, B], delay: 50ms}]";
    assert_eq!(route(&passes("link-state", yaml), "B", "A").unwrap(), "100 via A");
    for (protocol, cost) in [("measures-too-little", 1), ("measures-too-much", 300)] {
        let report = run(&lab(protocol, yaml), &with_faulty_routers(), &()).unwrap();
        assert_eq!(
            report.events[0].problems,
            [format!(
                "B measures {cost} ms to A, but their link's round trip allows only 80 to 134 ms"
            )]
        );
    }
}

#[test]
fn honest_measurements_pass_through_any_change_of_delay() {
    let chaos = ChaosOptions {
        length: Length::Steps(30),
        mix: "delay=3,fail,restart".parse().unwrap(),
    };
    for protocol in ["link-state", "distance-vector"] {
        let lab = lab(protocol, "metric: rtt\nlinks: [[A, B], [B, C], [C, D], [D, A]]");
        let findings = search(&lab, &chaos, 1..=10, &RunOptions::default(), &()).unwrap();
        assert!(findings.is_empty(), "{findings:?}");
    }
}

#[test]
fn every_kind_of_problem_is_listed_five_times_at_most() {
    let mut mesh = Shape::FullMesh { routers: 8 }.generate(1..=1, 0).unwrap();
    mesh.settings.runtime = RuntimeKind::Netns;
    mesh.settings.metric = routefleet_topology::Metric::Rtt;
    for router in &mut mesh.routers {
        router.command = vec!["program".into()];
    }
    let mut fleet = fleet_of(&mesh);
    let adjacencies = (1..=7)
        .map(|port| pb::Adjacency {
            port,
            cost_milli: 900_000,
        })
        .collect();
    fleet.take_report(
        A,
        &pb::ManageResponse {
            adjacencies,
            database_digest: 7,
            ..Default::default()
        },
    );
    let problems = judge::problems(&fleet);
    for rest in [
        "and 2 more wrong measurements",
        "and 2 more databases that differ",
    ] {
        assert!(problems.contains(&rest.into()), "{problems:?}");
    }
    for router in fleet.network().ids() {
        fleet.set_alive(&[router], false);
    }
    assert_eq!(judge::failed_programs(&fleet).len(), 5);
}

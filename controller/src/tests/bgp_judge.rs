//! The judge of BGP, given reports whose paths are wrong.

use routefleet_proto as pb;
use routefleet_routing::PROTOCOLS;
use routefleet_topology::{Network, NodeId};

use super::*;
use crate::fleet::{Fleet, judge};
use crate::runtime::Simulator;

/// AS 1 and AS 2 are linked to the origin, AS 3, and to each other.
fn triangle(policy_of_1: &str, policy_of_2: &str) -> Fleet {
    let yaml = format!(
        "routers: {{1: {{policy: [{policy_of_1}]}}, 2: {{policy: [{policy_of_2}]}}, 3: {{prefixes: [192.0.2.0/24]}}}}\n\
         links: [[1, 2], [1, 3], [2, 3]]"
    );
    let lab = lab("bgp", &yaml);
    let mut fleet = Fleet::new(
        Box::new(Simulator::new(PROTOCOLS)),
        lab.settings.clone(),
        Network::new(&lab),
    );
    report(&mut fleet, 3, 3, &[]);
    fleet
}

/// Has a router report a route from a neighbour. A router that names itself holds the prefix.
fn report(fleet: &mut Fleet, router: u32, neighbor: u32, as_path: &[u32]) {
    let network = fleet.network();
    let [router, neighbor] = [router, neighbor].map(|as_number| NodeId(as_number - 1));
    let mut changes = pb::RouteChanges::default();
    if let Some((link, wire)) = network
        .links_of(router)
        .find(|(_, wire)| wire.far_end(router) == neighbor)
    {
        changes.add_bgp_path(
            network.interface(link, wire, neighbor).address.addr(),
            as_path.iter().copied(),
        );
    }
    changes.destinations.push(0);
    changes.costs_milli.push(as_path.len() as u64 * 1000);
    changes.next_hop_counts.push(1);
    changes.next_hops.push(1);
    let adjacencies = network.links_of(router).map(|(link, _)| pb::Adjacency {
        port: link.0,
        cost_milli: 1000,
    });
    let report = pb::ManageResponse {
        full: true,
        settled: true,
        names: vec!["192.0.2.0/24".into(), network.loopback(neighbor).to_string()],
        adjacencies: adjacencies.collect(),
        route_changes: vec![changes],
        ..Default::default()
    };
    fleet.take_report(router, &report);
}

/// Whether the judge accepts these paths of AS 1 and AS 2.
fn accepts(fleet: &mut Fleet, paths: [&[u32]; 2]) -> bool {
    for (router, path) in (1..).zip(paths) {
        report(fleet, router, path[0], path);
    }
    assert!(judge::looks_settled(fleet));
    judge::tables_are_right(fleet)
}

#[test]
fn the_oracle_refuses_a_wrong_path_even_with_the_right_next_hop_and_length() {
    let mut fleet = triangle("{from: 3, reject: true}", "");
    assert_eq!(fleet.truth().judged_by().word(), "oracle");
    assert!(accepts(&mut fleet, [&[2, 3], &[3]]));
    assert!(!accepts(&mut fleet, [&[3], &[3]]));
    assert!(!accepts(&mut fleet, [&[2, 7], &[3]]));
    let problems = judge::problems(&fleet);
    assert!(
        problems.len() == 1 && problems[0].starts_with("1 to 192.0.2.0/24: has the path [2 7] from 2"),
        "{problems:?}"
    );
}

#[test]
fn of_all_the_states_of_a_lab_with_two_stable_ones_only_those_pass() {
    let mut fleet = triangle("{from: 2, local_pref: 200}", "{from: 1, local_pref: 200}");
    assert_eq!(fleet.truth().judged_by().word(), "stability");
    let mut accepted = Vec::new();
    for first in [&[3][..], &[2, 3], &[2, 1, 3], &[3, 3]] {
        for second in [&[3][..], &[1, 3], &[1, 2, 3], &[3, 3]] {
            if accepts(&mut fleet, [first, second]) {
                accepted.push([first.to_vec(), second.to_vec()]);
            }
        }
    }
    assert_eq!(accepted, [[vec![3], vec![1, 3]], [vec![2, 3], vec![3]]]);
}

#[test]
fn routes_that_outlive_their_withdrawal_do_not_pass() {
    for policy in ["", "{from: 2, local_pref: 200}"] {
        let mut fleet = triangle(policy, &policy.replace("from: 2", "from: 1"));
        let paths: [&[u32]; 2] = if policy.is_empty() {
            [&[3], &[3]]
        } else {
            [&[2, 3], &[3]]
        };
        assert!(accepts(&mut fleet, paths));
        fleet
            .carry_out(&"withdraw 3 192.0.2.0/24".parse().unwrap())
            .unwrap();
        assert!(!judge::tables_are_right(&fleet));
        assert_eq!(judge::problems(&fleet).len(), 3);
        fleet
            .carry_out(&"announce 3 192.0.2.0/24".parse().unwrap())
            .unwrap();
        assert!(judge::tables_are_right(&fleet));
    }
}

//! The judge, given right routes with backups that are wrong in each way that it knows.

use routefleet_proto as pb;
use routefleet_topology::NodeId;

use super::judge::{fleet_of, report};
use super::*;
use crate::fleet::judge;

/// The paths from `router` through `other` to `lost`, and a backup for each destination along them.
fn around(router: &str, other: &str, lost: &str, destinations: &[&str]) -> pb::NeighborBackups {
    let steered = |destination: &&str| pb::RouteBackup {
        destination: destination.to_string(),
        detour: if *destination == other { 1 } else { 2 },
        protects_node: *destination != lost,
        ..Default::default()
    };
    pb::NeighborBackups {
        neighbor: lost.into(),
        detours: Some(pb::PathTree {
            routers: [router, other, lost].map(String::from).into(),
            previous: vec![0, 0, 1],
        }),
        routes: destinations.iter().map(steered).collect(),
    }
}

fn with_alternate(mut backups: pb::NeighborBackups, alternate: &str) -> pb::NeighborBackups {
    for route in &mut backups.routes {
        route.alternate = alternate.into();
    }
    backups
}

/// In this triangle B and C reach each other through A. So they are no alternates for A, which has to steer.
fn right_reports() -> [pb::ManageResponse; 3] {
    let mut reports = [
        report(&[1, 2], &[("B", 1, &["B"]), ("C", 1, &["C"])]),
        report(&[1, 3], &[("A", 1, &["A"]), ("C", 2, &["A"])]),
        report(&[2, 3], &[("A", 1, &["A"]), ("B", 2, &["A"])]),
    ];
    let neighbors = [
        [around("A", "C", "B", &["B"]), around("A", "B", "C", &["C"])],
        [
            with_alternate(around("B", "C", "A", &["A", "C"]), "C"),
            around("B", "A", "C", &[]),
        ],
        [
            with_alternate(around("C", "B", "A", &["A", "B"]), "B"),
            around("C", "A", "B", &[]),
        ],
    ];
    for (report, neighbors) in reports.iter_mut().zip(neighbors) {
        report.backups = Some(pb::Backups {
            neighbors: neighbors.into(),
        });
    }
    for report in &mut reports[1..] {
        report.adjacencies[1].cost_milli = 3000;
    }
    reports
}

/// What the judge finds once a router's report has been changed. `None` if it takes the tables for right.
fn problem_with(router: usize, change: impl FnOnce(&mut pb::ManageResponse)) -> Option<String> {
    let mut fleet = fleet_of(&lab(
        "link-state",
        "fast_reroute: true\nlinks: [[A, B], [A, C], [B, C, 3]]",
    ));
    let mut reports = right_reports();
    change(&mut reports[router]);
    for (router, report) in (0..).zip(&reports) {
        fleet.take_report(NodeId(router), report);
    }
    (!judge::tables_are_right(&fleet)).then(|| judge::problems(&fleet).remove(0))
}

/// The same, with a change to what a router does without its first neighbour.
#[track_caller]
fn assert_problem(router: usize, change: fn(&mut pb::NeighborBackups), expected: &str) {
    let found = problem_with(router, |report| {
        change(&mut report.backups.as_mut().unwrap().neighbors[0])
    });
    assert_eq!(found.as_deref(), Some(expected));
}

#[test]
fn right_backups_pass() {
    assert_eq!(problem_with(0, |_| {}), None);
}

#[test]
fn a_backup_that_is_missing_or_does_not_work_is_named() {
    let best = "expected a steered backup of cost 4 with link protection";
    assert_problem(
        0,
        |backups| backups.routes.clear(),
        &format!("A to B without B: has no backup, {best}"),
    );
    let does_not_work: [fn(&mut pb::NeighborBackups); 5] = [
        |backups| backups.routes[0].alternate = "C".into(),
        |backups| backups.routes[0].alternate = "B".into(),
        |backups| backups.routes[0].detour = 1,
        |backups| backups.routes[0].detour = 99,
        // Straight to B, over the link that has failed.
        |backups| backups.detours.as_mut().unwrap().previous[2] = 0,
    ];
    for change in does_not_work {
        assert_problem(
            0,
            change,
            &format!("A to B without B: has a backup that does not work, {best}"),
        );
    }
}

#[test]
fn a_backup_that_is_not_the_best_or_claims_too_much_is_named() {
    assert_problem(
        1,
        |backups| backups.routes[0].alternate.clear(),
        "B to A without A: has a steered backup of cost 4 with link protection, expected an alternate of cost 4 with link protection",
    );
    assert_problem(
        0,
        |backups| backups.routes[0].protects_node = true,
        "A to B without B: misstates its protection: it is a steered backup of cost 4 with link protection",
    );
    assert_problem(
        1,
        |backups| backups.detours = None,
        "B to A without A: has not the best detour for steered packets",
    );
}

#[test]
fn what_is_left_over_from_another_network_is_named() {
    assert_problem(
        0,
        |backups| *backups = around("A", "C", "B", &["B", "C"]),
        "A to C without B: has a backup, but no such next hop",
    );
    let unknown = problem_with(0, |report| {
        let neighbors = &mut report.backups.as_mut().unwrap().neighbors;
        neighbors.push(around("A", "C", "Unknown", &[]));
    });
    assert_eq!(
        unknown.unwrap(),
        "A has a backup with `Unknown`, which is not in the lab"
    );
    let steering = problem_with(0, |report| {
        report.steering.push(pb::Steering {
            routes: vec![pb::SteeredRoute {
                destination: "B".into(),
                ..Default::default()
            }],
            ..Default::default()
        });
    });
    assert_eq!(steering.unwrap(), "A still steers packets past its table");
}

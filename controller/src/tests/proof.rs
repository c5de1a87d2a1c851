//! The proof of convergence and the checks of a calm point, when commands and reports do not get through.

use std::cell::RefCell;
use std::time::Duration;

use routefleet_proto::{self as pb, manage_request::Command, run_response::Outcome};
use routefleet_routing::{PROTOCOLS, Time};
use routefleet_topology::{Network, NodeId};

use super::*;
use crate::Error;
use crate::fleet::Fleet;
use crate::runtime::{Bell, Notice, QueueFull, Runtime, Signal, Simulator};
use crate::session::{Ending, Session, State};

const B: NodeId = NodeId(1);

/// What goes wrong between the controller and router B.
#[derive(Clone, Copy)]
enum Trouble {
    /// Its queue of commands is full from the first second on the lab's clock until this one.
    QueueFullUntil(u64),
    /// It never answers a request for a report.
    IgnoresRequestsForReports,
    /// Each of its reports says that it has done more work.
    AlwaysHasWorked,
    ShowsNothing,
    ReportsEachFloodTwice,
    ReportsNoFlood,
    /// It says that each packet for which it has no route has arrived.
    ClaimsDeliveries,
}

struct TroubledSimulator {
    simulator: Simulator,
    trouble: Trouble,
    reports: u64,
}

impl TroubledSimulator {
    fn tamper_with(&mut self, report: &mut pb::ManageResponse) {
        self.reports += 1;
        match self.trouble {
            Trouble::AlwaysHasWorked => report.epoch = self.reports,
            Trouble::ShowsNothing => report.inspections.clear(),
            Trouble::ReportsEachFloodTwice => report.sightings.extend(report.sightings.clone()),
            Trouble::ReportsNoFlood => report.sightings.clear(),
            Trouble::ClaimsDeliveries => {
                for sighting in &mut report.sightings {
                    sighting.set_fate(pb::Fate::Delivered);
                }
            }
            Trouble::QueueFullUntil(_) | Trouble::IgnoresRequestsForReports => {}
        }
    }
}

impl Runtime for TroubledSimulator {
    fn now(&self) -> Time {
        self.simulator.now()
    }

    fn start(&mut self, router: NodeId, name: &str) -> Result<(), Error> {
        self.simulator.start(router, name)
    }

    fn signal(&mut self, router: NodeId, signal: Signal) {
        self.simulator.signal(router, signal);
    }

    fn address(&self, router: NodeId) -> String {
        self.simulator.address(router)
    }

    fn send(&mut self, router: NodeId, request: pb::ManageRequest) -> Result<(), QueueFull> {
        match (self.trouble, &request.command) {
            (Trouble::QueueFullUntil(end), _) if router == B && (1..end).contains(&self.now().as_secs()) => {
                Err(QueueFull)
            }
            (Trouble::IgnoresRequestsForReports, None::<Command>) if router == B => Ok(()),
            _ => self.simulator.send(router, request),
        }
    }

    fn link_latency(&self) -> Duration {
        self.simulator.link_latency()
    }

    /// Time passes in each call, as it does between real processes.
    fn wait(&mut self, deadline: Option<Time>, bell: &Bell) -> Vec<Notice> {
        let later = self.now() + Duration::from_millis(100);
        let mut notices = Vec::new();
        while self.now() < deadline.map_or(later, |deadline| deadline.min(later)) {
            notices.extend(
                self.simulator.wait(Some(deadline.map_or(later, |deadline| deadline.min(later))), bell),
            );
        }
        for notice in &mut notices {
            if let Notice::Report(B, report) = notice {
                self.tamper_with(report);
            }
        }
        notices
    }

    fn log(&self, router: NodeId) -> Vec<String> {
        self.simulator.log(router)
    }
}

fn run_with(trouble: Trouble, protocol: &str, steps: &str) -> Report {
    let lab = lab(
        protocol,
        &format!("timeout: 20s\nrouters: [A, B, C, D]\nlinks: [[A, B], [B, C]]\nsteps: {steps}"),
    );
    let runtime = TroubledSimulator { simulator: Simulator::new(PROTOCOLS), trouble, reports: 0 };
    let fleet = Fleet::new(Box::new(runtime), PROTOCOLS, lab.settings.clone(), Network::new(&lab)).unwrap();
    let report = RefCell::new(Report::new(&fleet.status()));
    Session::drive(State::new(fleet), async |session| {
        let add = |outcome| report.borrow_mut().add(outcome);
        add(Outcome::Event(session.start(&|_| {}).await?));
        session.run_plan(&lab.steps, Ending::AwaitThem, &add).await.map_err(|(_, error)| error)
    })
    .unwrap();
    report.into_inner()
}

#[test]
fn a_configuration_that_finds_the_queue_full_is_sent_later_and_the_verdict_waits_for_it() {
    let steps = "[wait 1s, link set B C --cost 5, expect cost B C 5]";
    let report = run_with(Trouble::QueueFullUntil(10), "link-state", steps);
    assert_eq!(report.failure(), None);
    assert!(report.events[1].convergence_ms > 8000.0);

    // No table changes under static routing, so only the router's answer shows that it has not heard of the step.
    let report = run_with(Trouble::QueueFullUntil(100), "static", "[wait 1s, link fail B C]");
    assert_eq!(report.events[1].problems, ["B does not answer the controller"]);
}

#[test]
fn a_request_for_a_report_that_finds_the_queue_full_is_made_up_for() {
    let report = run_with(Trouble::QueueFullUntil(10), "link-state", "[wait 1s, expect consistent]");
    assert_eq!(report.failure(), None);
}

#[test]
fn a_probe_or_an_inspection_that_finds_the_queue_full_says_so() {
    let report =
        run_with(Trouble::QueueFullUntil(100), "link-state", "[wait 1s, expect unreachable B A, routes]");
    assert_eq!(
        report.failure().unwrap(),
        "`expect unreachable B A`: B does not read its commands, but a path exists"
    );
    assert_eq!(report.snapshots[0].unanswered, ["B"]);
}

#[test]
fn right_tables_are_no_proof_without_a_second_idle_report_from_every_router() {
    let report = run_with(Trouble::IgnoresRequestsForReports, "link-state", "[]");
    assert_eq!(report.events[0].problems, ["B does not answer the controller"]);
    let report = run_with(Trouble::AlwaysHasWorked, "link-state", "[expect consistent]");
    assert!(!report.events[0].converged && !report.expectations[0].ok);
}

#[test]
fn a_router_that_shows_nothing_fails_what_needs_its_answer() {
    let report = run_with(Trouble::ShowsNothing, "link-state", "[expect consistent, expect cost B A 1]");
    let details: Vec<_> = report.expectations.iter().map(|check| (check.ok, &*check.detail)).collect();
    assert_eq!(details, [(false, "B did not show its database"), (false, "the router does not answer")]);
    let report = run_with(Trouble::ShowsNothing, "link-state", "[routes]");
    assert_eq!(
        (report.ok, report.failure().unwrap()),
        (false, "`routes`: router `B` does not answer".into())
    );
}

#[test]
fn a_flood_has_to_reach_each_router_exactly_once() {
    for (trouble, copies) in [(Trouble::ReportsEachFloodTwice, 2), (Trouble::ReportsNoFlood, 0)] {
        let problems = run_with(trouble, "flooding", "[]").events.remove(0).problems;
        let expected = ["A", "B", "C"]
            .map(|source| format!("a flood from {source} reached B {copies} times, expected 1"));
        assert_eq!(problems, expected);
    }
}

#[test]
fn a_probe_that_arrives_where_no_path_exists_is_inconsistent() {
    let report = run_with(Trouble::ClaimsDeliveries, "link-state", "[expect consistent]");
    assert_eq!(report.expectations[0].detail, "a probe from B reached D where no path exists");
}

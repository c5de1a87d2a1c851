//! The proof of convergence and the consistency checks, when commands and reports do not get through.

use std::cell::RefCell;
use std::time::Duration;

use routefleet_proto::{self as pb, manage_request::Command, run_response::Outcome};
use routefleet_routing::{PROTOCOLS, Time};
use routefleet_topology::generate::Shape;
use routefleet_topology::{Network, NodeId, write};

use super::*;
use crate::Error;
use crate::fleet::Fleet;
use crate::runtime::{Notice, QueueFull, Runtime, Signal, Simulator, ThreadWaker};
use crate::session::{self, OpenEventsAtEnd, State};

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
    /// The report of each flood that reaches it takes a second to get to the controller.
    ReportsFloodsLate,
    /// It says that the first packet that reached it was lost.
    LosesOnePacket,
    /// It does not answer its first inspection, and may say that it has had work meanwhile.
    MissesOneInspection {
        was_busy: bool,
    },
    /// Like FRR in a network namespace: it says that it is at rest only when asked, and a probe cannot choose its path.
    ActsLikeADaemon,
    /// It says that each packet for which it has no route has arrived.
    ClaimsDeliveries,
}

struct TroubledSimulator {
    simulator: Simulator,
    trouble: Trouble,
    reports: u64,
    has_struck: bool,
    /// The serial of the last request for a report.
    asked: u64,
    /// Sightings that are held back, with the time at which they are reported.
    held: Vec<(Time, pb::Sighting)>,
    last_report: pb::ManageResponse,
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
            Trouble::ReportsFloodsLate => {
                let due = self.now() + Duration::from_secs(1);
                self.held
                    .extend(report.sightings.drain(..).map(|sighting| (due, sighting)));
            }
            Trouble::LosesOnePacket
                if !self.has_struck
                    && report
                        .sightings
                        .first()
                        .is_some_and(|sighting| sighting.fate() == pb::Fate::Delivered) =>
            {
                self.has_struck = true;
                report.sightings[0].set_fate(pb::Fate::Lost);
            }
            Trouble::MissesOneInspection { was_busy } => {
                if !self.has_struck && !report.inspections.is_empty() {
                    self.has_struck = true;
                    report.inspections.clear();
                } else if self.has_struck && was_busy {
                    report.epoch += 1;
                }
            }
            Trouble::ActsLikeADaemon => report.settled &= report.applied == self.asked,
            Trouble::QueueFullUntil(_) | Trouble::IgnoresRequestsForReports | Trouble::LosesOnePacket => {}
        }
        let pb::ManageResponse {
            applied,
            settled,
            epoch,
            streams,
            ..
        } = *report;
        let adjacencies = report.adjacencies.clone();
        self.last_report = pb::ManageResponse {
            applied,
            settled,
            epoch,
            streams,
            adjacencies,
            ..Default::default()
        };
    }

    /// A report that repeats the last, and adds the sightings that are due.
    fn release_held(&mut self) -> Option<Notice> {
        let now = self.now();
        let sightings: Vec<_> = self
            .held
            .extract_if(.., |(due, _)| *due <= now)
            .map(|(_, sighting)| sighting)
            .collect();
        let is_needed = !sightings.is_empty();
        is_needed.then(|| {
            Notice::Report(
                B,
                Box::new(pb::ManageResponse {
                    sightings,
                    ..self.last_report.clone()
                }),
            )
        })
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

    fn send(&mut self, router: NodeId, mut request: pb::ManageRequest) -> Result<(), QueueFull> {
        match &mut request.command {
            None if router == B => self.asked = request.serial,
            Some(Command::Probe(probe)) if matches!(self.trouble, Trouble::ActsLikeADaemon) => {
                probe.steer.clear();
            }
            _ => {}
        }
        match (self.trouble, &request.command) {
            (Trouble::QueueFullUntil(end), _) if router == B && (1..end).contains(&self.now().as_secs()) => {
                Err(QueueFull)
            }
            (Trouble::IgnoresRequestsForReports, None) if router == B => Ok(()),
            _ => self.simulator.send(router, request),
        }
    }

    fn link_latency(&self) -> Duration {
        self.simulator.link_latency()
    }

    /// Time passes in each call, as it does between real processes.
    fn wait(&mut self, deadline: Option<Time>, waker: &ThreadWaker) -> Vec<Notice> {
        let later = self.now() + Duration::from_millis(100);
        let mut notices = Vec::new();
        while self.now() < deadline.map_or(later, |deadline| deadline.min(later)) {
            notices.extend(self.simulator.wait(
                Some(deadline.map_or(later, |deadline| deadline.min(later))),
                waker,
            ));
        }
        for notice in &mut notices {
            if let Notice::Report(B, report) = notice {
                self.tamper_with(report);
            }
        }
        notices.extend(self.release_held());
        notices
    }

    fn log(&self, router: NodeId) -> Vec<String> {
        self.simulator.log(router)
    }
}

fn run_with(trouble: Trouble, protocol: &str, steps: &str) -> Report {
    let yaml = format!("timeout: 20s\nrouters: [A, B, C, D]\nlinks: [[A, B], [B, C]]\nsteps: {steps}");
    run_lab_with(trouble, &lab(protocol, &yaml))
}

fn run_lab_with(trouble: Trouble, lab: &Lab) -> Report {
    let runtime = TroubledSimulator {
        simulator: Simulator::new(PROTOCOLS),
        trouble,
        reports: 0,
        has_struck: false,
        asked: 0,
        held: Vec::new(),
        last_report: pb::ManageResponse::default(),
    };
    let fleet = Fleet::new(Box::new(runtime), lab.settings.clone(), Network::new(lab));
    let report = RefCell::new(Report::new(&crate::fleet::status(&fleet)));
    session::drive(State::new(fleet), async |session| {
        let add = |outcome| report.borrow_mut().add(outcome);
        add(Outcome::Event(session::start(session, &|_| {}).await?));
        session::run_plan(session, &lab.steps, OpenEventsAtEnd::AwaitThem, &add)
            .await
            .map_err(|(_, error)| error)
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
    let report = run_with(
        Trouble::QueueFullUntil(10),
        "link-state",
        "[wait 1s, expect consistent]",
    );
    assert_eq!(report.failure(), None);
}

#[test]
fn a_probe_or_an_inspection_that_finds_the_queue_full_says_so() {
    let report = run_with(
        Trouble::QueueFullUntil(100),
        "link-state",
        "[wait 1s, expect unreachable B A, routes]",
    );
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
    let report = run_with(
        Trouble::ShowsNothing,
        "link-state",
        "[expect consistent, expect cost B A 1]",
    );
    let details: Vec<_> = report
        .expectations
        .iter()
        .map(|check| (check.ok, &*check.detail))
        .collect();
    assert_eq!(
        details,
        [
            (false, "B did not show its database"),
            (false, "the router does not answer")
        ]
    );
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
    assert_eq!(
        report.expectations[0].detail,
        "a probe from B reached D where no path exists"
    );
}

#[test]
fn a_flood_is_waited_for_until_it_has_arrived_and_no_longer() {
    let yaml =
        "routers: [A, B, C, D]\nlinks: [[A, B], [B, C]]\nsteps: [link fail A B --no-wait, wait 1900ms, heal]";
    let report = run_lab_with(Trouble::ReportsFloodsLate, &lab("flooding", yaml));
    assert_eq!(report.failure(), None);
    // A probe has two seconds, so the failure was judged before the next step only if nobody waited them out.
    assert!(!report.events[1].overlapped);
}

#[test]
fn wrong_floods_fail_every_open_event_at_once_and_ten_are_listed() {
    let pair = "links: [[A, B]]\nsteps: [link set A B --cost 2, counters A]";
    let report = run_lab_with(Trouble::ReportsEachFloodTwice, &lab("flooding", pair));
    assert!(!report.events[1].converged);
    // Each of the two events had one round of floods, and no second try before its time-out.
    assert_eq!(report.snapshots[0].counters["A"].data_packets_sent, 2);

    let mesh = Shape::FullMesh { routers: 12 }.generate(1..=1, 0).unwrap();
    let report = run_lab_with(
        Trouble::ReportsEachFloodTwice,
        &lab("flooding", &write::yaml(&mesh)),
    );
    assert_eq!(report.events[0].problems.len(), 10);
}

#[test]
fn a_lost_probe_is_excused_only_by_a_lossy_link() {
    let report = run_with(Trouble::LosesOnePacket, "link-state", "[expect consistent]");
    assert!(
        report.expectations[0]
            .detail
            .contains("failed: lost on a link at B")
    );
}

#[test]
fn a_check_is_made_again_only_if_routing_was_disturbed_during_it() {
    for was_busy in [false, true] {
        let report = run_with(
            Trouble::MissesOneInspection { was_busy },
            "link-state",
            "[expect consistent]",
        );
        assert_eq!(report.expectations[0].ok, was_busy);
    }
}

#[test]
fn daemons_are_asked_until_they_rest_and_their_tables_vouch_for_the_paths_that_a_probe_cannot_choose() {
    let steps = "[expect path A B D, expect path A C D, expect path A D, expect path A C B D, \
                 link fail C D --silent --no-wait, expect path A C D]";
    let mut square = lab(
        "link-state",
        &format!("links: [[A, B], [B, D], [A, C], [C, D], [A, D, 9]]\nsteps: {steps}"),
    );
    square.settings.runtime = RuntimeKind::Netns;
    let report = run_lab_with(Trouble::ActsLikeADaemon, &square);
    assert!(report.events.iter().all(|event| event.converged));
    let verdicts: Vec<bool> = report.expectations.iter().map(|check| check.ok).collect();
    assert_eq!(verdicts, [true, true, false, false, false]);
    assert_eq!(report.expectations[1].path, ["A", "B", "D"]);

    // Elsewhere a probe can choose, so it has to take the path itself.
    square.settings.runtime = RuntimeKind::Sim;
    square.settings.timeout = Some(Duration::from_secs(1));
    assert!(!run_lab_with(Trouble::ActsLikeADaemon, &square).expectations[1].ok);
}

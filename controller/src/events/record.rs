//! All that is gathered about one event while it is open.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use routefleet_proto::{self as pb, millis};
use routefleet_routing::{Delivery, Time};
use routefleet_topology::NodeId;

use super::causes::{self, Tree};
use super::impact::{End, Timeline};
use crate::fleet::{Change, Fleet, Paths};

/// Whatever routers send, an event keeps no more spans than this.
const MAX_SPANS: usize = 100_000;

/// An event as its step sees it: `pending` until it has been judged.
pub(crate) type Ticket = Rc<RefCell<pb::Event>>;

struct Involvement {
    first: Time,
    last_change: Option<Time>,
    route_changes: u64,
}

pub(super) struct Record {
    pub(super) ticket: Ticket,
    pub(super) injected: Time,
    pub(super) deadline: Time,
    pub(super) spans: Vec<(NodeId, pb::Span)>,
    spans_left_out: u64,
    /// When a change to a table was last reported.
    last_heard: Time,
    routers: BTreeMap<NodeId, Involvement>,
    /// `None`: no impact is to be worked out, or it has been.
    timeline: Option<Timeline>,
    worst_cases: Vec<pb::Outage>,
    replay: pb::GetReplayResponse,
}

impl Record {
    pub(super) fn new(event: pb::Event, injected: Time, deadline: Time, fleet: &Fleet) -> Self {
        let has_impact = event.id > 0 && !event.recovered && fleet.delivery == Delivery::Adaptive;
        Record {
            ticket: Rc::new(RefCell::new(pb::Event { pending: true, ..event })),
            injected,
            deadline,
            spans: Vec::new(),
            spans_left_out: 0,
            last_heard: Time::ZERO,
            routers: BTreeMap::new(),
            timeline: has_impact.then(|| Timeline::new(injected, fleet)),
            worst_cases: Vec::new(),
            replay: Default::default(),
        }
    }

    pub(super) fn id(&self) -> u64 {
        self.ticket.borrow().id
    }

    fn involve(&mut self, router: NodeId, at: Time) -> &mut Involvement {
        let involvement = self.routers.entry(router).or_insert(Involvement {
            first: at,
            last_change: None,
            route_changes: 0,
        });
        involvement.first = involvement.first.min(at);
        involvement
    }

    pub(super) fn add_span(&mut self, router: NodeId, span: pb::Span) {
        self.involve(router, Time::from_nanos(span.start_ns));
        if self.spans.len() < MAX_SPANS {
            self.spans.push((router, span));
        } else {
            self.spans_left_out += 1;
        }
    }

    pub(super) fn add_report(
        &mut self,
        now: Time,
        router: NodeId,
        report: &pb::ManageResponse,
        changes: &[Change],
    ) {
        self.spans_left_out += report.spans_left_out;
        if let (Some(first), Some(last)) = (changes.first(), changes.last()) {
            let involvement = self.involve(router, first.at);
            involvement.last_change = Some(last.at);
            involvement.route_changes += changes.len() as u64;
            self.last_heard = now;
        }
        if let Some(timeline) = &mut self.timeline {
            timeline.add_report(now, router, report, changes);
        }
        self.timeline.take_if(|timeline| timeline.is_too_long());
        let mut event = self.ticket.borrow_mut();
        event.messages += report.messages;
        event.bytes += report.bytes;
        event.route_changes += changes.len() as u64;
    }

    /// Works out the impact up to `end`. Call it while the network is still the one that this event made.
    pub(super) fn assess(&mut self, fleet: &Fleet, end: End) {
        self.replay.map.get_or_insert_with(|| fleet.status());
        if let Some(timeline) = self.timeline.take() {
            let assessment = timeline.assess(fleet, end);
            self.ticket.borrow_mut().impact = Some(assessment.impact);
            self.worst_cases = assessment.worst_cases;
            self.replay.loops = assessment.loops;
            self.replay.black_holes = assessment.black_holes;
        }
    }

    pub(super) fn close(
        mut self,
        fleet: &Fleet,
        last_change: Time,
        problems: Vec<String>,
    ) -> (pb::GetTraceResponse, Tree, pb::GetReplayResponse) {
        // A kernel holds no costs, so it cannot date an event that changed nothing else.
        let is_undated = fleet.is_in_kernel() && last_change <= self.injected;
        let last_change = if is_undated { self.last_heard } else { last_change };
        self.assess(
            fleet,
            if problems.is_empty() {
                End::Converged(last_change)
            } else {
                End::CutShort(fleet.runtime.now())
            },
        );
        let since = |at: Time| millis(at.saturating_sub(self.injected));
        let mut event = self.ticket.borrow_mut();
        event.convergence_ms = since(last_change);
        event.undeliverable_pairs = Paths::new(fleet).undeliverable_pairs();
        (event.pending, event.converged) = (false, problems.is_empty());
        // A death brings its own.
        if event.problems.is_empty() {
            event.problems = problems;
        }

        let mut involved: Vec<_> = self.routers.into_iter().collect();
        involved.sort_by_key(|(_, involvement)| involvement.first);
        let routers = involved.into_iter().map(|(router, involvement)| pb::RouterTimeline {
            router: fleet.network.name(router).into(),
            first_ms: since(involvement.first),
            last_change_ms: involvement.last_change.map(since),
            route_changes: involvement.route_changes,
        });
        if fleet.settings.is_ospf() {
            causes::adopt_orphans(&mut self.spans);
        }
        let (tree, orphans) = Tree::grow(self.spans);
        let (critical_path, split) = tree.critical_path(self.injected, &fleet.network);
        let trace = pb::GetTraceResponse {
            event: Some(event.clone()),
            routers: routers.collect(),
            critical_path,
            split: Some(split),
            worst_cases: self.worst_cases,
            spans: tree.spans.len() as u64,
            spans_left_out: self.spans_left_out + orphans,
        };
        self.replay.flights = tree.flights(self.injected, &fleet.network);
        (trace, tree, self.replay)
    }
}

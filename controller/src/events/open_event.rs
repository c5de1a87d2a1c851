//! All that is gathered about one event while it is open.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use routefleet_proto::{self as pb, millis};
use routefleet_routing::Time;
use routefleet_topology::NodeId;
use routefleet_verify::RouteChange;
use routefleet_verify::impact::{Timeline, TimelineEnd, TroublePeriod};
use routefleet_verify::protection::Steering;

use super::bgp_findings;
use super::causes::{self, SpanTree};
use crate::fleet::{self, Fleet, judge};

/// An event keeps at most this many spans, however many the routers send.
const MAX_SPANS: usize = 100_000;
/// The trace of an event in a large lab lists this many routers: those that were involved first.
const MAX_ROUTERS_OF_LARGE_LAB: usize = 1000;

/// An event, shared with the step that caused it. It is `pending` until it has been judged.
pub(crate) type EventHandle = Rc<RefCell<pb::Event>>;

struct RouterActivity {
    first: Time,
    last_change: Option<Time>,
    route_changes: u64,
}

pub(super) struct OpenEvent {
    pub(super) handle: EventHandle,
    pub(super) injected: Time,
    pub(super) deadline: Time,
    pub(super) spans: Vec<(NodeId, pb::Span)>,
    spans_left_out: u64,
    /// When the controller last received a report of a table change.
    last_heard: Time,
    routers: BTreeMap<NodeId, RouterActivity>,
    /// `None` if the event gets no impact assessment, if that is done, or if the timeline grew too long.
    timeline: Option<Timeline>,
    worst_cases: Vec<pb::Outage>,
    replay: pb::GetReplayResponse,
}

impl OpenEvent {
    pub(super) fn new(event: pb::Event, injected: Time, deadline: Time, fleet: &Fleet) -> Self {
        let protocol = fleet.network().protocol();
        let has_impact = event.id > 0
            && !event.recovered
            && protocol.adapts
            && protocol.keeps_tables
            && !fleet.truth().is_large();
        OpenEvent {
            handle: Rc::new(RefCell::new(pb::Event {
                pending: true,
                ..event
            })),
            injected,
            deadline,
            spans: Vec::new(),
            spans_left_out: 0,
            last_heard: Time::ZERO,
            routers: BTreeMap::new(),
            timeline: has_impact.then(|| Timeline::new(injected, fleet.lab_state())),
            worst_cases: Vec::new(),
            replay: Default::default(),
        }
    }

    pub(super) fn id(&self) -> u64 {
        self.handle.borrow().id
    }

    fn activity_of(&mut self, router: NodeId, at: Time) -> &mut RouterActivity {
        let activity = self.routers.entry(router).or_insert(RouterActivity {
            first: at,
            last_change: None,
            route_changes: 0,
        });
        activity.first = activity.first.min(at);
        activity
    }

    pub(super) fn add_span(&mut self, router: NodeId, span: pb::Span) {
        self.activity_of(router, Time::from_nanos(span.start_ns));
        if self.spans.len() < MAX_SPANS {
            self.spans.push((router, span));
        } else {
            self.spans_left_out += 1;
        }
    }

    pub(super) fn add_report(
        &mut self,
        fleet: &Fleet,
        router: NodeId,
        report: &pb::ManageResponse,
        changes: &[RouteChange],
    ) {
        let now = fleet.runtime().now();
        self.spans_left_out += report.spans_left_out;
        if let (Some(first), Some(last)) = (changes.first(), changes.last()) {
            let activity = self.activity_of(router, first.at);
            activity.last_change = Some(last.at);
            activity.route_changes += changes.len() as u64;
            self.last_heard = now;
        }
        if let Some(timeline) = &mut self.timeline {
            // A router in a network namespace does not timestamp its adjacency changes.
            let has_timestamp = report.adjacency_changed_ns > 0;
            let adjacencies_changed_at = if has_timestamp {
                Time::from_nanos(report.adjacency_changed_ns)
            } else {
                now
            };
            timeline.add_report(
                router,
                changes,
                fleet.lab_state().reported_by(router),
                adjacencies_changed_at,
            );
        }
        self.timeline.take_if(|timeline| timeline.is_too_long());
        let mut event = self.handle.borrow_mut();
        event.messages += report.messages;
        event.bytes += report.bytes;
        event.route_changes += changes.len() as u64;
    }

    pub(super) fn add_steering(&mut self, router: NodeId, changes: &[(Time, Arc<Steering>)]) {
        if let Some(timeline) = &mut self.timeline {
            timeline.add_steering(router, changes);
        }
    }

    /// Assesses the event's impact up to `end`. Call this before the next event changes the network.
    pub(super) fn assess(&mut self, fleet: &Fleet, end: TimelineEnd) {
        if !fleet.truth().is_large() {
            self.replay.map.get_or_insert_with(|| fleet::status(fleet));
        }
        let Some(timeline) = self.timeline.take() else {
            return;
        };
        let network = fleet.network();
        let impact = timeline.assess(&fleet.paths(), end);
        self.handle.borrow_mut().impact = Some(pb::Impact {
            looped_pairs: impact.looped_pairs,
            black_holed_pairs: impact.black_holed_pairs,
            longest_loop_ms: millis(impact.longest_loop),
            longest_black_hole_ms: millis(impact.longest_black_hole),
        });
        let worst_cases = impact.worst_cases.iter().map(|outage| pb::Outage {
            source: network.name(outage.source).into(),
            destination: network.destination_name(outage.destination),
            loop_ms: millis(outage.looped),
            black_hole_ms: millis(outage.black_holed),
        });
        self.worst_cases = worst_cases.collect();
        let trouble = |period: &TroublePeriod| pb::Trouble {
            router: network.name(period.router).into(),
            start_ms: millis(period.start),
            end_ms: millis(period.end),
        };
        self.replay.loops = impact.loops.iter().map(trouble).collect();
        self.replay.black_holes = impact.black_holes.iter().map(trouble).collect();
    }

    pub(super) fn close(
        mut self,
        fleet: &Fleet,
        last_change: Time,
        problems: Vec<String>,
        undeliverable_pairs: u64,
    ) -> (pb::GetTraceResponse, SpanTree, pb::GetReplayResponse) {
        // Kernel routes have no costs, so an event that changed only costs has no timestamp. The arrival of the last
        // reported change is used instead.
        let lacks_timestamp =
            fleet.truth().runtime_capabilities().forwards_in_kernel && last_change <= self.injected;
        let last_change = if lacks_timestamp {
            self.last_heard
        } else {
            last_change
        };
        self.assess(
            fleet,
            if problems.is_empty() {
                TimelineEnd::Converged(last_change)
            } else {
                TimelineEnd::CutShort(fleet.runtime().now())
            },
        );
        let since = |at: Time| millis(at.saturating_sub(self.injected));
        let mut event = self.handle.borrow_mut();
        event.convergence_ms = since(last_change);
        event.undeliverable_pairs = undeliverable_pairs;
        event.pending = false;
        event.converged = problems.is_empty();
        event.judged_by = fleet.truth().judged_by().word().into();
        if !event.converged {
            event.oscillations = judge::oscillations(fleet);
        } else if fleet.network().protocol().has_autonomous_systems && !fleet.network().has_devices() {
            bgp_findings::add_drawn_ases(&mut event, fleet);
        }
        // If the event is a router's death, its problems already hold the router's last output.
        if event.problems.is_empty() {
            event.problems = problems;
        }

        let mut involved: Vec<_> = self.routers.into_iter().collect();
        involved.sort_by_key(|(_, activity)| activity.first);
        if fleet.truth().is_large() {
            involved.truncate(MAX_ROUTERS_OF_LARGE_LAB);
            involved.shrink_to_fit();
        }
        let routers = involved.into_iter().map(|(router, activity)| pb::RouterTimeline {
            router: fleet.network().name(router).into(),
            first_ms: since(activity.first),
            last_change_ms: activity.last_change.map(since),
            route_changes: activity.route_changes,
        });
        if !fleet.network().protocol().carries_trace_context {
            causes::adopt_orphans(&mut self.spans);
        }
        let (tree, orphans) = SpanTree::build(self.spans);
        let (critical_path, split) = tree.critical_path(self.injected, fleet.network());
        let trace = pb::GetTraceResponse {
            event: Some(event.clone()),
            routers: routers.collect(),
            critical_path,
            split: Some(split),
            worst_cases: self.worst_cases,
            spans: tree.spans.len() as u64,
            spans_left_out: self.spans_left_out + orphans,
        };
        self.replay.flights = tree.flights(self.injected, fleet.network());
        (trace, tree, self.replay)
    }
}

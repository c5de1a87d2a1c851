//! The open events, and the most recent judged ones.

use std::cell::{LazyCell, RefCell};
use std::collections::VecDeque;
use std::rc::{Rc, Weak};
use std::time::Duration;

use prost::Message;
use routefleet_proto as pb;
use routefleet_routing::Time;
use routefleet_topology::{Destination, NodeId};
use routefleet_verify::bgp::StableStates;
use routefleet_verify::impact::TimelineEnd;
use routefleet_verify::load::Loads;

use super::bgp_findings;
use super::causes::SpanTree;
use super::last_changes::{LastChange, LastChanges};
use super::open_event::{EventHandle, OpenEvent};
use super::traffic::TrafficCounter;
use crate::fleet::{Fleet, ForwardingChanges, load, protection};

pub(crate) const MAX_HISTORY: usize = 1000;
const MAX_TRACES: usize = 100;

pub(crate) type UnaskedEvents = Rc<RefCell<Vec<EventHandle>>>;

/// Which of the open events to close.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum EventsToClose {
    All,
    /// Only those whose deadline has passed.
    Overdue,
}

/// An event that has just been judged.
pub(crate) struct JudgedEvent {
    pub(crate) injected: Time,
    pub(crate) trace: pb::GetTraceResponse,
    pub(crate) tree: SpanTree,
}

#[derive(Default)]
pub(crate) struct Events {
    next_id: u64,
    history: VecDeque<pb::Event>,
    /// The most recent traces, each with the rest of its event's replay, which is encoded to save memory.
    traces: VecDeque<(pb::GetTraceResponse, Vec<u8>)>,
    open: Vec<OpenEvent>,
    last_change: Time,
    last_changes: LastChanges,
    /// An earlier controller judged the first events.
    was_resumed: bool,
    stable_states: StableStates,
    traffic: TrafficCounter,
    /// The open events count the packets that were sent before this time.
    traffic_end: Time,
    /// The links' loads before the open events, and the highest utilization among them.
    loads_before: Option<(Loads, Option<f64>)>,
    watchers: Vec<Weak<RefCell<Vec<EventHandle>>>>,
}

/// Why an event's trace cannot be shown.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TraceError {
    #[error("no event has been judged yet")]
    NoneJudged,
    #[error("there is no event {0}; `routefleet events` lists them")]
    NoSuchEvent(u64),
    #[error("event {0} has not converged yet")]
    StillOpen(u64),
    #[error("the record of event {0} is gone: a controller keeps those of its own last {MAX_TRACES} events")]
    Forgotten(u64),
}

impl Events {
    /// Continues the history and the numbering of an earlier controller.
    pub(crate) fn resumed(next_id: u64, history: Vec<pb::Event>) -> Self {
        Events {
            next_id,
            history: history.into(),
            was_resumed: true,
            ..Events::default()
        }
    }

    pub(crate) fn next_id(&self) -> u64 {
        self.next_id
    }

    pub(crate) fn history(&self) -> &VecDeque<pb::Event> {
        &self.history
    }

    pub(crate) fn was_resumed(&self) -> bool {
        self.was_resumed
    }

    /// `None` if the route has not changed since the lab started, or since this controller took it over.
    pub(crate) fn last_change(&self, router: NodeId, destination: Destination) -> Option<LastChange> {
        self.last_changes.get(router, destination)
    }

    /// The step of an event that is open, or still in the history.
    pub(crate) fn step_of(&self, id: u64) -> Option<String> {
        let judged = self.history.iter().rfind(|event| event.id == id).cloned();
        let event = judged.or_else(|| self.pending().find(|event| event.id == id))?;
        Some(event.step)
    }

    pub(crate) fn take_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id - 1
    }

    /// Marks the open events as overlapped, and assesses their impact so far. Call this before the network changes.
    pub(crate) fn interrupt(&mut self, fleet: &Fleet) {
        self.traffic.interrupt(fleet, self.open.iter().map(OpenEvent::id));
        if self.open.is_empty() {
            self.loads_before = Loads::new(fleet.lab_state()).map(|loads| {
                let highest = load::max_utilization(fleet.network(), &loads);
                (loads, highest)
            });
        }
        for open in &mut self.open {
            open.handle.borrow_mut().overlapped = true;
            open.assess(fleet, TimelineEnd::CutShort(fleet.runtime().now()));
        }
    }

    /// Opens an event, and starts its clock.
    pub(crate) fn open(&mut self, event: pb::Event, timeout: Duration, fleet: &Fleet) -> EventHandle {
        let now = fleet.runtime().now();
        self.note_flows(fleet);
        // An earlier event cannot converge before this one does, so its deadline is extended to match.
        for open in &mut self.open {
            open.deadline = open.deadline.max(now + timeout);
        }
        let handle = self
            .open
            .push_mut(OpenEvent::new(event, now, now + timeout, fleet))
            .handle
            .clone();
        if handle.borrow().unasked {
            for list in self.watchers.iter().filter_map(Weak::upgrade) {
                list.borrow_mut().push(handle.clone());
            }
        }
        handle
    }

    /// Begins to count the packets of the flows that have started.
    pub(crate) fn note_flows(&mut self, fleet: &Fleet) {
        self.traffic.note_flows(fleet);
    }

    pub(crate) fn has_flows(&self) -> bool {
        self.traffic.has_flows()
    }

    /// Makes the open events count the packets that were sent before `time`.
    pub(crate) fn end_traffic_at(&mut self, time: Time) {
        self.traffic_end = time;
    }

    /// Whether the routers have reported the end of each of those packets.
    pub(crate) fn all_packets_have_ended(&self) -> bool {
        self.traffic.have_ended_until(self.traffic_end)
    }

    /// Returns a list that collects every later event that no step asked for. A verdict cannot rely on the history
    /// instead, because the history drops its oldest events.
    pub(crate) fn watch_unasked(&mut self) -> UnaskedEvents {
        let list = UnaskedEvents::default();
        self.watchers.retain(|watcher| watcher.strong_count() > 0);
        self.watchers.push(Rc::downgrade(&list));
        list
    }

    pub(crate) fn pending(&self) -> impl Iterator<Item = pb::Event> {
        self.open.iter().map(|open| open.handle.borrow().clone())
    }

    /// The id of the most recent event, open or judged.
    pub(crate) fn newest_id(&self) -> Option<u64> {
        self.history
            .iter()
            .map(|event| event.id)
            .chain(self.open.iter().map(OpenEvent::id))
            .max()
    }

    /// The earliest deadline of the open events. `None` if no event is open.
    pub(crate) fn deadline(&self) -> Option<Time> {
        self.open.iter().map(|open| open.deadline).min()
    }

    pub(crate) fn take_report(
        &mut self,
        fleet: &Fleet,
        router: NodeId,
        report: &mut pb::ManageResponse,
        changes: &ForwardingChanges,
    ) {
        self.traffic.add_report(fleet, &report.flow_packets);
        if let Some(newest) = self.open.last_mut() {
            newest.add_steering(router, &changes.steering);
        }
        // If the protocol keeps no tables, an event ends with its last adjacency change.
        let adjacency_changed_at =
            (!fleet.network().protocol().keeps_tables).then(|| Time::from_nanos(report.adjacency_changed_ns));
        // The rows of a full report carry the time of the request, not of the change. So they count only if some open
        // event began under this controller.
        let all_are_recovered = || self.open.iter().all(|open| open.handle.borrow().recovered);
        let changes = if report.full && all_are_recovered() {
            &[]
        } else {
            &changes.routes[..]
        };
        self.last_changes
            .note(changes, self.open.last().map(OpenEvent::id));
        for change in changes {
            self.last_change = self.last_change.max(change.at);
        }
        if let Some(changed_at) = adjacency_changed_at {
            self.last_change = self.last_change.max(changed_at);
        }
        if let Some(newest) = self.open.last_mut() {
            newest.add_report(fleet, router, report, changes);
        }
        for mut span in report.spans.drain(..) {
            // A span whose packets carried no trace id is attributed to the last open event that began before the span.
            let began = Time::from_nanos(span.start_ns);
            let likely_event = self
                .open
                .iter()
                .rfind(|open| open.injected <= began)
                .map(OpenEvent::id);
            for cause in span
                .parent
                .iter_mut()
                .chain(&mut span.links)
                .filter(|cause| cause.trace == pb::UNKNOWN_TRACE)
            {
                cause.trace = likely_event.unwrap_or(cause.trace);
            }
            span.links.retain(|cause| cause.trace != pb::UNKNOWN_TRACE);
            let trace = span.parent.map(|parent| parent.trace);
            if let Some(open) = self.open.iter_mut().find(|open| Some(open.id()) == trace) {
                open.add_span(router, span);
            }
        }
    }

    /// Closes open events, and moves them to the history. They have converged if `problems` is empty.
    pub(crate) fn close(
        &mut self,
        fleet: &Fleet,
        problems: &[String],
        which: EventsToClose,
    ) -> Vec<JudgedEvent> {
        let now = fleet.runtime().now();
        let due: Vec<OpenEvent> = self
            .open
            .extract_if(.., |open| which == EventsToClose::All || open.deadline <= now)
            .collect();
        if let Some(newest) = due.last()
            && problems.is_empty()
            && fleet.truth().has_several_stable_states()
        {
            let event = &mut *newest.handle.borrow_mut();
            if let Some(other) = self.stable_states.note(fleet.lab_state(), &event.step) {
                bgp_findings::add_other_stable_state(event, &other, fleet.network());
            }
        }
        let undeliverable_pairs = LazyCell::new(|| fleet.paths().undeliverable_pairs());
        let mut closed = Vec::new();
        let loads = Loads::new(fleet.lab_state());
        let protection = protection::of_event(fleet.lab_state(), due.len() + self.open.len() > 1);
        for open in due {
            {
                let event = &mut *open.handle.borrow_mut();
                event.protection.clone_from(&protection);
                event.traffic = self.traffic.close_event(fleet, event.id, self.traffic_end);
                event.load = loads
                    .as_ref()
                    .map(|after| load::of_event(fleet.network(), self.loads_before.as_ref(), after));
            }
            let injected = open.injected;
            let (trace, tree, replay) =
                open.close(fleet, self.last_change, problems.into(), *undeliverable_pairs);
            self.history.extend(trace.event.clone());
            self.history
                .drain(..self.history.len().saturating_sub(MAX_HISTORY));
            self.traces.push_back((trace.clone(), replay.encode_to_vec()));
            self.traces.drain(..self.traces.len().saturating_sub(MAX_TRACES));
            closed.push(JudgedEvent {
                injected,
                trace,
                tree,
            });
        }
        if self.open.is_empty() {
            self.traffic.forget_stopped_flows(fleet);
        }
        closed
    }

    /// Applies `change` to the judged event with this trace id, both in the history and in the stored trace. Returns
    /// the event in the history.
    pub(crate) fn amend(&mut self, trace_id: &str, change: impl Fn(&mut pb::Event)) -> Option<&pb::Event> {
        let is_wanted = |event: &&mut pb::Event| event.trace_id() == trace_id;
        if let Some(copy) = self
            .traces
            .iter_mut()
            .filter_map(|(trace, _)| trace.event.as_mut())
            .rfind(is_wanted)
        {
            change(copy);
        }
        let event = self.history.iter_mut().rfind(is_wanted)?;
        change(event);
        Some(event)
    }

    pub(crate) fn trace(&self, id: Option<u64>) -> Result<pb::GetTraceResponse, TraceError> {
        self.stored_trace(id).map(|(trace, _)| trace.clone())
    }

    pub(crate) fn replay(&self, id: u64) -> Result<pb::GetReplayResponse, TraceError> {
        let (trace, rest) = self.stored_trace(Some(id))?;
        Ok(pb::GetReplayResponse {
            trace: Some(trace.clone()),
            ..Message::decode(&rest[..]).unwrap_or_default()
        })
    }

    fn stored_trace(&self, id: Option<u64>) -> Result<&(pb::GetTraceResponse, Vec<u8>), TraceError> {
        let id = id
            .or(self.history.back().map(|event| event.id))
            .ok_or(TraceError::NoneJudged)?;
        let kept = self
            .traces
            .iter()
            .find(|(trace, _)| trace.event.as_ref().is_some_and(|event| event.id == id));
        kept.ok_or_else(|| match id {
            _ if id >= self.next_id => TraceError::NoSuchEvent(id),
            _ if self.open.iter().any(|open| open.id() == id) => TraceError::StillOpen(id),
            _ => TraceError::Forgotten(id),
        })
    }
}

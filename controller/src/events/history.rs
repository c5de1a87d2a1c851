//! The events that are open, and the last that were judged.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::{Rc, Weak};
use std::time::Duration;

use prost::Message;
use routefleet_proto as pb;
use routefleet_routing::Time;
use routefleet_topology::NodeId;
use routefleet_verify::RouteChange;
use routefleet_verify::impact::TimelineEnd;

use super::causes::SpanTree;
use super::open_event::{EventHandle, OpenEvent};
use crate::fleet::Fleet;

pub(crate) const MAX_HISTORY: usize = 1000;
const MAX_TRACES: usize = 100;

pub(crate) type UnaskedEvents = Rc<RefCell<Vec<EventHandle>>>;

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
    /// Each with the rest of its replay, encoded to take less room.
    traces: VecDeque<(pb::GetTraceResponse, Vec<u8>)>,
    open: Vec<OpenEvent>,
    last_change: Time,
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
    /// Goes on from what an earlier controller had judged.
    pub(crate) fn resumed(next_id: u64, history: Vec<pb::Event>) -> Self {
        Events {
            next_id,
            history: history.into(),
            ..Events::default()
        }
    }

    pub(crate) fn next_id(&self) -> u64 {
        self.next_id
    }

    pub(crate) fn history(&self) -> &VecDeque<pb::Event> {
        &self.history
    }

    pub(crate) fn take_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id - 1
    }

    /// The network is about to change under the events that are open.
    pub(crate) fn interrupt(&mut self, fleet: &Fleet) {
        for open in &mut self.open {
            open.handle.borrow_mut().overlapped = true;
            open.assess(fleet, TimelineEnd::CutShort(fleet.runtime().now()));
        }
    }

    /// Starts the event's clock.
    pub(crate) fn open(&mut self, event: pb::Event, timeout: Duration, fleet: &Fleet) -> EventHandle {
        let now = fleet.runtime().now();
        // An earlier event cannot converge before this one does, so it gets as long.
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

    /// A list that gets every event that begins from now on without a step having asked for it. The history would not
    /// do for a verdict, since it forgets.
    pub(crate) fn watch_unasked(&mut self) -> UnaskedEvents {
        let list = UnaskedEvents::default();
        self.watchers.retain(|watcher| watcher.strong_count() > 0);
        self.watchers.push(Rc::downgrade(&list));
        list
    }

    pub(crate) fn pending(&self) -> impl Iterator<Item = pb::Event> {
        self.open.iter().map(|open| open.handle.borrow().clone())
    }

    /// The event that began last.
    pub(crate) fn newest_id(&self) -> Option<u64> {
        self.history
            .iter()
            .map(|event| event.id)
            .chain(self.open.iter().map(OpenEvent::id))
            .max()
    }

    /// When the first open event runs out of time. `None`: none is open.
    pub(crate) fn deadline(&self) -> Option<Time> {
        self.open.iter().map(|open| open.deadline).min()
    }

    pub(crate) fn take_report(
        &mut self,
        fleet: &Fleet,
        router: NodeId,
        report: &mut pb::ManageResponse,
        changes: &[RouteChange],
    ) {
        // Without tables, an event is over when its neighbours have noticed it.
        let noticed =
            (!fleet.network().protocol().keeps_tables).then(|| Time::from_nanos(report.adjacency_changed_ns));
        // The rows of a full report are stamped when it was asked for, not when they changed.
        let changes = if report.full && self.open.iter().all(|open| open.handle.borrow().recovered) {
            &[]
        } else {
            changes
        };
        self.last_change = changes
            .iter()
            .map(|change| change.at)
            .chain(noticed)
            .fold(self.last_change, Time::max);
        if let Some(newest) = self.open.last_mut() {
            newest.add_report(fleet, router, report, changes);
        }
        for mut span in report.spans.drain(..) {
            // Work whose packets named no trace belongs to the last event that came before it.
            let began = Time::from_nanos(span.start_ns);
            let likely = self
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
                cause.trace = likely.unwrap_or(cause.trace);
            }
            span.links.retain(|cause| cause.trace != pb::UNKNOWN_TRACE);
            let trace = span.parent.map(|parent| parent.trace);
            if let Some(open) = self.open.iter_mut().find(|open| Some(open.id()) == trace) {
                open.add_span(router, span);
            }
        }
    }

    /// Closes `all` open events, or those whose time is up. They have converged if there are no problems.
    pub(crate) fn close(&mut self, fleet: &Fleet, problems: &[String], all: bool) -> Vec<JudgedEvent> {
        let now = fleet.runtime().now();
        let due: Vec<OpenEvent> = self
            .open
            .extract_if(.., |open| all || open.deadline <= now)
            .collect();
        let closed = due.into_iter().map(|open| {
            let injected = open.injected;
            let (trace, tree, replay) = open.close(fleet, self.last_change, problems.into());
            self.history.extend(trace.event.clone());
            self.history
                .drain(..self.history.len().saturating_sub(MAX_HISTORY));
            self.traces.push_back((trace.clone(), replay.encode_to_vec()));
            self.traces.drain(..self.traces.len().saturating_sub(MAX_TRACES));
            JudgedEvent {
                injected,
                trace,
                tree,
            }
        });
        closed.collect()
    }

    /// Changes the judged event that has this trace, wherever it is kept, and returns it.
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
        self.kept(id).map(|(trace, _)| trace.clone())
    }

    pub(crate) fn replay(&self, id: u64) -> Result<pb::GetReplayResponse, TraceError> {
        let (trace, rest) = self.kept(Some(id))?;
        Ok(pb::GetReplayResponse {
            trace: Some(trace.clone()),
            ..Message::decode(&rest[..]).unwrap_or_default()
        })
    }

    fn kept(&self, id: Option<u64>) -> Result<&(pb::GetTraceResponse, Vec<u8>), TraceError> {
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

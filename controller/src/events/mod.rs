//! The events of a lab: those still open, and the history of those that were judged.
//!
//! Events may overlap. Spans name their event, but messages and table changes cannot, so these count for the
//! newest open one; all that are open converge together.

mod causes;
mod impact;
mod record;

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::{Rc, Weak};
use std::time::Duration;

use prost::Message;
use routefleet_proto as pb;
use routefleet_routing::{Delivery, Time};
use routefleet_topology::NodeId;

pub(crate) use self::causes::Tree;
use self::impact::End;
use self::record::Record;
pub(crate) use self::record::Ticket;
use crate::fleet::{Change, Fleet};

pub(crate) const MAX_HISTORY: usize = 1000;
const MAX_TRACES: usize = 100;

pub(crate) type UnaskedEvents = Rc<RefCell<Vec<Ticket>>>;

/// An event that has just been judged.
pub(crate) struct Closed {
    pub(crate) injected: Time,
    pub(crate) trace: pb::GetTraceResponse,
    pub(crate) tree: Tree,
}

#[derive(Default)]
pub(crate) struct Events {
    pub(crate) next_id: u64,
    pub(crate) history: VecDeque<pb::Event>,
    /// Each with the rest of its replay, encoded to take less room.
    traces: VecDeque<(pb::GetTraceResponse, Vec<u8>)>,
    open: Vec<Record>,
    last_change: Time,
    watchers: Vec<Weak<RefCell<Vec<Ticket>>>>,
}

impl Events {
    pub(crate) fn take_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id - 1
    }

    /// The network is about to change under the events that are open.
    pub(crate) fn interrupt(&mut self, fleet: &Fleet) {
        for record in &mut self.open {
            record.ticket.borrow_mut().overlapped = true;
            record.assess(fleet, End::CutShort(fleet.runtime.now()));
        }
    }

    /// Starts the event's clock.
    pub(crate) fn open(&mut self, event: pb::Event, timeout: Duration, fleet: &Fleet) -> Ticket {
        let now = fleet.runtime.now();
        // An earlier event cannot converge before this one does, so it gets as long.
        self.open.iter_mut().for_each(|record| record.deadline = record.deadline.max(now + timeout));
        let ticket = self.open.push_mut(Record::new(event, now, now + timeout, fleet)).ticket.clone();
        if ticket.borrow().unasked {
            for list in self.watchers.iter().filter_map(Weak::upgrade) {
                list.borrow_mut().push(ticket.clone());
            }
        }
        ticket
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
        self.open.iter().map(|record| record.ticket.borrow().clone())
    }

    /// The event that began last.
    pub(crate) fn newest_id(&self) -> Option<u64> {
        self.history.iter().map(|event| event.id).chain(self.open.iter().map(Record::id)).max()
    }

    /// When the first open event runs out of time. `None`: none is open.
    pub(crate) fn deadline(&self) -> Option<Time> {
        self.open.iter().map(|record| record.deadline).min()
    }

    pub(crate) fn absorb(
        &mut self,
        now: Time,
        router: NodeId,
        report: &mut pb::ManageResponse,
        changes: &[Change],
        delivery: Delivery,
    ) {
        // Without tables, an event is over when its neighbours have noticed it.
        let noticed = (delivery == Delivery::Flood).then(|| Time::from_nanos(report.adjacency_changed_ns));
        // The rows of a full report are stamped when it was asked for, not when they changed.
        let changes = if report.full && self.open.iter().all(|record| record.ticket.borrow().recovered) {
            &[]
        } else {
            changes
        };
        self.last_change =
            changes.iter().map(|change| change.at).chain(noticed).fold(self.last_change, Time::max);
        if let Some(newest) = self.open.last_mut() {
            newest.add_report(now, router, report, changes);
        }
        for mut span in report.spans.drain(..) {
            // Work whose packets named no trace belongs to the last event that came before it.
            let began = Time::from_nanos(span.start_ns);
            let likely = self.open.iter().rfind(|record| record.injected <= began).map(Record::id);
            for cause in
                span.parent.iter_mut().chain(&mut span.links).filter(|cause| cause.trace == pb::UNKNOWN_TRACE)
            {
                cause.trace = likely.unwrap_or(cause.trace);
            }
            span.links.retain(|cause| cause.trace != pb::UNKNOWN_TRACE);
            let trace = span.parent.map(|parent| parent.trace);
            if let Some(record) = self.open.iter_mut().find(|record| Some(record.id()) == trace) {
                record.add_span(router, span);
            }
        }
    }

    /// Closes `all` open events, or those whose time is up. They have converged if there are no problems.
    pub(crate) fn close(&mut self, fleet: &Fleet, problems: &[String], all: bool) -> Vec<Closed> {
        let now = fleet.runtime.now();
        let records: Vec<Record> = self.open.extract_if(.., |record| all || record.deadline <= now).collect();
        let closed = records.into_iter().map(|record| {
            let injected = record.injected;
            let (trace, tree, replay) = record.close(fleet, self.last_change, problems.into());
            self.history.extend(trace.event.clone());
            self.history.drain(..self.history.len().saturating_sub(MAX_HISTORY));
            self.traces.push_back((trace.clone(), replay.encode_to_vec()));
            self.traces.drain(..self.traces.len().saturating_sub(MAX_TRACES));
            Closed { injected, trace, tree }
        });
        closed.collect()
    }

    /// Changes the judged event that has this trace, wherever it is kept, and returns it.
    pub(crate) fn amend(&mut self, trace_id: &str, change: impl Fn(&mut pb::Event)) -> Option<&pb::Event> {
        let is_wanted = |event: &&mut pb::Event| event.trace_id() == trace_id;
        if let Some(copy) =
            self.traces.iter_mut().filter_map(|(trace, _)| trace.event.as_mut()).rfind(is_wanted)
        {
            change(copy);
        }
        let event = self.history.iter_mut().rfind(is_wanted)?;
        change(event);
        Some(event)
    }

    pub(crate) fn trace(&self, id: Option<u64>) -> Result<pb::GetTraceResponse, String> {
        self.kept(id).map(|(trace, _)| trace.clone())
    }

    pub(crate) fn replay(&self, id: u64) -> Result<pb::GetReplayResponse, String> {
        let (trace, rest) = self.kept(Some(id))?;
        Ok(pb::GetReplayResponse {
            trace: Some(trace.clone()),
            ..Message::decode(&rest[..]).unwrap_or_default()
        })
    }

    fn kept(&self, id: Option<u64>) -> Result<&(pb::GetTraceResponse, Vec<u8>), String> {
        let id = id.or(self.history.back().map(|event| event.id)).ok_or("no event has been judged yet")?;
        let kept =
            self.traces.iter().find(|(trace, _)| trace.event.as_ref().is_some_and(|event| event.id == id));
        kept.ok_or_else(|| match id {
            _ if id >= self.next_id => format!("there is no event {id}; `routefleet events` lists them"),
            _ if self.open.iter().any(|record| record.id() == id) => format!("event {id} has not converged yet"),
            _ => format!("the record of event {id} is gone: a controller keeps those of its own last {MAX_TRACES} events"),
        })
    }
}

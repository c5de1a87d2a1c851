//! Records what a router does, and why, as spans.
//!
//! Work with no cause (hellos, refreshes) makes no span. Past a trace's budget, work is counted instead of
//! recorded, and its effects hang from the router's last recorded span, so that no span loses its parent.

use std::collections::BTreeMap;

use routefleet_proto::{Span, Stage, TraceContext, UNKNOWN_TRACE, nanos};

use crate::units::Time;

pub(crate) type Cause = Option<TraceContext>;

const MAX_CAUSES: usize = 8;
const MAX_OPEN_TRACES: usize = 16;

/// The latest causes of work that has not run yet.
#[derive(Default)]
pub(crate) struct Causes(Vec<TraceContext>);

impl Causes {
    pub(crate) fn add(&mut self, cause: Cause) {
        let Some(cause) = cause else { return };
        self.0.retain(|known| *known != cause);
        if self.0.len() == MAX_CAUSES {
            self.0.remove(0);
        }
        self.0.push(cause);
    }

    /// A span for work that serves them all: the latest is its parent, and the rest are links.
    pub(crate) fn take_span(&mut self) -> Span {
        Span { parent: self.0.pop(), links: std::mem::take(&mut self.0), ..Span::default() }
    }
}

#[derive(Default)]
struct Spent {
    spans: u32,
    last_span: u64,
}

pub(crate) struct Recorder {
    pub(crate) budget: u32,
    ids: fastrand::Rng,
    spent: BTreeMap<u64, Spent>,
    spans: Vec<Span>,
    left_out: u64,
}

impl Recorder {
    pub(crate) fn new(budget: u32, ids: fastrand::Rng) -> Self {
        Recorder { budget, ids, spent: BTreeMap::new(), spans: Vec::new(), left_out: 0 }
    }

    /// Gives work whose trace is unknown a new budget. Call it between events.
    pub(crate) fn renew(&mut self) {
        self.spent.remove(&UNKNOWN_TRACE);
    }

    /// Returns the cause for whatever follows from this work. A span without an id is given one.
    pub(crate) fn record(&mut self, now: Time, stage: Stage, span: Span) -> Cause {
        let trace = span.parent?.trace;
        if self.spent.len() >= MAX_OPEN_TRACES && !self.spent.contains_key(&trace) {
            self.spent.pop_first();
        }
        let spent = self.spent.entry(trace).or_default();
        // Flooding comes first and is plentiful; half the budget is kept for what it leads to.
        let budget = if stage == Stage::AdvertisementFlooded { self.budget / 2 } else { self.budget };
        if spent.spans < budget {
            let id = if span.id == 0 { self.ids.u64(1..) } else { span.id };
            *spent = Spent { spans: spent.spans + 1, last_span: id };
            let at = nanos(now);
            self.spans.push(Span {
                id: spent.last_span,
                stage: stage.into(),
                start_ns: at,
                end_ns: at,
                ..span
            });
        } else {
            self.left_out += 1;
        }
        Some(TraceContext { trace, span: spent.last_span })
    }

    /// The spans since the last call, and how many were left out. A protocol cannot read a clock, so the
    /// caller says when it finished: a computation ends then, and what followed it happens then.
    pub(crate) fn take(&mut self, finished: Time) -> (Vec<Span>, u64) {
        let computes =
            |span: &Span| matches!(span.stage(), Stage::SpfRun | Stage::VectorRecomputed | Stage::ProgramRun);
        for (index, span) in self.spans.iter_mut().skip_while(|span| !computes(span)).enumerate() {
            span.end_ns = nanos(finished);
            if index > 0 {
                span.start_ns = span.end_ns;
            }
        }
        (std::mem::take(&mut self.spans), std::mem::take(&mut self.left_out))
    }
}

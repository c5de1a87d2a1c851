//! Records what a router does, and why, as spans.
//!
//! Work with no cause (hellos, refreshes) makes no span. Past a trace's budget, work is counted instead of recorded,
//! and the router's last recorded span becomes the parent of its effects, so that no span is orphaned.

use std::collections::BTreeMap;

use ipnet::Ipv4Net;

use crate::path_attributes::AsPath;
use crate::units::Time;

/// The placeholder trace id for protocols whose packets carry none. The controller works out the real trace.
pub(crate) const UNKNOWN_TRACE: u64 = routefleet_proto::UNKNOWN_TRACE;
const MAX_CAUSES: usize = 8;
const MAX_OPEN_TRACES: usize = 16;

/// Identifies a span. Span 0 of a trace is its root: the controller's step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SpanContext {
    pub(crate) trace: u64,
    pub(crate) span: u64,
}

/// The span that led to a piece of work. Routine work has none.
pub(crate) type Cause = Option<SpanContext>;

/// A kind of work in a convergence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    NeighborUp,
    NeighborDown,
    CostChanged,
    PrefixesChanged,
    SettingsChanged,
    GracefulRestart,
    AdvertisementOriginated,
    AdvertisementFlooded,
    SpfRun,
    VectorReceived,
    VectorRecomputed,
    VectorSent,
    RoutesInstalled,
    PacketReceived,
    ProgramRun,
    UpdateReceived,
    BestPathChanged,
    UpdateSent,
}

impl Stage {
    fn is_computation(self) -> bool {
        matches!(
            self,
            Stage::SpfRun | Stage::VectorRecomputed | Stage::ProgramRun | Stage::BestPathChanged
        )
    }
}

/// One piece of work, as a protocol describes it.
#[derive(Default)]
pub(crate) struct Span {
    /// 0: the recorder chooses one.
    pub(crate) id: u64,
    pub(crate) parent: Cause,
    /// Span links: further causes of the same work.
    pub(crate) links: Vec<SpanContext>,
    pub(crate) neighbor: String,
    /// The origin and the sequence number of the advertisement that the span concerns.
    pub(crate) origin: String,
    pub(crate) sequence: u64,
    pub(crate) routes_changed: u32,
    pub(crate) bgp: Option<BgpDetails>,
}

/// The route that a span of BGP concerns. Of an update with several prefixes, it is the first.
pub(crate) struct BgpDetails {
    pub(crate) prefix: Ipv4Net,
    /// `None` for a withdrawal.
    pub(crate) as_path: Option<Vec<u32>>,
}

impl BgpDetails {
    pub(crate) fn new(prefix: Ipv4Net, as_path: Option<&AsPath>) -> Self {
        BgpDetails {
            prefix,
            as_path: as_path.map(|path| path.numbers().collect()),
        }
    }
}

pub(crate) struct RecordedSpan {
    pub(crate) span: Span,
    pub(crate) stage: Stage,
    pub(crate) start: Time,
    pub(crate) end: Time,
}

/// The latest causes of work that has not run yet.
#[derive(Default)]
pub(crate) struct Causes(Vec<SpanContext>);

impl Causes {
    pub(crate) fn add(&mut self, cause: Cause) {
        let Some(cause) = cause else { return };
        self.0.retain(|known| *known != cause);
        if self.0.len() == MAX_CAUSES {
            self.0.remove(0);
        }
        self.0.push(cause);
    }

    /// Takes the causes and returns a span for the work: the latest cause is its parent, and the rest are links.
    pub(crate) fn take_span(&mut self) -> Span {
        Span {
            parent: self.0.pop(),
            links: std::mem::take(&mut self.0),
            ..Span::default()
        }
    }
}

/// How much of its budget one trace has used.
#[derive(Default)]
struct BudgetUse {
    spans: u32,
    last_span: u64,
}

pub(crate) struct SpanRecorder {
    /// The most spans to record in one trace.
    pub(crate) budget: u32,
    ids: fastrand::Rng,
    used_by_trace: BTreeMap<u64, BudgetUse>,
    spans: Vec<RecordedSpan>,
    left_out: u64,
}

impl SpanRecorder {
    pub(crate) fn new(budget: u32, ids: fastrand::Rng) -> Self {
        SpanRecorder {
            budget,
            ids,
            used_by_trace: BTreeMap::new(),
            spans: Vec::new(),
            left_out: 0,
        }
    }

    /// Resets the budget of [`UNKNOWN_TRACE`]. Call it between events.
    pub(crate) fn renew_budget(&mut self) {
        self.used_by_trace.remove(&UNKNOWN_TRACE);
    }

    /// Records a span if the budget allows, and returns the cause to use for the work that follows from it.
    pub(crate) fn record(&mut self, now: Time, stage: Stage, mut span: Span) -> Cause {
        let trace = span.parent?.trace;
        if self.used_by_trace.len() >= MAX_OPEN_TRACES && !self.used_by_trace.contains_key(&trace) {
            self.used_by_trace.pop_first();
        }
        let used = self.used_by_trace.entry(trace).or_default();
        // Flooding spans come first and are numerous, so half the budget is reserved for the later stages.
        let budget = if stage == Stage::AdvertisementFlooded {
            self.budget / 2
        } else {
            self.budget
        };
        if used.spans < budget {
            if span.id == 0 {
                span.id = self.ids.u64(1..);
            }
            used.spans += 1;
            used.last_span = span.id;
            self.spans.push(RecordedSpan {
                span,
                stage,
                start: now,
                end: now,
            });
        } else {
            self.left_out += 1;
        }
        Some(SpanContext {
            trace,
            span: used.last_span,
        })
    }

    /// Takes the spans recorded since the last call. A protocol cannot read a clock, so the caller passes the time at
    /// which the poll `finished`. The first computation ends at that time, and later spans start and end at it.
    pub(crate) fn take_spans(&mut self, finished: Time) -> Vec<RecordedSpan> {
        let from_computation = self
            .spans
            .iter_mut()
            .skip_while(|span| !span.stage.is_computation());
        for (index, span) in from_computation.enumerate() {
            span.end = finished;
            if index > 0 {
                span.start = finished;
            }
        }
        std::mem::take(&mut self.spans)
    }

    /// How many spans were over the budget since the last call.
    pub(crate) fn take_left_out(&mut self) -> u64 {
        std::mem::take(&mut self.left_out)
    }
}

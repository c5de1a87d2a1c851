//! Turns an event, or the packets of a probe step, into the spans of one trace.

use std::time::{Duration, SystemTime};

use opentelemetry::KeyValue;
use opentelemetry::trace::{SpanId, TraceId};
use routefleet_proto as pb;
use routefleet_routing::Time;

use super::replay::FinishedSpan;
use crate::events::JudgedEvent;
use crate::fleet::Fleet;

/// At most this many packets of one ping get spans.
const MAX_TRACED_PACKETS: usize = 100;
/// Set in the trace numbers of probes, to keep them distinct from those of events.
const PROBE_BIT: u64 = 1 << 63;

pub(super) struct Trace {
    pub(super) id: TraceId,
    /// Parents first.
    pub(super) spans: Vec<FinishedSpan>,
}

/// Gives a lab's traces and spans their ids, and their times on the wall clock.
pub(super) struct TraceBuilder {
    salt: u64,
    /// One instant, as read on the lab's clock and on the wall clock.
    anchor: (Time, SystemTime),
}

impl TraceBuilder {
    /// The same seed gives the same ids.
    pub(super) fn new(seed: &str, now: Time) -> Self {
        TraceBuilder {
            salt: pb::stable_hash(seed.as_bytes()) | 1 << 63,
            anchor: (now, SystemTime::now()),
        }
    }

    /// The id of the trace with this number. An event's trace number is the event's id.
    pub(super) fn trace_id(&self, number: u64) -> TraceId {
        // Jaeger abbreviates a trace id to its first digits, so the high half has to differ between traces too.
        let high = fastrand::Rng::with_seed(self.salt ^ number).u64(..) | 1 << 63;
        TraceId::from(u128::from(high) << 64 | u128::from(self.salt.wrapping_add(number)))
    }

    fn wall_time(&self, stamp_ns: u64) -> SystemTime {
        self.anchor.1 + Duration::from_nanos(stamp_ns).saturating_sub(self.anchor.0)
    }

    /// Routers refer to a trace's root as span 0. OpenTelemetry reserves 0 for "no span", so the root gets a derived
    /// id.
    fn span_id(&self, context: pb::TraceContext) -> SpanId {
        SpanId::from(if context.span == 0 {
            (self.salt ^ context.trace).max(1)
        } else {
            context.span
        })
    }

    fn span(
        &self,
        router: Option<&str>,
        name: &str,
        id: pb::TraceContext,
        parent: Option<pb::TraceContext>,
        stamps: [u64; 2],
    ) -> FinishedSpan {
        FinishedSpan {
            router: router.map(String::from),
            name: name.into(),
            id: self.span_id(id),
            parent: parent.map(|parent| self.span_id(parent)),
            links: Vec::new(),
            start: self.wall_time(stamps[0]),
            end: self.wall_time(stamps[1].max(stamps[0])),
            attributes: Vec::new(),
            error: None,
        }
    }

    pub(super) fn of_event(
        &self,
        JudgedEvent {
            injected,
            trace,
            tree,
        }: JudgedEvent,
        fleet: &Fleet,
    ) -> Trace {
        let event = trace.event.unwrap_or_default();
        let context = |span| pb::TraceContext {
            trace: event.id,
            span,
        };
        let count = |key: &'static str, value: u64| KeyValue::new(key, value as i64);
        let start = pb::nanos(injected);
        let recorded = tree
            .spans
            .iter()
            .map(|(_, span)| span.id)
            .collect::<std::collections::BTreeSet<_>>();
        let end = tree
            .spans
            .iter()
            .map(|(_, span)| span.end_ns)
            .fold(start + (event.convergence_ms * 1e6) as u64, u64::max);
        let mut spans = vec![FinishedSpan {
            attributes: vec![
                KeyValue::new("protocol", fleet.settings().protocol.clone()),
                KeyValue::new("converged", event.converged),
                KeyValue::new("convergence_ms", event.convergence_ms),
                count("event", event.id),
                count("messages", event.messages),
                count("routes_changed", event.route_changes),
                count("span_budget_per_router", fleet.truth().span_budget() as u64),
                count("spans_left_out", trace.spans_left_out),
            ],
            error: event.problems.first().cloned(),
            ..self.span(None, &event.step, context(0), None, [start, end])
        }];
        for (router, span) in tree.spans {
            let mut work = self.span(
                Some(fleet.network().name(router)),
                span.stage().label(),
                context(span.id),
                span.parent,
                [span.start_ns, span.end_ns],
            );
            let links = span
                .links
                .iter()
                .filter(|link| link.trace != event.id || link.span == 0 || recorded.contains(&link.span));
            work.links = links
                .map(|link| (self.trace_id(link.trace), self.span_id(*link)))
                .collect();
            let as_path = match &span.as_path {
                Some(as_path) => as_path.to_string(),
                None if span.prefix.is_empty() => String::new(),
                None => "withdrawn".into(),
            };
            let texts = [
                ("neighbor", span.neighbor),
                ("origin", span.origin),
                ("prefix", span.prefix),
                ("as_path", as_path),
            ]
            .into_iter()
            .filter(|(_, text)| !text.is_empty());
            let counts = [
                ("sequence", span.sequence),
                ("routes_changed", span.routes_changed.into()),
            ]
            .into_iter()
            .filter(|(_, value)| *value > 0);
            work.attributes = texts
                .map(|(key, text)| KeyValue::new(key, text))
                .chain(counts.map(|(key, value)| count(key, value)))
                .collect();
            spans.push(work);
        }
        Trace {
            id: self.trace_id(event.id),
            spans,
        }
    }

    /// One trace for a probe step: a chain of hops for each packet.
    pub(super) fn of_probes<'a>(
        &self,
        probe: u64,
        step: String,
        now: Time,
        packets: impl ExactSizeIterator<Item = (&'a [pb::Hop], Option<String>)>,
    ) -> Trace {
        let trace = probe | PROBE_BIT;
        let root = pb::TraceContext { trace, span: 0 };
        let mut ids = fastrand::Rng::with_seed(self.salt ^ trace);
        let total = packets.len();
        let mut stamps = None::<[u64; 2]>;
        let mut spans = Vec::new();
        for (number, (hops, failure)) in packets.take(MAX_TRACED_PACKETS).enumerate() {
            let mut parent = root;
            for (index, hop) in hops.iter().enumerate() {
                let id = pb::TraceContext {
                    trace,
                    span: ids.u64(1..),
                };
                let next = hops.get(index + 1);
                let name = match (next, &failure) {
                    (Some(_), _) => "packet forwarded",
                    (None, None) => "packet delivered",
                    (None, Some(_)) => "packet dropped",
                };
                let end = next.unwrap_or(hop).at_ns;
                let mut work = self.span(Some(&hop.name), name, id, Some(parent), [hop.at_ns, end]);
                work.attributes.push(KeyValue::new("packet", number as i64 + 1));
                match next {
                    Some(next) => work.attributes.push(KeyValue::new("neighbor", next.name.clone())),
                    None => work.error = failure.clone(),
                }
                spans.push(work);
                stamps = Some(stamps.map_or([hop.at_ns, end], |[first, last]| {
                    [first.min(hop.at_ns), last.max(end)]
                }));
                parent = id;
            }
        }
        let mut root_span = self.span(None, &step, root, None, stamps.unwrap_or([pb::nanos(now); 2]));
        root_span.attributes.push(KeyValue::new(
            "packets_left_out",
            total.saturating_sub(MAX_TRACED_PACKETS) as i64,
        ));
        spans.insert(0, root_span);
        Trace {
            id: self.trace_id(trace),
            spans,
        }
    }
}

//! Sends each event and probe to an OTLP collector as one trace, from a thread of its own.
//!
//! Routers record spans and report them to the controller, which exports whole trees. So a router never waits
//! for a collector, and no span goes out without its parent.

mod collector;
mod replay;

use std::collections::BTreeMap;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Once};
use std::time::{Duration, SystemTime};

use opentelemetry::KeyValue;
use opentelemetry::trace::{SpanId, TraceId};
use opentelemetry_sdk::Resource;
use routefleet_proto as pb;
use routefleet_routing::Time;
use routefleet_topology::{Lab, RuntimeKind, write};

pub use self::collector::Collector;
use self::replay::{Replayer, Work};
use crate::error::Error;
use crate::events::Closed;
use crate::fleet::Fleet;

/// Traces that wait for the collector at most.
const QUEUE: usize = 1024;
/// How long the end of a lab waits for them.
const FLUSH_PATIENCE: Duration = Duration::from_secs(15);
const SPANS_PER_REQUEST: usize = 2000;
/// Packets of one ping that get spans.
const MAX_TRACED_PACKETS: usize = 100;
const CONTROLLER: &str = "routefleet-controller";
/// Marks the trace numbers of probes, which are counted apart from events.
const PROBE_BIT: u64 = 1 << 63;

type Trace = (TraceId, Vec<Work>);

/// Speaks once, however much goes wrong.
struct Alarm {
    url: String,
    once: Once,
}

impl Alarm {
    fn ring(&self, cause: &str) {
        self.once.call_once(|| {
            eprintln!(
                "warning: spans are being lost on the way to {}, and routing goes on: {cause}",
                self.url
            )
        });
    }
}

pub(crate) struct Exporter {
    /// `None` only while it is being dropped.
    queue: Option<SyncSender<Trace>>,
    /// Closes when the thread has sent everything.
    finished: Receiver<()>,
    alarm: Arc<Alarm>,
    jaeger_url: String,
    salt: u64,
    /// An instant on the lab's clock, and the same on the wall clock.
    anchor: (Time, SystemTime),
}

async fn send_all(
    collector: Collector,
    lab: String,
    queue: Receiver<Trace>,
    alarm: &Alarm,
) -> Result<(), String> {
    let (mut connection, replayer) = (collector.connect()?, Replayer::new());
    // Blocking is fine here: this thread has no other work.
    for (trace, works) in &queue {
        let mut by_service = BTreeMap::<String, Vec<_>>::new();
        for work in works {
            by_service.entry(work.service.clone()).or_default().extend(replayer.replay(trace, work));
        }
        'trace: for (service, spans) in by_service {
            let resource = Resource::builder_empty()
                .with_service_name(service)
                .with_attribute(KeyValue::new("service.namespace", lab.clone()))
                .build();
            for batch in spans.chunks(SPANS_PER_REQUEST) {
                if let Err(cause) = connection.send(&resource, batch.into()).await {
                    alarm.ring(&cause);
                    // What has piled up would only wait out the same failure. Later traces try again.
                    queue.try_iter().for_each(drop);
                    break 'trace;
                }
            }
        }
    }
    Ok(())
}

impl Exporter {
    /// With `replayable`, a simulation takes its trace ids from that lab, so that its output stays the same.
    pub(crate) fn start(
        collector: Collector,
        lab: &str,
        fleet: &Fleet,
        replayable: Option<&Lab>,
    ) -> Result<Exporter, Error> {
        let wall = SystemTime::now();
        let seed = match replayable.filter(|lab| lab.settings.runtime == RuntimeKind::Sim) {
            Some(lab) => write::yaml(lab),
            None => format!("{wall:?} {}", std::process::id()),
        };
        let alarm = Arc::new(Alarm { url: collector.url().into(), once: Once::new() });
        let ((queue, traces), (finishing, finished)) = (mpsc::sync_channel(QUEUE), mpsc::channel::<()>());
        let (jaeger_url, lab, thread_alarm) = (collector.jaeger_url.clone(), lab.to_owned(), alarm.clone());
        let runtime = routefleet_node::rpc::runtime().map_err(Error::cannot("start the span exporter"))?;
        let thread = std::thread::Builder::new().spawn(move || {
            if let Err(cause) = runtime.block_on(send_all(collector, lab, traces, &thread_alarm)) {
                thread_alarm.ring(&cause);
            }
            drop(finishing);
        });
        thread.map_err(Error::cannot("start the span exporter"))?;
        Ok(Exporter {
            queue: Some(queue),
            finished,
            alarm,
            jaeger_url,
            salt: pb::stable_hash(seed.as_bytes()) | 1 << 63,
            anchor: (fleet.runtime.now(), wall),
        })
    }

    fn trace_id(&self, number: u64) -> TraceId {
        // Jaeger shows a trace by its first digits, so those have to differ too.
        let high = fastrand::Rng::with_seed(self.salt ^ number).u64(..) | 1 << 63;
        TraceId::from(u128::from(high) << 64 | u128::from(self.salt.wrapping_add(number)))
    }

    /// The trace id of an event, and its page in Jaeger.
    pub(crate) fn event_link(&self, number: u64) -> (String, String) {
        let id = self.trace_id(number);
        (id.to_string(), format!("{}/trace/{id}", self.jaeger_url))
    }

    fn wall(&self, stamp_ns: u64) -> SystemTime {
        self.anchor.1 + Duration::from_nanos(stamp_ns).saturating_sub(self.anchor.0)
    }

    /// A trace's root has number 0 among the routers, which OpenTelemetry keeps for "no span".
    fn span_id(&self, context: pb::TraceContext) -> SpanId {
        SpanId::from(if context.span == 0 { (self.salt ^ context.trace).max(1) } else { context.span })
    }

    fn work(
        &self,
        service: &str,
        name: &str,
        id: pb::TraceContext,
        parent: Option<pb::TraceContext>,
        stamps: [u64; 2],
    ) -> Work {
        Work {
            service: service.into(),
            name: name.into(),
            id: self.span_id(id),
            parent: parent.map(|parent| self.span_id(parent)),
            links: Vec::new(),
            start: self.wall(stamps[0]),
            end: self.wall(stamps[1].max(stamps[0])),
            attributes: Vec::new(),
            error: None,
        }
    }

    fn enqueue(&self, number: u64, works: Vec<Work>) {
        if self.queue.as_ref().is_some_and(|queue| queue.try_send((self.trace_id(number), works)).is_err()) {
            self.alarm.ring("the collector does not keep up");
        }
    }

    pub(crate) fn export_event(&self, Closed { injected, trace, tree }: Closed, fleet: &Fleet) {
        let event = trace.event.unwrap_or_default();
        let context = |span| pb::TraceContext { trace: event.id, span };
        let count = |key: &'static str, value: u64| KeyValue::new(key, value as i64);
        let (start, recorded) = (
            pb::nanos(injected),
            tree.spans.iter().map(|(_, span)| span.id).collect::<std::collections::BTreeSet<_>>(),
        );
        let end = tree
            .spans
            .iter()
            .map(|(_, span)| span.end_ns)
            .fold(start + (event.convergence_ms * 1e6) as u64, u64::max);
        let mut works = vec![Work {
            attributes: vec![
                KeyValue::new("protocol", fleet.settings.protocol.clone()),
                KeyValue::new("converged", event.converged),
                KeyValue::new("convergence_ms", event.convergence_ms),
                count("event", event.id),
                count("messages", event.messages),
                count("routes_changed", event.route_changes),
                count("span_budget_per_router", fleet.span_budget() as u64),
                count("spans_left_out", trace.spans_left_out),
            ],
            error: event.problems.first().cloned(),
            ..self.work(CONTROLLER, &event.step, context(0), None, [start, end])
        }];
        for (router, span) in tree.spans {
            let mut work = self.work(
                fleet.network.name(router),
                span.stage().label(),
                context(span.id),
                span.parent,
                [span.start_ns, span.end_ns],
            );
            let links = span
                .links
                .iter()
                .filter(|link| link.trace != event.id || link.span == 0 || recorded.contains(&link.span));
            work.links = links.map(|link| (self.trace_id(link.trace), self.span_id(*link))).collect();
            let texts = [("neighbor", span.neighbor), ("origin", span.origin)]
                .into_iter()
                .filter(|(_, text)| !text.is_empty());
            let counts = [("sequence", span.sequence), ("routes_changed", span.routes_changed.into())]
                .into_iter()
                .filter(|(_, value)| *value > 0);
            work.attributes = texts
                .map(|(key, text)| KeyValue::new(key, text))
                .chain(counts.map(|(key, value)| count(key, value)))
                .collect();
            works.push(work);
        }
        self.enqueue(event.id, works);
    }

    /// One trace for a probe step: a chain of hops for each packet. Returns its id and its page in Jaeger.
    pub(crate) fn export_probes<'a>(
        &self,
        probe: u64,
        step: String,
        now: Time,
        packets: impl ExactSizeIterator<Item = (&'a [pb::Hop], Option<String>)>,
    ) -> (String, String) {
        let trace = probe | PROBE_BIT;
        let (root, mut ids) =
            (pb::TraceContext { trace, span: 0 }, fastrand::Rng::with_seed(self.salt ^ trace));
        let (total, mut stamps, mut works) = (packets.len(), None::<[u64; 2]>, Vec::new());
        for (number, (hops, failure)) in packets.take(MAX_TRACED_PACKETS).enumerate() {
            let mut parent = root;
            for (index, hop) in hops.iter().enumerate() {
                let (id, next) = (pb::TraceContext { trace, span: ids.u64(1..) }, hops.get(index + 1));
                let name = match (next, &failure) {
                    (Some(_), _) => "packet forwarded",
                    (None, None) => "packet delivered",
                    (None, Some(_)) => "packet dropped",
                };
                let end = next.unwrap_or(hop).at_ns;
                let mut work = self.work(&hop.name, name, id, Some(parent), [hop.at_ns, end]);
                work.attributes.push(KeyValue::new("packet", number as i64 + 1));
                work.attributes.extend(next.map(|next| KeyValue::new("neighbor", next.name.clone())));
                work.error = failure.clone().filter(|_| next.is_none());
                works.push(work);
                stamps = Some(
                    stamps.map_or([hop.at_ns, end], |[first, last]| [first.min(hop.at_ns), last.max(end)]),
                );
                parent = id;
            }
        }
        let mut first = self.work(CONTROLLER, &step, root, None, stamps.unwrap_or([pb::nanos(now); 2]));
        first
            .attributes
            .push(KeyValue::new("packets_left_out", total.saturating_sub(MAX_TRACED_PACKETS) as i64));
        works.insert(0, first);
        self.enqueue(trace, works);
        self.event_link(trace)
    }
}

impl Drop for Exporter {
    fn drop(&mut self) {
        self.queue = None;
        if self.finished.recv_timeout(FLUSH_PATIENCE) == Err(mpsc::RecvTimeoutError::Timeout) {
            self.alarm.ring("the collector is too slow");
        }
    }
}

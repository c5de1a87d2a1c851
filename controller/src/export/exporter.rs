//! Hands traces to the sending thread, and tracks the delivery status of each.

use std::collections::{HashMap, VecDeque};
use std::task::{Context, Poll};
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime};

use routefleet_proto as pb;
use routefleet_routing::Time;
use routefleet_topology::{Lab, write};
use tokio::sync::mpsc;

use super::collector::Collector;
use super::sender::{Receipt, Sender, Status};
use super::spans::{Trace, TraceBuilder};
use super::traced::{TraceLink, Traced};
use crate::error::Error;
use crate::events::JudgedEvent;
use crate::fleet::Fleet;
use crate::interrupt;

/// A lab that stays up keeps the status of this many traces.
const REMEMBERED_TRACES: usize = 10_000;
const WAIT_WHEN_INTERRUPTED: Duration = Duration::from_secs(1);
const EXPLAIN_WAIT_AFTER: Duration = Duration::from_secs(12);

pub(crate) struct Exporter {
    builder: TraceBuilder,
    jaeger_url: String,
    /// The channel to the sending thread, and that thread. `None` after `finish`. The channel can be unbounded because
    /// the thread drains it at once, and bounds its own queue.
    running: Option<(mpsc::UnboundedSender<Trace>, JoinHandle<()>)>,
    receipts: mpsc::UnboundedReceiver<Receipt>,
    /// The status of each trace, by trace id.
    statuses: HashMap<String, Status>,
    /// The keys of `statuses`, oldest first.
    ids: VecDeque<String>,
    /// A job keeps the status of all its traces, and stops waiting for them once it has been interrupted.
    is_for_job: bool,
}

impl Exporter {
    /// An exporter for a job, which reports on all its traces at its end. A simulation derives its trace ids from the
    /// lab, so that its output is reproducible.
    pub(crate) fn for_job(collector: Collector, lab: &Lab, now: Time) -> Result<Exporter, Error> {
        let seed = if lab.settings.runtime.capabilities().has_virtual_clock {
            write::yaml(lab)
        } else {
            unique_seed()
        };
        Exporter::start(collector, &lab.name, TraceBuilder::new(&seed, now), true)
    }

    pub(crate) fn for_lab_that_stays_up(
        collector: Collector,
        lab: &str,
        now: Time,
    ) -> Result<Exporter, Error> {
        Exporter::start(collector, lab, TraceBuilder::new(&unique_seed(), now), false)
    }

    fn start(
        collector: Collector,
        lab: &str,
        builder: TraceBuilder,
        is_for_job: bool,
    ) -> Result<Exporter, Error> {
        let jaeger_url = collector.jaeger_url.clone();
        let (traces, incoming) = mpsc::unbounded_channel();
        let (outgoing, receipts) = mpsc::unbounded_channel();
        let sender = Sender::new(collector, lab, outgoing);
        let runtime = routefleet_node::rpc::runtime().map_err(Error::cannot("start the span exporter"))?;
        let thread = std::thread::Builder::new().spawn(move || {
            runtime.block_on(sender.run(incoming));
            // Do not wait for a DNS look-up that hangs.
            runtime.shutdown_background();
        });
        Ok(Exporter {
            builder,
            jaeger_url,
            running: Some((traces, thread.map_err(Error::cannot("start the span exporter"))?)),
            receipts,
            statuses: HashMap::new(),
            ids: VecDeque::new(),
            is_for_job,
        })
    }

    pub(crate) fn trace_id_of_event(&self, event: u64) -> String {
        self.builder.trace_id(event).to_string()
    }

    pub(crate) fn export_event(&mut self, event: JudgedEvent, fleet: &Fleet) {
        self.enqueue(self.builder.of_event(event, fleet));
    }

    /// Exports one trace for a probe step, given each packet's hops and its failure, if any. Returns the trace's id.
    pub(crate) fn export_probes<'a>(
        &mut self,
        probe: u64,
        step: String,
        now: Time,
        packets: impl ExactSizeIterator<Item = (&'a [pb::Hop], Option<String>)>,
    ) -> String {
        self.enqueue(self.builder.of_probes(probe, step, now, packets))
    }

    fn enqueue(&mut self, trace: Trace) -> String {
        let id = trace.id.to_string();
        let is_queued = self
            .running
            .as_ref()
            .is_some_and(|(traces, _)| traces.send(trace).is_ok());
        let status = if is_queued {
            Status::Sending
        } else {
            Status::Lost("the exporter has stopped".into())
        };
        self.statuses.insert(id.clone(), status);
        self.ids.push_back(id.clone());
        if !self.is_for_job
            && self.ids.len() > REMEMBERED_TRACES
            && let Some(oldest) = self.ids.pop_front()
        {
            self.statuses.remove(&oldest);
        }
        id
    }

    fn apply_receipt(&mut self, receipt: Receipt) -> String {
        let id = receipt.trace.to_string();
        if let Some(status) = self.statuses.get_mut(&id) {
            *status = receipt.status;
        }
        id
    }

    /// The id of the next trace whose status has changed. If there is none, the waker is woken at the next change.
    pub(crate) fn poll_changed_trace(&mut self, context: &mut Context) -> Option<String> {
        match self.receipts.poll_recv(context) {
            Poll::Ready(Some(receipt)) => Some(self.apply_receipt(receipt)),
            _ => None,
        }
    }

    /// Whether the trace is being sent and is not late yet, so that its result should wait for the link.
    pub(crate) fn is_sending(&self, trace_id: &str) -> bool {
        self.statuses.get(trace_id) == Some(&Status::Sending)
    }

    pub(crate) fn is_late(&self, trace_id: &str) -> bool {
        self.statuses.get(trace_id) == Some(&Status::Late)
    }

    /// Gives a result the link to its trace if the whole trace has arrived, or else the reason why there is no link.
    pub(crate) fn add_link(&self, result: &mut impl Traced) {
        let link = match self.statuses.get(result.trace_id()) {
            None => return,
            Some(Status::Arrived) => {
                TraceLink::Url(format!("{}/trace/{}", self.jaeger_url, result.trace_id()))
            }
            Some(Status::Sending | Status::Late) => {
                TraceLink::Missing("its trace has not reached the collector yet".into())
            }
            Some(Status::NotSampled) => {
                TraceLink::Missing("its trace was left out by OTEL_TRACES_SAMPLER".into())
            }
            Some(Status::Lost(cause)) => TraceLink::Missing(format!("its trace was lost: {cause}")),
        };
        result.set_link(link);
    }

    /// Waits until every trace has arrived or has been given up.
    pub(crate) fn finish(&mut self) {
        if let Some((traces, thread)) = self.running.take() {
            drop(traces);
            self.await_sender(&thread);
        }
        while let Ok(receipt) = self.receipts.try_recv() {
            self.apply_receipt(receipt);
        }
        for status in self
            .statuses
            .values_mut()
            .filter(|status| matches!(status, Status::Sending | Status::Late))
        {
            *status = Status::Lost("the lab ended before it was sent".into());
        }
    }

    fn await_sender(&self, thread: &JoinHandle<()>) {
        let began = Instant::now();
        let mut has_explained = false;
        while !thread.is_finished() {
            if self.is_for_job && interrupt::check().is_err() && began.elapsed() > WAIT_WHEN_INTERRUPTED {
                return;
            }
            if self.is_for_job && !has_explained && began.elapsed() > EXPLAIN_WAIT_AFTER {
                eprintln!("note: waiting for the collector to take the last traces; Ctrl-C gives them up");
                has_explained = true;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

impl Drop for Exporter {
    fn drop(&mut self) {
        self.finish();
    }
}

fn unique_seed() -> String {
    format!("{:?} {}", SystemTime::now(), std::process::id())
}

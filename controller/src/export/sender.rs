//! Sends traces to the collector in order, retrying through its restarts and throttling, and reports each trace's
//! status.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::time::{Duration, Instant};

use opentelemetry::trace::TraceId;
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTracePartialSuccess, ExportTraceServiceRequest,
};
use tokio::sync::{Notify, mpsc};

use super::client::{Client, Failure, FailureKind, quote};
use super::collector::Collector;
use super::replay::FinishedSpan;
use super::request::RequestBuilder;
use super::spans::Trace;

/// Even with the longest names, a request of this many spans stays below gRPC's default limit of 4 MiB.
const SPANS_PER_REQUEST: usize = 3000;
const MAX_WAITING_SPANS: usize = 500_000;
/// A result waits this long for the link to its trace, and is then shown without the link.
const LATE_AFTER: Duration = Duration::from_secs(1);
const CHECK_INTERVAL: Duration = Duration::from_millis(20);
const FIRST_BACKOFF: Duration = Duration::from_millis(25);
const MAX_BACKOFF: Duration = Duration::from_millis(500);
/// How long a trace is retried while the lab runs.
const MAX_TRACE_AGE: Duration = Duration::from_secs(300);

/// Once the lab has ended, the longest outage to wait through if the collector has never answered.
const MAX_ABSENCE_AT_END: Duration = Duration::from_secs(3);
/// Once the lab has ended, the longest outage to wait through if the collector has answered before.
const MAX_OUTAGE_AT_END: Duration = Duration::from_secs(10);
/// Once the lab has ended, how long to wait for a collector that is slow, or has asked for a pause.
const MAX_WAIT_AT_END: Duration = Duration::from_secs(90);

/// The delivery status of a trace.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Status {
    Sending,
    /// The trace is still being sent, but its result should no longer wait for it.
    Late,
    Arrived,
    NotSampled,
    /// All or part of the trace was lost, for this reason.
    Lost(String),
}

pub(super) struct Receipt {
    pub(super) trace: TraceId,
    pub(super) status: Status,
}

struct WaitingTrace {
    id: TraceId,
    /// The spans that have not been put into a request yet, parents first.
    unsent: VecDeque<FinishedSpan>,
    queued_at: Instant,
    is_late: bool,
}

/// A period in which every request has failed.
struct Outage {
    since: Instant,
    cause: String,
    /// The end of the pause that the collector has asked for, if any.
    paused_until: Option<Instant>,
}

pub(super) struct Sender {
    collector: Collector,
    builder: RequestBuilder,
    sampled_share: f64,
    receipts: mpsc::UnboundedSender<Receipt>,
    queue: RefCell<VecDeque<WaitingTrace>>,
    /// Notified when the queue has grown, or the lab has ended.
    queue_changed: Notify,
    lab_ended: Cell<Option<Instant>>,
    last_answer: Cell<Option<Instant>>,
    outage: RefCell<Option<Outage>>,
    last_warning: RefCell<String>,
}

impl Sender {
    pub(super) fn new(collector: Collector, lab: &str, receipts: mpsc::UnboundedSender<Receipt>) -> Self {
        let options = collector.options();
        Sender {
            builder: RequestBuilder::new(lab, &options),
            sampled_share: options.sampled_share,
            collector,
            receipts,
            queue: RefCell::default(),
            queue_changed: Notify::new(),
            lab_ended: Cell::default(),
            last_answer: Cell::default(),
            outage: RefCell::default(),
            last_warning: RefCell::default(),
        }
    }

    /// Returns when `incoming` has closed, and every trace has had its last receipt.
    pub(super) async fn run(&self, incoming: mpsc::UnboundedReceiver<Trace>) {
        tokio::select! {
            () = self.send_all() => {}
            () = self.watch_queue(incoming) => {}
        }
        let outage = self.outage.take();
        let cause = outage.map_or_else(|| "the collector is too slow".into(), |outage| outage.cause);
        let waiting = self.queue.borrow().len();
        self.lose_first(waiting, &cause);
    }

    fn send_receipt(&self, trace: TraceId, status: Status) {
        // The receiver is gone if the lab has failed.
        let _ = self.receipts.send(Receipt { trace, status });
    }

    /// Prints a warning, unless it repeats the previous one.
    fn warn(&self, text: String) {
        if self.last_warning.replace(text.clone()) != text {
            eprintln!("warning: {text}");
        }
    }

    fn lose(&self, trace: TraceId, cause: &str) {
        self.warn(format!(
            "spans are being lost on the way to {}, and routing goes on: {cause}",
            self.collector.url()
        ));
        self.send_receipt(
            trace,
            Status::Lost(format!("{cause}, on the way to {}", self.collector.url())),
        );
    }

    fn lose_first(&self, count: usize, cause: &str) {
        for trace in self.queue.borrow_mut().drain(..count) {
            self.lose(trace.id, cause);
        }
    }

    /// Queues incoming traces, and marks those that become late. Returns when it is time to give up on the queued
    /// traces.
    async fn watch_queue(&self, mut incoming: mpsc::UnboundedReceiver<Trace>) {
        let mut next_check = Instant::now();
        while !self.should_give_up() {
            let is_running = self.lab_ended.get().is_none();
            let is_idle = is_running && self.queue.borrow().is_empty();
            tokio::select! {
                trace = incoming.recv(), if is_running => {
                    match trace {
                        Some(trace) => self.admit(trace),
                        None => self.lab_ended.set(Some(Instant::now())),
                    }
                    self.queue_changed.notify_one();
                }
                () = tokio::time::sleep_until(next_check.into()), if !is_idle => {
                    self.announce_late_traces();
                    next_check = Instant::now() + CHECK_INTERVAL;
                }
            }
        }
    }

    fn admit(&self, trace: Trace) {
        // The high half of a trace id is random, so it serves as the sampling draw.
        let chance = (u128::from_be_bytes(trace.id.to_bytes()) >> 64) as u32;
        let waiting_spans: usize = self
            .queue
            .borrow()
            .iter()
            .map(|waiting| waiting.unsent.len())
            .sum();
        if f64::from(chance) >= self.sampled_share * (f64::from(u32::MAX) + 1.0) {
            self.send_receipt(trace.id, Status::NotSampled);
        } else if waiting_spans >= MAX_WAITING_SPANS {
            self.lose(trace.id, "the collector does not keep up");
        } else {
            let waiting = WaitingTrace {
                id: trace.id,
                unsent: trace.spans.into(),
                queued_at: Instant::now(),
                is_late: false,
            };
            self.queue.borrow_mut().push_back(waiting);
        }
    }

    fn announce_late_traces(&self) {
        let is_long_outage = self
            .outage
            .borrow()
            .as_ref()
            .is_some_and(|outage| outage.since.elapsed() > LATE_AFTER);
        for trace in self.queue.borrow_mut().iter_mut().filter(|trace| !trace.is_late) {
            if is_long_outage || trace.queued_at.elapsed() > LATE_AFTER {
                trace.is_late = true;
                self.send_receipt(trace.id, Status::Late);
            }
        }
    }

    fn should_give_up(&self) -> bool {
        let Some(lab_ended) = self.lab_ended.get() else {
            return false;
        };
        let now = Instant::now();
        let last_progress = self
            .last_answer
            .get()
            .map_or(lab_ended, |answer| answer.max(lab_ended));
        match &*self.outage.borrow() {
            None => now > last_progress + MAX_WAIT_AT_END,
            Some(Outage {
                since,
                paused_until: Some(end),
                ..
            }) => now.max(*end) > lab_ended.max(*since) + MAX_WAIT_AT_END,
            Some(outage) => {
                let limit = if self.last_answer.get().is_some() {
                    MAX_OUTAGE_AT_END
                } else {
                    MAX_ABSENCE_AT_END
                };
                // However long the outage has lasted, allow time for one more attempt after the lab ends.
                now > outage.since + limit && now > lab_ended + MAX_BACKOFF + CHECK_INTERVAL * 5
            }
        }
    }

    /// Returns when the lab has ended and the queue is empty.
    async fn send_all(&self) {
        let mut client = Client::new(&self.collector, &self.collector.options());
        loop {
            let (request, traces) = self.take_request();
            if traces == 0 {
                if self.lab_ended.get().is_some() {
                    return;
                }
                self.queue_changed.notified().await;
                continue;
            }
            match &mut client {
                Ok(client) => match self.send_with_retries(client, &request).await {
                    Ok(answer) => self.accept_answer(traces, &answer),
                    Err(failure) => self.lose_first(traces, &failure.cause),
                },
                Err(error) => self.lose_first(traces, &error.to_string()),
            }
        }
    }

    /// The next request, and how many traces at the front of the queue have spans in it.
    fn take_request(&self) -> (ExportTraceServiceRequest, usize) {
        let mut spans = Vec::new();
        let mut traces = 0;
        for trace in self.queue.borrow_mut().iter_mut() {
            let count = trace.unsent.len().min(SPANS_PER_REQUEST - spans.len());
            if count == 0 {
                break;
            }
            spans.extend(trace.unsent.drain(..count).map(|work| (trace.id, work)));
            traces += 1;
        }
        (self.builder.build(spans), traces)
    }

    /// A collector does not say which spans it rejected, so none of the request's traces counts as whole.
    fn accept_answer(&self, traces: usize, answer: &ExportTracePartialSuccess) {
        let message = quote(&answer.error_message);
        if answer.rejected_spans > 0 {
            let cause = format!(
                "the collector rejected {} of a request's spans: {message}",
                answer.rejected_spans
            );
            self.lose_first(traces, cause.trim_end_matches([':', ' ']));
            return;
        }
        if message.is_empty() {
            self.last_warning.take();
        } else {
            self.warn(format!(
                "{} took the spans, but says: {message}",
                self.collector.url()
            ));
        }
        while let Some(trace) = self
            .queue
            .borrow_mut()
            .pop_front_if(|trace| trace.unsent.is_empty())
        {
            self.send_receipt(trace.id, Status::Arrived);
        }
    }

    /// Sends a request, retrying with exponential backoff. The error says why it was refused or abandoned.
    async fn send_with_retries(
        &self,
        client: &mut Client,
        request: &ExportTraceServiceRequest,
    ) -> Result<ExportTracePartialSuccess, Failure> {
        let mut backoff = FIRST_BACKOFF;
        let mut jitter = fastrand::Rng::with_seed(routefleet_node::clock::fresh_seed());
        loop {
            let began = Instant::now();
            let result = client.send(request).await;
            let is_unanswered = matches!(&result, Err(failure) if failure.kind == FailureKind::NoAnswer);
            if !is_unanswered {
                self.last_answer.set(Some(Instant::now()));
            }
            let failure = match result {
                Err(failure) if matches!(failure.kind, FailureKind::NoAnswer | FailureKind::Busy(_)) => {
                    failure
                }
                accepted_or_refused => {
                    self.outage.take();
                    return accepted_or_refused;
                }
            };
            let asked_pause = match failure.kind {
                FailureKind::Busy(pause) => pause,
                _ => None,
            };
            let pause = asked_pause
                .unwrap_or_default()
                .clamp(backoff.mul_f64(1.0 - jitter.f64() / 4.0), MAX_TRACE_AGE);
            let paused_until = asked_pause.map(|_| Instant::now() + pause);
            // A pause that the collector asked for does not count towards an outage that follows the pause.
            let earlier = self
                .outage
                .take()
                .filter(|earlier| earlier.paused_until.is_none() || asked_pause.is_some());
            let since = earlier.map_or(began, |earlier| earlier.since);
            self.outage.replace(Some(Outage {
                since,
                cause: failure.cause.clone(),
                paused_until,
            }));

            let oldest_has_expired = self
                .queue
                .borrow()
                .front()
                .is_some_and(|trace| trace.queued_at.elapsed() > MAX_TRACE_AGE);
            if oldest_has_expired {
                return Err(failure);
            }
            tokio::time::sleep(pause).await;
            backoff = (backoff * 2).min(MAX_BACKOFF);
        }
    }
}

//! Turns finished work into OpenTelemetry spans, by replaying it through `tracing`.
//!
//! `tracing` stamps a span with the time of the replay, and lets the SDK generate its id. So a custom id generator
//! supplies the recorded ids, and the recorded times are restored in each finished span.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use opentelemetry::trace::{
    SpanContext, SpanId, Status, TraceContextExt, TraceFlags, TraceId, TraceState, TracerProvider,
};
use opentelemetry::{Context, KeyValue};
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::trace::{IdGenerator, Sampler, SdkTracerProvider, Span, SpanData, SpanProcessor};
use tracing::Dispatch;
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::layer::SubscriberExt;

/// A span that has already happened.
pub(super) struct FinishedSpan {
    /// The router that recorded the span. `None`: the controller.
    pub(super) router: Option<String>,
    pub(super) name: String,
    pub(super) id: SpanId,
    pub(super) parent: Option<SpanId>,
    pub(super) links: Vec<(TraceId, SpanId)>,
    pub(super) start: SystemTime,
    pub(super) end: SystemTime,
    pub(super) attributes: Vec<KeyValue>,
    pub(super) error: Option<String>,
}

#[derive(Debug)]
struct SpanInProgress {
    /// The ids that the SDK will give to the next span.
    ids: (TraceId, SpanId),
    finished: Option<SpanData>,
}

/// Acts as the SDK's id generator and as its span processor, to set a span's ids and collect it when it ends.
#[derive(Clone, Debug)]
struct SpanCatcher(Arc<Mutex<SpanInProgress>>);

impl SpanCatcher {
    fn lock(&self) -> MutexGuard<'_, SpanInProgress> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl IdGenerator for SpanCatcher {
    fn new_trace_id(&self) -> TraceId {
        self.lock().ids.0
    }

    fn new_span_id(&self) -> SpanId {
        self.lock().ids.1
    }
}

impl SpanProcessor for SpanCatcher {
    fn on_start(&self, _: &mut Span, _: &Context) {}

    fn on_end(&self, span: SpanData) {
        self.lock().finished = Some(span);
    }

    fn force_flush(&self) -> OTelSdkResult {
        Ok(())
    }

    fn shutdown_with_timeout(&self, _: Duration) -> OTelSdkResult {
        Ok(())
    }
}

pub(super) struct Replayer {
    catcher: SpanCatcher,
    dispatch: Dispatch,
}

impl Replayer {
    pub(super) fn new() -> Self {
        let catcher = SpanCatcher(Arc::new(Mutex::new(SpanInProgress {
            ids: (TraceId::INVALID, SpanId::INVALID),
            finished: None,
        })));
        let provider = SdkTracerProvider::builder()
            .with_sampler(Sampler::AlwaysOn)
            .with_id_generator(catcher.clone());
        let tracer = provider
            .with_span_processor(catcher.clone())
            .build()
            .tracer("routefleet");
        let layer = tracing_opentelemetry::layer().with_tracer(tracer);
        let layer = layer
            .with_location(false)
            .with_threads(false)
            .with_target(false)
            .with_tracked_inactivity(false);
        Replayer {
            catcher,
            dispatch: Dispatch::new(tracing_subscriber::registry().with(layer)),
        }
    }

    pub(super) fn replay(&self, trace: TraceId, work: FinishedSpan) -> Option<SpanData> {
        let remote =
            |trace, span| SpanContext::new(trace, span, TraceFlags::SAMPLED, true, TraceState::default());
        self.catcher.lock().ids = (trace, work.id);
        tracing::dispatcher::with_default(&self.dispatch, || {
            let span = tracing::info_span!(parent: None, "work", otel.name = work.name.as_str());
            if let Some(parent) = work.parent {
                span.set_parent(Context::new().with_remote_span_context(remote(trace, parent)))
                    .ok()?;
            }
            for (trace, linked) in work.links {
                span.add_link(remote(trace, linked));
            }
            for attribute in work.attributes {
                span.set_attribute(attribute.key, attribute.value);
            }
            if let Some(error) = work.error {
                span.set_status(Status::error(error));
            }
            Some(())
        })?;
        self.catcher.lock().finished.take().map(|span| SpanData {
            start_time: work.start,
            // Jaeger warns of a span without length, and in the simulator work takes no time.
            end_time: work.end.max(work.start + std::time::Duration::from_nanos(1)),
            ..span
        })
    }
}

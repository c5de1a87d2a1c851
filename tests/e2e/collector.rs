//! An OTLP receiver on loopback, and the checks that every convergence trace has to pass.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{
    TraceService, TraceServiceServer,
};
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use opentelemetry_proto::tonic::common::v1::{KeyValue, any_value::Value};
use prost::Message;
use tokio::sync::oneshot;

use crate::support::*;

#[derive(Clone, Debug)]
pub(crate) struct Span {
    pub(crate) trace: String,
    pub(crate) id: String,
    pub(crate) parent: Option<String>,
    pub(crate) links: usize,
    pub(crate) service: String,
    pub(crate) name: String,
    pub(crate) start_us: u64,
    pub(crate) duration_us: u64,
    pub(crate) tags: BTreeMap<String, String>,
}

#[derive(Clone, Default)]
struct Store(Arc<Mutex<Vec<Span>>>);

fn tags(attributes: Vec<KeyValue>) -> BTreeMap<String, String> {
    let text = |attribute: KeyValue| match attribute.value?.value? {
        Value::StringValue(text) => Some((attribute.key, text)),
        Value::IntValue(number) => Some((attribute.key, number.to_string())),
        _ => None,
    };
    attributes.into_iter().filter_map(text).collect()
}

impl Store {
    fn add(&self, request: ExportTraceServiceRequest) {
        let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
        for resource in request.resource_spans {
            let service = tags(resource.resource.unwrap().attributes)["service.name"].clone();
            self.0.lock().unwrap().extend(
                resource.scope_spans.into_iter().flat_map(|scope| scope.spans).map(|span| Span {
                    trace: hex(&span.trace_id),
                    id: hex(&span.span_id),
                    parent: Some(hex(&span.parent_span_id)).filter(|parent| !parent.is_empty()),
                    links: span.links.len(),
                    service: service.clone(),
                    name: span.name,
                    start_us: span.start_time_unix_nano / 1000,
                    duration_us: (span.end_time_unix_nano - span.start_time_unix_nano) / 1000,
                    tags: tags(span.attributes),
                }),
            );
        }
    }
}

#[tonic::async_trait]
impl TraceService for Store {
    async fn export(
        &self,
        request: tonic::Request<ExportTraceServiceRequest>,
    ) -> Result<tonic::Response<ExportTraceServiceResponse>, tonic::Status> {
        self.add(request.into_inner());
        Ok(tonic::Response::new(Default::default()))
    }
}

pub(crate) struct Collector {
    pub(crate) url: String,
    store: Store,
    _stop: oneshot::Sender<()>,
}

impl Collector {
    pub(crate) fn start(over_http: bool) -> Collector {
        let (listener, store) = (std::net::TcpListener::bind("127.0.0.1:0").unwrap(), Store::default());
        listener.set_nonblocking(true).unwrap();
        let (url, (stop, stopped), kept) =
            (format!("http://{}", listener.local_addr().unwrap()), oneshot::channel(), store.clone());
        std::thread::spawn(move || {
            block_on(async {
                let listener = tokio::net::TcpListener::from_std(listener).unwrap();
                if over_http {
                    let receive = move |body: axum::body::Bytes| async move {
                        kept.add(ExportTraceServiceRequest::decode(body).unwrap())
                    };
                    tokio::spawn(
                        axum::serve(
                            listener,
                            axum::Router::new().route("/v1/traces", axum::routing::post(receive)),
                        )
                        .into_future(),
                    );
                } else {
                    let incoming =
                        tonic::transport::server::TcpIncoming::from(listener).with_nodelay(Some(true));
                    tokio::spawn(
                        tonic::transport::Server::builder()
                            .serve_with_incoming(TraceServiceServer::new(kept), incoming),
                    );
                }
                stopped.await.unwrap_err();
            })
        });
        Collector { url, store, _stop: stop }
    }

    pub(crate) fn trace(&self, id: &serde_json::Value) -> Vec<Span> {
        self.store
            .0
            .lock()
            .unwrap()
            .iter()
            .filter(|span| span.trace == id.as_str().unwrap())
            .cloned()
            .collect()
    }
}

/// Both directions of every link of a lab file written as `- [A, B]` lines.
pub(crate) fn links_of(yaml: &str) -> BTreeSet<(String, String)> {
    let pairs =
        yaml.lines().filter_map(|line| line.trim().strip_prefix("- [")?.strip_suffix(']')?.split_once(", "));
    pairs.flat_map(|(a, b)| [(a.into(), b.into()), (b.into(), a.into())]).collect()
}

/// One root, no missing parent, no effect before its cause, and a real link between any parent and child on
/// two routers. Returns the routers that took part.
#[track_caller]
pub(crate) fn check_tree(spans: &[Span], step: &str, links: &BTreeSet<(String, String)>) -> BTreeSet<String> {
    let by_id: BTreeMap<_, _> = spans.iter().map(|span| (&span.id, span)).collect();
    assert_eq!(by_id.len(), spans.len());
    let roots: Vec<_> =
        spans.iter().filter(|span| span.parent.is_none()).map(|span| (&*span.service, &*span.name)).collect();
    assert_eq!(roots, [("routefleet-controller", step)]);
    let children = spans.iter().filter_map(|span| Some((span, by_id[span.parent.as_ref()?])));
    for (span, parent) in children.clone() {
        assert!(parent.start_us <= span.start_us, "{parent:?} {span:?}");
        let pair = (parent.service.clone(), span.service.clone());
        assert!(parent.parent.is_none() || pair.0 == pair.1 || links.contains(&pair), "{pair:?}");
    }
    children.map(|(span, _)| span.service.clone()).collect()
}

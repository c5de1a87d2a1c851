//! An OTLP receiver on loopback, and the checks that every convergence trace has to pass.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::io::Read;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use axum::body::Bytes;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{
    TraceService, TraceServiceServer,
};
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTracePartialSuccess, ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use opentelemetry_proto::tonic::common::v1::{KeyValue, any_value::Value};
use prost::Message;
use tokio::net::TcpSocket;
use tokio::sync::oneshot;
use tonic::codec::CompressionEncoding;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Server, ServerTlsConfig};
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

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
    pub(crate) resource: BTreeMap<String, String>,
}

/// How the collector answers one request.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Answer {
    Take,
    /// Asks for a pause of this many seconds.
    Throttle(u64),
    Unavailable,
    Refuse,
    RejectTwoSpans,
}

pub(crate) struct Request {
    pub(crate) at: Instant,
    pub(crate) headers: HeaderMap,
}

#[derive(Default)]
pub(crate) struct State {
    /// For the next requests. Once they are used up, every request is taken.
    pub(crate) answers: VecDeque<Answer>,
    pub(crate) delay: Duration,
    pub(crate) requests: Vec<Request>,
    pub(crate) spans: Vec<Span>,
}

#[derive(Clone, Default)]
struct Store(Arc<Mutex<State>>);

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
            let attributes = tags(resource.resource.unwrap().attributes);
            self.0.lock().unwrap().spans.extend(
                resource
                    .scope_spans
                    .into_iter()
                    .flat_map(|scope| scope.spans)
                    .map(|span| Span {
                        trace: hex(&span.trace_id),
                        id: hex(&span.span_id),
                        parent: Some(hex(&span.parent_span_id)).filter(|parent| !parent.is_empty()),
                        links: span.links.len(),
                        service: attributes["service.name"].clone(),
                        resource: attributes.clone(),
                        name: span.name,
                        start_us: span.start_time_unix_nano / 1000,
                        duration_us: (span.end_time_unix_nano - span.start_time_unix_nano) / 1000,
                        tags: tags(span.attributes),
                    }),
            );
        }
    }

    async fn receive(&self, headers: HeaderMap, request: ExportTraceServiceRequest) -> Answer {
        let (answer, delay) = {
            let mut state = self.0.lock().unwrap();
            state.requests.push(Request {
                at: Instant::now(),
                headers,
            });
            (state.answers.pop_front().unwrap_or(Answer::Take), state.delay)
        };
        tokio::time::sleep(delay).await;
        if matches!(answer, Answer::Take) {
            self.add(request);
        }
        answer
    }

    async fn receive_over_http(&self, headers: HeaderMap, body: Bytes) -> Response {
        let mut bytes = body.to_vec();
        if headers.contains_key("content-encoding") {
            bytes.clear();
            flate2::read::GzDecoder::new(&body[..])
                .read_to_end(&mut bytes)
                .unwrap();
        }
        let is_json = headers["content-type"] == "application/json";
        let request = if is_json {
            serde_json::from_slice(&bytes).unwrap()
        } else {
            Message::decode(&bytes[..]).unwrap()
        };
        match self.receive(headers, request).await {
            Answer::Take => StatusCode::OK.into_response(),
            Answer::Throttle(seconds) => {
                (StatusCode::TOO_MANY_REQUESTS, [("retry-after", seconds)]).into_response()
            }
            Answer::Unavailable => StatusCode::SERVICE_UNAVAILABLE.into_response(),
            Answer::Refuse => (StatusCode::UNAUTHORIZED, "wrong key").into_response(),
            Answer::RejectTwoSpans if is_json => {
                r#"{"partialSuccess": {"rejectedSpans": "2", "errorMessage": "too old"}}"#.into_response()
            }
            Answer::RejectTwoSpans => two_spans_rejected().encode_to_vec().into_response(),
        }
    }
}

fn two_spans_rejected() -> ExportTraceServiceResponse {
    let partial = ExportTracePartialSuccess {
        rejected_spans: 2,
        error_message: "too old".into(),
    };
    ExportTraceServiceResponse {
        partial_success: Some(partial),
    }
}

#[tonic::async_trait]
impl TraceService for Store {
    async fn export(
        &self,
        request: tonic::Request<ExportTraceServiceRequest>,
    ) -> Result<tonic::Response<ExportTraceServiceResponse>, Status> {
        let (metadata, _, request) = request.into_parts();
        match self.receive(metadata.into_headers(), request).await {
            Answer::Take => Ok(tonic::Response::new(Default::default())),
            Answer::Throttle(seconds) => {
                let details = ErrorDetails::with_retry_info(Some(Duration::from_secs(seconds)));
                Err(Status::with_error_details(
                    Code::ResourceExhausted,
                    "slow down",
                    details,
                ))
            }
            Answer::Unavailable => Err(Status::unavailable("starting")),
            Answer::Refuse => Err(Status::unauthenticated("wrong key")),
            Answer::RejectTwoSpans => Ok(tonic::Response::new(two_spans_rejected())),
        }
    }
}

fn shared_port(address: std::net::SocketAddr) -> TcpSocket {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_reuseport(true).unwrap();
    socket.bind(address).unwrap();
    socket
}

pub(crate) struct Collector {
    pub(crate) url: String,
    over_http: bool,
    tls: Option<ServerTlsConfig>,
    store: Store,
    /// It never listens, but keeps the port from others while the collector is down.
    port: TcpSocket,
    server: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Collector {
    pub(crate) fn start(over_http: bool) -> Collector {
        Collector::start_with(over_http, None)
    }

    pub(crate) fn start_with(over_http: bool, tls: Option<ServerTlsConfig>) -> Collector {
        let port = shared_port("127.0.0.1:0".parse().unwrap());
        let url = format!(
            "{}://{}",
            if tls.is_some() { "https" } else { "http" },
            port.local_addr().unwrap()
        );
        let mut collector = Collector {
            url,
            over_http,
            tls,
            store: Store::default(),
            port,
            server: None,
        };
        collector.start_again();
        collector
    }

    pub(crate) fn start_again(&mut self) {
        let store = self.store.clone();
        let routes = if self.over_http {
            let receive = move |headers, body| async move { store.receive_over_http(headers, body).await };
            Routes::from(axum::Router::new().route("/v1/traces", axum::routing::post(receive)))
        } else {
            Routes::new(TraceServiceServer::new(store).accept_compressed(CompressionEncoding::Gzip))
        };
        let mut server = Server::builder().accept_http1(self.over_http);
        if let Some(tls) = self.tls.clone() {
            server = server.tls_config(tls).unwrap();
        }
        let runtime = routefleet_node::rpc::runtime().unwrap();
        let listener =
            runtime.block_on(async { shared_port(self.port.local_addr().unwrap()).listen(64).unwrap() });
        runtime.spawn(
            server
                .add_routes(routes)
                .serve_with_incoming(TcpIncoming::from(listener).with_nodelay(Some(true))),
        );
        let (stop, stopped) = oneshot::channel();
        self.server = Some((stop, std::thread::spawn(move || drop(runtime.block_on(stopped)))));
    }

    /// Closes its connections too. What it has taken is kept.
    pub(crate) fn stop(&mut self) {
        let (stop, thread) = self.server.take().unwrap();
        drop(stop);
        thread.join().unwrap();
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.store.0.lock().unwrap()
    }

    pub(crate) fn trace(&self, id: &serde_json::Value) -> Vec<Span> {
        self.state()
            .spans
            .iter()
            .filter(|span| span.trace == id.as_str().unwrap())
            .cloned()
            .collect()
    }
}

/// Both directions of every link of a lab file written as `- [A, B]` lines.
pub(crate) fn links_of(yaml: &str) -> BTreeSet<(String, String)> {
    let pairs = yaml.lines().filter_map(|line| {
        line.trim()
            .strip_prefix("- [")?
            .strip_suffix(']')?
            .split_once(", ")
    });
    pairs
        .flat_map(|(a, b)| [(a.into(), b.into()), (b.into(), a.into())])
        .collect()
}

/// One root, no missing parent, no effect before its cause, and a real link between any parent and child on
/// two routers. Returns the routers that took part.
#[track_caller]
pub(crate) fn check_tree(spans: &[Span], step: &str, links: &BTreeSet<(String, String)>) -> BTreeSet<String> {
    let by_id: BTreeMap<_, _> = spans.iter().map(|span| (&span.id, span)).collect();
    assert_eq!(by_id.len(), spans.len());
    let roots: Vec<_> = spans
        .iter()
        .filter(|span| span.parent.is_none())
        .map(|span| (&*span.service, &*span.name))
        .collect();
    assert_eq!(roots, [("routefleet-controller", step)]);
    let children = spans
        .iter()
        .filter_map(|span| Some((span, by_id[span.parent.as_ref()?])));
    for (span, parent) in children.clone() {
        assert!(parent.start_us <= span.start_us, "{parent:?} {span:?}");
        let pair = (parent.service.clone(), span.service.clone());
        assert!(
            parent.parent.is_none() || pair.0 == pair.1 || links.contains(&pair),
            "{pair:?}"
        );
    }
    children.map(|(span, _)| span.service.clone()).collect()
}

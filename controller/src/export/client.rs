//! Sends one OTLP request, over gRPC or HTTP, and interprets the response.
//!
//! OpenTelemetry's own exporters send the spans of one resource in each request. Here each router is a resource,
//! and a trace has to leave in a few requests however many routers it has.

use std::error::Error;
use std::io::Write;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE, RETRY_AFTER, USER_AGENT};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, Uri};
use http_body_util::{BodyExt, Full, Limited};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_client::TraceServiceClient;
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTracePartialSuccess, ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use prost::Message;
use routefleet_topology::printable;
use tonic::Code;
use tonic::codec::CompressionEncoding;
use tonic::metadata::MetadataMap;
use tonic_types::StatusExt;

use super::collector::{Collector, Options, Transport};
use super::tls;

const MAX_ANSWER_BYTES: usize = 1 << 20;
const MAX_QUOTED_CHARACTERS: usize = 200;
const PROTOBUF: &str = "application/x-protobuf";
const JSON: &str = "application/json";

type Connections = hyper_util::client::legacy::Client<HttpsConnector<HttpConnector>, tonic::body::Body>;

/// A request that the collector did not accept.
#[derive(Debug)]
pub(super) struct Failure {
    pub(super) kind: FailureKind,
    pub(super) cause: String,
}

/// Ordered by how strongly the failure suggests that the endpoint is an OTLP collector, weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum FailureKind {
    /// A server responds, but does not speak OTLP over this transport and path.
    NoCollector,
    /// The connection failed, or time ran out. Worth trying again.
    NoAnswer,
    /// The same request would be refused again.
    Refused,
    /// The collector cannot accept the request now, and may have said when to retry.
    Busy(Option<Duration>),
}

impl Failure {
    fn no_answer(error: &dyn Error) -> Self {
        let innermost = std::iter::successors(Some(error), |error| (*error).source())
            .last()
            .unwrap_or(error);
        Failure {
            kind: FailureKind::NoAnswer,
            cause: quote(&innermost.to_string()),
        }
    }

    fn of_grpc(status: tonic::Status) -> Self {
        // Only a local transport error has a source; a status sent by the collector has none.
        if let Some(source) = status.source() {
            return Failure::no_answer(source);
        }
        let pause = status.get_details_retry_info().and_then(|info| info.retry_delay);
        let kind = match status.code() {
            Code::Cancelled
            | Code::DeadlineExceeded
            | Code::Aborted
            | Code::OutOfRange
            | Code::Unavailable
            | Code::DataLoss => FailureKind::Busy(pause),
            Code::ResourceExhausted if pause.is_some() => FailureKind::Busy(pause),
            Code::Unimplemented => FailureKind::NoCollector,
            _ => FailureKind::Refused,
        };
        Failure {
            kind,
            cause: format!("gRPC status {:?}: {}", status.code(), quote(status.message())),
        }
    }

    fn of_http(status: StatusCode, headers: &HeaderMap, body: &[u8]) -> Self {
        let kind = match status.as_u16() {
            429 | 502 | 503 | 504 => FailureKind::Busy(headers.get(RETRY_AFTER).and_then(parse_retry_after)),
            404 | 405 | 415 => FailureKind::NoCollector,
            _ => FailureKind::Refused,
        };
        let explanation = match tonic_types::Status::decode(body) {
            Ok(status) if has_type(headers, PROTOBUF) => status.message,
            _ => String::from_utf8_lossy(body).into(),
        };
        let cause = format!("HTTP status {status}: {}", quote(&explanation));
        Failure {
            kind,
            cause: cause.trim_end_matches([':', ' ']).into(),
        }
    }
}

/// Truncates text from a collector, and makes it safe to print.
pub(super) fn quote(text: &str) -> String {
    printable(
        &text
            .trim()
            .chars()
            .take(MAX_QUOTED_CHARACTERS)
            .collect::<String>(),
    )
}

/// Parses `Retry-After`, which holds a number of seconds or a date.
fn parse_retry_after(value: &HeaderValue) -> Option<Duration> {
    let text = value.to_str().ok()?.trim();
    match text.parse() {
        Ok(seconds) => Some(Duration::from_secs(seconds)),
        Err(_) => httpdate::parse_http_date(text)
            .ok()?
            .duration_since(SystemTime::now())
            .ok(),
    }
}

fn has_type(headers: &HeaderMap, content_type: &str) -> bool {
    headers
        .get(CONTENT_TYPE)
        .is_some_and(|value| value.as_bytes().starts_with(content_type.as_bytes()))
}

/// In protobuf's JSON mapping, a count may be a number or a string, and a key may be in camel case or snake case.
fn partial_success_in_json(answer: &serde_json::Value) -> Option<ExportTracePartialSuccess> {
    let partial = answer.get("partialSuccess").or(answer.get("partial_success"))?;
    let rejected = partial.get("rejectedSpans").or(partial.get("rejected_spans"));
    let message = partial.get("errorMessage").or(partial.get("error_message"));
    Some(ExportTracePartialSuccess {
        rejected_spans: rejected
            .and_then(|count| count.as_i64().or_else(|| count.as_str()?.parse().ok()))
            .unwrap_or(0),
        error_message: message
            .and_then(|message| message.as_str())
            .unwrap_or_default()
            .into(),
    })
}

struct Endpoint {
    transport: Transport,
    uri: Uri,
    connections: Connections,
}

pub(super) struct Client {
    /// The endpoints to try in turn. Once one proves to be a collector, the others are dropped.
    endpoints: Vec<Endpoint>,
    headers: HeaderMap,
    timeout: Option<Duration>,
    gzip: bool,
}

/// Why no client can be made for a collector.
#[derive(Debug, thiserror::Error)]
pub(super) enum SetupError {
    #[error(transparent)]
    Url(#[from] http::uri::InvalidUri),
    #[error(transparent)]
    Tls(#[from] tls::TlsError),
}

impl Client {
    pub(super) fn new(collector: &Collector, options: &Options) -> Result<Client, SetupError> {
        let mut endpoints = Vec::new();
        for (transport, url) in &collector.endpoints {
            let uri: Uri = url.parse()?;
            let is_https = uri.scheme_str() == Some("https");
            let tls = tls::client_config(&options.tls, is_https)?;
            let connector = HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http();
            let mut tcp = HttpConnector::new();
            tcp.enforce_http(false);
            tcp.set_nodelay(true);
            let is_grpc = *transport == Transport::Grpc;
            let connector = if is_grpc {
                connector.enable_http2().wrap_connector(tcp)
            } else {
                connector.enable_http1().wrap_connector(tcp)
            };
            let connections = hyper_util::client::legacy::Client::builder(TokioExecutor::new())
                .pool_timer(TokioTimer::new())
                .http2_only(is_grpc)
                .build(connector);
            endpoints.push(Endpoint {
                transport: *transport,
                uri,
                connections,
            });
        }

        let mut headers = HeaderMap::new();
        headers.insert(
            USER_AGENT,
            HeaderValue::from_static(concat!("routefleet/", env!("CARGO_PKG_VERSION"))),
        );
        for (name, value) in &options.headers {
            if let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::try_from(value)) {
                headers.insert(name, value);
            }
        }
        Ok(Client {
            endpoints,
            headers,
            timeout: options.timeout,
            gzip: options.gzip,
        })
    }

    /// Sends a request. Returns the collector's report of rejected spans, which is usually empty.
    pub(super) async fn send(
        &mut self,
        request: &ExportTraceServiceRequest,
    ) -> Result<ExportTracePartialSuccess, Failure> {
        let mut failures = Vec::new();
        for index in 0..self.endpoints.len() {
            let result = self.send_with_timeout(&self.endpoints[index], request).await;
            match result {
                Err(failure) if failure.kind <= FailureKind::Busy(None) => failures.push(failure),
                // The endpoint accepted the request, or said when to retry, so it is the collector.
                _ => {
                    self.endpoints = vec![self.endpoints.swap_remove(index)];
                    return result;
                }
            }
        }
        let most_telling = failures.into_iter().max_by_key(|failure| failure.kind);
        Err(most_telling.unwrap_or(Failure {
            kind: FailureKind::Refused,
            cause: "it has no URL".into(),
        }))
    }

    async fn send_with_timeout(
        &self,
        endpoint: &Endpoint,
        request: &ExportTraceServiceRequest,
    ) -> Result<ExportTracePartialSuccess, Failure> {
        let send = async {
            match endpoint.transport {
                Transport::Grpc => self.send_grpc(endpoint, request).await,
                Transport::Http | Transport::HttpJson => self.send_http(endpoint, request).await,
            }
        };
        let timeout = self.timeout.unwrap_or(Duration::MAX);
        let answer = tokio::time::timeout(timeout, send).await.map_err(|_| Failure {
            kind: FailureKind::NoAnswer,
            cause: format!("no answer in {}", humantime::format_duration(timeout)),
        })?;
        answer.map(Option::unwrap_or_default)
    }

    async fn send_grpc(
        &self,
        endpoint: &Endpoint,
        request: &ExportTraceServiceRequest,
    ) -> Result<Option<ExportTracePartialSuccess>, Failure> {
        let mut service = TraceServiceClient::with_origin(endpoint.connections.clone(), endpoint.uri.clone())
            .accept_compressed(CompressionEncoding::Gzip);
        if self.gzip {
            service = service.send_compressed(CompressionEncoding::Gzip);
        }
        let mut request = tonic::Request::new(request.clone());
        *request.metadata_mut() = MetadataMap::from_headers(self.headers.clone());
        Ok(service
            .export(request)
            .await
            .map_err(Failure::of_grpc)?
            .into_inner()
            .partial_success)
    }

    fn encode(&self, request: &ExportTraceServiceRequest, as_json: bool) -> std::io::Result<Vec<u8>> {
        let bytes = if as_json {
            serde_json::to_vec(request)?
        } else {
            request.encode_to_vec()
        };
        if !self.gzip {
            return Ok(bytes);
        }
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&bytes)?;
        encoder.finish()
    }

    async fn send_http(
        &self,
        endpoint: &Endpoint,
        request: &ExportTraceServiceRequest,
    ) -> Result<Option<ExportTracePartialSuccess>, Failure> {
        let as_json = endpoint.transport == Transport::HttpJson;
        let body = self
            .encode(request, as_json)
            .map_err(|error| Failure::no_answer(&error))?;
        let mut post = http::Request::new(tonic::body::Body::new(Full::new(Bytes::from(body))));
        *post.method_mut() = http::Method::POST;
        *post.uri_mut() = endpoint.uri.clone();
        *post.headers_mut() = self.headers.clone();
        post.headers_mut().insert(
            CONTENT_TYPE,
            HeaderValue::from_static(if as_json { JSON } else { PROTOBUF }),
        );
        if self.gzip {
            post.headers_mut()
                .insert(CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        }

        let response = endpoint
            .connections
            .request(post)
            .await
            .map_err(|error| Failure::no_answer(&error))?;
        let (head, body) = response.into_parts();
        let body = Limited::new(body, MAX_ANSWER_BYTES)
            .collect()
            .await
            .map(|body| body.to_bytes());
        if !head.status.is_success() {
            return Err(Failure::of_http(
                head.status,
                &head.headers,
                &body.unwrap_or_default(),
            ));
        }
        // A truncated response counts as a failure, because the missing part may have rejected spans.
        read_http_answer(&head.headers, body.map_err(|error| Failure::no_answer(&*error))?)
    }
}

/// Reads the body of a successful response. Some collectors send no body, or a word such as "OK".
fn read_http_answer(headers: &HeaderMap, body: Bytes) -> Result<Option<ExportTracePartialSuccess>, Failure> {
    if let Ok(answer) = serde_json::from_slice(&body) {
        return Ok(partial_success_in_json(&answer));
    }
    if let Ok(answer) = ExportTraceServiceResponse::decode(body.clone()) {
        return Ok(answer.partial_success);
    }
    // Jaeger's web UI answers on any path, and its port is easily mistaken for the collector's.
    if [JSON, PROTOBUF, "text/html"]
        .iter()
        .any(|content_type| has_type(headers, content_type))
    {
        let cause = format!(
            "its answer is not OTLP: {}",
            quote(&String::from_utf8_lossy(&body))
        );
        return Err(Failure {
            kind: FailureKind::NoCollector,
            cause,
        });
    }
    Ok(None)
}

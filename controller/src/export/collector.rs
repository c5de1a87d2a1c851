//! Where spans go, and how they get there.

use std::env;
use std::time::Duration;

use opentelemetry_otlp::{SpanExporter, WithExportConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::trace::{SpanData, SpanExporter as _};
use serde::{Deserialize, Serialize};
use tonic::transport::Uri;

use crate::error::Error;

/// For one request, unless `OTEL_EXPORTER_OTLP_TIMEOUT` says otherwise.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(3);
const HTTP_PATH: &str = "/v1/traces";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Transport {
    Grpc,
    Http,
}

/// An OTLP collector, such as Jaeger.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Collector {
    /// The transports to try in turn, each with its URL.
    endpoints: Vec<(Transport, String)>,
    /// Jaeger's web page.
    pub(super) jaeger_url: String,
}

/// A standard variable, in its form for traces or else its general one. Says which it was.
fn variable(name: &str) -> Option<(String, bool)> {
    let read = |name: String| env::var(name).ok().filter(|value| !value.is_empty());
    let specific = read(format!("OTEL_EXPORTER_OTLP_TRACES_{name}")).map(|value| (value, true));
    specific.or_else(|| Some((read(format!("OTEL_EXPORTER_OTLP_{name}"))?, false)))
}

impl Collector {
    /// The collector that `url` or else the standard variables name. `None`: export is off.
    pub fn find(url: Option<&str>, jaeger_url: Option<&str>) -> Result<Option<Collector>, Error> {
        let is = |name, value: &str| env::var(name).is_ok_and(|set| set.eq_ignore_ascii_case(value));
        let from_environment = || {
            variable("ENDPOINT")
                .filter(|_| !is("OTEL_SDK_DISABLED", "true") && !is("OTEL_TRACES_EXPORTER", "none"))
        };
        let Some((url, is_whole)) = url.map(|url| (url.into(), false)).or_else(from_environment) else {
            return Ok(None);
        };
        let url = if url.contains("://") { url } else { format!("http://{url}") };
        let uri = url.parse::<Uri>().ok().filter(|uri| uri.scheme_str() == Some("http"));
        let Some((host, port)) =
            uri.as_ref().and_then(|uri| Some((uri.host().filter(|host| !host.is_empty())?, uri.port_u16())))
        else {
            return Err(Error::Input(format!(
                "`{url}` is not a collector's http:// URL, such as http://localhost:4317 (TLS is not supported)"
            )));
        };
        let has_path = url.ends_with(HTTP_PATH);
        let grpc = (Transport::Grpc, url.clone());
        let http = (
            Transport::Http,
            if is_whole || has_path {
                url.clone()
            } else {
                format!("{}{HTTP_PATH}", url.trim_end_matches('/'))
            },
        );
        let endpoints = match (variable("PROTOCOL").map(|(protocol, _)| protocol).as_deref(), port) {
            (Some("grpc"), _) | (None, Some(4317)) => vec![grpc],
            (Some("http/protobuf"), _) | (None, Some(4318)) => vec![http],
            (None, _) if has_path => vec![http],
            (None, _) => vec![grpc, http],
            (Some(other), _) => {
                return Err(Error::Input(format!(
                    "the OTLP protocol `{other}` is not supported; use grpc or http/protobuf"
                )));
            }
        };
        let jaeger_url =
            jaeger_url.map_or_else(|| format!("http://{host}:16686"), |url| url.trim_end_matches('/').into());
        Ok(Some(Collector { endpoints, jaeger_url }))
    }

    pub(super) fn url(&self) -> &str {
        self.endpoints.first().map_or("", |(_, url)| url)
    }

    /// Call it inside a tokio runtime.
    pub(super) fn connect(&self) -> Result<Connection, String> {
        fn configured<B: WithExportConfig>(builder: B, url: &str) -> B {
            let builder = builder.with_endpoint(url);
            if variable("TIMEOUT").is_some() { builder } else { builder.with_timeout(REQUEST_TIMEOUT) }
        }
        let exporters = self.endpoints.iter().map(|(transport, url)| match transport {
            Transport::Grpc => configured(SpanExporter::builder().with_tonic(), url).build(),
            Transport::Http => configured(SpanExporter::builder().with_http(), url).build(),
        });
        exporters.collect::<Result<_, _>>().map(Connection).map_err(|error| error.to_string())
    }
}

/// The transports that may work. The first that does is kept.
pub(super) struct Connection(Vec<SpanExporter>);

impl Connection {
    pub(super) async fn send(&mut self, resource: &Resource, spans: Vec<SpanData>) -> Result<(), String> {
        let mut first_error = None;
        for index in 0..self.0.len() {
            self.0[index].set_resource(resource);
            match self.0[index].export(spans.clone()).await {
                Ok(()) => {
                    self.0 = vec![self.0.swap_remove(index)];
                    return Ok(());
                }
                Err(error) => first_error = first_error.or(Some(error.to_string())),
            }
        }
        first_error.map_or(Ok(()), Err)
    }
}

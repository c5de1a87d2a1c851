//! The collector's endpoints, and the options for exporting to it.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Transport {
    Grpc,
    /// HTTP with a protobuf body.
    Http,
    HttpJson,
}

/// An OTLP collector, such as Jaeger. The journal stores it, so that a new controller goes on exporting.
#[derive(Clone, Serialize, Deserialize)]
pub struct Collector {
    /// The transports to try in turn, each with its URL.
    pub(super) endpoints: Vec<(Transport, String)>,
    /// The base URL of Jaeger's web UI.
    pub(super) jaeger_url: String,
    /// `None` in the journals of release 0.1.0, whose controllers each read their own environment.
    #[serde(default)]
    pub(super) options: Option<Options>,
}

/// The headers are left out, since they hold passwords.
impl fmt::Debug for Collector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Collector")
            .field("endpoints", &self.endpoints)
            .finish_non_exhaustive()
    }
}

impl Collector {
    pub(super) fn url(&self) -> &str {
        self.endpoints.first().map_or("", |(_, url)| url)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Options {
    pub(super) headers: Vec<(String, String)>,
    /// The time-out of one request. `None`: no limit.
    pub(super) timeout: Option<Duration>,
    pub(super) gzip: bool,
    pub(super) tls: TlsFiles,
    /// The service name of the root spans. Each router is a service with the router's name.
    pub(super) controller_service: String,
    pub(super) resource_attributes: BTreeMap<String, String>,
    /// The share of traces that are sent, from 0 to 1.
    pub(super) sampled_share: f64,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            headers: Vec::new(),
            timeout: Some(Duration::from_secs(10)),
            gzip: false,
            tls: TlsFiles::default(),
            controller_service: "routefleet-controller".into(),
            resource_attributes: BTreeMap::new(),
            sampled_share: 1.0,
        }
    }
}

/// PEM files for an `https://` endpoint.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct TlsFiles {
    /// The certificates to trust, in place of the system's.
    pub(super) authority: Option<PathBuf>,
    pub(super) client_certificate: Option<PathBuf>,
    pub(super) client_key: Option<PathBuf>,
}

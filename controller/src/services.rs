//! The external connections of a lab that stays up. The journal stores them.

use std::net::SocketAddr;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::export::Collector;
use crate::runtime::Placement;
use crate::start_settings::StartSettings;

/// How a lab is reached from other machines.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Remote {
    pub listen: SocketAddr,
    pub credentials: PathBuf,
    /// Workers register at `listen`, and the controller starts none itself.
    pub has_workers: bool,
}

/// A lab's connections, other than the socket for a ctl on this machine.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Services {
    pub(crate) collector: Option<Collector>,
    /// Where to serve Prometheus metrics.
    pub(crate) metrics: Option<SocketAddr>,
    pub(crate) remote: Option<Remote>,
    pub(crate) placement: Placement,
    /// A hash of the lab as it was started, by which a restarted controller recognises its own journal.
    pub(crate) fingerprint: u64,
    pub(crate) start: StartSettings,
}

impl Services {
    pub fn new(collector: Option<Collector>, metrics: Option<SocketAddr>, remote: Option<Remote>) -> Self {
        Services {
            collector,
            metrics,
            remote,
            ..Services::default()
        }
    }

    pub(crate) fn has_remote_workers(&self) -> bool {
        self.remote.as_ref().is_some_and(|remote| remote.has_workers)
    }
}

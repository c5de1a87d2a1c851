//! A link of a router that is run by hand. No controller numbers it, so it is known by the names of its ends.

use routefleet_proto::{self as pb, peer_message::Content};
use routefleet_routing::{Cost, PortId};
use tokio::sync::mpsc;

pub(crate) struct NamedLink {
    pub(crate) name: String,
    /// The port number that the operator sees and types: the lowest that was free when the link was added.
    pub(crate) slot: usize,
    pub(crate) cost: Cost,
    pub(crate) address: String,
    pub(crate) is_started: bool,
    pub(crate) is_up: bool,
    /// The gRPC stream, which closes when this sender is dropped. `None` if the link goes over Redis or XMPP.
    pub(crate) stream: Option<mpsc::Sender<Content>>,
}

/// Derives a link's port id from the names of its ends, so that both ends and all other routers agree on it.
pub(crate) fn port_between(a: &str, b: &str) -> PortId {
    PortId(pb::stable_hash(format!("{}\n{}", a.min(b), a.max(b)).as_bytes()) as u32)
}

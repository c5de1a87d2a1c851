//! A link of a router that is run by hand. No controller numbers it, so it is known by the names of its ends.

use routefleet_proto::{self as pb, peer_message::Content};
use routefleet_routing::{Cost, PortId};
use tokio::sync::mpsc;

pub(crate) struct NamedLink {
    pub(crate) name: String,
    /// The lowest number that was free, for people to type.
    pub(crate) slot: usize,
    pub(crate) cost: Cost,
    pub(crate) address: String,
    pub(crate) is_started: bool,
    pub(crate) is_up: bool,
    /// Dropping it hangs up. `None`: the link goes over Redis.
    pub(crate) stream: Option<mpsc::Sender<Content>>,
}

/// Both ends of a link have to give it the same number, and so does everyone who hears of it.
pub(crate) fn port_between(a: &str, b: &str) -> PortId {
    PortId(pb::stable_hash(format!("{}\n{}", a.min(b), a.max(b)).as_bytes()) as u32)
}

//! A packet of the data plane.

use std::net::Ipv4Addr;

use crate::units::Time;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DataKind {
    Message,
    EchoRequest,
    EchoReply,
    /// For every router that it reaches.
    Broadcast,
}

/// Unique across routers and their restarts, since each start draws a new `sender` at random.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct MessageId {
    pub(crate) sender: u64,
    pub(crate) number: u64,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Hop {
    pub(crate) name: String,
    pub(crate) at: Time,
}

#[derive(Clone)]
pub(crate) struct DataPacket {
    pub(crate) kind: DataKind,
    pub(crate) source: String,
    pub(crate) destination: String,
    /// The packet is for this address, and `destination` is only shown to users.
    pub(crate) address: Option<Ipv4Addr>,
    pub(crate) ttl: u32,
    pub(crate) id: MessageId,
    /// The controller's number for this probe.
    pub(crate) probe: u64,
    pub(crate) text: String,
    /// Where it has been. An echo reply continues its request's list.
    pub(crate) hops: Vec<Hop>,
    /// Source first. A router follows it only where its own table allows.
    pub(crate) preferred_path: Vec<String>,
}

/// How a packet's journey ended.
#[derive(Clone, Copy)]
pub(crate) enum Fate {
    Delivered,
    NoRoute,
    TtlExpired,
    Lost,
}

/// A packet that was delivered or dropped at this router.
pub(crate) struct EndedPacket {
    pub(crate) fate: Fate,
    pub(crate) packet: DataPacket,
}

//! A packet of the data plane.

use std::net::Ipv4Addr;

use crate::units::Time;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DataKind {
    Message,
    EchoRequest,
    EchoReply,
    /// Delivered to every router that it reaches.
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
    /// If set, the packet is forwarded by this address, and `destination` is only shown to users.
    pub(crate) address: Option<Ipv4Addr>,
    /// Where an echo reply is sent, if not to the source's name.
    pub(crate) source_address: Option<Ipv4Addr>,
    pub(crate) ttl: u32,
    pub(crate) id: MessageId,
    /// The controller's number for this probe.
    pub(crate) probe: u64,
    pub(crate) text: String,
    /// The hops so far. An echo reply appends to the list of its request.
    pub(crate) hops: Vec<Hop>,
    /// The path to take, source first. A router follows it only if the next name is one of its own next hops.
    pub(crate) preferred_path: Vec<String>,
    pub(crate) flow: Option<FlowTag>,
    /// The routers that the packet is steered through, the last first. It is not looked up on the way.
    pub(crate) source_route: Vec<String>,
    /// A router has already replaced `source_route`, because its next hop was gone.
    pub(crate) is_on_detour: bool,
}

/// What a packet of a flow carries in place of its hops.
#[derive(Clone)]
pub(crate) struct FlowTag {
    pub(crate) flow: u32,
    pub(crate) number: u64,
    /// A hash of the name of each router that has looked the packet up in its table.
    pub(crate) looked_up_by: Vec<u64>,
}

/// The final outcome of a packet.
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

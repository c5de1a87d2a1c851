//! How a protocol uses the kernel's TCP without doing I/O: it makes requests, and is told of events.

use std::net::Ipv4Addr;

/// BGP's TCP port.
pub const BGP_PORT: u16 = 179;

/// The router numbers the connections that it opens, and its host those that it accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ConnectionId {
    pub remote: Ipv4Addr,
    pub is_outgoing: bool,
    pub number: u32,
}

#[derive(Debug)]
#[non_exhaustive]
pub enum TcpRequest {
    /// From this local address or, if that is 0.0.0.0, from any.
    Connect(ConnectionId, Ipv4Addr),
    Send(ConnectionId, Vec<u8>),
    /// What has been queued is still sent.
    Close(ConnectionId),
}

#[derive(Debug)]
#[non_exhaustive]
pub enum TcpEvent {
    /// A connection has been opened or accepted, at this local address.
    Connected(ConnectionId, Ipv4Addr),
    Received(ConnectionId, Vec<u8>),
    /// A connection has ended, or could not be opened, for this reason.
    Closed(ConnectionId, String),
}

impl TcpEvent {
    pub(crate) fn connection(&self) -> ConnectionId {
        match self {
            TcpEvent::Connected(id, _) | TcpEvent::Received(id, _) | TcpEvent::Closed(id, _) => *id,
        }
    }
}

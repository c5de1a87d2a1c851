//! Bidirectional Forwarding Detection over one hop, in asynchronous mode. Numbers in brackets are sections of RFC 5880.
//!
//! Any protocol can use it: the protocol lists the neighbours that it has, and is told when one has gone silent.
//!
//! | module | job |
//! |---|---|
//! | `datagram` | the IPv4 and UDP headers (RFC 5881) |
//! | `packet` | the control packet |
//! | `session` | the state machine and the timers for one neighbour |
//! | `sessions` | all the sessions of a router |

mod datagram;
mod packet;
mod session;
mod sessions;
#[cfg(test)]
mod tests;

pub use self::datagram::{BFD_PORT, BfdDatagram};
pub(crate) use self::sessions::{BfdPeer, BfdSessions};

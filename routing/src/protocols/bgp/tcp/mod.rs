//! The part of TCP that BGP needs on a lab's links, which carry packets and may lose, repeat or reorder them.
//!
//! It has the handshake, acknowledgements, retransmission and resets. It has no congestion control and no options, and
//! it drops a segment that arrives early. A whole TCP stack would need more memory for each session than a lab the size
//! of the Internet can spare.

mod segment;
mod socket;

pub(super) use self::segment::{Addresses, Segment};
pub(super) use self::socket::TcpSocket;

//! The frames that leave a router.

use bytes::Bytes;
use routefleet_proto::frame::Payload;

use crate::data_packet::DataPacket;
use crate::units::PortId;

/// Which of a link's queues a frame joins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Priority {
    /// Hellos and acknowledgements, which must not wait behind anything.
    Urgent,
    Routing,
    Data,
}

/// A frame to be sent.
#[derive(Clone, Debug)]
pub struct Transmit {
    pub port: PortId,
    pub priority: Priority,
    pub payload: Payload,
}

impl Transmit {
    pub(crate) fn routing(port: PortId, priority: Priority, packet: Bytes) -> Self {
        Transmit {
            port,
            priority,
            payload: Payload::Routing(packet),
        }
    }

    pub(crate) fn data(port: PortId, packet: DataPacket) -> Self {
        Transmit {
            port,
            priority: Priority::Data,
            payload: Payload::Data(packet.into()),
        }
    }
}

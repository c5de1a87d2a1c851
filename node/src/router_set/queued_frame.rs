//! A frame that waits in a queue. A large lab has hundreds of thousands at once, and a data packet is large.

use bytes::Bytes;
use routefleet_proto::{Frame, frame::Payload};

pub(super) enum QueuedFrame {
    Routing(Bytes),
    Other(Box<Frame>),
}

impl From<Frame> for QueuedFrame {
    fn from(frame: Frame) -> Self {
        match frame.payload {
            Some(Payload::Routing(packet)) => QueuedFrame::Routing(packet),
            _ => QueuedFrame::Other(Box::new(frame)),
        }
    }
}

impl From<Payload> for QueuedFrame {
    fn from(payload: Payload) -> Self {
        Frame {
            payload: Some(payload),
        }
        .into()
    }
}

impl From<QueuedFrame> for Frame {
    fn from(queued: QueuedFrame) -> Self {
        match queued {
            QueuedFrame::Routing(packet) => Frame {
                payload: Some(Payload::Routing(packet)),
            },
            QueuedFrame::Other(frame) => *frame,
        }
    }
}

//! The inputs that the transports and the controller's stream send to the event loop of a single router.

use std::sync::atomic::{AtomicU64, Ordering};

use routefleet_proto as pb;
use routefleet_routing::PortId;
use tokio::sync::{mpsc, oneshot};

use super::send_queues::SendQueues;
use crate::event_loop::INPUT_QUEUE;

/// Distinguishes a stream from the one that replaces it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct StreamId(u64);

impl StreamId {
    pub(crate) fn next() -> Self {
        static LAST: AtomicU64 = AtomicU64::new(0);
        StreamId(LAST.fetch_add(1, Ordering::Relaxed))
    }
}

pub(crate) type ReportSender = mpsc::Sender<Box<pb::ManageResponse>>;

pub(crate) enum Input {
    Attached(StreamId, ReportSender),
    Command(StreamId, Box<pb::ManageRequest>),
    Detached(StreamId),
    /// The listener on BGP's port has accepted a connection.
    TcpAccepted(tokio::net::TcpStream),
    Tcp(routefleet_routing::TcpEvent),
    Inspect(pb::InspectRequest, oneshot::Sender<pb::InspectResponse>),
    LinkOpened(PortId, StreamId, SendQueues),
    Frame(PortId, StreamId, Box<pb::Frame>),
    LinkClosed(PortId, StreamId),
}

#[derive(Clone)]
pub(crate) struct InputSender(mpsc::Sender<Input>);

impl InputSender {
    pub(crate) fn channel() -> (InputSender, mpsc::Receiver<Input>) {
        let (inputs, queue) = mpsc::channel(INPUT_QUEUE);
        (InputSender(inputs), queue)
    }

    pub(crate) async fn send(&self, input: Input) {
        // Sending fails only while the process is exiting.
        let _ = self.0.send(input).await;
    }
}

/// The stream of the controller that connected most recently.
pub(crate) struct ControllerStream {
    pub(crate) id: StreamId,
    pub(crate) reports: ReportSender,
}

//! One bidirectional gRPC stream per link.

use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll};
use std::time::Duration;

use routefleet_proto::link_service_client::LinkServiceClient;
use routefleet_proto::{ExchangeRequest, Frame, frame::Payload};
use routefleet_routing::{PortId, Priority};
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinHandle;
use tokio_stream::{Stream, StreamExt};

use crate::driver::{Input, Inputs};
use crate::rpc;

pub(crate) const PORT_HEADER: &str = "routefleet-port";
/// Frames that wait for one stream at most: urgent, routing, data.
const QUEUE_LENGTHS: [usize; 3] = [64, 64, 1024];
const FIRST_REDIAL: Duration = Duration::from_millis(10);
const MAX_REDIAL: Duration = Duration::from_secs(2);

/// Tells a stream from the one that replaces it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct StreamId(u64);

impl StreamId {
    pub(crate) fn next() -> Self {
        static LAST: AtomicU64 = AtomicU64::new(0);
        StreamId(LAST.fetch_add(1, Ordering::Relaxed))
    }
}

/// The sending side of a stream. Dropping it ends the stream.
pub(crate) struct Queues([mpsc::Sender<Box<Payload>>; 3]);

impl Queues {
    /// Gives the payload back if its queue is full.
    pub(crate) fn push(&self, priority: Priority, payload: Payload) -> Option<Payload> {
        self.0[priority as usize].try_send(Box::new(payload)).err().map(|refusal| *refusal.into_inner())
    }
}

/// Yields from the most urgent queue that has anything.
pub(crate) struct Outgoing([mpsc::Receiver<Box<Payload>>; 3]);

impl Stream for Outgoing {
    type Item = Frame;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Frame>> {
        let first_ready = self.0.iter_mut().map(|queue| queue.poll_recv(context)).find(Poll::is_ready);
        first_ready.unwrap_or(Poll::Pending).map(|payload| Some(Frame { payload: Some(*payload?) }))
    }
}

pub(crate) fn queues() -> (Queues, Outgoing) {
    let [urgent, routing, data] = QUEUE_LENGTHS.map(mpsc::channel);
    (Queues([urgent.0, routing.0, data.0]), Outgoing([urgent.1, routing.1, data.1]))
}

/// Hands an open stream to the driver, and feeds it the incoming frames until the stream ends.
pub(crate) async fn pump(
    port: PortId,
    queues: Queues,
    mut frames: impl Stream<Item = Frame> + Unpin,
    inputs: &Inputs,
) {
    let stream = StreamId::next();
    inputs.send(Input::LinkOpened(port, stream, queues)).await;
    while let Some(frame) = frames.next().await {
        inputs.send(Input::Frame(port, stream, Box::new(frame))).await;
    }
    inputs.send(Input::LinkClosed(port, stream)).await;
}

/// Keeps calling the other end of a link. Dropping it hangs up.
pub(crate) struct Dialer {
    task: JoinHandle<()>,
    hurry: Arc<Notify>,
}

impl Dialer {
    pub(crate) fn start(port: PortId, socket: PathBuf, inputs: Inputs) -> Self {
        let hurry = Arc::new(Notify::new());
        let hurried = hurry.clone();
        let task = tokio::spawn(async move {
            let mut pause = FIRST_REDIAL;
            loop {
                if call(port, &socket, &inputs).await.is_some() {
                    pause = FIRST_REDIAL;
                }
                pause = match tokio::time::timeout(pause, hurried.notified()).await {
                    Ok(()) => FIRST_REDIAL,
                    Err(_) => (pause * 2).min(MAX_REDIAL),
                };
            }
        });
        Dialer { task, hurry }
    }

    /// Ends the present pause: the other end has probably come back.
    pub(crate) fn hurry(&self) {
        self.hurry.notify_one();
    }
}

impl Drop for Dialer {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// `None` if the call was never answered.
async fn call(port: PortId, socket: &std::path::Path, inputs: &Inputs) -> Option<()> {
    let mut client = LinkServiceClient::new(rpc::connect(socket).await.ok()?);
    let (queues, outgoing) = queues();
    let mut request = tonic::Request::new(outgoing.map(|frame| ExchangeRequest { frame: Some(frame) }));
    request.metadata_mut().insert(PORT_HEADER, port.0.into());
    let responses = client.exchange(request).await.ok()?.into_inner();
    pump(
        port,
        queues,
        responses.map_while(|response| Some(response.ok()?.frame.unwrap_or_default())),
        inputs,
    )
    .await;
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_hello_passes_a_full_data_queue() {
        let (queues, mut outgoing) = queues();
        let refused =
            (0..2000).filter_map(|_| queues.push(Priority::Data, Payload::Data(Default::default()))).count();
        assert_eq!(refused, 2000 - QUEUE_LENGTHS[2]);
        let hello = Payload::Routing("hello".into());
        assert_eq!(queues.push(Priority::Urgent, hello.clone()), None);
        assert_eq!(outgoing.next().await.unwrap().payload, Some(hello));
    }
}

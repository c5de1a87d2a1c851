//! One bidirectional gRPC stream per link.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use routefleet_proto::link_service_client::LinkServiceClient;
use routefleet_proto::{ExchangeRequest, Frame};
use routefleet_routing::PortId;
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio_stream::{Stream, StreamExt};

use super::input::{Input, InputSender, StreamId};
use super::send_queues::{SendQueues, queues};
use crate::rpc;

pub(crate) const PORT_HEADER: &str = "routefleet-port";
const FIRST_REDIAL: Duration = Duration::from_millis(10);
const MAX_REDIAL: Duration = Duration::from_secs(2);

/// Registers an open stream with the event loop, and forwards its incoming frames until the stream ends.
pub(crate) async fn relay(
    port: PortId,
    queues: SendQueues,
    mut frames: impl Stream<Item = Frame> + Unpin,
    inputs: &InputSender,
) {
    let stream = StreamId::next();
    inputs.send(Input::LinkOpened(port, stream, queues)).await;
    while let Some(frame) = frames.next().await {
        inputs.send(Input::Frame(port, stream, Box::new(frame))).await;
    }
    inputs.send(Input::LinkClosed(port, stream)).await;
}

/// Keeps a stream open to the other end of a link, redialling with back-off. Dropping the dialer closes the stream.
pub(crate) struct Dialer {
    task: JoinHandle<()>,
    wake: Arc<Notify>,
}

impl Dialer {
    pub(crate) fn start(port: PortId, socket: PathBuf, inputs: InputSender) -> Self {
        let wake = Arc::new(Notify::new());
        let woken = wake.clone();
        let task = tokio::spawn(async move {
            let mut pause = FIRST_REDIAL;
            loop {
                if call(port, &socket, &inputs).await.is_some() {
                    pause = FIRST_REDIAL;
                }
                pause = match tokio::time::timeout(pause, woken.notified()).await {
                    Ok(()) => FIRST_REDIAL,
                    Err(_) => (pause * 2).min(MAX_REDIAL),
                };
            }
        });
        Dialer { task, wake }
    }

    /// Cuts the current back-off short, because the other end has probably come back.
    pub(crate) fn redial_now(&self) {
        self.wake.notify_one();
    }
}

impl Drop for Dialer {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// Opens a stream and relays it until it ends. `None` if the stream could not be opened.
async fn call(port: PortId, socket: &std::path::Path, inputs: &InputSender) -> Option<()> {
    let mut client = LinkServiceClient::new(rpc::connect(socket).await.ok()?);
    let (queues, outgoing) = queues();
    let mut request = tonic::Request::new(outgoing.map(|frame| ExchangeRequest { frame: Some(frame) }));
    request.metadata_mut().insert(PORT_HEADER, port.0.into());
    let responses = client.exchange(request).await.ok()?.into_inner();
    relay(
        port,
        queues,
        responses.map_while(|response| Some(response.ok()?.frame.unwrap_or_default())),
        inputs,
    )
    .await;
    Some(())
}

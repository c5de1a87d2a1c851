//! A worker's stream to its controller, and its trunks to other workers. They only pass messages to and from the event
//! loop.

use std::io;
use std::path::Path;
use std::pin::Pin;
use std::time::Duration;

use routefleet_proto::trunk_service_client::TrunkServiceClient;
use routefleet_proto::trunk_service_server::{TrunkService, TrunkServiceServer};
use routefleet_proto::worker_service_client::WorkerServiceClient;
use routefleet_proto::{self as pb, nanos};
use tokio::sync::mpsc::{self, Sender};
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::transport::Channel;
use tonic::{Request, Response, Status, Streaming};

use super::clock_offset::{ClockOffset, READINGS};
use crate::tls::{Credentials, Role};
use crate::transport::input::StreamId;
use crate::{clock, rpc};

const SLOT_HEADER: &str = "routefleet-slot";
/// The most messages that are queued for one stream.
const QUEUE: usize = 16;
const FIRST_REDIAL: Duration = Duration::from_millis(10);
const MAX_REDIAL: Duration = Duration::from_secs(1);
const CLOCK_INTERVAL: Duration = Duration::from_secs(2);

pub(super) enum WorkerInput {
    Registered(Sender<pb::RegisterRequest>),
    /// The stream to the controller has ended or could not be opened, for this reason.
    Unregistered(String),
    ClockOffset(u64),
    Commands(Vec<pb::Order>),
    TrunkUp(u32, StreamId, Sender<Vec<pb::TrunkItem>>),
    Items(u32, StreamId, Vec<pb::TrunkItem>),
    TrunkDown(u32, StreamId),
}

#[derive(Clone)]
pub(super) struct WorkerStreams {
    /// Without credentials, addresses are the paths of Unix sockets.
    pub(super) credentials: Option<Credentials>,
    pub(super) inputs: Sender<WorkerInput>,
}

impl WorkerStreams {
    async fn send_input(&self, input: WorkerInput) {
        // Sending fails only while the process is exiting.
        let _ = self.inputs.send(input).await;
    }

    async fn connect(&self, address: &str, server: Role) -> io::Result<Channel> {
        match &self.credentials {
            Some(credentials) => credentials.connect(address, server).await,
            None => rpc::connect(Path::new(address))
                .await
                .map_err(|error| io::Error::other(rpc::describe(&error))),
        }
    }

    /// Repeats `call` for ever, with exponential back-off. `call` returns whether it connected, which resets the
    /// back-off.
    async fn redial_forever<F: Future<Output = bool>>(call: impl Fn() -> F) {
        let mut pause = FIRST_REDIAL;
        loop {
            pause = if call().await {
                FIRST_REDIAL
            } else {
                (pause * 2).min(MAX_REDIAL)
            };
            tokio::time::sleep(pause).await;
        }
    }

    async fn register(&self, controller: &str) -> io::Result<()> {
        let channel = self.connect(controller, Role::Controller).await?;
        let mut client = WorkerServiceClient::new(channel).max_decoding_message_size(rpc::MAX_CONTROL_BYTES);
        let (requests, queue) = mpsc::channel(QUEUE);
        let refused = |status: Status| io::Error::other(status.message().to_owned());
        let mut responses = client
            .register(ReceiverStream::new(queue))
            .await
            .map_err(refused)?
            .into_inner();
        let ask_time = || {
            let _ = requests.try_send(pb::RegisterRequest {
                clock_ns: Some(nanos(clock::now())),
                ..Default::default()
            });
        };
        // A local worker shares the controller's clock, so only a remote worker measures the offset.
        let mut clocks = ClockOffset::default();
        let is_remote = self.credentials.is_some();
        let readings = if is_remote { READINGS } else { 0 };
        for _ in 0..readings {
            ask_time();
            let answer = responses.message().await.map_err(refused)?;
            for reading in answer.iter().flat_map(|answer| &answer.clock) {
                clocks.add(reading, nanos(clock::now()));
            }
        }
        self.send_input(WorkerInput::ClockOffset(clocks.offset())).await;
        self.send_input(WorkerInput::Registered(requests.clone())).await;
        let mut ticks = tokio::time::interval(CLOCK_INTERVAL);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                response = responses.message() => {
                    let Ok(Some(response)) = response else { return Ok(()) };
                    if let Some(reading) = response.clock {
                        clocks.add(&reading, nanos(clock::now()));
                        self.send_input(WorkerInput::ClockOffset(clocks.offset())).await;
                    }
                    self.send_input(WorkerInput::Commands(response.orders)).await;
                }
                _ = ticks.tick(), if is_remote => ask_time(),
            }
        }
    }

    pub(super) async fn stay_registered(self, controller: String) {
        let call = || async {
            let outcome = self.register(&controller).await;
            self.send_input(WorkerInput::Unregistered(
                outcome
                    .as_ref()
                    .err()
                    .map_or_else(|| "it hung up".into(), io::Error::to_string),
            ))
            .await;
            outcome.is_ok()
        };
        WorkerStreams::redial_forever(call).await;
    }

    async fn relay(
        &self,
        slot: u32,
        outgoing: Sender<Vec<pb::TrunkItem>>,
        mut incoming: impl Stream<Item = Vec<pb::TrunkItem>> + Unpin,
    ) {
        let stream = StreamId::next();
        self.send_input(WorkerInput::TrunkUp(slot, stream, outgoing))
            .await;
        while let Some(items) = incoming.next().await {
            self.send_input(WorkerInput::Items(slot, stream, items)).await;
        }
        self.send_input(WorkerInput::TrunkDown(slot, stream)).await;
    }

    pub(super) async fn keep_trunk(self, own: u32, slot: u32, address: String) {
        let call = || async {
            let Ok(channel) = self.connect(&address, Role::Worker).await else {
                return false;
            };
            let mut client =
                TrunkServiceClient::new(channel).max_decoding_message_size(rpc::MAX_CONTROL_BYTES);
            let (outgoing, queue) = mpsc::channel(QUEUE);
            let mut request =
                Request::new(ReceiverStream::new(queue).map(|items| pb::CarryRequest { items }));
            request.metadata_mut().insert(SLOT_HEADER, own.into());
            let Ok(response) = client.carry(request).await else {
                return false;
            };
            self.relay(
                slot,
                outgoing,
                response
                    .into_inner()
                    .map_while(|response| Some(response.ok()?.items)),
            )
            .await;
            true
        };
        WorkerStreams::redial_forever(call).await;
    }

    pub(super) fn trunk_service(self) -> TrunkServiceServer<WorkerStreams> {
        TrunkServiceServer::new(self).max_decoding_message_size(rpc::MAX_CONTROL_BYTES)
    }
}

#[tonic::async_trait]
impl TrunkService for WorkerStreams {
    type CarryStream = Pin<Box<dyn Stream<Item = Result<pb::CarryResponse, Status>> + Send>>;

    async fn carry(
        &self,
        request: Request<Streaming<pb::CarryRequest>>,
    ) -> Result<Response<Self::CarryStream>, Status> {
        let slot = rpc::number_header(&request, SLOT_HEADER)?;
        let streams = self.clone();
        let (outgoing, queue) = mpsc::channel(QUEUE);
        let incoming = request
            .into_inner()
            .map_while(|request| Some(request.ok()?.items));
        tokio::spawn(async move { streams.relay(slot, outgoing, incoming).await });
        Ok(Response::new(Box::pin(
            ReceiverStream::new(queue).map(|items| Ok(pb::CarryResponse { items })),
        )))
    }
}

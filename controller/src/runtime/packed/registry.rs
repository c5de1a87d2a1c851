//! The service that workers register with. It runs apart from the controller's thread, so that clock readings and
//! keep-alives are answered however busy that is.

use std::pin::Pin;
use std::sync::Arc;

use routefleet_node::{clock, rpc};
use routefleet_proto::worker_service_server::{WorkerService, WorkerServiceServer};
use routefleet_proto::{self as pb, nanos};
use tokio::sync::{Semaphore, mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status, Streaming};

const MESSAGE_QUEUE: usize = 16;
/// Messages that a worker may leave unread. Further commands wait in the controller.
const COMMAND_QUEUE: usize = 64;
/// Spares included.
const MAX_WORKERS: usize = 300;

pub(super) enum WorkerMessage {
    Joined(pb::Greeting, mpsc::Sender<pb::RegisterResponse>),
    Reports(Vec<pb::RouterReport>),
    Left,
}

/// Each comes with the number of its registration.
pub(crate) struct WorkerMessages(pub(super) mpsc::Receiver<(u64, WorkerMessage)>);

pub(crate) struct WorkerRegistry {
    messages: mpsc::Sender<(u64, WorkerMessage)>,
    room: Arc<Semaphore>,
}

impl WorkerRegistry {
    pub(crate) fn service() -> (WorkerServiceServer<WorkerRegistry>, WorkerMessages) {
        let (messages, queue) = mpsc::channel(MESSAGE_QUEUE);
        let registry = WorkerRegistry {
            messages,
            room: Arc::new(Semaphore::new(MAX_WORKERS)),
        };
        (
            WorkerServiceServer::new(registry).max_decoding_message_size(rpc::MAX_CONTROL_BYTES),
            WorkerMessages(queue),
        )
    }
}

#[tonic::async_trait]
impl WorkerService for WorkerRegistry {
    type RegisterStream = Pin<Box<dyn Stream<Item = Result<pb::RegisterResponse, Status>> + Send>>;

    async fn register(
        &self,
        request: Request<Streaming<pb::RegisterRequest>>,
    ) -> Result<Response<Self::RegisterStream>, Status> {
        let place = self
            .room
            .clone()
            .try_acquire_owned()
            .map_err(|_| Status::resource_exhausted("too many workers"))?;
        let origin = request.remote_addr();
        let mut requests = request.into_inner();
        let messages = self.messages.clone();
        let (responses, queue) = mpsc::channel(COMMAND_QUEUE);
        tokio::spawn(async move {
            let number = clock::fresh_seed();
            let _place = place;
            let mut has_greeted = false;
            // It fails only while the lab is going down.
            let tell = async |message| drop(messages.send((number, message)).await);
            while let Some(Ok(request)) = requests.next().await {
                if let Some(worker_ns) = request.clock_ns {
                    let clock = Some(pb::ClockReading {
                        worker_ns,
                        controller_ns: nanos(clock::now()),
                    });
                    let _ = responses.try_send(pb::RegisterResponse {
                        clock,
                        orders: Vec::new(),
                    });
                }
                if let Some(mut greeting) = request
                    .greeting
                    .filter(|_| !std::mem::replace(&mut has_greeted, true))
                {
                    if let Some((mut origin, port)) = origin.zip(
                        greeting
                            .address
                            .strip_prefix(':')
                            .and_then(|port| port.parse().ok()),
                    ) {
                        origin.set_port(port);
                        greeting.address = origin.to_string();
                    }
                    tell(WorkerMessage::Joined(greeting, responses.clone())).await;
                }
                if !request.reports.is_empty() {
                    tell(WorkerMessage::Reports(request.reports)).await;
                }
            }
            tell(WorkerMessage::Left).await;
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(queue).map(Ok))))
    }
}

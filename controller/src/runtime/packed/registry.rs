//! The service that workers register with. It runs outside the controller's main thread, so that clock readings and
//! keep-alives are answered however busy that thread is.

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
/// How many messages a worker may leave unread. Further commands wait in the controller.
const COMMAND_QUEUE: usize = 64;
/// The most workers that may be registered at once, including spares.
const MAX_WORKERS: usize = 300;

pub(super) enum WorkerMessage {
    Joined(pb::Greeting, mpsc::Sender<pb::RegisterResponse>),
    Reports(Vec<pb::RouterReport>),
    Left,
}

/// The messages from all workers, each with the registration number that identifies its worker.
pub(crate) struct WorkerMessages(pub(super) mpsc::Receiver<(u64, WorkerMessage)>);

pub(crate) struct WorkerRegistry {
    messages: mpsc::Sender<(u64, WorkerMessage)>,
    permits: Arc<Semaphore>,
}

impl WorkerRegistry {
    pub(crate) fn service() -> (WorkerServiceServer<WorkerRegistry>, WorkerMessages) {
        let (messages, queue) = mpsc::channel(MESSAGE_QUEUE);
        let registry = WorkerRegistry {
            messages,
            permits: Arc::new(Semaphore::new(MAX_WORKERS)),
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
        let permit = self
            .permits
            .clone()
            .try_acquire_owned()
            .map_err(|_| Status::resource_exhausted("too many workers"))?;
        let origin = request.remote_addr();
        let mut requests = request.into_inner();
        let messages = self.messages.clone();
        let (responses, queue) = mpsc::channel(COMMAND_QUEUE);
        tokio::spawn(async move {
            let number = clock::fresh_seed();
            let _permit = permit;
            let mut has_greeted = false;
            // Sending fails only while the lab is going down.
            let forward = async |message| drop(messages.send((number, message)).await);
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
                if !has_greeted && let Some(mut greeting) = request.greeting {
                    has_greeted = true;
                    // An address of the form `:PORT` is completed with the IP address that the worker connected from.
                    if let Some(mut origin) = origin
                        && let Some(port) = greeting.address.strip_prefix(':')
                        && let Ok(port) = port.parse()
                    {
                        origin.set_port(port);
                        greeting.address = origin.to_string();
                    }
                    forward(WorkerMessage::Joined(greeting, responses.clone())).await;
                }
                if !request.reports.is_empty() {
                    forward(WorkerMessage::Reports(request.reports)).await;
                }
            }
            forward(WorkerMessage::Left).await;
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(queue).map(Ok))))
    }
}

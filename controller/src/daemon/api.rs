//! The controller's gRPC service. It only passes messages to and from the controller's thread.

use std::path::PathBuf;
use std::pin::Pin;
use std::time::Duration;

use routefleet_node::rpc::{self, MAX_CONTROL_BYTES};
use routefleet_proto as pb;
use routefleet_proto::controller_service_server::{ControllerService, ControllerServiceServer, SERVICE_NAME};
use routefleet_topology::PlannedStep;
use routefleet_topology::step::Step;
use tokio::sync::{Mutex, mpsc};
use tokio_stream::wrappers::{BroadcastStream, ReceiverStream, UnboundedReceiverStream};
use tokio_stream::{Stream, StreamExt};
use tonic::{Response, Status};

use super::requests::{Request, ask, status};
use super::script::Script;
use crate::error::Error;
use crate::{interrupt, web};

pub(super) const NAMES: [&str; 1] = [SERVICE_NAME];
const MAX_STEPS: usize = 100_000;
/// How many packets the client of a capture may leave unread.
const CAPTURE_QUEUE: usize = 16_384;
const RESULT_QUEUE: usize = 2;
const MAX_AT: Duration = Duration::from_secs(7 * 24 * 3600);

type Responses<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;
type Answer<T> = Result<Response<T>, Status>;

pub(super) struct Api {
    requests: mpsc::Sender<Request>,
    /// The path of the Unix socket that serves this API. `None` when it is served over TCP.
    socket: Option<PathBuf>,
    /// The port and the URL of the map, once it is served.
    web: Mutex<Option<(u16, String)>>,
}

pub(super) fn service(
    requests: mpsc::Sender<Request>,
    socket: Option<PathBuf>,
) -> ControllerServiceServer<Api> {
    ControllerServiceServer::new(Api {
        requests,
        socket,
        web: Mutex::default(),
    })
    .max_decoding_message_size(MAX_CONTROL_BYTES)
}

fn parse(step: &pb::PlannedStep) -> Result<PlannedStep, Status> {
    let at = step.at_ns.map(Duration::from_nanos);
    let refuse = |error: Error| status(error.at(&step.place));
    if at > Some(MAX_AT) {
        return Err(refuse(Error::Input("its time is more than 7 days away".into())));
    }
    Ok(PlannedStep {
        step: Step::read(&step.text).map_err(Error::input).map_err(refuse)?,
        at,
    })
}

impl Api {
    /// If the lab goes down during a call, its stream ends with an error, so that it does not look complete.
    fn failing_if_lab_goes_down<T: Send + 'static>(
        &self,
        responses: impl Stream<Item = Result<T, Status>> + Send + 'static,
    ) -> Responses<T> {
        let requests = self.requests.clone();
        let ending = tokio_stream::once(()).filter_map(move |()| {
            (interrupt::check().is_err() || requests.is_closed()).then(|| Err(status(Error::Interrupted)))
        });
        Box::pin(responses.chain(ending))
    }
}

#[tonic::async_trait]
impl ControllerService for Api {
    type RunStream = Responses<pb::RunResponse>;
    type ApplyStream = Responses<pb::ApplyResponse>;
    type ListEventsStream = Responses<pb::ListEventsResponse>;
    type CaptureStream = Responses<pb::CaptureResponse>;

    async fn run(&self, request: tonic::Request<pb::RunRequest>) -> Answer<Self::RunStream> {
        let wants_unasked_events = request.metadata().contains_key(pb::UNASKED_EVENTS_HEADER);
        let written = request.into_inner().steps;
        if written.len() > MAX_STEPS {
            return Err(Status::invalid_argument(format!(
                "{} steps are more than the limit of {MAX_STEPS}",
                written.len()
            )));
        }
        let steps = written.iter().map(parse).collect::<Result<_, _>>()?;
        let places = written.into_iter().map(|step| step.place).collect();
        let (caller, outcomes) = mpsc::channel(RESULT_QUEUE);
        self.requests
            .send(Request::Run(Script {
                steps,
                places,
                wants_unasked_events,
                caller,
            }))
            .await
            .map_err(|_| status(Error::Interrupted))?;
        let responses = ReceiverStream::new(outcomes).map(|result| {
            result
                .map(|outcome| pb::RunResponse {
                    outcome: Some(outcome),
                })
                .map_err(status)
        });
        Ok(Response::new(self.failing_if_lab_goes_down(responses)))
    }

    async fn apply(&self, request: tonic::Request<pb::ApplyRequest>) -> Answer<Self::ApplyStream> {
        let (caller, outcomes) = mpsc::unbounded_channel();
        self.requests
            .send(Request::Apply(request.into_inner(), caller))
            .await
            .map_err(|_| status(Error::Interrupted))?;
        let responses = UnboundedReceiverStream::new(outcomes).map(|result| {
            let outcome = Some(result.map_err(status)?);
            Ok(pb::ApplyResponse { outcome })
        });
        Ok(Response::new(self.failing_if_lab_goes_down(responses)))
    }

    async fn get_lab(&self, _: tonic::Request<pb::GetLabRequest>) -> Answer<pb::GetLabResponse> {
        ask(&self.requests, Request::Lab).await.map(Response::new)
    }

    async fn get_status(&self, _: tonic::Request<pb::GetStatusRequest>) -> Answer<pb::GetStatusResponse> {
        ask(&self.requests, Request::Status).await.map(Response::new)
    }

    async fn prepare_command(
        &self,
        request: tonic::Request<pb::PrepareCommandRequest>,
    ) -> Answer<pb::PrepareCommandResponse> {
        let pid = ask(&self.requests, |reply| {
            Request::PrepareCommand(request.into_inner().name, reply)
        })
        .await?;
        Ok(Response::new(pb::PrepareCommandResponse { pid }))
    }

    async fn get_logs(&self, request: tonic::Request<pb::GetLogsRequest>) -> Answer<pb::GetLogsResponse> {
        ask(&self.requests, |reply| {
            Request::Logs(request.into_inner().router, reply)
        })
        .await
        .map(Response::new)
    }

    async fn list_events(
        &self,
        request: tonic::Request<pb::ListEventsRequest>,
    ) -> Answer<Self::ListEventsStream> {
        let pb::ListEventsRequest { follow, from_id } = request.into_inner();
        let events: Responses<pb::Event> = if follow {
            let (mut past_events, feed) = ask(&self.requests, Request::FollowEvents).await?;
            past_events.retain(|event| event.id >= from_id);
            let later = BroadcastStream::new(feed).map(|event| {
                event.map_err(|_| Status::resource_exhausted("this follower fell too far behind"))
            });
            Box::pin(tokio_stream::iter(past_events).map(Ok).chain(later))
        } else {
            let mut events = ask(&self.requests, Request::Events).await?;
            events.retain(|event| event.id >= from_id || event.pending);
            Box::pin(tokio_stream::iter(events).map(Ok))
        };
        Ok(Response::new(Box::pin(events.map(|event| {
            event.map(|event| pb::ListEventsResponse { event: Some(event) })
        }))))
    }

    async fn get_trace(&self, request: tonic::Request<pb::GetTraceRequest>) -> Answer<pb::GetTraceResponse> {
        ask(&self.requests, |reply| {
            Request::Trace(request.into_inner().event, reply)
        })
        .await
        .map(Response::new)
    }

    async fn get_replay(
        &self,
        request: tonic::Request<pb::GetReplayRequest>,
    ) -> Answer<pb::GetReplayResponse> {
        ask(&self.requests, |reply| {
            Request::Replay(request.into_inner().event, reply)
        })
        .await
        .map(Response::new)
    }

    async fn start_web(&self, request: tonic::Request<pb::StartWebRequest>) -> Answer<pb::StartWebResponse> {
        let socket = self
            .socket
            .as_ref()
            .ok_or_else(|| Status::failed_precondition("the map is served on loopback alone"))?;
        let port = u16::try_from(request.into_inner().port)
            .map_err(|_| Status::invalid_argument("a port is at most 65535"))?;
        let mut served = self.web.lock().await;
        // Port 0 asks for any port.
        let is_already_served = served
            .as_ref()
            .is_some_and(|(bound, _)| port == 0 || port == *bound);
        if !is_already_served {
            let channel = rpc::connect(socket)
                .await
                .map_err(Error::cannot("serve the map"))
                .map_err(status)?;
            let server = web::WebServer::bind(port, channel).await.map_err(status)?;
            *served = Some((server.port(), server.url()));
            tokio::spawn(server.serve());
        }
        Ok(Response::new(pb::StartWebResponse {
            url: served.iter().map(|(_, url)| url.as_str()).collect(),
        }))
    }

    async fn capture(&self, request: tonic::Request<pb::CaptureRequest>) -> Answer<Self::CaptureStream> {
        let (packets, queue) = mpsc::channel(CAPTURE_QUEUE);
        self.requests
            .send(Request::Capture(request.into_inner(), packets))
            .await
            .map_err(|_| status(Error::Interrupted))?;
        Ok(Response::new(Box::pin(
            ReceiverStream::new(queue).map(|packet| packet.map_err(status)),
        )))
    }

    async fn shutdown(&self, _: tonic::Request<pb::ShutdownRequest>) -> Answer<pb::ShutdownResponse> {
        interrupt::raise();
        Ok(Response::new(pb::ShutdownResponse {}))
    }
}

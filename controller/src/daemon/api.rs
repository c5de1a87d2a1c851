//! The controller's gRPC service. It only passes messages to and from the controller's thread.

use std::pin::Pin;
use std::time::Duration;

use routefleet_node::rpc::MAX_CONTROL_BYTES;
use routefleet_proto as pb;
use routefleet_proto::controller_service_server::{ControllerService, ControllerServiceServer, SERVICE_NAME};
use routefleet_topology::PlannedStep;
use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::{BroadcastStream, ReceiverStream, UnboundedReceiverStream};
use tokio_stream::{Stream, StreamExt};
use tonic::{Response, Status};

use super::requests::Request;
use crate::error::Error;
use crate::interrupt;

pub(super) const NAMES: [&str; 1] = [SERVICE_NAME];
const MAX_STEPS: usize = 100_000;
/// Packets that the reader of a capture may fall behind by.
const CAPTURE_QUEUE: usize = 16_384;
const MAX_AT: Duration = Duration::from_secs(7 * 24 * 3600);

type Responses<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;
type Answer<T> = Result<Response<T>, Status>;

pub(super) struct Api(mpsc::Sender<Request>);

pub(super) fn service(requests: mpsc::Sender<Request>) -> ControllerServiceServer<Api> {
    ControllerServiceServer::new(Api(requests)).max_decoding_message_size(MAX_CONTROL_BYTES)
}

fn status(error: Error) -> Status {
    match error {
        Error::Input(message) => Status::invalid_argument(message),
        Error::Environment(message) => Status::failed_precondition(message),
        Error::Interrupted => Status::unavailable("the lab is going down"),
    }
}

/// Sends a request that has one answer, and waits for that.
pub(super) async fn ask<T>(
    requests: &mpsc::Sender<Request>,
    request: impl FnOnce(oneshot::Sender<Result<T, Error>>) -> Request,
) -> Result<T, Status> {
    let (reply, answer) = oneshot::channel();
    // If it cannot be sent, the reply is dropped with it.
    let _ = requests.send(request(reply)).await;
    answer.await.unwrap_or(Err(Error::Interrupted)).map_err(status)
}

fn parse(step: &pb::PlannedStep) -> Result<PlannedStep, Status> {
    let at = step.at_ns.map(Duration::from_nanos);
    let parsed =
        if at > Some(MAX_AT) { Err("its time is more than 7 days away".into()) } else { step.text.parse() };
    parsed
        .map(|parsed| PlannedStep { step: parsed, at })
        .map_err(|cause| status(Error::Input(cause).at(&step.place)))
}

#[tonic::async_trait]
impl ControllerService for Api {
    type RunStream = Responses<pb::RunResponse>;
    type ListEventsStream = Responses<pb::ListEventsResponse>;
    type CaptureStream = Responses<pb::CaptureResponse>;

    async fn run(&self, request: tonic::Request<pb::RunRequest>) -> Answer<Self::RunStream> {
        let written = request.into_inner().steps;
        if written.len() > MAX_STEPS {
            return Err(Status::invalid_argument(format!(
                "{} steps are more than the limit of {MAX_STEPS}",
                written.len()
            )));
        }
        let steps = written.iter().map(parse).collect::<Result<_, _>>()?;
        let (places, (results, outcomes)) =
            (written.into_iter().map(|step| step.place).collect(), mpsc::unbounded_channel());
        self.0.send(Request::Run { steps, places, results }).await.map_err(|_| status(Error::Interrupted))?;
        let responses = UnboundedReceiverStream::new(outcomes)
            .map(|result| result.map(|outcome| pb::RunResponse { outcome: Some(outcome) }).map_err(status));
        // A lab that goes down in mid-call must not look like a call that is complete.
        let requests = self.0.clone();
        let ending = tokio_stream::once(()).filter_map(move |()| {
            (interrupt::check().is_err() || requests.is_closed()).then(|| Err(status(Error::Interrupted)))
        });
        Ok(Response::new(Box::pin(responses.chain(ending))))
    }

    async fn get_status(&self, _: tonic::Request<pb::GetStatusRequest>) -> Answer<pb::GetStatusResponse> {
        ask(&self.0, Request::Status).await.map(Response::new)
    }

    async fn get_logs(&self, request: tonic::Request<pb::GetLogsRequest>) -> Answer<pb::GetLogsResponse> {
        ask(&self.0, |reply| Request::Logs(request.into_inner().router, reply)).await.map(Response::new)
    }

    async fn list_events(
        &self,
        request: tonic::Request<pb::ListEventsRequest>,
    ) -> Answer<Self::ListEventsStream> {
        let (judged, open, feed) = ask(&self.0, Request::Events).await?;
        let events: Responses<pb::Event> = if request.into_inner().follow {
            let later = BroadcastStream::new(feed).map(|event| {
                event.map_err(|_| Status::resource_exhausted("this follower fell too far behind"))
            });
            Box::pin(tokio_stream::iter(judged).map(Ok).chain(later))
        } else {
            Box::pin(tokio_stream::iter([judged, open].concat()).map(Ok))
        };
        Ok(Response::new(Box::pin(
            events.map(|event| event.map(|event| pb::ListEventsResponse { event: Some(event) })),
        )))
    }

    async fn get_trace(&self, request: tonic::Request<pb::GetTraceRequest>) -> Answer<pb::GetTraceResponse> {
        ask(&self.0, |reply| Request::Trace(request.into_inner().event, reply)).await.map(Response::new)
    }

    async fn capture(&self, request: tonic::Request<pb::CaptureRequest>) -> Answer<Self::CaptureStream> {
        let (packets, queue) = mpsc::channel(CAPTURE_QUEUE);
        self.0
            .send(Request::Capture(request.into_inner(), packets))
            .await
            .map_err(|_| status(Error::Interrupted))?;
        Ok(Response::new(Box::pin(ReceiverStream::new(queue).map(|packet| packet.map_err(status)))))
    }

    async fn shutdown(&self, _: tonic::Request<pb::ShutdownRequest>) -> Answer<pb::ShutdownResponse> {
        interrupt::raise();
        Ok(Response::new(pb::ShutdownResponse {}))
    }
}

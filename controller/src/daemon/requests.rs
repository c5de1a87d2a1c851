//! The requests that the socket-serving threads send to the controller's main thread.

use routefleet_proto as pb;
use tokio::sync::{broadcast, mpsc, oneshot};
use tonic::Status;

use super::script::Script;
use crate::error::Error;

type Reply<T> = oneshot::Sender<Result<T, Error>>;

pub(super) enum Request {
    Run(Script),
    /// The queue needs no bound, since it gets one short message for each edit.
    Apply(
        pb::ApplyRequest,
        mpsc::UnboundedSender<Result<pb::apply_response::Outcome, Error>>,
    ),
    Lab(Reply<pb::GetLabResponse>),
    Capture(
        pb::CaptureRequest,
        mpsc::Sender<Result<pb::CaptureResponse, Error>>,
    ),
    Status(Reply<pb::GetStatusResponse>),
    Logs(String, Reply<pb::GetLogsResponse>),
    /// Answered with a pid.
    PrepareCommand(String, Reply<u32>),
    /// The events that were judged, and then those that are open.
    Events(Reply<Vec<pb::Event>>),
    /// The events that were judged, and a feed of the later ones.
    FollowEvents(Reply<(Vec<pb::Event>, broadcast::Receiver<pb::Event>)>),
    Trace(Option<u64>, Reply<pb::GetTraceResponse>),
    Replay(u64, Reply<pb::GetReplayResponse>),
    Metrics(Reply<String>),
}

pub(super) fn status(error: Error) -> Status {
    match error {
        Error::Input(message) => Status::invalid_argument(message),
        Error::Environment(message) => Status::failed_precondition(message),
        Error::Interrupted => Status::unavailable("the lab is going down"),
    }
}

/// Sends a request that has a single reply, and waits for the reply.
pub(super) async fn ask<T>(
    requests: &mpsc::Sender<Request>,
    request: impl FnOnce(oneshot::Sender<Result<T, Error>>) -> Request,
) -> Result<T, Status> {
    let (reply, answer) = oneshot::channel();
    // If the send fails, the reply channel is dropped with the request, and the caller gets `Interrupted`.
    let _ = requests.send(request(reply)).await;
    answer.await.unwrap_or(Err(Error::Interrupted)).map_err(status)
}

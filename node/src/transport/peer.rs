//! A gRPC stream between two routers that are run by hand. Only a caller's introduction is read until it is accepted.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::pin::Pin;
use std::time::Duration;

use routefleet_proto::peer_service_client::PeerServiceClient;
use routefleet_proto::peer_service_server::{PeerService, PeerServiceServer};
use routefleet_proto::{self as pb, peer_message::Content};
use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::transport::{Endpoint, Server};
use tonic::{Code, Request, Response, Status, Streaming};

use crate::{rpc, tls};

const QUEUE: usize = 256;
const CALL_TIMEOUT: Duration = Duration::from_secs(5);
pub(crate) const OPERATOR_TIMEOUT: Duration = Duration::from_secs(120);
/// The keepalive interval and timeout. A peer whose machine has gone loses its port after twice this time.
const PING_INTERVAL: Duration = Duration::from_secs(10);

pub(crate) type IncomingMessages = Pin<Box<dyn Stream<Item = Content> + Send>>;

/// An incoming request for a link from another router.
pub(crate) struct AttachCall {
    pub(crate) introduction: pb::Introduction,
    pub(crate) from: Option<SocketAddr>,
    pub(crate) incoming: IncomingMessages,
    pub(crate) outgoing: mpsc::Sender<Content>,
    pub(crate) verdict: oneshot::Sender<Result<(), Status>>,
}

struct AttachService(mpsc::Sender<AttachCall>);

fn wrap(content: Content) -> Option<pb::PeerMessage> {
    Some(pb::PeerMessage {
        content: Some(content),
    })
}

#[tonic::async_trait]
impl PeerService for AttachService {
    type AttachStream = Pin<Box<dyn Stream<Item = Result<pb::AttachResponse, Status>> + Send>>;

    async fn attach(
        &self,
        request: Request<Streaming<pb::AttachRequest>>,
    ) -> Result<Response<Self::AttachStream>, Status> {
        let from = request.remote_addr();
        let mut incoming: IncomingMessages = Box::pin(
            request
                .into_inner()
                .map_while(|request| request.ok()?.message?.content),
        );
        let Ok(Some(Content::Introduction(introduction))) =
            tokio::time::timeout(CALL_TIMEOUT, incoming.next()).await
        else {
            return Err(Status::permission_denied("a link begins with an introduction"));
        };
        let (outgoing, queue) = mpsc::channel(QUEUE);
        let (verdict, answer) = oneshot::channel();
        // If sending fails, `verdict` is dropped with the call, and the caller is refused below.
        let _ = self
            .0
            .send(AttachCall {
                introduction,
                from,
                incoming,
                outgoing,
                verdict,
            })
            .await;
        answer
            .await
            .unwrap_or_else(|_| Err(Status::permission_denied("the router is stopping")))?;
        let contents = tokio_stream::once(Content::Accepted(true)).chain(ReceiverStream::new(queue));
        Ok(Response::new(Box::pin(contents.map(|content| {
            Ok(pb::AttachResponse {
                message: wrap(content),
            })
        }))))
    }
}

/// Returns a future that serves attach requests, and sends each one to `calls`.
pub(crate) fn serve(
    listener: TcpListener,
    calls: mpsc::Sender<AttachCall>,
) -> io::Result<impl Future<Output = io::Result<()>> + use<>> {
    let mut server = Server::builder()
        .max_concurrent_streams(4)
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PING_INTERVAL));
    let server = server
        .add_service(PeerServiceServer::new(AttachService(calls)))
        .serve_with_incoming(tls::bounded(listener)?);
    Ok(async { server.await.map_err(io::Error::other) })
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum CallError {
    #[error("`{0}` is not a host and a port")]
    NoAddress(String),
    #[error("cannot reach {address}: {}", rpc::describe(source).rsplit(": ").next().unwrap_or_default())]
    Unreachable {
        address: String,
        source: tonic::transport::Error,
    },
    #[error("{0} gave no answer")]
    NoAnswer(String),
    #[error("{router} refused: {reason}")]
    Refused { router: String, reason: String },
    #[error("no router console answers at {0}")]
    NoConsole(String),
}

/// Asks the router at HOST:PORT for a link, and returns both directions of it.
pub(crate) async fn call(
    address: &str,
    introduction: pb::Introduction,
) -> Result<(mpsc::Sender<Content>, IncomingMessages), CallError> {
    let router = introduction.called.clone();
    let endpoint = Endpoint::from_shared(format!("http://{address}"))
        .map_err(|_| CallError::NoAddress(address.into()))?;
    let endpoint = endpoint
        .connect_timeout(CALL_TIMEOUT)
        .http2_keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(PING_INTERVAL);
    let channel = endpoint
        .connect()
        .await
        .map_err(|source| CallError::Unreachable {
            address: address.into(),
            source,
        })?;
    let (outgoing, queue) = mpsc::channel(QUEUE);
    let contents = tokio_stream::once(Content::Introduction(introduction)).chain(ReceiverStream::new(queue));
    let requests = contents.map(|content| pb::AttachRequest {
        message: wrap(content),
    });
    match tokio::time::timeout(
        OPERATOR_TIMEOUT + CALL_TIMEOUT,
        PeerServiceClient::new(channel).attach(requests),
    )
    .await
    {
        Ok(Ok(responses)) => Ok((
            outgoing,
            Box::pin(
                responses
                    .into_inner()
                    .map_while(|response| response.ok()?.message?.content),
            ),
        )),
        Ok(Err(status)) if status.code() == Code::PermissionDenied => Err(CallError::Refused {
            router,
            reason: status.message().into(),
        }),
        Ok(Err(_)) => Err(CallError::NoConsole(address.into())),
        Err(_) => Err(CallError::NoAnswer(router)),
    }
}

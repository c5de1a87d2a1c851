//! The gRPC services of a node. They only pass messages to and from the event loop.

use std::pin::Pin;

use routefleet_proto::link_service_server::{self, LinkService, LinkServiceServer};
use routefleet_proto::node_service_server::{self, NodeService, NodeServiceServer};
use routefleet_proto::{
    ExchangeRequest, ExchangeResponse, InspectRequest, InspectResponse, ManageRequest, ManageResponse,
};
use routefleet_routing::PortId;
use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

use super::grpc::{self, PORT_HEADER};
use super::input::{Input, InputSender, StreamId};
use super::send_queues::queues;
use crate::rpc::{self, MAX_CONTROL_BYTES};

pub(crate) const NAMES: [&str; 2] = [
    link_service_server::SERVICE_NAME,
    node_service_server::SERVICE_NAME,
];

type Responses<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

struct Services(InputSender);

pub(crate) fn routes(inputs: &InputSender) -> Routes {
    Routes::new(LinkServiceServer::new(Services(inputs.clone()))).add_service(
        NodeServiceServer::new(Services(inputs.clone())).max_decoding_message_size(MAX_CONTROL_BYTES),
    )
}

#[tonic::async_trait]
impl LinkService for Services {
    type ExchangeStream = Responses<ExchangeResponse>;

    async fn exchange(
        &self,
        request: Request<Streaming<ExchangeRequest>>,
    ) -> Result<Response<Self::ExchangeStream>, Status> {
        let port = rpc::number_header(&request, PORT_HEADER)?;
        let frames = request
            .into_inner()
            .map_while(|request| Some(request.ok()?.frame.unwrap_or_default()));
        let inputs = self.0.clone();
        let (queues, outgoing) = queues();
        tokio::spawn(async move { grpc::relay(PortId(port), queues, frames, &inputs).await });
        Ok(Response::new(Box::pin(
            outgoing.map(|frame| Ok(ExchangeResponse { frame: Some(frame) })),
        )))
    }
}

#[tonic::async_trait]
impl NodeService for Services {
    type ManageStream = Responses<ManageResponse>;

    async fn manage(
        &self,
        request: Request<Streaming<ManageRequest>>,
    ) -> Result<Response<Self::ManageStream>, Status> {
        let inputs = self.0.clone();
        let mut commands = request.into_inner();
        let (reports, outgoing) = mpsc::channel(8);
        tokio::spawn(async move {
            let stream = StreamId::next();
            inputs.send(Input::Attached(stream, reports)).await;
            while let Some(Ok(command)) = commands.next().await {
                inputs.send(Input::Command(stream, Box::new(command))).await;
            }
            inputs.send(Input::Detached(stream)).await;
        });
        Ok(Response::new(Box::pin(
            ReceiverStream::new(outgoing).map(|report| Ok(*report)),
        )))
    }

    async fn inspect(&self, request: Request<InspectRequest>) -> Result<Response<InspectResponse>, Status> {
        let (reply, answer) = oneshot::channel();
        self.0.send(Input::Inspect(request.into_inner(), reply)).await;
        answer
            .await
            .map(Response::new)
            .map_err(|_| Status::unavailable("the router is stopping"))
    }
}

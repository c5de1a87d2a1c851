//! The gRPC services, as another program sees them.

use std::path::Path;

use routefleet_node::rpc::connect;
use routefleet_proto as pb;
use routefleet_proto::controller_service_client::ControllerServiceClient;
use routefleet_proto::node_service_client::NodeServiceClient;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_request::MessageRequest,
    server_reflection_response::MessageResponse,
};

use crate::support::*;

pub(crate) fn inspect(socket: &Path) -> pb::Table {
    block_on(async {
        let mut router = NodeServiceClient::new(connect(socket).await.unwrap());
        router
            .inspect(pb::InspectRequest { routes: true, ..Default::default() })
            .await
            .unwrap()
            .into_inner()
            .routes
            .unwrap()
    })
}

#[test]
fn routers_and_the_controller_have_health_and_reflection() {
    let sandbox = Sandbox::up(SQUARE);
    for (socket, service) in
        [("0", "routefleet.v1.NodeService"), ("controller", "routefleet.v1.ControllerService")]
    {
        block_on(async {
            let channel = connect(&sandbox.home.join("labs/lab/sockets").join(socket)).await.unwrap();
            let health = HealthClient::new(channel.clone())
                .check(HealthCheckRequest { service: service.into() })
                .await
                .unwrap();
            assert_eq!(health.into_inner().status(), ServingStatus::Serving);
            let request = ServerReflectionRequest {
                host: String::new(),
                message_request: Some(MessageRequest::ListServices(String::new())),
            };
            let mut answers = ServerReflectionClient::new(channel)
                .server_reflection_info(tokio_stream::once(request))
                .await
                .unwrap()
                .into_inner();
            let Some(MessageResponse::ListServicesResponse(list)) =
                answers.message().await.unwrap().unwrap().message_response
            else {
                panic!()
            };
            assert!(list.service.iter().any(|listed| listed.name == service));
        });
    }
}

#[test]
fn the_controller_refuses_bad_steps_with_their_place() {
    let sandbox = Sandbox::up(SQUARE);
    block_on(async {
        let mut controller = ControllerServiceClient::new(
            connect(&sandbox.home.join("labs/lab/sockets/controller")).await.unwrap(),
        );
        for (text, at_ns) in [("link explode A B", None), ("heal", Some(u64::MAX))] {
            let steps = vec![pb::PlannedStep { text: text.into(), at_ns, place: "here".into() }];
            let status = controller.run(pb::RunRequest { steps }).await.unwrap_err();
            assert!(status.code() == tonic::Code::InvalidArgument && status.message().starts_with("here: "));
        }
    });
}

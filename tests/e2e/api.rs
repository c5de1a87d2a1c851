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
            .inspect(pb::InspectRequest {
                routes: true,
                ..Default::default()
            })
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
    for (socket, service) in [
        ("0", "routefleet.v1.NodeService"),
        ("controller", "routefleet.v1.ControllerService"),
    ] {
        block_on(async {
            let channel = connect(&sandbox.home.join("labs/lab/sockets").join(socket))
                .await
                .unwrap();
            let health = HealthClient::new(channel.clone())
                .check(HealthCheckRequest {
                    service: service.into(),
                })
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
            connect(&sandbox.home.join("labs/lab/sockets/controller"))
                .await
                .unwrap(),
        );
        for (text, at_ns) in [("link explode A B", None), ("heal", Some(u64::MAX))] {
            let steps = vec![pb::PlannedStep {
                text: text.into(),
                at_ns,
                place: "here".into(),
            }];
            let status = controller.run(pb::RunRequest { steps }).await.unwrap_err();
            assert!(status.code() == tonic::Code::InvalidArgument && status.message().starts_with("here: "));
        }
    });
}

#[test]
fn a_script_goes_no_faster_than_its_caller_reads() {
    let sandbox = Sandbox::new();
    sandbox.json("generate grid 8x8 --out lab.yaml");
    sandbox.json("up lab.yaml --runtime sim --lab slow");
    let texts = std::iter::repeat_n("routes", 200).chain(["router kill r1"]);
    let steps = texts
        .map(|text| pb::PlannedStep {
            text: text.into(),
            ..Default::default()
        })
        .collect();
    block_on(async {
        let channel = connect(&sandbox.home.join("labs/slow/sockets/controller")).await;
        let mut controller = ControllerServiceClient::new(channel.unwrap());
        let mut results = controller
            .run(pb::RunRequest { steps })
            .await
            .unwrap()
            .into_inner();
        // Scripts run side by side, so the first would be done by now if nothing held it up.
        sandbox.write("script", &"routes\n".repeat(250));
        sandbox.run("script script --json").exits(0);
        assert_eq!(items(&sandbox.json("events")["events"]).len(), 1);

        let mut count = 0;
        while results.message().await.unwrap().is_some() {
            count += 1;
        }
        assert_eq!(count, 201);
    });
}

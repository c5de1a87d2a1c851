//! A controller and its workers over TCP with mutual TLS, all on loopback.

use std::process::Stdio;

use routefleet_proto::GetStatusRequest;
use routefleet_proto::controller_service_client::ControllerServiceClient;
use routefleet_proto::worker_service_client::WorkerServiceClient;
use serde_json::Value;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

use crate::support::*;

pub(crate) struct Cluster {
    pub(crate) sandbox: Sandbox,
    pub(crate) address: String,
}

impl Cluster {
    pub(crate) fn new() -> Cluster {
        let sandbox = Sandbox::new();
        sandbox.json(&format!("deploy swarm {} --out lab", example("abilene")));
        Cluster {
            sandbox,
            address: free_address(),
        }
    }

    pub(crate) fn controller_line(&self) -> String {
        let flags = "--topology lab/lab.yaml --remote-workers --workers 2 --credentials lab/controller.pem";
        format!("controller {flags} --listen {}", self.address)
    }

    pub(crate) fn controller(&self) -> Running {
        let controller = self.sandbox.spawn(&self.controller_line());
        wait_until("it is healthy", || {
            self.sandbox
                .run(&format!(
                    "health {} --credentials lab/controller.pem",
                    self.address
                ))
                .code
                == Some(0)
        });
        controller
    }

    /// `wrapper` is a command that runs it.
    pub(crate) fn worker(&self, wrapper: &str) -> Running {
        let line = format!(
            "{wrapper} {NODE} --worker --controller {} --credentials lab/worker.pem --listen 127.0.0.1:0",
            self.address
        );
        Running(
            self.sandbox
                .program("env")
                .args(line.split_whitespace())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        )
    }

    fn run_as(&self, credentials: &str, line: &str) -> Output {
        self.sandbox.run(&format!(
            "--json --controller {} --credentials {credentials} {line}",
            self.address
        ))
    }

    #[track_caller]
    pub(crate) fn ctl(&self, line: &str) -> Value {
        self.run_as("lab/operator.pem", line).exits(0).json()
    }

    fn steps(&self) -> Vec<String> {
        column(&self.ctl("events")["events"], "step")
            .into_iter()
            .map(String::from)
            .collect()
    }
}

#[test]
fn workers_and_controller_start_in_any_order_and_any_of_them_can_be_replaced() {
    let cluster = Cluster::new();
    let early = cluster.worker("");
    let controller = cluster.controller();
    let _late = cluster.worker("");
    cluster.ctl("link fail Denver Kansas-City");
    let tables = cluster.ctl("routes");
    assert_eq!(cluster.ctl("list")["labs"][0]["router_processes"], 2);

    drop(early);
    wait_until("the loss is noticed", || cluster.steps().len() == 3);
    assert!(column(&cluster.ctl("status")["routers"], "state").contains(&"died"));
    let _second = cluster.worker("");
    let _spare = cluster.worker("");
    wait_until("the slot is filled", || cluster.steps().len() == 4);
    cluster.ctl("expect consistent");

    drop(controller);
    let mut controller = cluster.controller();
    cluster.ctl("expect consistent");
    assert_eq!((cluster.ctl("routes"), cluster.steps().len()), (tables, 4));
    cluster.ctl("down");
    assert!(controller.0.wait().unwrap().success());
}

#[test]
fn a_changed_lab_keeps_none_of_the_routers_that_the_workers_bring_along() {
    let cluster = Cluster::new();
    let _workers = (cluster.worker(""), cluster.worker(""));
    let first = cluster.controller();
    cluster.ctl("link fail Denver Kansas-City");
    drop(first);

    cluster
        .sandbox
        .write("lab/lab.yaml", "name: abilene\nlinks: [[A, B], [B, C]]");
    let _second = cluster.controller();
    cluster.ctl("expect consistent");
    assert_eq!(column(&cluster.ctl("status")["routers"], "name"), ["A", "B", "C"]);
    assert_eq!(cluster.steps(), ["start"]);
}

#[test]
fn a_controller_that_goes_on_from_its_journal_adopts_no_router_of_another_lab() {
    let cluster = Cluster::new();
    cluster.sandbox.write("other.yaml", "links: [[A, B], [B, C]]");
    let _workers = (cluster.worker(""), cluster.worker(""));
    let first = cluster.controller();
    let tables = cluster.ctl("routes");
    drop(first);

    let other = cluster
        .sandbox
        .spawn(&cluster.controller_line().replace("lab/lab.yaml", "other.yaml"));
    wait_until("the other lab is up", || {
        cluster.run_as("lab/operator.pem", "routes A").code == Some(0)
    });
    drop(other);

    let _first_again = cluster.controller();
    cluster.ctl("expect consistent");
    assert_eq!(cluster.ctl("routes"), tables);
}

#[test]
fn no_certificate_a_foreign_one_and_one_of_the_wrong_role_are_refused() {
    let cluster = Cluster::new();
    let _all = (cluster.controller(), cluster.worker(""), cluster.worker(""));
    // Until its workers are there, the controller turns everyone away. ctl waits for that.
    cluster.ctl("status");
    cluster
        .sandbox
        .json(&format!("deploy swarm {} --out other", example("abilene")));
    let parts = |file: &str| -> Vec<String> {
        cluster
            .sandbox
            .read(file)
            .split("-----BEGIN")
            .skip(1)
            .map(|part| format!("-----BEGIN{part}"))
            .collect()
    };
    // Each of these trusts the controller, so a refusal is the controller's.
    let connect = async |holder: Option<&str>| {
        let mut tls = ClientTlsConfig::new()
            .domain_name("controller.routefleet.internal")
            .ca_certificate(Certificate::from_pem(&parts("lab/operator.pem")[2]));
        if let Some(parts) = holder.map(parts) {
            tls = tls.identity(Identity::from_pem(&parts[1], &parts[0]));
        }
        Endpoint::from_shared(format!("https://{}", cluster.address))
            .unwrap()
            .tls_config(tls)
            .unwrap()
            .connect()
            .await
            .ok()
    };
    let is_served = async |channel: Option<_>| match channel {
        Some(channel) => ControllerServiceClient::new(channel)
            .get_status(GetStatusRequest {})
            .await
            .is_ok(),
        None => false,
    };
    block_on(async {
        assert!(is_served(connect(Some("lab/operator.pem")).await).await);
        for holder in [None, Some("other/operator.pem"), Some("lab/worker.pem")] {
            assert!(!is_served(connect(holder).await).await, "{holder:?}");
        }
        assert!(
            !is_served(
                Endpoint::from_shared(format!("http://{}", cluster.address))
                    .unwrap()
                    .connect()
                    .await
                    .ok()
            )
            .await
        );
        let mut impostor = WorkerServiceClient::new(connect(Some("lab/operator.pem")).await.unwrap());
        assert_eq!(
            impostor.register(tokio_stream::empty()).await.unwrap_err().code(),
            tonic::Code::PermissionDenied
        );
    });
    assert!(
        cluster
            .run_as("lab/worker.pem", "status")
            .exits(3)
            .stderr
            .contains("takes the operator's credentials")
    );
    cluster.run_as("other/operator.pem", "status").exits(3);
    assert!(
        cluster
            .run_as("lab/lab.yaml", "status")
            .exits(2)
            .stderr
            .contains("not a credentials file")
    );
}

//! The file for Compose, and the stack for Swarm.

use routefleet_node::tls::{CONTROLLER_PORT, Role};
use serde_json::{Value, json};

use super::{CREDENTIALS_PATH, HOME, JAEGER_MEBIBYTES, JAEGER_PAGE_PORT, LAB_PATH, Plan, USER, yaml};

fn limits(mebibytes: u64, cores: u8) -> Value {
    json!({"resources": {"limits": {"memory": format!("{mebibytes}M"), "cpus": cores.to_string()}}})
}

fn service(plan: &Plan, role: Role, user: u32) -> Value {
    let test = [vec!["CMD".into()], plan.health_command(role)].concat();
    let target = CREDENTIALS_PATH.trim_start_matches("/run/secrets/");
    json!({
        "image": plan.image,
        "command": plan.command(role),
        "user": user.to_string(),
        "read_only": true,
        "cap_drop": ["ALL"],
        "secrets": [{"source": role.word(), "target": target}],
        "healthcheck": {"test": test, "interval": "5s", "timeout": "10s", "retries": 6},
        "deploy": limits(plan.mebibytes(role), 1),
    })
}

fn document(plan: &Plan, user: u32) -> Value {
    let jaeger = json!({"image": plan.jaeger_image, "environment": {"JAEGER_LISTEN_HOST": "0.0.0.0"}, "deploy": limits(JAEGER_MEBIBYTES, 1)});
    let mut document = json!({
        "version": "3.8",
        "services": {"controller": service(plan, Role::Controller, user), "worker": service(plan, Role::Worker, user), "jaeger": jaeger},
        "volumes": {"journal": {}},
        "secrets": {"controller": {"file": "./controller.pem"}, "worker": {"file": "./worker.pem"}},
    });
    document["services"]["worker"]["deploy"]["replicas"] = plan.workers.into();
    document["services"]["controller"]["volumes"] = json!([format!("journal:{HOME}")]);
    document
}

/// Only `routefleet down` ends a controller without failure, and then it stays down.
pub(super) fn compose(plan: &Plan, user: u32) -> String {
    let mut document = document(plan, user);
    let services = &mut document["services"];
    services["controller"]["volumes"] =
        json!([format!("journal:{HOME}"), format!("./lab.yaml:{LAB_PATH}:ro")]);
    for (name, port, restart) in [
        ("controller", Some(CONTROLLER_PORT), "on-failure"),
        ("worker", None, "unless-stopped"),
        ("jaeger", Some(JAEGER_PAGE_PORT), "unless-stopped"),
    ] {
        services[name]["restart"] = restart.into();
        port.into_iter()
            .for_each(|port| services[name]["ports"] = json!([format!("127.0.0.1:{port}:{port}")]));
    }
    yaml(&document)
}

/// Names resolve to the containers themselves, so the controller sees where each worker is.
pub(super) fn stack(plan: &Plan) -> String {
    let mut document = document(plan, USER);
    document["configs"] = json!({"lab": {"file": "./lab.yaml"}});
    let services = &mut document["services"];
    services["controller"]["configs"] = json!([{"source": "lab", "target": LAB_PATH}]);
    for (name, port, restart) in [
        ("controller", Some(CONTROLLER_PORT), "on-failure"),
        ("worker", None, "any"),
        ("jaeger", Some(JAEGER_PAGE_PORT), "any"),
    ] {
        let service = &mut services[name];
        service["deploy"]["endpoint_mode"] = "dnsrr".into();
        service["deploy"]["restart_policy"] = json!({"condition": restart, "delay": "1s"});
        if let Some(port) = port {
            // A volume and a published port stay on one host.
            service["deploy"]["placement"] = json!({"constraints": ["node.role == manager"]});
            service["ports"] = json!([{"target": port, "published": port, "mode": "host"}]);
        }
        if let Some(secret) = service.pointer_mut("/secrets/0") {
            (secret["uid"], secret["mode"]) = (USER.to_string().into(), 0o400.into());
        }
    }
    yaml(&document)
}

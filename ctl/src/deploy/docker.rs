//! The file for Compose, and the stack for Swarm.

use routefleet_node::tls::{CONTROLLER_PORT, Role};
use serde_json::{Value, json};

use super::deployment::{
    CREDENTIALS_PATH, Deployment, JAEGER_MEBIBYTES, JAEGER_PAGE_PORT, LAB_PATH, STATE_FOLDER,
    TEMPORARY_FOLDER, USER, yaml,
};

fn limits(mebibytes: u64, cores: u8) -> Value {
    json!({"resources": {"limits": {"memory": format!("{mebibytes}M"), "cpus": cores.to_string()}}})
}

fn service(deployment: &Deployment, role: Role, user: u32) -> Value {
    let test = [vec!["CMD".into()], deployment.health_command(role)].concat();
    let target = CREDENTIALS_PATH.trim_start_matches("/run/secrets/");
    json!({
        "image": deployment.image,
        "command": deployment.command(role),
        "user": user.to_string(),
        "labels": deployment.labels(role),
        "read_only": true,
        "volumes": [{"type": "tmpfs", "target": TEMPORARY_FOLDER}],
        "cap_drop": ["ALL"],
        "secrets": [{"source": role.word(), "target": target}],
        "healthcheck": {"test": test, "interval": "5s", "timeout": "10s", "retries": 6},
        "deploy": limits(deployment.mebibytes(role), 1),
    })
}

fn mount(service: &mut Value, volume: String) {
    if let Some(volumes) = service["volumes"].as_array_mut() {
        volumes.push(volume.into());
    }
}

fn document(deployment: &Deployment, user: u32) -> Value {
    let jaeger = json!({"image": deployment.jaeger_image, "environment": {"JAEGER_LISTEN_HOST": "0.0.0.0"}, "deploy": limits(JAEGER_MEBIBYTES, 1)});
    let mut document = json!({
        "version": "3.8",
        "services": {"controller": service(deployment, Role::Controller, user), "worker": service(deployment, Role::Worker, user), "jaeger": jaeger},
        "volumes": {"journal": {}},
        "secrets": {"controller": {"file": "./controller.pem"}, "worker": {"file": "./worker.pem"}},
    });
    document["services"]["worker"]["deploy"]["replicas"] = deployment.workers.into();
    mount(
        &mut document["services"]["controller"],
        format!("journal:{STATE_FOLDER}"),
    );
    document
}

/// Returns the Compose file. The controller restarts only on failure: it exits cleanly only after `routefleet down`,
/// and must then stay down.
pub(super) fn compose(deployment: &Deployment, user: u32) -> String {
    let mut document = document(deployment, user);
    let services = &mut document["services"];
    mount(&mut services["controller"], format!("./lab.yaml:{LAB_PATH}:ro"));
    for (name, port, restart) in [
        ("controller", Some(CONTROLLER_PORT), "on-failure"),
        ("worker", None, "unless-stopped"),
        ("jaeger", Some(JAEGER_PAGE_PORT), "unless-stopped"),
    ] {
        services[name]["restart"] = restart.into();
        if let Some(port) = port {
            services[name]["ports"] = json!([format!("127.0.0.1:{port}:{port}")]);
        }
    }
    yaml(&document)
}

/// Returns the Swarm stack. With `dnsrr`, names resolve to containers instead of virtual IPs, so the controller sees
/// each worker's real address.
pub(super) fn stack(deployment: &Deployment) -> String {
    let mut document = document(deployment, USER);
    // Swarm's configs and secrets are immutable, so their names include a digest of their contents.
    let lab = format!("lab-{}", deployment.lab_digest);
    let secret_name = |role: &str| format!("{role}-{}", deployment.keys_digest);
    document["configs"] = json!({&lab: {"file": "./lab.yaml"}});
    document["secrets"] = json!({
        secret_name("controller"): {"file": "./controller.pem"},
        secret_name("worker"): {"file": "./worker.pem"},
    });
    let services = &mut document["services"];
    services["controller"]["configs"] = json!([{"source": lab, "target": LAB_PATH}]);
    for (name, port, restart) in [
        ("controller", Some(CONTROLLER_PORT), "on-failure"),
        ("worker", None, "any"),
        ("jaeger", Some(JAEGER_PAGE_PORT), "any"),
    ] {
        let service = &mut services[name];
        service["deploy"]["endpoint_mode"] = "dnsrr".into();
        service["deploy"]["restart_policy"] = json!({"condition": restart, "delay": "1s"});
        if let Some(port) = port {
            // Volumes and published ports are local to one host, so these services are pinned to a manager.
            service["deploy"]["placement"] = json!({"constraints": ["node.role == manager"]});
            service["ports"] = json!([{"target": port, "published": port, "mode": "host"}]);
        }
        if let Some(secret) = service.pointer_mut("/secrets/0") {
            secret["source"] = secret_name(name).into();
            secret["uid"] = USER.to_string().into();
            secret["mode"] = 0o400.into();
        }
    }
    yaml(&document)
}

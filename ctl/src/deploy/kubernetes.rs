//! The manifests for Kubernetes, in a namespace of the lab's own.

use routefleet_node::tls::{CONTROLLER_PORT, Role};
use serde_json::{Value, json};

use super::deployment::{
    CREDENTIALS_PATH, Deployment, JAEGER_MEBIBYTES, JAEGER_PAGE_PORT, LAB_PATH, OTLP_PORT, STATE_FOLDER,
    TEMPORARY_FOLDER, USER, yaml,
};

fn yaml_stream(documents: impl IntoIterator<Item = Value>) -> String {
    documents
        .into_iter()
        .map(|document| yaml(&document))
        .collect::<Vec<_>>()
        .join("---\n")
}

fn object(deployment: &Deployment, version: &str, kind: &str, name: &str, key: &str, value: Value) -> Value {
    json!({"apiVersion": version, "kind": kind, "metadata": {"name": name, "namespace": deployment.name}, key: value})
}

fn resources(mebibytes: u64) -> Value {
    let memory = |mebibytes| format!("{mebibytes}Mi");
    json!({"requests": {"memory": memory(mebibytes / 2), "cpu": "100m"}, "limits": {"memory": memory(mebibytes), "cpu": "1"}})
}

fn workload(name: &str, replicas: u8, mut container: Value, volumes: Value) -> Value {
    container["name"] = name.into();
    container["securityContext"] = json!({"allowPrivilegeEscalation": false, "readOnlyRootFilesystem": true, "capabilities": {"drop": ["ALL"]}});
    let pod = json!({
        "automountServiceAccountToken": false,
        "enableServiceLinks": false,
        "securityContext": {"runAsNonRoot": true, "runAsUser": USER, "fsGroup": USER, "fsGroupChangePolicy": "OnRootMismatch"},
        "containers": [container],
        "volumes": volumes,
    });
    json!({"replicas": replicas, "selector": {"matchLabels": {"app": name}}, "template": {"metadata": {"labels": {"app": name}}, "spec": pod}})
}

fn own_workload(
    deployment: &Deployment,
    role: Role,
    replicas: u8,
    mounts: &[Value],
    volumes: &[Value],
) -> Value {
    let probe = json!({"exec": {"command": deployment.health_command(role)}, "periodSeconds": 5, "timeoutSeconds": 10, "failureThreshold": 6});
    let key = json!({"name": "credentials", "mountPath": CREDENTIALS_PATH, "subPath": "routefleet.pem", "readOnly": true});
    let secret = json!({"name": "credentials", "secret": {"secretName": role.word(), "defaultMode": 0o400}});
    let mounts = [
        mounts,
        &[key, json!({"name": "temporary", "mountPath": TEMPORARY_FOLDER})],
    ]
    .concat();
    let volumes = [volumes, &[secret, json!({"name": "temporary", "emptyDir": {}})]].concat();
    let container = json!({
        "image": deployment.image,
        "command": deployment.command(role),
        "resources": resources(deployment.mebibytes(role)),
        "readinessProbe": probe,
        "livenessProbe": probe,
        "volumeMounts": mounts,
    });
    let mut workload = workload(role.word(), replicas, container, volumes.into());
    workload["template"]["metadata"]["annotations"] = deployment.labels(role);
    workload
}

/// Returns a headless service, so that the controller sees each worker's real address. The name resolves before the pod
/// is ready: clients retry at once, whereas the cluster's DNS may cache a missing name for half a minute.
fn service(deployment: &Deployment, name: &str, ports: &[(&str, u16)]) -> Value {
    let ports: Vec<Value> = ports
        .iter()
        .map(|(name, port)| json!({"name": name, "port": port}))
        .collect();
    object(
        deployment,
        "v1",
        "Service",
        name,
        "spec",
        json!({"clusterIP": "None", "publishNotReadyAddresses": true, "selector": {"app": name}, "ports": ports}),
    )
}

pub(super) fn manifests(deployment: &Deployment, lab: &str) -> String {
    let mounts = [
        json!({"name": "journal", "mountPath": STATE_FOLDER}),
        json!({"name": "lab", "mountPath": LAB_PATH, "subPath": "lab.yaml"}),
    ];
    let mut controller = own_workload(
        deployment,
        Role::Controller,
        1,
        &mounts,
        &[json!({"name": "lab", "configMap": {"name": "lab"}})],
    );
    controller["serviceName"] = "controller".into();
    let claim = json!({"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Gi"}}});
    controller["volumeClaimTemplates"] = json!([{"metadata": {"name": "journal"}, "spec": claim}]);
    let jaeger = json!({
        "image": deployment.jaeger_image,
        "env": [{"name": "JAEGER_LISTEN_HOST", "value": "0.0.0.0"}],
        "resources": resources(JAEGER_MEBIBYTES),
        "readinessProbe": {"tcpSocket": {"port": OTLP_PORT}},
    });
    yaml_stream([
        json!({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": deployment.name}}),
        object(
            deployment,
            "v1",
            "ConfigMap",
            "lab",
            "data",
            json!({"lab.yaml": lab}),
        ),
        service(deployment, "controller", &[("api", CONTROLLER_PORT)]),
        service(
            deployment,
            "jaeger",
            &[("otlp", OTLP_PORT), ("page", JAEGER_PAGE_PORT)],
        ),
        object(
            deployment,
            "apps/v1",
            "StatefulSet",
            "controller",
            "spec",
            controller,
        ),
        object(
            deployment,
            "apps/v1",
            "Deployment",
            "worker",
            "spec",
            own_workload(deployment, Role::Worker, deployment.workers, &[], &[]),
        ),
        object(
            deployment,
            "apps/v1",
            "Deployment",
            "jaeger",
            "spec",
            workload("jaeger", 1, jaeger, json!([])),
        ),
    ])
}

/// Returns the secrets of the controller and the workers. The operator's credentials stay out of the cluster.
pub(super) fn secrets(deployment: &Deployment, credentials: &[String]) -> String {
    let inside = Role::ALL
        .iter()
        .zip(credentials)
        .filter(|(role, _)| **role != Role::Operator);
    yaml_stream(inside.map(|(role, text)| {
        object(
            deployment,
            "v1",
            "Secret",
            role.word(),
            "stringData",
            json!({"routefleet.pem": text}),
        )
    }))
}

//! The settings from which the Compose, Swarm and Kubernetes files are all generated.

use routefleet_node::tls::{CONTROLLER_PORT, Role, WORKER_PORT};
use serde_json::{Value, json};

/// The uid that the image runs as.
pub(super) const USER: u32 = 65_532;
pub(super) const STATE_FOLDER: &str = "/var/lib/routefleet";
/// A writable folder for the sockets of users' programs, since a container's root file system is read-only.
pub(super) const TEMPORARY_FOLDER: &str = "/tmp";
pub(super) const LAB_PATH: &str = "/etc/routefleet/lab.yaml";
pub(super) const CREDENTIALS_PATH: &str = "/run/secrets/routefleet.pem";
pub(super) const JAEGER_PAGE_PORT: u16 = 16_686;
pub(super) const OTLP_PORT: u16 = 4317;
pub(super) const JAEGER_MEBIBYTES: u64 = 1024;

pub(super) struct Deployment<'a> {
    /// The deployment's name, which is a valid DNS label.
    pub(super) name: String,
    pub(super) workers: u8,
    pub(super) nodes: u64,
    pub(super) allows_commands: bool,
    /// An engine restarts a container only if its specification changes, so this digest and `keys_digest` go into its
    /// labels.
    pub(super) lab_digest: String,
    pub(super) keys_digest: String,
    pub(super) image: &'a str,
    pub(super) jaeger_image: &'a str,
}

impl Deployment<'_> {
    pub(super) fn command(&self, role: Role) -> Vec<String> {
        let line = match role {
            Role::Worker => format!("routefleet-node --worker --controller controller:{CONTROLLER_PORT}"),
            _ => format!(
                "routefleet-controller --topology {LAB_PATH} --listen 0.0.0.0:{CONTROLLER_PORT} --remote-workers --workers {} \
                 --otlp http://jaeger:{OTLP_PORT} --jaeger-url http://localhost:{JAEGER_PAGE_PORT}",
                self.workers
            ),
        };
        let mut words: Vec<String> = line.split(' ').map(String::from).collect();
        words.extend(["--credentials".into(), CREDENTIALS_PATH.into()]);
        if self.allows_commands {
            words.push("--allow-commands".into());
        }
        words
    }

    pub(super) fn health_command(&self, role: Role) -> Vec<String> {
        let address = format!(
            "127.0.0.1:{}",
            if role == Role::Worker {
                WORKER_PORT
            } else {
                CONTROLLER_PORT
            }
        );
        [
            "routefleet",
            "health",
            &address,
            "--credentials",
            CREDENTIALS_PATH,
        ]
        .map(String::from)
        .into()
    }

    /// Returns labels with the digests of all the files that a container reads at start-up.
    pub(super) fn labels(&self, role: Role) -> Value {
        let mut labels = json!({"routefleet.keys": self.keys_digest});
        if role == Role::Controller {
            labels["routefleet.lab"] = self.lab_digest.clone().into();
        }
        labels
    }

    /// Returns a container's memory limit. It is quadratic in the lab's size, since every router keeps state for every
    /// other. `docs/deploy.md` has the measurements behind these limits.
    pub(super) fn mebibytes(&self, role: Role) -> u64 {
        let pairs = self.nodes * self.nodes;
        let bytes = if role == Role::Worker {
            pairs * 1024 / u64::from(self.workers)
        } else {
            pairs * 256
        };
        128 + bytes / (1 << 20)
    }
}

pub(super) fn yaml(document: &Value) -> String {
    serde_yaml::to_string(document).expect("a JSON value is YAML too")
}

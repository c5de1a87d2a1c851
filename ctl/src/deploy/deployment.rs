//! What the files of every engine are made from.

use routefleet_node::tls::{CONTROLLER_PORT, Role, WORKER_PORT};
use serde_json::{Value, json};

/// The user of the image.
pub(super) const USER: u32 = 65_532;
pub(super) const STATE_FOLDER: &str = "/var/lib/routefleet";
/// For the sockets of users' programs. The rest of a container cannot be written.
pub(super) const TEMPORARY_FOLDER: &str = "/tmp";
pub(super) const LAB_PATH: &str = "/etc/routefleet/lab.yaml";
pub(super) const CREDENTIALS_PATH: &str = "/run/secrets/routefleet.pem";
pub(super) const JAEGER_PAGE_PORT: u16 = 16_686;
pub(super) const OTLP_PORT: u16 = 4317;
pub(super) const JAEGER_MEBIBYTES: u64 = 1024;

pub(super) struct Deployment<'a> {
    /// A DNS label.
    pub(super) name: String,
    pub(super) workers: u8,
    pub(super) nodes: u64,
    pub(super) allows_commands: bool,
    /// An engine restarts a container only if its description changes, so these go into it.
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
        line.split(' ')
            .chain(["--credentials", CREDENTIALS_PATH])
            .chain(self.allows_commands.then_some("--allow-commands"))
            .map(String::from)
            .collect()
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

    /// Of all the files that a container reads at its start.
    pub(super) fn labels(&self, role: Role) -> Value {
        let mut labels = json!({"routefleet.keys": self.keys_digest});
        if role == Role::Controller {
            labels["routefleet.lab"] = self.lab_digest.clone().into();
        }
        labels
    }

    /// Every router keeps something of every other. `docs/deploy.md` has the measurements behind these limits.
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

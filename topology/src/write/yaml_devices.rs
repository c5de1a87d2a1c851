//! The keys of a lab file for the routers and hosts that their user configures.

use schemars::JsonSchema;
use serde::Serialize;

use super::yaml_values::{Ordered, filled};
use crate::device::Device;
use crate::lab::Lab;
use crate::settings::RouterKind;

/// What a router runs.
#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum Kind {
    Software(RouterKind),
    OnlyKernel(OnlyKernel),
}

/// No routing software, but only what its `startup` lines set.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum OnlyKernel {
    Linux,
}

impl Kind {
    pub(super) fn new(kind: RouterKind, device: Option<&Device>) -> Option<Kind> {
        match (kind, device) {
            (RouterKind::Routefleet, None) => None,
            (RouterKind::Routefleet, Some(_)) => Some(Kind::OnlyKernel(OnlyKernel::Linux)),
            _ => Some(Kind::Software(kind)),
        }
    }
}

/// A file beside the lab file, the text itself, or a list of such files.
#[derive(Serialize, JsonSchema)]
#[schemars(extend("type" = ["string", "array", "object"], "items" = {"type": ["string", "object"]}))]
pub(super) struct Config(#[schemars(with = "Vec<serde_json::Value>")] Vec<File>);

#[derive(Serialize)]
struct File {
    file: String,
    dialect: Option<&'static str>,
    text: String,
}

impl Config {
    /// The text is written out, so that the lab file needs no other.
    pub(super) fn new(device: &Device) -> Option<Config> {
        let files = device.files.iter().map(|file| File {
            file: file.name.clone(),
            dialect: file.is_quagga.then_some("quagga"),
            text: file.text.clone(),
        });
        filled(files.collect()).map(Config)
    }
}

/// Lines for a shell, as a list or as one text.
#[derive(Serialize, JsonSchema)]
#[schemars(extend("type" = ["string", "array"]))]
pub(super) struct Lines(Vec<String>);

pub(super) fn startup(lab: &Lab) -> Option<Ordered<Lines>> {
    let listed = lab
        .devices
        .iter()
        .filter(|(name, device)| !device.startup.is_empty() || lab.hosts.contains(name));
    filled(
        listed
            .map(|(name, device)| (name.clone(), Lines(device.startup.clone())))
            .collect(),
    )
    .map(Ordered)
}

//! A device as it was written.

use routefleet_proto as pb;
use serde::{Deserialize, Serialize};

/// The most text in the configurations and start-up lines of all the devices of a lab.
pub(crate) const MAX_CONFIG_BYTES: usize = 8 << 20;

/// The kind of a router that runs no routing software.
pub const ONLY_KERNEL: &str = "linux";

/// The router's kind says which daemon reads the files. A device without any has only its kernel.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Device {
    pub files: Vec<ConfigFile>,
    /// The programs of FRR that run, besides zebra. Empty: those that the files need.
    pub daemons: Vec<String>,
    /// Lines for a shell.
    pub startup: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ConfigFile {
    /// As messages name it.
    pub name: String,
    pub text: String,
    /// It was written for Quagga, some of whose commands and defaults FRR has changed.
    pub is_quagga: bool,
}

impl Device {
    pub fn with_configuration(text: String) -> Device {
        Device {
            files: vec![ConfigFile {
                text,
                ..ConfigFile::default()
            }],
            ..Device::default()
        }
    }

    pub fn message(&self) -> pb::DeviceSettings {
        let files = self.files.iter().map(|file| pb::ConfigFile {
            name: file.name.clone(),
            text: file.text.clone(),
            is_quagga: file.is_quagga,
        });
        pb::DeviceSettings {
            files: files.collect(),
            daemons: self.daemons.clone(),
            startup: self.startup.clone(),
        }
    }

    pub fn from_message(message: &pb::DeviceSettings) -> Device {
        let files = message.files.iter().map(|file| ConfigFile {
            name: file.name.clone(),
            text: file.text.clone(),
            is_quagga: file.is_quagga,
        });
        Device {
            files: files.collect(),
            daemons: message.daemons.clone(),
            startup: message.startup.clone(),
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        let texts = self.files.iter().map(|file| &file.text);
        texts.chain(&self.startup).map(String::len).sum()
    }
}

/// Whether Linux takes this for the name of an interface, and a shell for one plain word.
pub(crate) fn is_interface_name(name: &str) -> bool {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-_.".contains(letter);
    name.len() <= 15
        && name.starts_with(|letter: char| letter.is_ascii_alphabetic())
        && name.chars().all(is_plain)
}

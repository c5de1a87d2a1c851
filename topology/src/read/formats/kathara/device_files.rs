//! Reads the files of one Kathará device: `r1.startup`, and what is under `r1/etc`.

use super::lab_conf::ListedDevice;
use crate::device::startup::Startup;
use crate::device::{ConfigFile, Device, frr};
use crate::problem::Problem;
use crate::read::device_draft::DeviceDraft;
use crate::read::draft::Draft;
use crate::settings::RouterKind;

/// The folders of FRR and its forerunners, each with whether its files are in Quagga's dialect.
const FRR_FOLDERS: [(&str, bool); 3] = [("etc/frr", false), ("etc/quagga", true), ("etc/zebra", true)];
/// Files that hold the configuration of all the programs.
const INTEGRATED_FILES: [&str; 2] = ["frr.conf", "Quagga.conf"];
const BIRD_FILES: [&str; 2] = ["etc/bird/bird.conf", "etc/bird.conf"];

#[derive(Default)]
pub(super) struct DeviceFiles {
    pub(super) kind: RouterKind,
    pub(super) device: Device,
    pub(super) startup: Vec<String>,
}

fn config_file(name: String, is_quagga: bool, folder: &DeviceDraft) -> Result<ConfigFile, Problem> {
    Ok(ConfigFile {
        text: folder.read_file(&name)?,
        name,
        is_quagga,
    })
}

/// The programs that a `daemons` file turns on, with lines such as `ospfd=yes`.
fn enabled_programs(text: &str) -> Vec<String> {
    let settings = text
        .lines()
        .filter_map(|line| line.split('#').next()?.split_once('='));
    let enabled = settings
        .filter(|(_, value)| !["no", "0", ""].contains(&value.trim().trim_matches('"')))
        .map(|(name, _)| name.trim());
    let known = enabled.filter(|name| frr::program_names().any(|known| known == *name));
    ["zebra"].into_iter().chain(known).map(String::from).collect()
}

/// `None` if the device has no file in this folder.
fn read_frr(path: &str, is_quagga: bool, folder: &DeviceDraft) -> Result<Option<Device>, Problem> {
    let existing = |name: &str| Some(format!("{path}/{name}")).filter(|name| folder.has_file(name));
    let mut device = Device::default();
    if let Some(name) = existing("daemons") {
        device.daemons = enabled_programs(&folder.read_file(&name)?);
    }
    let is_enabled = |program: &&str| {
        device.daemons.is_empty()
            || ["zebra", "staticd"].contains(program)
            || device.daemons.iter().any(|name| name == program)
    };
    let programs = ["zebra"]
        .into_iter()
        .chain(frr::program_names())
        .filter(is_enabled);
    let names: Vec<String> = match INTEGRATED_FILES.into_iter().find_map(existing) {
        Some(name) => vec![name],
        None => programs
            .filter_map(|program| existing(&format!("{program}.conf")))
            .collect(),
    };
    for name in names {
        device.files.push(config_file(name, is_quagga, folder)?);
    }
    Ok((device != Device::default()).then_some(device))
}

/// The files of a kind of daemon, if the device has any.
fn read_configuration(name: &str, kind: RouterKind, folder: &DeviceDraft) -> Result<Option<Device>, Problem> {
    if kind == RouterKind::Bird {
        let mut paths = BIRD_FILES.map(|file| format!("{name}/{file}")).into_iter();
        let file = paths
            .find(|path| folder.has_file(path))
            .map(|path| config_file(path, false, folder));
        return Ok(file.transpose()?.map(|file| Device {
            files: vec![file],
            ..Device::default()
        }));
    }
    for (path, is_quagga) in FRR_FOLDERS {
        if let Some(device) = read_frr(&format!("{name}/{path}"), is_quagga, folder)? {
            return Ok(Some(device));
        }
    }
    Ok(None)
}

impl DeviceFiles {
    /// As in Kathará, routing software runs only if a start-up line starts it.
    pub(super) fn read(listed: &ListedDevice, draft: &mut Draft) -> Result<DeviceFiles, Problem> {
        let name = &listed.name.text;
        let mut files = DeviceFiles::default();
        for script in ["shared.startup".into(), format!("{name}.startup")] {
            if draft.devices.has_file(&script) {
                files
                    .startup
                    .extend(draft.devices.read_file(&script)?.lines().map(String::from));
            }
        }
        files.startup.extend_from_slice(&listed.commands);
        let Some(kind) = Startup::new(&files.startup).starts_daemon else {
            for (kind, service) in [(RouterKind::Frr, "frr"), (RouterKind::Bird, "bird")] {
                if read_configuration(name, kind, &draft.devices)?.is_some() {
                    let warning = format!(
                        "`{name}` has files for its routing software, but does not start it; to run it, add `systemctl start {service}` to {name}.startup"
                    );
                    draft.warn(listed.name.place, warning);
                }
            }
            return Ok(files);
        };
        files.kind = kind;
        files.device = read_configuration(name, kind, &draft.devices)?.unwrap_or_default();
        if files.device.files.is_empty() {
            // The daemon runs all the same, for its user to configure by hand.
            let text = if kind == RouterKind::Bird {
                "protocol device {}\n"
            } else {
                ""
            };
            files.device.files.push(ConfigFile {
                name: format!("the config of {name}"),
                text: text.into(),
                is_quagga: false,
            });
        }
        Ok(files)
    }
}

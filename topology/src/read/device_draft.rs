//! The devices that a reader has found, and the checks of them that need the whole lab.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::input::encoding::decode;
use super::input::file::read_file;
use super::name::Name;
use crate::device::startup::Startup;
use crate::device::{Device, MAX_CONFIG_BYTES};
use crate::lab::Lab;
use crate::problem::{Place, Problem, did_you_mean, printable};

/// Of one device's lines that only a shell can run, a warning shows this many.
const MAX_LINES_SHOWN: usize = 10;

#[derive(Default)]
pub(super) struct DeviceDraft {
    /// The folder of the lab file, if it is in one.
    folder: Option<PathBuf>,
    devices: BTreeMap<String, Device>,
    startups: Vec<(Name, Vec<String>)>,
    /// By the index of their link.
    interfaces: BTreeMap<usize, (Vec<String>, Place)>,
    bytes: usize,
}

impl DeviceDraft {
    pub(super) fn in_folder(folder: Option<&Path>) -> Self {
        DeviceDraft {
            folder: folder.map(PathBuf::from),
            ..DeviceDraft::default()
        }
    }

    /// Whether there is such a file beside the lab file.
    pub(super) fn has_file(&self, name: &str) -> bool {
        self.folder
            .as_ref()
            .is_some_and(|folder| folder.join(name).is_file())
    }

    pub(super) fn folder(&self) -> Option<&Path> {
        self.folder.as_deref()
    }

    /// The text of a file beside the lab file.
    pub(super) fn read_file(&self, name: &str) -> Result<String, Problem> {
        let path = self
            .folder
            .as_ref()
            .filter(|_| self.has_file(name))
            .map(|folder| folder.join(name));
        let path = path.ok_or_else(|| {
            Problem::general(format!(
                "there is no file `{}` beside the lab file",
                printable(name)
            ))
        })?;
        let text = read_file(&path).and_then(|bytes| Ok(decode(&bytes)?.0));
        text.map_err(|problem| Problem::general(format!("{}: {}", printable(name), problem.message)))
    }

    fn count_bytes(&mut self, bytes: usize, place: Place) -> Result<(), Problem> {
        self.bytes += bytes;
        if self.bytes > MAX_CONFIG_BYTES {
            let limit = MAX_CONFIG_BYTES >> 20;
            return Err(Problem::at(
                place,
                format!("the lab's configurations are above the limit of {limit} MiB in all"),
            ));
        }
        Ok(())
    }

    pub(super) fn add(&mut self, name: &Name, device: Device) -> Result<(), Problem> {
        self.count_bytes(device.bytes(), name.place)?;
        self.devices.insert(name.text.clone(), device);
        Ok(())
    }

    pub(super) fn add_startup(&mut self, name: Name, lines: Vec<String>) -> Result<(), Problem> {
        self.count_bytes(lines.iter().map(String::len).sum(), name.place)?;
        self.startups.push((name, lines));
        Ok(())
    }

    pub(super) fn add_interfaces(&mut self, link: usize, names: Vec<String>, place: Place) {
        if !names.is_empty() {
            self.interfaces.insert(link, (names, place));
        }
    }

    /// Puts the devices into the lab. Returns a warning for each that has lines for a shell.
    pub(super) fn add_to(mut self, lab: &mut Lab) -> Result<Vec<Problem>, Problem> {
        let mut warnings = Vec::new();
        for (Name { text: name, place }, lines) in self.startups {
            if !self.devices.contains_key(&name) && !lab.hosts.contains(&name) {
                let mut routers = lab.routers.iter().map(|router| &*router.name);
                let mistake = if routers.clone().any(|router| router == name) {
                    format!("`{name}` can have start-up lines only with a `config`, or with `kind: linux`")
                } else {
                    format!(
                        "no router or host is named `{name}`{}",
                        did_you_mean(&name, &mut routers)
                    )
                };
                return Err(Problem::at(place, mistake));
            }
            warnings.extend(shell_lines(&name, &lines));
            self.devices.entry(name).or_default().startup = lines;
        }
        let mut taken = HashSet::new();
        for (link, (names, place)) in &self.interfaces {
            let ends = &lab.links[*link].ends;
            if !ends.iter().any(|end| self.devices.contains_key(end)) {
                return Err(Problem::at(
                    *place,
                    "`interfaces` is for a link to a router that you configure yourself",
                ));
            }
            if let Some((end, name)) = ends.iter().zip(names).find(|interface| !taken.insert(*interface)) {
                return Err(Problem::at(
                    *place,
                    format!("`{end}` has the interface {name} on another link too"),
                ));
            }
        }
        lab.interface_names = self
            .interfaces
            .into_iter()
            .map(|(link, (names, _))| (link, names))
            .collect();
        lab.devices = self.devices;
        Ok(warnings)
    }
}

fn shell_lines(name: &str, lines: &[String]) -> Option<Problem> {
    let places = Startup::new(lines).other_lines;
    let shown: String = places
        .iter()
        .take(MAX_LINES_SHOWN)
        .map(|place| format!("\n  {}", printable(lines[*place].trim())))
        .collect();
    let rest = match places.len().saturating_sub(MAX_LINES_SHOWN) {
        0 => String::new(),
        count => format!("\n  and {count} more"),
    };
    let warning = format!("these start-up lines of `{name}` run only with --allow-commands:{shown}{rest}");
    (!places.is_empty()).then(|| Problem::general(warning))
}

//! `up --watch`: applies the lab file each time that it is saved.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use routefleet_controller::folders::StateFolder;
use routefleet_controller::{Error, stderr};
use routefleet_topology::{Lab, write};

use super::apply;
use crate::client::Client;
use crate::globals::{Globals, Verdict};
use crate::print;
use crate::source::LabArgs;

const INTERVAL: Duration = Duration::from_millis(200);

/// The time of the last change and the size of each file, or `None` while it does not exist.
type Stamps = Vec<Option<(SystemTime, u64)>>;

/// The lab file, and the files that it takes configurations from.
pub(super) struct WatchedFiles {
    paths: Vec<PathBuf>,
    /// As they were when they were last read.
    stamps: Stamps,
    /// The network that the files last described, as text. `None` if it could not be applied.
    network: Option<String>,
}

fn stamps_of(paths: &[PathBuf]) -> Stamps {
    let stamp = |path: &PathBuf| {
        let metadata = fs::metadata(path).ok()?;
        Some((metadata.modified().ok()?, metadata.len()))
    };
    paths.iter().map(stamp).collect()
}

impl WatchedFiles {
    /// Call this before the file is read, so that no later save is missed.
    pub(super) fn new(file: &Path) -> Result<Self, Error> {
        if file == Path::new("-") {
            return Err(Error::Input(
                "--watch needs a file, and not the standard input".into(),
            ));
        }
        // A folder is that of a Kathará lab.
        let paths = vec![if file.is_dir() {
            file.join("lab.conf")
        } else {
            file.into()
        }];
        let stamps = stamps_of(&paths);
        Ok(WatchedFiles {
            paths,
            stamps,
            network: None,
        })
    }

    /// Notes the lab that the files now hold. Returns whether more than their comments and steps have changed.
    pub(super) fn note_lab(&mut self, lab: &Lab) -> bool {
        self.add_files_of(lab);
        let network = Some(write::yaml(&Lab {
            name: String::new(),
            steps: Vec::new(),
            ..lab.clone()
        }));
        std::mem::replace(&mut self.network, network.clone()) != network
    }

    fn add_files_of(&mut self, lab: &Lab) {
        let folder = self.paths[0].parent().unwrap_or(Path::new("")).to_owned();
        for (name, device) in &lab.devices {
            let configurations = device.files.iter().map(|file| folder.join(&file.name));
            for path in configurations.chain([folder.join(format!("{name}.startup"))]) {
                if path.is_file() && !self.paths.contains(&path) {
                    self.stamps.extend(stamps_of(std::slice::from_ref(&path)));
                    self.paths.push(path);
                }
            }
        }
    }

    /// Waits until a file has changed, and then stayed the same for an interval: an editor may write it in parts.
    /// Returns false if `goes_on` does so first.
    fn await_save(&mut self, goes_on: impl Fn() -> bool) -> bool {
        let mut before = self.stamps.clone();
        while goes_on() {
            std::thread::sleep(INTERVAL);
            let now = stamps_of(&self.paths);
            if now != self.stamps && now == before {
                self.stamps = now;
                return true;
            }
            before = now;
        }
        false
    }
}

/// Returns when the lab is taken down.
pub(super) fn watch(mut files: WatchedFiles, source: &LabArgs, name: &str, globals: &Globals) -> Verdict {
    print::note(&format!(
        "watching {}; Ctrl-C stops that, and leaves the lab up",
        source.file().display()
    ));
    let home = StateFolder::locate()?;
    while files.await_save(|| home.find(Some(name)).is_ok() && print::is_stdout_open()) {
        if !globals.json {
            print::line("");
        }
        let outcome = source.load(None).and_then(|lab| {
            if !files.note_lab(&lab) {
                print::note("the file's network has not changed, so the lab is left as it is");
                return Ok(true);
            }
            apply::send(
                Client::connect(Some(name))?,
                apply::request_for(&lab, source),
                globals.json,
            )
        });
        if let Err(error) = outcome {
            files.network = None;
            if globals.json {
                print::json_error(&error.to_string());
            }
            stderr::fail(&error);
        }
    }
    Ok(true)
}

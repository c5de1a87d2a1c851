//! Where labs live on disk, and how one is removed with all its processes.
//!
//! ```text
//! labs/NAME/   name  journal  hosts  controller.lock  controller.log  N.lock  N.log  sockets/{controller,N}
//! runs/PID-…/  the same, for a lab that lasts as long as one command
//! ```
//!
//! `N` is a router's number: a router's name never becomes a path.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{env, io};

use routefleet_node::pid_lock::{self, PidLock};
use routefleet_node::rpc;
use routefleet_proto::stable_hash;
use routefleet_topology::{NodeId, did_you_mean};
use rustix::process::{Pid, Signal, kill_process};

use crate::error::Error;

/// In the netns runtime, the process that holds the bridges of shared segments and, without root, the user namespace.
pub(crate) const SWITCH: NodeId = NodeId(u32::MAX);

/// Socket paths hold 103 bytes on macOS and 107 on Linux; this leaves room for the socket's own name.
const MAX_SOCKET_FOLDER_BYTES: usize = 90;
const SOCKET_FOLDER_PREFIX: &str = "routefleet-sockets-";

#[derive(Clone, Debug)]
pub struct StateFolder(PathBuf);

fn create_private_folder(path: &Path) -> Result<(), Error> {
    DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(path)
        .map_err(Error::cannot(format!("create {}", path.display())))
}

fn create_temporary_folder(parent: &Path, prefix: &str) -> io::Result<PathBuf> {
    Ok(tempfile::Builder::new()
        .prefix(prefix)
        .permissions(fs::Permissions::from_mode(0o700))
        .tempdir_in(parent)?
        .keep())
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    paths
}

fn file_name(path: &Path) -> &str {
    path.file_name()
        .and_then(|name| name.to_str())
        .unwrap_or_default()
}

/// Turns a name into a safe file name. Different names give different results.
pub fn file_stem(name: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    let plain: String = name
        .chars()
        .map(|c| if is_plain(c) { c } else { '_' })
        .take(48)
        .collect();
    if plain == name && !name.starts_with('-') {
        plain
    } else {
        format!(
            "{}+{:016x}",
            plain.trim_start_matches('-'),
            stable_hash(name.as_bytes())
        )
    }
}

impl StateFolder {
    /// `ROUTEFLEET_HOME`, or the user's state folder.
    pub fn locate() -> Result<StateFolder, Error> {
        let variable = |name| {
            env::var_os(name)
                .filter(|value| !value.is_empty())
                .map(PathBuf::from)
        };
        let path = variable("ROUTEFLEET_HOME")
            .or_else(|| Some(variable("XDG_STATE_HOME")?.join("routefleet")))
            .or_else(|| Some(env::home_dir()?.join(".local/state/routefleet")))
            .ok_or_else(|| Error::Environment("this user has no home folder; set ROUTEFLEET_HOME".into()))?;
        std::path::absolute(path)
            .map(StateFolder)
            .map_err(Error::cannot("find the state folder"))
    }

    /// Every lab that has been brought up and not down.
    pub fn labs(&self) -> Vec<LabFolder> {
        entries(&self.0.join("labs"))
            .into_iter()
            .filter(|path| path.is_dir() && !file_name(path).starts_with('.'))
            .map(LabFolder)
            .collect()
    }

    /// The lab with this name, or the only one.
    pub fn find(&self, name: Option<&str>) -> Result<LabFolder, Error> {
        let mut labs = self.labs();
        let names: Vec<String> = labs.iter().map(LabFolder::name).collect();
        match (name, &names[..]) {
            (Some(name), _) => labs
                .into_iter()
                .find(|lab| file_name(&lab.0) == file_stem(name))
                .ok_or_else(|| {
                    Error::Environment(format!(
                        "no lab named `{name}` is up{}",
                        did_you_mean(name, names.iter().map(String::as_str))
                    ))
                }),
            (None, []) => Err(Error::Environment(
                "no lab is up; start one with `routefleet up FILE`".into(),
            )),
            (None, [_]) => Ok(labs.remove(0)),
            (None, _) => Err(Error::Input(format!(
                "several labs are up ({}); pick one with --lab NAME",
                names.join(", ")
            ))),
        }
    }

    /// Creates and locks a folder under a hidden name, so that no other command sees it incomplete or removes it as
    /// abandoned.
    fn stage(parent: &Path, name: &str) -> Result<(LabFolder, PidLock), Error> {
        create_private_folder(parent)?;
        let folder = LabFolder(
            create_temporary_folder(parent, ".")
                .map_err(Error::cannot(format!("create a folder in {}", parent.display())))?,
        );
        let prepared = folder.lock_controller().and_then(|lock| {
            fs::write(folder.0.join("name"), name).map_err(Error::cannot("write to the lab's folder"))?;
            lock.ok_or_else(|| Error::Environment("a new folder was already in use".into()))
        });
        match prepared {
            Ok(lock) => Ok((folder, lock)),
            Err(error) => folder.delete().and(Err(error)),
        }
    }

    pub(crate) fn create_lab(&self, name: &str) -> Result<(LabFolder, PidLock), Error> {
        let folder = LabFolder(self.0.join("labs").join(file_stem(name)));
        // A folder with no live process is stale, as after a reboot.
        if folder.0.exists() && folder.lock_holders().is_empty() {
            folder.delete()?;
        }
        let (staged, lock) = StateFolder::stage(&self.0.join("labs"), name)?;
        if fs::rename(&staged.0, &folder.0).is_err() {
            staged.delete()?;
            return Err(Error::Environment(format!(
                "a lab named `{name}` is already up; stop it with `routefleet down`, or name this one with --lab NAME"
            )));
        }
        Ok((folder, lock))
    }

    /// Creates the folder of a lab that lasts for one command. Also removes the folders left by commands that were
    /// killed.
    pub(crate) fn create_run() -> Result<(LabFolder, PidLock), Error> {
        let own = format!("{}-", std::process::id());
        let create_in = |runs: &Path| {
            let (staged, lock) = StateFolder::stage(runs, "run")?;
            let folder =
                LabFolder(runs.join(format!("{own}{}", file_name(&staged.0).trim_start_matches('.'))));
            fs::rename(&staged.0, &folder.0).map_err(Error::cannot("name the run's folder"))?;
            Ok((folder, lock))
        };
        let at_home = StateFolder::locate().and_then(|home| {
            let runs = home.0.join("runs");
            let is_foreign =
                |path: &PathBuf| !file_name(path).starts_with('.') && !file_name(path).starts_with(&own);
            for abandoned in entries(&runs)
                .into_iter()
                .filter(is_foreign)
                .map(LabFolder)
                .filter(|run| run.lock_holders().is_empty())
            {
                // Another command may be removing the same folder.
                let _ = abandoned.delete();
            }
            create_in(&runs)
        });
        at_home.or_else(|error: Error| create_in(&env::temp_dir()).map_err(|_| error))
    }
}

/// The folder of one lab.
#[derive(Clone, Debug)]
pub struct LabFolder(PathBuf);

impl LabFolder {
    #[cfg(test)]
    pub(crate) fn at(path: &Path) -> LabFolder {
        LabFolder(path.into())
    }

    pub fn name(&self) -> String {
        fs::read_to_string(self.0.join("name")).unwrap_or_else(|_| file_name(&self.0).into())
    }

    pub(crate) fn exists(&self) -> bool {
        self.0.exists()
    }

    pub(crate) fn journal(&self) -> PathBuf {
        self.0.join("journal")
    }

    pub(crate) fn hosts_file(&self) -> PathBuf {
        self.0.join(routefleet_node::HOSTS_FILE)
    }

    pub fn controller_log(&self) -> PathBuf {
        self.0.join("controller.log")
    }

    pub fn controller_socket(&self) -> PathBuf {
        self.sockets().join("controller")
    }

    pub(crate) fn router_log(&self, router: NodeId) -> PathBuf {
        self.0.join(format!("{}.log", router.0))
    }

    pub(crate) fn router_lock(&self, router: NodeId) -> PathBuf {
        self.0.join(format!("{}.lock", router.0))
    }

    pub(crate) fn worker_file(&self, slot: u32, extension: &str) -> PathBuf {
        self.0.join(format!("_worker-{slot}.{extension}"))
    }

    /// Takes the controller's lock. `None` if another controller holds it.
    pub(crate) fn lock_controller(&self) -> Result<Option<PidLock>, Error> {
        pid_lock::acquire(&self.0.join("controller.lock")).map_err(Error::cannot("lock the lab's folder"))
    }

    /// The pid of the lab's controller, if it is alive. Never call this in the controller itself: closing the lock file
    /// would release its POSIX lock.
    pub fn controller_pid(&self) -> Option<u32> {
        pid_lock::holder(&self.0.join("controller.lock")).map(|pid| pid.as_raw_pid() as u32)
    }

    /// How many router processes are alive.
    pub fn live_routers(&self) -> usize {
        let others = [
            self.controller_pid().is_some(),
            pid_lock::holder(&self.router_lock(SWITCH)).is_some(),
        ];
        self.lock_holders()
            .len()
            .saturating_sub(others.into_iter().map(usize::from).sum())
    }

    fn sockets(&self) -> PathBuf {
        let inside = self.0.join("sockets");
        fs::read_link(&inside).unwrap_or(inside)
    }

    /// Creates the folder for sockets inside the lab's folder. If that path is too long for a socket, or is not UTF-8,
    /// it becomes a link to a short temporary folder.
    pub(crate) fn prepare_sockets(&self) -> Result<PathBuf, Error> {
        let fits = |path: &Path| {
            path.to_str()
                .is_some_and(|text| text.len() <= MAX_SOCKET_FOLDER_BYTES)
        };
        let inside = self.0.join("sockets");
        if inside.is_dir() {
            return Ok(self.sockets());
        }
        if fits(&inside) {
            return create_private_folder(&inside).map(|()| inside);
        }
        let link = |short: PathBuf| {
            // Remove any stale link, whose target a reboot has deleted.
            let _ = fs::remove_file(&inside);
            std::os::unix::fs::symlink(&short, &inside).map(|()| short)
        };
        rpc::private_folder(SOCKET_FOLDER_PREFIX)
            .and_then(|short| link(short.keep()))
            .map_err(Error::cannot("create a folder for sockets"))
    }

    /// The lab's live processes, the controller first.
    fn lock_holders(&self) -> Vec<Pid> {
        let locks = entries(&self.0)
            .into_iter()
            .rev()
            .filter(|path| path.extension().is_some_and(|kind| kind == "lock"));
        locks.filter_map(|lock| pid_lock::holder(&lock)).collect()
    }

    fn kill_lock_holders(&self) -> Result<(), Error> {
        let deadline = Instant::now() + Duration::from_secs(20);
        loop {
            let lock_holders = self.lock_holders();
            match lock_holders.first() {
                None => return Ok(()),
                Some(pid) if Instant::now() > deadline => {
                    return Err(Error::Environment(format!("process {pid} will not end")));
                }
                Some(_) => {
                    for pid in lock_holders {
                        // The process may have exited since the locks were read.
                        let _ = kill_process(pid, Signal::KILL);
                    }
                }
            }
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    /// Kills whatever is left of the lab, and deletes it.
    pub fn destroy(&self) -> Result<(), Error> {
        self.kill_lock_holders()?;
        // A router that has just been spawned may not hold its lock yet. After the rename, it has either taken the lock
        // and is killed below, or cannot find the lock file.
        let moved = LabFolder(self.0.with_file_name(format!(
            ".{}-{}",
            file_name(&self.0),
            std::process::id()
        )));
        if fs::rename(&self.0, &moved.0).is_err() {
            return self.delete();
        }
        moved.kill_lock_holders().and_then(|()| moved.delete())
    }

    pub(crate) fn delete(&self) -> Result<(), Error> {
        let sockets = self.sockets();
        let sockets_are_outside = file_name(&sockets).starts_with(SOCKET_FOLDER_PREFIX);
        let folders = if sockets_are_outside {
            vec![&sockets, &self.0]
        } else {
            vec![&self.0]
        };
        for path in folders {
            match fs::remove_dir_all(path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    return Err(Error::cannot(format!("remove {}", path.display()))(error));
                }
                _ => {}
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_leaves_its_folder_or_meets_another() {
        let long = "x".repeat(255);
        let names = [
            "campus",
            "..",
            "../x",
            "__",
            "a/b",
            "a_b",
            "-rf",
            "São",
            "Sêo",
            &long,
            &long[1..],
        ];
        let stems: std::collections::BTreeSet<String> = names.iter().map(|name| file_stem(name)).collect();
        assert_eq!(stems.len(), names.len());
        assert!(stems.contains("campus"));
        assert!(
            stems
                .iter()
                .all(|stem| !stem.contains(['/', '.']) && !stem.starts_with('-') && stem.len() < 80)
        );
    }
}

//! The namespaces for the programs that run in a router: its daemons, and the commands of users.
//!
//! Their pid namespace ends when the router's process does, for whatever reason, and that kills them all. A parent-death
//! signal would not do: it is cleared when FRR changes its user, or a program goes into the background.

use std::io;
use std::path::Path;
use std::process::{Child, Stdio};

use nix::sched::{CloneFlags, unshare};
use routefleet_proto as pb;

use super::files;
use crate::kernel::system::cannot;

/// Dropping this value kills the programs.
pub(in crate::kernel) struct ProgramNamespaces {
    /// The first process of the pid namespace, which ends with its standard input.
    _first_process: Child,
}

impl ProgramNamespaces {
    /// Every process that this one starts from now on is in them. It cannot start a thread any more.
    pub(in crate::kernel) fn enter(settings: &pb::Settings, lab_folder: &Path) -> io::Result<Self> {
        let namespaces = CloneFlags::CLONE_NEWNS | CloneFlags::CLONE_NEWPID | CloneFlags::CLONE_NEWUTS;
        unshare(namespaces).map_err(cannot("make namespaces for the router's programs"))?;
        let mut first_process = crate::programs::command("node")?;
        let first_process = first_process
            .arg("--keep-namespace")
            .stdin(Stdio::piped())
            .spawn()?;

        let hostname = settings.kernel.as_ref().map_or("", |kernel| &kernel.hostname);
        rustix::system::sethostname(hostname.as_bytes()).map_err(cannot("set the hostname"))?;
        let own_program = std::env::current_exe()?;
        let kept_folders = [own_program.parent(), Some(Path::new(&settings.command_folder))];
        files::make_private(
            hostname,
            lab_folder,
            &Vec::from_iter(kept_folders.into_iter().flatten()),
        )?;
        Ok(ProgramNamespaces {
            _first_process: first_process,
        })
    }
}

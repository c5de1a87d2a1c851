//! Starts `routefleet-node` processes.

use std::os::fd::OwnedFd;
use std::os::unix::net::UnixListener;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use routefleet_node::{log, programs};

use crate::error::Error;

/// Whether routers outlive a controller that is killed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Lifetime {
    WithController,
    UntilDown,
}

pub(super) fn command(lifetime: Lifetime) -> Result<Command, Error> {
    let mut command = programs::command("node").map_err(Error::cannot("find this program's own file"))?;
    if routefleet_node::commands_are_allowed() {
        command.arg("--allow-commands");
    }
    command.args(routefleet_node::logging::arguments_for_children());
    if lifetime == Lifetime::WithController {
        command.arg(format!("--parent={}", std::process::id()));
    }
    // A separate process group shields a router from Ctrl-C. Without a terminal, it would only endanger a router that
    // must outlive the controller: when the controller dies, the kernel sends SIGHUP to any orphaned group with a
    // stopped member.
    if lifetime == Lifetime::WithController || std::fs::File::open("/dev/tty").is_ok() {
        command.process_group(0);
    }
    Ok(command)
}

/// Spawns a node process. Its socket is bound here and inherited, so that clients can connect before the process is
/// ready.
pub(super) fn spawn(
    mut command: Command,
    [socket, lock, log]: [PathBuf; 3],
    what: &str,
) -> Result<Child, Error> {
    command
        .arg("--inherit-socket")
        .arg("--lock")
        .arg(lock)
        .arg("--log")
        .arg(&log);
    let failed = Error::cannot(format!("start {what} with {}", command.get_program().display()));
    // Remove the socket left by an earlier process, if any.
    let _ = std::fs::remove_file(&socket);
    let spawned = UnixListener::bind(&socket).and_then(|listener| {
        let command = command.stdin(OwnedFd::from(listener)).stdout(Stdio::null());
        command.stderr(log::open_for_append(&log)?).spawn()
    });
    spawned.map_err(failed)
}

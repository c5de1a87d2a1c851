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
    command.args(routefleet_node::commands_are_allowed().then_some("--allow-commands"));
    command.args(routefleet_node::logging::arguments_for_children());
    if lifetime == Lifetime::WithController {
        command.arg(format!("--parent={}", std::process::id()));
    }
    // A group of its own keeps Ctrl-C from a router. Without a terminal such a group would only do harm to one
    // that is to live on: when the controller dies, the kernel hangs up on any group with a paused member.
    if lifetime == Lifetime::WithController || std::fs::File::open("/dev/tty").is_ok() {
        command.process_group(0);
    }
    Ok(command)
}

/// The socket is bound here, so that nobody has to wait for it.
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
    // The socket of its last process, if it had one.
    let _ = std::fs::remove_file(&socket);
    let spawned = UnixListener::bind(&socket).and_then(|listener| {
        let command = command.stdin(OwnedFd::from(listener)).stdout(Stdio::null());
        command.stderr(log::open_for_append(&log)?).spawn()
    });
    spawned.map_err(failed)
}

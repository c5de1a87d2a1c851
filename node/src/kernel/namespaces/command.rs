//! Starts a program in a router's namespaces.
//!
//! That takes two processes, because a process cannot change its own pid namespace. The first enters the namespaces, and
//! waits for the second. The second prepares its own mounts, and becomes the program.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::Command;

use nix::sched::{CloneFlags, setns, unshare};
use nix::sys::signal::{SigSet, Signal};

use super::{files, user};
use crate::kernel::system::cannot;
use crate::namespace_args::NamespaceArgs;

const NAMESPACES: [(&str, CloneFlags); 4] = [
    ("net", CloneFlags::CLONE_NEWNET),
    ("uts", CloneFlags::CLONE_NEWUTS),
    ("pid_for_children", CloneFlags::CLONE_NEWPID),
    ("mnt", CloneFlags::CLONE_NEWNS),
];
/// Where `birdc`, `tc` and `ifconfig` are. An ordinary user's `PATH` may lack them.
const SYSTEM_FOLDERS: &str = ":/usr/sbin:/sbin";
/// The exit statuses that a shell has for these.
const CANNOT_RUN: i32 = 126;
const NOT_FOUND: i32 = 127;
const KILLED_BY_SIGNAL: i32 = 128;

/// A command with which a router runs a program that is not to change the host's files, outside `writable`.
pub(in crate::kernel) fn read_only_command(
    program: impl AsRef<OsStr>,
    writable: &[&Path],
) -> io::Result<Command> {
    let mut command = crate::programs::command("node")?;
    command.args(["--inside", "--read-only"]);
    for folder in writable {
        command.arg("--writable").arg(folder);
    }
    command.arg("--exec").arg(program);
    Ok(command)
}

/// Returns the program's exit status.
fn enter_and_wait(router: u32, words: &[OsString]) -> io::Result<i32> {
    let path_of = |kind: &str| PathBuf::from(format!("/proc/{router}/ns/{kind}"));
    let is_shared = |kind| {
        io::Result::Ok(fs::read_link(path_of(kind))? == fs::read_link(format!("/proc/self/ns/{kind}"))?)
    };
    if is_shared("mnt")? {
        return Err(io::Error::other(
            "it has not prepared its namespaces; its log says why",
        ));
    }
    let mut command = crate::programs::command("node")?;
    let working_folder = std::env::current_dir();
    let mut namespaces = Vec::new();
    for (kind, flag) in NAMESPACES {
        namespaces.push((File::open(path_of(kind))?, flag));
    }
    if !is_shared("user")? {
        user::join(&File::open(path_of("user"))?)?;
    }
    for (namespace, flag) in namespaces {
        setns(namespace, flag)?;
    }
    // If the folder is covered inside the router, the program starts in the root folder.
    let _ = working_folder.and_then(std::env::set_current_dir);
    let mut program = command.args(["--inside", "--exec"]).args(words).spawn()?;
    // The terminal sends these to the program too, which may not want to end.
    SigSet::from_iter([Signal::SIGINT, Signal::SIGQUIT]).thread_block()?;
    let status = program.wait()?;
    Ok(status
        .code()
        .unwrap_or(KILLED_BY_SIGNAL + status.signal().unwrap_or(0)))
}

/// Returns only if the program cannot be run, with an exit status that says so.
fn become_program(args: &NamespaceArgs, program: &OsStr, arguments: &[OsString]) -> io::Result<i32> {
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
    unshare(CloneFlags::CLONE_NEWNS)?;
    files::show_own_processes_and_interfaces();
    if args.read_only {
        files::make_read_only(&args.writable)?;
        // The working folder may now be covered by a writable mount of itself.
        let _ = std::env::current_dir().and_then(std::env::set_current_dir);
    }
    if !user::can_change_user() {
        // Without this, only the programs that change their user fail.
        let _ = user::ignore_changes_of_groups();
    }
    let mut path = std::env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
    path.push(SYSTEM_FOLDERS);
    let error = Command::new(program).args(arguments).env("PATH", path).exec();
    eprintln!("error: cannot run {}: {error}", program.display());
    Ok(if error.kind() == io::ErrorKind::NotFound {
        NOT_FOUND
    } else {
        CANNOT_RUN
    })
}

/// Plays the part of either process, and returns the exit status for this one.
pub(crate) fn run_command(args: &NamespaceArgs, words: &[OsString]) -> io::Result<i32> {
    match (args.enter, words) {
        (_, []) => Err(io::ErrorKind::InvalidInput.into()),
        (Some(router), _) => enter_and_wait(router, words).map_err(cannot("enter its namespaces")),
        (None, [program, arguments @ ..]) => become_program(args, program, arguments),
    }
}

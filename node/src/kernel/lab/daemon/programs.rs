//! Finds and starts the programs of a daemon.

use std::io;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use tokio::net::UnixStream;

use crate::kernel::namespaces::read_only_command;
use crate::kernel::system::cannot;

pub(super) const START_TIMEOUT: Duration = Duration::from_secs(60);
const STOP_TIMEOUT: Duration = Duration::from_secs(1);
const FOLDERS: [&str; 6] = [
    "/usr/lib/frr",
    "/usr/libexec/frr",
    "/usr/sbin",
    "/usr/local/sbin",
    "/sbin",
    "/usr/bin",
];

fn find(program: &str) -> io::Result<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut candidates = std::env::split_paths(&path)
        .chain(FOLDERS.map(PathBuf::from))
        .map(|folder| folder.join(program));
    candidates.find(|file| file.is_file()).ok_or_else(|| {
        let package = if program == "bird" { "bird2" } else { "frr" };
        io::Error::other(format!(
            "the program `{program}` is not installed; on Debian it is in the package {package}"
        ))
    })
}

/// Fails if a program is missing for a lab in network namespaces with these daemons.
pub fn check_namespaces(frr: bool, bird: bool) -> io::Result<()> {
    let programs = [("zebra", frr), ("ospfd", frr), ("bgpd", frr), ("bird", bird)];
    for (program, _) in programs.into_iter().filter(|(_, is_used)| *is_used) {
        find(program)?;
    }
    Ok(())
}

/// A daemon's child processes with their names, in the order in which they were started.
#[derive(Default)]
pub(super) struct DaemonPrograms {
    programs: Vec<(&'static str, Child)>,
    are_read_only: bool,
}

impl DaemonPrograms {
    /// For a user's configuration, which may name any file as a log.
    pub(super) fn that_change_no_files() -> Self {
        DaemonPrograms {
            are_read_only: true,
            ..DaemonPrograms::default()
        }
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &'static str> {
        self.programs.iter().map(|(name, _)| *name)
    }

    pub(super) fn has(&self, program: &str) -> bool {
        self.names().any(|name| name == program)
    }

    pub(super) fn command(&self, program: &str) -> io::Result<Command> {
        let file = find(program)?;
        if self.are_read_only {
            read_only_command(file, &[])
        } else {
            Ok(Command::new(file))
        }
    }

    /// Starts a program, and waits until it listens on `socket`.
    pub(super) async fn spawn(
        &mut self,
        program: &'static str,
        arguments: &str,
        socket: &Path,
    ) -> io::Result<()> {
        let mut command = self.command(program)?;
        command
            .args(arguments.split(' '))
            .stdin(Stdio::null())
            .stdout(io::stderr());
        self.programs.push((
            program,
            command.spawn().map_err(cannot(format!("start {program}")))?,
        ));
        self.await_socket(program, socket).await
    }

    pub(super) async fn await_socket(&mut self, program: &str, socket: &Path) -> io::Result<()> {
        let began = Instant::now();
        while UnixStream::connect(socket).await.is_err() {
            self.check()?;
            if began.elapsed() > START_TIMEOUT {
                return Err(io::Error::other(format!(
                    "{program} does not listen on {}",
                    socket.display()
                )));
            }
            tokio::time::sleep(Duration::from_millis(5).max(began.elapsed() / 20)).await;
        }
        Ok(())
    }

    /// Fails if one of the programs has exited.
    pub(super) fn check(&mut self) -> io::Result<()> {
        for (name, child) in &mut self.programs {
            if let Some(status) = child.try_wait()? {
                return Err(io::Error::other(format!("{name} ended ({status})")));
            }
        }
        Ok(())
    }

    /// Gives the routing program `patience` to end by itself, and then kills it.
    pub(super) async fn end_routing_program(&mut self, patience: Duration) -> io::Result<()> {
        let Some((_, mut child)) = self.programs.pop() else {
            return Ok(());
        };
        let began = Instant::now();
        while child.try_wait()?.is_none() && began.elapsed() < patience {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
        child.kill()?;
        child.wait().map(drop)
    }

    /// Sends SIGTERM to the routing programs, and gives them time to notify their neighbours.
    pub(super) async fn stop(&mut self) {
        self.programs.retain(|(name, _)| *name != "zebra");
        for (_, child) in &self.programs {
            // The program may have exited already.
            let _ = kill_process(Pid::from_child(child), Signal::TERM);
        }
        let began = Instant::now();
        for (_, child) in &mut self.programs {
            while matches!(child.try_wait(), Ok(None)) && began.elapsed() < STOP_TIMEOUT {
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        }
    }
}

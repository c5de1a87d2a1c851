//! The flags and start-up of `routefleet-node`.

use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixListener;
use std::path::PathBuf;
use std::process::ExitCode;

use tokio::signal::unix::{SignalKind, signal};

use crate::driver::Driver;
use crate::log::Log;
use crate::{pid_lock, rpc, service};

/// Run one router, which waits for a controller to configure it
#[derive(Debug, clap::Parser)]
#[command(name = "routefleet-node", version)]
pub struct NodeArgs {
    /// Serve on this Unix socket
    #[arg(long, value_name = "PATH", required_unless_present = "inherit_socket")]
    socket: Option<PathBuf>,
    /// Write the log here [default: the standard error stream]
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,
    /// The standard input is the socket, bound already, so that nobody has to wait for it
    #[arg(long, hide = true, conflicts_with = "socket")]
    inherit_socket: bool,
    /// Hold a lock on this file
    #[arg(long, hide = true)]
    lock: Option<PathBuf>,
    /// End when this parent process does
    #[arg(long, hide = true)]
    parent: Option<i32>,
    /// Only for those who read a process list
    #[arg(long, hide = true)]
    label: Option<String>,
}

pub fn main() -> ExitCode {
    run(&clap::Parser::parse())
}

pub fn run(args: &NodeArgs) -> ExitCode {
    match serve(args) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: the router cannot run: {error}");
            ExitCode::from(3)
        }
    }
}

fn serve(args: &NodeArgs) -> io::Result<()> {
    if let Some(parent) = args.parent {
        // This reaches even a paused router. Elsewhere, a router ends when its controller hangs up.
        #[cfg(target_os = "linux")]
        rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
        if rustix::process::getppid() != rustix::process::Pid::from_raw(parent.max(0)) {
            return Err(io::Error::other("its controller has already ended"));
        }
    }
    let taken = || io::Error::other("another process is already this router");
    let _lock = args.lock.as_deref().map(|path| pid_lock::acquire(path)?.ok_or_else(taken)).transpose()?;
    let log = Log::open(args.log.as_deref())?;
    let listener = match &args.socket {
        Some(path) => UnixListener::bind(path)
            .map_err(|error| io::Error::other(format!("{}: {error}", path.display())))?,
        None => io::stdin().as_fd().try_clone_to_owned()?.into(),
    };
    let outcome = rpc::runtime()?.block_on(async {
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        crate::log::survive_file_size_limit();
        let driver = Driver::new(&log);
        let server = tokio::spawn(rpc::serve(listener, service::routes(&driver.inputs), &service::NAMES));
        tokio::select! {
            () = driver.run(args.parent.is_some()) => Ok(()),
            failure = server => failure?,
            _ = terminate.recv() => Ok(()),
            _ = interrupt.recv() => Ok(()),
        }
    });
    log.write(&["stopped".into()]);
    args.socket.iter().try_for_each(std::fs::remove_file).and(outcome)
}

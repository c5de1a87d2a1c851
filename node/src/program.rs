//! The flags and start-up of `routefleet-node`.

use std::ffi::OsString;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixListener;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, ExitCode};

use tokio::signal::unix::{SignalKind, signal};

use crate::driver::{Driver, Inputs};
use crate::log::Log;
use crate::ospf_args::OspfArgs;
use crate::worker::{self, WorkerArgs};
use crate::{kernel, pid_lock, rpc, service};

#[derive(Debug, clap::Args)]
pub struct NodeArgs {
    /// Serve on this Unix socket
    #[arg(long, value_name = "PATH", required_unless_present_any = ["inherit_socket", "ospf", "worker", "keep_namespace", "exec", "console", "topo", "name", "config"])]
    socket: Option<PathBuf>,
    /// Write the log here [default: the standard error stream]
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,
    /// Run the programs that a lab names as its routers' `command`
    #[arg(long)]
    allow_commands: bool,
    /// Become this program
    #[arg(long, hide = true, num_args = 1.., allow_hyphen_values = true)]
    exec: Vec<OsString>,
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
    /// Make a network namespace, and be the router in it
    #[arg(long, hide = true)]
    namespace: bool,
    /// Be the first process of a pid namespace, and end with the parent
    #[arg(long, hide = true)]
    keep_namespace: bool,
    #[command(flatten)]
    ospf: OspfArgs,
    #[command(flatten)]
    worker: WorkerArgs,
}

pub fn exit_code(outcome: io::Result<()>) -> ExitCode {
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
        Err(error) => {
            eprintln!("error: the router cannot run: {error}");
            ExitCode::from(3)
        }
    }
}

/// This reaches even a paused router. Elsewhere than on Linux, a router ends when its controller hangs up.
fn die_with_parent() -> io::Result<()> {
    #[cfg(target_os = "linux")]
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
    Ok(())
}

/// As under `nohup`.
fn ignores_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask & 1 == 1)
}

pub fn run(args: &NodeArgs) -> io::Result<()> {
    if args.keep_namespace {
        // The pipe covers a parent that has ended already.
        return die_with_parent().and_then(|()| io::copy(&mut io::stdin(), &mut io::sink()).map(drop));
    }
    if let Some(parent) = args.parent {
        die_with_parent()?;
        if rustix::process::getppid() != rustix::process::Pid::from_raw(parent.max(0)) {
            return Err(io::Error::other("its controller has already ended"));
        }
    }
    if let [program, arguments @ ..] = &args.exec[..] {
        let (error, name) = (Command::new(program).args(arguments).exec(), program.display());
        let hint = if std::fs::exists(program)? {
            format!("; name its interpreter, as in \"python3 {name}\"")
        } else {
            String::new()
        };
        return Err(io::Error::other(format!("{name}: {error}{hint}")));
    }
    if args.allow_commands {
        crate::allow_commands();
    }
    // Before the lock is taken, since others wire their links into the namespace of whoever holds that.
    if args.namespace {
        kernel::enter_new_namespace()?;
    }
    let taken = || io::Error::other("another process is already this router");
    let _lock = args.lock.as_deref().map(|path| pid_lock::acquire(path)?.ok_or_else(taken)).transpose()?;
    let log = Log::open(args.log.as_deref())?;
    let inherited = || io::stdin().as_fd().try_clone_to_owned().map(UnixListener::from);
    let listener = args
        .socket
        .as_deref()
        .map(rpc::listen)
        .or_else(|| args.inherit_socket.then(inherited))
        .transpose()?;
    let outcome = rpc::runtime()?.block_on(async {
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        // A router with routes to withdraw also ends in order when its terminal closes.
        let mut hangup = (args.ospf.ospf && !ignores_hangup()).then(|| signal(SignalKind::hangup())).transpose()?;
        let stop = async {
            let hangup = async { hangup.as_mut()?.recv().await };
            tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {}, Some(()) = hangup => {} }
        };
        crate::log::survive_file_size_limit();
        if args.worker.worker {
            return tokio::select! { outcome = worker::run(&args.worker, listener, &log) => outcome, () = stop => Ok(()) };
        }
        let (inputs, queue) = Inputs::channel();
        let routes = service::routes(&inputs);
        let server = tokio::spawn(async {
            match listener {
                Some(listener) => rpc::serve(listener, routes, &service::NAMES).await,
                None => std::future::pending().await,
            }
        });
        let router = async {
            match () {
                () if args.ospf.ospf => kernel::run_alone(&args.ospf, &log, (inputs, queue), stop).await,
                () if args.namespace => kernel::run_in_lab(&log, (inputs, queue), stop).await,
                () => {
                    let driver = Driver::new(&log, inputs, queue);
                    tokio::select! { () = driver.run(args.parent.is_some()) => Ok(()), () = stop => Ok(()) }
                }
            }
        };
        tokio::select! {
            outcome = router => outcome,
            failure = server => failure?,
        }
    });
    if outcome.is_ok() {
        log.write(&["stopped".into()]);
    }
    args.socket.iter().try_for_each(std::fs::remove_file).and(outcome)
}

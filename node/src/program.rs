//! The flags and start-up of `routefleet-node`.

use std::ffi::OsString;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixListener;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use clap::Parser;
use rustix::process::{WaitOptions, wait};
use tokio::net::unix::pipe;
use tokio::signal::unix::{SignalKind, signal};
use tracing::Level;

use crate::bgp_args::BgpArgs;
use crate::console::{self, ConsoleArgs};
use crate::host_args::HostArgs;
use crate::kernel::{self, NamespaceRouter, StandaloneBgp, StandaloneRouter};
use crate::log::Log;
use crate::logging::LogFlags;
use crate::namespace_args::NamespaceArgs;
use crate::ospf_args::OspfArgs;
use crate::process::RouterProcess;
use crate::transport::input::InputSender;
use crate::transport::services;
use crate::worker::{self, WorkerArgs};
use crate::{event_loop, pid_lock, rpc, user_program};

/// Run routers: one or many for a controller, or one by itself
#[derive(Parser)]
#[command(name = "routefleet-node", version)]
struct NodeCli {
    #[command(flatten)]
    node: NodeArgs,
    #[command(flatten)]
    console: ConsoleArgs,
}

#[derive(Debug, clap::Args)]
pub struct NodeArgs {
    /// Serve on this Unix socket
    #[arg(long, value_name = "PATH", required_unless_present_any = ["inherit_socket", "ospf", "ospf_config", "bgp", "worker", "keep_namespace", "exec", "console", "topo", "name", "config"])]
    socket: Option<PathBuf>,
    /// Write the log here [default: the standard error stream]
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,
    #[command(flatten)]
    logging: LogFlags,
    /// Run the programs that a lab names as its routers' `command`
    #[arg(long)]
    allow_commands: bool,
    /// Replace this process with this program
    #[arg(long, hide = true, num_args = 1.., allow_hyphen_values = true)]
    exec: Vec<OsString>,
    /// The standard input is the listening socket, already bound, so that clients need not wait for it
    #[arg(long, hide = true, conflicts_with = "socket")]
    inherit_socket: bool,
    /// Hold a lock on this file
    #[arg(long, hide = true)]
    lock: Option<PathBuf>,
    /// End when this parent process does
    #[arg(long, hide = true)]
    parent: Option<i32>,
    /// A label that only serves to identify this process in a process list
    #[arg(long, hide = true)]
    label: Option<String>,
    #[command(flatten)]
    namespaces: NamespaceArgs,
    #[command(flatten)]
    host: HostArgs,
    #[command(flatten)]
    ospf: OspfArgs,
    #[command(flatten)]
    bgp: BgpArgs,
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

/// Asks Linux to send SIGKILL when the parent dies, which ends even a paused router. On other systems, a router ends
/// when its controller disconnects.
fn die_with_parent() -> io::Result<()> {
    #[cfg(target_os = "linux")]
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
    Ok(())
}

/// Whether this process is set to ignore SIGHUP, as under `nohup`.
fn ignores_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask & 1 == 1)
}

/// The work of the first process of a pid namespace: to live as long as its parent, and to collect the programs that
/// have gone into the background and ended.
fn keep_namespace() -> io::Result<()> {
    die_with_parent()?;
    rpc::runtime()?.block_on(async {
        let mut ended_children = signal(SignalKind::child())?;
        let input = pipe::Receiver::from_owned_fd(io::stdin().as_fd().try_clone_to_owned()?)?;
        loop {
            tokio::select! {
                _ = ended_children.recv() => while let Ok(Some(_)) = wait(WaitOptions::NOHANG) {},
                // If the parent has already exited, no signal comes, but the standard input reaches its end.
                closed = input.readable() => return closed,
            }
        }
    })
}

pub fn run(args: &NodeArgs) -> io::Result<()> {
    if args.namespaces.enter.is_some() || args.namespaces.inside {
        std::process::exit(kernel::run_command(&args.namespaces, &args.exec)?);
    }
    if args.namespaces.keep_namespace {
        return keep_namespace();
    }
    // This comes before the lock is taken, since neighbours create links into the namespace of the lock's holder.
    if args.namespaces.namespace {
        kernel::enter_new_namespace(&args.namespaces)?;
    }
    if let Some(parent) = args.parent {
        die_with_parent()?;
        if rustix::process::getppid() != rustix::process::Pid::from_raw(parent.max(0)) {
            return Err(io::Error::other("its controller has already ended"));
        }
    }
    if let [program, arguments @ ..] = &args.exec[..] {
        let error = Command::new(program).args(arguments).exec();
        let name = program.display();
        let hint = if std::fs::exists(program)? {
            format!("; name its interpreter, as in \"python3 {name}\"")
        } else {
            String::new()
        };
        return Err(io::Error::other(format!("{name}: {error}{hint}")));
    }
    if args.allow_commands {
        user_program::allow_commands();
    }
    let taken = || io::Error::other("another process is already this router");
    let _lock = args
        .lock
        .as_deref()
        .map(|path| pid_lock::acquire(path)?.ok_or_else(taken))
        .transpose()?;
    args.logging
        .start_logging(Level::INFO, Log::open(args.log.as_deref())?);
    let listener = match &args.socket {
        Some(path) => Some(rpc::listen(path)?),
        None if args.inherit_socket => Some(UnixListener::from(io::stdin().as_fd().try_clone_to_owned()?)),
        None => None,
    };
    let outcome = rpc::runtime()?.block_on(run_routers(args, listener));
    if outcome.is_ok() {
        tracing::info!("stopped");
    }
    if let Some(socket) = &args.socket
        && let Err(error) = std::fs::remove_file(socket)
    {
        tracing::warn!(%error, "cannot remove its socket");
    }
    outcome
}

/// Completes at the first signal that tells this process to end.
fn stop_signal(also_hangup: bool) -> io::Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut hangup = also_hangup.then(|| signal(SignalKind::hangup())).transpose()?;
    Ok(async move {
        let hangup = async { hangup.as_mut()?.recv().await };
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            Some(()) = hangup => {}
        }
    })
}

async fn run_routers(args: &NodeArgs, listener: Option<UnixListener>) -> io::Result<()> {
    // A standalone router has routes to withdraw, so it also shuts down gracefully when its terminal closes.
    let stop = stop_signal((args.ospf.is_wanted() || args.bgp.is_wanted()) && !ignores_hangup())?;
    crate::log::survive_file_size_limit();
    if args.worker.worker {
        return worker::run(&args.worker, listener, stop).await;
    }
    let (inputs, queue) = InputSender::channel();
    let routes = services::routes(&inputs);
    let server = tokio::spawn(async {
        match listener {
            Some(listener) => rpc::serve(listener, routes, &services::NAMES).await,
            None => std::future::pending().await,
        }
    });
    let router = async {
        if args.ospf.is_wanted() {
            event_loop::run(
                StandaloneRouter::start(&args.ospf, &args.host, inputs)?,
                queue,
                stop,
            )
            .await
        } else if args.bgp.is_wanted() {
            event_loop::run(StandaloneBgp::start(&args.bgp, &args.host, inputs)?, queue, stop).await
        } else if args.namespaces.namespace {
            let lab_folder = args
                .lock
                .as_deref()
                .and_then(Path::parent)
                .unwrap_or(Path::new("."));
            event_loop::run(NamespaceRouter::start(inputs, lab_folder)?, queue, stop).await
        } else {
            let ends_with_controller = args.parent.is_some();
            event_loop::run(RouterProcess::new(inputs, ends_with_controller), queue, stop).await
        }
    };
    tokio::select! {
        outcome = router => outcome,
        failure = server => failure?,
    }
}

fn run_console(cli: &NodeCli) -> io::Result<()> {
    // The console prints neighbour changes and messages itself, so by default only errors are logged.
    cli.node
        .logging
        .start_logging(Level::ERROR, Log::open(cli.node.log.as_deref())?);
    tokio::task::LocalSet::new().block_on(&rpc::runtime()?, console::run(&cli.console))
}

/// The program `routefleet-node`. The arguments do not include the program's own name.
pub fn main(arguments: impl Iterator<Item = OsString>) -> ExitCode {
    let cli = NodeCli::parse_from(["routefleet-node".into()].into_iter().chain(arguments));
    exit_code(if cli.console.is_wanted() {
        run_console(&cli)
    } else {
        run(&cli.node)
    })
}

#[test]
fn the_flags_are_well_formed() {
    <NodeCli as clap::CommandFactory>::command().debug_assert();
}

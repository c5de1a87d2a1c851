//! The program `routefleet-controller`, and how another program starts it in the background.

use std::ffi::OsString;
use std::io::{BufRead, BufReader, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{ExitCode, Stdio};

use clap::{Args, Parser};
use routefleet_node::log::Log;
use routefleet_node::logging::{self, LogFlags};
use routefleet_node::programs;
use routefleet_topology::RuntimeKind;
use serde::{Deserialize, Serialize};
use tracing::Level;

use crate::daemon::{self, Progress, Remote, Services};
use crate::error::Error;
use crate::flags::{Overrides, Reading, Tracing, parse_address};
use crate::folders::StateFolder;
use crate::{interrupt, stderr};

/// Start a lab and serve its API, until `routefleet down` or Ctrl-C. `routefleet up` runs this in the background
#[derive(Parser)]
#[command(name = "routefleet-controller", version)]
struct ControllerCli {
    /// The lab's name [default: the one in the file]
    #[arg(long, env = "ROUTEFLEET_LAB", value_name = "NAME")]
    lab: Option<String>,
    /// The controller's credentials, from `routefleet deploy`
    #[arg(long, value_name = "FILE")]
    credentials: Option<PathBuf>,
    #[command(flatten)]
    args: ControllerArgs,
    #[command(flatten)]
    logging: LogFlags,
}

#[derive(Args)]
pub struct ControllerArgs {
    /// The lab file; its steps are not run
    #[arg(long, value_name = "FILE", required_unless_present = "resume")]
    topology: Option<PathBuf>,
    /// Adopt a lab whose controller died
    #[arg(long, conflicts_with = "topology")]
    resume: bool,
    /// Serve Prometheus metrics on this port or address
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    metrics: Option<SocketAddr>,
    /// Also serve the API on this port or address, with mutual TLS
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    listen: Option<SocketAddr>,
    /// Start no local workers; wait for --workers remote ones to register at the --listen address
    #[arg(long, requires_all = ["listen", "workers"], conflicts_with = "runtime")]
    remote_workers: bool,
    /// Detach from the terminal, and report start-up progress to the parent on standard output
    #[arg(long, hide = true)]
    detach: bool,
    /// The keys that the flags of `up` have replaced in the lab that it passes on
    #[arg(long, hide = true)]
    overridden: Vec<String>,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    tracing: Tracing,
}

/// The messages that a detached controller sends to the ctl that started it, one on each line.
#[derive(Serialize, Deserialize)]
enum StartupMessage {
    Started(usize),
    Ready,
    Failed(Error),
}

fn send_to_parent(message: &StartupMessage) -> Result<(), Error> {
    let line = serde_json::to_string(message).unwrap_or_default();
    writeln!(std::io::stdout(), "{line}").map_err(|_| Error::Interrupted)
}

fn serve(args: &ControllerArgs, name: Option<&str>, credentials: Option<&Path>) -> Result<(), Error> {
    if args.detach {
        rustix::process::setsid().map_err(Error::cannot("leave the terminal"))?;
    }
    // SIGTERM does not take the lab down: like SIGKILL, it ends only the controller, and leaves the routers for the
    // next controller.
    let also_terminate = false;
    interrupt::catch(also_terminate);
    let on_progress = |progress: Progress| match (progress, args.detach) {
        (Progress::Housed(folder), true) => {
            // On a full disk the log may fail to open. The controller then runs without it.
            let _ = routefleet_node::log::open_for_append(&folder.controller_log())
                .map(rustix::stdio::dup2_stderr);
            Ok(())
        }
        (Progress::Started(routers), true) => send_to_parent(&StartupMessage::Started(routers)),
        (Progress::Ready, true) => send_to_parent(&StartupMessage::Ready),
        (Progress::Listening(address), false) => {
            stderr::note(&format!(
                "listening on {address}{}",
                if args.remote_workers {
                    "; waiting for the workers"
                } else {
                    ""
                }
            ));
            Ok(())
        }
        (Progress::Ready, false) => {
            stderr::note("the lab is up; Ctrl-C takes it down");
            Ok(())
        }
        _ => Ok(()),
    };
    let outcome = match &args.topology {
        Some(file) => args.reading.read(file).and_then(|loaded| {
            let remote = |listen| {
                let credentials = credentials.and_then(|path| std::path::absolute(path).ok());
                let credentials =
                    credentials.ok_or_else(|| Error::Input("--listen needs --credentials".into()))?;
                Ok(Remote {
                    listen,
                    credentials,
                    has_workers: args.remote_workers,
                })
            };
            let mut services = Services::new(
                args.tracing.collector()?,
                args.metrics,
                args.listen.map(remote).transpose()?,
            );
            let mut lab = args.overrides.apply(loaded, file, name)?;
            services.start.overridden = [args.overrides.keys(), args.overridden.clone()].concat();
            if args.remote_workers {
                lab.settings.runtime = RuntimeKind::Packed;
                services.start.overridden.push("runtime".into());
            }
            daemon::start(&lab, services, &on_progress)
        }),
        None => StateFolder::locate().and_then(|home| daemon::resume(&home.find(name)?, None, &on_progress)),
    };
    if args.detach
        && let Err(error) = &outcome
    {
        // The parent may have exited long ago.
        let _ = send_to_parent(&StartupMessage::Failed(error.clone()));
    }
    outcome
}

impl ControllerArgs {
    /// Serves a lab until it is taken down. `name` and `credentials` are flags that ctl has too.
    pub fn run(&self, name: Option<&str>, credentials: Option<&Path>, logging: &LogFlags) -> ExitCode {
        logging.start_logging(Level::WARN, Log::on_standard_error());
        match serve(self, name, credentials) {
            Ok(()) => ExitCode::SUCCESS,
            Err(error) => stderr::fail(&error),
        }
    }
}

pub fn main() -> ExitCode {
    let cli = ControllerCli::parse();
    cli.args
        .run(cli.lab.as_deref(), cli.credentials.as_deref(), &cli.logging)
}

/// Starts a controller with `input` on its standard input, and waits until it is ready. Returns false if it exited
/// successfully instead, which happens when another controller already has the lab.
pub fn launch(arguments: Vec<OsString>, input: &str, started: impl Fn(usize)) -> Result<bool, Error> {
    let mut command =
        programs::command("controller").map_err(Error::cannot("find this program's own file"))?;
    let failed = Error::cannot(format!("start {}", command.get_program().display()));
    let command = command
        .arg("--detach")
        .args(logging::arguments_for_children())
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    let mut child = command.spawn().map_err(failed)?;
    if let Some(mut stdin) = child.stdin.take() {
        // If the controller exits without reading its input, its messages or exit status give the reason.
        let _ = stdin.write_all(input.as_bytes());
    }
    let mut failure = None;
    if let Some(stdout) = child.stdout.take() {
        for line in BufReader::new(stdout).lines().map_while(Result::ok) {
            match serde_json::from_str(&line) {
                Ok(StartupMessage::Started(routers)) => started(routers),
                Ok(StartupMessage::Ready) => return Ok(true),
                Ok(StartupMessage::Failed(error)) => failure = Some(error),
                Err(_) => {}
            }
        }
    }
    match (
        child.wait().map_err(Error::cannot("wait for the controller"))?,
        failure,
    ) {
        (_, Some(error)) => Err(error),
        (status, None) if status.success() => Ok(false),
        (status, None) => Err(Error::Environment(format!(
            "the controller ended before the lab was up ({status})"
        ))),
    }
}

#[test]
fn the_flags_are_well_formed() {
    <ControllerCli as clap::CommandFactory>::command().debug_assert();
}

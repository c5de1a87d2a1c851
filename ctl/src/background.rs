//! The program `routefleet-controller`, and how ctl starts it in the background.

use std::ffi::OsString;
use std::io::{BufRead, BufReader, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use clap::{Args, Parser};
use routefleet_controller::daemon::{self, Progress, Remote, Services};
use routefleet_controller::home::Home;
use routefleet_controller::{Error, interrupt};
use routefleet_node::programs;
use routefleet_topology::RuntimeKind;
use serde::{Deserialize, Serialize};

use crate::source::{Overrides, Reading, Tracing, parse_address};
use crate::{Verdict, print};

/// Start a lab and serve its API, until `routefleet down` or Ctrl-C. `routefleet up` runs this in the background
#[derive(Parser)]
#[command(name = "routefleet-controller", version)]
pub(crate) struct Program {
    /// The lab's name [default: the one in the file]
    #[arg(long, env = "ROUTEFLEET_LAB", value_name = "NAME")]
    pub(crate) lab: Option<String>,
    /// The controller's credentials, from `routefleet deploy`
    #[arg(long, value_name = "FILE")]
    pub(crate) credentials: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) args: ControllerArgs,
}

#[derive(Args)]
pub(crate) struct ControllerArgs {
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
    /// Wait for --workers workers to register there, and start none here
    #[arg(long, requires_all = ["listen", "workers"], conflicts_with = "runtime")]
    remote_workers: bool,
    /// Leave the terminal, and tell the parent how it goes on the standard output
    #[arg(long, hide = true)]
    detach: bool,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    tracing: Tracing,
}

/// What a detached controller tells the ctl that started it, a line each.
#[derive(Serialize, Deserialize)]
enum Word {
    Started(usize),
    Ready,
    Failed(Error),
}

fn tell(word: &Word) -> Result<(), Error> {
    let line = serde_json::to_string(word).unwrap_or_default();
    writeln!(std::io::stdout(), "{line}").map_err(|_| Error::Interrupted)
}

pub(crate) fn serve(args: &ControllerArgs, name: Option<&str>, credentials: Option<&Path>) -> Verdict {
    if args.detach {
        rustix::process::setsid().map_err(Error::cannot("leave the terminal"))?;
    }
    // SIGTERM ends the controller alone, as SIGKILL does, and leaves the routers for the next one.
    interrupt::catch(false);
    let herald = |progress: Progress| match (progress, args.detach) {
        (Progress::Housed(folder), true) => {
            // On a full disk there may be no log, which is no reason to stop.
            let _ = routefleet_node::log::open_for_append(&folder.controller_log())
                .map(rustix::stdio::dup2_stderr);
            Ok(())
        }
        (Progress::Started(routers), true) => tell(&Word::Started(routers)),
        (Progress::Ready, true) => tell(&Word::Ready),
        (Progress::Listening(address), false) => {
            print::note(&format!(
                "listening on {address}{}",
                if args.remote_workers { "; waiting for the workers" } else { "" }
            ));
            Ok(())
        }
        (Progress::Ready, false) => {
            print::note("the lab is up; Ctrl-C takes it down");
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
                Ok(Remote { listen, credentials, has_workers: args.remote_workers })
            };
            let services =
                Services::new(args.tracing.collector()?, args.metrics, args.listen.map(remote).transpose()?);
            let mut lab = args.overrides.apply(loaded, file, name)?;
            if args.remote_workers {
                lab.settings.runtime = RuntimeKind::Packed;
            }
            daemon::start(&lab, services, &herald)
        }),
        None => Home::locate().and_then(|home| daemon::resume(&home.find(name)?, None, &herald)),
    };
    if let (Err(error), true) = (&outcome, args.detach) {
        // Its parent may be long gone.
        let _ = tell(&Word::Failed(error.clone()));
    }
    outcome.map(|()| true)
}

/// Starts a controller with `input` on its standard input, and waits until it is ready. Returns false if it
/// ended without complaint instead, as one does that finds another in its place.
pub(crate) fn launch(arguments: Vec<OsString>, input: &str, started: impl Fn(usize)) -> Result<bool, Error> {
    let mut command =
        programs::command("controller").map_err(Error::cannot("find this program's own file"))?;
    let failed = Error::cannot(format!("start {}", command.get_program().display()));
    let command = command
        .arg("--detach")
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    let mut child = command.spawn().map_err(failed)?;
    // If it does not read this, it says why below.
    let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input.as_bytes()));
    let lines = child
        .stdout
        .take()
        .into_iter()
        .flat_map(|stdout| BufReader::new(stdout).lines().map_while(Result::ok));
    let mut failure = None;
    for line in lines {
        match serde_json::from_str(&line) {
            Ok(Word::Started(routers)) => started(routers),
            Ok(Word::Ready) => return Ok(true),
            Ok(Word::Failed(error)) => failure = Some(error),
            Err(_) => {}
        }
    }
    match (child.wait().map_err(Error::cannot("wait for the controller"))?, failure) {
        (_, Some(error)) => Err(error),
        (status, None) if status.success() => Ok(false),
        (status, None) => {
            Err(Error::Environment(format!("the controller ended before the lab was up ({status})")))
        }
    }
}

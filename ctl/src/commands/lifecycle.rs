//! `up`, `down` and `list`.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use clap::Args;
use routefleet_controller::flags::{Tracing, parse_address};
use routefleet_controller::folders::{LabFolder, StateFolder};
use routefleet_controller::program;
use routefleet_controller::{Error, Observer, Report};
use routefleet_proto::{self as pb, run_response::Outcome};
use routefleet_topology::write;
use serde_json::json;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use super::watch::{WatchedFiles, watch};
use crate::client::{self, Client};
use crate::globals::{Globals, Verdict};
use crate::print::{self, ProgressPrinter, counted};
use crate::source::LabArgs;

/// How long a controller may take to stop its routers and send its last spans before it is killed.
const DOWN_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Args)]
pub(crate) struct UpArgs {
    /// Also run the file's steps
    #[arg(long)]
    steps: bool,
    /// Stay, and apply the file each time that it is saved
    #[arg(long)]
    watch: bool,
    /// Also show the tables, read from the routers
    #[arg(long)]
    routes: bool,
    /// Also show the routes to prefixes, read from the routers
    #[arg(long)]
    prefixes: bool,
    /// Serve Prometheus metrics on this port or address
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    metrics: Option<SocketAddr>,
    #[command(flatten)]
    lab: LabArgs,
    #[command(flatten)]
    tracing: Tracing,
}

pub(crate) fn up(args: &UpArgs, globals: &Globals) -> Verdict {
    if globals.controller.is_some() {
        return Err(Error::Input(
            "`up` starts a lab on this machine; `routefleet deploy` prepares one for others".into(),
        ));
    }
    let mut watched = args
        .watch
        .then(|| WatchedFiles::new(args.lab.file()))
        .transpose()?;
    let lab = args.lab.load(globals.lab.as_deref())?;
    if let Some(files) = &mut watched {
        files.note_lab(&lab);
    }
    let steps = &lab.steps;
    args.tracing.collector()?;
    let flags = [
        ("topology", Some("-".into())),
        ("format", Some("yaml".into())),
        ("lab", Some(lab.name.clone())),
        ("command-folder", lab.settings.command_folder.clone()),
        ("metrics", args.metrics.map(|address| address.to_string())),
        ("otlp", args.tracing.otlp.clone()),
        ("jaeger-url", args.tracing.jaeger_url.clone()),
    ];
    let mut flags: Vec<OsString> = flags
        .into_iter()
        .filter_map(|(flag, value)| Some(format!("--{flag}={}", value?).into()))
        .collect();
    if lab.settings.command_folder.is_some() {
        flags.push("--allow-commands".into());
    }
    for key in args.lab.overrides.keys() {
        flags.push(format!("--overridden={key}").into());
    }
    let printer = ProgressPrinter::of_lab(&lab, globals.json);
    if !program::launch(flags, &write::yaml(&lab), |routers| printer.started(routers))? {
        return Err(Error::Environment(
            "the lab was taken down while it was starting".into(),
        ));
    }

    let mut client = Client::connect(Some(&lab.name))?;
    let mut report = Report::new(&client.status);
    let mut add = |outcome| {
        printer.outcome(&outcome);
        report.add(outcome);
    };
    let follow = false;
    client.events(follow, |event| {
        add(Outcome::Event(event));
        true
    })?;
    if args.steps {
        let planned = steps.iter().map(|planned| pb::PlannedStep {
            text: planned.step.to_string(),
            at_ns: planned.at.map(pb::nanos),
            place: String::new(),
        });
        client.run_script(planned.collect(), add)?;
    } else if !steps.is_empty() {
        print::note(&format!(
            "the file has {}, which `up` runs only with --steps",
            counted(steps.len(), "step")
        ));
    }
    if args.routes {
        report.routes = Some(read_tables(&mut client, "routes", &mut report)?.routes);
    }
    if args.prefixes {
        report.prefixes = Some(read_tables(&mut client, "prefixes", &mut report)?.prefixes);
    }
    drop(printer);
    if globals.json {
        print::json(&report);
    } else {
        print::report_summary(&report);
    }
    if let Some(url) = &client
        .status
        .controller
        .and_then(|controller| controller.metrics_url)
    {
        print::note(&format!("metrics are at {url}"));
    }
    print::note(&format!("{} is up, until `routefleet down`", lab.name));
    match watched {
        Some(files) => watch(files, &args.lab, &lab.name, globals),
        None => Ok(report.ok),
    }
}

/// Reads the routers' tables by running `step`. A router that does not answer marks the report as failed.
fn read_tables(client: &mut Client, step: &str, report: &mut Report) -> Result<pb::Snapshot, Error> {
    let mut tables = pb::Snapshot::default();
    client.run(
        vec![pb::PlannedStep {
            text: step.into(),
            ..Default::default()
        }],
        |outcome| {
            if let Outcome::Snapshot(snapshot) = outcome {
                tables = snapshot;
            }
        },
    )?;
    print::unanswered(&tables);
    report.ok &= tables.unanswered.is_empty();
    Ok(tables)
}

fn take_down(folder: &LabFolder) -> Result<String, Error> {
    let name = folder.name();
    let began = Instant::now();
    let controller = folder.controller_pid();
    if client::request_shutdown(folder)? {
        while folder.controller_pid().is_some() && began.elapsed() < DOWN_TIMEOUT {
            std::thread::sleep(Duration::from_millis(5));
        }
    }
    // A controller that shut down cleanly has removed its folder, and a new lab may already have taken the name. So the
    // folder is left alone if another controller now holds it.
    let has_new_controller =
        controller.is_some() && folder.controller_pid().is_some_and(|pid| Some(pid) != controller);
    if !has_new_controller {
        folder.destroy()?;
    }
    Ok(name)
}

pub(crate) fn down(all: bool, globals: &Globals) -> Verdict {
    let stopped = if let Some(address) = &globals.controller {
        vec![client::shut_down_remote(address, globals)?]
    } else {
        let home = StateFolder::locate()?;
        let labs = if all {
            home.labs()
        } else {
            vec![home.find(globals.lab.as_deref())?]
        };
        // Try every lab before returning the first error, so that one failure does not leave the others running.
        let outcomes: Vec<_> = labs.iter().map(take_down).collect();
        outcomes.into_iter().collect::<Result<_, _>>()?
    };
    match &stopped[..] {
        _ if globals.json => print::json(&json!({"stopped": stopped})),
        [] => print::line("no lab is up"),
        _ => {
            for name in &stopped {
                print::line(format!("{name} is down"));
            }
        }
    }
    Ok(true)
}

pub(crate) fn list(globals: &Globals) -> Verdict {
    let labs: Vec<_> = if globals.controller.is_some() {
        let status = Client::of(globals)?.status;
        let workers: BTreeSet<_> = status
            .routers
            .iter()
            .filter_map(|router| Some((router.worker, router.pid?)))
            .collect();
        vec![(
            status.lab,
            status.controller.map(|controller| controller.pid),
            workers.len(),
        )]
    } else {
        StateFolder::locate()?
            .labs()
            .iter()
            .map(|lab| (lab.name(), lab.controller_pid(), lab.live_routers()))
            .collect()
    };
    if globals.json {
        let labs = labs.iter().map(|(name, pid, processes)| json!({"name": name, "controller": {"pid": pid}, "router_processes": processes}));
        print::json(&json!({"labs": labs.collect::<Vec<_>>()}));
    } else if labs.is_empty() {
        print::line("no lab is up");
    } else {
        let row = |(name, pid, processes): (String, Option<u32>, usize)| {
            vec![
                name,
                pid.map_or("dead; the next command replaces it".into(), |pid| {
                    format!("pid {pid}")
                }),
                processes.to_string(),
            ]
        };
        print::table(
            &["lab", "controller", ">router processes"],
            labs.into_iter().map(row),
        );
    }
    Ok(true)
}

pub(crate) fn health(address: &str, globals: &Globals) -> Verdict {
    let credentials = client::credentials(globals)?;
    client::runtime()?.block_on(async {
        let channel = credentials
            .connect(address, credentials.role)
            .await
            .map_err(client::tls_error(address))?;
        Ok(HealthClient::new(channel)
            .check(HealthCheckRequest::default())
            .await
            .is_ok())
    })
}

//! Commands that start a lab, use it and stop it.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use routefleet_controller::compare::{self, Contender};
use routefleet_controller::sweep::{self, Target};
use routefleet_controller::{Error, Report, RunOptions, interrupt, web};
use routefleet_topology::LoopAvoidance;

use super::files::save;
use crate::Verdict;
use crate::cli::Globals;
use crate::print::{self, Narrator};
use crate::source::{LabArgs, Tracing, parse_protocol};

/// For a job that has routers to stop when it is interrupted.
pub(super) fn run_options(tracing: &Tracing) -> Result<RunOptions, Error> {
    let mut options = RunOptions::default();
    options.collector = tracing.collector()?;
    interrupt::catch(true);
    Ok(options)
}

/// The files that a report can also go to.
#[derive(Args)]
pub(super) struct ReportFiles {
    /// Write JUnit XML to this file
    #[arg(long, value_name = "FILE")]
    pub(super) junit: Option<PathBuf>,
    /// Write the map, with a replay of each event, to this file
    #[arg(long, value_name = "FILE")]
    pub(super) html: Option<PathBuf>,
}

impl ReportFiles {
    /// One that cannot be written does not keep the other from it.
    pub(super) fn save(&self, report: &Report) -> Result<(), Error> {
        let junit = self.junit.as_deref().map(|path| save(path, &print::junit::of_report(report)));
        let html = self.html.as_deref().map(|path| save(path, &web::saved_report(report)));
        junit.into_iter().chain(html).collect()
    }
}

#[derive(Args)]
pub(crate) struct RunArgs {
    /// Also show the final tables, read from the routers
    #[arg(long)]
    routes: bool,
    /// Also show how each event converged, as `trace` does
    #[arg(long)]
    trace: bool,
    #[command(flatten)]
    files: ReportFiles,
    #[command(flatten)]
    lab: LabArgs,
    #[command(flatten)]
    tracing: Tracing,
}

pub(crate) fn run(args: &RunArgs, globals: &Globals) -> Verdict {
    let lab = args.lab.load(globals.lab.as_deref())?;
    let mut options = run_options(&args.tracing)?;
    (options.routes, options.traces, options.replays) = (args.routes, args.trace, args.files.html.is_some());
    let report = routefleet_controller::run(&lab, &options, &Narrator::of_lab(&lab, globals.json))?;
    let saved = args.files.save(&report);
    print::report(&report, globals.json && saved.is_ok(), !globals.json);
    saved.map(|_| report.ok)
}

#[derive(Args)]
pub(crate) struct CompareArgs {
    /// Which to run, as in link-state,distance-vector:none [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = parse_contender, conflicts_with = "protocol")]
    protocols: Vec<Contender>,
    /// Write the table to this file as CSV; - for the standard output
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-")]
    csv: Option<PathBuf>,
    /// Write a chart to this file as SVG
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    lab: LabArgs,
    #[command(flatten)]
    tracing: Tracing,
}

fn parse_contender(text: &str) -> Result<Contender, String> {
    let (protocol, avoidance) =
        text.split_once(':').map_or((text, None), |(protocol, avoidance)| (protocol, Some(avoidance)));
    let protocol = if protocol.trim() == compare::COMMAND {
        compare::COMMAND.into()
    } else {
        parse_protocol(protocol.trim())?
    };
    if avoidance.is_some() && protocol != "distance-vector" {
        return Err("only distance-vector takes a loop avoidance after a colon".into());
    }
    let known = |_| "the loop avoidance is feasibility, poisoned-reverse or none".to_owned();
    Ok(Contender {
        protocol,
        loop_avoidance: avoidance
            .map(|word| LoopAvoidance::from_str(word, true).map_err(known))
            .transpose()?,
    })
}

pub(crate) fn compare(args: &CompareArgs, globals: &Globals) -> Verdict {
    let csv_on_stdout = args.csv.as_ref().is_some_and(|path| path.as_os_str() == "-");
    if csv_on_stdout && globals.json {
        return Err(Error::Input(
            "--json and --csv cannot both use the standard output; give --csv a file".into(),
        ));
    }
    let lab = args.lab.load(globals.lab.as_deref())?;
    let contenders = match (&args.lab.overrides.protocol, &args.protocols[..]) {
        (Some(protocol), _) => vec![Contender { protocol: protocol.clone(), loop_avoidance: None }],
        (None, []) => Contender::all(&lab, &Narrator::of_parts(0, "protocols")),
        (None, listed) => listed.into(),
    };
    let progress = Narrator::of_parts(contenders.len() as u64, "protocols");
    let comparison = compare::compare(&lab, &contenders, &run_options(&args.tracing)?, &progress)?;
    drop(progress);
    let csv = print::compare::csv(&comparison);
    match () {
        () if csv_on_stdout => print::line(csv.trim_end()),
        () if !globals.json => print::compare::table(&comparison),
        () => {}
    }
    args.csv.as_deref().filter(|_| !csv_on_stdout).map(|path| save(path, &csv)).transpose()?;
    args.svg.as_deref().map(|path| save(path, &print::chart::svg(&comparison))).transpose()?;
    if globals.json {
        print::json(&comparison);
    }
    Ok(comparison.ok)
}

#[derive(Args)]
pub(crate) struct SweepArgs {
    /// Kill each router instead of failing each link
    #[arg(long)]
    routers: bool,
    #[command(flatten)]
    lab: LabArgs,
    #[command(flatten)]
    tracing: Tracing,
}

pub(crate) fn sweep(args: &SweepArgs, globals: &Globals) -> Verdict {
    let lab = args.lab.load(globals.lab.as_deref())?;
    let target = if args.routers { Target::Routers } else { Target::Links };
    let progress = Narrator::of_parts(sweep::trials(&lab, target).len() as u64, "failures");
    let sweep = sweep::sweep(&lab, target, &run_options(&args.tracing)?, &progress)?;
    drop(progress);
    if globals.json {
        print::json(&sweep)
    } else {
        print::tables::sweep(&sweep)
    }
    Ok(sweep.ok)
}

//! Commands that start a lab, use it and stop it.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use routefleet_controller::compare::{self, ProtocolChoice};
use routefleet_controller::flags::{Tracing, parse_protocol};
use routefleet_controller::sweep::{self, Target};
use routefleet_controller::{Error, Report, RunOptions, interrupt, web};
use routefleet_proto::run_response::Outcome;
use routefleet_topology::read::UnknownProtocol;
use routefleet_topology::step::Step;
use routefleet_topology::{LoopAvoidance, PlannedStep, ProtocolCapabilities};

use super::checks;
use super::files::save;
use crate::globals::{Globals, Verdict};
use crate::print::{self, ProgressPrinter};
use crate::source::LabArgs;

/// Returns a job's options, and starts catching Ctrl-C and SIGTERM so that an interrupted job can stop its routers.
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
    /// Attempts to write both files even if one fails, and returns the first error.
    pub(super) fn save(&self, report: &Report) -> Result<(), Error> {
        let junit = match &self.junit {
            Some(path) => save(path, &print::junit::of_report(report)),
            None => Ok(()),
        };
        let html = match &self.html {
            Some(path) => save(path, &web::saved_report(report)),
            None => Ok(()),
        };
        junit.and(html)
    }
}

#[derive(Args)]
pub(crate) struct RunArgs {
    /// Also show the final tables, read from the routers
    #[arg(long)]
    routes: bool,
    /// Also show the final routes to prefixes, read from the routers
    #[arg(long)]
    prefixes: bool,
    /// Run this step after those of the file, as in "link fail A B"; may be repeated
    #[arg(long, value_name = "STEP", value_parser = Step::read)]
    step: Vec<Step>,
    /// Run the steps of this file, one on each line, in place of those of the lab file; for grading
    #[arg(long, value_name = "FILE")]
    checks: Option<PathBuf>,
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
    let mut lab = args.lab.load(globals.lab.as_deref())?;
    if let Some(file) = &args.checks {
        lab.steps = checks::read_checks(file)?;
    }
    lab.steps.extend(args.step.iter().cloned().map(PlannedStep::from));
    let failed_checks = match args.checks {
        Some(_) => checks::remove_steps_that_cannot_run(&mut lab),
        None => Vec::new(),
    };
    let mut options = run_options(&args.tracing)?;
    options.prefixes = args.prefixes;
    options.routes = args.routes;
    options.traces = args.trace;
    options.replays = args.files.html.is_some();
    let mut report =
        routefleet_controller::run(&lab, &options, &ProgressPrinter::of_lab(&lab, globals.json))?;
    for outcome in failed_checks.into_iter().map(Outcome::Expectation) {
        if !globals.json {
            print::outcome(&outcome);
        }
        report.add(outcome);
    }
    let saved = args.files.save(&report);
    if !globals.json {
        print::report_summary(&report);
    } else if saved.is_ok() {
        // If saving failed, the error is the one JSON document that is printed.
        print::json(&report);
    }
    saved.map(|_| report.ok)
}

#[derive(Args)]
pub(crate) struct CompareArgs {
    /// The protocols to run, as in link-state,distance-vector:none [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = parse_protocol_choice, conflicts_with = "protocol")]
    protocols: Vec<ProtocolChoice>,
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

#[derive(Debug, thiserror::Error)]
enum ProtocolChoiceError {
    #[error(transparent)]
    Protocol(#[from] UnknownProtocol),
    #[error("only distance-vector takes a loop avoidance after a colon")]
    HasNoLoopAvoidance,
    #[error("the loop avoidance is feasibility, poisoned-reverse or none")]
    UnknownLoopAvoidance,
}

fn parse_protocol_choice(text: &str) -> Result<ProtocolChoice, ProtocolChoiceError> {
    let mut parts = text.splitn(2, ':');
    let name = parts.next().unwrap_or_default().trim();
    let protocol = if name == compare::COMMAND {
        name.into()
    } else {
        parse_protocol(name)?
    };
    let Some(avoidance) = parts.next() else {
        return Ok(ProtocolChoice {
            protocol,
            loop_avoidance: None,
        });
    };
    if !ProtocolCapabilities::of(&protocol).has_loop_avoidance {
        return Err(ProtocolChoiceError::HasNoLoopAvoidance);
    }
    let avoidance =
        LoopAvoidance::from_str(avoidance, true).map_err(|_| ProtocolChoiceError::UnknownLoopAvoidance)?;
    Ok(ProtocolChoice {
        protocol,
        loop_avoidance: Some(avoidance),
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
    let choices = match (&args.lab.overrides.protocol, &args.protocols[..]) {
        (Some(protocol), _) => vec![ProtocolChoice {
            protocol: protocol.clone(),
            loop_avoidance: None,
        }],
        (None, []) => ProtocolChoice::all(&lab, &ProgressPrinter::of_parts(0, "protocols")),
        (None, listed) => listed.into(),
    };
    let progress = ProgressPrinter::of_parts(choices.len() as u64, "protocols");
    let comparison = compare::compare(&lab, &choices, &run_options(&args.tracing)?, &progress)?;
    drop(progress);
    let csv = print::compare::csv(&comparison);
    if csv_on_stdout {
        print::line(csv.trim_end());
    } else if !globals.json {
        print::compare::table(&comparison);
    }
    if let Some(path) = &args.csv
        && !csv_on_stdout
    {
        save(path, &csv)?;
    }
    if let Some(path) = &args.svg {
        save(path, &print::chart::svg(&comparison))?;
    }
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
    /// Fail if any failure cuts a pair off
    #[arg(long)]
    expect_redundant: bool,
    #[command(flatten)]
    lab: LabArgs,
    #[command(flatten)]
    tracing: Tracing,
}

pub(crate) fn sweep(args: &SweepArgs, globals: &Globals) -> Verdict {
    let lab = args.lab.load(globals.lab.as_deref())?;
    let target = if args.routers {
        Target::Routers
    } else {
        Target::Links
    };
    let progress = ProgressPrinter::of_parts(sweep::trials(&lab, target).len() as u64, "failures");
    let mut sweep = sweep::sweep(&lab, target, &run_options(&args.tracing)?, &progress)?;
    drop(progress);
    let cut = sweep.failures.iter().find(|failure| failure.pairs_cut_off > 0);
    if let Some(cut) = cut.filter(|_| args.expect_redundant && sweep.ok) {
        sweep.problem = Some(format!(
            "`{}` cuts off {}",
            cut.step,
            print::counted(cut.pairs_cut_off as usize, "pair")
        ));
        sweep.ok = false;
    }
    if globals.json {
        print::json(&sweep);
    } else {
        print::tables::sweep(&sweep);
    }
    Ok(sweep.ok)
}

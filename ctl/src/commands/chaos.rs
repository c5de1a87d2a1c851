//! `routefleet chaos`.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use routefleet_controller::chaos::{self, ChaosOptions, Length, MAX_CHANGES, Mix, Reproduction};
use routefleet_controller::flags::Tracing;
use routefleet_controller::folders::file_stem;
use routefleet_controller::{Error, Report};
use routefleet_topology::{Lab, RuntimeKind, printable, read_duration, write};
use serde::Serialize;

use super::files::save;
use super::jobs::{ReportFiles, run_options};
use super::range::parse_range;
use crate::globals::{Globals, Verdict};
use crate::print::{self, ProgressPrinter, counted, junit};
use crate::source::LabArgs;

const MAX_SEEDS: u64 = 1_000_000;

#[derive(Args)]
pub(crate) struct ChaosArgs {
    /// How many faults and repairs
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..=MAX_CHANGES as i64))]
    steps: u32,
    /// Go on for this long instead, on the lab's clock
    #[arg(long, value_parser = read_duration, conflicts_with = "steps")]
    duration: Option<Duration>,
    /// The faults, each with an optional weight, as in fail=3,kill [default: all of fail, silent, one-way, flap,
    /// cost, loss, delay, kill, pause, restart, partition and
    /// prefix; in a lab with areas also drain, graceful and area; under BGP also reset and policy; with BFD, neither
    /// loss nor delay]
    #[arg(long, value_name = "LIST", value_parser = Mix::read)]
    mix: Option<Mix>,
    /// Try every seed from A to B in the simulator, on all cores
    #[arg(long, value_name = "A..B", value_parser = parse_range::<u64>, conflicts_with_all = ["seed", "routes", "prefixes", "otlp", "html"])]
    seeds: Option<RangeInclusive<u64>>,
    /// Write the lab that reproduces a failure into this folder
    #[arg(long, short, value_name = "DIR", default_value = ".")]
    out: PathBuf,
    /// Also show the final tables, read from the routers
    #[arg(long)]
    routes: bool,
    /// Also show the final routes to prefixes, read from the routers
    #[arg(long)]
    prefixes: bool,
    #[command(flatten)]
    files: ReportFiles,
    #[command(flatten)]
    lab: LabArgs,
    #[command(flatten)]
    tracing: Tracing,
}

/// A lab that reproduces a failure, and where it was saved.
#[derive(Serialize)]
struct SavedReproduction {
    /// `None` if the file could not be written, and the lab was printed to the standard error stream instead.
    file: Option<String>,
    replays: bool,
    #[serde(skip)]
    flags: &'static str,
    steps: Vec<String>,
}

impl SavedReproduction {
    fn new(
        Reproduction { lab, replays }: &Reproduction,
        seed: u64,
        failure: &str,
        folder: &Path,
    ) -> SavedReproduction {
        let text = format!(
            "# Cut down from `routefleet chaos --seed {seed}`, whose first failure was: {}\n{}",
            printable(failure),
            write::yaml(lab)
        );
        let path = folder.join(format!(
            "chaos-{}-{}-{seed}.yaml",
            file_stem(&lab.name),
            lab.settings.protocol
        ));
        let saved = std::fs::create_dir_all(folder)
            .map_err(Error::cannot(format!("create {}", folder.display())))
            .and_then(|()| save(&path, &text));
        let file = match saved {
            Ok(()) => Some(path.to_string_lossy().into()),
            Err(error) => {
                print::warning(&format!("{error}; here it is:\n{text}"));
                None
            }
        };
        SavedReproduction {
            file,
            replays: *replays,
            flags: if lab.has_commands() {
                " --allow-commands"
            } else {
                ""
            },
            steps: lab.steps.iter().map(|planned| planned.step.to_string()).collect(),
        }
    }

    fn show(&self) {
        if self.replays {
            print::line(format!("It shrinks to {}:", counted(self.steps.len(), "step")));
            for step in &self.steps {
                print::line(format!("  {step}"));
            }
        } else {
            print::line("It did not fail again, so the whole schedule was kept.");
        }
        if let Some(file) = &self.file {
            print::line(format!("Replay it with: routefleet run {file}{}", self.flags));
        }
    }
}

pub(crate) fn chaos(args: &ChaosArgs, globals: &Globals) -> Verdict {
    let lab = args.lab.load(globals.lab.as_deref())?;
    let faults = ChaosOptions {
        length: args
            .duration
            .map_or(Length::Steps(args.steps as usize), Length::Time),
        mix: args.mix.clone().unwrap_or_default(),
    };
    if let Some(seeds) = &args.seeds {
        return search(lab, &faults, seeds, args, globals);
    }
    let mut options = run_options(&args.tracing)?;
    options.routes = args.routes;
    options.replays = args.files.html.is_some();
    options.prefixes = args.prefixes;
    let (report, reproduction) = chaos::chaos(
        &lab,
        &faults,
        &options,
        &ProgressPrinter::of_lab(&lab, globals.json),
    )?;
    let stored = reproduction.map(|found| {
        SavedReproduction::new(
            &found,
            lab.settings.seed,
            &report.failure().unwrap_or_default(),
            &args.out,
        )
    });
    if !globals.json {
        print::report_summary(&report);
        if let Some(stored) = &stored {
            stored.show();
        }
    }
    args.files.save(&report)?;
    #[derive(Serialize)]
    struct Document<'a> {
        #[serde(flatten)]
        report: &'a Report,
        #[serde(skip_serializing_if = "Option::is_none")]
        reproduction: Option<SavedReproduction>,
    }
    if globals.json {
        print::json(&Document {
            report: &report,
            reproduction: stored,
        });
    }
    Ok(report.ok)
}

fn search(
    mut lab: Lab,
    faults: &ChaosOptions,
    seeds: &RangeInclusive<u64>,
    args: &ChaosArgs,
    globals: &Globals,
) -> Verdict {
    if args
        .lab
        .overrides
        .runtime
        .is_some_and(|runtime| !runtime.capabilities().has_virtual_clock)
    {
        return Err(Error::Input(
            "--seeds searches in the simulator; use --seed N for another runtime".into(),
        ));
    }
    if seeds.end() - seeds.start() >= MAX_SEEDS {
        return Err(Error::Input(format!(
            "--seeds takes at most {MAX_SEEDS} seeds at a time"
        )));
    }
    lab.settings.runtime = RuntimeKind::Sim;
    let count = seeds.end() - seeds.start() + 1;
    let findings = chaos::search(
        &lab,
        faults,
        seeds.clone(),
        &Default::default(),
        &ProgressPrinter::of_parts(count, "seeds"),
    )?;
    let mut failures = Vec::new();
    for finding in &findings {
        let stored = finding
            .reproduction
            .as_ref()
            .map(|found| SavedReproduction::new(found, finding.seed, &finding.failure, &args.out));
        if !globals.json {
            print::line(format!("seed {}: {}", finding.seed, finding.failure));
            if let Some(stored) = &stored {
                stored.show();
            }
        }
        failures.push(
            serde_json::json!({"seed": finding.seed, "failure": finding.failure, "reproduction": stored}),
        );
    }
    let passed = count - findings.len() as u64;
    if !globals.json {
        print::verdict(
            findings.is_empty(),
            &format!(
                "{passed} of {} passed under {}",
                counted(count as usize, "seed"),
                lab.settings.protocol
            ),
        );
    }
    let case = |seed| {
        let failure = findings
            .binary_search_by_key(&seed, |finding| finding.seed)
            .ok()
            .map(|index| findings[index].failure.clone());
        junit::Case {
            kind: "seed",
            name: format!("seed {seed}"),
            seconds: 0.0,
            failure,
        }
    };
    if let Some(path) = &args.files.junit {
        let cases: Vec<_> = seeds.clone().map(case).collect();
        save(path, &junit::suite(&lab.name, &cases))?;
    }
    if globals.json {
        print::json(&serde_json::json!({
            "schema": 1, "ok": findings.is_empty(), "name": lab.name, "protocol": lab.settings.protocol,
            "runtime": lab.settings.runtime, "seeds": count, "passed": passed, "failures": failures,
        }));
    }
    Ok(findings.is_empty())
}

//! Injects seeded random faults into a lab, checks the lab after each burst, and shrinks a schedule that fails.

mod bgp_faults;
mod mix;
mod schedule;
mod shrink;

use std::ops::RangeInclusive;
use std::sync::Mutex;
use std::time::Duration;

use routefleet_topology::Lab;

pub use self::mix::{Mix, MixError};
use self::schedule::Schedule;
use crate::error::Error;
use crate::jobs::report::Report;
use crate::jobs::run::{Observer, RunOptions, changes_lab, with_lab};
#[allow(deprecated)]
pub use crate::released::Storm;

/// The most changes in one schedule, which has to fit in a lab file together with its waits and checks.
pub const MAX_CHANGES: usize = 30_000;

#[derive(Clone, Copy, Debug)]
pub enum Length {
    /// A number of steps that change the lab.
    Steps(usize),
    /// A duration on the lab's clock.
    Time(Duration),
}

#[derive(Clone, Debug)]
pub struct ChaosOptions {
    pub length: Length,
    pub mix: Mix,
}

/// A lab whose steps reproduce a failure.
#[derive(Debug)]
pub struct Reproduction {
    pub lab: Lab,
    /// Whether the failure recurred when the lab was run again. If not, `lab` holds the whole schedule, unshrunk.
    pub replays: bool,
}

/// Runs the schedule that the lab's seed gives, up to the first failure. Returns the lab with the steps that ran.
fn run_schedule(
    lab: &Lab,
    faults: &ChaosOptions,
    options: &RunOptions,
    observer: &dyn Observer,
) -> Result<(Report, Lab), Error> {
    // The lab's own steps are not run, so they must not decide what BGP announces either.
    let mut lab = lab.clone();
    if lab.settings.protocol_capabilities().has_autonomous_systems {
        lab.steps.clear();
    }
    let lab = &lab;
    let (report, steps) = with_lab(lab, options, observer, async |run| {
        let mut schedule = Schedule::new(lab, faults.mix.clone());
        let began = run.session.now();
        let mut steps = Vec::new();
        let mut changes = 0;
        loop {
            let left = match faults.length {
                Length::Steps(count) => count.min(MAX_CHANGES) - changes,
                Length::Time(time) if run.session.now() - began < time => MAX_CHANGES - changes,
                Length::Time(_) => 0,
            };
            if left == 0 || !run.is_ok() {
                return Ok(steps);
            }
            let round = schedule.round(left);
            if round.is_empty() {
                return Err(Error::Input(
                    "none of the chosen faults can strike this lab".into(),
                ));
            }
            changes += round.iter().filter(|planned| changes_lab(&planned.step)).count();
            run.steps(&round).await?;
            steps.extend(round);
        }
    })?;
    Ok((report, Lab { steps, ..lab.clone() }))
}

/// Runs one schedule of faults. The lab's own steps are not run.
pub fn chaos(
    lab: &Lab,
    faults: &ChaosOptions,
    options: &RunOptions,
    observer: &dyn Observer,
) -> Result<(Report, Option<Reproduction>), Error> {
    let (report, played) = run_schedule(lab, faults, options, observer)?;
    if report.ok {
        return Ok((report, None));
    }
    observer.note(&format!(
        "seed {} failed; shrinking its {} steps",
        lab.settings.seed,
        played.steps.len()
    ));
    let (lab, replays) = shrink::shrink(played, options)?;
    Ok((report, Some(Reproduction { lab, replays })))
}

/// A seed that failed in a search.
#[derive(Debug)]
pub struct Finding {
    pub seed: u64,
    pub failure: String,
    pub reproduction: Option<Reproduction>,
}

/// How many findings are shrunk, starting from the lowest seed. Further ones would mostly repeat the same fault.
const MAX_SHRUNK: usize = 3;

/// Runs a schedule for each seed, on all cores. The findings are in order of their seeds.
pub fn search(
    lab: &Lab,
    faults: &ChaosOptions,
    seeds: RangeInclusive<u64>,
    options: &RunOptions,
    observer: &dyn Observer,
) -> Result<Vec<Finding>, Error> {
    let seeded = |seed| {
        let mut lab = lab.clone();
        lab.settings.seed = seed;
        lab
    };
    let seeds = Mutex::new(seeds);
    let work = || -> Result<Vec<Finding>, Error> {
        let mut findings = Vec::new();
        while let Some(seed) = seeds.lock().ok().and_then(|mut seeds| seeds.next()) {
            let (report, _) = run_schedule(&seeded(seed), faults, options, &())?;
            if let Some(failure) = report.failure() {
                findings.push(Finding {
                    seed,
                    failure,
                    reproduction: None,
                });
            }
            observer.advanced();
        }
        Ok(findings)
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let results: Result<Vec<_>, Error> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        workers
            .into_iter()
            .map(|worker| {
                worker
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
            .collect()
    });
    let mut findings: Vec<Finding> = results?.into_iter().flatten().collect();
    findings.sort_by_key(|finding| finding.seed);
    for finding in findings.iter_mut().take(MAX_SHRUNK) {
        observer.note(&format!("seed {} failed; shrinking it", finding.seed));
        finding.reproduction = chaos(&seeded(finding.seed), faults, options, &())?.1;
    }
    Ok(findings)
}

//! Cuts a failing schedule down to the few steps that matter, by delta debugging.

use std::time::{Duration, Instant};

use routefleet_topology::step::{Expect, Step, Waiting};
use routefleet_topology::{Lab, Network, PlannedStep, RuntimeKind};

use crate::error::Error;
use crate::jobs::run::{RunOptions, with_lab};

const MAX_RUNS: usize = 2000;
/// The time limit for shrinking on a real clock. The simulator is limited by `MAX_RUNS` alone.
const MAX_TIME: Duration = Duration::from_secs(180);
/// Removing a step changes which packets a lossy link drops, so a shorter schedule is tried with this many seeds.
const SEEDS_WITH_CHANCE: u64 = 12;

struct Shrinker<'a> {
    /// The smallest lab known to fail.
    best: Lab,
    options: &'a RunOptions,
    runs: usize,
    began: Instant,
}

fn fails(lab: &Lab, options: &RunOptions) -> Result<bool, Error> {
    let is_check = |planned: &PlannedStep| planned.step == Step::Expect(Expect::Consistent);
    let (report, ()) = with_lab(lab, options, &(), async |run| {
        for round in lab.steps.split_inclusive(is_check) {
            if run.is_ok() {
                run.steps(round).await?;
            }
        }
        Ok(())
    })?;
    Ok(!report.ok)
}

fn involves_chance(lab: &Lab) -> bool {
    let mut network = Network::new(lab);
    let is_random = |network: &Network| {
        network
            .links()
            .any(|(_, wire)| wire.impairment != Default::default())
    };
    if is_random(&network) {
        return true;
    }
    for planned in &lab.steps {
        if network.carry_out(&planned.step).is_ok() && is_random(&network) {
            return true;
        }
    }
    false
}

impl Shrinker<'_> {
    /// Adopts `steps` if they are valid and still fail.
    fn attempt(&mut self, steps: Vec<PlannedStep>) -> Result<bool, Error> {
        let mut lab = Lab {
            steps,
            ..self.best.clone()
        };
        let is_simulated = lab.settings.runtime.capabilities().has_virtual_clock;
        if Network::new(&lab).try_steps(&lab.steps).is_err() {
            return Ok(false);
        }
        let seeds = if is_simulated && involves_chance(&lab) {
            SEEDS_WITH_CHANCE
        } else {
            1
        };
        for _ in 0..seeds {
            if self.runs >= MAX_RUNS || (!is_simulated && self.began.elapsed() > MAX_TIME) {
                break;
            }
            self.runs += 1;
            if fails(&lab, self.options)? {
                self.best = lab;
                return Ok(true);
            }
            lab.settings.seed = lab.settings.seed.wrapping_add(1);
        }
        Ok(false)
    }

    fn attempt_without(&mut self, is_removed: impl Fn(usize) -> bool) -> Result<bool, Error> {
        let kept = self
            .best
            .steps
            .iter()
            .enumerate()
            .filter(|(index, _)| !is_removed(*index));
        self.attempt(kept.map(|(_, planned)| planned.clone()).collect())
    }

    /// Tries to remove ranges of consecutive steps, longest first. Returns whether any step was removed.
    fn remove_ranges(&mut self) -> Result<bool, Error> {
        let before = self.best.steps.len();
        let mut size = before;
        while size > 0 {
            let mut start = 0;
            while start < self.best.steps.len() {
                if !self.attempt_without(|index| (start..start + size).contains(&index))? {
                    start += size;
                }
            }
            size /= 2;
        }
        Ok(self.best.steps.len() < before)
    }

    /// Tries to remove two steps at once, because a fault and its repair can often only be removed together.
    fn remove_a_pair(&mut self) -> Result<bool, Error> {
        let count = self.best.steps.len();
        for (first, second) in
            (0..count).flat_map(|first| (first + 1..count).map(move |second| (first, second)))
        {
            if self.attempt_without(|index| index == first || index == second)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Makes steps wait for convergence where overlapping is not needed.
    fn let_steps_wait(&mut self) -> Result<bool, Error> {
        let mut changed = false;
        for index in 0..self.best.steps.len() {
            let mut steps = self.best.steps.clone();
            steps[index].step = steps[index].step.clone().with_waiting(Waiting::default());
            changed |= steps != self.best.steps && self.attempt(steps)?;
        }
        Ok(changed)
    }
}

/// Returns the smallest failing lab found, and whether the failure recurred when the lab was run again. If a failure on
/// another runtime also occurs in the simulator, it is shrunk there, where it replays exactly.
pub(super) fn shrink(failing: Lab, options: &RunOptions) -> Result<(Lab, bool), Error> {
    let options = &RunOptions {
        protocols: options.protocols,
        ..RunOptions::default()
    };
    let mut simulated = failing.clone();
    simulated.settings.runtime = RuntimeKind::Sim;
    let best = if simulated.validate().is_ok() && fails(&simulated, options)? {
        simulated
    } else if failing != simulated && fails(&failing, options)? {
        failing
    } else {
        return Ok((failing, false));
    };
    let mut shrinker = Shrinker {
        best,
        options,
        runs: 0,
        began: Instant::now(),
    };
    while shrinker.remove_ranges()? || shrinker.let_steps_wait()? || shrinker.remove_a_pair()? {}
    Ok((shrinker.best, true))
}

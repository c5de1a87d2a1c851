//! `run --checks`: a grader's own steps, in place of those of the lab file.

use std::path::Path;

use routefleet_controller::Error;
use routefleet_proto as pb;
use routefleet_topology::step::Step;
use routefleet_topology::{Lab, Network, PlannedStep, read};

pub(super) fn read_checks(file: &Path) -> Result<Vec<PlannedStep>, Error> {
    let steps = read::script_from_file(file).map_err(|error| Error::Input(error.to_string()))?;
    if steps.is_empty() {
        return Err(Error::Input(format!("{} has no steps", file.display())));
    }
    Ok(steps.into_iter().map(|(step, _)| step.into()).collect())
}

/// A step that names a router or link which the lab lacks is a fault of the lab that is being graded. This removes the
/// first such step and those after it, which may depend on it. Returns a failure for it, and for each later expectation.
pub(super) fn remove_steps_that_cannot_run(lab: &mut Lab) -> Vec<pb::Expectation> {
    let Err(refused) = Network::new(lab).try_steps(&lab.steps) else {
        return Vec::new();
    };
    let failure = |step: &Step, detail: String| pb::Expectation {
        step: step.to_string(),
        detail,
        ..Default::default()
    };
    let removed = lab.steps.split_off(refused.index);
    let cause = &removed[0].step;
    let mut failures = vec![failure(cause, refused.error.to_string())];
    for PlannedStep { step, .. } in &removed[1..] {
        if matches!(step, Step::Expect(_)) {
            failures.push(failure(
                step,
                format!("not checked, because `{cause}` could not run"),
            ));
        }
    }
    failures
}

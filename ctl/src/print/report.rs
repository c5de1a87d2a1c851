//! The end of a job: its traces, its tables and its verdict.

use routefleet_controller::Report;
use routefleet_topology::ProtocolCapabilities;

use super::output::{counted, line};
use super::{tables, waterfall};

/// What the verdict on a BGP lab's events rests on. Any other protocol is always judged by its oracle.
fn basis(report: &Report) -> Option<String> {
    let converged = || report.events.iter().filter(|event| event.converged);
    let by_stability = converged().filter(|event| event.judged_by == "stability").count();
    let basis = match (converged().count() - by_stability, by_stability) {
        (0, 0) => return None,
        (_, 0) => "judged by the oracle".into(),
        (0, _) => "judged by stability".into(),
        (by_oracle, _) => format!("{by_oracle} judged by the oracle and {by_stability} by stability"),
    };
    ProtocolCapabilities::of(&report.protocol)
        .has_autonomous_systems
        .then_some(basis)
}

/// Prints a report's traces, tables and verdict as text. The results of its steps were already printed as they came.
pub(crate) fn report_summary(report: &Report) {
    for trace in &report.traces {
        line("");
        waterfall::trace(trace);
    }
    if let Some(routes) = &report.routes {
        line("");
        tables::routes(routes);
    }
    if let Some(prefixes) = &report.prefixes {
        line("");
        tables::prefixes(prefixes);
    }
    let share = |good: usize, all: usize, noun: &str, verb: &str| {
        (all > 0).then(|| format!("{good} of {} {verb}", counted(all, noun)))
    };
    let judged = report.events.iter().filter(|event| !event.pending);
    let unasked = report.events.iter().filter(|event| event.unasked).count();
    let unanswered_requests: usize = report
        .snapshots
        .iter()
        .map(|snapshot| snapshot.unanswered.len())
        .sum();
    let parts = [
        share(
            judged.clone().filter(|event| event.converged).count(),
            judged.count(),
            "event",
            "converged",
        ),
        basis(report),
        share(
            report.expectations.iter().filter(|check| check.ok).count(),
            report.expectations.len(),
            "expectation",
            "held",
        ),
        (unasked > 0).then(|| format!("{} that no step asked for", counted(unasked, "event"))),
        (unanswered_requests > 0)
            .then(|| format!("{} went unanswered", counted(unanswered_requests, "request"))),
    ];
    let parts: Vec<String> = parts.into_iter().flatten().collect();
    line("");
    super::verdict(
        report.ok,
        &if parts.is_empty() {
            "there was nothing to judge".into()
        } else {
            parts.join(", ")
        },
    );
}

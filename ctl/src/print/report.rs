//! The end of a job: its traces, its tables and its verdict.

use routefleet_controller::Report;

use super::output::{counted, line};
use super::{tables, waterfall};

/// Ends a job whose results have been shown as they came: the whole report as JSON, or the rest of it as text.
pub(crate) fn report(report: &Report, as_json: bool, as_text: bool) {
    if as_json {
        super::json(report);
    }
    if !as_text {
        return;
    }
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
    let silences: usize = report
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
        share(
            report.expectations.iter().filter(|check| check.ok).count(),
            report.expectations.len(),
            "expectation",
            "held",
        ),
        (unasked > 0).then(|| format!("{} that no step asked for", counted(unasked, "event"))),
        (silences > 0).then(|| format!("{} went unanswered", counted(silences, "request"))),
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

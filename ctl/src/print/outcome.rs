//! Prints the result of each step as one or a few lines.

use console::{Alignment, pad_str, style};
use routefleet_proto::{self as pb, run_response::Outcome};
use routefleet_topology::printable;

use super::output::{counted, line, ms};
use super::{protection, reachability, tables, traffic, why};

const STEP_WIDTH: usize = 40;

/// Prints a result's first line, marked `ok` or `FAIL`, or unmarked if `good` is `None`.
fn headline(prefix: &str, good: Option<bool>, step: &str, rest: &str) {
    let mark = match good {
        Some(true) => style("ok  ").green(),
        Some(false) => style("FAIL").red().bold(),
        None => style("    "),
    };
    line(
        format!(
            "{prefix}{mark} {} {rest}",
            pad_str(&printable(step), STEP_WIDTH, Alignment::Left, None)
        )
        .trim_end(),
    );
}

fn detail(text: &str) {
    line(format!("       {}", printable(text)));
}

fn optional_detail(text: &Option<String>) {
    if let Some(text) = text {
        detail(text);
    }
}

fn pairs(count: u64) -> String {
    counted(count as usize, "pair")
}

/// Describes an event's impact on traffic. Empty if there was none.
pub(super) fn harm(event: &pb::Event) -> Vec<String> {
    let impact = event.impact.unwrap_or_default();
    let parts = [
        (
            impact.looped_pairs,
            format!("looped for up to {}", ms(impact.longest_loop_ms)),
        ),
        (
            impact.black_holed_pairs,
            format!("black-holed for up to {}", ms(impact.longest_black_hole_ms)),
        ),
        (event.undeliverable_pairs, "left undeliverable".into()),
    ];
    parts
        .into_iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, what)| format!("{} {what}", pairs(count)))
        .collect()
}

fn event(prefix: &str, event: &pb::Event) {
    if event.pending {
        headline(
            prefix,
            event.is_mishap().then_some(false),
            &event.step,
            if event.unasked {
                "not judged yet"
            } else {
                "applied; not judged yet"
            },
        );
        return;
    }
    let verdict = if event.converged {
        format!("converged in {:>9}", ms(event.convergence_ms))
    } else if !event.oscillations.is_empty() {
        "oscillates".into()
    } else {
        "did not converge".into()
    };
    let cost = format!(
        "{}, {}",
        counted(event.messages as usize, "message"),
        counted(event.route_changes as usize, "route change")
    );
    let remark = match event {
        pb::Event { recovered: true, .. } => " (after a new controller took over)",
        pb::Event { overlapped: true, .. } => " (overlapped)",
        _ => "",
    };
    let basis = if event.converged && event.judged_by == "stability" {
        " (judged by stability)"
    } else {
        ""
    };
    headline(
        prefix,
        Some(!event.has_failed()),
        &event.step,
        &format!("{verdict}  {cost}{remark}{basis}"),
    );
    let harm = harm(event);
    if !harm.is_empty() {
        detail(&harm.join("; "));
    }
    optional_detail(&event.traffic.as_ref().map(traffic::packets));
    optional_detail(&event.load.as_ref().and_then(traffic::load));
    for text in protection::of_event(event)
        .iter()
        .chain(&event.problems)
        .chain(&event.notes)
    {
        detail(text);
    }
    optional_detail(&event.trace_url);
    optional_detail(&event.trace_problem);
}

pub(crate) fn numbered_event(numbered: &pb::Event) {
    event(&format!("{:>3}  ", numbered.id), numbered);
}

/// What was found goes on a line of its own if the step would push it out of its column.
fn expectation(pb::Expectation { step, ok, detail, .. }: &pb::Expectation) {
    if console::measure_text_width(step) <= STEP_WIDTH {
        headline("", Some(*ok), step, detail);
    } else {
        headline("", Some(*ok), step, "");
        headline("", None, "", detail);
    }
}

fn ping(ping: &pb::Ping) {
    headline(
        "",
        None,
        &ping.step,
        &format!(
            "{} of {} answered, {:.0}% loss",
            ping.received, ping.sent, ping.loss_percent
        ),
    );
    let figures = [
        ("min", ping.min_ms),
        ("p50", ping.p50_ms),
        ("p95", ping.p95_ms),
        ("max", ping.max_ms),
        ("mean", ping.mean_ms),
    ];
    let figures: Option<Vec<String>> = figures
        .iter()
        .map(|(name, value)| Some(format!("{name} {}", ms((*value)?))))
        .collect();
    if let Some(figures) = figures {
        detail(&figures.join(", "));
    }
    optional_detail(&ping.detail);
    optional_detail(&ping.trace_url);
    optional_detail(&ping.trace_problem);
}

fn journey(journey: &pb::Journey) {
    let verdict = journey
        .detail
        .as_ref()
        .map_or_else(|| "delivered".into(), |why| format!("not delivered: {why}"));
    headline("", None, &journey.step, &verdict);
    if journey.step.starts_with("traceroute") {
        let width = journey
            .path
            .iter()
            .map(|name| console::measure_text_width(name))
            .max()
            .unwrap_or(0);
        for (number, (name, time)) in journey.path.iter().zip(&journey.times_ms).enumerate() {
            detail(&format!(
                "{number:>2}  {} {:>9}",
                pad_str(name, width, Alignment::Left, None),
                ms(*time)
            ));
        }
    } else if !journey.path.is_empty() {
        detail(&journey.path.join(" -> "));
    }
    optional_detail(&journey.trace_url);
    optional_detail(&journey.trace_problem);
}

/// Prints the URL or the error of a trace that was still being exported when its step's result was printed.
pub(super) fn late_trace(outcome: &Outcome) {
    let (step, url, problem) = match outcome {
        Outcome::Event(event) => (&event.step, &event.trace_url, &event.trace_problem),
        Outcome::Ping(ping) => (&ping.step, &ping.trace_url, &ping.trace_problem),
        Outcome::Journey(journey) => (&journey.step, &journey.trace_url, &journey.trace_problem),
        Outcome::Expectation(_) | Outcome::Snapshot(_) => return,
    };
    if let Some(text) = url.as_ref().or(problem.as_ref()) {
        headline("", None, step, &printable(text));
    }
}

pub(crate) fn outcome(outcome: &Outcome) {
    match outcome {
        Outcome::Event(judged) => event("", judged),
        Outcome::Expectation(checked) => expectation(checked),
        Outcome::Ping(result) => ping(result),
        Outcome::Journey(result) => journey(result),
        Outcome::Snapshot(pb::Snapshot {
            why: Some(answer), ..
        }) => why::explanation(answer),
        Outcome::Snapshot(pb::Snapshot {
            reachability: Some(matrix),
            ..
        }) => reachability::reachability(matrix),
        Outcome::Snapshot(snapshot) => {
            tables::snapshot(snapshot);
            unanswered(snapshot);
        }
    }
}

pub(crate) fn unanswered(snapshot: &pb::Snapshot) {
    for router in &snapshot.unanswered {
        super::warning(&format!("router `{router}` does not answer, and is left out"));
    }
}

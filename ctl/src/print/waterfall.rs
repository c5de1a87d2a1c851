//! How one event converged, as text.

use routefleet_proto as pb;

use super::outcome::{harm, numbered_event};
use super::output::{counted, line, ms, table};

const BAR_WIDTH: usize = 40;
/// A longer list is shortened to its first and last rows.
const MAX_ROWS: usize = 60;

fn shortened(mut rows: Vec<Vec<String>>) -> Vec<Vec<String>> {
    if rows.len() > MAX_ROWS {
        let gap = format!("({} more)", rows.len() - MAX_ROWS);
        rows.splice(MAX_ROWS / 2..rows.len() - MAX_ROWS / 2, [vec![gap]]);
    }
    rows
}

/// Draws a bar from a router's first involvement in the event to its last table change.
fn bar(router: &pb::RouterTimeline, total_ms: f64) -> String {
    let column = |time: f64| ((time / total_ms * BAR_WIDTH as f64) as usize).min(BAR_WIDTH - 1);
    let first = column(router.first_ms);
    let mark = router.last_change_ms.map_or("·".into(), |last| {
        "█".repeat(column(last).saturating_sub(first) + 1)
    });
    format!("|{:<BAR_WIDTH$}|", " ".repeat(first) + &mark)
}

pub(crate) fn trace(trace: &pb::GetTraceResponse) {
    let event = trace.event.clone().unwrap_or_default();
    numbered_event(&event);
    if trace.routers.is_empty() {
        line("\nNo router had anything to do.");
        return;
    }
    line("");
    let total_ms = trace
        .routers
        .iter()
        .map(|router| router.first_ms)
        .fold(event.convergence_ms, f64::max)
        .max(0.001);
    let rows = trace.routers.iter().map(|router| {
        let last = router.last_change_ms.map_or("-".into(), ms);
        vec![
            router.router.clone(),
            bar(router, total_ms),
            ms(router.first_ms),
            last,
            router.route_changes.to_string(),
        ]
    });
    let scale = format!("0{:>width$}", ms(total_ms), width = BAR_WIDTH + 1);
    table(
        &["router", &scale, ">involved", ">last change", ">routes"],
        shortened(rows.collect()),
    );

    if !trace.critical_path.is_empty() {
        line("\nCritical path");
        let rows = trace.critical_path.iter().map(|step| {
            let as_path = step.as_path.as_ref().map(|as_path| format!("[{as_path}]"));
            let about = [
                ("neighbor", &step.neighbor),
                ("origin", &step.origin),
                ("prefix", &step.prefix),
                ("path", &as_path),
            ];
            let about: Vec<String> = about
                .iter()
                .filter_map(|(key, name)| Some(format!("{key} {}", name.as_ref()?)))
                .collect();
            vec![
                ms(step.end_ms),
                format!("+{}", ms(step.gap_ms + step.end_ms - step.start_ms)),
                step.router.clone(),
                step.stage().label().into(),
                about.join(", "),
            ]
        });
        table(&[">at", ">took", "router", "work", ""], shortened(rows.collect()));
        let pb::TimeSplit {
            detection_ms,
            flooding_ms,
            waiting_ms,
            computing_ms,
        } = trace.split.unwrap_or_default();
        let [detection, flooding, waiting, computing] =
            [detection_ms, flooding_ms, waiting_ms, computing_ms].map(ms);
        line(format!(
            "\ndetection {detection}, flooding {flooding}, waiting {waiting}, computing {computing}"
        ));
    }
    if trace.spans_left_out > 0 {
        let left_out = counted(trace.spans_left_out as usize, "span");
        let kept = trace.spans;
        line(format!(
            "The span budget kept {kept} and left out {left_out}, so the path may skip some work."
        ));
    }
    if !trace.worst_cases.is_empty() {
        line("\nWorst cases");
        let lasting = |time: f64| if time > 0.0 { ms(time) } else { "-".into() };
        let rows = trace.worst_cases.iter().map(|case| {
            vec![
                case.source.clone(),
                case.destination.clone(),
                lasting(case.loop_ms),
                lasting(case.black_hole_ms),
            ]
        });
        table(&["from", "to", ">looped", ">black-holed"], rows);
    } else if event.impact.is_some() && harm(&event).is_empty() {
        line("\nNo pair looped or fell into a black hole.");
    }
}

//! The result of `ping --all`.

use console::{Alignment, measure_text_width, pad_str, style};
use routefleet_proto as pb;
use routefleet_topology::printable;

use super::output::{counted, line};

/// A wider matrix fits no terminal.
const MAX_COLUMNS: usize = 64;
/// If a name is longer, the columns are numbered.
const MAX_HEADING_WIDTH: usize = 4;
const MAX_PROBLEMS: usize = 10;

fn widest(texts: &[String]) -> usize {
    texts
        .iter()
        .map(|text| measure_text_width(text))
        .max()
        .unwrap_or(0)
}

fn matrix(result: &pb::Reachability) {
    let is_numbered = widest(&result.destinations) > MAX_HEADING_WIDTH;
    let number_of = |name: &String| Some(result.destinations.iter().position(|other| other == name)? + 1);
    let label = |name: &String| match number_of(name) {
        Some(number) if is_numbered => format!("{number:>2} {name}"),
        None if is_numbered => format!("   {name}"),
        _ => name.clone(),
    };
    let mut headings = result.destinations.clone();
    if is_numbered {
        headings = (1..=headings.len()).map(|number| number.to_string()).collect();
    }
    let labels: Vec<String> = result.sources.iter().map(label).collect();
    let corner = "from \\ to";
    let label_width = widest(&labels).max(corner.len());
    let row = |label: &str, cells: Vec<String>| {
        let cells = cells
            .iter()
            .map(|cell| pad_str(cell, widest(&headings) + 1, Alignment::Right, None));
        format!(
            "{} {}",
            pad_str(label, label_width, Alignment::Left, None),
            cells.collect::<String>()
        )
    };
    line(style(row(corner, headings.clone())).bold());
    for (source, label) in result.sources.iter().zip(&labels) {
        let cell = |to: &String| match result
            .answered
            .get(source)
            .and_then(|row| row.destinations.get(to))
        {
            Some(true) => ".".into(),
            Some(false) => style("X").red().to_string(),
            None => "-".into(),
        };
        line(row(label, result.destinations.iter().map(cell).collect()));
    }
    for prefix in result
        .destinations
        .iter()
        .filter(|name| is_numbered && !result.sources.contains(name))
    {
        line(label(prefix));
    }
    line("");
}

pub(super) fn reachability(result: &pb::Reachability) {
    if (1..=MAX_COLUMNS).contains(&result.destinations.len()) {
        matrix(result);
    }
    line(format!(
        "{} of {} answered",
        result.received,
        counted(result.sent as usize, "pair")
    ));
    for problem in result.problems.iter().take(MAX_PROBLEMS) {
        line(format!("  {}", printable(problem)));
    }
    let unanswered = (result.sent - result.received) as usize;
    if unanswered > MAX_PROBLEMS {
        line(format!("  and {} more", unanswered - MAX_PROBLEMS));
    }
}

//! Edge lists: `A B 3` a line, or `A-B:3, B-C:1, …`.

use super::table::{is_heading, is_number};
use crate::problem::Problem;
use crate::read::draft::Name;
use crate::read::graph::{Attributes, Direction, Graph};
use crate::read::text::{lines, place_of};
use crate::read::tree;

fn items(line: &str) -> impl Iterator<Item = &str> {
    line.split([',', ';'])
        .map(str::trim)
        .filter(|item| !item.is_empty())
}

/// Whether lines are of the form `A-B:3, …`.
pub(super) fn is_pairs(lines: &[&str]) -> bool {
    let first: Vec<&str> = lines.first().into_iter().flat_map(|line| items(line)).collect();
    let has_cost = |item: &str| {
        item.rsplit_once(':')
            .is_some_and(|(ends, cost)| ends.contains('-') && is_number(cost))
    };
    let is_bare = |item: &&str| {
        item.matches('-').count() == 1 && !item.starts_with('-') && !item.contains([':', ' ', '\t'])
    };
    // Two bare items are more likely two names in a row of CSV.
    first.first().is_some_and(|item| has_cost(item))
        || (![0, 2].contains(&first.len()) && first.iter().all(is_bare))
}

/// NetworkX's own form, `A B {'weight': 3}`, with any delimiter: the two ends and the rest.
pub(super) fn split_data(line: &str) -> Option<(&str, &str, &str)> {
    let (head, data) = line.split_at(line.find('{').filter(|_| line.ends_with('}'))?);
    let delimiter = head.chars().last().filter(|last| " \t,;|".contains(*last))?;
    match head
        .split(delimiter)
        .filter(|end| !end.is_empty())
        .collect::<Vec<_>>()[..]
    {
        [a, b] => Some((a.trim(), b.trim(), data)),
        _ => None,
    }
}

/// Whether most lines are columns parted by spaces. Rocketfuel's names have commas in them.
pub(super) fn is_columns(lines: &[&str]) -> bool {
    let fits = |line: &&&str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        _ if line.contains('\t') => false,
        [a, b, cost, ..] if is_number(cost) => ![a, b].iter().any(|end| end.ends_with([',', ';'])),
        _ => !line.contains([',', ';', '|']),
    };
    lines.iter().filter(fits).count() * 2 > lines.len()
}

fn read_pair(item: &str, text: &str, graph: &mut Graph) -> Result<(), Problem> {
    let name = |part: &str| Name::new(part.trim(), place_of(part, text));
    let (ends, cost) = item
        .rsplit_once(':')
        .map_or((item, None), |(ends, cost)| (ends, Some(cost)));
    let (a, b) = match (ends.split_once(" - "), &ends.split('-').collect::<Vec<_>>()[..]) {
        (Some((a, b)), _) | (_, &[a, b]) => (a, b),
        (_, [_]) => {
            return Err(Problem::at(
                place_of(item, text),
                format!("expected a link such as A-B:3, found `{item}`"),
            ));
        }
        _ => {
            return Err(Problem::at(
                place_of(item, text),
                format!("`{ends}` has several hyphens; put spaces around the one between the two names"),
            ));
        }
    };
    let mut attributes = Attributes::default();
    if let Some(cost) = cost {
        let _ = graph.set(&mut attributes, "cost", cost, place_of(cost, text));
    }
    graph.edge([&name(a), &name(b)], Direction::Either, &attributes)
}

fn read_columns(line: &str, text: &str, graph: &mut Graph) -> Result<(), Problem> {
    let name = |part: &str| Name::new(part, place_of(part, text));
    let mut attributes = Attributes::default();
    let (a, b) = match (
        split_data(line),
        &line.split_whitespace().take(4).collect::<Vec<_>>()[..],
    ) {
        (Some((a, b, data)), _) => {
            let place = place_of(data, text);
            let data = tree::parse(data).map_err(|problem| Problem::at(place, problem.message))?;
            for (key, value) in data.map("").unwrap_or_default() {
                graph.set(
                    &mut attributes,
                    key.as_text().unwrap_or_default(),
                    value.as_text().unwrap_or_default(),
                    place + value.place,
                );
            }
            (a, b)
        }
        (_, &[a, b]) => (a, b),
        (_, &[a, b, cost]) => {
            graph.set(&mut attributes, "cost", cost, place_of(cost, text));
            (a, b)
        }
        _ => {
            return Err(Problem::at(
                place_of(line, text),
                "expected two names and perhaps a cost, as in `A B 3`; --format names another format",
            ));
        }
    };
    graph.edge([&name(a), &name(b)], Direction::Either, &attributes)
}

pub(super) fn read(text: &str, graph: &mut Graph) -> Result<(), Problem> {
    let is_content =
        |line: &&str| !line.is_empty() && !line.starts_with(['#', '%']) && !line.starts_with("//");
    let mut lines = lines(text)
        .map(|(_, line)| line.split(" #").next().unwrap_or(line))
        .filter(is_content)
        .peekable();
    if is_pairs(lines.peek().copied().as_slice()) {
        for item in lines.flat_map(items) {
            read_pair(item, text, graph)?;
        }
        return Ok(());
    }
    let other_words = self::lines(text)
        .map(|(_, line)| line)
        .filter(is_content)
        .skip(1)
        .flat_map(str::split_whitespace);
    lines.next_if(|line| {
        split_data(line).is_none() && is_heading(&line.split_whitespace().collect::<Vec<_>>(), other_words)
    });
    for line in lines {
        read_columns(line, text, graph)?;
    }
    Ok(())
}

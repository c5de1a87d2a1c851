//! Edge lists whose lines are not plain columns: `A -> B : 3`, `A-B:3, B-C:1` and `A B {'weight': 3}`.

use std::collections::HashSet;

use super::link_text::{self, LinkText, split_at_arrows};
use crate::problem::Problem;
use crate::read::graph::{Attributes, Direction, Graph};
use crate::read::name::Name;
use crate::read::text::{content_lines, is_number, items, place_of, unquoted, without_cost_word, words};
use crate::read::tree::{self, MAX_VALUES, too_many};

/// Whether a line begins a list of the form `A-B:3, …` or `A-B, …`.
pub(super) fn is_hyphenated(line: &str) -> bool {
    let items: Vec<&str> = items(line).collect();
    let has_cost = |item: &str| {
        item.rsplit_once([':', '='])
            .is_some_and(|(ends, cost)| ends.contains(['-', '–']) && is_number(cost))
    };
    let is_bare = |item: &&str| {
        item.matches(['-', '–']).count() == 1 && !item.starts_with('-') && !item.contains([':', ' ', '\t'])
    };
    // Two bare items are more likely two names in a row of CSV.
    items.first().is_some_and(|item| has_cost(item))
        || (![0, 2].contains(&items.len()) && items.iter().all(is_bare))
}

/// Whether a line is like `A-B 3` or `A-B (3)`. In `host-1 3`, the hyphen is more likely part of a name.
fn is_hyphenated_with_cost(line: &str) -> bool {
    let Some((ends, cost)) = line.split_once([' ', ',', '(']) else {
        return false;
    };
    let halves: Vec<&str> = ends.split(['-', '–']).collect();
    matches!(halves[..], [a, b] if !a.is_empty() && is_number(a) == is_number(b))
        && is_number(cost.trim_matches([' ', '(', ')']))
}

/// Whether a line has an arrow or a line between two names, and is no row of a table whose names hold dashes.
fn has_arrow(line: &str) -> bool {
    let first_item = items(line).next().unwrap_or_default();
    let parts = split_at_arrows(first_item);
    if parts.len() < 2 || parts[0].is_empty() {
        return false;
    }
    let has_head = first_item.contains(['>', '<', '→', '←', '↔', '⟷', '⟶']);
    let is_spaced = parts[0].ends_with(char::is_whitespace);
    let is_one_word = words(first_item)
        .skip(1)
        .all(|word| is_number(word) || word == ":");
    let others: Vec<&str> = items(line).skip(1).filter(|item| !is_number(item)).collect();
    let is_row = line.contains('\t')
        && !line.contains("\t-")
        && words(line).count() > 3
        && line.split('\t').skip(1).any(|cell| !is_number(cell));
    let are_others_links = others.len() != 1 && others.iter().all(|item| split_at_arrows(item).len() > 1);
    has_head || ((is_spaced || is_one_word) && !is_row && (are_others_links || first_item.contains(" --")))
}

/// Whether a line is like `A to B, cost 3`.
fn is_joined_by_to(line: &str) -> bool {
    words(line).nth(1) == Some("to") && words(line).nth(2).is_some()
}

/// Whether the first lines of a file join their names with arrows, lines or hyphens.
pub(super) fn has_joined_names(lines: &[&str]) -> bool {
    let most = |test: &dyn Fn(&str) -> bool| lines.iter().filter(|line| test(line)).count() * 2 > lines.len();
    let first_link = lines
        .iter()
        .take(2)
        .find(|line| !words(line).all(is_number) && !line.ends_with(':'));
    // The labels of a matrix may have hyphens too.
    let has_row_of_numbers = lines
        .iter()
        .any(|line| items(line).filter(|item| is_number(item)).count() > 1);
    let is_labels =
        |line: &str| line.starts_with([',', ';']) || (has_row_of_numbers && !line.contains([':', '=']));
    first_link.is_some_and(|line| is_hyphenated(line) && !is_labels(line))
        || most(&|line| has_arrow(line) || is_hyphenated_with_cost(line) || is_joined_by_to(line))
}

/// Whether a line is like `A -> B, C`, as in an adjacency list.
pub(super) fn lists_neighbors(line: &str) -> bool {
    let is_name = |item: &str| {
        split_at_arrows(item).len() == 1 && !is_number(without_cost_word(item)) && !is_hyphenated(item)
    };
    has_arrow(line) && items(line).skip(1).any(is_name)
}

/// The links of a line. A number after a comma is the cost of the link before it.
fn links_of(line: &str) -> Result<Vec<LinkText<'_>>, (&str, link_text::LinkTextError)> {
    let mut links: Vec<LinkText> = Vec::new();
    for item in items(line) {
        let number = without_cost_word(item);
        match links.last_mut() {
            Some(last) if last.cost.is_none() && is_number(number) => last.cost = Some(number),
            _ => links.push(link_text::parse(item, &|_| false).map_err(|cause| (item, cause))?),
        }
    }
    Ok(links)
}

pub(super) fn read_joined(text: &str, graph: &mut Graph) -> Result<(), Problem> {
    if text.split([',', ';', '\n', '-', '>']).count() > MAX_VALUES {
        return Err(Problem::general(too_many()));
    }
    let mut lines = content_lines(text).peekable();
    let is_title = |line: &&str| {
        words(line).all(is_number)
            || line.ends_with(':')
            || !line.contains(|character: char| !character.is_alphanumeric() && character != ' ')
    };
    let title = lines.next_if(is_title);
    let mut links = Vec::new();
    for line in lines {
        links.extend(links_of(line).map_err(|(item, cause)| Problem::at(place_of(item, text), cause))?);
    }
    if let Some(title) = title
        && !title.ends_with(':')
        && words(title).last() != Some(&links.len().to_string())
    {
        graph.draft.warn(
            place_of(title, text),
            "this line is taken for a title, and left out",
        );
    }

    let cables: HashSet<_> = links
        .iter()
        .filter_map(|link| Some((link.routers[0], link.routers[1], link.interfaces?)))
        .collect();
    let name = |part: &str| Name::new(part, place_of(part, text));
    for link in &links {
        // A line from B to A is the same cable as one from A to B only if it has the same interfaces.
        let direction = match link.interfaces {
            Some([near, far]) if !cables.contains(&(link.routers[1], link.routers[0], [far, near])) => {
                Direction::Undirected
            }
            _ => Direction::Either,
        };
        for pair in link.routers.windows(2) {
            graph.edge_with_cost(
                [&name(pair[0]), &name(pair[1])],
                direction,
                link.cost.map(name).as_ref(),
            )?;
        }
    }
    Ok(())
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

/// Reads lines of NetworkX's form, among which there may be plain ones.
pub(super) fn read_with_data(text: &str, graph: &mut Graph) -> Result<(), Problem> {
    graph.has_free_attributes = true;
    let name = |part: &str| Name::new(unquoted(part), place_of(part, text));
    for line in content_lines(text) {
        let Some((a, b, data)) = split_data(line) else {
            let columns: Vec<&str> = words(line).take(4).collect();
            let ([a, b] | [a, b, _]) = columns[..] else {
                return Err(Problem::at(
                    place_of(line, text),
                    "expected two names and their data, as in `A B {'weight': 3}`",
                ));
            };
            graph.edge_with_cost(
                [&name(a), &name(b)],
                Direction::Either,
                columns.get(2).copied().map(name).as_ref(),
            )?;
            continue;
        };
        let place = place_of(data, text);
        let data = tree::parse(data).map_err(|problem| Problem::at(place, problem.message))?;
        let mut attributes = Attributes::default();
        for (key, value) in data.map("").unwrap_or_default() {
            graph.set(
                &mut attributes,
                key.as_text().unwrap_or_default(),
                value.as_text().unwrap_or_default(),
                place + value.place,
            );
        }
        graph.edge([&name(a), &name(b)], Direction::Either, &attributes)?;
    }
    Ok(())
}

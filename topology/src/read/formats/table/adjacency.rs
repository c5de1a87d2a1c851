//! Adjacency lists: a row for each router, with its neighbours.

use std::collections::HashSet;

use super::rows::Row;
use crate::problem::Problem;
use crate::read::formats::link_text::split_at_arrows;
use crate::read::graph::{Attributes, Direction, Graph};
use crate::read::name::Name;
use crate::read::text::{content_lines, is_number, items, outside_quotes, place_of, unquoted, words};
use crate::read::tree::{MAX_VALUES, too_many};

const NO_NEIGHBORS: [&str; 5] = ["-", "none", "null", "nil", "∅"];

struct Neighbor {
    name: Name,
    cost: Option<Name>,
}

struct Entry {
    router: Name,
    neighbors: Vec<Neighbor>,
}

pub(in crate::read) struct AdjacencyList(Vec<Entry>);

/// `B(2)`, `B:2`, `B=2` or `(B, 2)`, as the name and the cost.
fn split_cost(text: &str) -> Option<(&str, &str)> {
    let inner = text.trim_start_matches(['(', '[']).trim_end_matches([')', ']']);
    let (name, cost) = inner.rsplit_once(['(', '[', ':', '=', ','])?;
    is_number(cost).then(|| (name.trim(), cost.trim()))
}

/// Splits what follows a router's name into one text for each neighbour.
fn split_neighbors<'t>(listed: &'t str, routers: &HashSet<&str>, are_numbered: bool) -> Vec<&'t str> {
    let parts: Vec<&str> = items(listed).collect();
    let [only] = parts[..] else {
        return parts;
    };
    let all_words: Vec<&str> = words(only).collect();
    let is_one_name_with_cost = match all_words[..] {
        [_, cost] => cost.starts_with('(') || (is_number(cost) && !are_numbered),
        _ => false,
    };
    let is_one_name = routers.contains(split_cost(only).map_or(only, |(name, _)| name));
    if is_one_name || is_one_name_with_cost {
        parts
    } else {
        all_words
    }
}

/// `name_of` turns a part of the listed text into a name with its place.
fn neighbors_in(parts: Vec<&str>, routers: &HashSet<&str>, name_of: impl Fn(&str) -> Name) -> Vec<Neighbor> {
    let mut neighbors: Vec<Neighbor> = Vec::new();
    for part in parts {
        let is_router = routers.contains(unquoted(part));
        if !is_router && NO_NEIGHBORS.contains(&part.to_lowercase().as_str()) {
            continue;
        }
        // In `B 2 D 7`, a number that follows a name is its cost.
        let bare = part.trim_matches(['(', ')']);
        if !is_router
            && is_number(bare)
            && let Some(last) = neighbors.last_mut()
            && last.cost.is_none()
            && (bare != part || !is_number(&last.name.text))
        {
            last.cost = Some(name_of(bare));
            continue;
        }
        let after_space = || part.rsplit_once(' ').filter(|(_, cost)| is_number(cost));
        let (name, cost) = match split_cost(part).or_else(after_space) {
            Some((name, cost)) if !is_router => (name.trim(), Some(cost)),
            _ => (part, None),
        };
        neighbors.push(Neighbor {
            name: name_of(unquoted(name)),
            cost: cost.map(&name_of),
        });
    }
    neighbors
}

/// A line's router, and the parts that list its neighbours: one after a colon, or one after each arrow.
fn split_line(line: &str) -> (&str, Vec<&str>) {
    let mut parts = split_at_arrows(line);
    if let Some((colon, _)) = outside_quotes(parts[0]).find(|(_, character)| *character == ':') {
        let router = &parts[0][..colon];
        parts[0] = &parts[0][colon + 1..];
        return (unquoted(router.trim()), parts);
    }
    (unquoted(parts.remove(0).trim()), parts)
}

impl AdjacencyList {
    /// From lines such as `A: B, D` or `A -> B(2) D(7)`.
    pub(in crate::read) fn from_lines(text: &str) -> Result<AdjacencyList, Problem> {
        if text.split([' ', ',', ';', '\n', '>']).count() > MAX_VALUES {
            return Err(Problem::general(too_many()));
        }
        let mut lines: Vec<(&str, Vec<&str>)> = content_lines(text).map(split_line).collect();
        if lines
            .first()
            .is_some_and(|(first, listed)| listed.is_empty() && first.parse() == Ok(lines.len() - 1))
        {
            lines.remove(0);
        }
        let routers: HashSet<&str> = lines.iter().map(|(router, _)| *router).collect();
        let are_numbered = lines.iter().all(|(router, _)| is_number(router));
        let name_of = |part: &str| Name::new(part, place_of(part, text));
        let entries = lines.iter().map(|(router, listed)| {
            let parts = listed
                .iter()
                .flat_map(|listed| split_neighbors(listed, &routers, are_numbered))
                .collect();
            Entry {
                router: name_of(router),
                neighbors: neighbors_in(parts, &routers, name_of),
            }
        });
        Ok(AdjacencyList(entries.collect()))
    }

    /// From rows such as `A B D`, or from a table with a column of neighbours.
    pub(in crate::read) fn from_rows(rows: &[Row]) -> AdjacencyList {
        let has_heading = has_heading(rows);
        let rows = &rows[usize::from(has_heading)..];
        let routers: HashSet<&str> = rows.iter().map(|row| row.cell(0)).collect();
        let are_numbered = rows.iter().all(|row| is_number(row.cell(0)));
        let entries = rows.iter().map(|row| {
            let mut parts: Vec<&str> = row.texts().skip(1).filter(|cell| !cell.is_empty()).collect();
            if has_heading {
                parts = parts
                    .iter()
                    .flat_map(|cell| split_neighbors(cell, &routers, are_numbered))
                    .collect();
            }
            Entry {
                router: Name::new(row.cell(0), row.place),
                neighbors: neighbors_in(parts, &routers, |part| Name::new(part, row.place)),
            }
        });
        AdjacencyList(entries.collect())
    }

    fn has_numbered_routers(&self) -> bool {
        self.0.iter().all(|entry| is_number(&entry.router.text))
    }

    fn pairs(&self) -> impl Iterator<Item = [&str; 2]> {
        self.0.iter().flat_map(|entry| {
            entry
                .neighbors
                .iter()
                .map(|neighbor| [&*entry.router.text, &*neighbor.name.text])
        })
    }

    /// Some router has several neighbours, and every router that is named has exactly one row.
    pub(in crate::read) fn is_complete(&self) -> bool {
        let routers: HashSet<&str> = self.0.iter().map(|entry| &*entry.router.text).collect();
        routers.len() == self.0.len()
            && self.0.iter().any(|entry| entry.neighbors.len() > 1)
            && self.pairs().all(|[_, neighbor]| routers.contains(neighbor))
    }

    /// Each link is listed at both its ends.
    pub(in crate::read) fn is_symmetric(&self) -> bool {
        let pairs: HashSet<[&str; 2]> = self.pairs().collect();
        pairs.iter().all(|[a, b]| pairs.contains(&[*b, *a]))
    }

    pub(in crate::read) fn read(&self, graph: &mut Graph) -> Result<(), Problem> {
        // Where most links are listed at both ends, one that is not may be a slip.
        let pairs: HashSet<[&str; 2]> = self.pairs().collect();
        let listed_twice = pairs.iter().filter(|[a, b]| pairs.contains(&[*b, *a])).count();
        let direction = if listed_twice * 2 > pairs.len() {
            Direction::Directed
        } else {
            Direction::Either
        };
        for entry in &self.0 {
            graph.node(&entry.router, &Attributes::default())?;
        }
        for entry in &self.0 {
            for neighbor in &entry.neighbors {
                let from = Name::new(&entry.router.text, neighbor.name.place);
                graph.edge_with_cost([&from, &neighbor.name], direction, neighbor.cost.as_ref())?;
            }
        }
        Ok(())
    }
}

/// Whether the second column is headed as a list of neighbours.
pub(in crate::read) fn has_heading(rows: &[Row]) -> bool {
    let Some(first) = rows.first().filter(|first| first.cells.len() == 2) else {
        return false;
    };
    let heading = first.cell(1).to_lowercase();
    [
        "neighbors",
        "neighbours",
        "adjacent",
        "adjacency",
        "connected to",
        "connections",
        "peers",
    ]
    .iter()
    .any(|word| heading.starts_with(word))
}

/// Whether the rows can only be an adjacency list: some row is no link, and each router has a row.
pub(in crate::read) fn is_in_rows(rows: &[Row]) -> bool {
    let is_link = |row: &Row| row.cells.len() == 2 || (row.cells.len() == 3 && is_number(row.cell(2)));
    has_heading(rows)
        || (!rows.iter().all(is_link) && may_be_in_rows(rows) && AdjacencyList::from_rows(rows).is_complete())
}

/// A quick test that most lists of links fail: no router begins two rows.
pub(in crate::read) fn may_be_in_rows(rows: &[Row]) -> bool {
    let mut routers = HashSet::new();
    rows.iter().all(|row| routers.insert(row.cell(0)))
}

/// Whether lines such as `A -> B D` or `A -> B -> D` list each router's neighbours, and are not names or chains.
pub(in crate::read) fn has_arrow_lists(text: &str) -> bool {
    let mut routers = HashSet::new();
    if !content_lines(text).all(|line| routers.insert(split_line(line).0)) {
        return false;
    }
    let has_chains = content_lines(text).any(|line| split_line(line).1.len() > 1);
    AdjacencyList::from_lines(text).is_ok_and(|list| {
        list.is_complete() && (list.is_symmetric() || (!has_chains && !list.has_numbered_routers()))
    })
}

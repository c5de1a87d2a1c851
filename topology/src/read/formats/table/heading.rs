//! Recognises the heading of a table of links, and the columns that hold a link's ends.

use super::rows::Row;
use crate::read::node::same_word;
use crate::read::text::{is_cost_word, is_number};

/// The heading may stand this far down, below a title.
pub(super) const SEARCHED_ROWS: usize = 50;
const FROM: &[&str] = &[
    "from", "source", "src", "origin", "origen", "start", "node1", "router1", "node a", "router a", "end a",
];
const TO: &[&str] = &[
    "to",
    "target",
    "dst",
    "dest",
    "destination",
    "destino",
    "end",
    "node2",
    "router2",
    "node b",
    "router b",
    "end b",
];

/// Other headings are made of these words, as in `Local device`, `Z-side port` or `dst_hostname`.
const DEVICE_WORDS: &[&str] = &[
    "device",
    "router",
    "node",
    "host",
    "hostname",
    "switch",
    "site",
    "city",
    "vertex",
    "endpoint",
    "neighbor",
    "neighbour",
    "peer",
];
const INTERFACE_WORDS: &[&str] = &["interface", "port", "intf", "iface", "int", "if"];
const SIDE_WORDS: &[&str] = &[
    "a",
    "b",
    "z",
    "1",
    "2",
    "local",
    "remote",
    "left",
    "right",
    "near",
    "far",
    "side",
    "end",
    "from",
    "to",
    "source",
    "src",
    "target",
    "dest",
    "dst",
    "destination",
    "name",
    "id",
];

/// A heading such as `Delay (ms)` or `delay_ms`, as its word and its unit.
pub(super) fn split_unit(heading: &str) -> (&str, &str) {
    let heading = heading.trim_start_matches(['#', ' ']);
    if let Some((word, unit)) = heading.split_once(['(', '[', '（']) {
        return (word.trim(), unit.trim_end_matches([')', ']', '）']));
    }
    match heading.rsplit_once(['_', ' ']) {
        Some((word, unit)) if is_unit(unit) => (word, unit),
        _ => (heading, ""),
    }
}

pub(super) fn is_unit(text: &str) -> bool {
    let is_time_or_share = ["ms", "us", "µs", "s", "%"].contains(&text);
    is_time_or_share
        || ["bps", "bit/s", "b/s"]
            .iter()
            .any(|rate| text.len() <= 7 && text.to_lowercase().ends_with(rate))
}

/// The words of a heading, in small letters: `DeviceA` and `device_a` are both `device` and `a`.
fn words_of(heading: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for character in split_unit(heading).0.chars() {
        let begins_word = (character.is_uppercase() && previous.is_lowercase())
            || (character.is_numeric() && previous.is_alphabetic());
        if begins_word {
            spaced.push(' ');
        }
        spaced.extend(character.to_lowercase());
        previous = character;
    }
    spaced
        .split(|character: char| !character.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}

fn is_among(word: &str, known: &[&str]) -> bool {
    known.iter().any(|known| same_word(known, word))
}

fn names_a_device(heading: &str) -> bool {
    let words = words_of(heading);
    let is_side = words.len() == 2 && words.iter().any(|word| is_among(word, &["side", "end"]));
    let has_device_word = words.iter().any(|word| is_among(word, DEVICE_WORDS));
    let has_no_other_word = words
        .iter()
        .all(|word| is_among(word, DEVICE_WORDS) || is_among(word, SIDE_WORDS));
    (has_device_word || is_side) && has_no_other_word
}

fn names_an_interface(heading: &str) -> bool {
    let words = words_of(heading);
    let is_known = |word: &String| {
        [INTERFACE_WORDS, DEVICE_WORDS, SIDE_WORDS]
            .iter()
            .any(|known| is_among(word, known))
    };
    words.iter().any(|word| is_among(word, INTERFACE_WORDS)) && words.iter().all(is_known)
}

fn column_of(row: &Row, words: &[&str]) -> Option<usize> {
    row.texts().position(|cell| is_among(split_unit(cell).0, words))
}

fn cost_column(row: &Row) -> Option<usize> {
    row.texts().position(|cell| is_cost_word(split_unit(cell).0))
}

/// The two columns whose headings pass the test, if there are exactly two.
fn two_columns(row: &Row, test: impl Fn(&str) -> bool) -> Option<[usize; 2]> {
    let columns: Vec<usize> = (0..row.cells.len())
        .filter(|column| test(row.cell(*column)))
        .take(3)
        .collect();
    columns.try_into().ok()
}

pub(super) fn find_interfaces(row: &Row) -> Option<[usize; 2]> {
    two_columns(row, names_an_interface)
}

fn named_ends(row: &Row) -> Option<[usize; 2]> {
    Some([column_of(row, FROM)?, column_of(row, TO)?])
}

/// The columns of a link's two ends, if this row is a heading.
pub(super) fn find_ends(row: &Row) -> Option<[usize; 2]> {
    let is_end = |cell: &str| names_a_device(cell) || is_among(cell, FROM) || is_among(cell, TO);
    if let Some(ends) = named_ends(row).or_else(|| two_columns(row, is_end)) {
        return Some(ends);
    }
    // In any language, a device stands before its interface, and the two ends stand before the cost.
    match (find_interfaces(row), cost_column(row)) {
        (Some([first, second]), _) if first > 0 && second > first + 1 => Some([first - 1, second - 1]),
        (_, Some(cost @ 2..)) => Some([cost - 2, cost - 1]),
        _ => None,
    }
}

pub(super) fn is_half_a_heading(row: &Row) -> bool {
    cost_column(row).is_some() && (column_of(row, FROM).is_some() || column_of(row, TO).is_some())
}

/// Routers, too, are called `Router1` or `source`. So a row that names no costs and no interfaces is a link if it has a
/// number, or if other rows have routers with names like its own.
fn is_heading(row: &Row, rows: &[Row]) -> bool {
    let Some(ends) = find_ends(row) else {
        return false;
    };
    if cost_column(row).is_some() {
        return true;
    }
    if row.texts().any(is_number) {
        return false;
    }
    let ends = ends.map(|column| row.cell(column));
    let mut other_cells = rows
        .iter()
        .filter(|other| !other.is_like(row))
        .flat_map(Row::texts);
    if find_interfaces(row).is_some()
        && row
            .texts()
            .any(|cell| names_an_interface(cell) && !cell.contains(char::is_numeric))
    {
        true
    } else if named_ends(row).is_some() {
        !names_a_device(ends[0]) || !other_cells.any(|cell| ends.contains(&cell))
    } else {
        // `Site A, Site B` above `Site C, Site D` is a link, and so is a lone `host1, switch1`.
        let kinds = ends.map(|end| words_of(end).into_iter().next().unwrap_or_default());
        let is_numbered = ends.iter().any(|end| words_of(end).len() > 1);
        let is_of_same_kind = |cell: &str| {
            kinds
                .iter()
                .any(|kind| is_among(kind, DEVICE_WORDS) && cell.to_lowercase().starts_with(kind))
        };
        rows.len() > 1
            && !other_cells.any(|cell| ends.contains(&cell) || (is_numbered && is_of_same_kind(cell)))
    }
}

/// Whether a later row begins with one of the first two cells of the row at `index`, as rows of links do.
pub(super) fn shares_a_router(rows: &[Row], index: usize) -> bool {
    let row = &rows[index];
    let is_own = |cell: &str| !cell.is_empty() && (cell == row.cell(0) || cell == row.cell(1));
    rows[index + 1..]
        .iter()
        .any(|other| !other.is_like(row) && (is_own(other.cell(0)) || is_own(other.cell(1))))
}

/// The index of the heading, if the table has one in words that are known here.
pub(super) fn find_heading(rows: &[Row]) -> Option<usize> {
    let index = rows
        .iter()
        .take(SEARCHED_ROWS)
        .position(|row| is_heading(row, rows))?;
    let is_link =
        |above: usize| rows[above].cells.len() == rows[index].cells.len() && shares_a_router(rows, above);
    if cost_column(&rows[index]).is_none() && (0..index).any(is_link) {
        None
    } else {
        Some(index)
    }
}

//! Splits text into rows: at a delimiter, at spaces, or at brackets.

use super::heading::{SEARCHED_ROWS, find_ends};
use super::rows::Row;
use crate::problem::Problem;
use crate::read::name::Name;
use crate::read::node::Node;
use crate::read::text::{
    content_lines, is_cost_word, is_number, items, place_of, unquoted, without_cost_word, words,
};
use crate::read::tree::{MAX_VALUES, too_many};

/// A line that is only drawn, such as `|---|---|` in Markdown.
fn is_rule(row: &Row) -> bool {
    let is_drawn = |cell: &str| cell.chars().all(|character| "-=:+|".contains(character));
    row.texts().all(is_drawn) && row.texts().any(|cell| cell.len() >= 3)
}

/// Without blank rows and comments.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut builder = csv::ReaderBuilder::new();
    builder
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .trim(csv::Trim::All);
    let records = builder
        .from_reader(text.as_bytes())
        .into_records()
        .map_while(Result::ok);
    let rows = records.map(move |record| {
        let start = record.position().map_or(0, |position| position.byte() as usize);
        let place = text.len()
            - text[text.floor_char_boundary(start)..]
                .trim_start_matches('\n')
                .len();
        // The parser takes a quote after a space for text.
        let cells = record.iter().map(|cell| {
            Name::new(
                if delimiter == b'|' {
                    without_emphasis(cell)
                } else {
                    without_double_quotes(cell)
                },
                place,
            )
        });
        Row::new(place, cells.collect())
    });
    rows.filter(|row| {
        let is_comment = row.cell(0).starts_with('#') && row.cells.len() == 1;
        !row.cells.is_empty() && !is_comment && !row.cell(0).starts_with("sep=") && !is_rule(row)
    })
}

/// A table with bars is mostly Markdown, in which a name may be bold or code.
fn without_emphasis(cell: &str) -> &str {
    let inner = ["**", "`"]
        .iter()
        .find_map(|mark| cell.strip_prefix(mark)?.strip_suffix(mark));
    inner.unwrap_or(without_double_quotes(cell))
}

fn without_double_quotes(cell: &str) -> &str {
    cell.strip_prefix('"')
        .and_then(|cell| cell.strip_suffix('"'))
        .unwrap_or(cell)
}

/// The delimiter under which a heading shows, or else the one under which the most rows have several cells.
pub(in crate::read) fn find_delimiter(text: &str) -> u8 {
    const SAMPLE_BYTES: usize = 1 << 18;
    let sample = &text[..text.floor_char_boundary(SAMPLE_BYTES)];
    let merit = |delimiter: &u8| {
        let rows: Vec<Row> = records(sample, *delimiter).take(SEARCHED_ROWS).collect();
        let has_heading = rows.iter().any(|row| find_ends(row).is_some());
        (
            has_heading,
            rows.iter().filter(|row| row.filled().count() > 1).count(),
        )
    };
    // On a tie the last wins: a semicolon is rarely part of a name or a number, and a comma often is.
    [b'|', b',', b';', b'\t']
        .into_iter()
        .max_by_key(merit)
        .unwrap_or(b',')
}

/// Removes the empty columns at the left of a table that does not begin in the first.
fn remove_indent(rows: &mut [Row]) {
    let indent_of = |row: &Row| row.texts().take_while(|cell| cell.is_empty()).count();
    let wide_rows = rows.iter().filter(|row| row.filled().count() > 1);
    let indent = wide_rows.map(indent_of).min().unwrap_or(0);
    for row in rows {
        row.cells.drain(..indent.min(indent_of(row)));
    }
}

pub(in crate::read) fn at_delimiter(text: &str, delimiter: u8) -> Result<Vec<Row>, Problem> {
    if text
        .bytes()
        .filter(|byte| [delimiter, b'\n'].contains(byte))
        .count()
        > MAX_VALUES
    {
        return Err(Problem::general(too_many()));
    }
    let mut rows: Vec<Row> = records(text, delimiter).collect();
    remove_indent(&mut rows);
    Ok(rows)
}

fn row_of<'t>(line: &'t str, cells: impl IntoIterator<Item = &'t str>, text: &str) -> Row {
    let cells = cells
        .into_iter()
        .map(|cell| Name::new(cell, place_of(cell, text)));
    Row::new(place_of(line, text), cells.collect())
}

/// The words of a line, without those that only introduce the cost: `A B: 2`, `A B = 2` and `A B cost 2` are `A B 2`.
fn plain_words(line: &str) -> Vec<&str> {
    let mut cells: Vec<&str> = words(line).filter(|word| !["|", ":"].contains(word)).collect();
    if let [_, _, word, cost] = cells[..]
        && (is_cost_word(word) || word == "=")
        && is_number(cost)
    {
        cells.remove(2);
    }
    if let [_, second, cost] = &mut cells[..]
        && is_number(without_cost_word(cost))
    {
        *second = second.trim_end_matches(':');
        *cost = without_cost_word(cost);
    }
    cells
}

/// The cells of a line in which two spaces or more stand between columns, and one may stand inside a name.
fn wide_cells(line: &str) -> Vec<&str> {
    line.split("  ")
        .map(|cell| unquoted(cell.trim()))
        .filter(|cell| !cell.is_empty())
        .collect()
}

/// Whether the lines make even columns only if names may have spaces in them.
fn has_spaces_in_names(lines: &[&str]) -> bool {
    let Some(first) = lines.first() else {
        return false;
    };
    let width = wide_cells(first).len();
    let is_name_or_value = |cell: &&str| !cell.contains(' ') || !words(cell).all(is_number);
    let is_even = lines.iter().map(|line| wide_cells(line)).all(|cells| {
        let ends_in_two_names = width > 2 || cells.last().is_some_and(|last| !is_number(last));
        cells.len() == width && ends_in_two_names && cells.iter().all(is_name_or_value)
    });
    width >= 2 && is_even && lines.iter().any(|line| words(line).count() > width.max(3))
}

pub(in crate::read) fn at_spaces(text: &str) -> Result<Vec<Row>, Problem> {
    if text.split_whitespace().count() > MAX_VALUES {
        return Err(Problem::general(too_many()));
    }
    let lines: Vec<&str> = content_lines(text).collect();
    let cells_of = if has_spaces_in_names(&lines) {
        wide_cells
    } else {
        plain_words
    };
    let rows = lines.iter().map(|line| row_of(line, cells_of(line), text));
    Ok(rows
        .filter(|row| !row.cells.is_empty() && !is_rule(row))
        .collect())
}

/// Rows that stand in brackets, one or several on a line: `(A, B, 2), (B, C, 3)`.
pub(in crate::read) fn at_brackets(text: &str) -> Result<Vec<Row>, Problem> {
    if text.split([',', ' ', '\n', ')', ']']).count() > MAX_VALUES {
        return Err(Problem::general(too_many()));
    }
    let mut rows = Vec::new();
    for group in content_lines(text).flat_map(items) {
        let inner = group
            .strip_prefix(['(', '['])
            .and_then(|rest| rest.split_once([')', ']']));
        let Some((inner, after)) = inner else {
            return Err(Problem::at(
                place_of(group, text),
                format!("expected a link in brackets, such as (A, B, 2), found `{group}`"),
            ));
        };
        let mut cells: Vec<&str> = if inner.contains(',') {
            items(inner).map(unquoted).collect()
        } else {
            words(inner).collect()
        };
        // The cost may follow the brackets, as in `(A, B): 2`.
        let cost = after.trim_start_matches([' ', ':', '=']);
        if !cost.is_empty() {
            cells.push(cost);
        }
        rows.push(row_of(group, cells, text));
    }
    rows.retain(|row| !row.cells.is_empty());
    Ok(rows)
}

/// The rows of a list of lists, below a row of labels if there is one. Empty unless it is as wide as it is long.
pub(in crate::read) fn of_lists(lists: &Node, labels: Option<&Node>) -> Vec<Row> {
    let row_of = |list: &Node| {
        let cell_of = |cell: &Node| Name::new(cell.as_text().unwrap_or_default(), cell.place);
        let cells = match list.list("").unwrap_or_default() {
            // NumPy prints a row without commas.
            [only] => words(only.as_text().unwrap_or_default())
                .map(|word| Name::new(word, only.place))
                .collect(),
            cells => cells.iter().map(cell_of).collect(),
        };
        Row::new(list.place, cells)
    };
    let lists = lists.list("").unwrap_or_default();
    if lists
        .first()
        .is_none_or(|first| row_of(first).cells.len() + 1 < lists.len())
    {
        return Vec::new();
    }
    labels.into_iter().chain(lists).map(row_of).collect()
}

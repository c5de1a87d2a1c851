//! The rows around a table's links: a title, a line of counts, a heading, a row of units, totals and notes.

use std::collections::HashSet;

use super::heading::{find_heading, is_half_a_heading, is_unit, shares_a_router};
use super::rows::Row;
use crate::problem::Problem;
use crate::read::draft::Draft;
use crate::read::formats::link_text::is_interface;
use crate::read::name::Name;
use crate::read::options::FirstLine;
use crate::read::text::is_number;

const TOTAL_WORDS: &[&str] = &[
    "total", "totals", "subtotal", "sum", "average", "avg", "mean", "count", "min", "max", "summe", "gesamt",
    "somme", "suma", "totale", "合計", "合计",
];

/// As in `Total`, `Grand total` or `Total cost:`.
pub(super) fn is_total_word(cell: &str) -> bool {
    let cell = cell.to_lowercase();
    cell.split([' ', ':']).any(|word| TOTAL_WORDS.contains(&word))
}

fn whole_numbers(row: &Row) -> Option<Vec<usize>> {
    row.texts().map(|cell| cell.parse().ok()).collect()
}

fn without_total(rows: &[Row]) -> &[Row] {
    match rows {
        [links @ .., last] if is_total_word(last.cell(0)) => links,
        _ => rows,
    }
}

fn router_names(rows: &[Row]) -> HashSet<&str> {
    rows.iter().flat_map(|row| [row.cell(0), row.cell(1)]).collect()
}

/// Removes one or two lines that each hold one number: of routers, and perhaps of links.
fn take_single_counts(rows: &mut Vec<Row>, draft: &mut Draft) -> bool {
    let is_count = |row: &&Row| whole_numbers(row).is_some_and(|numbers| numbers.len() == 1);
    let lines = rows.iter().take(2).take_while(is_count).count();
    let counts: Vec<Row> = rows.drain(..lines).collect();
    if counts.is_empty() {
        return false;
    }
    let body = without_total(&rows[find_heading(rows).map_or(0, |heading| heading + 1)..]);
    let routers = router_names(body).len();
    for row in counts {
        if ![routers, body.len()]
            .iter()
            .any(|found| found.to_string() == row.cell(0))
        {
            draft.warn(
                row.place,
                format!(
                    "this line is taken for a count, but the file has {routers} routers and {} links",
                    body.len()
                ),
            );
        }
    }
    true
}

/// Removes a first line such as `4 3`, if it counts the routers and links and is not itself a link.
fn take_pair_of_counts(rows: &mut Vec<Row>, draft: &mut Draft) -> bool {
    let Some((first, body)) = rows.split_first() else {
        return false;
    };
    let Some(&[routers, links]) = whole_numbers(first).as_deref() else {
        return false;
    };
    let body = without_total(body);
    let names = router_names(body);
    let are_names_numbers = names.iter().any(|name| is_number(name));
    let others_have_costs = !body.is_empty() && body.iter().all(|row| row.cells.len() > 2);
    // Numbered routers may go unmentioned, if they have no link.
    let is_possible = |name: &&str| name.parse().is_ok_and(|number: usize| number <= routers);
    let counts_fit = links > 0
        && links == body.len()
        && names.len() <= routers
        && (names.len() == routers || (others_have_costs && names.iter().all(is_possible)));
    let text = format!("`{routers} {links}`");

    if counts_fit && names.len() < routers {
        draft.warn(first.place, format!("{text} is taken for the counts, but only {} routers have a link, and the others are left out; if it is a link, add --first-line link", names.len()));
    } else if counts_fit && are_names_numbers && !others_have_costs {
        draft.warn(
            first.place,
            format!(
                "{text} is taken for the numbers of routers and links; if it is a link, add --first-line link"
            ),
        );
    } else if !counts_fit && !are_names_numbers && !body.is_empty() {
        draft.warn(first.place, format!("{text} is taken for the counts, but the file has {} routers and {} links; if it is a link, add --first-line link", names.len(), body.len()));
    } else if !counts_fit {
        if others_have_costs
            || (links == body.len() && links > 2)
            || (routers == names.len() && routers > 2 && links > routers)
        {
            draft.warn(first.place, format!("{text} is taken for a link, since it does not count the routers and links below; to leave it out, add --first-line skip"));
        }
        return false;
    }
    rows.remove(0);
    true
}

/// A cabling sheet has interfaces in its second and fourth columns.
pub(super) fn is_cable(row: &Row) -> bool {
    is_interface(row.cell(1)) && is_interface(row.cell(3))
}

fn made_up_heading(rows: &[Row]) -> Row {
    let is_cabling = !rows.is_empty() && rows.iter().all(is_cable);
    let words: &[&str] = if is_cabling {
        &["from", "port", "to", "port", "cost"]
    } else {
        &["from", "to", "cost"]
    };
    Row::new(0, words.iter().map(|word| Name::new(word, 0)).collect())
}

/// Removes a first row that is a heading in unknown words, or a title of several words.
fn take_unknown_heading(rows: &mut Vec<Row>, draft: &mut Draft) -> Option<Row> {
    let [first, second, ..] = &rows[..] else {
        return None;
    };
    let is_word = |cell: &str| {
        !cell.is_empty() && !is_number(cell) && !cell.starts_with(|first: char| first.is_ascii_digit())
    };
    let is_above_cables = !is_cable(first) && rows[1..].iter().all(is_cable);
    let is_above_costs = is_word(first.cell(2)) && (second.cell(2).is_empty() || is_number(second.cell(2)));
    if shares_a_router(rows, 0) || is_cable(first) {
        return None;
    }
    if is_above_cables {
        draft.warn(
            first.place,
            "this row is taken for a heading, and the columns for device, interface, device and interface",
        );
    } else if is_above_costs {
        draft.warn(
            first.place,
            "this row is taken for a heading, and its first three columns for from, to and cost",
        );
    } else {
        if rows.len() > 2 && !first.texts().any(is_number) && shares_a_router(rows, 1) {
            draft.warn(first.place, "this row is taken for a link, though no other row has its routers; if it is a heading, add --first-line skip");
        }
        return None;
    }
    Some(rows.remove(0))
}

/// Takes all that stands above the links off the top, and returns the heading. It is made up if there is none.
pub(super) fn take_heading(
    rows: &mut Vec<Row>,
    first_line: Option<FirstLine>,
    draft: &mut Draft,
) -> Result<Row, Problem> {
    let mut left_out = None;
    match first_line {
        Some(FirstLine::Link) => return Ok(made_up_heading(rows)),
        Some(FirstLine::Skip) if !rows.is_empty() && find_heading(rows) != Some(0) => {
            left_out = Some(rows.remove(0))
        }
        _ => {
            if !take_single_counts(rows, draft) {
                take_pair_of_counts(rows, draft);
            }
        }
    }
    if let Some(index) = find_heading(rows) {
        for title in rows.drain(..index).filter(|row| row.filled().count() > 1) {
            draft.warn(title.place, "this row is taken for a title, and left out");
        }
        return Ok(rows.remove(0));
    }
    let titles = rows.iter().position(|row| row.filled().count() > 1).unwrap_or(0);
    for title in rows.drain(..titles) {
        draft.warn(title.place, "this row is taken for a title, and left out");
    }
    if let Some(first) = rows.first()
        && is_half_a_heading(first)
    {
        return Err(Problem::at(
            first.place,
            "this heading has a column for only one end of a link",
        ));
    }
    if left_out.is_none() {
        left_out = take_unknown_heading(rows, draft);
    }
    // Columns beyond those that are made up keep their own headings.
    let mut heading = made_up_heading(rows);
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    if let Some(left_out) = left_out {
        heading.place = left_out.place;
        let made_up = heading.cells.len();
        heading
            .cells
            .extend(left_out.cells.into_iter().take(width).skip(made_up));
    }
    Ok(heading)
}

/// A unit as it stands in a row of units, without its brackets.
pub(super) fn bare_unit(cell: &str) -> &str {
    cell.trim_matches(['(', ')', '[', ']', '（', '）'])
}

/// Removes and returns the row below the heading, if it gives the columns' units.
pub(super) fn take_units(rows: &mut Vec<Row>, ends: [usize; 2]) -> Option<Row> {
    let row = rows.first()?;
    let is_blank = |cell: &str| matches!(cell, "" | "-" | "–" | "—") || bare_unit(cell) != cell;
    let has_no_ends = ends.iter().all(|column| is_blank(row.cell(*column)));
    let has_unit =
        (0..row.cells.len()).any(|column| !ends.contains(&column) && is_unit(bare_unit(row.cell(column))));
    let is_units = !row.texts().any(is_number)
        && (has_no_ends || has_unit)
        && !row.filled().all(|cell| cell.contains(char::is_numeric));
    is_units.then(|| rows.remove(0))
}

/// Removes totals, wherever they stand, and notes below the last link.
pub(super) fn remove_totals(rows: &mut Vec<Row>, ends: [usize; 2], draft: &mut Draft) {
    let ends_of = |row: &'_ Row| ends.map(|column| row.cell(column).to_owned());
    let has_both_ends = |row: &Row| ends.iter().all(|column| !row.cell(*column).is_empty());
    // A router may be called Total, but then it has a neighbour, and not a number, beside it.
    let are_names_numbers = rows
        .iter()
        .any(|row| ends.iter().all(|column| is_number(row.cell(*column))));
    let is_total = |row: &Row| {
        let is_value = |cell: &str| {
            cell.starts_with(|first: char| first.is_ascii_digit() || first == '=') || cell == "#FORMULA!"
        };
        let may_be_total = !has_both_ends(row)
            || (row.cells.len() == 2 && is_value(row.cell(1)))
            || (!are_names_numbers && is_value(row.cell(ends[1])) && is_number(row.cell(ends[1])));
        may_be_total
            && row
                .filled()
                .find(|cell| !is_value(cell))
                .is_some_and(is_total_word)
    };
    rows.retain(|row| !is_total(row));

    let links = rows.iter().rposition(has_both_ends).map_or(0, |last| last + 1);
    let names: HashSet<String> = if links < rows.len() {
        rows[..links].iter().flat_map(ends_of).collect()
    } else {
        HashSet::new()
    };
    let is_note = |row: &mut Row| {
        let is_sentence = row.filled().count() == 1
            && row
                .filled()
                .all(|cell| cell.contains(' ') && !names.contains(cell));
        links > 0 && (is_sentence || ends.iter().all(|column| row.cell(*column).is_empty()))
    };
    for note in rows.extract_if(links.., is_note) {
        draft.warn(
            note.place,
            "this row is taken for a total or a note, and left out",
        );
    }
}

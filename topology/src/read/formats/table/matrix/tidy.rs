//! Brings a labelled matrix that has more than its square, or its labels elsewhere, into the usual form.

use std::collections::HashSet;

use super::cells::is_value;
use crate::read::draft::Draft;
use crate::read::formats::table::margins::is_total_word;
use crate::read::formats::table::rows::Row;
use crate::read::name::Name;
use crate::read::text::is_number;

/// With fewer routers, a list of links could pass for a matrix.
const MIN_ROUTERS: usize = 3;

/// The column in which each row below the heading has another of the heading's cells.
fn find_label_column(heading: &Row, body: &[&Row]) -> Option<usize> {
    let headings: HashSet<&str> = heading.filled().collect();
    let has_labels = |column: usize| {
        let mut seen = HashSet::new();
        body.iter()
            .map(|row| row.cell(column))
            .all(|label| headings.contains(label) && seen.insert(label))
    };
    [0, heading.cells.len()]
        .into_iter()
        .find(|column| heading.cell(*column).is_empty() && has_labels(*column))
}

/// Moves the labels from the last column to the first, and leaves out a row of units and columns of remarks. Any
/// other table stays as it is.
pub(in crate::read) fn tidy(rows: &mut Vec<Row>, draft: &mut Draft) {
    let Some((heading, below)) = rows.split_first() else {
        return;
    };
    let is_units = |row: &Row| {
        row.cell(0).is_empty() && row.cell(heading.cells.len()).is_empty() && !row.texts().any(is_number)
    };
    let body: Vec<&Row> = below.iter().filter(|row| !is_units(row)).collect();
    if !(MIN_ROUTERS..=heading.cells.len()).contains(&body.len()) {
        return;
    }
    let Some(label_column) = find_label_column(heading, &body) else {
        return;
    };
    let labels: HashSet<&str> = body.iter().map(|row| row.cell(label_column)).collect();
    let mut has_text = vec![false; heading.cells.len()];
    for (column, cell) in body
        .iter()
        .flat_map(|row| row.texts().enumerate().take(heading.cells.len()))
    {
        has_text[column] |= !is_value(cell);
    }
    let mut kept = vec![label_column];
    for (column, name) in heading
        .cells
        .iter()
        .enumerate()
        .filter(|(column, _)| *column != label_column)
    {
        if has_text[column] && !labels.contains(&*name.text) && !is_total_word(&name.text) {
            draft.warn(name.place, format!("the column `{}` is left out", name.text));
        } else {
            kept.push(column);
        }
    }
    let is_usual = label_column == 0 && kept.len() == heading.cells.len() && body.len() == below.len();
    if is_usual
        || body
            .iter()
            .any(|row| row.cells.len() > heading.cells.len().max(label_column + 1))
    {
        return;
    }
    let tidied = |row: &Row| {
        let columns = kept.iter().take(row.cells.len() + 1);
        Row::new(
            row.place,
            columns
                .map(|column| Name::new(row.cell(*column), row.place_of(*column)))
                .collect(),
        )
    };
    *rows = [heading].into_iter().chain(body).map(tidied).collect();
}

//! Tells whether a table is a matrix, and where its labels are.

use std::collections::HashMap;

use super::cells::{is_cross, is_value, label, means_no_link};
use crate::read::formats::table::margins::is_total_word;
use crate::read::formats::table::rows::Row;
use crate::read::name::Name;
use crate::read::options::{Format, Options};
use crate::read::text::is_number;

const MAX_TITLE_ROWS: usize = 10;
/// A list of links has up to this many columns without a heading, so a matrix as narrow needs more to prove it one.
const LIST_WIDTH: usize = 3;

#[derive(Clone, Copy)]
pub(in crate::read) struct Matrix<'r> {
    pub(super) column_labels: Option<&'r [Name]>,
    pub(super) has_row_labels: bool,
    /// The last column holds each row's total.
    pub(super) has_totals: bool,
    pub(super) body: &'r [Row],
}

impl<'r> Matrix<'r> {
    /// `None` if the table has another shape.
    pub(in crate::read) fn find(rows: &'r [Row], options: &Options) -> Option<Matrix<'r>> {
        if let [others @ .., last] = rows
            && is_total_word(last.cell(0))
            && let Some(matrix) = Matrix::find_below_title(others, options)
        {
            return Some(matrix);
        }
        Matrix::find_below_title(rows, options)
    }

    fn find_below_title(rows: &'r [Row], options: &Options) -> Option<Matrix<'r>> {
        for (index, first) in rows.iter().enumerate().take(MAX_TITLE_ROWS) {
            if let Some(matrix) = Matrix::at_top(&rows[index..], options) {
                return Some(matrix);
            }
            let is_size = first.cells.len() == 2 && first.cell(0) == first.cell(1);
            let is_title =
                first.filled().count() == 1 || is_size || first.filled().take(2).all(|cell| !is_value(cell));
            if !is_title {
                break;
            }
        }
        None
    }

    /// Tries each way of labelling a matrix that begins in the first of these rows.
    fn at_top(rows: &'r [Row], options: &Options) -> Option<Matrix<'r>> {
        let (heading, below) = rows.split_first()?;
        let mut labels = &heading.cells[..];
        let mut has_totals = false;
        if let [others @ .., last] = labels
            && is_total_word(&last.text)
            && below.iter().all(|row| row.cell(0) != last.text)
        {
            labels = others;
            has_totals = true;
        }
        let unlabelled = Matrix {
            column_labels: None,
            has_row_labels: false,
            has_totals: false,
            body: rows,
        };
        let with_row_labels = Matrix {
            has_row_labels: true,
            ..unlabelled
        };
        let labelled = |labels, has_row_labels| Matrix {
            column_labels: Some(labels),
            has_row_labels,
            has_totals,
            body: below,
        };

        if heading.cell(0).is_empty()
            && labels.len() > 2
            && labelled(&labels[1..], true).has_same_labels_both_ways()
        {
            return Some(labelled(&labels[1..], true));
        }
        if unlabelled.is_square_of_values(options) {
            return Some(unlabelled);
        }
        // The corner may be missing, or have words such as `From/To`.
        if let Some(corner_cells) = labels.len().checked_sub(below.len()) {
            let matrix = labelled(&labels[corner_cells..], true);
            let is_corner = corner_cells == 0 || !is_number(heading.cell(0));
            if is_corner && matrix.has_same_labels_both_ways() && matrix.is_no_list_of_links(options) {
                return Some(matrix);
            }
        }
        [labelled(labels, false), with_row_labels]
            .into_iter()
            .find(|matrix| matrix.is_square_of_values(options))
    }

    pub(super) fn size(&self) -> usize {
        self.column_labels.map_or(self.body.len(), <[Name]>::len)
    }

    pub(super) fn values_of(&self, row: &'r Row) -> &'r [Name] {
        &row.cells[usize::from(self.has_row_labels).min(row.cells.len())..]
    }

    fn columns_by_label(&self) -> HashMap<&'r str, usize> {
        let labels = self.column_labels.unwrap_or_default().iter();
        labels
            .enumerate()
            .map(|(column, name)| (label(&name.text), column))
            .collect()
    }

    /// A few labels and values may be mistyped. Reading the matrix then points at them.
    fn has_same_labels_both_ways(&self) -> bool {
        let columns = self.columns_by_label();
        let matching = self
            .body
            .iter()
            .filter(|row| columns.contains_key(label(row.cell(0))))
            .count();
        if self.size() < 2 || matching * 2 <= self.body.len() {
            return false;
        }
        let cells = || self.body.iter().flat_map(|row| self.values_of(row));
        cells().filter(|cell| is_value(&cell.text)).count() * 4 > cells().count() * 3
    }

    fn are_rows_whole(&self) -> bool {
        self.body
            .iter()
            .all(|row| self.values_of(row).len() == self.size())
    }

    fn is_empty_at(&self, row: &'r Row, column: usize, options: &Options) -> bool {
        self.values_of(row).get(column).is_none_or(|cell| {
            means_no_link(&cell.text) || is_cross(&cell.text) || options.no_link.as_ref() == Some(&cell.text)
        })
    }

    fn is_no_list_of_links(&self, options: &Options) -> bool {
        let columns = self.columns_by_label();
        let has_empty_diagonal = self.body.iter().all(|row| {
            columns
                .get(label(row.cell(0)))
                .is_none_or(|column| self.is_empty_at(row, *column, options))
        });
        self.size() > LIST_WIDTH
            || (has_empty_diagonal && (self.size() == LIST_WIDTH || self.are_rows_whole()))
    }

    fn is_square_of_values(&self, options: &Options) -> bool {
        let size = self.size();
        let is_forced = options.format == Some(Format::Matrix);
        // `0 5` above `5 0` is also a link from 0 to 5, and back.
        let least_size = if is_forced || self.has_row_labels { 2 } else { 3 };
        let widest = self
            .body
            .iter()
            .map(|row| self.values_of(row).len())
            .max()
            .unwrap_or(0);
        if size < least_size || self.body.len() != size || widest != size {
            return false;
        }
        let rows = || self.body.iter().enumerate();
        let cells = || self.body.iter().flat_map(|row| self.values_of(row));
        // Other rows of uneven length are an adjacency list.
        let is_lower_triangle = rows().all(|(index, row)| self.values_of(row).len() == index + 1);
        let has_blanks =
            cells().any(|cell| cell.text.is_empty()) || (self.column_labels.is_some() && size > LIST_WIDTH);
        let has_empty_diagonal = rows().all(|(index, row)| self.is_empty_at(row, index, options));
        cells().all(|cell| is_value(&cell.text))
            && (self.are_rows_whole() || is_lower_triangle || has_blanks || is_forced)
            && (has_empty_diagonal || is_forced)
    }
}

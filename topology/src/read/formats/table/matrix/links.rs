//! Reads the routers and links of a matrix.

use std::collections::HashMap;
use std::ops::Range;

use super::cells::{is_cross, is_tick, label, means_no_link};
use super::layout::Matrix;
use crate::problem::{Problem, did_you_mean};
use crate::read::formats::table::numbers::DecimalMark;
use crate::read::formats::table::rows::Row;
use crate::read::graph::{Attributes, Direction, Graph};
use crate::read::name::Name;
use crate::read::options::Options;
use crate::read::text::is_number;

/// A cell that holds a link, with the indexes of its routers.
struct LinkedCell<'r> {
    from: usize,
    to: usize,
    value: &'r Name,
}

fn routers(matrix: Matrix, graph: &mut Graph) -> Vec<Name> {
    let named = |cell: &Name| Name::new(label(&cell.text), cell.place);
    match matrix.column_labels {
        Some(labels) => labels.iter().map(named).collect(),
        None if matrix.has_row_labels => matrix
            .body
            .iter()
            .filter_map(|row| row.cells.first())
            .map(named)
            .collect(),
        None => {
            let message = format!(
                "the matrix has no labels, so its routers are named 1 to {}",
                matrix.size()
            );
            graph.draft.warn(matrix.body[0].place, message);
            let rows = matrix.body.iter().enumerate();
            rows.map(|(index, row)| Name::new(&(index + 1).to_string(), row.place))
                .collect()
        }
    }
}

/// The characters of its line that each of these cells covers. They are of one line, and in order.
fn spans_in_line(cells: &[Name], text: &str) -> Vec<Range<usize>> {
    let Some(first) = cells.first() else {
        return Vec::new();
    };
    let mut place = text[..first.place].rfind('\n').map_or(0, |end| end + 1);
    let mut column = 0;
    let mut spans = Vec::new();
    for cell in cells {
        column += text[place..cell.place].chars().count();
        place = cell.place;
        spans.push(column..column + cell.text.chars().count());
    }
    spans
}

/// A blank cell leaves no trace between spaces, so each value of a short row has to stand under one label.
fn columns_by_position(values: &[Name], label_spans: &[Range<usize>], text: &str) -> Option<Vec<usize>> {
    let mut columns = Vec::new();
    for span in spans_in_line(values, text) {
        let column = label_spans.partition_point(|label| label.end <= span.start);
        if label_spans.get(column)?.start >= span.end || columns.last() == Some(&column) {
            return None;
        }
        columns.push(column);
    }
    Some(columns)
}

struct RowReader<'r> {
    matrix: Matrix<'r>,
    /// The file, if its cells are parted by spaces.
    spaced_text: Option<&'r str>,
    /// Empty unless the labels stand above their columns in such a file.
    label_spans: Vec<Range<usize>>,
}

impl<'r> RowReader<'r> {
    fn new(matrix: Matrix<'r>, spaced_text: Option<&'r str>) -> Self {
        let mut label_spans = Vec::new();
        if let (Some(text), Some(labels)) = (spaced_text, matrix.column_labels) {
            label_spans = spans_in_line(labels, text);
        }
        if matrix.has_row_labels && label_spans.first().is_some_and(|span| span.start == 0) {
            label_spans.clear();
        }
        RowReader {
            matrix,
            spaced_text,
            label_spans,
        }
    }

    /// The column of each value in the row of the router with this index.
    fn columns(&self, row: &'r Row, router: usize) -> Result<Vec<usize>, Problem> {
        let values = self.matrix.values_of(row);
        let size = self.matrix.size();
        let ends_on_diagonal = values.len() == router + 1 && means_no_link(&values[router].text);
        let columns = match self.spaced_text {
            _ if values.len() > size + usize::from(self.matrix.has_totals) => None,
            Some(text) if values.len() < size => columns_by_position(values, &self.label_spans, text)
                .or_else(|| ends_on_diagonal.then(|| (0..values.len()).collect())),
            _ => Some((0..values.len().min(size)).collect()),
        };
        columns.ok_or_else(|| Problem::at(row.place, format!("this row has {} values, and the matrix has {size} columns; write 0 where there is no link", values.len())))
    }

    fn linked_cells(&self, routers: &[Name], options: &Options) -> Result<Vec<LinkedCell<'r>>, Problem> {
        let matrix = self.matrix;
        let mut without_row: HashMap<&str, usize> = routers
            .iter()
            .enumerate()
            .map(|(index, name)| (name.text.as_str(), index))
            .collect();
        let mut all_values = matrix.body.iter().flat_map(|row| matrix.values_of(row));
        let has_costs = all_values.any(|cell| is_number(&cell.text) && !means_no_link(&cell.text));
        let mut cells = Vec::new();
        for (index, row) in matrix.body.iter().enumerate() {
            let name = if matrix.has_row_labels {
                label(row.cell(0))
            } else {
                &routers[index].text
            };
            let Some(from) = without_row.remove(name) else {
                let message = if routers.iter().any(|router| router.text == name) {
                    format!("`{name}` has two rows")
                } else {
                    format!(
                        "no column is headed `{name}`{}",
                        did_you_mean(name, routers.iter().map(|router| &*router.text))
                    )
                };
                return Err(Problem::at(row.place, message));
            };
            for (to, value) in self.columns(row, from)?.into_iter().zip(matrix.values_of(row)) {
                let is_crossed_out = is_cross(&value.text) && (has_costs || from == to);
                if !means_no_link(&value.text)
                    && !is_crossed_out
                    && options.no_link.as_ref() != Some(&value.text)
                {
                    cells.push(LinkedCell { from, to, value });
                }
            }
        }
        Ok(cells)
    }
}

/// A cost that may stand for "no link": a row of nines or, where all pairs have a cost, one far above the others.
fn likely_infinity<'r>(cells: &[LinkedCell<'r>], router_count: usize) -> Option<&'r Name> {
    let values = || {
        cells
            .iter()
            .filter(|cell| cell.from != cell.to)
            .map(|cell| cell.value)
    };
    let is_all_nines = |value: &&Name| value.text.len() >= 3 && value.text.bytes().all(|digit| digit == b'9');
    if let Some(nines) = cells.iter().map(|cell| cell.value).find(is_all_nines) {
        return Some(nines);
    }
    let pair_count = router_count * router_count.saturating_sub(1);
    if ![pair_count, pair_count / 2].contains(&values().count()) {
        return None;
    }
    let number = |value: &Name| value.text.parse::<f64>().unwrap_or(0.0);
    let highest = values().map(number).reduce(f64::max)?;
    let next_highest = values()
        .map(number)
        .filter(|cost| *cost < highest)
        .reduce(f64::max)?;
    let is_usual_infinity = [16.0, 99.0, 255.0, 65535.0].contains(&highest);
    values().find(|value| number(value) == highest && (is_usual_infinity || highest >= 5.0 * next_highest))
}

/// `spaced_text` is the file, if its cells are parted by spaces.
pub(in crate::read) fn read<'r>(
    matrix: Matrix<'r>,
    spaced_text: Option<&'r str>,
    options: &Options,
    graph: &mut Graph,
) -> Result<(), Problem> {
    graph.declares_nodes = true;
    let routers = routers(matrix, graph);
    for router in &routers {
        graph.declare(router, &Attributes::default())?;
    }
    let cells = RowReader::new(matrix, spaced_text).linked_cells(&routers, options)?;

    if let Some(value) = likely_infinity(&cells, routers.len()) {
        graph.draft.warn(
            value.place,
            format!(
                "{0} is taken for a cost; if it means that there is no link, add --no-link {0}",
                value.text
            ),
        );
    }
    // A triangle gives each link once. In a full matrix, a link without its mirror image may be a slip.
    let is_triangle =
        cells.iter().all(|cell| cell.from <= cell.to) || cells.iter().all(|cell| cell.from >= cell.to);
    let direction = if is_triangle {
        Direction::Either
    } else {
        Direction::Directed
    };
    let mark = DecimalMark::of(cells.iter().map(|cell| cell.value.text.as_str()));
    for LinkedCell { from, to, value } in cells {
        let cost = if is_tick(&value.text) {
            "1".into()
        } else {
            mark.with_point(&value.text, value.place)?
        };
        let [from, to] = [from, to].map(|index| Name::new(&routers[index].text, value.place));
        graph.edge_with_cost([&from, &to], direction, Some(&Name::new(&cost, value.place)))?;
    }
    Ok(())
}

//! A table with a row for each link: its two ends, and perhaps their interfaces, its cost and more.

use std::collections::{HashMap, HashSet};

use super::heading::{find_ends, find_interfaces, split_unit};
use super::margins::{bare_unit, remove_totals, take_heading, take_units};
use super::numbers::DecimalMark;
use super::rows::Row;
use crate::problem::Problem;
use crate::read::formats::link_text::split_interface;
use crate::read::graph::{Attributes, Direction, Graph};
use crate::read::name::Name;
use crate::read::node::same_word;
use crate::read::options::Options;
use crate::read::text::is_number;

const KEYS_WITH_UNITS: [&str; 6] = ["delay", "jitter", "loss", "duplicate", "reorder", "bandwidth"];
/// What a spreadsheet shows in a cell that has no value.
const ERROR_CELLS: [&str; 5] = ["#REF!", "#N/A", "#NAME?", "#VALUE!", "#DIV/0!"];

/// A column that holds one attribute of each link.
struct ValueColumn<'h> {
    index: usize,
    key: &'h str,
    /// For cells that have a bare number.
    unit: &'h str,
}

impl ValueColumn<'_> {
    fn is_numeric(&self) -> bool {
        self.key != "link_name"
    }
}

/// A router and the interface that a cable is plugged into, which is empty if the table does not say.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct LinkEnd<'r> {
    router: &'r str,
    interface: &'r str,
}

fn key_of(word: &str) -> &str {
    let is = |known: &[&str]| known.iter().any(|known| same_word(known, word));
    if is(&["name"]) {
        "link_name"
    } else if is(&["speed", "bw", "link speed"]) {
        "bandwidth"
    } else if is(&["ospf cost", "link cost"]) {
        "cost"
    } else {
        word
    }
}

fn value_columns<'h>(
    heading: &'h Row,
    units: Option<&'h Row>,
    taken: &[usize],
    graph: &mut Graph,
) -> Result<Vec<ValueColumn<'h>>, Problem> {
    let mut columns: Vec<ValueColumn> = Vec::new();
    for (index, cell) in heading.texts().enumerate() {
        if taken.contains(&index) || cell.is_empty() {
            continue;
        }
        let is_chosen = |word: &str| {
            graph
                .cost_attribute()
                .is_some_and(|chosen| same_word(chosen, word))
        };
        let (word, mut unit) = if is_chosen(cell) {
            (cell, "")
        } else {
            split_unit(cell)
        };
        let key = if is_chosen(word) { word } else { key_of(word) };
        if let Some(units) = units
            && unit.is_empty()
        {
            unit = bare_unit(units.cell(index));
        }
        if is_chosen(key) || !KEYS_WITH_UNITS.iter().any(|known| same_word(known, key)) || unit == "-" {
            unit = "";
        }

        if columns.iter().any(|known| same_word(known.key, key)) {
            return Err(Problem::at(
                heading.place,
                format!("two columns are headed `{cell}`"),
            ));
        } else if graph.set(&mut Attributes::default(), key, "", heading.place) {
            columns.push(ValueColumn { index, key, unit });
        } else {
            let message =
                format!("the column `{cell}` is left out; if it holds the costs, add --cost-attribute");
            graph.draft.warn(heading.place, message);
        }
    }
    Ok(columns)
}

/// Refuses a row that has too many cells, or lacks one that it needs.
fn check_row(row: &Row, heading: &Row, ends: [usize; 2], values: &[ValueColumn]) -> Result<(), Problem> {
    if let Some(extra) = row
        .cells
        .iter()
        .skip(heading.cells.len())
        .find(|cell| !cell.text.is_empty())
    {
        return Err(Problem::at(
            extra.place,
            format!(
                "`{}` stands in a column without a heading; a row is two names and perhaps a cost. A name with a space or a decimal comma needs quotes",
                extra.text
            ),
        ));
    }
    if ends.iter().any(|column| row.cell(*column).is_empty()) {
        return Err(Problem::at(
            row.place,
            "this row does not name both ends of a link",
        ));
    }
    for column in ends.into_iter().chain(values.iter().map(|value| value.index)) {
        let cause = match row.cell(column) {
            "#DATE!" => {
                "the spreadsheet has turned a cell of this row into a date; format the cell as text, and type it again"
            }
            "#FORMULA!" => {
                "a formula in this row was saved without its result; open the file in a spreadsheet program, and save it again"
            }
            cell if ERROR_CELLS.contains(&cell) && ends.contains(&column) => {
                "a formula in this row has an error in place of a name"
            }
            _ => continue,
        };
        return Err(Problem::at(row.place, cause));
    }
    Ok(())
}

fn ends_of(row: &Row, ends: [usize; 2], interfaces: Option<[usize; 2]>) -> [LinkEnd<'_>; 2] {
    let cells = ends.map(|column| row.cell(column));
    match (interfaces, cells.map(split_interface)) {
        (Some(columns), _) => [0, 1].map(|side| LinkEnd {
            router: cells[side],
            interface: row.cell(columns[side]),
        }),
        (None, [Some(a), Some(b)]) if cells.iter().all(|cell| cell.contains(':')) => {
            [a, b].map(|(router, interface)| LinkEnd { router, interface })
        }
        (None, _) => cells.map(|router| LinkEnd {
            router,
            interface: "",
        }),
    }
}

fn attributes_of(
    row: &Row,
    values: &[ValueColumn],
    mark: DecimalMark,
    graph: &Graph,
) -> Result<Attributes, Problem> {
    let mut attributes = Attributes::default();
    for column in values {
        let place = row.place_of(column.index);
        let cell = row.cell(column.index);
        let mut value = if column.is_numeric() {
            mark.with_point(cell, place)?
        } else {
            cell.into()
        };
        if !column.unit.is_empty() && value.parse::<f64>().is_ok() {
            value.to_mut().push_str(column.unit);
        }
        graph.set(&mut attributes, column.key, &value, place);
    }
    Ok(attributes)
}

pub(in crate::read) fn read(mut rows: Vec<Row>, options: &Options, graph: &mut Graph) -> Result<(), Problem> {
    graph.reads_bandwidth = true;
    let heading = take_heading(&mut rows, options.first_line, graph.draft)?;
    let ends = find_ends(&heading).unwrap_or([0, 1]);
    let interfaces = find_interfaces(&heading);
    let units = take_units(&mut rows, ends);
    rows.retain(|row| !row.is_like(&heading));
    remove_totals(&mut rows, ends, graph.draft);

    let taken: Vec<usize> = ends.into_iter().chain(interfaces.into_iter().flatten()).collect();
    let values = value_columns(&heading, units.as_ref(), &taken, graph)?;
    let numeric: Vec<usize> = values
        .iter()
        .filter(|column| column.is_numeric())
        .map(|column| column.index)
        .collect();
    let mark = DecimalMark::of(
        rows.iter()
            .flat_map(|row| numeric.iter().map(|column| row.cell(*column))),
    );

    let is_cable = |ends: &[LinkEnd; 2]| ends.iter().all(|end| !end.interface.is_empty());
    let cables: HashSet<[LinkEnd; 2]> = rows
        .iter()
        .map(|row| ends_of(row, ends, interfaces))
        .filter(is_cable)
        .collect();
    let mut far_ends = HashMap::new();
    for row in &rows {
        check_row(row, &heading, ends, &values)?;
        let [near, far] = ends_of(row, ends, interfaces);
        let mut direction = Direction::Either;
        if is_cable(&[near, far]) {
            // A row from B to A is the same cable as one from A to B only if it has the same interfaces.
            if !cables.contains(&[far, near]) {
                direction = Direction::Undirected;
            }
            for (end, other) in [(near, far), (far, near)] {
                if *far_ends.entry(end).or_insert(other) != other {
                    graph.draft.warn(
                        row.place,
                        format!(
                            "`{}` of `{}` already has a cable; this one is a link of its own",
                            end.interface, end.router
                        ),
                    );
                }
            }
        }
        let from = Name::new(near.router, row.place_of(ends[0]));
        let to = Name::new(far.router, row.place_of(ends[1]));
        graph.edge(
            [&from, &to],
            direction,
            &attributes_of(row, &values, mark, graph)?,
        )?;
    }
    Ok(())
}

/// Lines such as `AB 2` may be links with their costs.
pub(in crate::read) fn doubt_about_joined_names(rows: &[Row]) -> Option<Problem> {
    let is_name_and_number =
        |row: &Row| row.cells.len() == 2 && !is_number(row.cell(0)) && is_number(row.cell(1));
    if rows.len() < 2 || !rows.iter().all(is_name_and_number) {
        return None;
    }
    let [name, number] = [rows[0].cell(0), rows[0].cell(1)];
    let doubt = format!(
        "`{name}` and `{number}` are taken for two routers; if `{name}` is a link, put a space between its routers, \
         and otherwise add --format edge-list"
    );
    Some(Problem::at(rows[0].place, doubt))
}

//! Demand matrices: Repetita's `.demands`, and tables with a row for each demand or for each source.

use foldhash::HashSet;

use super::repetita;
use super::table::rows::Row;
use super::table::split;
use crate::bandwidth::Bandwidth;
use crate::lab::Lab;
use crate::problem::{Problem, did_you_mean};
use crate::read::draft::within;
use crate::read::name::Name;
use crate::read::node::same_word;
use crate::read::text::is_number;
use crate::traffic::{Demand, MAX_DEMANDS};

const SOURCE_HEADINGS: &[&str] = &["from", "source", "src", "origin"];
const DESTINATION_HEADINGS: &[&str] = &["to", "destination", "dest", "dst", "target"];
/// Columns that only number or name the rows.
const LABEL_HEADINGS: &[&str] = &["", "label", "id", "name"];

struct DemandList<'a> {
    lab: &'a Lab,
    names: HashSet<&'a str>,
    /// The unit of a rate that is written without one.
    unit: String,
    demands: Vec<Demand>,
}

impl DemandList<'_> {
    fn is_node(&self, name: &Name) -> bool {
        self.names.contains(name.text.as_str())
    }

    /// Leaves out a rate of nothing, and what a node sends to itself.
    fn add(&mut self, from: &Name, to: &Name, rate: &Name) -> Result<(), Problem> {
        if let Some(unknown) = [from, to].into_iter().find(|end| !self.is_node(end)) {
            let hint = did_you_mean(
                &unknown.text,
                self.lab.routers.iter().map(|router| router.name.as_str()),
            );
            return Err(Problem::at(
                unknown.place,
                format!("no router or host is named `{}`{hint}", unknown.text),
            ));
        }
        let is_nothing = ["", "-"].contains(&rate.text.as_str()) || rate.text.parse() == Ok(0.0);
        if is_nothing || from.text == to.text {
            return Ok(());
        }
        let unit = if is_number(&rate.text) {
            self.unit.as_str()
        } else {
            ""
        };
        let bandwidth = Bandwidth::read(&format!("{}{unit}", rate.text));
        within(self.demands.len() + 1, MAX_DEMANDS, "demands", rate.place)?;
        self.demands.push(Demand {
            from: from.text.clone(),
            to: to.text.clone(),
            rate: bandwidth.map_err(|cause| Problem::at(rate.place, cause))?,
        });
        Ok(())
    }

    /// Takes the unit from a heading such as `rate (kbit/s)` or `demand_gbps`.
    fn take_unit(&mut self, heading: &Name) -> Result<(), Problem> {
        let mut words = heading
            .text
            .split(|letter: char| !letter.is_alphabetic() && letter != '/');
        let is_unit =
            |word: &&str| word.contains('/') || word.to_lowercase().ends_with("bps") || word.ends_with("bit");
        if let Some(unit) = words.find(is_unit) {
            if Bandwidth::read(&format!("1{unit}")).is_err() {
                return Err(Problem::at(
                    heading.place,
                    format!("`{unit}` is not a unit of bits a second, such as Mbit/s"),
                ));
            }
            self.unit = unit.into();
        }
        Ok(())
    }

    /// `columns` are those of the source, the destination and the rate.
    fn add_rows(&mut self, rows: &[Row], columns: [usize; 3], width: usize) -> Result<(), Problem> {
        for row in rows {
            if row.cells.len() > width || columns.iter().any(|column| row.cells.len() <= *column) {
                return Err(Problem::at(
                    row.place,
                    "expected a source, a destination and a rate, as in A,B,10Mbps",
                ));
            }
            let [from, to, rate] = columns.map(|column| &row.cells[column]);
            self.add(from, to, rate)?;
        }
        Ok(())
    }

    fn add_list_with_heading(
        &mut self,
        heading: &Row,
        ends: [usize; 2],
        rows: &[Row],
    ) -> Result<(), Problem> {
        let is_rate =
            |column: &usize| !ends.contains(column) && !is_one_of(&heading.cells[*column], LABEL_HEADINGS);
        let [rate] = (0..heading.cells.len()).filter(is_rate).collect::<Vec<_>>()[..] else {
            return Err(Problem::at(
                heading.place,
                "expected one column for the rate, beside those of the two ends",
            ));
        };
        self.take_unit(&heading.cells[rate])?;
        self.add_rows(rows, [ends[0], ends[1], rate], heading.cells.len())
    }

    /// Each row begins with its source, and has a rate for each of `destinations`.
    fn add_matrix(&mut self, destinations: &[Name], rows: &[Row]) -> Result<(), Problem> {
        for row in rows {
            let Some((from, rates)) = row.cells.split_first() else {
                continue;
            };
            if rates.len() > destinations.len() {
                return Err(Problem::at(
                    row.place,
                    "this row has more rates than the first line has names",
                ));
            }
            for (to, rate) in destinations.iter().zip(rates) {
                self.add(from, to, rate)?;
            }
        }
        Ok(())
    }

    /// The rows and columns are the routers, in the lab's order.
    fn add_bare_matrix(&mut self, rows: &[Row]) -> Result<(), Problem> {
        let routers = &self.lab.routers;
        for (source, row) in routers.iter().zip(rows) {
            for (destination, rate) in routers.iter().zip(&row.cells) {
                let [from, to] = [source, destination].map(|router| Name::new(&router.name, row.place));
                self.add(&from, &to, rate)?;
            }
        }
        Ok(())
    }

    fn add_table(&mut self, rows: &[Row]) -> Result<(), Problem> {
        let Some((first, rest)) = rows.split_first() else {
            return Ok(());
        };
        let column_of = |headings| first.cells.iter().position(|cell| is_one_of(cell, headings));
        if let (Some(from), Some(to)) = (column_of(SOURCE_HEADINGS), column_of(DESTINATION_HEADINGS)) {
            return self.add_list_with_heading(first, [from, to], rest);
        }
        let count = self.lab.routers.len();
        let is_bare_row =
            |row: &Row| row.cells.len() == count && row.texts().all(|cell| is_number(cell) || cell == "-");
        let has_empty_diagonal = || {
            rows.iter()
                .enumerate()
                .all(|(place, row)| ["0", "0.0", "-"].contains(&row.cell(place)))
        };
        if rows.len() == count && rows.iter().all(is_bare_row) && has_empty_diagonal() {
            return self.add_bare_matrix(rows);
        }
        let (corner, others) = first.cells.split_at(1);
        if !self.is_node(&corner[0]) && others.iter().all(|cell| self.is_node(cell)) {
            self.take_unit(&corner[0])?;
            return self.add_matrix(others, rest);
        }
        // Where spaces part the cells, the empty corner of a matrix is lost.
        let has_longer_rows = rest
            .first()
            .is_some_and(|row| row.cells.len() == first.cells.len() + 1);
        if has_longer_rows && first.cells.iter().all(|cell| self.is_node(cell)) {
            return self.add_matrix(&first.cells, rest);
        }
        self.add_rows(rows, [0, 1, 2], 3)
    }

    /// Repetita gives each end as its position among the routers, and each rate in kbit/s.
    fn add_repetita(&mut self, rows: Vec<[Name; 3]>) -> Result<(), Problem> {
        let routers = &self.lab.routers;
        let router_at = |position: &Name| match position
            .text
            .parse()
            .ok()
            .and_then(|index: usize| routers.get(index))
        {
            Some(router) => Ok(Name::new(&router.name, position.place)),
            None => Err(Problem::at(
                position.place,
                format!(
                    "`{}` is not the position of one of the lab's {} routers, counted from 0",
                    position.text,
                    routers.len()
                ),
            )),
        };
        self.unit = "kbit/s".into();
        for [from, to, rate] in rows {
            self.add(&router_at(&from)?, &router_at(&to)?, &rate)?;
        }
        Ok(())
    }
}

fn is_one_of(cell: &Name, headings: &[&str]) -> bool {
    headings.iter().any(|heading| same_word(heading, &cell.text))
}

pub(in crate::read) fn read(text: &str, lab: &Lab) -> Result<Vec<Demand>, Problem> {
    let routers = lab.routers.iter().map(|router| &router.name);
    let mut list = DemandList {
        lab,
        names: routers.chain(&lab.hosts).map(String::as_str).collect(),
        unit: "Mbit/s".into(),
        demands: Vec::new(),
    };
    if let Some(rows) = repetita::read_demands(text)? {
        list.add_repetita(rows)?;
    } else {
        let mut rows = split::at_delimiter(text, split::find_delimiter(text))?;
        if rows.iter().all(|row| row.cells.len() == 1) {
            rows = split::at_spaces(text)?;
        }
        list.add_table(&rows)?;
    }
    if list.demands.is_empty() {
        return Err(Problem::general("there is no demand in this file"));
    }
    Ok(list.demands)
}

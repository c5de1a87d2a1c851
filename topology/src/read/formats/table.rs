//! CSV and TSV, a link to a row, as spreadsheets save them.

use std::borrow::Cow;

use crate::problem::{Place, Problem};
use crate::read::draft::Name;
use crate::read::graph::{Attributes, Direction, Graph};
use crate::read::node::same_word;
use crate::read::tree::{MAX_VALUES, too_many};

/// The heading may stand this far down, below a title.
const SEARCHED_ROWS: usize = 50;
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
const COST: &[&str] = &["cost", "weight", "metric"];

struct Row {
    place: Place,
    cells: Vec<String>,
}

impl Row {
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

/// Without blank rows and comments.
fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut reader = csv::ReaderBuilder::new();
    reader
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .trim(csv::Trim::All);
    let rows = reader
        .from_reader(text.as_bytes())
        .into_records()
        .map_while(Result::ok)
        .map(|record| {
            let start = record.position().map_or(0, |position| position.byte() as usize);
            let place = text.len() - text[start..].trim_start_matches('\n').len();
            // The parser takes a quote after a space for text.
            let unquoted = |cell: &str| {
                cell.strip_prefix('"')
                    .and_then(|cell| cell.strip_suffix('"'))
                    .unwrap_or(cell)
                    .into()
            };
            Row {
                place,
                cells: record.iter().map(unquoted).collect(),
            }
        });
    rows.filter(|row| {
        row.filled() > 0
            && !(row.cell(0).starts_with('#') && row.filled() == 1)
            && !row.cell(0).starts_with("sep=")
    })
}

/// A heading such as `Delay (ms)` or `delay_ms`, as its word and its unit.
fn split_unit(heading: &str) -> (&str, &str) {
    let heading = heading.trim_start_matches(['#', ' ']);
    let bracketed = heading
        .split_once(['(', '['])
        .map(|(word, unit)| (word.trim(), unit.trim_end_matches([')', ']'])));
    bracketed
        .or_else(|| {
            heading
                .rsplit_once(['_', ' '])
                .filter(|(_, unit)| ["ms", "us", "s", "%"].contains(unit))
        })
        .unwrap_or((heading, ""))
}

fn column_of(cells: &[impl AsRef<str>], words: &[&str]) -> Option<usize> {
    cells.iter().position(|cell| {
        words
            .iter()
            .any(|word| same_word(word, split_unit(cell.as_ref()).0))
    })
}

/// The columns of a link's two ends, if these cells are a heading. Beside `cost`, any two words are.
fn ends(cells: &[impl AsRef<str>]) -> Option<[usize; 2]> {
    let named = column_of(cells, FROM)
        .zip(column_of(cells, TO))
        .map(<[usize; 2]>::from);
    named.or_else(|| {
        column_of(cells, COST)
            .filter(|cost| *cost >= 2)
            .map(|cost| [cost - 2, cost - 1])
    })
}

fn is_half_a_heading(cells: &[String]) -> bool {
    column_of(cells, COST).is_some() && column_of(cells, FROM).or(column_of(cells, TO)).is_some()
}

/// Routers, too, are called `Router1` or `source`. So unless a row names the costs, it is a link if it has a number,
/// or if one of its ends is a router's name that `other_cells` have as well.
pub(super) fn is_heading<'a>(
    cells: &[impl AsRef<str>],
    mut other_cells: impl Iterator<Item = &'a str>,
) -> bool {
    let Some(ends) = ends(cells).map(|ends| ends.map(|column| cells[column].as_ref())) else {
        return false;
    };
    let is_like_a_router = |end: &str| {
        ["node", "router"]
            .iter()
            .any(|kind| end.to_lowercase().starts_with(kind))
    };
    column_of(cells, COST).is_some()
        || !(cells.iter().any(|cell| is_number(cell.as_ref()))
            || is_like_a_router(ends[0]) && other_cells.any(|cell| ends.contains(&cell)))
}

pub(super) fn is_number(text: &str) -> bool {
    text.trim().replace(',', ".").parse::<f64>().is_ok()
}

/// The one under which a heading shows, or else the most rows have several cells.
fn delimiter(text: &str) -> u8 {
    let merit = |delimiter: &u8| {
        let sample: Vec<Row> = rows(text, *delimiter).take(SEARCHED_ROWS).collect();
        (
            sample.iter().any(|row| ends(&row.cells).is_some()),
            sample.iter().filter(|row| row.filled() > 1).count(),
        )
    };
    // On a tie the last wins: a semicolon is rarely part of a name or a number, and a comma often is.
    [b'|', b',', b';', b'\t']
        .into_iter()
        .max_by_key(merit)
        .unwrap_or(b',')
}

/// Whether a number could be written with either a decimal mark or a thousands separator.
fn is_ambiguous(number: &str, mark: char) -> bool {
    let digits = |part: &str| part.chars().take_while(char::is_ascii_digit).count();
    number.split_once(mark).is_some_and(|(whole, rest)| {
        (1..=3).contains(&digits(whole)) && !whole.starts_with('0') && digits(rest) == 3
    })
}

fn has_comma_number(cell: &str) -> bool {
    cell.split_once(',').is_some_and(|(whole, rest)| {
        whole.parse::<u64>().is_ok() && rest.starts_with(|c: char| c.is_ascii_digit())
    })
}

/// Turns a decimal comma into a point. `commas`: other numbers of the file show that it uses them.
fn with_point(cell: &str, commas: bool) -> Result<Cow<'_, str>, AmbiguousNumber> {
    if is_ambiguous(cell, if commas { '.' } else { ',' }) {
        return Err(AmbiguousNumber(cell.into()));
    }
    Ok(if has_comma_number(cell) {
        cell.replacen(',', ".", 1).into()
    } else {
        cell.into()
    })
}

#[derive(Debug, thiserror::Error)]
#[error(
    "`{0}` could have decimals or a thousands separator; write it without a separator, or with fewer decimals"
)]
struct AmbiguousNumber(String);

/// Takes the title and the heading off the top, and returns the heading: a made-up one if there is none.
fn take_heading(rows: &mut Vec<Row>, graph: &mut Graph) -> Result<Row, Problem> {
    let is_word = |cell: &str| !cell.is_empty() && !is_number(cell);
    let known = rows.iter().take(SEARCHED_ROWS).position(|row| {
        let others = rows.iter().filter(|other| other.cells != row.cells);
        is_heading(
            &row.cells,
            others.flat_map(|other| &other.cells).map(String::as_str),
        )
    });
    let top = known
        .or_else(|| rows.iter().position(|row| row.filled() > 1))
        .unwrap_or(0);
    for title in rows
        .drain(..top)
        .filter(|row| known.is_none() || row.filled() > 2)
    {
        graph
            .draft
            .warn(title.place, "this row is taken for a title, and left out");
    }
    let mut made_up = Row {
        place: 0,
        cells: ["from", "to", "cost"].map(String::from).into(),
    };
    match &rows[..] {
        _ if known.is_some() => return Ok(rows.remove(0)),
        [first, ..] if is_half_a_heading(&first.cells) => {
            return Err(Problem::at(
                first.place,
                "this heading has a column for only one end of a link",
            ));
        }
        [first, second, ..]
            if is_word(first.cell(2))
                && !is_word(second.cell(2))
                && !first.cell(2).starts_with(|c: char| c.is_ascii_digit()) =>
        {
            let unknown = rows.remove(0);
            graph.draft.warn(
                unknown.place,
                "this row is taken for a heading, and its first three columns for from, to and cost",
            );
            made_up.cells.extend(unknown.cells.into_iter().skip(3));
        }
        _ => {}
    }
    Ok(made_up)
}

pub(super) fn read(text: &str, graph: &mut Graph) -> Result<(), Problem> {
    if text.bytes().filter(|byte| b",;\t|\n".contains(byte)).count() > MAX_VALUES {
        return Err(Problem::general(too_many()));
    }
    let mut rows: Vec<Row> = rows(text, delimiter(text)).collect();
    let heading = take_heading(&mut rows, graph)?;
    let ends = ends(&heading.cells).unwrap_or([0, 1]);
    let mut columns: Vec<(usize, &str, &str)> = Vec::new();
    for (column, cell) in heading
        .cells
        .iter()
        .enumerate()
        .filter(|(column, cell)| !ends.contains(column) && !cell.is_empty())
    {
        let (key, unit) = if graph
            .cost_attribute()
            .is_some_and(|chosen| same_word(chosen, cell))
        {
            (&**cell, "")
        } else {
            split_unit(cell)
        };
        let key = if same_word(key, "name") { "link_name" } else { key };
        if columns.iter().any(|(_, known, _)| same_word(known, key)) {
            return Err(Problem::at(
                heading.place,
                format!("two columns are headed `{cell}`"),
            ));
        } else if graph.set(&mut Attributes::default(), key, "", heading.place) {
            let has_unit = ["delay", "jitter", "loss", "duplicate", "reorder"]
                .iter()
                .any(|known| same_word(known, key));
            columns.push((column, key, if has_unit { unit } else { "" }));
        } else {
            graph.draft.warn(
                heading.place,
                format!("the column `{cell}` is left out; if it holds the costs, add --cost-attribute"),
            );
        }
    }
    let is_numeric = |key: &str| key != "link_name";
    let numbers = rows.iter().flat_map(|row| {
        columns
            .iter()
            .filter(|(_, key, _)| is_numeric(key))
            .map(|(column, ..)| row.cell(*column))
    });
    let commas = numbers
        .into_iter()
        .any(|cell| has_comma_number(cell) && !is_ambiguous(cell, ','));

    for row in rows.iter().filter(|row| row.cells != heading.cells) {
        let problem = |cause| Problem::at(row.place, cause);
        if let Some((_, extra)) = row
            .cells
            .iter()
            .enumerate()
            .find(|(column, cell)| *column >= heading.cells.len() && !cell.is_empty())
        {
            return Err(problem(format!(
                "`{extra}` stands in a column without a heading; a row is from, to and cost, and a decimal comma needs quotes"
            )));
        }
        let [from, to] = ends.map(|column| Name::new(row.cell(column), row.place));
        if from.text.is_empty() || to.text.is_empty() {
            return Err(problem("this row does not name both ends of a link".into()));
        }
        let mut attributes = Attributes::default();
        for (column, key, unit) in &columns {
            let value = if is_numeric(key) {
                with_point(row.cell(*column), commas).map_err(|cause| problem(cause.to_string()))?
            } else {
                row.cell(*column).into()
            };
            let unit = if value.parse::<f64>().is_ok() { unit } else { "" };
            graph.set(&mut attributes, key, &format!("{value}{unit}"), row.place);
        }
        graph.edge([&from, &to], Direction::Either, &attributes)?;
    }
    Ok(())
}

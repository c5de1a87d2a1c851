//! Repetita's `.graph` files: a section of nodes, and one of edges that refer to the nodes by position. Its
//! `.demands` files have one section of the same form.

use crate::problem::{Place, Problem};
use crate::read::graph::{Attributes, Direction, Graph};
use crate::read::name::Name;
use crate::read::text::{content_lines, is_number, place_of};

/// The lines of one section. The first word of each is its label.
struct Section<'t> {
    columns: Vec<&'t str>,
    rows: Vec<Vec<&'t str>>,
    place: Place,
}

/// The number in a line such as `NODES 11`.
fn count_after(line: &str, title: &str) -> Option<usize> {
    let (word, count) = line.split_once(char::is_whitespace)?;
    word.eq_ignore_ascii_case(title)
        .then(|| count.trim().parse().ok())?
}

pub(super) fn is_repetita(lines: &[&str]) -> bool {
    matches!(lines, [first, second, ..] if count_after(first, "NODES").is_some() && second.to_lowercase().starts_with("label"))
}

impl<'t> Section<'t> {
    fn read(title: &str, lines: &[&'t str], text: &'t str) -> Result<Section<'t>, Problem> {
        let place = lines
            .first()
            .map_or(text.trim_end().len(), |line| place_of(line, text));
        let (Some(count), Some(heading)) = (
            lines.first().and_then(|line| count_after(line, title)),
            lines.get(1),
        ) else {
            return Err(Problem::at(
                place,
                format!("expected `{title}` and a number, with a heading below"),
            ));
        };
        let columns: Vec<&str> = heading.split_whitespace().collect();
        let mut rows = Vec::new();
        for line in &lines[2..] {
            let row: Vec<&str> = line.split_whitespace().collect();
            if row.len() != columns.len() {
                return Err(Problem::at(
                    place_of(line, text),
                    format!("expected one word for each of `{heading}`"),
                ));
            }
            rows.push(row);
        }
        if rows.len() != count {
            return Err(Problem::at(
                place,
                format!(
                    "this announces {count} lines, but {} follow; is the file whole?",
                    rows.len()
                ),
            ));
        }
        Ok(Section { columns, rows, place })
    }

    fn column(&self, heading: &str) -> Option<usize> {
        self.columns
            .iter()
            .position(|column| column.eq_ignore_ascii_case(heading))
    }

    fn required_column(&self, heading: &str) -> Result<usize, Problem> {
        self.column(heading)
            .ok_or_else(|| Problem::at(self.place, format!("this section has no column `{heading}`")))
    }
}

fn read_nodes(nodes: &Section, text: &str, graph: &mut Graph) -> Result<(), Problem> {
    let coordinates = nodes.column("x").zip(nodes.column("y"));
    let all_within = |column: usize, limit: f64| {
        nodes
            .rows
            .iter()
            .all(|row| row[column].parse().is_ok_and(|value: f64| value.abs() <= limit))
    };
    // Networks from the Topology Zoo have degrees here. Those without a map have zeros.
    let keys = match coordinates {
        Some((x, y)) if all_within(x, 0.0) && all_within(y, 0.0) => Vec::new(),
        Some((x, y)) if all_within(x, 180.0) && all_within(y, 90.0) => {
            vec![("longitude", x), ("latitude", y)]
        }
        Some((x, y)) => vec![("x", x), ("y", y)],
        None => Vec::new(),
    };
    for (index, row) in nodes.rows.iter().enumerate() {
        let place = place_of(row[0], text);
        let mut attributes = Attributes::default();
        graph.set(&mut attributes, "label", row[0], place);
        for (key, column) in &keys {
            graph.set(&mut attributes, key, row[*column], place);
        }
        graph.declare(&Name::new(&index.to_string(), place), &attributes)?;
    }
    Ok(())
}

fn read_edges(edges: &Section, text: &str, graph: &mut Graph) -> Result<(), Problem> {
    let ends = [edges.required_column("src")?, edges.required_column("dest")?];
    let columns = [
        ("weight", "weight", ""),
        ("bw", "bandwidth", "kbit/s"),
        ("delay", "delay", "us"),
    ]
    .map(|(heading, key, unit)| (edges.column(heading), heading, key, unit));
    for row in &edges.rows {
        let mut attributes = Attributes::default();
        for (column, heading, key, unit) in columns {
            let Some(value) = column.map(|column| row[column]) else {
                continue;
            };
            let unit = if is_number(value) { unit } else { "" };
            // Under its own heading, a column can be chosen as the cost.
            if graph
                .cost_attribute()
                .is_some_and(|chosen| chosen.eq_ignore_ascii_case(heading))
            {
                attributes.set_chosen_cost(value, place_of(value, text));
            }
            attributes.set(key, &format!("{value}{unit}"), place_of(value, text));
        }
        let [from, to] = ends.map(|column| Name::new(row[column], place_of(row[column], text)));
        graph.edge([&from, &to], Direction::Directed, &attributes)?;
    }
    Ok(())
}

pub(super) fn read(text: &str, graph: &mut Graph) -> Result<(), Problem> {
    graph.uses_labels = true;
    graph.declares_nodes = true;
    graph.reads_bandwidth = true;
    let lines: Vec<&str> = content_lines(text).collect();
    let first_edge_line = lines.iter().position(|line| count_after(line, "EDGES").is_some());
    let (node_lines, edge_lines) = lines.split_at(first_edge_line.unwrap_or(lines.len()));
    read_nodes(&Section::read("NODES", node_lines, text)?, text, graph)?;
    read_edges(&Section::read("EDGES", edge_lines, text)?, text, graph)
}

/// The source, the destination and the rate of each demand. `None` if the text is no `.demands` file.
pub(super) fn read_demands(text: &str) -> Result<Option<Vec<[Name; 3]>>, Problem> {
    let lines: Vec<&str> = content_lines(text).collect();
    if lines
        .first()
        .and_then(|line| count_after(line, "DEMANDS"))
        .is_none()
    {
        return Ok(None);
    }
    let section = Section::read("DEMANDS", &lines, text)?;
    let columns = [
        section.required_column("src")?,
        section.required_column("dest")?,
        section.required_column("bw")?,
    ];
    let cells_of =
        |row: &Vec<&str>| columns.map(|column| Name::new(row[column], place_of(row[column], text)));
    Ok(Some(section.rows.iter().map(cells_of).collect()))
}

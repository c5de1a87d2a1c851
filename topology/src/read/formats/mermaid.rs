//! Mermaid flowcharts. A node's text is its name, and a number on a link is its cost.

use std::collections::HashSet;

use crate::lab::MAX_LINKS;
use crate::problem::{Place, Problem};
use crate::read::draft::within;
use crate::read::graph::{Attributes, Direction, Graph};
use crate::read::input::typography::split_quoted;
use crate::read::name::Name;
use crate::read::text::{is_number, outside_quotes, place_of, unquoted, without_cost_word};

/// Statements that only style or group the drawing.
const DECORATIONS: [&str; 9] = [
    "end",
    "style",
    "classDef",
    "class",
    "click",
    "linkStyle",
    "direction",
    "accTitle",
    "accDescr",
];
/// The brackets around a node's text, the longer ones first.
const SHAPES: [(&str, &str); 10] = [
    ("(((", ")))"),
    ("([", "])"),
    ("[[", "]]"),
    ("[(", ")]"),
    ("((", "))"),
    ("{{", "}}"),
    ("[", "]"),
    ("(", ")"),
    ("{", "}"),
    (">", "]"),
];

/// The lines of a chart, without its front matter and comments.
fn chart_lines(text: &str) -> impl Iterator<Item = &str> {
    let mut lines = text
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with("%%"))
        .peekable();
    if lines.next_if_eq(&"---").is_some() {
        lines.find(|line| *line == "---");
    }
    lines
}

/// What follows `graph LR` or `flowchart TD`, if the line begins so.
fn after_header(line: &str) -> Option<&str> {
    let (header, rest) = line.split_once(';').unwrap_or((line, &line[line.len()..]));
    let mut words = header.split_whitespace();
    let is_chart = ["graph", "flowchart", "flowchart-elk"].contains(&words.next()?.to_lowercase().as_str());
    let has_direction = words
        .next()
        .is_none_or(|word| ["TB", "TD", "BT", "LR", "RL"].contains(&word.to_uppercase().as_str()));
    (is_chart && has_direction && words.next().is_none()).then_some(rest)
}

pub(super) fn is_mermaid(text: &str) -> bool {
    chart_lines(text).next().and_then(after_header).is_some()
}

/// The first line of a label, without its markup. Mermaid writes `#60;` where HTML has `&#60;`.
fn plain_label(label: &str) -> String {
    let label = unquoted(label.trim());
    let label = label
        .strip_prefix('`')
        .and_then(|inner| inner.strip_suffix('`'))
        .map_or(label, |markdown| markdown.trim_matches(['*', '_']));
    let label = ["<br", "\\n"]
        .iter()
        .filter_map(|line_break| label.find(line_break))
        .min()
        .map_or(label, |end| &label[..end]);
    let label = match label.split_once(' ') {
        Some((icon, rest)) if icon.starts_with("fa:fa-") => rest,
        _ => label,
    };
    let mut parts = label.split('#');
    let mut html = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        html += match part.split_once(';') {
            _ if html.ends_with('&') => "#",
            Some((code, _)) if code.parse::<u32>().is_ok() => "&#",
            Some((code, _))
                if !code.is_empty() && code.chars().all(|letter| letter.is_ascii_alphabetic()) =>
            {
                "&"
            }
            _ => "#",
        };
        html += part;
    }
    html_escape::decode_html_entities(&html).into()
}

struct DrawnLink<'t> {
    /// `None` for an invisible link, which only arranges the drawing.
    direction: Option<Direction>,
    label: Option<&'t str>,
}

struct Parser<'t, 'g, 'd> {
    text: &'t str,
    /// What is left of the line.
    rest: &'t str,
    graph: &'g mut Graph<'d>,
    subgraphs: HashSet<&'t str>,
    /// Each node that was given a shape, with that shape's opening brackets.
    shapes: Vec<(Name, &'static str)>,
    links: usize,
    has_warned_of_label: bool,
}

impl<'t> Parser<'t, '_, '_> {
    fn place(&self) -> Place {
        place_of(self.rest, self.text)
    }

    fn take(&mut self, mark: &str) -> bool {
        self.rest = self.rest.trim_start();
        let found = self.rest.strip_prefix(mark);
        self.rest = found.unwrap_or(self.rest);
        found.is_some()
    }

    fn unexpected(&self, what: &str) -> Problem {
        let found = if self.rest.is_empty() {
            "the end of the line".into()
        } else {
            format!("`{}`", self.rest)
        };
        Problem::at(self.place(), format!("expected {what}, found {found}"))
    }

    /// The text up to a closing mark, which is taken too. Quotes may hold that mark.
    fn take_until(&mut self, closing: &str) -> Result<&'t str, Problem> {
        let in_quotes =
            split_quoted(self.rest.trim_start()).map_or(0, |(_, after)| self.rest.len() - after.len());
        let Some(length) = self.rest[in_quotes..].find(closing) else {
            return Err(self.unexpected(&format!("a text that ends with `{closing}`")));
        };
        let (inner, after) = self.rest.split_at(in_quotes + length);
        self.rest = &after[closing.len()..];
        Ok(inner)
    }

    /// A hyphen is part of an id, unless it begins a link.
    fn take_id(&mut self) -> &'t str {
        self.rest = self.rest.trim_start();
        let ends_id = |(index, character): &(usize, char)| match character {
            '-' => self.rest[index + 1..].starts_with(['-', '.', '>']),
            _ => !character.is_alphanumeric() && !"_./".contains(*character),
        };
        let (id, rest) = self.rest.split_at(
            self.rest
                .char_indices()
                .find(ends_id)
                .map_or(self.rest.len(), |(index, _)| index),
        );
        self.rest = rest;
        id
    }

    fn node(&mut self) -> Result<Name, Problem> {
        let id = self.take_id();
        if id.is_empty() {
            return Err(self.unexpected("a node"));
        }
        let name = Name::new(id, place_of(id, self.text));
        if self.subgraphs.contains(id) {
            return Err(Problem::at(
                name.place,
                format!("`{id}` is a subgraph; a link has to end at one of the routers in it"),
            ));
        }
        let mut label = None;
        if self.take("@{") {
            let settings = self.take_until("}")?;
            label = settings
                .split_once("label:")
                .and_then(|(_, value)| Some(split_quoted(value.trim_start())?.0));
        } else if let Some((opening, closing)) = SHAPES.into_iter().find(|(opening, _)| self.take(opening)) {
            label = Some(self.take_until(closing)?.trim_matches(['/', '\\']));
            self.shapes.push((name.clone(), opening));
        }
        if self.take(":::") {
            self.take_id();
        }
        let mut attributes = Attributes::default();
        if let Some(label) = label {
            self.graph.set(
                &mut attributes,
                "label",
                &plain_label(label),
                place_of(label, self.text),
            );
        }
        self.graph.node(&name, &attributes)?;
        Ok(name)
    }

    /// One node, or several joined by `&`.
    fn nodes(&mut self) -> Result<Vec<Name>, Problem> {
        let mut nodes = vec![self.node()?];
        while self.take("&") {
            nodes.push(self.node()?);
        }
        Ok(nodes)
    }

    /// A stroke with its arrowhead, such as `---`, `-.->` or `==>`.
    fn take_stroke(&mut self) -> &'t str {
        let mut after = self.rest.trim_start_matches(['-', '=', '.', '~']);
        if after.starts_with('>')
            || after.starts_with("o ")
            || after.starts_with("x ")
            || after.starts_with("o|")
            || after.starts_with("x|")
        {
            after = &after[1..];
        }
        let stroke = &self.rest[..self.rest.len() - after.len()];
        self.rest = after;
        stroke
    }

    fn link(&mut self) -> Result<Option<DrawnLink<'t>>, Problem> {
        self.rest = self.rest.trim_start();
        let is_stroke = |text: &str| {
            ["--", "-.", "==", "~~~"]
                .iter()
                .any(|start| text.starts_with(start))
        };
        let from_head = self
            .rest
            .strip_prefix(['<', 'o', 'x'])
            .filter(|rest| is_stroke(rest));
        self.rest = from_head.unwrap_or(self.rest);
        if !is_stroke(self.rest) {
            return Ok(None);
        }
        let mut label = None;
        let mut stroke = self.take_stroke();
        // The label may stand in the middle of the stroke, as in `A -- 2 --> B`.
        if let Some((_, closing)) = [("--", "--"), ("==", "=="), ("-.", ".-")]
            .into_iter()
            .find(|(opening, _)| *opening == stroke)
        {
            label = Some(self.take_until(closing)?);
            stroke = self.take_stroke();
        }
        if self.take("|") {
            label = Some(self.take_until("|")?);
        }
        let direction = match stroke {
            _ if stroke.starts_with('~') => None,
            _ if stroke.ends_with('>') && from_head.is_none() => Some(Direction::Either),
            _ => Some(Direction::Undirected),
        };
        Ok(Some(DrawnLink { direction, label }))
    }

    /// The costs in a label such as `2`, `cost 2`, or `2 / 3` for the two directions.
    fn costs_in(&mut self, label: &str) -> Attributes {
        let place = place_of(label, self.text);
        let label = plain_label(label);
        let costs: Vec<&str> = without_cost_word(label.trim()).split(" / ").collect();
        let mut attributes = Attributes::default();
        if costs.len() <= 2 && costs.iter().all(|cost| is_number(cost)) {
            for (key, cost) in ["cost", "reverse_cost"].into_iter().zip(costs) {
                attributes.set(key, cost, place);
            }
        } else if !std::mem::replace(&mut self.has_warned_of_label, true) {
            self.graph.draft.warn(place, format!("the label `{label}` is not a number, so it is no cost; it and others like it are left out"));
        }
        attributes
    }

    fn statement(&mut self) -> Result<(), Problem> {
        let keyword = self.rest.split([' ', '\t', ';', ':']).next().unwrap_or_default();
        if keyword == "subgraph" || DECORATIONS.contains(&keyword) {
            self.take(keyword);
            if keyword == "subgraph" {
                let id = self.take_id();
                self.subgraphs.insert(id);
            }
            let end = outside_quotes(self.rest).find(|(_, character)| *character == ';');
            self.rest = &self.rest[end.map_or(self.rest.len(), |(index, _)| index)..];
            return Ok(());
        }
        let mut from = self.nodes()?;
        while let Some(link) = self.link()? {
            let to = self.nodes()?;
            let attributes = link.label.map(|label| self.costs_in(label)).unwrap_or_default();
            if let Some(direction) = link.direction {
                self.links += from.len() * to.len();
                within(self.links / 2, MAX_LINKS, "links", self.place())?;
                for a in &from {
                    for b in &to {
                        self.graph.edge([a, b], direction, &attributes)?;
                    }
                }
            }
            from = to;
        }
        Ok(())
    }

    fn line(&mut self, line: &'t str) -> Result<(), Problem> {
        self.rest = line;
        loop {
            while self.take(";") {}
            if self.rest.is_empty() || self.rest.starts_with("%%") {
                return Ok(());
            }
            self.statement()?;
            if !self.take(";") && !self.rest.is_empty() && !self.rest.starts_with("%%") {
                return Err(self.unexpected("a link such as `---` or `-->`"));
            }
        }
    }

    /// `convert` numbers the nodes from `n0`, and draws routers with round ends and hosts as boxes.
    fn mark_hosts(&mut self) -> Result<(), Problem> {
        let is_numbered = self
            .shapes
            .iter()
            .enumerate()
            .all(|(index, (id, _))| id.text == format!("n{index}"));
        if is_numbered && self.shapes.first().is_some_and(|(_, shape)| *shape == "([") {
            for (id, _) in self.shapes.iter().filter(|(_, shape)| *shape == "[") {
                let mut attributes = Attributes::default();
                attributes.set("role", "routefleet-host", id.place);
                self.graph.node(id, &attributes)?;
            }
        }
        Ok(())
    }
}

pub(super) fn read(text: &str, graph: &mut Graph) -> Result<(), Problem> {
    graph.uses_labels = true;
    let mut parser = Parser {
        text,
        rest: text,
        graph,
        subgraphs: HashSet::new(),
        shapes: Vec::new(),
        links: 0,
        has_warned_of_label: false,
    };
    let mut lines = chart_lines(text);
    let first = lines.next().unwrap_or(text);
    let Some(rest) = after_header(first) else {
        return Err(Problem::at(
            place_of(first, text),
            "expected `graph LR` or the like; of Mermaid's diagrams, only flowcharts can be read",
        ));
    };
    parser.line(rest)?;
    for line in lines {
        parser.line(line)?;
    }
    parser.mark_hosts()
}

//! Chooses a file's reader, calls it, and remembers why it was chosen.

use super::detect::{self, MATRIX_KEYS, Syntax};
use super::table::adjacency::{self, AdjacencyList};
use super::table::matrix::{self, Matrix};
use super::table::rows::Row;
use super::table::{self, split};
use super::{
    caida, containerlab, course, dot, edge_list, gml, graphml, kathara, lab_file, lab_keys, loose, mermaid,
    netlab, node_link, python, repetita, topo, variables,
};
use crate::choice::word;
use crate::problem::Problem;
use crate::read::draft::Draft;
use crate::read::graph::Graph;
use crate::read::input::Input;
use crate::read::node::Node;
use crate::read::options::{Format, Options};
use crate::read::text::content_lines;
use crate::read::{json, tree};

/// The format that a file was read as.
pub(in crate::read) struct TakenFor {
    /// `None`: YAML or JSON that could not be parsed, so that its keys are not known.
    pub(in crate::read) format: Option<Format>,
    /// Words that follow "because". `None`: the user named the format.
    reason: Option<&'static str>,
}

impl TakenFor {
    pub(in crate::read) fn describe(&self, sheet: Option<&str>) -> String {
        let what = match self.format {
            None => "YAML or JSON",
            Some(Format::Yaml) => "a lab file",
            Some(Format::Course) => "a course network",
            Some(Format::Topo) => "a map from routers to their neighbours",
            Some(Format::Containerlab) => "a containerlab topology",
            Some(Format::NodeLink) => "node-link JSON",
            Some(Format::Graphml) => "GraphML",
            Some(Format::Gml) => "GML",
            Some(Format::Dot) => "Graphviz DOT",
            Some(Format::EdgeList) => "an edge list",
            Some(Format::Csv) => "a table of links",
            Some(Format::Matrix) => "an adjacency matrix",
            Some(Format::AdjacencyList) => "an adjacency list",
            Some(Format::Mermaid) => "a Mermaid flowchart",
            Some(Format::Repetita) => "a Repetita graph",
            Some(Format::Caida) => "AS relationships",
            Some(Format::Kathara) => "a Kathará lab",
            Some(Format::Netlab) => "a netlab topology",
        };
        let subject = sheet.map_or("the file".into(), |sheet| format!("the sheet `{sheet}`"));
        let name = self
            .format
            .map(|format| format!(" ({})", word(&format)))
            .unwrap_or_default();
        match self.reason {
            Some(reason) => format!(
                "{subject} was taken for {what}{name} because {reason}; --format names another format"
            ),
            None => format!("{subject} was read as {what}, as --format says"),
        }
    }
}

struct Reader<'a> {
    options: &'a Options,
    draft: &'a mut Draft,
    taken_for: &'a mut Option<TakenFor>,
}

impl Reader<'_> {
    fn take_for(&mut self, format: Format, reason: &'static str) {
        let reason = self.options.format.is_none().then_some(reason);
        *self.taken_for = Some(TakenFor {
            format: Some(format),
            reason,
        });
    }

    fn read_graph(&mut self, fill: impl FnOnce(&mut Graph) -> Result<(), Problem>) -> Result<(), Problem> {
        let mut graph = Graph::new(self.options.cost_attribute.as_deref(), self.draft);
        fill(&mut graph)?;
        graph.finish()
    }

    fn refuse_cost_attribute(&self) -> Result<(), Problem> {
        match self.options.cost_attribute {
            Some(_) => Err(Problem::general(
                "this format has no attributes for --cost-attribute to choose from",
            )),
            None => Ok(()),
        }
    }

    /// Reads YAML, JSON or Python. Messages then point into `text` as it is left here.
    fn read_tree(&mut self, text: &mut String, reason: &'static str) -> Result<(), Problem> {
        let options = self.options;
        *self.taken_for = Some(TakenFor {
            format: options.format,
            reason: options.format.is_none().then_some(reason),
        });
        let has_variables = text.contains('$') && matches!(options.format, None | Some(Format::Containerlab));
        if has_variables && content_lines(text).any(|line| line.replace('"', "").starts_with("topology:")) {
            *text = variables::expand(text)?;
        } else if let Some(yaml) = json::lines_to_list(text).or_else(|| python::to_yaml(text)) {
            *text = yaml;
        }
        let root = tree::parse(text)?;
        if options.format.map_or_else(
            || detect::is_containerlab(&root),
            |format| format == Format::Containerlab,
        ) {
            self.take_for(Format::Containerlab, "it has `nodes` under `topology`");
            self.refuse_cost_attribute()?;
            return containerlab::read(&root, self.draft);
        }
        if options
            .format
            .map_or_else(|| netlab::is_netlab(&root), |format| format == Format::Netlab)
        {
            self.take_for(
                Format::Netlab,
                "it has `groups` of `members`, or a key such as `module` beside `nodes`",
            );
            self.refuse_cost_attribute()?;
            return netlab::read(root, self.draft);
        }
        let root = loose::unwrap(root);
        let (mut format, mut by_keys) = detect::format_of(&root);
        let rows = split::of_lists(root.get_any(MATRIX_KEYS).unwrap_or(&root), labels_in(&root));
        if Matrix::find(&rows, options).is_some() {
            format = Format::Matrix;
            by_keys = Some("it is a square of numbers");
        }
        let format = options.format.unwrap_or(format);
        self.take_for(format, by_keys.unwrap_or(reason));
        match format {
            Format::Course => self
                .refuse_cost_attribute()
                .and_then(|()| course::read(&root, self.draft)),
            Format::Topo | Format::AdjacencyList => {
                self.refuse_cost_attribute()?;
                self.read_graph(|graph| topo::read(&root, options.format.is_some(), graph))
            }
            Format::NodeLink => self.read_graph(|graph| node_link::read(&root, graph)),
            Format::Matrix => {
                refuse_other_keys(&root)?;
                self.read_matrix(&rows, None)
            }
            _ => lab_file::read(&loose::respell(root, options, self.draft)?, options, self.draft),
        }
    }

    fn read_matrix(&mut self, rows: &[Row], spaced_text: Option<&str>) -> Result<(), Problem> {
        let options = self.options;
        let matrix = Matrix::find(rows, options).ok_or_else(|| {
            Problem::general("this is no matrix: it needs as many rows as columns, the same labels for both, and numbers between them")
        })?;
        self.read_graph(|graph| matrix::read(matrix, spaced_text, options, graph))
    }

    /// Whether the user has named this format, or has named none that rules it out and the content is like it.
    fn is_to_read_as(&self, format: Format, is_like_it: impl FnOnce() -> bool) -> bool {
        match self.options.format {
            None | Some(Format::Csv) => is_like_it(),
            Some(named) => named == format,
        }
    }

    /// Reads the formats that have a line for each link or router.
    fn read_lines(&mut self, input: &Input, syntax: Syntax, reason: &'static str) -> Result<(), Problem> {
        let options = self.options;
        let text = &input.text;
        self.take_for(
            options.format.unwrap_or(if syntax == Syntax::Delimited {
                Format::Csv
            } else {
                Format::EdgeList
            }),
            reason,
        );
        let mut rows = match syntax {
            Syntax::WithData => return self.read_graph(|graph| edge_list::read_with_data(text, graph)),
            Syntax::Delimited if input.sheet.is_some() => split::at_delimiter(text, b'\t')?,
            Syntax::Delimited => split::at_delimiter(text, split::find_delimiter(text))?,
            Syntax::Bracketed => split::at_brackets(text)?,
            _ => split::at_spaces(text)?,
        };
        if syntax == Syntax::Delimited {
            matrix::tidy(&mut rows, self.draft);
        }
        if self.is_to_read_as(Format::Matrix, || Matrix::find(&rows, options).is_some()) {
            self.take_for(Format::Matrix, "it has as many rows as columns of numbers");
            let is_spaced = !matches!(syntax, Syntax::Delimited | Syntax::Bracketed);
            return self.read_matrix(&rows, is_spaced.then_some(text));
        }
        if matches!(syntax, Syntax::Joined | Syntax::Neighbors) {
            drop(rows);
            return self.read_marked_lines(text, syntax);
        }
        if self.is_to_read_as(Format::AdjacencyList, || adjacency::is_in_rows(&rows)) {
            self.take_for(
                Format::AdjacencyList,
                "each router has a line, with its neighbours",
            );
            return self.read_graph(|graph| AdjacencyList::from_rows(&rows).read(graph));
        }
        if options.format.is_none() && adjacency::may_be_in_rows(&rows) {
            let list = AdjacencyList::from_rows(&rows);
            if list.is_complete() && list.is_symmetric() {
                let doubt = "each line is taken for two routers and a cost; if it is a router and its neighbours, add --format adjacency-list";
                self.draft.warnings.add(Problem::general(doubt));
            }
        }
        if options.format.is_none()
            && let Some(doubt) = table::links::doubt_about_joined_names(&rows)
        {
            self.draft.warnings.add(doubt);
        }
        self.read_graph(|graph| table::links::read(rows, options, graph))
    }

    /// Reads lines with a colon, an arrow or a dash after the first name.
    fn read_marked_lines(&mut self, text: &str, syntax: Syntax) -> Result<(), Problem> {
        let is_adjacency_list = || {
            syntax == Syntax::Neighbors
                || content_lines(text).any(edge_list::lists_neighbors)
                || adjacency::has_arrow_lists(text)
        };
        if self.is_to_read_as(Format::AdjacencyList, is_adjacency_list) {
            self.take_for(
                Format::AdjacencyList,
                "its lines list a router's neighbours after a colon or an arrow",
            );
            return self.read_graph(|graph| AdjacencyList::from_lines(text)?.read(graph));
        }
        self.read_graph(|graph| edge_list::read_joined(text, graph))
    }
}

const LABEL_KEYS: &[&str] = &["routers", "nodes", "labels", "names", "vertices"];

fn labels_in(root: &Node) -> Option<&Node> {
    root.get_any(LABEL_KEYS)
}

/// A matrix has no place for steps or settings, and to run it without them would be a wrong verdict.
fn refuse_other_keys(root: &Node) -> Result<(), Problem> {
    let is_other = |key: &&Node| {
        !key.is_one_of(MATRIX_KEYS)
            && !key.is_one_of(LABEL_KEYS)
            && key.is_one_of(lab_keys::LAB_KEYS)
            && !key.is_one_of(&["name"])
    };
    match root.map("").unwrap_or_default().iter().map(|(key, _)| key).find(is_other) {
        Some(key) => Err(key.problem("a matrix cannot stand beside this key; `routefleet convert` turns the matrix alone into a lab file")),
        None => Ok(()),
    }
}

/// The syntax that the user's choice of format leaves possible.
fn syntax_for(format: Format, detected: Syntax, text: &str) -> Syntax {
    match (format, detected) {
        (
            Format::Yaml
            | Format::Course
            | Format::Topo
            | Format::Containerlab
            | Format::NodeLink
            | Format::Netlab,
            _,
        ) => Syntax::Tree,
        (
            Format::Graphml
            | Format::Gml
            | Format::Dot
            | Format::Mermaid
            | Format::Repetita
            | Format::Caida
            | Format::Kathara,
            _,
        ) => Syntax::Own(format),
        (Format::Csv, _) => Syntax::Delimited,
        (Format::EdgeList, Syntax::Tree) if text.trim_start().starts_with('[') => Syntax::Tree,
        (Format::EdgeList, Syntax::Tree | Syntax::Delimited | Syntax::Neighbors) | (_, Syntax::Own(_)) => {
            Syntax::Spaced
        }
        _ => detected,
    }
}

/// Sets `taken_for` as soon as the format is known. Some formats rewrite the input's text before they parse it.
pub(in crate::read) fn read(
    input: &mut Input,
    options: &Options,
    draft: &mut Draft,
    taken_for: &mut Option<TakenFor>,
) -> Result<(), Problem> {
    let mut reader = Reader {
        options,
        draft,
        taken_for,
    };
    if input.sheet.is_some() {
        return reader.read_lines(
            input,
            Syntax::Delimited,
            "it is neither a matrix nor an adjacency list",
        );
    }
    let (detected, reason) = detect::syntax_of(&input.text, &input.extension);
    match options
        .format
        .map_or(detected, |format| syntax_for(format, detected, &input.text))
    {
        Syntax::Tree => reader.read_tree(&mut input.text, reason),
        Syntax::Own(Format::Caida) => {
            reader.take_for(Format::Caida, reason);
            reader.refuse_cost_attribute()?;
            caida::read(&input.text, reader.draft)
        }
        Syntax::Own(Format::Kathara) => {
            reader.take_for(Format::Kathara, reason);
            reader.refuse_cost_attribute()?;
            kathara::read(&input.text, reader.draft)
        }
        Syntax::Own(format) => {
            reader.take_for(format, reason);
            let read = match format {
                Format::Gml => gml::read,
                Format::Dot => dot::read,
                Format::Mermaid => mermaid::read,
                Format::Repetita => repetita::read,
                _ => graphml::read,
            };
            reader.read_graph(|graph| read(&input.text, graph))
        }
        syntax => reader.read_lines(input, syntax, reason),
    }
}

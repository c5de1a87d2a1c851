//! What a caller says about how to read a file.

use clap::ValueEnum;

use super::node::same_word;
use crate::bandwidth::Bandwidth;
use crate::problem::did_you_mean;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// routefleet's own YAML
    #[value(alias = "lab")]
    Yaml,
    /// JSON with routers, clients, links, changes and correct_routes
    Course,
    /// JSON that maps each router to its neighbours
    #[value(alias = "topo-json")]
    Topo,
    /// A containerlab topology
    #[value(alias = "clab")]
    Containerlab,
    /// NetworkX node-link JSON
    NodeLink,
    Graphml,
    Gml,
    /// Graphviz
    Dot,
    /// `A B 3` a line, as Rocketfuel has it, or `A-B:3, …`
    #[value(alias = "rocketfuel", alias = "edgelist")]
    EdgeList,
    /// A link in each row of CSV, TSV or a spreadsheet
    #[value(alias = "tsv")]
    Csv,
    /// An adjacency matrix, as CSV, text or a list of lists
    #[value(alias = "adjacency-matrix")]
    Matrix,
    /// A router in each line, with its neighbours, as in `A: B, D`
    #[value(alias = "adjlist")]
    AdjacencyList,
    /// A Mermaid flowchart
    #[value(alias = "mmd")]
    Mermaid,
    /// Repetita's .graph
    Repetita,
    /// CAIDA's AS relationships, as in `1|11537|0`
    #[value(alias = "as-rel")]
    Caida,
    /// A Kathará lab.conf, with the files beside it
    Kathara,
    /// A netlab topology
    Netlab,
}

/// What the first line of an edge list or table is, where the file leaves a doubt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum FirstLine {
    /// A link, like the other lines
    Link,
    /// A heading, a title or counts
    Skip,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The protocols that a lab may name, each with its other spellings.
    pub protocols: Vec<(&'static str, &'static [&'static str])>,
    /// `None`: told from the content.
    pub format: Option<Format>,
    /// The attribute or column that holds costs, in place of `cost`, `weight` or `metric`.
    pub cost_attribute: Option<String>,
    pub delay_from_distance: bool,
    /// Names that differ only in letter case are one router, spelled as it is first.
    pub ignore_case: bool,
    pub first_line: Option<FirstLine>,
    /// A further value that means "no link" in a matrix.
    pub no_link: Option<String>,
    /// The sheet of a spreadsheet. `None`: the first that looks like it holds links.
    pub sheet: Option<String>,
    /// Replaces the file's own, and the default.
    pub reference_bandwidth: Option<Bandwidth>,
}

#[derive(Debug, thiserror::Error)]
#[error("unknown protocol `{name}`{hint} (There are: {}.)", known.join(", "))]
pub struct UnknownProtocol {
    name: String,
    hint: String,
    known: Vec<&'static str>,
}

impl Options {
    /// The proper name of a protocol.
    pub fn find_protocol(&self, text: &str) -> Result<String, UnknownProtocol> {
        for (name, aliases) in &self.protocols {
            if aliases.iter().chain([name]).any(|known| same_word(known, text)) {
                return Ok(name.to_string());
            }
        }
        let known: Vec<&str> = self.protocols.iter().map(|(name, _)| *name).collect();
        Err(UnknownProtocol {
            name: text.into(),
            hint: did_you_mean(text, known.iter().copied()),
            known,
        })
    }
}

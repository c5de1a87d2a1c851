//! What a caller says about how to read a file.

use clap::ValueEnum;

use super::node::same_word;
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
    /// CSV or TSV
    #[value(alias = "tsv")]
    Csv,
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

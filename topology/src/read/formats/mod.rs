//! One small reader for each format, and the choice among them.

mod containerlab;
mod course;
mod detect;
mod dot;
mod edge_list;
mod gml;
mod graphml;
pub(super) mod lab_file;
mod node_link;
mod table;
pub(super) mod topo;

use super::draft::Draft;
use super::graph::Graph;
use super::options::{Format, Options};
use super::tree;
use crate::problem::Problem;

pub(super) fn read(text: &str, extension: &str, options: &Options, draft: &mut Draft) -> Result<(), Problem> {
    let (format, root) = match options.format.or_else(|| detect::unless_tree(text, extension)) {
        Some(format) => (format, None),
        None => tree::parse(text).map(|root| (detect::of_tree(&root), Some(root)))?,
    };
    let root = || root.map_or_else(|| tree::parse(text), Ok);
    let mut graph = Graph::new(options.cost_attribute.as_deref(), draft);
    match format {
        Format::Yaml | Format::Course | Format::Topo | Format::Containerlab
            if options.cost_attribute.is_some() =>
        {
            return Err(Problem::general(
                "this format has no attributes for --cost-attribute to choose from",
            ));
        }
        Format::Yaml => return lab_file::read(&root()?, options, draft),
        Format::Course => return course::read(&root()?, draft),
        Format::Containerlab => return containerlab::read(&root()?, draft),
        Format::Topo => topo::read(&root()?, &mut graph)?,
        Format::NodeLink => node_link::read(&root()?, &mut graph)?,
        Format::Graphml => graphml::read(text, &mut graph)?,
        Format::Gml => gml::read(text, &mut graph)?,
        Format::Dot => dot::read(text, &mut graph)?,
        Format::EdgeList => edge_list::read(text, &mut graph)?,
        Format::Csv => table::read(text, &mut graph)?,
    }
    graph.finish()
}

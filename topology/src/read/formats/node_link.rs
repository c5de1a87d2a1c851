//! Node-link JSON, as NetworkX and D3 write it, and NetworkX's adjacency form.

use super::loose::{FROM_KEYS, TO_KEYS};
use crate::problem::Problem;
use crate::read::graph::{Direction, Graph};
use crate::read::name::Name;
use crate::read::node::{Node, Value};

/// The keys that say which edge it is.
const EDGE_KEYS: &[&[&str]] = &[FROM_KEYS, TO_KEYS, &["id", "key"]];

/// NetworkX writes a node such as `(0, 1)` as a list.
fn id(node: &Node) -> Result<Name, Problem> {
    let Value::List(parts) = &node.value else {
        return Name::of(node);
    };
    let parts: Result<Vec<&str>, Problem> =
        parts.iter().map(|part| part.text("a name or a number")).collect();
    Ok(Name {
        text: parts?.join(","),
        place: node.place,
    })
}

fn end(edge: &Node, key: &str, other_keys: &[&str]) -> Result<Name, Problem> {
    id(edge
        .get(key)
        .or(edge.get_any(other_keys))
        .map_or_else(|| edge.require(key), Ok)?)
}

pub(super) fn read(root: &Node, graph: &mut Graph) -> Result<(), Problem> {
    let nodes = root
        .get("nodes")
        .map_or(Ok(&[][..]), |nodes| nodes.list("a list of nodes"))?;
    graph.uses_labels = true;
    graph.reads_bandwidth = true;
    graph.has_free_attributes = true;
    graph.declares_nodes = !nodes.is_empty();
    if !root.has("edges") && !root.has("adjacency") && !root.has("links") {
        return Err(root.problem("`links` is missing here"));
    }
    let edges = root
        .get("links")
        .or(root.get("edges"))
        .map_or(Ok(&[][..]), |edges| edges.list("a list of links"))?;
    // Without ids, links give a node's place in the list, or its name.
    let by_place = edges
        .iter()
        .filter_map(|edge| edge.get_any(FROM_KEYS))
        .all(|end| end.number::<usize>("").is_ok());
    let mut ids = Vec::new();
    for (index, node) in nodes.iter().enumerate() {
        let mut attributes = graph.attributes_of(node, &[]);
        let id = match (node.get("id"), node.get("name")) {
            _ if node.as_text().is_some() => id(node)?,
            (Some(given), _) => id(given)?,
            (None, Some(name)) if !by_place => id(name)?,
            (None, name) => {
                if let Some(name) = name {
                    graph.set(
                        &mut attributes,
                        "label",
                        name.as_text().unwrap_or_default(),
                        name.place,
                    );
                }
                Name::new(&index.to_string(), node.place)
            }
        };
        graph.declare(&id, &attributes)?;
        ids.push(id);
    }
    let is_directed = root
        .get("directed")
        .and_then(Node::as_text)
        .is_some_and(|word| word.eq_ignore_ascii_case("true"));
    if let Some(adjacency) = root.get("adjacency") {
        let rows = adjacency.list("a list with each node's neighbours")?;
        if rows.len() != ids.len() {
            return Err(adjacency.mismatch(&format!("a list for each of the {} nodes", ids.len())));
        }
        // An undirected edge stands under both its ends.
        let direction = if is_directed {
            Direction::Directed
        } else {
            Direction::Either
        };
        for (from, row) in ids.iter().zip(rows) {
            for edge in row.list("a list of neighbours")? {
                let ends = [&Name::new(&from.text, edge.place), &id(edge.require("id")?)?];
                graph.edge(ends, direction, &graph.attributes_of(edge, EDGE_KEYS))?;
            }
        }
    }
    for edge in edges {
        let direction = if is_directed {
            Direction::Directed
        } else {
            Direction::Undirected
        };
        graph.edge(
            [&end(edge, "source", FROM_KEYS)?, &end(edge, "target", TO_KEYS)?],
            direction,
            &graph.attributes_of(edge, EDGE_KEYS),
        )?;
    }
    Ok(())
}

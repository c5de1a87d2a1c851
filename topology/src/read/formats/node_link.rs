//! Node-link JSON, as NetworkX and D3 write it.

use crate::problem::Problem;
use crate::read::draft::Name;
use crate::read::graph::{Direction, Graph};
use crate::read::node::{Node, Value};

/// NetworkX writes a node such as `(0, 1)` as a list.
fn id(node: &Node) -> Result<Name, Problem> {
    let Value::List(parts) = &node.value else { return Name::of(node) };
    let parts: Result<Vec<&str>, Problem> =
        parts.iter().map(|part| part.text("a name or a number")).collect();
    Ok(Name { text: parts?.join(","), place: node.place })
}

pub(super) fn read(root: &Node, graph: &mut Graph) -> Result<(), Problem> {
    let nodes = root.get("nodes").map_or(Ok(&[][..]), |nodes| nodes.list("a list of nodes"))?;
    (graph.uses_labels, graph.declares_nodes) = (true, !nodes.is_empty());
    let edges =
        root.get("links").or(root.get("edges")).map_or(Ok(&[][..]), |edges| edges.list("a list of links"))?;
    // Without ids, links give a node's place in the list, or its name.
    let by_place =
        edges.iter().filter_map(|edge| edge.get("source")).all(|end| end.number::<usize>("").is_ok());
    for (index, node) in nodes.iter().enumerate() {
        let mut attributes = graph.attributes_of(node);
        let id = match (node.get("id"), node.get("name")) {
            _ if node.as_text().is_some() => id(node)?,
            (Some(given), _) => id(given)?,
            (None, Some(name)) if !by_place => id(name)?,
            (None, name) => {
                name.into_iter().for_each(|name| {
                    _ = graph.set(&mut attributes, "label", name.as_text().unwrap_or_default(), name.place)
                });
                Name::new(&index.to_string(), node.place)
            }
        };
        graph.declare(&id, &attributes)?;
    }
    let is_directed =
        root.get("directed").and_then(Node::as_text).is_some_and(|word| word.eq_ignore_ascii_case("true"));
    for edge in edges {
        let direction = if is_directed { Direction::Directed } else { Direction::Undirected };
        graph.edge(
            [&id(edge.require("source")?)?, &id(edge.require("target")?)?],
            direction,
            &graph.attributes_of(edge),
        )?;
    }
    Ok(())
}

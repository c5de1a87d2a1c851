//! GraphML, as the Topology Zoo, NetworkX and yEd write it.

use std::collections::{HashMap, HashSet};

use roxmltree::Node;

use crate::problem::Problem;
use crate::read::graph::{Attributes, Direction, Graph};
use crate::read::name::Name;
use crate::read::xml::{is, parse};

fn required(node: Node, attribute: &str) -> Result<Name, Problem> {
    let place = node.range().start;
    let missing = || {
        Problem::at(
            place,
            format!("this <{}> has no `{attribute}`", node.tag_name().name()),
        )
    };
    node.attribute(attribute)
        .map(|value| Name::new(value, place))
        .ok_or_else(missing)
}

pub(super) fn read(text: &str, graph: &mut Graph) -> Result<(), Problem> {
    // XML allows nothing before its declaration, but editors leave blank lines there. Blanking it keeps every place.
    let blank = text.len() - text.trim_start().len();
    let declaration = text[blank..]
        .strip_prefix("<?xml")
        .and_then(|rest| rest.find("?>"))
        .filter(|_| blank > 0);
    let padded = declaration.map(|end| " ".repeat(blank + end + 7) + &text[blank + end + 7..]);
    let document = parse(padded.as_deref().unwrap_or(text))?;
    let mut graphs = document
        .root_element()
        .children()
        .filter(|node| is(node, "graph"));
    let first = graphs.next().ok_or_else(|| {
        Problem::at(
            document.root_element().range().start,
            "this XML is not GraphML: it has no <graph>",
        )
    })?;
    for other in graphs {
        graph
            .draft
            .warn(other.range().start, "only the first <graph> is read");
    }

    let mut keys = HashMap::new();
    let mut node_defaults = Attributes::default();
    let mut edge_defaults = Attributes::default();
    for key in document.root_element().children().filter(|node| is(node, "key")) {
        let id = key.attribute("id").unwrap_or_default();
        let name = key.attribute("attr.name").unwrap_or(id);
        keys.insert(id, name);
        if let Some(default) = key.children().find(|node| is(node, "default")) {
            for (kind, defaults) in [("node", &mut node_defaults), ("edge", &mut edge_defaults)] {
                if [kind, "all"].contains(&key.attribute("for").unwrap_or("all")) {
                    graph.set(
                        defaults,
                        name,
                        default.text().unwrap_or_default(),
                        default.range().start,
                    );
                }
            }
        }
    }
    let attributes = |graph: &Graph, element: Node, defaults: &Attributes| {
        let mut attributes = defaults.clone();
        for data in element.children().filter(|node| is(node, "data")) {
            let id = data.attribute("key").unwrap_or_default();
            let mut labels = data
                .descendants()
                .filter(|node| is(node, "NodeLabel") || is(node, "EdgeLabel"));
            let drawn_label = labels.find(|label| label.text().is_some_and(|text| !text.trim().is_empty()));
            let (key, holder) =
                drawn_label.map_or((*keys.get(id).unwrap_or(&id), data), |label| ("label", label));
            graph.set(
                &mut attributes,
                key,
                holder.text().unwrap_or_default(),
                holder.range().start,
            );
        }
        attributes
    };

    graph.uses_labels = true;
    graph.declares_nodes = true;
    let parts = || {
        first
            .descendants()
            .filter(|node| node.parent().is_some_and(|parent| is(&parent, "graph")))
    };
    let linked: HashSet<&str> = parts()
        .flat_map(|part| ["source", "target"].map(|end| part.attribute(end)))
        .flatten()
        .collect();
    // A node with a graph inside is a box drawn around routers, unless a link ends at it.
    let is_box = |node: &Node| {
        node.children().any(|child| is(&child, "graph"))
            && node.attribute("id").is_none_or(|id| !linked.contains(id))
    };
    for node in parts().filter(|node| is(node, "node") && !is_box(node)) {
        graph.declare(&required(node, "id")?, &attributes(graph, node, &node_defaults))?;
    }
    for edge in parts().filter(|node| is(node, "edge")) {
        let is_directed = edge
            .attribute("directed")
            .map_or(first.attribute("edgedefault") == Some("directed"), |directed| {
                directed == "true"
            });
        let direction = if is_directed {
            Direction::Directed
        } else {
            Direction::Undirected
        };
        graph.edge(
            [&required(edge, "source")?, &required(edge, "target")?],
            direction,
            &attributes(graph, edge, &edge_defaults),
        )?;
    }
    for edge in parts().filter(|node| is(node, "hyperedge")) {
        graph
            .draft
            .warn(edge.range().start, "this <hyperedge> is dropped");
    }
    Ok(())
}

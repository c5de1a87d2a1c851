//! The format of YAML, JSON or Python, told from its keys.

use crate::read::formats::loose::{FROM_KEYS, LINK_LISTS, NEIGHBOR_KEYS, ROUTER_LISTS};
use crate::read::node::{Node, Value};
use crate::read::options::Format;

pub(in crate::read::formats) const MATRIX_KEYS: &[&str] = &[
    "matrix",
    "adjacency_matrix",
    "adj_matrix",
    "cost_matrix",
    "costs",
    "weights",
];
/// Other formats have no place for these, and must not swallow them.
const LAB_ONLY_KEYS: [&str; 7] = [
    "areas", "routers", "hosts", "steps", "protocol", "timers", "runtime",
];

fn first_item(list: Option<&Node>) -> Option<&Node> {
    list?.list("").ok()?.first()
}

pub(in crate::read::formats) fn is_containerlab(root: &Node) -> bool {
    let Some(topology) = root.get("topology").filter(|topology| topology.has("nodes")) else {
        return false;
    };
    let has_other_links = first_item(topology.get_any(LINK_LISTS))
        .is_some_and(|link| link.get_any(FROM_KEYS).is_some() || link.has("ends") || !link.is_map());
    let has_neighbors = topology
        .get("nodes")
        .and_then(|nodes| nodes.map("").ok()?.first())
        .is_some_and(|(_, node)| node.has("neighbors"));
    topology.get("nodes").is_none_or(Node::is_map) && !has_other_links && !has_neighbors && !root.has("steps")
}

fn is_node_link(root: &Node) -> bool {
    let first_node = first_item(root.get("nodes")).filter(|node| node.is_map());
    let has_other_list = root.get_any(LINK_LISTS).is_some() && root.get_any(&["links", "edges"]).is_none();
    let fits = match (first_node, first_item(root.get_any(&["links", "edges"]))) {
        (_, Some(link)) if link.has("source") => root.get("nodes").is_none_or(|nodes| !nodes.is_map()),
        (Some(node), Some(link)) => node.has("id") && link.get_any(FROM_KEYS).is_some(),
        (Some(node), None) => node.get_any(NEIGHBOR_KEYS).is_none() && !has_other_list,
        (None, _) => false,
    };
    fits && !LAB_ONLY_KEYS.iter().any(|key| root.has(key))
}

/// Whether a map's values are lists or maps of plain names, as neighbours are.
fn maps_to_neighbors(root: &Node) -> bool {
    let is_neighbor = |node: &Node| {
        node.as_text().is_some()
            || node
                .list("")
                .is_ok_and(|pair| pair.len() == 2 && pair[1].number::<f64>("").is_ok())
    };
    // NetworkX has a map such as `{weight: 2}` for each neighbour.
    let is_data = |data: &Node| {
        data.get_any(&["cost", "weight"]).is_some()
            && data
                .map("")
                .is_ok_and(|entries| entries.iter().all(|(_, value)| value.as_text().is_some()))
    };
    let is_cost = |cost: &Node| {
        cost.is_null()
            || cost.map("").is_ok_and(<[_]>::is_empty)
            || cost.number::<f64>("").is_ok()
            || is_data(cost)
    };
    let lists_neighbors = |value: &Node| match &value.value {
        Value::List(items) => items
            .iter()
            .all(|item| is_neighbor(item) || matches!(item.value, Value::Map(_))),
        Value::Map(entries) => {
            value.get_any(NEIGHBOR_KEYS).is_some() || entries.iter().all(|(_, cost)| is_cost(cost))
        }
        _ => false,
    };
    let entries = root.map("").unwrap_or_default();
    entries.len() > 1
        && entries.iter().filter(|(_, value)| lists_neighbors(value)).count() * 2 > entries.len()
}

/// Also gives the reason, if the keys are one. A lab file with a mistake in it stays a lab file, to get the right message.
pub(in crate::read::formats) fn format_of(root: &Node) -> (Format, Option<&'static str>) {
    let has = |keys: &[&str]| keys.iter().any(|key| root.has(key));
    let has_ports =
        first_item(root.get("links")).is_some_and(|link| link.list("").is_ok_and(|items| items.len() >= 5));
    if first_item(root.get_any(MATRIX_KEYS)).is_some_and(|row| matches!(row.value, Value::List(_)))
        && !has(LINK_LISTS)
    {
        (Format::Matrix, Some("it has a key such as `matrix`"))
    } else if is_node_link(root) {
        (
            Format::NodeLink,
            Some("its nodes have an `id`, or its links a `source`"),
        )
    } else if has(&["routers"])
        && !has(&["steps", "hosts"])
        && (has(&["clients", "correct_routes"]) || has_ports)
    {
        (
            Format::Course,
            Some("it has `clients` or `correct_routes`, or links with ports"),
        )
    } else if has(ROUTER_LISTS) || has(LINK_LISTS) || has(&["steps", "hosts"]) {
        (Format::Yaml, Some("it has a key such as `links`"))
    } else if has(&["config"]) || maps_to_neighbors(root) {
        (
            Format::Topo,
            Some("it maps names to lists of names, and has no key such as `links`"),
        )
    } else {
        (Format::Yaml, None)
    }
}

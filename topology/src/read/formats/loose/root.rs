//! The top level of a lab file in another spelling.

use super::keys::{LINK_LISTS, ROUTER_LISTS, UnknownKeys};
use super::links::LinkList;
use super::routers::{self, ListedRouters};
use crate::problem::Problem;
use crate::protocols::{PROTOCOL_BETWEEN_ASES, PROTOCOL_WITH_AREAS};
use crate::read::draft::Draft;
use crate::read::formats::lab_keys::LAB_KEYS;
use crate::read::node::{Node, Value};
use crate::read::options::Options;

const WRAPPERS: &[&str] = &["topology", "network", "graph", "lab", "net", "elements"];
/// Words about a lab that change nothing in it.
const REMARKS: &[&str] = &["description", "comment", "title", "author", "notes"];

fn holds_network(node: &Node) -> bool {
    let list = node.get_any(ROUTER_LISTS).or(node.get_any(LINK_LISTS));
    list.is_some_and(|list| list.as_text().is_none())
}

/// Lifts the network out of a key such as `topology:`, or out of the one variable that a Python file assigns.
pub(in crate::read::formats) fn unwrap(mut root: Node) -> Node {
    if holds_network(&root) {
        return root;
    }
    let Value::Map(entries) = &mut root.value else {
        return root;
    };
    if let Some(index) = entries
        .iter()
        .position(|(key, value)| key.is_one_of(WRAPPERS) && holds_network(value))
    {
        if let Value::Map(mut inner) = entries.remove(index).1.value {
            for (_, list) in &mut inner {
                lift_data(list);
            }
            entries.extend(inner);
        }
    } else if let [(key, value)] = &entries[..]
        && !key.is_one_of(LAB_KEYS)
        && !key.is_one_of(&["config"])
        && holds_collections(value)
        && !is_slip(key)
    {
        return entries.remove(0).1;
    }
    root
}

/// Cytoscape keeps the id of each node, and the ends of each edge, under the key `data`.
fn lift_data(list: &mut Node) {
    let Value::List(items) = &mut list.value else {
        return;
    };
    for item in items {
        let holds_item = |data: &Node| data.has("id") || data.has("source");
        if !holds_item(item)
            && let Value::Map(entries) = &mut item.value
            && let Some(index) = entries
                .iter()
                .position(|(key, data)| key.is_one_of(&["data"]) && holds_item(data))
        {
            *item = entries.remove(index).1;
        }
    }
}

/// `linsk: [[A, B]]` should get its hint.
fn is_slip(key: &Node) -> bool {
    !crate::problem::did_you_mean(key.as_text().unwrap_or_default(), ["links", "routers"]).is_empty()
}

fn holds_collections(node: &Node) -> bool {
    let is_collection = |node: &Node| matches!(node.value, Value::List(_) | Value::Map(_));
    match &node.value {
        Value::List(items) => items.first().is_some_and(is_collection),
        Value::Map(entries) => entries.len() > 1 && entries.iter().any(|(_, value)| is_collection(value)),
        _ => false,
    }
}

/// Removes the one entry with any of the keys. Also says whether its key was another than the first of them.
fn take_list(entries: &mut Vec<(Node, Node)>, keys: &[&str]) -> Result<Option<(Node, bool)>, Problem> {
    let mut found = entries.extract_if(.., |(key, _)| key.is_one_of(keys));
    let Some((key, value)) = found.next() else {
        return Ok(None);
    };
    match found.find(|(second, _)| second.place > key.place) {
        Some((second, _)) => Err(second.problem(format!("`{}` is given twice", keys[0]))),
        None => Ok(Some((value, !key.is_one_of(&keys[..1])))),
    }
}

/// Rewrites a parsed file so that it has only the lab file's own keys and forms.
pub(in crate::read::formats) fn respell(
    mut root: Node,
    options: &Options,
    draft: &mut Draft,
) -> Result<Node, Problem> {
    // A file may be nothing but its links.
    let is_cost = |(key, value): &(Node, Node)| {
        !key.is_one_of(LAB_KEYS)
            && key.as_text().is_some_and(|key| key.contains(['-', ' ']))
            && value.number::<f64>("").is_ok()
    };
    let is_only_links = match &root.value {
        Value::List(_) => true,
        Value::Map(entries) => !entries.is_empty() && entries.iter().all(is_cost),
        _ => false,
    };
    if is_only_links {
        root = Node {
            place: root.place,
            value: Value::Map(vec![(Node::of_text("edges", root.place), root)]),
        };
    }
    let names_protocol = |protocol| {
        root.get("protocol")
            .is_some_and(|name| name.is_one_of(&[protocol]))
    };
    draft.is_meant_for_bgp = names_protocol(PROTOCOL_BETWEEN_ASES);
    draft.is_meant_for_ospf =
        root.has("areas") || names_protocol(PROTOCOL_WITH_AREAS) || draft.is_meant_for_bgp;
    let place = root.place;
    let Value::Map(entries) = &mut root.value else {
        return Ok(root);
    };
    entries.retain(|(key, _)| !key.is_one_of(REMARKS));
    let routers = take_list(entries, ROUTER_LISTS)?;
    let links = take_list(entries, LINK_LISTS)?;
    if [&routers, &links]
        .into_iter()
        .flatten()
        .any(|(_, is_loose)| *is_loose)
    {
        UnknownKeys::default().remove(entries, LAB_KEYS, false, draft);
    }

    let mut listed = ListedRouters::default();
    if let Some((mut routers, is_loose)) = routers {
        listed = routers::respell(&mut routers, is_loose, draft)?;
        entries.push((Node::of_text("routers", place), routers));
    }
    let mut list = LinkList::new(&listed, options.cost_attribute.as_deref(), draft);
    if let Some((links, is_loose)) = links {
        list.add_all(links, is_loose)?;
    }
    if !listed.neighbors.is_empty() {
        list.add_routers_neighbors()?;
    }
    let links = list.into_links();
    if let Some(chosen) = &options.cost_attribute
        && !links.iter().any(|link| link.has("cost"))
    {
        return Err(Problem::general(format!("no link has the attribute `{chosen}`")));
    }
    entries.push((
        Node::of_text("links", place),
        Node {
            place,
            value: Value::List(links),
        },
    ));
    Ok(root)
}

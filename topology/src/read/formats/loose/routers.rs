//! Routers as a list of `{name: …}`, or each with its neighbours.

use std::collections::{HashMap, HashSet};
use std::net::Ipv4Addr;

use super::keys::{Entries, NEIGHBOR_KEYS, UnknownKeys, rename, take};
use crate::problem::Problem;
use crate::read::draft::Draft;
use crate::read::formats::lab_keys::{LAB_KEYS, ROUTER_KEYS};
use crate::read::node::{Node, Value};
use crate::read::text::{is_number, items};

#[derive(Default)]
pub(super) struct ListedRouters {
    pub(super) names: HashSet<String>,
    /// Of routers that have both an id and a name. Links may use either.
    pub(super) names_by_id: HashMap<String, String>,
    /// Each router that lists its neighbours, with that list.
    pub(super) neighbors: Entries,
}

/// An item of a list of routers, as its name and its settings.
fn split_item(
    item: Node,
    keeps_router_id: bool,
    listed: &mut ListedRouters,
) -> Result<(Node, Node), Problem> {
    let place = item.place;
    let Value::Map(mut entries) = item.value else {
        return Ok((
            item,
            Node {
                place,
                value: Value::Null(String::new()),
            },
        ));
    };
    let Some(name) = take(&mut entries, &["name", "hostname", "id", "router", "node"]) else {
        return match (entries.pop(), entries.is_empty()) {
            (Some(only), true) => Ok(only),
            _ => Err(Problem::at(place, "this router has no `name`")),
        };
    };
    if let Some(id) = take(&mut entries, &["id"]) {
        listed
            .names_by_id
            .insert(id.text("an id")?.into(), name.text("a name")?.into());
        if keeps_router_id && id.number::<Ipv4Addr>("").is_ok() {
            entries.push((Node::of_text("id", id.place), id));
        }
    }
    Ok((
        name,
        Node {
            place,
            value: Value::Map(entries),
        },
    ))
}

/// As in `A: [B, C]` or `A: {B: 2}`.
fn is_list_of_neighbors(settings: &Node, names: &HashSet<String>) -> bool {
    let is_neighbor = |(key, _): &(Node, Node)| {
        !key.is_one_of(ROUTER_KEYS) && key.as_text().is_some_and(|name| names.contains(name))
    };
    match &settings.value {
        Value::List(_) => true,
        Value::Map(entries) => !entries.is_empty() && entries.iter().all(is_neighbor),
        Value::Text(text) => items(text).all(|name| names.contains(name)),
        Value::Null(_) => false,
    }
}

/// Rewrites `routers` as a map from names to settings. `is_loose` says that its key was not `routers`.
pub(super) fn respell(
    routers: &mut Node,
    mut is_loose: bool,
    draft: &mut Draft,
) -> Result<ListedRouters, Problem> {
    let mut listed = ListedRouters::default();
    if let Value::Text(text) = &routers.value
        && !is_number(text)
        && text.contains(',')
    {
        routers.value = Value::List(
            items(text)
                .map(|name| Node::of_text(name, routers.place))
                .collect(),
        );
    }
    if let Value::List(items) = &mut routers.value {
        if !items.iter().any(Node::is_map) {
            listed.names = items.iter().filter_map(Node::as_text).map(String::from).collect();
            return Ok(listed);
        }
        is_loose = true;
        let entries = std::mem::take(items)
            .into_iter()
            .map(|item| split_item(item, draft.is_meant_for_ospf, &mut listed));
        routers.value = Value::Map(entries.collect::<Result<_, _>>()?);
    }
    let Value::Map(entries) = &mut routers.value else {
        return Ok(listed);
    };
    listed.names = entries
        .iter()
        .filter_map(|(name, _)| name.as_text())
        .map(String::from)
        .collect();

    let mut unknown_keys = UnknownKeys::default();
    // A key of the lab among the routers is a slip of indentation, which `lab_file` reports.
    for (name, settings) in entries.iter_mut().filter(|(name, _)| !name.is_one_of(LAB_KEYS)) {
        if is_list_of_neighbors(settings, &listed.names) {
            let nothing = Node {
                place: settings.place,
                value: Value::Null(String::new()),
            };
            listed
                .neighbors
                .push((name.clone(), std::mem::replace(settings, nothing)));
        } else if let Value::Map(own) = &mut settings.value {
            let neighbors = take(own, NEIGHBOR_KEYS);
            rename(own, &["router_id"], "id");
            if draft.is_meant_for_bgp {
                rename(own, &["asn", "as_number", "local_as"], "as");
            }
            rename(own, &["externals"], "external");
            rename(own, &["lat"], "latitude");
            rename(own, &["lon", "lng", "long"], "longitude");
            if is_loose || neighbors.is_some() {
                unknown_keys.remove(own, ROUTER_KEYS, false, draft);
            }
            listed
                .neighbors
                .extend(neighbors.map(|neighbors| (name.clone(), neighbors)));
        }
    }
    Ok(listed)
}

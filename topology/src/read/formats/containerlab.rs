//! containerlab topologies. Every node is a router, except bridges; images and commands are never looked at.

use std::collections::{BTreeMap, HashMap, HashSet};

use petgraph::unionfind::UnionFind;

use crate::problem::{Problem, did_you_mean};
use crate::read::draft::Draft;
use crate::read::graph::COST_KEYS;
use crate::read::name::Name;
use crate::read::node::Node;
use crate::units::Cost;

/// Ends of a link that lie outside the lab.
const OUTSIDE: [&str; 3] = ["host", "mgmt-net", "macvlan"];

fn is_bridge(node: &Node, topology: &Node) -> bool {
    let group = node
        .get("group")
        .and_then(|group| topology.get("groups")?.get(group.as_text()?));
    let kind = [Some(node), group, topology.get("defaults")]
        .into_iter()
        .flatten()
        .find_map(|settings| settings.get("kind"));
    kind.and_then(Node::as_text)
        .is_some_and(|kind| ["bridge", "ovs-bridge"].contains(&&*kind.to_lowercase()))
}

/// `node:interface`, or a map with a `node`.
fn node_of(endpoint: &Node) -> Result<Name, Problem> {
    let text = endpoint
        .get("node")
        .unwrap_or(endpoint)
        .text("an endpoint, such as \"r1:eth1\"")?;
    Ok(Name::new(
        text.split(':').next().unwrap_or(text).trim(),
        endpoint.place,
    ))
}

/// containerlab has no costs, so people keep them among a link's `vars` or `labels`.
fn cost_of(link: &Node, draft: &mut Draft) -> Cost {
    let is_cost = |key: &Node| {
        let key = key.as_text().unwrap_or_default().to_lowercase();
        COST_KEYS.iter().any(|word| key.ends_with(word))
    };
    let maps = ["vars", "labels"]
        .into_iter()
        .filter_map(|key| link.get(key)?.map("").ok());
    let Some((_, value)) = maps.flatten().find(|(key, _)| is_cost(key)) else {
        return Cost::ONE;
    };
    let cost = value
        .text("a cost")
        .and_then(|text| draft.nearest_cost(text, value.place));
    cost.unwrap_or_else(|problem| {
        draft.warn(value.place, format!("this link gets cost 1: {}", problem.message));
        Cost::ONE
    })
}

pub(super) fn read(root: &Node, draft: &mut Draft) -> Result<(), Problem> {
    draft.name = root.get("name").map(Name::of).transpose()?;
    let topology = root.require("topology")?;
    let mut known = HashSet::new();
    let mut bridges = Vec::new();
    for (key, node) in topology.require("nodes")?.map("a map of nodes")? {
        known.insert(Name::of(key)?.text);
        if is_bridge(node, topology) {
            bridges.push(Name::of(key)?);
        } else {
            draft.add_router(Name::of(key)?, None)?;
        }
    }
    let numbers: HashMap<&str, usize> = bridges
        .iter()
        .enumerate()
        .map(|(number, bridge)| (&*bridge.text, number))
        .collect();
    let mut segments = UnionFind::new(bridges.len());
    let mut attached = Vec::new();

    for link in topology
        .get("links")
        .map_or(Ok(&[][..]), |links| links.list("a list of links"))?
    {
        let endpoints = link.get("endpoint").map_or_else(
            || link.require("endpoints")?.list("two endpoints"),
            |one| Ok(std::slice::from_ref(one)),
        )?;
        let mut ends = endpoints.iter().map(node_of).collect::<Result<Vec<Name>, _>>()?;
        ends.retain(|end| known.contains(&*end.text) || !OUTSIDE.contains(&&*end.text));
        if let Some(end) = ends.iter().find(|end| !known.contains(&*end.text)) {
            let mut names: Vec<&str> = known.iter().map(String::as_str).collect();
            names.sort();
            return Err(Problem::at(
                end.place,
                format!(
                    "`{}` is not among the nodes{}",
                    end.text,
                    did_you_mean(&end.text, names)
                ),
            ));
        }
        match &ends[..] {
            [a, b] => match (numbers.get(&*a.text), numbers.get(&*b.text)) {
                _ if a.text == b.text => {
                    draft.warn(
                        link.place,
                        format!("the link from `{}` to itself is dropped", a.text),
                    );
                }
                (Some(first), Some(second)) => {
                    segments.union(*first, *second);
                }
                (Some(bridge), None) => attached.push((*bridge, b.clone())),
                (None, Some(bridge)) => attached.push((*bridge, a.clone())),
                (None, None) => {
                    let cost = cost_of(link, draft);
                    draft.add_link(ends, cost)?;
                }
            },
            [] | [_] => draft.warn(
                link.place,
                "this link does not have two ends in the lab, and is dropped",
            ),
            _ => return Err(link.problem("a link has two endpoints")),
        }
    }

    let mut members = BTreeMap::<usize, Vec<Name>>::new();
    let mut seen = HashSet::new();
    for (bridge, router) in attached {
        if seen.insert((segments.find(bridge), router.text.clone())) {
            members.entry(segments.find(bridge)).or_default().push(router);
        } else {
            draft.warn(
                router.place,
                format!(
                    "`{}` is on this bridge already; its second link there is dropped",
                    router.text
                ),
            );
        }
    }
    for (number, bridge) in bridges
        .iter()
        .enumerate()
        .filter(|(number, _)| segments.find(*number) == *number)
    {
        match members.remove(&number).filter(|ends| ends.len() > 1) {
            Some(ends) => draft.add_link(ends, Cost::ONE)?.name = Some(bridge.text.clone()),
            None => draft.warn(
                bridge.place,
                format!(
                    "the bridge `{}` joins fewer than two routers, and is dropped",
                    bridge.text
                ),
            ),
        }
    }
    Ok(())
}

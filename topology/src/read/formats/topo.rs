//! `topo` JSON: each router with a list of its neighbours, or a map of their costs.

use std::collections::HashSet;

use super::loose::NEIGHBOR_KEYS;
use crate::problem::Problem;
use crate::read::graph::{Attributes, Direction, Graph};
use crate::read::name::Name;
use crate::read::node::{Node, Value};

const NEIGHBORS: &str = "a list of neighbours, or a map from neighbours to costs";

pub(in crate::read) fn is_comment((key, value): &(Node, Node)) -> bool {
    let key = key.as_text().unwrap_or_default().to_lowercase();
    key.starts_with("//")
        || key.trim_matches(['_', '$']).starts_with("comment")
        || (key.starts_with('_') && value.as_text().is_some())
}

/// NetworkX writes a cost as `{weight: 2}`, and a set of neighbours has none.
fn cost_in(value: &Node) -> Option<&Node> {
    match value.value {
        Value::Map(_) => value.get_any(&["cost", "weight", "metric"]),
        Value::Null(_) => None,
        _ => Some(value),
    }
}

/// Each neighbour, perhaps with its cost.
fn neighbors(listed: &Node) -> Result<Vec<(&Node, Option<&Node>)>, Problem> {
    let inner = listed
        .get_any(NEIGHBOR_KEYS)
        .filter(|inner| inner.as_text().is_none());
    let listed = inner.unwrap_or(listed);
    if let Value::Map(entries) = &listed.value {
        return Ok(entries
            .iter()
            .filter(|entry| !is_comment(entry))
            .map(|(name, value)| (name, cost_in(value)))
            .collect());
    }
    let items = listed.list(NEIGHBORS)?.iter().map(|item| {
        let field = |keys: &[&str]| keys.iter().find_map(|key| item.get(key));
        match (&item.value, field(&["id", "name", "to", "node"])) {
            (_, Some(name)) => Ok((name, field(&["cost", "weight", "metric"]))),
            (Value::List(pair), _) if pair.len() == 2 => Ok((&pair[0], Some(&pair[1]))),
            (Value::Map(entries), _) if entries.len() == 1 => Ok((&entries[0].0, Some(&entries[0].1))),
            _ => item
                .text("a neighbour, or a neighbour and its cost")
                .map(|_| (item, None)),
        }
    });
    items.collect()
}

/// `is_certain` says that the user has named the format.
pub(super) fn read(root: &Node, is_certain: bool, graph: &mut Graph) -> Result<(), Problem> {
    if let Some(kind) = root.get("type").filter(|kind| {
        kind.as_text()
            .is_some_and(|kind| kind.to_lowercase().starts_with("name"))
    }) {
        return Err(
            kind.problem("this is a `names` file, which holds addresses; the links are in the `topo` file")
        );
    }
    let entries = root
        .get("config")
        .unwrap_or(root)
        .map("a map from routers to their neighbours")?;
    let entries: Vec<_> = entries.iter().filter(|entry| !is_comment(entry)).collect();
    for (router, _) in &entries {
        graph.node(&Name::of(router)?, &Attributes::default())?;
    }
    let routers: HashSet<&str> = entries
        .iter()
        .filter_map(|(router, _)| router.as_text())
        .collect();
    let is_router =
        |(name, _): &(&Node, Option<&Node>)| name.as_text().is_some_and(|name| routers.contains(name));
    let lists_a_router = |(_, listed): &&(Node, Node)| {
        neighbors(listed).is_ok_and(|neighbors| neighbors.iter().any(is_router))
    };
    if !is_certain
        && !root.has("config")
        && !entries.iter().any(lists_a_router)
        && let Some((first, _)) = entries.first()
    {
        graph.draft.warn(first.place, format!(
            "the keys, such as `{}`, are taken for routers, though none is another's neighbour; if that is right, add --format topo, and if not, list the links under `links`",
            first.as_text().unwrap_or_default()
        ));
    }
    for (router, listed) in entries {
        let mut seen = HashSet::new();
        for (neighbor, cost) in neighbors(listed)? {
            let from = Name::new(router.text("a name")?, neighbor.place);
            let to = Name::of(neighbor)?;
            let mut attributes = Attributes::default();
            if let Some(cost) = cost {
                graph.set(&mut attributes, "cost", cost.text("a cost")?, cost.place);
            }
            if seen.insert(to.text.clone()) {
                graph.edge([&from, &to], Direction::Directed, &attributes)?;
            } else {
                graph.draft.warn(
                    to.place,
                    format!("`{}` lists `{}` twice; the second is dropped", from.text, to.text),
                );
            }
        }
    }
    Ok(())
}

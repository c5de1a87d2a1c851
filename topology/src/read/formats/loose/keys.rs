//! The other words for the keys of a lab file, and what happens to keys that mean nothing here.

use std::collections::HashSet;

use crate::problem::did_you_mean;
use crate::read::draft::Draft;
use crate::read::formats::lab_keys::{BGP_KEYS, OSPF_KEYS};
use crate::read::node::Node;
use crate::read::text::is_number;

pub(in crate::read::formats) const ROUTER_LISTS: &[&str] = &["routers", "nodes", "devices", "vertices"];
pub(in crate::read::formats) const LINK_LISTS: &[&str] =
    &["links", "edges", "connections", "cables", "adjacency_list"];
pub(in crate::read::formats) const NEIGHBOR_KEYS: &[&str] = &[
    "neighbors",
    "neighbours",
    "peers",
    "adjacent",
    "connected_to",
    "connects_to",
    "connections",
    "links",
];
pub(in crate::read::formats) const FROM_KEYS: &[&str] = &[
    "from", "source", "src", "a", "u", "node1", "router1", "node_a", "router_a", "left", "start",
];
pub(in crate::read::formats) const TO_KEYS: &[&str] = &[
    "to",
    "target",
    "dst",
    "dest",
    "destination",
    "b",
    "v",
    "node2",
    "router2",
    "node_b",
    "router_b",
    "right",
    "end",
];
pub(super) const ENDS_KEYS: &[&str] = &["ends", "endpoints", "between", "nodes", "routers"];
pub(super) const FAR_END_KEYS: &[&str] = &[
    "to",
    "neighbor",
    "neighbour",
    "peer",
    "target",
    "router",
    "node",
    "name",
    "id",
];

pub(super) type Entries = Vec<(Node, Node)>;

/// Removes the entry with the first of the keys that the map has, and returns its value.
pub(super) fn take(entries: &mut Entries, keys: &[&str]) -> Option<Node> {
    let index = keys
        .iter()
        .find_map(|wanted| entries.iter().position(|(key, _)| key.is_one_of(&[wanted])))?;
    Some(entries.remove(index).1)
}

/// Gives every key that is one of `others` the spelling `proper`.
pub(super) fn rename(entries: &mut Entries, others: &[&str], proper: &str) {
    for (key, _) in entries.iter_mut().filter(|(key, _)| key.is_one_of(others)) {
        *key = Node::of_text(proper, key.place);
    }
}

/// Other tools have keys of these names too, so they count only beside `kind: frr` or `kind: bird`.
const DEVICE_KEYS: [&str; 3] = ["config", "daemons", "interfaces"];

/// Files in other spellings were written for other tools, and have keys such as `ip` or `description`.
#[derive(Default)]
pub(super) struct UnknownKeys {
    warned_of: HashSet<String>,
}

impl UnknownKeys {
    /// Leaves such keys out, with one warning for each. A key that looks like a typing slip stays, to be refused.
    pub(super) fn remove(
        &mut self,
        entries: &mut Entries,
        known: &[&str],
        may_hold_costs: bool,
        draft: &mut Draft,
    ) {
        let is_daemon = entries
            .iter()
            .any(|(key, value)| key.is_one_of(&["kind"]) && value.is_one_of(&["frr", "bird"]));
        let is_meant_here = |key: &&str| is_daemon || !DEVICE_KEYS.contains(key);
        let known = &Vec::from_iter(known.iter().copied().filter(is_meant_here));
        entries.retain(|(key, value)| {
            let text = key.as_text().unwrap_or_default();
            let is_slip = || {
                text.len() > 3
                    && !did_you_mean(
                        text,
                        known
                            .iter()
                            .copied()
                            .filter(|known| draft.is_meant_for_bgp || !BGP_KEYS.contains(known))
                            .chain(["weight", "metric", "neighbors"]),
                    )
                    .is_empty()
            };
            let is_for_ospf = key.is_one_of(known) && key.is_one_of(OSPF_KEYS);
            let is_for_bgp = key.is_one_of(known) && key.is_one_of(BGP_KEYS);
            let is_foreign =
                (is_for_ospf && !draft.is_meant_for_ospf) || (is_for_bgp && !draft.is_meant_for_bgp);
            if key.is_one_of(known) && !is_foreign {
                return true;
            }
            if self.warned_of.contains(text) {
                return false;
            }
            if !is_foreign && is_slip() {
                return true;
            }
            self.warned_of.insert(text.into());
            let mut message = format!("the key `{text}` is left out");
            if is_for_ospf {
                message += "; if it is meant for OSPF, add `protocol: ospf` to the file";
            } else if is_for_bgp {
                message += "; if it is meant for BGP, add `protocol: bgp` to the file";
            } else if may_hold_costs && value.as_text().is_some_and(is_number) {
                message += &format!("; if it holds the costs, add --cost-attribute {text}");
            }
            draft.warn(key.place, message);
            false
        });
    }
}

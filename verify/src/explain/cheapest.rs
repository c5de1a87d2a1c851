//! The cheapest paths from every node to one destination, by the links' costs alone.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use routefleet_topology::{Cost, Destination, NodeId, NodeState, Target, Wire};

use crate::reported::{LabState, matching};

/// The nodes at which packets for a target arrive, each with the cost that it adds.
pub(super) fn exits(lab: LabState, target: Target) -> Vec<(NodeId, Cost)> {
    let network = lab.network;
    let exits_of = |destination| match destination {
        Destination::Node(node) => vec![(node, Cost::ZERO)],
        Destination::Prefix(id) => {
            let prefix = network.prefixes().prefix(id);
            let mut exits: Vec<(NodeId, Cost)> = network.prefixes().holders(id).collect();
            for (link, wire) in network.links_with_subnet(prefix) {
                exits.extend(wire.ends.map(|end| (end, lab.link_cost(end, link, wire))));
            }
            exits.extend(network.devices_in(prefix).map(|(device, _)| (device, Cost::ZERO)));
            exits
        }
    };
    let mut candidates = matching(network, target).map(exits_of);
    candidates.find(|exits| !exits.is_empty()).unwrap_or_default()
}

pub(super) struct CheapestPaths {
    /// For each node that has a path: its cost, and the next node on it.
    best: BTreeMap<NodeId, (Cost, Option<NodeId>)>,
}

impl CheapestPaths {
    pub(super) fn new(lab: LabState, exits: &[(NodeId, Cost)], is_usable: impl Fn(&Wire) -> bool) -> Self {
        let network = lab.network;
        let mut best = BTreeMap::new();
        let mut queue: BinaryHeap<_> = exits
            .iter()
            .filter(|(node, _)| network.node(*node).state != NodeState::Removed)
            .map(|(node, cost)| Reverse((*cost, *node, None)))
            .collect();
        while let Some(Reverse((cost, node, next))) = queue.pop() {
            if best.contains_key(&node) {
                continue;
            }
            best.insert(node, (cost, next));
            // A host carries no transit traffic.
            if network.is_host(node) && next.is_some() {
                continue;
            }
            for (link, wire) in network.links_of(node).filter(|(_, wire)| is_usable(wire)) {
                let earlier = wire.far_end(node);
                let total = Cost(cost.0 + lab.link_cost(earlier, link, wire).0);
                queue.push(Reverse((total, earlier, Some(node))));
            }
        }
        CheapestPaths { best }
    }

    /// The cost from a node, and the path, which begins with that node.
    pub(super) fn from(&self, start: NodeId) -> Option<(Cost, Vec<NodeId>)> {
        let (cost, _) = self.best.get(&start)?;
        let path = std::iter::successors(Some(start), |node| self.best.get(node)?.1);
        Some((*cost, path.collect()))
    }
}

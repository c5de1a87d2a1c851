//! The shortest paths within each AS, between its routers and to its hosts.

use std::collections::{BTreeMap, HashMap};

use petgraph::algo::dijkstra;
use petgraph::graphmap::DiGraphMap;
use routefleet_topology::{Cost, Network, NodeId};

use crate::route::NextHops;

pub(super) struct Igp {
    /// The cheapest working link in each direction. None leaves a host.
    links: DiGraphMap<NodeId, u64>,
    distances: BTreeMap<NodeId, HashMap<NodeId, u64>>,
}

impl Igp {
    pub(super) fn new(network: &Network) -> Self {
        let mut links = DiGraphMap::<NodeId, u64>::new();
        for (_, wire) in network.links() {
            if network.is_between_ases(wire) || !network.works(wire) {
                continue;
            }
            for from in wire.ends.into_iter().filter(|end| !network.is_host(*end)) {
                let cost = wire.costs[wire.side(from)].0;
                let known = links.edge_weight(from, wire.far_end(from)).copied();
                links.add_edge(
                    from,
                    wire.far_end(from),
                    known.map_or(cost, |known| known.min(cost)),
                );
            }
        }
        let distances_from = |source| {
            let found = dijkstra(&links, source, None, |(_, _, cost)| *cost);
            (source, found.into_iter().collect())
        };
        Igp {
            distances: links.nodes().map(distances_from).collect(),
            links,
        }
    }

    pub(super) fn cost(&self, from: NodeId, to: NodeId) -> Option<Cost> {
        if from == to {
            return Some(Cost::ZERO);
        }
        self.distances.get(&from)?.get(&to).copied().map(Cost)
    }

    /// The other routers that have a path to a node.
    pub(super) fn routers_reaching(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let sources = self.distances.iter();
        sources
            .filter(move |(source, distances)| **source != node && distances.contains_key(&node))
            .map(|(source, _)| *source)
    }

    pub(super) fn next_hops(&self, from: NodeId, to: NodeId) -> NextHops {
        let total = self.cost(from, to);
        let mut next_hops: NextHops = self
            .links
            .edges(from)
            .filter(|(_, neighbor, cost)| self.cost(*neighbor, to).map(|rest| Cost(rest.0 + **cost)) == total)
            .map(|(_, neighbor, _)| neighbor)
            .collect();
        next_hops.sort();
        next_hops
    }
}

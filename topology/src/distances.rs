//! All-pairs shortest paths between the routers and hosts of a network, for the oracle.
//!
//! This module shares nothing with the routers' SPF, not even the method. Distances come from petgraph, and a next hop
//! is any neighbour whose link cost plus its own distance equals the total distance.

use petgraph::algo::dijkstra;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::ids::{LinkId, NodeId};
use crate::network::Network;
use crate::units::Cost;

const UNREACHABLE: u64 = u64::MAX;

pub struct Distances {
    /// Each node's neighbours, sorted by id, with the cost of the cheapest working link to each. A host has none,
    /// because it never carries transit traffic.
    neighbors: Vec<Vec<(NodeId, u64)>>,
    distances: Vec<Vec<u64>>,
}

impl Distances {
    pub fn new(network: &Network) -> Self {
        Distances::with_costs(network, |_, _| None)
    }

    /// `measured` may replace the cost of a link in the direction away from a router.
    pub fn with_costs(network: &Network, measured: impl Fn(NodeId, LinkId) -> Option<Cost>) -> Self {
        let mut graph = DiGraph::<(), u64>::new();
        let indices: Vec<NodeIndex> = network.ids().map(|_| graph.add_node(())).collect();
        let mut neighbors = vec![Vec::new(); indices.len()];
        for router in network.running() {
            let exits = &mut neighbors[router.index()];
            exits.extend(
                network
                    .links_of(router)
                    .filter(|(_, wire)| network.works(wire))
                    .map(|(id, wire)| {
                        (
                            wire.far_end(router),
                            measured(router, id).unwrap_or(wire.costs[wire.side(router)]).0,
                        )
                    }),
            );
            exits.sort();
            exits.dedup_by_key(|(neighbor, _)| *neighbor);
            for (neighbor, cost) in exits {
                graph.add_edge(indices[router.index()], indices[neighbor.index()], *cost);
            }
        }
        let row = |source: &NodeIndex| {
            let mut row = vec![UNREACHABLE; indices.len()];
            for (node, distance) in dijkstra(&graph, *source, None, |edge| *edge.weight()) {
                row[node.index()] = distance;
            }
            row
        };
        Distances {
            neighbors,
            distances: indices.iter().map(row).collect(),
        }
    }

    /// The cost of the shortest path. `None` if `to` is `from` itself, or is unreachable.
    pub fn cost(&self, from: NodeId, to: NodeId) -> Option<Cost> {
        let distance = *self.distances.get(from.index())?.get(to.index())?;
        (from != to && distance != UNREACHABLE).then_some(Cost(distance))
    }

    /// All equal-cost next hops, sorted by id.
    pub fn next_hops(&self, from: NodeId, to: NodeId) -> impl Iterator<Item = NodeId> {
        self.cost(from, to).into_iter().flat_map(move |Cost(total)| {
            let on_the_way = move |(neighbor, cost): &&(NodeId, u64)| {
                self.distances[neighbor.index()][to.index()].checked_add(*cost) == Some(total)
            };
            self.neighbors[from.index()]
                .iter()
                .filter(on_the_way)
                .map(|(neighbor, _)| *neighbor)
        })
    }

    /// The cost of the longest shortest path.
    pub fn diameter(&self) -> Cost {
        Cost(
            self.distances
                .iter()
                .flatten()
                .copied()
                .filter(|distance| *distance != UNREACHABLE)
                .max()
                .unwrap_or(0),
        )
    }
}

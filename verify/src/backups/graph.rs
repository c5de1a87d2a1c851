//! The working links of each area, and the distances within it. A network without areas is one area.

use std::collections::BTreeMap;

use petgraph::algo::dijkstra;
use petgraph::graph::{DiGraph, EdgeReference, NodeIndex};
use petgraph::visit::EdgeFiltered;
use routefleet_topology::ospf::AreaId;
use routefleet_topology::{Metric, NodeId};

use crate::reported::LabState;

/// One direction of a link.
#[derive(Clone, Copy)]
pub(super) struct Hop {
    pub(super) from: NodeId,
    pub(super) to: NodeId,
    pub(super) cost: u64,
    /// The shared segment, if the protocol takes that for one link.
    pub(super) segment: Option<u32>,
}

/// The cost from one router to each other.
pub(super) struct Distances(Vec<Option<u64>>);

impl Distances {
    pub(super) fn to(&self, router: NodeId) -> Option<u64> {
        *self.0.get(router.index())?
    }
}

pub(super) struct AreaGraph {
    /// A router's id is also the index of its node.
    graph: DiGraph<(), Hop>,
    distances: BTreeMap<NodeId, Distances>,
}

impl AreaGraph {
    pub(super) fn hops_from(&self, router: NodeId) -> impl Iterator<Item = Hop> {
        self.graph
            .edges(NodeIndex::new(router.index()))
            .map(|edge| *edge.weight())
    }

    pub(super) fn has(&self, router: NodeId) -> bool {
        self.distances.contains_key(&router)
    }

    pub(super) fn distance(&self, from: NodeId, to: NodeId) -> Option<u64> {
        self.distances.get(&from)?.to(to)
    }

    /// The distances from a router over the hops that `is_usable` accepts.
    pub(super) fn distances_over(&self, router: NodeId, is_usable: impl Fn(&Hop) -> bool) -> Distances {
        let usable = EdgeFiltered::from_fn(&self.graph, |edge: EdgeReference<Hop>| is_usable(edge.weight()));
        let mut distances = vec![None; self.graph.node_count()];
        for (node, cost) in dijkstra(&usable, NodeIndex::new(router.index()), None, |edge| {
            edge.weight().cost
        }) {
            distances[node.index()] = Some(cost);
        }
        Distances(distances)
    }
}

/// The cost of every link of a drained router, if the protocol has such a thing.
pub(super) fn drained_cost(lab: LabState) -> Option<u64> {
    Some(lab.network.protocol().max_metric? * lab.network.metric_unit()?.0)
}

pub(super) fn area_graphs(lab: LabState, metric: Metric) -> BTreeMap<AreaId, AreaGraph> {
    let network = lab.network;
    let has_segments = network.protocol().has_broadcast_networks;
    let mut areas = BTreeMap::new();
    for (link, wire) in network.links_between_routers() {
        let is_usable = if has_segments {
            network.carries_routes(link, wire)
        } else {
            network.works(wire)
        };
        if !is_usable {
            continue;
        }
        let area = areas.entry(network.link_area(link, wire)).or_insert_with(|| {
            let mut graph = DiGraph::new();
            for _ in network.ids() {
                graph.add_node(());
            }
            AreaGraph {
                graph,
                distances: BTreeMap::new(),
            }
        });
        for from in wire.ends {
            let measured = lab
                .reported_by(from)
                .adjacencies
                .cost(link)
                .filter(|_| metric == Metric::Rtt);
            let cost = measured.unwrap_or(wire.costs[wire.side(from)]).0;
            let hop = Hop {
                from,
                to: wire.far_end(from),
                cost: drained_cost(lab)
                    .filter(|_| network.is_drained(from))
                    .unwrap_or(cost),
                segment: wire.segment.filter(|_| has_segments),
            };
            area.graph
                .add_edge(NodeIndex::new(from.index()), NodeIndex::new(hop.to.index()), hop);
        }
    }
    for area in areas.values_mut() {
        let members = network
            .running()
            .filter(|router| area.hops_from(*router).next().is_some());
        area.distances = members
            .map(|router| (router, area.distances_over(router, |_| true)))
            .collect();
    }
    areas
}

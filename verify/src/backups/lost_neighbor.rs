//! The alternates and detours that a router has when it loses one neighbour, and how good each is.

use std::collections::{BTreeMap, BTreeSet};

use routefleet_topology::NodeId;
use routefleet_topology::ospf::AreaId;

use super::graph::{AreaGraph, Distances, Hop};
use crate::oracle::AreaExit;
use crate::protection::PathTree;

/// How good a backup is. The order of the fields is that of preference, and the lowest is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Quality {
    pub(super) protects_only_link: bool,
    pub(super) is_steered: bool,
    pub(super) cost: u64,
}

/// The cost of a path, and whether it leads through the lost neighbour. The lowest is the best.
type PathCost = (bool, u64);

/// One of the router's areas, after the loss.
struct AreaAfterLoss<'a> {
    graph: &'a AreaGraph,
    /// The shared segments of three or more routers on which the neighbour was, each with its routers.
    lost_segments: BTreeMap<u32, BTreeSet<NodeId>>,
    /// Over the links that are left, and over those of them that do not leave the neighbour.
    with_neighbor: Distances,
    without_neighbor: Distances,
}

pub(super) struct LostNeighbor<'a> {
    router: NodeId,
    neighbor: NodeId,
    areas: BTreeMap<AreaId, AreaAfterLoss<'a>>,
}

fn lost_segments(graph: &AreaGraph, router: NodeId, neighbor: NodeId) -> BTreeMap<u32, BTreeSet<NodeId>> {
    let mut segments = BTreeMap::<u32, BTreeSet<NodeId>>::new();
    for hop in graph.hops_from(router) {
        if let Some(segment) = hop.segment {
            segments.entry(segment).or_default().extend([router, hop.to]);
        }
    }
    segments.retain(|_, routers| routers.len() > 2 && routers.contains(&neighbor));
    segments
}

fn is_left(hop: &Hop, lost_link: [NodeId; 2], lost_segments: &BTreeMap<u32, BTreeSet<NodeId>>) -> bool {
    let lost_segment = hop.segment.and_then(|segment| lost_segments.get(&segment));
    [hop.from, hop.to] != lost_link && lost_segment.is_none_or(|routers| !routers.contains(&hop.from))
}

/// The cost from a router to a destination, through the best of its exits from this area.
fn cost_to_exits(graph: &AreaGraph, area: AreaId, from: NodeId, exits: &[AreaExit]) -> Option<u64> {
    let of_area = exits.iter().filter(|exit| exit.area == area);
    of_area
        .filter_map(|exit| Some(graph.distance(from, exit.router)? + exit.cost.0))
        .min()
}

impl<'a> LostNeighbor<'a> {
    pub(super) fn new(graphs: &'a BTreeMap<AreaId, AreaGraph>, router: NodeId, neighbor: NodeId) -> Self {
        let mut areas = BTreeMap::new();
        for (area, graph) in graphs.iter().filter(|(_, graph)| graph.has(router)) {
            let lost_segments = lost_segments(graph, router, neighbor);
            let is_left = |hop: &Hop| is_left(hop, [router, neighbor], &lost_segments);
            let after_loss = AreaAfterLoss {
                graph,
                with_neighbor: graph.distances_over(router, is_left),
                without_neighbor: graph.distances_over(router, |hop| is_left(hop) && hop.from != neighbor),
                lost_segments,
            };
            areas.insert(*area, after_loss);
        }
        LostNeighbor {
            router,
            neighbor,
            areas,
        }
    }

    fn own_hops(&self) -> impl Iterator<Item = (AreaId, &AreaGraph, Hop)> {
        let areas = self.areas.iter();
        areas.flat_map(|(id, area)| {
            area.graph
                .hops_from(self.router)
                .map(|hop| (*id, area.graph, hop))
        })
    }

    /// Each neighbour that is a loop-free alternate (RFC 5286, section 3.1), once for each link to it. `drained_cost`
    /// marks a neighbour that must not be one (section 3.5).
    pub(super) fn alternates(&self, exits: &[AreaExit], drained_cost: Option<u64>) -> Vec<(NodeId, Quality)> {
        let costs_through_areas = self
            .areas
            .iter()
            .filter_map(|(id, area)| cost_to_exits(area.graph, *id, self.router, exits));
        let Some(own_cost) = costs_through_areas.min() else {
            return Vec::new();
        };
        let was_on_segment = self.areas.values().any(|area| !area.lost_segments.is_empty());
        let has_parallel_link = |hop: &Hop| {
            let as_cheap = self
                .own_hops()
                .filter(|(.., other)| other.to == hop.to && other.cost <= hop.cost);
            as_cheap.count() > 1
        };
        let as_alternate = |(area, graph, hop): (AreaId, &AreaGraph, Hop)| {
            let is_spare = if hop.to == self.neighbor {
                has_parallel_link(&hop)
            } else {
                !was_on_segment
            };
            let cost_back = graph
                .hops_from(hop.to)
                .filter(|back| back.to == self.router)
                .map(|back| back.cost)
                .min();
            let onward = cost_to_exits(graph, area, hop.to, exits)?;
            let is_loop_free = onward < graph.distance(hop.to, self.router)? + own_cost;
            let through_neighbor =
                graph
                    .distance(hop.to, self.neighbor)
                    .zip(cost_to_exits(graph, area, self.neighbor, exits));
            let quality = Quality {
                protects_only_link: through_neighbor.is_some_and(|(first, second)| first + second <= onward),
                is_steered: false,
                cost: hop.cost + onward,
            };
            (is_spare && is_loop_free && cost_back != drained_cost).then_some((hop.to, quality))
        };
        self.own_hops().filter_map(as_alternate).collect()
    }

    fn best_path_in(&self, area: AreaId, to: NodeId) -> Option<PathCost> {
        let area = self.areas.get(&area)?;
        let around = area.without_neighbor.to(to).map(|cost| (false, cost));
        around.or(area.with_neighbor.to(to).map(|cost| (true, cost)))
    }

    /// The best detour to a router, in any area.
    pub(super) fn best_path_to(&self, to: NodeId) -> Option<PathCost> {
        self.areas
            .keys()
            .filter_map(|area| self.best_path_in(*area, to))
            .min()
    }

    fn quality_of_detour(&self, (passes_neighbor, cost): PathCost, exit: &AreaExit) -> Quality {
        Quality {
            protects_only_link: passes_neighbor || exit.router == self.neighbor,
            is_steered: true,
            cost: cost + exit.cost.0,
        }
    }

    pub(super) fn best_detour(&self, exits: &[AreaExit]) -> Option<Quality> {
        let through =
            |exit: &AreaExit| Some(self.quality_of_detour(self.best_path_in(exit.area, exit.router)?, exit));
        exits.iter().filter_map(through).min()
    }

    /// Follows a reported tree over the links that are left, in each area.
    pub(super) fn follow<'b>(&'b self, tree: &'b PathTree) -> FollowedTree<'b> {
        let mut costs = BTreeMap::new();
        for (id, area) in &self.areas {
            let mut of_places: Vec<Option<PathCost>> = Vec::new();
            for &(to, previous) in tree.hops() {
                let extend = |(passes_neighbor, cost): PathCost| {
                    let (from, _) = tree.hops()[previous as usize];
                    let hops = area.graph.hops_from(from).filter(|hop| hop.to == to);
                    let left =
                        hops.filter(|hop| is_left(hop, [self.router, self.neighbor], &area.lost_segments));
                    Some((
                        passes_neighbor || from == self.neighbor,
                        cost + left.map(|hop| hop.cost).min()?,
                    ))
                };
                let path_cost = match of_places.get(previous as usize) {
                    Some(before) => before.and_then(extend),
                    None => (to == self.router).then_some((false, 0)),
                };
                of_places.push(path_cost);
            }
            costs.insert(*id, of_places);
        }
        FollowedTree {
            loss: self,
            tree,
            costs,
        }
    }
}

/// The true costs of the paths of a reported tree.
pub(super) struct FollowedTree<'a> {
    loss: &'a LostNeighbor<'a>,
    tree: &'a PathTree,
    /// For each area and place. `None` if the path does not work in that area.
    costs: BTreeMap<AreaId, Vec<Option<PathCost>>>,
}

impl FollowedTree<'_> {
    pub(super) fn path_to(&self, place: usize) -> Option<PathCost> {
        self.costs.values().filter_map(|costs| *costs.get(place)?).min()
    }

    /// `None` unless the path to `place` works, and ends at one of the exits.
    pub(super) fn quality_of_detour(&self, place: u32, exits: &[AreaExit]) -> Option<Quality> {
        let (last, _) = self.tree.hops().get(place as usize)?;
        let through = |exit: &AreaExit| {
            Some(
                self.loss
                    .quality_of_detour(self.costs.get(&exit.area)?[place as usize]?, exit),
            )
        };
        exits
            .iter()
            .filter(|exit| exit.router == *last)
            .filter_map(through)
            .min()
    }
}

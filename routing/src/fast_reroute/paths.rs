//! One best path to each vertex of the map, with all its hops.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::map::NetworkMap;
use crate::destinations::DestinationId;
use crate::units::Cost;

/// Paths that begin at the router at place 0. The better a path, the lower the place at which it ends.
#[derive(Default, PartialEq)]
pub(crate) struct PathTree {
    /// The router at each place, and the place before it.
    pub(crate) hops: Vec<(DestinationId, u32)>,
}

impl PathTree {
    /// The routers of the path to a place, the last first, and without the router at which it begins.
    pub(crate) fn backwards_from(&self, mut place: u32) -> impl Iterator<Item = DestinationId> {
        std::iter::from_fn(move || {
            let (router, previous) = *self.hops.get(place as usize).filter(|_| place > 0)?;
            place = previous;
            Some(router)
        })
    }

    /// The place at which the best path to a router ends.
    pub(crate) fn place_of(&self, router: DestinationId) -> Option<u32> {
        let place = self.hops.iter().position(|(other, _)| *other == router)?;
        Some(place as u32)
    }
}

/// The best path to one vertex. The order of the fields is that of preference.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BestPath {
    pub(super) passes_lost_neighbor: bool,
    pub(super) cost: Cost,
    pub(super) place: u32,
}

pub(super) struct Paths {
    pub(super) tree: PathTree,
    /// Indexed by vertex.
    pub(super) best: Vec<Option<BestPath>>,
}

impl Paths {
    pub(super) fn from(map: &NetworkMap, vertex: usize) -> Paths {
        Paths::search(map, vertex, None)
    }

    /// This router's paths when it has lost a neighbour. It cannot tell what has failed, so they use none of the links
    /// or segments that led to the neighbour, and pass the neighbour only where nothing else leads on.
    pub(super) fn without(map: &NetworkMap, neighbor: DestinationId) -> Paths {
        Paths::search(map, NetworkMap::OWN, Some(neighbor))
    }

    /// Dijkstra's algorithm.
    fn search(map: &NetworkMap, start: usize, lost: Option<DestinationId>) -> Paths {
        let lost_links = lost.into_iter().flat_map(|neighbor| map.own_links_to(neighbor));
        let lost_segments: Vec<u32> = lost_links.filter_map(|link| link.segment).collect();
        let mut paths = Paths {
            tree: PathTree::default(),
            best: vec![None; map.routers.len()],
        };
        let mut candidates = BinaryHeap::from([Reverse((false, Cost::ZERO, start, 0))]);
        let mut best_offers = vec![None; map.routers.len()];
        while let Some(Reverse((passes_lost_neighbor, cost, vertex, previous))) = candidates.pop() {
            if paths.best[vertex].is_some() {
                continue;
            }
            let place = paths.tree.hops.len() as u32;
            paths.tree.hops.push((map.routers[vertex], previous));
            paths.best[vertex] = Some(BestPath {
                passes_lost_neighbor,
                cost,
                place,
            });
            let leaves_lost_neighbor = passes_lost_neighbor || Some(map.routers[vertex]) == lost;
            for link in &map.links[vertex] {
                let is_lost = (vertex == NetworkMap::OWN && Some(map.routers[link.to]) == lost)
                    || link
                        .segment
                        .is_some_and(|segment| lost_segments.contains(&segment));
                let offer = (leaves_lost_neighbor, cost + link.cost);
                if !is_lost && best_offers[link.to].is_none_or(|best| offer < best) {
                    best_offers[link.to] = Some(offer);
                    candidates.push(Reverse((leaves_lost_neighbor, cost + link.cost, link.to, place)));
                }
            }
        }
        paths.tree.hops.shrink_to_fit();
        paths
    }

    pub(super) fn cost_to(&self, vertex: usize) -> Option<Cost> {
        Some(self.best[vertex]?.cost)
    }

    /// The best path to a destination, through any of its exits. To leave at the lost neighbour is to pass it.
    pub(super) fn to_destination(
        &self,
        map: &NetworkMap,
        destination: DestinationId,
        lost: Option<DestinationId>,
    ) -> Option<BestPath> {
        let through_exits = map.exits(destination).iter().filter_map(|exit| {
            let path = self.best[exit.vertex]?;
            Some(BestPath {
                passes_lost_neighbor: path.passes_lost_neighbor || Some(map.routers[exit.vertex]) == lost,
                cost: path.cost + exit.cost,
                place: path.place,
            })
        });
        through_exits.min()
    }

    pub(super) fn cost_to_destination(&self, map: &NetworkMap, destination: DestinationId) -> Option<Cost> {
        Some(self.to_destination(map, destination, None)?.cost)
    }
}

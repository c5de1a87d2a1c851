//! Chooses the backup for each next hop of each route.
//!
//! A router cannot tell the failure of a link from the death of the neighbour behind it. So a backup that survives the
//! neighbour's death comes first. Of two that are alike in that, an alternate comes before a detour, and then the
//! cheaper wins.

use std::collections::{BTreeMap, BTreeSet};

use super::backups::{Backup, Backups, NextHopAtRest, Way};
use super::map::{Link, NetworkMap};
use super::paths::{PathTree, Paths};
use crate::destinations::DestinationId;
use crate::fib::Fib;
use crate::units::Cost;

struct Chooser<'a> {
    map: &'a NetworkMap,
    own_paths: Paths,
    /// The paths from each vertex of each neighbouring router.
    paths_of_neighbors: BTreeMap<usize, Paths>,
    detours: BTreeMap<DestinationId, Paths>,
}

/// A backup with its cost, so that the lowest is the best.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Alternate {
    protects_only_link: bool,
    cost: Cost,
    neighbor: DestinationId,
}

impl Chooser<'_> {
    /// Whether another of the router's links stands in for one to `lost`, whichever of them has failed.
    fn is_spare_link(&self, link: &Link, lost: DestinationId) -> bool {
        let mut parallel = self.map.own_links_to(lost);
        if self.map.routers[link.to] == lost {
            return parallel.filter(|other| other.cost <= link.cost).count() > 1;
        }
        // An alternate's own paths could cross the segment that has failed.
        parallel.all(|other| other.segment.is_none())
    }

    fn is_drained(&self, vertex: usize) -> bool {
        let links_back = self.map.links[vertex]
            .iter()
            .filter(|link| link.to == NetworkMap::OWN);
        let lowest = links_back.map(|link| link.cost).min();
        lowest.is_some() && lowest == self.map.drained_cost
    }

    /// The neighbour on `link` as an alternate, if it meets inequality 1 of RFC 5286. With inequality 3 it protects
    /// against the death of `lost` too.
    fn alternate_on(
        &self,
        link: &Link,
        destination: DestinationId,
        lost: DestinationId,
    ) -> Option<Alternate> {
        let map = self.map;
        let from_alternate = &self.paths_of_neighbors[&link.to];
        let onward_cost = from_alternate.cost_to_destination(map, destination)?;
        let is_shorter_than_through = |vertex: usize, from_vertex: &Paths| {
            let legs = from_alternate
                .cost_to(vertex)
                .zip(from_vertex.cost_to_destination(map, destination));
            legs.is_none_or(|(first, second)| onward_cost < first + second)
        };
        if !is_shorter_than_through(NetworkMap::OWN, &self.own_paths) {
            return None;
        }
        let mut of_lost = self
            .paths_of_neighbors
            .iter()
            .filter(|(vertex, _)| map.routers[**vertex] == lost);
        Some(Alternate {
            protects_only_link: !of_lost.all(|(vertex, paths)| is_shorter_than_through(*vertex, paths)),
            cost: link.cost + onward_cost,
            neighbor: map.routers[link.to],
        })
    }

    fn backup(&self, destination: DestinationId, lost: DestinationId) -> Option<Backup> {
        // A host is no neighbour on the map, and its link has no backup.
        self.map.own_links_to(lost).next()?;
        let links = self.map.own_links().iter();
        let spare_links = links.filter(|link| self.is_spare_link(link, lost) && !self.is_drained(link.to));
        let best_alternate = spare_links
            .filter_map(|link| self.alternate_on(link, destination, lost))
            .min();
        let alternate = best_alternate.map(|alternate| Backup {
            way: Way::Alternate(alternate.neighbor),
            protects_node: !alternate.protects_only_link,
        });
        let best_detour = self
            .detours
            .get(&lost)
            .and_then(|paths| paths.to_destination(self.map, destination, Some(lost)));
        let detour = best_detour.map(|path| Backup {
            way: Way::Detour(path.place),
            protects_node: !path.passes_lost_neighbor,
        });
        alternate
            .into_iter()
            .chain(detour)
            .min_by_key(|backup| !backup.protects_node)
    }
}

pub(super) fn backups(map: &NetworkMap, fib: &Fib, can_steer: bool) -> Backups {
    let links: Vec<(DestinationId, Link)> = map
        .own_links()
        .iter()
        .map(|link| (map.routers[link.to], *link))
        .collect();
    let neighbors: BTreeSet<DestinationId> = links.iter().map(|(neighbor, _)| *neighbor).collect();
    let vertices_of_neighbors =
        (0..map.routers.len()).filter(|vertex| neighbors.contains(&map.routers[*vertex]));
    let with_detours = neighbors.iter().filter(|_| can_steer);
    let chooser = Chooser {
        map,
        own_paths: Paths::from(map, NetworkMap::OWN),
        paths_of_neighbors: vertices_of_neighbors
            .map(|vertex| (vertex, Paths::from(map, vertex)))
            .collect(),
        detours: with_detours
            .map(|neighbor| (*neighbor, Paths::without(map, *neighbor)))
            .collect(),
    };
    let mut next_hops = Vec::new();
    for (destination, route) in fib.rows() {
        next_hops.extend(route.neighbors().map(|neighbor| NextHopAtRest {
            destination,
            neighbor,
            backup: chooser.backup(destination, neighbor),
        }));
    }
    next_hops.shrink_to_fit();
    let mut detours: BTreeMap<_, _> = neighbors
        .iter()
        .map(|neighbor| (*neighbor, PathTree::default()))
        .collect();
    detours.extend(
        chooser
            .detours
            .into_iter()
            .map(|(neighbor, paths)| (neighbor, paths.tree)),
    );
    Backups {
        next_hops,
        detours,
        links,
    }
}

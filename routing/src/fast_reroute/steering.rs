//! The routes whose packets are steered during a transition, and their paths.

use super::backups::Backups;
use super::map::NetworkMap;
use super::paths::{PathTree, Paths};
use crate::destinations::DestinationId;
use crate::fib::Fib;

#[derive(Default, PartialEq)]
pub(crate) struct Steering {
    pub(crate) paths: PathTree,
    /// Each destination with the place in `paths` at which its packets are looked up again. Sorted by destination.
    pub(crate) routes: Vec<(DestinationId, u32)>,
}

/// The routes that now lead to a router to which they did not lead at rest. That router may still send the packets back.
pub(super) fn routes_with_new_next_hops(
    fib: &Fib,
    at_rest: &Backups,
    is_host: impl Fn(DestinationId) -> bool,
) -> Vec<DestinationId> {
    let mut destinations = Vec::new();
    for (destination, route) in fib.rows() {
        let old_hops = at_rest.of_route(destination);
        let is_new = |neighbor| old_hops.iter().all(|old| old.neighbor != neighbor) && !is_host(neighbor);
        if route.neighbors().any(is_new) {
            destinations.push(destination);
        }
    }
    destinations
}

impl Steering {
    pub(super) fn new(map: &NetworkMap, destinations: Vec<DestinationId>) -> Self {
        let paths = Paths::from(map, NetworkMap::OWN);
        let with_path =
            |destination| Some((destination, paths.to_destination(map, destination, None)?.place));
        Steering {
            routes: destinations.into_iter().filter_map(with_path).collect(),
            paths: paths.tree,
        }
    }

    /// The routers that a packet has to pass, the last first. `None` if its route is not steered.
    pub(crate) fn path_to(&self, destination: DestinationId) -> Option<impl Iterator<Item = DestinationId>> {
        let index = self
            .routes
            .binary_search_by_key(&destination, |(steered, _)| *steered)
            .ok()?;
        Some(self.paths.backwards_from(self.routes[index].1))
    }
}

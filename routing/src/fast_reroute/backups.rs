//! The next hops that a router's routes had when it was last at rest, each with its backup.

use std::collections::BTreeMap;

use super::map::Link;
use super::paths::PathTree;
use crate::destinations::DestinationId;

#[derive(Clone, Copy)]
pub(crate) enum Way {
    /// A neighbour whose own paths do not lead back through this router (RFC 5286).
    Alternate(DestinationId),
    /// The packets are steered along the path to this place, in the detours of the lost next hop.
    Detour(u32),
}

#[derive(Clone, Copy)]
pub(crate) struct Backup {
    pub(crate) way: Way,
    /// It works when the next hop is dead, and not only when the link to it is.
    pub(crate) protects_node: bool,
}

pub(crate) struct NextHopAtRest {
    pub(crate) destination: DestinationId,
    pub(crate) neighbor: DestinationId,
    pub(crate) backup: Option<Backup>,
}

#[derive(Default)]
pub(crate) struct Backups {
    /// Sorted by destination.
    pub(crate) next_hops: Vec<NextHopAtRest>,
    /// For each neighbouring router, the paths that do without it. They are empty where packets cannot be steered.
    pub(crate) detours: BTreeMap<DestinationId, PathTree>,
    /// The router's own links, each with its neighbour.
    pub(super) links: Vec<(DestinationId, Link)>,
}

impl Backups {
    pub(crate) fn of_route(&self, destination: DestinationId) -> &[NextHopAtRest] {
        let first = self
            .next_hops
            .partition_point(|hop| hop.destination < destination);
        let count = self.next_hops[first..].partition_point(|hop| hop.destination == destination);
        &self.next_hops[first..first + count]
    }

    pub(crate) fn get(&self, destination: DestinationId, neighbor: DestinationId) -> Option<Backup> {
        self.of_route(destination)
            .iter()
            .find(|hop| hop.neighbor == neighbor)?
            .backup
    }

    pub(super) fn destinations_in_use(&self) -> impl Iterator<Item = DestinationId> {
        let of_routes = self
            .next_hops
            .iter()
            .flat_map(|hop| [hop.destination, hop.neighbor]);
        let on_detours = self.detours.values().flat_map(|tree| &tree.hops);
        of_routes
            .chain(self.detours.keys().copied())
            .chain(on_detours.map(|(router, _)| *router))
    }
}

//! What a router has reported of its fast reroute: its backups, and the routes that it steers.

use std::collections::BTreeMap;

use routefleet_topology::{Destination, NodeId};

/// Paths that begin at the reporting router, which is at place 0.
#[derive(Default)]
pub struct PathTree {
    /// The router at each place, and the place before it.
    hops: Vec<(NodeId, u32)>,
}

impl PathTree {
    /// `None` unless each place but the first comes after the place before it.
    pub fn new(hops: Vec<(NodeId, u32)>) -> Option<Self> {
        let is_tree = (0..)
            .zip(&hops)
            .skip(1)
            .all(|(place, (_, previous))| *previous < place);
        is_tree.then_some(PathTree { hops })
    }

    pub(crate) fn hops(&self) -> &[(NodeId, u32)] {
        &self.hops
    }

    /// The routers after the first on the path to a place.
    pub(crate) fn path_to(&self, mut place: u32) -> Vec<NodeId> {
        let mut path = Vec::new();
        while let Some(&(router, previous)) = self.hops.get(place as usize).filter(|_| place > 0) {
            path.push(router);
            place = previous;
        }
        path.reverse();
        path
    }

    /// The first place of a router, which is the one that a detour to it takes.
    pub(crate) fn place_of(&self, router: NodeId) -> Option<u32> {
        Some(self.hops.iter().position(|(other, _)| *other == router)? as u32)
    }
}

#[derive(Clone, Copy)]
pub enum Way {
    Alternate(NodeId),
    /// The place in the lost neighbour's detours to which packets are steered.
    Detour(u32),
}

#[derive(Clone, Copy)]
pub struct Backup {
    pub way: Way,
    pub protects_node: bool,
}

/// What a router does when it loses one neighbour.
#[derive(Default)]
pub struct NeighborBackups {
    pub detours: PathTree,
    pub routes: BTreeMap<Destination, Backup>,
}

#[derive(Default)]
pub struct Backups {
    pub by_neighbor: BTreeMap<NodeId, NeighborBackups>,
    /// A part of the report that could not be read, such as a name that the lab never had.
    pub unreadable: Option<Box<str>>,
}

impl Backups {
    pub(crate) fn get(&self, destination: Destination, next_hop: NodeId) -> Option<Backup> {
        self.by_neighbor.get(&next_hop)?.routes.get(&destination).copied()
    }
}

#[derive(Default)]
pub struct Steering {
    pub paths: PathTree,
    /// The place in `paths` to which the packets for each destination are steered.
    pub routes: BTreeMap<Destination, u32>,
}

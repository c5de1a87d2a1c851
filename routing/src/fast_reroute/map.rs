//! The routers and links that a protocol knows, and where each destination is attached.

use smallvec::SmallVec;

use crate::destinations::DestinationId;
use crate::fib::Gateway;
use crate::units::Cost;

#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub(crate) to: usize,
    pub(crate) cost: Cost,
    /// The shared segment of three or more routers that the link crosses. All the links of one fail together.
    pub(crate) segment: Option<u32>,
    /// Set on this router's own links, by a protocol that runs over IP.
    pub(crate) gateway: Option<Gateway>,
}

/// A router from which packets go on to a destination without the links of the map, and the cost from there.
#[derive(Clone, Copy)]
pub(crate) struct Exit {
    pub(crate) vertex: usize,
    pub(crate) cost: Cost,
}

/// This router is vertex 0. Any other router has a vertex for each area that it shares with this one.
#[derive(Default)]
pub(crate) struct NetworkMap {
    /// The router of each vertex.
    pub(crate) routers: Vec<DestinationId>,
    /// The links that leave each vertex.
    pub(crate) links: Vec<SmallVec<[Link; 4]>>,
    /// Indexed by destination.
    exits: Vec<SmallVec<[Exit; 1]>>,
    /// The cost with which a router asks not to be sent transit traffic, if the protocol has one.
    pub(crate) drained_cost: Option<Cost>,
}

impl NetworkMap {
    pub(crate) const OWN: usize = 0;

    pub(crate) fn add_vertex(&mut self, router: DestinationId) -> usize {
        self.routers.push(router);
        self.links.push(SmallVec::new());
        self.routers.len() - 1
    }

    pub(crate) fn add_exit(&mut self, destination: DestinationId, exit: Exit) {
        if exit.vertex != NetworkMap::OWN {
            destination.entry_in(&mut self.exits).push(exit);
        }
    }

    pub(super) fn exits(&self, destination: DestinationId) -> &[Exit] {
        self.exits.get(destination.index()).map_or(&[], |exits| exits)
    }

    pub(super) fn own_links(&self) -> &[Link] {
        &self.links[NetworkMap::OWN]
    }

    pub(super) fn own_links_to(&self, neighbor: DestinationId) -> impl Iterator<Item = &Link> {
        self.own_links()
            .iter()
            .filter(move |link| self.routers[link.to] == neighbor)
    }
}

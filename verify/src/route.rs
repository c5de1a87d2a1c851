//! A route, as routers report it and as oracles expect it.

use std::net::Ipv4Addr;
use std::sync::Arc;

use routefleet_topology::{Cost, Network, NodeId};
use smallvec::SmallVec;

/// The next hops of a route, sorted by [`NodeId`].
pub type NextHops = SmallVec<[NodeId; 4]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Route {
    pub cost: Cost,
    /// The route to a prefix that a router holds has that router as its only next hop. A discard route has none.
    pub next_hops: NextHops,
}

impl Route {
    /// Whether this route, in the table of `router`, is a connected route: one to a prefix that the router holds.
    pub fn is_connected_at(&self, router: NodeId) -> bool {
        self.next_hops[..] == [router]
    }

    /// The next hop that a packet with no preferred path takes: the first by name, as in the routers' data plane.
    pub(crate) fn first_hop(&self, network: &Network) -> Option<NodeId> {
        match self.next_hops[..] {
            [only] => Some(only),
            _ => self
                .next_hops
                .iter()
                .copied()
                .min_by_key(|hop| network.name(*hop)),
        }
    }
}

/// What BGP adds to a route.
#[derive(Clone, Debug, PartialEq)]
pub struct BgpPath {
    /// The address of the neighbour that sent it.
    pub neighbor: Ipv4Addr,
    pub as_path: Arc<[u32]>,
}

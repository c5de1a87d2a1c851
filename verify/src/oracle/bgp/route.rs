//! A route as a router holds it, after import policy.

use std::net::Ipv4Addr;
use std::sync::Arc;

use routefleet_topology::NodeId;
use routefleet_topology::bgp::Community;

#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct AsPath(pub(super) Arc<[u32]>);

impl AsPath {
    pub(super) fn length(&self) -> usize {
        self.0.len()
    }

    pub(super) fn after(&self, as_number: u32) -> AsPath {
        AsPath([as_number].into_iter().chain(self.numbers()).collect())
    }

    pub(super) fn numbers(&self) -> impl Iterator<Item = u32> {
        self.0.iter().copied()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Learned {
    /// The router holds the prefix.
    Held,
    /// The router reaches the loopback or host within its AS, and tells only other ASes.
    ByIgp,
    ByEbgp,
    FromClient,
    FromOtherIbgp,
}

#[derive(Clone, PartialEq)]
pub(super) struct BgpRoute {
    pub(super) learned: Learned,
    pub(super) neighbor_address: Ipv4Addr,
    /// The router to which packets are sent: the neighbour in another AS, or the one of this AS that has the route first.
    pub(super) exit: NodeId,
    pub(super) as_path: AsPath,
    pub(super) local_pref: u32,
    pub(super) med: Option<u32>,
    pub(super) communities: Vec<Community>,
    pub(super) reflected_by: Vec<NodeId>,
    pub(super) came_from_provider_or_peer: bool,
}

/// What is kept of a route that a router has learned.
#[derive(Clone)]
pub(super) struct Choice {
    pub(super) neighbor: Ipv4Addr,
    pub(super) exit: NodeId,
    pub(super) is_external: bool,
    pub(super) as_path: AsPath,
}

impl BgpRoute {
    pub(super) fn originated(router: NodeId, learned: Learned) -> BgpRoute {
        BgpRoute {
            learned,
            neighbor_address: Ipv4Addr::UNSPECIFIED,
            exit: router,
            as_path: AsPath::default(),
            local_pref: 100,
            med: None,
            communities: Vec::new(),
            reflected_by: Vec::new(),
            came_from_provider_or_peer: false,
        }
    }

    pub(super) fn is_originated(&self) -> bool {
        matches!(self.learned, Learned::Held | Learned::ByIgp)
    }

    pub(super) fn is_from_ibgp(&self) -> bool {
        matches!(self.learned, Learned::FromClient | Learned::FromOtherIbgp)
    }

    pub(super) fn choice(&self) -> Option<Choice> {
        (!self.is_originated()).then(|| Choice {
            neighbor: self.neighbor_address,
            exit: self.exit,
            is_external: self.learned == Learned::ByEbgp,
            as_path: self.as_path.clone(),
        })
    }
}

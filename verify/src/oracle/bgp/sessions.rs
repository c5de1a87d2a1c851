//! The sessions that are up, as each router sees its own.

use std::net::Ipv4Addr;

use routefleet_topology::bgp::{Direction, Relation};
use routefleet_topology::{Network, NodeId};

use super::igp::Igp;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SessionKind {
    /// With what the neighbour is to the router.
    External(Relation),
    Internal {
        neighbor_is_client: bool,
        router_is_client: bool,
    },
}

/// The direction of a session in which a router receives routes.
#[derive(Clone, Copy)]
pub(super) struct Session {
    pub(super) neighbor: NodeId,
    pub(super) neighbor_address: Ipv4Addr,
    pub(super) kind: SessionKind,
    /// The neighbour has rules for sending on it, or the router for receiving.
    pub(super) has_rules: bool,
}

pub(super) struct Router {
    pub(super) as_number: u32,
    pub(super) id: Ipv4Addr,
    pub(super) leaks: bool,
    pub(super) sessions: Vec<Session>,
}

/// By node id. A host, and a router that is not running, has no sessions.
pub(super) struct Sessions(Vec<Router>);

fn sessions_of(network: &Network, igp: &Igp, router: NodeId) -> Vec<Session> {
    let session = |neighbor, neighbor_address, kind| Session {
        neighbor,
        neighbor_address,
        kind,
        has_rules: network.rules(router, Direction::From, neighbor).next().is_some()
            || network.rules(neighbor, Direction::To, router).next().is_some(),
    };
    let mut sessions = Vec::with_capacity(network.links_of(router).count());
    for (link, wire) in network.links_of(router) {
        if network.is_between_ases(wire) && network.works(wire) {
            let neighbor = wire.far_end(router);
            let address = network.interface(link, wire, neighbor).address.addr();
            let relation = network.relation_of_neighbor(link, wire, router);
            sessions.push(session(neighbor, address, SessionKind::External(relation)));
        }
    }
    for neighbor in network.internal_neighbors(router) {
        if igp.cost(router, neighbor).is_some() {
            let kind = SessionKind::Internal {
                neighbor_is_client: network.reflects_for(router, neighbor),
                router_is_client: network.reflects_for(neighbor, router),
            };
            sessions.push(session(neighbor, network.loopback(neighbor), kind));
        }
    }
    sessions
}

impl Sessions {
    pub(super) fn new(network: &Network, igp: &Igp) -> Self {
        let router = |node| Router {
            as_number: network.as_number(node).unwrap_or(0),
            id: network.loopback(node),
            leaks: network.is_leaking(node),
            sessions: sessions_of(network, igp, node),
        };
        Sessions(network.ids().map(router).collect())
    }

    pub(super) fn of(&self, router: NodeId) -> &Router {
        &self.0[router.index()]
    }
}

//! The queries of a [`Network`] about autonomous systems and their sessions. They apply where the protocol is BGP.

use super::parts::{NodeState, Wire};
use super::state::Network;
use crate::bgp::{Clients, Direction, Relation, Rule};
use crate::ids::{LinkId, NodeId};

impl Network {
    /// The routers of a router's AS, itself included.
    pub fn routers_in_as_of(&self, router: NodeId) -> impl Iterator<Item = NodeId> {
        let as_number = self.as_number(router);
        let members = as_number.map_or(&[][..], |as_number| self.bgp().members(as_number));
        let alone = (as_number.is_some() && members.is_empty()).then_some(router);
        members
            .iter()
            .copied()
            .chain(alone)
            .filter(|member| self.node(*member).state != NodeState::Removed)
    }

    /// Whether a router runs OSPF beside BGP: its AS has other routers, or it has hosts.
    pub fn runs_igp(&self, router: NodeId) -> bool {
        let has_host = || self.links_of(router).any(|(_, wire)| !self.is_between_ases(wire));
        self.routers_in_as_of(router).nth(1).is_some() || has_host()
    }

    /// What the router at the far end of a link is to `router`.
    pub fn relation_of_neighbor(&self, link: LinkId, wire: &Wire, router: NodeId) -> Relation {
        let of_first_end = self.bgp().relations.get(link).copied().unwrap_or_default();
        if wire.ends[0] == router {
            of_first_end.reversed()
        } else {
            of_first_end
        }
    }

    /// Whether `client` is a client of the route reflector `reflector`, which is in its AS.
    pub fn reflects_for(&self, reflector: NodeId, client: NodeId) -> bool {
        let reflectors = &self.bgp().reflectors;
        match reflectors.get(&reflector) {
            Some(Clients::All) => !reflectors.contains_key(&client),
            Some(Clients::Listed(clients)) => clients.contains(&client),
            None => false,
        }
    }

    pub fn is_route_reflector(&self, router: NodeId) -> bool {
        self.bgp().reflectors.contains_key(&router)
    }

    /// The routers with which a router has iBGP sessions. A client has them with its reflectors, and the routers
    /// that are nobody's clients have a full mesh.
    pub fn internal_neighbors(&self, router: NodeId) -> Vec<NodeId> {
        let reflectors: Vec<NodeId> = self
            .routers_in_as_of(router)
            .filter(|member| self.is_route_reflector(*member))
            .collect();
        let is_client = |member| {
            reflectors
                .iter()
                .any(|reflector| self.reflects_for(*reflector, member))
        };
        let has_session = |other: &NodeId| {
            self.reflects_for(router, *other)
                || self.reflects_for(*other, router)
                || (!is_client(router) && !is_client(*other))
        };
        self.routers_in_as_of(router)
            .filter(|other| *other != router)
            .filter(has_session)
            .collect()
    }

    /// Whether two routers are configured as BGP neighbours, whether their session is up or not.
    pub fn are_bgp_neighbors(&self, router: NodeId, other: NodeId) -> bool {
        if self.as_number(router) == self.as_number(other) {
            return self.internal_neighbors(router).contains(&other);
        }
        self.links_of(router)
            .any(|(_, wire)| wire.far_end(router) == other && self.is_between_ases(wire))
    }

    /// A router's rules for one neighbour and direction, in the order in which they are tried.
    pub fn rules(
        &self,
        router: NodeId,
        direction: Direction,
        neighbor: NodeId,
    ) -> impl Iterator<Item = &Rule> + use<'_> {
        let all = self.bgp().policies.get(&router).into_iter().flatten();
        all.filter(move |rule| rule.direction == direction && rule.neighbor == neighbor)
            .map(|rule| &rule.rule)
    }

    /// Whether a router sends its providers' and peers' routes to all its neighbours (RFC 7908).
    pub fn is_leaking(&self, router: NodeId) -> bool {
        self.bgp().leaking.contains(&router)
    }

    pub fn session_resets(&self, router: NodeId, neighbor: NodeId) -> u32 {
        let of_router = self.bgp().resets.get(&router);
        of_router
            .and_then(|resets| resets.get(&neighbor))
            .copied()
            .unwrap_or(0)
    }

    /// The routers and hosts of a router's AS whose addresses it announces to other ASes, while it can reach them.
    pub fn nodes_announced_by(&self, router: NodeId) -> Vec<NodeId> {
        let mut nodes = Vec::new();
        for member in self.routers_in_as_of(router) {
            let neighbors = self.links_of(member).map(|(_, wire)| wire.far_end(member));
            nodes.extend(neighbors.filter(|neighbor| self.is_host(*neighbor)));
            nodes.push(member);
        }
        nodes.retain(|node| self.is_announced(*node));
        nodes.sort();
        nodes.dedup();
        nodes
    }
}

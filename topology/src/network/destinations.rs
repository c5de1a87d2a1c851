//! The queries of a [`Network`] about the destinations to which routers have routes.

use super::state::Network;
use crate::ids::{Destination, NodeId, PrefixId};

impl Network {
    /// Whether routers everywhere should learn a route to a router or host. Under BGP, its AS has to announce it.
    pub fn is_announced(&self, node: NodeId) -> bool {
        match self.as_number(node) {
            _ if self.device(node).is_some() => false,
            _ if !self.protocol().has_autonomous_systems => true,
            Some(_) => self.bgp().announces_loopbacks,
            None => self.bgp().announces_hosts,
        }
    }

    /// Whether any router may rightly have a route to a router or host.
    pub fn can_have_routes_to(&self, node: NodeId) -> bool {
        let has_company = |as_number| !self.bgp().members(as_number).is_empty();
        self.is_announced(node)
            || (self.device(node).is_none() && self.as_number(node).is_none_or(has_company))
    }

    /// Every prefix that the lab has ever had, and every node that can have routes to it.
    pub fn destinations(&self) -> impl Iterator<Item = Destination> {
        self.ids()
            .filter(|node| self.can_have_routes_to(*node))
            .map(Destination::Node)
            .chain(self.prefixes().ids().map(Destination::Prefix))
    }

    /// The running routers and the hosts that are announced, the prefixes that a running router holds, and the subnets of
    /// working links.
    pub fn live_destinations(&self) -> impl Iterator<Item = Destination> {
        let prefixes = self
            .prefixes()
            .ids()
            .map(Destination::Prefix)
            .filter(|prefix| self.is_live(*prefix));
        self.running()
            .chain(self.hosts())
            .filter(|node| self.is_announced(*node))
            .map(Destination::Node)
            .chain(prefixes)
    }

    pub fn is_live(&self, destination: Destination) -> bool {
        match destination {
            Destination::Node(node) => self.node(node).state.is_active() && self.is_announced(node),
            Destination::Prefix(id) => {
                let mut holders = self.prefixes().holders(id);
                let mut links = self.links_with_subnet(self.prefixes().prefix(id));
                holders.any(|(router, _)| self.node(router).state.is_active())
                    || links.any(|(_, wire)| self.works(wire))
                    || self.devices_in(self.prefixes().prefix(id)).next().is_some()
            }
        }
    }

    /// The rows of `ping --all`: the running routers, and the hosts.
    pub fn ping_sources(&self) -> impl Iterator<Item = NodeId> {
        self.running().chain(self.hosts())
    }

    /// The columns of `ping --all`: the same nodes if routes to them are announced, and the prefixes that a router holds.
    pub fn ping_destinations(&self) -> impl Iterator<Item = Destination> {
        let nodes = self
            .ping_sources()
            .filter(|node| self.is_announced(*node) || self.device(*node).is_some());
        let is_held = |id: &PrefixId| {
            let mut holders = self.prefixes().holders(*id);
            holders.any(|(router, _)| self.node(router).state.is_active())
                && self.prefixes().prefix(*id).prefix_len() > 0
        };
        let prefixes = self.prefixes().ids().filter(is_held);
        nodes
            .map(Destination::Node)
            .chain(prefixes.map(Destination::Prefix))
    }

    /// A destination's name or prefix, as users write it.
    pub fn destination_name(&self, destination: Destination) -> String {
        match destination {
            Destination::Node(node) => self.name(node).into(),
            Destination::Prefix(id) => self.prefixes().prefix(id).to_string(),
        }
    }
}

//! The queries of a [`Network`] about addresses. They apply where the protocol speaks IP.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::ospf_state::Interface;
use super::parts::Wire;
use super::state::Network;
use crate::addresses;
use crate::ids::{LinkId, NodeId};

impl Network {
    /// The address of a router or host. A router's is also its router id.
    pub fn loopback(&self, node: NodeId) -> Ipv4Addr {
        self.ospf().loopback(node)
    }

    pub fn node_with_loopback(&self, address: Ipv4Addr) -> Option<NodeId> {
        let node = self.ospf().node_with_loopback(address)?;
        (self.protocol().speaks_ip && node.index() < self.ids().len()).then_some(node)
    }

    /// One end of a link between two routers.
    pub fn interface(&self, link: LinkId, wire: &Wire, end: NodeId) -> Interface<'_> {
        self.ospf().interface(link, wire, end)
    }

    /// The routers that have this address on a link's subnet. There are several if a subnet is used twice.
    pub fn routers_with_address(&self, address: Ipv4Addr) -> impl Iterator<Item = NodeId> {
        let subnets = self.prefixes().containing(address);
        let links = subnets.flat_map(|id| self.links_with_subnet(self.prefixes().prefix(id)));
        links.flat_map(move |(link, wire)| {
            wire.ends
                .into_iter()
                .filter(move |end| self.interface(link, wire, *end).address.addr() == address)
        })
    }

    /// The node that has this loopback or interface address.
    pub fn owner_of(&self, address: Ipv4Addr) -> Option<NodeId> {
        let on_subnet = || self.routers_with_address(address).next();
        let on_unnumbered_link = || {
            let (link, side) = addresses::unnumbered_end(self.ospf().unnumbered_pool(), address)?;
            Some(self.wire(link)?.ends[side])
        };
        let on_segment =
            || addresses::router_on_segment(address).filter(|node| node.index() < self.ids().len());
        self.node_with_loopback(address)
            .or_else(on_subnet)
            .or_else(on_unnumbered_link)
            .or_else(on_segment)
    }

    /// Whether routers may advertise this prefix for a link that has no subnet in the lab file: as the address of one
    /// end, or as the subnet that a shared segment was given.
    pub fn is_assigned_to_a_link(&self, prefix: Ipv4Net) -> bool {
        let pool = addresses::pool_prefix(self.ospf().unnumbered_pool());
        (prefix.prefix_len() == 32 && pool.contains(&prefix)) || addresses::is_of_a_segment(prefix)
    }
}

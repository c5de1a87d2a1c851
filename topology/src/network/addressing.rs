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

    /// One end of a link. A link between two ASes has a subnet. OSPF runs neither on that, nor on a host's link.
    pub fn interface(&self, link: LinkId, wire: &Wire, end: NodeId) -> Interface<'_> {
        let mut interface = self.ospf().interface(link, wire, end);
        if wire.ends.iter().any(|end| self.is_host(*end)) {
            interface.is_passive = true;
            interface.area = self.link_area(link, wire);
            if interface.subnet().is_none() && self.is_host(end) {
                interface.address = self.loopback(end).into();
            }
        } else if self.is_between_ases(wire) {
            interface.is_passive = true;
            if interface.subnet().is_none() {
                interface.address = addresses::on_numbered_link(link, wire.side(end));
            }
        }
        interface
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

    /// The links of a BGP lab that have been given a subnet. No route to one leaves its AS, so none is judged.
    pub(crate) fn stated_bgp_subnets(&self) -> impl Iterator<Item = (LinkId, Ipv4Net)> {
        let links = self
            .ospf()
            .links
            .iter()
            .filter(|_| self.protocol().has_autonomous_systems);
        links.filter_map(|(link, options)| Some((*link, options.subnet?)))
    }

    fn owner_of_bgp_interface(&self, address: Ipv4Addr) -> Option<NodeId> {
        let assigned = addresses::numbered_end(address).filter(|_| self.protocol().has_autonomous_systems);
        let stated = self
            .stated_bgp_subnets()
            .filter(|(_, subnet)| subnet.contains(&address));
        let mut links = assigned
            .map(|(link, _)| link)
            .into_iter()
            .chain(stated.map(|(link, _)| link));
        links.find_map(|link| {
            let wire = self.wire(link)?;
            let mut ends = wire.ends.into_iter();
            ends.find(|end| self.interface(link, wire, *end).address.addr() == address)
        })
    }

    /// Whether this is the subnet of a link of a BGP lab, or a part of one.
    pub(super) fn is_of_a_bgp_link(&self, prefix: Ipv4Net) -> bool {
        let is_assigned = self.protocol().has_autonomous_systems && addresses::is_of_a_numbered_link(prefix);
        is_assigned
            || self
                .stated_bgp_subnets()
                .any(|(_, subnet)| subnet.contains(&prefix))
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
        if self.has_devices() {
            // The addresses that would be assigned to a device's interfaces may be anyone's.
            let of_lab = || {
                on_subnet()
                    .or_else(on_unnumbered_link)
                    .filter(|node| self.device(*node).is_none())
            };
            return self
                .device_with_address(address)
                .or(self.node_with_loopback(address))
                .or_else(of_lab);
        }
        self.node_with_loopback(address)
            .or_else(on_subnet)
            .or_else(|| self.owner_of_bgp_interface(address))
            .or_else(on_unnumbered_link)
            .or_else(on_segment)
    }

    /// Whether routers may advertise this prefix for a link that has no subnet in the lab file: as the address of one
    /// end, or as the subnet that a shared segment was given. Under BGP, that goes for every link's subnet.
    pub fn is_assigned_to_a_link(&self, prefix: Ipv4Net) -> bool {
        let pool = addresses::pool_prefix(self.ospf().unnumbered_pool());
        (prefix.prefix_len() == 32 && pool.contains(&prefix))
            || addresses::is_of_a_segment(prefix)
            || self.is_of_a_bgp_link(prefix)
    }
}

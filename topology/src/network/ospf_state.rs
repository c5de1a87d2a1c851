//! The OSPF options of a network, as steps have left them, and the interfaces that follow from them.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use super::parts::Wire;
use crate::addresses::{self, LAST_SPARE_LOOPBACK, UNNUMBERED_POOLS};
use crate::ids::{LinkId, NodeId};
use crate::ospf::{Area, AreaId, Authentication, LinkOptions, NetworkType, VirtualLink};

/// One router's end of a link to another router, where the protocol speaks IP.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Interface<'a> {
    /// Unique in the lab, even where addresses are not. A router's links on one shared segment have one interface.
    pub id: u32,
    /// The router's address, with the length of the subnet. On an unnumbered link it is a /32.
    pub address: Ipv4Net,
    pub area: AreaId,
    pub is_broadcast: bool,
    pub priority: u8,
    pub is_passive: bool,
    pub authentication: Option<&'a Authentication>,
}

impl Interface<'_> {
    /// `None` on an unnumbered link.
    pub fn subnet(&self) -> Option<Ipv4Net> {
        (self.address.prefix_len() < 32).then(|| self.address.trunc())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct OspfState {
    pub(super) areas: BTreeMap<AreaId, Area>,
    /// Of the routers that state one.
    pub(super) router_areas: BTreeMap<NodeId, AreaId>,
    /// Of the links that have any. Each list in them has an item for each of the wire's two ends, or is empty.
    pub(super) links: BTreeMap<LinkId, LinkOptions>,
    pub(super) virtual_links: Vec<VirtualLink<NodeId>>,
    pub(super) drained: BTreeSet<NodeId>,
    pub(super) graceful_restarts: BTreeMap<NodeId, u32>,
    /// The links that have, or have had, each subnet to which routes are judged.
    pub(super) links_by_subnet: BTreeMap<Ipv4Net, BTreeSet<LinkId>>,
    /// The loopback addresses that differ from the assigned ones, in both directions.
    loopbacks: BTreeMap<NodeId, Ipv4Addr>,
    nodes_by_loopback: BTreeMap<Ipv4Addr, NodeId>,
    /// `None`: the first pool.
    unnumbered_pool: Option<Ipv4Addr>,
}

impl OspfState {
    pub(super) fn is_default(&self) -> bool {
        *self == OspfState::default()
    }

    /// Whether no option is set that could make a route differ from a shortest path between routers.
    pub(super) fn is_flat(&self) -> bool {
        self.areas.is_empty()
            && self.router_areas.is_empty()
            && self.links.is_empty()
            && self.links_by_subnet.is_empty()
            && self.virtual_links.is_empty()
            && self.drained.is_empty()
    }

    /// Every node that the state refers to.
    pub(super) fn nodes(&self) -> impl Iterator<Item = NodeId> {
        let ends = self.virtual_links.iter().flat_map(|link| link.ends);
        ends.chain(self.nodes_by_loopback.values().copied())
    }

    pub(super) fn set_loopback(&mut self, node: NodeId, address: Ipv4Addr) {
        if let Some(old) = self.loopbacks.insert(node, address) {
            self.nodes_by_loopback.remove(&old);
        }
        self.nodes_by_loopback.insert(address, node);
    }

    /// Gives each of the nodes that has no loopback address of its own the next of `addresses` that is free.
    pub(super) fn assign_loopbacks(
        &mut self,
        nodes: &[NodeId],
        mut addresses: impl Iterator<Item = Ipv4Addr>,
    ) {
        for node in nodes {
            if !self.loopbacks.contains_key(node)
                && let Some(free) = addresses.find(|address| !self.nodes_by_loopback.contains_key(address))
            {
                self.set_loopback(*node, free);
            }
        }
    }

    /// Gives a node a spare loopback address, if the lab file has given its assigned one to another router.
    pub(super) fn avoid_taken_loopback(&mut self, node: NodeId) {
        if !self.loopbacks.contains_key(&node)
            && self.nodes_by_loopback.contains_key(&addresses::loopback(node))
        {
            self.set_loopback(node, self.spare_loopback());
        }
    }

    fn spare_loopback(&self) -> Ipv4Addr {
        let mut spares = (0..=LAST_SPARE_LOOPBACK.to_bits()).rev().map(Ipv4Addr::from);
        let free = spares.find(|address| !self.nodes_by_loopback.contains_key(address));
        free.unwrap_or(LAST_SPARE_LOOPBACK)
    }

    /// Gives a node an address that no present node has. If a removed one among the `node_count` has it, that gets a spare.
    pub(super) fn move_loopback(&mut self, node: NodeId, address: Ipv4Addr, node_count: usize) {
        let holder = self.node_with_loopback(address);
        if let Some(holder) = holder.filter(|holder| *holder != node && holder.index() < node_count) {
            self.set_loopback(holder, self.spare_loopback());
        }
        self.set_loopback(node, address);
    }

    pub(super) fn loopback(&self, node: NodeId) -> Ipv4Addr {
        let own = self.loopbacks.get(&node).copied();
        own.unwrap_or_else(|| addresses::loopback(node))
    }

    /// The node that has this loopback address, or will have it if the lab grows.
    pub(super) fn node_with_loopback(&self, address: Ipv4Addr) -> Option<NodeId> {
        let assigned =
            addresses::node_with_loopback(address).filter(|node| !self.loopbacks.contains_key(node));
        self.nodes_by_loopback.get(&address).copied().or(assigned)
    }

    pub(super) fn unnumbered_pool(&self) -> Ipv4Addr {
        self.unnumbered_pool.unwrap_or(UNNUMBERED_POOLS[0])
    }

    /// Moves the ends of unnumbered links away from the lab's own prefixes and router ids.
    pub(super) fn choose_unnumbered_pool(&mut self, prefixes: &[Ipv4Net]) {
        let is_free = |pool: &Ipv4Addr| {
            let pool = addresses::pool_prefix(*pool);
            let overlaps = |prefix: &Ipv4Net| {
                pool.contains(prefix) || (prefix.contains(&pool) && prefix.prefix_len() > 0)
            };
            !prefixes.iter().any(overlaps) && !self.loopbacks.values().any(|id| pool.contains(id))
        };
        let free = UNNUMBERED_POOLS.into_iter().find(is_free);
        self.unnumbered_pool = free.filter(|pool| *pool != UNNUMBERED_POOLS[0]);
    }

    pub(super) fn interface(&self, link: LinkId, wire: &Wire, end: NodeId) -> Interface<'_> {
        static NO_OPTIONS: LinkOptions = LinkOptions::NONE;
        let options = self.links.get(&link).unwrap_or(&NO_OPTIONS);
        let side = wire.side(end);
        let area = options.area.unwrap_or(AreaId::BACKBONE);
        let is_broadcast = wire.segment.is_some() || options.network == Some(NetworkType::Broadcast);
        // The packets of a virtual link are routed to an interface address of its other end.
        let may_end_virtual_link = self.virtual_links.iter().any(|virtual_link| {
            virtual_link.area == area && virtual_link.ends.iter().any(|end| wire.ends.contains(end))
        });
        let address = match (options.subnet, options.addresses.get(side), wire.segment) {
            (Some(subnet), Some(address), _) => Ipv4Net::new_assert(*address, subnet.prefix_len()),
            (_, _, Some(segment)) => addresses::on_segment(segment, end),
            _ if is_broadcast || may_end_virtual_link => addresses::on_numbered_link(link, side),
            _ => addresses::on_unnumbered_link(self.unnumbered_pool(), link, side),
        };
        let unique_address = match wire.segment {
            Some(segment) => addresses::on_segment(segment, end),
            None => addresses::on_unnumbered_link(UNNUMBERED_POOLS[0], link, side),
        };
        Interface {
            id: unique_address.addr().into(),
            address,
            area,
            is_broadcast,
            priority: options.priorities.get(side).copied().unwrap_or(1),
            is_passive: options.passive.get(side).copied().unwrap_or(false),
            authentication: options.authentication.as_ref(),
        }
    }
}

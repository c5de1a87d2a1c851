//! Resolves addresses in the forwarding table: those of BGP's next hops, and those of its own packets.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use bytes::Bytes;
use ipnet::Ipv4Net;
use smallvec::SmallVec;

use crate::config::PortConfig;
use crate::context::Context;
use crate::fib::{Gateway, NextHop, Route};
use crate::transmit::Priority;
use crate::units::{Cost, PortId};

/// OSPF's route to a loopback or a host.
pub(super) fn igp_route(context: &Context, address: Ipv4Addr) -> Option<&Route> {
    let route = context
        .fib
        .get(context.destinations.find_prefix(address.into())?)?;
    (!route.is_connected() && route.bgp_path.is_none()).then_some(route)
}

/// Sends an IPv4 packet on a port or, without one, along OSPF's route to its destination.
pub(super) fn send_packet(
    context: &mut Context,
    port: Option<PortId>,
    destination: Ipv4Addr,
    priority: Priority,
    packet: Bytes,
) {
    let routed_port = || {
        let neighbor = igp_route(context, destination)?.neighbors().next()?;
        context.cheapest_port(neighbor).map(|(port, _)| port)
    };
    match port.or_else(routed_port) {
        Some(port) => context.send_routing(port, priority, packet),
        None => context.count_drop("no-route"),
    }
}

/// The networks of the interfaces that have carrier, and on which OSPF does not run.
#[derive(Default)]
pub(super) struct NextHops {
    connected: BTreeMap<PortId, Vec<Ipv4Net>>,
}

impl NextHops {
    /// Returns whether the networks have changed.
    pub(super) fn set_port(&mut self, id: PortId, port: Option<&PortConfig>) -> bool {
        let interface = port
            .filter(|port| port.carrier)
            .and_then(|port| port.interface.as_ref());
        let Some(interface) = interface.filter(|interface| interface.is_passive) else {
            return self.connected.remove(&id).is_some();
        };
        let mut networks = interface.secondary_networks.clone();
        networks.push(interface.address.trunc());
        self.connected.insert(id, networks.clone()) != Some(networks)
    }

    fn connected_port(&self, address: Ipv4Addr) -> Option<PortId> {
        let networks = self
            .connected
            .iter()
            .flat_map(|(port, networks)| networks.iter().map(move |network| (*port, network)));
        let matching = networks.filter(|(_, network)| network.contains(&address));
        matching
            .max_by_key(|(_, network)| network.prefix_len())
            .map(|(port, _)| port)
    }

    /// The interior cost to a next hop. `None` if it cannot be resolved (9.1.2.1).
    pub(super) fn cost_to(&self, context: &Context, address: Ipv4Addr) -> Option<Cost> {
        let by_igp = igp_route(context, address).map(|route| route.cost);
        by_igp.or_else(|| self.connected_port(address).map(|_| Cost::ZERO))
    }

    /// The routers to which packets for a next hop are sent. There are none if it cannot be resolved.
    pub(super) fn resolve(&self, context: &mut Context, address: Ipv4Addr) -> SmallVec<[NextHop; 4]> {
        if let Some(route) = igp_route(context, address) {
            return route.next_hops().into();
        }
        let on_link = self.connected_port(address).and_then(|port| {
            Some(NextHop {
                neighbor: context.destinations.add_name(&address.to_string()).ok()?,
                gateway: Some(Gateway {
                    interface: port.0,
                    address,
                }),
            })
        });
        on_link.into_iter().collect()
    }
}

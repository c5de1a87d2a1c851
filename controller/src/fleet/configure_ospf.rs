//! Builds the parts of a router's configuration that only OSPF has.

use std::net::Ipv4Addr;

use routefleet_node::ospf_messages;
use routefleet_proto as pb;
use routefleet_topology::ospf::{AreaId, Authentication};
use routefleet_topology::{Cost, LinkId, Network, NodeId, RouterKind, Timer, Wire};

use super::truth::GroundTruth;

const MTU: u32 = 1500;
/// A restarting router may wait a dead interval for its neighbours. The grace period is two, and this much more.
const SPARE_GRACE_SECONDS: u32 = 5;
/// MD5 sequence numbers count seconds, and must not fall when a router starts again. Each start gets this many.
const MD5_SEQUENCES_PER_START: u32 = 1 << 20;
/// Keeps the indices of bridges apart from those that the kernel chooses, and from those of interfaces.
const FIRST_BRIDGE_INDEX: u32 = 1 << 20;

fn authentication(network: &Network, router: NodeId, secret: &Authentication) -> pb::OspfAuthentication {
    let first_sequence = network
        .node(router)
        .incarnation
        .saturating_mul(MD5_SEQUENCES_PER_START);
    ospf_messages::authentication(secret, first_sequence)
}

fn virtual_links(network: &Network, router: NodeId) -> Vec<pb::VirtualLink> {
    let mut links = Vec::new();
    for link in network
        .virtual_links()
        .iter()
        .filter(|link| link.ends.contains(&router))
    {
        let neighbor = link.ends[usize::from(link.ends[0] == router)];
        links.push(pb::VirtualLink {
            neighbor: network.loopback(neighbor).into(),
            transit_area: link.area.0,
            authentication: link
                .authentication
                .as_ref()
                .map(|secret| authentication(network, router, secret)),
        });
    }
    links
}

pub(super) fn settings(truth: &GroundTruth, router: NodeId, metric_unit: Cost) -> pb::OspfSettings {
    let network = truth.network();
    let kind = match network.node(router).kind {
        RouterKind::Routefleet => pb::RouterKind::Routefleet,
        RouterKind::Frr => pb::RouterKind::Frr,
        RouterKind::Bird => pb::RouterKind::Bird,
    };
    let area = |id: AreaId| ospf_messages::area(id, network.area(id), network.default_cost(id));
    let to_hosts = network.links_of(router).filter(|(_, wire)| {
        network.is_host(wire.far_end(router)) && network.device(wire.far_end(router)).is_none()
    });
    let host_areas = to_hosts.map(|(link, wire)| pb::HostArea {
        host: network.loopback(wire.far_end(router)).into(),
        area: network.link_area(link, wire).0,
    });
    let dead_seconds = truth.settings().timers.get(Timer::Dead).as_secs_f64().ceil() as u32;
    pb::OspfSettings {
        area: network.router_area(router).0,
        cost_unit_milli: metric_unit.0,
        kind: kind.into(),
        areas: network.areas_of(router).into_iter().map(area).collect(),
        virtual_links: virtual_links(network, router),
        drained: network.is_drained(router),
        graceful_restart: Some(pb::GracefulRestart {
            grace_seconds: dead_seconds.saturating_mul(2).saturating_add(SPARE_GRACE_SECONDS),
            count: network.graceful_restarts(router),
            ..Default::default()
        }),
        host_areas: host_areas.collect(),
        ..Default::default()
    }
}

pub(super) fn interface(truth: &GroundTruth, link: LinkId, wire: &Wire, router: NodeId) -> pb::Interface {
    let network = truth.network();
    let neighbor = wire.far_end(router);
    let own = network.interface(link, wire, router);
    let peer = network.interface(link, wire, neighbor);
    let name_at = |end, id| match (network.interface_name(end, id), wire.segment) {
        (Some(name), _) => name.to_owned(),
        (None, Some(segment)) => format!("net{segment}"),
        (None, None) => format!("link{}", link.0),
    };
    // A device gets its addresses from its start-up lines and its files.
    let address = match network.device(router) {
        Some(_) => Ipv4Addr::UNSPECIFIED.into(),
        None => own.address,
    };
    let device_addresses =
        network
            .device_addresses_on(neighbor, peer.id)
            .map(|addresses| pb::InterfaceAddresses {
                addresses: addresses.into_iter().map(Ipv4Addr::to_bits).collect(),
                ..Default::default()
            });
    pb::Interface {
        // Interface ids are unique across the lab, because Linux reports carrier late on a veth that has the same index
        // as its peer.
        id: own.id,
        name: name_at(router, own.id),
        address: address.addr().into(),
        address_is_unrouted: own.subnet().is_none() && !truth.runtime_capabilities().forwards_in_kernel,
        prefix_length: address.prefix_len().into(),
        broadcast: own.is_broadcast,
        priority: own.priority.into(),
        mtu: MTU,
        peer_id: peer.id,
        peer_address: peer.address.addr().into(),
        peer_router: network.loopback(neighbor).into(),
        passive: own.is_passive,
        authentication: own
            .authentication
            .map(|secret| authentication(network, router, secret)),
        secondary_networks: Vec::new(),
        bridge: wire.segment.map_or(0, |segment| FIRST_BRIDGE_INDEX + segment),
        area: Some(own.area.0),
        peer_name: name_at(neighbor, peer.id),
        device_addresses,
        peer_runs_routing: network.runs_routing(neighbor),
    }
}

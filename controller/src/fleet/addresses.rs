//! The addresses of an OSPF lab. Routers speak of these, and the controller of names.
//!
//! | range | holds |
//! |---|---|
//! | 10.0.0.0/10 | the two ends of each point-to-point link |
//! | 10.64.0.0 to 10.191.255.255 | a /19 for each shared segment |
//! | 10.255.0.0/16 | router ids, which are also the loopback addresses, and hosts |

use std::net::Ipv4Addr;

use routefleet_proto as pb;
use routefleet_topology::{LinkId, Network, NodeId, Wire};

const LINKS: u32 = Ipv4Addr::new(10, 0, 0, 0).to_bits();
const SEGMENTS: u32 = Ipv4Addr::new(10, 64, 0, 0).to_bits();
const SEGMENTS_END: u32 = Ipv4Addr::new(10, 192, 0, 0).to_bits();
const SEGMENT_PREFIX: u32 = 19;
const SEGMENT_SIZE: u32 = 1 << (32 - SEGMENT_PREFIX);
const LOOPBACKS: u32 = Ipv4Addr::new(10, 255, 0, 1).to_bits();
const MTU: u32 = 1500;

pub(super) fn loopback(node: NodeId) -> Ipv4Addr {
    (LOOPBACKS + node.0).into()
}

fn address(link: LinkId, wire: &Wire, end: NodeId) -> u32 {
    match wire.segment {
        Some(segment) => SEGMENTS + segment * SEGMENT_SIZE + 1 + end.0,
        None => LINKS + link.0 * 2 + wire.side(end) as u32,
    }
}

pub(super) fn interface(link: LinkId, wire: &Wire, router: NodeId) -> pb::Interface {
    let [address, peer_address] = [router, wire.far_end(router)].map(|end| address(link, wire, end));
    pb::Interface {
        // No two are alike in the whole lab: a kernel reports carrier late where a veth has its peer's index.
        id: address,
        name: wire.segment.map_or_else(|| format!("link{}", link.0), |segment| format!("net{segment}")),
        address,
        prefix_length: if wire.segment.is_some() { SEGMENT_PREFIX } else { 32 },
        broadcast: wire.segment.is_some(),
        priority: 1,
        mtu: MTU,
        peer_id: peer_address,
        peer_address,
        address_is_unrouted: false,
        peer_router: loopback(wire.far_end(router)).into(),
    }
}

/// The node that has an address.
fn owner(network: &Network, text: &str) -> Option<NodeId> {
    let node = match text.parse::<Ipv4Addr>().ok()?.to_bits() {
        address @ LINKS..SEGMENTS => network.wire(LinkId((address - LINKS) / 2))?.ends[address as usize % 2],
        address @ SEGMENTS..SEGMENTS_END => NodeId((address % SEGMENT_SIZE).checked_sub(1)?),
        address => NodeId(address.checked_sub(LOOPBACKS)?),
    };
    (node.index() < network.ids().len()).then_some(node)
}

/// A route to a link's own addresses is no part of a lab's tables.
fn is_link_prefix(text: &str) -> bool {
    let address = text.split('/').next().and_then(|address| address.parse::<Ipv4Addr>().ok());
    address.is_some_and(|address| (LINKS..SEGMENTS_END).contains(&address.to_bits()))
}

pub(super) fn address_probe(network: &Network, probe: &mut pb::Data) {
    for name in [&mut probe.source, &mut probe.destination].into_iter().chain(&mut probe.steer) {
        if let Some(node) = network.id(name) {
            *name = loopback(node).to_string();
        }
    }
}

/// Puts names in place of addresses. A link's prefix becomes the empty name, which the mirror passes over.
pub(super) fn name_report(network: &Network, report: &mut pb::ManageResponse) {
    let rename = |text: &mut String| {
        if let Some(node) = owner(network, text) {
            *text = network.name(node).into();
        }
    };
    for name in &mut report.names {
        if is_link_prefix(name) { name.clear() } else { rename(name) }
    }
    report.spans.iter_mut().flat_map(|span| [&mut span.neighbor, &mut span.origin]).for_each(rename);
    for data in report.sightings.iter_mut().filter_map(|sighting| sighting.data.as_mut()) {
        data.hops.iter_mut().map(|hop| &mut hop.name).for_each(rename);
    }
    for view in report.inspections.values_mut() {
        if let Some(table) = &mut view.routes {
            let rows = std::mem::take(&mut table.routes).into_iter().filter(|(to, _)| !is_link_prefix(to));
            table.routes.extend(rows.map(|(mut to, mut route)| {
                route.next_hops.iter_mut().chain([&mut to]).for_each(rename);
                route.next_hops.sort();
                (to, route)
            }));
        }
        let neighbors = view.neighbors.iter_mut().flat_map(|list| &mut list.neighbors);
        neighbors.filter_map(|neighbor| neighbor.name.as_mut()).for_each(rename);
        for entry in view.database.iter_mut().flat_map(|database| &mut database.entries) {
            entry.links.iter_mut().map(|link| &mut link.neighbor).chain([&mut entry.origin]).for_each(rename);
        }
    }
}

//! Reads what only the routers can know in a lab with devices: its prefixes, and the devices' addresses.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use routefleet_proto as pb;
use routefleet_topology::{Ipv4Net, Network, NodeId};

/// Routers write a /32 as its address alone.
pub(super) fn parse_prefix(text: &str) -> Option<Ipv4Net> {
    text.parse()
        .ok()
        .or_else(|| text.parse::<Ipv4Addr>().ok().map(Ipv4Net::from))
}

/// The prefixes that a report names, and that are no destinations of the lab yet.
pub(super) fn new_prefixes(network: &Network, report: &pb::ManageResponse) -> Vec<Ipv4Net> {
    let names_a_node = |prefix: &Ipv4Net| {
        let node = network
            .node_with_loopback(prefix.addr())
            .filter(|_| prefix.prefix_len() == 32);
        node.is_some_and(|node| network.device(node).is_none() || prefix.addr().is_loopback())
    };
    let prefixes = report.names.iter().filter_map(|name| parse_prefix(name));
    prefixes
        .filter(|prefix| network.prefixes().id(*prefix).is_none() && !names_a_node(prefix))
        .collect()
}

/// The addresses of each working interface, by its id. Empty unless the report is a device's.
pub(super) fn addresses(report: &pb::ManageResponse) -> BTreeMap<u32, Vec<Ipv4Net>> {
    let of_interface = |listed: &pb::InterfaceAddresses| {
        let pairs = listed.addresses.iter().zip(&listed.prefix_lengths);
        let addresses = pairs.filter_map(|(address, length)| {
            Ipv4Net::new((*address).into(), u8::try_from(*length).ok()?).ok()
        });
        (listed.interface, addresses.collect())
    };
    report.addresses.iter().map(of_interface).collect()
}

/// A router has no route to a device as such. This is the one that it uses for the device's address.
pub(super) fn route_to(network: &Network, device: NodeId, table: &pb::PrefixTable) -> Option<pb::Route> {
    let address = network.address_of(device)?;
    let mut longest_first = (0..=32)
        .rev()
        .map(|length| Ipv4Net::new_assert(address, length).trunc());
    let route = longest_first.find_map(|prefix| table.routes.get(&prefix.to_string()))?;
    let next_hops = match &*route.kind {
        "connected" => vec![network.name(device).to_owned()],
        _ => route.next_hops.clone(),
    };
    (!next_hops.is_empty()).then_some(pb::Route {
        cost: route.cost,
        next_hops,
        backup: Vec::new(),
    })
}

//! Routers that speak IP know each other by addresses, and the controller knows them by names. This translates.

use std::net::Ipv4Addr;

use routefleet_proto as pb;
use routefleet_topology::{Destination, Ipv4Net, Network, NodeId, addresses};

/// What a destination in a router's table is to the lab.
#[derive(Clone)]
pub(super) enum Meaning {
    Destination(Destination),
    /// The addresses of a link. A route to them is not judged.
    Link(Box<str>),
    Unknown(Box<str>),
}

/// Routers write a /32 as its address alone.
fn parse_prefix(text: &str) -> Option<Ipv4Net> {
    text.parse()
        .ok()
        .or_else(|| text.parse::<Ipv4Addr>().ok().map(Ipv4Net::from))
}

pub(super) fn meaning(network: &Network, text: &str, is_prefix: bool) -> Meaning {
    let speaks_ip = network.protocol().speaks_ip;
    let prefix = if is_prefix || speaks_ip {
        parse_prefix(text)
    } else {
        None
    };
    let destination = match prefix {
        None => network.id(text).map(Destination::Node),
        Some(prefix) => match network.prefixes().id(prefix) {
            Some(id) => Some(Destination::Prefix(id)),
            None if speaks_ip && addresses::is_of_a_link(prefix) => return Meaning::Link(text.into()),
            None if speaks_ip && prefix.prefix_len() == 32 => {
                network.owner_of(prefix.addr()).map(Destination::Node)
            }
            None => None,
        },
    };
    destination.map_or_else(|| Meaning::Unknown(text.into()), Meaning::Destination)
}

/// What routers call a node.
pub(super) fn name_among_routers(network: &Network, node: NodeId) -> String {
    if network.protocol().speaks_ip {
        addresses::loopback(node).to_string()
    } else {
        network.name(node).into()
    }
}

pub(super) fn put_addresses_into_probe(network: &Network, probe: &mut pb::Data) {
    for name in [&mut probe.source, &mut probe.destination]
        .into_iter()
        .chain(&mut probe.steer)
    {
        if let Some(node) = network.id(name) {
            *name = name_among_routers(network, node);
        }
    }
}

fn put_name(network: &Network, text: &mut String) {
    if let Some(node) = text.parse().ok().and_then(|address| network.owner_of(address)) {
        *text = network.name(node).into();
    }
}

fn put_names_into_next_hops(network: &Network, next_hops: &mut [String]) {
    for hop in next_hops.iter_mut() {
        put_name(network, hop);
    }
    next_hops.sort();
}

fn put_names_into_view(network: &Network, view: &mut pb::InspectResponse) {
    if let Some(table) = &mut view.routes {
        for (destination, mut route) in std::mem::take(&mut table.routes) {
            let name = match meaning(network, &destination, false) {
                Meaning::Destination(Destination::Node(node)) => network.name(node).into(),
                Meaning::Unknown(_) => destination,
                Meaning::Destination(Destination::Prefix(_)) | Meaning::Link(_) => continue,
            };
            put_names_into_next_hops(network, &mut route.next_hops);
            table.routes.insert(name, route);
        }
    }
    for route in view
        .prefixes
        .iter_mut()
        .flat_map(|table| table.routes.values_mut())
    {
        put_names_into_next_hops(network, &mut route.next_hops);
    }
    let neighbors = view.neighbors.iter_mut().flat_map(|list| &mut list.neighbors);
    for name in neighbors.filter_map(|neighbor| neighbor.name.as_mut()) {
        put_name(network, name);
    }
    for entry in view
        .database
        .iter_mut()
        .flat_map(|database| &mut database.entries)
    {
        put_name(network, &mut entry.origin);
        for link in &mut entry.links {
            if !matches!(
                meaning(network, &link.neighbor, false),
                Meaning::Destination(Destination::Prefix(_))
            ) {
                put_name(network, &mut link.neighbor);
            }
        }
    }
}

/// Changes the parts of a report that are shown to users.
pub(super) fn put_names_into_report(network: &Network, report: &mut pb::ManageResponse) {
    for span in &mut report.spans {
        put_name(network, &mut span.neighbor);
        put_name(network, &mut span.origin);
    }
    for hop in report
        .sightings
        .iter_mut()
        .filter_map(|end| end.data.as_mut())
        .flat_map(|data| &mut data.hops)
    {
        put_name(network, &mut hop.name);
    }
    for view in report.inspections.values_mut() {
        put_names_into_view(network, view);
    }
}

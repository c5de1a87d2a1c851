//! Translates between the addresses by which IP routers know each other and the names that the controller uses.

use routefleet_proto as pb;
use routefleet_topology::{Destination, Network, NodeId};

use super::devices::{self, parse_prefix};

/// A destination in a router's table, resolved against the lab's network.
#[derive(Clone)]
pub(super) enum ResolvedDestination {
    Destination(Destination),
    /// A subnet or interface address that a link was assigned. The judge ignores routes to these.
    Link(Box<str>),
    Unknown(Box<str>),
}

/// Resolves a destination as a router wrote it. `is_prefix` says that the router marked it as a prefix. Under an IP
/// protocol, any text that parses as a prefix is read as one.
pub(super) fn resolve(network: &Network, text: &str, is_prefix: bool) -> ResolvedDestination {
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
            None if speaks_ip
                && prefix.prefix_len() == 32
                && network.node_with_loopback(prefix.addr()).is_some() =>
            {
                network.node_with_loopback(prefix.addr()).map(Destination::Node)
            }
            None if speaks_ip && network.is_assigned_to_a_link(prefix) => {
                return ResolvedDestination::Link(text.into());
            }
            None => None,
        },
    };
    destination.map_or_else(
        || ResolvedDestination::Unknown(text.into()),
        ResolvedDestination::Destination,
    )
}

/// Resolves a destination that the router has not marked as a prefix.
pub(super) fn resolve_unmarked(network: &Network, text: &str) -> ResolvedDestination {
    let is_prefix = false;
    resolve(network, text, is_prefix)
}

/// The identifier that routers use for a node: its loopback address under an IP protocol, and otherwise its name.
pub(super) fn name_among_routers(network: &Network, node: NodeId) -> String {
    if network.protocol().speaks_ip {
        network.loopback(node).to_string()
    } else {
        network.name(node).into()
    }
}

/// Replaces the node names in a probe with the identifiers that routers use.
pub(super) fn translate_probe(network: &Network, probe: &mut pb::Data) {
    for name in [&mut probe.source, &mut probe.destination]
        .into_iter()
        .chain(&mut probe.steer)
    {
        if let Some(node) = network.id(name) {
            *name = name_among_routers(network, node);
        }
    }
}

fn replace_address_with_name(network: &Network, text: &mut String) {
    if let Some(node) = text.parse().ok().and_then(|address| network.owner_of(address)) {
        *text = network.name(node).into();
    }
}

fn translate_next_hops(network: &Network, next_hops: &mut [String]) {
    for hop in next_hops.iter_mut() {
        replace_address_with_name(network, hop);
    }
    next_hops.sort();
}

fn translate_backups(network: &Network, backups: &mut [pb::Backup]) {
    for backup in backups.iter_mut() {
        for router in [&mut backup.replaces, &mut backup.next_hop]
            .into_iter()
            .chain(&mut backup.path)
        {
            replace_address_with_name(network, router);
        }
    }
    backups.sort_by(|a, b| a.replaces.cmp(&b.replaces));
}

fn translate_inspection(network: &Network, inspection: &mut pb::InspectResponse) {
    if let Some(table) = &mut inspection.routes {
        for (destination, mut route) in std::mem::take(&mut table.routes) {
            let name = match resolve_unmarked(network, &destination) {
                ResolvedDestination::Destination(Destination::Node(node)) => network.name(node).into(),
                ResolvedDestination::Unknown(_) => destination,
                ResolvedDestination::Destination(Destination::Prefix(_)) | ResolvedDestination::Link(_) => {
                    continue;
                }
            };
            translate_next_hops(network, &mut route.next_hops);
            translate_backups(network, &mut route.backup);
            table.routes.insert(name, route);
        }
    }
    for route in inspection
        .prefixes
        .iter_mut()
        .flat_map(|table| table.routes.values_mut())
    {
        translate_next_hops(network, &mut route.next_hops);
        translate_backups(network, &mut route.backup);
    }
    if let (Some(table), Some(prefixes)) = (&mut inspection.routes, &inspection.prefixes) {
        let others = network
            .device_ids()
            .filter(|device| name_among_routers(network, *device) != inspection.router);
        for device in others.filter(|device| network.node(*device).state.is_active()) {
            table.routes.extend(
                devices::route_to(network, device, prefixes)
                    .map(|route| (network.name(device).into(), route)),
            );
        }
    }
    for path in inspection.paths.iter_mut().flat_map(|table| &mut table.paths) {
        for router in path.neighbor.iter_mut().chain(&mut path.next_hop) {
            replace_address_with_name(network, router);
        }
    }
    let neighbors = inspection
        .neighbors
        .iter_mut()
        .flat_map(|list| &mut list.neighbors);
    for name in neighbors.filter_map(|neighbor| neighbor.name.as_mut()) {
        replace_address_with_name(network, name);
    }
    for entry in inspection
        .database
        .iter_mut()
        .flat_map(|database| &mut database.entries)
    {
        replace_address_with_name(network, &mut entry.origin);
        for link in &mut entry.links {
            if !matches!(
                resolve_unmarked(network, &link.neighbor),
                ResolvedDestination::Destination(Destination::Prefix(_))
            ) {
                replace_address_with_name(network, &mut link.neighbor);
            }
        }
    }
}

/// Replaces addresses with names in the parts of a report that are shown to users.
pub(super) fn translate_report(network: &Network, report: &mut pb::ManageResponse) {
    for span in &mut report.spans {
        replace_address_with_name(network, &mut span.neighbor);
        replace_address_with_name(network, &mut span.origin);
    }
    for hop in report
        .sightings
        .iter_mut()
        .filter_map(|end| end.data.as_mut())
        .flat_map(|data| &mut data.hops)
    {
        replace_address_with_name(network, &mut hop.name);
    }
    for inspection in report.inspections.values_mut() {
        translate_inspection(network, inspection);
    }
}

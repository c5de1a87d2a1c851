//! The answers to `routes`, `prefixes`, `neighbors`, `lsdb` and `counters`.

use routefleet_proto as pb;

use super::backups;
use crate::context::Context;
use crate::destinations::{Destination, Destinations};
use crate::fib::Route;
use crate::view::{Counters, DatabaseRow, NeighborRow, NeighborStatus, PathRow};

fn next_hop_names(route: &Route, destinations: &Destinations) -> Vec<String> {
    let mut names: Vec<String> = route
        .neighbors()
        .map(|neighbor| destinations.name(neighbor).into())
        .collect();
    names.sort();
    names
}

/// The routes to routers and hosts. Where names are addresses, every learned prefix is listed, since any may belong to
/// a router or host.
pub(crate) fn routes(context: &Context) -> pb::Table {
    let Context {
        fib, destinations, ..
    } = context;
    let mut table = pb::Table::default();
    for (id, route) in fib
        .rows()
        .filter(|(_, route)| !route.is_connected() && !route.is_discard())
    {
        let destination = destinations.get(id);
        if context.names_are_addresses || matches!(destination, Destination::Name(_)) {
            let row = pb::Route {
                cost: route.cost.units(),
                next_hops: next_hop_names(route, destinations),
                backup: backups::of_route(context, id, route),
            };
            table.routes.insert(destination.to_string(), row);
        }
    }
    table
}

pub(crate) fn prefixes(context: &Context) -> pb::PrefixTable {
    let Context {
        fib, destinations, ..
    } = context;
    let mut table = pb::PrefixTable::default();
    for (id, route) in fib.rows() {
        if let Destination::Prefix(prefix) = destinations.get(id) {
            let row = pb::PrefixRoute {
                cost: route.cost.units(),
                next_hops: next_hop_names(route, destinations),
                backup: backups::of_route(context, id, route),
                kind: route.kind.word().into(),
                as_path: route.bgp_path.as_ref().map(|path| pb::AsPath {
                    numbers: path.attributes.as_path.numbers().collect(),
                }),
                learned_from: route.bgp_path.as_ref().map(|path| path.neighbor.to_string()),
            };
            table.routes.insert(prefix.to_string(), row);
        }
    }
    table
}

pub(crate) fn neighbor(row: NeighborRow) -> pb::Neighbor {
    let state = match row.status {
        NeighborStatus::NoCarrier => pb::NeighborState::NoCarrier,
        NeighborStatus::Down => pb::NeighborState::Down,
        NeighborStatus::OneWay => pb::NeighborState::OneWay,
        NeighborStatus::Synchronizing => pb::NeighborState::Synchronizing,
        NeighborStatus::Up => pb::NeighborState::Up,
        NeighborStatus::Mismatch => pb::NeighborState::Mismatch,
    };
    pb::Neighbor {
        port: row.port.0,
        name: row.name,
        state: state.into(),
        cost: row.cost.units(),
        rtt_ms: row.round_trip.map(pb::millis),
        host: row.is_host,
        interface: row.interface,
        address: row.address.map(|address| address.to_string()),
        ospf_state: row.protocol_state.map(String::from),
        role: row.role.map(String::from),
        own_role: row.own_role.map(String::from),
        problem: row.problem,
        area: row.area.map(Into::into),
        bgp_state: row.session.map(|session| session.state.into()),
        as_number: row.session.map(|session| session.as_number),
        prefixes_received: row.session.map(|session| session.prefixes_received),
        bfd_state: None,
    }
}

pub(crate) fn path(row: PathRow) -> pb::BgpPath {
    let attributes = row.attributes;
    pb::BgpPath {
        prefix: row.prefix.to_string(),
        neighbor: row.neighbor.map(|address| address.to_string()),
        next_hop: row.next_hop.map(|address| address.to_string()),
        as_path: attributes.as_path.numbers().collect(),
        local_pref: row.local_pref,
        med: attributes.med,
        communities: attributes
            .communities
            .iter()
            .copied()
            .map(pb::community_name)
            .collect(),
        lost_by: row.lost_by.map(String::from),
    }
}

pub(crate) fn database_entry(row: DatabaseRow) -> pb::DatabaseEntry {
    let links = row.links.into_iter().map(|link| pb::DatabaseLink {
        neighbor: link.to,
        cost: link.cost.units(),
    });
    pb::DatabaseEntry {
        origin: row.origin,
        sequence: row.sequence,
        age_ms: row.age.as_millis() as u64,
        links: links.collect(),
        kind: row.kind.map(String::from),
        id: row.id.map(|id| id.to_string()),
        area: row.area.map(Into::into),
    }
}

pub(crate) fn counters(counters: &Counters, adjacencies: usize) -> pb::Counters {
    pb::Counters {
        hellos_sent: counters.hellos_sent,
        messages_sent: counters.messages_sent,
        bytes_sent: counters.bytes_sent,
        retransmissions: counters.retransmissions,
        packets_received: counters.packets_received,
        data_packets_sent: counters.data_packets_sent,
        computations: counters.computations,
        adjacencies_lost: counters.adjacencies_lost,
        adjacencies: adjacencies as u64,
        drops: counters
            .drops
            .iter()
            .map(|(reason, count)| (reason.to_string(), *count))
            .collect(),
    }
}

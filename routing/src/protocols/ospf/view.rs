//! Neighbours and the database, as users see them.

use std::net::Ipv4Addr;
use std::time::Duration;

use super::area::Area;
use super::config::OspfConfig;
use super::database::DatabaseEntry;
use super::interface::{Interface, InterfaceState};
use super::neighbor::{Neighbor, NeighborState};
use super::routes::prefix;
use super::wire::{LsaContent, LsaType, RouterLinkType};
use crate::units::{Cost, PortId, Time};
use crate::view::{DatabaseLink, DatabaseRow, NeighborRow, NeighborStatus};

fn problem(interface: &Interface, neighbor: &Neighbor) -> Option<String> {
    if let Some(mtu) = neighbor.other_mtu {
        return Some(format!(
            "its MTU is {mtu}, and this router's is {}",
            interface.ip.mtu
        ));
    }
    let router = neighbor.router;
    let mut others = interface.neighbors.values().map(|other| other.router);
    let twin = others.find(|other| other.id == router.id && other.address != router.address)?;
    Some(format!(
        "it has the same router id as the router at {}",
        twin.address
    ))
}

fn status(neighbor: &Neighbor) -> NeighborStatus {
    match neighbor.state() {
        _ if neighbor.other_mtu.is_some() => NeighborStatus::Mismatch,
        NeighborState::Down => NeighborStatus::Down,
        NeighborState::Init => NeighborStatus::OneWay,
        NeighborState::TwoWay | NeighborState::Full => NeighborStatus::Up,
        NeighborState::ExStart | NeighborState::Exchange | NeighborState::Loading => {
            NeighborStatus::Synchronizing
        }
    }
}

/// A row for each neighbour and each refused router, or else one for the interface itself.
fn interface_rows(interface: &Interface, config: &OspfConfig, now: Time) -> Vec<NeighborRow> {
    let own_role = match interface.state() {
        InterfaceState::Down | InterfaceState::PointToPoint => None,
        InterfaceState::Waiting => Some("waiting"),
        _ => Some(interface.designated().role(interface.address())),
    };
    let port = interface.ports.keys().next().copied().unwrap_or(PortId(0));
    let idle_status = if interface.is_up() {
        NeighborStatus::Down
    } else {
        NeighborStatus::NoCarrier
    };
    let of_interface = NeighborRow {
        interface: Some(interface.ip.name.clone()),
        own_role,
        ..NeighborRow::new(port, idle_status, config.cost(interface.metric))
    };

    let mut rows = Vec::new();
    for neighbor in interface.neighbors.values() {
        rows.push(NeighborRow {
            port: neighbor.port,
            name: Some(neighbor.router.id.to_string()),
            status: status(neighbor),
            address: Some(neighbor.router.address),
            protocol_state: Some(neighbor.state().word()),
            role: interface
                .ip
                .broadcast
                .then(|| interface.designated().role(neighbor.router.address)),
            problem: problem(interface, neighbor),
            ..of_interface.clone()
        });
    }
    for (address, refused) in interface.refused.current(now) {
        rows.push(NeighborRow {
            name: Some(refused.id.to_string()),
            status: NeighborStatus::Mismatch,
            address: Some(*address),
            problem: Some(refused.problem.clone()),
            ..of_interface.clone()
        });
    }
    if rows.is_empty() {
        rows.push(of_interface);
    }
    rows
}

pub(super) fn neighbor_rows(area: &Area, config: &OspfConfig, now: Time) -> Vec<NeighborRow> {
    let of_interfaces = area
        .interfaces
        .values()
        .flat_map(|interface| interface_rows(interface, config, now));
    let of_hosts = area.hosts.iter().map(|(port, host)| NeighborRow {
        name: Some(host.address.to_string()),
        is_host: true,
        ..NeighborRow::new(*port, NeighborStatus::Up, config.cost(host.metric))
    });
    of_interfaces.chain(of_hosts).collect()
}

pub(super) fn duplicate_id_row(config: &OspfConfig) -> NeighborRow {
    NeighborRow {
        name: Some(config.id.to_string()),
        problem: Some("a router elsewhere in the area has the same router id as this router".into()),
        ..NeighborRow::new(PortId(0), NeighborStatus::Mismatch, Cost::ZERO)
    }
}

fn network_text(address: Ipv4Addr, mask: Ipv4Addr) -> String {
    prefix(address, mask).map_or_else(|| format!("{address}/{mask}"), |prefix| prefix.to_string())
}

pub(super) fn database_row(entry: &DatabaseEntry, config: &OspfConfig, now: Time) -> DatabaseRow {
    let header = entry.header(now);
    let id = header.key.id;
    let mut links = Vec::new();
    let mut add = |to: String, metric: u32| {
        links.push(DatabaseLink {
            to,
            cost: config.cost(metric),
        })
    };
    match entry.content() {
        LsaContent::Router { links, .. } => {
            for link in links {
                let to = match link.kind {
                    RouterLinkType::Stub => network_text(link.id, link.data),
                    RouterLinkType::Transit => format!("network {}", link.id),
                    RouterLinkType::PointToPoint | RouterLinkType::Virtual => link.id.to_string(),
                };
                add(to, link.metric.into());
            }
        }
        LsaContent::Network { routers, .. } => {
            for router in routers {
                add(router.to_string(), 0);
            }
        }
        LsaContent::Summary { metric, .. } if header.key.kind == LsaType::ASBR_SUMMARY => {
            add(id.to_string(), *metric);
        }
        LsaContent::Summary { mask, metric } | LsaContent::External { mask, metric, .. } => {
            add(network_text(id, *mask), *metric);
        }
    }
    DatabaseRow {
        origin: header.key.origin.to_string(),
        sequence: header.sequence.cast_unsigned().into(),
        age: Duration::from_secs(header.age.into()),
        links,
        kind: header.key.kind.name(),
        id: Some(id),
    }
}

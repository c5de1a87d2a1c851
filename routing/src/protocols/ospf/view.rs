//! Neighbours and the database, as users see them.

use std::net::Ipv4Addr;
use std::time::Duration;

use super::config::OspfConfig;
use super::database::DatabaseEntry;
use super::interface::{Interface, InterfaceState};
use super::neighbor::{Neighbor, NeighborState};
use super::routes::prefix;
use super::scope::{FloodingScope, InterfaceId};
use super::state::ProtocolState;
use super::wire::{LsaContent, LsaKey, LsaType, RouterLink, RouterLinkType};
use crate::ospf_config::{AreaId, BACKBONE};
use crate::units::{Cost, PortId, Time};
use crate::view::{DatabaseLink, DatabaseRow, NeighborRow, NeighborStatus};

/// Hellos do not carry the network type, so such a pair becomes Full. But neither finds its link back in the other's
/// router-LSA, and no route leads over the link.
fn network_type_mismatch(
    state: &ProtocolState,
    interface: &Interface,
    neighbor: &Neighbor,
) -> Option<String> {
    let router = neighbor.router;
    if !interface.ip.broadcast {
        let elects_dr = !router.designated.dr.is_unspecified() && !interface.is_virtual();
        return elects_dr
            .then(|| "its network type is broadcast, and this router's is point-to-point".into());
    }
    let router_lsa = state
        .databases
        .of_area(interface.scopes.area)
        .get(&LsaKey::router(router.id))?;
    let LsaContent::Router { links, .. } = router_lsa.content() else {
        return None;
    };
    let is_point_to_point =
        |link: &RouterLink| link.kind == RouterLinkType::PointToPoint && link.data == router.address;
    (neighbor.state() == NeighborState::Full && links.iter().any(is_point_to_point))
        .then(|| "its network type is point-to-point, and this router's is broadcast".into())
}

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
    match neighbor.assumed_state() {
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
fn interface_rows(
    state: &ProtocolState,
    interface: &Interface,
    config: &OspfConfig,
    now: Time,
) -> Vec<NeighborRow> {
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
        area: unless_backbone(interface.scopes.area),
        ..NeighborRow::new(port, idle_status, config.cost(interface.metric))
    };

    let mut rows = Vec::new();
    for neighbor in interface.neighbors.values() {
        let mismatch = network_type_mismatch(state, interface, neighbor);
        let state_word = if neighbor.restart.is_some() {
            "restarting"
        } else {
            neighbor.state().word()
        };
        rows.push(NeighborRow {
            port: neighbor.port,
            name: Some(neighbor.router.id.to_string()),
            status: if mismatch.is_some() {
                NeighborStatus::Mismatch
            } else {
                status(neighbor)
            },
            address: Some(neighbor.router.address),
            protocol_state: Some(state_word),
            role: interface
                .ip
                .broadcast
                .then(|| interface.designated().role(neighbor.router.address)),
            problem: problem(interface, neighbor).or(mismatch),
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
        let is_passive = interface.ip.is_passive && interface.is_up();
        let name = match interface.scopes.interface {
            InterfaceId::Physical(_) => None,
            InterfaceId::Virtual(link) => Some(link.neighbor.to_string()),
        };
        rows.push(NeighborRow {
            name,
            protocol_state: is_passive.then_some("passive"),
            ..of_interface
        });
    }
    rows
}

fn unless_backbone(area: AreaId) -> Option<AreaId> {
    (area != BACKBONE).then_some(area)
}

pub(super) fn neighbor_rows(state: &ProtocolState, config: &OspfConfig, now: Time) -> Vec<NeighborRow> {
    let of_interfaces = state
        .interfaces
        .values()
        .flat_map(|interface| interface_rows(state, interface, config, now));
    let of_hosts = state.hosts.iter().map(|(port, host)| NeighborRow {
        name: Some(host.address.to_string()),
        is_host: true,
        area: unless_backbone(host.area),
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

pub(super) fn database_rows(state: &ProtocolState, config: &OspfConfig, now: Time) -> Vec<DatabaseRow> {
    let mut rows = Vec::new();
    for (scope, database) in state.databases.iter() {
        let area = match scope {
            FloodingScope::Area(area) => Some(area),
            FloodingScope::AutonomousSystem => None,
            FloodingScope::Link(id) => state.interfaces.get(&id).map(|interface| interface.scopes.area),
        };
        rows.extend(
            database
                .entries()
                .map(|entry| database_row(entry, area, config, now)),
        );
    }
    rows
}

fn database_row(entry: &DatabaseEntry, area: Option<AreaId>, config: &OspfConfig, now: Time) -> DatabaseRow {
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
        LsaContent::Summary { mask, metric } => add(network_text(id, *mask), *metric),
        LsaContent::External { mask, route } => add(network_text(id, *mask), route.metric),
        LsaContent::Opaque(_) => {}
    }
    DatabaseRow {
        origin: header.key.origin.to_string(),
        sequence: header.sequence.cast_unsigned().into(),
        age: Duration::from_secs(header.age.into()),
        links,
        kind: header.key.kind.name(),
        id: Some(id),
        area,
    }
}

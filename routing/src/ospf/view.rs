//! Neighbours and the database, as users see them.

use std::net::Ipv4Addr;

use routefleet_proto::{self as pb, NeighborState};

use super::Ospf;
use super::interface::Interface;
use super::neighbor::{Neighbor, State};
use super::routes::prefix;
use super::wire::{Content, Kind, LinkKind};
use crate::units::Time;

fn problem(interface: &Interface, neighbor: &Neighbor) -> Option<String> {
    let own = neighbor.router;
    let mut others = interface.neighbors.values().map(|other| other.router);
    let twin = others.find(|other| other.id == own.id && other.address != own.address);
    (neighbor.other_mtu.map(|mtu| format!("its MTU is {mtu}, and this router's is {}", interface.mtu)))
        .or_else(|| Some(format!("it has the same router id as the router at {}", twin?.address)))
}

impl Ospf {
    fn interface_rows(&self, now: Time, interface: &Interface, rows: &mut Vec<pb::Neighbor>) {
        let own_role = if interface.waiting.is_some() {
            "waiting"
        } else {
            interface.leaders.role(interface.address.addr())
        };
        let blank = pb::Neighbor {
            port: interface.ports.keys().next().map_or(0, |port| port.0),
            state: if interface.is_up() { NeighborState::Down } else { NeighborState::NoCarrier }.into(),
            cost: self.config.cost(interface.metric).units(),
            interface: Some(interface.name.clone()),
            own_role: (interface.broadcast && interface.is_up()).then(|| own_role.into()),
            ..Default::default()
        };
        let before = rows.len();
        rows.extend(interface.neighbors.values().map(|neighbor| {
            let state = match neighbor.state {
                _ if neighbor.other_mtu.is_some() => NeighborState::Mismatch,
                State::Init => NeighborState::OneWay,
                State::TwoWay | State::Full => NeighborState::Up,
                State::ExStart | State::Exchange | State::Loading => NeighborState::Synchronizing,
            };
            pb::Neighbor {
                port: neighbor.port.0,
                name: Some(neighbor.router.id.to_string()),
                state: state.into(),
                address: Some(neighbor.router.address.to_string()),
                ospf_state: Some(neighbor.state.name().into()),
                role: interface.broadcast.then(|| interface.leaders.role(neighbor.router.address).into()),
                problem: problem(interface, neighbor),
                ..blank.clone()
            }
        }));
        let strangers = interface.strangers.iter().filter(|(_, stranger)| now < stranger.until);
        rows.extend(strangers.map(|(address, stranger)| pb::Neighbor {
            name: Some(stranger.id.to_string()),
            state: NeighborState::Mismatch.into(),
            address: Some(address.to_string()),
            problem: Some(stranger.problem.clone()),
            ..blank.clone()
        }));
        rows.extend((rows.len() == before).then_some(blank));
    }

    pub(super) fn neighbor_rows(&self, now: Time) -> Vec<pb::Neighbor> {
        let mut rows = Vec::new();
        self.interfaces.values().for_each(|interface| self.interface_rows(now, interface, &mut rows));
        rows.extend(self.hosts.iter().map(|(port, (address, metric))| pb::Neighbor {
            port: port.0,
            name: Some(address.to_string()),
            state: NeighborState::Up.into(),
            cost: self.config.cost(*metric).units(),
            host: true,
            ..Default::default()
        }));
        rows.extend(self.originator.has_rival(now).then(|| pb::Neighbor {
            name: Some(self.config.id.to_string()),
            state: NeighborState::Mismatch.into(),
            problem: Some("a router elsewhere in the area has the same router id as this router".into()),
            ..Default::default()
        }));
        rows
    }

    pub(super) fn database_rows(&self, now: Time) -> Vec<pb::DatabaseEntry> {
        let link = |neighbor: String, metric: u32| pb::DatabaseLink {
            neighbor,
            cost: self.config.cost(metric).units(),
        };
        let network = |address: Ipv4Addr, mask| {
            prefix(address, mask).map_or_else(|| format!("{address}/{mask}"), |prefix| prefix.to_string())
        };
        let rows = self.database.entries().map(|entry| {
            let header = entry.header(now);
            let id = header.key.id;
            let links = match &entry.content {
                Content::Router { links, .. } => (links.iter())
                    .map(|each| match each.kind {
                        LinkKind::Stub => link(network(each.id, each.data), each.metric.into()),
                        LinkKind::Transit => link(format!("network {}", each.id), each.metric.into()),
                        _ => link(each.id.to_string(), each.metric.into()),
                    })
                    .collect(),
                Content::Network { routers, .. } => {
                    routers.iter().map(|router| link(router.to_string(), 0)).collect()
                }
                Content::Summary { metric, .. } if header.key.kind == Kind::ASBR_SUMMARY => {
                    vec![link(id.to_string(), *metric)]
                }
                Content::Summary { mask, metric } | Content::External { mask, metric, .. } => {
                    vec![link(network(id, *mask), *metric)]
                }
            };
            pb::DatabaseEntry {
                origin: header.key.origin.to_string(),
                sequence: header.sequence.cast_unsigned().into(),
                age_ms: u64::from(header.age) * 1000,
                links,
                kind: header.key.kind.name().map(String::from),
                id: Some(id.to_string()),
            }
        });
        rows.collect()
    }
}

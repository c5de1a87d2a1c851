//! The area (6): the router's interfaces in it, and its link-state database.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use super::config::OspfConfig;
use super::database::Database;
use super::interface::Interface;
use super::neighbor::{Neighbor, NeighborEvent};
use super::wire::{LsaHeader, LsaKey, LsaType};
use crate::config::PortConfig;
use crate::context::{Adjacency, Context};
use crate::destinations::DestinationId;
use crate::trace::Cause;
use crate::units::{PortId, Time};

/// Identifies a neighbour by its interface and its key in that interface's `neighbors`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct NeighborId {
    pub(super) interface: u32,
    pub(super) key: Ipv4Addr,
}

/// A host whose port has carrier.
pub(super) struct AttachedHost {
    pub(super) name: DestinationId,
    pub(super) address: Ipv4Addr,
    pub(super) metric: u16,
}

/// An event that may require new LSAs from this router, or an SPF run.
pub(super) enum AreaChange {
    OwnLinks(Cause),
    Database(Cause),
    /// A self-originated LSA arrived that is newer than this router's own instance (13.4).
    OwnLsaReceived(LsaHeader, Cause),
    LsaRemoved(LsaKey),
}

#[derive(Default)]
pub(super) struct Area {
    pub(super) interfaces: BTreeMap<u32, Interface>,
    pub(super) hosts: BTreeMap<PortId, AttachedHost>,
    pub(super) database: Database,
    changes: Vec<AreaChange>,
}

impl Area {
    pub(super) fn note(&mut self, change: AreaChange) {
        self.changes.push(change);
    }

    pub(super) fn take_changes(&mut self) -> Vec<AreaChange> {
        std::mem::take(&mut self.changes)
    }

    pub(super) fn neighbor(&mut self, id: NeighborId) -> Option<&mut Neighbor> {
        self.interfaces.get_mut(&id.interface)?.neighbors.get_mut(&id.key)
    }

    fn all_neighbors(&self) -> impl Iterator<Item = &Neighbor> {
        self.interfaces
            .values()
            .flat_map(|interface| interface.neighbors.values())
    }

    /// Whether any neighbour is in state Exchange or Loading.
    pub(super) fn is_exchanging(&self) -> bool {
        self.all_neighbors().any(Neighbor::is_exchanging)
    }

    pub(super) fn is_own_address(&self, address: Ipv4Addr) -> bool {
        self.interfaces
            .values()
            .any(|interface| interface.address() == address)
    }

    /// Whether an LSA is self-originated. That includes the network-LSA of an interface that was DR under another
    /// router id (13.4).
    pub(super) fn is_self_originated(&self, config: &OspfConfig, key: &LsaKey) -> bool {
        key.origin == config.id || (key.kind == LsaType::NETWORK && self.is_own_address(key.id))
    }

    /// Runs a neighbour's state machine. Returns whether its state has changed.
    pub(super) fn handle_neighbor_event(
        &mut self,
        id: NeighborId,
        event: NeighborEvent,
        reason: &'static str,
    ) -> bool {
        let Some(interface) = self.interfaces.get_mut(&id.interface) else {
            return false;
        };
        let has_changed = interface
            .neighbors
            .get_mut(&id.key)
            .is_some_and(|neighbor| neighbor.handle(event));
        if has_changed {
            interface.note_change(reason);
        }
        has_changed
    }

    pub(super) fn process_interface_changes(&mut self, context: &mut Context, config: &OspfConfig, id: u32) {
        let Some(interface) = self.interfaces.get_mut(&id) else {
            return;
        };
        if let Some(cause) = interface.process_changes(context, config) {
            self.changes.push(AreaChange::OwnLinks(cause));
        }
        if interface.ports.is_empty() {
            self.interfaces.remove(&id);
        }
    }

    pub(super) fn handle_port(
        &mut self,
        context: &mut Context,
        config: &OspfConfig,
        id: PortId,
        port: Option<&PortConfig>,
    ) {
        self.set_host(context, config, id, port);
        let ip = port.and_then(|port| port.interface.as_ref());
        let old = self
            .interfaces
            .iter_mut()
            .find(|(_, interface)| interface.ports.contains_key(&id));
        if let Some((&old_id, old)) = old
            && ip.is_none_or(|ip| !old.is_compatible_with(ip))
        {
            old.set_port(context, config, id, None);
            self.process_interface_changes(context, config, old_id);
        }
        if let (Some(port), Some(ip)) = (port, ip) {
            let interface = self
                .interfaces
                .entry(ip.id)
                .or_insert_with(|| Interface::new(ip.clone()));
            interface.metric = config.link_metric(port.cost);
            interface.set_port(context, config, id, Some(port.carrier));
            self.process_interface_changes(context, config, ip.id);
        }
    }

    fn set_host(
        &mut self,
        context: &mut Context,
        config: &OspfConfig,
        id: PortId,
        port: Option<&PortConfig>,
    ) {
        let host = port.filter(|port| port.carrier).and_then(|port| {
            let text = port.host.as_deref()?;
            Some(AttachedHost {
                address: text.parse().ok()?,
                name: context.destinations.add_name(text).ok()?,
                metric: config.link_metric(port.cost),
            })
        });
        let had_host = self.hosts.remove(&id).is_some();
        if host.is_none() && !had_host {
            return;
        }
        let adjacency = host.as_ref().map(|host| Adjacency {
            neighbor: host.name,
            cost: config.cost(host.metric),
            is_host: true,
        });
        if let Some(host) = host {
            self.hosts.insert(id, host);
        }
        if let Some(cause) = context.set_adjacency(id, adjacency, "carrier") {
            self.note(AreaChange::OwnLinks(cause));
        }
    }

    pub(super) fn run_timers(&mut self, context: &mut Context, config: &OspfConfig) {
        for interface in self.interfaces.values_mut() {
            interface.run_timers(context.now, config);
            if let Some(cause) = interface.process_changes(context, config) {
                self.changes.push(AreaChange::OwnLinks(cause));
            }
        }
    }

    /// Removes the LSAs at MaxAge that every neighbour has acknowledged (14).
    pub(super) fn remove_flushed_lsas(&mut self) {
        if !self.database.has_max_age_entries() || self.is_exchanging() {
            return;
        }
        let is_acknowledged = |key: &LsaKey| {
            let mut neighbors = self
                .interfaces
                .values()
                .flat_map(|interface| interface.neighbors.values());
            neighbors.all(|neighbor| {
                !neighbor.retransmissions.contains(key) && !neighbor.direct_lsas.contains(key)
            })
        };
        let removed = self.database.remove_max_age(is_acknowledged);
        self.changes
            .extend(removed.into_iter().map(AreaChange::LsaRemoved));
    }

    pub(super) fn transmit(&mut self, context: &mut Context, config: &OspfConfig) {
        for interface in self.interfaces.values_mut() {
            interface.transmit(context, config, &self.database);
        }
    }

    pub(super) fn deadline(&self, config: &OspfConfig) -> Option<Time> {
        let interfaces = self
            .interfaces
            .values()
            .filter_map(|interface| interface.deadline(config));
        interfaces.chain(self.database.deadline()).min()
    }

    pub(super) fn is_settled(&self) -> bool {
        !self.database.has_max_age_entries() && self.interfaces.values().all(Interface::is_settled)
    }
}

//! The protocol's data structures (5): the router's interfaces, its attached hosts and its link-state databases.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use super::config::OspfConfig;
use super::flushed::RecentFlushes;
use super::interface::Interface;
use super::neighbor::{Neighbor, NeighborEvent};
use super::scope::{Databases, FloodingScope, InterfaceId, ScopedKey};
use super::wire::{LsaHeader, LsaKey, LsaType};
use crate::config::PortConfig;
use crate::context::{Adjacency, Context};
use crate::destinations::DestinationId;
use crate::fib::Gateway;
use crate::ospf_config::{AreaId, AreaKind, PrefixOrigin};
use crate::trace::Cause;
use crate::units::{PortId, Time};

/// Identifies a neighbour by its interface and its key in that interface's `neighbors`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct NeighborId {
    pub(super) interface: InterfaceId,
    pub(super) key: Ipv4Addr,
}

/// A host whose port has carrier.
pub(super) struct AttachedHost {
    pub(super) name: DestinationId,
    pub(super) address: Ipv4Addr,
    pub(super) area: AreaId,
    pub(super) metric: u16,
}

/// An event that may require new LSAs from this router, or an SPF run.
pub(super) enum StateChange {
    OwnLinks(Cause),
    Database(Cause),
    /// A self-originated LSA arrived that is newer than this router's own instance (13.4).
    OwnLsaReceived(FloodingScope, LsaHeader, Cause),
    LsaRemoved(ScopedKey),
}

#[derive(Default)]
pub(super) struct ProtocolState {
    /// As last configured. The interfaces are built from them again when the settings change.
    ports: BTreeMap<PortId, PortConfig>,
    pub(super) interfaces: BTreeMap<InterfaceId, Interface>,
    pub(super) hosts: BTreeMap<PortId, AttachedHost>,
    pub(super) databases: Databases,
    pub(super) recent_flushes: RecentFlushes,
    /// This router is in a graceful restart.
    is_restarting: bool,
    changes: Vec<StateChange>,
}

impl ProtocolState {
    pub(super) fn note(&mut self, change: StateChange) {
        self.changes.push(change);
    }

    pub(super) fn take_changes(&mut self) -> Vec<StateChange> {
        std::mem::take(&mut self.changes)
    }

    pub(super) fn neighbor(&mut self, id: NeighborId) -> Option<&mut Neighbor> {
        self.interfaces.get_mut(&id.interface)?.neighbors.get_mut(&id.key)
    }

    pub(super) fn all_neighbors(&self) -> impl Iterator<Item = &Neighbor> {
        self.interfaces
            .values()
            .flat_map(|interface| interface.neighbors.values())
    }

    /// Whether any neighbour is in state Exchange or Loading.
    pub(super) fn is_exchanging(&self) -> bool {
        self.all_neighbors().any(Neighbor::is_exchanging)
    }

    pub(super) fn physical_interfaces(&self) -> impl Iterator<Item = &Interface> {
        self.interfaces
            .values()
            .filter(|interface| !interface.is_virtual())
    }

    pub(super) fn interfaces_in(&self, area: AreaId) -> impl Iterator<Item = &Interface> {
        self.interfaces
            .values()
            .filter(move |interface| interface.scopes.area == area)
    }

    pub(super) fn interface_to(&self, gateway: Gateway) -> Option<&Interface> {
        self.interfaces.get(&InterfaceId::Physical(gateway.interface))
    }

    /// The port on which the neighbour at `gateway` is heard.
    pub(super) fn port_to(&self, gateway: Gateway) -> Option<PortId> {
        let mut neighbors = self.interface_to(gateway)?.neighbors.values();
        Some(
            neighbors
                .find(|neighbor| neighbor.router.address == gateway.address)?
                .port,
        )
    }

    pub(super) fn has_carrier(&self, port: PortId) -> bool {
        self.ports.get(&port).is_some_and(|port| port.carrier)
    }

    pub(super) fn is_own_address(&self, address: Ipv4Addr) -> bool {
        self.physical_interfaces()
            .any(|interface| interface.address() == address)
    }

    /// Whether an LSA is self-originated. That includes the network-LSA of an interface that was DR under another
    /// router id (13.4).
    pub(super) fn is_self_originated(&self, config: &OspfConfig, key: &LsaKey) -> bool {
        key.origin == config.id || (key.kind == LsaType::NETWORK && self.is_own_address(key.id))
    }

    /// The areas in which the router has its loopback, a prefix, a host or an interface that is up. With more than one,
    /// it is an area border router.
    pub(super) fn active_areas(&self, config: &OspfConfig) -> BTreeSet<AreaId> {
        let mut areas = BTreeSet::from([config.settings.area]);
        for origin in config.settings.prefix_origins.values() {
            if let PrefixOrigin::Area(area) = origin {
                areas.insert(*area);
            }
        }
        areas.extend(self.hosts.values().map(|host| host.area));
        let working = self.interfaces.values().filter(|interface| interface.is_up());
        areas.extend(working.map(|interface| interface.scopes.area));
        areas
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

    pub(super) fn process_interface_changes(
        &mut self,
        context: &mut Context,
        config: &OspfConfig,
        id: InterfaceId,
    ) {
        let Some(interface) = self.interfaces.get_mut(&id) else {
            return;
        };
        if let Some(cause) = interface.process_changes(context, config) {
            self.changes.push(StateChange::OwnLinks(cause));
        }
        if interface.ports.is_empty() && !interface.is_virtual() {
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
        match port {
            Some(port) => self.ports.insert(id, port.clone()),
            None => self.ports.remove(&id),
        };
        context.link_addresses.set_port(id, port);
        self.set_host(context, config, id, port);
        self.detach_if_incompatible(context, config, id, port);
        if let Some(port) = port {
            self.attach(context, config, id, port);
        }
        self.drop_unused_databases(config);
    }

    /// Takes a port from its interface, unless the interface can take the port's new configuration without a reset.
    fn detach_if_incompatible(
        &mut self,
        context: &mut Context,
        config: &OspfConfig,
        id: PortId,
        port: Option<&PortConfig>,
    ) {
        let Some(interface_id) = self.interface_to_reset(config, id, port) else {
            return;
        };
        if let Some(interface) = self.interfaces.get_mut(&interface_id) {
            interface.set_port(context, config, id, None);
        }
        self.process_interface_changes(context, config, interface_id);
    }

    fn interface_to_reset(
        &self,
        config: &OspfConfig,
        id: PortId,
        port: Option<&PortConfig>,
    ) -> Option<InterfaceId> {
        let old = self
            .physical_interfaces()
            .find(|interface| interface.ports.contains_key(&id))?;
        let ip = port.and_then(|port| port.interface.clone());
        let is_compatible = ip.is_some_and(|ip| old.is_compatible_with(&Interface::physical(ip, config)));
        (!is_compatible).then_some(old.scopes.interface)
    }

    fn attach(&mut self, context: &mut Context, config: &OspfConfig, id: PortId, port: &PortConfig) {
        let Some(ip) = &port.interface else {
            return;
        };
        let interface_id = InterfaceId::Physical(ip.id);
        // The ports of a shared segment get a new configuration one by one. The first replaces their interface.
        if let Some(old) = self.interfaces.get_mut(&interface_id)
            && !old.is_compatible_with(&Interface::physical(ip.clone(), config))
        {
            for other in old.ports.clone().into_keys() {
                old.set_port(context, config, other, None);
            }
            self.process_interface_changes(context, config, interface_id);
        }
        let interface = self
            .interfaces
            .entry(interface_id)
            .or_insert_with(|| Interface::physical(ip.clone(), config));
        interface.resumes_role = self.is_restarting;
        interface.metric = config.link_metric(port.cost);
        interface.ip.secondary_networks.clone_from(&ip.secondary_networks);
        interface.set_port(context, config, id, Some(port.carrier));
        self.process_interface_changes(context, config, interface_id);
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
            let address = text.parse().ok()?;
            Some(AttachedHost {
                address,
                name: context.destinations.add_name(text).ok()?,
                area: config.area_of_host(address),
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
            self.note(StateChange::OwnLinks(cause));
        }
    }

    /// Builds the interfaces for new settings. Those that the change does not concern keep their neighbours.
    pub(super) fn apply_settings(&mut self, context: &mut Context, config: &OspfConfig, cause: Cause) {
        let ports = self.ports.clone();
        for (&id, port) in &ports {
            if let Some(cause) = cause
                && self.interface_to_reset(config, id, Some(port)).is_some()
            {
                context.port_causes.insert(id, cause);
            }
        }
        for (&id, port) in &ports {
            self.set_host(context, config, id, Some(port));
            self.attach(context, config, id, port);
        }

        let virtual_links = &config.settings.virtual_links;
        self.interfaces.retain(|id, interface| match id {
            InterfaceId::Physical(_) => true,
            InterfaceId::Virtual(link) => virtual_links.get(link) == Some(&interface.authentication),
        });
        for (&link, &authentication) in virtual_links {
            self.interfaces
                .entry(InterfaceId::Virtual(link))
                .or_insert_with(|| Interface::virtual_link(link, authentication, config));
        }
        self.drop_unused_databases(config);
    }

    fn drop_unused_databases(&mut self, config: &OspfConfig) {
        let mut areas = self.active_areas(config);
        areas.extend(self.interfaces.values().map(|interface| interface.scopes.area));
        let has_normal_area = areas
            .iter()
            .any(|area| config.area(*area).kind == AreaKind::Normal);
        self.databases.retain(|scope| match scope {
            FloodingScope::Area(area) => areas.contains(&area),
            FloodingScope::AutonomousSystem => has_normal_area,
            FloodingScope::Link(interface) => self.interfaces.contains_key(&interface),
        });
    }

    pub(super) fn is_restarting(&self) -> bool {
        self.is_restarting
    }

    /// Forgets every neighbour and LSA, as a new start of the program does. The context keeps its adjacencies and its
    /// FIB, so packets are still forwarded.
    pub(super) fn begin_restart(&mut self, context: &mut Context, config: &OspfConfig, cause: Cause) {
        *self = ProtocolState {
            ports: std::mem::take(&mut self.ports),
            is_restarting: true,
            ..ProtocolState::default()
        };
        if let Some(cause) = cause {
            context
                .port_causes
                .extend(self.ports.keys().map(|port| (*port, cause)));
        }
        self.apply_settings(context, config, cause);
    }

    /// Drops the adjacencies from before the restart that have not come back.
    pub(super) fn end_restart(&mut self, context: &mut Context) {
        self.is_restarting = false;
        for interface in self.interfaces.values_mut() {
            interface.resumes_role = false;
        }
        let is_in_use = |key: &PortId| {
            self.hosts.contains_key(key)
                || self
                    .interfaces
                    .values()
                    .any(|interface| interface.has_adjacency(*key))
        };
        let stale: Vec<PortId> = context
            .adjacencies
            .keys()
            .copied()
            .filter(|key| !is_in_use(key))
            .collect();
        for key in stale {
            context.set_adjacency(key, None, "it did not come back after the restart");
        }
    }

    pub(super) fn run_timers(&mut self, context: &mut Context, config: &OspfConfig) {
        for interface in self.interfaces.values_mut() {
            interface.run_timers(context.now, config);
            if let Some(cause) = interface.process_changes(context, config) {
                self.changes.push(StateChange::OwnLinks(cause));
            }
        }
    }

    fn has_max_age_entries(&self) -> bool {
        self.databases
            .iter()
            .any(|(_, database)| database.has_max_age_entries())
    }

    /// Removes the LSAs at MaxAge that every neighbour has acknowledged (14).
    pub(super) fn remove_flushed_lsas(&mut self) {
        if !self.has_max_age_entries() || self.is_exchanging() {
            return;
        }
        for (scope, database) in self.databases.iter_mut() {
            let is_acknowledged = |key: &LsaKey| {
                let in_scope = self
                    .interfaces
                    .values()
                    .filter(|interface| interface.scopes.of(key.kind) == Some(scope));
                let mut neighbors = in_scope.flat_map(|interface| interface.neighbors.values());
                neighbors.all(|neighbor| {
                    !neighbor.retransmissions.contains(key) && !neighbor.direct_lsas.contains(key)
                })
            };
            for key in database.remove_max_age(is_acknowledged) {
                self.changes
                    .push(StateChange::LsaRemoved(ScopedKey { scope, key }));
            }
        }
    }

    pub(super) fn transmit(&mut self, context: &mut Context, config: &OspfConfig) {
        for interface in self.interfaces.values_mut() {
            interface.transmit(context, config, &self.databases);
        }
    }

    pub(super) fn deadline(&self, config: &OspfConfig) -> Option<Time> {
        let of_interfaces = self
            .interfaces
            .values()
            .filter_map(|interface| interface.deadline(config));
        let of_databases = self
            .databases
            .iter()
            .filter_map(|(_, database)| database.deadline());
        of_interfaces.chain(of_databases).min()
    }

    pub(super) fn is_settled(&self) -> bool {
        !self.has_max_age_entries() && self.interfaces.values().all(Interface::is_settled)
    }
}

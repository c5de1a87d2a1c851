//! One interface (9): its state, its neighbours, and the adjacencies that they make.
//!
//! On a real network an interface is one port. A lab's shared segment has a port for each other router on it.

mod hello;
mod packing;
mod receive_hello;
mod state;
mod transmit;

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use self::hello::{HelloTimer, RefusedRouters};
use self::packing::DelayedAcks;
pub(super) use self::state::InterfaceState;
use self::state::{InterfaceAction, InterfaceEvent, transition};
use super::config::OspfConfig;
use super::election::{DesignatedRouters, ElectionCandidate, elect};
use super::neighbor::{Neighbor, NeighborEvent, NeighborState};
use super::scope::{InterfaceId, InterfaceScopes};
use super::wire::{LsaHeader, LsaKey, PacketHeader};
use crate::bfd::BfdPeer;
use crate::config::IpInterface;
use crate::context::{Adjacency, Context};
use crate::liveness::Liveness;
use crate::ospf_config::{Authentication, BACKBONE, VirtualLinkId};
use crate::trace::Cause;
use crate::units::{PortId, Time};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct FullNeighbor {
    pub(super) id: Ipv4Addr,
    pub(super) address: Ipv4Addr,
}

/// The state of an interface that is up, as this router's LSAs advertise it.
#[derive(PartialEq, Eq)]
pub(super) struct AdvertisedInterface {
    pub(super) metric: u16,
    pub(super) dr: Ipv4Addr,
    pub(super) full_neighbors: Vec<FullNeighbor>,
    pub(super) address: Ipv4Addr,
    /// The networks of the interface's further addresses.
    pub(super) secondary_networks: Vec<Ipv4Net>,
}

/// The path of a virtual link through its transit area (15).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct VirtualPath {
    pub(super) metric: u16,
    /// The port, address and MTU of the interface on which the path begins.
    pub(super) port: PortId,
    pub(super) own_address: Ipv4Addr,
    pub(super) mtu: u16,
    pub(super) neighbor_address: Ipv4Addr,
}

pub(super) struct Interface {
    pub(super) ip: IpInterface,
    pub(super) scopes: InterfaceScopes,
    pub(super) authentication: Authentication,
    /// Set on a virtual link that is up.
    virtual_path: Option<VirtualPath>,
    /// The route calculation that last changed `virtual_path`.
    virtual_path_cause: Cause,
    /// The router is in a graceful restart, and takes up the role that its neighbours remember for it.
    pub(super) resumes_role: bool,
    pub(super) metric: u16,
    /// Each port, and whether it has carrier.
    pub(super) ports: BTreeMap<PortId, bool>,
    state: InterfaceState,
    wait_timer: Option<Time>,
    designated: DesignatedRouters,
    hello_timer: HelloTimer,
    /// Keyed by address on a broadcast network, and by router id on any other.
    pub(super) neighbors: BTreeMap<Ipv4Addr, Neighbor>,
    pub(super) refused: RefusedRouters,
    /// The LSAs to be multicast at the next poll.
    pub(super) to_flood: BTreeSet<LsaKey>,
    delayed_acks: DelayedAcks,
    /// Set when `process_changes` has work to do. The text is the reason to log.
    change_reason: Option<&'static str>,
    /// The event for `process_changes` to run instead of NeighborChange.
    scheduled_event: Option<InterfaceEvent>,
    /// The adjacencies registered with the context, as a map from adjacency key to port.
    adjacency_ports: BTreeMap<PortId, PortId>,
    advertised: Option<AdvertisedInterface>,
}

impl Interface {
    pub(super) fn physical(ip: IpInterface, config: &OspfConfig) -> Self {
        let area = ip.area.unwrap_or(config.settings.area);
        let scopes = InterfaceScopes {
            interface: InterfaceId::Physical(ip.id),
            area,
            area_kind: config.area(area).kind,
        };
        let authentication = ip.authentication.unwrap_or(config.settings.authentication);
        Interface::new(ip, scopes, authentication)
    }

    /// A virtual link is an unnumbered point-to-point interface of the backbone.
    pub(super) fn virtual_link(
        id: VirtualLinkId,
        authentication: Authentication,
        config: &OspfConfig,
    ) -> Self {
        let ip = IpInterface {
            id: 0,
            name: format!("virtual link through area {}", id.transit_area),
            address: Ipv4Addr::UNSPECIFIED.into(),
            address_is_unrouted: true,
            broadcast: false,
            priority: 0,
            mtu: 0,
            area: Some(BACKBONE),
            is_passive: false,
            authentication: Some(authentication),
            secondary_networks: Vec::new(),
        };
        let scopes = InterfaceScopes {
            interface: InterfaceId::Virtual(id),
            area: BACKBONE,
            area_kind: config.area(BACKBONE).kind,
        };
        Interface::new(ip, scopes, authentication)
    }

    fn new(ip: IpInterface, scopes: InterfaceScopes, authentication: Authentication) -> Self {
        Interface {
            ip,
            scopes,
            authentication,
            virtual_path: None,
            virtual_path_cause: None,
            resumes_role: false,
            metric: 1,
            ports: BTreeMap::new(),
            state: InterfaceState::Down,
            wait_timer: None,
            designated: DesignatedRouters::NONE,
            hello_timer: HelloTimer::default(),
            neighbors: BTreeMap::new(),
            refused: RefusedRouters::default(),
            to_flood: BTreeSet::new(),
            delayed_acks: DelayedAcks::default(),
            change_reason: None,
            scheduled_event: None,
            adjacency_ports: BTreeMap::new(),
            advertised: None,
        }
    }

    pub(super) fn state(&self) -> InterfaceState {
        self.state
    }

    pub(super) fn designated(&self) -> DesignatedRouters {
        self.designated
    }

    /// What the LSAs should advertise for this interface. `None` while the interface is Down.
    pub(super) fn advertised(&self) -> Option<&AdvertisedInterface> {
        self.advertised.as_ref()
    }

    pub(super) fn address(&self) -> Ipv4Addr {
        self.ip.address.addr()
    }

    /// Whether the interface can take the configuration of `other` without a reset.
    pub(super) fn is_compatible_with(&self, other: &Interface) -> bool {
        let [own_ip, other_ip] = [&self.ip, &other.ip];
        self.scopes == other.scopes
            && self.authentication == other.authentication
            && own_ip.address == other_ip.address
            && own_ip.address_is_unrouted == other_ip.address_is_unrouted
            && own_ip.broadcast == other_ip.broadcast
            && own_ip.priority == other_ip.priority
            && own_ip.mtu == other_ip.mtu
            && own_ip.is_passive == other_ip.is_passive
    }

    pub(super) fn is_virtual(&self) -> bool {
        matches!(self.scopes.interface, InterfaceId::Virtual(_))
    }

    /// The network of the interface's first address. `None` if the interface is unnumbered. A passive interface with a
    /// /32 is taken for a loopback.
    pub(super) fn network(&self) -> Option<Ipv4Net> {
        let is_loopback = self.ip.is_passive && !self.ip.address_is_unrouted;
        (self.ip.address.prefix_len() < 32 || is_loopback).then(|| self.ip.address.trunc())
    }

    pub(super) fn sends_hellos(&self) -> bool {
        self.is_up() && !self.ip.is_passive
    }

    pub(super) fn is_up(&self) -> bool {
        self.state != InterfaceState::Down
    }

    pub(super) fn is_dr_or_backup(&self) -> bool {
        matches!(self.state, InterfaceState::Dr | InterfaceState::Backup)
    }

    /// Whether this is a transit network: a broadcast network whose network-LSA lists this router (12.4.1.2).
    pub(super) fn is_transit(&self) -> bool {
        if !self.ip.broadcast {
            return false;
        }
        let Some(advertised) = &self.advertised else {
            return false;
        };
        let is_dr = advertised.dr == self.address();
        advertised
            .full_neighbors
            .iter()
            .any(|neighbor| is_dr || neighbor.address == advertised.dr)
    }

    /// The key in `neighbors` of a packet's sender.
    pub(super) fn neighbor_key(&self, header: &PacketHeader) -> Ipv4Addr {
        if self.ip.broadcast {
            header.source
        } else {
            header.router
        }
    }

    /// Marks the interface for the next call of `process_changes`.
    pub(super) fn note_change(&mut self, reason: &'static str) {
        self.change_reason = Some(reason);
    }

    fn schedule(&mut self, event: InterfaceEvent, reason: &'static str) {
        self.scheduled_event = Some(event);
        self.note_change(reason);
    }

    /// Runs the state machine.
    fn handle(&mut self, context: &mut Context, config: &OspfConfig, event: InterfaceEvent) {
        match transition(self.state, event, &self.ip) {
            InterfaceAction::None => {}
            InterfaceAction::Reset(state) => {
                self.state = state;
                self.wait_timer =
                    (state == InterfaceState::Waiting).then(|| context.now + config.intervals.dead);
                self.designated = DesignatedRouters::NONE;
                self.hello_timer = HelloTimer::default();
                self.refused = RefusedRouters::default();
                self.delayed_acks = DelayedAcks::default();
            }
            InterfaceAction::Elect => self.hold_election(context, config),
        }
    }

    fn hold_election(&mut self, context: &mut Context, config: &OspfConfig) {
        let address = self.address();
        let own = ElectionCandidate {
            id: config.id,
            address,
            priority: self.ip.priority,
            designated: self.designated,
        };
        let others: Vec<_> = self.two_way_neighbors().map(|neighbor| neighbor.router).collect();
        let elected = elect(own, &others);
        if elected != self.designated {
            context.info(format!(
                "{}: the DR is {}, and its backup {}",
                self.ip.name, elected.dr, elected.backup
            ));
            self.hello_timer.send_soon(context.now, config);
        }
        self.designated = elected;
        self.wait_timer = None;
        self.state = if elected.dr == address {
            InterfaceState::Dr
        } else if elected.backup == address {
            InterfaceState::Backup
        } else {
            InterfaceState::DrOther
        };
    }

    /// The neighbours in state 2-Way or beyond.
    fn two_way_neighbors(&self) -> impl Iterator<Item = &Neighbor> {
        self.neighbors
            .values()
            .filter(|neighbor| neighbor.state() >= NeighborState::TwoWay)
    }

    /// Raises `event` on each neighbour that `applies` accepts, and removes the neighbours that go Down. Returns
    /// whether any was removed.
    fn take_neighbors_down(
        &mut self,
        event: NeighborEvent,
        mut applies: impl FnMut(Ipv4Addr, &mut Neighbor) -> bool,
    ) -> bool {
        let count = self.neighbors.len();
        self.neighbors.retain(|key, neighbor| {
            if applies(*key, neighbor) {
                neighbor.handle(event);
            }
            neighbor.state() != NeighborState::Down
        });
        self.neighbors.len() < count
    }

    /// Adds a port or updates its carrier. A `carrier` of `None` removes the port.
    pub(super) fn set_port(
        &mut self,
        context: &mut Context,
        config: &OspfConfig,
        port: PortId,
        carrier: Option<bool>,
    ) {
        let had_carrier = match carrier {
            Some(carrier) => self.ports.insert(port, carrier),
            None => self.ports.remove(&port),
        };
        if carrier == Some(true) {
            self.note_change("port configured");
            if self.is_up() && had_carrier != carrier {
                self.hello_timer.send_soon(context.now, config);
            }
            self.handle(context, config, InterfaceEvent::InterfaceUp);
        } else {
            self.note_change("carrier lost");
            self.take_neighbors_down(NeighborEvent::LlDown, |_, neighbor| neighbor.port == port);
            if !self.ports.values().any(|carrier| *carrier) {
                self.handle(context, config, InterfaceEvent::InterfaceDown);
            }
        }
    }

    /// Brings a virtual link up, moves it to another path or, with `None`, takes it down. Returns whether anything
    /// has changed.
    pub(super) fn set_virtual_path(
        &mut self,
        context: &mut Context,
        config: &OspfConfig,
        path: Option<VirtualPath>,
        cause: Cause,
    ) -> bool {
        if path == self.virtual_path {
            return false;
        }
        self.virtual_path = path;
        self.virtual_path_cause = cause;
        self.note_change("its path changed");
        self.ports.clear();
        let Some(path) = path else {
            self.take_neighbors_down(NeighborEvent::LlDown, |_, _| true);
            self.handle(context, config, InterfaceEvent::InterfaceDown);
            return true;
        };
        self.ports.insert(path.port, true);
        self.metric = path.metric;
        self.ip.address = path.own_address.into();
        self.ip.mtu = path.mtu;
        self.handle(context, config, InterfaceEvent::InterfaceUp);
        true
    }

    pub(super) fn run_timers(&mut self, now: Time, config: &OspfConfig) {
        if self.wait_timer.is_some_and(|end| end <= now) {
            self.schedule(InterfaceEvent::WaitTimer, "the wait is over");
        }
        for neighbor in self.neighbors.values_mut() {
            if neighbor.finish_helping(now) {
                self.change_reason = Some("its graceful restart ended");
            }
        }
        let is_dead = |_, neighbor: &mut Neighbor| {
            neighbor.restart.is_none() && neighbor.inactivity.check(now, &config.intervals) == Liveness::Dead
        };
        if self.take_neighbors_down(NeighborEvent::InactivityTimer, is_dead) {
            self.note_change("dead interval passed");
            self.hello_timer.send_soon(now, config);
        }
    }

    /// The neighbours in state 2-Way or beyond. One that restarts gracefully goes on forwarding while its BFD is silent.
    pub(super) fn bfd_peers(&self) -> impl Iterator<Item = BfdPeer> {
        let watched = self
            .two_way_neighbors()
            .filter(|neighbor| neighbor.restart.is_none());
        watched.map(|neighbor| BfdPeer {
            port: neighbor.port,
            address: neighbor.router.address,
            local_address: self.address(),
        })
    }

    pub(super) fn handle_bfd_failure(
        &mut self,
        now: Time,
        config: &OspfConfig,
        peer: BfdPeer,
        reason: &'static str,
    ) {
        let has_failed = |_, neighbor: &mut Neighbor| {
            neighbor.port == peer.port
                && neighbor.router.address == peer.address
                && neighbor.restart.is_none()
        };
        if self.take_neighbors_down(NeighborEvent::KillNbr, has_failed) {
            self.note_change(reason);
            self.hello_timer.send_soon(now, config);
        }
    }

    /// Runs the scheduled events, and decides which adjacencies to form (10.4). If this router's LSAs now have to
    /// change, returns the cause.
    pub(super) fn process_changes(&mut self, context: &mut Context, config: &OspfConfig) -> Option<Cause> {
        for neighbor in self.neighbors.values_mut() {
            if neighbor.finish_loading() {
                self.change_reason = Some("databases exchanged");
            }
        }
        let reason = self.change_reason.take()?;
        let event = self
            .scheduled_event
            .take()
            .unwrap_or(InterfaceEvent::NeighborChange);
        self.handle(context, config, event);

        let is_adjacent_to_all = !self.ip.broadcast || self.is_dr_or_backup();
        for neighbor in self.neighbors.values_mut() {
            let should_be_adjacent = is_adjacent_to_all || self.designated.contains(neighbor.router.address);
            neighbor.handle(NeighborEvent::AdjOk { should_be_adjacent });
        }
        let cause = self
            .update_adjacencies(context, config, reason)
            .or_else(|| self.last_step(context));

        let full = self
            .neighbors
            .values()
            .filter(|neighbor| neighbor.assumed_state() == NeighborState::Full);
        let full_neighbors = full
            .map(|neighbor| FullNeighbor {
                id: neighbor.router.id,
                address: neighbor.router.address,
            })
            .collect();
        let advertised = self.is_up().then(|| AdvertisedInterface {
            address: self.address(),
            secondary_networks: self.ip.secondary_networks.clone(),
            metric: self.metric,
            dr: self.designated.dr,
            full_neighbors,
        });
        let has_changed = advertised != self.advertised;
        self.advertised = advertised;
        has_changed.then_some(cause)
    }

    /// The step to which the LSAs that a neighbour describes in the database exchange are traced.
    pub(super) fn cause_of_exchange(&self, context: &Context, neighbor_port: PortId) -> Cause {
        if self.is_virtual() {
            self.virtual_path_cause
        } else {
            context.port_causes.get(&neighbor_port).copied()
        }
    }

    /// Whether the interface has registered an adjacency under this key.
    pub(super) fn has_adjacency(&self, key: PortId) -> bool {
        self.adjacency_ports.contains_key(&key)
    }

    /// The last step that touched any of the ports.
    fn last_step(&self, context: &Context) -> Cause {
        if self.is_virtual() {
            return self.virtual_path_cause;
        }
        self.ports
            .keys()
            .filter_map(|port| context.port_causes.get(port).copied())
            .max_by_key(|cause| cause.trace)
    }

    /// Tells the context which neighbours data may be sent to, and returns the cause of the last change.
    fn update_adjacencies(
        &mut self,
        context: &mut Context,
        config: &OspfConfig,
        reason: &'static str,
    ) -> Cause {
        // Data crosses a virtual link over the adjacencies of the transit area.
        if self.is_virtual() {
            return None;
        }
        let usable_from = if self.ip.broadcast {
            NeighborState::TwoWay
        } else {
            NeighborState::Full
        };
        let mut adjacencies = BTreeMap::new();
        for neighbor in self
            .neighbors
            .values()
            .filter(|neighbor| neighbor.assumed_state() >= usable_from)
        {
            if let Ok(name) = context.destinations.add_name(&neighbor.router.id.to_string()) {
                let adjacency = Adjacency {
                    neighbor: name,
                    cost: config.cost(self.metric),
                    is_host: false,
                };
                adjacencies.insert(neighbor.adjacency_key, adjacency);
                self.adjacency_ports.insert(neighbor.adjacency_key, neighbor.port);
            }
        }
        let mut last_cause = None;
        for (&key, &port) in &self.adjacency_ports {
            if let Some(cause) =
                context.set_adjacency_under_key(key, port, adjacencies.get(&key).copied(), reason)
            {
                last_cause = cause;
            }
        }
        self.adjacency_ports
            .retain(|key, _| adjacencies.contains_key(key));
        last_cause
    }

    pub(super) fn acknowledge_later(&mut self, now: Time, config: &OspfConfig, header: LsaHeader) {
        self.delayed_acks.add(now, config.ack_delay, self.ip.mtu, header);
    }

    pub(super) fn acknowledge_now(&mut self, now: Time) {
        self.delayed_acks.make_due(now);
    }

    /// Drops all neighbours and sends a hello at once. That hello lists no neighbour, so they end their adjacencies.
    pub(super) fn forget_neighbors(&mut self) {
        self.take_neighbors_down(NeighborEvent::KillNbr, |_, _| true);
        self.hello_timer = HelloTimer::default();
    }

    pub(super) fn deadline(&self, config: &OspfConfig) -> Option<Time> {
        let neighbors = self.neighbors.values().map(|neighbor| neighbor.deadline(config));
        let hello = self.sends_hellos().then_some(self.hello_timer.deadline());
        [hello, self.wait_timer, self.delayed_acks.deadline()]
            .into_iter()
            .flatten()
            .chain(neighbors)
            .min()
    }

    pub(super) fn is_settled(&self) -> bool {
        let agree_on_election = !self.ip.broadcast
            || self
                .two_way_neighbors()
                .all(|neighbor| neighbor.router.designated == self.designated);
        // Nothing tells the other end that a virtual link is up, so the link is awaited until it is Full.
        let is_full = |neighbor: &Neighbor| neighbor.state() == NeighborState::Full;
        let awaits_virtual_neighbor = self.virtual_path.is_some() && !self.neighbors.values().any(is_full);
        self.state != InterfaceState::Waiting
            && !awaits_virtual_neighbor
            && agree_on_election
            && self.neighbors.values().all(Neighbor::is_settled)
    }
}

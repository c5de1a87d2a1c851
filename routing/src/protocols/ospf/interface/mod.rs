//! One interface (9): its state, its neighbours, and the adjacencies that they make.
//!
//! On a real network an interface is one port. A lab's shared segment has a port for each other router on it.

mod hello;
mod packing;
mod state;

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use self::hello::{HelloTimer, RefusedRouters, check_hello};
use self::packing::{DelayedAcks, acknowledgements, updates};
pub(super) use self::state::InterfaceState;
use self::state::{InterfaceAction, InterfaceEvent, transition};
use super::config::OspfConfig;
use super::database::Database;
use super::election::{DesignatedRouters, ElectionCandidate, elect};
use super::neighbor::{LocalSide, Neighbor, NeighborEvent, NeighborState};
use super::wire::{
    ALL_D_ROUTERS, ALL_SPF_ROUTERS, EXTERNAL_OPTION, Hello, LsaHeader, LsaKey, PacketBody, PacketHeader,
};
use crate::config::IpInterface;
use crate::context::{Adjacency, Context};
use crate::liveness::Liveness;
use crate::rejection::Rejection;
use crate::trace::Cause;
use crate::units::{PortId, Time};
use crate::wire::frame::Priority;

const MAX_NEIGHBORS: usize = 1024;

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
}

pub(super) struct Interface {
    pub(super) ip: IpInterface,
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
    pub(super) fn new(ip: IpInterface) -> Self {
        Interface {
            ip,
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

    /// Whether the interface can take this configuration without a reset. Only the name may differ.
    pub(super) fn is_compatible_with(&self, ip: &IpInterface) -> bool {
        self.ip
            == IpInterface {
                name: self.ip.name.clone(),
                ..ip.clone()
            }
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

    pub(super) fn run_timers(&mut self, now: Time, config: &OspfConfig) {
        if self.wait_timer.is_some_and(|end| end <= now) {
            self.schedule(InterfaceEvent::WaitTimer, "the wait is over");
        }
        let is_dead =
            |_, neighbor: &mut Neighbor| neighbor.inactivity.check(now, &config.intervals) == Liveness::Dead;
        if self.take_neighbors_down(NeighborEvent::InactivityTimer, is_dead) {
            self.note_change("dead interval passed");
            self.hello_timer.send_soon(now, config);
        }
    }

    /// Processes a received hello (10.5).
    pub(super) fn handle_hello(
        &mut self,
        context: &mut Context,
        config: &OspfConfig,
        port: PortId,
        from: &PacketHeader,
        hello: &Hello,
    ) -> Result<(), Rejection> {
        let key = self.neighbor_key(from);
        if let Err(mismatch) = check_hello(config, &self.ip, from, hello) {
            if self.take_neighbors_down(NeighborEvent::KillNbr, |other, _| other == key) {
                self.note_change("its settings changed");
            }
            return Err(mismatch);
        }
        self.refused.remove(from.source);
        let designated = DesignatedRouters {
            dr: hello.dr,
            backup: hello.backup,
        };
        let router = ElectionCandidate {
            id: from.router,
            address: from.source,
            priority: hello.priority,
            designated,
        };
        if self
            .neighbors
            .get(&key)
            .is_none_or(|known| known.router.id != router.id)
        {
            self.add_neighbor(context, key, port, router)?;
            self.hello_timer.send_soon(context.now, config);
        }

        let Some(neighbor) = self.neighbors.get_mut(&key) else {
            return Ok(());
        };
        if neighbor.handle(NeighborEvent::HelloReceived) || neighbor.router != router {
            self.change_reason = Some("hellos");
        }
        neighbor.router = router;
        let hears_this_router = hello.neighbors.contains(&config.id);
        let (event, reason) = if hears_this_router {
            (NeighborEvent::TwoWayReceived, "hellos")
        } else {
            (
                NeighborEvent::OneWayReceived,
                "it restarted, or stopped hearing this router",
            )
        };
        if neighbor.handle(event) {
            self.note_change(reason);
            self.hello_timer.restart_retries();
        }

        let shows_backup =
            hello.backup == from.source || (hello.dr == from.source && hello.backup.is_unspecified());
        if !hears_this_router {
            self.hello_timer.send_soon(context.now, config);
        } else if shows_backup && self.state == InterfaceState::Waiting {
            self.schedule(
                InterfaceEvent::BackupSeen,
                "the network has its designated routers",
            );
        }
        Ok(())
    }

    fn add_neighbor(
        &mut self,
        context: &mut Context,
        key: Ipv4Addr,
        port: PortId,
        router: ElectionCandidate,
    ) -> Result<(), Rejection> {
        if self.neighbors.len() >= MAX_NEIGHBORS {
            return Err(Rejection::NoRoom("neighbour"));
        }
        let is_port_taken = self
            .neighbors
            .iter()
            .any(|(other, neighbor)| *other != key && neighbor.adjacency_key == port);
        let adjacency_key = if is_port_taken {
            context.extra_adjacency_key()
        } else {
            port
        };
        self.neighbors.insert(
            key,
            Neighbor::new(context.now, router, port, adjacency_key, context.random.u32(..)),
        );
        Ok(())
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
            .filter(|neighbor| neighbor.state() == NeighborState::Full);
        let full_neighbors = full
            .map(|neighbor| FullNeighbor {
                id: neighbor.router.id,
                address: neighbor.router.address,
            })
            .collect();
        let advertised = self.is_up().then_some(AdvertisedInterface {
            metric: self.metric,
            dr: self.designated.dr,
            full_neighbors,
        });
        let has_changed = advertised != self.advertised;
        self.advertised = advertised;
        has_changed.then_some(cause)
    }

    /// The last step that touched any of the ports.
    fn last_step(&self, context: &Context) -> Cause {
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
        let usable_from = if self.ip.broadcast {
            NeighborState::TwoWay
        } else {
            NeighborState::Full
        };
        let mut adjacencies = BTreeMap::new();
        for neighbor in self
            .neighbors
            .values()
            .filter(|neighbor| neighbor.state() >= usable_from)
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

    /// Drops all neighbours and sends a hello at once. That hello lists no neighbour, so they end their adjacencies.
    pub(super) fn forget_neighbors(&mut self) {
        self.take_neighbors_down(NeighborEvent::KillNbr, |_, _| true);
        self.hello_timer = HelloTimer::default();
    }

    fn hello(&self, config: &OspfConfig) -> Hello {
        let (hello_seconds, dead_seconds) = config.stated_intervals();
        let is_numbered = self.ip.address.prefix_len() < 32;
        Hello {
            mask: if is_numbered {
                self.ip.address.netmask()
            } else {
                Ipv4Addr::UNSPECIFIED
            },
            hello_seconds,
            options: EXTERNAL_OPTION,
            priority: self.ip.priority,
            dead_seconds,
            dr: self.designated.dr,
            backup: self.designated.backup,
            neighbors: self
                .neighbors
                .values()
                .map(|neighbor| neighbor.router.id)
                .collect(),
        }
    }

    /// Sends all that is due.
    pub(super) fn transmit(&mut self, context: &mut Context, config: &OspfConfig, database: &Database) {
        let now = context.now;
        let to_flood = std::mem::take(&mut self.to_flood);
        if !self.is_up() {
            return;
        }
        let is_heard = self.two_way_neighbors().next().is_some();
        if self.hello_timer.poll(now, config, is_heard) {
            self.send(
                context,
                config,
                None,
                ALL_SPF_ROUTERS,
                &PacketBody::Hello(self.hello(config)),
            );
        }

        let local = LocalSide {
            now,
            config,
            database,
            mtu: self.ip.mtu,
        };
        let mut direct = Vec::new();
        for neighbor in self.neighbors.values_mut() {
            let overdue = neighbor.retransmissions.take_due(now, config);
            context.counters.retransmissions += u64::from(!overdue.is_empty());
            neighbor.direct_lsas.extend(overdue);
            let mut packets = neighbor.take_exchange_packets(&local);
            packets.extend(updates(&local, std::mem::take(&mut neighbor.direct_lsas)));
            packets.extend(acknowledgements(
                &local,
                &std::mem::take(&mut neighbor.direct_acks),
            ));
            direct.extend(
                packets
                    .into_iter()
                    .map(|packet| (neighbor.port, neighbor.router.address, packet)),
            );
        }
        for (port, address, packet) in direct {
            self.send(context, config, Some(port), address, &packet);
        }

        // Flood after the database descriptions, because a neighbour accepts no update before its exchange has begun.
        let group = if self.is_dr_or_backup() {
            ALL_SPF_ROUTERS
        } else {
            ALL_D_ROUTERS
        };
        let acks = self.delayed_acks.take_due(now);
        for packet in updates(&local, to_flood).chain(acknowledgements(&local, &acks)) {
            self.send(context, config, None, group, &packet);
        }
    }

    /// Sends a packet on `only_port` or, if that is `None`, on every port that has carrier.
    fn send(
        &self,
        context: &mut Context,
        config: &OspfConfig,
        only_port: Option<PortId>,
        to: Ipv4Addr,
        body: &PacketBody,
    ) {
        let destination = if self.ip.broadcast { to } else { ALL_SPF_ROUTERS };
        let header = PacketHeader {
            source: self.address(),
            destination,
            router: config.id,
            area: config.area,
        };
        let uptime = context.now.saturating_sub(config.started).as_secs() as u32;
        let packet = body.encode(&header, &config.authentication, uptime);
        match body {
            PacketBody::Hello(_) => context.counters.hellos_sent += 1,
            _ => context.counters.count_message(packet.len()),
        }
        let priority = match body {
            PacketBody::Hello(_) | PacketBody::Acknowledgement(_) => Priority::Urgent,
            _ => Priority::Routing,
        };
        for (&port, &has_carrier) in &self.ports {
            if has_carrier && only_port.is_none_or(|only| only == port) {
                context.send_routing(port, priority, packet.clone());
            }
        }
    }

    pub(super) fn deadline(&self, config: &OspfConfig) -> Option<Time> {
        let neighbors = self.neighbors.values().map(|neighbor| neighbor.deadline(config));
        let hello = self.is_up().then_some(self.hello_timer.deadline());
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
        self.state != InterfaceState::Waiting
            && agree_on_election
            && self.neighbors.values().all(Neighbor::is_settled)
    }
}

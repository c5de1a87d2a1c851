//! Neighbour discovery and reliable delivery of updates, shared by link-state, distance-vector and flooding.

mod neighbor;
mod outbox;
mod round_trip;
mod timers;

use std::collections::BTreeMap;

use self::neighbor::{Neighbor, RemoteEnd};
pub(crate) use self::outbox::SendReason;
use self::round_trip::RoundTripMeter;
use self::timers::NeighborTimers;
use crate::bfd::BfdPeer;
use crate::config::{PortConfig, RouterConfig};
use crate::context::{Adjacency, Context};
use crate::destinations::DestinationId;
use crate::rejection::Rejection;
use crate::trace::Cause;
use crate::transmit::Priority;
use crate::units::{Cost, PortId, Time};
use crate::view::{NeighborRow, NeighborStatus};
use crate::wire::packet::{PacketHeader, ReceivedPacket, Update, UpdateBuilder};

/// No more subjects are added to an update once it reaches this size.
const UPDATE_BYTES: usize = 16 * 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ChangeKind {
    Up,
    Down,
    Cost,
}

pub(crate) struct AdjacencyChange {
    pub(crate) port: PortId,
    pub(crate) kind: ChangeKind,
    pub(crate) cause: Cause,
}

/// The protocol's callbacks for filling in an update.
pub(crate) trait UpdateWriter<S> {
    /// Adds the current state of `subject` to an update for `neighbor`.
    fn write(
        &self,
        context: &Context,
        neighbor: DestinationId,
        subject: S,
        cause: Cause,
        update: &mut UpdateBuilder,
    );

    /// Called when the update is complete, just before it is sent on `port`.
    fn finish(&self, _context: &mut Context, _port: PortId, _update: &mut UpdateBuilder) {}
}

struct PortState<S> {
    cost: Cost,
    carrier: bool,
    host: Option<DestinationId>,
    /// The host or router that is on the port, or was there last.
    last_name: Option<DestinationId>,
    /// Present while a port to a router has carrier.
    neighbor: Option<Neighbor<S>>,
}

impl<S: Copy + Ord> PortState<S> {
    fn adjacency(&self) -> Option<Adjacency> {
        if let Some(host) = self.host {
            return self.carrier.then_some(Adjacency {
                neighbor: host,
                cost: self.cost,
                is_host: true,
            });
        }
        let neighbor = self.neighbor.as_ref().filter(|neighbor| neighbor.is_up())?;
        let cost = neighbor.meter.as_ref().map_or(self.cost, RoundTripMeter::cost);
        Some(Adjacency {
            neighbor: neighbor.remote?.name,
            cost,
            is_host: false,
        })
    }
}

/// The neighbours on all ports. A protocol queues subjects for them. A subject, of the protocol's own type `S`, names
/// what to send, such as an origin or a destination. When an update is sent, the protocol's [`UpdateWriter`] writes the
/// current state of each subject.
pub(crate) struct Neighbors<S> {
    timers: NeighborTimers,
    measure_costs: bool,
    last_session: u64,
    ports: BTreeMap<PortId, PortState<S>>,
    changes: Vec<AdjacencyChange>,
}

impl<S: Copy + Ord> Neighbors<S> {
    pub(crate) fn new(context: &mut Context, config: &RouterConfig) -> Self {
        Neighbors {
            timers: NeighborTimers::new(&config.timers, &mut context.random),
            measure_costs: config.measure_costs,
            last_session: u64::from(config.incarnation) << 32,
            ports: BTreeMap::new(),
            changes: Vec::new(),
        }
    }

    /// The adjacencies that changed since the last call, in order.
    pub(crate) fn take_changes(&mut self) -> Vec<AdjacencyChange> {
        std::mem::take(&mut self.changes)
    }

    /// Brings the context's adjacency in line with the port's state.
    fn update_adjacency(&mut self, context: &mut Context, port: PortId, reason: &'static str) {
        let adjacency = self.ports.get(&port).and_then(PortState::adjacency);
        let kind = match adjacency {
            None => ChangeKind::Down,
            Some(_) if context.adjacencies.contains_key(&port) => ChangeKind::Cost,
            Some(_) => ChangeKind::Up,
        };
        if let Some(cause) = context.set_adjacency(port, adjacency, reason) {
            self.changes.push(AdjacencyChange { port, kind, cause });
        }
    }

    fn neighbor_with_new_session(&mut self, now: Time) -> Neighbor<S> {
        self.last_session += 1;
        Neighbor::new(now, self.last_session, self.measure_costs)
    }

    fn neighbor_on(&mut self, port: PortId) -> Option<&mut Neighbor<S>> {
        self.ports.get_mut(&port)?.neighbor.as_mut()
    }

    fn all(&self) -> impl Iterator<Item = &Neighbor<S>> {
        self.ports.values().filter_map(|state| state.neighbor.as_ref())
    }

    pub(crate) fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&PortConfig>) {
        let old = self.ports.remove(&id);
        let Some(port) = port else {
            self.update_adjacency(context, id, "port removed");
            return;
        };
        match port
            .host
            .as_ref()
            .map(|name| context.destinations.add_name(name))
            .transpose()
        {
            Ok(host) => {
                let last_name = host.or(old.as_ref().and_then(|old| old.last_name));
                let mut state = PortState {
                    cost: port.cost,
                    carrier: port.carrier,
                    host,
                    last_name,
                    neighbor: None,
                };
                if port.carrier && host.is_none() {
                    let known = old.and_then(|old| old.neighbor);
                    state.neighbor =
                        Some(known.unwrap_or_else(|| self.neighbor_with_new_session(context.now)));
                }
                self.ports.insert(id, state);
            }
            Err(rejection) => context.reject(id, &rejection),
        }
        let reason = if port.carrier {
            "port configured"
        } else {
            "carrier lost"
        };
        self.update_adjacency(context, id, reason);
    }

    /// Processes a packet's hello and acknowledgements, and returns its update, if it has one.
    pub(crate) fn handle_packet(
        &mut self,
        context: &mut Context,
        port: PortId,
        bytes: &[u8],
    ) -> Option<Update> {
        self.receive(context, port, bytes).unwrap_or_else(|rejection| {
            context.reject(port, &rejection);
            None
        })
    }

    fn receive(
        &mut self,
        context: &mut Context,
        port: PortId,
        bytes: &[u8],
    ) -> Result<Option<Update>, Rejection> {
        let now = context.now;
        let packet = ReceivedPacket::decode(bytes)?;
        let name = context.destinations.add_name(&packet.header.router)?;
        if name == DestinationId::OWN {
            return Err(Rejection::OwnName);
        }
        self.check_session(context, port, name, packet.header.session)?;

        let Some(PortState {
            neighbor: Some(neighbor),
            last_name,
            ..
        }) = self.ports.get_mut(&port)
        else {
            return Err(Rejection::PortDown);
        };
        *last_name = Some(name);
        let two_way = packet.header.heard_session == neighbor.session;
        neighbor.note_packet(
            now,
            RemoteEnd {
                name,
                session: packet.header.session,
                two_way,
            },
        );
        if let Some(sent_at) = packet.hello.and_then(|hello| neighbor.handle_hello(now, &hello))
            && context
                .unmeasured
                .get(&port)
                .is_some_and(|since| *since <= sent_at)
        {
            context.unmeasured.remove(&port);
        }
        if two_way {
            neighbor.handle_acks(now, &packet.acks);
            if let Some(update) = &packet.update {
                neighbor.queue_ack(now, update.number, &self.timers);
            }
        }
        self.update_adjacency(context, port, "hellos");
        if packet.update.is_some() && !two_way {
            return Err(Rejection::NotAdjacent);
        }
        Ok(packet.update)
    }

    /// Rejects a packet from an earlier session. A packet from a later session ends the current adjacency.
    fn check_session(
        &mut self,
        context: &mut Context,
        port: PortId,
        name: DestinationId,
        session: u64,
    ) -> Result<(), Rejection> {
        let measure_costs = self.measure_costs;
        let neighbor = self.neighbor_on(port).ok_or(Rejection::PortDown)?;
        let Some(known) = neighbor
            .remote
            .filter(|known| known.name != name || known.session != session)
        else {
            return Ok(());
        };
        if session <= known.session {
            return Err(Rejection::OldSession(session));
        }
        *neighbor = Neighbor::new(context.now, neighbor.session, measure_costs);
        self.update_adjacency(context, port, "it restarted, or stopped hearing this router");
        Ok(())
    }

    /// Declares down the neighbours that have been silent for the dead interval.
    pub(crate) fn expire(&mut self, context: &mut Context) {
        let mut dead = Vec::new();
        for (port, state) in &mut self.ports {
            if let Some(neighbor) = &mut state.neighbor
                && neighbor.check_silence(context.now, &self.timers)
            {
                dead.push(*port);
            }
        }
        for port in dead {
            self.declare_down(context, port, "dead interval passed");
        }
    }

    pub(crate) fn declare_down(&mut self, context: &mut Context, port: PortId, reason: &'static str) {
        let fresh = self.neighbor_with_new_session(context.now);
        if let Some(neighbor) = self.neighbor_on(port) {
            *neighbor = fresh;
        }
        self.update_adjacency(context, port, reason);
    }

    /// The adjacent routers.
    pub(crate) fn bfd_peers(&self) -> Vec<BfdPeer> {
        let is_up = |state: &PortState<S>| state.neighbor.as_ref().is_some_and(Neighbor::is_up);
        let up = self.ports.iter().filter(|(_, state)| is_up(state));
        up.map(|(port, _)| BfdPeer::on_port(*port)).collect()
    }

    /// Queues a subject for the adjacent router on `port`, if there is one.
    pub(crate) fn queue(&mut self, port: PortId, subject: S, reason: SendReason) {
        if let Some(neighbor) = self.neighbor_on(port).filter(|neighbor| neighbor.is_up()) {
            neighbor.outbox.add(subject, reason);
        }
    }

    /// Queues a subject for each adjacent router that `is_wanted` accepts.
    pub(crate) fn queue_where(
        &mut self,
        subject: S,
        reason: SendReason,
        is_wanted: impl Fn(DestinationId) -> bool,
    ) {
        for neighbor in self
            .ports
            .values_mut()
            .filter_map(|state| state.neighbor.as_mut())
        {
            if neighbor
                .remote
                .is_some_and(|remote| remote.two_way && is_wanted(remote.name))
            {
                neighbor.outbox.add(subject, reason);
            }
        }
    }

    /// Removes a subject from the queue of the neighbour on `port`, which has shown that it is already up to date.
    pub(crate) fn cancel(&mut self, port: PortId, subject: S) {
        if let Some(neighbor) = self.neighbor_on(port) {
            neighbor.outbox.cancel(subject);
        }
    }

    /// The hosts and routers that are on the ports, or were there last.
    pub(crate) fn destinations_in_use(&self) -> impl Iterator<Item = DestinationId> {
        self.ports.values().filter_map(|state| state.last_name)
    }

    /// The subjects that some neighbour has not acknowledged.
    pub(crate) fn pending_subjects(&self) -> impl Iterator<Item = S> {
        self.all().flat_map(|neighbor| neighbor.outbox.subjects())
    }

    /// The lowest subject that the neighbour on `port` has not acknowledged.
    pub(crate) fn lowest_pending(&mut self, port: PortId) -> Option<S> {
        self.neighbor_on(port)?.outbox.lowest()
    }

    /// Sends all that is due. `writer` fills in the updates.
    pub(crate) fn transmit(&mut self, context: &mut Context, writer: &impl UpdateWriter<S>) {
        let now = context.now;
        for (port, update) in context.assumed_acks.drain(..) {
            if let Some(neighbor) = self.neighbor_on(port) {
                neighbor.outbox.acknowledge(update);
            }
        }
        let may_send_updates = self.timers.pacer.next_turn() <= now;
        let mut has_sent_update = false;
        for (&port, state) in &mut self.ports {
            let Some(neighbor) = &mut state.neighbor else {
                continue;
            };
            context.counters.retransmissions += neighbor
                .outbox
                .expire(now, neighbor.retransmit_timeout(&self.timers));
            if let Some(hello) = neighbor.take_hello(now, &self.timers) {
                context.counters.hellos_sent += 1;
                context.send_routing(
                    port,
                    Priority::Urgent,
                    header_for(context, neighbor).encode_hello(hello),
                );
            }
            if may_send_updates {
                has_sent_update |= send_updates_and_acks(context, port, neighbor, writer);
            }
        }
        self.timers.pacer.record(now, has_sent_update);
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        let deadlines = self.all().map(|neighbor| neighbor.deadline(&self.timers));
        deadlines.chain(self.timers.pacer.throttling_until()).min()
    }

    pub(crate) fn is_settled(&self) -> bool {
        self.timers.pacer.throttling_until().is_none() && self.all().all(Neighbor::is_settled)
    }

    pub(crate) fn rows(&self, context: &Context) -> Vec<NeighborRow> {
        let mut rows = Vec::new();
        for (port, state) in &self.ports {
            let neighbor = state.neighbor.as_ref();
            let adjacency = state.adjacency();
            let status = if !state.carrier {
                NeighborStatus::NoCarrier
            } else if adjacency.is_some() {
                NeighborStatus::Up
            } else if neighbor.is_some_and(|neighbor| neighbor.remote.is_some()) {
                NeighborStatus::OneWay
            } else {
                NeighborStatus::Down
            };
            rows.push(NeighborRow {
                name: state.last_name.map(|name| context.destinations.name(name).into()),
                round_trip: neighbor.and_then(|neighbor| neighbor.round_trip),
                is_host: state.host.is_some(),
                ..NeighborRow::new(
                    *port,
                    status,
                    adjacency.map_or(state.cost, |adjacency| adjacency.cost),
                )
            });
        }
        rows
    }
}

fn header_for<S>(context: &Context, neighbor: &Neighbor<S>) -> PacketHeader {
    PacketHeader {
        router: context.destinations.own_name().into(),
        session: neighbor.session,
        heard_session: neighbor.remote.map_or(0, |remote| remote.session),
    }
}

/// Sends the updates and acknowledgements that are due. Returns whether any update was sent.
fn send_updates_and_acks<S: Copy + Ord>(
    context: &mut Context,
    port: PortId,
    neighbor: &mut Neighbor<S>,
    writer: &impl UpdateWriter<S>,
) -> bool {
    let mut has_sent_update = false;
    loop {
        let update = next_update(context, port, neighbor, writer);
        let acks = neighbor.take_acks(context.now, update.is_some());
        if update.is_none() && acks.is_empty() {
            return has_sent_update;
        }
        has_sent_update |= update.is_some();
        neighbor.last_sent = Some(context.now);
        let priority = if update.is_some() {
            Priority::Routing
        } else {
            Priority::Urgent
        };
        let packet = header_for(context, neighbor).encode_update(update, acks);
        context.counters.count_message(packet.len());
        context.send_routing(port, priority, packet);
    }
}

fn next_update<S: Copy + Ord>(
    context: &mut Context,
    port: PortId,
    neighbor: &mut Neighbor<S>,
    writer: &impl UpdateWriter<S>,
) -> Option<UpdateBuilder> {
    let name = neighbor.remote?.name;
    let mut update = UpdateBuilder::default();
    let number = neighbor.outbox.begin_update(context.now, |subject, reason| {
        writer.write(context, name, subject, reason.cause(), &mut update);
        update.size() < UPDATE_BYTES
    })?;
    update.set_number(number);
    writer.finish(context, port, &mut update);
    Some(update)
}

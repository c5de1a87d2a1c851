//! What link-state, distance-vector and flooding share: who is on each port, and getting updates to them.

mod meter;
mod outbox;
mod peer;

use std::collections::BTreeMap;
use std::time::Duration;

use prost::Message;
use routefleet_proto::{self as pb, NeighborState, millis};

pub(crate) use self::outbox::Motive;
use self::peer::{Heard, Peer};
use crate::backoff::Pacer;
use crate::context::{Adjacency, Context, Priority};
use crate::liveness::Intervals;
use crate::names::NameId;
use crate::protocol::Port;
use crate::rejection::Rejection;
use crate::trace::Cause;
use crate::units::{Cost, PortId, Time, period};

/// An update is closed once it has grown past this.
const UPDATE_BYTES: usize = 16 * 1024;

struct Timers {
    intervals: Intervals,
    retransmit: Duration,
    ack_delay: Duration,
    /// Of the rounds in which updates leave.
    pacer: Pacer,
    /// Shifts this router's hellos against those of others. In a crowd on one machine there is none, so that a router
    /// hears several each time it wakes.
    phase: Duration,
}

impl Timers {
    /// All ports share one tick, so that an idle router wakes once for its hellos.
    fn next_tick(&self, now: Time) -> Time {
        let hello = self.intervals.hello;
        now + hello - Duration::from_nanos(((now + self.phase).as_nanos() % hello.as_nanos()) as u64)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    Up,
    Down,
    Cost,
}

struct Slot {
    cost: Cost,
    carrier: bool,
    host: Option<NameId>,
    last_name: Option<NameId>,
    /// Present while a port to a router has carrier.
    peer: Option<Peer>,
}

impl Slot {
    fn adjacency(&self) -> Option<Adjacency> {
        if let Some(neighbor) = self.host {
            return self.carrier.then_some(Adjacency { neighbor, cost: self.cost, host: true });
        }
        let peer = self.peer.as_ref().filter(|peer| peer.is_up())?;
        let cost = peer.meter.as_ref().map_or(self.cost, meter::Meter::cost);
        Some(Adjacency { neighbor: peer.heard?.name, cost, host: false })
    }
}

pub(crate) struct Neighbors {
    timers: Timers,
    measure_costs: bool,
    last_session: u64,
    slots: BTreeMap<PortId, Slot>,
    changes: Vec<(PortId, Change, Cause)>,
}

impl Neighbors {
    pub(crate) fn new(context: &mut Context, settings: &pb::Settings) -> Self {
        let timers = settings.timers.unwrap_or_default();
        let intervals = Intervals::new(&timers);
        Neighbors {
            timers: Timers {
                intervals,
                retransmit: period(timers.retransmit_ns),
                ack_delay: Duration::from_nanos(timers.ack_delay_ns),
                pacer: Pacer::new(Duration::from_nanos(timers.pace_ns)),
                phase: intervals.hello.mul_f64(if timers.pace_ns == 0 { context.random.f64() } else { 0.0 }),
            },
            measure_costs: settings.measure_costs,
            last_session: u64::from(settings.incarnation) << 32,
            slots: BTreeMap::new(),
            changes: Vec::new(),
        }
    }

    /// The adjacencies that changed since the last call, in order.
    pub(crate) fn take_changes(&mut self) -> Vec<(PortId, Change, Cause)> {
        std::mem::take(&mut self.changes)
    }

    /// Brings the context's adjacency in line with the slot.
    fn publish(&mut self, context: &mut Context, port: PortId, why: &str) {
        let adjacency = self.slots.get(&port).and_then(Slot::adjacency);
        let change = match (context.adjacencies.contains_key(&port), adjacency) {
            (_, None) => Change::Down,
            (false, Some(_)) => Change::Up,
            (true, Some(_)) => Change::Cost,
        };
        if let Some(cause) = context.set_adjacency(port, adjacency, why) {
            self.changes.push((port, change, cause));
        }
    }

    fn fresh_peer(&mut self, now: Time) -> Peer {
        self.last_session += 1;
        Peer::new(now, self.last_session, self.measure_costs)
    }

    fn peer(&mut self, port: PortId) -> Option<&mut Peer> {
        self.slots.get_mut(&port)?.peer.as_mut()
    }

    fn peers(&self) -> impl Iterator<Item = &Peer> {
        self.slots.values().filter_map(|slot| slot.peer.as_ref())
    }

    pub(crate) fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&Port>) {
        let (last_name, peer) =
            self.slots.remove(&id).map_or((None, None), |slot| (slot.last_name, slot.peer));
        let Some(port) = port else { return self.publish(context, id, "port removed") };
        match port.host.as_deref().map(|name| context.names.intern(name)).transpose() {
            Ok(host) => {
                let speaks = port.carrier && host.is_none();
                let peer = speaks.then(|| peer.unwrap_or_else(|| self.fresh_peer(context.now)));
                let last_name = host.or(last_name);
                self.slots.insert(id, Slot { cost: port.cost, carrier: port.carrier, host, last_name, peer });
            }
            Err(rejection) => context.reject(id, &rejection),
        }
        self.publish(context, id, if port.carrier { "port configured" } else { "carrier lost" });
    }

    /// Deals with a packet's hello and acknowledgements, and returns its update.
    pub(crate) fn handle_packet(
        &mut self,
        context: &mut Context,
        port: PortId,
        bytes: &[u8],
    ) -> Option<pb::Update> {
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
    ) -> Result<Option<pb::Update>, Rejection> {
        let packet = pb::Packet::decode(bytes)?;
        let name = context.names.intern(&packet.router)?;
        if name == NameId::OWN {
            return Err(Rejection::OwnName);
        }
        let (now, measure_costs) = (context.now, self.measure_costs);
        let peer = self.peer(port).ok_or(Rejection::PortDown)?;
        if let Some(known) = peer.heard.filter(|known| (known.name, known.session) != (name, packet.session))
        {
            if packet.session <= known.session {
                return Err(Rejection::OldSession(packet.session));
            }
            *peer = Peer::new(now, peer.session, measure_costs);
            self.publish(context, port, "it restarted, or stopped hearing this router");
        }

        let Some(Slot { peer: Some(peer), last_name, .. }) = self.slots.get_mut(&port) else {
            return Ok(None);
        };
        *last_name = Some(name);
        let two_way = packet.heard_session == peer.session;
        peer.hear(now, Heard { name, session: packet.session, two_way });
        if let Some(sent_at) = packet.hello.and_then(|hello| peer.handle_hello(now, &hello))
            && context.unmeasured.get(&port).is_some_and(|since| *since <= sent_at)
        {
            context.unmeasured.remove(&port);
        }
        if two_way {
            peer.handle_acks(now, &packet.acks);
            if let Some(update) = &packet.update {
                peer.owe_ack(now, update.number, &self.timers);
            }
        }
        self.publish(context, port, "hellos");
        if packet.update.is_some() && !two_way { Err(Rejection::NotAdjacent) } else { Ok(packet.update) }
    }

    /// Gives up the neighbours that have been silent for the dead interval.
    pub(crate) fn expire(&mut self, context: &mut Context) {
        let mut dead = Vec::new();
        for (port, slot) in &mut self.slots {
            if slot.peer.as_mut().is_some_and(|peer| peer.check_silence(context.now, &self.timers)) {
                dead.push(*port);
            }
        }
        for port in dead {
            let fresh = self.fresh_peer(context.now);
            if let Some(peer) = self.peer(port) {
                *peer = fresh;
            }
            self.publish(context, port, "dead interval passed");
        }
    }

    /// Queues a subject for the adjacent router on `port`, if there is one.
    pub(crate) fn queue(&mut self, port: PortId, subject: NameId, motive: Motive) {
        if let Some(peer) = self.peer(port).filter(|peer| peer.is_up()) {
            peer.outbox.add(subject, motive);
        }
    }

    /// Queues a subject for each adjacent router that `wanted` accepts.
    pub(crate) fn queue_where(&mut self, subject: NameId, motive: Motive, wanted: impl Fn(NameId) -> bool) {
        for peer in self.slots.values_mut().filter_map(|slot| slot.peer.as_mut()) {
            if peer.heard.is_some_and(|heard| heard.two_way && wanted(heard.name)) {
                peer.outbox.add(subject, motive);
            }
        }
    }

    /// The neighbour has shown that it knows the subject already.
    pub(crate) fn cancel(&mut self, port: PortId, subject: NameId) {
        if let Some(peer) = self.peer(port) {
            peer.outbox.cancel(subject);
        }
    }

    /// The hosts and routers that are on the ports, or were there last.
    pub(crate) fn names(&self) -> impl Iterator<Item = NameId> {
        self.slots.values().filter_map(|slot| slot.last_name)
    }

    /// The subjects that some neighbour has not acknowledged.
    pub(crate) fn pending_subjects(&self) -> impl Iterator<Item = NameId> {
        self.peers().flat_map(|peer| peer.outbox.subjects())
    }

    /// The lowest subject that the neighbour on `port` has not acknowledged.
    pub(crate) fn lowest_pending(&mut self, port: PortId) -> Option<NameId> {
        self.peer(port)?.outbox.lowest()
    }

    /// Sends all that is due. `writer` fills in the updates.
    pub(crate) fn transmit(&mut self, context: &mut Context, writer: &impl UpdateWriter) {
        let now = context.now;
        for (port, update) in context.taken_for_delivered.drain(..) {
            self.peer(port).map(|peer| peer.outbox.acknowledge(update));
        }
        let (is_turn, mut has_sent) = (self.timers.pacer.next_turn() <= now, false);
        for (&port, slot) in &mut self.slots {
            let Some(peer) = &mut slot.peer else { continue };
            context.counters.retransmissions += peer.outbox.expire(now, peer.patience(&self.timers));
            if let Some(hello) = peer.take_hello(now, &self.timers) {
                send(context, port, peer, pb::Packet { hello: Some(hello), ..Default::default() });
            }
            if !is_turn {
                continue;
            }
            loop {
                let update = next_update(context, port, peer, writer);
                let acks = peer.take_acks(now, update.is_some());
                if update.is_none() && acks.is_empty() {
                    break;
                }
                has_sent |= update.is_some();
                peer.last_sent = Some(now);
                send(context, port, peer, pb::Packet { update, acks, ..Default::default() });
            }
        }
        self.timers.pacer.record(now, has_sent);
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        self.peers().map(|peer| peer.deadline(&self.timers)).chain(self.timers.pacer.rested_at()).min()
    }

    pub(crate) fn is_settled(&self) -> bool {
        self.timers.pacer.rested_at().is_none() && self.peers().all(Peer::is_settled)
    }

    pub(crate) fn view(&self, context: &Context) -> Vec<pb::Neighbor> {
        let rows = self.slots.iter().map(|(port, slot)| {
            let (peer, adjacency) = (slot.peer.as_ref(), slot.adjacency());
            let state = match peer.and_then(|peer| peer.heard) {
                _ if !slot.carrier => NeighborState::NoCarrier,
                _ if adjacency.is_some() => NeighborState::Up,
                Some(_) => NeighborState::OneWay,
                None => NeighborState::Down,
            };
            pb::Neighbor {
                port: port.0,
                name: slot.last_name.map(|name| context.names.text(name).into()),
                state: state.into(),
                cost: adjacency.map_or(slot.cost, |adjacency| adjacency.cost).units(),
                rtt_ms: peer.and_then(|peer| peer.round_trip).map(millis),
                host: slot.host.is_some(),
                ..Default::default()
            }
        });
        rows.collect()
    }
}

/// A protocol's part in making an update.
pub(crate) trait UpdateWriter {
    /// Adds what is now known of `subject`, as told to `neighbor`. Returns roughly how many bytes that took.
    fn write(
        &self,
        context: &Context,
        neighbor: NameId,
        subject: NameId,
        cause: Cause,
        to: &mut pb::Update,
    ) -> usize;

    /// The update is complete.
    fn seal(&self, _context: &mut Context, _port: PortId, _update: &mut pb::Update) {}
}

fn next_update(
    context: &mut Context,
    port: PortId,
    peer: &mut Peer,
    writer: &impl UpdateWriter,
) -> Option<pb::Update> {
    let neighbor = peer.heard?.name;
    let (mut update, mut size) = (pb::Update::default(), 0);
    update.number = peer.outbox.launch(context.now, |subject, motive| {
        size += writer.write(context, neighbor, subject, motive.cause(), &mut update);
        size < UPDATE_BYTES
    })?;
    writer.seal(context, port, &mut update);
    Some(update)
}

fn send(context: &mut Context, port: PortId, peer: &Peer, body: pb::Packet) {
    let packet = pb::Packet {
        router: context.names.text(NameId::OWN).into(),
        session: peer.session,
        heard_session: peer.heard.map_or(0, |heard| heard.session),
        ..body
    };
    let bytes = packet.encode_to_vec();
    if packet.hello.is_some() {
        context.counters.hellos_sent += 1;
    } else {
        context.counters.messages_sent += 1;
        context.counters.bytes_sent += bytes.len() as u64;
    }
    let priority = if packet.update.is_some() { Priority::Routing } else { Priority::Urgent };
    context.send_routing(port, priority, bytes.into());
}

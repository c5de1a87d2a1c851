//! The data plane: moves packets one hop, by the table or by flooding.

use std::collections::{BTreeSet, VecDeque};

use routefleet_proto::{Data, DataKind, Fate, Hop, MessageId, Sighting, frame::Payload, nanos};

use crate::context::{Adjacency, Context, Priority, Transmit};
use crate::names::NameId;
use crate::units::PortId;

/// Flooded messages that a router remembers.
const MEMORY: usize = 16_384;

/// The most recent message ids.
#[derive(Default)]
struct Seen {
    ids: BTreeSet<(u64, u64)>,
    order: VecDeque<(u64, u64)>,
}

impl Seen {
    fn is_new(&mut self, id: MessageId) -> bool {
        let id = (id.sender, id.number);
        if !self.ids.insert(id) {
            return false;
        }
        self.order.push_back(id);
        if self.order.len() > MEMORY
            && let Some(oldest) = self.order.pop_front()
        {
            self.ids.remove(&oldest);
        }
        true
    }
}

pub(crate) struct Forwarder {
    floods: bool,
    /// The sender part is new at each start, so a restarted router's messages are never taken for old ones.
    last_id: MessageId,
    seen: Seen,
    pub(crate) sightings: Vec<Sighting>,
}

impl Forwarder {
    pub(crate) fn new(context: &mut Context, floods: bool) -> Self {
        let last_id = MessageId { sender: context.random.u64(..), number: 0 };
        Forwarder { floods, last_id, seen: Seen::default(), sightings: Vec::new() }
    }

    /// Many copies of this packet travel, so the end of one says nothing about the rest.
    pub(crate) fn is_flooded(&self, data: &Data) -> bool {
        self.floods && data.steer.is_empty()
    }

    /// Sends a packet from this router or one of its hosts.
    pub(crate) fn originate(&mut self, context: &mut Context, mut data: Data) {
        self.last_id.number += 1;
        data.id = Some(self.last_id);
        if data.hops.is_empty() && data.source != context.names.text(NameId::OWN) {
            data.hops.push(Hop { name: data.source.clone(), at_ns: nanos(context.now) });
        }
        self.forward(context, None, data);
    }

    pub(crate) fn forward(&mut self, context: &mut Context, ingress: Option<PortId>, mut data: Data) {
        if self.floods && !self.seen.is_new(data.id.unwrap_or_default()) {
            context.count_drop("duplicate-data");
            return;
        }
        let own = context.names.text(NameId::OWN);
        let here = Hop { name: own.into(), at_ns: nanos(context.now) };
        if data.kind() == DataKind::Broadcast {
            data.hops.clear();
            self.end(Fate::Delivered, Data { hops: vec![here], ..data.clone() });
            return self.flood(context, ingress, data);
        }
        if data.hops.last() != Some(&here) {
            data.hops.push(here);
        }
        if data.destination == own {
            return self.deliver(context, data);
        }

        let destination = context.names.find(&data.destination);
        let steered = data.steer.get(data.hops.len()).and_then(|name| context.names.find(name));
        let next_hop = if self.is_flooded(&data) {
            match destination.filter(|name| exit_to(context, *name).is_some_and(|(_, exit)| exit.host)) {
                None => return self.flood(context, ingress, data),
                host => host,
            }
        } else if self.floods {
            steered
        } else {
            let next_hops = destination
                .and_then(|name| context.table.get(name))
                .map_or(&[][..], |route| &route.next_hops);
            let first = || next_hops.iter().copied().min_by_key(|hop| context.names.text(*hop));
            steered.filter(|hop| next_hops.contains(hop)).or_else(first)
        };
        match next_hop.and_then(|hop| exit_to(context, hop)) {
            Some((_, exit)) if exit.host && Some(exit.neighbor) == destination => {
                data.hops.push(Hop { name: data.destination.clone(), at_ns: nanos(context.now) });
                self.deliver(context, data);
            }
            Some((_, exit)) if !exit.host && data.ttl == 0 => {
                context.count_drop("ttl-expired");
                self.end(Fate::TtlExpired, data);
            }
            Some((port, exit)) if !exit.host => send(context, port, data),
            _ => {
                context.count_drop("no-route");
                self.end(Fate::NoRoute, data);
            }
        }
    }

    fn flood(&mut self, context: &mut Context, ingress: Option<PortId>, data: Data) {
        if data.ttl == 0 {
            context.count_drop("ttl-expired");
            return;
        }
        let sender =
            ingress.and_then(|port| context.adjacencies.get(&port)).map(|adjacency| adjacency.neighbor);
        let exits =
            context.adjacencies.iter().filter(|(_, exit)| !exit.host && Some(exit.neighbor) != sender);
        for port in exits.map(|(port, _)| *port).collect::<Vec<_>>() {
            send(context, port, data.clone());
        }
    }

    fn deliver(&mut self, context: &mut Context, data: Data) {
        if data.kind() == DataKind::EchoRequest {
            let reply = Data {
                kind: DataKind::EchoReply.into(),
                ttl: data.ttl.saturating_add(data.hops.len() as u32),
                source: data.destination,
                destination: data.source,
                ..data
            };
            return self.originate(context, reply);
        }
        if !data.text.is_empty() {
            context
                .log
                .push(format!("message from {:?} for {:?}: {:?}", data.source, data.destination, data.text));
        }
        self.end(Fate::Delivered, data);
    }

    pub(crate) fn end(&mut self, fate: Fate, data: Data) {
        self.sightings.push(Sighting { fate: fate.into(), data: Some(data) });
    }
}

/// The cheapest port to a neighbour.
fn exit_to(context: &Context, neighbor: NameId) -> Option<(PortId, Adjacency)> {
    let ports = context.adjacencies.iter().filter(|(_, adjacency)| adjacency.neighbor == neighbor);
    ports.min_by_key(|(_, adjacency)| adjacency.cost).map(|(port, adjacency)| (*port, *adjacency))
}

fn send(context: &mut Context, port: PortId, mut data: Data) {
    data.ttl -= 1;
    context.counters.data_packets_sent += 1;
    context.outgoing.push(Transmit { port, priority: Priority::Data, payload: Payload::Data(data) });
}

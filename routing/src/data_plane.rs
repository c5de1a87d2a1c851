//! The data plane: moves packets one hop, by the FIB or by flooding.

use std::collections::{BTreeSet, VecDeque};
use std::net::Ipv4Addr;

use routefleet_proto::{PacketOutcome, stable_hash};

use crate::context::Context;
use crate::data_packet::{DataKind, DataPacket, EndedPacket, Fate, Hop, MessageId};
use crate::destinations::DestinationId;
use crate::fib::Route;
use crate::flows::Flows;
use crate::next_hop::{self, Egress};
use crate::transmit::Transmit;
use crate::units::PortId;
use crate::wire::frame::packet_of_flow;

const REMEMBERED_FLOODS: usize = 16_384;

/// The ids of the most recent flooded packets.
#[derive(Default)]
struct DuplicateFilter {
    ids: BTreeSet<MessageId>,
    oldest_first: VecDeque<MessageId>,
}

impl DuplicateFilter {
    /// Records the id, and returns whether it was new.
    fn insert(&mut self, id: MessageId) -> bool {
        if !self.ids.insert(id) {
            return false;
        }
        self.oldest_first.push_back(id);
        if self.oldest_first.len() > REMEMBERED_FLOODS
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.ids.remove(&oldest);
        }
        true
    }
}

enum ForwardingDecision {
    Deliver,
    Send(Egress),
    Flood,
    NoRoute,
}

pub(crate) struct DataPlane {
    /// The router keeps no table, and sends each packet to every neighbour.
    floods: bool,
    last_id: MessageId,
    duplicates: DuplicateFilter,
    ended: Vec<EndedPacket>,
    pub(crate) flows: Flows,
    /// A hash of the router's name.
    own_hash: u64,
}

impl DataPlane {
    pub(crate) fn new(context: &mut Context, floods: bool) -> Self {
        let last_id = MessageId {
            sender: context.random.u64(..),
            number: 0,
        };
        DataPlane {
            floods,
            last_id,
            duplicates: DuplicateFilter::default(),
            ended: Vec::new(),
            flows: Flows::default(),
            own_hash: stable_hash(context.destinations.own_name().as_bytes()),
        }
    }

    /// The packets that were delivered or dropped here since the last call.
    pub(crate) fn take_ended(&mut self) -> Vec<EndedPacket> {
        std::mem::take(&mut self.ended)
    }

    fn is_flooded(&self, packet: &DataPacket) -> bool {
        self.floods && packet.preferred_path.is_empty()
    }

    /// Records that the link layer dropped a packet.
    pub(crate) fn handle_loss(&mut self, packet: DataPacket) {
        // A flooded packet has many copies, so the loss of one says nothing about the rest.
        if !self.is_flooded(&packet) {
            self.end(Fate::Lost, packet);
        }
    }

    pub(crate) fn send_due_packets_of_flows(&mut self, context: &mut Context) {
        while let Some((flow, number)) = self.flows.take_due_packet(context.now) {
            let packet = packet_of_flow(flow, number);
            self.originate(context, packet);
        }
    }

    /// Sends a packet from this router or one of its hosts.
    pub(crate) fn originate(&mut self, context: &mut Context, mut packet: DataPacket) {
        self.last_id.number += 1;
        packet.id = self.last_id;
        if packet.flow.is_none() && packet.hops.is_empty() && packet.source != context.destinations.own_name()
        {
            packet.hops.push(Hop {
                name: packet.source.clone(),
                at: context.now,
            });
        }
        self.forward(context, None, packet);
    }

    pub(crate) fn forward(&mut self, context: &mut Context, ingress: Option<PortId>, mut packet: DataPacket) {
        if self.floods && !self.duplicates.insert(packet.id) {
            context.count_drop("duplicate-data");
            return;
        }
        let here = |context: &Context| Hop {
            name: context.destinations.own_name().into(),
            at: context.now,
        };
        if packet.kind == DataKind::Broadcast {
            packet.hops.clear();
            self.end(
                Fate::Delivered,
                DataPacket {
                    hops: vec![here(context)],
                    ..packet.clone()
                },
            );
            flood(context, ingress, &packet);
            return;
        }
        if packet.flow.is_none() && packet.hops.last() != Some(&here(context)) {
            packet.hops.push(here(context));
        }
        match self.decide(context, &mut packet) {
            ForwardingDecision::Deliver => self.deliver(context, packet),
            ForwardingDecision::Send(Egress::Neighbor(neighbor)) => self.send_to(context, neighbor, packet),
            ForwardingDecision::Send(Egress::Port(port)) => self.send_on(context, port, packet),
            ForwardingDecision::Flood => flood(context, ingress, &packet),
            ForwardingDecision::NoRoute => self.drop_unroutable(context, packet),
        }
    }

    fn decide(&mut self, context: &Context, packet: &mut DataPacket) -> ForwardingDecision {
        use ForwardingDecision::{Deliver, Flood, NoRoute, Send};
        let destinations = &context.destinations;
        if packet.address.is_none() && packet.destination == destinations.own_name() {
            return Deliver;
        }
        if self.is_flooded(packet) {
            let is_own_host =
                |name: &DestinationId| context.cheapest_port(*name).is_some_and(|(_, to)| to.is_host);
            return destinations
                .find_name(&packet.destination)
                .filter(is_own_host)
                .map_or(Flood, |host| Send(Egress::Neighbor(host)));
        }
        if self.floods {
            let wanted = packet.preferred_path.get(packet.hops.len());
            let neighbor = wanted.and_then(|name| destinations.find_name(name));
            return neighbor.map(Egress::Neighbor).map_or(NoRoute, Send);
        }
        if let Some(egress) = next_hop::by_source_route(context, packet) {
            return Send(egress);
        }
        if let Some(address) = packet.address
            && let Some(decision) = decide_if_attached(context, address)
        {
            return decision;
        }
        self.note_look_up(packet);
        let Some((destination, route)) = look_up(context, packet) else {
            return NoRoute;
        };
        next_hop::by_route(context, packet, destination, route, self.own_hash).map_or(NoRoute, Send)
    }

    /// A packet of a flow has looped if the same router looks it up twice.
    fn note_look_up(&mut self, packet: &mut DataPacket) {
        let Some(tag) = &mut packet.flow else { return };
        if tag.looked_up_by.contains(&self.own_hash) {
            self.flows.record(tag.flow, tag.number, PacketOutcome::Looped);
        } else {
            tag.looked_up_by.push(self.own_hash);
        }
    }

    fn send_to(&mut self, context: &mut Context, neighbor: DestinationId, mut packet: DataPacket) {
        let Some((port, adjacency)) = context.cheapest_port(neighbor) else {
            self.drop_unroutable(context, packet);
            return;
        };
        if adjacency.is_host {
            // A host has no process, so its router receives packets on its behalf.
            if context.destinations.name(neighbor) == packet.destination {
                packet.hops.push(Hop {
                    name: packet.destination.clone(),
                    at: context.now,
                });
                self.deliver(context, packet);
            } else {
                self.drop_unroutable(context, packet);
            }
        } else {
            self.send_on(context, port, packet);
        }
    }

    fn send_on(&mut self, context: &mut Context, port: PortId, packet: DataPacket) {
        if packet.ttl == 0 {
            context.count_drop("ttl-expired");
            self.end(Fate::TtlExpired, packet);
        } else {
            send(context, port, packet);
        }
    }

    fn drop_unroutable(&mut self, context: &mut Context, packet: DataPacket) {
        context.count_drop("no-route");
        self.end(Fate::NoRoute, packet);
    }

    fn deliver(&mut self, context: &mut Context, packet: DataPacket) {
        if packet.kind == DataKind::EchoRequest {
            let reply = DataPacket {
                kind: DataKind::EchoReply,
                ttl: packet.ttl.saturating_add(packet.hops.len() as u32),
                source: packet.destination,
                destination: packet.source,
                address: packet.source_address,
                source_address: None,
                source_route: Vec::new(),
                ..packet
            };
            self.originate(context, reply);
            return;
        }
        if !packet.text.is_empty() {
            context.info(format!(
                "message from {:?} for {:?}: {:?}",
                packet.source, packet.destination, packet.text
            ));
        }
        self.end(Fate::Delivered, packet);
    }

    fn end(&mut self, fate: Fate, packet: DataPacket) {
        let Some(tag) = &packet.flow else {
            self.ended.push(EndedPacket { fate, packet });
            return;
        };
        let outcome = match fate {
            Fate::Delivered => PacketOutcome::Delivered,
            Fate::NoRoute | Fate::TtlExpired => PacketOutcome::Dropped,
            Fate::Lost => PacketOutcome::LostOnLink,
        };
        self.flows.record(tag.flow, tag.number, outcome);
    }
}

/// The decision for an address that this router holds or is attached to. It does not apply to a packet for a named
/// router, which has not arrived just because a local prefix contains that router's address.
fn decide_if_attached(context: &Context, address: Ipv4Addr) -> Option<ForwardingDecision> {
    let links = &context.link_addresses;
    if links.is_own(address) {
        return Some(ForwardingDecision::Deliver);
    }
    let (prefix, route) = context.fib.longest_match(&context.destinations, address)?;
    if !route.is_connected() {
        return None;
    }
    if !links.is_network_of_a_link(prefix) {
        return Some(ForwardingDecision::Deliver);
    }
    // The network's own address stands for the network as a whole, which the packet has reached.
    Some(match links.port_to(address) {
        Some(port) => ForwardingDecision::Send(Egress::Port(port)),
        None if address == prefix.network() => ForwardingDecision::Deliver,
        None => ForwardingDecision::NoRoute,
    })
}

fn look_up<'a>(context: &'a Context, packet: &DataPacket) -> Option<(DestinationId, &'a Route)> {
    let destinations = &context.destinations;
    let address = match packet.address {
        Some(address) => address,
        None if context.names_are_addresses => packet.destination.parse().ok()?,
        None => {
            let destination = destinations.find_name(&packet.destination)?;
            return Some((destination, context.fib.get(destination)?));
        }
    };
    let (prefix, route) = context.fib.longest_match(destinations, address)?;
    Some((destinations.find_prefix(prefix)?, route))
}

/// Sends a packet to every neighbouring router but the one that it came from.
fn flood(context: &mut Context, ingress: Option<PortId>, packet: &DataPacket) {
    if packet.ttl == 0 {
        context.count_drop("ttl-expired");
        return;
    }
    let sender = ingress
        .and_then(|port| context.adjacencies.get(&port))
        .map(|adjacency| adjacency.neighbor);
    let others = context
        .adjacencies
        .iter()
        .filter(|(_, to)| !to.is_host && Some(to.neighbor) != sender);
    let ports: Vec<PortId> = others.map(|(port, _)| *port).collect();
    for port in ports {
        send(context, port, packet.clone());
    }
}

fn send(context: &mut Context, port: PortId, mut packet: DataPacket) {
    packet.ttl -= 1;
    context.counters.data_packets_sent += 1;
    context.counters.flow_packets_sent += u64::from(packet.flow.is_some());
    context.outgoing.push(Transmit::data(port, packet));
}

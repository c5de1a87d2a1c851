//! Checks a packet (8.2), and hands it to the part that deals with its type.

use std::net::Ipv4Addr;

use super::Ospf;
use super::exchange::Side;
use super::neighbor::{Neighbor, State};
use super::wire::{ALL_D_ROUTERS, ALL_SPF_ROUTERS, Body, Description, Received};
use crate::context::Context;
use crate::liveness::Silence;
use crate::rejection::Rejection;
use crate::units::PortId;

/// Names a neighbour: its interface, and its key there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Sender {
    pub(super) interface: u32,
    pub(super) key: Ipv4Addr,
}

impl Ospf {
    pub(super) fn neighbor(&mut self, sender: Sender) -> Option<&mut Neighbor> {
        self.interfaces.get_mut(&sender.interface)?.neighbors.get_mut(&sender.key)
    }

    pub(super) fn receive(
        &mut self,
        context: &mut Context,
        port: PortId,
        datagram: &[u8],
    ) -> Result<(), Rejection> {
        let mut interfaces = self.interfaces.iter();
        let (&id, interface) =
            interfaces.find(|(_, known)| known.ports.get(&port) == Some(&true)).ok_or(Rejection::PortDown)?;
        let packet = Received::open(datagram)?;
        let (from, own) = (packet.envelope, interface.address.addr());
        let is_for_us = match from.destination {
            ALL_SPF_ROUTERS => true,
            ALL_D_ROUTERS => interface.is_leader() || !interface.broadcast,
            other => other == own,
        };
        // Two interfaces of this router may be on one network.
        let is_echo = from.router == self.config.id && self.is_own_address(from.source);
        if !is_for_us || is_echo {
            return Ok(());
        }
        let sender = Sender { interface: id, key: interface.key(&from) };
        let outcome = self.admit(context, port, sender, &packet);
        if let (Err(Rejection::Mismatch(problem)), Some(interface)) = (&outcome, self.interfaces.get_mut(&id))
        {
            interface.note_stranger(context.now, &self.config, &from, problem);
        }
        self.review(context, id);
        outcome
    }

    fn admit(
        &mut self,
        context: &mut Context,
        port: PortId,
        sender: Sender,
        packet: &Received,
    ) -> Result<(), Rejection> {
        let (from, config) = (packet.envelope, &self.config);
        let crypto_sequence = packet.verify(&config.authentication)?;
        if from.area != config.area {
            return Err(Rejection::Mismatch(format!(
                "its area is {}, and this router's is {}",
                from.area, config.area
            )));
        }
        if from.router == config.id {
            return Err(Rejection::Mismatch(format!(
                "it has the same router id as this router, {}",
                config.id
            )));
        }
        if self.neighbor(sender).is_some_and(|known| crypto_sequence < known.crypto_sequence) {
            return Err(Rejection::Replayed);
        }
        let body = packet.body()?;
        if let (Body::Hello(hello), Some(interface)) = (&body, self.interfaces.get_mut(&sender.interface)) {
            interface.handle_hello(context, &self.config, port, &from, hello)?;
        }
        let neighbor = self
            .neighbor(sender)
            .filter(|known| known.router.id == from.router)
            .ok_or(Rejection::NotAdjacent)?;
        neighbor.crypto_sequence = crypto_sequence;
        // Only hellos keep a neighbour that is not fully adjacent.
        if matches!(body, Body::Hello(_)) || neighbor.state == State::Full {
            neighbor.silence = Silence::new(context.now);
        }
        match body {
            Body::Hello(_) => {}
            Body::Description(description) => self.handle_description(context, sender, description),
            // On a broadcast network, these are also heard by those that they are not meant for.
            _ if neighbor.state < State::Exchange => drop(context.count_drop("not-adjacent")),
            Body::Request(keys) if keys.iter().any(|key| self.database.get(key).is_none()) => {
                self.exchange_again(context, sender, "it asked for an LSA that this router does not have");
            }
            Body::Request(keys) => {
                self.neighbor(sender).into_iter().for_each(|neighbor| neighbor.replies.extend(&keys))
            }
            Body::Update(lsas) => self.handle_update(context, sender, lsas),
            Body::Acknowledgement(headers) => self.handle_acknowledgement(context.now, sender, &headers),
        }
        Ok(())
    }

    pub(super) fn exchange_again(&mut self, context: &mut Context, sender: Sender, why: &'static str) {
        context.count_drop("exchange-restarted");
        self.neighbor(sender).into_iter().for_each(|neighbor| neighbor.reset(State::ExStart));
        self.interfaces.entry(sender.interface).and_modify(|interface| interface.unreviewed = Some(why));
    }

    fn handle_description(&mut self, context: &mut Context, sender: Sender, packet: Description) {
        // It would not send this unless it heard this router.
        if let Some(neighbor) = self.neighbor(sender).filter(|neighbor| neighbor.state == State::Init) {
            neighbor.reset(State::TwoWay);
            self.interfaces
                .entry(sender.interface)
                .and_modify(|interface| interface.unreviewed = Some("hellos"));
            self.review(context, sender.interface);
        }
        let Some(interface) = self.interfaces.get_mut(&sender.interface) else { return };
        let Some(neighbor) = interface.neighbors.get_mut(&sender.key) else { return };
        if neighbor.state < State::Full {
            neighbor.other_mtu = Some(packet.mtu).filter(|mtu| ![0, interface.mtu].contains(mtu));
        }
        let side =
            Side { now: context.now, config: &self.config, database: &self.database, mtu: interface.mtu };
        if packet.mtu > interface.mtu {
            context.count_drop("mismatch");
        } else if neighbor.handle_description(&side, packet) {
            context.count_drop("exchange-restarted");
            interface.unreviewed = Some("it began the database exchange again");
        }
    }
}

//! Puts what an interface and its neighbours have waiting into packets.

use std::net::Ipv4Addr;

use super::Interface;
use crate::context::{Context, Priority};
use crate::ospf::config::Config;
use crate::ospf::database::Database;
use crate::ospf::exchange::Side;
use crate::ospf::wire::{ALL_D_ROUTERS, ALL_SPF_ROUTERS, Body, Envelope, Header, Key, Lsa};
use crate::units::{PortId, Time};

/// The count in front of an update's LSAs.
const UPDATE_BYTES: usize = 4;

/// An LSA that is too large for a packet goes alone, and IP fragments it.
fn updates(side: &Side, keys: impl IntoIterator<Item = Key>) -> impl Iterator<Item = Body> {
    let (mut batches, mut room) = (Vec::<Vec<Lsa>>::new(), 0);
    for lsa in
        keys.into_iter().filter_map(|key| side.database.get(&key)).map(|entry| entry.outgoing(side.now))
    {
        let size = usize::from(lsa.header.length);
        match batches.last_mut().filter(|_| size <= room) {
            Some(batch) => batch.push(lsa),
            None => {
                batches.push(vec![lsa]);
                room = side.room() - UPDATE_BYTES;
            }
        }
        room = room.saturating_sub(size);
    }
    batches.into_iter().map(Body::Update)
}

fn acknowledgements(side: &Side, headers: Vec<Header>) -> Vec<Body> {
    headers.chunks(side.room() / Header::BYTES).map(|headers| Body::Acknowledgement(headers.into())).collect()
}

impl Interface {
    pub(in crate::ospf) fn acknowledge_later(&mut self, now: Time, config: &Config, header: Header) {
        self.delayed_acks.push(header);
        let fills_packet = self.delayed_acks.len() * Header::BYTES >= usize::from(self.mtu);
        self.acks_due =
            Some(if fills_packet { now } else { self.acks_due.unwrap_or(now + config.ack_delay) });
    }

    /// Without a port, it goes to all.
    fn send(&self, context: &mut Context, config: &Config, port: Option<PortId>, to: Ipv4Addr, body: &Body) {
        let destination = if self.broadcast { to } else { ALL_SPF_ROUTERS };
        let envelope =
            Envelope { source: self.address.addr(), destination, router: config.id, area: config.area };
        let uptime = context.now.saturating_sub(config.started).as_secs() as u32;
        let packet = body.encode(&envelope, &config.authentication, uptime);
        if let Body::Hello(_) = body {
            context.counters.hellos_sent += 1;
        } else {
            context.counters.messages_sent += 1;
            context.counters.bytes_sent += packet.len() as u64;
        }
        let is_urgent = matches!(body, Body::Hello(_) | Body::Acknowledgement(_));
        let priority = if is_urgent { Priority::Urgent } else { Priority::Routing };
        for (id, _) in
            self.ports.iter().filter(|(id, carrier)| **carrier && port.is_none_or(|port| port == **id))
        {
            context.send_routing(*id, priority, packet.clone());
        }
    }

    pub(in crate::ospf) fn transmit(&mut self, context: &mut Context, config: &Config, database: &Database) {
        let (now, floods) = (context.now, std::mem::take(&mut self.floods));
        if !self.is_up() {
            return;
        }
        let side = Side { now, config, database, mtu: self.mtu };
        if let Some(hello) = self.take_hello(now, config) {
            self.send(context, config, None, ALL_SPF_ROUTERS, &Body::Hello(hello));
        }
        let acks = self.acks_due.take_if(|due| *due <= now).map(|_| std::mem::take(&mut self.delayed_acks));
        let group = if self.is_leader() { ALL_SPF_ROUTERS } else { ALL_D_ROUTERS };
        let mut direct = Vec::new();
        for neighbor in self.neighbors.values_mut() {
            let overdue = neighbor.retransmissions.take_due(now, config);
            context.counters.retransmissions += u64::from(!overdue.is_empty());
            neighbor.replies.extend(overdue);
            // Any router answers a request, which shows that it is alive though its hellos were lost.
            let probe = (neighbor.is_probed() && neighbor.next_probe <= now).then(|| {
                neighbor.next_probe = now + config.intervals.probe_gap();
                Body::Request(vec![Key::router(neighbor.router.id)])
            });
            let packets = (neighbor.take_exchange_packets(&side).chain(probe))
                .chain(updates(&side, std::mem::take(&mut neighbor.replies)))
                .chain(acknowledgements(&side, std::mem::take(&mut neighbor.acks)));
            direct.extend(packets.map(|body| (Some(neighbor.port), neighbor.router.address, body)));
        }
        // After the descriptions, since a neighbour takes no update before its exchange has begun.
        let multicast = updates(&side, floods).chain(acknowledgements(&side, acks.unwrap_or_default()));
        for (port, to, body) in direct.into_iter().chain(multicast.map(|body| (None, group, body))) {
            self.send(context, config, port, to, &body);
        }
    }
}

//! Sends the packets that are due on an interface.

use std::net::Ipv4Addr;

use super::Interface;
use super::packing::{acknowledgements, updates};
use crate::context::Context;
use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::neighbor::LocalSide;
use crate::protocols::ospf::scope::Databases;
use crate::protocols::ospf::wire::{
    ALL_D_ROUTERS, ALL_SPF_ROUTERS, Hello, PacketBody, PacketHeader, options,
};
use crate::transmit::Priority;
use crate::units::PortId;

/// The packets of a virtual link cross the routers of its transit area.
const VIRTUAL_LINK_TIME_TO_LIVE: u8 = 255;

impl Interface {
    fn hello(&self, config: &OspfConfig) -> Hello {
        let (hello_seconds, dead_seconds) = config.advertised_intervals();
        let is_numbered = self.ip.address.prefix_len() < 32;
        Hello {
            mask: if is_numbered {
                self.ip.address.netmask()
            } else {
                Ipv4Addr::UNSPECIFIED
            },
            hello_seconds,
            options: options::of_hello(self.scopes.area_kind),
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
    pub(in crate::protocols::ospf) fn transmit(
        &mut self,
        context: &mut Context,
        config: &OspfConfig,
        databases: &Databases,
    ) {
        let now = context.now;
        let to_flood = std::mem::take(&mut self.to_flood);
        if !self.sends_hellos() {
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
            database: databases.seen_from(self.scopes),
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
        let (destination, time_to_live, only_port) = match &self.virtual_path {
            Some(path) => (path.neighbor_address, VIRTUAL_LINK_TIME_TO_LIVE, None),
            None if self.ip.broadcast => (to, 1, only_port),
            None => (ALL_SPF_ROUTERS, 1, only_port),
        };
        let header = PacketHeader {
            source: self.address(),
            destination,
            router: config.id,
            area: self.scopes.area,
            time_to_live,
        };
        let uptime = context.now.saturating_sub(config.started).as_secs() as u32;
        let packet = body.encode(&header, &self.authentication, uptime);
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
}

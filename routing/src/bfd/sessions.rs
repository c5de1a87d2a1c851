//! A router's sessions: one for each neighbour that its protocol has.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddrV4};

use super::datagram::BfdDatagram;
use super::packet::ControlPacket;
use super::session::Session;
use crate::config::BfdTimers;
use crate::context::Context;
use crate::rejection::Rejection;
use crate::transmit::Priority;
use crate::units::{PortId, Time};
use crate::view::NeighborRow;

/// A packet with any other time to live has crossed a router, and so is not from a neighbour (RFC 5881, section 5).
const TIME_TO_LIVE: u8 = 255;
/// The lowest that RFC 5881 allows.
const SOURCE_PORT: u16 = 49_152;

/// A neighbour that is one hop away.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BfdPeer {
    pub(crate) port: PortId,
    pub(crate) address: Ipv4Addr,
    pub(crate) local_address: Ipv4Addr,
}

impl BfdPeer {
    /// The neighbour on a port of a protocol that has no addresses.
    pub(crate) fn on_port(port: PortId) -> Self {
        BfdPeer {
            port,
            address: Ipv4Addr::UNSPECIFIED,
            local_address: Ipv4Addr::UNSPECIFIED,
        }
    }

    fn send(&self, context: &mut Context, packet: &ControlPacket) {
        let datagram = BfdDatagram {
            source: SocketAddrV4::new(self.local_address, SOURCE_PORT),
            destination: self.address,
            time_to_live: TIME_TO_LIVE,
            payload: &packet.write(),
        };
        context.counters.hellos_sent += 1;
        context.send_routing(self.port, Priority::Urgent, datagram.write());
    }
}

pub(crate) struct BfdSessions {
    timers: BfdTimers,
    sessions: BTreeMap<BfdPeer, Session>,
    last_discriminator: u32,
}

impl BfdSessions {
    pub(crate) fn new(context: &mut Context, timers: BfdTimers) -> Self {
        BfdSessions {
            timers,
            sessions: BTreeMap::new(),
            last_discriminator: context.random.u32(..),
        }
    }

    pub(crate) fn handle_datagram(
        &mut self,
        context: &mut Context,
        port: PortId,
        datagram: &BfdDatagram,
    ) -> Result<(), Rejection> {
        if datagram.time_to_live != TIME_TO_LIVE {
            return Err(Rejection::Malformed(
                "its time to live is not 255, as BFD requires",
            ));
        }
        let packet = ControlPacket::read(datagram.payload)?;
        let is_meant = |peer: &BfdPeer, session: &Session| match packet.your_discriminator {
            0 => peer.address == *datagram.source.ip(),
            discriminator => discriminator == session.discriminator(),
        };
        let mut sessions = self.sessions.iter_mut();
        match sessions.find(|(peer, session)| peer.port == port && is_meant(peer, session)) {
            Some((_, session)) => session.handle_packet(context.now, packet),
            // The neighbour's protocol often has its adjacency a little earlier than this router's.
            None => context.count_drop("no-bfd-session"),
        }
        Ok(())
    }

    /// Forgets the sessions of a port that has lost carrier.
    pub(crate) fn forget_port(&mut self, port: PortId) {
        self.sessions.retain(|peer, _| peer.port != port);
    }

    /// Runs the detection timers. Returns the neighbours that have failed since the last call, each with the reason.
    pub(crate) fn take_failures(&mut self, now: Time) -> Vec<(BfdPeer, &'static str)> {
        let mut failures = Vec::new();
        for (peer, session) in &mut self.sessions {
            session.check_silence(now);
            failures.extend(session.take_failure().map(|reason| (*peer, reason)));
        }
        failures
    }

    /// Begins and ends sessions, so that there is one for each of these neighbours.
    pub(crate) fn set_peers(&mut self, context: &mut Context, mut peers: Vec<BfdPeer>) {
        peers.sort();
        for (peer, session) in self
            .sessions
            .extract_if(.., |peer, _| peers.binary_search(peer).is_err())
        {
            if let Some(packet) = session.end() {
                peer.send(context, &packet);
            }
        }
        for peer in peers {
            self.sessions.entry(peer).or_insert_with(|| {
                self.last_discriminator = self.last_discriminator.wrapping_add(1).max(1);
                Session::new(self.timers, self.last_discriminator)
            });
        }
    }

    pub(crate) fn transmit(&mut self, context: &mut Context) {
        for (peer, session) in &mut self.sessions {
            while let Some(packet) = session.take_packet(context.now, &mut context.random) {
                peer.send(context, &packet);
            }
        }
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        self.sessions.values().filter_map(Session::deadline).min()
    }

    pub(crate) fn is_settled(&self) -> bool {
        self.sessions.values().all(Session::is_settled)
    }

    /// The state of the session with the neighbour in a row, if there is one.
    pub(crate) fn state_of(&self, row: &NeighborRow) -> Option<&'static str> {
        let address = row.address.unwrap_or(Ipv4Addr::UNSPECIFIED);
        let mut sessions = self.sessions.iter();
        let (_, session) = sessions.find(|(peer, _)| peer.port == row.port && peer.address == address)?;
        Some(session.state().word())
    }
}

//! One neighbour (10): its state, and what is still to be sent to it. A neighbour that goes Down is removed.

mod exchange;
mod retransmissions;
mod state;

use std::collections::BTreeSet;

use self::exchange::DatabaseExchange;
pub(super) use self::exchange::LocalSide;
use self::retransmissions::RetransmissionList;
use self::state::{NeighborAction, transition};
pub(super) use self::state::{NeighborEvent, NeighborState};
use super::config::OspfConfig;
use super::election::ElectionCandidate;
use super::wire::{DatabaseDescription, LsaHeader, LsaKey, LsaType, PacketBody, options};
use crate::liveness::InactivityTimer;
use crate::units::{PortId, Time};

/// A neighbour's graceful restart (RFC 3623, section 3).
#[derive(Clone, Copy)]
pub(super) struct NeighborRestart {
    pub(super) grace_ends: Time,
    /// The neighbour's state when the restart began: Full or, between two routers that are not adjacent, 2-Way.
    pub(super) state: NeighborState,
    /// The neighbour has flushed its grace-LSA. The help ends as soon as it is back in `state`.
    pub(super) is_over: bool,
}

pub(super) struct Neighbor {
    /// The neighbour's id, address, priority and choice of DR and backup, from its last hello.
    pub(super) router: ElectionCandidate,
    state: NeighborState,
    /// The port on which the neighbour's packets arrive.
    pub(super) port: PortId,
    /// The key in the router's adjacencies. It is the port, unless another neighbour already uses that key.
    pub(super) adjacency_key: PortId,
    pub(super) inactivity: InactivityTimer,
    next_probe: Time,
    pub(super) crypto_sequence: u32,
    /// The neighbour's MTU, if it differs from this router's.
    pub(super) other_mtu: Option<u16>,
    /// Its database descriptions have the O-bit.
    takes_opaque_lsas: bool,
    /// Set while this router helps the neighbour through a graceful restart.
    pub(super) restart: Option<NeighborRestart>,
    pub(super) exchange: DatabaseExchange,
    pub(super) retransmissions: RetransmissionList,
    /// The LSAs and acknowledgements to unicast to this neighbour at the next poll.
    pub(super) direct_lsas: BTreeSet<LsaKey>,
    pub(super) direct_acks: Vec<LsaHeader>,
}

impl Neighbor {
    pub(super) fn new(
        now: Time,
        router: ElectionCandidate,
        port: PortId,
        adjacency_key: PortId,
        dd_sequence: u32,
    ) -> Self {
        Neighbor {
            router,
            state: NeighborState::Down,
            port,
            adjacency_key,
            inactivity: InactivityTimer::new(now),
            next_probe: now,
            crypto_sequence: 0,
            other_mtu: None,
            takes_opaque_lsas: false,
            restart: None,
            exchange: DatabaseExchange::after(dd_sequence),
            retransmissions: RetransmissionList::default(),
            direct_lsas: BTreeSet::new(),
            direct_acks: Vec::new(),
        }
    }

    pub(super) fn state(&self) -> NeighborState {
        self.state
    }

    /// The state that the router's LSAs and routes assume. It does not fall during a graceful restart.
    pub(super) fn assumed_state(&self) -> NeighborState {
        self.restart
            .map_or(self.state, |restart| restart.state.max(self.state))
    }

    pub(super) fn takes(&self, kind: LsaType) -> bool {
        self.takes_opaque_lsas || !kind.is_opaque()
    }

    /// Ends the help if the neighbour has come back, or its grace period has passed. Returns whether it did.
    pub(super) fn finish_helping(&mut self, now: Time) -> bool {
        let state = self.state;
        let has_ended = |restart: &mut NeighborRestart| {
            restart.grace_ends <= now || (restart.is_over && state >= restart.state)
        };
        self.restart.take_if(has_ended).is_some()
    }

    /// Runs the state machine. Returns whether the state has changed.
    pub(super) fn handle(&mut self, event: NeighborEvent) -> bool {
        let (new_state, action) = transition(self.state, event);
        if action == NeighborAction::ClearLists {
            self.exchange.restart();
            self.retransmissions = RetransmissionList::default();
            self.direct_lsas.clear();
        }
        let has_changed = new_state != self.state;
        self.state = new_state;
        has_changed
    }

    /// Processes a database description (10.6). Returns whether it was out of sequence, which restarts the exchange.
    pub(super) fn handle_description(&mut self, local: &LocalSide, mut packet: DatabaseDescription) -> bool {
        let headers = std::mem::take(&mut packet.headers);
        if self.state == NeighborState::ExStart {
            self.negotiate(local, packet, &headers);
            return false;
        }
        if self.state < NeighborState::ExStart || self.exchange.handle_duplicate(local, &packet) {
            return false;
        }
        if self.state == NeighborState::Exchange && self.exchange.is_next_in_sequence(&packet) {
            self.accept(local, packet, &headers);
            return false;
        }
        self.handle(NeighborEvent::SeqNumberMismatch);
        if packet.initial {
            self.negotiate(local, packet, &headers);
        }
        true
    }

    fn negotiate(&mut self, local: &LocalSide, packet: DatabaseDescription, headers: &[LsaHeader]) {
        let neighbor_has_higher_id = self.router.id > local.config.id;
        if !self
            .exchange
            .negotiate(local.now, &packet, headers.is_empty(), neighbor_has_higher_id)
        {
            return;
        }
        self.handle(NeighborEvent::NegotiationDone);
        self.takes_opaque_lsas = packet.options & options::OPAQUE != 0;
        for entry in local.database.entries() {
            if !self.takes(entry.key().kind) {
                continue;
            }
            // An LSA at MaxAge goes on the retransmission list instead of the database summary list (10.3).
            if entry.is_max_age() {
                self.direct_lsas.insert(entry.key());
                self.retransmissions.add(entry.key(), local.now, true);
            } else {
                self.exchange.add_to_summary(entry.key());
            }
        }
        self.accept(local, packet, headers);
    }

    fn accept(&mut self, local: &LocalSide, packet: DatabaseDescription, headers: &[LsaHeader]) {
        if self.exchange.accept(local, packet, headers) {
            self.handle(NeighborEvent::ExchangeDone);
        }
    }

    /// Goes to Full if nothing is left to load, and returns whether it did.
    pub(super) fn finish_loading(&mut self) -> bool {
        let is_full = !self.exchange.has_requests() && self.handle(NeighborEvent::LoadingDone);
        if is_full {
            self.other_mtu = None;
        }
        is_full
    }

    /// The description and the requests that are due.
    pub(super) fn take_exchange_packets(&mut self, local: &LocalSide) -> Vec<PacketBody> {
        if self.exchange.is_abandoned(local.now) {
            self.handle(NeighborEvent::SeqNumberMismatch);
        }
        if self.state == NeighborState::ExStart {
            self.exchange.begin(local);
        }
        let mut packets = Vec::new();
        if let Some(description) = self.exchange.take_description(local) {
            packets.push(PacketBody::Description(description));
        }
        if let Some(keys) = self.exchange.take_request(local) {
            packets.push(PacketBody::Request(keys));
        }
        // Probe with a Link State Request. Any OSPF router answers one, which shows that it is alive even if its hellos
        // were lost.
        if self.is_overdue() && self.next_probe <= local.now {
            self.next_probe = local.now + local.config.intervals.probe_gap();
            packets.push(PacketBody::Request(vec![LsaKey::router(self.router.id)]));
        }
        packets
    }

    pub(super) fn is_exchanging(&self) -> bool {
        matches!(self.state, NeighborState::Exchange | NeighborState::Loading)
    }

    /// Whether the neighbour's hello is overdue. Only a Full neighbour is probed.
    fn is_overdue(&self) -> bool {
        self.state == NeighborState::Full && self.restart.is_none() && self.inactivity.is_overdue()
    }

    pub(super) fn deadline(&self, config: &OspfConfig) -> Time {
        let probe = self.is_overdue().then_some(self.next_probe);
        let timers = [
            probe,
            self.exchange.deadline(),
            self.retransmissions.deadline(config),
        ];
        let given_up_at = match self.restart {
            Some(restart) => restart.grace_ends,
            None => self.inactivity.deadline(&config.intervals),
        };
        timers.into_iter().flatten().fold(given_up_at, Time::min)
    }

    pub(super) fn is_settled(&self) -> bool {
        match self.state {
            _ if self.restart.is_some() => false,
            NeighborState::Down | NeighborState::Init => true,
            NeighborState::TwoWay | NeighborState::Full => {
                !self.inactivity.is_about_to_expire && !self.retransmissions.has_triggered_update()
            }
            NeighborState::ExStart | NeighborState::Exchange | NeighborState::Loading => false,
        }
    }
}

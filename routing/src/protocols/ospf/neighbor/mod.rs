//! One neighbour (10): its state, and what is still to be sent to it. An interface keeps none in state Down.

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
use super::wire::{DatabaseDescription, LsaHeader, LsaKey, PacketBody};
use crate::liveness::InactivityTimer;
use crate::units::{PortId, Time};

pub(super) struct Neighbor {
    /// As its last hello described it.
    pub(super) router: ElectionCandidate,
    state: NeighborState,
    /// Where its packets arrive.
    pub(super) port: PortId,
    /// Its key among the router's adjacencies: its port, unless another neighbour is on that too.
    pub(super) adjacency_key: PortId,
    pub(super) inactivity: InactivityTimer,
    next_probe: Time,
    pub(super) crypto_sequence: u32,
    /// Its MTU, if that differs from this router's.
    pub(super) other_mtu: Option<u16>,
    pub(super) exchange: DatabaseExchange,
    pub(super) retransmissions: RetransmissionList,
    /// The LSAs and the acknowledgements that go to it alone at the next poll.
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
            exchange: DatabaseExchange::after(dd_sequence),
            retransmissions: RetransmissionList::default(),
            direct_lsas: BTreeSet::new(),
            direct_acks: Vec::new(),
        }
    }

    pub(super) fn state(&self) -> NeighborState {
        self.state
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

    /// Takes a database description (10.6). Returns whether it was out of sequence, so that the exchange began again.
    pub(super) fn handle_description(&mut self, local: &LocalSide, mut packet: DatabaseDescription) -> bool {
        let headers = std::mem::take(&mut packet.headers);
        if self.state == NeighborState::ExStart {
            self.negotiate(local, packet, &headers);
            return false;
        }
        if self.state < NeighborState::ExStart || self.exchange.handle_duplicate(local.now, &packet) {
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
        if !self.exchange.negotiate(
            local.now,
            &packet,
            headers.is_empty(),
            self.router.id > local.config.id,
        ) {
            return;
        }
        self.handle(NeighborEvent::NegotiationDone);
        for entry in local.database.entries() {
            // An LSA at MaxAge is sent, and not described (10.3).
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
        if self.state == NeighborState::ExStart {
            self.exchange.begin(local);
        }
        let mut packets = Vec::new();
        packets.extend(self.exchange.take_description(local).map(PacketBody::Description));
        packets.extend(self.exchange.take_request(local).map(PacketBody::Request));
        // Any router answers a request, which shows that it is alive though its hellos were lost.
        if self.is_overdue() && self.next_probe <= local.now {
            self.next_probe = local.now + local.config.intervals.probe_gap();
            packets.push(PacketBody::Request(vec![LsaKey::router(self.router.id)]));
        }
        packets
    }

    pub(super) fn is_exchanging(&self) -> bool {
        matches!(self.state, NeighborState::Exchange | NeighborState::Loading)
    }

    /// Its hello is late, and it can be asked for a sign of life.
    fn is_overdue(&self) -> bool {
        self.state == NeighborState::Full && self.inactivity.is_overdue()
    }

    pub(super) fn deadline(&self, config: &OspfConfig) -> Time {
        let probe = self.is_overdue().then_some(self.next_probe);
        let timers = [
            probe,
            self.exchange.deadline(),
            self.retransmissions.deadline(config),
        ];
        timers
            .into_iter()
            .flatten()
            .fold(self.inactivity.deadline(&config.intervals), Time::min)
    }

    pub(super) fn is_settled(&self) -> bool {
        match self.state {
            NeighborState::Down | NeighborState::Init => true,
            NeighborState::TwoWay | NeighborState::Full => {
                !self.inactivity.is_about_to_expire && !self.retransmissions.has_triggered_update()
            }
            NeighborState::ExStart | NeighborState::Exchange | NeighborState::Loading => false,
        }
    }
}

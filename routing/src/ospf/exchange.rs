//! The database exchange: master and slave, descriptions, and requests (10.6 to 10.9).

use std::cmp::Ordering;
use std::collections::{BTreeMap, VecDeque};

use super::config::Config;
use super::database::{Database, MAX_LSAS};
use super::neighbor::{Neighbor, State};
use super::wire::{Body, Description, EXTERNAL_OPTION, Header, Key, OVERHEAD};
use crate::units::Time;

const DESCRIPTION_BYTES: usize = 8;
const REQUEST_BYTES: usize = 12;

#[derive(Default)]
pub(super) struct Exchange {
    master: bool,
    pub(super) sequence: u32,
    first_sequence: u32,
    /// The number under which the neighbour offered to be master.
    their_offer: Option<u32>,
    last_received: Option<Description>,
    last_sent: Option<Description>,
    /// When `last_sent` leaves, or leaves again.
    send_at: Option<Time>,
    undescribed: VecDeque<Key>,
    /// The link state request list, the part of it that has been asked for, and when to ask again.
    requests: BTreeMap<Key, Header>,
    asked: Vec<Key>,
    ask_at: Option<Time>,
}

/// What one side of an exchange works with.
pub(super) struct Side<'a> {
    pub(super) now: Time,
    pub(super) config: &'a Config,
    pub(super) database: &'a Database,
    pub(super) mtu: u16,
}

impl Side<'_> {
    /// The bytes of a packet's body.
    pub(super) fn room(&self) -> usize {
        usize::from(self.mtu).saturating_sub(OVERHEAD).max(2 * Header::BYTES)
    }
}

impl Exchange {
    pub(super) fn after(sequence: u32) -> Self {
        let sequence = sequence.wrapping_add(1);
        Exchange { master: true, sequence, first_sequence: sequence, ..Exchange::default() }
    }

    pub(super) fn wanted(&self, key: &Key) -> Option<&Header> {
        self.requests.get(key)
    }

    /// An instance is at hand. Says how it compares with the one that the neighbour described, if it did.
    pub(super) fn satisfy(&mut self, header: &Header) -> Option<Ordering> {
        let order = header.compare(self.requests.get(&header.key)?);
        if order != Ordering::Less {
            self.requests.remove(&header.key);
        }
        Some(order)
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.send_at.into_iter().chain(self.ask_at).min()
    }

    /// A copy of a packet from earlier in this exchange, which the network held back.
    fn is_stale(&self, packet: &Description) -> bool {
        if packet.initial {
            return self.their_offer == Some(packet.sequence);
        }
        let position = |sequence: u32| sequence.wrapping_sub(self.first_sequence);
        packet.master != self.master && position(packet.sequence) < position(self.sequence)
    }

    fn describe(&mut self, side: &Side, initial: bool) {
        let entries =
            std::iter::from_fn(|| self.undescribed.pop_front()).filter_map(|key| side.database.get(&key));
        let count = (side.room() - DESCRIPTION_BYTES) / Header::BYTES;
        let headers = entries.take(count).map(|entry| entry.header(side.now)).collect();
        self.last_sent = Some(Description {
            mtu: side.mtu,
            options: EXTERNAL_OPTION,
            initial,
            more: initial || !self.undescribed.is_empty(),
            master: self.master,
            sequence: self.sequence,
            headers,
        });
        self.send_at = Some(side.now);
    }
}

impl Neighbor {
    /// Returns whether the packet was out of sequence, so that the exchange began again.
    pub(super) fn handle_description(&mut self, side: &Side, mut packet: Description) -> bool {
        let headers = std::mem::take(&mut packet.headers);
        let exchange = &mut self.exchange;
        match self.state {
            State::Init | State::TwoWay => {}
            State::ExStart => self.negotiate(side, packet, &headers),
            _ if exchange.last_received.as_ref() == Some(&packet) => {
                exchange.send_at = if exchange.master { exchange.send_at } else { Some(side.now) };
            }
            _ if exchange.is_stale(&packet) => {}
            State::Exchange
                if !packet.initial
                    && packet.master != exchange.master
                    && packet.sequence == exchange.sequence.wrapping_add(u32::from(packet.master))
                    && exchange.last_received.as_ref().is_some_and(|last| last.options == packet.options) =>
            {
                self.accept(side, packet, &headers);
            }
            _ => {
                self.reset(State::ExStart);
                if packet.initial {
                    self.negotiate(side, packet, &headers);
                }
                return true;
            }
        }
        false
    }

    fn negotiate(&mut self, side: &Side, packet: Description, headers: &[Header]) {
        let exchange = &mut self.exchange;
        let is_offer = packet.initial && packet.more && packet.master && headers.is_empty();
        let is_new_offer = is_offer && exchange.their_offer.replace(packet.sequence) != Some(packet.sequence);
        if is_offer && self.router.id > side.config.id {
            (exchange.master, exchange.first_sequence) = (false, packet.sequence);
        } else if packet.initial
            || packet.master
            || packet.sequence != exchange.sequence
            || self.router.id > side.config.id
        {
            // It may not have been ready for this router's offer. Now it is.
            exchange.send_at = if is_new_offer { Some(side.now) } else { exchange.send_at };
            return;
        }
        self.state = State::Exchange;
        for entry in side.database.entries() {
            let key = entry.lsa.header.key;
            if entry.is_dead() {
                self.replies.insert(key);
                self.retransmissions.add(key, side.now, true);
            } else {
                exchange.undescribed.push_back(key);
            }
        }
        self.accept(side, packet, headers);
    }

    fn accept(&mut self, side: &Side, packet: Description, headers: &[Header]) {
        let exchange = &mut self.exchange;
        for header in headers.iter().filter(|header| header.key.kind.name().is_some()) {
            let held = side.database.get(&header.key).map(|entry| entry.header(side.now));
            if held.is_none_or(|held| header.compare(&held).is_gt()) && exchange.requests.len() < MAX_LSAS {
                exchange.requests.insert(header.key, *header);
            }
        }
        let has_more =
            |exchange: &Exchange| packet.more || exchange.last_sent.as_ref().is_none_or(|sent| sent.more);
        exchange.sequence = packet.sequence.wrapping_add(u32::from(exchange.master));
        let done = if exchange.master && !has_more(exchange) {
            exchange.send_at = None;
            true
        } else {
            exchange.describe(side, false);
            !exchange.master && !has_more(exchange)
        };
        exchange.last_received = Some(packet);
        if done {
            self.state = State::Loading;
        }
    }

    /// Goes to Full if nothing is left to load, and returns whether it did.
    pub(super) fn finish_loading(&mut self) -> bool {
        let done = self.state == State::Loading && self.exchange.requests.is_empty();
        if done {
            (self.state, self.other_mtu) = (State::Full, None);
        }
        done
    }

    /// The description and the request that are due.
    pub(super) fn take_exchange_packets(&mut self, side: &Side) -> impl Iterator<Item = Body> + use<> {
        let (exchange, again) = (&mut self.exchange, side.now + side.config.retransmit);
        if self.state == State::ExStart && exchange.last_sent.is_none() {
            exchange.describe(side, true);
        }
        let description = exchange.send_at.take_if(|due| *due <= side.now).and_then(|_| {
            exchange.send_at = exchange.master.then_some(again);
            exchange.last_sent.clone()
        });
        let is_answered = !exchange.asked.iter().any(|key| exchange.requests.contains_key(key));
        let mut request = Vec::new();
        if is_answered || exchange.ask_at.is_some_and(|due| due <= side.now) {
            request.extend(exchange.requests.keys().take(side.room() / REQUEST_BYTES));
            (exchange.ask_at, exchange.asked) = ((!request.is_empty()).then_some(again), request.clone());
        }
        description
            .map(Body::Description)
            .into_iter()
            .chain((!request.is_empty()).then_some(Body::Request(request)))
    }
}

//! The database exchange with one neighbour: master and slave, descriptions, and requests (10.6 to 10.9).

use std::cmp::Ordering;
use std::collections::{BTreeMap, VecDeque};

use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::database::MAX_LSAS;
use crate::protocols::ospf::scope::{InterfaceDatabase, InterfaceId};
use crate::protocols::ospf::wire::{DatabaseDescription, LsaHeader, LsaKey, body_room, options};
use crate::units::Time;

const DESCRIPTION_BYTES: usize = 8;
const REQUEST_BYTES: usize = 12;

/// This router's state that a database exchange on one interface needs.
pub(crate) struct LocalSide<'a> {
    pub(crate) now: Time,
    pub(crate) config: &'a OspfConfig,
    pub(crate) database: InterfaceDatabase<'a>,
    pub(crate) mtu: u16,
}

/// Whether a database description has the I-bit, which marks the first packet of an exchange.
#[derive(Clone, Copy, PartialEq, Eq)]
enum DescriptionKind {
    Initial,
    Subsequent,
}

#[derive(Default)]
pub(crate) struct DatabaseExchange {
    is_master: bool,
    /// The current DD sequence number.
    sequence: u32,
    /// The DD sequence number at the start of this exchange.
    first_sequence: u32,
    /// The DD sequence number of the neighbour's initial packet, in which it offered to be master.
    their_offer: Option<u32>,
    /// When it was settled which router is master.
    negotiated_at: Time,
    last_received: Option<DatabaseDescription>,
    last_sent: Option<DatabaseDescription>,
    /// When to send or retransmit `last_sent`.
    send_at: Option<Time>,
    /// When a slave stops waiting for the master's next packet.
    give_up_at: Option<Time>,
    /// The database summary list.
    undescribed: VecDeque<LsaKey>,
    /// The link state request list.
    requests: BTreeMap<LsaKey, LsaHeader>,
    /// The keys in the last Link State Request packet.
    asked: Vec<LsaKey>,
    /// When to retransmit that request.
    ask_at: Option<Time>,
}

impl DatabaseExchange {
    /// A new exchange, which uses the DD sequence number after `sequence`.
    pub(super) fn after(sequence: u32) -> Self {
        let sequence = sequence.wrapping_add(1);
        DatabaseExchange {
            is_master: true,
            sequence,
            first_sequence: sequence,
            ..DatabaseExchange::default()
        }
    }

    pub(super) fn restart(&mut self) {
        *self = DatabaseExchange::after(self.sequence);
    }

    pub(crate) fn is_requested(&self, key: &LsaKey) -> bool {
        self.requests.contains_key(key)
    }

    pub(super) fn has_requests(&self) -> bool {
        !self.requests.is_empty()
    }

    /// Compares an instance with the one on the request list, and removes the request unless the instance is older.
    /// `None` if the LSA is not on the list.
    pub(crate) fn satisfy_request(&mut self, header: &LsaHeader) -> Option<Ordering> {
        let order = header.compare(self.requests.get(&header.key)?);
        if order != Ordering::Less {
            self.requests.remove(&header.key);
        }
        Some(order)
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        [self.send_at, self.ask_at, self.give_up_at]
            .into_iter()
            .flatten()
            .min()
    }

    /// Whether this router is the slave of a master that has fallen silent. That happens if the master's offer was a
    /// late copy from an earlier exchange. A slave never retransmits, so it would wait for ever.
    pub(super) fn is_abandoned(&self, now: Time) -> bool {
        self.give_up_at.is_some_and(|due| due <= now)
    }

    /// Returns whether a database description is a duplicate. The slave answers a duplicate of the last one again.
    pub(super) fn handle_duplicate(&mut self, local: &LocalSide, packet: &DatabaseDescription) -> bool {
        if self.last_received.as_ref() == Some(packet) {
            // The master retransmits when it has missed the slave's answer.
            if !self.is_master {
                self.send_at = Some(local.now);
            }
            return true;
        }
        // The packet may also be a delayed copy from earlier in this exchange.
        if packet.initial {
            // A neighbour that goes on repeating its offer is still in ExStart.
            let is_recent = local.now < self.negotiated_at + local.config.intervals.dead;
            return is_recent && self.their_offer == Some(packet.sequence);
        }
        let position = |sequence: u32| sequence.wrapping_sub(self.first_sequence);
        packet.master != self.is_master && position(packet.sequence) < position(self.sequence)
    }

    pub(super) fn is_next_in_sequence(&self, packet: &DatabaseDescription) -> bool {
        !packet.initial
            && packet.master != self.is_master
            && packet.sequence == self.sequence.wrapping_add(u32::from(packet.master))
            && self
                .last_received
                .as_ref()
                .is_some_and(|last| last.options == packet.options)
    }

    /// Processes a database description in state ExStart. Returns whether it settles which router is master.
    pub(super) fn negotiate(
        &mut self,
        now: Time,
        packet: &DatabaseDescription,
        is_empty: bool,
        neighbor_has_higher_id: bool,
    ) -> bool {
        self.negotiated_at = now;
        let is_offer = packet.initial && packet.more && packet.master && is_empty;
        let is_new_offer = is_offer && self.their_offer != Some(packet.sequence);
        if is_offer {
            self.their_offer = Some(packet.sequence);
        }
        if is_offer && neighbor_has_higher_id {
            self.is_master = false;
            self.first_sequence = packet.sequence;
            return true;
        }
        // The neighbour has just reached ExStart, and may have ignored this router's offer, so send the offer again.
        if is_new_offer {
            self.send_at = Some(now);
        }
        !packet.initial && !packet.master && packet.sequence == self.sequence && !neighbor_has_higher_id
    }

    pub(super) fn add_to_summary(&mut self, key: LsaKey) {
        self.undescribed.push_back(key);
    }

    /// Accepts the next packet in sequence, and answers it. Returns whether both routers have now described their whole
    /// databases.
    pub(super) fn accept(
        &mut self,
        local: &LocalSide,
        packet: DatabaseDescription,
        headers: &[LsaHeader],
    ) -> bool {
        for header in headers
            .iter()
            .filter(|header| local.database.scopes.of(header.key.kind).is_some())
        {
            let held = local
                .database
                .get(&header.key)
                .map(|entry| entry.header(local.now));
            if held.is_none_or(|held| header.compare(&held).is_gt()) && self.requests.len() < MAX_LSAS {
                self.requests.insert(header.key, *header);
            }
        }
        self.sequence = packet.sequence.wrapping_add(u32::from(self.is_master));
        // The slave answers every packet, and so sends the last one.
        if !self.is_master {
            self.describe(local, DescriptionKind::Subsequent);
        }
        let is_done = !packet.more && self.last_sent.as_ref().is_some_and(|sent| !sent.more);
        if self.is_master && is_done {
            self.send_at = None;
        } else if self.is_master {
            self.describe(local, DescriptionKind::Subsequent);
        }
        let patience = local.config.intervals.dead + local.config.retransmit * 4;
        self.give_up_at = (!self.is_master && !is_done).then_some(local.now + patience);
        self.last_received = Some(packet);
        is_done
    }

    fn describe(&mut self, local: &LocalSide, kind: DescriptionKind) {
        let initial = kind == DescriptionKind::Initial;
        let room = (body_room(local.mtu) - DESCRIPTION_BYTES) / LsaHeader::BYTES;
        let mut headers = Vec::new();
        while headers.len() < room
            && let Some(key) = self.undescribed.pop_front()
        {
            if let Some(entry) = local.database.get(&key) {
                headers.push(entry.header(local.now));
            }
        }
        let scopes = local.database.scopes;
        self.last_sent = Some(DatabaseDescription {
            mtu: match scopes.interface {
                InterfaceId::Physical(_) => local.mtu,
                InterfaceId::Virtual(_) => 0,
            },
            options: options::of_hello(scopes.area_kind) | options::OPAQUE,
            initial,
            more: initial || !self.undescribed.is_empty(),
            master: self.is_master,
            sequence: self.sequence,
            headers,
        });
        self.send_at = Some(local.now);
    }

    /// Offers to be master, unless this router has done so already.
    pub(super) fn begin(&mut self, local: &LocalSide) {
        if self.last_sent.is_none() {
            self.describe(local, DescriptionKind::Initial);
        }
    }

    pub(super) fn take_description(&mut self, local: &LocalSide) -> Option<DatabaseDescription> {
        if self.send_at.is_none_or(|due| local.now < due) {
            return None;
        }
        // Only the master retransmits.
        self.send_at = self.is_master.then_some(local.now + local.config.retransmit);
        self.last_sent.clone()
    }

    /// The next request, once the last has been answered or has timed out.
    pub(super) fn take_request(&mut self, local: &LocalSide) -> Option<Vec<LsaKey>> {
        let is_answered = !self.asked.iter().any(|key| self.requests.contains_key(key));
        if !is_answered && self.ask_at.is_none_or(|due| local.now < due) {
            return None;
        }
        self.asked = self
            .requests
            .keys()
            .take(body_room(local.mtu) / REQUEST_BYTES)
            .copied()
            .collect();
        if self.asked.is_empty() {
            self.ask_at = None;
            return None;
        }
        self.ask_at = Some(local.now + local.config.retransmit);
        Some(self.asked.clone())
    }
}

//! The database exchange with one neighbour: master and slave, descriptions, and requests (10.6 to 10.9).

use std::cmp::Ordering;
use std::collections::{BTreeMap, VecDeque};

use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::database::{Database, MAX_LSAS};
use crate::protocols::ospf::wire::{DatabaseDescription, EXTERNAL_OPTION, LsaHeader, LsaKey, body_room};
use crate::units::Time;

const DESCRIPTION_BYTES: usize = 8;
const REQUEST_BYTES: usize = 12;

/// What this router brings to an exchange on one interface.
pub(crate) struct LocalSide<'a> {
    pub(crate) now: Time,
    pub(crate) config: &'a OspfConfig,
    pub(crate) database: &'a Database,
    pub(crate) mtu: u16,
}

#[derive(Default)]
pub(crate) struct DatabaseExchange {
    is_master: bool,
    /// The DD sequence number, now and at the start of this exchange.
    sequence: u32,
    first_sequence: u32,
    /// The number under which the neighbour offered to be master.
    their_offer: Option<u32>,
    last_received: Option<DatabaseDescription>,
    last_sent: Option<DatabaseDescription>,
    /// When `last_sent` leaves, or leaves again.
    send_at: Option<Time>,
    /// The database summary list.
    undescribed: VecDeque<LsaKey>,
    /// The link state request list, the part of it that has been asked for, and when to ask again.
    requests: BTreeMap<LsaKey, LsaHeader>,
    asked: Vec<LsaKey>,
    ask_at: Option<Time>,
}

impl DatabaseExchange {
    /// An exchange that takes the DD sequence number after this one.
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

    /// An instance is at hand. Says how it compares with the one that the neighbour described, if it did.
    pub(crate) fn satisfy_request(&mut self, header: &LsaHeader) -> Option<Ordering> {
        let order = header.compare(self.requests.get(&header.key)?);
        if order != Ordering::Less {
            self.requests.remove(&header.key);
        }
        Some(order)
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.send_at.into_iter().chain(self.ask_at).min()
    }

    /// Deals with a packet that has been received before, and returns whether this is one.
    pub(super) fn handle_duplicate(&mut self, now: Time, packet: &DatabaseDescription) -> bool {
        if self.last_received.as_ref() == Some(packet) {
            // The master repeats itself when it has missed the slave's answer.
            if !self.is_master {
                self.send_at = Some(now);
            }
            return true;
        }
        // The network may also have held back a copy from earlier in this exchange.
        if packet.initial {
            return self.their_offer == Some(packet.sequence);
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

    /// Takes a packet in state ExStart. Returns whether it settles who is master.
    pub(super) fn negotiate(
        &mut self,
        now: Time,
        packet: &DatabaseDescription,
        is_empty: bool,
        neighbor_has_higher_id: bool,
    ) -> bool {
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
        // It may not have been ready for this router's offer. Now it is.
        if is_new_offer {
            self.send_at = Some(now);
        }
        !packet.initial && !packet.master && packet.sequence == self.sequence && !neighbor_has_higher_id
    }

    pub(super) fn add_to_summary(&mut self, key: LsaKey) {
        self.undescribed.push_back(key);
    }

    /// Takes the next packet in sequence, and answers it. Returns whether both have now described everything.
    pub(super) fn accept(
        &mut self,
        local: &LocalSide,
        packet: DatabaseDescription,
        headers: &[LsaHeader],
    ) -> bool {
        for header in headers.iter().filter(|header| header.key.kind.name().is_some()) {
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
            self.describe(local, false);
        }
        let is_done = !packet.more && self.last_sent.as_ref().is_some_and(|sent| !sent.more);
        if self.is_master && is_done {
            self.send_at = None;
        } else if self.is_master {
            self.describe(local, false);
        }
        self.last_received = Some(packet);
        is_done
    }

    fn describe(&mut self, local: &LocalSide, initial: bool) {
        let room = (body_room(local.mtu) - DESCRIPTION_BYTES) / LsaHeader::BYTES;
        let mut headers = Vec::new();
        while headers.len() < room
            && let Some(key) = self.undescribed.pop_front()
        {
            headers.extend(local.database.get(&key).map(|entry| entry.header(local.now)));
        }
        self.last_sent = Some(DatabaseDescription {
            mtu: local.mtu,
            options: EXTERNAL_OPTION,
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
            self.describe(local, true);
        }
    }

    pub(super) fn take_description(&mut self, local: &LocalSide) -> Option<DatabaseDescription> {
        self.send_at.filter(|due| *due <= local.now)?;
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

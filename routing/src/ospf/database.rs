//! The link-state database, and the ageing of what it holds (12.2, 14).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::wire::{Content, Header, Key, Lsa, MAX_AGE};
use crate::units::Time;

pub(super) const MAX_LSAS: usize = 100_000;
const MAX_BYTES: usize = 64 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Originated,
    Flooded,
    Requested,
}

pub(super) struct Entry {
    pub(super) lsa: Lsa,
    pub(super) content: Content,
    pub(super) source: Source,
    pub(super) installed: Time,
    /// When it was last sent to a neighbour that had offered an older instance.
    pub(super) sent_back: Option<Time>,
}

impl Entry {
    pub(super) fn header(&self, now: Time) -> Header {
        let age = u64::from(self.lsa.header.age) + now.saturating_sub(self.installed).as_secs();
        Header { age: age.min(MAX_AGE.into()) as u16, ..self.lsa.header }
    }

    /// As it leaves: older by InfTransDelay.
    pub(super) fn outgoing(&self, now: Time) -> Lsa {
        let header = self.header(now);
        Lsa { header: Header { age: (header.age + 1).min(MAX_AGE), ..header }, body: self.lsa.body.clone() }
    }

    /// It has reached MaxAge, or was flushed, and routing no longer uses it.
    pub(super) fn is_dead(&self) -> bool {
        self.lsa.header.is_dead()
    }

    fn expiry(&self) -> Option<Time> {
        (!self.is_dead())
            .then(|| self.installed + Duration::from_secs((MAX_AGE - self.lsa.header.age).into()))
    }
}

#[derive(Default)]
pub(super) struct Database {
    entries: BTreeMap<Key, Entry>,
    bytes: usize,
    /// Entries at MaxAge, which stay until every neighbour has acknowledged that.
    dying: BTreeSet<Key>,
    /// No entry reaches MaxAge before this.
    next_expiry: Option<Time>,
}

impl Database {
    pub(super) fn get(&self, key: &Key) -> Option<&Entry> {
        self.entries.get(key)
    }

    pub(super) fn get_mut(&mut self, key: &Key) -> Option<&mut Entry> {
        self.entries.get_mut(key)
    }

    /// In order of their keys.
    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.values()
    }

    pub(super) fn has_room(&self, lsa: &Lsa) -> bool {
        match self.get(&lsa.header.key) {
            Some(held) => self.bytes + lsa.body.len() <= MAX_BYTES.max(self.bytes) + held.lsa.body.len(),
            None => self.entries.len() < MAX_LSAS && self.bytes + lsa.body.len() <= MAX_BYTES,
        }
    }

    /// Returns whether routing may be changed by it (13.2).
    pub(super) fn install(&mut self, now: Time, lsa: Lsa, content: Content, source: Source) -> bool {
        let (key, entry) = (lsa.header.key, Entry { lsa, content, source, installed: now, sent_back: None });
        if entry.is_dead() {
            self.dying.insert(key)
        } else {
            self.dying.remove(&key)
        };
        self.next_expiry = self.next_expiry.into_iter().chain(entry.expiry()).min();
        let old = self.entries.get(&key);
        let differs =
            old.is_none_or(|old| (old.is_dead(), &old.lsa.body) != (entry.is_dead(), &entry.lsa.body));
        self.bytes = self.bytes + entry.lsa.body.len() - old.map_or(0, |old| old.lsa.body.len());
        self.entries.insert(key, entry);
        differs
    }

    /// Sets an entry's age to MaxAge. Returns its header, unless it was there already.
    pub(super) fn kill(&mut self, key: &Key) -> Option<Header> {
        let entry = self.entries.get_mut(key).filter(|entry| !entry.is_dead())?;
        entry.lsa.header.age = MAX_AGE;
        self.dying.insert(*key);
        Some(entry.lsa.header)
    }

    /// Kills the entries that have reached MaxAge, and returns their headers.
    pub(super) fn expire(&mut self, now: Time) -> Vec<Header> {
        if self.next_expiry.is_none_or(|next| now < next) {
            return Vec::new();
        }
        let old = self.entries().filter(|entry| entry.expiry().is_some_and(|expiry| expiry <= now));
        let keys: Vec<Key> = old.map(|entry| entry.lsa.header.key).collect();
        let headers = keys.iter().filter_map(|key| self.kill(key)).collect();
        self.next_expiry = self.entries().filter_map(Entry::expiry).min();
        headers
    }

    /// Removes the dead entries that `may_go` accepts, and returns their keys.
    pub(super) fn bury(&mut self, may_go: impl Fn(&Key) -> bool) -> Vec<Key> {
        let keys: Vec<Key> = self.dying.extract_if(.., may_go).collect();
        for entry in keys.iter().filter_map(|key| self.entries.remove(key)) {
            self.bytes -= entry.lsa.body.len();
        }
        keys
    }

    pub(super) fn has_dying(&self) -> bool {
        !self.dying.is_empty()
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.next_expiry
    }
}

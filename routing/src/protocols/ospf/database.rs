//! The link-state database of one flooding scope, and the ageing of its LSAs (12.2, 14).

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use super::wire::{Lsa, LsaContent, LsaHeader, LsaKey, LsaType, MAX_AGE};
use crate::sharing::{Shared, SharedAdvertisements};
use crate::units::Time;

pub(super) const MAX_LSAS: usize = 100_000;
const MAX_BYTES: usize = 64 << 20;

thread_local! {
    /// The shared LSA bodies, kept apart by LS type because the same bytes decode differently in each type.
    static BODIES: RefCell<BTreeMap<LsaType, SharedAdvertisements<LsaContent>>> = RefCell::default();
}

/// How an LSA came into the database.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LsaSource {
    Originated,
    Flooded,
    Requested,
}

pub(super) struct DatabaseEntry {
    pub(super) lsa: Lsa,
    body: Arc<Shared<LsaContent>>,
    pub(super) source: LsaSource,
    pub(super) installed: Time,
    /// When this LSA was last sent back to a neighbour that had sent an older instance.
    pub(super) sent_back: Option<Time>,
}

impl DatabaseEntry {
    fn new(now: Time, mut lsa: Lsa, content: LsaContent, source: LsaSource) -> Self {
        let body = BODIES.with_borrow_mut(|bodies| {
            let of_type = bodies.entry(lsa.header.key.kind).or_default();
            of_type
                .find(&lsa.body)
                .unwrap_or_else(|| of_type.add(lsa.body.clone(), content))
        });
        lsa.body = body.bytes.clone();
        DatabaseEntry {
            lsa,
            body,
            source,
            installed: now,
            sent_back: None,
        }
    }

    pub(super) fn key(&self) -> LsaKey {
        self.lsa.header.key
    }

    pub(super) fn content(&self) -> &LsaContent {
        &self.body.decoded
    }

    /// The LSA's header, with its current age.
    pub(super) fn header(&self, now: Time) -> LsaHeader {
        let age = u64::from(self.lsa.header.age) + now.saturating_sub(self.installed).as_secs();
        LsaHeader {
            age: age.min(MAX_AGE.into()) as u16,
            ..self.lsa.header
        }
    }

    /// The LSA as it is transmitted, with InfTransDelay added to its age.
    pub(super) fn outgoing(&self, now: Time) -> Lsa {
        let header = self.header(now);
        Lsa {
            header: LsaHeader {
                age: (header.age + 1).min(MAX_AGE),
                ..header
            },
            body: self.lsa.body.clone(),
        }
    }

    /// Whether the LSA has reached MaxAge or was flushed, so that routing no longer uses it.
    pub(super) fn is_max_age(&self) -> bool {
        self.lsa.header.is_max_age()
    }

    fn expiry(&self) -> Option<Time> {
        (!self.is_max_age())
            .then(|| self.installed + Duration::from_secs((MAX_AGE - self.lsa.header.age).into()))
    }
}

#[derive(Default)]
pub(super) struct Database {
    entries: BTreeMap<LsaKey, DatabaseEntry>,
    bytes: usize,
    /// The entries at MaxAge, which stay until every neighbour has acknowledged the flush.
    at_max_age: BTreeSet<LsaKey>,
    /// No entry reaches MaxAge before this.
    next_expiry: Option<Time>,
}

impl Database {
    pub(super) const EMPTY: Database = Database {
        entries: BTreeMap::new(),
        bytes: 0,
        at_max_age: BTreeSet::new(),
        next_expiry: None,
    };

    pub(super) fn get(&self, key: &LsaKey) -> Option<&DatabaseEntry> {
        self.entries.get(key)
    }

    pub(super) fn get_mut(&mut self, key: &LsaKey) -> Option<&mut DatabaseEntry> {
        self.entries.get_mut(key)
    }

    /// Every entry, in key order.
    pub(super) fn entries(&self) -> impl Iterator<Item = &DatabaseEntry> {
        self.entries.values()
    }

    /// The entries of one LS type that are below MaxAge.
    pub(super) fn current_entries(&self, kind: LsaType) -> impl Iterator<Item = &DatabaseEntry> {
        let key = |address| LsaKey {
            kind,
            id: address,
            origin: address,
        };
        let of_kind = self
            .entries
            .range(key(Ipv4Addr::UNSPECIFIED)..=key(Ipv4Addr::BROADCAST));
        of_kind
            .map(|(_, entry)| entry)
            .filter(|entry| !entry.is_max_age())
    }

    pub(super) fn has_room(&self, lsa: &Lsa) -> bool {
        match self.get(&lsa.header.key) {
            Some(held) => self.bytes + lsa.body.len() <= MAX_BYTES.max(self.bytes) + held.lsa.body.len(),
            None => self.entries.len() < MAX_LSAS && self.bytes + lsa.body.len() <= MAX_BYTES,
        }
    }

    /// Installs an LSA. Returns whether its content changed, so that routes may change (13.2).
    pub(super) fn install(&mut self, now: Time, lsa: Lsa, content: LsaContent, source: LsaSource) -> bool {
        let entry = DatabaseEntry::new(now, lsa, content, source);
        let key = entry.key();
        if entry.is_max_age() {
            self.at_max_age.insert(key);
        } else {
            self.at_max_age.remove(&key);
        }
        if let Some(expiry) = entry.expiry() {
            self.next_expiry = Some(self.next_expiry.map_or(expiry, |next| next.min(expiry)));
        }
        let old = self.entries.get(&key);
        let differs = old.is_none_or(|old| {
            old.is_max_age() != entry.is_max_age()
                || old.lsa.header.options != entry.lsa.header.options
                || old.lsa.body != entry.lsa.body
        });
        self.bytes = self.bytes + entry.lsa.body.len() - old.map_or(0, |old| old.lsa.body.len());
        self.entries.insert(key, entry);
        differs
    }

    /// Sets an entry's age to MaxAge, and returns its header. `None` if the entry is missing or already at MaxAge.
    pub(super) fn set_max_age(&mut self, key: &LsaKey) -> Option<LsaHeader> {
        let entry = self.entries.get_mut(key).filter(|entry| !entry.is_max_age())?;
        entry.lsa.header.age = MAX_AGE;
        self.at_max_age.insert(*key);
        Some(entry.lsa.header)
    }

    /// Marks the entries that have reached MaxAge, and returns their headers.
    pub(super) fn expire(&mut self, now: Time) -> Vec<LsaHeader> {
        if self.next_expiry.is_none_or(|next| now < next) {
            return Vec::new();
        }
        let old = self
            .entries()
            .filter(|entry| entry.expiry().is_some_and(|expiry| expiry <= now));
        let keys: Vec<LsaKey> = old.map(|entry| entry.lsa.header.key).collect();
        let mut headers = Vec::new();
        for key in &keys {
            if let Some(header) = self.set_max_age(key) {
                headers.push(header);
            }
        }
        self.next_expiry = self.entries().filter_map(DatabaseEntry::expiry).min();
        headers
    }

    /// Removes the entries at MaxAge that `may_be_removed` accepts, and returns their keys.
    pub(super) fn remove_max_age(&mut self, may_be_removed: impl Fn(&LsaKey) -> bool) -> Vec<LsaKey> {
        let keys: Vec<LsaKey> = self.at_max_age.extract_if(.., may_be_removed).collect();
        for key in &keys {
            if let Some(entry) = self.entries.remove(key) {
                self.bytes -= entry.lsa.body.len();
            }
        }
        keys
    }

    pub(super) fn has_max_age_entries(&self) -> bool {
        !self.at_max_age.is_empty()
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.next_expiry
    }
}

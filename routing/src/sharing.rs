//! Keeps one copy of each advertisement for all the routers of a thread.
//!
//! Every router of a link-state network holds the same advertisements, so in a worker or the simulator their memory
//! would grow with the square of the network's size. Advertisements are looked up by their bytes, so sharing them
//! changes no behaviour.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use bytes::Bytes;
use foldhash::fast::FixedState;

/// The approximate size of a map entry, not counting the advertisement's bytes.
const ENTRY_BYTES: usize = 128;
/// Entries that no router holds any more are pruned only when the map has at least this many bytes.
const MIN_BYTES_TO_PRUNE: usize = 16 << 10;

/// An advertisement, both as its origin encoded it and in decoded form.
pub(crate) struct Shared<T> {
    pub(crate) bytes: Bytes,
    pub(crate) decoded: T,
}

pub(crate) struct SharedAdvertisements<T> {
    known: HashMap<Bytes, Weak<Shared<T>>, FixedState>,
    bytes: usize,
    bytes_after_pruning: usize,
}

impl<T> Default for SharedAdvertisements<T> {
    fn default() -> Self {
        SharedAdvertisements {
            known: HashMap::default(),
            bytes: 0,
            bytes_after_pruning: 0,
        }
    }
}

impl<T> SharedAdvertisements<T> {
    /// Returns the shared copy of an advertisement, if some router already holds one.
    pub(crate) fn find(&self, bytes: &[u8]) -> Option<Arc<Shared<T>>> {
        self.known.get(bytes)?.upgrade()
    }

    /// Creates the shared copy, which `find` returns for as long as any router holds it.
    pub(crate) fn add(&mut self, bytes: Bytes, decoded: T) -> Arc<Shared<T>> {
        if self.bytes >= MIN_BYTES_TO_PRUNE.max(self.bytes_after_pruning * 2) {
            self.known.retain(|_, shared| shared.strong_count() > 0);
            self.bytes = self.known.keys().map(|bytes| bytes.len() + ENTRY_BYTES).sum();
            self.bytes_after_pruning = self.bytes;
        }
        self.bytes += bytes.len() + ENTRY_BYTES;
        let shared = Arc::new(Shared {
            bytes: bytes.clone(),
            decoded,
        });
        self.known.insert(bytes, Arc::downgrade(&shared));
        shared
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_advertisement_is_found_while_it_is_held_and_forgotten_after() {
        let mut advertisements = SharedAdvertisements::default();
        let held = advertisements.add("held".into(), ());
        for number in 0..10_000 {
            advertisements.add(number.to_string().into(), ());
        }
        assert!(Arc::ptr_eq(&held, &advertisements.find(b"held").unwrap()));
        assert!(advertisements.find(b"9999").is_none() && advertisements.known.len() < 200);
    }
}

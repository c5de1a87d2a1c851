//! The LSAs that were flushed a short while ago.
//!
//! A link that delays or duplicates packets can deliver an LSA after its flush. RFC 2328 would install it, and would not
//! flood it back to the sender. The originator may then never hear of it, and it would stay for an hour.

use std::collections::BTreeMap;
use std::time::Duration;

use super::database::MAX_LSAS;
use super::scope::ScopedKey;
use crate::units::Time;

/// Longer than any packet is under way.
const MEMORY: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(super) struct RecentFlushes {
    /// The sequence number of each flushed LSA.
    sequences: BTreeMap<ScopedKey, i32>,
    last_flush: Time,
}

impl RecentFlushes {
    pub(super) fn add(&mut self, now: Time, key: ScopedKey, sequence: i32) {
        if self.last_flush + MEMORY < now || self.sequences.len() >= MAX_LSAS {
            self.sequences.clear();
        }
        // After the highest sequence number, counting always begins anew (12.1.6).
        if sequence == i32::MAX {
            self.sequences.remove(&key);
            return;
        }
        self.last_flush = now;
        let highest = self.sequences.entry(key).or_insert(sequence);
        *highest = sequence.max(*highest);
    }

    /// Whether an instance may be a late copy. It may as well come from an originator that has begun to count anew.
    pub(super) fn may_have_flushed(&self, now: Time, key: &ScopedKey, sequence: i32) -> bool {
        now <= self.last_flush + MEMORY
            && self
                .sequences
                .get(key)
                .is_some_and(|flushed| sequence <= *flushed)
    }
}

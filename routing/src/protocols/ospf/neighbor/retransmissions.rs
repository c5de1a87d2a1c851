//! The link state retransmission list of one neighbour (13.6).

use std::collections::BTreeMap;
use std::time::Duration;

use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::wire::LsaKey;
use crate::units::Time;

/// The most LSAs that are retransmitted in one burst.
const RETRANSMIT_BURST: usize = 500;
/// The limit of the back-off. An unanswered retransmission doubles the time-out, at most twice.
const LONGEST_BACKOFF: Duration = Duration::from_secs(1);
const MAX_DOUBLINGS: u32 = 2;

struct UnacknowledgedLsa {
    sent: Time,
    /// The LSA carries a change, and is not just a refresh.
    is_triggered: bool,
}

/// The unacknowledged LSAs. Only keys are stored: each refers to the current instance in the database.
#[derive(Default)]
pub(crate) struct RetransmissionList {
    waiting: BTreeMap<LsaKey, UnacknowledgedLsa>,
    /// The retransmission time-out counts from this time.
    oldest: Option<Time>,
    doublings: u32,
}

impl RetransmissionList {
    pub(crate) fn add(&mut self, key: LsaKey, sent: Time, is_triggered: bool) {
        self.waiting.insert(key, UnacknowledgedLsa { sent, is_triggered });
        self.oldest = Some(self.oldest.map_or(sent, |oldest| oldest.min(sent)));
    }

    /// Removes an LSA from the list. Returns its `is_triggered`, or `None` if it was not on the list.
    pub(crate) fn remove(&mut self, key: &LsaKey) -> Option<bool> {
        let removed = self.waiting.remove(key)?;
        if self.waiting.is_empty() {
            self.oldest = None;
        }
        Some(removed.is_triggered)
    }

    /// Removes an acknowledged LSA, and resets the back-off. Returns whether the LSA was on the list.
    pub(crate) fn acknowledge(&mut self, key: &LsaKey) -> bool {
        let was_waiting = self.remove(key).is_some();
        if was_waiting {
            self.doublings = 0;
        }
        was_waiting
    }

    pub(crate) fn contains(&self, key: &LsaKey) -> bool {
        self.waiting.contains_key(key)
    }

    pub(crate) fn has_triggered_update(&self) -> bool {
        self.waiting.values().any(|waiting| waiting.is_triggered)
    }

    /// Whether a change of the topology has still to reach the neighbour.
    pub(crate) fn has_topology_change(&self) -> bool {
        self.waiting
            .iter()
            .any(|(key, waiting)| waiting.is_triggered && !key.kind.is_opaque())
    }

    fn timeout(&self, config: &OspfConfig) -> Duration {
        (config.retransmit * (1 << self.doublings)).min(LONGEST_BACKOFF.max(config.retransmit))
    }

    pub(crate) fn deadline(&self, config: &OspfConfig) -> Option<Time> {
        self.oldest.map(|oldest| oldest + self.timeout(config))
    }

    pub(crate) fn take_due(&mut self, now: Time, config: &OspfConfig) -> Vec<LsaKey> {
        if self.deadline(config).is_none_or(|deadline| now < deadline) {
            return Vec::new();
        }
        let timeout = self.timeout(config);
        let overdue = self
            .waiting
            .iter_mut()
            .filter(|(_, waiting)| waiting.sent + timeout <= now);
        let mut due = Vec::new();
        for (key, waiting) in overdue.take(RETRANSMIT_BURST) {
            waiting.sent = now;
            due.push(*key);
        }
        if !due.is_empty() {
            self.doublings = (self.doublings + 1).min(MAX_DOUBLINGS);
        }
        // LSAs that did not fit into this burst wait an eighth of the time-out before the next burst.
        let earliest = (now + timeout / 8).saturating_sub(self.timeout(config));
        self.oldest = self
            .waiting
            .values()
            .map(|waiting| waiting.sent.max(earliest))
            .min();
        due
    }
}

//! The link state retransmission list of one neighbour (13.6).

use std::collections::BTreeMap;
use std::time::Duration;

use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::wire::LsaKey;
use crate::units::Time;

/// LSAs that are sent again in one burst at most.
const RETRANSMIT_BURST: usize = 500;
/// An unanswered retransmission doubles the wait, twice at most, and never past this.
const LONGEST_BACKOFF: Duration = Duration::from_secs(1);

struct UnacknowledgedLsa {
    sent: Time,
    /// It is more than a refresh.
    is_triggered: bool,
}

/// A key stands for the instance in the database.
#[derive(Default)]
pub(crate) struct RetransmissionList {
    waiting: BTreeMap<LsaKey, UnacknowledgedLsa>,
    /// Nothing that waits was sent before this.
    oldest: Option<Time>,
    doublings: u32,
}

impl RetransmissionList {
    pub(crate) fn add(&mut self, key: LsaKey, sent: Time, is_triggered: bool) {
        self.waiting.insert(key, UnacknowledgedLsa { sent, is_triggered });
        self.oldest = Some(self.oldest.map_or(sent, |oldest| oldest.min(sent)));
    }

    /// If the key was waiting, returns whether a change had triggered it.
    pub(crate) fn remove(&mut self, key: &LsaKey) -> Option<bool> {
        let removed = self.waiting.remove(key)?;
        self.oldest.take_if(|_| self.waiting.is_empty());
        Some(removed.is_triggered)
    }

    /// Returns whether the key was waiting.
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
        self.doublings = (self.doublings + u32::from(!due.is_empty())).min(2);
        // What did not fit this burst gets a pause first.
        let earliest = (now + timeout / 8).saturating_sub(self.timeout(config));
        self.oldest = self
            .waiting
            .values()
            .map(|waiting| waiting.sent.max(earliest))
            .min();
        due
    }
}

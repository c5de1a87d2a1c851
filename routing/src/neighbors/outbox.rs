//! Reliable delivery to one neighbour.
//!
//! The outbox holds subjects (an origin, a destination), never packets: the protocol writes the current state of a
//! subject at the moment of sending. So a retransmission is never out of date, repeated changes merge, and memory is
//! bounded by the number of destinations.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::trace::Cause;
use crate::units::Time;

/// The most updates in flight. While the window is full, subjects accumulate into larger batches.
pub(super) const WINDOW: usize = 8;
const MAX_DOUBLINGS: u32 = 2;

/// Why a subject is to be sent.
#[derive(Clone, Copy, Debug)]
pub(crate) enum SendReason {
    /// A periodic refresh. It carries no change, so the router still counts as settled.
    Routine,
    Triggered(Cause),
}

impl SendReason {
    pub(crate) fn cause(self) -> Cause {
        match self {
            SendReason::Routine => None,
            SendReason::Triggered(cause) => cause,
        }
    }

    fn is_triggered(&self) -> bool {
        matches!(self, SendReason::Triggered(_))
    }
}

struct SentUpdate<S> {
    sent_at: Time,
    subjects: Vec<(S, SendReason)>,
}

/// `S` is the protocol's type for a subject.
pub(super) struct Outbox<S> {
    waiting: BTreeMap<S, SendReason>,
    unacknowledged: BTreeMap<u64, SentUpdate<S>>,
    last_number: u64,
    /// How many times the retransmission time-out has doubled since the last acknowledgement.
    doublings: u32,
}

impl<S: Copy + Ord> Outbox<S> {
    pub(super) fn new() -> Self {
        Outbox {
            waiting: BTreeMap::new(),
            unacknowledged: BTreeMap::new(),
            last_number: 0,
            doublings: 0,
        }
    }

    pub(super) fn add(&mut self, subject: S, reason: SendReason) {
        let waiting = self.waiting.entry(subject).or_insert(reason);
        if reason.is_triggered() {
            *waiting = reason;
        }
    }

    pub(super) fn cancel(&mut self, subject: S) {
        self.waiting.remove(&subject);
    }

    pub(super) fn can_send(&self) -> bool {
        !self.waiting.is_empty() && self.unacknowledged.len() < WINDOW
    }

    /// Starts an update, and returns its number. `write` adds a subject and says whether there is room for more.
    pub(super) fn begin_update(
        &mut self,
        now: Time,
        mut write: impl FnMut(S, SendReason) -> bool,
    ) -> Option<u64> {
        if !self.can_send() {
            return None;
        }
        let mut subjects = Vec::new();
        while let Some((subject, reason)) = self.waiting.pop_first() {
            subjects.push((subject, reason));
            if !write(subject, reason) {
                break;
            }
        }
        self.last_number += 1;
        self.unacknowledged.insert(
            self.last_number,
            SentUpdate {
                sent_at: now,
                subjects,
            },
        );
        Some(self.last_number)
    }

    /// Returns when the update was sent, if it was still in flight.
    pub(super) fn acknowledge(&mut self, number: u64) -> Option<Time> {
        let update = self.unacknowledged.remove(&number)?;
        self.doublings = 0;
        Some(update.sent_at)
    }

    pub(super) fn deadline(&self, timeout: Duration) -> Option<Time> {
        self.unacknowledged
            .first_key_value()
            .map(|(_, update)| update.sent_at + timeout * (1 << self.doublings))
    }

    /// Queues the subjects of timed-out updates for retransmission. Returns the number of those updates.
    pub(super) fn expire(&mut self, now: Time, timeout: Duration) -> u64 {
        let mut expired = 0;
        while self.deadline(timeout).is_some_and(|deadline| deadline <= now)
            && let Some((_, update)) = self.unacknowledged.pop_first()
        {
            expired += 1;
            for (subject, reason) in update.subjects {
                if !self.waiting.get(&subject).is_some_and(SendReason::is_triggered) {
                    self.add(subject, reason);
                }
            }
        }
        if expired > 0 {
            self.doublings = (self.doublings + 1).min(MAX_DOUBLINGS);
        }
        expired
    }

    /// The subjects that are queued or in flight.
    pub(super) fn subjects(&self) -> impl Iterator<Item = S> {
        let in_flight = self
            .unacknowledged
            .values()
            .flat_map(|update| &update.subjects)
            .map(|(subject, _)| subject);
        in_flight.chain(self.waiting.keys()).copied()
    }

    /// The lowest subject that has not been acknowledged.
    pub(super) fn lowest(&self) -> Option<S> {
        let in_flight = self
            .unacknowledged
            .values()
            .flat_map(|update| &update.subjects)
            .map(|(subject, _)| subject);
        in_flight.chain(self.waiting.keys().next()).min().copied()
    }

    pub(super) fn has_triggered_update(&self) -> bool {
        let in_flight = self
            .unacknowledged
            .values()
            .flat_map(|update| &update.subjects)
            .map(|(_, reason)| reason);
        in_flight
            .chain(self.waiting.values())
            .any(SendReason::is_triggered)
    }
}

//! Reliable delivery to one neighbour.
//!
//! The outbox holds subjects (an origin, a destination), never packets: the protocol writes its current
//! knowledge of a subject when it leaves. So a retransmission is never out of date, repeated changes merge,
//! and memory is bounded by the number of names.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::names::NameId;
use crate::trace::Cause;
use crate::units::Time;

/// Updates in flight at most. While the window is full, subjects gather into larger batches.
pub(super) const WINDOW: usize = 8;
const MAX_DOUBLINGS: u32 = 2;

/// Why a subject is to be sent.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Motive {
    /// A refresh, which says nothing new and so keeps no router from being settled.
    Routine,
    News(Cause),
}

impl Motive {
    pub(crate) fn cause(self) -> Cause {
        match self {
            Motive::Routine => None,
            Motive::News(cause) => cause,
        }
    }

    fn is_news(&self) -> bool {
        matches!(self, Motive::News(_))
    }
}

struct Flight {
    sent_at: Time,
    subjects: Vec<(NameId, Motive)>,
}

#[derive(Default)]
pub(super) struct Outbox {
    waiting: BTreeMap<NameId, Motive>,
    flights: BTreeMap<u64, Flight>,
    last_number: u64,
    doublings: u32,
}

impl Outbox {
    pub(super) fn add(&mut self, subject: NameId, motive: Motive) {
        let waiting = self.waiting.entry(subject).or_insert(motive);
        if motive.is_news() {
            *waiting = motive;
        }
    }

    pub(super) fn cancel(&mut self, subject: NameId) {
        self.waiting.remove(&subject);
    }

    pub(super) fn can_launch(&self) -> bool {
        !self.waiting.is_empty() && self.flights.len() < WINDOW
    }

    /// Starts an update, and returns its number. `write` adds a subject and says whether there is room for more.
    pub(super) fn launch(&mut self, now: Time, mut write: impl FnMut(NameId, Motive) -> bool) -> Option<u64> {
        if !self.can_launch() {
            return None;
        }
        let mut subjects = Vec::new();
        while let Some((subject, motive)) = self.waiting.pop_first() {
            subjects.push((subject, motive));
            if !write(subject, motive) {
                break;
            }
        }
        self.last_number += 1;
        self.flights.insert(self.last_number, Flight { sent_at: now, subjects });
        Some(self.last_number)
    }

    /// Returns when the update was sent, if it was still in flight.
    pub(super) fn acknowledge(&mut self, number: u64) -> Option<Time> {
        let flight = self.flights.remove(&number)?;
        self.doublings = 0;
        Some(flight.sent_at)
    }

    pub(super) fn deadline(&self, patience: Duration) -> Option<Time> {
        self.flights.first_key_value().map(|(_, flight)| flight.sent_at + patience * (1 << self.doublings))
    }

    /// Puts the subjects of overdue updates back in line, and returns how many updates those were.
    pub(super) fn expire(&mut self, now: Time, patience: Duration) -> u64 {
        let mut expired = 0;
        while self.deadline(patience).is_some_and(|deadline| deadline <= now)
            && let Some((_, flight)) = self.flights.pop_first()
        {
            expired += 1;
            for (subject, motive) in flight.subjects {
                if !self.waiting.get(&subject).is_some_and(Motive::is_news) {
                    self.add(subject, motive);
                }
            }
        }
        if expired > 0 {
            self.doublings = (self.doublings + 1).min(MAX_DOUBLINGS);
        }
        expired
    }

    /// Those that have not been acknowledged.
    pub(super) fn subjects(&self) -> impl Iterator<Item = NameId> {
        let in_flight = self.flights.values().flat_map(|flight| &flight.subjects).map(|(subject, _)| subject);
        in_flight.chain(self.waiting.keys()).copied()
    }

    /// The lowest subject that has not been acknowledged.
    pub(super) fn lowest(&self) -> Option<NameId> {
        let in_flight = self.flights.values().flat_map(|flight| &flight.subjects).map(|(subject, _)| subject);
        in_flight.chain(self.waiting.keys().next()).min().copied()
    }

    pub(super) fn has_news(&self) -> bool {
        let in_flight = self.flights.values().flat_map(|flight| &flight.subjects).map(|(_, motive)| motive);
        in_flight.chain(self.waiting.values()).any(Motive::is_news)
    }
}

//! Decides when a silent neighbour is dead.

use std::time::Duration;

use crate::config::Timers;
use crate::units::Time;

#[derive(Clone, Copy)]
pub(crate) struct HelloIntervals {
    pub(crate) hello: Duration,
    pub(crate) dead: Duration,
}

impl HelloIntervals {
    pub(crate) fn new(timers: &Timers) -> Self {
        HelloIntervals {
            hello: timers.hello,
            dead: timers.dead,
        }
    }

    /// The interval between probes of an overdue neighbour. About twenty probes fit in before the neighbour is declared
    /// dead, so that a lossy link keeps its adjacency.
    pub(crate) fn probe_gap(&self) -> Duration {
        (self.dead.saturating_sub(self.hello) / 24).max(Duration::from_millis(1))
    }

    fn overdue(&self) -> Duration {
        (self.hello + self.probe_gap() * 4).min(self.dead)
    }
}

/// The intervals between hellos to a neighbour that has not answered yet: short at first, then doubling up to the hello
/// interval.
pub(crate) struct HelloRetries(Duration);

impl Default for HelloRetries {
    fn default() -> Self {
        HelloRetries(Duration::from_millis(50))
    }
}

impl HelloRetries {
    pub(crate) fn next_gap(&mut self, intervals: &HelloIntervals) -> Duration {
        let gap = self.0.min(intervals.hello);
        self.0 = gap * 2;
        gap
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Liveness {
    Unchanged,
    /// The neighbour's hello has just become overdue, so probing should begin.
    Overdue,
    Dead,
}

/// Measures how long a neighbour has been silent.
pub(crate) struct InactivityTimer {
    last_heard: Time,
    /// When this router noticed that a hello was overdue. The rest of the dead interval counts from here, so that a
    /// router that was itself stalled does not declare its neighbours dead at once.
    overdue_since: Option<Time>,
    /// The silence has lasted so long that the adjacency may be about to end.
    pub(crate) is_about_to_expire: bool,
}

impl InactivityTimer {
    pub(crate) fn new(now: Time) -> Self {
        InactivityTimer {
            last_heard: now,
            overdue_since: None,
            is_about_to_expire: false,
        }
    }

    pub(crate) fn is_overdue(&self) -> bool {
        self.overdue_since.is_some()
    }

    /// When the neighbour becomes overdue or, if it is already overdue, when it is declared dead.
    pub(crate) fn deadline(&self, intervals: &HelloIntervals) -> Time {
        match self.overdue_since {
            None => self.last_heard + intervals.overdue(),
            Some(overdue_since) => overdue_since + intervals.dead.saturating_sub(intervals.overdue()),
        }
    }

    pub(crate) fn check(&mut self, now: Time, intervals: &HelloIntervals) -> Liveness {
        match (self.overdue_since, self.deadline(intervals) <= now) {
            (Some(_), true) => return Liveness::Dead,
            (None, true) => {
                self.overdue_since = Some(now);
                return Liveness::Overdue;
            }
            (Some(overdue_since), false) => {
                self.is_about_to_expire = now.saturating_sub(overdue_since) >= intervals.probe_gap() * 12;
            }
            (None, false) => {}
        }
        Liveness::Unchanged
    }
}

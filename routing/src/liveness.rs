//! Decides when a silent neighbour is dead.

use std::time::Duration;

use routefleet_proto as pb;

use crate::units::{Time, period};

#[derive(Clone, Copy)]
pub(crate) struct Intervals {
    pub(crate) hello: Duration,
    pub(crate) dead: Duration,
}

impl Intervals {
    pub(crate) fn new(timers: &pb::Timers) -> Self {
        Intervals { hello: period(timers.hello_ns), dead: period(timers.dead_ns) }
    }

    /// A late neighbour is asked for a sign of life about twenty times before it is given up, so that a lossy
    /// link keeps its adjacency.
    pub(crate) fn probe_gap(&self) -> Duration {
        (self.dead.saturating_sub(self.hello) / 24).max(Duration::from_millis(1))
    }

    fn overdue(&self) -> Duration {
        (self.hello + self.probe_gap() * 4).min(self.dead)
    }
}

/// Paces hellos to a neighbour that has not answered yet: soon at first, then at the usual interval.
pub(crate) struct Retries(Duration);

impl Default for Retries {
    fn default() -> Self {
        Retries(Duration::from_millis(50))
    }
}

impl Retries {
    pub(crate) fn next_gap(&mut self, intervals: &Intervals) -> Duration {
        let gap = self.0.min(intervals.hello);
        self.0 = gap * 2;
        gap
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Health {
    Unchanged,
    /// It is time to begin asking.
    Overdue,
    Dead,
}

/// The time since a neighbour was last heard.
pub(crate) struct Silence {
    since: Time,
    /// When it was noticed. Measuring from here spares the neighbours of a router that itself stalled.
    noticed: Option<Time>,
    /// It has lasted so long that the adjacency may be about to end.
    pub(crate) doubtful: bool,
}

impl Silence {
    pub(crate) fn new(now: Time) -> Self {
        Silence { since: now, noticed: None, doubtful: false }
    }

    pub(crate) fn is_noticed(&self) -> bool {
        self.noticed.is_some()
    }

    /// When it is noticed or, once it has been, when it ends the adjacency.
    pub(crate) fn deadline(&self, intervals: &Intervals) -> Time {
        match self.noticed {
            None => self.since + intervals.overdue(),
            Some(noticed) => noticed + intervals.dead.saturating_sub(intervals.overdue()),
        }
    }

    pub(crate) fn check(&mut self, now: Time, intervals: &Intervals) -> Health {
        match (self.noticed, self.deadline(intervals) <= now) {
            (Some(_), true) => return Health::Dead,
            (None, true) => {
                self.noticed = Some(now);
                return Health::Overdue;
            }
            (Some(noticed), false) => {
                self.doubtful = now.saturating_sub(noticed) >= intervals.probe_gap() * 12
            }
            (None, false) => {}
        }
        Health::Unchanged
    }
}

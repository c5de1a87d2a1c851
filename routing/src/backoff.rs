//! Two ways to do work at once when it is first asked for, and more rarely while requests keep coming.

use std::time::Duration;

use crate::config::Timers;
use crate::trace::{Cause, Causes};
use crate::units::Time;

/// Work that backs off under churn, with the reasons for its next run.
pub(crate) struct ThrottledTask {
    pub(crate) backoff: Backoff,
    pub(crate) causes: Causes,
}

impl ThrottledTask {
    pub(crate) fn new(timers: &Timers) -> Self {
        ThrottledTask {
            backoff: Backoff::new(timers.spf_hold, timers.spf_max_hold),
            causes: Causes::default(),
        }
    }

    pub(crate) fn request(&mut self, cause: Cause) {
        self.backoff.request();
        self.causes.add(cause);
    }
}

/// Each run opens a hold. A request during the hold runs at its end, and doubles the next one. A hold that
/// ends without a request resets everything. A long hold also ends once the requests have stopped.
pub(crate) struct Backoff {
    first_hold: Duration,
    max_hold: Duration,
    hold: Duration,
    held_until: Option<Time>,
    last_request: Time,
    requested: bool,
    /// There has been a request since the last poll.
    has_new_request: bool,
}

/// Requests have stopped when there was none for this long, or for an eighth of the longest hold if that is more.
const QUIET: Duration = Duration::from_millis(200);

impl Backoff {
    pub(crate) fn new(first_hold: Duration, max_hold: Duration) -> Self {
        Backoff {
            first_hold,
            max_hold,
            hold: first_hold,
            held_until: None,
            last_request: Time::ZERO,
            requested: false,
            has_new_request: false,
        }
    }

    pub(crate) fn request(&mut self) {
        self.requested = true;
        self.has_new_request = true;
    }

    pub(crate) fn is_requested(&self) -> bool {
        self.requested
    }

    fn quiet_from(&self) -> Time {
        self.last_request + QUIET.max(self.max_hold / 8).max(self.first_hold * 2)
    }

    /// Whether to run now.
    pub(crate) fn poll(&mut self, now: Time) -> bool {
        if std::mem::take(&mut self.has_new_request) {
            self.last_request = now;
        }
        if self.deadline().is_some_and(|end| now < end) {
            return false;
        }
        let follows_hold = self.held_until.take().is_some();
        if !std::mem::take(&mut self.requested) {
            return false;
        }
        self.hold = if follows_hold {
            (self.hold * 2).min(self.max_hold)
        } else {
            self.first_hold
        };
        self.held_until = Some(now + self.hold).filter(|_| now < self.quiet_from());
        true
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        self.held_until.map(|end| end.min(self.quiet_from()))
    }

    /// The next request would run at once.
    pub(crate) fn is_idle(&self) -> bool {
        self.held_until.is_none() && !self.requested
    }
}

/// Lets a burst of work through at once, and after that one piece in each gap.
pub(crate) struct Pacer {
    gap: Duration,
    /// When the work so far would be done, had each piece taken one gap.
    busy_until: Time,
    /// So much work was done lately that there is no room for a new burst.
    is_throttling: bool,
}

const BURST: u32 = 8;

impl Pacer {
    pub(crate) fn new(gap: Duration) -> Self {
        Pacer {
            gap,
            busy_until: Time::ZERO,
            is_throttling: false,
        }
    }

    pub(crate) fn next_turn(&self) -> Time {
        self.busy_until.saturating_sub(self.gap * BURST)
    }

    /// Call it at each poll.
    pub(crate) fn record(&mut self, now: Time, has_worked: bool) {
        if has_worked {
            self.busy_until = self.busy_until.max(now) + self.gap;
        }
        self.is_throttling = now + self.gap * (BURST / 2) < self.busy_until;
    }

    /// If there is no room for a burst, the time at which there will be.
    pub(crate) fn throttling_until(&self) -> Option<Time> {
        self.is_throttling
            .then(|| self.busy_until - self.gap * (BURST / 2))
    }

    /// How long the pacer of an equally busy neighbour may hold an answer back.
    pub(crate) fn lag(&self) -> Duration {
        self.gap * BURST
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_at_once_then_doubles_to_the_limit_then_resets() {
        let ms = Duration::from_millis;
        let mut backoff = Backoff::new(ms(5), ms(20));
        let mut runs = Vec::new();
        for now in 0..200 {
            if now < 60 || now == 150 {
                backoff.request();
            }
            if backoff.poll(ms(now)) {
                runs.push(now);
            }
        }
        assert_eq!(runs, [0, 5, 15, 35, 55, 75, 150]);
        assert!(backoff.is_idle());
    }

    #[test]
    fn a_long_hold_ends_when_the_requests_have_stopped() {
        let ms = Duration::from_millis;
        let mut backoff = Backoff::new(ms(100), ms(1600));
        let runs = (0..2000).filter(|now| {
            if *now <= 800 {
                backoff.request();
            }
            backoff.poll(ms(*now))
        });
        assert_eq!(runs.collect::<Vec<_>>(), [0, 100, 300, 700, 1000]);
    }

    #[test]
    fn a_pacer_allows_a_burst_and_then_one_in_each_gap() {
        let ms = Duration::from_millis;
        let mut pacer = Pacer::new(ms(100));
        let turns = (1000..1350).filter(|now| {
            let is_turn = pacer.next_turn() <= ms(*now);
            pacer.record(ms(*now), is_turn);
            is_turn
        });
        assert_eq!(turns.collect::<Vec<_>>()[8..], [1008, 1100, 1200, 1300]);
        assert_eq!(pacer.throttling_until(), Some(ms(1800)));
    }
}

//! Two rate limiters: exponential back-off ([`Backoff`]) and a token bucket ([`Pacer`]). Both let the first request run
//! at once, and slow down while requests keep coming.

use std::time::Duration;

use crate::config::Timers;
use crate::trace::{Cause, Causes};
use crate::units::Time;

/// A task that backs off under churn, with the trace causes of its next run.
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

/// Exponential back-off. Each run starts a hold time, during which the task does not run again. A request made during
/// the hold runs when the hold ends, and doubles the next hold. A hold that ends with no request resets the back-off. A
/// long hold ends early once the requests have stopped (see [`QUIET`]).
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

/// Requests count as stopped after a quiet period, which is the longest of this value, an eighth of `max_hold`, and
/// twice `first_hold`.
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

    /// Returns whether the task should run now.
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
        let requests_continue = now < self.quiet_from();
        self.held_until = requests_continue.then_some(now + self.hold);
        true
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        self.held_until.map(|end| end.min(self.quiet_from()))
    }

    /// Whether nothing is pending, so that the next request would run at once.
    pub(crate) fn is_idle(&self) -> bool {
        self.held_until.is_none() && !self.requested
    }
}

/// A token bucket: allows a burst of [`BURST`] rounds of work at once, and then one round per `gap`.
pub(crate) struct Pacer {
    gap: Duration,
    /// When the work so far would finish, if each round had taken one `gap`.
    busy_until: Time,
    /// More than half of the burst allowance is used up.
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

    /// Records whether a round of work was done. Call it at each poll, so that `is_throttling` stays current.
    pub(crate) fn record(&mut self, now: Time, has_worked: bool) {
        if has_worked {
            self.busy_until = self.busy_until.max(now) + self.gap;
        }
        self.is_throttling = now + self.gap * (BURST / 2) < self.busy_until;
    }

    /// While the pacer is throttling, the time at which half of the burst allowance will be available again.
    pub(crate) fn throttling_until(&self) -> Option<Time> {
        self.is_throttling
            .then(|| self.busy_until - self.gap * (BURST / 2))
    }

    /// The longest that the pacer of an equally busy neighbour may delay a reply.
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

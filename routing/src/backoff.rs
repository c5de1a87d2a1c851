//! Runs work at once the first time it is asked for, and ever more rarely while requests keep coming.

use std::time::Duration;

use routefleet_proto as pb;

use crate::trace::{Cause, Causes};
use crate::units::Time;

/// Work that backs off under churn, with the reasons for its next run.
pub(crate) struct Task {
    pub(crate) backoff: Backoff,
    pub(crate) causes: Causes,
}

impl Task {
    pub(crate) fn new(timers: &pb::Timers) -> Self {
        let [first, max] = [timers.spf_hold_ns, timers.spf_max_hold_ns].map(Duration::from_nanos);
        Task { backoff: Backoff::new(first, max), causes: Causes::default() }
    }

    pub(crate) fn request(&mut self, cause: Cause) {
        self.backoff.request();
        self.causes.add(cause);
    }
}

/// Each run opens a hold. A request during the hold runs at its end, and doubles the next one. A hold that
/// ends without a request resets everything.
pub(crate) struct Backoff {
    first_hold: Duration,
    max_hold: Duration,
    hold: Duration,
    held_until: Option<Time>,
    requested: bool,
}

impl Backoff {
    pub(crate) fn new(first_hold: Duration, max_hold: Duration) -> Self {
        Backoff { first_hold, max_hold, hold: first_hold, held_until: None, requested: false }
    }

    pub(crate) fn request(&mut self) {
        self.requested = true;
    }

    /// Whether to run now.
    pub(crate) fn poll(&mut self, now: Time) -> bool {
        if self.held_until.is_some_and(|end| now < end) {
            return false;
        }
        let churning = self.held_until.take().is_some();
        if !std::mem::take(&mut self.requested) {
            return false;
        }
        self.hold = if churning { (self.hold * 2).min(self.max_hold) } else { self.first_hold };
        self.held_until = Some(now + self.hold);
        true
    }

    pub(crate) fn deadline(&self) -> Option<Time> {
        self.held_until
    }

    /// The next request would run at once.
    pub(crate) fn is_idle(&self) -> bool {
        self.held_until.is_none() && !self.requested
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
}

//! The timers that all the ports of a router share.

use std::time::Duration;

use crate::backoff::Pacer;
use crate::config::Timers;
use crate::liveness::HelloIntervals;
use crate::units::Time;

pub(super) struct NeighborTimers {
    pub(super) intervals: HelloIntervals,
    pub(super) retransmit: Duration,
    pub(super) ack_delay: Duration,
    /// Limits how often a round of updates is sent.
    pub(super) pacer: Pacer,
    /// The offset of this router's hellos, so that routers do not all send at the same time.
    hello_phase: Duration,
}

impl NeighborTimers {
    pub(super) fn new(timers: &Timers, random: &mut fastrand::Rng) -> Self {
        // Paced routers share a machine. They send hellos in phase, so that each wakes once to receive several.
        let shift = if timers.pace.is_zero() { random.f64() } else { 0.0 };
        NeighborTimers {
            intervals: HelloIntervals::new(timers),
            retransmit: timers.retransmit,
            ack_delay: timers.ack_delay,
            pacer: Pacer::new(timers.pace),
            hello_phase: timers.hello.mul_f64(shift),
        }
    }

    /// All ports send their regular hellos at the same time, so that an idle router wakes once for them.
    pub(super) fn next_regular_hello(&self, now: Time) -> Time {
        let hello = self.intervals.hello;
        let since_last = (now + self.hello_phase).as_nanos() % hello.as_nanos();
        now + hello - Duration::from_nanos(since_last as u64)
    }
}

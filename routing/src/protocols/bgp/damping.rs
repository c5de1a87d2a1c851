//! Delays the updates of a router whose best paths keep changing.
//!
//! Two routers that each prefer the other's route swap their paths for ever, if their updates cross every time. Real
//! routers fall out of step by chance, and simulated ones need a random delay for that. The delay also keeps a lab that
//! can never settle from taking all the processor's time.

use std::time::Duration;

use super::deadline::Deadline;
use crate::units::Time;

/// Ordinary convergence seldom takes more rounds of changes, and is not delayed.
const FREE_ROUNDS: u32 = 16;
/// Each further round raises the longest delay by this much.
const DELAY_PER_ROUND: Duration = Duration::from_millis(2);
const MAX_DELAY: Duration = Duration::from_millis(200);
/// After this long without a change, the count begins anew.
const QUIET_TIME: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Damping {
    rounds: u32,
    last_round: Time,
}

impl Damping {
    /// Counts a round in which one best path gave way to another. Returns when its updates may be sent.
    pub(super) fn count_round(&mut self, now: Time, random: &mut fastrand::Rng) -> Deadline {
        if self.last_round + QUIET_TIME < now {
            self.reset();
        }
        self.last_round = now;
        self.rounds = self.rounds.saturating_add(1);
        match self.rounds.saturating_sub(FREE_ROUNDS) {
            0 => Deadline::AT_ONCE,
            further => Deadline::at(now + MAX_DELAY.min(DELAY_PER_ROUND * further).mul_f64(random.f64())),
        }
    }

    pub(super) fn reset(&mut self) {
        self.rounds = 0;
    }
}

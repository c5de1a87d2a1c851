//! The host's monotonic clock. All processes on a host share it, so their timestamps can be compared exactly.

use std::time::Duration;

use routefleet_routing::Time;
use rustix::time::{ClockId, clock_gettime};

pub fn now() -> Time {
    let time = clock_gettime(ClockId::Monotonic);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// Sleeps until `deadline`, or for ever if there is none.
pub async fn sleep_until(deadline: Option<Time>) {
    match deadline.map(|deadline| deadline.saturating_sub(now())) {
        Some(Duration::ZERO) => tokio::task::yield_now().await,
        Some(rest) => tokio::time::sleep(rest).await,
        None => std::future::pending().await,
    }
}

/// Returns a new random number at every call, for uses that do not derive from a lab's seed.
pub fn fresh_seed() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), now())
}

//! The host's monotonic clock. Every process on a host reads the same one, so their stamps compare exactly.

use std::time::Duration;

use routefleet_routing::Time;
use rustix::time::{ClockId, clock_gettime};

pub fn now() -> Time {
    let time = clock_gettime(ClockId::Monotonic);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// Waits for a deadline, or for ever.
pub async fn sleep_until(deadline: Option<Time>) {
    match deadline.map(|deadline| deadline.saturating_sub(now())) {
        Some(Duration::ZERO) => tokio::task::yield_now().await,
        Some(rest) => tokio::time::sleep(rest).await,
        None => std::future::pending().await,
    }
}

/// A number that differs at every call, for what no lab's seed governs.
pub fn fresh_seed() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), now())
}

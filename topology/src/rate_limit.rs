//! The speed to which a link limits its packets.

use std::fmt;
use std::num::NonZeroU64;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::bandwidth::Bandwidth;
use crate::units::ValueError;

/// Below this, one full packet would take longer than a second.
const MIN_BITS_PER_SECOND: u64 = 12_000;
const FULL_PACKET_BITS: u64 = 12_000;
/// A link's queue holds what it can send in this time, or this many full packets if that is more.
const QUEUE_TIME: Duration = Duration::from_millis(100);
const MIN_QUEUE_PACKETS: u64 = 4;

/// In bits a second, for each direction. By default there is no limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RateLimit(Option<NonZeroU64>);

impl RateLimit {
    /// Reads a bandwidth, or `none`.
    pub fn read(text: &str) -> Result<RateLimit, ValueError> {
        if ["none", "0"].contains(&text.trim().to_lowercase().as_str()) {
            return Ok(RateLimit(None));
        }
        match Bandwidth::read(text)?.bits_per_second() {
            ..MIN_BITS_PER_SECOND => Err(ValueError::RateIsTooLow(text.into())),
            bits => Ok(RateLimit(NonZeroU64::new(bits))),
        }
    }

    pub fn is_none(&self) -> bool {
        self.0.is_none()
    }

    pub fn bits_per_second(self) -> Option<u64> {
        self.0.map(u64::from)
    }

    fn time_for(self, packets: u64) -> Duration {
        let seconds = |bits: u64| (packets * FULL_PACKET_BITS) as f64 / bits as f64;
        Duration::from_secs_f64(self.bits_per_second().map_or(0.0, seconds))
    }

    /// A data packet that would have to wait longer than this for its turn is dropped.
    pub fn longest_wait(self) -> Duration {
        match self.0 {
            Some(_) => QUEUE_TIME.max(self.time_for(MIN_QUEUE_PACKETS)),
            None => Duration::ZERO,
        }
    }

    /// The longest that a data packet takes to wait and to be sent.
    pub fn longest_delay(self) -> Duration {
        self.longest_wait() + self.time_for(1)
    }
}

impl fmt::Display for RateLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(bits) => Bandwidth::from(bits).fmt(f),
            None => f.write_str("none"),
        }
    }
}

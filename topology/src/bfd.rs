//! The timers of BFD, which notices a silent failure long before a protocol's own hellos do.

use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

use routefleet_proto as pb;
use serde::{Deserialize, Serialize};

use crate::units::{ValueError, format_duration, read_duration};

const INTERVALS: RangeInclusive<Duration> = Duration::from_millis(1)..=Duration::from_secs(60);
/// With a multiplier of 1, a packet that is only late would end a session.
const MIN_MULTIPLIER: u8 = 2;

/// A neighbour counts as dead after `multiplier` times `interval` without a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bfd {
    interval: Duration,
    multiplier: u8,
}

impl Default for Bfd {
    fn default() -> Self {
        Bfd {
            interval: Duration::from_millis(20),
            multiplier: 3,
        }
    }
}

impl Bfd {
    pub fn new(multiplier: u8, interval: Duration) -> Result<Bfd, ValueError> {
        let bfd = Bfd { interval, multiplier };
        if multiplier < MIN_MULTIPLIER || !INTERVALS.contains(&interval) {
            return Err(ValueError::BfdIsOutOfRange(bfd.to_string()));
        }
        Ok(bfd)
    }

    /// Reads a multiplier and an interval, as in `3x20ms`.
    pub fn read(text: &str) -> Result<Bfd, ValueError> {
        let invalid = || ValueError::NoBfdTimers(text.into());
        let (multiplier, interval) = text.split_once(['x', 'X', '×', '*']).ok_or_else(invalid)?;
        let multiplier = multiplier.trim().parse().map_err(|_| invalid())?;
        Bfd::new(multiplier, read_duration(interval.trim())?)
    }

    pub fn interval(self) -> Duration {
        self.interval
    }

    pub fn multiplier(self) -> u8 {
        self.multiplier
    }

    /// FRR takes only whole milliseconds, and at least 10.
    pub(crate) fn suits_daemons(self) -> bool {
        self.interval >= Duration::from_millis(10) && self.interval.subsec_nanos().is_multiple_of(1_000_000)
    }

    /// The timers as the protobuf message that a router is sent.
    pub fn message(self) -> pb::BfdSettings {
        pb::BfdSettings {
            interval_ns: pb::nanos(self.interval),
            multiplier: self.multiplier.into(),
        }
    }
}

impl fmt::Display for Bfd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.multiplier, format_duration(self.interval))
    }
}

#[test]
fn timers_are_read_as_people_write_them() {
    for text in ["3x20ms", "3 x 20ms", "3 × 20 ms", "3*20ms"] {
        assert_eq!(Bfd::read(text), Ok(Bfd::default()), "{text}");
    }
    for text in [
        "", "20ms", "20msx3", "3x20", "1x20ms", "256x20ms", "3x0ms", "3x61s",
    ] {
        assert!(Bfd::read(text).is_err(), "{text}");
    }
}

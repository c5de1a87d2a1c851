//! The small value types that every protocol shares.

use std::fmt;
use std::ops::Add;
use std::time::Duration;

use crate::rejection::Rejection;

/// An instant, as the time since an origin of the caller's choice.
pub type Time = Duration;

/// A port of a router. Both ends of a link use the same number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PortId(pub u32);

impl fmt::Display for PortId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "port {}", self.0)
    }
}

/// A cost in thousandths, so that ties are exact.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cost(pub u64);

impl Cost {
    pub(crate) const ZERO: Cost = Cost(0);
    pub(crate) const ONE: Cost = Cost(1000);

    /// Validates a received link cost. Zero is refused, because it would let next hops form a loop.
    pub(crate) fn of_link(milli: u64) -> Result<Cost, Rejection> {
        if milli == 0 {
            Err(Rejection::ZeroCost)
        } else {
            Ok(Cost(milli))
        }
    }

    /// The cost in the units that users write, instead of thousandths.
    pub(crate) fn units(self) -> f64 {
        self.0 as f64 / 1000.0
    }

    pub(crate) fn from_units(units: f64) -> Cost {
        Cost((units * 1000.0).round() as u64)
    }
}

impl Add for Cost {
    type Output = Cost;

    fn add(self, other: Cost) -> Cost {
        Cost(self.0.saturating_add(other.0))
    }
}

/// Refuses a sequence number so high that incrementing it could eventually overflow.
pub(crate) fn checked_sequence(sequence: u64) -> Result<u64, Rejection> {
    if sequence > 1 << 62 {
        Err(Rejection::SequenceTooHigh(sequence))
    } else {
        Ok(sequence)
    }
}

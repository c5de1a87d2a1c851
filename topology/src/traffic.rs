//! The traffic of a lab: flows of real packets, and demands from which link loads are computed.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::bandwidth::Bandwidth;
use crate::units::ValueError;

pub(crate) const MAX_FLOWS: usize = 100_000;
pub(crate) const MAX_DEMANDS: usize = 250_000;

/// Packets a second, kept in thousandths. It is above zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PacketRate(u64);

impl PacketRate {
    /// The rate of a flow that states none.
    pub const DEFAULT: PacketRate = PacketRate(1_000_000);
    /// The most that the flows of a lab may send together.
    pub(crate) const MAX: PacketRate = PacketRate(1_000_000_000);

    /// Reads `1000`, `1000pps`, `0.5/s` or `10k`.
    pub fn read(text: &str) -> Result<PacketRate, ValueError> {
        let lower = text.trim().to_lowercase();
        let amount = ["pps", "/s"]
            .iter()
            .find_map(|unit| lower.strip_suffix(unit))
            .unwrap_or(&lower)
            .trim();
        let (number, scale) = amount
            .strip_suffix('k')
            .map_or((amount, 1.0), |number| (number, 1000.0));
        let thousandths = number
            .trim()
            .parse::<f64>()
            .map(|number| (number * scale * 1000.0).round());
        match thousandths {
            Ok(thousandths) if (1.0..=PacketRate::MAX.0 as f64).contains(&thousandths) => {
                Ok(PacketRate(thousandths as u64))
            }
            _ => Err(ValueError::NoPacketRate(text.into())),
        }
    }

    pub fn per_second(self) -> f64 {
        self.0 as f64 / 1000.0
    }

    /// The time from one packet to the next.
    pub fn interval(self) -> Duration {
        Duration::from_nanos(1_000_000_000_000 / self.0.clamp(1, PacketRate::MAX.0))
    }

    /// The rate of each of `count` flows that share this one.
    pub(crate) fn divided_among(self, count: usize) -> PacketRate {
        PacketRate((self.0 / count.max(1) as u64).max(1))
    }

    pub(crate) fn total(rates: impl Iterator<Item = PacketRate>) -> PacketRate {
        PacketRate(rates.map(|rate| rate.0).sum())
    }
}

impl fmt::Display for PacketRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.per_second().fmt(f)
    }
}

/// Numbered packets at a steady rate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Flow {
    /// A router or host.
    pub from: String,
    /// A router, a host, an address or a prefix.
    pub to: String,
    pub rate: PacketRate,
}

impl Flow {
    pub fn new(from: &str, to: &str, rate: PacketRate) -> Self {
        Flow {
            from: from.into(),
            to: to.into(),
            rate,
        }
    }
}

/// What one router or host sends to another. It only counts towards the links' loads: no packet is sent.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Demand {
    pub from: String,
    pub to: String,
    pub rate: Bandwidth,
}

#[test]
fn a_rate_is_in_packets_a_second() {
    for text in ["2500", "2500 pps", "2.5k", "2.5kpps", "2500/s"] {
        assert_eq!(
            PacketRate::read(text).unwrap().interval(),
            Duration::from_micros(400),
            "{text}"
        );
    }
    for text in ["", "0", "-1", "nan", "inf", "1000001", "10Mbps", "0.0001"] {
        assert!(PacketRate::read(text).is_err(), "{text}");
    }
}

//! A link's speed, and the cost that OSPF's rule gives it.

use std::fmt;
use std::num::NonZeroU64;

use crate::units::{Cost, ValueError};

/// OSPF's metric has 16 bits.
const MAX_METRIC: u64 = 65_535;
const PREFIXES: [(&str, u64); 5] = [
    ("T", 1_000_000_000_000),
    ("G", 1_000_000_000),
    ("M", 1_000_000),
    ("k", 1_000),
    ("", 1),
];

/// In bits a second, and above zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bandwidth(u64);

impl Bandwidth {
    /// The speed that has cost 1 on most routers, unless they are told otherwise.
    pub const DEFAULT_REFERENCE: Bandwidth = Bandwidth(100_000_000);

    /// Reads `100Mbps`, `1.544 Mbit/s` or `10G`. A bare number is in Mbit/s, as in `auto-cost reference-bandwidth`.
    pub fn read(text: &str) -> Result<Bandwidth, ValueError> {
        let invalid = || ValueError::NoBandwidth(text.into());
        let number = text
            .trim()
            .trim_end_matches(|character: char| character.is_alphabetic() || character == '/');
        let unit = &text.trim()[number.len()..];
        // A capital B before the slash would mean bytes.
        if unit.contains("B/") {
            return Err(invalid());
        }
        let unit = if unit.is_empty() {
            "m".into()
        } else {
            unit.to_lowercase()
        };
        let suffixes = [
            "", "b", "bps", "b/s", "bit", "bits", "bit/s", "bits/s", "e", "be", "ig",
        ];
        let is_unit = |prefix: &str| {
            unit.strip_prefix(&prefix.to_lowercase())
                .is_some_and(|suffix| suffixes.contains(&suffix))
        };
        let (_, scale) = PREFIXES
            .into_iter()
            .find(|(prefix, _)| is_unit(prefix))
            .ok_or_else(invalid)?;
        let bits = number.trim().parse::<f64>().map_err(|_| invalid())? * scale as f64;
        if !(1.0..=1e15).contains(&bits) {
            return Err(invalid());
        }
        Ok(Bandwidth(bits.round() as u64))
    }

    pub fn bits_per_second(self) -> u64 {
        self.0
    }

    /// The reference divided by this bandwidth, rounded down, and from 1 to 65,535.
    pub fn cost(self, reference: Bandwidth) -> Cost {
        Cost((reference.0 / self.0).clamp(1, MAX_METRIC) * Cost::ONE.0)
    }
}

impl From<NonZeroU64> for Bandwidth {
    fn from(bits_per_second: NonZeroU64) -> Self {
        Bandwidth(bits_per_second.get())
    }
}

impl fmt::Display for Bandwidth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (prefix, scale) = PREFIXES
            .into_iter()
            .find(|(_, scale)| self.0.is_multiple_of(*scale))
            .unwrap_or(("", 1));
        write!(f, "{}{prefix}bps", self.0 / scale)
    }
}

#[test]
fn a_bandwidth_gives_the_cost_that_routers_give_it() {
    for (text, cost) in [
        ("64k", 1562),
        ("1.544 Mbit/s", 64),
        ("10Mbps", 10),
        ("10", 10),
        ("100 Mb/s", 1),
        ("10GbE", 1),
        ("300bps", 65_535),
    ] {
        let bandwidth = Bandwidth::read(text).unwrap();
        assert_eq!(
            bandwidth.cost(Bandwidth::DEFAULT_REFERENCE),
            Cost(cost * 1000),
            "{text}"
        );
        assert_eq!(Bandwidth::read(&bandwidth.to_string()), Ok(bandwidth));
    }
    for text in ["", "fast", "0", "-1G", "10 MB/s", "1e30", "inf", "5ms"] {
        assert!(Bandwidth::read(text).is_err(), "{text}");
    }
}

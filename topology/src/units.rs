//! Costs, probabilities, durations and prefixes, as users write them.

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

const MAX_COST_UNITS: f64 = 1e9;
const MAX_DURATION: Duration = Duration::from_secs(7 * 24 * 3600);

/// Text that is not the value that it should be. Each variant holds the text.
#[derive(Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ValueError {
    #[error("the cost `{0}` is not a number")]
    CostIsNoNumber(String),
    #[error("the cost `{0}` is not a number: use a point for decimals, and no separators")]
    CostHasComma(String),
    #[error("the cost `{0}` is not positive")]
    CostIsNotPositive(String),
    #[error("the cost `{0}` is above the limit of {MAX_COST_UNITS}")]
    CostIsTooHigh(String),
    #[error("the cost `{0}` has more than three decimals")]
    CostIsTooFine(String),
    #[error("`{0}` is not a probability: write it as in 20%")]
    NoProbability(String),
    #[error("`{0}` is not between 0% and 100%: write it as in 20%")]
    ProbabilityIsOutOfRange(String),
    #[error("`{0}` is finer than 0.0001%")]
    ProbabilityIsTooFine(String),
    #[error("`{0}` is not a length of time, such as 50ms or 2s")]
    NoDuration(String, #[source] humantime::DurationError),
    #[error("`{0}` needs a unit, as in {number}ms or {number}s", number = .0.trim())]
    DurationHasNoUnit(String),
    #[error("`{0}` is above the limit of 7 days")]
    DurationIsTooLong(String),
    #[error("`{0}` is not a bandwidth, such as 100Mbps or 10G")]
    NoBandwidth(String),
    #[error("`{0}` is below the lowest rate of a link, which is 12kbps")]
    RateIsTooLow(String),
    #[error("`{0}` is not a multiplier and an interval for BFD, such as 3x20ms")]
    NoBfdTimers(String),
    #[error("BFD cannot run at `{0}`: the multiplier is from 2 to 255, and the interval from 1ms to 60s")]
    BfdIsOutOfRange(String),
    #[error("`{0}` is not a number of packets a second, from 0.001 to 1000000")]
    NoPacketRate(String),
    #[error("`{0}` is not an area id, such as 0, 51 or 0.0.0.51")]
    NoAreaId(String),
    #[error("`{0}` is not an IPv4 prefix, such as 10.1.0.0/16")]
    NoPrefix(String),
    #[error("`{0}` is IPv6, and labs have only IPv4")]
    PrefixIsIpv6(String),
    #[error("`{0}` needs a length, as in {0}/32")]
    PrefixHasNoLength(String),
    #[error("`{0}` has bits set beyond its length; did you mean `{1}`?")]
    PrefixHasHostBits(String, Ipv4Net),
}

/// A cost in thousandths, so that ties are exact.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Hash, Ord, Serialize, Deserialize)]
pub struct Cost(pub u64);

impl Cost {
    pub const ZERO: Cost = Cost(0);
    pub const ONE: Cost = Cost(1000);

    pub fn units(self) -> f64 {
        self.0 as f64 / 1000.0
    }

    /// The nearest cost to a number as users write it.
    pub fn from_units(units: f64) -> Cost {
        Cost((units * 1000.0).round() as u64)
    }

    /// A link's cost, which is above zero.
    pub fn read(text: &str) -> Result<Cost, ValueError> {
        let (cost, is_exact) = Cost::nearest(text)?;
        if is_exact {
            Ok(cost)
        } else {
            Err(ValueError::CostIsTooFine(text.into()))
        }
    }

    /// A prefix may also cost nothing.
    pub(crate) fn read_or_zero(text: &str) -> Result<Cost, ValueError> {
        if text.trim().parse() == Ok(0.0) {
            Ok(Cost::ZERO)
        } else {
            Cost::read(text)
        }
    }

    /// The nearest cost above zero, and whether it is exact.
    pub(crate) fn nearest(text: &str) -> Result<(Cost, bool), ValueError> {
        let units = match text.trim().parse::<f64>() {
            Ok(units) if !units.is_nan() => units,
            _ if text.contains(',') => return Err(ValueError::CostHasComma(text.into())),
            _ => return Err(ValueError::CostIsNoNumber(text.into())),
        };
        if units <= 0.0 {
            return Err(ValueError::CostIsNotPositive(text.into()));
        }
        if units > MAX_COST_UNITS {
            return Err(ValueError::CostIsTooHigh(text.into()));
        }
        let cost = Cost::from_units(units).max(Cost(1));
        Ok((cost, cost.units() == units))
    }
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.units().fmt(f)
    }
}

/// In parts per million.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Probability(pub u32);

impl Probability {
    pub const NEVER: Probability = Probability(0);
    pub const ALWAYS: Probability = Probability(1_000_000);

    pub fn percent(self) -> f64 {
        f64::from(self.0) / 10_000.0
    }

    /// Reads `20%` or `0.2`.
    pub fn read(text: &str) -> Result<Probability, ValueError> {
        let (number, scale) = text
            .trim()
            .strip_suffix('%')
            .map_or((text, 1e6), |number| (number, 1e4));
        match number.trim().parse::<f64>().map(|number| number * scale) {
            Ok(ppm) if !(0.0..=1e6).contains(&ppm) => Err(ValueError::ProbabilityIsOutOfRange(text.into())),
            Ok(ppm) if (ppm - ppm.round()).abs() > 1e-6 => Err(ValueError::ProbabilityIsTooFine(text.into())),
            Ok(ppm) => Ok(Probability(ppm.round() as u32)),
            Err(_) => Err(ValueError::NoProbability(text.into())),
        }
    }
}

impl fmt::Display for Probability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}%", self.percent())
    }
}

pub fn read_duration(text: &str) -> Result<Duration, ValueError> {
    let trimmed = text.trim();
    // A capital M alone would mean months, which nobody here intends.
    match humantime::parse_duration(&trimmed.to_lowercase()) {
        Ok(duration) if duration > MAX_DURATION => Err(ValueError::DurationIsTooLong(text.into())),
        Ok(duration) => Ok(duration),
        Err(_) if trimmed.parse::<f64>().is_ok_and(|number| number > 0.0) => {
            Err(ValueError::DurationHasNoUnit(text.into()))
        }
        Err(cause) => Err(ValueError::NoDuration(text.into(), cause)),
    }
}

/// One word that [`read_duration`] reads back exactly.
pub fn format_duration(duration: Duration) -> String {
    let nanos = duration.as_nanos();
    let units = [("s", 1_000_000_000), ("ms", 1_000_000), ("us", 1_000)];
    let (unit, size) = units
        .into_iter()
        .find(|(_, size)| nanos.is_multiple_of(*size))
        .unwrap_or(("ns", 1));
    format!("{}{unit}", nanos / size)
}

pub fn read_prefix(text: &str) -> Result<Ipv4Net, ValueError> {
    let text = text.trim();
    let (address, length) = match text.split_once('/') {
        Some((address, length)) => (address.trim_end(), Some(length.trim_start())),
        None => (text, None),
    };
    if address.parse::<Ipv6Addr>().is_ok() {
        return Err(ValueError::PrefixIsIpv6(text.into()));
    }
    let no_prefix = || ValueError::NoPrefix(text.into());
    let address: Ipv4Addr = address.parse().map_err(|_| no_prefix())?;
    let length = length.ok_or_else(|| ValueError::PrefixHasNoLength(text.into()))?;
    let prefix = match length.parse::<Ipv4Addr>() {
        Ok(mask) => Ipv4Net::with_netmask(address, mask).ok(),
        Err(_) => length
            .parse()
            .ok()
            .and_then(|length| Ipv4Net::new(address, length).ok()),
    };
    let prefix = prefix.ok_or_else(no_prefix)?;
    if prefix != prefix.trunc() {
        return Err(ValueError::PrefixHasHostBits(text.into(), prefix.trunc()));
    }
    Ok(prefix)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn costs_are_exact_or_refused() {
        for (text, milli) in [
            ("1", 1000),
            ("2.5", 2500),
            ("0.001", 1),
            ("1e3", 1_000_000),
            (" 4.3500 ", 4350),
        ] {
            assert_eq!(Cost::read(text), Ok(Cost(milli)));
        }
        for (text, cause) in [
            ("0", "not positive"),
            ("-2", "not positive"),
            ("0.0001", "three decimals"),
            ("1e30", "limit"),
            ("inf", "limit"),
            ("NaN", "not a number"),
            ("2,5", "use a point"),
        ] {
            assert!(
                Cost::read(text).unwrap_err().to_string().contains(cause),
                "{text}"
            );
        }
    }

    #[test]
    fn probabilities_are_percentages_or_fractions() {
        assert_eq!("20 %".parse(), Ok(Probability(200_000)));
        assert_eq!("0.07".parse(), Ok(Probability(70_000)));
        assert!("20".parse::<Probability>().is_err());
        assert!("-1%".parse::<Probability>().is_err());
    }

    #[test]
    fn a_prefix_has_a_length_or_a_mask_and_no_host_bits() {
        for text in ["10.1.0.0/16", " 10.1.0.0 / 16 ", "10.1.0.0/255.255.0.0"] {
            assert_eq!(read_prefix(text).unwrap().to_string(), "10.1.0.0/16");
        }
        for (text, cause) in [
            ("10.1.0.1/16", "did you mean `10.1.0.0/16`?"),
            ("10.1.0.1", "as in 10.1.0.1/32"),
            ("10.1.0.0/33", "not an IPv4 prefix"),
            ("10.1/16", "not an IPv4 prefix"),
            ("010.1.0.0/16", "not an IPv4 prefix"),
            ("2001:db8::/32", "is IPv6"),
        ] {
            assert!(
                read_prefix(text).unwrap_err().to_string().contains(cause),
                "{text}"
            );
        }
    }

    #[test]
    fn durations_survive_being_written() {
        for text in ["0", "1.5s", "50 ms", "250us", "2m", "5MS"] {
            let duration = read_duration(text).unwrap();
            assert_eq!(read_duration(&format_duration(duration)), Ok(duration));
        }
        assert!(
            read_duration("5")
                .unwrap_err()
                .to_string()
                .contains("needs a unit")
        );
        assert!(read_duration("9999999999999999999h").is_err());
    }
}

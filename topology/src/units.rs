//! Costs, probabilities and durations, as users write them.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A cost in thousandths, so that ties are exact.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Cost(pub u64);

impl Cost {
    pub const ONE: Cost = Cost(1000);
    const MAX_UNITS: f64 = 1e9;

    pub fn units(self) -> f64 {
        self.0 as f64 / 1000.0
    }

    /// The nearest cost, and whether it is exact.
    pub(crate) fn nearest(text: &str) -> Result<(Cost, bool), String> {
        let Some(units) = text.trim().parse::<f64>().ok().filter(|units| !units.is_nan()) else {
            let hint = if text.contains(',') { ": use a point for decimals, and no separators" } else { "" };
            return Err(format!("the cost `{text}` is not a number{hint}"));
        };
        if units <= 0.0 {
            return Err(format!("the cost `{text}` is not positive"));
        }
        if units > Cost::MAX_UNITS {
            return Err(format!("the cost `{text}` is above the limit of {}", Cost::MAX_UNITS));
        }
        let cost = Cost(((units * 1000.0).round() as u64).max(1));
        Ok((cost, cost.units() == units))
    }
}

impl FromStr for Cost {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match Cost::nearest(text)? {
            (cost, true) => Ok(cost),
            _ => Err(format!("the cost `{text}` has more than three decimals")),
        }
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
}

impl FromStr for Probability {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (number, scale) = text.trim().strip_suffix('%').map_or((text, 1e6), |number| (number, 1e4));
        match number.trim().parse::<f64>().map(|number| number * scale) {
            Ok(ppm) if !(0.0..=1e6).contains(&ppm) => {
                Err(format!("`{text}` is not between 0% and 100%: write it as in 20%"))
            }
            Ok(ppm) if (ppm - ppm.round()).abs() > 1e-6 => Err(format!("`{text}` is finer than 0.0001%")),
            Ok(ppm) => Ok(Probability(ppm.round() as u32)),
            Err(_) => Err(format!("`{text}` is not a probability: write it as in 20%")),
        }
    }
}

impl fmt::Display for Probability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}%", self.percent())
    }
}

const MAX_DURATION: Duration = Duration::from_secs(7 * 24 * 3600);

pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let trimmed = text.trim();
    // A capital M alone would mean months, which nobody here intends.
    match humantime::parse_duration(&trimmed.to_lowercase()) {
        Ok(duration) if duration > MAX_DURATION => Err(format!("`{text}` is above the limit of 7 days")),
        Ok(duration) => Ok(duration),
        Err(_) if trimmed.parse::<f64>().is_ok_and(|number| number > 0.0) => {
            Err(format!("`{text}` needs a unit, as in {trimmed}ms or {trimmed}s"))
        }
        Err(_) => Err(format!("`{text}` is not a length of time, such as 50ms or 2s")),
    }
}

/// One word that [`parse_duration`] reads back exactly.
pub fn format_duration(duration: Duration) -> String {
    let nanos = duration.as_nanos();
    let units = [("s", 1_000_000_000), ("ms", 1_000_000), ("us", 1_000)];
    let (unit, size) = units.into_iter().find(|(_, size)| nanos.is_multiple_of(*size)).unwrap_or(("ns", 1));
    format!("{}{unit}", nanos / size)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn costs_are_exact_or_refused() {
        for (text, milli) in
            [("1", 1000), ("2.5", 2500), ("0.001", 1), ("1e3", 1_000_000), (" 4.3500 ", 4350)]
        {
            assert_eq!(text.parse(), Ok(Cost(milli)));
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
            assert!(text.parse::<Cost>().unwrap_err().contains(cause), "{text}");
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
    fn durations_survive_being_written() {
        for text in ["0", "1.5s", "50 ms", "250us", "2m", "5MS"] {
            let duration = parse_duration(text).unwrap();
            assert_eq!(parse_duration(&format_duration(duration)), Ok(duration));
        }
        assert!(parse_duration("5").unwrap_err().contains("needs a unit"));
        assert!(parse_duration("9999999999999999999h").is_err());
    }
}

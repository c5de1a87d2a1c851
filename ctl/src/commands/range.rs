//! Reads the value of a flag such as `--seeds 1..10`.

use std::ops::RangeInclusive;
use std::str::FromStr;

#[derive(Debug, thiserror::Error)]
#[error("write two whole numbers, the lower first, as in 1..10")]
pub(crate) struct RangeError;

/// Parses `A..B`, with both ends included, or a single number.
pub(crate) fn parse_range<T: FromStr + PartialOrd>(text: &str) -> Result<RangeInclusive<T>, RangeError> {
    let (first, last) = ["..=", "..", "-"]
        .iter()
        .find_map(|dots| text.split_once(dots))
        .unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err(RangeError),
    }
}

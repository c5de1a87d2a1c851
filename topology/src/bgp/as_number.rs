//! The numbers of autonomous systems.

use std::ops::Range;

const PRIVATE: [Range<u32>; 2] = [64_512..65_535, 4_200_000_000..u32::MAX];

#[derive(Debug, thiserror::Error)]
#[error("`{0}` is not an AS number, which is a whole number from 1 to 4294967294")]
pub struct AsNumberError(String);

/// Reads `65001` or `AS65001`, or RFC 5396's dotted form, such as `1.10`.
pub fn read_as_number(text: &str) -> Result<u32, AsNumberError> {
    let dotted = || {
        let (high, low) = text.split_once('.')?;
        let number = u32::from(high.parse::<u16>().ok()?) << 16 | u32::from(low.parse::<u16>().ok()?);
        as_number_in_name(&number.to_string())
    };
    as_number_in_name(text)
        .or_else(dotted)
        .ok_or_else(|| AsNumberError(text.into()))
}

/// The AS of a router whose name is a number, or `AS` and a number. The first and the last number are reserved.
pub(crate) fn as_number_in_name(name: &str) -> Option<u32> {
    let digits = match name.split_at_checked(2) {
        Some((start, rest)) if start.eq_ignore_ascii_case("as") => rest,
        _ => name,
    };
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    digits
        .parse()
        .ok()
        .filter(|number| (1..u32::MAX).contains(number))
}

pub(crate) fn is_private_as_number(number: u32) -> bool {
    PRIVATE.iter().any(|range| range.contains(&number))
}

/// The AS numbers for private use (RFC 6996), in rising order.
pub(crate) fn private_as_numbers() -> impl Iterator<Item = u32> {
    PRIVATE.into_iter().flatten()
}

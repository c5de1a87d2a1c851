//! Numbers with decimal commas, and those that could be read in two ways.

use std::borrow::Cow;

use crate::problem::{Place, Problem};

/// Whether a number could be written with either a decimal mark or a thousands separator.
fn is_ambiguous(number: &str, mark: char) -> bool {
    let digits = |part: &str| part.chars().take_while(char::is_ascii_digit).count();
    number.split_once(mark).is_some_and(|(whole, rest)| {
        (1..=3).contains(&digits(whole)) && !whole.starts_with('0') && digits(rest) == 3
    })
}

fn has_comma_number(cell: &str) -> bool {
    cell.split_once(',').is_some_and(|(whole, rest)| {
        whole.parse::<u64>().is_ok() && rest.starts_with(|c: char| c.is_ascii_digit())
    })
}

/// As in `1 200` or `1 200,5`.
fn has_spaced_thousands(cell: &str) -> bool {
    let whole = cell.split([',', '.']).next().unwrap_or(cell);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    whole.split_once(' ').is_some_and(|(first, rest)| {
        (1..=3).contains(&first.len())
            && is_digits(first)
            && rest.split(' ').all(|group| group.len() == 3 && is_digits(group))
    })
}

#[derive(Clone, Copy)]
pub(super) struct DecimalMark {
    is_comma: bool,
}

impl DecimalMark {
    /// It is the comma if some number of the table can only be read so.
    pub(super) fn of<'c>(mut numbers: impl Iterator<Item = &'c str>) -> DecimalMark {
        DecimalMark {
            is_comma: numbers.any(|cell| has_comma_number(cell) && !is_ambiguous(cell, ',')),
        }
    }

    /// Turns a decimal comma into a point.
    pub(super) fn with_point(self, cell: &str, place: Place) -> Result<Cow<'_, str>, Problem> {
        if has_spaced_thousands(cell) {
            return Ok(cell.replace(' ', "").replace(',', ".").into());
        }
        if is_ambiguous(cell, if self.is_comma { '.' } else { ',' }) {
            return Err(Problem::at(
                place,
                format!(
                    "`{cell}` could have decimals or a thousands separator; write it without a separator, or with fewer decimals"
                ),
            ));
        }
        Ok(if has_comma_number(cell) {
            cell.replacen(',', ".", 1).into()
        } else {
            cell.into()
        })
    }
}

//! What the cells of a matrix may hold.

use crate::read::text::is_number;

const NO_LINK: &[&str] = &[
    "", "-", "--", "–", "—", ".", "inf", ".inf", "infinity", "∞", "-1", "nan", "na", "n/a", "none", "null",
    "~", "false",
];
const TICKS: &[&str] = &["x", "✓", "✔", "true", "yes"];

pub(super) fn means_no_link(cell: &str) -> bool {
    NO_LINK.iter().any(|mark| mark.eq_ignore_ascii_case(cell)) || cell.replace(',', ".").parse() == Ok(0.0)
}

/// A tick marks a link of cost 1.
pub(super) fn is_tick(cell: &str) -> bool {
    TICKS.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

/// A cross is a tick, except on the diagonal or beside costs, where it marks that there is no link.
pub(super) fn is_cross(cell: &str) -> bool {
    cell.eq_ignore_ascii_case("x")
}

pub(super) fn is_value(cell: &str) -> bool {
    means_no_link(cell) || is_number(cell) || is_tick(cell)
}

/// A label may be written `A:`.
pub(super) fn label(cell: &str) -> &str {
    cell.strip_suffix(':').unwrap_or(cell)
}

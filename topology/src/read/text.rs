//! Small tools for text that is read line by line.

use super::input::typography::split_quoted;
use super::node::same_word;
use crate::problem::Place;

/// Each line, trimmed, with its place.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (Place, &str)> {
    text.lines()
        .map(str::trim)
        .map(|line| (place_of(line, text), line))
}

/// The lines that hold something, without comments and without the bullets or numbers of a list.
pub(super) fn content_lines(text: &str) -> impl Iterator<Item = &str> {
    let is_comment = |line: &str| line.starts_with(['#', '%']) || line.starts_with("//");
    let content = text
        .lines()
        .map(str::trim)
        .filter(move |line| !line.is_empty() && !is_comment(line));
    content.map(|line| {
        let line = line
            .split_once(" #")
            .map_or(line, |(before, _)| before.trim_end());
        line.strip_prefix("* ")
            .or(line.strip_prefix("• "))
            .or_else(|| after_item_number(line))
            .unwrap_or(line)
    })
}

/// What follows the `1.` or `1)` of a numbered list. A row of a matrix, such as `1. 0. inf`, is no such item.
fn after_item_number(line: &str) -> Option<&str> {
    let after_digits = line.trim_start_matches(|character: char| character.is_ascii_digit());
    let item = after_digits
        .strip_prefix(['.', ')'])?
        .strip_prefix(' ')?
        .trim_start();
    let first_word = item.split_whitespace().next()?;
    let is_name = first_word.starts_with(char::is_alphabetic) && first_word.parse::<f64>().is_err();
    (after_digits.len() < line.len() && is_name).then_some(item)
}

/// Where a slice of `text` begins in it.
pub(super) fn place_of(part: &str, text: &str) -> Place {
    part.as_ptr().addr() - text.as_ptr().addr()
}

/// The words of a line. Quotes hold a name with spaces together, and are left out.
pub(super) fn words(line: &str) -> impl Iterator<Item = &str> {
    let mut rest = line;
    std::iter::from_fn(move || {
        rest = rest.trim_start();
        if rest.is_empty() {
            return None;
        }
        let ends_word = |after: &str| after.is_empty() || after.starts_with(char::is_whitespace);
        let (word, after) = match split_quoted(rest) {
            Some((inner, after)) if ends_word(after) => (inner, after),
            _ => rest.split_at(rest.find(char::is_whitespace).unwrap_or(rest.len())),
        };
        rest = after;
        Some(word)
    })
}

/// The text between the quotes, if it is all in quotes.
pub(super) fn unquoted(text: &str) -> &str {
    match split_quoted(text) {
        Some((inner, "")) => inner,
        _ => text,
    }
}

/// With a decimal point or a decimal comma, in ordinary or full-width digits.
pub(super) fn is_number(text: &str) -> bool {
    let text = super::input::typography::plain_name(text.trim());
    text.contains(|character: char| character.is_ascii_digit())
        && text.replace(',', ".").parse::<f64>().is_ok()
}

pub(super) fn is_cost_word(word: &str) -> bool {
    ["cost", "weight", "metric"]
        .iter()
        .any(|known| same_word(known, word))
}

/// `cost=2`, `weight: 2` and `cost 2` are `2`.
pub(super) fn without_cost_word(text: &str) -> &str {
    match text.split_once(['=', ':', ' ']) {
        Some((word, cost)) if is_cost_word(word) => cost.trim_start_matches(['=', ':', ' ']),
        _ => text,
    }
}

/// The parts of a line between commas and semicolons that stand outside quotes and brackets.
pub(super) fn items(line: &str) -> impl Iterator<Item = &str> {
    let mut parts = Vec::new();
    let mut start = 0;
    let mut depth = 0usize;
    for (index, character) in outside_quotes(line) {
        match character {
            '(' | '[' => depth += 1,
            ')' | ']' => depth = depth.saturating_sub(1),
            ',' | ';' if depth == 0 => {
                parts.push(&line[start..index]);
                start = index + 1;
            }
            _ => {}
        }
    }
    parts.push(&line[start..]);
    parts.into_iter().map(str::trim).filter(|part| !part.is_empty())
}

/// The characters that do not stand in quotes, each with its offset.
pub(super) fn outside_quotes(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut offset = 0;
    std::iter::from_fn(move || {
        while !text[..offset].ends_with(char::is_alphanumeric)
            && let Some((_, after)) = split_quoted(&text[offset..])
        {
            offset = text.len() - after.len();
        }
        let character = text[offset..].chars().next()?;
        offset += character.len_utf8();
        Some((offset - character.len_utf8(), character))
    })
}

//! Small tools for text that is read line by line.

use super::input::typography::split_quoted;
use crate::problem::Place;

/// Each line, trimmed, with its place.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (Place, &str)> {
    text.lines()
        .map(str::trim)
        .map(|line| (place_of(line, text), line))
}

/// The lines that hold something, without comments and without the bullets of a list.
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
            .unwrap_or(line)
    })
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

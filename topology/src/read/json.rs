//! Makes JSON as people write it acceptable to a YAML parser, without moving anything.
//!
//! YAML already takes single quotes and trailing commas. That leaves comments, tabs and surrogate pairs.

use std::borrow::Cow;

/// `\ud83d\ude00` as `\U0001f600`.
fn joined_pair(text: &str) -> Option<String> {
    let unit = |at: usize| u16::from_str_radix(text.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    let character = char::decode_utf16([unit(0)?, unit(6)?])
        .next()?
        .ok()
        .filter(|character| character.len_utf16() == 2)?;
    Some(format!("\\U{:08x}", u32::from(character)))
}

pub(super) fn tidy(text: &str) -> Cow<'_, str> {
    if !["{", "[", "//", "/*"]
        .iter()
        .any(|start| text.trim_start().starts_with(start))
    {
        return text.into();
    }
    let mut tidied = String::with_capacity(text.len());
    let mut quote = None;
    let mut previous = ' ';
    let mut place = 0;
    while let Some(character) = text[place..].chars().next() {
        let rest = &text[place..];
        let follows_gap = previous.is_whitespace() || "[]{},".contains(previous);
        let mut length = character.len_utf8();
        match (quote, character) {
            (Some('"'), '\\') => {
                let joined = joined_pair(rest);
                length = if joined.is_some() {
                    12
                } else {
                    rest.ceil_char_boundary(2)
                };
                tidied += joined.as_deref().unwrap_or(&rest[..length]);
            }
            (Some(_), _) => {
                quote = quote.filter(|open| *open != character && character != '\n');
                tidied.push(character);
                // What joining pairs saved is made up for after the string.
                tidied.extend(std::iter::repeat_n(
                    ' ',
                    if quote.is_none() {
                        place + length - tidied.len()
                    } else {
                        0
                    },
                ));
            }
            (None, '/' | '#')
                if follows_gap && ["//", "/*", "#"].iter().any(|start| rest.starts_with(start)) =>
            {
                length = if rest.starts_with("/*") {
                    rest.find("*/").map(|end| end + 2)
                } else {
                    rest.find('\n')
                }
                .unwrap_or(rest.len());
                tidied.extend(
                    rest[..length]
                        .bytes()
                        .map(|byte| if byte == b'\n' { '\n' } else { ' ' }),
                );
            }
            (None, _) => {
                quote = (matches!(character, '"' | '\'') && (follows_gap || ":'".contains(previous)))
                    .then_some(character);
                tidied.push(if character == '\t' { ' ' } else { character });
            }
        }
        place += length;
        previous = character;
    }
    tidied.into()
}

/// Turns JSON Lines, which has an object on each line, into a YAML list with the same lines.
pub(super) fn lines_to_list(text: &str) -> Option<String> {
    let filled = || text.lines().map(str::trim_end).filter(|line| !line.is_empty());
    let is_object = |line: &str| line.starts_with('{') && line.ends_with('}');
    if !filled().all(is_object) || filled().count() < 2 {
        return None;
    }
    let mut list = String::new();
    for line in text.lines() {
        if !line.trim_end().is_empty() {
            list += "- ";
        }
        list += line;
        list.push('\n');
    }
    Some(list)
}

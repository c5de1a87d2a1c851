//! Undoes what word processors, web pages and input methods do to text.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// No quoted name is longer. The bound keeps a line of unclosed quotes from being searched again and again.
const MAX_QUOTED_BYTES: usize = 1024;

fn is_invisible(character: char) -> bool {
    matches!(
        character,
        '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' | '\u{feff}'
    )
}

/// The no-break spaces, and the spaces of fixed width.
fn is_special_space(character: char) -> bool {
    matches!(character, '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}')
}

fn is_full_width_digit(character: char) -> bool {
    matches!(character, '０'..='９' | '．' | '％')
}

/// The ASCII character for a full-width one. Unicode keeps the two sets in the same order.
fn narrow(character: char) -> char {
    char::from_u32(u32::from(character) - (u32::from('０') - u32::from('0'))).unwrap_or(character)
}

/// One spelling for names and numbers that look the same: accents composed, ordinary spaces, and nothing invisible.
/// Full-width digits become ordinary ones, unless they stand in a name of another script.
pub(in crate::read) fn plain_name(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return text.into();
    }
    let trimmed = text.trim_matches(|character| is_special_space(character) || is_invisible(character));
    let visible = trimmed.chars().filter(|character| !is_invisible(*character));
    let spaced = visible.map(|character| {
        if is_special_space(character) {
            ' '
        } else {
            character
        }
    });
    let composed: String = spaced.nfc().collect();
    if !composed
        .chars()
        .all(|character| character.is_ascii() || is_full_width_digit(character))
    {
        return composed.into();
    }
    composed
        .chars()
        .map(|character| {
            if character.is_ascii() {
                character
            } else {
                narrow(character)
            }
        })
        .collect()
}

/// If the text begins with a quote of any style: what stands in the quotes, and what follows them.
pub(in crate::read) fn split_quoted(text: &str) -> Option<(&str, &str)> {
    let opening = text.chars().next()?;
    let closings: &[char] = match opening {
        '"' | '“' | '”' | '„' => &['"', '”', '“'],
        '\'' | '‘' | '’' | '‚' => &['\'', '’', '‘'],
        '«' => &['»'],
        _ => return None,
    };
    let rest = &text[opening.len_utf8()..];
    let line = rest[..rest.floor_char_boundary(MAX_QUOTED_BYTES)]
        .lines()
        .next()?;
    for (end, closing) in line.match_indices(closings) {
        let after = &rest[end + closing.len()..];
        // A quote before a letter is an apostrophe, as in O’Hare.
        if !after.starts_with(char::is_alphanumeric) {
            return Some((&rest[..end], after));
        }
    }
    None
}

/// Like `split_quoted`, for typographic quotes around a whole value of YAML, JSON or CSV.
fn split_quoted_value<'t>(before: &str, text: &'t str) -> Option<(&'t str, &'t str)> {
    let (inner, after) = split_quoted(text)?;
    let before = before.trim_end_matches(' ');
    let is_list_item = before.strip_suffix('-').is_some_and(|indent| {
        let indent = indent.trim_end_matches(' ');
        indent.is_empty() || indent.ends_with('\n')
    });
    let begins_value = before.is_empty()
        || is_list_item
        || before.ends_with(['\n', '\t', '[', '{', '(', ',', ';', ':', '=', '|']);
    let next = after.trim_start_matches(|character| character == ' ' || is_special_space(character));
    let ends_value =
        next.is_empty() || next.starts_with(['\n', '\t', ']', '}', ')', ',', ';', ':', '|', '#']);
    (begins_value && ends_value && !inner.contains(['"', '\\'])).then_some((inner, after))
}

/// The length of the text in straight quotes that begins here, with its quotes. It ends on the same line.
fn straight_quotes_length(before: &str, text: &str) -> Option<usize> {
    let quote = *text
        .as_bytes()
        .first()
        .filter(|byte| matches!(byte, b'"' | b'\''))?;
    if before.ends_with(char::is_alphanumeric) {
        return None;
    }
    let mut bytes = text.bytes().enumerate().take(MAX_QUOTED_BYTES).skip(1);
    while let Some((index, byte)) = bytes.next() {
        match byte {
            b'\n' => break,
            b'\\' if quote == b'"' => {
                bytes.next();
            }
            _ if byte == quote => return Some(index + 1),
            _ => {}
        }
    }
    None
}

/// Gives a file ordinary spaces, quotes and punctuation. What stands in straight quotes is left alone.
pub(super) fn plain_text(text: String) -> String {
    if text.is_ascii() {
        return text;
    }
    let mut plain = String::with_capacity(text.len());
    let mut rest = text.as_str();
    while let Some(character) = rest.chars().next() {
        if let Some(length) = straight_quotes_length(&plain, rest) {
            plain += &rest[..length];
            rest = &rest[length..];
            continue;
        }
        if !character.is_ascii()
            && let Some((inner, after)) = split_quoted_value(&plain, rest)
        {
            plain += &format!("\"{inner}\"");
            rest = after;
            continue;
        }
        let follows_ascii = plain
            .chars()
            .next_back()
            .is_none_or(|last| last.is_ascii() || is_full_width_digit(last));
        match character {
            _ if is_invisible(character) => {}
            _ if is_special_space(character) => plain.push(' '),
            '\u{3000}' if follows_ascii => plain.push(' '),
            '，' | '：' | '；' if follows_ascii => plain.push(narrow(character)),
            _ => plain.push(character),
        }
        rest = &rest[character.len_utf8()..];
    }
    plain
}

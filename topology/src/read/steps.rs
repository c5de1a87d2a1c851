//! Reads a step that stands in a file, whose names are spelled as the file's other names are.

use super::input::typography::{plain_name, split_quoted};
use crate::step::{Step, SyntaxError};

/// Turns typographic quotes around a word into straight ones.
fn with_straight_quotes(line: &str) -> String {
    let mut straight = String::new();
    let mut rest = line;
    while let Some(character) = rest.chars().next() {
        let begins_word = straight.is_empty() || straight.ends_with(' ');
        let (taken, after) = match split_quoted(rest) {
            Some((inner, after))
                if begins_word && !character.is_ascii() && (after.is_empty() || after.starts_with(' ')) =>
            {
                (shlex::try_quote(inner).unwrap_or_default(), after)
            }
            Some((_, after)) if character.is_ascii() => (rest[..rest.len() - after.len()].into(), after),
            _ => (rest[..character.len_utf8()].into(), &rest[character.len_utf8()..]),
        };
        straight += &taken;
        rest = after;
    }
    straight
}

pub(super) fn read_step(line: &str) -> Result<Step, SyntaxError> {
    if line.is_ascii() {
        return Step::read(line);
    }
    let Some(words) = shlex::split(&with_straight_quotes(line)) else {
        return Step::read(line);
    };
    let words: Vec<_> = words.iter().map(|word| plain_name(word)).collect();
    Step::read(&shlex::try_join(words.iter().map(AsRef::as_ref)).unwrap_or_else(|_| line.into()))
}

//! Fills in the environment variables of a containerlab file, as containerlab does before it parses one.

use crate::problem::Problem;
use crate::read::input::file::{MAX_FILE_BYTES, too_large};

/// Defaults may hold further variables, this deep.
const MAX_NESTING: usize = 8;

type Environment<'e> = &'e dyn Fn(&str) -> Option<String>;

fn split_name(text: &str) -> (&str, &str) {
    text.split_at(
        text.find(|character: char| !character.is_ascii_alphanumeric() && character != '_')
            .unwrap_or(text.len()),
    )
}

/// What stands between `{` and the `}` that belongs to it, and the text after that.
fn split_braces(text: &str) -> Option<(&str, &str)> {
    let inner = text.strip_prefix('{')?;
    let mut depth = 0;
    for (offset, character) in inner.char_indices().take(1024) {
        match character {
            '\n' => break,
            '{' => depth += 1,
            '}' if depth == 0 => return Some((&inner[..offset], &inner[offset + 1..])),
            '}' => depth -= 1,
            _ => {}
        }
    }
    None
}

/// The value of `NAME`, `NAME:=default`, `NAME-default`, `NAME:+other` and the like. `None` leaves it as it is written.
fn evaluate(expression: &str, environment: Environment, nesting: usize) -> Option<String> {
    let (name, operation) = split_name(expression);
    if name.is_empty() || nesting > MAX_NESTING {
        return None;
    }
    let mut value = environment(name);
    // With a colon, an empty variable counts as one that is not set.
    if operation.starts_with(':') {
        value = value.filter(|value| !value.is_empty());
    }
    let word = |word| expand_nested(word, environment, nesting + 1).ok();
    match operation
        .strip_prefix(':')
        .unwrap_or(operation)
        .split_at_checked(1)
    {
        _ if operation.is_empty() => value,
        Some(("-" | "=", default)) => value.or_else(|| word(default)),
        Some(("+", other)) => value.map_or(Some(String::new()), |_| word(other)),
        _ => None,
    }
}

fn expand_nested(text: &str, environment: Environment, nesting: usize) -> Result<String, Problem> {
    let mut expanded = String::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once('$') {
        expanded += before;
        let (expression, following) = split_braces(after).unwrap_or_else(|| split_name(after));
        if let Some(after_escape) = after.strip_prefix('$') {
            expanded += "$$";
            rest = after_escape;
        } else if let Some(value) = evaluate(expression, environment, nesting) {
            expanded += &value;
            rest = following;
        } else {
            expanded.push('$');
            expanded += &after[..after.len() - following.len()];
            rest = following;
        }
        if expanded.len() > MAX_FILE_BYTES {
            return Err(too_large("the file, with its variables filled in,"));
        }
    }
    Ok(expanded + rest)
}

pub(super) fn expand(text: &str) -> Result<String, Problem> {
    expand_nested(text, &|name| std::env::var(name).ok(), 0)
}

#[test]
fn a_variable_wins_over_its_default_and_an_unknown_one_stays() {
    let environment = |name: &str| match name {
        "SET" => Some("x".to_owned()),
        "EMPTY" => Some(String::new()),
        _ => None,
    };
    for (text, expanded) in [
        ("${SET:=a} ${SET} $SET.y", "x x x.y"),
        ("${UNSET:=a} ${UNSET:-b} ${UNSET=c} ${UNSET-d}", "a b c d"),
        ("${EMPTY:=a},${EMPTY=b}", "a,"),
        ("${SET:+a},${EMPTY:+b},${EMPTY+c},${UNSET+d}", "a,,c,"),
        ("${UNSET:=${ALSO:-$SET}}", "x"),
        (
            "${UNSET} $UNSET $$SET ${SET $ ${}",
            "${UNSET} $UNSET $$SET ${SET $ ${}",
        ),
    ] {
        assert_eq!(expand_nested(text, &environment, 0).unwrap(), expanded);
    }
}

//! The tokens of DOT and GML, with their places.
//!
//! The crates that parse these languages keep no places, so their errors could not point into a file.

use super::input::typography::split_quoted;
use crate::problem::{Place, Problem};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'t> {
    /// A bare name or number.
    Word(&'t str),
    /// What stands between quotes, or between DOT's `<` and `>`, as it is written.
    Quoted(&'t str),
    Mark(&'static str),
}

impl<'t> Token<'t> {
    pub(super) fn word(self) -> Option<&'t str> {
        if let Token::Word(word) = self {
            Some(word)
        } else {
            None
        }
    }

    pub(super) fn is_keyword(&self, keyword: &str) -> bool {
        self.word().is_some_and(|word| word.eq_ignore_ascii_case(keyword))
    }

    pub(super) fn mismatch(found: Option<(Place, Token)>, end: Place, what: &str) -> Problem {
        match found {
            Some((place, Token::Word(text) | Token::Quoted(text) | Token::Mark(text))) => {
                Problem::at(place, format!("expected {what}, found `{text}`"))
            }
            None => Problem::at(end, format!("expected {what}, but the file ends here")),
        }
    }
}

#[derive(Debug, thiserror::Error)]
enum TokenError {
    #[error("this quote is never closed")]
    OpenQuote,
    #[error("unexpected `{0}`; a name that holds one goes in double quotes")]
    Unexpected(char),
}

pub(super) struct Lexer<'t> {
    text: &'t str,
    place: Place,
    /// A backslash protects a quote, as in DOT.
    pub(super) escapes: bool,
}

impl<'t> Lexer<'t> {
    pub(super) fn new(text: &'t str) -> Self {
        Lexer {
            text,
            place: 0,
            escapes: true,
        }
    }

    fn skip_remarks(&mut self) -> Result<(), Problem> {
        loop {
            let rest = self.text[self.place..].trim_start();
            self.place = self.text.len() - rest.len();
            self.place += if rest.starts_with('#') || rest.starts_with("//") {
                rest.find('\n').unwrap_or(rest.len())
            } else if let Some(comment) = rest.strip_prefix("/*") {
                comment
                    .find("*/")
                    .ok_or_else(|| Problem::at(self.place, "this comment is never closed"))?
                    + 4
            } else {
                return Ok(());
            };
        }
    }

    /// The next token and its length.
    fn token(&self, rest: &'t str) -> Result<(Token<'t>, usize), TokenError> {
        if let Some(mark) = ["--", "->", "{", "}", "[", "]", "=", ";", ",", ":"]
            .into_iter()
            .find(|mark| rest.starts_with(mark))
        {
            return Ok((Token::Mark(mark), mark.len()));
        }
        if rest.starts_with(['“', '„'])
            && let Some((inner, after)) = split_quoted(rest)
        {
            return Ok((Token::Quoted(inner), rest.len() - after.len()));
        }
        let mut escaped = false;
        let mut depth = 1;
        let closes = |character: char| match rest.as_bytes()[0] {
            b'"' => {
                let is_protected = escaped;
                escaped = !is_protected && self.escapes && character == '\\';
                !is_protected && character == '"'
            }
            _ => {
                depth += i64::from(character == '<') - i64::from(character == '>');
                depth == 0
            }
        };
        if rest.starts_with(['"', '<']) {
            let length = rest[1..].find(closes).ok_or(TokenError::OpenQuote)?;
            return Ok((Token::Quoted(&rest[1..=length]), length + 2));
        }
        let is_number = rest
            .trim_start_matches(['-', '+'])
            .starts_with(|c: char| c.is_ascii_digit() || c == '.');
        let mut previous = None;
        let ends = |c: char| {
            let before = previous.replace(c);
            let is_sign = matches!(c, '-' | '+')
                && (before.is_none() || (is_number && matches!(before, Some('e' | 'E'))));
            !(c.is_alphanumeric()
                || matches!(c, '_' | '.')
                || is_sign
                || !(c.is_ascii() || c.is_whitespace()))
        };
        match &rest[..rest.find(ends).unwrap_or(rest.len())] {
            "+" => Ok((Token::Mark("+"), 1)),
            "" | "-" => Err(TokenError::Unexpected(rest.chars().next().unwrap_or_default())),
            word => Ok((Token::Word(word), word.len())),
        }
    }
}

impl<'t> Iterator for Lexer<'t> {
    type Item = Result<(Place, Token<'t>), Problem>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Err(problem) = self.skip_remarks() {
            return Some(Err(problem));
        }
        let start = self.place;
        let rest = Some(&self.text[self.place..]).filter(|rest| !rest.is_empty())?;
        Some(
            self.token(rest)
                .map_err(|cause| Problem::at(start, cause))
                .map(|(token, length)| {
                    self.place += length;
                    (start, token)
                }),
        )
    }
}

//! A value of a parsed document, and ways to take it apart that fail in the user's terms.

use std::error::Error;
use std::str::FromStr;

use clap::ValueEnum;

use super::input::typography::plain_name;
use crate::choice::word;
use crate::problem::{Place, Problem, did_you_mean};

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub(super) place: Place,
    pub(super) value: Value,
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    /// With its spelling, since `null` can be a name.
    Null(String),
    Text(String),
    List(Vec<Node>),
    Map(Vec<(Node, Node)>),
}

/// Whether two keys or choices differ only in letter case and in how their words are joined.
pub(super) fn same_word(a: &str, b: &str) -> bool {
    let letters = |word| {
        str::chars(word)
            .filter(|c| !matches!(c, '_' | '-' | ' '))
            .flat_map(char::to_lowercase)
    };
    letters(a).eq(letters(b))
}

impl Node {
    pub(super) fn of_text(text: &str, place: Place) -> Node {
        Node {
            place,
            value: Value::Text(text.into()),
        }
    }

    pub(super) fn is_map(&self) -> bool {
        matches!(self.value, Value::Map(_))
    }

    /// Whether this is one of the words, however it is spelled.
    pub(super) fn is_one_of(&self, words: &[&str]) -> bool {
        self.as_text()
            .is_some_and(|text| words.iter().any(|word| same_word(word, text)))
    }

    /// The value under the first of the keys that has one.
    pub(super) fn get_any(&self, keys: &[&str]) -> Option<&Node> {
        keys.iter().find_map(|key| self.get(key))
    }

    pub(super) fn problem(&self, message: impl ToString) -> Problem {
        Problem::at(self.place, message)
    }

    /// Says that `what` should be here, and what is here instead.
    pub(super) fn mismatch(&self, what: &str) -> Problem {
        let found = match &self.value {
            Value::Null(_) => "nothing".into(),
            Value::Text(text) => format!("`{text}`"),
            Value::List(items) => format!("a list of {}", items.len()),
            Value::Map(_) => "a map of keys and values".into(),
        };
        self.problem(format!("expected {what}, found {found}"))
    }

    pub(super) fn is_null(&self) -> bool {
        matches!(self.value, Value::Null(_))
    }

    pub(super) fn as_text(&self) -> Option<&str> {
        match &self.value {
            Value::Text(text) => Some(text),
            Value::Null(spelling) if !spelling.is_empty() => Some(spelling),
            _ => None,
        }
    }

    pub(super) fn text(&self, what: &str) -> Result<&str, Problem> {
        self.as_text().ok_or_else(|| self.mismatch(what))
    }

    /// Nothing counts as an empty list.
    pub(super) fn list(&self, what: &str) -> Result<&[Node], Problem> {
        match &self.value {
            Value::List(items) => Ok(items),
            Value::Null(_) => Ok(&[]),
            _ => Err(self.mismatch(what)),
        }
    }

    /// Nothing counts as an empty map.
    pub(super) fn map(&self, what: &str) -> Result<&[(Node, Node)], Problem> {
        match &self.value {
            Value::Map(entries) => Ok(entries),
            Value::Null(_) => Ok(&[]),
            _ => Err(self.mismatch(what)),
        }
    }

    /// Whether one of this map's keys came from an anchor, by `<<`. Those follow its own, which override them.
    pub(super) fn inherits(&self, key: &Node) -> bool {
        key.place < self.place
    }

    /// The value under a key, however it is spelled, unless that is nothing.
    pub(super) fn get(&self, key: &str) -> Option<&Node> {
        let Value::Map(entries) = &self.value else {
            return None;
        };
        let entry = entries
            .iter()
            .find(|(found, _)| found.as_text().is_some_and(|found| same_word(found, key)));
        entry.map(|(_, value)| value).filter(|value| !value.is_null())
    }

    /// Whether the key is there, even with nothing under it.
    pub(super) fn has(&self, key: &str) -> bool {
        self.map("").is_ok_and(|entries| {
            entries
                .iter()
                .any(|(found, _)| found.as_text().is_some_and(|found| same_word(found, key)))
        })
    }

    pub(super) fn require(&self, key: &str) -> Result<&Node, Problem> {
        self.get(key)
            .ok_or_else(|| self.problem(format!("`{key}` is missing here")))
    }

    pub(super) fn read<T, E: Error>(
        &self,
        what: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<T, Problem> {
        parse(&plain_name(self.text(what)?)).map_err(|cause| self.problem(cause))
    }

    pub(super) fn number<T: FromStr>(&self, what: &str) -> Result<T, Problem> {
        plain_name(self.text(what)?)
            .trim()
            .parse()
            .map_err(|_| self.mismatch(what))
    }

    pub(super) fn choice<T: ValueEnum>(&self, what: &str) -> Result<T, Problem> {
        let text = self.text(&format!("a {what}"))?;
        let words: Vec<String> = T::value_variants().iter().map(word).collect();
        match words.iter().position(|known| same_word(known, text)) {
            Some(index) => Ok(T::value_variants()[index].clone()),
            None => {
                let hint = did_you_mean(text, words.iter().map(String::as_str));
                Err(self.problem(format!(
                    "unknown {what} `{text}`{hint} (There are: {}.)",
                    words.join(", ")
                )))
            }
        }
    }
}

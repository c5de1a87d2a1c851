//! Reads the arguments of steps that are more than one plain value.

use crate::units::{Cost, ValueError};

/// Why a text is no step.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SyntaxError {
    #[error("a quote is not closed; put a name that holds ' in double quotes")]
    OpenQuote,
    #[error("a path has at least two hops; quote them together, as in --or 'A B C'")]
    ShortPath,
    #[error("{explanation}")]
    Words {
        explanation: String,
        source: clap::Error,
    },
}

/// Hops, from the source to the destination.
#[derive(Clone, Debug, PartialEq)]
pub struct Path(pub Vec<String>);

pub(super) fn split_words(line: &str) -> Result<Vec<String>, SyntaxError> {
    shlex::split(line).ok_or(SyntaxError::OpenQuote)
}

pub(super) fn read_path(text: &str) -> Result<Path, SyntaxError> {
    let hops = split_words(text)?;
    if hops.len() < 2 {
        Err(SyntaxError::ShortPath)
    } else {
        Ok(Path(hops))
    }
}

/// A path may cost more than any one link, and that to a router's own prefix may cost nothing.
pub(super) fn read_path_cost(text: &str) -> Result<Cost, ValueError> {
    match text.parse::<f64>() {
        Ok(units) if units > 1e9 && units < 9e12 => Ok(Cost::from_units(units)),
        _ => Cost::read_or_zero(text),
    }
}

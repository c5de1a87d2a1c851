//! The errors that stop a job. A failed check is a result, not an error.

use std::fmt::Display;

#[derive(Clone, Debug, thiserror::Error, serde::Serialize, serde::Deserialize)]
pub enum Error {
    /// The user's input is invalid, or asks for something impossible.
    #[error("{0}")]
    Input(String),
    /// The machine, an external program or a lab is not in the required state.
    #[error("{0}")]
    Environment(String),
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    /// For `map_err`: says what could not be done, and why.
    pub fn cannot<E: Display>(action: impl Display) -> impl FnOnce(E) -> Error {
        move |cause| Error::Environment(format!("cannot {action}: {cause}"))
    }

    /// For `map_err`: wraps `cause` as an input error.
    pub fn input(cause: impl std::error::Error) -> Error {
        Error::Input(cause.to_string())
    }

    /// Prefixes the message with the source location `place`, unless that is empty.
    pub(crate) fn at(self, place: &str) -> Error {
        match self {
            Error::Input(cause) if !place.is_empty() => Error::Input(format!("{place}: {cause}")),
            Error::Environment(cause) if !place.is_empty() => Error::Environment(format!("{place}: {cause}")),
            other => other,
        }
    }
}

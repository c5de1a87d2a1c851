//! The ways in which a job fails, other than by a verdict.

use std::fmt::Display;

#[derive(Clone, Debug, thiserror::Error, serde::Serialize, serde::Deserialize)]
pub enum Error {
    /// The user asked for something that cannot be.
    #[error("{0}")]
    Input(String),
    /// The machine, a program or a lab was not as it had to be.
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

    /// For `map_err`: the user asked for something that cannot be, for this reason.
    pub fn input(cause: impl std::error::Error) -> Error {
        Error::Input(cause.to_string())
    }

    /// Puts the place of its cause in front of the message, if there is one.
    pub(crate) fn at(self, place: &str) -> Error {
        match self {
            Error::Input(cause) if !place.is_empty() => Error::Input(format!("{place}: {cause}")),
            Error::Environment(cause) if !place.is_empty() => Error::Environment(format!("{place}: {cause}")),
            other => other,
        }
    }
}

//! A list of edits, with the network that they lead to.

use std::fmt;

use super::revision::Revision;
use crate::network::change::Effect;
use crate::network::error::StepError;
use crate::network::state::Network;
use crate::step::Step;

/// One change to a running lab. It becomes one event.
#[derive(Clone, Debug)]
pub enum Edit {
    Step(Step),
    /// With the words that users see for it.
    Revision(String, Revision),
}

impl fmt::Display for Edit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Edit::Step(step) => step.fmt(f),
            Edit::Revision(text, _) => f.write_str(text),
        }
    }
}

impl Edit {
    /// Says what the edit would do, or why it would be refused.
    pub fn preview(&self, network: &Network) -> Result<Effect, StepError> {
        match self {
            Edit::Step(step) => network.preview(step),
            Edit::Revision(_, revision) => revision.effect(network),
        }
    }
}

/// Why a running lab cannot be made to match a file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EditError {
    #[error("`{edit}`: {source}")]
    Refused { edit: String, source: StepError },
    #[error(
        "a running lab cannot get its first router with a `command` or `config`, or lose its last; take it down and up again"
    )]
    OtherKindOfLab,
}

pub(super) struct EditList {
    network: Network,
    edits: Vec<Edit>,
}

impl EditList {
    pub(super) fn new(network: Network) -> Self {
        EditList {
            network,
            edits: Vec::new(),
        }
    }

    /// The network after the edits so far.
    pub(super) fn network(&self) -> &Network {
        &self.network
    }

    pub(super) fn add_step(&mut self, step: impl Into<Step>) -> Result<(), EditError> {
        let step = step.into();
        let outcome = self.network.carry_out(&step);
        self.push(Edit::Step(step), outcome)
    }

    pub(super) fn add_revision(&mut self, text: impl ToString, revision: Revision) -> Result<(), EditError> {
        let outcome = revision.apply(&mut self.network);
        self.push(Edit::Revision(text.to_string(), revision), outcome)
    }

    fn push(&mut self, edit: Edit, outcome: Result<Effect, StepError>) -> Result<(), EditError> {
        if let Err(source) = outcome {
            let edit = edit.to_string();
            return Err(EditError::Refused { edit, source });
        }
        self.edits.push(edit);
        Ok(())
    }

    pub(super) fn finish(self) -> (Vec<Edit>, Network) {
        (self.edits, self.network)
    }
}

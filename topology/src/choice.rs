//! Settings that are one of a few words.

use clap::ValueEnum;

/// The word that users write for a choice.
pub(crate) fn word(choice: &impl ValueEnum) -> String {
    choice
        .to_possible_value()
        .map(|value| value.get_name().to_owned())
        .unwrap_or_default()
}

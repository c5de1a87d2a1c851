//! A name or value as it stands in a file, and names that may be meant as one.

use std::collections::HashMap;

use super::input::typography::plain_name;
use super::node::Node;
use crate::problem::{Place, Problem};

#[derive(Clone, Debug)]
pub(super) struct Name {
    pub(super) text: String,
    pub(super) place: Place,
}

impl Name {
    pub(super) fn new(text: &str, place: Place) -> Self {
        Name {
            text: plain_name(text).into(),
            place,
        }
    }

    pub(super) fn of(node: &Node) -> Result<Self, Problem> {
        Ok(Name::new(node.text("a name")?, node.place))
    }
}

/// The first spelling of each name, by the name in small letters.
#[derive(Default)]
pub(super) struct Spellings(HashMap<String, String>);

impl Spellings {
    /// The name as it was first spelled.
    pub(super) fn first(&mut self, name: &str) -> &str {
        self.0.entry(name.to_lowercase()).or_insert_with(|| name.into())
    }
}

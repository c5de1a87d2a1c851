//! Dense numbers for the names that one router has met, so that its tables can be arrays.

use std::collections::HashMap;
use std::sync::Arc;

use foldhash::fast::FixedState;

use crate::rejection::Rejection;

/// Bounds everything that a router keeps per destination.
const MAX_NAMES: usize = 65_536;
const MAX_NAME_BYTES: usize = 255;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct NameId(pub(crate) u32);

impl NameId {
    /// The router's own name.
    pub(crate) const OWN: NameId = NameId(0);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }

    /// This name's place in an array, which grows to hold it.
    pub(crate) fn slot<T: Default>(self, array: &mut Vec<T>) -> &mut T {
        if array.len() <= self.index() {
            array.resize_with(self.index() + 1, T::default);
        }
        &mut array[self.index()]
    }
}

pub(crate) struct Names {
    texts: Vec<Arc<str>>,
    ids: HashMap<Arc<str>, NameId, FixedState>,
}

impl Names {
    pub(crate) fn new(own: &str) -> Self {
        let own: Arc<str> = own.into();
        Names { texts: vec![own.clone()], ids: [(own, NameId::OWN)].into_iter().collect() }
    }

    pub(crate) fn intern(&mut self, name: &str) -> Result<NameId, Rejection> {
        if let Some(id) = self.find(name) {
            return Ok(id);
        }
        if name.is_empty() || name.len() > MAX_NAME_BYTES {
            return Err(Rejection::BadName(name.len()));
        }
        if self.texts.len() >= MAX_NAMES {
            return Err(Rejection::TooManyNames);
        }
        let (id, text) = (NameId(self.texts.len() as u32), Arc::<str>::from(name));
        self.texts.push(text.clone());
        self.ids.insert(text, id);
        Ok(id)
    }

    pub(crate) fn find(&self, name: &str) -> Option<NameId> {
        self.ids.get(name).copied()
    }

    pub(crate) fn text(&self, id: NameId) -> &str {
        &self.texts[id.index()]
    }

    pub(crate) fn len(&self) -> usize {
        self.texts.len()
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = NameId> + use<> {
        (0..self.texts.len() as u32).map(NameId)
    }
}

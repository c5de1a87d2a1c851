//! Dense numbers for the names that one router has met, so that its tables can be arrays.
//!
//! A router that lives long may meet any number of names. So once it knows many, it sweeps from time to time: the
//! protocol marks the names that it still refers to, and the numbers of the rest are used again.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use foldhash::fast::FixedState;

use crate::rejection::Rejection;
use crate::units::Time;

/// Bounds everything that a router keeps per destination.
const MAX_NAMES: usize = 65_536;
const MAX_NAME_BYTES: usize = 255;
/// With fewer names, a router never sweeps.
const SWEEP_FROM: usize = 16_384;
/// It sweeps when it has met this many new names, or this much time has passed.
const SWEEP_AFTER_NAMES: usize = 8192;
const SWEEP_INTERVAL: Duration = Duration::from_secs(10);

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

/// The names that a sweep has to keep.
pub(crate) struct NamesInUse(Vec<bool>);

impl NamesInUse {
    pub(crate) fn mark(&mut self, names: impl IntoIterator<Item = NameId>) {
        for name in names {
            self.0[name.index()] = true;
        }
    }

    pub(crate) fn contains(&self, name: NameId) -> bool {
        self.0[name.index()]
    }
}

pub(crate) struct Names {
    /// The text of a free number is empty.
    texts: Vec<Arc<str>>,
    ids: HashMap<Arc<str>, NameId, FixedState>,
    free: Vec<NameId>,
    /// A number has been given to another name, so whoever was told the old one has to be told all anew.
    has_reused_number: bool,
    last_sweep: Time,
    kept_by_last_sweep: usize,
}

impl Names {
    pub(crate) fn new(own: &str) -> Self {
        let own: Arc<str> = own.into();
        Names {
            texts: vec![own.clone()],
            ids: [(own, NameId::OWN)].into_iter().collect(),
            free: Vec::new(),
            has_reused_number: false,
            last_sweep: Time::ZERO,
            kept_by_last_sweep: 0,
        }
    }

    pub(crate) fn intern(&mut self, name: &str) -> Result<NameId, Rejection> {
        if let Some(id) = self.find(name) {
            return Ok(id);
        }
        if name.is_empty() || name.len() > MAX_NAME_BYTES {
            return Err(Rejection::BadName(name.len()));
        }
        if self.ids.len() >= MAX_NAMES {
            return Err(Rejection::TooManyNames);
        }
        let text = Arc::<str>::from(name);
        let id = match self.free.pop() {
            Some(id) => {
                self.texts[id.index()] = text.clone();
                self.has_reused_number = true;
                id
            }
            None => {
                self.texts.push(text.clone());
                NameId(self.texts.len() as u32 - 1)
            }
        };
        self.ids.insert(text, id);
        Ok(id)
    }

    /// If a sweep is due, returns the marks for it, with only the router's own name marked.
    pub(crate) fn begin_sweep(&self, now: Time) -> Option<NamesInUse> {
        let is_due = self.ids.len() >= self.kept_by_last_sweep + SWEEP_AFTER_NAMES
            || now >= self.last_sweep + SWEEP_INTERVAL;
        if self.ids.len() < SWEEP_FROM || !is_due {
            return None;
        }
        let mut in_use = NamesInUse(vec![false; self.texts.len()]);
        in_use.mark([NameId::OWN]);
        Some(in_use)
    }

    pub(crate) fn finish_sweep(&mut self, now: Time, in_use: &NamesInUse) {
        let empty = Arc::<str>::from("");
        for (_, id) in self.ids.extract_if(|_, id| !in_use.contains(*id)) {
            self.texts[id.index()] = empty.clone();
            self.free.push(id);
        }
        // The lowest numbers are used first, whatever the order of the hash table.
        self.free.sort_by(|a, b| b.cmp(a));
        self.last_sweep = now;
        self.kept_by_last_sweep = self.ids.len();
    }

    /// Whether a number has been given to another name since the last call.
    pub(crate) fn take_reuse(&mut self) -> bool {
        std::mem::take(&mut self.has_reused_number)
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

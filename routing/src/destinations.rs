//! Dense ids for the routers, hosts and prefixes that one router has seen, so that its tables can be arrays.
//!
//! A long-running router may see any number of destinations. Once it knows many, it collects garbage periodically: the
//! protocol marks the destinations that it still refers to, and the other ids are reused.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use foldhash::fast::FixedState;
use ipnet::Ipv4Net;

use crate::rejection::Rejection;
use crate::units::Time;

/// Bounds everything that a router keeps per destination, unless its protocol raises the limit.
const MAX_DESTINATIONS: usize = 65_536;
const MAX_NAME_BYTES: usize = 255;
/// With fewer destinations, a router never collects garbage.
const COLLECT_FROM: usize = 16_384;
/// A collection is due after this many new destinations, or after [`COLLECT_INTERVAL`].
const COLLECT_AFTER_NEW: usize = 8192;
const COLLECT_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Destination {
    /// A router or a host.
    Name(Arc<str>),
    Prefix(Ipv4Net),
}

impl fmt::Display for Destination {
    /// A /32 is written as its address alone, like the router or host that has it.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Destination::Name(name) => f.write_str(name),
            Destination::Prefix(prefix) if prefix.prefix_len() == 32 => prefix.addr().fmt(f),
            Destination::Prefix(prefix) => prefix.fmt(f),
        }
    }
}

/// A destination's id, which is local to one router.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct DestinationId(pub(crate) u32);

impl DestinationId {
    /// The router itself.
    pub(crate) const OWN: DestinationId = DestinationId(0);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }

    /// This destination's entry in an array, which grows to hold it.
    pub(crate) fn entry_in<T: Default>(self, array: &mut Vec<T>) -> &mut T {
        if array.len() <= self.index() {
            array.resize_with(self.index() + 1, T::default);
        }
        &mut array[self.index()]
    }
}

/// Pairs the entries of an array with the destinations that index it.
pub(crate) fn with_ids<T>(entries: impl IntoIterator<Item = T>) -> impl Iterator<Item = (DestinationId, T)> {
    (0..).map(DestinationId).zip(entries)
}

/// The destinations that a garbage collection has to keep.
pub(crate) struct DestinationsInUse(Vec<bool>);

impl DestinationsInUse {
    pub(crate) fn mark(&mut self, destinations: impl IntoIterator<Item = DestinationId>) {
        for destination in destinations {
            self.0[destination.index()] = true;
        }
    }

    pub(crate) fn contains(&self, destination: DestinationId) -> bool {
        self.0[destination.index()]
    }
}

pub(crate) struct Destinations {
    /// The entry of a free id is an empty name.
    by_id: Vec<Destination>,
    by_name: HashMap<Arc<str>, DestinationId, FixedState>,
    by_prefix: HashMap<Ipv4Net, DestinationId, FixedState>,
    free: Vec<DestinationId>,
    limit: usize,
    /// An id has been reused for another destination, so the controller needs a full report.
    has_reused_id: bool,
    last_collection: Time,
    kept_by_last_collection: usize,
}

impl Destinations {
    pub(crate) fn new(own_name: &str) -> Self {
        let own_name: Arc<str> = own_name.into();
        Destinations {
            by_id: vec![Destination::Name(own_name.clone())],
            by_name: [(own_name, DestinationId::OWN)].into_iter().collect(),
            by_prefix: HashMap::default(),
            free: Vec::new(),
            limit: MAX_DESTINATIONS,
            has_reused_id: false,
            last_collection: Time::ZERO,
            kept_by_last_collection: 0,
        }
    }

    pub(crate) fn raise_limit(&mut self, limit: usize) {
        self.limit = limit;
    }

    /// Returns the id of a destination, allocating one if the destination is new.
    pub(crate) fn add(&mut self, destination: &Destination) -> Result<DestinationId, Rejection> {
        match destination {
            Destination::Name(name) => self.add_shared_name(name),
            Destination::Prefix(prefix) => self.add_prefix(*prefix),
        }
    }

    pub(crate) fn add_name(&mut self, name: &str) -> Result<DestinationId, Rejection> {
        match self.find_name(name) {
            Some(id) => Ok(id),
            None => self.add_shared_name(&name.into()),
        }
    }

    /// Like `add_name`, but shares the string instead of copying it.
    pub(crate) fn add_shared_name(&mut self, name: &Arc<str>) -> Result<DestinationId, Rejection> {
        if let Some(id) = self.find_name(name) {
            return Ok(id);
        }
        if name.is_empty() || name.len() > MAX_NAME_BYTES {
            return Err(Rejection::BadName(name.len()));
        }
        let id = self.allocate_id(Destination::Name(name.clone()))?;
        self.by_name.insert(name.clone(), id);
        Ok(id)
    }

    pub(crate) fn add_prefix(&mut self, prefix: Ipv4Net) -> Result<DestinationId, Rejection> {
        if let Some(id) = self.find_prefix(prefix) {
            return Ok(id);
        }
        let id = self.allocate_id(Destination::Prefix(prefix))?;
        self.by_prefix.insert(prefix, id);
        Ok(id)
    }

    fn count(&self) -> usize {
        self.by_name.len() + self.by_prefix.len()
    }

    fn allocate_id(&mut self, destination: Destination) -> Result<DestinationId, Rejection> {
        if self.count() >= self.limit {
            return Err(Rejection::TooManyDestinations);
        }
        if let Some(id) = self.free.pop() {
            self.by_id[id.index()] = destination;
            self.has_reused_id = true;
            return Ok(id);
        }
        self.by_id.push(destination);
        Ok(DestinationId(self.by_id.len() as u32 - 1))
    }

    pub(crate) fn find_name(&self, name: &str) -> Option<DestinationId> {
        self.by_name.get(name).copied()
    }

    pub(crate) fn find_prefix(&self, prefix: Ipv4Net) -> Option<DestinationId> {
        self.by_prefix.get(&prefix).copied()
    }

    pub(crate) fn get(&self, id: DestinationId) -> &Destination {
        &self.by_id[id.index()]
    }

    /// The name of a router or host. A prefix has the empty name.
    pub(crate) fn name(&self, id: DestinationId) -> &str {
        match self.get(id) {
            Destination::Name(name) => name,
            Destination::Prefix(_) => "",
        }
    }

    pub(crate) fn own_name(&self) -> &str {
        self.name(DestinationId::OWN)
    }

    /// Every id that has been allocated, in order.
    pub(crate) fn ids(&self) -> impl ExactSizeIterator<Item = DestinationId> + use<> {
        (0..self.by_id.len() as u32).map(DestinationId)
    }

    /// Whether an id has been reused for another destination since the last call.
    pub(crate) fn take_has_reused_id(&mut self) -> bool {
        std::mem::take(&mut self.has_reused_id)
    }

    /// If a garbage collection is due, returns the marks for it, with only the router itself marked.
    pub(crate) fn begin_collection(&self, now: Time) -> Option<DestinationsInUse> {
        let is_due = self.count() >= self.kept_by_last_collection + COLLECT_AFTER_NEW
            || now >= self.last_collection + COLLECT_INTERVAL;
        if self.count() < COLLECT_FROM || !is_due {
            return None;
        }
        let mut in_use = DestinationsInUse(vec![false; self.by_id.len()]);
        in_use.mark([DestinationId::OWN]);
        Some(in_use)
    }

    pub(crate) fn finish_collection(&mut self, now: Time, in_use: &DestinationsInUse) {
        let names = self
            .by_name
            .extract_if(|_, id| !in_use.contains(*id))
            .map(|(_, id)| id);
        let prefixes = self
            .by_prefix
            .extract_if(|_, id| !in_use.contains(*id))
            .map(|(_, id)| id);
        let empty = Destination::Name("".into());
        for id in names.chain(prefixes) {
            self.by_id[id.index()] = empty.clone();
            self.free.push(id);
        }
        // Hash map order is arbitrary, so sort: a simulation has to allocate the same ids in every run.
        self.free.sort_by_key(|id| std::cmp::Reverse(*id));
        self.last_collection = now;
        self.kept_by_last_collection = self.count();
    }
}

//! The routes that neighbours have sent (Adj-RIB-In), and the best path to each prefix (Loc-RIB).
//!
//! There is no Adj-RIB-Out. A neighbour holds what policy makes of the best paths, but for the prefixes that wait in
//! its queue.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use smallvec::SmallVec;

use super::path::{Path, ReceivedRoute};
use crate::trace::Cause;

#[derive(Default)]
struct Entry {
    /// Sorted by neighbour.
    received: SmallVec<[ReceivedRoute; 2]>,
    best: Option<Path>,
}

impl Entry {
    fn place_of(&self, neighbor: Ipv4Addr) -> Result<usize, usize> {
        self.received
            .binary_search_by_key(&neighbor, |route| route.neighbor)
    }
}

#[derive(Default)]
pub(super) struct Rib {
    entries: BTreeMap<Ipv4Net, Entry>,
    /// The prefixes for which the decision process has to run, each with its latest cause.
    undecided: BTreeMap<Ipv4Net, Cause>,
}

impl Rib {
    /// Returns whether the neighbour had no route to the prefix before.
    pub(super) fn announce(&mut self, prefix: Ipv4Net, route: ReceivedRoute, cause: Cause) -> bool {
        let entry = self.entries.entry(prefix).or_default();
        let place = entry.place_of(route.neighbor);
        match place {
            Ok(place) if entry.received[place] == route => return false,
            Ok(place) => entry.received[place] = route,
            Err(place) => entry.received.insert(place, route),
        }
        self.undecided.insert(prefix, cause);
        place.is_err()
    }

    /// Returns whether the neighbour had a route to the prefix.
    pub(super) fn withdraw(&mut self, prefix: Ipv4Net, neighbor: Ipv4Addr, cause: Cause) -> bool {
        let Some(entry) = self.entries.get_mut(&prefix) else {
            return false;
        };
        let Ok(place) = entry.place_of(neighbor) else {
            return false;
        };
        entry.received.remove(place);
        self.undecided.insert(prefix, cause);
        true
    }

    pub(super) fn withdraw_all(&mut self, neighbor: Ipv4Addr, cause: Cause) {
        for (prefix, entry) in &mut self.entries {
            if let Ok(place) = entry.place_of(neighbor) {
                entry.received.remove(place);
                self.undecided.insert(*prefix, cause);
            }
        }
    }

    /// Has the decision process run for every prefix that is known, and for `further` ones.
    pub(super) fn reconsider_all(&mut self, further: impl Iterator<Item = Ipv4Net>, cause: Cause) {
        for prefix in self.entries.keys().copied().chain(further) {
            self.undecided.entry(prefix).or_insert(cause);
        }
    }

    pub(super) fn take_undecided(&mut self) -> BTreeMap<Ipv4Net, Cause> {
        std::mem::take(&mut self.undecided)
    }

    pub(super) fn is_decided(&self) -> bool {
        self.undecided.is_empty()
    }

    pub(super) fn prefixes(&self) -> impl Iterator<Item = Ipv4Net> {
        self.entries.keys().copied()
    }

    pub(super) fn received(&self, prefix: Ipv4Net) -> &[ReceivedRoute] {
        self.entries.get(&prefix).map_or(&[], |entry| &entry.received)
    }

    pub(super) fn best(&self, prefix: Ipv4Net) -> Option<&Path> {
        self.entries.get(&prefix)?.best.as_ref()
    }

    pub(super) fn best_paths(&self) -> impl Iterator<Item = (Ipv4Net, &Path)> {
        let entries = self.entries.iter();
        entries.filter_map(|(prefix, entry)| Some((*prefix, entry.best.as_ref()?)))
    }

    /// Returns the path that was best before.
    pub(super) fn set_best(&mut self, prefix: Ipv4Net, best: Option<Path>) -> Option<Path> {
        let entry = self.entries.entry(prefix).or_default();
        let old = std::mem::replace(&mut entry.best, best);
        if entry.best.is_none() && entry.received.is_empty() {
            self.entries.remove(&prefix);
        }
        old
    }
}

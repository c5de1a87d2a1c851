//! What a distance-vector router knows of one destination, and how it picks a route from that.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use crate::context::Adjacency;
use crate::table::Route;
use crate::units::{Cost, PortId};

/// The last word of the neighbour on one port.
#[derive(Clone, Copy)]
pub(super) struct Offer {
    pub(super) port: PortId,
    /// The number of the update that carried it, so that an overtaken update cannot undo a later one.
    pub(super) update: u64,
    /// `None`: retracted.
    pub(super) cost: Option<Cost>,
    pub(super) sequence: u64,
    /// The highest sequence number that this neighbour has been asked for.
    asked: u64,
}

/// The best distance that this router has ever had with the newest sequence number (RFC 6126, 3.5.1).
#[derive(Clone, Copy)]
struct FeasibilityDistance {
    sequence: u64,
    cost: Cost,
}

impl FeasibilityDistance {
    fn admits(self, sequence: u64, cost: Cost) -> bool {
        sequence > self.sequence || (sequence == self.sequence && cost < self.cost)
    }
}

/// An offer that could be taken.
struct Candidate {
    index: usize,
    adjacency: Adjacency,
    sequence: u64,
    total: Cost,
    feasible: bool,
}

#[derive(Default)]
pub(super) struct Destination {
    offers: SmallVec<[Offer; 2]>,
    feasibility: Option<FeasibilityDistance>,
    /// The sequence number of the selected route.
    pub(super) sequence: u64,
    /// The highest sequence number that this router, or anyone behind it, has needed.
    pub(super) wanted: u64,
    /// A neighbour has spoken of it since the last sweep of names.
    is_recent: bool,
}

impl Destination {
    pub(super) fn offer(&mut self, port: PortId) -> &mut Offer {
        self.is_recent = true;
        let index = self.offers.iter().position(|offer| offer.port == port).unwrap_or_else(|| {
            self.offers.push(Offer { port, update: 0, cost: None, sequence: 0, asked: 0 });
            self.offers.len() - 1
        });
        &mut self.offers[index]
    }

    /// A destination that nobody offers outlives one sweep, since a late update may still speak of it.
    pub(super) fn survives_sweep(&mut self) -> bool {
        std::mem::take(&mut self.is_recent) || self.offers.iter().any(|offer| offer.cost.is_some())
    }

    pub(super) fn has_offer(&self, port: PortId) -> bool {
        self.offers.iter().any(|offer| offer.port == port)
    }

    pub(super) fn forget(&mut self, port: PortId) {
        self.offers.retain(|offer| offer.port != port);
    }

    fn candidates(&self, adjacencies: &BTreeMap<PortId, Adjacency>) -> SmallVec<[Candidate; 8]> {
        let candidates = self.offers.iter().enumerate().filter_map(|(index, offer)| {
            let (adjacency, cost) = (*adjacencies.get(&offer.port)?, offer.cost?);
            // A host runs no protocol, so its router answers every request for it.
            let freshest = self.wanted.max(self.feasibility.map_or(0, |distance| distance.sequence));
            let sequence = if adjacency.host { freshest } else { offer.sequence };
            let feasible = self.feasibility.is_none_or(|distance| distance.admits(sequence, cost));
            Some(Candidate { index, adjacency, sequence, total: cost + adjacency.cost, feasible })
        });
        candidates.collect()
    }

    /// Plain Bellman-Ford.
    pub(super) fn select_below(
        &self,
        infinity: Cost,
        adjacencies: &BTreeMap<PortId, Adjacency>,
    ) -> Option<Route> {
        cheapest(self.candidates(adjacencies).iter().filter(|candidate| candidate.total < infinity))
    }

    /// Takes the cheapest offers that cannot lead back here. If a refused offer is as good, it wants a
    /// sequence number that would make it safe, and calls `ask` for each port that has to supply one.
    pub(super) fn select_feasible(
        &mut self,
        adjacencies: &BTreeMap<PortId, Adjacency>,
        mut ask: impl FnMut(PortId),
    ) -> Option<Route> {
        let mut candidates = self.candidates(adjacencies);
        let route = cheapest(candidates.iter().filter(|candidate| candidate.feasible));
        candidates.retain(|candidate| route.as_ref().is_none_or(|route| candidate.total <= route.cost));

        // With several next hops, only the oldest of their numbers keeps every one of them feasible.
        let selected = candidates.iter().filter(|candidate| candidate.feasible);
        if let (Some(route), Some(sequence)) = (&route, selected.map(|candidate| candidate.sequence).min()) {
            self.sequence = sequence;
            if self.feasibility.is_none_or(|distance| distance.admits(sequence, route.cost)) {
                self.feasibility = Some(FeasibilityDistance { sequence, cost: route.cost });
            }
        }
        if let Some(distance) = self.feasibility {
            for refused in candidates.iter().filter(|candidate| !candidate.feasible) {
                // An offer that is merely behind has only to catch up.
                self.wanted =
                    self.wanted.max(distance.sequence + u64::from(refused.sequence == distance.sequence));
            }
        }
        let wanted = self.wanted;
        for candidate in candidates.iter().filter(|candidate| candidate.sequence < wanted) {
            if candidate.adjacency.host {
                // `wanted` has just grown, and this router can supply that number itself.
                return self.select_feasible(adjacencies, ask);
            }
            let offer = &mut self.offers[candidate.index];
            if std::mem::replace(&mut offer.asked, wanted) < wanted {
                ask(offer.port);
            }
        }
        route
    }
}

fn cheapest<'a>(candidates: impl Iterator<Item = &'a Candidate>) -> Option<Route> {
    let mut best = None;
    for candidate in candidates {
        Route::consider(&mut best, candidate.total, &[candidate.adjacency.neighbor]);
    }
    best
}

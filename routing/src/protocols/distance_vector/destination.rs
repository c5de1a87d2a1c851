//! A distance-vector router's state for one destination, and its route selection.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use crate::context::Adjacency;
use crate::destinations::DestinationId;
use crate::spf::Path;
use crate::units::{Cost, PortId};

/// What the neighbour on one port last advertised.
#[derive(Clone, Copy)]
pub(super) struct Offer {
    pub(super) port: PortId,
    /// The number of the update that carried the offer, so that a reordered older update cannot undo a newer one.
    pub(super) update: u64,
    /// `None`: retracted.
    pub(super) cost: Option<Cost>,
    pub(super) sequence: u64,
    /// The highest sequence number that this neighbour has been asked for.
    asked: u64,
}

/// The lowest distance that this router has had with the newest sequence number (RFC 6126, 3.5.1).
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

/// A possible route: a neighbour's offer, or the router's own prefix.
struct Candidate {
    /// The index in `offers`. `None` for an attached host or the router's own prefix, where no other router can be
    /// asked for a sequence number.
    offer: Option<usize>,
    neighbor: DestinationId,
    sequence: u64,
    total: Cost,
    feasible: bool,
}

#[derive(Default)]
pub(super) struct DestinationEntry {
    offers: SmallVec<[Offer; 2]>,
    /// The cost at which this router holds the destination, if it is one of its prefixes.
    pub(super) own_cost: Option<Cost>,
    /// The route that is advertised to neighbours. For one of the router's own prefixes it may lead to a cheaper
    /// holder, whereas the FIB keeps the connected route.
    pub(super) selected: Option<Path<DestinationId>>,
    feasibility: Option<FeasibilityDistance>,
    /// The sequence number of the selected route.
    pub(super) sequence: u64,
    /// The highest sequence number that this router has needed, or that a neighbour has requested.
    pub(super) wanted: u64,
    /// A neighbour has mentioned the destination since the last garbage collection.
    is_recent: bool,
}

impl DestinationEntry {
    /// The offer from `port`. If there is none, a retracted one is added.
    pub(super) fn offer(&mut self, port: PortId) -> &mut Offer {
        self.is_recent = true;
        let index = match self.offers.iter().position(|offer| offer.port == port) {
            Some(index) => index,
            None => {
                self.offers.push(Offer {
                    port,
                    update: 0,
                    cost: None,
                    sequence: 0,
                    asked: 0,
                });
                self.offers.len() - 1
            }
        };
        &mut self.offers[index]
    }

    /// Returns whether to keep the entry, and clears `is_recent`. A destination that no neighbour offers survives one
    /// garbage collection, because a delayed update may still mention it.
    pub(super) fn survives_collection(&mut self) -> bool {
        std::mem::take(&mut self.is_recent) || self.offers.iter().any(|offer| offer.cost.is_some())
    }

    pub(super) fn has_offer(&self, port: PortId) -> bool {
        self.offers.iter().any(|offer| offer.port == port)
    }

    pub(super) fn forget(&mut self, port: PortId) {
        self.offers.retain(|offer| offer.port != port);
    }

    fn candidates(&self, adjacencies: &BTreeMap<PortId, Adjacency>) -> SmallVec<[Candidate; 8]> {
        // A host or a prefix runs no protocol, so its router supplies whatever sequence number is needed.
        let freshest = self
            .wanted
            .max(self.feasibility.map_or(0, |distance| distance.sequence));
        let mut candidates = SmallVec::new();
        for (index, offer) in self.offers.iter().enumerate() {
            let (Some(adjacency), Some(cost)) = (adjacencies.get(&offer.port), offer.cost) else {
                continue;
            };
            let sequence = if adjacency.is_host {
                freshest
            } else {
                offer.sequence
            };
            candidates.push(Candidate {
                offer: (!adjacency.is_host).then_some(index),
                neighbor: adjacency.neighbor,
                sequence,
                total: cost + adjacency.cost,
                feasible: self
                    .feasibility
                    .is_none_or(|distance| distance.admits(sequence, cost)),
            });
        }
        if let Some(total) = self.own_cost {
            candidates.push(Candidate {
                offer: None,
                neighbor: DestinationId::OWN,
                sequence: freshest,
                total,
                feasible: true,
            });
        }
        candidates
    }

    /// Selects the cheapest route below `infinity`, as in plain Bellman-Ford.
    pub(super) fn select_below(
        &self,
        infinity: Cost,
        adjacencies: &BTreeMap<PortId, Adjacency>,
    ) -> Option<Path<DestinationId>> {
        cheapest(
            self.candidates(adjacencies)
                .iter()
                .filter(|candidate| candidate.total < infinity),
        )
    }

    /// Selects the cheapest feasible offers, which cannot loop back to this router. If an infeasible offer is at least
    /// as cheap, raises `wanted` to a sequence number that would make it feasible. Calls `ask` for each port from which
    /// that number has to be requested.
    pub(super) fn select_feasible(
        &mut self,
        adjacencies: &BTreeMap<PortId, Adjacency>,
        mut ask: impl FnMut(PortId),
    ) -> Option<Path<DestinationId>> {
        let mut candidates = self.candidates(adjacencies);
        let route = cheapest(candidates.iter().filter(|candidate| candidate.feasible));
        candidates.retain(|candidate| route.as_ref().is_none_or(|route| candidate.total <= route.cost));

        // With several next hops, only the oldest of their sequence numbers keeps all of them feasible.
        let selected = candidates.iter().filter(|candidate| candidate.feasible);
        if let (Some(route), Some(sequence)) = (&route, selected.map(|candidate| candidate.sequence).min()) {
            self.sequence = sequence;
            if self
                .feasibility
                .is_none_or(|distance| distance.admits(sequence, route.cost))
            {
                self.feasibility = Some(FeasibilityDistance {
                    sequence,
                    cost: route.cost,
                });
            }
        }
        if let Some(distance) = self.feasibility {
            for refused in candidates.iter().filter(|candidate| !candidate.feasible) {
                // An offer with an older sequence number only has to catch up. One with the same number needs the next.
                self.wanted = self
                    .wanted
                    .max(distance.sequence + u64::from(refused.sequence == distance.sequence));
            }
        }
        let wanted = self.wanted;
        for candidate in candidates.iter().filter(|candidate| candidate.sequence < wanted) {
            let Some(index) = candidate.offer else {
                // `wanted` has just grown, and this router can supply that number itself.
                return self.select_feasible(adjacencies, ask);
            };
            let offer = &mut self.offers[index];
            if offer.asked < wanted {
                ask(offer.port);
            }
            offer.asked = wanted;
        }
        route
    }
}

fn cheapest<'a>(candidates: impl Iterator<Item = &'a Candidate>) -> Option<Path<DestinationId>> {
    let mut best = None;
    for candidate in candidates {
        Path::consider(&mut best, candidate.total, &[candidate.neighbor]);
    }
    best
}

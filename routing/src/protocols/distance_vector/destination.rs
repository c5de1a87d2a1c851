//! What a distance-vector router knows of one destination, and how it picks a route from that.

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

/// An offer that could be taken, or the router's own prefix.
struct Candidate {
    /// Its place among the offers. `None` where no other router is behind it: a host's offer, or the own prefix.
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
    /// The route that neighbours are told of. For an own prefix it may lead to a cheaper holder, unlike the FIB's.
    pub(super) selected: Option<Path<DestinationId>>,
    feasibility: Option<FeasibilityDistance>,
    /// The sequence number of the selected route.
    pub(super) sequence: u64,
    /// The highest sequence number that this router, or anyone behind it, has needed.
    pub(super) wanted: u64,
    /// A neighbour has spoken of it since the last garbage collection.
    is_recent: bool,
}

impl DestinationEntry {
    pub(super) fn offer(&mut self, port: PortId) -> &mut Offer {
        self.is_recent = true;
        let index = self
            .offers
            .iter()
            .position(|offer| offer.port == port)
            .unwrap_or_else(|| {
                self.offers.push(Offer {
                    port,
                    update: 0,
                    cost: None,
                    sequence: 0,
                    asked: 0,
                });
                self.offers.len() - 1
            });
        &mut self.offers[index]
    }

    /// A destination that nobody offers outlives one garbage collection, since a late update may still speak of it.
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

    /// Plain Bellman-Ford.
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

    /// Takes the cheapest offers that cannot lead back here. If a refused offer is as good, it wants a
    /// sequence number that would make it safe, and calls `ask` for each port that has to supply one.
    pub(super) fn select_feasible(
        &mut self,
        adjacencies: &BTreeMap<PortId, Adjacency>,
        mut ask: impl FnMut(PortId),
    ) -> Option<Path<DestinationId>> {
        let mut candidates = self.candidates(adjacencies);
        let route = cheapest(candidates.iter().filter(|candidate| candidate.feasible));
        candidates.retain(|candidate| route.as_ref().is_none_or(|route| candidate.total <= route.cost));

        // With several next hops, only the oldest of their numbers keeps every one of them feasible.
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
                // An offer that is merely behind has only to catch up.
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

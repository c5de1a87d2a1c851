//! Distance-vector routing: distributed Bellman-Ford, with a choice of loop avoidance.
//!
//! `feasibility` follows RFC 6126 (2.4 to 2.6), with two departures. Updates are delivered reliably, and a
//! request for a sequence number is a field of the entry rather than a message, so it needs no timer.

mod destination;

use std::collections::BTreeSet;
use std::time::Duration;

use self::destination::DestinationEntry;
use crate::bfd::BfdPeer;
use crate::config::{LoopAvoidance, PortConfig, RouterConfig};
use crate::context::Context;
use crate::destinations::{Destination, DestinationId, DestinationsInUse, with_ids};
use crate::neighbors::{AdjacencyChange, ChangeKind, Neighbors, SendReason, UpdateWriter};
use crate::protocol::RoutingProtocol;
use crate::rejection::Rejection;
use crate::spf::Path;
use crate::trace::{Cause, Causes, Stage};
use crate::units::{Cost, PortId, Time, checked_sequence};
use crate::view::NeighborRow;
use crate::wire::packet::{Distance, UpdateBuilder};

/// The router's state for every destination.
struct Vector {
    avoidance: LoopAvoidance,
    /// Indexed by destination. Entry 0 is the router itself, and holds the sequence number that it originates.
    entries: Vec<DestinationEntry>,
}

impl Vector {
    /// The cost to advertise to `neighbor` for a route. `None` if there is no route, or it is poisoned.
    fn advertised_cost(&self, route: Option<&Path<DestinationId>>, neighbor: DestinationId) -> Option<Cost> {
        let route = route?;
        let is_poisoned = self.avoidance != LoopAvoidance::None && route.first_hops.contains(&neighbor);
        (!is_poisoned).then_some(route.cost)
    }

    /// The router itself, and every destination that it has a route to.
    fn reachable(&self) -> impl Iterator<Item = DestinationId> {
        let entries = with_ids(&self.entries);
        entries
            .filter(|(id, entry)| *id == DestinationId::OWN || entry.selected.is_some())
            .map(|(id, _)| id)
    }
}

impl UpdateWriter<DestinationId> for Vector {
    fn write(
        &self,
        context: &Context,
        neighbor: DestinationId,
        subject: DestinationId,
        cause: Cause,
        update: &mut UpdateBuilder,
    ) {
        let Some(entry) = self.entries.get(subject.index()) else {
            return;
        };
        let cost = match subject {
            DestinationId::OWN => Some(Cost::ZERO),
            _ => self.advertised_cost(entry.selected.as_ref(), neighbor),
        };
        if cause.is_some() {
            update.set_distances_cause(cause);
        }
        update.add_distance(&Distance {
            destination: context.destinations.get(subject).clone(),
            cost,
            sequence: entry.sequence,
            wanted_sequence: entry.wanted,
        });
    }

    fn finish(&self, context: &mut Context, port: PortId, update: &mut UpdateBuilder) {
        let span = context.neighbor_span(port, update.distances_cause());
        update.set_distances_cause(context.record(Stage::VectorSent, span));
    }
}

pub(super) struct DistanceVector {
    /// The subjects queued for neighbours are destinations.
    neighbors: Neighbors<DestinationId>,
    vector: Vector,
    infinity: Cost,
    /// Destinations whose route has to be selected again.
    stale: BTreeSet<DestinationId>,
    causes: Causes,
    update_interval: Duration,
    next_update: Time,
}

impl DistanceVector {
    pub(super) fn new(context: &mut Context, config: &RouterConfig) -> Self {
        let update_interval = config.timers.update;
        DistanceVector {
            neighbors: Neighbors::new(context, config),
            vector: Vector {
                avoidance: config.loop_avoidance,
                entries: vec![DestinationEntry::default()],
            },
            infinity: config.infinity,
            stale: BTreeSet::new(),
            causes: Causes::default(),
            update_interval,
            next_update: context.now + update_interval.mul_f64(1.0 - context.random.f64() / 2.0),
        }
    }

    fn handle_adjacency_changes(&mut self, context: &Context) {
        for AdjacencyChange { port, kind, cause } in self.neighbors.take_changes() {
            for (id, entry) in with_ids(&mut self.vector.entries) {
                if entry.has_offer(port) {
                    self.stale.insert(id);
                    self.causes.add(cause);
                    if kind == ChangeKind::Down {
                        entry.forget(port);
                    }
                }
            }
            if kind != ChangeKind::Up {
                continue;
            }
            let Some(adjacency) = context.adjacencies.get(&port) else {
                continue;
            };
            if adjacency.is_host && adjacency.neighbor != DestinationId::OWN {
                adjacency
                    .neighbor
                    .entry_in(&mut self.vector.entries)
                    .offer(port)
                    .cost = Some(Cost::ZERO);
                self.stale.insert(adjacency.neighbor);
                self.causes.add(cause);
            } else {
                for id in self.vector.reachable() {
                    self.neighbors.queue(port, id, SendReason::Triggered(cause));
                }
            }
        }
    }

    /// Processes one distance from the update numbered `update`. Returns whether it changed anything.
    fn receive(
        &mut self,
        context: &mut Context,
        port: PortId,
        update: u64,
        distance: &Distance,
    ) -> Result<bool, Rejection> {
        let sequence = checked_sequence(distance.sequence)?;
        let wanted = checked_sequence(distance.wanted_sequence)?;
        let id = context.destinations.add(&distance.destination)?;
        let entry = id.entry_in(&mut self.vector.entries);
        let mut has_changed;
        if id == DestinationId::OWN {
            // After a restart, other routers remember a higher sequence number for this router than it has itself.
            entry.wanted = entry.wanted.max(wanted).max(sequence);
            has_changed = entry.wanted > entry.sequence;
        } else {
            has_changed = wanted > entry.wanted;
            entry.wanted = entry.wanted.max(wanted);
            let offer = entry.offer(port);
            if update >= offer.update {
                has_changed |=
                    offer.cost != distance.cost || (offer.cost.is_some() && offer.sequence != sequence);
                offer.update = update;
                offer.cost = distance.cost;
                offer.sequence = sequence;
            }
        }
        if has_changed {
            self.stale.insert(id);
        }
        Ok(has_changed)
    }

    fn forget_unused(&mut self, in_use: &mut DestinationsInUse) {
        in_use.mark(self.neighbors.destinations_in_use());
        in_use.mark(self.neighbors.pending_subjects());
        for (id, entry) in with_ids(&mut self.vector.entries) {
            if entry.survives_collection() {
                in_use.mark([id]);
            } else if !in_use.contains(id) {
                *entry = DestinationEntry::default();
            }
        }
    }

    /// Selects the route to one destination, installs it, and tells the neighbours for whom it has changed.
    fn select(&mut self, context: &mut Context, id: DestinationId, reason: SendReason) {
        let entry = id.entry_in(&mut self.vector.entries);
        if id == DestinationId::OWN {
            entry.sequence = entry.wanted;
            self.neighbors.queue_where(id, reason, |_| true);
            return;
        }
        let old_sequence = entry.sequence;
        let old_route = entry.selected.take();
        let route = match self.vector.avoidance {
            LoopAvoidance::PoisonedReverse | LoopAvoidance::None => {
                entry.select_below(self.infinity, &context.adjacencies)
            }
            LoopAvoidance::Feasibility => entry.select_feasible(&context.adjacencies, |port| {
                self.neighbors.queue(port, id, reason)
            }),
        };
        let is_renumbered = entry.sequence != old_sequence;
        self.neighbors.queue_where(id, reason, |neighbor| {
            let cost = self.vector.advertised_cost(route.as_ref(), neighbor);
            let old_cost = self.vector.advertised_cost(old_route.as_ref(), neighbor);
            cost != old_cost || (is_renumbered && cost.is_some())
        });
        context.set_route(id, route.as_ref());
        self.vector.entries[id.index()].selected = route;
    }
}

impl RoutingProtocol for DistanceVector {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&PortConfig>) {
        self.neighbors.handle_port(context, id, port);
        self.handle_adjacency_changes(context);
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]) {
        let update = self
            .neighbors
            .handle_packet(context, port, packet)
            .unwrap_or_default();
        self.handle_adjacency_changes(context);
        if !update.advertisements.is_empty() {
            context.reject(port, &Rejection::WrongProtocol);
        }
        let mut any_has_changed = false;
        for distance in &update.distances {
            match self.receive(context, port, update.number, distance) {
                Ok(has_changed) => any_has_changed |= has_changed,
                Err(rejection) => context.reject(port, &rejection),
            }
        }
        if any_has_changed {
            let span = context.neighbor_span(port, update.distances_cause);
            self.causes.add(context.record(Stage::VectorReceived, span));
        }
    }

    fn handle_config(&mut self, context: &mut Context, config: &RouterConfig) {
        if self.infinity != config.infinity {
            self.infinity = config.infinity;
            self.stale
                .extend(context.destinations.ids().filter(|id| *id != DestinationId::OWN));
        }
    }

    fn handle_own_prefixes(&mut self, context: &mut Context, cause: Cause) {
        for id in context.destinations.ids() {
            let Destination::Prefix(prefix) = context.destinations.get(id) else {
                continue;
            };
            let entry = id.entry_in(&mut self.vector.entries);
            let own_cost = context.own_prefixes().get(prefix).copied();
            if entry.own_cost != own_cost {
                entry.own_cost = own_cost;
                self.stale.insert(id);
                self.causes.add(cause);
            }
        }
    }

    fn bfd_peers(&self) -> Vec<BfdPeer> {
        self.neighbors.bfd_peers()
    }

    fn handle_bfd_failure(&mut self, context: &mut Context, peer: BfdPeer, reason: &'static str) {
        self.neighbors.declare_down(context, peer.port, reason);
    }

    fn poll(&mut self, context: &mut Context) {
        self.neighbors.expire(context);
        self.handle_adjacency_changes(context);
        if !self.stale.is_empty() {
            let mut causes = std::mem::take(&mut self.causes);
            context.compute(Stage::VectorRecomputed, &mut causes, |context, cause| {
                for id in std::mem::take(&mut self.stale) {
                    self.select(context, id, SendReason::Triggered(cause));
                }
            });
        }
        if self.next_update <= context.now {
            self.next_update = context.now + self.update_interval;
            for id in self.vector.reachable() {
                self.neighbors.queue_where(id, SendReason::Routine, |_| true);
            }
        }
        self.neighbors.transmit(context, &self.vector);
        context.free_unused_destinations(|in_use| self.forget_unused(in_use));
    }

    fn deadline(&self) -> Option<Time> {
        self.neighbors
            .deadline()
            .map(|deadline| deadline.min(self.next_update))
    }

    fn is_settled(&self) -> bool {
        self.stale.is_empty() && self.neighbors.is_settled()
    }

    fn neighbors(&self, context: &Context) -> Vec<NeighborRow> {
        self.neighbors.rows(context)
    }
}

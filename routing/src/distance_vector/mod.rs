//! Distance-vector routing: distributed Bellman-Ford, with a choice of loop avoidance.
//!
//! `feasibility` follows RFC 6126 (2.4 to 2.6), with two departures. Updates are delivered reliably, and a
//! request for a sequence number is a field of the entry rather than a message, so it needs no timer.

mod destination;

use std::collections::BTreeSet;
use std::time::Duration;

use routefleet_proto::{self as pb, LoopAvoidance, Stage};

use self::destination::Destination;
use crate::context::Context;
use crate::names::{NameId, NamesInUse};
use crate::neighbors::{Change, Motive, Neighbors, UpdateWriter};
use crate::protocol::{Port, Protocol};
use crate::rejection::Rejection;
use crate::table::Route;
use crate::trace::{Cause, Causes};
use crate::units::{Cost, PortId, Time, checked_sequence, period};

struct Vector {
    avoidance: LoopAvoidance,
    /// By name. The first is the router itself, whose `sequence` is the one it originates.
    destinations: Vec<Destination>,
}

impl Vector {
    /// The cost that `neighbor` is told for a route.
    fn told(&self, route: Option<&Route>, neighbor: NameId) -> Option<Cost> {
        let route = route?;
        let poisoned = self.avoidance != LoopAvoidance::None && route.next_hops.contains(&neighbor);
        (!poisoned).then_some(route.cost)
    }
}

impl UpdateWriter for Vector {
    fn write(
        &self,
        context: &Context,
        neighbor: NameId,
        subject: NameId,
        cause: Cause,
        to: &mut pb::Update,
    ) -> usize {
        let Some(known) = self.destinations.get(subject.index()) else { return 0 };
        let cost = if subject == NameId::OWN {
            Some(Cost::ZERO)
        } else {
            self.told(context.table.get(subject), neighbor)
        };
        let destination = context.names.text(subject);
        to.cause = cause.or(to.cause);
        to.distances.push(pb::Distance {
            destination: destination.into(),
            cost_milli: cost.map(|cost| cost.0),
            sequence: known.sequence,
            wanted_sequence: known.wanted,
        });
        destination.len() + 12
    }

    fn seal(&self, context: &mut Context, port: PortId, update: &mut pb::Update) {
        update.cause = context.record(Stage::VectorSent, context.neighbor_span(port, update.cause));
    }
}

pub(crate) struct DistanceVector {
    neighbors: Neighbors,
    vector: Vector,
    infinity: Cost,
    /// Destinations whose route has to be selected again, and why.
    stale: BTreeSet<NameId>,
    causes: Causes,
    update_interval: Duration,
    next_update: Time,
}

impl DistanceVector {
    pub(crate) fn start(context: &mut Context, settings: &pb::Settings) -> Box<dyn Protocol> {
        let update_interval = period(settings.timers.unwrap_or_default().update_ns);
        Box::new(DistanceVector {
            neighbors: Neighbors::new(context, settings),
            vector: Vector {
                avoidance: settings.loop_avoidance(),
                destinations: vec![Destination::default()],
            },
            infinity: Cost(settings.infinity_milli),
            stale: BTreeSet::new(),
            causes: Causes::default(),
            update_interval,
            next_update: context.now + update_interval.mul_f64(1.0 - context.random.f64() / 2.0),
        })
    }

    /// The router itself, and all that it has a route to.
    fn reachable(context: &Context) -> impl Iterator<Item = NameId> {
        context.names.ids().filter(|id| *id == NameId::OWN || context.table.get(*id).is_some())
    }

    fn absorb_changes(&mut self, context: &Context) {
        for (port, change, cause) in self.neighbors.take_changes() {
            for (id, destination) in context.names.ids().zip(&mut self.vector.destinations) {
                if destination.has_offer(port) {
                    self.stale.insert(id);
                    self.causes.add(cause);
                    if change == Change::Down {
                        destination.forget(port);
                    }
                }
            }
            match context.adjacencies.get(&port).filter(|_| change == Change::Up) {
                Some(adjacency) if adjacency.host && adjacency.neighbor != NameId::OWN => {
                    adjacency.neighbor.slot(&mut self.vector.destinations).offer(port).cost =
                        Some(Cost::ZERO);
                    self.stale.insert(adjacency.neighbor);
                    self.causes.add(cause);
                }
                Some(_) => Self::reachable(context)
                    .for_each(|id| self.neighbors.queue(port, id, Motive::News(cause))),
                None => {}
            }
        }
    }

    /// Returns whether the entry was news.
    fn receive(
        &mut self,
        context: &mut Context,
        port: PortId,
        update: u64,
        entry: &pb::Distance,
    ) -> Result<bool, Rejection> {
        let (sequence, wanted) =
            (checked_sequence(entry.sequence)?, checked_sequence(entry.wanted_sequence)?);
        let id = context.names.intern(&entry.destination)?;
        let destination = id.slot(&mut self.vector.destinations);
        let mut news;
        if id == NameId::OWN {
            // After a restart, others remember a higher number than this router does.
            destination.wanted = destination.wanted.max(wanted).max(sequence);
            news = destination.wanted > destination.sequence;
        } else {
            news = wanted > destination.wanted;
            destination.wanted = destination.wanted.max(wanted);
            let (offer, cost) = (destination.offer(port), entry.cost_milli.map(Cost));
            if update >= offer.update {
                news |= offer.cost != cost || (cost.is_some() && offer.sequence != sequence);
                (offer.update, offer.cost, offer.sequence) = (update, cost, sequence);
            }
        }
        if news {
            self.stale.insert(id);
        }
        Ok(news)
    }

    fn forget_unused(&mut self, in_use: &mut NamesInUse) {
        in_use.mark(self.neighbors.names());
        in_use.mark(self.neighbors.pending_subjects());
        for (id, destination) in (0..).map(NameId).zip(&mut self.vector.destinations) {
            if destination.survives_sweep() {
                in_use.mark([id]);
            } else if !in_use.contains(id) {
                *destination = Destination::default();
            }
        }
    }

    fn select(&mut self, context: &mut Context, id: NameId, motive: Motive) {
        let destination = id.slot(&mut self.vector.destinations);
        if id == NameId::OWN {
            destination.sequence = destination.wanted;
            return self.neighbors.queue_where(id, motive, |_| true);
        }
        let old_sequence = destination.sequence;
        let route = match self.vector.avoidance {
            LoopAvoidance::PoisonedReverse | LoopAvoidance::None => {
                destination.select_below(self.infinity, &context.adjacencies)
            }
            LoopAvoidance::Feasibility | LoopAvoidance::Unspecified => destination
                .select_feasible(&context.adjacencies, |port| self.neighbors.queue(port, id, motive)),
        };
        let renumbered = destination.sequence != old_sequence;
        self.neighbors.queue_where(id, motive, |neighbor| {
            let told = self.vector.told(route.as_ref(), neighbor);
            told != self.vector.told(context.table.get(id), neighbor) || (renumbered && told.is_some())
        });
        context.table.set(id, route);
    }
}

impl Protocol for DistanceVector {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&Port>) {
        self.neighbors.handle_port(context, id, port);
        self.absorb_changes(context);
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]) {
        let update = self.neighbors.handle_packet(context, port, packet).unwrap_or_default();
        self.absorb_changes(context);
        if !update.advertisements.is_empty() {
            context.reject(port, &Rejection::WrongProtocol);
        }
        let mut news = false;
        for entry in &update.distances {
            match self.receive(context, port, update.number, entry) {
                Ok(changed) => news |= changed,
                Err(rejection) => context.reject(port, &rejection),
            }
        }
        if news {
            self.causes.add(context.record(Stage::VectorReceived, context.neighbor_span(port, update.cause)));
        }
    }

    fn handle_settings(&mut self, context: &mut Context, settings: &pb::Settings) {
        if self.infinity != Cost(settings.infinity_milli) {
            self.infinity = Cost(settings.infinity_milli);
            self.stale.extend(context.names.ids().skip(1));
        }
    }

    fn poll(&mut self, context: &mut Context) {
        self.neighbors.expire(context);
        self.absorb_changes(context);
        if !self.stale.is_empty() {
            context.compute(
                Stage::VectorRecomputed,
                &mut std::mem::take(&mut self.causes),
                |context, cause| {
                    for id in std::mem::take(&mut self.stale) {
                        self.select(context, id, Motive::News(cause));
                    }
                },
            );
        }
        if self.next_update <= context.now {
            self.next_update = context.now + self.update_interval;
            Self::reachable(context).for_each(|id| self.neighbors.queue_where(id, Motive::Routine, |_| true));
        }
        self.neighbors.transmit(context, &self.vector);
        context.sweep_names(|in_use| self.forget_unused(in_use));
    }

    fn deadline(&self) -> Option<Time> {
        self.neighbors.deadline().map(|deadline| deadline.min(self.next_update))
    }

    fn is_settled(&self) -> bool {
        self.stale.is_empty() && self.neighbors.is_settled()
    }

    fn neighbors(&self, context: &Context) -> Vec<pb::Neighbor> {
        self.neighbors.view(context)
    }
}

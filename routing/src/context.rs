//! Everything that a protocol writes to: the table, adjacencies, outgoing packets, spans, counters and log.

use std::collections::BTreeMap;

use bytes::Bytes;
use routefleet_proto::{self as pb, Span, Stage, TraceContext, frame::Payload};

use crate::names::{NameId, Names, NamesInUse};
use crate::rejection::Rejection;
use crate::table::{Route, Table};
use crate::trace::{Cause, Causes, Recorder};
use crate::units::{Cost, PortId, Time};

/// Which of a link's queues a frame joins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Priority {
    /// Hellos and acknowledgements, which must not wait behind anything.
    Urgent,
    Routing,
    Data,
}

#[derive(Clone, Debug)]
pub struct Transmit {
    pub port: PortId,
    pub priority: Priority,
    pub payload: Payload,
}

/// A port that data may leave by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Adjacency {
    pub(crate) neighbor: NameId,
    pub(crate) cost: Cost,
    pub(crate) host: bool,
}

pub struct Context {
    pub(crate) now: Time,
    pub(crate) names: Names,
    pub(crate) table: Table,
    pub(crate) adjacencies: BTreeMap<PortId, Adjacency>,
    spare_slots: u32,
    pub(crate) adjacency_changed_at: Option<Time>,
    pub(crate) random: fastrand::Rng,
    pub(crate) recorder: Recorder,
    /// The last step that touched each port.
    pub(crate) port_causes: BTreeMap<PortId, TraceContext>,
    /// Ports whose delay may have changed, each with the time from which a measurement counts.
    pub(crate) unmeasured: BTreeMap<PortId, Time>,
    pub(crate) taken_for_delivered: Vec<(PortId, u64)>,
    pub(crate) counters: pb::Counters,
    pub(crate) drops: BTreeMap<&'static str, u64>,
    pub(crate) outgoing: Vec<Transmit>,
    pub(crate) log: Vec<String>,
}

impl Context {
    pub(crate) fn new(now: Time, settings: &pb::Settings) -> Self {
        let mut random = fastrand::Rng::with_seed(settings.seed);
        Context {
            now,
            names: Names::new(&settings.name),
            table: Table::default(),
            adjacencies: BTreeMap::new(),
            spare_slots: 0,
            adjacency_changed_at: None,
            recorder: Recorder::new(settings.span_budget, random.fork()),
            random,
            port_causes: BTreeMap::new(),
            unmeasured: BTreeMap::new(),
            taken_for_delivered: Vec::new(),
            counters: pb::Counters::default(),
            drops: BTreeMap::new(),
            outgoing: Vec::new(),
            log: Vec::new(),
        }
    }

    /// The frames that wait to leave, for a protocol that wraps another.
    pub fn outgoing(&mut self) -> &mut Vec<Transmit> {
        &mut self.outgoing
    }

    pub(crate) fn send_routing(&mut self, port: PortId, priority: Priority, packet: Bytes) {
        self.outgoing.push(Transmit { port, priority, payload: Payload::Routing(packet) });
    }

    /// Counts a drop that is part of normal work, and returns how many of its kind there have been.
    pub(crate) fn count_drop(&mut self, reason: &'static str) -> u64 {
        let count = self.drops.entry(reason).or_default();
        *count += 1;
        *count
    }

    pub(crate) fn reject(&mut self, port: PortId, rejection: &Rejection) {
        let count = self.count_drop(rejection.reason());
        // Ever more rarely, so that a neighbour cannot fill the log.
        if count.is_power_of_two() {
            self.log.push(format!("{port}: dropped a packet ({} #{count}): {rejection}", rejection.reason()));
        }
    }

    pub(crate) fn record(&mut self, stage: Stage, span: Span) -> Cause {
        self.recorder.record(self.now, stage, span)
    }

    /// A span that concerns the neighbour on `port`.
    pub(crate) fn neighbor_span(&self, port: PortId, parent: Cause) -> Span {
        let neighbor =
            parent.and(self.adjacencies.get(&port)).map(|adjacency| self.names.text(adjacency.neighbor));
        Span { parent, neighbor: neighbor.unwrap_or_default().into(), ..Span::default() }
    }

    /// Makes, changes or ends an adjacency. If that is news, returns the cause for what follows.
    pub(crate) fn set_adjacency(&mut self, port: PortId, new: Option<Adjacency>, why: &str) -> Option<Cause> {
        self.set_adjacency_in(port, port, new, why)
    }

    /// A number that no port has.
    pub(crate) fn spare_slot(&mut self) -> PortId {
        self.spare_slots = self.spare_slots.wrapping_add(1);
        PortId(self.spare_slots | 1 << 31)
    }

    /// Like `set_adjacency`, where several neighbours share a port and each is kept in a `slot` of its own.
    pub(crate) fn set_adjacency_in(
        &mut self,
        slot: PortId,
        port: PortId,
        new: Option<Adjacency>,
        why: &str,
    ) -> Option<Cause> {
        let (stage, adjacency) = match (self.adjacencies.get(&slot).copied(), new) {
            (old, new) if old == new => return None,
            (Some(_), Some(new)) => (Stage::CostChanged, new),
            (None, new) => (Stage::NeighborUp, new?),
            (Some(old), None) => (Stage::NeighborDown, old),
        };
        if new.is_some() {
            self.adjacencies.insert(slot, adjacency);
        } else {
            self.adjacencies.remove(&slot);
            self.counters.adjacencies_lost += 1;
        }
        self.adjacency_changed_at = Some(self.now);
        let neighbor = self.names.text(adjacency.neighbor).to_owned();
        self.log.push(format!(
            "{port}: {}: {neighbor:?}, cost {} ({why})",
            stage.label(),
            adjacency.cost.units()
        ));
        let parent = self.port_causes.get(&port).copied();
        Some(self.record(stage, Span { parent, neighbor, ..Span::default() }))
    }

    /// Runs a route computation, with a span for it and one for the routes that it changed.
    pub(crate) fn compute(&mut self, stage: Stage, causes: &mut Causes, work: impl FnOnce(&mut Self, Cause)) {
        self.counters.computations += 1;
        let parent = self.record(stage, causes.take_span());
        let before = self.table.unreported_changes();
        work(self, parent);
        let routes_changed = (self.table.unreported_changes() - before) as u32;
        if routes_changed > 0 {
            self.record(Stage::RoutesInstalled, Span { parent, routes_changed, ..Span::default() });
        }
    }

    /// Frees the names that nothing refers to, if a sweep is due. `mark` is given those of the table and the
    /// adjacencies, and adds those that the protocol holds. Every protocol that learns names calls this as it polls.
    pub(crate) fn sweep_names(&mut self, mark: impl FnOnce(&mut NamesInUse)) {
        let Some(mut in_use) = self.names.begin_sweep(self.now) else { return };
        in_use.mark(self.table.names());
        in_use.mark(self.adjacencies.values().map(|adjacency| adjacency.neighbor));
        mark(&mut in_use);
        self.names.finish_sweep(self.now, &in_use);
    }

    /// Replaces the whole table with routes indexed by name.
    pub(crate) fn install(&mut self, routes: Vec<Option<Route>>) {
        for (destination, route) in self.names.ids().zip(routes) {
            self.table.set(destination, route);
        }
    }
}

//! Everything that a protocol writes to: the FIB, adjacencies, outgoing packets, spans, counters and the log.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use ipnet::Ipv4Net;

use crate::destinations::{DestinationId, Destinations, DestinationsInUse, with_ids};
use crate::fast_reroute::FastReroute;
use crate::fib::{Fib, IpRoutes, RouteKind};
use crate::kernel_tcp::TcpRequest;
use crate::link_addresses::LinkAddresses;
use crate::log::LogRecord;
use crate::rejection::Rejection;
use crate::spf::Path;
use crate::trace::{Cause, Causes, Span, SpanContext, SpanRecorder, Stage};
use crate::transmit::{Priority, Transmit};
use crate::units::{Cost, PortId, Time};
use crate::view::Counters;

/// A neighbour that data may be sent to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Adjacency {
    pub(crate) neighbor: DestinationId,
    pub(crate) cost: Cost,
    pub(crate) is_host: bool,
}

pub struct Context {
    pub(crate) now: Time,
    pub(crate) destinations: Destinations,
    pub(crate) fib: Fib,
    pub(crate) fast_reroute: Option<Box<FastReroute>>,
    /// Routers and hosts are named by IPv4 addresses, and are reached by the routes to those /32 prefixes.
    pub(crate) names_are_addresses: bool,
    own_prefixes: BTreeMap<Ipv4Net, Cost>,
    attached_prefixes: BTreeMap<Ipv4Net, Cost>,
    pub(crate) link_addresses: LinkAddresses,
    pub(crate) adjacencies: BTreeMap<PortId, Adjacency>,
    /// The ports with an established eBGP session. A router may have thousands, so such a neighbour gets a name and an
    /// entry in `adjacencies` only when a route leads through it.
    pub(crate) session_ports: BTreeSet<PortId>,
    last_extra_key: u32,
    pub(crate) adjacency_changed_at: Option<Time>,
    pub(crate) random: fastrand::Rng,
    pub(crate) spans: SpanRecorder,
    /// The span of the last step that touched each port.
    pub(crate) port_causes: BTreeMap<PortId, SpanContext>,
    /// The span of the step that brought the current settings.
    pub(crate) settings_cause: Cause,
    /// Ports whose delay may have changed. Each needs a round-trip sample from a hello sent at this time or later.
    pub(crate) unmeasured: BTreeMap<PortId, Time>,
    /// The numbers of the updates to treat as acknowledged, on links whose far end sends no acknowledgements.
    pub(crate) assumed_acks: Vec<(PortId, u64)>,
    pub(crate) counters: Counters,
    /// The span of the last change of routes.
    pub(crate) last_installation: Cause,
    pub(crate) outgoing: Vec<Transmit>,
    pub(crate) tcp_requests: Vec<TcpRequest>,
    pub(crate) log: Vec<LogRecord>,
    /// The router logs only warnings, and reports only the last change of each route.
    pub(crate) is_brief: bool,
}

impl Context {
    pub(crate) fn new(now: Time, name: &str, seed: u64, span_budget: u32) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        Context {
            now,
            destinations: Destinations::new(name),
            fib: Fib::default(),
            fast_reroute: None,
            names_are_addresses: false,
            own_prefixes: BTreeMap::new(),
            attached_prefixes: BTreeMap::new(),
            link_addresses: LinkAddresses::default(),
            adjacencies: BTreeMap::new(),
            session_ports: BTreeSet::new(),
            last_extra_key: 0,
            adjacency_changed_at: None,
            spans: SpanRecorder::new(span_budget, random.fork()),
            random,
            port_causes: BTreeMap::new(),
            settings_cause: None,
            unmeasured: BTreeMap::new(),
            assumed_acks: Vec::new(),
            counters: Counters::default(),
            last_installation: None,
            outgoing: Vec::new(),
            tcp_requests: Vec::new(),
            log: Vec::new(),
            is_brief: false,
        }
    }

    /// The frames queued for sending. A protocol that wraps another can read and change them here.
    pub fn outgoing(&mut self) -> &mut Vec<Transmit> {
        &mut self.outgoing
    }

    pub(crate) fn send_routing(&mut self, port: PortId, priority: Priority, packet: Bytes) {
        self.outgoing.push(Transmit::routing(port, priority, packet));
    }

    pub(crate) fn info(&mut self, message: String) {
        if !self.is_brief {
            self.log.push(LogRecord::info(message));
        }
    }

    pub(crate) fn warn(&mut self, message: String) {
        self.log.push(LogRecord::warning(message));
    }

    /// Counts a drop that is part of normal operation, without logging it.
    pub(crate) fn count_drop(&mut self, reason: &'static str) {
        *self.counters.drops.entry(reason).or_default() += 1;
    }

    /// Counts and logs a packet, or a part of one, that was refused.
    pub(crate) fn reject(&mut self, port: PortId, rejection: &Rejection) {
        let reason = rejection.reason();
        self.count_drop(reason);
        let count = self.counters.drops[reason];
        // Log only at powers of two, so that a neighbour cannot fill the log.
        if count.is_power_of_two() {
            let message = format!("{port}: dropped a packet ({reason} #{count}): {rejection}");
            self.log.push(LogRecord {
                port: Some(port),
                reason: Some(reason),
                ..LogRecord::warning(message)
            });
        }
    }

    /// Records a span, and returns the cause to use for the work that follows from it.
    pub(crate) fn record(&mut self, stage: Stage, span: Span) -> Cause {
        self.spans.record(self.now, stage, span)
    }

    /// Whether work with this cause may get a span, so that it is worth describing.
    pub(crate) fn is_tracing(&self, cause: Cause) -> bool {
        cause.is_some() && self.spans.budget > 0
    }

    /// Of the adjacencies with a neighbour, the one that packets are sent over.
    pub(crate) fn cheapest_port(&self, neighbor: DestinationId) -> Option<(PortId, Adjacency)> {
        let ports = self
            .adjacencies
            .iter()
            .filter(|(_, adjacency)| adjacency.neighbor == neighbor);
        ports
            .min_by_key(|(_, adjacency)| adjacency.cost)
            .map(|(port, adjacency)| (*port, *adjacency))
    }

    /// A span that concerns the neighbour on `port`.
    pub(crate) fn neighbor_span(&self, port: PortId, parent: Cause) -> Span {
        let mut span = Span {
            parent,
            ..Span::default()
        };
        if parent.is_some()
            && let Some(adjacency) = self.adjacencies.get(&port)
        {
            span.neighbor = self.destinations.name(adjacency.neighbor).into();
        }
        span
    }

    /// Adds, changes or removes an adjacency. Returns the cause for the resulting work, or `None` if nothing changed.
    pub(crate) fn set_adjacency(
        &mut self,
        port: PortId,
        new: Option<Adjacency>,
        reason: &'static str,
    ) -> Option<Cause> {
        self.set_adjacency_under_key(port, port, new, reason)
    }

    /// Returns a spare key for an adjacency. Adjacencies are keyed by port, so a second neighbour on a port needs one.
    pub(crate) fn extra_adjacency_key(&mut self) -> PortId {
        self.last_extra_key = self.last_extra_key.wrapping_add(1);
        PortId(self.last_extra_key | 1 << 31)
    }

    /// Like `set_adjacency`, where several neighbours may share a port.
    pub(crate) fn set_adjacency_under_key(
        &mut self,
        key: PortId,
        port: PortId,
        new: Option<Adjacency>,
        reason: &'static str,
    ) -> Option<Cause> {
        let (stage, words, adjacency) = match (self.adjacencies.get(&key).copied(), new) {
            (old, new) if old == new => return None,
            (Some(_), Some(new)) => (Stage::CostChanged, "cost changed", new),
            (None, new) => (Stage::NeighborUp, "neighbor up", new?),
            (Some(old), None) => (Stage::NeighborDown, "failure detected", old),
        };
        if new.is_some() {
            self.adjacencies.insert(key, adjacency);
        } else {
            self.adjacencies.remove(&key);
            self.counters.adjacencies_lost += 1;
        }
        self.adjacency_changed_at = Some(self.now);

        let neighbor = self.destinations.name(adjacency.neighbor).to_owned();
        let message = format!(
            "{port}: {words}: {neighbor:?}, cost {} ({reason})",
            adjacency.cost.units()
        );
        self.log.push(LogRecord {
            port: Some(port),
            neighbor: Some(neighbor.clone()),
            reason: Some(reason),
            ..LogRecord::info(message)
        });
        let parent = self.port_causes.get(&port).copied();
        Some(self.record(
            stage,
            Span {
                parent,
                neighbor,
                ..Span::default()
            },
        ))
    }

    /// The prefixes that this router holds, and has to advertise, with their costs.
    pub(crate) fn own_prefixes(&self) -> &BTreeMap<Ipv4Net, Cost> {
        &self.own_prefixes
    }

    /// Replaces this router's prefixes. Returns the cause for the resulting work, or `None` if nothing changed.
    pub(crate) fn set_own_prefixes(&mut self, prefixes: BTreeMap<Ipv4Net, Cost>) -> Option<Cause> {
        if self.own_prefixes == prefixes {
            return None;
        }
        let old = std::mem::replace(&mut self.own_prefixes, prefixes);
        self.update_connected_routes(old);
        self.info(format!(
            "its prefixes changed; it now holds {}",
            self.own_prefixes.len()
        ));
        Some(self.record(
            Stage::PrefixesChanged,
            Span {
                parent: self.settings_cause,
                ..Span::default()
            },
        ))
    }

    /// Replaces the directly attached prefixes: the networks and addresses of the router's own interfaces.
    pub(crate) fn set_attached_prefixes(&mut self, prefixes: BTreeMap<Ipv4Net, Cost>) {
        if self.attached_prefixes != prefixes {
            let old = std::mem::replace(&mut self.attached_prefixes, prefixes);
            self.update_connected_routes(old);
        }
    }

    fn update_connected_routes(&mut self, old: BTreeMap<Ipv4Net, Cost>) {
        for prefix in old
            .keys()
            .chain(self.own_prefixes.keys())
            .chain(self.attached_prefixes.keys())
        {
            let cost = self
                .own_prefixes
                .get(prefix)
                .or(self.attached_prefixes.get(prefix));
            match self.destinations.add_prefix(*prefix) {
                Ok(id) => self.fib.set_connected(id, cost.copied()),
                Err(rejection) => {
                    self.log
                        .push(LogRecord::warning(format!("cannot hold {prefix}: {rejection}")));
                }
            }
        }
    }

    /// Runs a route computation, with a span for it and one for the routes that it changed.
    pub(crate) fn compute<T>(
        &mut self,
        stage: Stage,
        causes: &mut Causes,
        work: impl FnOnce(&mut Self, Cause) -> T,
    ) -> T {
        self.counters.computations += 1;
        let parent = self.record(stage, causes.take_span());
        let changes_before = self.fib.learned_changes();
        let result = work(self, parent);
        self.record_installation(changes_before, parent);
        result
    }

    /// Records a span for the learned routes that have changed since the FIB counted `changes_before`, if any have.
    pub(crate) fn record_installation(&mut self, changes_before: u64, parent: Cause) {
        let routes_changed = (self.fib.learned_changes() - changes_before) as u32;
        if routes_changed > 0 {
            let span = Span {
                parent,
                routes_changed,
                ..Span::default()
            };
            self.last_installation = self.record(Stage::RoutesInstalled, span);
        }
    }

    /// Installs or removes the learned route to one destination.
    pub(crate) fn set_route(&mut self, destination: DestinationId, path: Option<&Path<DestinationId>>) {
        match path {
            Some(path) if destination != DestinationId::OWN => {
                self.fib
                    .install(destination, RouteKind::Internal, path.cost, &path.first_hops);
            }
            _ => self.fib.remove(destination),
        }
    }

    /// Replaces the learned routes with the paths. The slice is indexed by destination, and has to cover them all.
    pub(crate) fn set_all_routes(&mut self, paths: &[Option<Path<DestinationId>>]) {
        for (destination, path) in with_ids(paths) {
            self.set_route(destination, path.as_ref());
        }
    }

    /// The routes for a kernel, if any has changed since the last call.
    pub(crate) fn take_kernel_routes(&mut self) -> Option<IpRoutes> {
        if let Some(fast_reroute) = &self.fast_reroute {
            // In a kernel, a port's number is the index of its interface.
            let alternates = fast_reroute.alternates_for_kernel(|neighbor, link| match link.gateway {
                Some(gateway) if link.segment.is_none() => {
                    self.adjacencies.contains_key(&PortId(gateway.interface))
                }
                _ => self.cheapest_port(neighbor).is_some(),
            });
            self.fib.set_kernel_alternates(alternates);
        }
        self.fib.take_kernel_routes(&self.destinations)
    }

    /// Frees unreferenced destinations, if a garbage collection is due. Destinations in the FIB and the adjacencies are
    /// kept, and `mark` adds the ones that the protocol refers to. Every protocol that learns destinations calls this
    /// from `poll`.
    pub(crate) fn free_unused_destinations(&mut self, mark: impl FnOnce(&mut DestinationsInUse)) {
        let Some(mut in_use) = self.destinations.begin_collection(self.now) else {
            return;
        };
        in_use.mark(self.fib.destinations_in_use());
        in_use.mark(self.adjacencies.values().map(|adjacency| adjacency.neighbor));
        in_use.mark(
            self.fast_reroute
                .iter()
                .flat_map(|backups| backups.destinations_in_use()),
        );
        mark(&mut in_use);
        self.destinations.finish_collection(self.now, &in_use);
    }
}

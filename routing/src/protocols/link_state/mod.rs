//! Link-state routing: every router floods its own links, and runs SPF over its link-state database.

mod database;

use std::cmp::Ordering;
use std::time::Duration;

use self::database::{Database, DatabaseEntry};
use crate::backoff::ThrottledTask;
use crate::bfd::BfdPeer;
use crate::config::{PortConfig, RouterConfig};
use crate::context::Context;
use crate::destinations::DestinationId;
use crate::fast_reroute::NetworkMap;
use crate::neighbors::{AdjacencyChange, ChangeKind, Neighbors, SendReason};
use crate::protocol::RoutingProtocol;
use crate::rejection::Rejection;
use crate::trace::{Cause, Span, Stage};
use crate::units::{PortId, Time, checked_sequence};
use crate::view::{DatabaseRow, NeighborRow};
use crate::wire::packet::{AdvertisedLink, AdvertisedPrefix, Advertisement, AdvertisementBody};

/// Why a router originates a new instance of its advertisement.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OriginationReason {
    ChangeOrRefresh,
    /// Other routers hold an instance from before a restart. Replacing it is a change, even with the same content.
    SupersedeOldInstance,
}

pub(super) struct LinkState {
    /// The subjects queued for neighbours are the origins of advertisements.
    neighbors: Neighbors<DestinationId>,
    database: Database,
    /// The highest sequence number that any advertisement of this router is known to have had.
    sequence: u64,
    refresh: Duration,
    next_refresh: Time,
    origination: ThrottledTask,
    spf: ThrottledTask,
}

impl LinkState {
    pub(super) fn new(context: &mut Context, config: &RouterConfig) -> Self {
        let timers = &config.timers;
        LinkState {
            neighbors: Neighbors::new(context, config),
            database: Database::new(timers.max_age),
            sequence: 0,
            refresh: timers.refresh,
            next_refresh: context.now,
            origination: ThrottledTask::new(timers),
            spf: ThrottledTask::new(timers),
        }
    }

    fn handle_adjacency_changes(&mut self) {
        for AdjacencyChange { port, kind, cause } in self.neighbors.take_changes() {
            self.origination.request(cause);
            if kind == ChangeKind::Up {
                for (origin, _) in self.database.entries() {
                    self.neighbors.queue(port, origin, SendReason::Triggered(cause));
                }
            }
        }
    }

    /// Stores an advertisement, and requests SPF if it may change a route. Returns whether its content differs from
    /// that of the previous instance.
    fn install(
        &mut self,
        context: &mut Context,
        origin: DestinationId,
        entry: DatabaseEntry,
        cause: Cause,
    ) -> bool {
        let affects = self.spf.backoff.is_requested() || self.database.affects(&context.fib, origin, &entry);
        let differs = self.database.install(origin, entry);
        if differs && affects {
            self.spf.request(cause);
        } else if differs && let Some(fast_reroute) = &mut context.fast_reroute {
            fast_reroute.note_new_map();
        }
        differs
    }

    fn receive(
        &mut self,
        context: &mut Context,
        port: PortId,
        received: Advertisement,
    ) -> Result<(), Rejection> {
        let sequence = checked_sequence(received.sequence)?;
        let origin = context.destinations.add_name(&received.origin)?;
        let version = (sequence, &*received.body);
        match self
            .database
            .get(origin)
            .map_or(Ordering::Greater, |held| version.cmp(&held.version()))
        {
            Ordering::Greater => {}
            // No reply is needed: the newer instance is already queued or in flight to the sender.
            Ordering::Less => {
                context.count_drop("stale-advertisement");
                return Ok(());
            }
            Ordering::Equal => {
                context.count_drop("duplicate-advertisement");
                self.neighbors.cancel(port, origin);
                return Ok(());
            }
        }
        let lifetime = self.database.max_age.saturating_sub(received.age);
        if lifetime.is_zero() {
            context.count_drop("expired-advertisement");
            return Ok(());
        }
        let entry = DatabaseEntry::decode(
            &mut context.destinations,
            sequence,
            context.now + lifetime,
            received.body,
        )?;
        let span = Span {
            origin: received.origin,
            sequence,
            ..context.neighbor_span(port, received.cause)
        };
        let cause = context.record(Stage::AdvertisementFlooded, span);
        if origin == DestinationId::OWN {
            context.info(format!(
                "overtaking advertisement {sequence} from before a restart"
            ));
            self.sequence = self.sequence.max(sequence);
            self.origination.causes.add(cause);
            self.originate(context, OriginationReason::SupersedeOldInstance);
            return Ok(());
        }
        let reason = if self.install(context, origin, entry, cause) {
            SendReason::Triggered(cause)
        } else {
            SendReason::Routine
        };
        let sender = context.adjacencies.get(&port).map(|adjacency| adjacency.neighbor);
        self.neighbors.cancel(port, origin);
        self.neighbors
            .queue_where(origin, reason, |neighbor| Some(neighbor) != sender);
        Ok(())
    }

    /// Originates and floods an advertisement of the current links and prefixes.
    fn originate(&mut self, context: &mut Context, why: OriginationReason) {
        let links = context
            .adjacencies
            .iter()
            .map(|(port, adjacency)| AdvertisedLink {
                port: *port,
                neighbor: context.destinations.name(adjacency.neighbor).into(),
                cost: adjacency.cost,
                is_host: adjacency.is_host,
            });
        let prefixes = context
            .own_prefixes()
            .iter()
            .map(|(&prefix, &cost)| AdvertisedPrefix { prefix, cost });
        let encoded = AdvertisementBody {
            links: links.collect(),
            prefixes: prefixes.collect(),
        }
        .encode();
        self.sequence += 1;
        // Jitter keeps routers that started together from refreshing together.
        self.next_refresh = context.now + self.refresh.mul_f64(1.0 - context.random.f64() / 4.0);
        let origin = context.destinations.own_name().into();
        let span = Span {
            origin,
            sequence: self.sequence,
            ..self.origination.causes.take_span()
        };
        let cause = context.record(Stage::AdvertisementOriginated, span);
        match DatabaseEntry::decode(
            &mut context.destinations,
            self.sequence,
            context.now + self.database.max_age,
            encoded,
        ) {
            Ok(entry) => {
                let changed = self.install(context, DestinationId::OWN, entry, cause);
                let reason = if changed || why == OriginationReason::SupersedeOldInstance {
                    SendReason::Triggered(cause)
                } else {
                    SendReason::Routine
                };
                self.neighbors.queue_where(DestinationId::OWN, reason, |_| true);
            }
            Err(rejection) => context.warn(format!("cannot advertise: {rejection}")),
        }
    }
}

impl RoutingProtocol for LinkState {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&PortConfig>) {
        self.neighbors.handle_port(context, id, port);
        self.handle_adjacency_changes();
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]) {
        let update = self
            .neighbors
            .handle_packet(context, port, packet)
            .unwrap_or_default();
        self.handle_adjacency_changes();
        if !update.distances.is_empty() {
            context.reject(port, &Rejection::WrongProtocol);
        }
        for advertisement in update.advertisements {
            if let Err(rejection) = self.receive(context, port, advertisement) {
                context.reject(port, &rejection);
            }
        }
    }

    fn handle_own_prefixes(&mut self, _: &mut Context, cause: Cause) {
        self.origination.request(cause);
        // A prefix that is withdrawn and announced again at once changes no advertisement, but it did change the FIB.
        self.spf.request(cause);
    }

    fn bfd_peers(&self) -> Vec<BfdPeer> {
        self.neighbors.bfd_peers()
    }

    fn handle_bfd_failure(&mut self, context: &mut Context, peer: BfdPeer, reason: &'static str) {
        self.neighbors.declare_down(context, peer.port, reason);
    }

    fn network_map(&self, context: &mut Context) -> Option<NetworkMap> {
        Some(self.database.network_map(&context.destinations))
    }

    fn poll(&mut self, context: &mut Context) {
        self.neighbors.expire(context);
        self.handle_adjacency_changes();
        if self.origination.backoff.poll(context.now) || self.next_refresh <= context.now {
            self.originate(context, OriginationReason::ChangeOrRefresh);
        }
        if self.database.expire(context.now) {
            self.spf.request(None);
        }
        self.neighbors.transmit(context, &self.database);
        if self.spf.backoff.poll(context.now) {
            context.compute(Stage::SpfRun, &mut self.spf.causes, |context, _| {
                context.set_all_routes(&self.database.run_spf(context.destinations.ids().len()));
            });
        }
        context.free_unused_destinations(|in_use| {
            in_use.mark(self.database.destinations_in_use());
            in_use.mark(self.neighbors.destinations_in_use());
        });
    }

    fn deadline(&self) -> Option<Time> {
        let holds = [self.origination.backoff.deadline(), self.spf.backoff.deadline()];
        let timers = [
            self.neighbors.deadline(),
            self.database.deadline(),
            Some(self.next_refresh),
        ];
        holds.into_iter().chain(timers).flatten().min()
    }

    fn is_settled(&self) -> bool {
        self.origination.backoff.is_idle() && self.spf.backoff.is_idle() && self.neighbors.is_settled()
    }

    fn neighbors(&self, context: &Context) -> Vec<NeighborRow> {
        self.neighbors.rows(context)
    }

    fn database(&self, context: &Context) -> Vec<DatabaseRow> {
        self.database.rows(context)
    }
}

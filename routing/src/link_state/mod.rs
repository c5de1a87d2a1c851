//! Link-state routing: every router floods its own links, and runs SPF over all that it has collected.

mod database;

use std::cmp::Ordering;
use std::time::Duration;

use prost::Message;
use routefleet_proto::{self as pb, Span, Stage};

use self::database::{Database, Entry};
use crate::backoff::Task;
use crate::context::Context;
use crate::names::NameId;
use crate::neighbors::{Change, Motive, Neighbors};
use crate::protocol::{Port, Protocol};
use crate::rejection::Rejection;
use crate::spf::shortest_paths;
use crate::trace::Cause;
use crate::units::{PortId, Time, checked_sequence, period};

pub(crate) struct LinkState {
    neighbors: Neighbors,
    database: Database,
    /// The highest number that any advertisement of this router is known to have had.
    sequence: u64,
    refresh: Duration,
    next_refresh: Time,
    origination: Task,
    spf: Task,
}

impl LinkState {
    pub(crate) fn start(context: &mut Context, settings: &pb::Settings) -> Box<dyn Protocol> {
        let timers = settings.timers.unwrap_or_default();
        Box::new(LinkState {
            neighbors: Neighbors::new(context, settings),
            database: Database::new(period(timers.max_age_ns)),
            sequence: 0,
            refresh: period(timers.refresh_ns),
            next_refresh: context.now,
            origination: Task::new(&timers),
            spf: Task::new(&timers),
        })
    }

    fn absorb_changes(&mut self, context: &Context) {
        for (port, change, cause) in self.neighbors.take_changes() {
            self.origination.request(cause);
            if change == Change::Up {
                for origin in context.names.ids().filter(|origin| self.database.get(*origin).is_some()) {
                    self.neighbors.queue(port, origin, Motive::News(cause));
                }
            }
        }
    }

    /// Returns whether the links differ from those held before.
    fn install(&mut self, context: &Context, origin: NameId, entry: Entry, cause: Cause) -> bool {
        let affects =
            self.spf.backoff.is_requested() || self.database.affects(&context.table, origin, &entry);
        let differs = self.database.install(origin, entry);
        if differs && affects {
            self.spf.request(cause);
        }
        differs
    }

    fn receive(
        &mut self,
        context: &mut Context,
        port: PortId,
        received: pb::Advertisement,
    ) -> Result<(), Rejection> {
        let sequence = checked_sequence(received.sequence)?;
        let origin = context.names.intern(&received.origin)?;
        let version = (sequence, &*received.links);
        match self.database.get(origin).map_or(Ordering::Greater, |held| version.cmp(&held.version())) {
            Ordering::Greater => {}
            // The sender lacks the held instance, which is therefore still on its way there.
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
        let lifetime = self.database.max_age.saturating_sub(Duration::from_millis(received.age_ms));
        if lifetime.is_zero() {
            context.count_drop("expired-advertisement");
            return Ok(());
        }
        let entry = Entry::decode(&mut context.names, sequence, context.now + lifetime, received.links)?;
        let span = Span { origin: received.origin, sequence, ..context.neighbor_span(port, received.cause) };
        let cause = context.record(Stage::AdvertisementFlooded, span);
        if origin == NameId::OWN {
            context.log.push(format!("overtaking advertisement {sequence} from before a restart"));
            self.sequence = self.sequence.max(sequence);
            self.origination.causes.add(cause);
            self.originate(context, true);
            return Ok(());
        }
        let motive =
            if self.install(context, origin, entry, cause) { Motive::News(cause) } else { Motive::Routine };
        let sender = context.adjacencies.get(&port).map(|adjacency| adjacency.neighbor);
        self.neighbors.cancel(port, origin);
        self.neighbors.queue_where(origin, motive, |neighbor| Some(neighbor) != sender);
        Ok(())
    }

    /// Advertises the present links. With `overtaking`, other routers hold an instance that this one corrects.
    fn originate(&mut self, context: &mut Context, overtaking: bool) {
        let links = context.adjacencies.iter().map(|(port, adjacency)| pb::AdvertisedLink {
            port: port.0,
            neighbor: context.names.text(adjacency.neighbor).into(),
            cost_milli: adjacency.cost.0,
            host: adjacency.host,
        });
        let encoded = pb::AdvertisedLinks { links: links.collect() }.encode_to_vec();
        self.sequence += 1;
        // Spread out, so that a fleet that started together does not refresh together.
        self.next_refresh = context.now + self.refresh.mul_f64(1.0 - context.random.f64() / 4.0);
        let origin = context.names.text(NameId::OWN).into();
        let span = Span { origin, sequence: self.sequence, ..self.origination.causes.take_span() };
        let cause = context.record(Stage::AdvertisementOriginated, span);
        match Entry::decode(&mut context.names, self.sequence, context.now + self.database.max_age, encoded) {
            Ok(entry) => {
                let changed = self.install(context, NameId::OWN, entry, cause);
                let motive = if changed || overtaking { Motive::News(cause) } else { Motive::Routine };
                self.neighbors.queue_where(NameId::OWN, motive, |_| true);
            }
            Err(rejection) => context.log.push(format!("cannot advertise: {rejection}")),
        }
    }
}

impl Protocol for LinkState {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&Port>) {
        self.neighbors.handle_port(context, id, port);
        self.absorb_changes(context);
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]) {
        let update = self.neighbors.handle_packet(context, port, packet).unwrap_or_default();
        self.absorb_changes(context);
        if !update.distances.is_empty() {
            context.reject(port, &Rejection::WrongProtocol);
        }
        for advertisement in update.advertisements {
            if let Err(rejection) = self.receive(context, port, advertisement) {
                context.reject(port, &rejection);
            }
        }
    }

    fn poll(&mut self, context: &mut Context) {
        self.neighbors.expire(context);
        self.absorb_changes(context);
        if self.origination.backoff.poll(context.now) || self.next_refresh <= context.now {
            self.originate(context, false);
        }
        if self.database.expire(context.now) {
            self.spf.request(None);
        }
        self.neighbors.transmit(context, &self.database);
        if self.spf.backoff.poll(context.now) {
            context.compute(Stage::SpfRun, &mut self.spf.causes, |context, _| {
                context.install(shortest_paths(context.names.len(), |origin| {
                    self.database.usable_links(origin)
                }));
            });
        }
        context.sweep_names(|in_use| {
            in_use.mark(self.database.names());
            in_use.mark(self.neighbors.names());
        });
    }

    fn deadline(&self) -> Option<Time> {
        let holds = [self.origination.backoff.deadline(), self.spf.backoff.deadline()];
        let timers = [self.neighbors.deadline(), self.database.deadline(), Some(self.next_refresh)];
        holds.into_iter().chain(timers).flatten().min()
    }

    fn is_settled(&self) -> bool {
        self.origination.backoff.is_idle() && self.spf.backoff.is_idle() && self.neighbors.is_settled()
    }

    fn neighbors(&self, context: &Context) -> Vec<pb::Neighbor> {
        self.neighbors.view(context)
    }

    fn database(&self, context: &Context) -> Vec<pb::DatabaseEntry> {
        self.database.view(context)
    }
}

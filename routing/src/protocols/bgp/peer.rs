//! One neighbour: its settings, its session, and what it has yet to be sent.

use std::fmt;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::deadline::Deadline;
use super::local::LocalRouter;
use super::path::{Path, ReceivedRoute};
use super::policy::export_actions;
use super::rib::Rib;
use super::session::{Session, SessionContext, SessionEvent};
use super::update_queue::UpdateQueue;
use super::wire::{Notification, Update};
use crate::bgp_config::NeighborConfig;
use crate::context::{Adjacency, Context};

use crate::fib::{Gateway, NextHop};
use crate::trace::{BgpDetails, Cause, Span, SpanContext, Stage, UNKNOWN_TRACE};
use crate::units::Cost;

/// A neighbour that announces more prefixes loses its session. The Internet's table has about half as many.
pub(super) const MAX_PREFIXES: u32 = 2_000_000;

pub(super) struct Peer {
    pub(super) config: NeighborConfig,
    session: Session,
    queue: UpdateQueue,
    /// The neighbour's identifier, while the session is established.
    id: Option<Ipv4Addr>,

    prefixes_received: u32,
}

impl Peer {
    pub(super) fn new(config: NeighborConfig) -> Self {
        Peer {
            config,
            session: Session::new(),
            queue: UpdateQueue::new(),
            id: None,

            prefixes_received: 0,
        }
    }

    pub(super) fn id(&self) -> Option<Ipv4Addr> {
        self.id
    }

    pub(super) fn session(&self) -> &Session {
        &self.session
    }

    pub(super) fn prefixes_received(&self) -> u32 {
        self.prefixes_received
    }

    /// Whether a next hop is this neighbour itself, on its port.
    pub(super) fn is_next_hop(&self, next_hop: Ipv4Addr) -> bool {
        self.config.session.port.is_some() && next_hop == self.config.session.address
    }

    /// The way to this neighbour on its port. The first call of a session gives the data plane an adjacency for it.
    pub(super) fn as_next_hop(&self, context: &mut Context) -> Option<NextHop> {
        let port = self.config.session.port?;
        let adjacency = match context.adjacencies.get(&port) {
            Some(known) => *known,
            None => {
                let adjacency = Adjacency {
                    neighbor: context.destinations.add_name(&self.id?.to_string()).ok()?,
                    cost: Cost::ONE,
                    is_host: false,
                };
                context.adjacencies.insert(port, adjacency);
                adjacency
            }
        };
        Some(NextHop {
            neighbor: adjacency.neighbor,
            gateway: Some(Gateway {
                interface: port.0,
                address: self.config.session.address,
            }),
        })
    }

    /// Lets `work` drive the session, and then follows what has happened to it. `cause` is for a change of its state
    /// that no port explains.
    pub(super) fn with_session(
        &mut self,
        context: &mut Context,
        local: &LocalRouter,
        rib: &mut Rib,
        cause: Cause,
        work: impl FnOnce(&mut Session, &mut SessionContext),
    ) {
        let mut events = Vec::new();
        let mut with = SessionContext {
            context,
            local,
            config: &self.config.session,
            events: &mut events,
        };
        work(&mut self.session, &mut with);
        for event in events {
            match event {
                SessionEvent::Up(id) => self.handle_up(context, local, rib, id, cause),
                SessionEvent::Down(reason) => self.handle_down(context, rib, reason, cause),
                SessionEvent::Update(update, span) => self.handle_update(context, rib, update, span),
                SessionEvent::RouteRefresh => self.queue_all(local, rib, None),
            }
        }
        if self.prefixes_received > MAX_PREFIXES {
            self.cease(context, local, rib, &Notification::TOO_MANY_PREFIXES, cause);
        }
    }

    pub(super) fn cease(
        &mut self,
        context: &mut Context,
        local: &LocalRouter,
        rib: &mut Rib,
        notification: &Notification,
        cause: Cause,
    ) {
        self.prefixes_received = 0;
        self.with_session(context, local, rib, cause, |session, with| {
            session.cease(with, notification)
        });
    }

    /// Logs and traces a change of the session. That of a session on a port is traced to the port's last step.
    fn note_change(&self, context: &mut Context, stage: Stage, state: fmt::Arguments, cause: Cause) -> Cause {
        let session = &self.config.session;
        if !context.is_brief {
            context.info(format!("the session with {} is {state}", session.address));
        }
        context.adjacency_changed_at = Some(context.now);
        let parent = match session.port {
            Some(port) => context.port_causes.get(&port).copied(),
            None => cause,
        };
        let span = Span {
            parent: Some(parent?),
            neighbor: self.id?.to_string(),
            ..Span::default()
        };
        context.record(stage, span)
    }

    fn handle_up(
        &mut self,
        context: &mut Context,
        local: &LocalRouter,
        rib: &Rib,
        id: Ipv4Addr,
        cause: Cause,
    ) {
        self.id = Some(id);
        context.session_ports.extend(self.config.session.port);
        let cause = self.note_change(context, Stage::NeighborUp, format_args!("up"), cause);
        for (prefix, path) in rib.best_paths() {
            if self.is_sent(local, prefix, Some(path)) {
                self.queue.add(prefix, false, cause);
            }
        }
    }

    fn handle_down(&mut self, context: &mut Context, rib: &mut Rib, reason: &'static str, cause: Cause) {
        if let Some(port) = self.config.session.port {
            context.session_ports.remove(&port);
            context.adjacencies.remove(&port);
        }
        context.counters.adjacencies_lost += 1;
        let cause = self.note_change(
            context,
            Stage::NeighborDown,
            format_args!("down ({reason})"),
            cause,
        );
        self.id = None;

        self.prefixes_received = 0;
        self.queue = UpdateQueue::new();
        rib.withdraw_all(self.config.session.address, cause);
    }

    fn record_update(&self, context: &mut Context, update: &Update, sender_span: u64) -> Cause {
        let parent = Some(SpanContext {
            trace: UNKNOWN_TRACE,
            span: sender_span,
        });
        if !context.is_tracing(parent) {
            return None;
        }
        let details = match update.announcements.first() {
            Some(announced) => BgpDetails::new(announced.prefixes[0], Some(&announced.attributes.as_path)),
            None => BgpDetails::new(*update.withdrawn.first()?, None),
        };
        let span = Span {
            parent,
            neighbor: self.id?.to_string(),
            bgp: Some(details),
            ..Span::default()
        };
        context.record(Stage::UpdateReceived, span)
    }

    fn handle_update(&mut self, context: &mut Context, rib: &mut Rib, update: Update, sender_span: u64) {
        let neighbor = self.config.session.address;
        if let Some(fault) = update.fault {
            context.count_drop("malformed-update");
            // Log only at powers of two, so that a neighbour cannot fill the log.
            if context.counters.drops["malformed-update"].is_power_of_two() {
                context.warn(format!(
                    "an update from {neighbor} is treated as a withdrawal: {fault}"
                ));
            }
        }
        let cause = self.record_update(context, &update, sender_span);
        for prefix in update.withdrawn {
            self.prefixes_received -= u32::from(rib.withdraw(prefix, neighbor, cause));
        }
        for announcement in update.announcements {
            let route = ReceivedRoute {
                neighbor,
                next_hop: announcement.next_hop,
                attributes: announcement.attributes,
            };
            for prefix in announcement.prefixes {
                self.prefixes_received += u32::from(rib.announce(prefix, route.clone(), cause));
            }
        }
    }

    fn is_sent(&self, local: &LocalRouter, prefix: Ipv4Net, path: Option<&Path>) -> bool {
        path.is_some_and(|path| export_actions(local, &self.config, prefix, path).is_some())
    }

    /// Has every best path sent again or withdrawn. Call this before policy changes, so that it can tell which paths
    /// the neighbour has.
    pub(super) fn queue_all(&mut self, local: &LocalRouter, rib: &Rib, cause: Cause) {
        if self.id.is_some() {
            for (prefix, path) in rib.best_paths() {
                self.queue
                    .add(prefix, self.is_sent(local, prefix, Some(path)), cause);
            }
        }
    }

    /// Queues the news that a best path has changed, if it concerns this neighbour. Returns whether it does.
    pub(super) fn handle_new_best(&mut self, local: &LocalRouter, change: &BestPathChange) -> bool {
        if self.id.is_none() {
            return false;
        }
        let was_sent = self.is_sent(local, change.prefix, change.old);
        let is_sent = self.is_sent(local, change.prefix, change.new);
        // Another AS sees nothing of a path but its attributes.
        let [old_attributes, new_attributes] =
            [change.old, change.new].map(|path| path.map(|path| &path.attributes));
        let looks_the_same =
            was_sent && is_sent && self.config.session.is_external && old_attributes == new_attributes;
        if looks_the_same || !(was_sent || is_sent) {
            return false;
        }
        self.queue.add(change.prefix, was_sent, change.cause);
        self.queue.hold_until(change.not_before);
        true
    }

    pub(super) fn transmit(&mut self, context: &mut Context, local: &LocalRouter, rib: &Rib) {
        if let Some(connection) = self.session.established() {
            self.queue.send(context, local, &self.config, connection, rib);
        }
        self.session.transmit(context, local, &self.config.session);
    }

    pub(super) fn deadline(&self) -> Deadline {
        self.session.deadline().min(self.queue.deadline())
    }

    pub(super) fn is_settled(&self) -> bool {
        self.queue.is_empty() && self.session.is_settled(&self.config.session)
    }
}

pub(super) struct BestPathChange<'a> {
    pub(super) prefix: Ipv4Net,
    pub(super) old: Option<&'a Path>,
    pub(super) new: Option<&'a Path>,
    pub(super) cause: Cause,
    /// When the neighbours may be told.
    pub(super) not_before: Deadline,
}

//! The session with one neighbour: when to connect, which connection to keep (6.8), and why the last one ended.

use std::net::Ipv4Addr;

use smallvec::SmallVec;

use super::connection::{Connection, Ending, Meaning, State};
use super::deadline::Deadline;
use super::local::{LocalRouter, jittered};
use super::stream::{Stream, send_segment};
use super::tcp::{Segment, TcpSocket};
use super::wire::{Notification, Update, split_message, write_notification};
use crate::bgp_config::SessionConfig;
use crate::context::Context;
use crate::kernel_tcp::{BGP_PORT, TcpEvent, TcpRequest};

pub(super) enum SessionEvent {
    /// With the neighbour's identifier.
    Up(Ipv4Addr),
    /// With the reason.
    Down(&'static str),
    /// With the id of the span in which the neighbour sent it.
    Update(Update, u64),
    RouteRefresh,
}

/// All that a session reads and writes, beside its own state.
pub(super) struct SessionContext<'a> {
    pub(super) context: &'a mut Context,
    pub(super) local: &'a LocalRouter,
    pub(super) config: &'a SessionConfig,
    pub(super) events: &'a mut Vec<SessionEvent>,
}

pub(super) struct Session {
    /// There are two only while both routers connect at once: one outgoing, and one incoming.
    connections: SmallVec<[Connection; 1]>,
    is_reachable: bool,
    connect_at: Deadline,
    /// Why the last connection ended, until the session is up again.
    problem: Option<Box<str>>,
}

impl Session {
    pub(super) fn new() -> Self {
        Session {
            connections: SmallVec::new(),
            is_reachable: false,
            connect_at: Deadline::NEVER,
            problem: None,
        }
    }

    pub(super) fn is_reachable(&self) -> bool {
        self.is_reachable
    }

    pub(super) fn problem(&self) -> Option<&str> {
        self.problem.as_deref()
    }

    /// The state of the connection that has got furthest.
    pub(super) fn state(&self) -> Option<State> {
        self.connections.iter().map(Connection::state).max()
    }

    pub(super) fn established(&mut self) -> Option<&mut Connection> {
        let mut connections = self.connections.iter_mut();
        connections.find(|connection| connection.state() == State::Established)
    }

    /// A neighbour is reachable while its port has carrier, or OSPF has a route to it.
    pub(super) fn set_reachable(&mut self, with: &mut SessionContext, is_reachable: bool) {
        if std::mem::replace(&mut self.is_reachable, is_reachable) == is_reachable {
            return;
        }
        self.connect_at = Deadline::NEVER;
        if !is_reachable {
            let reason = match with.config.port {
                Some(_) => "carrier lost",
                None => "no route to it",
            };
            while !self.connections.is_empty() {
                self.end(with, 0, Ending::Lost(reason));
            }
        } else if !with.config.is_passive {
            self.connect_at = Deadline::AT_ONCE;
        }
    }

    /// Ends every connection, and tells the neighbour why.
    pub(super) fn cease(&mut self, with: &mut SessionContext, notification: &Notification) {
        while !self.connections.is_empty() {
            self.end(with, 0, Ending::Sent(notification.clone()));
        }
    }

    fn end(&mut self, with: &mut SessionContext, index: usize, ending: Ending) {
        let mut connection = self.connections.remove(index);
        self.connections.shrink_to_fit();
        let state = connection.state();
        let (reason, problem) = match &ending {
            Ending::Sent(notification) => (notification.meaning(), format!("sent: {notification}")),
            Ending::Received(notification) => (notification.meaning(), format!("received: {notification}")),
            Ending::Lost(reason) => (*reason, reason.to_string()),
        };
        if let Ending::Sent(notification) = &ending
            && state > State::Connect
        {
            let buffer = connection.stream.buffer();
            let length_before = buffer.len();
            write_notification(buffer, notification);
            with.context.counters.count_message(buffer.len() - length_before);
        }
        connection.stream.close(with.context, with.local, with.config);
        if state == State::Established {
            with.events.push(SessionEvent::Down(reason));
        }
        if self.connections.is_empty() {
            if state == State::OpenSent && self.problem() != Some(&problem) {
                with.context
                    .info(format!("no session with {}: {problem}", with.config.address));
            }
            self.problem = Some(problem.into());
            if self.is_reachable && !with.config.is_passive {
                let pause = jittered(with.local.retry, &mut with.context.random);
                self.connect_at = Deadline::at(with.context.now + pause);
            }
        }
    }

    /// Makes room for an incoming connection, and returns whether it may be accepted.
    fn admit(&mut self, with: &mut SessionContext) -> bool {
        if let Some(established) = self.established() {
            // If the neighbour has lost this connection, it answers the keepalive with a reset.
            established.send_keepalive(with.context, with.local);
            return false;
        }
        if let Some(index) = self
            .connections
            .iter()
            .position(|connection| !connection.is_outgoing)
        {
            self.end(with, index, Ending::Lost("it connected again"));
        }
        self.is_reachable
    }

    fn add(&mut self, with: &mut SessionContext, stream: Stream, is_outgoing: bool) -> &mut Connection {
        self.connect_at = Deadline::NEVER;
        let index = self.connections.len();
        self.connections.push(Connection::new(
            with.context.now,
            with.local,
            with.config,
            stream,
            is_outgoing,
        ));
        &mut self.connections[index]
    }

    pub(super) fn handle_segment(&mut self, with: &mut SessionContext, segment: &Segment) {
        for (index, connection) in self.connections.iter_mut().enumerate() {
            let Stream::Own(socket) = &mut connection.stream else {
                continue;
            };
            if !socket.is_for(segment) {
                continue;
            }
            let arrival = socket.receive(with.context.now, with.local, segment);
            if arrival.is_reset {
                return self.end(with, index, Ending::Lost("the connection was reset"));
            }
            if arrival.completes_handshake {
                connection.handle_connected(with.context, with.local);
            }
            return self.handle_bytes(with, index, arrival.data);
        }
        if segment.opens_connection() && segment.destination_port == BGP_PORT && self.admit(with) {
            let socket = TcpSocket::accept(segment, &mut with.context.random);
            self.add(with, Stream::Own(socket), false);
        } else if let Some(refusal) = segment.refusal() {
            send_segment(with.context, with.config, refusal);
        }
    }

    pub(super) fn handle_tcp_event(&mut self, with: &mut SessionContext, event: TcpEvent) {
        let wanted = event.connection();
        let is_wanted =
            |connection: &Connection| matches!(connection.stream, Stream::Kernel { id, .. } if id == wanted);
        match (event, self.connections.iter().position(is_wanted)) {
            (TcpEvent::Connected(_, local_address), Some(index)) => {
                self.connections[index].local_address = local_address;
                self.connections[index].handle_connected(with.context, with.local);
            }
            (TcpEvent::Connected(id, local_address), None) if !id.is_outgoing && self.admit(with) => {
                let connection = self.add(with, Stream::in_kernel(id), false);
                connection.local_address = local_address;
                connection.handle_connected(with.context, with.local);
            }
            (TcpEvent::Received(_, bytes), Some(index)) => self.handle_bytes(with, index, &bytes),
            (TcpEvent::Closed(_, reason), Some(index)) => {
                self.end(with, index, Ending::Lost("the connection was closed"));
                if self.connections.is_empty() {
                    self.problem = Some(reason.into());
                }
            }
            (_, None) => with.context.tcp_requests.push(TcpRequest::Close(wanted)),
        }
    }

    fn handle_bytes(&mut self, with: &mut SessionContext, mut index: usize, bytes: &[u8]) {
        let joined;
        let mut rest = match &std::mem::take(&mut self.connections[index].partial_message)[..] {
            [] => bytes,
            beginning => {
                joined = [beginning, bytes].concat();
                &joined[..]
            }
        };
        loop {
            match self.handle_next_message(with, &mut index, &mut rest) {
                Ok(true) => {}
                Ok(false) => break,
                Err(ending) => return self.end(with, index, ending),
            }
        }
        self.connections[index].partial_message = rest.into();
    }

    /// Returns whether there was a whole message. `index` follows the connection, if the other one is removed.
    fn handle_next_message(
        &mut self,
        with: &mut SessionContext,
        index: &mut usize,
        rest: &mut &[u8],
    ) -> Result<bool, Ending> {
        let Some(message) = split_message(rest).map_err(Ending::Sent)? else {
            return Ok(false);
        };
        let connection = &mut self.connections[*index];
        match connection.handle_message(with.context, with.local, with.config, message.kind, message.body)? {
            Meaning::Nothing => {}
            Meaning::OpenAccepted => self.resolve_collision(with, index)?,
            Meaning::Established => {
                with.events.push(SessionEvent::Up(connection.remote_id()));
                self.problem = None;
                self.end_other_connection(with, index);
            }
            Meaning::Update(update, span) => with.events.push(SessionEvent::Update(update, span)),
            Meaning::RouteRefresh => with.events.push(SessionEvent::RouteRefresh),
        }
        Ok(true)
    }

    /// Of two connections, the one stays that the router with the higher identifier has opened.
    fn resolve_collision(&mut self, with: &mut SessionContext, index: &mut usize) -> Result<(), Ending> {
        if self.connections.len() < 2 || self.connections[1 - *index].state() == State::Connect {
            return Ok(());
        }
        with.context.count_drop("connection-collision");
        let connection = &self.connections[*index];
        let own_stays =
            (with.local.id, with.local.as_number) > (connection.remote_id(), with.config.as_number);
        if connection.is_outgoing != own_stays {
            return Err(Ending::Sent(Notification::COLLISION));
        }
        self.end_other_connection(with, index);
        Ok(())
    }

    fn end_other_connection(&mut self, with: &mut SessionContext, index: &mut usize) {
        if self.connections.len() == 2 {
            self.end(with, 1 - *index, Ending::Sent(Notification::COLLISION));
            *index = 0;
        }
    }

    pub(super) fn run_timers(&mut self, with: &mut SessionContext) {
        for index in (0..self.connections.len()).rev() {
            if let Err(ending) = self.connections[index].run_timers(with.context, with.local) {
                self.end(with, index, ending);
            }
        }
        if self.connect_at.is_due(with.context.now) {
            let stream = Stream::connect(with.context, with.local, with.config);
            self.add(with, stream, true);
        }
    }

    pub(super) fn transmit(&mut self, context: &mut Context, local: &LocalRouter, config: &SessionConfig) {
        for connection in &mut self.connections {
            connection.stream.transmit(context, local, config);
        }
    }

    pub(super) fn deadline(&self) -> Deadline {
        let of_connections = self.connections.iter().map(Connection::deadline);
        of_connections.fold(self.connect_at, Deadline::min)
    }

    /// Nothing but the session itself shows whether iBGP works, so it is awaited while its neighbour is reachable.
    pub(super) fn is_settled(&self, config: &SessionConfig) -> bool {
        let is_awaited = !config.is_external && self.is_reachable && self.state() != Some(State::Established);
        !is_awaited && self.connections.iter().all(Connection::is_settled)
    }
}

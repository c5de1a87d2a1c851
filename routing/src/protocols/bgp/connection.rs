//! One connection with a neighbour, and its state machine (section 8).
//!
//! ```text
//! Connect ──TCP is up──▶ OpenSent ──OPEN──▶ OpenConfirm ──KEEPALIVE──▶ Established
//! ```
//!
//! An error in any state ends the connection. The RFC's Idle and Active are the states of a peer that has none.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::Ipv4Addr;
use std::time::Duration;

use super::deadline::Deadline;
use super::local::{LocalRouter, jittered};
use super::stream::Stream;
use super::wire::{MessageType, Notification, Open, SessionKind, Update, write_keepalive};
use crate::bgp_config::SessionConfig;
use crate::context::Context;
use crate::units::Time;

/// The time for a connection to open, where the router proposes no hold time.
const LONGEST_OPENING: Duration = Duration::from_secs(240);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum State {
    Connect,
    OpenSent,
    OpenConfirm,
    Established,
}

/// Why a connection ends.
pub(super) enum Ending {
    Sent(Notification),
    Received(Notification),
    /// The neighbour cannot be reached, or its end of the connection is gone.
    Lost(&'static str),
}

/// What a message means to the rest of the router.
pub(super) enum Meaning {
    Nothing,
    OpenAccepted,
    Established,
    /// With the id of the span in which the neighbour sent it.
    Update(Update, u64),
    RouteRefresh,
}

pub(super) struct Connection {
    pub(super) stream: Stream,
    /// The beginning of a message whose end has not arrived.
    pub(super) partial_message: Box<[u8]>,
    pub(super) is_outgoing: bool,
    pub(super) local_address: Ipv4Addr,
    state: State,
    /// These three are known from OpenConfirm on.
    remote_id: Ipv4Addr,
    has_four_octet_as: bool,
    hold_seconds: u16,
    /// Two thirds of the hold time have passed in silence.
    is_overdue: bool,
    /// When the neighbour is overdue or, if it already is, when the hold timer expires.
    hold_timer: Deadline,
    keepalive_timer: Deadline,
}

/// The id of the span in which an update was sent. Its receiver can compute it too, so tracing needs no attribute.
pub(super) fn span_of_update(context: &Context, sender: Ipv4Addr, receiver: Ipv4Addr, body: &[u8]) -> u64 {
    if context.spans.budget == 0 {
        return 0;
    }
    let mut hasher = DefaultHasher::new();
    (sender, receiver, body).hash(&mut hasher);
    hasher.finish().max(1)
}

impl Connection {
    pub(super) fn new(
        now: Time,
        local: &LocalRouter,
        session: &SessionConfig,
        stream: Stream,
        is_outgoing: bool,
    ) -> Self {
        let time_to_open = match local.hold_seconds {
            0 => LONGEST_OPENING,
            seconds => Duration::from_secs(seconds.into()),
        };
        Connection {
            stream,
            partial_message: Box::default(),
            is_outgoing,
            local_address: session.local_address,
            state: State::Connect,
            remote_id: Ipv4Addr::UNSPECIFIED,
            has_four_octet_as: false,
            hold_seconds: 0,
            is_overdue: true,
            hold_timer: Deadline::at(now + time_to_open),
            keepalive_timer: Deadline::NEVER,
        }
    }

    pub(super) fn state(&self) -> State {
        self.state
    }

    pub(super) fn remote_id(&self) -> Ipv4Addr {
        self.remote_id
    }

    pub(super) fn kind(&self, session: &SessionConfig) -> SessionKind {
        SessionKind {
            is_external: session.is_external,
            has_four_octet_as: self.has_four_octet_as,
        }
    }

    fn hold_time(&self) -> Duration {
        Duration::from_secs(self.hold_seconds.into())
    }

    /// TCP is up, so the router sends its OPEN.
    pub(super) fn handle_connected(&mut self, context: &mut Context, local: &LocalRouter) {
        if self.state != State::Connect {
            return;
        }
        let open = Open {
            as_number: local.as_number,
            hold_seconds: local.hold_seconds,
            id: local.id,
            has_four_octet_as: true,
        };
        let buffer = self.stream.buffer();
        open.write(buffer);
        context.counters.count_message(buffer.len());
        self.state = State::OpenSent;
    }

    pub(super) fn handle_message(
        &mut self,
        context: &mut Context,
        local: &LocalRouter,
        session: &SessionConfig,
        kind: MessageType,
        body: &[u8],
    ) -> Result<Meaning, Ending> {
        let meaning = match (self.state, kind) {
            (_, MessageType::Notification) => {
                return Err(Ending::Received(Notification {
                    code: body[0],
                    subcode: body[1],
                    data: body[2..].into(),
                }));
            }
            (State::OpenSent, MessageType::Open) => {
                self.accept_open(context, local, session, body)
                    .map_err(Ending::Sent)?;
                Meaning::OpenAccepted
            }
            (State::OpenConfirm, MessageType::Keepalive) => {
                self.state = State::Established;
                Meaning::Established
            }
            (State::Established, MessageType::Keepalive) => Meaning::Nothing,
            (State::Established, MessageType::RouteRefresh) if body == [0, 1, 0, 1] => Meaning::RouteRefresh,
            (State::Established, MessageType::RouteRefresh) => Meaning::Nothing,
            (State::Established, MessageType::Update) => {
                let update = Update::read(body, self.kind(session)).map_err(Ending::Sent)?;
                Meaning::Update(update, span_of_update(context, self.remote_id, local.id, body))
            }
            (State::Connect | State::OpenSent, _) => {
                return Err(Ending::Sent(Notification::UNEXPECTED_IN_OPEN_SENT));
            }
            (State::OpenConfirm, _) => return Err(Ending::Sent(Notification::UNEXPECTED_IN_OPEN_CONFIRM)),
            (State::Established, MessageType::Open) => {
                return Err(Ending::Sent(Notification::UNEXPECTED_IN_ESTABLISHED));
            }
        };
        self.is_overdue = false;
        self.hold_timer = match self.hold_seconds {
            0 => Deadline::NEVER,
            _ => Deadline::at(context.now + self.hold_time() * 2 / 3),
        };
        Ok(meaning)
    }

    fn accept_open(
        &mut self,
        context: &mut Context,
        local: &LocalRouter,
        session: &SessionConfig,
        body: &[u8],
    ) -> Result<(), Notification> {
        let open = Open::read(body)?;
        if open.as_number != session.as_number {
            context.warn(format!(
                "{} says that it is in AS {}, and not in AS {}",
                session.address, open.as_number, session.as_number
            ));
            return Err(Notification::BAD_PEER_AS);
        }
        // Routers of different ASes may have the same identifier (RFC 6286).
        if open.id == local.id && !session.is_external {
            return Err(Notification::BAD_IDENTIFIER);
        }
        self.remote_id = open.id;
        self.has_four_octet_as = open.has_four_octet_as;
        self.hold_seconds = open.hold_seconds.min(local.hold_seconds);
        self.state = State::OpenConfirm;
        self.send_keepalive(context, local);
        Ok(())
    }

    pub(super) fn send_keepalive(&mut self, context: &mut Context, local: &LocalRouter) {
        write_keepalive(self.stream.buffer());
        context.counters.hellos_sent += 1;
        if self.hold_seconds > 0 {
            let interval = local.keepalive.min(self.hold_time() / 3);
            self.keepalive_timer = Deadline::at(context.now + jittered(interval, &mut context.random));
        }
    }

    pub(super) fn run_timers(&mut self, context: &mut Context, local: &LocalRouter) -> Result<(), Ending> {
        if !self.is_overdue
            && let Some(overdue_at) = self.hold_timer.time().filter(|due| *due <= context.now)
        {
            self.is_overdue = true;
            self.hold_timer = Deadline::at(overdue_at + self.hold_time() / 3);
        }
        if self.hold_timer.is_due(context.now) {
            return Err(match self.state {
                State::Connect => Ending::Lost("it does not answer"),
                _ => Ending::Sent(Notification::HOLD_TIMER_EXPIRED),
            });
        }
        if self.keepalive_timer.is_due(context.now) {
            self.send_keepalive(context, local);
        }
        Ok(())
    }

    pub(super) fn deadline(&self) -> Deadline {
        self.hold_timer
            .min(self.keepalive_timer)
            .min(self.stream.deadline())
    }

    /// A router may try to connect for ever. A session that is about to expire will soon change routes.
    pub(super) fn is_settled(&self) -> bool {
        match self.state {
            State::Connect => true,
            // The kernel of a frozen neighbour accepts one connection after another, and no OPEN ever comes.
            State::OpenSent => matches!(self.stream, Stream::Kernel { .. }),
            State::OpenConfirm => false,
            State::Established => !self.is_overdue && self.stream.is_settled(),
        }
    }
}

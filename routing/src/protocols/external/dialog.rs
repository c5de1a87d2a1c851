//! The request-response exchange with a user's program. The program gets one question at a time, which holds all the
//! events since the previous question.

use std::time::Duration;

use routefleet_proto::{self as pb, program_event::Event};

use super::fault::ProgramFault;
use crate::context::{Adjacency, Context};
use crate::trace::{Cause, Causes};
use crate::units::{Cost, PortId, Time};

/// While this many bytes of packets wait for a slow program, further packets are dropped, and so retransmitted.
const MAX_UNREAD_BYTES: usize = 16 << 20;
const ANSWER_POLL_INTERVAL: Duration = Duration::from_millis(2);

/// A handle to a user's running program. Errors complete the sentence "its program …".
pub trait Program: Send {
    /// Sends events to the program, and waits for its answer.
    fn ask(&mut self, events: pb::RouteResponse) -> Result<pb::RouteRequest, String>;

    /// Sends events to the program. If this returns `None`, the router keeps running and fetches the answer with
    /// `poll_answer`.
    fn begin_asking(&mut self, events: pb::RouteResponse) -> Result<Option<pb::RouteRequest>, String> {
        self.ask(events).map(Some)
    }

    fn poll_answer(&mut self) -> Result<Option<pb::RouteRequest>, String> {
        Err("was not asked".into())
    }

    /// The lines that the program has printed since the last call.
    fn take_output(&mut self) -> Vec<String>;

    /// Terminates the program, and returns the last lines that it wrote to standard error.
    fn end(&mut self) -> Vec<String>;
}

/// What led to a question.
#[derive(Default)]
pub(super) struct QuestionCauses {
    pub(super) causes: Causes,
    /// The question holds an event other than a tick or a routine packet.
    pub(super) has_change: bool,
}

pub(super) struct AnsweredRoute {
    pub(super) destination: String,
    pub(super) cost: Cost,
    /// Empty: the route is removed.
    pub(super) next_hops: Vec<String>,
}

pub(super) struct Answer {
    pub(super) routes: Vec<AnsweredRoute>,
    pub(super) packets: Vec<(PortId, Vec<u8>)>,
    pub(super) question: QuestionCauses,
}

pub(super) struct Dialog {
    program: Box<dyn Program>,
    started: Time,
    /// The events not yet sent to the program.
    events: Vec<Event>,
    unread_bytes: usize,
    next_question: QuestionCauses,
    /// The question that the program has not answered yet.
    open_question: Option<QuestionCauses>,
    /// When to poll for the answer, or to ask the next question.
    deadline: Option<Time>,
}

impl Dialog {
    pub(super) fn new(now: Time, program: Box<dyn Program>) -> Self {
        Dialog {
            program,
            started: now,
            events: Vec::new(),
            unread_bytes: 0,
            next_question: QuestionCauses::default(),
            open_question: None,
            deadline: None,
        }
    }

    fn tell(&mut self, event: Event, cause: Cause, is_change: bool) {
        self.events.push(event);
        self.next_question.causes.add(cause);
        self.next_question.has_change |= is_change;
    }

    /// Queues a link event. `adjacency` is `None` if the link is down.
    pub(super) fn tell_link(
        &mut self,
        context: &Context,
        port: PortId,
        adjacency: Option<&Adjacency>,
        cause: Cause,
    ) {
        let event = match adjacency {
            Some(up) => Event::LinkUp(pb::LinkUp {
                port: port.0,
                neighbor: context.destinations.name(up.neighbor).into(),
                cost: up.cost.units(),
                host: up.is_host,
            }),
            None => Event::LinkDown(port.0),
        };
        self.tell(event, cause, true);
    }

    pub(super) fn tell_packet(&mut self, port: PortId, data: Vec<u8>, cause: Cause, is_change: bool) {
        self.unread_bytes += data.len();
        self.tell(
            Event::Packet(pb::ProgramPacket { port: port.0, data }),
            cause,
            is_change,
        );
    }

    /// Queues a tick, unless one is queued already: a slow program gets one tick for all that it has missed.
    pub(super) fn tell_tick(&mut self) {
        if !self.events.contains(&Event::Tick(true)) {
            self.events.push(Event::Tick(true));
        }
    }

    pub(super) fn has_room_for_packets(&self) -> bool {
        self.unread_bytes < MAX_UNREAD_BYTES
    }

    /// Whether the link has gone down and the program has not been told yet.
    pub(super) fn has_untold_failure(&self, port: PortId) -> bool {
        self.events.contains(&Event::LinkDown(port.0))
    }

    pub(super) fn forget_events(&mut self) {
        self.events.clear();
    }

    /// Asks the program, or looks for the answer to the last question.
    pub(super) fn poll(&mut self, context: &Context, infinity: Cost) -> Result<Option<Answer>, ProgramFault> {
        let (question, answer) = match self.open_question.take() {
            Some(question) => (question, self.program.poll_answer()),
            None if self.events.is_empty() => return Ok(None),
            None => {
                let message = self.take_events(context, infinity);
                (
                    std::mem::take(&mut self.next_question),
                    self.program.begin_asking(message),
                )
            }
        };
        let Some(answer) = answer.map_err(ProgramFault::Process)? else {
            self.open_question = Some(question);
            self.deadline = Some(context.now + ANSWER_POLL_INTERVAL);
            return Ok(None);
        };
        // The next question waits for another poll, so that the router can report in between.
        self.deadline = (!self.events.is_empty()).then_some(context.now);
        Ok(Some(Answer {
            routes: answer
                .routes
                .into_iter()
                .map(read_route)
                .collect::<Result<_, _>>()?,
            packets: answer
                .packets
                .into_iter()
                .map(|packet| (PortId(packet.port), packet.data))
                .collect(),
            question,
        }))
    }

    fn take_events(&mut self, context: &Context, infinity: Cost) -> pb::RouteResponse {
        self.unread_bytes = 0;
        pb::RouteResponse {
            router: context.destinations.own_name().into(),
            seconds: context.now.saturating_sub(self.started).as_secs_f64(),
            infinity: infinity.units(),
            events: self
                .events
                .drain(..)
                .map(|event| pb::ProgramEvent { event: Some(event) })
                .collect(),
        }
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.deadline
    }

    pub(super) fn is_waiting(&self) -> bool {
        self.open_question.is_some()
    }

    pub(super) fn has_unanswered_change(&self) -> bool {
        self.next_question.has_change
            || self
                .open_question
                .as_ref()
                .is_some_and(|question| question.has_change)
    }

    pub(super) fn program(&mut self) -> &mut dyn Program {
        &mut *self.program
    }
}

fn read_route(route: pb::ProgramRoute) -> Result<AnsweredRoute, ProgramFault> {
    if !route.next_hops.is_empty() && !(0.0..f64::INFINITY).contains(&route.cost) {
        return Err(ProgramFault::BadCost {
            destination: route.destination,
            cost: route.cost,
        });
    }
    Ok(AnsweredRoute {
        destination: route.destination,
        cost: Cost::from_units(route.cost),
        next_hops: route.next_hops,
    })
}

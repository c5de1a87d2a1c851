//! A user's own program in place of a protocol. It is told of neighbours that pass the two-way check, and its
//! packets are delivered reliably, so the judge knows when none is in flight.

mod post;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use routefleet_proto::{self as pb, Stage, program_event::Event};

use self::post::Post;
use crate::context::Context;
use crate::names::NameId;
use crate::neighbors::{Change, Motive, Neighbors, UpdateWriter};
use crate::protocol::{Port, Protocol};
use crate::table::{NextHops, Route};
use crate::trace::{Cause, Causes};
use crate::units::{Cost, PortId, Time, period};

const MAX_PACKET_BYTES: usize = 1 << 20;
const MAX_PACKETS_PER_SECOND: usize = 20_000;
/// While packets of this size wait for a slow program, further ones are dropped, and so sent again.
const MAX_UNREAD_BYTES: usize = 16 << 20;
const ANSWER_POLL_INTERVAL: Duration = Duration::from_millis(2);

/// Whatever runs the program. Errors complete the sentence "its program …".
pub trait Program: Send {
    /// Gives it events, and waits for its answer.
    fn ask(&mut self, events: pb::RouteResponse) -> Result<pb::RouteRequest, String>;

    /// Gives it events. With `None`, the answer is to be fetched by `poll_answer`, and the router goes on meanwhile.
    fn begin_asking(&mut self, events: pb::RouteResponse) -> Result<Option<pb::RouteRequest>, String> {
        self.ask(events).map(Some)
    }

    fn poll_answer(&mut self) -> Result<Option<pb::RouteRequest>, String> {
        Err("was not asked".into())
    }

    /// What it has printed since the last call.
    fn take_output(&mut self) -> Vec<String>;

    /// Ends it, and returns the last that it wrote to its standard error stream.
    fn end(&mut self) -> Vec<String>;
}

fn milli(cost: f64) -> u64 {
    (cost * 1000.0).round() as u64
}

struct Posts(BTreeMap<PortId, Post>);

impl UpdateWriter for Posts {
    fn write(&self, _: &Context, _: NameId, subject: NameId, _: Cause, to: &mut pb::Update) -> usize {
        self.0.values().find_map(|post| post.write(subject, to)).unwrap_or(0)
    }
}

/// Events that the program has been given, and has not answered yet.
struct Question {
    causes: Causes,
    has_news: bool,
}

pub struct Guest {
    program: Box<dyn Program>,
    failure: Option<String>,
    started: Time,
    infinity: Cost,
    neighbors: Neighbors,
    built_in: BTreeSet<PortId>,
    posts: Posts,
    /// Packets are queued as subjects, which count up.
    last_subject: u32,
    /// What the program has not been told yet, why, and whether any of it is news.
    events: Vec<Event>,
    causes: Causes,
    has_news: bool,
    unread_bytes: usize,
    question: Option<Question>,
    /// When to look for its answer, or to ask the next question.
    next_look: Option<Time>,
    tick: Duration,
    next_tick: Time,
    /// The present second of the lab's clock, and the packets sent in it.
    rate: (u64, usize),
}

impl Guest {
    pub fn start(
        context: &mut Context,
        settings: &pb::Settings,
        program: Box<dyn Program>,
    ) -> Box<dyn Protocol> {
        Box::new(Guest {
            program,
            failure: None,
            started: context.now,
            infinity: Cost(settings.infinity_milli),
            neighbors: Neighbors::new(context, settings),
            built_in: BTreeSet::new(),
            posts: Posts(BTreeMap::new()),
            last_subject: 0,
            events: Vec::new(),
            causes: Causes::default(),
            has_news: false,
            unread_bytes: 0,
            question: None,
            next_look: None,
            tick: period(settings.timers.unwrap_or_default().tick_ns),
            next_tick: context.now,
            rate: (0, 0),
        })
    }

    fn absorb_changes(&mut self, context: &Context) {
        for (port, change, cause) in self.neighbors.take_changes() {
            let adjacency = context.adjacencies.get(&port).filter(|_| change != Change::Down);
            match adjacency {
                Some(adjacency) if change == Change::Up && !adjacency.host => {
                    self.posts.0.insert(port, Post::new(self.built_in.contains(&port)));
                }
                Some(_) => {}
                None => _ = self.posts.0.remove(&port),
            }
            self.events.push(adjacency.map_or(Event::LinkDown(port.0), |up| {
                Event::LinkUp(pb::LinkUp {
                    port: port.0,
                    neighbor: context.names.text(up.neighbor).into(),
                    cost: up.cost.units(),
                    host: up.host,
                })
            }));
            self.causes.add(cause);
            self.has_news = true;
        }
    }

    fn install(context: &mut Context, entry: &pb::ProgramRoute) -> Result<(), String> {
        let mut name =
            |text: &String| context.names.intern(text).map_err(|cause| format!("put {cause} into its table"));
        let (destination, mut next_hops) =
            (name(&entry.destination)?, entry.next_hops.iter().map(name).collect::<Result<NextHops, _>>()?);
        if !next_hops.is_empty() && !(0.0..f64::INFINITY).contains(&entry.cost) {
            return Err(format!("gave the route to {:?} the cost {}", entry.destination, entry.cost));
        }
        next_hops.sort();
        next_hops.dedup();
        let is_route = !next_hops.is_empty() && destination != NameId::OWN;
        context
            .table
            .set(destination, is_route.then_some(Route { cost: Cost(milli(entry.cost)), next_hops }));
        Ok(())
    }

    /// Asks the program, or looks for the answer to the last question, and carries out what it says.
    fn run_program(&mut self, context: &mut Context) -> Result<(), String> {
        let (mut question, answer) = match self.question.take() {
            Some(question) => (question, self.program.poll_answer()?),
            None if self.events.is_empty() => return Ok(()),
            None => {
                let question = Question {
                    causes: std::mem::take(&mut self.causes),
                    has_news: std::mem::take(&mut self.has_news),
                };
                let events = self.take_events(context);
                (question, self.program.begin_asking(events)?)
            }
        };
        let Some(answer) = answer else {
            self.question = Some(question);
            self.next_look = Some(context.now + ANSWER_POLL_INTERVAL);
            return Ok(());
        };
        // The next question waits for another poll, so that the router can report in between.
        self.next_look = (!self.events.is_empty()).then_some(context.now);
        let mut outcome = Ok(());
        context.compute(Stage::ProgramRun, &mut question.causes, |context, cause| {
            outcome = self.carry_out(context, answer, question.has_news, cause);
        });
        outcome
    }

    fn take_events(&mut self, context: &Context) -> pb::RouteResponse {
        self.unread_bytes = 0;
        pb::RouteResponse {
            router: context.names.text(NameId::OWN).into(),
            seconds: context.now.saturating_sub(self.started).as_secs_f64(),
            infinity: self.infinity.units(),
            events: self.events.drain(..).map(|event| pb::ProgramEvent { event: Some(event) }).collect(),
        }
    }

    fn carry_out(
        &mut self,
        context: &mut Context,
        answer: pb::RouteRequest,
        follows_news: bool,
        cause: Cause,
    ) -> Result<(), String> {
        let before = context.table.unreported_changes();
        answer.routes.iter().try_for_each(|entry| Self::install(context, entry))?;
        let routine = !follows_news && context.table.unreported_changes() == before;
        let second = context.now.as_secs();
        self.rate = (second, answer.packets.len() + if self.rate.0 == second { self.rate.1 } else { 0 });
        if self.rate.1 > MAX_PACKETS_PER_SECOND {
            return Err(format!("floods: it sent more than {MAX_PACKETS_PER_SECOND} packets in a second"));
        }
        for pb::ProgramPacket { port, data } in answer.packets {
            if data.len() > MAX_PACKET_BYTES {
                return Err(format!(
                    "sent a packet of {} bytes, above the limit of {MAX_PACKET_BYTES}",
                    data.len()
                ));
            }
            // The link that the program meant may have gone down while it was thinking, and another have come up.
            let is_outdated = self.events.contains(&Event::LinkDown(port));
            let Some(post) = self.posts.0.get_mut(&PortId(port)).filter(|_| !is_outdated) else {
                context.count_drop("no-router-on-port");
                continue;
            };
            self.last_subject =
                self.last_subject.checked_add(1).ok_or("has sent more packets than can be numbered")?;
            post.send(NameId(self.last_subject), pb::Parcel { sequence: 0, data, cause, routine })?;
            self.neighbors.queue(
                PortId(port),
                NameId(self.last_subject),
                if routine { Motive::Routine } else { Motive::News(cause) },
            );
        }
        Ok(())
    }
}

impl Protocol for Guest {
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&Port>) {
        if port.is_some_and(|port| port.built_in) {
            self.built_in.insert(id)
        } else {
            self.built_in.remove(&id)
        };
        self.neighbors.handle_port(context, id, port);
        self.absorb_changes(context);
    }

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]) {
        if self.unread_bytes >= MAX_UNREAD_BYTES {
            context.count_drop("queue-full");
            return;
        }
        let update = self.neighbors.handle_packet(context, port, packet);
        self.absorb_changes(context);
        for parcel in update
            .zip(self.posts.0.get_mut(&port))
            .map(|(update, post)| post.receive(update))
            .unwrap_or_default()
        {
            self.causes.add(context.record(Stage::PacketReceived, context.neighbor_span(port, parcel.cause)));
            self.has_news |= !parcel.routine;
            self.unread_bytes += parcel.data.len();
            self.events.push(Event::Packet(pb::ProgramPacket { port: port.0, data: parcel.data }));
        }
    }

    fn handle_settings(&mut self, _: &mut Context, settings: &pb::Settings) {
        self.infinity = Cost(settings.infinity_milli);
    }

    fn poll(&mut self, context: &mut Context) {
        if self.failure.is_some() {
            return self.events.clear();
        }
        self.neighbors.expire(context);
        self.absorb_changes(context);
        self.posts
            .0
            .iter_mut()
            .for_each(|(port, post)| post.acknowledge(self.neighbors.lowest_pending(*port)));
        if self.next_tick <= context.now {
            self.next_tick = context.now + self.tick;
            // A program that is slow gets one tick for all that it has missed.
            if !self.events.contains(&Event::Tick(true)) {
                self.events.push(Event::Tick(true));
            }
        }
        if let Err(cause) = self.run_program(context) {
            self.failure =
                Some([vec![format!("its program {cause}")], self.program.end()].concat().join("\n"));
        }
        context.log.extend(self.program.take_output());
        context.sweep_names(|in_use| in_use.mark(self.neighbors.names()));
        // Nothing of an answer that broke a limit may reach the neighbours.
        if self.failure.is_none() {
            self.neighbors.transmit(context, &self.posts);
        }
    }

    fn deadline(&self) -> Option<Time> {
        let deadlines = [self.neighbors.deadline(), self.next_look, Some(self.next_tick)];
        deadlines.into_iter().flatten().min().filter(|_| self.failure.is_none())
    }

    fn is_settled(&self) -> bool {
        let awaits_answer_to_news = self.question.as_ref().is_some_and(|question| question.has_news);
        !self.has_news && !awaits_answer_to_news && self.neighbors.is_settled()
    }

    fn is_waiting(&self) -> bool {
        self.question.is_some()
    }

    fn neighbors(&self, context: &Context) -> Vec<pb::Neighbor> {
        self.neighbors.view(context)
    }

    fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }
}

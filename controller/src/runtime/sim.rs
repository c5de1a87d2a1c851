//! Every router in one thread, on a virtual clock that jumps to the next thing that happens.
//!
//! Routers compute in no time, and a link takes [`LATENCY`] plus whatever its impairment adds. All order
//! comes from the clock and from the routers' numbers, and all chance from their seeds.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, VecDeque};
use std::time::Duration;

use routefleet_node::{Protocols, Station};
use routefleet_proto::{Frame, ManageRequest, manage_request::Command};
use routefleet_routing::{PortId, Time};
use routefleet_topology::NodeId;

use super::{Bell, Notice, Runtime, Signal};
use crate::error::Error;

const LATENCY: Duration = Duration::from_micros(100);
const LOG_LINES: usize = 1000;
/// Frames that wait for a paused router at most, as a socket's buffer would hold them.
const PAUSED_BACKLOG: usize = 1024;
/// Instants simulated before the caller gets a turn, even with nothing to tell.
const TURN: usize = 10_000;

enum Input {
    Command(Box<ManageRequest>),
    Connection(PortId, bool),
    Frame(PortId, Frame),
}

struct Life {
    station: Station,
    inputs: Vec<Input>,
    paused: bool,
    wake: Option<Time>,
    /// Each configured port, with the router that it dials.
    ports: BTreeMap<PortId, Option<NodeId>>,
}

#[derive(Default)]
struct Slot {
    life: Option<Life>,
    log: VecDeque<String>,
}

/// An open link. Its number tells it from an earlier one on the same port.
#[derive(Clone, Copy)]
struct Stream {
    number: u64,
    ends: [NodeId; 2],
}

struct Flight {
    arrival: Time,
    stream: u64,
    to: NodeId,
    port: PortId,
    frame: Frame,
}

pub(crate) struct Simulator {
    protocols: Protocols,
    now: Time,
    slots: Vec<Slot>,
    streams: BTreeMap<PortId, Stream>,
    opened: u64,
    /// In order of arrival, since every link takes the same time.
    flights: VecDeque<Flight>,
    wakes: BinaryHeap<Reverse<(Time, NodeId)>>,
    /// Routers with something to do at this instant.
    ready: BTreeSet<NodeId>,
}

impl Simulator {
    pub(crate) fn new(protocols: Protocols) -> Self {
        Simulator {
            protocols,
            now: Time::ZERO,
            slots: Vec::new(),
            streams: BTreeMap::new(),
            opened: 0,
            flights: VecDeque::new(),
            wakes: BinaryHeap::new(),
            ready: BTreeSet::new(),
        }
    }

    fn life(&mut self, router: NodeId) -> Option<&mut Life> {
        self.slots.get_mut(router.index())?.life.as_mut()
    }

    fn give(&mut self, router: NodeId, input: Input) {
        let Some(life) = self.life(router) else { return };
        if !(life.paused && life.inputs.len() >= PAUSED_BACKLOG && matches!(input, Input::Frame(..))) {
            life.inputs.push(input);
            self.ready.insert(router);
        }
    }

    fn close(&mut self, port: PortId) {
        for end in self.streams.remove(&port).into_iter().flat_map(|stream| stream.ends) {
            self.give(end, Input::Connection(port, false));
        }
    }

    /// Opens and closes streams as a router's dialers would.
    fn connect(&mut self, router: NodeId, ports: BTreeMap<PortId, Option<NodeId>>) {
        let Some(life) = self.life(router) else { return };
        let old = std::mem::replace(&mut life.ports, ports.clone());
        old.into_keys().filter(|port| !ports.contains_key(port)).for_each(|port| self.close(port));
        for (port, far) in ports {
            if let Some(far) =
                far.filter(|far| !self.streams.contains_key(&port) && self.life(*far).is_some())
            {
                self.opened += 1;
                self.streams.insert(port, Stream { number: self.opened, ends: [router, far] });
                [router, far].into_iter().for_each(|end| self.give(end, Input::Connection(port, true)));
            }
        }
    }

    fn step(&mut self, router: NodeId, notices: &mut Vec<Notice>) {
        let now = self.now;
        let Some(Slot { life: Some(life), log }) = self.slots.get_mut(router.index()) else { return };
        if life.paused {
            return;
        }
        for input in std::mem::take(&mut life.inputs) {
            match input {
                Input::Command(request) => life.station.handle_command(now, *request),
                Input::Connection(port, open) => life.station.handle_connection(now, port, open),
                Input::Frame(port, frame) => life.station.handle_frame(now, port, frame),
            }
        }
        for frame in life.station.poll(now, || now) {
            if let Some(stream) = self.streams.get(&frame.port) {
                let to = stream.ends[usize::from(stream.ends[0] == router)];
                let (port, frame) = (frame.port, Frame { payload: Some(frame.payload) });
                self.flights.push_back(Flight {
                    arrival: now + LATENCY,
                    stream: stream.number,
                    to,
                    port,
                    frame,
                });
            }
        }
        log.extend(
            life.station.take_log().into_iter().map(|line| format!("{:.6}s {line}", now.as_secs_f64())),
        );
        log.drain(..log.len().saturating_sub(LOG_LINES));
        if life.station.report_due().is_some_and(|due| due <= now) {
            notices.push(Notice::Report(router, Box::new(life.station.take_report())));
        }
        // Time moves on even for a protocol that always wants another turn.
        let wake = life.station.deadline().into_iter().chain(life.station.report_due()).min();
        let wake = wake.map(|wake| if wake > now { wake } else { now + Duration::from_micros(1) });
        if std::mem::replace(&mut life.wake, wake) != wake {
            self.wakes.extend(wake.map(|wake| Reverse((wake, router))));
        }
    }

    fn next_instant(&self) -> Option<Time> {
        let arrival = self.flights.front().map(|flight| flight.arrival);
        arrival.into_iter().chain(self.wakes.peek().map(|Reverse((wake, _))| *wake)).min()
    }

    fn advance(&mut self, now: Time) {
        self.now = now;
        while let Some(flight) = self.flights.pop_front_if(|flight| flight.arrival <= now) {
            if self.streams.get(&flight.port).is_some_and(|stream| stream.number == flight.stream) {
                self.give(flight.to, Input::Frame(flight.port, flight.frame));
            }
        }
        while let Some(&Reverse((wake, router))) = self.wakes.peek().filter(|Reverse((wake, _))| *wake <= now)
        {
            self.wakes.pop();
            if self.life(router).is_some_and(|life| life.wake.take_if(|due| *due == wake).is_some()) {
                self.ready.insert(router);
            }
        }
    }
}

impl Runtime for Simulator {
    fn now(&self) -> Time {
        self.now
    }

    fn start(&mut self, router: NodeId, _: &str) -> Result<(), Error> {
        self.slots.resize_with(self.slots.len().max(router.index() + 1), Slot::default);
        let mut station = Station::new(self.protocols);
        station.handle_attach(self.now);
        self.slots[router.index()].life =
            Some(Life { station, inputs: Vec::new(), paused: false, wake: None, ports: BTreeMap::new() });
        Ok(())
    }

    fn signal(&mut self, router: NodeId, signal: Signal) {
        let Some(life) = self.life(router) else { return };
        if let Signal::Pause | Signal::Resume = signal {
            life.paused = signal == Signal::Pause;
            self.ready.insert(router);
            return;
        }
        self.slots[router.index()].life = None;
        let ports =
            self.streams.iter().filter(|(_, stream)| stream.ends.contains(&router)).map(|(port, _)| *port);
        ports.collect::<Vec<_>>().into_iter().for_each(|port| self.close(port));
    }

    fn address(&self, router: NodeId) -> String {
        router.0.to_string()
    }

    fn send(&mut self, router: NodeId, request: ManageRequest) {
        let ports = match &request.command {
            Some(Command::Configure(configure)) => Some(
                configure
                    .ports
                    .iter()
                    .map(|port| (PortId(port.id), port.dial.parse().ok().map(NodeId)))
                    .collect(),
            ),
            _ => None,
        };
        self.give(router, Input::Command(Box::new(request)));
        ports.into_iter().for_each(|ports| self.connect(router, ports));
    }

    fn wait(&mut self, deadline: Option<Time>, _: &Bell) -> Vec<Notice> {
        let mut notices = Vec::new();
        for _ in 0..TURN {
            while let Some(router) = self.ready.pop_first() {
                self.step(router, &mut notices);
            }
            let Some(deadline) = deadline else {
                // Nobody waits for anything, so the clock stands still until the bell rings.
                if notices.is_empty() {
                    std::thread::park();
                }
                break;
            };
            if !notices.is_empty() || self.now >= deadline {
                break;
            }
            self.advance(self.next_instant().map_or(deadline, |next| next.min(deadline)));
        }
        notices
    }

    fn log(&self, router: NodeId) -> Vec<String> {
        self.slots.get(router.index()).map(|slot| slot.log.iter().cloned().collect()).unwrap_or_default()
    }
}

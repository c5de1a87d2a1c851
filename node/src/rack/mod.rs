//! Many routers in one thread, with no I/O. The simulator drives a rack on a virtual clock, and a worker on a real one.
//!
//! It works in rounds: `advance` delivers what is due, and `step` then runs each router that has something to do.

mod links;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, VecDeque};
use std::time::Duration;

use routefleet_proto::{Frame, ManageRequest, ManageResponse, manage_request::Command};
use routefleet_routing::{PortId, Time};

use self::links::{Address, Links};
use crate::station::{Protocols, Station};

/// Frames that wait for a paused router at most, as a socket's buffer would hold them.
const PAUSED_BACKLOG: usize = 1024;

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
    ports: BTreeMap<PortId, Option<Address>>,
}

struct Flight {
    arrival: Time,
    stream: u64,
    to: u32,
    port: PortId,
    frame: Frame,
}

/// What a router has to say after its turn.
pub struct Turn {
    pub router: u32,
    pub report: Option<Box<ManageResponse>>,
    pub log: Vec<String>,
}

pub struct Rack {
    protocols: Protocols,
    /// Of a link within the rack.
    latency: Duration,
    new_station: fn(Protocols) -> Station,
    lives: Vec<Option<Box<Life>>>,
    links: Links,
    /// In order of arrival, since every link takes the same time.
    flights: VecDeque<Flight>,
    wakes: BinaryHeap<Reverse<(Time, u32)>>,
    /// Routers with something to do in this round.
    ready: BTreeSet<u32>,
}

impl Rack {
    /// A rack for a virtual clock, which stands still while a user's program thinks.
    pub fn new(protocols: Protocols, latency: Duration) -> Self {
        Rack {
            protocols,
            latency,
            new_station: Station::on_virtual_clock,
            lives: Vec::new(),
            links: Links::default(),
            flights: VecDeque::new(),
            wakes: BinaryHeap::new(),
            ready: BTreeSet::new(),
        }
    }

    pub(crate) fn on_real_clock(protocols: Protocols) -> Self {
        Rack { new_station: Station::new, ..Rack::new(protocols, Duration::ZERO) }
    }

    fn life(&mut self, router: u32) -> Option<&mut Life> {
        self.lives.get_mut(router as usize)?.as_deref_mut()
    }

    fn give(&mut self, router: u32, input: Input) {
        let Some(life) = self.life(router) else { return };
        if !(life.paused && life.inputs.len() >= PAUSED_BACKLOG && matches!(input, Input::Frame(..))) {
            life.inputs.push(input);
            self.ready.insert(router);
        }
    }

    /// Starts a router with empty memory. It does nothing until it is configured.
    pub fn start(&mut self, now: Time, router: u32) {
        self.kill(router);
        self.lives.resize_with(self.lives.len().max(router as usize + 1), || None);
        let mut station = (self.new_station)(self.protocols);
        station.handle_attach(now);
        let life = Life { station, inputs: Vec::new(), paused: false, wake: None, ports: BTreeMap::new() };
        self.lives[router as usize] = Some(Box::new(life));
        self.accept_offers(router);
    }

    pub fn kill(&mut self, router: u32) {
        if self.lives.get_mut(router as usize).and_then(Option::take).is_some() {
            self.hang_up(router);
        }
    }

    pub fn pause(&mut self, router: u32, paused: bool) {
        self.life(router).into_iter().for_each(|life| life.paused = paused);
        self.ready.insert(router);
    }

    /// A new controller has called, and knows nothing yet.
    pub(crate) fn attach(&mut self, now: Time) {
        for (router, life) in (0..).zip(&mut self.lives) {
            life.iter_mut().for_each(|life| life.station.handle_attach(now));
            self.ready.insert(router);
        }
    }

    /// A port's `dial` is the number of a router, with its worker's slot and a slash in front if it has one.
    pub fn command(&mut self, router: u32, request: ManageRequest) {
        let ports = match &request.command {
            Some(Command::Configure(configure)) => Some(
                configure.ports.iter().map(|port| (PortId(port.id), Address::parse(&port.dial))).collect(),
            ),
            _ => None,
        };
        self.give(router, Input::Command(Box::new(request)));
        ports.into_iter().for_each(|ports| self.set_ports(router, ports));
    }

    /// Runs the next router of this round. `None`: the round is over. Without `may_report`, a report waits.
    pub fn step(&mut self, clock: impl Fn() -> Time, may_report: bool) -> Option<Turn> {
        let (router, now) = (self.ready.pop_first()?, clock());
        let mut turn = Turn { router, report: None, log: Vec::new() };
        let Some(life) = self.life(router).filter(|life| !life.paused) else { return Some(turn) };
        for input in std::mem::take(&mut life.inputs) {
            match input {
                Input::Command(request) => life.station.handle_command(now, *request),
                Input::Connection(port, open) => life.station.handle_connection(now, port, open),
                Input::Frame(port, frame) => life.station.handle_frame(now, port, frame),
            }
        }
        let frames = life.station.poll(now, &clock);
        turn.log = life.station.take_log();
        if may_report && life.station.report_due().is_some_and(|due| due <= now) {
            turn.report = Some(Box::new(life.station.take_report()));
        }
        let report_due = life
            .station
            .report_due()
            .map(|due| if due > now { due } else { now + crate::driver::REPORT_RETRY });
        // Time moves on even for a protocol that always wants another turn.
        let deadline =
            life.station.deadline().map(|due| due.max(now + Duration::from_micros(u64::from(due <= now))));
        let wake = deadline.into_iter().chain(report_due).min();
        if std::mem::replace(&mut life.wake, wake) != wake {
            self.wakes.extend(wake.map(|wake| Reverse((wake, router))));
        }
        frames
            .into_iter()
            .for_each(|frame| self.transmit(now, router, frame.port, Frame { payload: Some(frame.payload) }));
        Some(turn)
    }

    pub(crate) fn is_in_round(&self) -> bool {
        !self.ready.is_empty()
    }

    /// When the next round has anything to do.
    pub fn next_instant(&self) -> Option<Time> {
        let arrival = self.flights.front().map(|flight| flight.arrival);
        arrival.into_iter().chain(self.wakes.peek().map(|Reverse((wake, _))| *wake)).min()
    }

    /// Begins a round.
    pub fn advance(&mut self, now: Time) {
        while let Some(flight) = self.flights.pop_front_if(|flight| flight.arrival <= now) {
            if self.links.carries(flight.port, flight.stream) {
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

//! The loop of a router process: inputs in, one poll, frames and reports out.

use std::collections::BTreeMap;
use std::time::Duration;

use routefleet_proto::{self as pb, manage_request::Command};
use routefleet_routing::{PROTOCOLS, PortId, Time};
use tokio::sync::{mpsc, oneshot};

use crate::clock;
use crate::link::{Dialer, Queues, StreamId};
use crate::log::Log;
use crate::station::Station;

/// While this many inputs wait, the streams are not read, which slows their senders down.
pub(crate) const INPUT_QUEUE: usize = 256;
const MAX_STREAMS: usize = 16_384;
pub(crate) const REPORT_RETRY: Duration = Duration::from_millis(5);

pub(crate) type Reports = mpsc::Sender<Box<pb::ManageResponse>>;

pub(crate) enum Input {
    Attached(StreamId, Reports),
    Command(StreamId, Box<pb::ManageRequest>),
    Detached(StreamId),
    Inspect(pb::InspectRequest, oneshot::Sender<pb::InspectResponse>),
    LinkOpened(PortId, StreamId, Queues),
    Frame(PortId, StreamId, Box<pb::Frame>),
    LinkClosed(PortId, StreamId),
}

#[derive(Clone)]
pub(crate) struct Inputs(mpsc::Sender<Input>);

impl Inputs {
    pub(crate) fn channel() -> (Inputs, mpsc::Receiver<Input>) {
        let (inputs, queue) = mpsc::channel(INPUT_QUEUE);
        (Inputs(inputs), queue)
    }

    pub(crate) async fn send(&self, input: Input) {
        // It fails only while the process is ending.
        let _ = self.0.send(input).await;
    }
}

pub(crate) struct Driver<'a> {
    station: Station,
    log: &'a Log,
    inputs: Inputs,
    queue: mpsc::Receiver<Input>,
    streams: BTreeMap<PortId, (StreamId, Queues)>,
    /// Every configured port, with its dialer if this end calls.
    ports: BTreeMap<PortId, Option<Dialer>>,
    manager: Option<(StreamId, Reports)>,
}

impl<'a> Driver<'a> {
    pub(crate) fn new(log: &'a Log, inputs: Inputs, queue: mpsc::Receiver<Input>) -> Self {
        Driver {
            station: Station::new(PROTOCOLS),
            log,
            inputs,
            queue,
            streams: BTreeMap::new(),
            ports: BTreeMap::new(),
            manager: None,
        }
    }

    /// Runs for ever or, with `until_detached`, until its controller hangs up.
    pub(crate) async fn run(mut self, until_detached: bool) {
        let (mut batch, mut wake) = (Vec::new(), None);
        loop {
            tokio::select! {
                biased;
                _ = self.queue.recv_many(&mut batch, INPUT_QUEUE) => {}
                () = clock::sleep_until(wake) => {}
            }
            let (now, was_managed) = (clock::now(), self.manager.is_some());
            batch.drain(..).for_each(|input| self.handle(now, input));
            if until_detached && was_managed && self.manager.is_none() {
                return;
            }
            let mut lost = false;
            for frame in self.station.poll(now, clock::now) {
                let refused = match self.streams.get(&frame.port) {
                    Some((_, queues)) => queues.push(frame.priority, frame.payload),
                    None => Some(frame.payload),
                };
                if let Some(payload) = refused {
                    self.station.handle_loss("queue-full", payload);
                    lost = true;
                }
            }
            self.log.write(&self.station.take_log());
            wake =
                [self.report(now), self.station.deadline(), lost.then_some(now)].into_iter().flatten().min();
        }
    }

    /// Sends a report if one is due, and returns when to look again.
    fn report(&mut self, now: Time) -> Option<Time> {
        let due = self.station.report_due()?;
        if now < due {
            return Some(due);
        }
        match self.manager.as_ref().map(|(_, reports)| reports.try_reserve()) {
            Some(Ok(slot)) => slot.send(Box::new(self.station.take_report())),
            Some(Err(mpsc::error::TrySendError::Full(()))) => return Some(now + REPORT_RETRY),
            // Whoever calls next gets a full report.
            _ => drop(self.station.take_report()),
        }
        None
    }

    fn is_manager(&self, stream: StreamId) -> bool {
        self.manager.as_ref().is_some_and(|(current, _)| *current == stream)
    }

    fn is_link(&self, port: PortId, stream: StreamId) -> bool {
        self.streams.get(&port).is_some_and(|(current, _)| *current == stream)
    }

    /// Inputs of a stream that has been replaced are dropped.
    fn handle(&mut self, now: Time, input: Input) {
        match input {
            Input::Attached(stream, reports) => {
                self.manager = Some((stream, reports));
                self.station.handle_attach(now);
            }
            Input::Command(stream, request) if self.is_manager(stream) => {
                if let Some(Command::Configure(configure)) = &request.command {
                    self.dial(&configure.ports);
                }
                self.station.handle_command(now, *request);
            }
            Input::Detached(stream) if self.is_manager(stream) => {
                self.manager = None;
                self.log.write(&["the controller hung up".into()]);
            }
            Input::Inspect(what, reply) => drop(reply.send(self.station.inspect(now, what))),
            // A call may come before the port is configured here, so it is kept either way.
            Input::LinkOpened(port, stream, queues) if self.streams.len() < MAX_STREAMS => {
                self.streams.insert(port, (stream, queues));
                self.station.handle_connection(now, port, false);
                self.station.handle_connection(now, port, true);
            }
            Input::Frame(port, stream, frame) if self.is_link(port, stream) => {
                self.station.handle_frame(now, port, *frame)
            }
            Input::LinkClosed(port, stream) if self.is_link(port, stream) => {
                self.streams.remove(&port);
                self.station.handle_connection(now, port, false);
            }
            _ => {}
        }
    }

    fn dial(&mut self, ports: &[pb::Port]) {
        let mut old = std::mem::take(&mut self.ports);
        for port in ports {
            let id = PortId(port.id);
            let dialer = match old.remove(&id).flatten() {
                Some(dialer) if port.touched => {
                    dialer.hurry();
                    Some(dialer)
                }
                None if !port.dial.is_empty() => {
                    Some(Dialer::start(id, (&port.dial).into(), self.inputs.clone()))
                }
                dialer => dialer,
            };
            self.ports.insert(id, dialer);
        }
        self.streams.retain(|port, _| !old.contains_key(port));
    }
}

//! One router of a lab in a process of its own, with a gRPC stream for each link.

use std::collections::BTreeMap;
use std::io;

use routefleet_proto::{self as pb, manage_request::Command};
use routefleet_routing::{PROTOCOLS, PortId, Time};
use tokio::sync::mpsc::error::TrySendError;

use crate::clock;
use crate::event_loop::RouterHost;
use crate::instance::{REPORT_RETRY, RouterInstance};
use crate::logging::log_router_records;
use crate::transport::grpc::Dialer;
use crate::transport::input::{ControllerStream, Input, InputSender, StreamId};
use crate::transport::send_queues::SendQueues;

const MAX_STREAMS: usize = 16_384;

struct LinkStream {
    id: StreamId,
    queues: SendQueues,
}

pub(crate) struct RouterProcess {
    instance: RouterInstance,
    inputs: InputSender,
    streams: BTreeMap<PortId, LinkStream>,
    /// Every configured port, with its dialer if this end opens the stream.
    ports: BTreeMap<PortId, Option<Dialer>>,
    controller: Option<ControllerStream>,
    ends_with_controller: bool,
    has_had_controller: bool,
}

impl RouterProcess {
    pub(crate) fn new(inputs: InputSender, ends_with_controller: bool) -> Self {
        RouterProcess {
            instance: RouterInstance::new(PROTOCOLS),
            inputs,
            streams: BTreeMap::new(),
            ports: BTreeMap::new(),
            controller: None,
            ends_with_controller,
            has_had_controller: false,
        }
    }

    /// Sends a report if one is due. Returns when to try again if a report is still pending.
    fn report(&mut self, now: Time) -> Option<Time> {
        let due = self.instance.report_due()?;
        if now < due {
            return Some(due);
        }
        match self
            .controller
            .as_ref()
            .map(|controller| controller.reports.try_reserve())
        {
            Some(Ok(permit)) => permit.send(Box::new(self.instance.take_report())),
            Some(Err(TrySendError::Full(()))) => return Some(now + REPORT_RETRY),
            // No controller is connected, so the report is dropped. The next controller gets a full one.
            _ => drop(self.instance.take_report()),
        }
        None
    }

    fn is_controller(&self, stream: StreamId) -> bool {
        self.controller
            .as_ref()
            .is_some_and(|controller| controller.id == stream)
    }

    fn is_link(&self, port: PortId, stream: StreamId) -> bool {
        self.streams.get(&port).is_some_and(|link| link.id == stream)
    }

    fn update_dialers(&mut self, ports: &[pb::Port]) {
        let mut old = std::mem::take(&mut self.ports);
        for port in ports {
            let id = PortId(port.id);
            let dialer = match old.remove(&id).flatten() {
                Some(dialer) if port.touched => {
                    dialer.redial_now();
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

impl RouterHost for RouterProcess {
    type Input = Input;

    /// Inputs from a stream that has since been replaced are ignored.
    async fn handle(&mut self, now: Time, input: Input) -> io::Result<()> {
        match input {
            Input::Attached(id, reports) => {
                self.controller = Some(ControllerStream { id, reports });
                self.has_had_controller = true;
                self.instance.handle_attach(now);
            }
            Input::Command(stream, request) if self.is_controller(stream) => {
                if let Some(Command::Configure(configure)) = &request.command {
                    self.update_dialers(&configure.ports);
                }
                self.instance.handle_command(now, *request);
            }
            Input::Detached(stream) if self.is_controller(stream) => {
                self.controller = None;
                tracing::info!("the controller hung up");
            }
            Input::Inspect(what, reply) => drop(reply.send(self.instance.inspect(now, what))),
            // A neighbour may connect before the port is configured here, so the stream is kept either way.
            Input::LinkOpened(port, id, queues) if self.streams.len() < MAX_STREAMS => {
                self.streams.insert(port, LinkStream { id, queues });
                self.instance.handle_connection(now, port, false);
                self.instance.handle_connection(now, port, true);
            }
            Input::Frame(port, stream, frame) if self.is_link(port, stream) => {
                self.instance.handle_frame(now, port, *frame);
            }
            Input::LinkClosed(port, stream) if self.is_link(port, stream) => {
                self.streams.remove(&port);
                self.instance.handle_connection(now, port, false);
            }
            _ => {}
        }
        Ok(())
    }

    async fn work(&mut self, now: Time) -> io::Result<Option<Time>> {
        let mut has_lost_frame = false;
        for frame in self.instance.poll(now, clock::now) {
            let refused = match self.streams.get(&frame.port) {
                Some(link) => link.queues.push(frame.priority, frame.payload),
                None => Some(frame.payload),
            };
            if let Some(payload) = refused {
                self.instance.handle_loss("queue-full", payload);
                has_lost_frame = true;
            }
        }
        log_router_records(self.instance.take_log());
        // A lost frame may be a probe, whose loss only the next poll reports, so poll again at once.
        Ok([
            self.report(now),
            self.instance.deadline(),
            has_lost_frame.then_some(now),
        ]
        .into_iter()
        .flatten()
        .min())
    }

    fn is_finished(&self) -> bool {
        self.ends_with_controller && self.has_had_controller && self.controller.is_none()
    }
}

//! One running router: it applies the controller's commands, and presents the ports to the protocol.

use std::time::Duration;

use routefleet_proto::{self as pb, frame::Payload, manage_request::Command};
use routefleet_routing::{LogRecord, PortId, Registration, Router, Time, Transmit};

use super::impair::Impairer;
use super::ports::{PortList, PortSettings, Ports};
use super::reporting::NextReport;
use crate::user_program;

/// The time allowed for the far end of a link to apply the same impairment.
const IMPAIRMENT_SKEW: Duration = Duration::from_millis(100);
/// A loss rate of 100%, in parts per million.
const TOTAL_LOSS: u32 = 1_000_000;

/// The protocols that a router can be told to run.
pub type Protocols = &'static [Registration];

pub(crate) struct RouterInstance {
    protocols: Protocols,
    /// The registration that runs a user's program in place of a built-in protocol.
    user_program: &'static Registration,
    /// `None` until the first `Configure` arrives.
    router: Option<Router>,
    ports: Ports,
    /// A configuration that waits for its `not_before_ns`.
    postponed: Option<Box<pb::Configure>>,

    impairer: Impairer,
    log: Vec<LogRecord>,
    next_report: NextReport,
}

impl RouterInstance {
    pub(crate) fn new(protocols: Protocols) -> Self {
        RouterInstance {
            protocols,
            user_program: &user_program::ON_REAL_CLOCK,
            router: None,
            postponed: None,
            ports: Ports::default(),
            impairer: Impairer::new(0),
            log: Vec::new(),
            next_report: NextReport::default(),
        }
    }

    pub(crate) fn on_virtual_clock(protocols: Protocols) -> Self {
        RouterInstance {
            user_program: &user_program::ON_VIRTUAL_CLOCK,
            ..RouterInstance::new(protocols)
        }
    }

    /// Restarts reporting from the full state, because a newly connected controller knows nothing of this router.
    pub(crate) fn handle_attach(&mut self, now: Time) {
        self.next_report.set_applied(0);
        self.next_report.restart(now, self.router.as_mut());
    }

    pub(crate) fn handle_command(&mut self, now: Time, request: pb::ManageRequest) {
        self.next_report.set_applied(request.serial);
        match request.command {
            Some(Command::Configure(configure)) => self.configure(now, configure),
            Some(Command::Probe(probe)) => {
                if let Some(router) = &mut self.router {
                    router.handle_probe(now, probe);
                }
            }
            Some(Command::Inspect(what)) => {
                let answer = self.inspect(now, what);
                self.next_report.add_inspection(request.serial, answer);
                self.next_report.make_due(now);
            }
            Some(Command::PrepareForCommand(_)) | None => self.next_report.make_due(now),
        }
    }

    pub(crate) fn inspect(&mut self, now: Time, what: pb::InspectRequest) -> pb::InspectResponse {
        self.router
            .as_mut()
            .map(|router| router.inspect(now, what))
            .unwrap_or_default()
    }

    fn start_router(&mut self, now: Time, settings: &pb::Settings, cause: Option<pb::TraceContext>) {
        let built_in = self
            .protocols
            .iter()
            .find(|known| known.name == settings.protocol);
        let protocol = if settings.command.is_empty() {
            built_in
        } else {
            Some(self.user_program)
        };
        let Some(protocol) = protocol else {
            let reason = format!(
                "its routefleet-node does not know the protocol {:?}; is it older than the controller?",
                settings.protocol
            );
            self.log.push(LogRecord::warning(reason.clone()));
            self.next_report.report_failure(now, reason);
            return;
        };
        if !settings.brief {
            self.log.push(LogRecord::info(format!(
                "router {:?} runs {} (start {})",
                settings.name, protocol.name, settings.incarnation
            )));
        }
        self.impairer = Impairer::new(!settings.seed);
        self.router = Some(Router::caused_by(now, protocol, settings, cause));
    }

    fn configure(&mut self, now: Time, configure: pb::Configure) {
        if pb::nanos(now) < configure.not_before_ns {
            self.postponed = Some(Box::new(configure));
            return;
        }
        self.postponed = None;
        let settings = configure.settings.unwrap_or_default();
        if self.router.is_none() {
            self.start_router(now, &settings, configure.cause);
        }
        let Some(router) = &mut self.router else { return };
        router.handle_settings_caused_by(now, &settings, configure.cause);
        router.flows().set(now, configure.flows);
        self.next_report
            .set_pace(Duration::from_nanos(settings.timers.unwrap_or_default().pace_ns));
        let old_ports = std::mem::replace(&mut self.ports.list, PortList::new(configure.ports));
        let mut ids: Vec<PortId> = old_ports
            .iter()
            .chain(self.ports.list.iter())
            .map(|port| port.id)
            .collect();
        ids.sort();
        ids.dedup();
        let mut changed = Vec::new();
        for id in ids {
            let old = old_ports.get(id);
            let new = self.ports.list.get(id);
            // A port that the step removed is attributed to the step too, like one that it touched.
            if let Some(cause) = configure.cause
                && new.is_none_or(|port| port.is_touched)
            {
                router.attribute(id, cause);
            }
            match (old, new) {
                (Some(old), Some(new)) => {
                    if settings.measure_costs && old.impairment() != new.impairment() {
                        router.await_measurement(id, now + IMPAIRMENT_SKEW);
                    }
                    if old.looks_different(new) {
                        changed.push(id);
                    }
                }
                (None, _) => changed.push(id),
                (_, None) => {
                    self.ports.connected.remove(&id);
                    changed.push(id);
                }
            }
        }
        for id in changed {
            self.notify_protocol_of_port(now, id);
        }
        let broken = self
            .ports
            .list
            .iter()
            .filter(|port| port.impairment().loss_ppm >= TOTAL_LOSS);
        for id in broken.map(|port| port.id).collect::<Vec<_>>() {
            self.lose_held_frames(id);
        }
    }

    fn notify_protocol_of_port(&mut self, now: Time, id: PortId) {
        let port = self.ports.as_protocol_sees(id);
        if !port.as_ref().is_some_and(|port| port.carrier) {
            self.lose_held_frames(id);
        }
        if let Some(router) = &mut self.router {
            router.handle_port(now, id, port.as_ref());
        }
    }

    fn lose_held_frames(&mut self, id: PortId) {
        for frame in self.impairer.cut(id) {
            self.handle_loss("link-loss", frame.payload);
        }
    }

    /// Handles the opening or closing of a port's stream.
    pub(crate) fn handle_connection(&mut self, now: Time, id: PortId, open: bool) {
        let has_changed = if open {
            self.ports.connected.insert(id)
        } else {
            self.ports.connected.remove(&id)
        };
        if !has_changed {
            return;
        }
        self.next_report.note_work();
        if self.ports.list.get(id).is_some() {
            self.notify_protocol_of_port(now, id);
        }
    }

    pub(crate) fn handle_frame(&mut self, now: Time, id: PortId, frame: pb::Frame) {
        if let Some(payload) = &frame.payload {
            self.capture(now, id, payload);
        }
        let has_carrier = self
            .ports
            .list
            .get(id)
            .is_some_and(|port| self.ports.has_carrier(port));
        let Some(router) = &mut self.router else { return };
        if has_carrier {
            router.handle_frame(now, id, frame);
        } else if let Some(payload) = frame.payload {
            router.handle_loss("port-down", payload);
        }
    }

    fn capture(&mut self, now: Time, id: PortId, payload: &Payload) {
        if let Payload::Routing(packet) = payload
            && self.ports.list.get(id).is_some_and(PortSettings::is_captured)
        {
            self.next_report.add_captured(pb::CapturedPacket {
                is_frame: false,
                port: id.0,
                at_ns: pb::nanos(now),
                packet: packet.to_vec(),
            });
            self.next_report.make_due(now);
        }
    }

    /// The router, once it has been configured.
    pub(crate) fn router(&mut self) -> Option<&mut Router> {
        self.router.as_mut()
    }

    /// Records that a frame could not be sent or received.
    pub(crate) fn handle_loss(&mut self, reason: &'static str, payload: Payload) {
        if let Some(router) = &mut self.router {
            router.handle_loss(reason, payload);
        }
    }

    /// Does the work that is due, and returns the frames to put on the streams. `clock` is read when the
    /// protocol has finished, to stamp what it did.
    pub(crate) fn poll(&mut self, now: Time, clock: impl FnOnce() -> Time) -> Vec<Transmit> {
        if let Some(configure) = self.postponed.take() {
            self.configure(now, *configure);
        }
        let Some(router) = &mut self.router else {
            return Vec::new();
        };
        let mut frames = router.poll(now);
        let impairment = |frame: &Transmit| {
            let port = self.ports.list.get(frame.port);
            port.map(PortSettings::impairment).unwrap_or_default()
        };
        let is_impaired = |frame| impairment(frame) != pb::Impairment::default();
        if self.impairer.holds_frames() || frames.iter().any(is_impaired) {
            for frame in frames {
                if let Some((reason, frame)) = self.impairer.admit(now, &impairment(&frame), frame) {
                    router.handle_loss(reason, frame.payload);
                }
            }
            frames = self.impairer.release(now);
        }
        self.next_report
            .collect(now, clock(), router, self.postponed.is_some());
        self.log.append(&mut router.take_log_records());
        for frame in &frames {
            self.capture(now, frame.port, &frame.payload);
        }
        frames
    }

    /// When `poll` next has work.
    pub(crate) fn deadline(&self) -> Option<Time> {
        let postponed = self
            .postponed
            .as_ref()
            .map(|configure| Time::from_nanos(configure.not_before_ns));
        [
            self.router.as_ref().and_then(Router::deadline),
            self.impairer.deadline(),
            postponed,
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// When the next report is due. It is held back while a user's program is working, unless it carries a probe's
    /// result.
    pub(crate) fn report_due(&self) -> Option<Time> {
        let is_waiting = self.router.as_ref().is_some_and(Router::is_waiting);
        if is_waiting && !self.next_report.has_ended_probes() {
            return None;
        }
        self.next_report.due()
    }

    pub(crate) fn take_report(&mut self) -> pb::ManageResponse {
        pb::ManageResponse {
            streams: self.ports.connected.len() as u32,
            ports_without_carrier: self.ports.without_carrier().map(|id| id.0).collect(),
            ..self.next_report.take(self.router.as_mut())
        }
    }

    pub(crate) fn take_log(&mut self) -> Vec<LogRecord> {
        std::mem::take(&mut self.log)
    }
}

#[test]
fn an_unknown_protocol_is_reported_as_a_failure() {
    let mut instance = RouterInstance::new(&[]);
    let settings = pb::Settings {
        protocol: "newer".into(),
        ..Default::default()
    };
    instance.start_router(Time::ZERO, &settings, None);
    assert_eq!(instance.report_due(), Some(Time::ZERO));
    assert!(
        instance
            .take_report()
            .failure
            .contains("does not know the protocol \"newer\"")
    );
}

//! A router with everything around it that needs no I/O: commands, carrier, impairments and reports.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use routefleet_proto::{self as pb, frame::Payload, manage_request::Command};
use routefleet_routing::{Cost, Port, PortId, Registration, Router, Time, Transmit};

use crate::guest;
use crate::impair::Impairer;

/// Reports wait, to keep the controller off the CPU while routing converges. Their stamps stay exact.
const REPORT_WHEN_SETTLED: Duration = Duration::from_millis(3);
const REPORT_WHEN_BUSY: Duration = Duration::from_millis(250);
/// In a crowd, routers come to rest and are woken again many times, so reports wait for so many of its paces.
const REPORT_PACES: [u32; 2] = [1, 25];
/// Past this many unsent items, a report is replaced by a full one.
const MAX_BACKLOG: usize = 50_000;
/// Time for the far end of a link to apply the same impairment.
const IMPAIRMENT_SKEW: Duration = Duration::from_millis(100);
const ALWAYS: u32 = 1_000_000;

/// The protocols that a station can be told to run.
pub type Protocols = &'static [Registration];

pub(crate) struct Station {
    protocols: Protocols,
    /// What runs a user's program.
    guest: &'static Registration,
    /// Made by the first `Configure`.
    router: Option<Router>,
    ports: BTreeMap<PortId, pb::Port>,
    /// A configuration whose time has not come.
    postponed: Option<pb::Configure>,
    /// Ports whose stream is open.
    connected: BTreeSet<PortId>,
    impairer: Impairer,
    log: Vec<String>,

    report: pb::ManageResponse,
    report_due: Option<Time>,
    pace: Duration,
    /// `applied`, `epoch` and `settled`, now and as last reported.
    state: (u64, u64, bool),
    reported: Option<(u64, u64, bool)>,
}

impl Station {
    pub(crate) fn new(protocols: Protocols) -> Self {
        Station {
            protocols,
            guest: &guest::ON_REAL_CLOCK,
            router: None,
            postponed: None,
            ports: BTreeMap::new(),
            connected: BTreeSet::new(),
            impairer: Impairer::new(0),
            log: Vec::new(),
            report: pb::ManageResponse::default(),
            report_due: None,
            pace: Duration::ZERO,
            state: (0, 0, false),
            reported: None,
        }
    }

    pub(crate) fn on_virtual_clock(protocols: Protocols) -> Self {
        Station { guest: &guest::ON_VIRTUAL_CLOCK, ..Station::new(protocols) }
    }

    /// A new controller has called, and knows nothing yet.
    pub(crate) fn handle_attach(&mut self, now: Time) {
        self.state.0 = 0;
        self.restart_reports(now);
    }

    fn restart_reports(&mut self, now: Time) {
        self.report = pb::ManageResponse { full: true, ..Default::default() };
        self.reported = None;
        if let Some(router) = &mut self.router {
            router.restart_reports();
            router.collect(now, &mut self.report);
        }
    }

    pub(crate) fn handle_command(&mut self, now: Time, request: pb::ManageRequest) {
        self.state.0 = request.serial;
        match request.command {
            Some(Command::Configure(configure)) => return self.configure(now, configure),
            Some(Command::Probe(probe)) => {
                return self.router.iter_mut().for_each(|router| router.handle_probe(now, probe.clone()));
            }
            Some(Command::Inspect(what)) => {
                let answer = self.inspect(now, what);
                self.report.inspections.insert(request.serial, answer);
            }
            None => {}
        }
        self.report_due = Some(now);
    }

    pub(crate) fn inspect(&mut self, now: Time, what: pb::InspectRequest) -> pb::InspectResponse {
        self.router.as_mut().map(|router| router.inspect(now, what)).unwrap_or_default()
    }

    fn configure(&mut self, now: Time, configure: pb::Configure) {
        self.postponed = None;
        if pb::nanos(now) < configure.not_before_ns {
            return self.postponed = Some(configure);
        }
        let settings = configure.settings.unwrap_or_default();
        let router = match &mut self.router {
            Some(router) => router,
            None => {
                let built_in = || self.protocols.iter().find(|known| known.name == settings.protocol);
                let Some(protocol) =
                    (if settings.command.is_empty() { built_in() } else { Some(self.guest) })
                else {
                    return self.log.push(format!("cannot run the unknown protocol {:?}", settings.protocol));
                };
                self.log.push(format!(
                    "router {:?} runs {} (start {})",
                    settings.name, protocol.name, settings.incarnation
                ));
                self.impairer = Impairer::new(!settings.seed);
                self.router.insert(Router::new(now, protocol, &settings))
            }
        };
        router.handle_settings(&settings);
        self.pace = Duration::from_nanos(settings.timers.unwrap_or_default().pace_ns);
        let wanted = configure.ports.into_iter().map(|port| (PortId(port.id), port)).collect();
        let old = std::mem::replace(&mut self.ports, wanted);
        for (id, port) in &self.ports {
            if let Some(cause) = configure.cause.filter(|_| port.touched) {
                router.attribute(*id, cause);
            }
            if settings.measure_costs && old.get(id).is_some_and(|old| old.impairment != port.impairment) {
                router.await_measurement(*id, now + IMPAIRMENT_SKEW);
            }
        }
        let mut changed = Vec::new();
        for id in old.keys().chain(self.ports.keys()).copied().collect::<BTreeSet<_>>() {
            let visible = |port: &pb::Port| (port.cost_milli, port.enabled, port.interface.clone());
            match (old.get(&id), self.ports.get(&id)) {
                (_, None) => {
                    self.connected.remove(&id);
                    changed.push(id);
                    // Its removal is this step's doing.
                    configure.cause.into_iter().for_each(|cause| router.attribute(id, cause));
                }
                (old, Some(new)) if old.map(visible) != Some(visible(new)) => changed.push(id),
                _ => {}
            }
        }
        changed.into_iter().for_each(|id| self.tell_port(now, id));
        let broken =
            self.ports.iter().filter(|(_, port)| port.impairment.is_some_and(|link| link.loss_ppm >= ALWAYS));
        for id in broken.map(|(id, _)| *id).collect::<Vec<_>>() {
            self.cut(id);
        }
    }

    fn has_carrier(&self, id: PortId) -> bool {
        self.ports
            .get(&id)
            .is_some_and(|port| port.enabled && (!port.host.is_empty() || self.connected.contains(&id)))
    }

    fn tell_port(&mut self, now: Time, id: PortId) {
        let carrier = self.has_carrier(id);
        if !carrier {
            self.cut(id);
        }
        let port = self.ports.get(&id).map(|port| Port {
            cost: Cost(port.cost_milli.max(1)),
            carrier,
            host: Some(port.host.clone()).filter(|host| !host.is_empty()),
            interface: port.interface.clone(),
            built_in: port.built_in,
        });
        if let Some(router) = &mut self.router {
            router.handle_port(now, id, port.as_ref());
        }
    }

    fn cut(&mut self, id: PortId) {
        for frame in self.impairer.cut(id) {
            self.handle_loss("link-loss", frame.payload);
        }
    }

    /// The stream of a port opened or closed.
    pub(crate) fn handle_connection(&mut self, now: Time, id: PortId, open: bool) {
        let changed = if open { self.connected.insert(id) } else { self.connected.remove(&id) };
        self.state.1 += u64::from(changed);
        if changed && self.ports.contains_key(&id) {
            self.tell_port(now, id);
        }
    }

    pub(crate) fn handle_frame(&mut self, now: Time, id: PortId, frame: pb::Frame) {
        frame.payload.iter().for_each(|payload| self.capture(now, id, payload));
        match (self.has_carrier(id), &mut self.router) {
            (true, Some(router)) => router.handle_frame(now, id, frame),
            _ => frame.payload.into_iter().for_each(|payload| self.handle_loss("port-down", payload)),
        }
    }

    fn capture(&mut self, now: Time, id: PortId, payload: &Payload) {
        if let Payload::Routing(packet) = payload
            && self.ports.get(&id).is_some_and(|port| port.capture && port.enabled)
        {
            self.report.captured.push(pb::CapturedPacket {
                port: id.0,
                at_ns: pb::nanos(now),
                packet: packet.to_vec(),
            });
            self.report_due = Some(now);
        }
    }

    /// The router, once it has been configured.
    pub(crate) fn router(&mut self) -> Option<&mut Router> {
        self.router.as_mut()
    }

    /// A frame could not be sent or received.
    pub(crate) fn handle_loss(&mut self, reason: &'static str, payload: Payload) {
        if let Some(router) = &mut self.router {
            router.handle_loss(reason, payload);
        }
    }

    /// Does the work that is due, and returns the frames to put on the streams. `clock` is read when the
    /// protocol has finished, to stamp what it did.
    pub(crate) fn poll(&mut self, now: Time, clock: impl FnOnce() -> Time) -> Vec<Transmit> {
        self.postponed.take().into_iter().for_each(|configure| self.configure(now, configure));
        let Some(router) = &mut self.router else { return Vec::new() };
        for frame in router.poll(now) {
            let link = self.ports.get(&frame.port).and_then(|port| port.impairment).unwrap_or_default();
            if let Some((reason, frame)) = self.impairer.admit(now, &link, frame) {
                router.handle_loss(reason, frame.payload);
            }
        }
        let changed = router.collect(clock(), &mut self.report);
        self.log.append(&mut router.take_log());

        self.report.failure = router.failure().unwrap_or_default().into();

        let (applied, epoch, was_settled) = self.state;
        let settled = router.is_settled() && self.postponed.is_none();
        self.state = (applied, epoch + u64::from(changed || (was_settled && !settled)), settled);
        let report = &self.report;
        if report.route_changes.len()
            + report.spans.len()
            + report.sightings.len()
            + report.inspections.len()
            + report.captured.len()
            > MAX_BACKLOG
        {
            self.restart_reports(now);
        }
        let wait = match settled {
            _ if !self.report.sightings.is_empty() || !self.report.failure.is_empty() => Some(Duration::ZERO),
            _ if self.reported == Some(self.state) => None,
            true => Some(REPORT_WHEN_SETTLED.max(self.pace * REPORT_PACES[0])),
            false => Some(REPORT_WHEN_BUSY.max(self.pace * REPORT_PACES[1])),
        };
        self.report_due = self.report_due.into_iter().chain(wait.map(|wait| now + wait)).min();
        let frames = self.impairer.release(now);
        frames.iter().for_each(|frame| self.capture(now, frame.port, &frame.payload));
        frames
    }

    /// When `poll` next has work.
    pub(crate) fn deadline(&self) -> Option<Time> {
        let postponed = self.postponed.as_ref().map(|configure| Time::from_nanos(configure.not_before_ns));
        [self.router.as_ref().and_then(Router::deadline), self.impairer.deadline(), postponed]
            .into_iter()
            .flatten()
            .min()
    }

    pub(crate) fn report_due(&self) -> Option<Time> {
        // The end of a probe's journey cannot wait for a slow program.
        self.report_due.filter(|_| !self.is_waiting() || !self.report.sightings.is_empty())
    }

    fn is_waiting(&self) -> bool {
        self.router.as_ref().is_some_and(Router::is_waiting)
    }

    pub(crate) fn take_report(&mut self) -> pb::ManageResponse {
        let mut report = std::mem::take(&mut self.report);
        (report.applied, report.epoch, report.settled) = self.state;
        report.settled &= !self.is_waiting();
        report.streams = self.connected.len() as u32;
        self.reported = Some((report.applied, report.epoch, report.settled));
        self.report_due = None;
        if let Some(router) = &mut self.router {
            router.complete(&mut report);
        }
        report
    }

    pub(crate) fn take_log(&mut self) -> Vec<String> {
        std::mem::take(&mut self.log)
    }
}

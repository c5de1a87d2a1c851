//! The router or host in a namespace, as its controller sees it: commands in, and reports of the kernel's table out.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use routefleet_proto::{self as pb, manage_request::Command};
use routefleet_routing::Time;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinSet;

use super::capture::PacketCapture;
use super::daemon::{Inspection, Rejected};
use super::edits::EditWatch;
use super::links::Links;
use super::report::{self, EpochCounter};
use super::rest::RestWatch;
use super::script::Script;
use super::software::{self, RoutingSoftware};
use super::table::KernelTable;
use super::traffic::KernelTraffic;
use super::{probe, tcp_queues, wiring};
use crate::clock;
use crate::event_loop::RouterHost;
use crate::instance::{REPORT_RETRY, TRAFFIC_REPORT_INTERVAL};
use crate::kernel::devices;
use crate::kernel::namespaces::ProgramNamespaces;
use crate::kernel::netlink::{Monitor, Netlink};
use crate::kernel::routing_process::RoutingProcess;
use crate::transport::input::{ControllerStream, Input, InputSender};

/// Changes to the kernel's table within this time are read together, and all get the timestamp of the last one.
const TABLE_DELAY: Duration = Duration::from_millis(10);
/// A daemon is not queried for a report until the kernel and the configuration have been quiet for this long.
const DAEMON_QUIET_TIME: Duration = Duration::from_millis(100);
/// In a lab with devices, a change of the table is reported unasked after this long. If an edit in another router has
/// caused it, that is reported first.
const UNASKED_REPORT_DELAY: Duration = Duration::from_secs(1);

pub(crate) struct NamespaceRouter {
    ended_children: Signal,
    inputs: InputSender,
    netlink: Netlink,
    monitor: Monitor,
    configure: pb::Configure,
    /// `None` until the first `Configure` arrives, and if the software has rejected that.
    software: Option<RoutingSoftware>,
    lab_folder: PathBuf,
    /// `None` until a program has to run in the router.
    program_namespaces: Option<ProgramNamespaces>,
    links: Links,
    script: Script,
    table: KernelTable,
    /// When the kernel last announced a change, or the router was last configured.
    last_activity: Time,
    /// When to read the kernel's table next.
    table_due: Option<Time>,
    /// Present in a lab with devices.
    rest: Option<RestWatch>,
    edits: EditWatch,
    probes: JoinSet<pb::Sighting>,
    traffic: KernelTraffic,
    capture: Option<PacketCapture>,

    controller: Option<ControllerStream>,
    report: pb::ManageResponse,
    report_due: Option<Time>,
    applied: u64,
    epochs: EpochCounter,
}

impl NamespaceRouter {
    pub(crate) fn start(inputs: InputSender, lab_folder: &Path) -> io::Result<Self> {
        Ok(NamespaceRouter {
            ended_children: signal(SignalKind::child())?,
            inputs,
            netlink: Netlink::open()?,
            monitor: Monitor::open()?,
            configure: pb::Configure::default(),
            software: None,
            lab_folder: lab_folder.into(),
            program_namespaces: None,
            links: Links::default(),
            script: Script::default(),
            table: KernelTable::default(),
            last_activity: Time::ZERO,
            table_due: None,
            rest: None,
            edits: EditWatch::default(),
            probes: JoinSet::new(),
            traffic: KernelTraffic::open()?,
            capture: None,
            controller: None,
            report: pb::ManageResponse::default(),
            report_due: None,
            applied: 0,
            epochs: EpochCounter::default(),
        })
    }

    fn built_in(&mut self) -> Option<&mut RoutingProcess> {
        self.software.as_mut()?.built_in()
    }

    fn report_by(&mut self, time: Time) {
        self.report_due = Some(self.report_due.map_or(time, |due| due.min(time)));
    }

    fn prepare_for_programs(&mut self, settings: &pb::Settings) -> io::Result<()> {
        if self.program_namespaces.is_none() {
            self.program_namespaces = Some(ProgramNamespaces::enter(settings, &self.lab_folder)?);
        }
        Ok(())
    }

    async fn start_software(&mut self, configure: &pb::Configure, settings: &pb::Settings) -> io::Result<()> {
        wiring::set_loopback(&self.netlink, settings.name.parse().map_err(io::Error::other)?)?;
        let lab_has_devices = settings
            .kernel
            .as_ref()
            .is_some_and(|kernel| kernel.lab_has_devices);
        if let Some(device) = software::device_of(settings).filter(|_| lab_has_devices) {
            wiring::enable_ipv6();
            self.script = Script::new(settings, &device.startup);
        }
        if self.script.is_waiting() || software::is_daemon(software::kind_of(settings)) {
            self.prepare_for_programs(settings)?;
        }
        match RoutingSoftware::start(configure, settings, &self.inputs)
            .await
            .map_err(io::Error::downcast::<Rejected>)
        {
            Ok(software) => {
                let start_ends = clock::now() + software.time_to_start();
                self.rest = lab_has_devices.then(|| RestWatch::new(start_ends, software.time_to_rest()));
                self.software = Some(software);
            }
            Err(Ok(rejected)) => {
                self.report.failure = rejected.to_string();
                self.report.has_rejected_configuration = true;
            }
            Err(Err(error)) => return Err(error),
        }
        Ok(())
    }

    async fn configure(&mut self, now: Time, mut configure: pb::Configure) -> io::Result<()> {
        self.traffic.flows.set(now, std::mem::take(&mut configure.flows));
        let settings = configure.settings.clone().unwrap_or_default();
        match &mut self.software {
            None if self.configure.settings.is_none() => self.start_software(&configure, &settings).await?,
            Some(software @ RoutingSoftware::Daemon(_)) => {
                software.configure_daemon(&configure).await?;
                if self.edits.is_watching() {
                    self.edits.restart(now, software).await;
                }
            }
            _ => {}
        }
        if let Some(device) = software::device_of(&settings) {
            self.links.set_startup_lines(&device.startup);
        }
        let captures = configure.ports.iter().any(|port| port.capture);
        if !captures {
            self.capture = None;
        } else if self.capture.is_none() {
            self.capture = Some(PacketCapture::open()?);
        }
        self.configure = configure;
        // The cost of a connected route may have changed, of which the kernel knows nothing.
        self.note_activity(now);
        self.rewire(now)
    }

    async fn prepare_for_command(&mut self, now: Time) -> io::Result<()> {
        self.prepare_for_programs(&self.configure.settings.clone().unwrap_or_default())?;
        if let Some(software) = self.software.as_mut().filter(|_| !self.edits.is_watching()) {
            software.prepare_for_edits().await?;
            self.edits.restart(now, software).await;
        }
        Ok(())
    }

    fn note_activity(&mut self, now: Time) {
        self.last_activity = now;
        self.table_due = self.table_due.or(Some(now + TABLE_DELAY));
    }

    fn rewire(&mut self, now: Time) -> io::Result<()> {
        let Some(software) = &mut self.software else {
            return Ok(());
        };
        let devices = devices::read(&self.netlink)?;
        software.follow_interfaces(now, &self.netlink, &self.configure, &devices)?;
        let wired_before = self.links.wired();
        self.links
            .reconcile(now, &self.netlink, &self.configure, &devices);
        if self.links.wired() != wired_before {
            self.report_by(now + TABLE_DELAY);
        }
        Ok(())
    }

    fn follow_kernel(&mut self) -> io::Result<()> {
        let changes = self.monitor.drain();
        let now = clock::now();
        if changes.routes || changes.devices {
            self.note_activity(now);
        }
        if changes.devices || self.links.retry_at().is_some_and(|due| due <= now) {
            self.rewire(now)?;
        }
        Ok(())
    }

    fn read_table_if_changed(&mut self) -> io::Result<()> {
        if self.table_due.take().is_some() {
            self.table
                .refresh(&self.netlink, &self.configure, self.last_activity)?;
        }
        Ok(())
    }

    /// Returns the routing software's own view. `None` if it has not started or does not answer.
    async fn ask(&mut self) -> io::Result<Option<Inspection>> {
        let ports = self.configure.ports.iter();
        let working: Vec<&pb::Port> = ports
            .filter(|port| port.enabled && !self.links.ports_without_carrier().contains(&port.id))
            .collect();
        let inspection = match &mut self.software {
            Some(software) => software.inspect(&working).await,
            None => None,
        };
        if let Some(inspection) = &inspection {
            self.links
                .repeat_addresses(&self.netlink, &self.configure.ports, &inspection.idle_interfaces)?;
        }
        self.follow_kernel()?;
        self.read_table_if_changed()?;
        Ok(inspection)
    }

    async fn inspect(&mut self, what: pb::InspectRequest) -> io::Result<Option<pb::InspectResponse>> {
        let Some(Inspection { mut view, .. }) = self.ask().await? else {
            return Ok(None);
        };
        report::number_neighbors(&mut view, &self.configure.ports);
        let (routes, prefixes) = self.table.view(&view.prefixes.take().unwrap_or_default());
        view.routes = what.routes.then_some(routes);
        view.prefixes = what.routes.then_some(prefixes);
        if let Some(process) = self.built_in().filter(|_| what.paths) {
            view.paths = process.instance.inspect(clock::now(), what).paths;
        }
        view.paths.take_if(|_| !what.paths);
        view.neighbors.take_if(|_| !what.neighbors);
        view.database.take_if(|_| !what.database);
        view.counters.take_if(|_| !what.counters);
        Ok(Some(view))
    }

    /// Adds the table, the neighbours and the database to a report. Returns whether they are at rest.
    fn add_inspection(&mut self, inspection: Inspection, report: &mut pb::ManageResponse) -> bool {
        let Inspection {
            mut view,
            seems_at_rest,
            time_for_neighbors,
            ..
        } = inspection;
        self.table
            .report(&view.router, &view.prefixes.take().unwrap_or_default(), report);
        report.adjacencies = report::number_neighbors(&mut view, &self.configure.ports);
        report::add_digests(&view, report);
        let wants_spans = self
            .configure
            .settings
            .as_ref()
            .is_some_and(|settings| settings.span_budget > 0);
        if wants_spans && self.software.as_ref().is_some_and(RoutingSoftware::is_daemon) {
            report.spans = report::installation_spans(&view.router, &report.route_changes);
        }
        let now = clock::now();
        let Some(rest) = &mut self.rest else {
            return seems_at_rest;
        };
        rest.note_change(self.last_activity);
        rest.note_state(
            now,
            &view.neighbors.unwrap_or_default().neighbors,
            report.database_digest,
        );
        seems_at_rest && rest.is_at_rest(now, time_for_neighbors)
    }

    async fn make_report(&mut self, now: Time) -> io::Result<pb::ManageResponse> {
        let is_daemon = self.software.as_ref().is_some_and(RoutingSoftware::is_daemon);
        let inspection = if is_daemon && now < self.last_activity + DAEMON_QUIET_TIME {
            None
        } else {
            self.ask().await?
        };
        let mut report = std::mem::take(&mut self.report);
        report.applied = self.applied;
        report.streams = self.links.wired();
        self.traffic.send_and_receive(clock::now());
        report.flow_packets = self.traffic.flows.take_records();
        report.ports_without_carrier = self.links.ports_without_carrier().into();
        report.settled = self.links.retry_at().is_none() && self.script.is_settled(now);
        if let Some(process) = self.built_in() {
            report::add_report_of_built_in(process.instance.take_report(), &mut report);
        }
        let settings = self.configure.settings.as_ref();
        if self.rest.is_some() && settings.and_then(software::device_of).is_some() {
            report.addresses = report::addresses(&devices::read(&self.netlink)?);
        }
        let may_run_bgp = self.rest.is_some() || settings.is_some_and(|settings| settings.bgp.is_some());
        report.settled &= !(may_run_bgp && tcp_queues::has_updates_in_flight());
        let is_at_rest = inspection.is_some_and(|inspection| self.add_inspection(inspection, &mut report));
        report.settled &= is_at_rest;
        self.epochs.stamp(&mut report);
        Ok(report)
    }

    /// Starts the script when the lab's links have come up, and have their addresses.
    fn start_script(&mut self, now: Time) -> io::Result<()> {
        let ports = &self.configure.ports;
        let are_up = self.links.wired() as usize == ports.len() && !self.configure.ports_are_held_down;
        if self.script.is_waiting() && are_up && self.last_activity + DAEMON_QUIET_TIME <= now {
            self.script.start(now)?;
        }
        Ok(())
    }

    async fn look_for_edits(&mut self, now: Time) {
        if let Some(software) = self
            .software
            .as_ref()
            .filter(|_| self.edits.due().is_some_and(|due| due <= now))
            && self.edits.look(now, software).await
        {
            self.report.was_edited = true;
            self.note_activity(now);
            self.report_by(now);
        }
    }

    /// Returns false if the stream to the controller is full.
    async fn send_report(&mut self, now: Time) -> io::Result<bool> {
        let reports = self
            .controller
            .as_ref()
            .map(|controller| controller.reports.clone());
        if reports
            .as_ref()
            .is_some_and(|reports| !reports.is_closed() && reports.capacity() == 0)
        {
            return Ok(false);
        }
        self.report_due = None;
        let report = self.make_report(now).await?;
        // A report that cannot be sent is dropped: the next controller to connect gets a full one.
        if let Some(reports) = reports {
            let _ = reports.try_send(Box::new(report));
        }
        Ok(true)
    }

    async fn handle_command(&mut self, now: Time, request: pb::ManageRequest) -> io::Result<()> {
        self.applied = request.serial;
        match request.command {
            Some(Command::Configure(configure)) => {
                self.report_by(now + TABLE_DELAY);
                return self.configure(now, configure).await;
            }
            Some(Command::Probe(data)) => drop(self.probes.spawn(probe::send(data))),
            Some(Command::Inspect(what)) => {
                let answer = self.inspect(what).await?;
                self.report
                    .inspections
                    .extend(answer.map(|answer| (request.serial, answer)));
            }
            Some(Command::PrepareForCommand(_)) => self.prepare_for_command(now).await?,
            None => {}
        }
        self.report_by(now);
        Ok(())
    }
}

impl RouterHost for NamespaceRouter {
    type Input = Input;

    async fn handle(&mut self, now: Time, input: Input) -> io::Result<()> {
        match input {
            Input::Attached(stream, reports) => {
                if let Some(process) = self.built_in() {
                    process.instance.handle_attach(now);
                }
                self.controller = Some(ControllerStream { id: stream, reports });
                self.applied = 0;
                self.report = pb::ManageResponse {
                    full: true,
                    ..Default::default()
                };
                self.table.restart_reports();
            }
            Input::Command(stream, request) => {
                if self
                    .controller
                    .as_ref()
                    .is_some_and(|controller| controller.id == stream)
                {
                    self.handle_command(now, *request).await?;
                }
            }
            Input::Inspect(what, reply) => drop(reply.send(self.inspect(what).await?.unwrap_or_default())),
            from_neighbor => {
                if let Some(process) = self.built_in() {
                    process.handle(now, from_neighbor);
                }
            }
        }
        Ok(())
    }

    async fn work(&mut self, now: Time) -> io::Result<Option<Time>> {
        self.follow_kernel()?;
        if let Some(RoutingSoftware::BuiltIn(process)) = &mut self.software {
            process.poll(clock::now(), &self.netlink)?;
        }
        self.start_script(now)?;
        self.look_for_edits(now).await;
        self.traffic.send_and_receive(clock::now());
        if self.traffic.flows.has_records() {
            self.report_by(now + TRAFFIC_REPORT_INTERVAL);
        }
        let is_due = |due: Option<Time>| due.is_some_and(|due| due <= now);
        if is_due(self.table_due) {
            self.follow_kernel()?;
            self.read_table_if_changed()?;
            if self.built_in().is_some() {
                self.report_by(now + DAEMON_QUIET_TIME);
            } else if self.rest.is_some() {
                self.report_by(now + UNASKED_REPORT_DELAY);
            }
        }
        let built_in_report_due = self.built_in().and_then(|process| process.instance.report_due());
        if (is_due(self.report_due) || is_due(built_in_report_due)) && !self.send_report(now).await? {
            return Ok(Some(now + REPORT_RETRY));
        }
        let of_built_in = self
            .built_in()
            .map(|process| [process.deadline(), process.instance.report_due()]);
        let deadlines = [
            self.report_due,
            self.table_due,
            self.links.retry_at(),
            self.edits.due(),
            self.traffic.flows.deadline(),
        ];
        Ok(deadlines
            .into_iter()
            .chain(of_built_in.into_iter().flatten())
            .flatten()
            .min())
    }

    async fn wait_for_other_work(&mut self) -> io::Result<()> {
        let next_captured = async { Some(self.capture.as_ref()?.next().await) };
        tokio::select! {
            biased;
            ready = self.monitor.wait() => ready?,
            Some(Ok(ended)) = self.probes.join_next() => {
                self.report.sightings.push(ended);
                self.report_by(Time::ZERO);
            }
            Some(frame) = next_captured => {
                if frame.add_to(&mut self.report.captured, &self.configure.ports) {
                    self.report_by(clock::now() + DAEMON_QUIET_TIME);
                }
            }
            _ = self.ended_children.recv() => {
                if let Some(software) = &mut self.software {
                    software.check()?;
                }
            }
            ready = self.traffic.wait() => ready?,
        }
        Ok(())
    }

    async fn shut_down(self) -> io::Result<()> {
        match self.software {
            Some(software) => software.stop(&self.netlink).await,
            None => Ok(()),
        }
    }
}

//! The router in a namespace, as its controller sees it: commands in, and reports of the kernel's table out.

use std::io;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use routefleet_proto::{self as pb, RouterKind, manage_request::Command};
use routefleet_routing::Time;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinSet;

use super::capture::PacketCapture;
use super::daemon::Daemon;
use super::held_prefixes::{self, HeldPrefixes};
use super::report::{self, EpochCounter};
use super::table::KernelTable;
use super::traffic::KernelTraffic;
use super::{probe, tcp_queues, wiring};
use crate::clock;
use crate::event_loop::RouterHost;
use crate::instance::{REPORT_RETRY, TRAFFIC_REPORT_INTERVAL};
use crate::kernel::devices;
use crate::kernel::namespaces::ProgramNamespaces;
use crate::kernel::netlink::{Monitor, Netlink, OSPF_MARK};
use crate::kernel::routes::RouteInstaller;
use crate::kernel::routing_process::RoutingProcess;
use crate::transport::input::{ControllerStream, Input, InputSender};

/// Changes to the kernel's table within this time are read together, and all get the timestamp of the last one.
const TABLE_DELAY: Duration = Duration::from_millis(10);
/// A daemon is not queried for a report until the kernel and the configuration have been quiet for this long.
const DAEMON_QUIET_TIME: Duration = Duration::from_millis(100);
const WIRING_RETRY: Duration = Duration::from_millis(10);
const MAX_CAPTURED: usize = 10_000;
const EVERYTHING: pb::InspectRequest = pb::InspectRequest {
    routes: true,
    neighbors: true,
    database: true,
    counters: true,
    paths: false,
};

enum RoutingSoftware {
    BuiltIn(Box<RoutingProcess>),
    Daemon(Box<Daemon>),
}

pub(crate) struct NamespaceRouter {
    ended_children: Signal,
    inputs: InputSender,
    netlink: Netlink,
    monitor: Monitor,
    configure: pb::Configure,
    /// `None` until the first `Configure` arrives.
    software: Option<RoutingSoftware>,
    lab_folder: PathBuf,
    /// `None` until a program has to run in the router.
    program_namespaces: Option<ProgramNamespaces>,
    table: KernelTable,
    /// When the kernel last announced a change, or the router was last configured.
    last_activity: Time,
    /// When to read the kernel's table next.
    table_due: Option<Time>,
    /// When to retry the wiring after a failure.
    wiring_due: Option<Time>,
    wiring_failures: u32,
    /// The number of ports whose interface exists.
    wired: u32,
    ports_without_carrier: Vec<u32>,
    held_prefixes: HeldPrefixes,
    probes: JoinSet<pb::Sighting>,
    traffic: KernelTraffic,
    capture: Option<PacketCapture>,

    controller: Option<ControllerStream>,
    report: pb::ManageResponse,
    report_due: Option<Time>,
    traffic_report_due: Option<Time>,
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
            table: KernelTable::default(),
            last_activity: Time::ZERO,
            table_due: None,
            wiring_due: None,
            wiring_failures: 0,
            wired: 0,
            ports_without_carrier: Vec::new(),
            held_prefixes: HeldPrefixes::default(),
            probes: JoinSet::new(),
            traffic: KernelTraffic::open()?,
            capture: None,
            controller: None,
            report: pb::ManageResponse::default(),
            report_due: None,
            traffic_report_due: None,
            applied: 0,
            epochs: EpochCounter::default(),
        })
    }

    /// When the built-in router next has to be polled, and when its next report is due.
    fn built_in_deadlines(&self) -> [Option<Time>; 2] {
        match &self.software {
            Some(RoutingSoftware::BuiltIn(process)) => [process.deadline(), process.instance.report_due()],
            _ => [None; 2],
        }
    }

    fn prepare_for_programs(&mut self, settings: &pb::Settings) -> io::Result<()> {
        if self.program_namespaces.is_none() {
            self.program_namespaces = Some(ProgramNamespaces::enter(settings, &self.lab_folder)?);
        }
        Ok(())
    }

    async fn configure(&mut self, now: Time, mut configure: pb::Configure) -> io::Result<()> {
        self.traffic.flows.set(now, std::mem::take(&mut configure.flows));
        match &mut self.software {
            Some(RoutingSoftware::Daemon(daemon)) => daemon.configure(&configure).await?,
            Some(RoutingSoftware::BuiltIn(_)) => {}
            None => {
                let settings = configure.settings.clone().unwrap_or_default();
                wiring::set_loopback(&self.netlink, settings.name.parse().map_err(io::Error::other)?)?;
                self.software = Some(
                    match settings.ospf.as_ref().map(|ospf| ospf.kind()).unwrap_or_default() {
                        kind @ (RouterKind::Frr | RouterKind::Bird) => {
                            self.prepare_for_programs(&settings)?;
                            RoutingSoftware::Daemon(Box::new(Daemon::start(kind, &configure).await?))
                        }
                        _ => {
                            let installer = RouteInstaller::new(OSPF_MARK);
                            let mut process = RoutingProcess::new(self.inputs.clone(), Some(installer));
                            if settings.bgp.is_some() {
                                process.listen_for_bgp(Ipv4Addr::UNSPECIFIED)?;
                            }
                            RoutingSoftware::BuiltIn(Box::new(process))
                        }
                    },
                );
            }
        }
        let captures = configure.ports.iter().any(|port| port.capture);
        if !captures {
            self.capture = None;
        } else if self.capture.is_none() {
            self.capture = Some(PacketCapture::open()?);
        }
        self.configure = configure;
        self.last_activity = now;
        // The cost of a connected route may have changed, of which the kernel knows nothing.
        self.table_due = self.table_due.or(Some(now + TABLE_DELAY));
        self.rewire(now)
    }

    fn rewire(&mut self, now: Time) -> io::Result<()> {
        let devices = devices::read(&self.netlink)?;
        let ports = wiring::by_interface(&self.configure.ports);
        let is_wired = |port: &&pb::Port| {
            port.interface
                .as_ref()
                .is_some_and(|interface| devices.contains_key(&interface.id))
        };
        let wired = self.configure.ports.iter().filter(is_wired).count() as u32;
        let has_carrier = |port: &pb::Port| {
            let device = port
                .interface
                .as_ref()
                .and_then(|interface| devices.get(&interface.id));
            device.is_some_and(|device| device.has_carrier)
        };
        let without_carrier = self
            .configure
            .ports
            .iter()
            .filter(|port| port.enabled && !has_carrier(port));
        self.ports_without_carrier = without_carrier.map(|port| port.id).collect();
        if self.wired != wired {
            self.wired = wired;
            self.report_due = self.report_due.or(Some(now + TABLE_DELAY));
        }
        if let Some(RoutingSoftware::BuiltIn(process)) = &mut self.software {
            // Like a daemon, the built-in router learns of a failed link from the kernel, so its ports look healthy.
            let healthy_ports = ports
                .iter()
                .map(|port| pb::Port {
                    enabled: true,
                    impairment: None,
                    ..port.clone()
                })
                .collect();
            process.configure(
                now,
                pb::Configure {
                    ports: healthy_ports,
                    ..self.configure.clone()
                },
                &devices,
            );
            process.poll(now, &self.netlink)?;
        }
        let wiring = wiring::reconcile(&self.netlink, &ports, &devices);
        let prefixes = self
            .held_prefixes
            .reconcile(&self.netlink, &self.configure, &devices);
        self.wiring_due = match wiring.and(prefixes) {
            Ok(()) => {
                self.wiring_failures = 0;
                None
            }
            Err(error) => {
                self.wiring_failures += 1;
                // A few failures are normal while a neighbour starts. Later ones are logged ever more rarely.
                if self.wiring_failures >= 16 && self.wiring_failures.is_power_of_two() {
                    tracing::warn!("{error}");
                }
                Some(now + WIRING_RETRY * self.wiring_failures.min(100))
            }
        };

        Ok(())
    }

    fn follow_kernel(&mut self) -> io::Result<()> {
        let changes = self.monitor.drain();
        let now = clock::now();
        if changes.routes || changes.devices {
            self.last_activity = now;
            self.table_due = self.table_due.or(Some(now + TABLE_DELAY));
        }
        let is_retry_due = self.wiring_due.is_some_and(|due| due <= now);
        if self.software.is_some() && (changes.devices || is_retry_due) {
            self.rewire(now)?;
        }
        Ok(())
    }

    fn read_table_if_changed(&mut self) -> io::Result<()> {
        if self.table_due.is_none() {
            return Ok(());
        }
        self.table_due = None;
        self.table
            .refresh(&self.netlink, &self.configure, self.last_activity)
    }

    /// Announces the addresses of idle interfaces again. FRR 8.4 receives interface and address notifications in two
    /// threads, and forgets an address that arrives before its interface.
    fn repeat_addresses(&self, idle_interfaces: &[String]) -> io::Result<()> {
        if idle_interfaces.is_empty() {
            return Ok(());
        }
        for (index, device) in devices::read(&self.netlink)? {
            if !device.has_carrier || !idle_interfaces.contains(&device.name) {
                continue;
            }
            let mut of_ports = self
                .configure
                .ports
                .iter()
                .filter_map(|port| port.interface.as_ref());
            let outcome = match (of_ports.find(|interface| interface.id == index), device.address) {
                (Some(interface), _) => wiring::set_address(&self.netlink, interface),
                (None, Some(address)) => held_prefixes::set_address(&self.netlink, index, address.trunc()),
                (None, None) => continue,
            };
            if outcome.is_ok() {
                tracing::info!(
                    interface = device.name,
                    "FRR has no address for an interface, so it is announced again"
                );
            }
        }
        Ok(())
    }

    /// Returns the routing software's own view, and whether it is settled. `None` if it has not started or does not
    /// answer.
    async fn ask(&mut self) -> io::Result<Option<(pb::InspectResponse, bool)>> {
        let view = match &mut self.software {
            Some(RoutingSoftware::BuiltIn(process)) => {
                Some((process.instance.inspect(clock::now(), EVERYTHING), true))
            }
            Some(RoutingSoftware::Daemon(daemon)) => match daemon.inspect().await {
                Ok(inspection) => {
                    self.repeat_addresses(&inspection.idle_interfaces)?;
                    Some((inspection.view, inspection.seems_at_rest))
                }
                Err(error) => {
                    tracing::warn!(%error, "the daemon gave no answer");
                    None
                }
            },
            None => None,
        };
        self.follow_kernel()?;
        self.read_table_if_changed()?;
        Ok(view)
    }

    async fn inspect(&mut self, what: pb::InspectRequest) -> io::Result<Option<pb::InspectResponse>> {
        let Some((mut view, _)) = self.ask().await? else {
            return Ok(None);
        };
        report::number_neighbors(&mut view, &self.configure.ports);
        let (routes, prefixes) = self.table.view(&view.prefixes.take().unwrap_or_default());
        view.routes = what.routes.then_some(routes);
        view.prefixes = what.routes.then_some(prefixes);
        if what.paths
            && let Some(RoutingSoftware::BuiltIn(process)) = &mut self.software
        {
            view.paths = process.instance.inspect(clock::now(), what).paths;
        }
        view.paths.take_if(|_| !what.paths);
        if !what.neighbors {
            view.neighbors = None;
        }
        if !what.database {
            view.database = None;
        }
        if !what.counters {
            view.counters = None;
        }
        Ok(Some(view))
    }

    async fn make_report(&mut self, now: Time) -> io::Result<pb::ManageResponse> {
        let is_daemon = matches!(self.software, Some(RoutingSoftware::Daemon(_)));
        let view = if is_daemon && now < self.last_activity + DAEMON_QUIET_TIME {
            None
        } else {
            self.ask().await?
        };
        let mut report = std::mem::take(&mut self.report);
        report.applied = self.applied;
        report.streams = self.wired;
        self.traffic.send_and_receive(clock::now());
        report.flow_packets = self.traffic.flows.take_records();
        report
            .ports_without_carrier
            .clone_from(&self.ports_without_carrier);
        report.settled = self.wiring_due.is_none();
        if let Some(RoutingSoftware::BuiltIn(process)) = &mut self.software {
            let pb::ManageResponse {
                settled,
                epoch,
                spans,
                spans_left_out,
                messages,
                bytes,
                backups,
                ..
            } = process.instance.take_report();
            report = pb::ManageResponse {
                settled: settled && report.settled,
                epoch,
                spans,
                spans_left_out,
                messages,
                bytes,
                backups,
                ..report
            };
        }
        let runs_bgp = self
            .configure
            .settings
            .as_ref()
            .is_some_and(|settings| settings.bgp.is_some());
        report.settled &= !(runs_bgp && tcp_queues::has_updates_in_flight());
        report.settled &= view.as_ref().is_some_and(|(_, settled)| *settled);
        if let Some((mut view, _)) = view {
            self.table.report(
                &view.router,
                &view.prefixes.take().unwrap_or_default(),
                &mut report,
            );
            report.adjacencies = report::number_neighbors(&mut view, &self.configure.ports);
            report::add_digests(&view, &mut report);
            let wants_spans = self
                .configure
                .settings
                .as_ref()
                .is_some_and(|settings| settings.span_budget > 0);
            if is_daemon && wants_spans {
                report.spans = report::installation_spans(&view.router, &report.route_changes);
            }
        }
        self.epochs.stamp(&mut report);
        Ok(report)
    }

    fn note_packet(&mut self, interface: u32, packet: Vec<u8>) {
        let now = clock::now();
        let ports =
            self.configure.ports.iter().filter(|port| {
                port.capture && port.interface.as_ref().is_some_and(|each| each.id == interface)
            });
        for port in ports.take(MAX_CAPTURED.saturating_sub(self.report.captured.len())) {
            self.report.captured.push(pb::CapturedPacket {
                port: port.id,
                at_ns: pb::nanos(now),
                packet: packet.clone(),
            });
            self.report_due = self.report_due.or(Some(now + DAEMON_QUIET_TIME));
        }
    }
}

impl RouterHost for NamespaceRouter {
    type Input = Input;

    async fn handle(&mut self, now: Time, input: Input) -> io::Result<()> {
        match (input, &mut self.software) {
            (Input::Attached(stream, reports), software) => {
                if let Some(RoutingSoftware::BuiltIn(process)) = software {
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
            (Input::Command(stream, request), _)
                if self
                    .controller
                    .as_ref()
                    .is_some_and(|controller| controller.id == stream) =>
            {
                self.applied = request.serial;
                match request.command {
                    Some(Command::Configure(configure)) => {
                        self.report_due = self.report_due.or(Some(now + TABLE_DELAY));
                        return self.configure(now, configure).await;
                    }
                    Some(Command::Probe(data)) => {
                        let _ = self.probes.spawn(probe::send(data));
                    }
                    Some(Command::Inspect(what)) => {
                        let answer = self.inspect(what).await?;
                        if let Some(answer) = answer {
                            self.report.inspections.insert(request.serial, answer);
                        }
                    }
                    Some(Command::PrepareForCommand(_)) => {
                        self.prepare_for_programs(&self.configure.settings.clone().unwrap_or_default())?;
                    }
                    None => {}
                }
                self.report_due = Some(now);
            }
            (Input::Inspect(what, reply), _) => {
                drop(reply.send(self.inspect(what).await?.unwrap_or_default()));
            }
            (from_neighbor, Some(RoutingSoftware::BuiltIn(process))) => process.handle(now, from_neighbor),
            _ => {}
        }
        Ok(())
    }

    async fn work(&mut self, now: Time) -> io::Result<Option<Time>> {
        self.follow_kernel()?;
        if let Some(RoutingSoftware::BuiltIn(process)) = &mut self.software {
            process.poll(clock::now(), &self.netlink)?;
        }
        self.traffic.send_and_receive(clock::now());
        if self.traffic.flows.has_records() {
            self.traffic_report_due
                .get_or_insert(now + TRAFFIC_REPORT_INTERVAL);
        }
        if self.table_due.is_some_and(|due| due <= now) {
            self.follow_kernel()?;
            self.read_table_if_changed()?;
            if matches!(self.software, Some(RoutingSoftware::BuiltIn(_))) {
                self.report_due = self.report_due.or(Some(now + DAEMON_QUIET_TIME));
            }
        }
        let [_, built_in_report_due] = self.built_in_deadlines();
        let is_due = |due: Option<Time>| due.is_some_and(|due| due <= now);
        if is_due(self.report_due) || is_due(built_in_report_due) || is_due(self.traffic_report_due) {
            let reports = self
                .controller
                .as_ref()
                .map(|controller| controller.reports.clone());
            let is_stream_full = reports
                .as_ref()
                .is_some_and(|reports| !reports.is_closed() && reports.capacity() == 0);
            if is_stream_full {
                return Ok(Some(now + REPORT_RETRY));
            }
            self.report_due = None;
            self.traffic_report_due = None;
            let report = self.make_report(now).await?;
            // A report that cannot be sent is dropped: the next controller to connect gets a full one.
            if let Some(reports) = reports {
                let _ = reports.try_send(Box::new(report));
            }
        }
        Ok([
            self.report_due,
            self.table_due,
            self.wiring_due,
            self.traffic_report_due,
            self.traffic.flows.deadline(),
        ]
        .into_iter()
        .chain(self.built_in_deadlines())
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
                self.report_due = Some(Time::ZERO);
            }
            Some((interface, packet)) = next_captured => self.note_packet(interface, packet),
            _ = self.ended_children.recv() => {
                if let Some(RoutingSoftware::Daemon(daemon)) = &mut self.software {
                    daemon.check()?;
                }
            }
            ready = self.traffic.wait() => ready?,
        }
        Ok(())
    }

    async fn shut_down(self) -> io::Result<()> {
        match self.software {
            Some(RoutingSoftware::BuiltIn(process)) => process.shut_down(&self.netlink).await?,
            Some(RoutingSoftware::Daemon(daemon)) => daemon.stop().await,
            None => {}
        }
        Ok(())
    }
}

//! The process that is a router of the netns runtime. It wires its namespace, runs this program's OSPF or a daemon
//! in it, and reports the kernel's table.

mod daemon;
mod probe;
mod report;
mod table;
mod tap;
mod wiring;

use std::io;
use std::pin::pin;
use std::time::Duration;

use routefleet_proto::{self as pb, RouterKind, manage_request::Command};
use routefleet_routing::Time;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinSet;

use self::daemon::Daemon;
pub use self::daemon::check_namespaces;
use self::report::Epochs;
use self::table::KernelTable;
use self::tap::Tap;
pub(crate) use self::wiring::enter_new_namespace;
use super::netlink::{Monitor, Netlink};
use super::speaker::Speaker;
use super::{Channel, devices};
use crate::clock;
use crate::driver::{INPUT_QUEUE, Input, Inputs, REPORT_RETRY, Reports};
use crate::link::StreamId;
use crate::log::Log;

/// Changes to the kernel's table within this time are read together, and all dated to the last.
const TABLE_DELAY: Duration = Duration::from_millis(10);
/// A daemon that has been busy within this time is not disturbed with questions.
const DAEMON_REST: Duration = Duration::from_millis(100);
const WIRING_RETRY: Duration = Duration::from_millis(10);
const MAX_CAPTURED: usize = 10_000;
const EVERYTHING: pb::InspectRequest =
    pb::InspectRequest { routes: true, neighbors: true, database: true, counters: true };

enum Member<'a> {
    Own(Box<Speaker<'a>>),
    Foreign(Daemon),
}

struct Agent<'a> {
    log: &'a Log,
    inputs: Inputs,
    netlink: Netlink,
    monitor: Monitor,
    configure: pb::Configure,
    /// Made by the first `Configure`.
    member: Option<Member<'a>>,
    table: KernelTable,
    /// When the kernel last announced anything, when its table is next read, and when the wiring is next checked.
    last_activity: Time,
    table_due: Option<Time>,
    wiring_due: Option<Time>,
    wiring_failures: u32,
    /// Ports whose interface exists.
    wired: u32,
    probes: JoinSet<pb::Sighting>,
    tap: Option<Tap>,

    manager: Option<(StreamId, Reports)>,
    report: pb::ManageResponse,
    report_due: Option<Time>,
    applied: u64,
    epochs: Epochs,
}

impl Agent<'_> {
    fn speaker_due(&self) -> [Option<Time>; 2] {
        match &self.member {
            Some(Member::Own(speaker)) => [speaker.deadline(), speaker.station.report_due()],
            _ => [None; 2],
        }
    }

    async fn configure(&mut self, now: Time, configure: pb::Configure) -> io::Result<()> {
        match &mut self.member {
            Some(Member::Foreign(daemon)) => daemon.configure(&configure).await?,
            Some(Member::Own(_)) => {}
            None => {
                let settings = configure.settings.clone().unwrap_or_default();
                wiring::set_loopback(&self.netlink, settings.name.parse().map_err(io::Error::other)?)?;
                self.member = Some(match settings.ospf.unwrap_or_default().kind() {
                    kind @ (RouterKind::Frr | RouterKind::Bird) => {
                        Member::Foreign(Daemon::start(kind, &configure).await?)
                    }
                    _ => Member::Own(Box::new(Speaker::new(self.log, self.inputs.clone(), true))),
                });
            }
        }
        let captures = configure.ports.iter().any(|port| port.capture);
        self.tap = if captures { Some(self.tap.take().map_or_else(Tap::open, Ok)?) } else { None };
        (self.configure, self.last_activity) = (configure, now);
        self.rewire(now)
    }

    fn rewire(&mut self, now: Time) -> io::Result<()> {
        let (devices, ports) = (devices::read(&self.netlink)?, wiring::by_interface(&self.configure.ports));
        let is_wired = |port: &&pb::Port| {
            port.interface.as_ref().is_some_and(|interface| devices.contains_key(&interface.id))
        };
        let wired = self.configure.ports.iter().filter(is_wired).count() as u32;
        if std::mem::replace(&mut self.wired, wired) != wired {
            self.report_due = self.report_due.or(Some(now + TABLE_DELAY));
        }
        if let Some(Member::Own(speaker)) = &mut self.member {
            // Like a daemon, it learns of a failed link from the kernel.
            let told = ports
                .iter()
                .map(|port| pb::Port { enabled: true, impairment: None, ..port.clone() })
                .collect();
            speaker.configure(now, pb::Configure { ports: told, ..self.configure.clone() }, &devices);
            speaker.poll(now, &self.netlink)?;
        }
        self.wiring_due = match wiring::reconcile(&self.netlink, &ports, &devices) {
            Ok(()) => None,
            Err(error) => {
                self.wiring_failures += 1;
                if self.wiring_failures >= 16 && self.wiring_failures.is_power_of_two() {
                    self.log.write(&[error.to_string()]);
                }
                Some(now + WIRING_RETRY * self.wiring_failures.min(100))
            }
        };
        self.wiring_failures *= u32::from(self.wiring_due.is_some());
        Ok(())
    }

    fn follow_kernel(&mut self) -> io::Result<()> {
        let (news, now) = (self.monitor.drain(), clock::now());
        if news.routes || news.devices {
            (self.last_activity, self.table_due) = (now, self.table_due.or(Some(now + TABLE_DELAY)));
        }
        if self.member.is_some() && (news.devices || self.wiring_due.is_some_and(|due| due <= now)) {
            self.rewire(now)?;
        }
        Ok(())
    }

    fn read_table(&mut self) -> io::Result<()> {
        self.table_due
            .take()
            .map_or(Ok(()), |_| self.table.refresh(&self.netlink, &self.configure.ports, self.last_activity))
    }

    /// FRR 8.4 hears of interfaces and of addresses in two threads, and forgets an address that overtakes its interface.
    fn repeat_addresses(&self, idle_interfaces: &[String]) -> io::Result<()> {
        let interfaces = self.configure.ports.iter().filter_map(|port| port.interface.as_ref());
        for interface in interfaces.filter(|interface| idle_interfaces.contains(&interface.name)) {
            if devices::read(&self.netlink)?.get(&interface.id).is_some_and(|device| device.has_carrier)
                && wiring::set_address(&self.netlink, interface).is_ok()
            {
                self.log.write(&[format!("{}: FRR has no address for it; announced again", interface.name)]);
            }
        }
        Ok(())
    }

    /// The router's own view, and whether it is at rest. `None` if a daemon does not answer.
    async fn ask(&mut self) -> io::Result<Option<(pb::InspectResponse, bool)>> {
        let view = match &mut self.member {
            Some(Member::Own(speaker)) => Some((speaker.station.inspect(clock::now(), EVERYTHING), true)),
            Some(Member::Foreign(daemon)) => match daemon.inspect().await {
                Ok(inspection) => {
                    self.repeat_addresses(&inspection.idle_interfaces)?;
                    Some((inspection.view, inspection.seems_at_rest))
                }
                Err(error) => {
                    self.log.write(&[format!("no answer: {error}")]);
                    None
                }
            },
            None => None,
        };
        self.follow_kernel()?;
        self.read_table().map(|()| view)
    }

    async fn inspect(&mut self, what: pb::InspectRequest) -> io::Result<Option<pb::InspectResponse>> {
        let Some((mut view, _)) = self.ask().await? else { return Ok(None) };
        report::number_neighbors(&mut view, &self.configure.ports);
        Ok(Some(pb::InspectResponse {
            routes: view.routes.filter(|_| what.routes).map(|costs| self.table.view(&costs)),
            neighbors: view.neighbors.filter(|_| what.neighbors),
            database: view.database.filter(|_| what.database),
            counters: view.counters.filter(|_| what.counters),
            ..view
        }))
    }

    async fn handle(&mut self, now: Time, input: Input) -> io::Result<()> {
        match (input, &mut self.member) {
            (Input::Frame(port, _, frame), Some(Member::Own(speaker))) => {
                speaker.station.handle_frame(now, port, *frame)
            }
            (Input::Attached(stream, reports), _) => {
                (self.manager, self.applied) = (Some((stream, reports)), 0);
                self.report = pb::ManageResponse { full: true, ..Default::default() };
                self.table.restart_reports();
            }
            (Input::Command(stream, request), _)
                if self.manager.as_ref().is_some_and(|(current, _)| *current == stream) =>
            {
                self.applied = request.serial;
                match request.command {
                    Some(Command::Configure(configure)) => {
                        self.report_due = self.report_due.or(Some(now + TABLE_DELAY));
                        return self.configure(now, configure).await;
                    }
                    Some(Command::Probe(data)) => _ = self.probes.spawn(probe::send(data)),
                    Some(Command::Inspect(what)) => {
                        let answer = self.inspect(what).await?;
                        self.report.inspections.extend(answer.map(|answer| (request.serial, answer)));
                    }
                    None => {}
                }
                self.report_due = Some(now);
            }
            (Input::Inspect(what, reply), _) => {
                drop(reply.send(self.inspect(what).await?.unwrap_or_default()))
            }
            _ => {}
        }
        Ok(())
    }

    async fn make_report(&mut self, now: Time) -> io::Result<pb::ManageResponse> {
        let is_foreign = matches!(self.member, Some(Member::Foreign(_)));
        let view =
            if is_foreign && now < self.last_activity + DAEMON_REST { None } else { self.ask().await? };
        let mut report = std::mem::take(&mut self.report);
        (report.applied, report.streams, report.settled) =
            (self.applied, self.wired, self.wiring_due.is_none());
        if let Some(Member::Own(speaker)) = &mut self.member {
            let pb::ManageResponse { settled, epoch, spans, spans_left_out, messages, bytes, .. } =
                speaker.station.take_report();
            report = pb::ManageResponse {
                settled: settled && report.settled,
                epoch,
                spans,
                spans_left_out,
                messages,
                bytes,
                ..report
            };
        }
        report.settled &= view.as_ref().is_some_and(|(_, settled)| *settled);
        if let Some((mut view, _)) = view {
            self.table.report(&view.routes.take().unwrap_or_default(), &mut report);
            report.adjacencies = report::number_neighbors(&mut view, &self.configure.ports);
            report.database_digest = report::digest(&view);
            if is_foreign && self.configure.settings.as_ref().is_some_and(|settings| settings.span_budget > 0)
            {
                report.spans = report::installation_spans(&view.router, &report.route_changes);
            }
        }
        self.epochs.stamp(&mut report);
        Ok(report)
    }

    /// Does the work that is due, and returns when there is more.
    async fn work(&mut self, now: Time) -> io::Result<Option<Time>> {
        self.follow_kernel()?;
        if let Some(Member::Own(speaker)) = &mut self.member {
            speaker.poll(clock::now(), &self.netlink)?;
        }
        if self.table_due.is_some_and(|due| due <= now) {
            self.follow_kernel()?;
            self.read_table()?;
            self.report_due = self
                .report_due
                .or(Some(now + DAEMON_REST).filter(|_| matches!(self.member, Some(Member::Own(_)))));
        }
        if [self.report_due, self.speaker_due()[1]].iter().flatten().any(|due| *due <= now) {
            let reports = self.manager.as_ref().map(|(_, reports)| reports.clone());
            if reports.as_ref().is_some_and(|reports| !reports.is_closed() && reports.capacity() == 0) {
                return Ok(Some(now + REPORT_RETRY));
            }
            self.report_due = None;
            let report = self.make_report(now).await?;
            // Whoever calls next gets a full report.
            let _ = reports.map(|reports| reports.try_send(Box::new(report)));
        }
        Ok([self.report_due, self.table_due, self.wiring_due]
            .into_iter()
            .chain(self.speaker_due())
            .flatten()
            .min())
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
            self.report_due = self.report_due.or(Some(now + DAEMON_REST));
        }
    }
}

pub(crate) async fn run(log: &Log, (inputs, mut queue): Channel, stop: impl Future) -> io::Result<()> {
    let mut agent = Agent {
        log,
        inputs,
        netlink: Netlink::open()?,
        monitor: Monitor::open(true)?,
        configure: pb::Configure::default(),
        member: None,
        table: KernelTable::default(),
        last_activity: Time::ZERO,
        table_due: None,
        wiring_due: None,
        wiring_failures: 0,
        wired: 0,
        probes: JoinSet::new(),
        tap: None,
        manager: None,
        report: pb::ManageResponse::default(),
        report_due: None,
        applied: 0,
        epochs: Epochs::default(),
    };
    let (mut stop, mut children, mut batch, mut wake) =
        (pin!(stop), signal(SignalKind::child())?, Vec::new(), None);
    loop {
        tokio::select! {
            biased;
            _ = &mut stop => break,
            _ = queue.recv_many(&mut batch, INPUT_QUEUE) => {}
            ready = agent.monitor.wait() => ready?,
            Some(Ok(sighting)) = agent.probes.join_next() => {
                agent.report.sightings.push(sighting);
                agent.report_due = Some(Time::ZERO);
            }
            Some((interface, packet)) = async { Some(agent.tap.as_ref()?.next().await) } => agent.note_packet(interface, packet),
            _ = children.recv() => if let Some(Member::Foreign(daemon)) = &mut agent.member {
                daemon.check()?;
            },
            () = clock::sleep_until(wake) => {}
        }
        let now = clock::now();
        for input in batch.drain(..) {
            agent.handle(now, input).await?;
        }
        wake = agent.work(now).await?;
    }
    match agent.member {
        Some(Member::Own(mut speaker)) => speaker.shut_down(&agent.netlink)?,
        Some(Member::Foreign(daemon)) => daemon.stop().await,
        None => {}
    }
    Ok(())
}

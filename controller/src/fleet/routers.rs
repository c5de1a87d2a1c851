//! Keeps the routers of a runtime in step with the true network, and takes in their reports.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use routefleet_proto::{self as pb, manage_request::Command};
use routefleet_routing::Time;
use routefleet_topology::step::Step;
use routefleet_topology::{
    Effect, LinkId, Metric, Network, NodeId, NodeState, Revision, Settings, StepError, Target, hosts_file,
};
use routefleet_verify::bgp::OscillationWatch;
use routefleet_verify::oracle::Oracle;
use routefleet_verify::protection::Steering;
use routefleet_verify::{
    LabState, Paths, ReportedState, RouteChange, SharedRoutes, delivery, faults, stability,
};

use super::control::ControlStream;
use super::reports::ReportReader;
use super::truth::GroundTruth;
use super::{addresses, configure, devices, flows, protection};
use crate::error::Error;
use crate::runtime::{QueueFull, Runtime, Signal};

/// The time allowed for sending one router process its configuration, and for the process to read it.
const TIME_TO_CONFIGURE: Duration = Duration::from_micros(400);

/// The ports of one router on which packets are captured.
pub(crate) struct CapturedPorts {
    pub(crate) router: NodeId,
    pub(crate) links: BTreeSet<LinkId>,
}

/// What one report has changed in the way that its router forwards packets.
pub(crate) struct ForwardingChanges {
    pub(crate) routes: Vec<RouteChange>,
    /// Each with the time from which it holds.
    pub(crate) steering: Vec<(Time, Arc<Steering>)>,
}

pub(crate) struct Fleet {
    runtime: Box<dyn Runtime>,
    truth: GroundTruth,
    /// `streams`, `readers` and `reported` are indexed by node id.
    streams: Vec<ControlStream>,
    readers: Vec<ReportReader>,
    reported: Vec<ReportedState>,
    shared_routes: SharedRoutes,
    /// Whether the reported adjacencies fit the links, if that has been checked since either last changed.
    adjacencies_are_right: OnceCell<bool>,
    oscillations: OscillationWatch,
    /// Incremented by every change to the true network, and by every report of new work.
    version: u64,
    /// The last change to the true network affects every router's settings.
    all_need_configuration: bool,
    some_are_owed_configuration: bool,
    /// Every port is held down until all link streams are open. Adjacencies that form together then cause one flood,
    /// instead of one flood each.
    ports_are_held_down: bool,
    /// When the routers bring their ports up. Without a common instant, the routers configured first would take the
    /// CPUs from the controller, and the last would wait for their configuration until that work was done.
    ports_open_at: Time,
    /// The lab's flows wait until its start has been judged.
    flows_may_run: bool,
    /// The active captures, by capture number.
    captures: BTreeMap<u64, CapturedPorts>,
}

impl Fleet {
    pub(crate) fn new(runtime: Box<dyn Runtime>, settings: Settings, network: Network) -> Self {
        Fleet::resumed(runtime, settings, network, None)
    }

    /// Creates the fleet of a resumed lab, whose network may have changed since it started.
    pub(crate) fn resumed(
        runtime: Box<dyn Runtime>,
        settings: Settings,
        network: Network,
        starting_network: Option<Network>,
    ) -> Self {
        let mut fleet = Fleet {
            runtime,
            truth: GroundTruth::new(settings, network, starting_network),
            streams: Vec::new(),
            readers: Vec::new(),
            reported: Vec::new(),
            shared_routes: SharedRoutes::default(),
            adjacencies_are_right: OnceCell::new(),
            oscillations: OscillationWatch::default(),
            version: 0,
            all_need_configuration: false,
            some_are_owed_configuration: false,
            ports_are_held_down: false,
            ports_open_at: Time::ZERO,
            flows_may_run: false,
            captures: BTreeMap::new(),
        };
        fleet.add_entries_for_new_nodes();
        fleet.publish_hostnames();
        fleet
    }

    fn publish_hostnames(&mut self) {
        if self.truth.runtime_capabilities().forwards_in_kernel {
            self.runtime.publish_hostnames(hosts_file(self.truth.network()));
        }
    }

    fn add_entries_for_new_nodes(&mut self) {
        let nodes = self.network().ids().len();
        self.streams.resize_with(nodes, ControlStream::default);
        self.readers.resize_with(nodes, ReportReader::default);
        self.reported.resize_with(nodes, ReportedState::default);
    }

    pub(crate) fn runtime(&self) -> &dyn Runtime {
        self.runtime.as_ref()
    }

    pub(crate) fn runtime_mut(&mut self) -> &mut dyn Runtime {
        self.runtime.as_mut()
    }

    pub(crate) fn truth(&self) -> &GroundTruth {
        &self.truth
    }

    pub(crate) fn network(&self) -> &Network {
        self.truth.network()
    }

    pub(crate) fn settings(&self) -> &Settings {
        self.truth.settings()
    }

    pub(crate) fn version(&self) -> u64 {
        self.version
    }

    pub(crate) fn lab_state(&self) -> LabState<'_> {
        self.truth.lab_state(&self.reported)
    }

    pub(crate) fn paths(&self) -> Paths<'_> {
        self.truth.paths(&self.reported)
    }

    pub(super) fn adjacencies_are_right(&self) -> bool {
        let check = || faults::wrong_adjacencies(self.lab_state()).next().is_none();
        *self.adjacencies_are_right.get_or_init(check)
    }

    pub(crate) fn oracle(&self) -> &dyn Oracle {
        self.truth.oracle(&self.reported)
    }

    pub(super) fn oscillations(&self) -> &OscillationWatch {
        &self.oscillations
    }

    pub(super) fn stream(&self, router: NodeId) -> &ControlStream {
        &self.streams[router.index()]
    }

    pub(crate) fn has_reported(&self, router: NodeId) -> bool {
        self.stream(router).has_reported()
    }

    pub(crate) fn has_applied(&self, router: NodeId, serial: u64) -> bool {
        self.stream(router).has_applied(serial)
    }

    /// Applies a step to the true network. [`Fleet::enact`] then passes the change on to the routers.
    pub(crate) fn carry_out(&mut self, step: &Step) -> Result<Effect, StepError> {
        let effect = self.truth.carry_out(step)?;
        if !matches!(step, Step::Announce { .. } | Step::Withdraw { .. }) {
            self.adjacencies_are_right.take();
        }
        self.note_new_truth();
        Ok(effect)
    }

    /// Like [`Fleet::carry_out`], for a change that `apply` makes.
    pub(crate) fn revise(&mut self, revision: &Revision) -> Result<Effect, StepError> {
        let network = self.network();
        let old_names: Vec<String> = network
            .ids()
            .map(|node| addresses::name_among_routers(network, node))
            .collect();
        let effect = self.truth.revise(revision)?;
        let network = self.truth.network();
        for (node, old_name) in network.ids().zip(old_names) {
            if addresses::name_among_routers(network, node) != old_name {
                for reader in &mut self.readers {
                    reader.forget_node(node, &old_name);
                }
            }
        }
        if revision.renews_static_map() {
            for stream in &mut self.streams {
                stream.owe_files();
            }
        }
        self.adjacencies_are_right.take();
        self.note_new_truth();
        Ok(effect)
    }

    /// Records that routers died, or came back, without a step asking for it. [`Fleet::enact`] then tells the other
    /// routers.
    pub(crate) fn set_alive(&mut self, routers: &[NodeId], alive: bool) -> Effect {
        self.adjacencies_are_right.take();
        let mut all = Effect::default();
        for &router in routers {
            let effect = self.truth.network_mut().set_alive(router, alive);
            all.links.extend(effect.links);
            all.nodes.extend(effect.nodes);
        }
        self.note_new_truth();
        all
    }

    fn note_new_truth(&mut self) {
        self.version += 1;
        self.oscillations = OscillationWatch::default();
        self.add_entries_for_new_nodes();
        self.publish_hostnames();
        let all_are_told_of_prefixes =
            !self.network().protocol().adapts && !self.network().prefixes().is_empty();
        self.all_need_configuration =
            self.truth.raise_infinity() | self.truth.prolong_transition() | all_are_told_of_prefixes;
    }

    /// Makes the routers match the last change to the true network.
    pub(crate) fn enact(&mut self, effect: &Effect, trace: u64) -> Result<(), Error> {
        if let Some((router, before)) = effect.router {
            match (before, self.network().node(router).state) {
                (NodeState::Paused, NodeState::Running) => self.runtime.signal(router, Signal::Resume),
                (NodeState::Running, NodeState::Running) => {
                    self.end(router, Signal::Stop);
                    self.start(router)?;
                }
                (_, NodeState::Running) => self.start(router)?,
                (_, NodeState::Host) => {
                    self.end(router, Signal::Stop);
                    if self.network().takes_commands(router) {
                        self.start(router)?;
                    }
                }
                (_, NodeState::Paused) => self.runtime.signal(router, Signal::Pause),
                (_, NodeState::Killed) => self.end(router, Signal::Kill),
                _ => self.end(router, Signal::Stop),
            }
        }
        let affects_all = std::mem::take(&mut self.all_need_configuration);
        let affected = self
            .network()
            .ids()
            .filter(|node| affects_all || effect.nodes.contains(node));
        self.configure(affected, Some(trace), Some(&effect.links));
        Ok(())
    }

    pub(crate) fn start(&mut self, router: NodeId) -> Result<(), Error> {
        self.forget(router);
        self.runtime.start(router, self.truth.network().name(router))
    }

    /// Starts a router that the true network has as running, but whose process is gone.
    pub(crate) fn restart(&mut self, router: NodeId) -> Result<(), Error> {
        self.truth.network_mut().count_restart(router);
        self.start(router)
    }

    pub(crate) fn end(&mut self, router: NodeId, signal: Signal) {
        self.runtime.signal(router, signal);
        self.forget(router);
    }

    /// Discards the router's stream and reported state, because the router has lost its own state.
    pub(crate) fn forget(&mut self, router: NodeId) {
        self.truth.forget_oracle();
        self.adjacencies_are_right.take();
        self.streams[router.index()] = ControlStream::default();
        self.readers[router.index()] = ReportReader::default();
        self.reported[router.index()] = ReportedState::default();
    }

    /// Gives the routers their first configuration, with every port held down. A large lab is simulated, so its links
    /// all open in one instant anyway.
    pub(crate) fn open_link_streams(&mut self, trace: u64) {
        self.ports_are_held_down = !self.truth.is_large();
        self.configure(self.network().ids(), Some(trace), None);
    }

    pub(super) fn ports_are_held_down(&self) -> bool {
        self.ports_are_held_down
    }

    /// The running routers that have not yet opened a stream, or made an interface, for each of their links.
    pub(super) fn routers_with_missing_links(&self) -> impl Iterator<Item = NodeId> {
        let network = self.network();
        let has_process = |node| !network.is_host(node) || network.takes_commands(node);
        network.processes().filter(move |router| {
            let links = network
                .links_of(*router)
                .filter(|(_, wire)| has_process(wire.far_end(*router)));
            self.stream(*router).open_links() < links.count()
        })
    }

    pub(crate) fn link_streams_are_open(&self) -> bool {
        !self.ports_are_held_down || self.routers_with_missing_links().next().is_none()
    }

    pub(crate) fn bring_ports_up(&mut self, trace: u64) {
        if !std::mem::take(&mut self.ports_are_held_down) {
            return;
        }
        if self.truth.runtime_capabilities().is_slow_to_configure {
            self.ports_open_at =
                self.runtime.now() + TIME_TO_CONFIGURE * self.network().running().count() as u32;
        }
        self.configure(self.network().ids(), Some(trace), None);
    }

    pub(crate) fn flows_may_run(&self) -> bool {
        self.flows_may_run
    }

    /// Lets the flows run from now on. Returns the routers that have been told to send any.
    pub(crate) fn start_flows(&mut self) -> BTreeSet<NodeId> {
        self.flows_may_run = true;
        let network = self.network();
        let senders: BTreeSet<NodeId> = network
            .flows()
            .filter_map(|(_, flow)| network.sender_for(flow.source))
            .collect();
        self.configure(senders.iter().copied(), None, Some(&BTreeSet::new()));
        senders
    }

    /// Whether a path exists that the lab's protocol should find. Static routing finds only those of its tables.
    pub(crate) fn should_deliver(&self, source: NodeId, target: Target) -> bool {
        let paths = self.paths();
        if self.network().has_devices() {
            return stability::delivers(&paths, source, target);
        }
        paths.gateways(source).any(|router| {
            if !self.network().protocol().adapts {
                paths.routers_deliver(router, target)
            } else if self.network().is_flat() {
                paths.connects_to_target(router, target)
            } else {
                delivery::expected(self.lab_state(), self.oracle(), router, target).on_some_path
            }
        })
    }

    pub(crate) fn captures(&self) -> impl Iterator<Item = (u64, &CapturedPorts)> {
        self.captures.iter().map(|(number, ports)| (*number, ports))
    }

    pub(crate) fn begin_capture(&mut self, number: u64, router: NodeId, links: BTreeSet<LinkId>) {
        self.captures.insert(number, CapturedPorts { router, links });
        self.configure([router], None, Some(&BTreeSet::new()));
    }

    pub(crate) fn end_capture(&mut self, number: u64) {
        if let Some(ports) = self.captures.remove(&number) {
            self.configure([ports.router], None, Some(&BTreeSet::new()));
        }
    }

    /// Sends a command to a router, and returns the command's serial.
    pub(crate) fn send(&mut self, router: NodeId, mut command: Command) -> Result<u64, QueueFull> {
        if let Command::Probe(probe) = &mut command {
            addresses::translate_probe(self.network(), probe);
        }
        self.send_request(router, Some(command))
    }

    /// Asks a router for a report. Returns the serial that the report will show as applied.
    pub(crate) fn ask_for_report(&mut self, router: NodeId) -> u64 {
        let serial = self.stream(router).next_serial();
        if self.send_request(router, None).is_err() {
            // The queue is full. A configuration is retried until it fits, and is answered with a report too.
            self.owe_configuration(router);
        }
        serial
    }

    fn send_request(&mut self, router: NodeId, command: Option<Command>) -> Result<u64, QueueFull> {
        let stream = &mut self.streams[router.index()];
        // No command may overtake a configuration that is waiting to be sent again.
        if stream.is_owed_configuration() {
            return Err(QueueFull);
        }
        let serial = stream.next_serial();
        self.runtime.send(router, pb::ManageRequest { serial, command })?;
        stream.note_sent();
        Ok(serial)
    }

    fn owe_configuration(&mut self, router: NodeId) {
        self.streams[router.index()].set_owed_configuration(true);
        self.some_are_owed_configuration = true;
    }

    /// Retries the configurations that met a full queue. A configuration holds the whole desired state, so the latest
    /// replaces all that were missed.
    pub(crate) fn resend_configurations(&mut self) {
        if !std::mem::take(&mut self.some_are_owed_configuration) {
            return;
        }
        for router in self.network().ids() {
            if self.stream(router).is_owed_configuration() {
                self.streams[router.index()].set_owed_configuration(false);
                self.configure([router], None, None);
            }
        }
    }

    /// Sends the current configuration to those of `nodes` that are running. The rest get theirs when they run again.
    /// `touched` lists the links affected by the step with this `trace`; `None` means all links.
    pub(crate) fn configure(
        &mut self,
        nodes: impl IntoIterator<Item = NodeId>,
        trace: Option<u64>,
        touched: Option<&BTreeSet<LinkId>>,
    ) {
        let trace = trace.filter(|_| !self.truth.is_large() || self.truth.span_budget() > 0);
        for router in nodes {
            if !self.network().takes_commands(router) {
                continue;
            }
            let mut ports = configure::ports(&self.truth, |node| self.runtime.address(node), router);
            for port in &mut ports {
                let link = LinkId(port.id);
                port.enabled &= !self.ports_are_held_down;
                port.touched = touched.is_none_or(|touched| touched.contains(&link));
                port.capture = self
                    .captures
                    .values()
                    .any(|captured| captured.router == router && captured.links.contains(&link));
            }
            let with_files = !self.stream(router).has_files();
            let configuration = pb::Configure {
                settings: Some(configure::settings(&self.truth, router, with_files)),
                ports,
                cause: trace.map(|trace| pb::TraceContext { trace, span: 0 }),
                ports_are_held_down: self.ports_are_held_down,
                not_before_ns: pb::nanos(self.ports_open_at),
                flows: if self.flows_may_run {
                    flows::sent_by(self.network(), router)
                } else {
                    Vec::new()
                },
            };
            match self.send(router, Command::Configure(configuration)) {
                Ok(_) => self.streams[router.index()].note_configured(),
                Err(QueueFull) => self.owe_configuration(router),
            }
        }
    }

    /// In a lab with devices, takes in the prefixes and addresses that only the routers know. Call this before the
    /// report is read.
    pub(crate) fn learn_from(&mut self, router: NodeId, report: &pb::ManageResponse) {
        if !self.network().has_devices() {
            return;
        }
        for prefix in devices::new_prefixes(self.network(), report) {
            self.truth.network_mut().learn_prefix(prefix);
        }
        let addresses = devices::addresses(report);
        if addresses.is_empty() || !self.network().are_new_addresses(router, &addresses) {
            return;
        }
        let addresses_before = self.network().addresses_of(router);
        self.truth.network_mut().learn_addresses(router, &addresses);
        self.version += 1;
        self.publish_hostnames();
        if self.network().addresses_of(router) != addresses_before {
            let neighbors: BTreeSet<NodeId> = self
                .network()
                .links_of(router)
                .map(|(_, wire)| wire.far_end(router))
                .collect();
            self.configure(neighbors, None, Some(&BTreeSet::new()));
        }
    }

    /// Replaces addresses with names in the parts of a report that are shown to users.
    pub(crate) fn translate(&self, report: &mut pb::ManageResponse) {
        if self.network().protocol().speaks_ip {
            addresses::translate_report(self.network(), report);
        }
    }

    /// Applies a report to the controller's copy of the router's state.
    pub(crate) fn take_report(&mut self, router: NodeId, report: &pb::ManageResponse) -> ForwardingChanges {
        if self.streams[router.index()].note_report(report) || report.backups.is_some() {
            self.version += 1;
        }
        let reported = &mut self.reported[router.index()];
        let adjacencies_before = std::mem::take(&mut reported.adjacencies);
        let without_carrier_before = std::mem::take(&mut reported.without_carrier);
        let changes = self.readers[router.index()].read(
            router,
            report,
            self.truth.network(),
            reported,
            &mut self.shared_routes,
        );
        let network = self.truth.network();
        if let Some(backups) = &report.backups {
            reported.backups = Arc::new(protection::read_backups(network, backups));
        }
        let steering: Vec<_> = report
            .steering
            .iter()
            .map(|steering| protection::read_steering(network, steering))
            .collect();
        if let Some((_, newest)) = steering.last() {
            reported.steering = newest.clone();
        }
        let has_new_adjacencies = reported.adjacencies != adjacencies_before;
        if has_new_adjacencies {
            self.adjacencies_are_right.take();
        }
        let has_new_costs = self.truth.settings().metric == Metric::Rtt && has_new_adjacencies;
        let has_new_carrier = reported.without_carrier != without_carrier_before
            && self.truth.network().protocol().has_areas
            && !self.truth.network().is_flat();
        let has_new_choices = (report.full || !changes.is_empty()) && self.truth.has_several_stable_states();
        if has_new_costs || has_new_carrier || has_new_choices {
            self.truth.forget_oracle();
        }
        if has_new_choices {
            for change in &changes {
                self.oscillations.note(self.truth.network(), change);
            }
        }
        ForwardingChanges {
            routes: changes,
            steering,
        }
    }
}

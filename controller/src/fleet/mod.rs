//! The routers of a lab: what is true of them, what they have been told, and what they have reported.

mod addresses;
mod configure;
mod judge;
mod mirror;
mod paths;
mod round_trip;
mod status;

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use routefleet_node::Protocols;
use routefleet_proto::{self as pb, manage_request::Command};
use routefleet_routing::{Delivery, Time};
use routefleet_topology::{
    Cost, Effect, LinkId, LoopAvoidance, Metric, Network, NodeId, NodeState, Oracle, RouterKind, RuntimeKind,
    Settings, Timer,
};

use self::mirror::Mirror;
pub(crate) use self::mirror::{Change, NextHops, Row};
pub(crate) use self::paths::Paths;
use crate::error::Error;
use crate::runtime::{QueueFull, Runtime, Signal};

/// Every router keeps a row for every other, so memory grows with the square of this.
pub(crate) const MAX_NODES: usize = 5000;
/// For one router process to be sent its ports, and to read them.
const TIME_TO_TELL: Duration = Duration::from_micros(400);
const MIN_INFINITY: Cost = Cost(16_000);

pub(crate) struct Fleet {
    pub(crate) runtime: Box<dyn Runtime>,
    pub(crate) settings: Settings,
    pub(crate) delivery: Delivery,
    pub(crate) network: Network,
    /// The map of a protocol that does not adapt.
    pub(crate) starting_network: Option<Network>,
    /// Grows with every change to the truth, and with every report of new work.
    pub(crate) version: u64,
    /// Every port is held down while the streams open. Adjacencies that then form together make one flood, where
    /// those that formed one by one would each make their own.
    pub(crate) cabling: bool,
    /// When that ends. The first routers to be told would otherwise take the processors from the controller, and the
    /// last would wait for their word for as long as that lasts.
    ports_open_at: Time,
    /// The ports whose packets are wanted, by the number of the capture.
    pub(crate) captures: BTreeMap<u64, (NodeId, BTreeSet<LinkId>)>,
    /// Some router runs a program of the user's.
    has_guests: bool,
    infinity: Cost,
    mirrors: Vec<Mirror>,
    /// Routers whose queue of commands was full when they had to be configured.
    unconfigured: BTreeSet<NodeId>,
    oracle: OnceCell<Oracle>,
}

/// Refuses a lab that is too large to run.
pub fn check_size(network: &Network) -> Result<(), Error> {
    match network.ids().len() {
        ..=MAX_NODES => Ok(()),
        count => Err(Error::Input(format!(
            "{count} routers and hosts are more than the {MAX_NODES} that one lab can run"
        ))),
    }
}

impl Fleet {
    pub(crate) fn new(
        runtime: Box<dyn Runtime>,
        protocols: Protocols,
        mut settings: Settings,
        network: Network,
    ) -> Result<Self, Error> {
        if settings.runtime != RuntimeKind::Sim {
            settings.timers = settings.timers.for_crowd(network.routers().count());
        }
        let protocol = protocols.iter().find(|known| known.name == settings.protocol);
        let delivery = protocol
            .ok_or_else(|| Error::Input(format!("unknown protocol `{}`", settings.protocol)))?
            .delivery;
        let mut fleet = Fleet {
            runtime,
            delivery,
            starting_network: (delivery == Delivery::Fixed).then(|| network.clone()),
            has_guests: network.guests_and_others().0 > 0,
            network,
            version: 0,
            cabling: false,
            ports_open_at: Time::ZERO,
            captures: BTreeMap::new(),
            infinity: settings.infinity.unwrap_or(MIN_INFINITY),
            settings,
            mirrors: Vec::new(),
            unconfigured: BTreeSet::new(),
            oracle: OnceCell::new(),
        };
        fleet.note_new_truth();
        Ok(fleet)
    }

    pub(crate) fn mirror(&self, router: NodeId) -> &Mirror {
        &self.mirrors[router.index()]
    }

    pub(crate) fn has_reported(&self, router: NodeId) -> bool {
        self.mirror(router).epoch.is_some()
    }

    pub(crate) fn has_applied(&self, router: NodeId, serial: u64) -> bool {
        self.mirror(router).applied >= serial
    }

    pub(crate) fn is_cabled(&self) -> bool {
        let links = |router| {
            self.network
                .links_of(router)
                .filter(|(_, wire)| !self.network.is_host(wire.far_end(router)))
                .count()
        };
        self.network.running().all(|router| self.mirror(router).streams >= links(router))
    }

    pub(crate) fn end_cabling(&mut self, trace: u64) {
        self.cabling = false;
        if self.settings.runtime == RuntimeKind::Process {
            self.ports_open_at = self.runtime.now() + TIME_TO_TELL * self.network.running().count() as u32;
        }
        self.configure(self.network.ids(), Some(trace), None);
    }

    /// Tables are read from kernels, and packets are forwarded by them.
    pub(crate) fn is_in_kernel(&self) -> bool {
        self.settings.runtime == RuntimeKind::Netns
    }

    /// How many running routers are other people's programs.
    fn foreign_routers(&self) -> usize {
        self.network
            .running()
            .filter(|router| self.network.node(*router).kind != RouterKind::Routefleet)
            .count()
    }

    /// How often to ask for reports while waiting. FRR and BIRD say how they are only when asked, and no router
    /// announces a refreshed LSA. Answering takes CPU time from the convergence that is being measured.
    pub(crate) fn poll_gap(&self) -> Option<Duration> {
        self.is_in_kernel().then(|| Duration::from_millis(250 + 10 * self.foreign_routers() as u64))
    }

    /// Makes a report speak of names.
    pub(crate) fn translate(&self, report: &mut pb::ManageResponse) {
        if self.settings.is_ospf() {
            addresses::name_report(&self.network, report);
        }
    }

    fn counts_to_infinity(&self) -> bool {
        self.has_guests
            || (self.settings.protocol == "distance-vector"
                && self.settings.loop_avoidance != LoopAvoidance::Feasibility)
    }

    /// The longest that a packet can be held up by links on a path without loops.
    pub(crate) fn worst_delay(&self) -> Duration {
        let mut delays: Vec<Duration> =
            self.network.links().map(|(_, wire)| round_trip::longest_delay(wire.impairment)).collect();
        delays.sort();
        delays.iter().rev().take(self.network.ids().len()).sum()
    }

    /// How long an event may take unless a step says otherwise.
    pub(crate) fn timeout(&self) -> Duration {
        self.settings.timeout.unwrap_or_else(|| {
            let per_router = Duration::from_millis(100) + self.settings.timers.get(Timer::Retransmit) * 2;
            let timers = self.settings.timers.get(Timer::Dead) + self.settings.timers.get(Timer::SpfMaxHold);
            let hellos = if self.settings.metric == Metric::Rtt { round_trip::HELLOS_TO_NOTICE } else { 0 };
            Duration::from_secs(20)
                + self.settings.timers.get(Timer::Hello) * hellos
                + timers * 2
                + self.settings.timers.get(Timer::MinInterval) * 4
                + Duration::from_secs(if self.foreign_routers() == 0 { 0 } else { 30 })
                + per_router * self.network.ids().len() as u32
                + self.worst_delay() * 8
        })
    }

    /// Call after every change to `network`. Returns whether every router has to be told a new `infinity`.
    pub(crate) fn note_new_truth(&mut self) -> bool {
        self.version += 1;
        self.oracle.take();
        self.mirrors.resize_with(self.network.ids().len(), Mirror::default);
        if !self.counts_to_infinity() || self.settings.infinity.is_some() {
            return false;
        }
        // Just above any real path: a bound that suits every possible failure would take ages to count to.
        let longest = match self.settings.metric {
            Metric::Cost => self.oracle().diameter().0,
            Metric::Rtt => self.worst_delay().as_micros() as u64 * 2 + self.network.ids().len() as u64 * 5000,
        };
        let too_low = longest >= self.infinity.0;
        if too_low {
            self.infinity = Cost(longest * 2);
        }
        too_low
    }

    /// Returns the command's serial.
    pub(crate) fn send(&mut self, router: NodeId, mut command: Command) -> Result<u64, QueueFull> {
        if let (Command::Probe(probe), true) = (&mut command, self.settings.is_ospf()) {
            addresses::address_probe(&self.network, probe);
        }
        self.send_request(router, Some(command))
    }

    /// Returns the serial that the router's report will have reached.
    pub(crate) fn ask_for_report(&mut self, router: NodeId) -> u64 {
        let serial = self.mirror(router).sent + 1;
        if self.send_request(router, None).is_err() {
            // A configuration is answered with a report too.
            self.unconfigured.insert(router);
        }
        serial
    }

    fn send_request(&mut self, router: NodeId, command: Option<Command>) -> Result<u64, QueueFull> {
        // Nothing may overtake a configuration.
        if self.unconfigured.contains(&router) {
            return Err(QueueFull);
        }
        let serial = self.mirror(router).sent + 1;
        self.runtime.send(router, pb::ManageRequest { serial, command })?;
        self.mirrors[router.index()].sent = serial;
        Ok(serial)
    }

    /// A configuration is the whole wanted state, so the latest makes up for all that found the queue full.
    pub(crate) fn resend_configurations(&mut self) {
        let routers = std::mem::take(&mut self.unconfigured);
        self.configure(routers, None, None);
    }

    /// Tells those of `nodes` that are running what their ports are now. The rest are told when they run again.
    pub(crate) fn configure(
        &mut self,
        nodes: impl IntoIterator<Item = NodeId>,
        trace: Option<u64>,
        touched: Option<&BTreeSet<LinkId>>,
    ) {
        for router in nodes {
            if self.network.ids().len() > router.index()
                && self.network.node(router).state == NodeState::Running
            {
                let configuration = self.configuration(router, trace, touched);
                match self.send(router, Command::Configure(configuration)) {
                    Ok(serial) => self.mirrors[router.index()].configured = serial,
                    Err(QueueFull) => _ = self.unconfigured.insert(router),
                }
            }
        }
    }

    pub(crate) fn start(&mut self, router: NodeId) -> Result<(), Error> {
        self.forget(router);
        self.runtime.start(router, self.network.name(router))
    }

    /// The router's memory is gone.
    pub(crate) fn forget(&mut self, router: NodeId) {
        self.mirrors[router.index()] = Mirror::default();
        self.unconfigured.remove(&router);
    }

    /// Makes the routers match a change to `network`.
    pub(crate) fn enact(&mut self, effect: &Effect, trace: u64, tell_all: bool) -> Result<(), Error> {
        if let Some((router, before)) = effect.router {
            match (before, self.network.node(router).state) {
                (NodeState::Paused, NodeState::Running) => self.runtime.signal(router, Signal::Resume),
                (_, NodeState::Running) => self.start(router)?,
                (_, NodeState::Paused) => self.runtime.signal(router, Signal::Pause),
                (_, state) => {
                    self.runtime
                        .signal(router, if state == NodeState::Killed { Signal::Kill } else { Signal::Stop });
                    self.forget(router);
                }
            }
        }
        let told: Vec<NodeId> =
            self.network.ids().filter(|node| tell_all || effect.nodes.contains(node)).collect();
        self.configure(told, Some(trace), Some(&effect.links));
        Ok(())
    }

    /// Returns the rows that changed.
    pub(crate) fn absorb(&mut self, router: NodeId, report: &pb::ManageResponse) -> Vec<Change> {
        let mirror = &mut self.mirrors[router.index()];
        if report.full || (mirror.epoch, mirror.settled) != (Some(report.epoch), report.settled) {
            self.version += 1;
        }
        let costs_before = std::mem::take(&mut mirror.adjacencies);
        let changes = mirror.absorb(router, report, &self.network);
        if self.settings.metric == Metric::Rtt && mirror.adjacencies != costs_before {
            self.oracle.take();
        }
        changes
    }
}

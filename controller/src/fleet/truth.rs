//! The true state of a lab, as opposed to the state that its routers report.

use std::cell::OnceCell;
use std::time::Duration;

use routefleet_topology::device::timers;
use routefleet_topology::step::Step;
use routefleet_topology::{
    Cost, Effect, LoopAvoidance, Metric, Network, Probability, Revision, RouterKind, RuntimeCapabilities,
    Settings, StepError, Timer,
};
use routefleet_verify::oracle::{self, JudgedBy, Oracle};
use routefleet_verify::{LabState, Paths, ReportedState, Wiring, round_trip};

use crate::error::Error;

/// Where every router keeps a row for every other, memory grows with the square of this.
const MAX_NODES: usize = 5000;
/// A BGP router keeps only the prefixes that are announced. On a real clock, keepalives would keep the routers busy.
const MAX_SIMULATED_BGP_NODES: usize = 250_000;
/// The most routes in a larger lab than [`MAX_NODES`], counted as its routers times their destinations.
const MAX_ROUTES: usize = MAX_NODES * MAX_NODES;
const MIN_INFINITY: Cost = Cost(16_000);
/// The default number of spans for one event. It is divided evenly among the nodes, but each router gets at least
/// [`MIN_SPANS`].
const SPAN_BUDGET: u16 = 20_000;
const MIN_SPANS: usize = 16;

/// Refuses a lab that is too large to run.
pub fn check_size(network: &Network) -> Result<(), Error> {
    check_size_with(network, 0, 0)
}

/// Like `check_size`, if the lab had this many more routers and prefixes.
pub(crate) fn check_size_with(
    network: &Network,
    more_routers: usize,
    more_prefixes: usize,
) -> Result<(), Error> {
    let nodes = network.ids().len() + more_routers;
    if nodes <= MAX_NODES {
        return Ok(());
    }
    let is_bgp = network.protocol().has_autonomous_systems;
    let is_simulated_bgp = is_bgp && network.runtime().has_virtual_clock;
    let limit = if is_simulated_bgp {
        MAX_SIMULATED_BGP_NODES
    } else {
        MAX_NODES
    };
    if nodes > limit {
        let hint = if is_bgp && !is_simulated_bgp {
            " on a real clock; add --runtime sim"
        } else {
            ""
        };
        return Err(Error::Input(format!(
            "{nodes} routers and hosts are more than the {limit} that one lab can run{hint}"
        )));
    }
    let destinations = network.destinations().count() + more_prefixes;
    if nodes * destinations > MAX_ROUTES {
        return Err(Error::Input(format!(
            "{nodes} routers can have routes to {} prefixes, hosts and routers of larger ASes at most, and not to {destinations}",
            MAX_ROUTES / nodes
        )));
    }
    Ok(())
}

pub(crate) struct GroundTruth {
    settings: Settings,
    network: Network,
    /// The network as it was at the start or the last `apply`, which is all that a static protocol knows. `None` for other protocols.
    starting_network: Option<Network>,
    /// Some router ran a program of the user's at the start.
    has_programs: bool,
    infinity: Cost,
    /// Under fast reroute, the time within which every router follows a change that one has followed.
    transition: Duration,
    oracle: OnceCell<Box<dyn Oracle>>,
    judged_by: OnceCell<JudgedBy>,
    wiring: OnceCell<Wiring>,
}

impl GroundTruth {
    pub(super) fn new(mut settings: Settings, network: Network, starting_network: Option<Network>) -> Self {
        if !settings.runtime.capabilities().has_virtual_clock {
            settings.timers = settings.timers.for_shared_machine(network.routers().count());
        }
        let mut truth = GroundTruth {
            starting_network: (!network.protocol().adapts)
                .then(|| starting_network.unwrap_or_else(|| network.clone())),
            has_programs: network.has_programs(),
            infinity: settings.infinity.unwrap_or(MIN_INFINITY),
            transition: Duration::ZERO,
            oracle: OnceCell::new(),
            judged_by: OnceCell::new(),
            wiring: OnceCell::new(),
            settings,
            network,
        };
        truth.raise_infinity();
        truth.prolong_transition();
        truth
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.settings
    }

    pub(crate) fn network(&self) -> &Network {
        &self.network
    }

    pub(crate) fn starting_network(&self) -> Option<&Network> {
        self.starting_network.as_ref()
    }

    pub(crate) fn runtime_capabilities(&self) -> RuntimeCapabilities {
        self.settings.runtime.capabilities()
    }

    pub(super) fn has_programs(&self) -> bool {
        self.has_programs
    }

    pub(super) fn network_mut(&mut self) -> &mut Network {
        self.forget_oracle();
        self.judged_by.take();
        self.wiring.take();
        &mut self.network
    }

    /// Applies a step to the network. What is known of the links is kept if the step changes only a prefix.
    pub(super) fn carry_out(&mut self, step: &Step) -> Result<Effect, StepError> {
        let (Step::Announce { prefix, .. } | Step::Withdraw { prefix, .. }) = step else {
            return self.network_mut().carry_out(step);
        };
        let effect = self.network.carry_out(step)?;
        let has_followed = match (self.oracle.get_mut(), self.network.prefixes().id(*prefix)) {
            (Some(oracle), Some(id)) => oracle.follow_prefix(&self.network, id),
            _ => false,
        };
        if !has_followed {
            self.forget_oracle();
            self.judged_by.take();
        }
        Ok(effect)
    }

    pub(super) fn revise(&mut self, revision: &Revision) -> Result<Effect, StepError> {
        let effect = revision.apply(self.network_mut())?;
        if revision.renews_static_map() {
            self.starting_network = Some(self.network.clone());
        }
        Ok(effect)
    }

    pub(super) fn paths<'a>(&'a self, reported: &'a [ReportedState]) -> Paths<'a> {
        let lab = self.lab_state(reported);
        Paths::new(lab, self.wiring.get_or_init(|| Wiring::new(lab)))
    }

    pub(super) fn forget_oracle(&mut self) {
        self.oracle.take();
    }

    pub(super) fn lab_state<'a>(&'a self, reported: &'a [ReportedState]) -> LabState<'a> {
        LabState {
            network: &self.network,
            starting_network: self.starting_network(),
            reported,
        }
    }

    /// The oracle for the current network, built on first use. `reported` matters only for measured link costs, and for
    /// the carrier towards a paused router.
    pub(super) fn oracle(&self, reported: &[ReportedState]) -> &dyn Oracle {
        self.oracle
            .get_or_init(|| oracle::for_lab(self.lab_state(reported), self.settings.metric))
            .as_ref()
    }

    pub(crate) fn judged_by(&self) -> JudgedBy {
        *self.judged_by.get_or_init(|| oracle::judged_by(&self.network))
    }

    /// Whether BGP's policy may have more than one stable state, or none.
    pub(crate) fn has_several_stable_states(&self) -> bool {
        !self.network.has_devices() && self.judged_by() == JudgedBy::Stability
    }

    /// Whether the lab is too large for the map, for impact, and for spans and logs of every router.
    pub(crate) fn is_large(&self) -> bool {
        self.network.ids().len() > MAX_NODES
    }

    pub(super) fn infinity(&self) -> Cost {
        self.infinity
    }

    pub(super) fn counts_to_infinity(&self) -> bool {
        self.has_programs
            || (self.network.protocol().has_loop_avoidance
                && self.settings.loop_avoidance != LoopAvoidance::Feasibility)
    }

    /// Keeps `infinity` just above the cost of every real path, because counting to a bound that suits every possible
    /// failure would take too long. Returns whether it had to be raised.
    pub(super) fn raise_infinity(&mut self) -> bool {
        if !self.counts_to_infinity() || self.settings.infinity.is_some() {
            return false;
        }
        let longest = match self.settings.metric {
            Metric::Cost => self.oracle(&[]).highest_cost().0,
            Metric::Rtt => {
                let prefixes = self.network.prefixes();
                let prefix_costs = prefixes
                    .ids()
                    .flat_map(|prefix| prefixes.holders(prefix))
                    .map(|(_, cost)| cost.0);
                let round_trips =
                    self.worst_delay().as_micros() as u64 * 2 + self.network.ids().len() as u64 * 5000;
                round_trips + prefix_costs.max().unwrap_or(0)
            }
        };
        let is_too_low = longest >= self.infinity.0;
        if is_too_low {
            self.infinity = Cost(longest * 2);
        }
        is_too_low
    }

    pub(super) fn transition(&self) -> Duration {
        self.transition
    }

    /// Keeps `transition` long enough for an advertisement to be held back, sent twice and flooded, for the last router's
    /// computation to be held back, and for packets to drain. Returns whether it had to be prolonged.
    pub(super) fn prolong_transition(&mut self) -> bool {
        if !self.settings.fast_reroute {
            return false;
        }
        let timer = |timer| self.settings.timers.get(timer);
        let needed = timer(Timer::SpfMaxHold) * 2
            + timer(Timer::MinInterval)
            + timer(Timer::Retransmit)
            + self.worst_delay() * 2;
        let is_too_short = self.transition < needed;
        self.transition = self.transition.max(needed);
        is_too_short
    }

    /// The spans that one router may record in one event.
    pub(crate) fn span_budget(&self) -> usize {
        let default = if self.is_large() { 0 } else { SPAN_BUDGET };
        match self.settings.span_budget.unwrap_or(default) {
            0 => 0,
            budget => (usize::from(budget) / self.network.ids().len().max(1)).max(MIN_SPANS),
        }
    }

    /// How many running routers are FRR or BIRD.
    fn daemon_count(&self) -> usize {
        self.network
            .running()
            .filter(|router| self.network.node(*router).kind != RouterKind::Routefleet)
            .count()
    }

    /// How often to poll for reports while waiting for convergence. FRR and BIRD report only when asked, and no router
    /// reports an LSA refresh. Polls are spaced out because answering takes CPU time from the convergence being
    /// measured.
    pub(crate) fn poll_interval(&self) -> Option<Duration> {
        self.runtime_capabilities()
            .forwards_in_kernel
            .then(|| Duration::from_millis(250 + 10 * self.daemon_count() as u64))
    }

    pub(crate) fn has_random_loss(&self) -> bool {
        self.network.links().any(|(_, wire)| {
            wire.impairment.loss > Probability::NEVER
                && wire.ends.iter().any(|end| self.network.passes(wire, *end))
        })
    }

    /// An upper bound on the total link delay along any loop-free path.
    pub(crate) fn worst_delay(&self) -> Duration {
        let mut delays: Vec<Duration> = self
            .network
            .links()
            .map(|(_, wire)| round_trip::longest_delay(wire.impairment))
            .filter(|delay| !delay.is_zero())
            .collect();
        delays.sort();
        delays.iter().rev().take(self.network.ids().len()).sum()
    }

    /// The time for sessions to expire, and for path exploration, which takes a round of updates for each path length.
    fn time_for_bgp(&self) -> Duration {
        const MAX_ROUNDS: usize = 100;
        if !self.network.protocol().has_autonomous_systems {
            return Duration::ZERO;
        }
        let timers = &self.settings.timers;
        let rounds = (self.network.ids().len() * 2 + 8).min(MAX_ROUNDS) as u32;
        timers.get(Timer::Hold) * 2 + timers.get(Timer::Mrai) * rounds
    }

    /// The time for the protocols in users' own configurations to notice a failure, and to pass it on in several rounds.
    fn time_for_devices(&self) -> Duration {
        const ROUNDS: u32 = 6;
        let times = self.network.device_ids().filter_map(|node| {
            let device = self.network.device(node)?;
            let kind = self.network.node(node).kind;
            Some(
                timers::time_to_start(kind, device)
                    + timers::time_to_notice(device)
                    + timers::time_to_rest(kind, device) * ROUNDS,
            )
        });
        times.max().unwrap_or_default()
    }

    /// How long an event may take unless a step says otherwise.
    pub(crate) fn timeout(&self) -> Duration {
        self.settings.timeout.unwrap_or_else(|| {
            // Only BGP runs a large lab, whose paths are short.
            let routers_in_turn = if self.is_large() {
                100
            } else {
                self.network.ids().len() as u32
            };
            let per_router = Duration::from_millis(100) + self.settings.timers.get(Timer::Retransmit) * 2;
            let timers = self.settings.timers.get(Timer::Dead) + self.settings.timers.get(Timer::SpfMaxHold);
            let hellos = if self.settings.metric == Metric::Rtt {
                round_trip::HELLOS_TO_NOTICE
            } else {
                0
            };
            Duration::from_secs(20)
                + self.settings.timers.get(Timer::Hello) * hellos
                + timers * 2
                + self.settings.timers.get(Timer::MinInterval) * 4
                + Duration::from_secs(if self.daemon_count() == 0 { 0 } else { 30 })
                + per_router * routers_in_turn
                + self.time_for_bgp()
                + self.time_for_devices()
                + self.transition * 2
                + self.worst_delay() * 8
        })
    }
}

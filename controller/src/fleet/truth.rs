//! The true state of a lab, as opposed to the state that its routers report.

use std::cell::OnceCell;
use std::time::Duration;

use routefleet_topology::{
    Cost, LoopAvoidance, Metric, Network, Probability, RouterKind, RuntimeCapabilities, Settings, Timer,
};
use routefleet_verify::oracle::{self, Oracle};
use routefleet_verify::{LabState, ReportedState, round_trip};

use crate::error::Error;

/// Every router keeps a row for every other, so memory grows with the square of this.
const MAX_NODES: usize = 5000;
const MIN_INFINITY: Cost = Cost(16_000);
/// The default number of spans for one event. It is divided evenly among the nodes, but each router gets at least
/// [`MIN_SPANS`].
const SPAN_BUDGET: u16 = 20_000;
const MIN_SPANS: usize = 16;

/// Refuses a lab that is too large to run.
pub fn check_size(network: &Network) -> Result<(), Error> {
    check_node_count(network.ids().len())
}

pub(crate) fn check_node_count(count: usize) -> Result<(), Error> {
    if count > MAX_NODES {
        return Err(Error::Input(format!(
            "{count} routers and hosts are more than the {MAX_NODES} that one lab can run"
        )));
    }
    Ok(())
}

pub(crate) struct GroundTruth {
    settings: Settings,
    network: Network,
    /// The network as it was at the start, which is all that a static protocol knows. `None` for other protocols.
    starting_network: Option<Network>,
    /// Some router ran a program of the user's at the start.
    has_programs: bool,
    infinity: Cost,
    oracle: OnceCell<Box<dyn Oracle>>,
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
            oracle: OnceCell::new(),
            settings,
            network,
        };
        truth.raise_infinity();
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
        &mut self.network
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

    /// The spans that one router may record in one event.
    pub(crate) fn span_budget(&self) -> usize {
        match self.settings.span_budget.unwrap_or(SPAN_BUDGET) {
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
            .collect();
        delays.sort();
        delays.iter().rev().take(self.network.ids().len()).sum()
    }

    /// How long an event may take unless a step says otherwise.
    pub(crate) fn timeout(&self) -> Duration {
        self.settings.timeout.unwrap_or_else(|| {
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
                + per_router * self.network.ids().len() as u32
                + self.worst_delay() * 8
        })
    }
}

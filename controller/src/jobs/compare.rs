//! Runs one lab under several protocols, with the same pings after each event.

use std::time::Duration;

use routefleet_proto as pb;
use routefleet_routing::PROTOCOLS;
use routefleet_topology::step::{Pair, Step};
use routefleet_topology::{
    Destination, Lab, LoopAvoidance, NodeId, PacketRate, PlannedStep, ProtocolCapabilities,
};
use serde::Serialize;

use crate::error::Error;
pub use crate::fleet::COMMAND;
use crate::fleet::check_size;
use crate::jobs::run::{Observer, RunOptions, RunningLab, changes_lab, with_lab};
#[allow(deprecated)]
pub use crate::released::{Contender, Standing};
use crate::session::{self, summarize};

/// After each event, up to this many pairs that have a path are pinged.
const PAIRS: usize = 20;
const PINGS_PER_PAIR: u32 = 5;

/// A protocol to compare. For distance-vector, it may override the lab's loop avoidance.
#[derive(Clone, Debug)]
pub struct ProtocolChoice {
    pub protocol: String,
    pub loop_avoidance: Option<LoopAvoidance>,
}

impl ProtocolChoice {
    /// Every protocol that can run the lab. For each of the others, `observer` gets a note with the reason.
    pub fn all(lab: &Lab, observer: &dyn Observer) -> Vec<ProtocolChoice> {
        let names = PROTOCOLS
            .iter()
            .map(|protocol| protocol.name)
            .chain(lab.has_commands().then_some(COMMAND));
        let all = names.map(|name| ProtocolChoice {
            protocol: name.into(),
            loop_avoidance: None,
        });
        let mut runnable = Vec::new();
        for choice in all {
            match choice
                .adapt(lab)
                .validate()
                .map_err(Error::input)
                .and_then(|network| check_size(&network))
            {
                Ok(_) => runnable.push(choice),
                Err(cause) => observer.note(&format!("{} is left out: {cause}", choice.protocol)),
            }
        }
        runnable
    }

    /// The lab under this protocol, without what the protocol has no use for.
    fn adapt(&self, lab: &Lab) -> Lab {
        let mut lab = lab.clone();
        if self.protocol != COMMAND {
            lab.settings.protocol = self.protocol.clone();
            for router in &mut lab.routers {
                router.command.clear();
            }
        }
        lab.settings.loop_avoidance = self.loop_avoidance.unwrap_or(lab.settings.loop_avoidance);
        let capabilities = ProtocolCapabilities::of(&self.protocol);
        lab.settings.bfd.take_if(|_| !capabilities.adapts);
        lab.settings.fast_reroute &= capabilities.has_fast_reroute;
        lab
    }
}

#[derive(Debug, Serialize)]
pub struct Comparison {
    schema: u32,
    pub ok: bool,
    pub name: String,
    pub runtime: String,
    pub protocols: Vec<ProtocolResult>,
}

/// The results of one [`ProtocolChoice`].
#[derive(Debug, Serialize)]
pub struct ProtocolResult {
    pub protocol: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loop_avoidance: Option<LoopAvoidance>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub fast_reroute: bool,
    pub ok: bool,
    pub events: Vec<pb::Event>,
    pub messages: u64,
    pub bytes: u64,
    /// The share of pings that were answered, from 0 to 1.
    pub delivery_rate: Option<f64>,
    /// Data packets sent on all links, counting every copy, per request or reply of an answered ping.
    pub data_packets_per_delivery: Option<f64>,
    pub ping: pb::Ping,
}

impl ProtocolResult {
    pub fn label(&self) -> String {
        match self.loop_avoidance {
            Some(avoidance) => format!("{}:{avoidance}", self.protocol),
            None if self.fast_reroute => format!("{}+fast-reroute", self.protocol),
            None => self.protocol.clone(),
        }
    }
}

#[derive(Default)]
struct PingTotals {
    sent: u32,
    round_trips: Vec<Duration>,
    packets: u64,
}

impl PingTotals {
    async fn measure(&mut self, run: &RunningLab<'_>, pairs: Vec<Pair>) {
        let before = run.session.state().data_packets();
        self.sent += pairs.len() as u32 * PINGS_PER_PAIR;
        self.round_trips
            .extend(session::round_trips(run.session, pairs, PINGS_PER_PAIR).await);
        session::drain_data(run.session).await;
        self.packets += run.session.state().data_packets() - before;
    }
}

/// Draws the pairs to ping. They depend only on the seed and the true network, so every protocol that has routes
/// to all routers gets the same pairs.
fn connected_pairs(run: &RunningLab, round: u64) -> Vec<Pair> {
    let fleet = &run.session.state().fleet;
    let network = fleet.network();
    let paths = fleet.paths();
    let (sources, destinations) = if network.running().all(|router| network.is_announced(router)) {
        let nodes = network.running().chain(network.hosts());
        (
            Vec::from_iter(network.running()),
            Vec::from_iter(nodes.map(Destination::Node)),
        )
    } else {
        // BGP announces no loopbacks here, so only a router with a prefix can be answered.
        let holds_prefix = |router: &NodeId| network.prefixes().ids_held_by(*router).next().is_some();
        (
            network.running().filter(holds_prefix).collect(),
            network.live_destinations().collect(),
        )
    };
    let all = sources
        .iter()
        .flat_map(|from| destinations.iter().map(move |to| (*from, *to)));
    let is_own = |from: NodeId, to| match to {
        Destination::Node(node) => node == from,
        Destination::Prefix(prefix) => network.prefixes().cost_at(from, prefix).is_some(),
    };
    let connected = all.filter(|(from, to)| !is_own(*from, *to) && paths.connects(*from, *to));
    let drawn =
        fastrand::Rng::with_seed(fleet.settings().seed.wrapping_add(round)).choose_multiple(connected, PAIRS);
    drawn
        .into_iter()
        .map(|(from, to)| Pair {
            from: network.name(from).into(),
            to: network.destination_name(to),
        })
        .collect()
}

fn run_under(mut lab: Lab, choice: &ProtocolChoice, options: &RunOptions) -> Result<ProtocolResult, Error> {
    // Keep only changes and waits. Expectations are written for one protocol, and another could fail them while
    // behaving correctly.
    lab.steps
        .retain(|planned| changes_lab(&planned.step) || matches!(planned.step, Step::Wait { .. }));
    // Pings between timed steps would upset their timing.
    let is_timed = lab.steps.iter().any(|planned| planned.at.is_some());
    let ends_converged =
        |planned: &PlannedStep| !is_timed && planned.step.waiting().is_some_and(|waiting| !waiting.no_wait);
    let (report, traffic) = with_lab(&lab, options, &(), async |run| {
        let mut traffic = PingTotals::default();
        // The first batch is empty, so that the lab is also pinged before any change.
        let mut batches: Vec<&[PlannedStep]> = vec![&[]];
        batches.extend(lab.steps.split_inclusive(ends_converged));
        for (round, batch) in batches.into_iter().enumerate() {
            run.steps(batch).await?;
            traffic.measure(run, connected_pairs(run, round as u64)).await;
        }
        Ok(traffic)
    })?;
    let ratio = |part: f64, whole: f64| (whole > 0.0).then(|| (part / whole * 1e4).round() / 1e4);
    let answered = traffic.round_trips.len() as f64;
    Ok(ProtocolResult {
        protocol: choice.protocol.clone(),
        loop_avoidance: choice.loop_avoidance,
        fast_reroute: lab.settings.fast_reroute,
        ok: report.ok,
        messages: report.events.iter().map(|event| event.messages).sum(),
        bytes: report.events.iter().map(|event| event.bytes).sum(),
        events: report.events,
        delivery_rate: ratio(answered, traffic.sent.into()),
        data_packets_per_delivery: ratio(traffic.packets as f64, 2.0 * answered),
        ping: pb::Ping {
            step: "ping".into(),
            ..summarize(traffic.sent, traffic.round_trips)
        },
    })
}

pub fn compare(
    lab: &Lab,
    choices: &[ProtocolChoice],
    options: &RunOptions,
    observer: &dyn Observer,
) -> Result<Comparison, Error> {
    if !lab.has_commands() && choices.iter().any(|choice| choice.protocol == COMMAND) {
        return Err(Error::Input(
            "no router has a command; give one with --router-command".into(),
        ));
    }
    if choices.is_empty() {
        return Err(Error::Input("no protocol can run this lab".into()));
    }
    let mut protocols = Vec::new();
    let mut lab = lab.clone();
    let has_flows = !lab.traffic.is_empty()
        || lab
            .steps
            .iter()
            .any(|planned| matches!(planned.step, Step::Traffic { .. }));
    if lab.settings.fast_reroute
        && !has_flows
        && lab.set_traffic_between_all_routers(PacketRate::DEFAULT).is_ok()
    {
        observer.note(&format!(
            "the lab has no flows, so its routers send each other {} packets a second in all",
            PacketRate::DEFAULT
        ));
    }
    for choice in choices {
        let adapted = choice.adapt(&lab);
        if adapted.settings.fast_reroute {
            let mut unprotected = adapted.clone();
            unprotected.settings.fast_reroute = false;
            protocols.push(run_under(unprotected, choice, options)?);
        }
        protocols.push(run_under(adapted, choice, options)?);
        observer.advanced();
    }
    let ok = protocols.iter().all(|result| result.ok);
    Ok(Comparison {
        schema: 1,
        ok,
        name: lab.name.clone(),
        runtime: lab.settings.runtime.to_string(),
        protocols,
    })
}

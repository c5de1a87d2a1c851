//! Runs one lab under several protocols, with the same pings after each event.

use std::time::Duration;

use routefleet_proto as pb;
use routefleet_routing::PROTOCOLS;
use routefleet_topology::step::{Pair, Step};
use routefleet_topology::{Lab, LoopAvoidance, PlannedStep};
use serde::Serialize;

use crate::error::Error;
use crate::fleet::Paths;
use crate::run::{Observer, Run, RunOptions, with_lab};
use crate::session::summarize;

/// After each event, up to this many pairs that have a path are pinged.
const PAIRS: usize = 20;
const PINGS_PER_PAIR: u32 = 5;

/// Stands for a protocol where routers run the user's own program.
pub const COMMAND: &str = "command";

/// A protocol, and for distance-vector perhaps a loop avoidance other than the lab's.
#[derive(Clone, Debug)]
pub struct Contender {
    pub protocol: String,
    pub loop_avoidance: Option<LoopAvoidance>,
}

impl Contender {
    /// Every protocol that can run the lab. `observer` hears why the others cannot.
    pub fn all(lab: &Lab, observer: &dyn Observer) -> Vec<Contender> {
        let names =
            PROTOCOLS.iter().map(|protocol| protocol.name).chain(lab.has_commands().then_some(COMMAND));
        let all = names.map(|name| Contender { protocol: name.into(), loop_avoidance: None });
        let can_run = |contender: &Contender| {
            let checked = contender.adapt(lab).check_runnable();
            checked
                .inspect_err(|cause| observer.note(&format!("{} is left out: {cause}", contender.protocol)))
                .is_ok()
        };
        all.filter(can_run).collect()
    }

    fn adapt(&self, lab: &Lab) -> Lab {
        let mut lab = lab.clone();
        if self.protocol != COMMAND {
            lab.settings.protocol = self.protocol.clone();
            lab.routers.iter_mut().for_each(|router| router.command.clear());
        }
        lab.settings.loop_avoidance = self.loop_avoidance.unwrap_or(lab.settings.loop_avoidance);
        lab
    }
}

#[derive(Debug, Serialize)]
pub struct Comparison {
    schema: u32,
    pub ok: bool,
    pub name: String,
    pub runtime: String,
    pub protocols: Vec<Standing>,
}

/// How one contender did.
#[derive(Debug, Serialize)]
pub struct Standing {
    pub protocol: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loop_avoidance: Option<LoopAvoidance>,
    pub ok: bool,
    pub events: Vec<pb::Event>,
    pub messages: u64,
    pub bytes: u64,
    /// The share of pings that were answered, from 0 to 1.
    pub delivery_rate: Option<f64>,
    /// Every copy on every link, for each request or reply of an answered ping.
    pub data_packets_per_delivery: Option<f64>,
    pub ping: pb::Ping,
}

impl Standing {
    pub fn label(&self) -> String {
        self.loop_avoidance
            .map_or_else(|| self.protocol.clone(), |avoidance| format!("{}:{avoidance}", self.protocol))
    }
}

#[derive(Default)]
struct Traffic {
    sent: u32,
    round_trips: Vec<Duration>,
    packets: u64,
}

impl Traffic {
    async fn measure(&mut self, run: &Run<'_>, pairs: Vec<Pair>) {
        let before = run.session.state().data_packets;
        self.sent += pairs.len() as u32 * PINGS_PER_PAIR;
        self.round_trips.extend(run.session.round_trips(pairs, PINGS_PER_PAIR).await);
        run.session.drain_data().await;
        self.packets += run.session.state().data_packets - before;
    }
}

/// The same pairs for every protocol: they depend on the seed and the true network alone.
fn connected_pairs(run: &Run, round: u64) -> Vec<Pair> {
    let fleet = &run.session.state().fleet;
    let (network, paths) = (&fleet.network, Paths::new(fleet));
    let all =
        network.running().flat_map(|from| network.running().chain(network.hosts()).map(move |to| (from, to)));
    let connected = all.filter(|(from, to)| from != to && paths.connects(*from, *to));
    let drawn =
        fastrand::Rng::with_seed(fleet.settings.seed.wrapping_add(round)).choose_multiple(connected, PAIRS);
    drawn
        .into_iter()
        .map(|(from, to)| Pair { from: network.name(from).into(), to: network.name(to).into() })
        .collect()
}

fn compete(lab: &Lab, contender: &Contender, options: &RunOptions) -> Result<Standing, Error> {
    let mut lab = contender.adapt(lab);
    // Expectations are written for one protocol, and would fail others for doing what they should.
    lab.steps.retain(|planned| planned.step.waiting().is_some() || matches!(planned.step, Step::Wait { .. }));
    // Pings between timed steps would upset their timing.
    let is_timed = lab.steps.iter().any(|planned| planned.at.is_some());
    let ends_calm =
        |planned: &PlannedStep| !is_timed && planned.step.waiting().is_some_and(|waiting| !waiting.no_wait);
    let (report, traffic) = with_lab(&lab, options, &(), async |run| {
        let mut traffic = Traffic::default();
        for (round, stretch) in [&[][..]].into_iter().chain(lab.steps.split_inclusive(ends_calm)).enumerate()
        {
            run.steps(stretch).await?;
            traffic.measure(run, connected_pairs(run, round as u64)).await;
        }
        Ok(traffic)
    })?;
    let ratio = |part: f64, whole: f64| (whole > 0.0).then(|| (part / whole * 1e4).round() / 1e4);
    let answered = traffic.round_trips.len() as f64;
    Ok(Standing {
        protocol: contender.protocol.clone(),
        loop_avoidance: contender.loop_avoidance,
        ok: report.ok,
        messages: report.events.iter().map(|event| event.messages).sum(),
        bytes: report.events.iter().map(|event| event.bytes).sum(),
        events: report.events,
        delivery_rate: ratio(answered, traffic.sent.into()),
        data_packets_per_delivery: ratio(traffic.packets as f64, 2.0 * answered),
        ping: pb::Ping { step: "ping".into(), ..summarize(traffic.sent, traffic.round_trips) },
    })
}

pub fn compare(
    lab: &Lab,
    contenders: &[Contender],
    options: &RunOptions,
    observer: &dyn Observer,
) -> Result<Comparison, Error> {
    if !lab.has_commands() && contenders.iter().any(|contender| contender.protocol == COMMAND) {
        return Err(Error::Input("no router has a command; give one with --router-command".into()));
    }
    if contenders.is_empty() {
        return Err(Error::Input("no protocol can run this lab".into()));
    }
    let standings =
        contenders.iter().map(|contender| compete(lab, contender, options).inspect(|_| observer.advanced()));
    let protocols = standings.collect::<Result<Vec<_>, _>>()?;
    let ok = protocols.iter().all(|standing| standing.ok);
    Ok(Comparison {
        schema: 1,
        ok,
        name: lab.name.clone(),
        runtime: lab.settings.runtime.to_string(),
        protocols,
    })
}

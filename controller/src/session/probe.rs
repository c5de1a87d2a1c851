//! Sends real packets through the routers: `ping`, `traceroute` and `send`.

use std::time::Duration;

use routefleet_proto::{self as pb, DataKind, Fate, manage_request::Command, millis};
use routefleet_routing::{Delivery, Time};
use routefleet_topology::step::{Pair, Step};
use routefleet_topology::{NodeId, Probability};

use super::{ANSWER_PATIENCE, Session, State};
use crate::fleet::{Fleet, Paths};

/// Besides the delays of links, a packet gets this long to arrive.
const PATIENCE: Duration = Duration::from_secs(2);
const MIN_TTL: usize = 64;
pub(super) const PING_COUNT: u32 = 10;
const PING_INTERVAL: Duration = Duration::from_millis(10);
const TRACEROUTE_TRIES: usize = 10;

/// A packet on its way. Dropping it stops listening for it.
pub(super) struct Probe<'a> {
    session: &'a Session,
    pub(super) number: u64,
    pub(super) deadline: Time,
}

impl Probe<'_> {
    /// Some router has reported how its journey ended.
    fn has_ended(&self, state: &State) -> bool {
        state.sightings.get(&self.number).is_some_and(|seen| !seen.is_empty())
    }
}

impl Drop for Probe<'_> {
    fn drop(&mut self) {
        self.session.state_mut().sightings.remove(&self.number);
    }
}

/// How a packet's journey ended. With `Fate::Unspecified`, nobody saw it end.
#[derive(Default)]
pub(super) struct Trip {
    pub(super) fate: Fate,
    pub(super) hops: Vec<pb::Hop>,
    text: String,
    /// Why it could not even be sent.
    unsent: Option<String>,
}

impl Trip {
    pub(super) fn path(&self) -> Vec<String> {
        self.hops.iter().map(|hop| hop.name.clone()).collect()
    }

    /// Why it did not arrive.
    pub(super) fn failure(&self) -> Option<String> {
        let last = self.hops.last().map_or("", |hop| &hop.name);
        Some(match self.fate {
            Fate::Delivered => return None,
            Fate::NoRoute => format!("no route at {last}"),
            Fate::TtlExpired => format!("its TTL ran out at {last}, in a loop"),
            Fate::Lost => format!("lost on a link at {last}"),
            Fate::Unspecified => self.unsent.clone().unwrap_or_else(|| "it never arrived".into()),
        })
    }

    fn times(&self) -> impl Iterator<Item = Duration> {
        let start = self.hops.first().map_or(0, |hop| hop.at_ns);
        self.hops.iter().map(move |hop| Duration::from_nanos(hop.at_ns.saturating_sub(start)))
    }
}

impl Fleet {
    pub(super) fn has_random_loss(&self) -> bool {
        self.network.links().any(|(_, wire)| {
            wire.impairment.loss > Probability::NEVER
                && wire.ends.iter().any(|end| self.network.passes(wire, *end))
        })
    }

    /// The router at which a node's packets enter. A host takes the one that offers the cheapest way.
    pub(super) fn gateway(
        &self,
        source: NodeId,
        destination: NodeId,
        preferred: Option<NodeId>,
    ) -> Result<NodeId, String> {
        let (network, name) = (&self.network, self.network.name(source));
        if !network.is_host(source) {
            return if network.node(source).state.is_active() {
                Ok(source)
            } else {
                Err(format!("{name} is not running"))
            };
        }
        // Flooding has no costs to choose by, so any router with a path will do.
        let floods = (self.delivery == Delivery::Flood).then(|| Paths::new(self));
        let choices = network.links_of(source).filter(|(_, wire)| network.works(wire)).map(|(_, wire)| {
            let router = wire.far_end(source);
            let rest = if router == destination {
                Some(0)
            } else if let Some(paths) = &floods {
                paths.connects(router, destination).then_some(0)
            } else {
                self.mirror(router).row(destination).map(|row| row.cost.0)
            };
            let total = rest.map_or(u64::MAX, |rest| rest + wire.costs[wire.side(source)].0);
            (total, Some(router) != preferred, network.name(router), router)
        });
        choices
            .min()
            .map(|(.., router)| router)
            .ok_or_else(|| format!("{name} has no working link to a running router"))
    }
}

pub(super) fn packet(kind: DataKind, pair: &Pair) -> pb::Data {
    pb::Data {
        kind: kind.into(),
        source: pair.from.clone(),
        destination: pair.to.clone(),
        ..Default::default()
    }
}

/// The figures of a ping, from the round trips of the replies that came.
pub(crate) fn summarize(sent: u32, mut round_trips: Vec<Duration>) -> pb::Ping {
    round_trips.sort();
    let received = round_trips.len();
    // Nearest rank, so that every figure is a round trip that was measured.
    let percentile = |share: usize| {
        round_trips.get((received * share).div_ceil(100).saturating_sub(1)).copied().map(millis)
    };
    pb::Ping {
        sent,
        received: received as u32,
        loss_percent: 100.0 * f64::from(sent - received as u32) / f64::from(sent.max(1)),
        min_ms: percentile(0),
        p50_ms: percentile(50),
        p95_ms: percentile(95),
        max_ms: percentile(100),
        mean_ms: round_trips.iter().sum::<Duration>().checked_div(received as u32).map(millis),
        ..Default::default()
    }
}

impl Session {
    pub(super) fn launch(&self, data: pb::Data) -> Result<Probe<'_>, String> {
        let state = &mut *self.state_mut();
        let (fleet, network) = (&state.fleet, &state.fleet.network);
        let source = network.find(&data.source)?;
        let preferred = data.steer.get(1).and_then(|name| network.id(name));
        let gateway = fleet.gateway(source, network.id(&data.destination).unwrap_or(source), preferred)?;
        let deadline = fleet.runtime.now() + PATIENCE + fleet.worst_delay() * 2;
        state.last_probe += 1;
        let data = pb::Data { probe: state.last_probe, ttl: network.ids().len().max(MIN_TTL) as u32, ..data };
        if state.fleet.send(gateway, Command::Probe(data)).is_err() {
            return Err(format!("{} does not read its commands", state.fleet.network.name(gateway)));
        }
        state.sightings.insert(state.last_probe, Vec::new());
        Ok(Probe { session: self, number: state.last_probe, deadline })
    }

    async fn land(&self, probe: Result<Probe<'_>, String>) -> Trip {
        let probe = match probe {
            Ok(probe) => probe,
            Err(cause) => return Trip { unsent: Some(cause), ..Trip::default() },
        };
        self.until(Some(probe.deadline), |state| probe.has_ended(state)).await;
        let seen = self.state_mut().sightings.remove(&probe.number).unwrap_or_default();
        // A link may have duplicated it.
        let best =
            seen.into_iter().min_by_key(|sighting| sighting.fate() != Fate::Delivered).unwrap_or_default();
        let (fate, data) = (best.fate(), best.data.unwrap_or_default());
        Trip { fate, hops: data.hops, text: data.text, unsent: None }
    }

    async fn land_all(&self, probes: Vec<Result<Probe<'_>, String>>) -> Vec<Trip> {
        let mut trips = Vec::new();
        for probe in probes {
            trips.push(self.land(probe).await);
        }
        trips
    }

    /// Sends a packet for each pair at once. Those that vanish unseen then cost one wait, and not one each.
    pub(super) async fn deliver_together(
        &self,
        kind: DataKind,
        pairs: impl Iterator<Item = &Pair>,
    ) -> Vec<Trip> {
        self.land_all(pairs.map(|pair| self.launch(packet(kind, pair))).collect()).await
    }

    /// Sends a packet, and again while a lossy link may be to blame. Of packets that were all lost, it returns the
    /// one that got furthest.
    pub(super) async fn deliver(&self, data: pb::Data, tries: usize) -> Trip {
        let mut best = self.land(self.launch(data.clone())).await;
        if !self.state().fleet.has_random_loss() {
            return best;
        }
        let is_flooded = self.state().fleet.delivery == Delivery::Flood && data.steer.is_empty();
        if is_flooded && best.fate == Fate::Unspecified {
            return self.flood_together(&data, tries - 1).await.unwrap_or(best);
        }
        for _ in 1..tries {
            if best.fate != Fate::Lost {
                break;
            }
            let trip = self.land(self.launch(data.clone())).await;
            if trip.fate != Fate::Lost || trip.hops.len() > best.hops.len() {
                best = trip;
            }
        }
        best
    }

    /// Nobody reports the loss of a flood, so each lost one costs a whole wait. Sent together, they cost one.
    /// Returns the first that arrives.
    async fn flood_together(&self, data: &pb::Data, count: usize) -> Option<Trip> {
        let probes: Vec<Probe> = (0..count).filter_map(|_| self.launch(data.clone()).ok()).collect();
        let deadline = probes.last()?.deadline;
        self.until(Some(deadline), |state| probes.iter().any(|probe| probe.has_ended(state))).await;
        let first = probes.into_iter().find(|probe| probe.has_ended(&self.state()))?;
        Some(self.land(Ok(first)).await)
    }

    /// Returns the id of the step's trace.
    fn export_trips(&self, step: &Step, trips: &[Trip]) -> Option<String> {
        let State { exporter, fleet, last_probe, .. } = &mut *self.state_mut();
        let exporter = exporter.as_mut()?;
        // The trace takes a number of its own, since steps that overlap or send nothing share their last probe's.
        *last_probe += 1;
        let journeys = trips.iter().map(|trip| (&trip.hops[..], trip.failure()));
        Some(exporter.export_probes(*last_probe, step.to_string(), fleet.runtime.now(), journeys))
    }

    async fn echo(&self, pair: &Pair, count: u32, interval: Duration) -> Vec<Trip> {
        let (start, mut probes) = (self.now(), Vec::new());
        for number in 0..count {
            self.sleep_until(start + interval * number).await;
            probes.push(self.launch(packet(DataKind::EchoRequest, pair)));
        }
        self.land_all(probes).await
    }

    /// Pings each pair `count` times, and returns the round trips of the pings that were answered.
    pub(crate) async fn round_trips(&self, pairs: Vec<Pair>, count: u32) -> Vec<Duration> {
        let (hopeful, doomed): (Vec<_>, Vec<_>) = pairs.into_iter().partition(|pair| {
            self.should_arrive(pair)
                && self.should_arrive(&Pair { from: pair.to.clone(), to: pair.from.clone() })
        });
        let doomed = doomed.iter().flat_map(|pair| std::iter::repeat_n(pair, count as usize));
        let mut trips = self.deliver_together(DataKind::EchoRequest, doomed).await;
        for pair in &hopeful {
            trips.extend(self.echo(pair, count, Duration::from_millis(1)).await);
        }
        answered(&trips)
    }

    pub(super) async fn ping(
        &self,
        step: &Step,
        pair: &Pair,
        count: Option<u32>,
        interval: Option<Duration>,
    ) -> pb::Ping {
        let count = count.unwrap_or(PING_COUNT);
        let trips = self.echo(pair, count, interval.unwrap_or(PING_INTERVAL)).await;
        let trace_id = self.export_trips(step, &trips);
        let detail = trips.iter().rev().find_map(Trip::failure);
        pb::Ping { step: step.to_string(), detail, trace_id, ..summarize(count, answered(&trips)) }
    }

    /// `send` with a text, `traceroute` without.
    pub(super) async fn journey(&self, step: &Step, pair: &Pair, text: Option<String>) -> pb::Journey {
        let data = pb::Data { text: text.clone().unwrap_or_default(), ..packet(DataKind::Message, pair) };
        let trip = self.deliver(data, if text.is_some() { 1 } else { TRACEROUTE_TRIES }).await;
        let trace_id = self.export_trips(step, std::slice::from_ref(&trip));
        let delivered = trip.fate == Fate::Delivered;
        pb::Journey {
            step: step.to_string(),
            delivered,
            path: trip.path(),
            times_ms: trip.times().map(millis).collect(),
            detail: trip.failure(),
            text: (delivered && text.is_some()).then_some(trip.text),
            trace_id,
            ..Default::default()
        }
    }

    /// Waits until no router sends data any more, so that every copy of a flood has been counted.
    pub(crate) async fn drain_data(&self) {
        let deadline = self.now() + ANSWER_PATIENCE + self.state().fleet.worst_delay() * 2;
        let mut counted = None;
        while self.now() < deadline
            && counted.replace(self.state().data_packets) != Some(self.state().data_packets)
        {
            let longest = self
                .state()
                .fleet
                .network
                .links()
                .map(|(_, wire)| wire.impairment.delay + wire.impairment.jitter)
                .max();
            self.sleep_until(self.now() + longest.unwrap_or_default() + Duration::from_millis(1)).await;
            self.hear_from_all(deadline).await;
        }
    }
}

fn answered(trips: &[Trip]) -> Vec<Duration> {
    trips.iter().filter(|trip| trip.fate == Fate::Delivered).filter_map(|trip| trip.times().last()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ping_figures_use_the_nearest_rank() {
        let ping = summarize(25, (1..=20).rev().map(Duration::from_millis).collect());
        let figures = [ping.min_ms, ping.p50_ms, ping.p95_ms, ping.max_ms, ping.mean_ms];
        assert_eq!(figures, [1.0, 10.0, 19.0, 20.0, 10.5].map(Some));
        assert_eq!((ping.received, ping.loss_percent), (20, 20.0));
        assert_eq!(summarize(3, Vec::new()).mean_ms, None);
    }
}

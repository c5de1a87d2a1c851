//! Checks that go beyond the tables: floods, databases, probes and deaths.

use std::collections::{BTreeMap, BTreeSet};

use routefleet_proto::{self as pb, DataKind, Fate};
use routefleet_routing::Delivery;
use routefleet_topology::step::Pair;
use routefleet_topology::{NodeId, NodeState, Probability};

use super::expect::TRIES;
use super::probe::{Trip, packet};
use super::{Session, State};
use crate::fleet::Paths;

/// Routers that flood a probe to all others, besides one in each part of the network.
const FLOOD_SOURCES: usize = 16;
/// Pairs probed at a calm point. A lab with fewer has them all probed.
const PROBED_PAIRS: usize = 32;
const MAX_LISTED: usize = 10;
/// A lossy link may end an adjacency at any time; a check that this disturbed is made again.
const CHECK_TRIES: usize = 5;

impl State {
    /// Up to `count` different pairs of a running router and a destination, drawn by the lab's seed.
    pub(crate) fn draw_pairs(&mut self, count: usize) -> Vec<Pair> {
        let network = &self.fleet.network;
        let sources: Vec<NodeId> = network.running().collect();
        let destinations: Vec<NodeId> = network.routers().chain(network.hosts()).collect();
        let all = sources
            .iter()
            .flat_map(|from| destinations.iter().filter(move |to| *to != from).map(move |to| (*from, *to)));
        let drawn = self.random.choose_multiple(all, count);
        drawn
            .into_iter()
            .map(|(from, to)| Pair { from: network.name(from).into(), to: network.name(to).into() })
            .collect()
    }

    /// How often each router has received a flooded probe.
    fn copies(&self, probe: u64) -> Vec<usize> {
        let mut copies = vec![0; self.fleet.network.ids().len()];
        let places = self
            .sightings
            .get(&probe)
            .into_iter()
            .flatten()
            .filter_map(|sighting| sighting.data.as_ref()?.hops.last());
        places
            .filter_map(|hop| self.fleet.network.id(&hop.name))
            .for_each(|router| copies[router.index()] += 1);
        copies
    }
}

impl Session {
    /// Floods a probe from some routers. Each has to reach, exactly once, every router that it has a path to.
    /// Where every path has a lossy link, it may also not arrive.
    pub(super) async fn check_floods(&self) -> Vec<String> {
        let (sources, may, must) = {
            let State { fleet, random, .. } = &mut *self.state_mut();
            let may = fleet.network.components(|_| true);
            let mut sources = random.choose_multiple(fleet.network.running(), FLOOD_SOURCES);
            sources.extend(may.iter().flatten());
            sources.sort();
            sources.dedup();
            (sources, may, fleet.network.components(|wire| wire.impairment.loss == Probability::NEVER))
        };
        let name = |router| self.state().fleet.network.name(router).to_owned();
        let launch = |source: NodeId| {
            Some((
                source,
                self.launch(packet(DataKind::Broadcast, &Pair { from: name(source), to: String::new() }))
                    .ok()?,
            ))
        };
        let probes: Vec<_> = sources.into_iter().filter_map(launch).collect();
        for (source, probe) in &probes {
            let arrived = |state: &State| {
                state
                    .copies(probe.number)
                    .iter()
                    .zip(&must)
                    .all(|(copies, part)| *copies > 0 || *part != must[source.index()])
            };
            self.until(Some(probe.deadline), arrived).await;
        }
        self.drain_data().await;

        let mut problems = Vec::new();
        for (source, probe) in &probes {
            let copies = self.state().copies(probe.number);
            for (index, copies) in copies.into_iter().enumerate().take(may.len()) {
                let allowed = usize::from(must[index] == must[source.index()])
                    ..=usize::from(may[index] == may[source.index()]);
                if !allowed.contains(&copies) && problems.len() < MAX_LISTED {
                    let (from, to) = (name(*source), name(NodeId(index as u32)));
                    problems.push(format!(
                        "a flood from {from} reached {to} {copies} times, expected {}",
                        allowed.end()
                    ));
                }
            }
        }
        problems
    }

    /// Whether a path exists that the lab's protocol should find. Static routing finds only those of its tables.
    pub(super) fn should_arrive(&self, pair: &Pair) -> bool {
        let fleet = &self.state().fleet;
        let (Some(from), Some(to)) = (fleet.network.id(&pair.from), fleet.network.id(&pair.to)) else {
            return false;
        };
        let paths = Paths::new(fleet);
        if fleet.delivery == Delivery::Fixed {
            return fleet.gateway(from, to, None).is_ok_and(|router| paths.routers_deliver(router, to));
        }
        paths.gateways(from).any(|router| paths.connects(router, to))
    }

    /// Within each part of the network, every router has to hold the same links for every router of that part.
    async fn check_databases(&self) -> Vec<String> {
        let pb::Snapshot { lsdb: databases, unanswered, .. } =
            self.inspect(pb::InspectRequest { database: true, ..Default::default() }, None).await;
        let network = &self.state().fleet.network;
        let parts = network.components(|_| true);
        let part = |name: &str| parts[network.id(name)?.index()];
        let held = |router: &String, database: &pb::Database| -> BTreeMap<_, Vec<pb::DatabaseLink>> {
            let local = database.entries.iter().filter(|entry| part(&entry.origin) == part(router));
            local
                .map(|entry| {
                    ((entry.origin.clone(), entry.kind.clone(), entry.id.clone()), entry.links.clone())
                })
                .collect()
        };
        let mut firsts = BTreeMap::new();
        let differences = databases.iter().filter_map(|(router, database)| {
            let own = held(router, database);
            let (first, theirs) = firsts.entry(part(router)).or_insert_with(|| (router, own.clone()));
            let (origin, ..) =
                own.keys().chain(theirs.keys()).find(|origin| own.get(*origin) != theirs.get(*origin))?;
            Some(format!("the databases of {first} and {router} differ on {origin}"))
        });
        let silences = unanswered.iter().map(|router| format!("{router} did not show its database"));
        silences.chain(differences).take(MAX_LISTED).collect()
    }

    /// Where lossy links take every probe, the next ones start at the furthest router that any had reached. Each hop is
    /// then still crossed by a real packet, however small the chance that one packet crosses them all.
    async fn probe_in_legs(&self, pair: &Pair) -> Trip {
        let mut leg = pair.clone();
        let mut starts = BTreeSet::from([leg.from.clone()]);
        loop {
            let trip = self.deliver(packet(DataKind::Message, &leg), TRIES).await;
            let may_be_chance = trip.fate == Fate::Lost && self.state().fleet.has_random_loss();
            match trip.hops.last() {
                Some(hop) if may_be_chance && starts.insert(hop.name.clone()) => leg.from = hop.name.clone(),
                _ => return trip,
            }
        }
    }

    async fn check_probes(&self) -> Vec<String> {
        let pairs = self.state_mut().draw_pairs(PROBED_PAIRS);
        let (hopeful, doomed): (Vec<_>, Vec<_>) =
            pairs.into_iter().partition(|pair| self.should_arrive(pair));
        let trips = self.deliver_together(DataKind::Message, doomed.iter()).await;
        let strays = doomed.iter().zip(trips).filter(|(_, trip)| trip.fate == Fate::Delivered);
        let mut problems: Vec<String> = strays
            .map(|(pair, _)| format!("a probe from {} reached {} where no path exists", pair.from, pair.to))
            .collect();
        for pair in hopeful {
            if let Some(failure) = self.probe_in_legs(&pair).await.failure() {
                problems.push(format!("a probe from {} to {} failed: {failure}", pair.from, pair.to));
            }
        }
        problems
    }

    pub(super) async fn check_consistency(&self) -> Result<String, String> {
        self.settle().await;
        let mut problems = Vec::new();
        for _ in 0..CHECK_TRIES {
            let deadline = self.now() + self.state().fleet.timeout();
            self.prove(deadline).await.map_err(|problems| problems.join("; "))?;
            let version = self.state().fleet.version;
            // Databases in network namespaces, and floods, were part of the proof.
            let is_in_kernel = self.state().fleet.is_in_kernel();
            problems = if is_in_kernel { Vec::new() } else { self.check_databases().await };
            if self.state().fleet.delivery != Delivery::Flood {
                problems.extend(self.check_probes().await);
            }
            if problems.is_empty()
                || (self.hear_from_all(deadline).await && self.state().fleet.version == version)
            {
                break;
            }
        }
        let network = &self.state().fleet.network;
        let dead = network.routers().filter(|router| network.node(*router).state == NodeState::Died);
        problems.extend(dead.map(|router| format!("{} died unasked", network.name(router))));
        if problems.is_empty() {
            Ok("tables, databases and probes agree".into())
        } else {
            Err(problems.join("; "))
        }
    }
}

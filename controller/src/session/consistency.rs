//! Checks that go beyond the tables: databases, probes and deaths.

use std::collections::{BTreeMap, BTreeSet};

use routefleet_proto::{self as pb, DataKind, Fate};
use routefleet_topology::step::{Pair, Subject};
use routefleet_topology::{Destination, NodeState};

use super::converge::{prove, settle};
use super::inspect::inspect;
use super::polling::hear_from_all;
use super::probe::{ProbeResult, TRIES, deliver, deliver_together, packet, should_arrive};
use super::state::State;
use super::waiting::Session;

/// Pairs probed in a consistency check. A lab with fewer has them all probed.
const PROBED_PAIRS: usize = 32;
const MAX_LISTED: usize = 10;
/// A lossy link may end an adjacency at any time; a check that this disturbed is made again.
const CHECK_TRIES: usize = 5;

/// Up to `count` different pairs of a running router and a destination, drawn by the lab's seed.
fn draw_pairs(state: &mut State, count: usize) -> Vec<Pair> {
    let network = state.fleet.network();
    let nodes = network.routers().chain(network.hosts()).map(Destination::Node);
    let destinations: Vec<Destination> = nodes
        .chain(network.prefixes().ids().map(Destination::Prefix))
        .collect();
    let all = network
        .running()
        .flat_map(|from| destinations.iter().map(move |to| (from, *to)));
    let drawn = state
        .random
        .choose_multiple(all.filter(|(from, to)| *to != Destination::Node(*from)), count);
    drawn
        .into_iter()
        .map(|(from, to)| Pair {
            from: network.name(from).into(),
            to: network.destination_name(to),
        })
        .collect()
}

/// Within each part of the network, every router has to hold the same links for every router of that part.
async fn check_databases(session: &Session) -> Vec<String> {
    let pb::Snapshot {
        lsdb: databases,
        unanswered,
        ..
    } = inspect(session, Subject::Database, None).await;
    let state = session.state();
    let network = state.fleet.network();
    let parts = network.components(|_| true);
    let part = |name: &str| parts[network.id(name)?.index()];
    let held = |router: &String, database: &pb::Database| -> BTreeMap<_, Vec<pb::DatabaseLink>> {
        let local = database
            .entries
            .iter()
            .filter(|entry| part(&entry.origin) == part(router));
        local
            .map(|entry| {
                (
                    (entry.origin.clone(), entry.kind.clone(), entry.id.clone()),
                    entry.links.clone(),
                )
            })
            .collect()
    };
    let mut firsts = BTreeMap::new();
    let differences = databases.iter().filter_map(|(router, database)| {
        let own = held(router, database);
        let (first, theirs) = firsts
            .entry(part(router))
            .or_insert_with(|| (router, own.clone()));
        let (origin, ..) = own
            .keys()
            .chain(theirs.keys())
            .find(|origin| own.get(*origin) != theirs.get(*origin))?;
        Some(format!(
            "the databases of {first} and {router} differ on {origin}"
        ))
    });
    let silences = unanswered
        .iter()
        .map(|router| format!("{router} did not show its database"));
    silences.chain(differences).take(MAX_LISTED).collect()
}

/// Where lossy links take every probe, the next ones start at the furthest router that any had reached. Each hop is
/// then still crossed by a real packet, however small the chance that one packet crosses them all.
async fn probe_in_legs(session: &Session, pair: &Pair) -> ProbeResult {
    let mut leg = pair.clone();
    let mut starts = BTreeSet::from([leg.from.clone()]);
    loop {
        let result = deliver(session, packet(DataKind::Message, &leg), TRIES).await;
        let may_be_chance = result.fate == Fate::Lost && session.state().fleet.truth().has_random_loss();
        match result.hops.last() {
            Some(hop) if may_be_chance && starts.insert(hop.name.clone()) => leg.from = hop.name.clone(),
            _ => return result,
        }
    }
}

async fn check_probes(session: &Session) -> Vec<String> {
    let pairs = draw_pairs(&mut session.state_mut(), PROBED_PAIRS);
    let (connected, cut_off): (Vec<_>, Vec<_>) = pairs
        .into_iter()
        .partition(|pair| should_arrive(&session.state().fleet, pair));
    let results = deliver_together(session, DataKind::Message, cut_off.iter()).await;
    let strays = cut_off
        .iter()
        .zip(results)
        .filter(|(_, result)| result.fate == Fate::Delivered);
    let mut problems: Vec<String> = strays
        .map(|(pair, _)| {
            format!(
                "a probe from {} reached {} where no path exists",
                pair.from, pair.to
            )
        })
        .collect();
    for pair in connected {
        if let Some(failure) = probe_in_legs(session, &pair).await.failure() {
            problems.push(format!(
                "a probe from {} to {} failed: {failure}",
                pair.from, pair.to
            ));
        }
    }
    problems
}

/// Returns all that is wrong.
pub(super) async fn check_consistency(session: &Session) -> Vec<String> {
    settle(session).await;
    let mut problems = Vec::new();
    for _ in 0..CHECK_TRIES {
        let deadline = session.now() + session.state().fleet.truth().timeout();
        if let Err(problems) = prove(session, deadline).await {
            return problems;
        }
        let version = session.state().fleet.version();
        // Databases in network namespaces, and floods, were part of the proof.
        let is_in_kernel = session
            .state()
            .fleet
            .truth()
            .runtime_capabilities()
            .forwards_in_kernel;
        problems = if is_in_kernel {
            Vec::new()
        } else {
            check_databases(session).await
        };
        if session.state().fleet.network().protocol().keeps_tables {
            problems.extend(check_probes(session).await);
        }
        if problems.is_empty()
            || (hear_from_all(session, deadline).await && session.state().fleet.version() == version)
        {
            break;
        }
    }
    let state = session.state();
    let network = state.fleet.network();
    let dead = network
        .routers()
        .filter(|router| network.node(*router).state == NodeState::Died);
    problems.extend(dead.map(|router| format!("{} died unasked", network.name(router))));
    problems
}

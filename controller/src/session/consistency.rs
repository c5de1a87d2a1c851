//! Checks that go beyond the tables: databases, probes and deaths.

use std::collections::{BTreeMap, BTreeSet};

use routefleet_proto::{self as pb, DataKind, Fate};
use routefleet_topology::ospf::AreaId;
use routefleet_topology::step::{Pair, Subject};
use routefleet_topology::{Destination, Network, NodeId, NodeState};

use super::converge::{prove, settle};
use super::inspect::inspect;
use super::polling::hear_from_all;
use super::probe::{ProbeResult, TRIES, deliver, deliver_together, must_arrive, packet, should_arrive};
use super::state::State;
use super::waiting::Session;

/// How many pairs a consistency check probes. In a lab with fewer pairs, all are probed.
const PROBED_PAIRS: usize = 32;
const MAX_LISTED: usize = 10;
/// A lossy link may bring an adjacency down at any time, so a check that was disturbed is tried up to this many times.
const CHECK_TRIES: usize = 5;

/// Up to `count` different pairs of a running router and a destination, drawn by the lab's seed.
fn draw_pairs(state: &mut State, count: usize) -> Vec<Pair> {
    let network = state.fleet.network();
    let nodes = network
        .routers()
        .chain(network.hosts())
        .filter(|node| network.can_have_routes_to(*node) || network.device(*node).is_some())
        .map(Destination::Node);
    // Devices may have routes to prefixes outside the lab.
    let is_of_lab = |prefix: &Destination| !network.has_devices() || network.is_live(*prefix);
    let destinations: Vec<Destination> = nodes
        .chain(
            network
                .prefixes()
                .ids()
                .map(Destination::Prefix)
                .filter(is_of_lab),
        )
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

/// Checks that the routers that flood to each other hold the same advertisements.
async fn check_databases(session: &Session) -> Vec<String> {
    let pb::Snapshot {
        lsdb: databases,
        unanswered,
        ..
    } = inspect(session, Subject::Database, None).await;
    let state = session.state();
    let network = state.fleet.network();
    let mut problems: Vec<String> = unanswered
        .iter()
        .map(|router| format!("{router} did not show its database"))
        .collect();
    if network.is_flat() {
        problems.extend(compare_databases(
            network,
            &databases,
            &network.components(|_| true),
            |_| true,
        ));
    } else {
        for area in network.area_ids().into_iter().map(Some).chain([None]) {
            let is_in_scope = |entry: &pb::DatabaseEntry| entry.area.map(AreaId) == area;
            problems.extend(compare_databases(
                network,
                &databases,
                &network.flooding_domains(area),
                is_in_scope,
            ));
        }
    }
    problems.truncate(MAX_LISTED);
    problems
}

/// Compares, among the routers of each component, the links of every advertisement that originates in that component.
fn compare_databases(
    network: &Network,
    databases: &BTreeMap<String, pb::Database>,
    components: &[Option<NodeId>],
    is_in_scope: impl Fn(&pb::DatabaseEntry) -> bool,
) -> Vec<String> {
    let component_of = |name: &str| components[network.id(name)?.index()];
    let local_entries = |router: &String, database: &pb::Database| -> BTreeMap<_, Vec<pb::DatabaseLink>> {
        let local = database
            .entries
            .iter()
            .filter(|entry| is_in_scope(entry) && entry.kind() != "link-opaque")
            .filter(|entry| component_of(&entry.origin) == component_of(router));
        local
            .map(|entry| {
                (
                    (entry.origin.clone(), entry.kind.clone(), entry.id.clone()),
                    entry.links.clone(),
                )
            })
            .collect()
    };
    let mut first_in_component = BTreeMap::new();
    let differences = databases.iter().filter_map(|(router, database)| {
        let own = local_entries(router, database);
        let (first, reference) = first_in_component
            .entry(component_of(router))
            .or_insert_with(|| (router, own.clone()));
        let (origin, ..) = own
            .keys()
            .chain(reference.keys())
            .find(|origin| own.get(*origin) != reference.get(*origin))?;
        Some(format!(
            "the databases of {first} and {router} differ on {origin}"
        ))
    });
    differences.collect()
}

/// Probes a pair. If lossy links drop every probe, the next probes start at the furthest router reached so far. Each
/// hop is then still crossed by a real packet, however unlikely one packet is to cross them all.
async fn probe_in_legs(session: &Session, pair: &Pair) -> ProbeResult {
    let mut leg = pair.clone();
    let mut starts = BTreeSet::from([leg.from.clone()]);
    loop {
        let result = deliver(session, packet(DataKind::Message, &leg), TRIES).await;
        let may_be_chance = result.fate == Fate::Lost && session.state().fleet.truth().has_random_loss();
        let furthest = match result.hops.last() {
            Some(hop) if may_be_chance && !starts.contains(&hop.name) => hop.name.clone(),
            _ => return result,
        };
        starts.insert(furthest.clone());
        leg.from = furthest;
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
        if !must_arrive(&session.state().fleet, &pair) {
            continue;
        }
        if let Some(failure) = probe_in_legs(session, &pair).await.failure() {
            problems.push(format!(
                "a probe from {} to {} failed: {failure}",
                pair.from, pair.to
            ));
        }
    }
    problems
}

/// Runs every check, and returns the problems found.
pub(super) async fn check_consistency(session: &Session) -> Vec<String> {
    settle(session).await;
    let mut problems = Vec::new();
    for _ in 0..CHECK_TRIES {
        let deadline = session.now() + session.state().fleet.truth().timeout();
        if let Err(problems) = prove(session, deadline).await {
            return problems;
        }
        let version = session.state().fleet.version();
        // The proof has already compared the databases of routers in network namespaces, and tested the floods of a
        // protocol without tables.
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
        if problems.is_empty() {
            break;
        }
        // The problems are real only if no router did routing work during the check.
        let was_undisturbed =
            hear_from_all(session, deadline).await && session.state().fleet.version() == version;
        if was_undisturbed {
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

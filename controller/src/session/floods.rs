//! Proves convergence for a protocol without tables, by flooding real packets.

use routefleet_proto::DataKind;
use routefleet_topology::step::Pair;
use routefleet_topology::{NodeId, Probability};

use super::polling::drain_data;
use super::probe::{launch, packet};
use super::state::State;
use super::waiting::Session;

/// How many random routers flood a probe, besides one router in each connected component.
const FLOOD_SOURCES: usize = 16;
const MAX_LISTED: usize = 10;

/// How many copies of a flooded probe each node has received.
fn copies(state: &State, probe: u64) -> Vec<usize> {
    let network = state.fleet.network();
    let mut copies = vec![0; network.ids().len()];
    let last_hops = state
        .probes
        .received(probe)
        .iter()
        .filter_map(|ending| ending.data.as_ref()?.hops.last());
    for router in last_hops.filter_map(|hop| network.id(&hop.name)) {
        copies[router.index()] += 1;
    }
    copies
}

fn draw_sources(state: &mut State, components: &[Option<NodeId>]) -> Vec<NodeId> {
    let mut sources = state
        .random
        .choose_multiple(state.fleet.network().running(), FLOOD_SOURCES);
    sources.extend(components.iter().flatten());
    sources.sort();
    sources.dedup();
    sources
}

/// Floods a probe from some routers. Each probe has to reach, exactly once, every router that its source has a path to.
/// It may miss a router if every path there has a lossy link.
pub(super) async fn check_floods(session: &Session) -> Vec<String> {
    let components = session.state().fleet.network().components(|_| true);
    let lossless_components = session
        .state()
        .fleet
        .network()
        .components(|wire| wire.impairment.loss == Probability::NEVER);
    let may_reach = |source: NodeId, router: NodeId| components[source.index()] == components[router.index()];
    let must_reach = |source: NodeId, router: NodeId| {
        lossless_components[source.index()] == lossless_components[router.index()]
    };
    let nodes = session.state().fleet.network().ids();
    let name = |router| session.state().fleet.network().name(router).to_owned();
    let sources = draw_sources(&mut session.state_mut(), &components);
    let mut probes = Vec::new();
    for source in sources {
        let flood = packet(
            DataKind::Broadcast,
            &Pair {
                from: name(source),
                to: String::new(),
            },
        );
        if let Ok(probe) = launch(session, flood) {
            probes.push((source, probe));
        }
    }
    for (source, probe) in &probes {
        let has_arrived = |state: &State| {
            nodes
                .clone()
                .zip(copies(state, probe.number))
                .all(|(router, copies)| copies > 0 || !must_reach(*source, router))
        };
        session.until(Some(probe.deadline), has_arrived).await;
    }
    drain_data(session).await;
    let mut problems = Vec::new();
    for (source, probe) in &probes {
        for (router, copies) in nodes.clone().zip(copies(&session.state(), probe.number)) {
            let least = usize::from(must_reach(*source, router));
            let most = usize::from(may_reach(*source, router));
            if !(least..=most).contains(&copies) && problems.len() < MAX_LISTED {
                problems.push(format!(
                    "a flood from {} reached {} {copies} times, expected {most}",
                    name(*source),
                    name(router)
                ));
            }
        }
    }
    problems
}

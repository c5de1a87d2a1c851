//! Notices a lab that is as it was before, but has settled on other paths (RFC 4264).

use std::collections::{BTreeMap, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};

use routefleet_topology::bgp::Direction;
use routefleet_topology::{Destination, Network, NodeId};

use crate::reported::LabState;
use crate::route::BgpPath;

/// Past either limit, the states that have not come up for longest are forgotten.
const MAX_STATES: usize = 64;
const MAX_PATHS: usize = 2_000_000;

/// A route that differs between two stable states.
pub struct Difference {
    pub router: NodeId,
    pub destination: Destination,
    pub before: Option<BgpPath>,
    pub now: Option<BgpPath>,
}

pub struct OtherStableState {
    /// The step after which the lab had the earlier state.
    pub earlier_step: String,
    pub differences: Vec<Difference>,
}

struct StableState {
    digest: u64,
    step: String,
    paths: BTreeMap<(NodeId, Destination), BgpPath>,
}

/// The first stable state that the lab had in each of its recent conditions.
#[derive(Default)]
pub struct StableStates(VecDeque<StableState>);

/// Equal for two networks in which BGP has the same stable states.
fn digest_of(network: &Network) -> u64 {
    let hasher = &mut DefaultHasher::new();
    for router in network.running() {
        (router, network.is_leaking(router)).hash(hasher);
        Vec::from_iter(network.prefixes().ids_held_by(router)).hash(hasher);
        let mut neighbors = network.internal_neighbors(router);
        for (link, wire) in network.links_of(router).filter(|(_, wire)| network.works(wire)) {
            let igp_cost = (!network.is_between_ases(wire)).then_some(wire.costs[wire.side(router)].0);
            (
                wire.far_end(router),
                igp_cost,
                network.relation_of_neighbor(link, wire, router),
            )
                .hash(hasher);
            neighbors.push(wire.far_end(router));
        }
        for neighbor in neighbors {
            for direction in [Direction::From, Direction::To] {
                Vec::from_iter(network.rules(router, direction, neighbor)).hash(hasher);
            }
        }
    }
    hasher.finish()
}

impl StableStates {
    /// Takes the state in which the lab has settled after a step. Returns how it differs from the first that the lab had
    /// in the same condition, if it does.
    pub fn note(&mut self, lab: LabState, step: &str) -> Option<OtherStableState> {
        let destinations: Vec<Destination> = lab.network.destinations().collect();
        let mut paths = BTreeMap::new();
        for router in lab.network.running() {
            for &destination in &destinations {
                let path = lab.reported_by(router).bgp_path(destination);
                paths.extend(path.map(|path| ((router, destination), path)));
            }
        }
        let digest = digest_of(lab.network);
        let known = self.0.iter().position(|state| state.digest == digest);
        let Some(earlier) = known.and_then(|index| self.0.remove(index)) else {
            self.remember(StableState {
                digest,
                step: step.into(),
                paths,
            });
            return None;
        };
        let other = compare(&earlier, &paths);
        self.remember(earlier);
        other
    }

    fn remember(&mut self, state: StableState) {
        self.0.push_back(state);
        while self.0.len() > MAX_STATES
            || self.0.iter().map(|state| state.paths.len()).sum::<usize>() > MAX_PATHS
        {
            self.0.pop_front();
        }
    }
}

fn compare(
    earlier: &StableState,
    paths: &BTreeMap<(NodeId, Destination), BgpPath>,
) -> Option<OtherStableState> {
    let gone = earlier.paths.keys().filter(|route| !paths.contains_key(route));
    // A link that was removed and added again has new addresses, so only the AS paths are compared.
    let is_changed = |route: &&(NodeId, Destination)| {
        earlier
            .paths
            .get(route)
            .is_none_or(|before| before.as_path != paths[route].as_path)
    };
    let differences = paths
        .keys()
        .filter(is_changed)
        .chain(gone)
        .map(|route| Difference {
            router: route.0,
            destination: route.1,
            before: earlier.paths.get(route).cloned(),
            now: paths.get(route).cloned(),
        });
    let differences: Vec<Difference> = differences.collect();
    (!differences.is_empty()).then(|| OtherStableState {
        earlier_step: earlier.step.clone(),
        differences,
    })
}

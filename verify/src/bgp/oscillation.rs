//! Notices routers that keep coming back to paths that they have left.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use routefleet_topology::{Destination, Network, NodeId};

use crate::oracle::can_settle;
use crate::reported::RouteChange;
use crate::route::BgpPath;

/// Path exploration may visit a path a few times. After this many visits, the oracle is asked whether the routes can
/// come to rest at all.
const VISITS_TO_SUSPECT: u32 = 10;
/// A path that a router has taken this often belongs to its cycle.
const VISITS_IN_CYCLE: u32 = 3;
const MAX_PATHS_PER_ROUTE: usize = 16;

/// One router's cycle of paths to a destination.
pub struct Oscillation {
    pub router: NodeId,
    pub destination: Destination,
    pub paths: Vec<Arc<[u32]>>,
}

#[derive(Default)]
struct History {
    visits: Vec<(BgpPath, u32)>,
    last_change: Duration,
}

/// Covers the time since the lab last changed.
#[derive(Default)]
pub struct OscillationWatch {
    histories: BTreeMap<(Destination, NodeId), History>,
    examined: BTreeSet<Destination>,
    is_endless: bool,
}

impl OscillationWatch {
    pub fn note(&mut self, network: &Network, change: &RouteChange) {
        let Some(path) = &change.bgp_path else { return };
        let history = self
            .histories
            .entry((change.destination, change.router))
            .or_default();
        history.last_change = change.at;
        let Some((_, visits)) = history.visits.iter_mut().find(|(known, _)| known == path) else {
            if history.visits.len() == MAX_PATHS_PER_ROUTE {
                history.visits.remove(0);
            }
            history.visits.push((path.clone(), 1));
            return;
        };
        *visits += 1;
        if *visits >= VISITS_TO_SUSPECT && self.examined.insert(change.destination) {
            self.is_endless |= !can_settle(network, change.destination);
        }
    }

    /// Routers are seen to cycle, and the oracle's routers do not come to rest either. Waiting would be in vain.
    pub fn is_endless(&self) -> bool {
        self.is_endless
    }

    /// The cycles of the routers that have still changed their path since a given time.
    pub fn cycles_since(&self, since: Duration) -> impl Iterator<Item = Oscillation> {
        let recent = self
            .histories
            .iter()
            .filter(move |(_, history)| history.last_change >= since);
        recent.filter_map(|(&(destination, router), history)| {
            let repeated = history
                .visits
                .iter()
                .filter(|(_, visits)| *visits >= VISITS_IN_CYCLE);
            let paths: Vec<_> = repeated.map(|(path, _)| path.as_path.clone()).collect();
            (!paths.is_empty()).then_some(Oscillation {
                router,
                destination,
                paths,
            })
        })
    }
}

//! The oracle of BGP. It shares no code with the routers.
//!
//! Where policy allows only one stable state, the oracle computes it from the lab alone. Otherwise it takes the
//! neighbour that each router has chosen, works out from those choices what every router is offered, and expects the
//! best of that. If all routers then have what is expected, the state is stable.
//!
//! | module | job |
//! |---|---|
//! | `igp`, `sessions` | the shortest paths within each AS, and the sessions that are up |
//! | `route`, `offer`, `ranking` | a route, what a session makes of it, and which of several is best |
//! | `states` | the routes of all routers to one destination |
//! | `uniqueness` | whether there is only one stable state |

mod igp;
mod offer;
mod ranking;
mod route;
mod sessions;
mod states;
mod uniqueness;

use std::collections::BTreeMap;

use routefleet_topology::{Cost, Destination, Network, NodeId, PrefixId};

use self::igp::Igp;
use self::route::Choice;
use self::sessions::Sessions;
use self::states::Announcement;
use super::interface::{JudgedBy, Oracle};
use crate::reported::LabState;
use crate::route::{BgpPath, NextHops, Route};

pub(super) struct BgpTables {
    igp: Igp,
    sessions: Sessions,
    /// There is one stable state, whichever routers announce a prefix.
    is_always_unique: bool,
    /// The cost at which each running router holds each of its prefixes.
    connected: BTreeMap<(NodeId, Destination), Cost>,
    /// For each destination that is announced, the route that each router has learned, by the router's id.
    learned: BTreeMap<Destination, Vec<Option<Choice>>>,
}

pub(super) fn judged_by(network: &Network) -> JudgedBy {
    let igp = Igp::new(network);
    if uniqueness::has_one_stable_state(network, &Sessions::new(network, &igp)) {
        JudgedBy::Oracle
    } else {
        JudgedBy::Stability
    }
}

/// Whether the routes to a destination come to rest, if the routers decide one after another.
pub(crate) fn can_settle(network: &Network, destination: Destination) -> bool {
    let igp = Igp::new(network);
    let sessions = Sessions::new(network, &igp);
    let announcement = Announcement::new(network, &igp, &sessions, destination);
    announcement.is_none_or(|announcement| announcement.settle_in_turns().is_some())
}

impl BgpTables {
    pub(super) fn new(lab: LabState) -> Self {
        let network = lab.network;
        let igp = Igp::new(network);
        let sessions = Sessions::new(network, &igp);
        let is_unique = uniqueness::has_one_stable_state(network, &sessions);
        let mut learned = BTreeMap::new();
        for destination in network.destinations() {
            let Some(announcement) = Announcement::new(network, &igp, &sessions, destination) else {
                continue;
            };
            let computed = is_unique.then(|| announcement.settle_in_turns()).flatten();
            let choices = computed.unwrap_or_else(|| announcement.best_given_reports(lab));
            learned.insert(destination, choices);
        }
        let mut tables = BgpTables {
            is_always_unique: is_unique && uniqueness::has_only_usual_policy(network, &sessions),
            igp,
            sessions,
            connected: BTreeMap::new(),
            learned,
        };
        tables.note_holders(network);
        tables
    }

    fn note_holders(&mut self, network: &Network) {
        self.connected.clear();
        for prefix in network.prefixes().ids() {
            for (holder, cost) in network.prefixes().holders(prefix) {
                self.connected.insert((holder, Destination::Prefix(prefix)), cost);
            }
        }
    }

    fn choice(&self, router: NodeId, destination: Destination) -> Option<&Choice> {
        self.learned.get(&destination)?[router.index()].as_ref()
    }
}

impl Oracle for BgpTables {
    fn route(&self, router: NodeId, destination: Destination) -> Option<Route> {
        if let Some(choice) = self.choice(router, destination) {
            let next_hops = if choice.is_external {
                NextHops::from_slice(&[choice.exit])
            } else {
                self.igp.next_hops(router, choice.exit)
            };
            let cost = Cost(Cost::ONE.0 * choice.as_path.length() as u64);
            return Some(Route { cost, next_hops });
        }
        match destination {
            Destination::Node(node) if node == router => None,
            Destination::Node(node) => Some(Route {
                cost: self.igp.cost(router, node)?,
                next_hops: self.igp.next_hops(router, node),
            }),
            Destination::Prefix(_) => Some(Route {
                cost: *self.connected.get(&(router, destination))?,
                next_hops: NextHops::from_slice(&[router]),
            }),
        }
    }

    fn bgp_path(&self, router: NodeId, destination: Destination) -> Option<BgpPath> {
        let choice = self.choice(router, destination)?;
        Some(BgpPath {
            neighbor: choice.neighbor,
            as_path: choice.as_path.0.clone(),
        })
    }

    fn follow_prefix(&mut self, network: &Network, prefix: PrefixId) -> bool {
        if !self.is_always_unique {
            return false;
        }
        let destination = Destination::Prefix(prefix);
        self.note_holders(network);
        self.learned.remove(&destination);
        let Some(announcement) = Announcement::new(network, &self.igp, &self.sessions, destination) else {
            return true;
        };
        let Some(choices) = announcement.settle_in_turns() else {
            return false;
        };
        self.learned.insert(destination, choices);
        true
    }

    fn highest_cost(&self) -> Cost {
        Cost(u64::MAX)
    }
}

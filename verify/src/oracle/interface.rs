//! The interface that every oracle implements.

use routefleet_topology::ospf::AreaId;
use routefleet_topology::{Cost, Destination, Network, NodeId, PrefixId};

use crate::route::{BgpPath, Route};

/// What a verdict of convergence rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JudgedBy {
    /// The one right answer is known from the lab alone.
    Oracle,
    /// There may be several right answers. The oracle then depends on the routers' reports, and they agree with it if
    /// each router has the best of what its neighbours offer. Under users' own configurations no answer is known, and
    /// the tables have to be at rest, without loops or black holes.
    Stability,
}

impl JudgedBy {
    pub fn word(self) -> &'static str {
        match self {
            JudgedBy::Oracle => "oracle",
            JudgedBy::Stability => "stability",
        }
    }
}

/// A router at which packets for a destination can leave the links of an area, and the cost from there.
#[derive(Clone, Copy)]
pub struct AreaExit {
    pub area: AreaId,
    pub router: NodeId,
    pub cost: Cost,
}

pub trait Oracle {
    /// The route that a running router should have, with every equal-cost next hop. `None`: it should have none.
    fn route(&self, router: NodeId, destination: Destination) -> Option<Route>;

    /// The path of that route, if BGP should have learned it.
    fn bgp_path(&self, _router: NodeId, _destination: Destination) -> Option<BgpPath> {
        None
    }

    /// For fast reroute: all the exits that a router could use for a destination, and not only the nearest.
    fn area_exits(&self, _router: NodeId, _destination: Destination, _network: &Network) -> Vec<AreaExit> {
        Vec::new()
    }

    /// Follows a change of the routers that hold a prefix, which is the network's only change since the last. Returns
    /// false if the oracle cannot, and has to be made anew. If it can, what the lab is judged by stays the same.
    fn follow_prefix(&mut self, _network: &Network, _prefix: PrefixId) -> bool {
        false
    }

    /// An upper bound on the cost of any correct route.
    fn highest_cost(&self) -> Cost;
}

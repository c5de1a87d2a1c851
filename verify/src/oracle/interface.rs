//! The interface that every oracle implements.

use routefleet_topology::{Cost, Destination, NodeId};

use crate::reported::Route;

pub trait Oracle {
    /// The route that a running router should have, with every equal-cost next hop. `None`: it should have none.
    fn route(&self, router: NodeId, destination: Destination) -> Option<Route>;

    /// An upper bound on the cost of any correct route.
    fn highest_cost(&self) -> Cost;
}

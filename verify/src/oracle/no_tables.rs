//! The oracle of a protocol that floods its data, and so should have no route at all.

use routefleet_topology::{Cost, Destination, NodeId};

use super::interface::Oracle;
use crate::route::Route;

pub(super) struct NoTables;

impl Oracle for NoTables {
    fn route(&self, _: NodeId, _: Destination) -> Option<Route> {
        None
    }

    fn highest_cost(&self) -> Cost {
        Cost::ZERO
    }
}

//! The right table of each router. An oracle is a file here, and an arm in [`for_lab`].

mod interface;
mod no_tables;
mod shortest_paths;

use routefleet_topology::{Distances, Metric};

pub use self::interface::Oracle;
use self::no_tables::NoTables;
use self::shortest_paths::ShortestPaths;
use crate::reported::LabState;

/// The oracle of the lab's protocol. It holds until the network changes, or a cost that a router measures.
pub fn for_lab(lab: LabState, metric: Metric) -> Box<dyn Oracle> {
    if !lab.network.protocol().keeps_tables {
        return Box::new(NoTables);
    }
    let distances = match (lab.starting_network, metric) {
        (Some(map), _) => Distances::new(map),
        (None, Metric::Cost) => Distances::new(lab.network),
        (None, Metric::Rtt) => Distances::with_costs(lab.network, |router, link| {
            lab.reported_by(router).adjacencies.get(&link).copied()
        }),
    };
    Box::new(ShortestPaths::new(distances, lab.network.prefixes()))
}

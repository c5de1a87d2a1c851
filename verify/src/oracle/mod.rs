//! Oracles compute the correct table of each router. Each oracle has a module here, and an arm in [`for_lab`].

mod attached_hosts;
mod bgp;
mod interface;
mod no_tables;
mod ospf;
mod shortest_paths;

use routefleet_topology::{Distances, Metric, Network};

use self::attached_hosts::WithAttachedHosts;
use self::bgp::BgpTables;
pub(crate) use self::bgp::can_settle;
pub use self::interface::{AreaExit, JudgedBy, Oracle};
use self::no_tables::NoTables;
use self::ospf::OspfTables;
use self::shortest_paths::ShortestPaths;
use crate::reported::LabState;

pub fn judged_by(network: &Network) -> JudgedBy {
    if network.has_devices() {
        JudgedBy::Stability
    } else if network.protocol().has_autonomous_systems {
        bgp::judged_by(network)
    } else {
        JudgedBy::Oracle
    }
}

/// The oracle for the lab's protocol. It stays valid until the network, a measured cost or a reported carrier
/// changes. Where the lab is judged by stability, any change of a reported route ends that too.
pub fn for_lab(lab: LabState, metric: Metric) -> Box<dyn Oracle> {
    let oracle = for_protocol(lab, metric);
    if lab.network.runtime().forwards_in_kernel && lab.network.hosts().next().is_some() {
        return Box::new(WithAttachedHosts::new(lab.network, oracle));
    }
    oracle
}

fn for_protocol(lab: LabState, metric: Metric) -> Box<dyn Oracle> {
    // No route is expected of a lab with devices, which `stability` judges.
    if !lab.network.protocol().keeps_tables || lab.network.has_devices() {
        return Box::new(NoTables);
    }
    if lab.network.protocol().has_autonomous_systems {
        return Box::new(BgpTables::new(lab));
    }
    if !lab.network.is_flat() {
        return Box::new(OspfTables::new(lab));
    }
    let distances = match (lab.starting_network, metric) {
        (Some(map), _) => Distances::new(map),
        (None, Metric::Cost) => Distances::new(lab.network),
        (None, Metric::Rtt) => Distances::with_costs(lab.network, |router, link| {
            lab.reported_by(router).adjacencies.cost(link)
        }),
    };
    Box::new(ShortestPaths::new(distances, lab.network.prefixes()))
}

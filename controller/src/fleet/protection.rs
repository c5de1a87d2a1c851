//! Reads the backups and the steering in a router's reports, and sums the backups up for an event.

use std::sync::Arc;
use std::time::Duration;

use routefleet_proto as pb;
use routefleet_topology::{Destination, Network, NodeId};
use routefleet_verify::LabState;
use routefleet_verify::backups::Coverage;
use routefleet_verify::protection::{Backup, Backups, NeighborBackups, PathTree, Steering, Way};

use super::addresses::{self, ResolvedDestination};

const MAX_UNPROTECTED_LISTED: usize = 1000;

/// The error holds the part that could not be read.
type Read<T> = Result<T, Box<str>>;

fn read_router(network: &Network, name: &str) -> Read<NodeId> {
    match addresses::resolve_unmarked(network, name) {
        ResolvedDestination::Destination(Destination::Node(node)) => Ok(node),
        _ => Err(name.into()),
    }
}

/// `None` for an address that a link was assigned, since the judge ignores the routes to those.
fn read_destination(network: &Network, text: &str, is_prefix: bool) -> Read<Option<Destination>> {
    match addresses::resolve(network, text, is_prefix) {
        ResolvedDestination::Destination(destination) => Ok(Some(destination)),
        ResolvedDestination::Link(_) => Ok(None),
        ResolvedDestination::Unknown(name) => Err(name),
    }
}

fn read_tree(network: &Network, tree: Option<&pb::PathTree>) -> Read<PathTree> {
    let places = tree
        .into_iter()
        .flat_map(|tree| tree.routers.iter().zip(&tree.previous));
    let hops = places.map(|(name, previous)| Ok((read_router(network, name)?, *previous)));
    PathTree::new(hops.collect::<Read<_>>()?).ok_or_else(|| "a path that has no start".into())
}

fn read_neighbor(network: &Network, report: &pb::NeighborBackups) -> Read<(NodeId, NeighborBackups)> {
    let mut backups = NeighborBackups {
        detours: read_tree(network, report.detours.as_ref())?,
        ..Default::default()
    };
    for route in &report.routes {
        let way = match route.alternate.as_str() {
            "" => Way::Detour(route.detour),
            alternate => Way::Alternate(read_router(network, alternate)?),
        };
        if let Some(destination) = read_destination(network, &route.destination, route.is_prefix)? {
            let protects_node = route.protects_node;
            backups.routes.insert(destination, Backup { way, protects_node });
        }
    }
    Ok((read_router(network, &report.neighbor)?, backups))
}

pub(super) fn read_backups(network: &Network, report: &pb::Backups) -> Backups {
    let mut backups = Backups::default();
    for neighbor in &report.neighbors {
        match read_neighbor(network, neighbor) {
            Ok((neighbor, of_neighbor)) => backups.by_neighbor.extend([(neighbor, of_neighbor)]),
            Err(part) => backups.unreadable = Some(part),
        }
    }
    backups
}

/// Returns the steering with the time from which it holds. A route that cannot be read is left out.
pub(super) fn read_steering(network: &Network, report: &pb::Steering) -> (Duration, Arc<Steering>) {
    let route = |route: &pb::SteeredRoute| {
        let destination = read_destination(network, &route.destination, route.is_prefix).ok()??;
        Some((destination, route.path))
    };
    let steering = Steering {
        paths: read_tree(network, report.paths.as_ref()).unwrap_or_default(),
        routes: report.routes.iter().filter_map(route).collect(),
    };
    (Duration::from_nanos(report.at_ns), Arc::new(steering))
}

/// `None` without fast reroute.
pub(crate) fn of_event(lab: LabState, fell_back: bool) -> Option<pb::Protection> {
    let network = lab.network;
    let coverage = network.has_fast_reroute().then(|| Coverage::new(lab))?;
    let unprotected = coverage
        .unprotected
        .iter()
        .map(|(router, destination)| pb::UnprotectedRoute {
            router: network.name(*router).into(),
            destination: network.destination_name(*destination),
        });
    Some(pb::Protection {
        routes: coverage.protected + coverage.unprotected.len() as u64,
        protected: coverage.protected,
        by_alternates: coverage.by_alternates,
        node_protected: coverage.node_protected,
        unprotected: unprotected.take(MAX_UNPROTECTED_LISTED).collect(),
        fell_back,
    })
}

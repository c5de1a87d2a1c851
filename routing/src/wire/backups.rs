//! Backups and steering, as a router reports them and as it shows them to users.

use routefleet_proto as pb;

use crate::context::Context;
use crate::destinations::{Destination, DestinationId, Destinations};
use crate::fast_reroute::{Backup, Backups, PathTree, Steering, Way};
use crate::fib::Route;
use crate::units::Time;

fn path_tree(tree: &PathTree, destinations: &Destinations) -> pb::PathTree {
    pb::PathTree {
        routers: tree
            .hops
            .iter()
            .map(|(router, _)| destinations.name(*router).into())
            .collect(),
        previous: tree.hops.iter().map(|(_, previous)| *previous).collect(),
    }
}

fn route_backup(destination: DestinationId, backup: Backup, destinations: &Destinations) -> pb::RouteBackup {
    let destination = destinations.get(destination);
    let (alternate, detour) = match backup.way {
        Way::Alternate(neighbor) => (destinations.name(neighbor), 0),
        Way::Detour(place) => ("", place),
    };
    pb::RouteBackup {
        destination: destination.to_string(),
        is_prefix: matches!(destination, Destination::Prefix(_)),
        alternate: alternate.into(),
        detour,
        protects_node: backup.protects_node,
    }
}

pub(crate) fn report(backups: &Backups, destinations: &Destinations) -> pb::Backups {
    let of_neighbor = |(neighbor, detours): (&DestinationId, &PathTree)| {
        let hops = backups.next_hops.iter().filter(|hop| hop.neighbor == *neighbor);
        pb::NeighborBackups {
            neighbor: destinations.name(*neighbor).into(),
            detours: Some(path_tree(detours, destinations)),
            routes: hops
                .filter_map(|hop| Some(route_backup(hop.destination, hop.backup?, destinations)))
                .collect(),
        }
    };
    pb::Backups {
        neighbors: backups.detours.iter().map(of_neighbor).collect(),
    }
}

pub(crate) fn steering(steering: &Steering, destinations: &Destinations, at: Time) -> pb::Steering {
    let route = |&(destination, path): &(DestinationId, u32)| pb::SteeredRoute {
        destination: destinations.get(destination).to_string(),
        is_prefix: matches!(destinations.get(destination), Destination::Prefix(_)),
        path,
    };
    pb::Steering {
        at_ns: pb::nanos(at),
        paths: Some(path_tree(&steering.paths, destinations)),
        routes: steering.routes.iter().map(route).collect(),
    }
}

/// The backups of a route's present next hops, for `routes` and `prefixes`.
pub(super) fn of_route(context: &Context, destination: DestinationId, route: &Route) -> Vec<pb::Backup> {
    let Some(backups) = context
        .fast_reroute
        .as_ref()
        .map(|fast_reroute| fast_reroute.backups())
    else {
        return Vec::new();
    };
    let name = |router| context.destinations.name(router).to_owned();
    let describe = |neighbor| {
        let backup = backups.get(destination, neighbor)?;
        let (kind, next_hop, path) = match backup.way {
            Way::Alternate(alternate) => ("alternate", name(alternate), Vec::new()),
            Way::Detour(place) => {
                let mut path: Vec<String> = backups
                    .detours
                    .get(&neighbor)?
                    .backwards_from(place)
                    .map(name)
                    .collect();
                path.reverse();
                ("steered", path.first()?.clone(), path)
            }
        };
        Some(pb::Backup {
            replaces: name(neighbor),
            next_hop,
            kind: kind.into(),
            protection: if backup.protects_node { "node" } else { "link" }.into(),
            path,
        })
    };
    let mut described: Vec<pb::Backup> = route.neighbors().filter_map(describe).collect();
    described.sort_by(|a, b| a.replaces.cmp(&b.replaces));
    described
}

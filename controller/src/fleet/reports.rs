//! Reads the adjacencies and table rows in a router's reports. Each router numbers the destinations in its own way.

use std::collections::HashSet;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use routefleet_proto as pb;
use routefleet_topology::ospf::AreaId;
use routefleet_topology::{Cost, Destination, LinkId, Network, NodeId};
use routefleet_verify::{BgpPath, NextHops, ReportedState, Route, RouteChange};

use super::addresses::{self, ResolvedDestination};

/// AS paths that no route has any more are pruned only when there are at least this many.
const MIN_PATHS_TO_PRUNE: usize = 1024;

/// One copy of each AS path, for the routes of all the routers.
#[derive(Default)]
pub(super) struct SharedAsPaths {
    known: HashSet<Arc<[u32]>>,
    count_after_pruning: usize,
}

impl SharedAsPaths {
    fn share(&mut self, numbers: &[u32]) -> Arc<[u32]> {
        if let Some(known) = self.known.get(numbers) {
            return known.clone();
        }
        if self.known.len() >= MIN_PATHS_TO_PRUNE.max(self.count_after_pruning * 2) {
            self.known.retain(|known| Arc::strong_count(known) > 1);
            self.count_after_pruning = self.known.len();
        }
        let path: Arc<[u32]> = numbers.into();
        self.known.insert(path.clone());
        path
    }
}

/// The place, the neighbour and the AS path of each row that BGP has learned.
fn bgp_paths(batch: &pb::RouteChanges) -> impl Iterator<Item = (u32, Ipv4Addr, &[u32])> {
    let mut remaining_numbers = &batch.as_numbers[..];
    let rows = batch
        .bgp_rows
        .iter()
        .zip(&batch.bgp_neighbors)
        .zip(&batch.as_path_counts);
    rows.map_while(move |((place, neighbor), count)| {
        Some((
            *place,
            Ipv4Addr::from(*neighbor),
            remaining_numbers.split_off(..*count as usize)?,
        ))
    })
}

/// Maps one router's destination numbers to the lab's destinations.
#[derive(Default)]
pub(super) struct ReportReader {
    destinations: Vec<ResolvedDestination>,
}

impl ReportReader {
    fn destination(&self, number: u32) -> ResolvedDestination {
        self.destinations
            .get(number as usize)
            .cloned()
            .unwrap_or_else(|| ResolvedDestination::Unknown(format!("#{number}").into()))
    }

    /// Resolves next hops. The error is the name of a next hop that is not a router or host of the lab.
    fn next_hops(&self, numbers: &[u32], network: &Network) -> Result<NextHops, Box<str>> {
        let mut next_hops = NextHops::new();
        for &number in numbers {
            match self.destination(number) {
                ResolvedDestination::Destination(Destination::Node(node)) => next_hops.push(node),
                ResolvedDestination::Destination(prefix) => {
                    return Err(network.destination_name(prefix).into());
                }
                ResolvedDestination::Link(name) | ResolvedDestination::Unknown(name) => return Err(name),
            }
        }
        next_hops.sort();
        Ok(next_hops)
    }

    /// Brings `state` up to date, and returns the rows that changed.
    pub(super) fn read(
        &mut self,
        router: NodeId,
        report: &pb::ManageResponse,
        network: &Network,
        state: &mut ReportedState,
        as_paths: &mut SharedAsPaths,
    ) -> Vec<RouteChange> {
        if report.full {
            self.destinations.clear();
            *state = ReportedState::default();
        }
        state.reserve(network);
        state.database_digest = report.database_digest;
        state.area_digests = report
            .database_digests
            .iter()
            .map(|of| (of.area.map(AreaId), of.digest))
            .collect();
        state.without_carrier = report
            .ports_without_carrier
            .iter()
            .map(|port| LinkId(*port))
            .collect();
        state.adjacencies = report
            .adjacencies
            .iter()
            .map(|up| (LinkId(up.port), Cost(up.cost_milli)))
            .collect();
        for (index, name) in (0..).zip(&report.names) {
            let is_prefix = report.prefix_places.binary_search(&index).is_ok();
            self.destinations
                .push(addresses::resolve(network, name, is_prefix));
        }
        let mut changes = Vec::new();
        for batch in &report.route_changes {
            let at = Duration::from_nanos(batch.at_ns);
            let mut remaining_hops = &batch.next_hops[..];
            let mut bgp_paths = bgp_paths(batch).peekable();
            for (((&number, &cost), &count), place) in batch
                .destinations
                .iter()
                .zip(&batch.costs_milli)
                .zip(&batch.next_hop_counts)
                .zip(0..)
            {
                let (hops, rest) = remaining_hops.split_at(remaining_hops.len().min(count as usize));
                remaining_hops = rest;
                let exists = count > 0 || batch.discard_rows.binary_search(&place).is_ok();
                let bgp_path = bgp_paths
                    .next_if(|(row, ..)| *row == place)
                    .map(|(_, neighbor, numbers)| BgpPath {
                        neighbor,
                        as_path: as_paths.share(numbers),
                    });
                state.unknown_names.remove(&number);
                match (self.destination(number), self.next_hops(hops, network)) {
                    (ResolvedDestination::Link(_), _) => {}
                    (ResolvedDestination::Destination(destination), Ok(next_hops)) => {
                        let route = Route {
                            cost: Cost(cost),
                            next_hops,
                        };
                        // An IP router has a connected route to its own loopback address, which the lab does not count
                        // as a route.
                        let is_own_loopback = destination == router.into() && route.is_connected_at(router);
                        let route = (exists && !is_own_loopback).then_some(route);
                        changes.extend(state.set_route(at, router, destination, route, bgp_path));
                    }
                    (ResolvedDestination::Unknown(name), _) | (_, Err(name)) => {
                        if exists {
                            state.unknown_names.insert(number, name);
                        }
                    }
                }
            }
        }
        changes
    }
}

//! Reads the adjacencies and table rows in a router's reports. Each router numbers the destinations in its own way.

use std::time::Duration;

use routefleet_proto as pb;
use routefleet_topology::ospf::AreaId;
use routefleet_topology::{Cost, Destination, LinkId, Network, NodeId};
use routefleet_verify::{NextHops, ReportedState, Route, RouteChange};

use super::addresses::{self, ResolvedDestination};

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
    ) -> Vec<RouteChange> {
        if report.full {
            self.destinations.clear();
            *state = ReportedState::default();
        }
        state.reserve(network.ids().len());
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
                        changes.extend(state.set_route(at, router, destination, route));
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

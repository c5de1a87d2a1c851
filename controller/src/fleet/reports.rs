//! Reads the adjacencies and table rows of a router's reports, in which it numbers destinations in its own way.

use std::time::Duration;

use routefleet_proto as pb;
use routefleet_topology::{Cost, Destination, LinkId, Network, NodeId};
use routefleet_verify::{NextHops, ReportedState, Route, RouteChange};

use super::addresses::{self, Meaning};

/// What each of one router's numbers stands for.
#[derive(Default)]
pub(super) struct ReportReader {
    meanings: Vec<Meaning>,
}

impl ReportReader {
    fn meaning(&self, number: u32) -> Meaning {
        self.meanings
            .get(number as usize)
            .cloned()
            .unwrap_or_else(|| Meaning::Unknown(format!("#{number}").into()))
    }

    /// The error is the name of a next hop that is no router or host of the lab.
    fn next_hops(&self, numbers: &[u32], network: &Network) -> Result<NextHops, Box<str>> {
        let mut next_hops = NextHops::new();
        for &number in numbers {
            match self.meaning(number) {
                Meaning::Destination(Destination::Node(node)) => next_hops.push(node),
                Meaning::Destination(prefix) => return Err(network.destination_name(prefix).into()),
                Meaning::Link(name) | Meaning::Unknown(name) => return Err(name),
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
            self.meanings.clear();
            *state = ReportedState::default();
        }
        state.reserve(network.ids().len());
        state.database_digest = report.database_digest;
        state.adjacencies = report
            .adjacencies
            .iter()
            .map(|up| (LinkId(up.port), Cost(up.cost_milli)))
            .collect();
        for (place, name) in (0..).zip(&report.names) {
            let is_prefix = report.prefix_places.binary_search(&place).is_ok();
            self.meanings.push(addresses::meaning(network, name, is_prefix));
        }
        let mut changes = Vec::new();
        for batch in &report.route_changes {
            let at = Duration::from_nanos(batch.at_ns);
            let mut later_hops = &batch.next_hops[..];
            for ((&number, &cost), &count) in batch
                .destinations
                .iter()
                .zip(&batch.costs_milli)
                .zip(&batch.next_hop_counts)
            {
                let (hops, rest) = later_hops.split_at(later_hops.len().min(count as usize));
                later_hops = rest;
                state.unknown_names.remove(&number);
                match (self.meaning(number), self.next_hops(hops, network)) {
                    (Meaning::Link(_), _) => {}
                    (Meaning::Destination(destination), Ok(next_hops)) => {
                        let route = Route {
                            cost: Cost(cost),
                            next_hops,
                        };
                        // A router that speaks IP holds its own loopback address, which is no route of the lab's.
                        let is_own_loopback = destination == router.into() && route.is_connected_at(router);
                        let route = (count > 0 && !is_own_loopback).then_some(route);
                        changes.extend(state.set_route(at, router, destination, route));
                    }
                    (Meaning::Unknown(name), _) | (_, Err(name)) => {
                        if count > 0 {
                            state.unknown_names.insert(number, name);
                        }
                    }
                }
            }
        }
        changes
    }
}

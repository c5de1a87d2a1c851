//! Reads the adjacencies and table rows in a router's reports. Each router numbers the destinations in its own way.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use std::time::Duration;

use routefleet_proto as pb;
use routefleet_topology::ospf::AreaId;
use routefleet_topology::{Cost, Destination, LinkId, Network, NodeId};
use routefleet_verify::{NextHops, ReportedState, Route, RouteChange, SharedRoutes};

use super::addresses::{self, ResolvedDestination};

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
    /// `None` for a name that is no destination of the lab. Those are few, and are in `other_names`.
    destinations: Vec<Option<Destination>>,
    /// Each with whether the router marked it as a prefix. The lab may get such a destination later.
    other_names: BTreeMap<u32, (Box<str>, bool)>,
}

impl ReportReader {
    fn destination(&self, number: u32, network: &Network) -> ResolvedDestination {
        if let Some(Some(destination)) = self.destinations.get(number as usize) {
            return ResolvedDestination::Destination(*destination);
        }
        match self.other_names.get(&number) {
            Some((name, is_prefix)) => addresses::resolve(network, name, *is_prefix),
            None => ResolvedDestination::Unknown(format!("#{number}").into()),
        }
    }

    fn add_name(&mut self, name: &str, is_prefix: bool, network: &Network) {
        if let ResolvedDestination::Destination(destination) = addresses::resolve(network, name, is_prefix) {
            self.destinations.push(Some(destination));
        } else {
            self.other_names
                .insert(self.destinations.len() as u32, (name.into(), is_prefix));
            self.destinations.push(None);
        }
    }

    /// Call this when a node has been given another address, since its old one may now be another node's.
    pub(super) fn forget_node(&mut self, node: NodeId, old_name: &str) {
        for (number, destination) in (0..).zip(&mut self.destinations) {
            if destination.take_if(|known| *known == node.into()).is_some() {
                self.other_names.insert(number, (old_name.into(), false));
            }
        }
    }

    /// Resolves next hops. The error is the name of a next hop that is not a router or host of the lab.
    fn next_hops(&self, numbers: &[u32], network: &Network) -> Result<NextHops, Box<str>> {
        let mut next_hops = NextHops::new();
        for &number in numbers {
            match self.destination(number, network) {
                ResolvedDestination::Destination(Destination::Node(node)) => next_hops.push(node),
                // The loopback address of a device is a prefix too.
                ResolvedDestination::Destination(Destination::Prefix(id)) => {
                    let prefix = network.prefixes().prefix(id);
                    if prefix.prefix_len() < 32 || !network.has_devices() {
                        return Err(prefix.to_string().into());
                    }
                    next_hops.push(
                        network
                            .node_with_loopback(prefix.addr())
                            .ok_or_else(|| prefix.addr().to_string())?,
                    );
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
        shared: &mut SharedRoutes,
    ) -> Vec<RouteChange> {
        if report.full {
            *self = ReportReader::default();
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
            self.add_name(name, is_prefix, network);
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
                let bgp_path = bgp_paths.next_if(|(row, ..)| *row == place);
                state.unknown_names.remove(&number);
                match (self.destination(number, network), self.next_hops(hops, network)) {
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
                        changes.extend(match (route, bgp_path) {
                            (Some(route), Some((_, neighbor, as_path))) => {
                                let learned = (neighbor, shared.share(route, as_path));
                                state.set_bgp_route(at, router, destination, learned)
                            }
                            (route, _) => state.set_route(at, router, destination, route),
                        });
                    }
                    // No neighbour takes the packets for this gateway.
                    (ResolvedDestination::Destination(destination), Err(gateway))
                        if network.has_devices() =>
                    {
                        state.unknown_names.insert(number, gateway);
                        let discard = Route {
                            cost: Cost(cost),
                            next_hops: NextHops::new(),
                        };
                        changes.extend(state.set_route(at, router, destination, Some(discard)));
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

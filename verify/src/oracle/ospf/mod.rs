//! The oracle of OSPF with areas, subnets and external routes, where routes are not simply shortest paths.
//!
//! It knows the whole network at once, and works out what each router advertises and so what each router chooses. It
//! shares no code with the routers. Numbers in brackets are sections of RFC 2328.

mod area_paths;
mod between_areas;
mod domain;
mod external;
mod route;
mod routers;
mod within_areas;

use std::collections::BTreeMap;

use routefleet_topology::{Cost, Destination, Ipv4Net, Network, NodeId};

use self::domain::Domain;
use self::route::{Preference, Table};
use super::interface::{AreaExit, Oracle};
use crate::reported::LabState;
use crate::route::{NextHops, Route};

pub(super) struct OspfTables(BTreeMap<(NodeId, Destination), (Route, Vec<AreaExit>)>);

impl OspfTables {
    pub(super) fn new(lab: LabState) -> Self {
        let network = lab.network;
        let domain = Domain::new(lab);
        let mut tables = within_areas::tables(&domain);
        between_areas::add_routes(&domain, &mut tables);
        external::add_routes(&domain, &mut tables);

        let mut routes = BTreeMap::new();
        for (router, table) in tables {
            for (prefix, route) in forwarding_table(&domain, router, table) {
                let loopback = || {
                    network
                        .node_with_loopback(prefix.addr())
                        .filter(|_| prefix.prefix_len() == 32)
                };
                let destination = network.prefixes().id(prefix).map(Destination::Prefix);
                if let Some(destination) = destination.or_else(|| loopback().map(Destination::Node))
                    && destination != router.into()
                {
                    routes.insert((router, destination), route);
                }
            }
        }
        OspfTables(routes)
    }
}

/// A connected route wins over whatever OSPF has found.
fn forwarding_table(
    domain: &Domain,
    router: NodeId,
    table: Table,
) -> BTreeMap<Ipv4Net, (Route, Vec<AreaExit>)> {
    let facts = &domain.routers[&router];
    let mut routes = BTreeMap::new();
    for (prefix, found) in table.networks {
        let metric = match found.preference {
            Preference::External2 { metric } => metric,
            _ => found.metric,
        };
        let is_own_address = prefix.prefix_len() == 32 && facts.addresses.contains(&prefix.addr());
        let is_left_out =
            found.preference == Preference::Discard && !facts.departures.installs_discard_routes;
        if !is_own_address && !is_left_out {
            let mut next_hops: NextHops = found.exits.iter().map(|exit| exit.neighbor).collect();
            next_hops.dedup();
            let cost_of = |metric| Cost(metric * routers::metric_unit(domain.network));
            let exits = found.last_routers.iter().map(|&(area, router, rest)| AreaExit {
                area,
                router,
                cost: cost_of(rest),
            });
            let cost = cost_of(metric);
            routes.insert(prefix, (Route { cost, next_hops }, exits.collect()));
        }
    }
    for (prefix, cost) in &facts.connected {
        let route = Route {
            cost: *cost,
            next_hops: NextHops::from_slice(&[router]),
        };
        routes.insert(*prefix, (route, Vec::new()));
    }
    routes
}

impl Oracle for OspfTables {
    fn route(&self, router: NodeId, destination: Destination) -> Option<Route> {
        self.0.get(&(router, destination)).map(|(route, _)| route.clone())
    }

    fn area_exits(&self, router: NodeId, destination: Destination, _: &Network) -> Vec<AreaExit> {
        let found = self.0.get(&(router, destination));
        found.map(|(_, exits)| exits.clone()).unwrap_or_default()
    }

    fn highest_cost(&self) -> Cost {
        self.0
            .values()
            .map(|(route, _)| route.cost)
            .max()
            .unwrap_or(Cost::ZERO)
    }
}

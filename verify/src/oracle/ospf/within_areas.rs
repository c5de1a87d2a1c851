//! The routes to the networks and AS boundary routers of a router's own areas (16.1).

use routefleet_topology::NodeId;
use routefleet_topology::ospf::AreaId;

use super::domain::Domain;
use super::route::{Exit, OspfRoute, Preference, Table, Tables, offer};

/// Each router's intra-area routes.
pub(super) fn tables(domain: &Domain) -> Tables {
    let mut tables = Tables::new();
    for (&router, facts) in &domain.routers {
        // A network that is equally near in two areas counts as one of the lowest area other than the backbone.
        let (backbone, others): (Vec<AreaId>, Vec<AreaId>) =
            facts.areas.iter().partition(|area| **area == AreaId::BACKBONE);
        let table = tables.entry(router).or_default();
        for area in others.into_iter().chain(backbone) {
            add_area(domain, router, area, table);
        }
    }
    tables
}

fn add_area(domain: &Domain, router: NodeId, area: AreaId, table: &mut Table) {
    let networks_of = |router: NodeId| {
        domain.routers[&router]
            .networks
            .iter()
            .filter(move |own| own.area == area)
    };
    for own in networks_of(router) {
        let exits = own
            .host
            .iter()
            .map(|host| Exit {
                neighbor: *host,
                area: None,
            })
            .collect();
        let route = OspfRoute {
            preference: Preference::IntraArea,
            area,
            metric: own.metric,
            exits,
            last_routers: Vec::new(),
        };
        offer(&mut table.networks, own.prefix, route);
    }
    for (other, route) in domain.paths.reached(router, area) {
        for own in networks_of(other) {
            offer(
                &mut table.networks,
                own.prefix,
                route.extended(Preference::IntraArea, own.metric),
            );
        }
        if domain.routers[&other].is_as_boundary(domain.network) {
            table.boundary_routers.insert((other, area), route.clone());
        }
    }
}

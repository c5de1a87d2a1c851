//! What the border routers advertise (12.4.3), and the routes that follow from it (16.2, 16.3).

use std::collections::BTreeMap;

use routefleet_topology::ospf::{AreaId, AreaKind, AreaRange};
use routefleet_topology::{Ipv4Net, NodeId};

use super::domain::Domain;
use super::external::route_to_boundary_router;
use super::route::{Exits, LS_INFINITY, OspfRoute, Preference, Table, Tables, offer};
use super::routers::{default_metric, metric_of};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Summarized {
    Network(Ipv4Net),
    BoundaryRouter(NodeId),
}

/// For each border router and each of its areas, the metrics that it advertises there.
type Summaries = BTreeMap<(NodeId, AreaId), BTreeMap<Summarized, u64>>;

/// A border router advertises its routes, and its routes depend on what the others advertise. So the two are worked out
/// in turn until nothing changes. Each round carries the news past one more border router.
pub(super) fn add_routes(domain: &Domain, tables: &mut Tables) {
    let is_border = |router: &NodeId| domain.routers[router].is_area_border();
    let border_routers: Vec<NodeId> = tables.keys().copied().filter(is_border).collect();
    let mut summaries = Summaries::new();
    for _ in 0..border_routers.len() + 2 {
        let mut next = Summaries::new();
        for &router in &border_routers {
            let mut table = tables[&router].clone();
            use_summaries(domain, router, &mut table, &summaries);
            for &area in &domain.routers[&router].areas {
                next.insert((router, area), summaries_of(domain, router, &table, area));
            }
        }
        if next == summaries {
            break;
        }
        summaries = next;
    }
    for (&router, table) in tables {
        use_summaries(domain, router, table, &summaries);
    }
}

/// The narrowest range of its area that an intra-area route falls into.
fn covering_range<'a>(domain: &'a Domain, prefix: &Ipv4Net, route: &OspfRoute) -> Option<&'a AreaRange> {
    let ranges = domain.network.area(route.area).ranges.iter();
    ranges
        .filter(|range| route.preference == Preference::IntraArea && range.prefix.contains(prefix))
        .max_by_key(|range| range.prefix.prefix_len())
}

fn routes_offered_in(
    domain: &Domain,
    router: NodeId,
    area: AreaId,
    summaries: &Summaries,
) -> Vec<(Summarized, OspfRoute)> {
    let mut offered = Vec::new();
    for (border_router, route) in domain.paths.reached(router, area) {
        for (what, metric) in summaries.get(&(border_router, area)).into_iter().flatten() {
            offered.push((*what, route.extended(Preference::InterArea, *metric)));
        }
    }
    offered
}

fn use_summaries(domain: &Domain, router: NodeId, table: &mut Table, summaries: &Summaries) {
    let facts = &domain.routers[&router];
    let mut active_ranges = Vec::new();
    let mut source = domain.network.router_area(router);
    if facts.is_area_border() {
        source = AreaId::BACKBONE;
        for (prefix, route) in &table.networks {
            active_ranges.extend(covering_range(domain, prefix, route).map(|range| (range, route.area)));
        }
    }
    for &(range, area) in active_ranges.iter().filter(|(range, _)| range.advertise) {
        let discard = OspfRoute {
            preference: Preference::Discard,
            area,
            metric: 0,
            exits: Exits::new(),
            last_routers: Vec::new(),
        };
        offer(&mut table.networks, range.prefix, discard);
    }
    for (what, route) in routes_offered_in(domain, router, source, summaries) {
        match what {
            Summarized::Network(prefix) if active_ranges.iter().any(|(range, _)| range.prefix == prefix) => {}
            Summarized::Network(prefix) => offer(&mut table.networks, prefix, route),
            Summarized::BoundaryRouter(other) if other == router => {}
            Summarized::BoundaryRouter(other) => offer(&mut table.boundary_routers, (other, source), route),
        }
    }

    let is_transit = |area: &&AreaId| facts.is_area_border() && domain.paths.is_transit_area(router, **area);
    for &area in facts.areas.iter().filter(is_transit) {
        for (what, route) in routes_offered_in(domain, router, area, summaries) {
            match what {
                Summarized::Network(prefix) => offer_short_cut(&mut table.networks, prefix, route),
                Summarized::BoundaryRouter(other) => {
                    offer_short_cut(&mut table.boundary_routers, (other, AreaId::BACKBONE), route);
                }
            }
        }
    }
}

/// A path through a transit area may improve a route of the backbone, which keeps its kind and its area.
fn offer_short_cut<K: Ord>(routes: &mut BTreeMap<K, OspfRoute>, key: K, short_cut: OspfRoute) {
    if let Some(&OspfRoute {
        preference,
        area: AreaId::BACKBONE,
        ..
    }) = routes.get(&key)
    {
        offer(
            routes,
            key,
            OspfRoute {
                preference,
                area: AreaId::BACKBONE,
                ..short_cut
            },
        );
    }
}

fn summaries_of(domain: &Domain, router: NodeId, table: &Table, area: AreaId) -> BTreeMap<Summarized, u64> {
    let network = domain.network;
    let settings = network.area(area);
    let is_from_elsewhere = |route: &OspfRoute| {
        route.preference != Preference::Discard
            && route.area != area
            && route.exits.iter().all(|exit| exit.area != Some(area))
    };
    let imports_summaries = settings.kind == AreaKind::Normal || settings.summaries;
    let is_transit = domain.paths.is_transit_area(router, area);

    let mut offers = Vec::new();
    let mut range_metrics = BTreeMap::<(AreaId, Ipv4Net), u64>::new();
    for (prefix, route) in table
        .networks
        .iter()
        .filter(|(_, route)| imports_summaries && route.area != area)
    {
        // The backbone's ranges do not apply towards a transit area.
        let range =
            covering_range(domain, prefix, route).filter(|_| route.area != AreaId::BACKBONE || !is_transit);
        match range {
            Some(range) if range.advertise => {
                let metric = range.cost.map_or(route.metric, |cost| metric_of(network, cost));
                let highest = range_metrics.entry((route.area, range.prefix)).or_default();
                *highest = metric.max(*highest);
            }
            None if is_from_elsewhere(route) => offers.push((Summarized::Network(*prefix), route.metric)),
            Some(_) | None => {}
        }
    }
    offers.extend(
        range_metrics
            .into_iter()
            .map(|((_, prefix), metric)| (Summarized::Network(prefix), metric)),
    );
    for &(other, _) in table
        .boundary_routers
        .keys()
        .filter(|_| settings.kind == AreaKind::Normal)
    {
        if let Some(route) =
            route_to_boundary_router(network, table, other).filter(|route| is_from_elsewhere(route))
        {
            offers.push((Summarized::BoundaryRouter(other), route.metric));
        }
    }

    let mut metrics = BTreeMap::new();
    for (what, metric) in offers.into_iter().filter(|(_, metric)| *metric < LS_INFINITY) {
        let lowest = metrics.entry(what).or_insert(metric);
        *lowest = metric.min(*lowest);
    }
    let sends_default = match settings.kind {
        AreaKind::Normal => false,
        AreaKind::Stub => true,
        AreaKind::Nssa => !settings.summaries || domain.routers[&router].departures.nssa_default_is_summary,
    };
    if sends_default {
        metrics.insert(
            Summarized::Network(Ipv4Net::default()),
            default_metric(network, router, area),
        );
    }
    metrics
}

//! What an area border router advertises into each of its areas (12.4.3).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::ranges::{active_ranges, range_of};
use super::table::{PathType, Route, RoutingTable};
use crate::ospf_config::{AreaId, AreaKind, BACKBONE};
use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::state::ProtocolState;
use crate::protocols::ospf::wire::UNREACHABLE;

/// The metrics of the summary-LSAs for one area.
#[derive(Default, PartialEq)]
pub(crate) struct AreaSummaries {
    pub(crate) networks: BTreeMap<Ipv4Net, u32>,
    pub(crate) as_boundary_routers: BTreeMap<Ipv4Addr, u32>,
}

fn add<K: Ord>(metrics: &mut BTreeMap<K, u32>, destination: K, metric: u64) {
    if let Ok(metric @ ..UNREACHABLE) = u32::try_from(metric) {
        let lowest = metrics.entry(destination).or_insert(metric);
        *lowest = metric.min(*lowest);
    }
}

/// A route is not advertised into the area that it came from, or that it leads through.
fn may_advertise(state: &ProtocolState, route: &Route, area: AreaId) -> bool {
    let gateways = route.path.first_hops.iter().filter_map(|hop| hop.gateway);
    let mut interfaces = gateways.filter_map(|gateway| state.interface_to(gateway));
    matches!(route.path_type, PathType::IntraArea | PathType::InterArea)
        && route.area != area
        && !interfaces.any(|interface| interface.scopes.area == area)
}

pub(super) fn summaries_for(
    table: &RoutingTable,
    state: &ProtocolState,
    config: &OspfConfig,
    area: AreaId,
) -> AreaSummaries {
    let settings = config.area(area);
    let mut summaries = AreaSummaries::default();
    if settings.imports_summaries {
        summaries.networks = network_summaries(table, state, config, area);
    }
    if settings.kind == AreaKind::Normal {
        for &router in table.as_boundary_routers.keys() {
            let route = table.preferred_route_to(router, config);
            if let Some(route) = route.filter(|route| may_advertise(state, route, area)) {
                add(&mut summaries.as_boundary_routers, router, route.path.cost.0);
            }
        }
    }
    // An NSSA that imports summaries gets its default route in an NSSA-LSA instead.
    if settings.kind == AreaKind::Stub || !settings.imports_summaries {
        summaries
            .networks
            .insert(Ipv4Net::default(), config.default_metric(area));
    }
    summaries
}

fn network_summaries(
    table: &RoutingTable,
    state: &ProtocolState,
    config: &OspfConfig,
    area: AreaId,
) -> BTreeMap<Ipv4Net, u32> {
    // The routers of a transit area forward the backbone's traffic, so they need its networks one by one.
    let applies_ranges_of = |source: AreaId| source != BACKBONE || !table.transit_areas.contains(&area);
    let mut metrics = BTreeMap::new();
    for (network, route) in &table.networks {
        let is_in_range = applies_ranges_of(route.area) && range_of(config, network, route).is_some();
        if !is_in_range && may_advertise(state, route, area) {
            add(&mut metrics, *network, route.path.cost.0);
        }
    }
    for ((range, source), active) in active_ranges(table, config) {
        if source != area && applies_ranges_of(source) && active.settings.is_advertised {
            let stated = active.settings.cost.map(|cost| config.wide_metric(cost).into());
            add(&mut metrics, range, stated.unwrap_or(active.highest_metric));
        }
    }
    metrics
}

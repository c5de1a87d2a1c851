//! The routes between areas, from summary-LSAs (16.2), and their short cuts through transit areas (16.3).

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::ranges::active_ranges;
use super::table::{PathType, Route, RoutingTable, consider, prefix};
use crate::ospf_config::{AreaId, BACKBONE};
use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::state::ProtocolState;
use crate::protocols::ospf::wire::{LsaContent, LsaType, UNREACHABLE};

enum Destination {
    Network(Ipv4Net),
    AsBoundaryRouter(Ipv4Addr),
}

/// The routes that an area's summary-LSAs offer, through the border routers that can be reached.
fn summary_routes(
    table: &RoutingTable,
    state: &ProtocolState,
    config: &OspfConfig,
    area: AreaId,
) -> Vec<(Destination, Route)> {
    let database = state.databases.of_area(area);
    let mut routes = Vec::new();
    for entry in database
        .current_entries(LsaType::SUMMARY)
        .chain(database.current_entries(LsaType::ASBR_SUMMARY))
    {
        let key = entry.key();
        let LsaContent::Summary {
            mask,
            metric: metric @ ..UNREACHABLE,
        } = *entry.content()
        else {
            continue;
        };
        let Some(border_router) = table.area_border_routers.get(&(area, key.origin)) else {
            continue;
        };
        let destination = match key.kind {
            LsaType::SUMMARY => prefix(key.id, mask).map(Destination::Network),
            _ => (key.id != config.id).then_some(Destination::AsBoundaryRouter(key.id)),
        };
        if let Some(destination) = destination {
            routes.push((
                destination,
                Route::beyond(&border_router.path, metric, PathType::InterArea, area).with_exit(
                    table.keeps_exits,
                    key.origin,
                    metric,
                ),
            ));
        }
    }
    routes
}

/// An area border router uses only the backbone's summaries. Any other router uses those of its one area.
pub(super) fn add_inter_area_routes(table: &mut RoutingTable, state: &ProtocolState, config: &OspfConfig) {
    let area = if table.is_area_border() {
        BACKBONE
    } else {
        config.settings.area
    };
    let mut own_ranges = BTreeSet::new();
    for ((range, of_area), active) in active_ranges(table, config) {
        own_ranges.insert(range);
        if active.settings.is_advertised {
            consider(
                &mut table.networks,
                range,
                Route::without_next_hop(0, PathType::Discard, of_area),
            );
        }
    }
    for (destination, route) in summary_routes(table, state, config, area) {
        match destination {
            Destination::Network(network) if own_ranges.contains(&network) => {}
            Destination::Network(network) => consider(&mut table.networks, network, route),
            Destination::AsBoundaryRouter(router) => {
                consider(table.as_boundary_routers.entry(router).or_default(), area, route);
            }
        }
    }
}

/// Improves the backbone's routes where a transit area has a path that is as good or better.
pub(super) fn take_short_cuts(table: &mut RoutingTable, state: &ProtocolState, config: &OspfConfig) {
    if !table.is_area_border() {
        return;
    }
    for area in table
        .transit_areas
        .clone()
        .into_iter()
        .filter(|area| *area != BACKBONE)
    {
        for (destination, short_cut) in summary_routes(table, state, config, area) {
            let route = match destination {
                Destination::Network(network) => table.networks.get_mut(&network),
                Destination::AsBoundaryRouter(router) => table
                    .as_boundary_routers
                    .get_mut(&router)
                    .and_then(|routes| routes.get_mut(&BACKBONE)),
            };
            let Some(route) =
                route.filter(|route| route.area == BACKBONE && route.path_type != PathType::Discard)
            else {
                continue;
            };
            if short_cut.path.cost < route.path.cost {
                route.path = short_cut.path;
            } else if short_cut.path.cost == route.path.cost {
                route.add_next_hops(&short_cut.path);
            }
        }
    }
}

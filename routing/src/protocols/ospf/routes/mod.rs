//! The route calculation (16): within each area, then between areas, then to external destinations.

mod external;
mod install;
mod inter_area;
mod intra_area;
mod map;
mod ranges;
mod summaries;
mod table;
mod tree;
mod virtual_links;

use std::collections::BTreeMap;

use ipnet::Ipv4Net;

pub(super) use self::summaries::AreaSummaries;
use self::table::RoutingTable;
pub(super) use self::table::prefix;
pub(super) use self::virtual_links::VirtualLinkForwarding;
use self::virtual_links::VirtualLinks;
use super::config::OspfConfig;
use super::interface::VirtualPath;
use super::state::ProtocolState;
use super::wire::ExternalRoute;
use crate::context::Context;
use crate::fast_reroute::NetworkMap;
use crate::ospf_config::{AreaId, BACKBONE, VirtualLinkId};

/// The routes that an area border router passes on from one area to the others.
#[derive(Default, PartialEq)]
pub(super) struct BorderAdvertisements {
    pub(super) summaries: BTreeMap<AreaId, AreaSummaries>,
    /// The NSSA-LSAs to be advertised as AS-external-LSAs.
    pub(super) translated: BTreeMap<Ipv4Net, ExternalRoute>,
}

/// What follows from a route calculation, besides the routes.
pub(super) struct Calculation {
    pub(super) border: BorderAdvertisements,
    /// Of the virtual links whose other end can be reached.
    pub(super) virtual_paths: BTreeMap<VirtualLinkId, VirtualPath>,
    pub(super) forwarding: VirtualLinkForwarding,
}

/// Adds the routes within and between areas to an empty table.
fn add_internal_routes(
    table: &mut RoutingTable,
    state: &ProtocolState,
    context: &mut Context,
    config: &OspfConfig,
) -> VirtualLinks {
    table.areas = state.active_areas(config);
    let mut virtual_links = VirtualLinks::default();
    // The backbone comes last, because its virtual links need the paths through the other areas.
    let mut backbone_last: Vec<AreaId> = table.areas.iter().copied().collect();
    backbone_last.sort_by_key(|area| *area == BACKBONE);
    for area in backbone_last {
        let tree = tree::shortest_path_tree(
            state,
            config,
            area,
            &virtual_links.transit_paths,
            &mut context.destinations,
        );
        intra_area::add_own_networks(table, state, context, config, area);
        intra_area::add_tree(table, area, &tree);
        if area != BACKBONE {
            virtual_links.add_tree(state, config, area, &tree);
        }
    }
    inter_area::add_inter_area_routes(table, state, config);
    inter_area::take_short_cuts(table, state, config);
    virtual_links
}

/// Repeats the route calculation, to find the exits of each route.
pub(super) fn network_map(state: &ProtocolState, context: &mut Context, config: &OspfConfig) -> NetworkMap {
    let mut table = RoutingTable {
        keeps_exits: true,
        ..RoutingTable::default()
    };
    add_internal_routes(&mut table, state, context, config);
    external::add_external_routes(&mut table, state, config, &mut context.destinations);
    map::build(&table, state, config, &mut context.destinations)
}

/// Computes the routing table and, unless the router is in a graceful restart, writes it to the FIB.
pub(super) fn compute_routes(
    state: &ProtocolState,
    context: &mut Context,
    config: &OspfConfig,
) -> Calculation {
    let mut table = RoutingTable::default();
    let virtual_links = add_internal_routes(&mut table, state, context, config);
    let mut border = BorderAdvertisements::default();
    if table.is_area_border() {
        for &area in &table.areas {
            border
                .summaries
                .insert(area, summaries::summaries_for(&table, state, config, area));
        }
    }
    border.translated = external::add_external_routes(&mut table, state, config, &mut context.destinations);
    if !state.is_restarting() {
        install::install(table, state, context, config);
    }
    Calculation {
        border,
        virtual_paths: virtual_links.interfaces,
        forwarding: virtual_links.forwarding,
    }
}

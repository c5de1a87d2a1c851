//! The routes within one area (16.1).

use std::collections::BTreeMap;

use super::table::{AreaExit, BorderRouter, PathType, Route, RoutingTable, consider, prefix};
use super::tree::{Tree, router_links};
use crate::context::Context;
use crate::ospf_config::{AreaId, PrefixOrigin};
use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::state::ProtocolState;
use crate::protocols::ospf::wire::{LsaContent, RouterLinkType};
use crate::spf::Path;
use crate::units::Cost;

/// Adds what this router itself has in the area: its loopback, its prefixes, its networks and its hosts.
pub(super) fn add_own_networks(
    table: &mut RoutingTable,
    state: &ProtocolState,
    context: &Context,
    config: &OspfConfig,
    area: AreaId,
) {
    let mut add = |network, metric| {
        consider(
            &mut table.networks,
            network,
            Route::without_next_hop(metric, PathType::IntraArea, area),
        );
    };
    if area == config.settings.area {
        add(config.id.into(), 0);
        for stub in &config.settings.stubs {
            add(*stub, 1);
        }
    }
    for (prefix, cost) in config.own_prefixes(context) {
        if config.origin_of(prefix) == PrefixOrigin::Area(area) {
            add(*prefix, config.prefix_metric(*cost));
        }
    }
    for interface in state.interfaces_in(area).filter(|interface| interface.is_up()) {
        match interface.network() {
            Some(network) if interface.is_transit() => add(network, config.transit_metric(interface.metric)),
            Some(network) => add(network, interface.metric),
            None => {}
        }
        for network in &interface.ip.secondary_networks {
            add(*network, interface.metric);
        }
    }
    for host in state.hosts.values().filter(|host| host.area == area) {
        let to_host = Path {
            cost: Cost::ZERO,
            first_hops: [host.name.into()][..].into(),
        };
        let route = Route::beyond(&to_host, host.metric.into(), PathType::IntraArea, area);
        consider(&mut table.networks, host.address.into(), route);
    }
}

/// Adds the networks and the border routers of the area's shortest-path tree.
pub(super) fn add_tree(table: &mut RoutingTable, area: AreaId, tree: &Tree) {
    for (entry, path) in tree {
        let id = entry.key().id;
        let keeps_exits = table.keeps_exits && matches!(entry.content(), LsaContent::Router { .. });
        let route = |metric: u16| {
            Route::beyond(path, metric.into(), PathType::IntraArea, area).with_exit(
                keeps_exits,
                id,
                metric.into(),
            )
        };
        match entry.content() {
            LsaContent::Network { mask, .. } => {
                if let Some(network) = prefix(id, *mask) {
                    consider(&mut table.networks, network, route(0));
                }
            }
            LsaContent::Router { flags, links } => {
                for link in links.iter().filter(|link| link.kind == RouterLinkType::Stub) {
                    if let Some(network) = prefix(link.id, link.data) {
                        consider(&mut table.networks, network, route(link.metric));
                    }
                }
                if flags.area_border {
                    let router = BorderRouter {
                        flags: *flags,
                        path: path.clone(),
                    };
                    table.area_border_routers.insert((area, id), router);
                }
                if flags.as_boundary {
                    table
                        .as_boundary_routers
                        .entry(id)
                        .or_default()
                        .insert(area, route(0));
                }
                if flags.virtual_link_end {
                    table.transit_areas.insert(area);
                }
            }
            _ => {}
        }
    }
    if table.keeps_exits {
        add_exits_of_transit_networks(table, area, tree);
    }
}

/// Each router on a transit network is an exit to it.
fn add_exits_of_transit_networks(table: &mut RoutingTable, area: AreaId, tree: &Tree) {
    let mut networks_by_dr = BTreeMap::new();
    for (entry, _) in tree {
        if let LsaContent::Network { mask, .. } = entry.content() {
            networks_by_dr.extend(prefix(entry.key().id, *mask).map(|network| (entry.key().id, network)));
        }
    }
    for (entry, _) in tree {
        for link in router_links(entry)
            .iter()
            .filter(|link| link.kind == RouterLinkType::Transit)
        {
            if let Some(route) = networks_by_dr
                .get(&link.id)
                .and_then(|network| table.networks.get_mut(network))
            {
                route.exits.push(AreaExit {
                    area,
                    router: entry.key().id,
                    metric: link.metric.into(),
                });
            }
        }
    }
}

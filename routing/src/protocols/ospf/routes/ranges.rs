//! Area ranges (3.5), which only an area border router applies.

use std::collections::BTreeMap;

use ipnet::Ipv4Net;

use super::table::{PathType, Route, RoutingTable};
use crate::ospf_config::{AreaId, AreaRange};
use crate::protocols::ospf::config::OspfConfig;

/// A range that holds a reachable network of its area.
pub(super) struct ActiveRange {
    pub(super) settings: AreaRange,
    /// The highest cost of the networks in the range.
    pub(super) highest_metric: u64,
}

/// The longest range that covers an intra-area route.
pub(super) fn range_of(
    config: &OspfConfig,
    network: &Ipv4Net,
    route: &Route,
) -> Option<(Ipv4Net, AreaRange)> {
    if route.path_type != PathType::IntraArea {
        return None;
    }
    let covering = config
        .area(route.area)
        .ranges
        .iter()
        .filter(|(range, _)| range.contains(network));
    let (range, settings) = covering.max_by_key(|(range, _)| range.prefix_len())?;
    Some((*range, *settings))
}

pub(super) fn active_ranges(
    table: &RoutingTable,
    config: &OspfConfig,
) -> BTreeMap<(Ipv4Net, AreaId), ActiveRange> {
    let mut active = BTreeMap::new();
    if !table.is_area_border() {
        return active;
    }
    for (network, route) in &table.networks {
        if let Some((range, settings)) = range_of(config, network, route) {
            let entry = active.entry((range, route.area)).or_insert(ActiveRange {
                settings,
                highest_metric: 0,
            });
            entry.highest_metric = entry.highest_metric.max(route.path.cost.0);
        }
    }
    active
}

//! Writes the routing table to the FIB.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::Ipv4Net;

use super::table::{PathType, RoutingTable};
use crate::context::Context;
use crate::destinations::with_ids;
use crate::fib::RouteKind;
use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::state::ProtocolState;
use crate::units::Cost;

/// The loopback, the stubs, and the networks of the interfaces that are up.
fn attached_prefixes(state: &ProtocolState, config: &OspfConfig) -> BTreeMap<Ipv4Net, Cost> {
    let mut attached: BTreeMap<_, _> = config
        .settings
        .stubs
        .iter()
        .map(|stub| (*stub, config.cost(1u16)))
        .collect();
    for interface in state.physical_interfaces().filter(|interface| interface.is_up()) {
        let cost = config.cost(interface.metric);
        for network in interface.network().iter().chain(&interface.ip.secondary_networks) {
            let lowest = attached.entry(*network).or_insert(cost);
            *lowest = cost.min(*lowest);
        }
    }
    attached.insert(config.id.into(), Cost::ZERO);
    attached
}

/// Replaces the learned routes of the FIB.
pub(super) fn install(
    table: RoutingTable,
    state: &ProtocolState,
    context: &mut Context,
    config: &OspfConfig,
) {
    context.set_attached_prefixes(attached_prefixes(state, config));
    let routed = state
        .physical_interfaces()
        .filter(|interface| interface.is_up() && !interface.ip.address_is_unrouted);
    let own_addresses: BTreeSet<Ipv4Net> = routed.map(|interface| interface.address().into()).collect();

    let mut is_installed = Vec::new();
    for (network, route) in table.networks {
        let is_own = route.path.first_hops.is_empty() && route.path_type != PathType::Discard;
        if is_own || own_addresses.contains(&network) {
            continue;
        }
        let Ok(destination) = context.destinations.add_prefix(network) else {
            continue;
        };
        let cost = route.path.cost.0;
        let (kind, metric) = match route.path_type {
            PathType::IntraArea => (RouteKind::IntraArea, cost),
            PathType::Discard => (RouteKind::Discard, cost),
            PathType::InterArea => (RouteKind::InterArea, cost),
            PathType::External1 => (RouteKind::External1, cost),
            PathType::External2(metric) => (RouteKind::External2, metric.into()),
        };
        context
            .fib
            .install(destination, kind, config.cost(metric), &route.path.first_hops);
        *destination.entry_in(&mut is_installed) = true;
    }
    is_installed.resize(context.destinations.ids().len(), false);
    for (destination, _) in with_ids(is_installed).filter(|(_, is_installed)| !is_installed) {
        context.fib.remove(destination);
    }
    context.fib.is_kernel_frozen = false;
}

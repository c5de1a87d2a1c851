//! Why a router has no route.

use routefleet_topology::ospf::AreaKind;
use routefleet_topology::{Destination, Network, NodeId, NodeState, Target, Wire, design_mistakes};

use super::cheapest::{CheapestPaths, exits};
use super::missing_bgp;
use crate::reported::{LabState, matching};

fn why_down(network: &Network, node: NodeId) -> Option<String> {
    let state = match network.node(node).state {
        NodeState::Running | NodeState::Host => return None,
        NodeState::Paused => "is paused",
        NodeState::Stopped => "has been stopped",
        NodeState::Killed => "has been killed",
        NodeState::Died => "has died",
        NodeState::Removed => "has been removed",
    };
    Some(format!("{} {state}", network.name(node)))
}

/// Why routing cannot use a link. `None` if it can.
pub(super) fn why_broken(network: &Network, wire: &Wire) -> Option<String> {
    if network.works(wire) {
        return None;
    }
    let state = match wire {
        Wire { failed: true, .. } => "has failed",
        Wire {
            partitioned: true, ..
        } => "is cut by a partition",
        _ => "drops its packets silently",
    };
    let [a, b] = wire.ends.map(|end| network.name(end));
    let of_router = wire.ends.into_iter().find_map(|end| why_down(network, end));
    Some(of_router.unwrap_or_else(|| format!("the link between {a} and {b} {state}")))
}

fn names(network: &Network, path: &[NodeId]) -> String {
    let names: Vec<&str> = path.iter().map(|node| network.name(*node)).collect();
    names.join(" -> ")
}

/// What is broken on a path.
fn faults_on(network: &Network, path: &[NodeId]) -> Vec<String> {
    let mut faults = Vec::new();
    for &[near, far] in path.array_windows() {
        let parallel = network
            .links_of(near)
            .filter(|(_, wire)| wire.far_end(near) == far);
        let of_each: Option<Vec<String>> = parallel.map(|(_, wire)| why_broken(network, wire)).collect();
        faults.extend(of_each.into_iter().flatten());
    }
    faults.dedup();
    faults
}

/// The reasons, as sentences, why packets for a target end at this router.
pub fn why_missing(lab: LabState, router: NodeId, target: Target) -> Vec<String> {
    let network = lab.network;
    let mut exits = exits(lab, target);
    let down: Option<Vec<String>> = exits.iter().map(|(node, _)| why_down(network, *node)).collect();
    match down {
        Some(down) if down.is_empty() => return vec!["No router holds a prefix with this address.".into()],
        Some(down) => return vec![format!("The destination is down: {}.", down.join(", and "))],
        None => exits.retain(|(node, _)| network.node(*node).state.is_active()),
    }
    if let Some((_, path)) = CheapestPaths::new(lab, &exits, |wire| network.works(wire)).from(router) {
        let mut reasons = vec![format!(
            "The links of {} work, so it is routing that offers no path.",
            names(network, &path)
        )];
        reasons.extend(why_protocol_offers_none(lab, &path, target));
        return reasons;
    }
    match CheapestPaths::new(lab, &exits, |_| true).from(router) {
        Some((_, path)) => vec![format!(
            "No working path leads there. On the shortest, {}, {}.",
            names(network, &path),
            faults_on(network, &path).join(", and ")
        )],
        None => vec![format!(
            "No links lead there from {}, not even failed ones.",
            network.name(router)
        )],
    }
}

/// `path` is a working path from the router to the destination.
fn why_protocol_offers_none(lab: LabState, path: &[NodeId], target: Target) -> Vec<String> {
    let network = lab.network;
    if network.has_devices() {
        let has_route = |node: &&NodeId| lab.route_for(**node, target).is_some();
        let nearest = path[1..].iter().find(has_route).map(|node| network.name(*node));
        let lead = nearest.map_or(String::new(), |name| {
            format!("On that path, {name} is the first to have a route. ")
        });
        vec![format!(
            "{lead}Look in the routers' own configurations for what should announce it, or filters it."
        )]
    } else if network.protocol().has_autonomous_systems {
        missing_bgp::reasons(lab, path, target)
    } else if !network.protocol().adapts {
        vec!["Static routes follow the links with which the lab started.".into()]
    } else if network.is_flat() {
        vec!["The tables are not up to date.".into()]
    } else {
        ospf_reasons(lab, path, target)
    }
}

fn ospf_reasons(lab: LabState, path: &[NodeId], target: Target) -> Vec<String> {
    let network = lab.network;
    let mut reasons = Vec::new();
    for &[near, far] in path.array_windows().filter(|[_, far]| !network.is_host(*far)) {
        let mut parallel = network
            .links_of(near)
            .filter(|(_, wire)| wire.far_end(near) == far);
        if !parallel.any(|(link, wire)| network.carries_routes(link, wire)) {
            reasons.push(format!(
                "{} and {} form no adjacency: an interface is passive, or their network has no designated router.",
                network.name(near),
                network.name(far)
            ));
        }
    }
    let holder = path[path.len() - 1];
    let address = match target {
        Target::Node(node) => network.loopback(node),
        Target::Address(address) => address,
    };
    for area in network.area_ids() {
        for range in network
            .area(area)
            .ranges
            .iter()
            .filter(|range| range.prefix.contains(&address))
        {
            reasons.push(if range.advertise {
                format!("Area {area} has the range {}, whose border routers discard what they have no longer route for.", range.prefix)
            } else {
                format!("The range {} of area {area} is hidden from the other areas.", range.prefix)
            });
        }
    }
    let is_external = matching(network, target).any(|destination| match destination {
        Destination::Prefix(id) => network.prefixes().origin_at(holder, id).is_external(),
        _ => false,
    });
    let areas = network.areas_of(path[0]);
    if is_external
        && areas
            .iter()
            .all(|area| network.area(*area).kind != AreaKind::Normal)
    {
        reasons.push(format!(
            "{} is in a stub area or NSSA, which gets no external routes from other areas.",
            network.name(path[0])
        ));
    }
    reasons.extend(
        design_mistakes(network)
            .into_iter()
            .map(|mistake| format!("In the lab's design, {mistake}.")),
    );
    if reasons.is_empty() {
        reasons.push("Routes pass between areas only through a connected backbone, and this path does not keep to that.".into());
    }
    reasons
}

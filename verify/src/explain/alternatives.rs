//! The ways out of a router that its route does not take, under a protocol that compares costs.

use std::collections::BTreeSet;

use routefleet_topology::ospf::{AreaId, PrefixOrigin};
use routefleet_topology::{Cost, Destination, Network, NodeId, Target};

use super::cheapest::{CheapestPaths, exits};
use super::missing::why_broken;
use super::walk::{Hop, Walk};
use crate::reported::LabState;

pub struct Alternative {
    pub next_hop: NodeId,
    /// The cheapest path through the next hop that does not come back, from the next hop on.
    pub path: Vec<NodeId>,
    /// The sum of the costs on that path, the first link's included.
    pub cost: Option<Cost>,
    pub reason: String,
}

/// The alternatives at the first router of a walk, the cheapest first.
pub fn alternatives(lab: LabState, walk: &Walk, target: Target) -> Vec<Alternative> {
    let network = lab.network;
    let Some(first) = walk
        .hops
        .first()
        .filter(|hop| !hop.route.is_connected_at(hop.router))
    else {
        return Vec::new();
    };
    let router = first.router;
    let mut exits = exits(lab, target);
    exits.retain(|(node, _)| network.node(*node).state.is_active());
    let onward = CheapestPaths::new(lab, &exits, |wire| {
        network.works(wire) && !wire.ends.contains(&router)
    });
    let cost_of_chosen = if network.is_flat() {
        first.route.cost
    } else {
        cost_by_links(walk, &exits)
    };
    let mut found = Vec::new();
    for (link, wire) in network.links_of(router) {
        let next_hop = wire.far_end(router);
        if first.route.next_hops.contains(&next_hop)
            || (network.is_host(next_hop) && target != Target::Node(next_hop))
        {
            continue;
        }
        let (rest, path) = onward.from(next_hop).unzip();
        let cost = rest.map(|rest| Cost(rest.0 + lab.link_cost(router, link, wire).0));
        let path = path.unwrap_or_default();
        let reason = match (why_broken(network, wire), cost) {
            (Some(fault), _) => fault,
            (None, None) => format!(
                "{} has no way there but back through {}",
                network.name(next_hop),
                network.name(router)
            ),
            (None, Some(cost)) if cost > cost_of_chosen => {
                format!("it costs {} more", Cost(cost.0 - cost_of_chosen.0))
            }
            (None, Some(_)) => why_cost_does_not_decide(lab, walk, first, &path),
        };
        let rank = (!network.works(wire), cost.is_none(), cost);
        found.push((
            rank,
            Alternative {
                next_hop,
                path,
                cost,
                reason,
            },
        ));
    }
    found.sort_by_key(|(rank, _)| *rank);
    let mut listed = BTreeSet::new();
    found.retain(|(_, alternative)| listed.insert(alternative.next_hop));
    found.into_iter().map(|(_, alternative)| alternative).collect()
}

/// The cost of the chosen path, counted like that of the alternatives. With areas, a route's own cost may be another.
fn cost_by_links(walk: &Walk, exits: &[(NodeId, Cost)]) -> Cost {
    let mut so_far = 0;
    for (place, node) in walk.nodes.iter().enumerate() {
        if let Some((_, added)) = exits.iter().find(|(exit, _)| exit == node) {
            return Cost(so_far + added.0);
        }
        so_far += walk
            .hops
            .get(place)
            .and_then(|hop| hop.link)
            .map_or(0, |(_, cost)| cost.0);
    }
    walk.link_costs()
}

/// The areas of the links on a path. `None` if routes cannot lead over one of them.
fn areas_on(network: &Network, path: &[NodeId]) -> Option<BTreeSet<AreaId>> {
    let mut areas = BTreeSet::new();
    for &[near, far] in path.array_windows() {
        let mut links = network
            .links_of(near)
            .filter(|(_, wire)| wire.far_end(near) == far);
        let (link, wire) =
            links.find(|(link, wire)| network.is_host(far) || network.carries_routes(*link, wire))?;
        areas.insert(network.link_area(link, wire));
    }
    Some(areas)
}

/// Why a path loses although it costs no more than the chosen one.
fn why_cost_does_not_decide(lab: LabState, walk: &Walk, first: &Hop, path: &[NodeId]) -> String {
    let network = lab.network;
    if !network.protocol().adapts {
        return "static routes follow the links and costs with which the lab started".into();
    }
    if network.is_flat() {
        return "it costs no more, so the table is not up to date".into();
    }
    let transit = &path[..path.len() - 1];
    if let Some(drained) = transit.iter().find(|node| network.is_drained(**node)) {
        return format!(
            "{} is drained, and advertises the highest metric",
            network.name(*drained)
        );
    }
    let Some(areas) = areas_on(network, &[&[first.router], path].concat()) else {
        return "OSPF has no adjacency on one of its links".into();
    };
    if let Destination::Prefix(id) = first.destination {
        let prefixes = network.prefixes();
        if prefixes.holders(id).next().is_none()
            && network.links_with_subnet(prefixes.prefix(id)).next().is_none()
        {
            return format!(
                "{} knows only the summary {}, and takes the border router that offers it most cheaply",
                network.name(first.router),
                prefixes.prefix(id)
            );
        }
        let [chosen, other] =
            [walk.last_node(), path[path.len() - 1]].map(|holder| prefixes.origin_at(holder, id));
        match (chosen, other) {
            (PrefixOrigin::External(chosen), PrefixOrigin::External(other)) if chosen < other => {
                return "an external route of type 1 is preferred to one of type 2".into();
            }
            (PrefixOrigin::External(_), PrefixOrigin::External(_))
                if path.last() != Some(&walk.last_node()) =>
            {
                return "between external routes of type 2, the external metric decides before the path does"
                    .into();
            }
            (_, PrefixOrigin::External(_)) if !chosen.is_external() => {
                return "a route from inside OSPF is preferred to an external one".into();
            }
            _ => {}
        }
    }
    let areas_of_chosen = areas_on(network, &walk.nodes).unwrap_or_default();
    match areas_of_chosen.first() {
        Some(area) if areas_of_chosen.len() == 1 && areas != areas_of_chosen => {
            format!("a path within area {area} is preferred to any that leaves it")
        }
        _ => "OSPF does not offer this path: routes between areas go through the backbone, and each border router prefers \
              its own areas"
            .into(),
    }
}

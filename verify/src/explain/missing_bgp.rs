//! Why BGP gives a router no route, although working links lead to the destination.

use routefleet_topology::bgp::{Direction, Relation};
use routefleet_topology::{Network, NodeId, Target};

use super::walk::Walk;
use crate::paths::{Paths, Wiring};
use crate::reported::LabState;

/// What the router at the far end of their link is to `router`.
fn relation_of(network: &Network, neighbor: NodeId, router: NodeId) -> Option<Relation> {
    let mut links = network.links_of(router);
    let (link, wire) =
        links.find(|(_, wire)| wire.far_end(router) == neighbor && network.is_between_ases(wire))?;
    Some(network.relation_of_neighbor(link, wire, router))
}

/// The neighbour in another AS from which a router's AS has its route, and what that neighbour is to the AS.
fn source_of_route(lab: LabState, router: NodeId, target: Target) -> Option<(NodeId, Relation)> {
    let wiring = Wiring::new(lab);
    let walk = Walk::new(&Paths::new(lab, &wiring), router, target);
    let mut links = walk.nodes.array_windows();
    links.find_map(|&[near, far]| Some((far, relation_of(lab.network, far, near)?)))
}

/// `path` leads from the router without a route to the destination. The route stops where the first router that has it
/// meets the last that does not.
pub(super) fn reasons(lab: LabState, path: &[NodeId], target: Target) -> Vec<String> {
    let network = lab.network;
    if let Target::Node(node) = target
        && !network.is_announced(node)
    {
        return vec![format!(
            "No AS announces the address of {}. Name one of its prefixes, or set `announce_loopbacks: true`.",
            network.name(node)
        )];
    }
    let has_route = |node: NodeId| target == Target::Node(node) || lab.route_for(node, target).is_some();
    let Some(&[without, with]) = path.array_windows().find(|[_, far]| has_route(*far)) else {
        return Vec::new();
    };
    let [receiver, sender] = [without, with].map(|node| network.name(node));
    let mut reasons = Vec::new();
    let is_unpaid = |relation| matches!(relation, Relation::Provider | Relation::Peer);
    match (relation_of(network, without, with), source_of_route(lab, with, target)) {
        (Some(to_receiver), Some((source, of_source)))
            if is_unpaid(to_receiver) && is_unpaid(of_source) && !network.is_leaking(with) =>
        {
            reasons.push(format!(
                "{sender} has the route from its {of_source} {}, and sends such routes only to its customers, and not to its \
                 {to_receiver} {receiver}.",
                network.name(source)
            ));
        }
        (None, _) => reasons.push(format!(
            "{sender} has the route, and {receiver} in the same AS does not. iBGP passes a route on only through a route \
             reflector, and needs OSPF to reach the next hop."
        )),
        _ => {}
    }
    if network
        .rules(with, Direction::To, without)
        .any(|rule| rule.reject)
    {
        reasons.push(format!("{sender} has a rule that rejects routes to {receiver}."));
    }
    if network
        .rules(without, Direction::From, with)
        .any(|rule| rule.reject)
    {
        reasons.push(format!(
            "{receiver} has a rule that rejects routes from {sender}."
        ));
    }
    if reasons.is_empty() {
        reasons.push(format!(
            "{sender} has the route, and {receiver} does not; `prefixes --all` shows the paths that a router has refused."
        ));
    }
    reasons
}

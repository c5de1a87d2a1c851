//! Follows the packets for an address through the reported tables. A device has many addresses, and the routers may know
//! only some of them.

use std::collections::{BTreeSet, VecDeque};
use std::net::Ipv4Addr;

use petgraph::algo::is_cyclic_directed;
use petgraph::graphmap::DiGraphMap;
use routefleet_topology::{Destination, Network, NodeId, Target};

use crate::paths::Paths;
use crate::reported::matching;
use crate::route::NextHops;

/// Whether a node's kernel takes the packets for an address itself.
fn is_local(network: &Network, node: NodeId, address: Ipv4Addr) -> bool {
    let is_in_held_prefix = || {
        network
            .prefixes()
            .held_by(node)
            .any(|(prefix, _)| prefix.contains(&address))
    };
    let is_network_address_of_link = || {
        let mut subnets = network
            .links_of(node)
            .filter(|(_, wire)| wire.has_carrier())
            .filter_map(|(link, wire)| network.interface(link, wire, node).subnet());
        network.device(node).is_none() && subnets.any(|subnet| subnet.network() == address)
    };
    network.has_address(node, address) || is_in_held_prefix() || is_network_address_of_link()
}

/// Empty if the node drops the packets.
fn next_hops(paths: &Paths, node: NodeId, address: Ipv4Addr) -> NextHops {
    let lab = paths.lab();
    let mut matches = matching(lab.network, Target::Address(address));
    match matches.find_map(|destination: Destination| lab.reported_by(node).route(destination)) {
        None => NextHops::new(),
        Some(route) if route.is_connected_at(node) => paths
            .neighbors(node)
            .filter(|neighbor| lab.network.has_address(*neighbor, address))
            .collect(),
        Some(route) => route.next_hops.clone(),
    }
}

/// What becomes of the packets from one node, over all their equal-cost paths.
struct Journey {
    /// The fewest links on a path that delivers them. `None` if no path does.
    length: Option<usize>,
    always_arrives: bool,
}

/// With an `owner`, packets that end at another node with the same address do not count as delivered.
fn journey(paths: &Paths, source: NodeId, address: Ipv4Addr, owner: Option<NodeId>) -> Journey {
    let network = paths.lab().network;
    let mut links = DiGraphMap::<NodeId, ()>::new();
    let mut visited = BTreeSet::from([source]);
    let mut frontier = VecDeque::from([(source, 0)]);
    let mut length = None;
    let mut may_be_dropped = false;
    while let Some((node, distance)) = frontier.pop_front() {
        if is_local(network, node, address) {
            let has_arrived = network.node(node).state.is_active() && owner.is_none_or(|owner| owner == node);
            length = length.or(has_arrived.then_some(distance));
            may_be_dropped |= !has_arrived;
            continue;
        }
        let (working, dead): (NextHops, NextHops) = next_hops(paths, node, address)
            .into_iter()
            .partition(|hop| paths.passes(node, *hop));
        may_be_dropped |= working.is_empty() || !dead.is_empty();
        for hop in working {
            links.add_edge(node, hop, ());
            if visited.insert(hop) {
                frontier.push_back((hop, distance + 1));
            }
        }
    }
    Journey {
        length,
        always_arrives: !may_be_dropped && !is_cyclic_directed(&links),
    }
}

/// The addresses that stand for a target, and the node that has them. A node is named for the addresses of its loopback
/// interface or, if it has none there, for all its others.
fn addresses_of_target(network: &Network, target: Target) -> (Vec<Ipv4Addr>, Option<NodeId>) {
    let node = match target {
        Target::Address(address) => return (vec![address], None),
        Target::Node(node) => node,
    };
    let addresses = network.addresses_of(node);
    let has_loopback = addresses.iter().any(|(_, is_on_loopback)| *is_on_loopback);
    let chosen = addresses
        .into_iter()
        .filter(|(_, is_on_loopback)| *is_on_loopback == has_loopback);
    (chosen.map(|(address, _)| address).collect(), Some(node))
}

/// Whether some path delivers the packets for a target, even if no answer can get back.
pub fn delivers(paths: &Paths, source: NodeId, target: Target) -> bool {
    let (addresses, owner) = addresses_of_target(paths.lab().network, target);
    addresses
        .into_iter()
        .any(|address| journey(paths, source, address, owner).length.is_some())
}

/// Like [`Paths::is_forwarding_path`], for any of the target's addresses.
pub fn is_forwarding_path(paths: &Paths, hops: &[NodeId], target: Target) -> bool {
    let network = paths.lab().network;
    let (addresses, owner) = addresses_of_target(network, target);
    let Some(&last) = hops
        .last()
        .filter(|last| owner.is_none_or(|owner| owner == **last))
    else {
        return false;
    };
    addresses.into_iter().any(|address| {
        let forwards = |link: &[NodeId]| {
            !is_local(network, link[0], address)
                && next_hops(paths, link[0], address).contains(&link[1])
                && paths.passes(link[0], link[1])
        };
        is_local(network, last, address) && hops.windows(2).all(forwards)
    })
}

/// The addresses of a probe.
pub struct Addresses {
    pub source: Ipv4Addr,
    pub destination: Ipv4Addr,
    /// The probe and its answer arrive, whichever equal-cost paths they take.
    pub is_always_answered: bool,
}

/// The addresses with which a probe has the best chance of an answer. `None` if an end has no address.
pub fn choose_addresses(paths: &Paths, source: NodeId, target: Target) -> Option<Addresses> {
    let network = paths.lab().network;
    let (destinations, owner) = addresses_of_target(network, target);
    let mut choices = Vec::new();
    for destination in destinations {
        let outward = journey(paths, source, destination, owner);
        let has_address =
            |node: &NodeId| is_local(network, *node, destination) && owner.is_none_or(|owner| owner == *node);
        let answering: Vec<NodeId> = network.processes().filter(has_address).collect();
        for (own, _) in network.addresses_of(source) {
            let answers: Vec<Journey> = answering
                .iter()
                .map(|node| journey(paths, *node, own, Some(source)))
                .collect();
            let may_be_answered =
                outward.length.is_some() && answers.iter().any(|answer| answer.length.is_some());
            let is_always_answered =
                outward.always_arrives && answers.iter().all(|answer| answer.always_arrives);
            let rank = (
                !is_always_answered,
                !may_be_answered,
                outward.length.unwrap_or(usize::MAX),
            );
            choices.push((
                rank,
                Addresses {
                    source: own,
                    destination,
                    is_always_answered,
                },
            ));
        }
    }
    choices
        .into_iter()
        .min_by_key(|(rank, _)| *rank)
        .map(|(_, addresses)| addresses)
}

//! Finds the forwarding loops and black holes in the reported tables.
//!
//! A missing route is no fault, since a configuration may mean to have none. Nor is it one that a default route or an
//! aggregate leads to a router that drops the packet. A route for the destination itself promises to lead there.

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::Dfs;
use routefleet_topology::{Destination, Network, NodeId};

use crate::paths::Paths;

/// Whether some link has failed although a router on it still has carrier. Only a timer can then tell that router.
pub fn has_silent_failure(network: &Network) -> bool {
    network.links().any(|(_, wire)| {
        let may_be_unaware = |end: &NodeId| {
            network.node(*end).state.is_active() && network.carrier_at(wire, *end) != Some(false)
        };
        !network.works(wire) && wire.ends.iter().any(may_be_unaware)
    })
}

/// How the nodes forward the packets for one destination.
#[derive(Default)]
struct Forwarding {
    /// The next hops of the nodes from which working links lead to the destination.
    next_hops: DiGraphMap<NodeId, ()>,
    with_exact_route: Vec<NodeId>,
    dropping: Vec<NodeId>,
    /// Each node that sends into a link that does not work, with its next hop.
    over_dead_links: Vec<(NodeId, NodeId)>,
}

fn has_destination(network: &Network, node: NodeId, destination: Destination) -> bool {
    match destination {
        Destination::Node(owner) => owner == node,
        Destination::Prefix(id) => network
            .devices_in(network.prefixes().prefix(id))
            .any(|(owner, _)| owner == node),
    }
}

impl Forwarding {
    fn new(paths: &Paths, destination: Destination) -> Self {
        let lab = paths.lab();
        let network = lab.network;
        let is_live = network.is_live(destination);
        let matches = lab.with_covering_prefixes(destination);
        let mut forwarding = Forwarding::default();
        for node in network
            .processes()
            .filter(|node| !has_destination(network, *node, destination))
        {
            let has_path = is_live
                && paths
                    .gateways(node)
                    .any(|router| paths.connects(router, destination));
            let longest_match = matches
                .iter()
                .find_map(|matched| Some((*matched, lab.reported_by(node).route(*matched)?)));
            let Some((matched, route)) = longest_match.filter(|(_, route)| !route.next_hops.is_empty())
            else {
                forwarding.dropping.extend(has_path.then_some(node));
                continue;
            };
            if route.is_connected_at(node) {
                continue;
            }
            let is_exact = matched == destination;
            for &hop in &route.next_hops {
                if paths.passes(node, hop) {
                    forwarding.next_hops.extend(has_path.then_some((node, hop)));
                } else if has_path || (is_exact && network.runs_routing(node)) {
                    forwarding.over_dead_links.push((node, hop));
                }
            }
            if is_exact && forwarding.next_hops.contains_node(node) {
                forwarding.with_exact_route.push(node);
            }
        }
        forwarding
    }

    fn loops(&self) -> impl Iterator<Item = Vec<NodeId>> {
        kosaraju_scc(&self.next_hops)
            .into_iter()
            .filter(|nodes| nodes.len() > 1)
    }

    /// Each node that drops packets, with a node whose exact route leads them there.
    fn black_holes(&self) -> Vec<(NodeId, NodeId)> {
        let mut black_holes = Vec::new();
        let mut search = Dfs::empty(&self.next_hops);
        for &source in &self.with_exact_route {
            search.move_to(source);
            while let Some(node) = search.next(&self.next_hops) {
                if self.dropping.contains(&node) {
                    black_holes.push((node, source));
                }
            }
        }
        black_holes
    }
}

fn faults_for(paths: &Paths, destination: Destination) -> Vec<String> {
    let network = paths.lab().network;
    let forwarding = Forwarding::new(paths, destination);
    let to = || network.destination_name(destination);
    let mut faults = Vec::new();
    for nodes in forwarding.loops() {
        let mut names: Vec<&str> = nodes.iter().map(|node| network.name(*node)).collect();
        names.sort();
        faults.push(format!(
            "packets for {} loop between {}",
            to(),
            names.join(" and ")
        ));
    }
    for (node, source) in forwarding.black_holes() {
        let [node, source] = [node, source].map(|node| network.name(node));
        faults.push(format!(
            "{source} has a route to {}, but its packets are dropped at {node}",
            to()
        ));
    }
    for (node, hop) in forwarding.over_dead_links {
        let [node, hop] = [node, hop].map(|node| network.name(node));
        faults.push(format!(
            "{node} sends packets for {} to {hop}, over a link that does not work",
            to()
        ));
    }
    faults
}

/// Describes each loop and black hole for users.
pub fn forwarding_faults(paths: &Paths) -> impl Iterator<Item = String> {
    let lab = paths.lab();
    let unknown_gateways = lab.network.processes().flat_map(move |node| {
        let mut gateways: Vec<&str> = lab
            .reported_by(node)
            .unknown_names
            .values()
            .map(|name| &**name)
            .collect();
        gateways.sort();
        gateways.dedup();
        let name = lab.network.name(node);
        gateways.into_iter().map(move |gateway| {
            format!("{name} has a route through {gateway}, which is no neighbour's address")
        })
    });
    unknown_gateways.chain(
        lab.network
            .destinations()
            .flat_map(|destination| faults_for(paths, destination)),
    )
}

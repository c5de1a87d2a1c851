//! The load that a lab's demands put on its links, by the reported tables.
//!
//! Each router splits what it sends to a destination equally among its equal-cost links, as a hash does with many flows.

use std::collections::BTreeMap;

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use routefleet_topology::{LinkId, NodeId, Target};

use crate::reported::LabState;

/// In bits a second.
#[derive(Default)]
pub struct Loads {
    /// By link and sender.
    by_direction: BTreeMap<(LinkId, NodeId), f64>,
    /// What has no route, or one that leads into a loop or onto a dead link.
    pub undelivered: f64,
}

/// One of the links over which a router sends to a destination.
struct NextLink {
    neighbor: NodeId,
    /// `None` if no link to the neighbour passes packets.
    link: Option<LinkId>,
}

/// For each next hop, the cheapest links to it. A lab that has not converged may have a next hop without any.
fn next_links(lab: LabState, node: NodeId, next_hops: &[NodeId]) -> Vec<NextLink> {
    let network = lab.network;
    let mut links = Vec::new();
    for &neighbor in next_hops {
        let parallel = network
            .links_of(node)
            .filter(|(_, wire)| wire.far_end(node) == neighbor && network.passes(wire, node));
        let costs: Vec<_> = parallel
            .map(|(link, wire)| {
                let reported = lab.reported_by(node).adjacencies.cost(link);
                (reported.unwrap_or(wire.costs[wire.side(node)]), link)
            })
            .collect();
        let Some(&(lowest, _)) = costs.iter().min() else {
            links.push(NextLink { neighbor, link: None });
            continue;
        };
        let cheapest = costs.into_iter().filter(|(cost, _)| *cost == lowest);
        links.extend(cheapest.map(|(_, link)| NextLink {
            neighbor,
            link: Some(link),
        }));
    }
    links
}

fn next_hops(lab: LabState, node: NodeId, destination: NodeId) -> Vec<NodeId> {
    if node == destination {
        Vec::new()
    } else if lab.network.is_host(node) {
        lab.network.entry_router(node).into_iter().collect()
    } else {
        let route = lab.route_for(node, Target::Node(destination));
        route.map(|route| route.next_hops.to_vec()).unwrap_or_default()
    }
}

impl Loads {
    /// `None` if the lab has no demands, or its routers have no tables.
    pub fn new(lab: LabState) -> Option<Loads> {
        if lab.network.demands().is_empty() || !lab.network.protocol().keeps_tables {
            return None;
        }
        let mut by_destination = BTreeMap::<NodeId, BTreeMap<NodeId, f64>>::new();
        for &(source, destination, rate) in lab.network.demands() {
            *by_destination
                .entry(destination)
                .or_default()
                .entry(source)
                .or_default() += rate as f64;
        }
        let mut loads = Loads::default();
        for (destination, rates) in by_destination {
            loads.add_destination(lab, destination, rates);
        }
        Some(loads)
    }

    /// `rates` holds what each node has to send on: at first its own demand, and then what reaches it too.
    fn add_destination(&mut self, lab: LabState, destination: NodeId, mut rates: BTreeMap<NodeId, f64>) {
        let mut forwarding = DiGraphMap::<NodeId, ()>::new();
        let mut unvisited: Vec<NodeId> = rates.keys().map(|source| forwarding.add_node(*source)).collect();
        while let Some(node) = unvisited.pop() {
            for hop in next_hops(lab, node, destination) {
                if !forwarding.contains_node(hop) {
                    unvisited.push(hop);
                }
                forwarding.add_edge(node, hop, ());
            }
        }
        // The components come downstream first. One of several nodes is a loop.
        for component in kosaraju_scc(&forwarding).into_iter().rev() {
            for &node in component.iter().filter(|node| **node != destination) {
                let rate = rates.get(&node).copied().unwrap_or(0.0);
                let links = next_links(lab, node, &next_hops(lab, node, destination));
                if links.is_empty() || component.len() > 1 {
                    self.undelivered += rate;
                    continue;
                }
                let share = rate / links.len() as f64;
                for NextLink { neighbor, link } in links {
                    match link {
                        Some(link) => {
                            *self.by_direction.entry((link, node)).or_default() += share;
                            *rates.entry(neighbor).or_default() += share;
                        }
                        None => self.undelivered += share,
                    }
                }
            }
        }
    }

    /// The load on a link in the direction away from `sender`.
    pub fn from(&self, sender: NodeId, link: LinkId) -> f64 {
        self.by_direction.get(&(link, sender)).copied().unwrap_or(0.0)
    }
}

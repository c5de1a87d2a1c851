//! Follows one packet through the reported tables.

use routefleet_topology::{Cost, Destination, LinkId, NodeId, Target};

use crate::paths::Paths;
use crate::reported::matching;
use crate::route::Route;

/// A router on the way, with the route that the packet matches there.
pub struct Hop<'a> {
    pub router: NodeId,
    pub destination: Destination,
    pub route: &'a Route,
    /// `None` at a connected or discard route.
    pub next_hop: Option<NodeId>,
    /// The link to the next hop, and its cost.
    pub link: Option<(LinkId, Cost)>,
}

/// What happens to the packet at the last node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Arrives,
    NoRoute,
    Discarded,
    /// The address is in a connected subnet, but nobody there answers for it.
    NoOwner,
    /// The route leads to this neighbour, over a link that does not work.
    DeadLink(NodeId),
    /// The packet has been here before.
    Loop,
}

pub struct Walk<'a> {
    pub hops: Vec<Hop<'a>>,
    /// Every node that the packet gets to. It is never empty.
    pub nodes: Vec<NodeId>,
    pub ending: Ending,
}

/// The cheapest of the links to a neighbour, preferring one that works.
fn link_to(paths: &Paths, router: NodeId, neighbor: NodeId) -> Option<(LinkId, Cost)> {
    let lab = paths.lab();
    let links = lab
        .network
        .links_of(router)
        .filter(|(_, wire)| wire.far_end(router) == neighbor);
    let ranked =
        links.map(|(link, wire)| (!lab.network.works(wire), lab.link_cost(router, link, wire), link));
    ranked.min().map(|(_, cost, link)| (link, cost))
}

impl<'a> Walk<'a> {
    pub fn new(paths: &Paths<'a>, start: NodeId, target: Target) -> Self {
        let mut walk = Walk {
            hops: Vec::new(),
            nodes: vec![start],
            ending: Ending::Loop,
        };
        loop {
            match walk.forward(paths, target) {
                Ok(next) => {
                    let has_looped = walk.nodes.contains(&next);
                    walk.nodes.push(next);
                    if has_looped {
                        return walk;
                    }
                }
                Err(ending) => return Walk { ending, ..walk },
            }
        }
    }

    pub fn last_node(&self) -> NodeId {
        self.nodes[self.nodes.len() - 1]
    }

    /// The sum of the costs of the links on the way.
    pub(super) fn link_costs(&self) -> Cost {
        Cost(self.hops.iter().filter_map(|hop| Some(hop.link?.1.0)).sum())
    }

    /// Looks the packet up at the last node. Returns the next node, or what becomes of the packet here.
    fn forward(&mut self, paths: &Paths<'a>, target: Target) -> Result<NodeId, Ending> {
        let lab = paths.lab();
        let network = lab.network;
        let router = self.last_node();
        let has_address = |node| match target {
            Target::Node(destination) => node == destination,
            Target::Address(address) => network.protocol().speaks_ip && network.has_address(node, address),
        };
        if has_address(router) {
            return Err(Ending::Arrives);
        }
        let (destination, route) = matching(network, target)
            .find_map(|destination| Some((destination, lab.reported_by(router).route(destination)?)))
            .ok_or(Ending::NoRoute)?;
        let is_connected = route.is_connected_at(router);
        let next_hop = if is_connected {
            paths.neighbors(router).find(|neighbor| has_address(*neighbor))
        } else {
            route.first_hop(network)
        };
        self.hops.push(Hop {
            router,
            destination,
            route,
            next_hop,
            link: next_hop.and_then(|neighbor| link_to(paths, router, neighbor)),
        });
        match next_hop {
            Some(neighbor) if paths.passes(router, neighbor) => Ok(neighbor),
            Some(neighbor) => Err(Ending::DeadLink(neighbor)),
            None if !is_connected => Err(Ending::Discarded),
            None if paths.ends_at(router, target) => Err(Ending::Arrives),
            None => Err(Ending::NoOwner),
        }
    }
}

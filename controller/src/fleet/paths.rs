//! Where packets would go, by the reported tables, over the true links.

use std::collections::BTreeSet;

use routefleet_routing::Delivery;
use routefleet_topology::{Cost, NodeId, Wire};

use super::Fleet;

/// The true network, arranged for following next hops.
pub(crate) struct Paths<'a> {
    fleet: &'a Fleet,
    /// Each router's neighbours, and whether a packet sent to each arrives there.
    exits: Vec<Vec<(NodeId, bool)>>,
    components: Vec<Option<NodeId>>,
}

impl<'a> Paths<'a> {
    pub(crate) fn new(fleet: &'a Fleet) -> Self {
        let network = &fleet.network;
        let exits_of = |router: NodeId| {
            // Of parallel links, a router uses the cheapest that has carrier. A static one knows only the first map.
            let known = fleet.starting_network.as_ref().unwrap_or(network);
            let mut links: Vec<(&Wire, Cost)> = network
                .links_of(router)
                .filter_map(|(id, wire)| Some((wire, known.wire(id)?.costs[wire.side(router)])))
                .collect();
            links.sort_by_key(|(wire, cost)| (wire.far_end(router), !wire.has_carrier(), *cost));
            let links: Vec<&Wire> = links.into_iter().map(|(wire, _)| wire).collect();
            let to_each = links.chunk_by(|a, b| a.far_end(router) == b.far_end(router)).map(|parallel| {
                let used = if fleet.delivery == Delivery::Fixed { &parallel[..1] } else { parallel };
                (parallel[0].far_end(router), used.iter().any(|wire| network.passes(wire, router)))
            });
            to_each.collect()
        };
        Paths {
            fleet,
            exits: network.ids().map(exits_of).collect(),
            components: network.components(|_| true),
        }
    }

    pub(crate) fn neighbors(&self, router: NodeId) -> impl Iterator<Item = (NodeId, bool)> {
        self.exits[router.index()].iter().copied()
    }

    /// The routers at which a node's packets enter and leave the network: itself, or a host's own routers.
    pub(crate) fn gateways(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let is_host = self.fleet.network.is_host(node);
        let attached =
            self.neighbors(node).filter(move |(_, passes)| is_host && *passes).map(|(router, _)| router);
        attached.chain((!is_host).then_some(node))
    }

    /// Whether working links lead from a router to a destination.
    pub(crate) fn connects(&self, router: NodeId, destination: NodeId) -> bool {
        let component = self.components[router.index()];
        component.is_some()
            && self.gateways(destination).any(|gateway| self.components[gateway.index()] == component)
    }

    /// Where a packet at `router` arrives next, if anywhere.
    fn next_arrival(&self, router: NodeId, destination: NodeId) -> Option<NodeId> {
        let next_hop = self.fleet.mirror(router).row(destination)?.first_hop(&self.fleet.network)?;
        self.passes(router, next_hop).then_some(next_hop)
    }

    /// Whether a packet that a router sends to a neighbour arrives there.
    pub(crate) fn passes(&self, router: NodeId, neighbor: NodeId) -> bool {
        self.exits[router.index()].binary_search(&(neighbor, true)).is_ok()
    }

    /// For each node, whether its packets for a destination arrive.
    pub(crate) fn arrivals(&self, destination: NodeId) -> Vec<bool> {
        let nodes = self.fleet.network.ids();
        if self.fleet.delivery == Delivery::Flood {
            return nodes.map(|router| self.connects(router, destination)).collect();
        }
        let mut arrives = vec![None; nodes.len()];
        arrives[destination.index()] = Some(true);
        let mut trail = Vec::new();
        for source in nodes {
            let mut at = Some(source);
            // The trail is marked as not arriving while it is walked, since meeting it again means a loop.
            while let Some(router) = at.filter(|router| arrives[router.index()].is_none()) {
                arrives[router.index()] = Some(false);
                trail.push(router);
                at = self.next_arrival(router, destination);
            }
            let outcome = at.map_or(Some(false), |known| arrives[known.index()]);
            for router in trail.drain(..) {
                arrives[router.index()] = outcome;
            }
        }
        arrives.into_iter().flatten().collect()
    }

    /// Whether a packet gets across by the tables or adjacencies that the routers have reported, right or not.
    pub(crate) fn routers_deliver(&self, router: NodeId, destination: NodeId) -> bool {
        if self.fleet.delivery != Delivery::Flood {
            return self.arrivals(destination)[router.index()];
        }
        let network = &self.fleet.network;
        let mut reached = BTreeSet::from([router]);
        let mut frontier = vec![router];
        while let Some(router) = frontier.pop() {
            for (link, wire) in network.links_of(router) {
                let is_adjacent = self.fleet.mirror(router).adjacencies.contains_key(&link);
                if is_adjacent && network.passes(wire, router) && reached.insert(wire.far_end(router)) {
                    frontier.push(wire.far_end(router));
                }
            }
        }
        self.gateways(destination).any(|gateway| reached.contains(&gateway))
    }

    /// Whether each hop is one of the next hops of the one before, and a packet sent there arrives.
    pub(crate) fn is_forwarding_path(&self, hops: &[NodeId]) -> bool {
        let Some(&destination) = hops.last() else { return false };
        hops.windows(2).all(|link| {
            let row = self.fleet.mirror(link[0]).row(destination);
            row.is_some_and(|row| row.next_hops.contains(&link[1])) && self.passes(link[0], link[1])
        })
    }

    pub(crate) fn undeliverable_pairs(&self) -> u64 {
        let network = &self.fleet.network;
        let cut_off = |destination: NodeId| {
            let arrivals = self.arrivals(destination);
            network.running().filter(|source| *source != destination && !arrivals[source.index()]).count()
                as u64
        };
        network.running().chain(network.hosts()).map(cut_off).sum()
    }
}

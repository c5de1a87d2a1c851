//! Where packets would go, by the reported tables, over the true links.

use std::collections::BTreeSet;

use routefleet_topology::{Cost, Destination, NodeId, Target, Wire};

use crate::delivery::is_delivered_when_connected;
use crate::reported::{LabState, matching};
use crate::route::Route;

/// The true links, arranged for following next hops. This stays valid while no link or router changes.
pub struct Wiring {
    /// Each node's neighbours, sorted by id, and whether a packet sent to each arrives there.
    neighbors: Vec<Vec<(NodeId, bool)>>,
    components: Vec<Option<NodeId>>,
}

impl Wiring {
    pub fn new(lab: LabState) -> Self {
        Wiring {
            neighbors: lab.network.ids().map(|node| neighbors_of(lab, node)).collect(),
            components: lab.network.components(|_| true),
        }
    }
}

pub struct Paths<'a> {
    lab: LabState<'a>,
    wiring: &'a Wiring,
}

fn neighbors_of(lab: LabState, router: NodeId) -> Vec<(NodeId, bool)> {
    let network = lab.network;
    // Among parallel links, a router uses the cheapest that has carrier. A static router knows only the starting
    // network.
    let known = lab.starting_network.unwrap_or(network);
    let mut links: Vec<(&Wire, Cost)> = network
        .links_of(router)
        .filter_map(|(id, wire)| Some((wire, known.wire(id)?.costs[wire.side(router)])))
        .collect();
    links.sort_by_key(|(wire, cost)| (wire.far_end(router), !wire.has_carrier(), *cost));
    let mut neighbors = Vec::with_capacity(links.len());
    for parallel in links.chunk_by(|(a, _), (b, _)| a.far_end(router) == b.far_end(router)) {
        let used = if lab.starting_network.is_some() {
            &parallel[..1]
        } else {
            parallel
        };
        neighbors.push((
            parallel[0].0.far_end(router),
            used.iter().any(|(wire, _)| network.passes(wire, router)),
        ));
    }
    neighbors
}

impl<'a> Paths<'a> {
    pub fn new(lab: LabState<'a>, wiring: &'a Wiring) -> Self {
        Paths { lab, wiring }
    }

    pub(crate) fn lab(&self) -> LabState<'a> {
        self.lab
    }

    pub(crate) fn neighbors(&self, router: NodeId) -> impl Iterator<Item = NodeId> {
        self.wiring.neighbors[router.index()]
            .iter()
            .map(|(neighbor, _)| *neighbor)
    }

    /// Whether a packet that a router sends to a neighbour arrives there.
    pub(crate) fn passes(&self, router: NodeId, neighbor: NodeId) -> bool {
        self.wiring.neighbors[router.index()]
            .binary_search(&(neighbor, true))
            .is_ok()
    }

    /// The routers at which a node's packets enter and leave the network: itself, or a host's own routers.
    pub fn gateways(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let is_host = self.lab.network.is_host(node);
        let attached = self
            .neighbors(node)
            .filter(move |router| is_host && self.passes(node, *router));
        attached.chain((!is_host).then_some(node))
    }

    /// Whether working links lead from a router to a destination.
    pub fn connects(&self, router: NodeId, destination: Destination) -> bool {
        let Some(component) = self.wiring.components[router.index()] else {
            return false;
        };
        let is_within = |other: NodeId| self.wiring.components[other.index()] == Some(component);
        match destination {
            Destination::Node(node) => self.gateways(node).any(is_within),
            Destination::Prefix(id) => {
                let network = self.lab.network;
                let mut links = network.links_with_subnet(network.prefixes().prefix(id));
                network
                    .prefixes()
                    .holders(id)
                    .any(|(holder, _)| is_within(holder))
                    || links.any(|(_, wire)| wire.has_carrier() && wire.ends.into_iter().any(is_within))
                    || network
                        .devices_in(network.prefixes().prefix(id))
                        .any(|(device, _)| self.gateways(device).any(is_within))
            }
        }
    }

    /// Whether working links lead from a router to a node, or to a router that holds a prefix with the address.
    pub fn connects_to_target(&self, router: NodeId, target: Target) -> bool {
        match target {
            Target::Node(node) => self.connects(router, node.into()),
            Target::Address(address) => self
                .lab
                .network
                .prefixes()
                .containing(address)
                .any(|prefix| self.connects(router, Destination::Prefix(prefix))),
        }
    }

    /// For each node, whether its packets arrive if every router forwards them by the route that `route_at` gives. They
    /// arrive at any node that `is_last` accepts.
    fn follow(
        &self,
        is_last: impl Fn(NodeId) -> bool,
        route_at: impl Fn(NodeId) -> Option<&'a Route>,
    ) -> Vec<bool> {
        let network = self.lab.network;
        let mut arrives: Vec<Option<bool>> =
            network.ids().map(|node| is_last(node).then_some(true)).collect();
        let mut trail = Vec::new();
        for source in network.ids() {
            let mut at = Some(source);
            // Routers on the trail are provisionally marked as not arriving, because reaching one again means a loop.
            while let Some(router) = at.filter(|router| arrives[router.index()].is_none()) {
                arrives[router.index()] = Some(false);
                trail.push(router);
                at = route_at(router)
                    .and_then(|route| route.first_hop(network))
                    .filter(|hop| self.passes(router, *hop));
            }
            let outcome = at.map_or(Some(false), |known| arrives[known.index()]);
            for router in trail.drain(..) {
                arrives[router.index()] = outcome;
            }
        }
        arrives.into_iter().flatten().collect()
    }

    /// For each node, whether its packets for a destination arrive.
    pub fn arrivals(&self, destination: Destination) -> Vec<bool> {
        if !self.lab.network.protocol().keeps_tables {
            return self
                .lab
                .network
                .ids()
                .map(|router| self.connects(router, destination))
                .collect();
        }
        let is_last = |node: NodeId| {
            let route = self.lab.reported_by(node).route(destination);
            destination == node.into() || route.is_some_and(|route| route.is_connected_at(node))
        };
        let candidates = self.lab.with_covering_prefixes(destination);
        self.follow(is_last, |router| {
            candidates
                .iter()
                .find_map(|candidate| self.lab.reported_by(router).route(*candidate))
        })
    }

    /// Whether a packet has arrived when it is at this node.
    pub(crate) fn ends_at(&self, node: NodeId, target: Target) -> bool {
        let Target::Address(address) = target else {
            return target == Target::Node(node);
        };
        let reported = self.lab.reported_by(node);
        let longest_match =
            matching(self.lab.network, target).find_map(|prefix| Some((prefix, reported.route(prefix)?)));
        longest_match.is_some_and(|(prefix, route)| {
            route.is_connected_at(node) && is_delivered_when_connected(self.lab, node, prefix, address)
        })
    }

    /// Whether a packet is delivered by the tables or adjacencies that the routers have reported, correct or not.
    pub fn routers_deliver(&self, router: NodeId, target: Target) -> bool {
        match target {
            Target::Node(node) if !self.lab.network.protocol().keeps_tables => {
                let reached = self.reached_by_flood(router);
                self.gateways(node).any(|gateway| reached.contains(&gateway))
            }
            _ => self.follow(
                |node| self.ends_at(node, target),
                |node| self.lab.route_for(node, target),
            )[router.index()],
        }
    }

    fn reached_by_flood(&self, source: NodeId) -> BTreeSet<NodeId> {
        let network = self.lab.network;
        let mut reached = BTreeSet::from([source]);
        let mut frontier = vec![source];
        while let Some(router) = frontier.pop() {
            for (link, wire) in network.links_of(router) {
                let is_adjacent = self.lab.reported_by(router).adjacencies.contains(link);
                if is_adjacent && network.passes(wire, router) && reached.insert(wire.far_end(router)) {
                    frontier.push(wire.far_end(router));
                }
            }
        }
        reached
    }

    /// Whether `hops` is a forwarding path that ends at `target`: each hop is a next hop of the one before, over a link
    /// that passes packets.
    pub fn is_forwarding_path(&self, hops: &[NodeId], target: Target) -> bool {
        let Some(&last) = hops.last() else { return false };
        // A packet for a neighbour's address on a subnet takes one more hop from a router with a connected route.
        let is_last_hop_on_subnet = |link: &[NodeId]| {
            matches!(target, Target::Address(address) if self.lab.network.owner_of(address) == Some(link[1]))
                && self.ends_at(link[0], target)
        };
        self.ends_at(last, target)
            && hops.windows(2).all(|link| {
                let route = self.lab.route_for(link[0], target);
                let is_next_hop = route.is_some_and(|route| route.next_hops.contains(&link[1]));
                (is_next_hop || is_last_hop_on_subnet(link)) && self.passes(link[0], link[1])
            })
    }

    /// The number of pairs of a running router and a live destination between which packets do not arrive.
    pub fn undeliverable_pairs(&self) -> u64 {
        let network = self.lab.network;
        let mut pairs = 0;
        for destination in network.live_destinations() {
            let arrivals = self.arrivals(destination);
            pairs += network
                .running()
                .filter(|source| !arrivals[source.index()])
                .count() as u64;
        }
        pairs
    }
}

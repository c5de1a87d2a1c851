//! The state that routers have reported, and the true network that it is compared with.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use routefleet_topology::ospf::AreaId;
use routefleet_topology::{Cost, Destination, LinkId, Network, NodeId, Target, Wire};

use crate::protection::{Backups, Steering};
use crate::route::{BgpPath, NextHops, Route};
use crate::shared_routes::RouteWithPath;

/// A value for each destination that has one.
pub struct ByDestination<T> {
    of_nodes: Vec<Option<T>>,
    of_prefixes: Vec<Option<T>>,
}

impl<T> Default for ByDestination<T> {
    fn default() -> Self {
        ByDestination {
            of_nodes: Vec::new(),
            of_prefixes: Vec::new(),
        }
    }
}

impl<T> ByDestination<T> {
    pub fn get(&self, destination: Destination) -> Option<&T> {
        match destination {
            Destination::Node(node) => self.of_nodes.get(node.index())?.as_ref(),
            Destination::Prefix(prefix) => self.of_prefixes.get(prefix.index())?.as_ref(),
        }
    }

    /// Returns the old value.
    pub fn replace(&mut self, destination: Destination, new: Option<T>) -> Option<T> {
        let (values, index) = match destination {
            Destination::Node(node) => (&mut self.of_nodes, node.index()),
            Destination::Prefix(prefix) => (&mut self.of_prefixes, prefix.index()),
        };
        if values.len() <= index && new.is_some() {
            values.resize_with(index + 1, || None);
        }
        std::mem::replace(values.get_mut(index)?, new)
    }

    fn reserve(&mut self, nodes: usize, prefixes: usize) {
        self.of_nodes
            .reserve_exact(nodes.saturating_sub(self.of_nodes.len()));
        self.of_prefixes
            .reserve_exact(prefixes.saturating_sub(self.of_prefixes.len()));
    }
}

#[derive(Clone, Debug)]
pub struct RouteChange {
    /// The time of the change, on the lab's clock.
    pub at: Duration,
    pub router: NodeId,
    pub destination: Destination,
    /// `None` if the router had no route before.
    pub(crate) old_next_hops: Option<NextHops>,
    /// The next hops changed, and not the cost alone.
    pub(crate) moves_traffic: bool,
    /// That of the new route.
    pub(crate) bgp_path: Option<BgpPath>,
}

/// The links on which a router has an adjacency, each with its cost. Sorted by link.
#[derive(Default, PartialEq)]
pub struct Adjacencies(Vec<(LinkId, Cost)>);

impl FromIterator<(LinkId, Cost)> for Adjacencies {
    fn from_iter<I: IntoIterator<Item = (LinkId, Cost)>>(adjacencies: I) -> Self {
        let mut list = Vec::from_iter(adjacencies);
        list.sort();
        Adjacencies(list)
    }
}

impl Adjacencies {
    pub(crate) fn cost(&self, link: LinkId) -> Option<Cost> {
        Some(self.0[self.0.binary_search_by_key(&link, |(id, _)| *id).ok()?].1)
    }

    pub(crate) fn contains(&self, link: LinkId) -> bool {
        self.cost(link).is_some()
    }
}

/// What one router has reported.
#[derive(Default)]
pub struct ReportedState {
    pub adjacencies: Adjacencies,
    /// A hash of the link-state database, equal at routers with equal databases. It is 0 if the router reports none.
    pub database_digest: u64,
    /// Likewise for each OSPF area and, under `None`, for the AS-external-LSAs.
    pub area_digests: BTreeMap<Option<AreaId>, u64>,
    /// The links that are enabled at this router, but have no carrier.
    pub without_carrier: BTreeSet<LinkId>,
    /// The names in this router's routes that the lab never had, keyed by the router's own id for the route's
    /// destination.
    pub unknown_names: BTreeMap<u32, Box<str>>,
    pub backups: Arc<Backups>,
    pub steering: Arc<Steering>,
    routes: ByDestination<Route>,
    /// Each with the address of the neighbour that sent it. These destinations have no entry in `routes`.
    bgp_routes: ByDestination<(Ipv4Addr, Arc<RouteWithPath>)>,
}

impl ReportedState {
    pub fn route(&self, destination: Destination) -> Option<&Route> {
        let of_bgp = || Some(&self.bgp_routes.get(destination)?.1.route);
        self.routes.get(destination).or_else(of_bgp)
    }

    pub fn bgp_path(&self, destination: Destination) -> Option<BgpPath> {
        let (neighbor, learned) = self.bgp_routes.get(destination)?;
        Some(BgpPath {
            neighbor: *neighbor,
            as_path: learned.as_path.clone(),
        })
    }

    /// The routers and hosts to which there is a route.
    pub(crate) fn routed_nodes(&self) -> impl Iterator<Item = NodeId> {
        let count = self.routes.of_nodes.len().max(self.bgp_routes.of_nodes.len());
        (0..count as u32)
            .map(NodeId)
            .filter(|node| self.route((*node).into()).is_some())
    }

    /// Sets the route of `router` to `destination`, or removes it if `new` is `None`. Returns the change, if there is
    /// one.
    pub fn set_route(
        &mut self,
        at: Duration,
        router: NodeId,
        destination: Destination,
        new: Option<Route>,
    ) -> Option<RouteChange> {
        if self.routes.get(destination) == new.as_ref() && self.bgp_routes.get(destination).is_none() {
            return None;
        }
        let old = self.take_next_hops(destination);
        self.routes.replace(destination, new);
        Some(self.change_since(old, at, router, destination))
    }

    /// Like `set_route`, for a route that BGP has learned from the neighbour with this address.
    pub fn set_bgp_route(
        &mut self,
        at: Duration,
        router: NodeId,
        destination: Destination,
        new: (Ipv4Addr, Arc<RouteWithPath>),
    ) -> Option<RouteChange> {
        if self.bgp_routes.get(destination) == Some(&new) {
            return None;
        }
        let old = self.take_next_hops(destination);
        self.bgp_routes.replace(destination, Some(new));
        Some(self.change_since(old, at, router, destination))
    }

    /// Removes a route, and returns its next hops.
    fn take_next_hops(&mut self, destination: Destination) -> Option<NextHops> {
        let of_bgp = self.bgp_routes.replace(destination, None);
        let other = self.routes.replace(destination, None);
        let old = other.or_else(|| Some(of_bgp?.1.route.clone()))?;
        Some(old.next_hops)
    }

    fn change_since(
        &self,
        old_next_hops: Option<NextHops>,
        at: Duration,
        router: NodeId,
        destination: Destination,
    ) -> RouteChange {
        RouteChange {
            at,
            router,
            destination,
            moves_traffic: self.route(destination).map(|new| &new.next_hops) != old_next_hops.as_ref(),
            old_next_hops,
            bgp_path: self.bgp_path(destination),
        }
    }

    /// Makes room for the routes that every router should have, so that the table takes no more memory than it needs.
    pub fn reserve(&mut self, network: &Network) {
        let are_announced = network
            .ids()
            .next()
            .is_some_and(|first| network.is_announced(first));
        let nodes = if are_announced { network.ids().len() } else { 0 };
        let prefixes = network.prefixes().ids().len();
        if network.protocol().has_autonomous_systems {
            self.bgp_routes.reserve(nodes, prefixes);
        } else {
            self.routes.reserve(nodes, prefixes);
        }
    }
}

/// A borrowed view of a lab at one moment: the true network, and the state that its routers have reported.
#[derive(Clone, Copy)]
pub struct LabState<'a> {
    pub network: &'a Network,
    /// The network at start-up, which the routers were given if their protocol does not adapt.
    pub starting_network: Option<&'a Network>,
    /// The reported state of each node, indexed by [`NodeId`].
    pub reported: &'a [ReportedState],
}

impl<'a> LabState<'a> {
    pub fn reported_by(self, router: NodeId) -> &'a ReportedState {
        &self.reported[router.index()]
    }

    /// Whether a router has carrier on a link. Towards a paused router, only the router itself can tell.
    pub(crate) fn has_carrier(self, router: NodeId, link: LinkId, wire: &Wire) -> bool {
        let known = self.network.carrier_at(wire, router);
        known.unwrap_or_else(|| !self.reported_by(router).without_carrier.contains(&link))
    }

    /// The cost of a link from a router: the one that it reports for its adjacency there, or else the lab's.
    pub(crate) fn link_cost(self, router: NodeId, link: LinkId, wire: &Wire) -> Cost {
        let reported = self.reported_by(router).adjacencies.cost(link);
        let measured = reported.filter(|_| self.network.protocol().accepts_measured_costs);
        measured.unwrap_or(wire.costs[wire.side(router)])
    }

    /// The destinations whose routes may carry a packet, the longest match first.
    pub fn matching(self, target: Target) -> impl Iterator<Item = Destination> {
        matching(self.network, target)
    }

    /// The reported route that a packet follows at a router: the longest match.
    pub fn route_for(self, router: NodeId, target: Target) -> Option<&'a Route> {
        let reported = self.reported_by(router);
        matching(self.network, target).find_map(|destination| reported.route(destination))
    }

    /// A destination, and then the shorter prefixes that lead to it where a router has no route of its own to it. In a
    /// flat network every router should have one.
    pub(crate) fn with_covering_prefixes(self, destination: Destination) -> Vec<Destination> {
        let prefixes = self.network.prefixes();
        match destination {
            _ if prefixes.is_empty() || self.network.is_flat() => vec![destination],
            Destination::Node(node) => matching(self.network, Target::Node(node)).collect(),
            Destination::Prefix(id) => {
                let containing = prefixes.containing(prefixes.prefix(id).addr());
                containing
                    .skip_while(|longer| *longer != id)
                    .map(Destination::Prefix)
                    .collect()
            }
        }
    }
}

/// The destinations whose routes may carry a packet, the longest match first.
pub(crate) fn matching(network: &Network, target: Target) -> impl Iterator<Item = Destination> {
    let (node, address) = match target {
        Target::Node(node) => (
            Some(node),
            network.address_of(node).filter(|_| network.protocol().speaks_ip),
        ),
        // Without devices, a loopback address has already been taken for its node.
        Target::Address(address) if network.has_devices() => {
            (network.node_with_loopback(address), Some(address))
        }
        Target::Address(address) => (None, Some(address)),
    };
    let prefixes = address
        .into_iter()
        .flat_map(|address| network.prefixes().containing(address));
    node.map(Destination::Node)
        .into_iter()
        .chain(prefixes.map(Destination::Prefix))
}

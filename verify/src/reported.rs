//! The state that routers have reported, and the true network that it is compared with.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use routefleet_topology::ospf::AreaId;
use routefleet_topology::{Cost, Destination, LinkId, Network, NodeId, Target, Wire};
use smallvec::SmallVec;

/// The next hops of a route, sorted by [`NodeId`].
pub type NextHops = SmallVec<[NodeId; 4]>;

#[derive(Clone, Debug, PartialEq)]
pub struct Route {
    pub cost: Cost,
    /// The route to a prefix that a router holds has that router as its only next hop. A discard route has none.
    pub next_hops: NextHops,
}

impl Route {
    /// Whether this route, in the table of `router`, is a connected route: one to a prefix that the router holds.
    pub fn is_connected_at(&self, router: NodeId) -> bool {
        self.next_hops[..] == [router]
    }

    /// The next hop that a packet with no preferred path takes: the first by name, as in the routers' data plane.
    pub(crate) fn first_hop(&self, network: &Network) -> Option<NodeId> {
        self.next_hops
            .iter()
            .copied()
            .min_by_key(|hop| network.name(*hop))
    }
}

/// What BGP adds to a route.
#[derive(Clone, Debug, PartialEq)]
pub struct BgpPath {
    /// The address of the neighbour that sent it.
    pub neighbor: Ipv4Addr,
    pub as_path: Arc<[u32]>,
}

/// A value for each destination that has one.
struct ByDestination<T> {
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
    fn get(&self, destination: Destination) -> Option<&T> {
        match destination {
            Destination::Node(node) => self.of_nodes.get(node.index())?.as_ref(),
            Destination::Prefix(prefix) => self.of_prefixes.get(prefix.index())?.as_ref(),
        }
    }

    /// Returns the old value.
    fn replace(&mut self, destination: Destination, new: Option<T>) -> Option<T> {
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

/// What one router has reported.
#[derive(Default)]
pub struct ReportedState {
    pub adjacencies: BTreeMap<LinkId, Cost>,
    /// A hash of the link-state database, equal at routers with equal databases. It is 0 if the router reports none.
    pub database_digest: u64,
    /// Likewise for each OSPF area and, under `None`, for the AS-external-LSAs.
    pub area_digests: BTreeMap<Option<AreaId>, u64>,
    /// The links that are enabled at this router, but have no carrier.
    pub without_carrier: BTreeSet<LinkId>,
    /// The names in this router's routes that the lab never had, keyed by the router's own id for the route's
    /// destination.
    pub unknown_names: BTreeMap<u32, Box<str>>,
    routes: ByDestination<Route>,
    bgp_paths: ByDestination<BgpPath>,
}

impl ReportedState {
    pub fn route(&self, destination: Destination) -> Option<&Route> {
        self.routes.get(destination)
    }

    pub fn bgp_path(&self, destination: Destination) -> Option<&BgpPath> {
        self.bgp_paths.get(destination)
    }

    /// The routers and hosts to which there is a route.
    pub(crate) fn routed_nodes(&self) -> impl Iterator<Item = NodeId> {
        let routes = (0..).map(NodeId).zip(&self.routes.of_nodes);
        routes.filter(|(_, route)| route.is_some()).map(|(node, _)| node)
    }

    /// Sets the route of `router` to `destination`, or removes it if `new` is `None`. Returns the change, if there is
    /// one.
    pub fn set_route(
        &mut self,
        at: Duration,
        router: NodeId,
        destination: Destination,
        new: Option<Route>,
        bgp_path: Option<BgpPath>,
    ) -> Option<RouteChange> {
        if self.route(destination) == new.as_ref() && self.bgp_path(destination) == bgp_path.as_ref() {
            return None;
        }
        self.bgp_paths.replace(destination, bgp_path.clone());
        let old_next_hops = self.routes.replace(destination, new).map(|old| old.next_hops);
        let moves_traffic = self.route(destination).map(|new| &new.next_hops) != old_next_hops.as_ref();
        Some(RouteChange {
            at,
            router,
            destination,
            old_next_hops,
            moves_traffic,
            bgp_path,
        })
    }

    /// Makes room for the routes that every router should have, so that the table takes no more memory than it needs.
    pub fn reserve(&mut self, network: &Network) {
        let are_announced = network
            .ids()
            .next()
            .is_some_and(|first| network.is_announced(first));
        let nodes = if are_announced { network.ids().len() } else { 0 };
        let prefixes = network.prefixes().ids().len();
        self.routes.reserve(nodes, prefixes);
        if network.protocol().has_autonomous_systems {
            self.bgp_paths.reserve(nodes, prefixes);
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
            network.protocol().speaks_ip.then(|| network.loopback(node)),
        ),
        Target::Address(address) => (None, Some(address)),
    };
    let prefixes = address
        .into_iter()
        .flat_map(|address| network.prefixes().containing(address));
    node.map(Destination::Node)
        .into_iter()
        .chain(prefixes.map(Destination::Prefix))
}

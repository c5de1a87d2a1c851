//! The forwarding table (FIB). The data plane, the kernel, the reports and users all read this one table.

use std::collections::{BTreeMap, HashSet};
use std::net::Ipv4Addr;
use std::sync::Arc;

use foldhash::fast::FixedState;
use ipnet::Ipv4Net;
use smallvec::SmallVec;

use crate::destinations::{Destination, DestinationId, Destinations, with_ids};
use crate::path_attributes::{AsPath, PathAttributes};
use crate::units::Cost;

/// Unused next-hop groups are pruned only when there are at least this many groups.
const MIN_GROUPS_TO_PRUNE: usize = 64;

/// Where an IP packet is sent next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Gateway {
    pub interface: u32,
    pub address: Ipv4Addr,
}

/// Each prefix with its equal-cost gateways, in order. A discard route has none.
pub type IpRoutes = BTreeMap<Ipv4Net, Vec<Gateway>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NextHop {
    pub(crate) neighbor: DestinationId,
    /// Set only by a protocol that runs over IP.
    pub(crate) gateway: Option<Gateway>,
}

impl From<DestinationId> for NextHop {
    fn from(neighbor: DestinationId) -> NextHop {
        NextHop {
            neighbor,
            gateway: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RouteKind {
    /// The router holds the prefix, or is attached to it. No learned route replaces this one.
    Connected,
    /// Learned by a protocol that has only one kind of route.
    Internal,
    IntraArea,
    InterArea,
    External1,
    External2,
    /// Drops the packets for an area range that no more specific route matches.
    Discard,
    Ebgp,
    Ibgp,
}

impl RouteKind {
    pub(crate) fn word(self) -> &'static str {
        match self {
            RouteKind::Connected => "connected",
            RouteKind::Internal => "internal",
            RouteKind::IntraArea => "intra-area",
            RouteKind::InterArea => "inter-area",
            RouteKind::External1 => "external-1",
            RouteKind::External2 => "external-2",
            RouteKind::Discard => "discard",
            RouteKind::Ebgp => "ebgp",
            RouteKind::Ibgp => "ibgp",
        }
    }
}

/// What BGP adds to a route.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BgpPath {
    /// The address of the neighbour that sent the route.
    pub(crate) neighbor: Ipv4Addr,
    pub(crate) attributes: Arc<PathAttributes>,
}

#[derive(Clone, Debug)]
pub(crate) struct Route {
    pub(crate) cost: Cost,
    pub(crate) kind: RouteKind,
    /// Sorted, and shared among all routes with the same next hops. Empty for a connected or discard route.
    next_hops: Arc<[NextHop]>,
    pub(crate) bgp_path: Option<Box<BgpPath>>,
}

impl Route {
    pub(crate) fn is_connected(&self) -> bool {
        self.kind == RouteKind::Connected
    }

    pub(crate) fn is_discard(&self) -> bool {
        self.kind == RouteKind::Discard
    }

    /// The part of a BGP path that a report gives.
    fn reported_path(&self) -> Option<(Ipv4Addr, &AsPath)> {
        let path = self.bgp_path.as_ref()?;
        Some((path.neighbor, &path.attributes.as_path))
    }

    pub(crate) fn next_hops(&self) -> &[NextHop] {
        &self.next_hops
    }

    /// The next-hop neighbours. Each is listed once, even if parallel links lead to it.
    pub(crate) fn neighbors(&self) -> impl Iterator<Item = DestinationId> {
        self.next_hops
            .chunk_by(|a, b| a.neighbor == b.neighbor)
            .map(|hops| hops[0].neighbor)
    }
}

#[derive(Default)]
pub(crate) struct Fib {
    routes: Vec<Option<Route>>,
    /// A router has many routes, but few different sets of next hops.
    next_hop_groups: HashSet<Arc<[NextHop]>, FixedState>,
    groups_after_pruning: usize,
    /// The rows whose cost or neighbours have changed since the last report.
    unreported: Vec<DestinationId>,
    /// A row has been added to `unreported` since the last call of `take_has_news`.
    has_news: bool,
    learned_changes: u64,
    changes: u64,
    kernel_is_up_to_date: bool,
    /// The alternates that the kernel has in place of some routes' next hops.
    kernel_alternates: BTreeMap<DestinationId, Gateway>,
    /// The kernel keeps the routes that it has, because a graceful restart is under way.
    pub(crate) is_kernel_frozen: bool,
}

impl Fib {
    pub(crate) fn get(&self, destination: DestinationId) -> Option<&Route> {
        self.routes.get(destination.index())?.as_ref()
    }

    /// The longest prefix that contains the address, with its route.
    pub(crate) fn longest_match(
        &self,
        destinations: &Destinations,
        address: Ipv4Addr,
    ) -> Option<(Ipv4Net, &Route)> {
        (0..=32).rev().find_map(|length| {
            let prefix = Ipv4Net::new_assert(address, length).trunc();
            Some((prefix, self.get(destinations.find_prefix(prefix)?)?))
        })
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = (DestinationId, &Route)> {
        with_ids(&self.routes).filter_map(|(id, route)| Some((id, route.as_ref()?)))
    }

    /// Installs a learned route, unless the destination is connected. The next hops have to be sorted.
    pub(crate) fn install<H: Copy + Into<NextHop>>(
        &mut self,
        destination: DestinationId,
        kind: RouteKind,
        cost: Cost,
        next_hops: &[H],
    ) {
        let next_hops = || next_hops.iter().map(|hop| (*hop).into());
        if let Some(old) = self.get(destination) {
            let is_same =
                old.cost == cost && old.kind == kind && old.next_hops.iter().copied().eq(next_hops());
            if is_same || old.is_connected() {
                return;
            }
        }
        let next_hops = self.next_hop_group(&next_hops().collect::<SmallVec<[NextHop; 8]>>());
        self.replace(
            destination,
            Some(Route {
                cost,
                kind,
                next_hops,
                bgp_path: None,
            }),
        );
    }

    /// Removes a learned route, unless it is BGP's.
    pub(crate) fn remove(&mut self, destination: DestinationId) {
        if self
            .get(destination)
            .is_some_and(|route| !route.is_connected() && route.bgp_path.is_none())
        {
            self.replace(destination, None);
        }
    }

    /// Like `install`, but a route of any other protocol stays in place.
    pub(crate) fn install_bgp(
        &mut self,
        destination: DestinationId,
        kind: RouteKind,
        cost: Cost,
        next_hops: &[NextHop],
        path: BgpPath,
    ) {
        if let Some(old) = self.get(destination) {
            let Some(old_path) = &old.bgp_path else { return };
            if **old_path == path && old.next_hops() == next_hops {
                return;
            }
        }
        let route = Route {
            cost,
            kind,
            next_hops: self.next_hop_group(next_hops),
            bgp_path: Some(Box::new(path)),
        };
        self.replace(destination, Some(route));
    }

    pub(crate) fn remove_bgp(&mut self, destination: DestinationId) {
        if self
            .get(destination)
            .is_some_and(|route| route.bgp_path.is_some())
        {
            self.replace(destination, None);
        }
    }

    /// Installs a connected route at this cost or, with `None`, removes it.
    pub(crate) fn set_connected(&mut self, prefix: DestinationId, cost: Option<Cost>) {
        let old_cost = self
            .get(prefix)
            .filter(|route| route.is_connected())
            .map(|route| route.cost);
        if old_cost != cost {
            let next_hops = self.next_hop_group(&[]);
            self.replace(
                prefix,
                cost.map(|cost| Route {
                    cost,
                    kind: RouteKind::Connected,
                    next_hops,
                    bgp_path: None,
                }),
            );
        }
    }

    fn replace(&mut self, destination: DestinationId, new: Option<Route>) {
        let entry = destination.entry_in(&mut self.routes);
        let old = std::mem::replace(entry, new);
        self.kernel_is_up_to_date = false;
        self.changes += 1;
        // A report lists only the neighbours of a route, so a move from one parallel link to another is not reported.
        if let (Some(old), Some(new)) = (&old, &*entry)
            && old.cost == new.cost
            && old.is_discard() == new.is_discard()
            && old.neighbors().eq(new.neighbors())
            && old.reported_path() == new.reported_path()
        {
            return;
        }
        self.unreported.push(destination);
        self.has_news = true;
        let is_learned = |route: &Route| !route.is_connected();
        if old.as_ref().is_some_and(is_learned) || entry.as_ref().is_some_and(is_learned) {
            self.learned_changes += 1;
        }
    }

    fn next_hop_group(&mut self, next_hops: &[NextHop]) -> Arc<[NextHop]> {
        if let Some(group) = self.next_hop_groups.get(next_hops) {
            return group.clone();
        }
        if self.next_hop_groups.len() >= MIN_GROUPS_TO_PRUNE.max(self.groups_after_pruning * 2) {
            self.next_hop_groups.retain(|group| Arc::strong_count(group) > 1);
            self.groups_after_pruning = self.next_hop_groups.len();
        }
        let group: Arc<[NextHop]> = next_hops.into();
        self.next_hop_groups.insert(group.clone());
        group
    }

    /// How many times any route has changed in any way.
    pub(crate) fn changes(&self) -> u64 {
        self.changes
    }

    /// How many times a learned route has been added, changed or removed since the router started.
    pub(crate) fn learned_changes(&self) -> u64 {
        self.learned_changes
    }

    /// Every destination that has a route, and every next-hop neighbour.
    pub(crate) fn destinations_in_use(&self) -> impl Iterator<Item = DestinationId> {
        self.rows()
            .flat_map(|(destination, route)| route.neighbors().chain([destination]))
    }

    /// Makes the next [`Fib::take_unreported`] give every row.
    pub(crate) fn mark_all_unreported(&mut self) {
        self.unreported = self.rows().map(|(destination, _)| destination).collect();
        self.has_news = !self.unreported.is_empty();
    }

    pub(crate) fn take_has_news(&mut self) -> bool {
        std::mem::take(&mut self.has_news)
    }

    pub(crate) fn take_unreported(&mut self) -> Vec<DestinationId> {
        std::mem::take(&mut self.unreported)
    }

    pub(crate) fn set_kernel_alternates(&mut self, alternates: BTreeMap<DestinationId, Gateway>) {
        self.kernel_is_up_to_date &= alternates == self.kernel_alternates;
        self.kernel_alternates = alternates;
    }

    /// The routes that have gateways and the discard routes, if any route has changed since the last call.
    pub(crate) fn take_kernel_routes(&mut self, destinations: &Destinations) -> Option<IpRoutes> {
        if self.kernel_is_up_to_date || self.is_kernel_frozen {
            return None;
        }
        self.kernel_is_up_to_date = true;
        let mut routes = IpRoutes::new();
        for (destination, route) in self.rows() {
            let mut gateways: Vec<Gateway> = route.next_hops.iter().filter_map(|hop| hop.gateway).collect();
            gateways.sort();
            gateways.dedup();
            if let Some(alternate) = self
                .kernel_alternates
                .get(&destination)
                .filter(|_| !gateways.is_empty())
            {
                gateways = vec![*alternate];
            }
            if let Destination::Prefix(prefix) = destinations.get(destination)
                && (route.is_discard() || !gateways.is_empty())
            {
                routes.insert(*prefix, gateways);
            }
        }
        Some(routes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_prefix_wins_and_a_connected_route_is_never_replaced() {
        let mut destinations = Destinations::new("A");
        let mut fib = Fib::default();
        let mut ids = Vec::new();
        for (prefix, cost) in [("0.0.0.0/0", 1), ("10.1.0.0/16", 2), ("10.1.2.3/32", 3)] {
            let id = destinations.add_prefix(prefix.parse().unwrap()).unwrap();
            fib.install(id, RouteKind::Internal, Cost(cost), &[DestinationId(9)]);
            ids.push(id);
        }
        let cost = |fib: &Fib, address: &str| {
            fib.longest_match(&destinations, address.parse().unwrap())
                .unwrap()
                .1
                .cost
                .0
        };
        assert_eq!(
            ["10.1.2.3", "10.1.2.4", "10.2.0.0"].map(|address| cost(&fib, address)),
            [3, 2, 1]
        );

        fib.remove(ids[2]);
        fib.set_connected(ids[1], Some(Cost(7)));
        fib.install(ids[1], RouteKind::Internal, Cost(4), &[DestinationId(9)]);
        fib.remove(ids[1]);
        assert_eq!(cost(&fib, "10.1.2.3"), 7);
        fib.set_connected(ids[1], None);
        assert_eq!(cost(&fib, "10.1.2.3"), 1);
    }
}

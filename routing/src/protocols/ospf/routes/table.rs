//! The routing table (11), and the order of preference among paths.

use std::cmp::Ordering;
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use crate::fib::NextHop;
use crate::ospf_config::{AreaId, AreaKind, BACKBONE};
use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::wire::RouterFlags;
use crate::spf::Path;
use crate::units::Cost;

/// The path types in order of preference. An earlier type wins, whatever the costs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum PathType {
    IntraArea,
    /// Stands for an area range of this router, and has no next hop.
    Discard,
    InterArea,
    External1,
    /// A type 2 external path, with its type 2 metric.
    External2(u32),
}

/// A router at which packets for a destination can leave one of this router's areas, and the metric from there.
#[derive(Clone, Copy)]
pub(super) struct AreaExit {
    pub(super) area: AreaId,
    pub(super) router: Ipv4Addr,
    pub(super) metric: u64,
}

#[derive(Clone)]
pub(super) struct Route {
    pub(super) path_type: PathType,
    /// The area whose LSAs gave the route.
    pub(super) area: AreaId,
    /// Its cost is an OSPF metric. A network of this router itself has no first hop.
    pub(super) path: Path<NextHop>,
    /// Those of all the paths of this type, not only of the cheapest. Empty unless the table keeps exits.
    pub(super) exits: Vec<AreaExit>,
}

impl Route {
    /// A route to something that lies `metric` beyond the end of `via`.
    pub(super) fn beyond(via: &Path<NextHop>, metric: u32, path_type: PathType, area: AreaId) -> Route {
        let path = Path {
            cost: via.cost + Cost(metric.into()),
            first_hops: via.first_hops.clone(),
        };
        Route {
            path_type,
            area,
            path,
            exits: Vec::new(),
        }
    }

    pub(super) fn without_next_hop(metric: u16, path_type: PathType, area: AreaId) -> Route {
        let path = Path {
            cost: Cost(metric.into()),
            first_hops: Default::default(),
        };
        Route {
            path_type,
            area,
            path,
            exits: Vec::new(),
        }
    }

    pub(super) fn add_next_hops(&mut self, other: &Path<NextHop>) {
        let hops = &mut self.path.first_hops;
        hops.extend_from_slice(&other.first_hops);
        hops.sort();
        hops.dedup();
    }

    /// The same route, which leaves its area at `router` with `metric` still to go.
    pub(super) fn with_exit(mut self, is_kept: bool, router: Ipv4Addr, metric: u32) -> Route {
        if is_kept {
            self.exits.push(AreaExit {
                area: self.area,
                router,
                metric: metric.into(),
            });
        }
        self
    }

    /// Whether the route stays within an area other than the backbone. Such a route to an AS boundary router or a
    /// forwarding address is preferred to any other (16.4.1).
    pub(super) fn is_within_non_backbone_area(&self) -> bool {
        self.path_type == PathType::IntraArea && self.area != BACKBONE
    }
}

/// Keeps the better of a new route and the one in `routes`. Of two equal routes it keeps the first one's area, and the
/// next hops of both.
pub(super) fn consider<K: Ord>(routes: &mut BTreeMap<K, Route>, destination: K, mut route: Route) {
    let rank = |route: &Route| (route.path_type, route.path.cost);
    match routes.entry(destination) {
        Entry::Vacant(entry) => {
            entry.insert(route);
        }
        Entry::Occupied(mut best) => {
            let best = best.get_mut();
            match rank(&route).cmp(&rank(best)) {
                Ordering::Less => std::mem::swap(best, &mut route),
                Ordering::Equal => best.add_next_hops(&route.path),
                Ordering::Greater => {}
            }
            if route.path_type == best.path_type {
                best.exits.append(&mut route.exits);
            }
        }
    }
}

pub(super) struct BorderRouter {
    pub(super) flags: RouterFlags,
    pub(super) path: Path<NextHop>,
}

#[derive(Default)]
pub(super) struct RoutingTable {
    /// Only fast reroute needs the routes' exits.
    pub(super) keeps_exits: bool,
    /// The areas that the router is attached to.
    pub(super) areas: BTreeSet<AreaId>,
    /// The areas that carry a virtual link.
    pub(super) transit_areas: BTreeSet<AreaId>,
    pub(super) networks: BTreeMap<Ipv4Net, Route>,
    pub(super) area_border_routers: BTreeMap<(AreaId, Ipv4Addr), BorderRouter>,
    /// A router that is reached through several areas has a route for each.
    pub(super) as_boundary_routers: BTreeMap<Ipv4Addr, BTreeMap<AreaId, Route>>,
}

impl RoutingTable {
    pub(super) fn is_area_border(&self) -> bool {
        self.areas.len() > 1
    }

    /// The route to an AS boundary router that its AS-external-LSAs use (16.4, step 3).
    pub(super) fn preferred_route_to(&self, router: Ipv4Addr, config: &OspfConfig) -> Option<&Route> {
        let routes = self.as_boundary_routers.get(&router)?.values();
        routes
            .filter(|route| config.area(route.area).kind == AreaKind::Normal)
            .min_by_key(|route| {
                (
                    !route.is_within_non_backbone_area(),
                    route.path.cost,
                    std::cmp::Reverse(route.area),
                )
            })
    }
}

/// The prefix with this address and mask. `None` if the mask is not contiguous.
pub(crate) fn prefix(address: Ipv4Addr, mask: Ipv4Addr) -> Option<Ipv4Net> {
    Ipv4Net::with_netmask(address, mask)
        .ok()
        .map(|prefix| prefix.trunc())
}

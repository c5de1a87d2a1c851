//! The routing table: routes within the area, then summaries, then external routes (16.1, 16.2, 16.4).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::area::Area;
use super::config::OspfConfig;
use super::tree::shortest_path_tree;
use super::wire::{LsaContent, LsaType, RouterLinkType, UNREACHABLE};
use crate::context::Context;
use crate::destinations::{Destinations, with_ids};
use crate::fib::{Gateway, NextHop, RouteKind};
use crate::spf::Path;
use crate::units::Cost;

/// The path types in order of preference. An earlier type wins, whatever the costs (11).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum PathType {
    /// A prefix of this router itself, which needs no path.
    Local,
    IntraArea,
    InterArea,
    External1,
    /// A type 2 external path, with its type 2 metric.
    External2(u32),
}

/// The best path found so far to one destination. Its cost is an OSPF metric.
struct BestPath {
    path_type: PathType,
    path: Option<Path<NextHop>>,
}

/// The best path to each prefix, or to each router.
struct BestPaths<K>(BTreeMap<K, BestPath>);

impl<K: Ord> BestPaths<K> {
    fn new() -> Self {
        BestPaths(BTreeMap::new())
    }

    /// Considers a candidate path to a destination that lies `metric` beyond the end of `via`.
    fn consider(&mut self, destination: K, path_type: PathType, via: &Path<NextHop>, metric: u32) {
        let best = self.0.entry(destination).or_insert(BestPath {
            path_type,
            path: None,
        });
        if path_type < best.path_type {
            *best = BestPath {
                path_type,
                path: None,
            };
        }
        if path_type == best.path_type {
            Path::consider(&mut best.path, via.cost + Cost(metric.into()), &via.first_hops);
        }
    }

    fn get(&self, destination: &K) -> Option<&Path<NextHop>> {
        self.0.get(destination)?.path.as_ref()
    }
}

/// The prefix with this address and mask. `None` if the mask is not contiguous.
pub(super) fn prefix(address: Ipv4Addr, mask: Ipv4Addr) -> Option<Ipv4Net> {
    Ipv4Net::with_netmask(address, mask)
        .ok()
        .map(|prefix| prefix.trunc())
}

struct RoutingTable {
    prefixes: BestPaths<Ipv4Net>,
    area_border_routers: BestPaths<Ipv4Addr>,
    as_boundary_routers: BestPaths<Ipv4Addr>,
}

impl RoutingTable {
    fn add_local(&mut self, prefix: Ipv4Net) {
        self.prefixes.0.insert(
            prefix,
            BestPath {
                path_type: PathType::Local,
                path: None,
            },
        );
    }

    fn add_prefix(
        &mut self,
        address: Ipv4Addr,
        mask: Ipv4Addr,
        path_type: PathType,
        via: &Path<NextHop>,
        metric: u32,
    ) {
        if let Some(prefix) = prefix(address, mask) {
            self.prefixes.consider(prefix, path_type, via, metric);
        }
    }

    /// Calculates the intra-area routes (16.1).
    fn add_intra_area_routes(&mut self, area: &Area, own_id: Ipv4Addr, destinations: &mut Destinations) {
        for host in area.hosts.values() {
            let via = Path {
                cost: Cost::ZERO,
                first_hops: [host.name.into()][..].into(),
            };
            self.prefixes
                .consider(host.address.into(), PathType::IntraArea, &via, host.metric.into());
        }
        for (entry, path) in shortest_path_tree(area, own_id, destinations) {
            let id = entry.key().id;
            match entry.content() {
                LsaContent::Network { mask, .. } => self.add_prefix(id, *mask, PathType::IntraArea, &path, 0),
                LsaContent::Router {
                    area_border,
                    as_boundary,
                    links,
                } => {
                    for link in links.iter().filter(|link| link.kind == RouterLinkType::Stub) {
                        self.add_prefix(link.id, link.data, PathType::IntraArea, &path, link.metric.into());
                    }
                    if *area_border {
                        self.area_border_routers
                            .consider(id, PathType::IntraArea, &path, 0);
                    }
                    if *as_boundary {
                        self.as_boundary_routers
                            .consider(id, PathType::IntraArea, &path, 0);
                    }
                }
                _ => {}
            }
        }
    }

    /// Calculates the inter-area routes from the summary-LSAs (16.2).
    fn add_inter_area_routes(&mut self, area: &Area) {
        for entry in area
            .database
            .entries_from(LsaType::SUMMARY)
            .filter(|entry| !entry.is_max_age())
        {
            let key = entry.key();
            let LsaContent::Summary {
                mask,
                metric: metric @ ..UNREACHABLE,
            } = *entry.content()
            else {
                continue;
            };
            let Some(via) = self.area_border_routers.get(&key.origin).cloned() else {
                continue;
            };
            if key.kind == LsaType::ASBR_SUMMARY {
                self.as_boundary_routers
                    .consider(key.id, PathType::InterArea, &via, metric);
            } else {
                self.add_prefix(key.id, mask, PathType::InterArea, &via, metric);
            }
        }
    }

    /// Calculates the AS external routes (16.4).
    fn add_external_routes(&mut self, area: &Area, destinations: &mut Destinations) {
        for entry in area
            .database
            .entries_from(LsaType::EXTERNAL)
            .filter(|entry| !entry.is_max_age())
        {
            let key = entry.key();
            let LsaContent::External {
                mask,
                type_2,
                metric: metric @ ..UNREACHABLE,
                forward_to,
            } = *entry.content()
            else {
                continue;
            };
            let Some(to_origin) = self.as_boundary_routers.get(&key.origin) else {
                continue;
            };
            let via = if forward_to.is_unspecified() {
                Some(to_origin.clone())
            } else {
                self.path_to_forwarding_address(area, forward_to, destinations)
            };
            match via {
                Some(via) if type_2 => self.add_prefix(key.id, mask, PathType::External2(metric), &via, 0),
                Some(via) => self.add_prefix(key.id, mask, PathType::External1, &via, metric),
                None => {}
            }
        }
    }

    fn path_to_forwarding_address(
        &self,
        area: &Area,
        address: Ipv4Addr,
        destinations: &mut Destinations,
    ) -> Option<Path<NextHop>> {
        let longest_first = (0..=32)
            .rev()
            .map(|length| Ipv4Net::new_assert(address, length).trunc());
        let internal = longest_first
            .filter_map(|prefix| self.prefixes.0.get(&prefix))
            .find(|best| best.path_type <= PathType::InterArea)?;
        if internal.path.is_some() || area.is_own_address(address) {
            return internal.path.clone();
        }
        // The forwarding address is on a directly attached network, so that address is the next hop.
        let (&id, interface) = area
            .interfaces
            .iter()
            .find(|(_, interface)| interface.is_up() && interface.ip.address.contains(&address))?;
        let next_hop = NextHop {
            neighbor: destinations.add_name(&address.to_string()).ok()?,
            gateway: Some(Gateway {
                interface: id,
                address,
            }),
        };
        Some(Path {
            cost: Cost(interface.metric.into()),
            first_hops: [next_hop][..].into(),
        })
    }

    /// Replaces the learned routes of the FIB.
    fn install(self, context: &mut Context, config: &OspfConfig) {
        let mut is_installed = Vec::new();
        for (prefix, best) in self.prefixes.0 {
            let Some(path) = best.path else { continue };
            let Ok(destination) = context.destinations.add_prefix(prefix) else {
                continue;
            };
            let (kind, metric) = match best.path_type {
                PathType::Local | PathType::IntraArea => (RouteKind::IntraArea, path.cost.0),
                PathType::InterArea => (RouteKind::InterArea, path.cost.0),
                PathType::External1 => (RouteKind::External1, path.cost.0),
                PathType::External2(metric) => (RouteKind::External2, metric.into()),
            };
            context
                .fib
                .install(destination, kind, config.cost(metric), &path.first_hops);
            *destination.entry_in(&mut is_installed) = true;
        }
        is_installed.resize(context.destinations.ids().len(), false);
        for (destination, _) in with_ids(is_installed).filter(|(_, is_installed)| !is_installed) {
            context.fib.remove(destination);
        }
    }
}

/// The loopback, the stubs, and the networks of the interfaces that are up.
fn attached_prefixes(area: &Area, config: &OspfConfig) -> BTreeMap<Ipv4Net, Cost> {
    let mut attached: BTreeMap<_, _> = config
        .stubs
        .iter()
        .map(|stub| (*stub, config.cost(1u16)))
        .collect();
    for interface in area.interfaces.values() {
        if interface.is_up() && interface.ip.address.prefix_len() < 32 {
            attached.insert(interface.ip.address.trunc(), config.cost(interface.metric));
        }
    }
    attached.insert(config.id.into(), Cost::ZERO);
    attached
}

/// Computes the routing table, and writes it to the FIB.
pub(super) fn compute_routes(area: &Area, context: &mut Context, config: &OspfConfig) {
    let mut table = RoutingTable {
        prefixes: BestPaths::new(),
        area_border_routers: BestPaths::new(),
        as_boundary_routers: BestPaths::new(),
    };
    let attached = attached_prefixes(area, config);
    for prefix in attached.keys() {
        table.add_local(*prefix);
    }
    for interface in area.interfaces.values() {
        if interface.is_up() && !interface.ip.address_is_unrouted {
            table.add_local(interface.address().into());
        }
    }
    context.set_attached_prefixes(attached);

    table.add_intra_area_routes(area, config.id, &mut context.destinations);
    table.add_inter_area_routes(area);
    table.add_external_routes(area, &mut context.destinations);
    table.install(context, config);
}

//! The shortest-path tree of the area (16.1), by the SPF that link-state uses too.
//!
//! That SPF wants costs above zero, and the step from a network to a router costs nothing. So metrics are doubled:
//! the step onto a network then costs 1 less than that, and the step off it costs 1.

use std::net::Ipv4Addr;

use super::area::Area;
use super::database::DatabaseEntry;
use super::wire::{LsaContent, LsaKey, LsaType, RouterLink, RouterLinkType};
use crate::destinations::Destinations;
use crate::fib::{Gateway, NextHop};
use crate::spf::{Edge, Path, shortest_paths};
use crate::units::Cost;

/// The live router-LSAs of other routers, and the network-LSAs, in order of their keys. SPF knows each by its place.
struct Vertices<'a>(Vec<&'a DatabaseEntry>);

fn router_links(entry: &DatabaseEntry) -> &[RouterLink] {
    match entry.content() {
        LsaContent::Router { links, .. } => links,
        _ => &[],
    }
}

fn attached_routers(entry: &DatabaseEntry) -> &[Ipv4Addr] {
    match entry.content() {
        LsaContent::Network { routers, .. } => routers,
        _ => &[],
    }
}

fn doubled(metric: u16) -> u64 {
    u64::from(metric.max(1)) * 2
}

impl<'a> Vertices<'a> {
    /// The vertices with this LS type and link state id.
    fn find(&self, kind: LsaType, id: Ipv4Addr) -> impl Iterator<Item = usize> {
        let lowest_key = LsaKey {
            kind,
            id,
            origin: Ipv4Addr::UNSPECIFIED,
        };
        let first = self.0.partition_point(|entry| entry.key() < lowest_key);
        (first..self.0.len()).take_while(move |vertex| {
            let key = self.0[*vertex].key();
            key.kind == kind && key.id == id
        })
    }

    /// A router, if it has a link of this type back to `from`, with that link.
    fn router(&self, id: Ipv4Addr, kind: RouterLinkType, from: Ipv4Addr) -> Option<(usize, &'a RouterLink)> {
        let vertex = self.find(LsaType::ROUTER, id).next()?;
        let link_back = router_links(self.0[vertex])
            .iter()
            .find(|link| link.kind == kind && link.id == from)?;
        Some((vertex, link_back))
    }

    /// The network with this DR, if it lists `from`.
    fn network(&self, dr: Ipv4Addr, from: Ipv4Addr) -> Option<usize> {
        self.find(LsaType::NETWORK, dr)
            .find(|vertex| attached_routers(self.0[*vertex]).contains(&from))
    }

    /// The edges from a vertex whose far end advertises them too.
    fn edges(&self, vertex: usize) -> impl Iterator<Item = Edge> {
        let entry = self.0[vertex];
        let from = entry.key().id;
        let of_router = router_links(entry)
            .iter()
            .filter_map(move |link| match link.kind {
                RouterLinkType::PointToPoint | RouterLinkType::Virtual => {
                    let (to, _) = self.router(link.id, link.kind, from)?;
                    Some(Edge {
                        to,
                        cost: Cost(doubled(link.metric)),
                    })
                }
                RouterLinkType::Transit => Some(Edge {
                    to: self.network(link.id, from)?,
                    cost: Cost(doubled(link.metric) - 1),
                }),
                RouterLinkType::Stub => None,
            });
        let of_network = attached_routers(entry).iter().filter_map(move |id| {
            let (to, _) = self.router(*id, RouterLinkType::Transit, from)?;
            Some(Edge { to, cost: Cost(1) })
        });
        of_router.chain(of_network)
    }

    /// The edges to the neighbouring routers, each with its next hop (16.1.1). They are taken from the interfaces as
    /// they are, which the router's own LSA may not say yet.
    fn own_edges(
        &self,
        area: &Area,
        own_id: Ipv4Addr,
        destinations: &mut Destinations,
    ) -> Vec<(NextHop, Edge)> {
        let mut edges = Vec::new();
        for (&interface_id, interface) in &area.interfaces {
            let Some(advertised) = interface.advertised() else {
                continue;
            };
            let mut add = |to: usize, router_id: Ipv4Addr, address: Ipv4Addr| {
                if let Ok(neighbor) = destinations.add_name(&router_id.to_string()) {
                    let next_hop = NextHop {
                        neighbor,
                        gateway: Some(Gateway {
                            interface: interface_id,
                            address,
                        }),
                    };
                    edges.push((
                        next_hop,
                        Edge {
                            to,
                            cost: Cost(doubled(advertised.metric)),
                        },
                    ));
                }
            };
            if !interface.ip.broadcast {
                for neighbor in &advertised.full_neighbors {
                    if let Some((vertex, _)) = self.router(neighbor.id, RouterLinkType::PointToPoint, own_id)
                    {
                        add(vertex, neighbor.id, neighbor.address);
                    }
                }
            } else if interface.is_transit()
                && let Some(network) = self.network(advertised.dr, own_id)
            {
                for &router_id in attached_routers(self.0[network]) {
                    if let Some((vertex, link)) =
                        self.router(router_id, RouterLinkType::Transit, advertised.dr)
                    {
                        add(vertex, router_id, link.data);
                    }
                }
            }
        }
        edges
    }
}

/// The routers and networks that can be reached, each with its path. A path's cost is in OSPF's metric.
pub(super) fn shortest_path_tree<'a>(
    area: &'a Area,
    own_id: Ipv4Addr,
    destinations: &mut Destinations,
) -> Vec<(&'a DatabaseEntry, Path<NextHop>)> {
    let of_area = area
        .database
        .entries()
        .take_while(|entry| entry.key().kind <= LsaType::NETWORK);
    let vertices = Vertices(
        of_area
            .filter(|entry| !entry.is_max_age() && entry.key() != LsaKey::router(own_id))
            .collect(),
    );
    let own_edges = vertices.own_edges(area, own_id, destinations);
    let paths = shortest_paths(vertices.0.len(), own_edges, |vertex| vertices.edges(vertex));

    let mut tree = Vec::with_capacity(paths.len());
    for (entry, path) in vertices.0.into_iter().zip(paths) {
        if let Some(path) = path {
            tree.push((
                entry,
                Path {
                    cost: Cost(path.cost.0.div_ceil(2)),
                    ..path
                },
            ));
        }
    }
    tree
}

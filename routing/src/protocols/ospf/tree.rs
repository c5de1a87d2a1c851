//! The shortest-path tree of the area (16.1), computed by the same SPF code as in the link-state protocol.
//!
//! That code needs costs above zero, but in OSPF the edge from a network to a router costs 0. So metrics are doubled:
//! the edge onto a network costs the doubled metric minus 1, and the edge off it costs 1.

use std::net::Ipv4Addr;

use super::area::Area;
use super::database::DatabaseEntry;
use super::wire::{LsaContent, LsaKey, LsaType, RouterLink, RouterLinkType};
use crate::destinations::Destinations;
use crate::fib::{Gateway, NextHop};
use crate::spf::{Edge, Path, shortest_paths};
use crate::units::Cost;

/// The router-LSAs of other routers and the network-LSAs, below MaxAge and in key order. SPF identifies each vertex by
/// its index.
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

    /// The vertex of router `id` and its link of type `kind` back to `from`. `None` if it has no such link.
    fn router(&self, id: Ipv4Addr, kind: RouterLinkType, from: Ipv4Addr) -> Option<(usize, &'a RouterLink)> {
        let vertex = self.find(LsaType::ROUTER, id).next()?;
        let link_back = router_links(self.0[vertex])
            .iter()
            .find(|link| link.kind == kind && link.id == from)?;
        Some((vertex, link_back))
    }

    /// The vertex of the network with this DR address, if its network-LSA lists router `from`.
    fn network(&self, dr: Ipv4Addr, from: Ipv4Addr) -> Option<usize> {
        self.find(LsaType::NETWORK, dr)
            .find(|vertex| attached_routers(self.0[*vertex]).contains(&from))
    }

    /// The edges that leave a vertex and pass the two-way check: their far end advertises a link back.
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

    /// The edges to the neighbouring routers, each with its next hop (16.1.1). They come from the current state of the
    /// interfaces, because the router's own LSA may lag behind.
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

//! The shortest-path tree of one area (16.1), computed by the same SPF code as in the link-state protocol.
//!
//! That code needs costs above zero, but in OSPF the edge from a network to a router costs 0. So metrics are doubled:
//! the edge onto a network costs the doubled metric minus 1, and the edge off it costs 1.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use crate::destinations::Destinations;
use crate::fib::{Gateway, NextHop};
use crate::ospf_config::{AreaId, BACKBONE, VirtualLinkId};
use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::database::DatabaseEntry;
use crate::protocols::ospf::scope::InterfaceId;
use crate::protocols::ospf::state::ProtocolState;
use crate::protocols::ospf::wire::{LsaContent, LsaKey, LsaType, RouterLink, RouterLinkType};
use crate::spf::{Edge, Path, shortest_paths};
use crate::units::Cost;

/// The router-LSAs of other routers and the network-LSAs, below MaxAge and in key order. SPF identifies each vertex by
/// its index.
struct Vertices<'a>(Vec<&'a DatabaseEntry>);

pub(super) fn router_links(entry: &DatabaseEntry) -> &[RouterLink] {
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

/// The routers and networks that can be reached, in key order, each with its path. A path's cost is in OSPF's metric.
pub(super) type Tree<'a> = Vec<(&'a DatabaseEntry, Path<NextHop>)>;

/// The path of each virtual link through its transit area.
pub(super) type TransitPaths = BTreeMap<VirtualLinkId, Path<NextHop>>;

/// The metric of a virtual link over this path.
pub(super) fn virtual_metric(path: &Path<NextHop>) -> u16 {
    path.cost.0.try_into().unwrap_or(u16::MAX)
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
        state: &ProtocolState,
        config: &OspfConfig,
        area: AreaId,
        destinations: &mut Destinations,
    ) -> Vec<(NextHop, Edge)> {
        let own_id = config.id;
        let mut edges = Vec::new();
        for interface in state.interfaces_in(area) {
            let (InterfaceId::Physical(interface_id), Some(advertised)) =
                (interface.scopes.interface, interface.advertised())
            else {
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
                            cost: Cost(doubled(config.transit_metric(advertised.metric))),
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

    /// The edges over this router's virtual links. Their next hops are those of the path through the transit area.
    fn own_virtual_edges(
        &self,
        state: &ProtocolState,
        own_id: Ipv4Addr,
        transit_paths: &TransitPaths,
    ) -> Vec<(NextHop, Edge)> {
        let mut edges = Vec::new();
        for (link, path) in transit_paths {
            let interface = state.interfaces.get(&InterfaceId::Virtual(*link));
            let advertised = interface.and_then(|interface| interface.advertised());
            if advertised.is_some_and(|advertised| !advertised.full_neighbors.is_empty())
                && let Some((to, _)) = self.router(link.neighbor, RouterLinkType::Virtual, own_id)
            {
                let cost = Cost(doubled(virtual_metric(path)));
                edges.extend(path.first_hops.iter().map(|hop| (*hop, Edge { to, cost })));
            }
        }
        edges
    }
}

/// A link between two routers of an area. A transit network has one for each pair of its routers.
pub(super) struct AreaLink {
    pub(super) ends: [Ipv4Addr; 2],
    pub(super) metric: u64,
    /// The DR's address, on a network of three or more routers.
    pub(super) segment: Option<Ipv4Addr>,
    /// Set on this router's own links.
    pub(super) gateway: Option<Gateway>,
}

/// The links that pass the two-way check, in each direction.
pub(super) fn links_of_area(
    state: &ProtocolState,
    config: &OspfConfig,
    area: AreaId,
    destinations: &mut Destinations,
) -> Vec<AreaLink> {
    let database = state.databases.of_area(area);
    let routers = database.current_entries(LsaType::ROUTER);
    let vertices = Vertices(
        routers
            .chain(database.current_entries(LsaType::NETWORK))
            .collect(),
    );
    let id_of = |vertex: usize| vertices.0[vertex].key().id;
    let segment_of =
        |network: usize| (attached_routers(vertices.0[network]).len() > 2).then(|| id_of(network));

    let mut links = Vec::new();
    for (next_hop, edge) in vertices.own_edges(state, config, area, destinations) {
        let interface = next_hop.gateway.and_then(|gateway| state.interface_to(gateway));
        let network = interface.and_then(|interface| vertices.network(interface.advertised()?.dr, config.id));
        links.push(AreaLink {
            ends: [config.id, id_of(edge.to)],
            metric: edge.cost.0 / 2,
            segment: network.and_then(segment_of),
            gateway: next_hop.gateway,
        });
    }
    let is_router = |vertex: &usize| vertices.0[*vertex].key().kind == LsaType::ROUTER;
    for from in (0..vertices.0.len())
        .filter(is_router)
        .filter(|from| id_of(*from) != config.id)
    {
        for edge in vertices.edges(from) {
            let link_to = |to: usize, segment| AreaLink {
                ends: [id_of(from), id_of(to)],
                metric: edge.cost.0.div_ceil(2),
                segment,
                gateway: None,
            };
            if is_router(&edge.to) {
                links.push(link_to(edge.to, None));
            } else {
                links.extend(
                    vertices
                        .edges(edge.to)
                        .map(|onward| link_to(onward.to, segment_of(edge.to))),
                );
            }
        }
    }
    links.retain(|link| link.ends[0] != link.ends[1]);
    links
}

/// `transit_paths` is used only in the backbone.
pub(super) fn shortest_path_tree<'a>(
    state: &'a ProtocolState,
    config: &OspfConfig,
    area: AreaId,
    transit_paths: &TransitPaths,
    destinations: &mut Destinations,
) -> Tree<'a> {
    let database = state.databases.of_area(area);
    let routers = database
        .current_entries(LsaType::ROUTER)
        .filter(|entry| entry.key().id != config.id);
    let vertices = Vertices(
        routers
            .chain(database.current_entries(LsaType::NETWORK))
            .collect(),
    );
    let mut own_edges = vertices.own_edges(state, config, area, destinations);
    if area == BACKBONE {
        own_edges.extend(vertices.own_virtual_edges(state, config.id, transit_paths));
    }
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

//! The shortest-path tree of the area (16.1), by the SPF that link-state uses too.
//!
//! That SPF wants positive costs, and names the first vertex of each path. So costs are doubled, which lets the
//! step from a network to a router cost 1, and each way out of this router is a vertex of its own.

use std::net::Ipv4Addr;

use super::Ospf;
use super::database::Entry;
use super::wire::{Content, Key, Kind, Link, LinkKind};
use crate::names::NameId;
use crate::protocol::Gateway;
use crate::spf::shortest_paths;
use crate::table::Route;
use crate::units::Cost;

/// A way out of this router.
#[derive(Clone, Copy)]
pub(super) struct Exit {
    /// The router id of the neighbour, or the address of a host.
    pub(super) name: Ipv4Addr,
    pub(super) gateway: Option<Gateway>,
}

/// Numbered as SPF sees them: this router, then the LSAs, then the exits.
pub(super) struct Tree<'a> {
    /// The live router-LSAs of other routers, and the network-LSAs, in order of their keys.
    vertices: Vec<&'a Entry>,
    exits: Vec<Exit>,
    routes: Vec<Option<Route>>,
}

fn links(entry: &Entry) -> &[Link] {
    if let Content::Router { links, .. } = &entry.content { links } else { &[] }
}

fn members(entry: &Entry) -> &[Ipv4Addr] {
    if let Content::Network { routers, .. } = &entry.content { routers } else { &[] }
}

fn doubled(metric: u16) -> u64 {
    u64::from(metric.max(1)) * 2
}

impl<'a> Tree<'a> {
    /// The LSAs with a type and an id.
    fn find(&self, kind: Kind, id: Ipv4Addr) -> impl Iterator<Item = (NameId, &'a Entry)> {
        let first = self
            .vertices
            .partition_point(|entry| entry.lsa.header.key < Key { kind, id, origin: Ipv4Addr::UNSPECIFIED });
        let from_there = (first as u32 + 1..).map(NameId).zip(self.vertices[first..].iter().copied());
        from_there
            .take_while(move |(_, entry)| (entry.lsa.header.key.kind, entry.lsa.header.key.id) == (kind, id))
    }

    /// A router, if it has a link of this kind back to `from`, with that link.
    fn router(&self, id: Ipv4Addr, kind: LinkKind, from: Ipv4Addr) -> Option<(NameId, &'a Link)> {
        let (vertex, entry) = self.find(Kind::ROUTER, id).next()?;
        Some((vertex, links(entry).iter().find(|link| (link.kind, link.id) == (kind, from))?))
    }

    /// A network, if it lists `from`.
    fn network(&self, dr: Ipv4Addr, from: Ipv4Addr) -> Option<(NameId, &'a Entry)> {
        self.find(Kind::NETWORK, dr).find(|(_, entry)| members(entry).contains(&from))
    }

    /// The edges from an LSA's vertex whose far end advertises them too.
    fn edges(&self, entry: &'a Entry) -> impl Iterator<Item = (NameId, Cost)> {
        let own = entry.lsa.header.key.id;
        let of_router = links(entry).iter().filter_map(move |link| match link.kind {
            LinkKind::PointToPoint | LinkKind::Virtual => {
                Some((self.router(link.id, link.kind, own)?.0, Cost(doubled(link.metric))))
            }
            LinkKind::Transit => Some((self.network(link.id, own)?.0, Cost(doubled(link.metric) - 1))),
            LinkKind::Stub => None,
        });
        let of_network = members(entry)
            .iter()
            .filter_map(move |id| Some((self.router(*id, LinkKind::Transit, own)?.0, Cost(1))));
        of_router.chain(of_network)
    }

    /// Starts from the interfaces as they are, which the router's own LSA may not say yet.
    pub(super) fn grow(ospf: &'a Ospf) -> Self {
        let own = ospf.config.id;
        let inside = ospf.database.entries().take_while(|entry| entry.lsa.header.key.kind <= Kind::NETWORK);
        let vertices =
            inside.filter(|entry| !entry.is_dead() && entry.lsa.header.key != Key::router(own)).collect();
        let mut tree = Tree { vertices, exits: Vec::new(), routes: Vec::new() };
        let mut first_hops = Vec::new();
        for (&id, interface) in &ospf.interfaces {
            let Some(facts) = &interface.facts else { continue };
            let mut add = |vertex: NameId, name, address| {
                first_hops.push((
                    vertex,
                    facts.metric,
                    Exit { name, gateway: Some(Gateway { interface: id, address }) },
                ));
            };
            if !interface.broadcast {
                for &(name, address) in &facts.full {
                    tree.router(name, LinkKind::PointToPoint, own)
                        .into_iter()
                        .for_each(|(vertex, _)| add(vertex, name, address));
                }
            } else if let Some((_, network)) = tree.network(facts.dr, own).filter(|_| interface.is_transit())
            {
                for &name in members(network) {
                    let member = tree.router(name, LinkKind::Transit, facts.dr);
                    member.into_iter().for_each(|(vertex, link)| add(vertex, name, link.data));
                }
            }
        }
        let first_exit = tree.vertices.len() + 1;
        tree.routes = shortest_paths(first_exit + first_hops.len(), |vertex| {
            let from_root =
                (first_exit as u32..).zip(if vertex == NameId::OWN { &first_hops[..] } else { &[] });
            let from_exit = vertex.index().checked_sub(first_exit).map(|exit| (first_hops[exit].0, Cost(1)));
            let entry = vertex.index().checked_sub(1).and_then(|index| tree.vertices.get(index));
            (from_root
                .map(|(exit, (_, metric, _))| (NameId(exit), Cost(doubled(*metric) - 1)))
                .chain(from_exit))
            .chain(entry.into_iter().flat_map(|entry| tree.edges(entry)))
        });
        tree.exits = first_hops.into_iter().map(|(.., exit)| exit).collect();
        tree
    }

    /// The routers and networks that can be reached. A route's cost is in OSPF's metric, and its next hops are exits.
    pub(super) fn reached(&self) -> impl Iterator<Item = (&'a Entry, Route)> {
        self.vertices.iter().zip(&self.routes[1..]).filter_map(|(entry, route)| {
            let route = route.as_ref()?;
            Some((*entry, Route { cost: Cost(route.cost.0.div_ceil(2)), next_hops: route.next_hops.clone() }))
        })
    }

    pub(super) fn add_exit(&mut self, exit: Exit) -> NameId {
        self.exits.push(exit);
        NameId((self.vertices.len() + self.exits.len()) as u32)
    }

    pub(super) fn exit(&self, id: NameId) -> Exit {
        self.exits[id.index() - self.vertices.len() - 1]
    }
}

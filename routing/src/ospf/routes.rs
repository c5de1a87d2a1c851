//! The routing table: routes within the area, then summaries, then external routes (16.1, 16.2, 16.4).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::Ospf;
use super::tree::{Exit, Tree};
use super::wire::{Content, Kind, LinkKind, UNREACHABLE};
use crate::context::Context;
use crate::names::NameId;
use crate::protocol::{Gateway, IpRoutes};
use crate::table::{NextHops, Route};
use crate::units::Cost;

/// The lesser wins, whatever the costs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    /// This router's own, which needs no route.
    Local,
    IntraArea,
    InterArea,
    External1,
    /// With its metric.
    External2(u32),
}

/// The best ways to each destination.
struct Best<K>(BTreeMap<K, (Class, Option<Route>)>);

impl<K: Ord> Best<K> {
    fn offer(&mut self, destination: K, class: Class, via: &Route, metric: u32) {
        let best = self.0.entry(destination).or_insert((class, None));
        if class < best.0 {
            *best = (class, None);
        }
        if class == best.0 {
            Route::consider(&mut best.1, via.cost + Cost(metric.into()), &via.next_hops);
        }
    }

    fn get(&self, destination: &K) -> Option<&Route> {
        self.0.get(destination)?.1.as_ref()
    }
}

/// `None` if the mask has holes.
pub(super) fn prefix(address: Ipv4Addr, mask: Ipv4Addr) -> Option<Ipv4Net> {
    Ipv4Net::with_netmask(address, mask).ok().map(|prefix| prefix.trunc())
}

/// A host route is named by its address alone, like the router or host that has it.
fn name_of(prefix: &Ipv4Net) -> String {
    if prefix.prefix_len() == 32 { prefix.addr().to_string() } else { prefix.to_string() }
}

impl Ospf {
    /// Returns the prefixes, and the AS boundary routers.
    fn internal_routes(&self, tree: &mut Tree) -> (Best<Ipv4Net>, Best<Ipv4Addr>) {
        let (mut prefixes, mut boundaries, mut borders) =
            (Best(BTreeMap::new()), Best(BTreeMap::new()), Best(BTreeMap::new()));
        let attached = self.interfaces.values().filter(|interface| interface.is_up());
        let attached =
            attached.flat_map(|interface| [interface.address.trunc(), interface.address.addr().into()]);
        let local = attached.chain(self.config.stubs.iter().copied()).chain([self.config.id.into()]);
        prefixes.0.extend(local.map(|prefix| (prefix, (Class::Local, None))));
        for &(name, metric) in self.hosts.values() {
            let via = Route {
                cost: Cost::ZERO,
                next_hops: [tree.add_exit(Exit { name, gateway: None })][..].into(),
            };
            prefixes.offer(name.into(), Class::IntraArea, &via, metric.into());
        }
        for (entry, route) in tree.reached() {
            let id = entry.lsa.header.key.id;
            let mut offer = |id, mask, metric: u16| {
                prefix(id, mask)
                    .into_iter()
                    .for_each(|prefix| prefixes.offer(prefix, Class::IntraArea, &route, metric.into()));
            };
            match &entry.content {
                Content::Network { mask, .. } => offer(id, *mask, 0),
                Content::Router { area_border, as_boundary, links } => {
                    let stubs = links.iter().filter(|link| link.kind == LinkKind::Stub);
                    stubs.for_each(|link| offer(link.id, link.data, link.metric));
                    for (routers, _) in [(&mut borders, area_border), (&mut boundaries, as_boundary)]
                        .into_iter()
                        .filter(|(_, is)| **is)
                    {
                        routers.offer(id, Class::IntraArea, &route, 0);
                    }
                }
                _ => {}
            }
        }
        for entry in self.database.entries().filter(|entry| !entry.is_dead()) {
            let key = entry.lsa.header.key;
            if let Content::Summary { mask, metric: metric @ ..UNREACHABLE } = entry.content
                && let Some(via) = borders.get(&key.origin)
            {
                if key.kind == Kind::ASBR_SUMMARY {
                    boundaries.offer(key.id, Class::InterArea, via, metric);
                } else if let Some(prefix) = prefix(key.id, mask) {
                    prefixes.offer(prefix, Class::InterArea, via, metric);
                }
            }
        }
        (prefixes, boundaries)
    }

    /// The way to an external route's forwarding address.
    fn way_to(&self, address: Ipv4Addr, tree: &mut Tree, prefixes: &Best<Ipv4Net>) -> Option<Route> {
        let mut covering =
            (0..=32).rev().filter_map(|length| prefixes.0.get(&Ipv4Net::new_assert(address, length).trunc()));
        if let (_, Some(route)) = covering.find(|(class, _)| *class <= Class::InterArea)? {
            return Some(route.clone());
        }
        let mut attached = self.interfaces.iter().filter(|_| !self.is_own_address(address));
        let (id, interface) =
            attached.find(|(_, interface)| interface.is_up() && interface.address.contains(&address))?;
        let exit = tree.add_exit(Exit { name: address, gateway: Some(Gateway { interface: *id, address }) });
        Some(Route { cost: Cost(interface.metric.into()), next_hops: [exit][..].into() })
    }

    /// Computes the table, writes it to the context, and returns it as a kernel needs it.
    pub(super) fn compute_routes(
        &self,
        context: &mut Context,
        names: &mut BTreeMap<Ipv4Net, NameId>,
    ) -> IpRoutes {
        let mut tree = Tree::grow(self);
        let (mut prefixes, boundaries) = self.internal_routes(&mut tree);
        for entry in self.database.entries().filter(|entry| !entry.is_dead()) {
            let key = entry.lsa.header.key;
            if let Content::External { mask, type_2, metric: metric @ ..UNREACHABLE, forward_to } =
                entry.content
                && let (Some(prefix), Some(boundary)) = (prefix(key.id, mask), boundaries.get(&key.origin))
            {
                let via = if forward_to.is_unspecified() {
                    Some(boundary.clone())
                } else {
                    self.way_to(forward_to, &mut tree, &prefixes)
                };
                let (class, added) =
                    if type_2 { (Class::External2(metric), 0) } else { (Class::External1, metric) };
                via.iter().for_each(|via| prefixes.offer(prefix, class, via, added));
            }
        }

        let mut name = |prefix: Ipv4Net| match names.get(&prefix) {
            Some(name) => Some(*name),
            None => {
                context.names.intern(&name_of(&prefix)).ok().inspect(|name| _ = names.insert(prefix, *name))
            }
        };
        let (mut table, mut ip_routes) = (Vec::new(), Vec::new());
        for (prefix, (class, route)) in prefixes.0 {
            let Some(route) = route else { continue };
            let exits = || route.next_hops.iter().map(|exit| tree.exit(*exit));
            let mut gateways: Vec<Gateway> = exits().filter_map(|exit| exit.gateway).collect();
            gateways.sort();
            gateways.dedup();
            ip_routes.extend((!gateways.is_empty()).then_some((prefix, gateways)));
            let mut next_hops: NextHops = exits().filter_map(|exit| name(exit.name.into())).collect();
            next_hops.sort();
            next_hops.dedup();
            let metric = if let Class::External2(metric) = class { metric.into() } else { route.cost.0 };
            if let Some(destination) = name(prefix).filter(|_| !next_hops.is_empty()) {
                *destination.slot(&mut table) = Some(Route { cost: self.config.cost(metric), next_hops });
            }
        }
        table.resize(context.names.len(), None);
        context.install(table);
        ip_routes.into_iter().collect()
    }
}

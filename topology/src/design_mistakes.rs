//! Mistakes in an OSPF design that can be seen without running it. Such a lab still runs.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::Ipv4Net;

use crate::ids::{LinkId, NodeId};
use crate::network::{Network, Wire};
use crate::ospf::{AreaId, AreaKind, ExternalType, PrefixOrigin};

/// A longer list of routers ends with the number of the others.
const MAX_NAMES: usize = 3;

/// Each mistake in a sentence, with its remedy.
pub fn find(network: &Network) -> Vec<String> {
    if network.is_flat() || !network.protocol().has_areas {
        return Vec::new();
    }
    let design = Design::new(network);
    let mut mistakes = Vec::new();
    mistakes.extend(design.split_backbone());
    mistakes.extend(design.areas_cut_off());
    mistakes.extend(design.dead_virtual_links());
    mistakes.extend(design.externals_in_stub_areas());
    mistakes.extend(design.rival_default_routes());
    mistakes.extend(design.subnets_used_twice());
    mistakes.extend(design.networks_without_designated_router());
    mistakes.extend(design.split_ranges());
    mistakes.extend(design.unused_areas());
    mistakes
}

struct Design<'a> {
    network: &'a Network,
    /// The routers of each area, in the groups that the area's own links join.
    parts: BTreeMap<AreaId, Vec<BTreeSet<NodeId>>>,
}

impl<'a> Design<'a> {
    fn new(network: &'a Network) -> Self {
        let mut members = BTreeMap::<AreaId, Vec<NodeId>>::new();
        for router in network.routers() {
            for area in network.areas_of(router) {
                members.entry(area).or_default().push(router);
            }
        }
        let mut parts = BTreeMap::new();
        for (area, routers) in members {
            let labels = network.flooding_domains(Some(area));
            let mut groups = BTreeMap::<_, BTreeSet<NodeId>>::new();
            for router in routers {
                groups.entry(labels[router.index()]).or_default().insert(router);
            }
            parts.insert(area, groups.into_values().collect());
        }
        Design { network, parts }
    }

    fn backbone_parts(&self) -> &[BTreeSet<NodeId>] {
        self.parts.get(&AreaId::BACKBONE).map_or(&[], Vec::as_slice)
    }

    fn names(&self, routers: impl IntoIterator<Item = NodeId>) -> String {
        let names: Vec<&str> = routers
            .into_iter()
            .map(|router| self.network.name(router))
            .collect();
        match names.split_at_checked(MAX_NAMES) {
            Some((first, rest)) if rest.len() > 1 => format!("{} and {} more", first.join(", "), rest.len()),
            _ => names.join(", "),
        }
    }

    /// A virtual link that would join a router of one group to a router of the other, as the lab file would have it.
    fn virtual_link_between(&self, one: &BTreeSet<NodeId>, other: &BTreeSet<NodeId>) -> Option<String> {
        for (area, parts) in &self.parts {
            if *area == AreaId::BACKBONE || self.network.area(*area).kind != AreaKind::Normal {
                continue;
            }
            for part in parts {
                if let (Some(a), Some(b)) = (part.intersection(one).next(), part.intersection(other).next()) {
                    let [a, b] = [a, b].map(|end| self.network.name(*end));
                    return Some(format!(
                        "add `virtual_links: [{{ends: [{a}, {b}], area: {area}}}]`"
                    ));
                }
            }
        }
        None
    }

    fn split_backbone(&self) -> Vec<String> {
        let Some((first, others)) = self.backbone_parts().split_first() else {
            return Vec::new();
        };
        let components = self.network.components(|_| true);
        let component_of = |part: &BTreeSet<NodeId>| components[part.first()?.index()];
        let mut mistakes = Vec::new();
        // Parts that no links join at all have a warning of their own.
        for other in others
            .iter()
            .filter(|other| self.parts.len() > 1 && component_of(other) == component_of(first))
        {
            let virtual_link = self.virtual_link_between(first, other);
            mistakes.push(format!(
                "the backbone is split: area 0 has no path from {} to {}, so routes do not pass between them; join them by a link in area 0{}",
                self.names(first.iter().copied()),
                self.names(other.iter().copied()),
                virtual_link.map_or_else(String::new, |remedy| format!(", or {remedy}")),
            ));
        }
        mistakes
    }

    fn areas_cut_off(&self) -> Vec<String> {
        if self.parts.len() < 2 {
            return Vec::new();
        }
        let backbone: BTreeSet<NodeId> = self.backbone_parts().iter().flatten().copied().collect();
        if backbone.is_empty() {
            return vec!["the lab has several areas but no backbone, and routes pass between areas only through it; make the central area area 0".into()];
        }
        let mut mistakes = Vec::new();
        for (area, parts) in &self.parts {
            for part in parts.iter().filter(|part| part.is_disjoint(&backbone)) {
                let virtual_link = self.virtual_link_between(&backbone, part);
                mistakes.push(format!(
                    "area {area} ({}) is cut off from the backbone, so it exchanges no routes with area 0; give one of these routers a link in area 0{}",
                    self.names(part.iter().copied()),
                    virtual_link.map_or_else(String::new, |remedy| format!(", or {remedy}")),
                ));
            }
        }
        mistakes
    }

    fn dead_virtual_links(&self) -> Vec<String> {
        let network = self.network;
        let mut mistakes = Vec::new();
        for link in network
            .virtual_links()
            .iter()
            .filter(|link| !network.virtual_link_works(link))
        {
            let [a, b] = link.ends.map(|end| network.name(end));
            let area = link.area;
            let cause = match network.area(area).kind {
                AreaKind::Normal => format!("area {area} has no path between them; name an area that has"),
                AreaKind::Stub => format!("it cannot run through a stub area; make area {area} a normal one"),
                AreaKind::Nssa => format!("it cannot run through an NSSA; make area {area} a normal one"),
            };
            mistakes.push(format!(
                "the virtual link between {a} and {b} stays down, because {cause}"
            ));
        }
        mistakes
    }

    fn externals_in_stub_areas(&self) -> Vec<String> {
        let network = self.network;
        let prefixes = network.prefixes();
        let mut mistakes = Vec::new();
        for router in network.routers() {
            let external = prefixes
                .ids_held_by(router)
                .find(|id| prefixes.origin_at(router, *id).is_external());
            let is_stub = |area: &AreaId| network.area(*area).kind == AreaKind::Stub;
            if let Some(external) = external
                && network.areas_of(router).iter().all(is_stub)
            {
                let area = network.router_area(router);
                mistakes.push(format!(
                    "{} has the external route {} in stub area {area}, which carries none, so no other router learns it; give area {area} `kind: nssa`",
                    network.name(router),
                    prefixes.prefix(external),
                ));
            }
        }
        mistakes
    }

    /// The border routers of an NSSA use a default route from inside it, but also send their own into it.
    fn rival_default_routes(&self) -> Vec<String> {
        let network = self.network;
        let prefixes = network.prefixes();
        let Some(default_route) = prefixes.id(Ipv4Net::default()) else {
            return Vec::new();
        };
        let mut mistakes = Vec::new();
        for (router, cost) in prefixes.holders(default_route) {
            let area = network.router_area(router);
            let is_inside_nssa =
                network.area(area).kind == AreaKind::Nssa && network.areas_of(router).len() == 1;
            let wins = match prefixes.origin_at(router, default_route) {
                PrefixOrigin::External(ExternalType::One) => cost < network.default_cost(area),
                PrefixOrigin::External(ExternalType::Two) => false,
                PrefixOrigin::RouterArea | PrefixOrigin::Area(_) => true,
            };
            if is_inside_nssa && network.area(area).summaries && self.parts.len() > 1 && !wins {
                mistakes.push(format!(
                    "the default route of {} loses in NSSA {area} to that of the border routers, which may send the packets back in a loop; give it `type: 1`, and the area a `default_cost` above the cost of any path to it",
                    network.name(router),
                ));
            }
        }
        mistakes
    }

    /// Each link between routers once. A shared segment is given by its first pair of routers.
    fn networks(&self) -> Vec<(LinkId, &'a Wire)> {
        let mut segments = BTreeSet::new();
        let links = self.network.links_between_routers();
        links
            .filter(|(_, wire)| wire.segment.is_none_or(|segment| segments.insert(segment)))
            .collect()
    }

    fn describe(&self, wire: &Wire) -> String {
        let [a, b] = wire.ends.map(|end| self.network.name(end));
        match wire.segment {
            Some(_) => format!("the shared segment of {a} and {b}"),
            None => format!("the link between {a} and {b}"),
        }
    }

    fn subnets_used_twice(&self) -> Vec<String> {
        let network = self.network;
        let mut subnets: Vec<(Ipv4Net, &Wire)> = Vec::new();
        for (link, wire) in self.networks() {
            subnets.extend(
                network
                    .interface(link, wire, wire.ends[0])
                    .subnet()
                    .map(|subnet| (subnet, wire)),
            );
        }
        // In this order a subnet comes before those that it contains.
        subnets.sort_by_key(|(subnet, _)| (subnet.network(), subnet.prefix_len()));
        let mut mistakes = Vec::new();
        let mut outer: Option<(Ipv4Net, &Wire)> = None;
        for (subnet, wire) in subnets {
            match outer {
                Some((other, other_wire)) if other.contains(&subnet) => {
                    let [first, second] = [other_wire, wire].map(|wire| self.describe(wire));
                    let overlap = if other == subnet {
                        format!("the subnet {subnet} is used twice, on {first} and on {second}")
                    } else {
                        format!("the subnet {other} of {first} contains {subnet} of {second}")
                    };
                    mistakes.push(format!("{overlap}, so some packets for it go to the wrong link; give each link a subnet of its own"));
                }
                _ => outer = Some((subnet, wire)),
            }
            let holder = network
                .prefixes()
                .id(subnet)
                .and_then(|id| network.prefixes().holders(id).next());
            if let Some((holder, _)) = holder {
                mistakes.push(format!(
                    "the subnet {subnet} is used twice, on {} and as a prefix of {}; a link's subnet is advertised anyway, so remove or change the prefix",
                    self.describe(wire),
                    network.name(holder),
                ));
            }
        }
        mistakes
    }

    fn networks_without_designated_router(&self) -> Vec<String> {
        let network = self.network;
        let mut mistakes = Vec::new();
        for (link, wire) in self.networks() {
            if network.joins_neighbors(link, wire) && !network.carries_routes(link, wire) {
                mistakes.push(format!(
                    "{} elects no designated router, so no route leads over it; give one of its routers a priority above 0",
                    self.describe(wire)
                ));
            }
        }
        mistakes
    }

    /// The prefixes that a router advertises in an area.
    fn prefixes_in(&self, router: NodeId, area: AreaId) -> Vec<Ipv4Net> {
        let network = self.network;
        let held = network
            .prefixes()
            .ids_held_by(router)
            .filter(|id| network.prefix_area(router, *id) == Some(area));
        let mut prefixes: Vec<Ipv4Net> = held.map(|id| network.prefixes().prefix(id)).collect();
        if network.router_area(router) == area {
            prefixes.push(network.loopback(router).into());
        }
        for (link, wire) in network
            .links_of(router)
            .filter(|(link, wire)| network.link_area(*link, wire) == area)
        {
            match wire.far_end(router) {
                host if network.is_host(host) => prefixes.push(network.loopback(host).into()),
                _ => prefixes.extend(network.interface(link, wire, router).subnet()),
            }
        }
        prefixes
    }

    /// Ranges that cover nothing, and ranges whose networks lie in parts of an area that do not reach each other.
    fn split_ranges(&self) -> Vec<String> {
        let mut mistakes = Vec::new();
        for (area, parts) in &self.parts {
            let ranges = &self.network.area(*area).ranges;
            if ranges.is_empty() {
                continue;
            }
            let prefixes_of_part = |part: &BTreeSet<NodeId>| -> Vec<Ipv4Net> {
                part.iter()
                    .flat_map(|router| self.prefixes_in(*router, *area))
                    .collect()
            };
            let prefixes: Vec<Vec<Ipv4Net>> = parts.iter().map(prefixes_of_part).collect();
            for range in ranges.iter().map(|range| range.prefix) {
                match prefixes.iter().filter(|part| part.iter().any(|prefix| range.contains(prefix))).count() {
                    0 => mistakes.push(format!("no network of area {area} is in its range {range}, so the range is not advertised; check the prefix")),
                    1 => {}
                    count => mistakes.push(format!(
                        "the range {range} covers {count} parts of area {area} that do not reach each other, so packets for one part can be discarded in another; join the parts, or give each an area of its own"
                    )),
                }
            }
        }
        mistakes
    }

    fn unused_areas(&self) -> Vec<String> {
        let unused = self
            .network
            .listed_areas()
            .filter(|area| !self.parts.contains_key(area));
        unused
            .map(|area| {
                format!(
                    "area {area} is under `areas`, but no link or router is in it; give a link `area: {area}`"
                )
            })
            .collect()
    }
}

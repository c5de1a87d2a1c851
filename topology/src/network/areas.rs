//! The queries of a [`Network`] about OSPF's areas and adjacencies.

use std::collections::BTreeSet;

use petgraph::unionfind::UnionFind;

use super::parts::{NodeState, Wire};
use super::state::Network;
use crate::ids::{LinkId, NodeId, PrefixId};
use crate::ospf::{Area, AreaId, AreaKind, PrefixOrigin, VirtualLink};
use crate::units::Cost;

impl Network {
    /// Whether the right routes are simply the shortest paths over all working links. With areas, external routes,
    /// subnets or a drained router they are not, and neither are they between autonomous systems.
    pub fn is_flat(&self) -> bool {
        if self.protocol().has_autonomous_systems || self.has_devices() {
            return false;
        }
        !self.protocol().has_areas || (self.ospf().is_flat() && !self.prefixes().have_origins())
    }

    pub fn area(&self, id: AreaId) -> &Area {
        static NORMAL: Area = Area::NORMAL;
        self.ospf().areas.get(&id).unwrap_or(&NORMAL)
    }

    /// The cost at which border routers advertise the default route into a stub area or NSSA.
    pub fn default_cost(&self, area: AreaId) -> Cost {
        self.area(area)
            .default_cost
            .or(self.metric_unit())
            .unwrap_or(Cost::ONE)
    }

    /// The areas that the lab file or a step has given settings.
    pub(crate) fn listed_areas(&self) -> impl Iterator<Item = AreaId> {
        self.ospf().areas.keys().copied()
    }

    /// Every area that a router belongs to.
    pub fn area_ids(&self) -> BTreeSet<AreaId> {
        self.routers().flat_map(|router| self.areas_of(router)).collect()
    }

    /// Whether the lab has an area other than the backbone.
    pub fn has_areas(&self) -> bool {
        self.protocol().has_areas
            && !self.is_flat()
            && self.area_ids().iter().any(|area| *area != AreaId::BACKBONE)
    }

    fn stated_area(&self, link: LinkId) -> Option<AreaId> {
        self.ospf().links.get(&link)?.area
    }

    /// The area of a router's loopback.
    pub fn router_area(&self, router: NodeId) -> AreaId {
        if let Some(area) = self.ospf().router_areas.get(&router) {
            return *area;
        }
        let of_links = self.links_of(router).filter_map(|(link, wire)| {
            let leads_to_router = !self.is_host(wire.far_end(router));
            self.stated_area(link)
                .or(leads_to_router.then_some(AreaId::BACKBONE))
        });
        of_links.min().unwrap_or(AreaId::BACKBONE)
    }

    pub fn link_area(&self, link: LinkId, wire: &Wire) -> AreaId {
        match (self.stated_area(link), wire.ends) {
            (Some(area), _) => area,
            (None, [host, router] | [router, host]) if self.is_host(host) => self.router_area(router),
            (None, _) => AreaId::BACKBONE,
        }
    }

    /// The area in which a router advertises one of its prefixes. `None` for an external route.
    pub fn prefix_area(&self, router: NodeId, prefix: PrefixId) -> Option<AreaId> {
        match self.prefixes().origin_at(router, prefix) {
            PrefixOrigin::RouterArea => Some(self.router_area(router)),
            PrefixOrigin::Area(area) => Some(area),
            PrefixOrigin::External(_) => None,
        }
    }

    /// The areas that a router is configured for, whether its links in them work or not.
    pub fn areas_of(&self, router: NodeId) -> BTreeSet<AreaId> {
        let mut areas = BTreeSet::from([self.router_area(router)]);
        areas.extend(
            self.links_of(router)
                .map(|(link, wire)| self.link_area(link, wire)),
        );
        let prefixes = self.prefixes().ids_held_by(router);
        areas.extend(prefixes.filter_map(|prefix| self.prefix_area(router, prefix)));
        if self
            .virtual_links()
            .iter()
            .any(|link| link.ends.contains(&router))
        {
            areas.insert(AreaId::BACKBONE);
        }
        areas
    }

    pub fn virtual_links(&self) -> &[VirtualLink<NodeId>] {
        &self.ospf().virtual_links
    }

    /// Whether the transit area is a normal one, and has a path between the two ends.
    pub fn virtual_link_works(&self, link: &VirtualLink<NodeId>) -> bool {
        if link.area == AreaId::BACKBONE || self.area(link.area).kind != AreaKind::Normal {
            return false;
        }
        let parts = self.flooding_domains(Some(link.area));
        let [first, second] = link.ends.map(|end| parts[end.index()]);
        first.is_some() && first == second
    }

    pub fn is_drained(&self, router: NodeId) -> bool {
        self.ospf().drained.contains(&router)
    }

    /// How many graceful restarts have been asked of a router.
    pub fn graceful_restarts(&self, router: NodeId) -> u32 {
        self.ospf().graceful_restarts.get(&router).copied().unwrap_or(0)
    }

    /// Whether the router at `end` has carrier on a link. `None` if that depends on when the far end was paused.
    pub fn carrier_at(&self, wire: &Wire, end: NodeId) -> Option<bool> {
        let leads_to_bridge =
            wire.segment.is_some() && self.limits().runtime.capabilities().forwards_in_kernel;
        match self.node(wire.far_end(end)).state {
            _ if !wire.has_carrier() => Some(false),
            _ if leads_to_bridge => Some(true),
            NodeState::Paused => None,
            state => Some(state.is_active()),
        }
    }

    /// Whether the routers at the ends of a link should be neighbours: it works, and neither end is passive.
    pub fn joins_neighbors(&self, link: LinkId, wire: &Wire) -> bool {
        let options = self.ospf().links.get(&link);
        self.works(wire) && options.is_none_or(|options| !options.passive.contains(&true))
    }

    /// Whether routes can lead over a link between two routers. On a broadcast network that takes a designated router.
    pub fn carries_routes(&self, link: LinkId, wire: &Wire) -> bool {
        if !self.joins_neighbors(link, wire) {
            return false;
        }
        let is_on_same_network = |(other, other_wire): &(LinkId, &Wire)| {
            *other == link || (wire.segment.is_some() && other_wire.segment == wire.segment)
        };
        let has_candidate = |(other, other_wire): (LinkId, &Wire)| {
            let is_eligible = |end: &NodeId| self.interface(other, other_wire, *end).priority > 0;
            self.joins_neighbors(other, other_wire) && other_wire.ends.iter().any(is_eligible)
        };
        !self.interface(link, wire, wire.ends[0]).is_broadcast
            || self
                .links_of(wire.ends[0])
                .filter(is_on_same_network)
                .any(has_candidate)
    }

    /// The groups of routers that should hold the same LSAs of an area or, with `None`, the same AS-external-LSAs.
    /// Labels each running router with the lowest-numbered router of its group.
    pub fn flooding_domains(&self, area: Option<AreaId>) -> Vec<Option<NodeId>> {
        let is_in_scope = |of_link: AreaId| match area {
            Some(area) => of_link == area,
            None => self.area(of_link).kind == AreaKind::Normal,
        };
        let mut groups = UnionFind::new(self.ids().len());
        for (link, wire) in self.links_between_routers() {
            if !self.is_between_ases(wire)
                && is_in_scope(self.link_area(link, wire))
                && self.carries_routes(link, wire)
            {
                groups.union(wire.ends[0].index(), wire.ends[1].index());
            }
        }
        if area == Some(AreaId::BACKBONE) {
            for link in self
                .virtual_links()
                .iter()
                .filter(|link| self.virtual_link_works(link))
            {
                groups.union(link.ends[0].index(), link.ends[1].index());
            }
        }
        let mut first_of_group = vec![None; self.ids().len()];
        let mut labels = vec![None; self.ids().len()];
        for router in self.running() {
            labels[router.index()] = Some(*first_of_group[groups.find(router.index())].get_or_insert(router));
        }
        labels
    }
}

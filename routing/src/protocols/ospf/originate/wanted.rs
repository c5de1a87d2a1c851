//! The LSAs that describe this router as it is now (12.4; RFC 3101, 2.3 to 2.7).

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use std::time::Duration;

use ipnet::Ipv4Net;

use super::link_state_ids;
use crate::context::Context;
use crate::ospf_config::{AreaId, AreaKind, PrefixOrigin};
use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::interface::Interface;
use crate::protocols::ospf::routes::{AreaSummaries, BorderAdvertisements};
use crate::protocols::ospf::scope::{FloodingScope, InterfaceId, ScopedKey};
use crate::protocols::ospf::state::ProtocolState;
use crate::protocols::ospf::wire::{
    ExternalRoute, GRACE_LSA_ID, Grace, LsaContent, LsaKey, LsaType, RouterFlags, RouterLink, RouterLinkType,
    options,
};

pub(super) struct WantedLsa {
    pub(super) options: u8,
    pub(super) content: LsaContent,
}

type ExternalRoutes = BTreeMap<Ipv4Net, ExternalRoute>;

struct LsaBuilder<'a> {
    state: &'a ProtocolState,
    context: &'a Context,
    config: &'a OspfConfig,
    areas: BTreeSet<AreaId>,
    own_externals: ExternalRoutes,
    lsas: BTreeMap<ScopedKey, WantedLsa>,
}

pub(super) fn wanted_lsas(
    state: &ProtocolState,
    context: &Context,
    config: &OspfConfig,
    border: &BorderAdvertisements,
) -> BTreeMap<ScopedKey, WantedLsa> {
    let areas = state.active_areas(config);
    let mut builder = LsaBuilder {
        state,
        context,
        config,
        areas: areas.clone(),
        own_externals: own_external_routes(context, config),
        lsas: BTreeMap::new(),
    };
    for area in areas {
        builder.add_router_lsa(area);
        builder.add_network_lsas(area);
        if let Some(summaries) = border.summaries.get(&area) {
            builder.add_summary_lsas(area, summaries);
        }
        if config.area(area).kind == AreaKind::Nssa {
            builder.add_nssa_lsas(area);
        }
    }
    if builder.has_area_of_kind(AreaKind::Normal) {
        let mut routes = border.translated.clone();
        routes.extend(&builder.own_externals);
        builder.add_external_lsas(
            FloodingScope::AutonomousSystem,
            LsaType::EXTERNAL,
            options::EXTERNAL,
            &routes,
        );
    }
    builder.lsas
}

fn own_external_routes(context: &Context, config: &OspfConfig) -> ExternalRoutes {
    let mut routes = ExternalRoutes::new();
    for (prefix, cost) in config.own_prefixes(context) {
        if let PrefixOrigin::External { type_2 } = config.origin_of(prefix) {
            routes.insert(*prefix, through_this_router(type_2, config.wide_metric(*cost)));
        }
    }
    routes
}

fn through_this_router(type_2: bool, metric: u32) -> ExternalRoute {
    ExternalRoute {
        type_2,
        metric,
        forward_to: Ipv4Addr::UNSPECIFIED,
        tag: 0,
    }
}

fn stub(prefix: Ipv4Net, metric: u16) -> RouterLink {
    RouterLink {
        kind: RouterLinkType::Stub,
        id: prefix.network(),
        data: prefix.netmask(),
        metric,
    }
}

/// The links that describe one interface in the router-LSA (12.4.1).
fn links_of(interface: &Interface, config: &OspfConfig) -> Vec<RouterLink> {
    let Some(advertised) = interface.advertised() else {
        return Vec::new();
    };
    let link_to = |kind, id| RouterLink {
        kind,
        id,
        data: advertised.address,
        metric: config.transit_metric(advertised.metric),
    };
    let mut links = Vec::new();
    if !interface.ip.broadcast {
        let kind = if interface.is_virtual() {
            RouterLinkType::Virtual
        } else {
            RouterLinkType::PointToPoint
        };
        links.extend(
            advertised
                .full_neighbors
                .iter()
                .map(|neighbor| link_to(kind, neighbor.id)),
        );
    }
    if interface.is_transit() {
        links.push(link_to(RouterLinkType::Transit, advertised.dr));
    } else if let Some(network) = interface.network() {
        links.push(stub(network, advertised.metric));
    }
    links.extend(
        advertised
            .secondary_networks
            .iter()
            .map(|network| stub(*network, advertised.metric)),
    );
    links
}

impl LsaBuilder<'_> {
    fn is_area_border(&self) -> bool {
        self.areas.len() > 1
    }

    fn has_area_of_kind(&self, kind: AreaKind) -> bool {
        self.areas.iter().any(|area| self.config.area(*area).kind == kind)
    }

    fn add(&mut self, scope: FloodingScope, kind: LsaType, id: Ipv4Addr, lsa: WantedLsa) {
        let key = LsaKey {
            kind,
            id,
            origin: self.config.id,
        };
        self.lsas.insert(ScopedKey { scope, key }, lsa);
    }

    fn add_to_area(&mut self, area: AreaId, kind: LsaType, id: Ipv4Addr, content: LsaContent) {
        let options = options::of_lsa(self.config.area(area).kind);
        self.add(
            FloodingScope::Area(area),
            kind,
            id,
            WantedLsa { options, content },
        );
    }

    fn router_flags(&self, area: AreaId) -> RouterFlags {
        let is_nssa_border = self.is_area_border() && self.has_area_of_kind(AreaKind::Nssa);
        let may_have_external_routes = is_nssa_border || !self.own_externals.is_empty();
        let is_full_virtual_link = |interface: &Interface| {
            matches!(interface.scopes.interface, InterfaceId::Virtual(link) if link.transit_area == area)
                && interface
                    .advertised()
                    .is_some_and(|advertised| !advertised.full_neighbors.is_empty())
        };
        RouterFlags {
            area_border: self.is_area_border(),
            as_boundary: may_have_external_routes && self.config.area(area).kind != AreaKind::Stub,
            virtual_link_end: self.state.interfaces.values().any(is_full_virtual_link),
            always_translates: false,
        }
    }

    fn add_router_lsa(&mut self, area: AreaId) {
        let config = self.config;
        let mut links = Vec::new();
        for interface in self.state.interfaces_in(area) {
            links.extend(links_of(interface, config));
        }
        let has_loopback = area == config.settings.area;
        if has_loopback {
            links.push(stub(config.id.into(), 0));
        }
        let hosts = self.state.hosts.values().filter(|host| host.area == area);
        links.extend(hosts.map(|host| stub(host.address.into(), host.metric)));
        if has_loopback {
            links.extend(config.settings.stubs.iter().map(|prefix| stub(*prefix, 1)));
        }
        for (prefix, cost) in self.config.own_prefixes(self.context) {
            if config.origin_of(prefix) == PrefixOrigin::Area(area) {
                links.push(stub(*prefix, config.prefix_metric(*cost)));
            }
        }
        links.truncate(LsaContent::MAX_LINKS);
        let flags = self.router_flags(area);
        self.add_to_area(
            area,
            LsaType::ROUTER,
            config.id,
            LsaContent::Router { flags, links },
        );
    }

    /// One for each network on which this router is DR (12.4.2).
    fn add_network_lsas(&mut self, area: AreaId) {
        for interface in self
            .state
            .interfaces_in(area)
            .filter(|interface| interface.is_transit())
        {
            let Some(advertised) = interface
                .advertised()
                .filter(|advertised| advertised.dr == advertised.address)
            else {
                continue;
            };
            let neighbor_ids = advertised.full_neighbors.iter().map(|neighbor| neighbor.id);
            let content = LsaContent::Network {
                mask: interface.ip.address.netmask(),
                routers: [self.config.id].into_iter().chain(neighbor_ids).collect(),
            };
            self.add_to_area(area, LsaType::NETWORK, advertised.address, content);
        }
    }

    fn add_summary_lsas(&mut self, area: AreaId, summaries: &AreaSummaries) {
        for (prefix, id) in link_state_ids::assign(summaries.networks.keys().copied()) {
            let content = LsaContent::Summary {
                mask: prefix.netmask(),
                metric: summaries.networks[&prefix],
            };
            self.add_to_area(area, LsaType::SUMMARY, id, content);
        }
        for (&router, &metric) in &summaries.as_boundary_routers {
            let content = LsaContent::Summary {
                mask: Ipv4Addr::UNSPECIFIED,
                metric,
            };
            self.add_to_area(area, LsaType::ASBR_SUMMARY, router, content);
        }
    }

    /// A border router gives its external routes to the other areas itself. Any other router asks for translation, and
    /// names its loopback as the forwarding address.
    fn add_nssa_lsas(&mut self, area: AreaId) {
        let mut routes = self.own_externals.clone();
        let mut lsa_options = 0;
        if !self.is_area_border() {
            lsa_options = options::PROPAGATE;
            for route in routes.values_mut() {
                route.forward_to = self.config.id;
            }
        } else if self.config.area(area).imports_summaries {
            let default_route = through_this_router(false, self.config.default_metric(area));
            routes.entry(Ipv4Net::default()).or_insert(default_route);
        }
        self.add_external_lsas(
            FloodingScope::Area(area),
            LsaType::NSSA_EXTERNAL,
            lsa_options,
            &routes,
        );
    }

    fn add_external_lsas(
        &mut self,
        scope: FloodingScope,
        kind: LsaType,
        options: u8,
        routes: &ExternalRoutes,
    ) {
        for (prefix, id) in link_state_ids::assign(routes.keys().copied()) {
            let content = LsaContent::External {
                mask: prefix.netmask(),
                route: routes[&prefix],
            };
            self.add(scope, kind, id, WantedLsa { options, content });
        }
    }
}

/// A grace-LSA for each interface that may have neighbours.
pub(super) fn grace_lsas(
    state: &ProtocolState,
    config: &OspfConfig,
    period: Duration,
) -> Vec<(ScopedKey, WantedLsa)> {
    let key = LsaKey {
        kind: LsaType::LINK_OPAQUE,
        id: GRACE_LSA_ID,
        origin: config.id,
    };
    let mut lsas = Vec::new();
    for interface in state
        .interfaces
        .values()
        .filter(|interface| interface.sends_hellos())
    {
        let grace = Grace {
            seconds: period.as_secs().try_into().unwrap_or(u32::MAX),
            address: match interface.scopes.interface {
                // RFC 3623 needs none here, but FRR looks for its neighbour on a virtual link by this field.
                InterfaceId::Virtual(_) => Some(config.id),
                InterfaceId::Physical(_) => interface.ip.broadcast.then(|| interface.address()),
            },
        };
        let lsa = WantedLsa {
            options: options::of_lsa(interface.scopes.area_kind) | options::OPAQUE,
            content: LsaContent::Opaque(grace.encode()),
        };
        let scope = FloodingScope::Link(interface.scopes.interface);
        lsas.push((ScopedKey { scope, key }, lsa));
    }
    lsas
}

//! External routes (16.4), and those of NSSAs with their translation (RFC 3101).

use std::cmp::Reverse;
use std::collections::BTreeMap;

use routefleet_topology::ospf::{AreaId, AreaKind, ExternalType};
use routefleet_topology::{Ipv4Net, Network, NodeId};

use super::domain::Domain;
use super::route::{Exits, OspfRoute, Preference, Table, Tables, add_exits};
use super::routers::{ExternalRoute, default_metric};

#[derive(Clone, Copy, PartialEq)]
struct Advertisement {
    route: ExternalRoute,
    /// The router whose loopback is the forwarding address. In an NSSA, such a route also asks to be translated.
    forward_to: Option<NodeId>,
}

/// By prefix, the advertising router, and the NSSA that the advertisement is confined to.
type Advertisements = BTreeMap<Ipv4Net, BTreeMap<(NodeId, Option<AreaId>), Advertisement>>;

/// A usable advertisement, as one router sees it.
struct Choice {
    origin: NodeId,
    nssa: Option<AreaId>,
    advertisement: Advertisement,
    route: OspfRoute,
    rank: (Preference, Reverse<bool>, u64),
}

/// Of the routes to an AS boundary router through normal areas, the one that external routes follow.
pub(super) fn route_to_boundary_router<'a>(
    network: &Network,
    table: &'a Table,
    router: NodeId,
) -> Option<&'a OspfRoute> {
    let through_any_area = table
        .boundary_routers
        .range((router, AreaId::BACKBONE)..=(router, AreaId(u32::MAX)));
    through_any_area
        .map(|(_, route)| route)
        .filter(|route| network.area(route.area).kind == AreaKind::Normal)
        .max_by_key(|route| (route.stays_outside_backbone(), Reverse(route.metric), route.area))
}

pub(super) fn add_routes(domain: &Domain, tables: &mut Tables) {
    let own = own_advertisements(domain);
    // A translator stops translating when it sees a better route, which another translator may be the one to give.
    let translators = translators(domain, tables);
    let mut advertised = own.clone();
    for _ in 0..=translators.len() {
        advertised = with_translations(domain, tables, &translators, &own, &advertised);
    }
    for (&router, table) in tables {
        let mut routes = Vec::new();
        for prefix in advertised.keys() {
            let best = best_choices(domain, router, table, *prefix, &advertised);
            let mut exits = Exits::new();
            for choice in &best {
                add_exits(&mut exits, &choice.route.exits);
            }
            routes.extend(best.into_iter().next().map(|choice| {
                (
                    *prefix,
                    OspfRoute {
                        exits,
                        ..choice.route
                    },
                )
            }));
        }
        table.networks.extend(routes);
    }
}

fn own_advertisements(domain: &Domain) -> Advertisements {
    let network = domain.network;
    let mut advertised = Advertisements::new();
    for (&router, facts) in &domain.routers {
        let mut advertise = |prefix, nssa, route, forward_to| {
            advertised
                .entry(prefix)
                .or_default()
                .insert((router, nssa), Advertisement { route, forward_to });
        };
        for &area in facts
            .areas
            .iter()
            .filter(|area| network.area(**area).kind == AreaKind::Nssa)
        {
            if facts.is_area_border()
                && network.area(area).summaries
                && !facts.departures.nssa_default_is_summary
            {
                let route = ExternalRoute {
                    kind: ExternalType::One,
                    metric: default_metric(network, router, area),
                };
                advertise(Ipv4Net::default(), Some(area), route, None);
            }
            let exports =
                facts.departures.exports_into_nssa || !facts.has_area_of_kind(network, AreaKind::Normal);
            for (prefix, route) in facts.external_routes.iter().filter(|_| exports) {
                advertise(
                    *prefix,
                    Some(area),
                    *route,
                    (!facts.is_area_border()).then_some(router),
                );
            }
        }
        if facts.has_area_of_kind(network, AreaKind::Normal) {
            for (prefix, route) in &facts.external_routes {
                advertise(*prefix, None, *route, None);
            }
        }
    }
    advertised
}

/// Each border router with the NSSAs that it translates for: those in which it sees no border router with a higher id
/// that it also reaches from outside.
fn translators(domain: &Domain, tables: &Tables) -> BTreeMap<NodeId, Vec<AreaId>> {
    let network = domain.network;
    let mut translators = BTreeMap::<NodeId, Vec<AreaId>>::new();
    for (&router, facts) in domain
        .routers
        .iter()
        .filter(|(_, facts)| facts.has_area_of_kind(network, AreaKind::Normal))
    {
        for &area in facts
            .areas
            .iter()
            .filter(|area| network.area(**area).kind == AreaKind::Nssa)
        {
            let is_outranked = domain.paths.reached(router, area).any(|(other, _)| {
                network.loopback(other) > network.loopback(router)
                    && route_to_boundary_router(network, &tables[&router], other).is_some()
            });
            if !is_outranked {
                translators.entry(router).or_default().push(area);
            }
        }
    }
    translators
}

fn with_translations(
    domain: &Domain,
    tables: &Tables,
    translators: &BTreeMap<NodeId, Vec<AreaId>>,
    own: &Advertisements,
    heard: &Advertisements,
) -> Advertisements {
    let mut advertised = own.clone();
    for (prefix, of_prefix) in &mut advertised {
        for (&router, areas) in translators {
            let used = best_choices(domain, router, &tables[&router], *prefix, heard).into_iter();
            let translated = used
                .filter(|choice| {
                    choice.nssa.is_some_and(|area| areas.contains(&area))
                        && choice.advertisement.forward_to.is_some()
                })
                .max_by_key(|choice| domain.network.loopback(choice.origin));
            if let Some(choice) = translated {
                of_prefix.entry((router, None)).or_insert(choice.advertisement);
            }
        }
    }
    advertised
}

/// The equally good advertisements that a router uses for a prefix. None if it has a route from within the AS.
fn best_choices(
    domain: &Domain,
    router: NodeId,
    table: &Table,
    prefix: Ipv4Net,
    advertised: &Advertisements,
) -> Vec<Choice> {
    if table.networks.contains_key(&prefix) {
        return Vec::new();
    }
    let mut choices = Vec::new();
    for (&(origin, nssa), &advertisement) in advertised.get(&prefix).into_iter().flatten() {
        let is_refused_default = nssa.is_some_and(|area| {
            let is_translatable = advertisement.forward_to.is_some() && domain.network.area(area).summaries;
            prefix == Ipv4Net::default() && domain.routers[&router].is_area_border() && !is_translatable
        });
        let way = way_out(domain.network, table, origin, nssa, advertisement.forward_to);
        let Some(way) = way.filter(|_| !is_refused_default) else {
            continue;
        };
        let ExternalRoute { kind, metric } = advertisement.route;
        let route = match kind {
            ExternalType::One => way.extended(Preference::External1, metric),
            ExternalType::Two => way.extended(Preference::External2 { metric }, 0),
        };
        let rank = (
            route.preference,
            Reverse(way.stays_outside_backbone()),
            route.metric,
        );
        choices.push(Choice {
            origin,
            nssa,
            advertisement,
            route,
            rank,
        });
    }
    let Some(best) = choices.iter().map(|choice| choice.rank).min() else {
        return choices;
    };
    let differ_only_in_metric = choices
        .iter()
        .filter(|choice| (choice.rank.0, choice.rank.1) == (best.0, best.1));
    let last_routers: Vec<_> = differ_only_in_metric
        .flat_map(|choice| choice.route.last_routers.clone())
        .collect();
    choices.retain(|choice| choice.rank == best);
    choices[0].route.last_routers = last_routers;
    choices
}

/// The route to the router or forwarding address at which an external route leaves the AS.
fn way_out<'a>(
    network: &Network,
    table: &'a Table,
    origin: NodeId,
    nssa: Option<AreaId>,
    forward_to: Option<NodeId>,
) -> Option<&'a OspfRoute> {
    let to_origin = match nssa {
        Some(area) => table.boundary_routers.get(&(origin, area))?,
        None => route_to_boundary_router(network, table, origin)?,
    };
    let Some(address) = forward_to.map(|router| network.loopback(router)) else {
        return Some(to_origin);
    };
    let route = (0..=32)
        .rev()
        .find_map(|length| table.networks.get(&Ipv4Net::new_assert(address, length).trunc()))?;
    let is_in_right_area = match nssa {
        Some(area) => route.area == area && route.preference == Preference::IntraArea,
        None => network.area(route.area).kind == AreaKind::Normal,
    };
    (is_in_right_area && !route.exits.is_empty()).then_some(route)
}

//! The external routes, from AS-external-LSAs and NSSA-LSAs (16.4; RFC 3101, 2.5), and which of them this router
//! translates (RFC 3101, 3.1 and 3.2).

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::table::{AreaExit, PathType, Route, RoutingTable, prefix};
use crate::destinations::Destinations;
use crate::fib::{Gateway, NextHop};
use crate::ospf_config::{AreaId, AreaKind};
use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::database::DatabaseEntry;
use crate::protocols::ospf::scope::FloodingScope;
use crate::protocols::ospf::state::ProtocolState;
use crate::protocols::ospf::wire::{ExternalRoute, LsaContent, LsaType, UNREACHABLE, options};
use crate::spf::Path;
use crate::units::Cost;

struct Candidate {
    route: Route,
    /// The route to the AS boundary router or forwarding address is of the preferred kind (16.4.1).
    is_preferred: bool,
    /// The NSSA-LSA that this router translates if the route wins, with its originator.
    to_translate: Option<(Ipv4Addr, ExternalRoute)>,
}

impl Candidate {
    fn rank(&self) -> (PathType, bool, Cost) {
        (self.route.path_type, !self.is_preferred, self.route.path.cost)
    }

    /// Keeps the better of the two. Equal routes are all used, and that of the highest router id is translated.
    fn merge(&mut self, mut other: Candidate) {
        match other.rank().cmp(&self.rank()) {
            Ordering::Less => std::mem::swap(self, &mut other),
            Ordering::Equal => {
                self.route.add_next_hops(&other.route.path);
                let both = self.to_translate.into_iter().chain(other.to_translate);
                self.to_translate = both.max_by_key(|(origin, _)| *origin);
            }
            Ordering::Greater => {}
        }
        if other.route.path_type == self.route.path_type && other.is_preferred == self.is_preferred {
            self.route.exits.append(&mut other.route.exits);
        }
    }
}

struct ExternalCalculation<'a> {
    table: &'a RoutingTable,
    state: &'a ProtocolState,
    config: &'a OspfConfig,
    destinations: &'a mut Destinations,
    best: BTreeMap<Ipv4Net, Candidate>,
}

/// Adds the external routes to the table, and returns the ones to translate into AS-external-LSAs.
pub(super) fn add_external_routes(
    table: &mut RoutingTable,
    state: &ProtocolState,
    config: &OspfConfig,
    destinations: &mut Destinations,
) -> BTreeMap<Ipv4Net, ExternalRoute> {
    let mut calculation = ExternalCalculation {
        table,
        state,
        config,
        destinations,
        best: BTreeMap::new(),
    };
    for entry in state
        .databases
        .of(FloodingScope::AutonomousSystem)
        .current_entries(LsaType::EXTERNAL)
    {
        calculation.consider(entry, None);
    }
    for &area in &calculation.table.areas {
        for entry in state
            .databases
            .of_area(area)
            .current_entries(LsaType::NSSA_EXTERNAL)
        {
            calculation.consider(entry, Some(area));
        }
    }

    let mut translated = BTreeMap::new();
    for (network, candidate) in calculation.best {
        table.networks.insert(network, candidate.route);
        if let Some((_, route)) = candidate.to_translate {
            translated.insert(network, route);
        }
    }
    translated
}

impl ExternalCalculation<'_> {
    /// `nssa` is the area of an NSSA-LSA.
    fn consider(&mut self, entry: &DatabaseEntry, nssa: Option<AreaId>) {
        let key = entry.key();
        let LsaContent::External {
            mask,
            route: external,
        } = *entry.content()
        else {
            return;
        };
        let Some(network) = prefix(key.id, mask) else {
            return;
        };
        if external.metric >= UNREACHABLE || self.table.networks.contains_key(&network) {
            return;
        }
        let asks_for_translation = entry.lsa.header.options & options::PROPAGATE != 0;
        // Border routers that took each other's default routes would make a loop.
        if let Some(area) = nssa
            && network.prefix_len() == 0
            && self.table.is_area_border()
            && !(asks_for_translation && self.config.area(area).imports_summaries)
        {
            return;
        }
        let Some(via) = self.route_to_exit(key.origin, external.forward_to, nssa) else {
            return;
        };
        let (path_type, metric) = if external.type_2 {
            (PathType::External2(external.metric), 0)
        } else {
            (PathType::External1, external.metric)
        };
        let mut route = Route::beyond(&via.path, metric, path_type, via.area);
        route.exits.extend(via.exits.iter().map(|exit| AreaExit {
            metric: exit.metric + u64::from(metric),
            ..*exit
        }));
        let is_translated = asks_for_translation
            && !external.forward_to.is_unspecified()
            && nssa.is_some_and(|area| self.is_translator(area));
        let candidate = Candidate {
            route,
            is_preferred: via.is_within_non_backbone_area(),
            to_translate: is_translated.then_some((key.origin, external)),
        };
        match self.best.get_mut(&network) {
            Some(best) => best.merge(candidate),
            None => {
                self.best.insert(network, candidate);
            }
        }
    }

    /// The route to where an external route leaves the AS. An NSSA-LSA needs one within its area, and an
    /// AS-external-LSA one through a normal area.
    fn route_to_exit(
        &mut self,
        origin: Ipv4Addr,
        forward_to: Ipv4Addr,
        nssa: Option<AreaId>,
    ) -> Option<Route> {
        let to_origin = match nssa {
            Some(area) => self.table.as_boundary_routers.get(&origin)?.get(&area)?,
            None => self.table.preferred_route_to(origin, self.config)?,
        };
        let route = if forward_to.is_unspecified() {
            to_origin.clone()
        } else {
            self.route_to_forwarding_address(forward_to)?
        };
        let is_usable = match nssa {
            Some(area) => route.area == area && route.path_type == PathType::IntraArea,
            None => self.config.area(route.area).kind == AreaKind::Normal,
        };
        is_usable.then_some(route)
    }

    fn route_to_forwarding_address(&mut self, address: Ipv4Addr) -> Option<Route> {
        if self.state.is_own_address(address) {
            return None;
        }
        let mut longest_first = (0..=32)
            .rev()
            .map(|length| Ipv4Net::new_assert(address, length).trunc());
        let (network, route) =
            longest_first.find_map(|network| self.table.networks.get_key_value(&network))?;
        let mut interfaces = self.state.physical_interfaces();
        let Some(attached) =
            interfaces.find(|interface| interface.is_up() && interface.network() == Some(*network))
        else {
            return Some(route.clone()).filter(|route| !route.path.first_hops.is_empty());
        };
        // The forwarding address is on a directly attached network, so that address is the next hop.
        let next_hop = NextHop {
            neighbor: self.destinations.add_name(&address.to_string()).ok()?,
            gateway: Some(Gateway {
                interface: attached.ip.id,
                address,
            }),
        };
        let path = Path {
            cost: route.path.cost,
            first_hops: [next_hop][..].into(),
        };
        Some(Route {
            path,
            exits: Vec::new(),
            ..*route
        })
    }

    /// Of the border routers of an NSSA that reach each other both inside and outside it, the highest id translates.
    fn is_translator(&self, area: AreaId) -> bool {
        let of_area = (area, Ipv4Addr::UNSPECIFIED)..=(area, Ipv4Addr::BROADCAST);
        let mut others = self.table.area_border_routers.range(of_area);
        self.table.is_area_border()
            && !others.any(|((_, id), other)| {
                let outranks = other.flags.always_translates || *id > self.config.id;
                outranks && self.table.preferred_route_to(*id, self.config).is_some()
            })
    }
}

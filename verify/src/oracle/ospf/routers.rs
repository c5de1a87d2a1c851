//! What each router has of its own: its areas, its networks and its external routes.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use routefleet_topology::ospf::{AreaId, AreaKind, ExternalType, PrefixOrigin};
use routefleet_topology::{Cost, Ipv4Net, Network, NodeId, RouterKind};

use crate::reported::LabState;

/// The highest metric of a link, which a drained router advertises (RFC 6987).
pub(super) const MAX_LINK_METRIC: u64 = 65_535;

/// The cost, in thousandths, that a metric of 1 stands for.
pub(super) fn metric_unit(network: &Network) -> u64 {
    network.metric_unit().unwrap_or(Cost::ONE).0
}

pub(super) fn metric_of(network: &Network, cost: Cost) -> u64 {
    cost.0 / metric_unit(network)
}

/// Where a router's software departs from the RFCs in a way that shows in the tables. `docs/frr-and-bird.md` lists these.
pub(super) struct Departures {
    pub(super) installs_discard_routes: bool,
    /// It sends the default route into an NSSA as a summary, even where the area has other summaries.
    pub(super) nssa_default_is_summary: bool,
    /// As a border router it also sends its own external routes into its NSSAs, which RFC 3101 leaves open.
    pub(super) exports_into_nssa: bool,
}

impl Departures {
    fn of(kind: RouterKind) -> Departures {
        Departures {
            installs_discard_routes: kind != RouterKind::Bird,
            nssa_default_is_summary: kind == RouterKind::Frr,
            exports_into_nssa: kind != RouterKind::Bird,
        }
    }
}

pub(super) struct OwnNetwork {
    pub(super) prefix: Ipv4Net,
    pub(super) area: AreaId,
    pub(super) metric: u64,
    /// The host that has the address.
    pub(super) host: Option<NodeId>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct ExternalRoute {
    pub(super) kind: ExternalType,
    pub(super) metric: u64,
}

pub(super) struct RouterFacts {
    pub(super) departures: Departures,
    /// The areas that the router is attached to now.
    pub(super) areas: BTreeSet<AreaId>,
    pub(super) networks: Vec<OwnNetwork>,
    pub(super) external_routes: BTreeMap<Ipv4Net, ExternalRoute>,
    pub(super) connected: BTreeMap<Ipv4Net, Cost>,
    /// Of the interfaces that are up and have a subnet.
    pub(super) addresses: BTreeSet<Ipv4Addr>,
}

impl RouterFacts {
    pub(super) fn new(lab: LabState, router: NodeId) -> Self {
        let network = lab.network;
        let mut facts = RouterFacts {
            departures: Departures::of(network.node(router).kind),
            areas: BTreeSet::new(),
            networks: Vec::new(),
            external_routes: BTreeMap::new(),
            connected: BTreeMap::new(),
            addresses: BTreeSet::new(),
        };
        facts.add_network(
            network.loopback(router).into(),
            network.router_area(router),
            0,
            None,
        );
        facts.add_links(lab, router);
        facts.add_prefixes(network, router);
        facts
    }

    fn add_network(&mut self, prefix: Ipv4Net, area: AreaId, metric: u64, host: Option<NodeId>) {
        self.areas.insert(area);
        self.networks.push(OwnNetwork {
            prefix,
            area,
            metric,
            host,
        });
    }

    fn add_links(&mut self, lab: LabState, router: NodeId) {
        let network = lab.network;
        let mut transit_interfaces = BTreeSet::new();
        for (link, wire) in network
            .links_of(router)
            .filter(|(_, wire)| !network.is_host(wire.far_end(router)))
        {
            let interface = network.interface(link, wire, router);
            if interface.is_broadcast && network.carries_routes(link, wire) {
                transit_interfaces.insert(interface.id);
            }
        }
        for (link, wire) in network
            .links_of(router)
            .filter(|(link, wire)| lab.has_carrier(router, *link, wire))
        {
            let far_end = wire.far_end(router);
            let area = network.link_area(link, wire);
            let cost = wire.costs[wire.side(router)];
            if network.is_host(far_end) {
                self.add_network(
                    network.loopback(far_end).into(),
                    area,
                    metric_of(network, cost),
                    Some(far_end),
                );
                continue;
            }
            self.areas.insert(area);
            let interface = network.interface(link, wire, router);
            let Some(subnet) = interface.subnet() else {
                continue;
            };
            // A transit network is reached over a link that draining raises. A stub network keeps its metric.
            let is_raised = network.is_drained(router) && transit_interfaces.contains(&interface.id);
            let metric = if is_raised {
                MAX_LINK_METRIC
            } else {
                metric_of(network, cost)
            };
            self.add_network(subnet, area, metric, None);
            self.addresses.insert(interface.address.addr());
            self.connected
                .entry(subnet)
                .and_modify(|lowest| *lowest = cost.min(*lowest))
                .or_insert(cost);
        }
    }

    fn add_prefixes(&mut self, network: &Network, router: NodeId) {
        let prefixes = network.prefixes();
        for (id, (prefix, cost)) in prefixes.ids_held_by(router).zip(prefixes.held_by(router)) {
            let metric = metric_of(network, cost);
            self.connected.insert(prefix, cost);
            if let PrefixOrigin::External(kind) = prefixes.origin_at(router, id) {
                self.external_routes
                    .insert(prefix, ExternalRoute { kind, metric });
            } else if let Some(area) = network.prefix_area(router, id) {
                self.add_network(prefix, area, metric, None);
            }
        }
    }

    pub(super) fn is_area_border(&self) -> bool {
        self.areas.len() > 1
    }

    pub(super) fn has_area_of_kind(&self, network: &Network, kind: AreaKind) -> bool {
        self.areas.iter().any(|area| network.area(*area).kind == kind)
    }

    /// The border router of an NSSA counts as one, because it may translate.
    pub(super) fn is_as_boundary(&self, network: &Network) -> bool {
        !self.external_routes.is_empty()
            || (self.is_area_border() && self.has_area_of_kind(network, AreaKind::Nssa))
    }
}

/// The metric of the default route that a border router sends into a stub area or NSSA.
pub(super) fn default_metric(network: &Network, router: NodeId, area: AreaId) -> u64 {
    let metric = metric_of(network, network.default_cost(area));
    if network.is_drained(router) {
        metric.max(MAX_LINK_METRIC)
    } else {
        metric
    }
}

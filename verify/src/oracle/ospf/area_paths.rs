//! The shortest paths inside each area (16.1), with the virtual links as links of the backbone (15).

use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::dijkstra;
use petgraph::graphmap::DiGraphMap;
use routefleet_topology::ospf::{AreaId, AreaKind};
use routefleet_topology::{Network, NodeId};

use super::route::{Exit, Exits, OspfRoute, Preference, add_exits};
use super::routers::{MAX_LINK_METRIC, RouterFacts, metric_of};

/// The cheapest links from one router to a neighbour.
struct Edge {
    metric: u64,
    exits: Exits,
}

#[derive(Default)]
struct AreaGraph(DiGraphMap<NodeId, Edge>);

impl AreaGraph {
    fn add(&mut self, from: NodeId, to: NodeId, edge: Edge) {
        match self.0.edge_weight_mut(from, to) {
            Some(old) if old.metric < edge.metric => {}
            Some(old) if old.metric == edge.metric => add_exits(&mut old.exits, &edge.exits),
            _ => {
                self.0.add_edge(from, to, edge);
            }
        }
    }

    /// A link is an exit towards a router if its metric and the rest of the way add up to the shortest distance.
    fn routes(
        &self,
        area: AreaId,
        keeps_last_routers: bool,
    ) -> BTreeMap<NodeId, BTreeMap<NodeId, OspfRoute>> {
        let distances_from = |router| dijkstra(&self.0, router, None, |(_, _, edge)| edge.metric);
        let distances: BTreeMap<_, _> = self
            .0
            .nodes()
            .map(|router| (router, distances_from(router)))
            .collect();
        let mut routes = BTreeMap::<_, BTreeMap<_, _>>::new();
        for (&from, reachable) in &distances {
            for (&to, &metric) in reachable.iter().filter(|(to, _)| **to != from) {
                let mut exits = Exits::new();
                for (_, neighbor, edge) in self.0.edges(from) {
                    if distances[&neighbor]
                        .get(&to)
                        .is_some_and(|rest| edge.metric + rest == metric)
                    {
                        add_exits(&mut exits, &edge.exits);
                    }
                }
                let route = OspfRoute {
                    preference: Preference::IntraArea,
                    area,
                    metric,
                    exits,
                    last_routers: Vec::from_iter(keeps_last_routers.then_some((area, to, 0))),
                };
                routes.entry(from).or_default().insert(to, route);
            }
        }
        routes
    }
}

#[derive(Default)]
pub(super) struct AreaPaths {
    /// From a router, within an area, to each other router that it reaches there.
    routes: BTreeMap<(NodeId, AreaId), BTreeMap<NodeId, OspfRoute>>,
    /// The ends of the working virtual links, each with the transit area.
    virtual_link_ends: BTreeSet<(NodeId, AreaId)>,
}

impl AreaPaths {
    /// Also attaches the ends of working virtual links to the backbone.
    pub(super) fn new(network: &Network, routers: &mut BTreeMap<NodeId, RouterFacts>) -> Self {
        let mut graphs = BTreeMap::<AreaId, AreaGraph>::new();
        for (link, wire) in network
            .links_between_routers()
            .filter(|(link, wire)| network.carries_routes(*link, wire))
        {
            let area = network.link_area(link, wire);
            for from in wire.ends {
                let neighbor = wire.far_end(from);
                let metric = if network.is_drained(from) {
                    MAX_LINK_METRIC
                } else {
                    metric_of(network, wire.costs[wire.side(from)])
                };
                let exits = Exits::from_slice(&[Exit {
                    neighbor,
                    area: Some(area),
                }]);
                graphs
                    .entry(area)
                    .or_default()
                    .add(from, neighbor, Edge { metric, exits });
            }
        }
        let mut backbone = graphs.remove(&AreaId::BACKBONE).unwrap_or_default();
        let mut paths = AreaPaths::default();
        for (area, graph) in graphs {
            paths.add_area(network, area, &graph);
        }
        for link in network
            .virtual_links()
            .iter()
            .filter(|link| network.area(link.area).kind == AreaKind::Normal)
        {
            let [first, second] = link.ends;
            for (from, to) in [(first, second), (second, first)] {
                if let Some(route) = paths.route(from, link.area, to)
                    && let Some(facts) = routers.get_mut(&from)
                {
                    let edge = Edge {
                        metric: route.metric.min(MAX_LINK_METRIC),
                        exits: route.exits.clone(),
                    };
                    backbone.add(from, to, edge);
                    facts.areas.insert(AreaId::BACKBONE);
                    paths.virtual_link_ends.insert((from, link.area));
                }
            }
        }
        paths.add_area(network, AreaId::BACKBONE, &backbone);
        paths
    }

    fn add_area(&mut self, network: &Network, area: AreaId, graph: &AreaGraph) {
        self.routes.extend(
            graph
                .routes(area, network.has_fast_reroute())
                .into_iter()
                .map(|(from, routes)| ((from, area), routes)),
        );
    }

    pub(super) fn route(&self, from: NodeId, area: AreaId, to: NodeId) -> Option<&OspfRoute> {
        self.routes.get(&(from, area))?.get(&to)
    }

    /// The other routers that `from` reaches within an area.
    pub(super) fn reached(&self, from: NodeId, area: AreaId) -> impl Iterator<Item = (NodeId, &OspfRoute)> {
        self.routes
            .get(&(from, area))
            .into_iter()
            .flatten()
            .map(|(to, route)| (*to, route))
    }

    /// Whether a virtual link runs through the part of an area that a router is in.
    pub(super) fn is_transit_area(&self, router: NodeId, area: AreaId) -> bool {
        self.virtual_link_ends
            .iter()
            .any(|(end, transit_area)| *transit_area == area && self.route(router, area, *end).is_some())
    }
}

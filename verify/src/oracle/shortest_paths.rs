//! The oracle of the protocols that find all shortest paths.

use routefleet_topology::ospf::AreaId;
use routefleet_topology::{Cost, Destination, Distances, Network, NodeId, Prefixes};

use super::interface::{AreaExit, Oracle};
use crate::route::{NextHops, Route};

pub(super) struct ShortestPaths {
    distances: Distances,
    /// For each prefix, the routers that hold it and their costs for it.
    holders: Vec<Vec<(NodeId, Cost)>>,
}

impl ShortestPaths {
    pub(super) fn new(distances: Distances, prefixes: &Prefixes) -> Self {
        ShortestPaths {
            distances,
            holders: prefixes
                .ids()
                .map(|prefix| prefixes.holders(prefix).collect())
                .collect(),
        }
    }

    /// A router that holds the prefix has a connected route. Any other router forwards towards all the nearest holders.
    fn route_to_prefix(&self, router: NodeId, holders: &[(NodeId, Cost)]) -> Option<Route> {
        if let Some(&(_, cost)) = holders.iter().find(|(holder, _)| *holder == router) {
            return Some(Route {
                cost,
                next_hops: NextHops::from_slice(&[router]),
            });
        }
        let total =
            |&(holder, cost): &(NodeId, Cost)| Some(Cost(self.distances.cost(router, holder)?.0 + cost.0));
        let cost = holders.iter().filter_map(total).min()?;
        let nearest = holders.iter().filter(|holder| total(holder) == Some(cost));
        let mut next_hops: NextHops = nearest
            .flat_map(|(holder, _)| self.distances.next_hops(router, *holder))
            .collect();
        next_hops.sort();
        next_hops.dedup();
        Some(Route { cost, next_hops })
    }
}

impl Oracle for ShortestPaths {
    fn route(&self, router: NodeId, destination: Destination) -> Option<Route> {
        match destination {
            Destination::Node(node) => Some(Route {
                cost: self.distances.cost(router, node)?,
                next_hops: self.distances.next_hops(router, node).collect(),
            }),
            Destination::Prefix(prefix) => self.route_to_prefix(router, self.holders.get(prefix.index())?),
        }
    }

    fn area_exits(&self, _: NodeId, destination: Destination, network: &Network) -> Vec<AreaExit> {
        let last_routers = match destination {
            Destination::Node(host) if network.is_host(host) => {
                let links = network.links_of(host).filter(|(_, wire)| network.works(wire));
                links
                    .map(|(_, wire)| (wire.far_end(host), wire.costs[1 - wire.side(host)]))
                    .collect()
            }
            Destination::Node(router) => vec![(router, Cost::ZERO)],
            Destination::Prefix(prefix) => self.holders.get(prefix.index()).cloned().unwrap_or_default(),
        };
        let area = AreaId::BACKBONE;
        last_routers
            .into_iter()
            .map(|(router, cost)| AreaExit { area, router, cost })
            .collect()
    }

    fn highest_cost(&self) -> Cost {
        let of_prefixes = self
            .holders
            .iter()
            .flatten()
            .map(|(_, cost)| cost.0)
            .max()
            .unwrap_or(0);
        Cost(self.distances.diameter().0 + of_prefixes)
    }
}

//! A kernel has a connected route to each host that is attached to it, which wins over any route of a protocol.

use std::collections::BTreeMap;

use routefleet_topology::{Cost, Destination, Network, NodeId};

use super::interface::{AreaExit, Oracle};
use crate::route::{BgpPath, NextHops, Route};

pub(super) struct WithAttachedHosts {
    of_protocol: Box<dyn Oracle>,
    connected: BTreeMap<(NodeId, Destination), Route>,
}

impl WithAttachedHosts {
    pub(super) fn new(network: &Network, of_protocol: Box<dyn Oracle>) -> Self {
        let mut connected = BTreeMap::new();
        for host in network.hosts() {
            for (_, wire) in network.links_of(host).filter(|(_, wire)| network.works(wire)) {
                let router = wire.far_end(host);
                let cost = wire.costs[wire.side(router)];
                let route = connected.entry((router, host.into())).or_insert(Route {
                    cost,
                    next_hops: NextHops::from_slice(&[host]),
                });
                route.cost = route.cost.min(cost);
            }
        }
        WithAttachedHosts {
            of_protocol,
            connected,
        }
    }
}

impl Oracle for WithAttachedHosts {
    fn route(&self, router: NodeId, destination: Destination) -> Option<Route> {
        let connected = self.connected.get(&(router, destination)).cloned();
        connected.or_else(|| self.of_protocol.route(router, destination))
    }

    fn bgp_path(&self, router: NodeId, destination: Destination) -> Option<BgpPath> {
        let path = self.of_protocol.bgp_path(router, destination);
        path.filter(|_| !self.connected.contains_key(&(router, destination)))
    }

    fn area_exits(&self, router: NodeId, destination: Destination, network: &Network) -> Vec<AreaExit> {
        self.of_protocol.area_exits(router, destination, network)
    }

    fn highest_cost(&self) -> Cost {
        let connected = self.connected.values().map(|route| route.cost);
        connected.fold(self.of_protocol.highest_cost(), Cost::max)
    }
}

//! The map of this router's areas, for fast reroute.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use super::table::RoutingTable;
use super::tree::links_of_area;
use crate::destinations::{DestinationId, Destinations};
use crate::fast_reroute::{Exit, Link, NetworkMap};
use crate::ospf_config::AreaId;
use crate::protocols::ospf::config::OspfConfig;
use crate::protocols::ospf::state::ProtocolState;
use crate::units::Cost;

/// The table has to keep its exits. The map's costs are OSPF metrics.
pub(super) fn build(
    table: &RoutingTable,
    state: &ProtocolState,
    config: &OspfConfig,
    destinations: &mut Destinations,
) -> NetworkMap {
    let mut map = NetworkMap::default();
    map.drained_cost = Some(Cost(u16::MAX.into()));
    map.add_vertex(DestinationId::OWN);
    let mut vertices = BTreeMap::<(AreaId, Ipv4Addr), usize>::new();
    for &area in &table.areas {
        vertices.insert((area, config.id), NetworkMap::OWN);
        for link in links_of_area(state, config, area, destinations) {
            let ends = link.ends.map(|router| match vertices.get(&(area, router)) {
                Some(vertex) => Some(*vertex),
                None => {
                    let vertex = map.add_vertex(destinations.add_name(&router.to_string()).ok()?);
                    vertices.insert((area, router), vertex);
                    Some(vertex)
                }
            });
            if let [Some(from), Some(to)] = ends {
                map.links[from].push(Link {
                    to,
                    cost: Cost(link.metric),
                    segment: link.segment.map(u32::from),
                    gateway: link.gateway,
                });
            }
        }
    }
    for (network, route) in &table.networks {
        let Some(destination) = destinations.find_prefix(*network) else {
            continue;
        };
        for exit in &route.exits {
            if let Some(&vertex) = vertices.get(&(exit.area, exit.router)) {
                map.add_exit(
                    destination,
                    Exit {
                        vertex,
                        cost: Cost(exit.metric),
                    },
                );
            }
        }
    }
    map
}

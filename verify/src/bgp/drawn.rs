//! The ASes whose traffic a hijack or a leak has drawn, by the paths that their routers report.

use std::collections::BTreeSet;

use routefleet_topology::bgp::Relation;
use routefleet_topology::{Destination, Ipv4Net, NodeId};

use crate::reported::LabState;

pub struct Drawn {
    /// The ASes that hold the hijacked prefix. A leak has none.
    pub victims: BTreeSet<u32>,
    /// Each has at least one router that takes the new path.
    pub ases: BTreeSet<u32>,
}

/// `None` if the announcement is no hijack: the longest prefix of another router that covers it is only of the same AS, or
/// there is none. A default route does not count.
pub fn drawn_by_hijack(lab: LabState, hijacker: NodeId, prefix: Ipv4Net) -> Option<Drawn> {
    let network = lab.network;
    let prefixes = network.prefixes();
    let own_as = network.as_number(hijacker)?;
    let announced = prefixes.id(prefix)?;
    let mut covering = prefixes
        .containing(prefix.addr())
        .filter(|id| (1..=prefix.prefix_len()).contains(&prefixes.prefix(*id).prefix_len()));
    let mut victims = covering.find_map(|id| {
        let holders = prefixes.holders(id).map(|(holder, _)| holder);
        let earlier = holders.filter(|holder| id != announced || *holder != hijacker);
        let ases: BTreeSet<u32> = earlier.filter_map(|holder| network.as_number(holder)).collect();
        (!ases.is_empty()).then_some(ases)
    })?;
    victims.remove(&own_as);
    if victims.is_empty() {
        return None;
    }
    let is_drawn = |router: &NodeId| {
        let path = lab.reported_by(*router).bgp_path(Destination::Prefix(announced));
        path.is_some_and(|path| path.as_path.last() == Some(&own_as))
    };
    let ases = network
        .running()
        .filter(is_drawn)
        .filter_map(|router| network.as_number(router));
    Some(Drawn {
        victims,
        ases: ases.collect(),
    })
}

/// The ASes with a path that runs from a provider or peer of the leaking AS, through it, to another.
pub fn drawn_by_leak(lab: LabState, leaker: NodeId) -> Option<Drawn> {
    let network = lab.network;
    let own_as = network.as_number(leaker)?;
    let mut providers_and_peers = BTreeSet::new();
    for router in network.routers_in_as_of(leaker) {
        for (link, wire) in network.links_of(router) {
            if matches!(
                network.relation_of_neighbor(link, wire, router),
                Relation::Provider | Relation::Peer
            ) {
                providers_and_peers.extend(network.as_number(wire.far_end(router)));
            }
        }
    }
    let destinations: Vec<Destination> = network.destinations().collect();
    let mut ases = BTreeSet::new();
    for router in network.running() {
        let Some(as_number) = network.as_number(router) else {
            continue;
        };
        let mut paths = destinations
            .iter()
            .filter_map(|destination| lab.reported_by(router).bgp_path(*destination));
        let takes_leak = paths.any(|path| {
            let mut hops = [&[as_number], &path.as_path[..]].concat();
            hops.dedup();
            hops.array_windows().any(|[before, through, after]| {
                *through == own_as
                    && providers_and_peers.contains(before)
                    && providers_and_peers.contains(after)
            })
        });
        if takes_leak {
            ases.insert(as_number);
        }
    }
    Some(Drawn {
        victims: BTreeSet::new(),
        ases,
    })
}

//! Whether packets should arrive, by the right tables. With areas, a working path does not settle that: a range may hide
//! a network, or draw its packets to the wrong border router.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use petgraph::algo::is_cyclic_directed;
use petgraph::graphmap::DiGraphMap;
use routefleet_topology::{Destination, NodeId, Target};

use crate::oracle::Oracle;
use crate::reported::{LabState, matching};
use crate::route::NextHops;

/// What becomes of the packets from one router, over all their equal-cost paths.
pub struct Delivery {
    pub on_some_path: bool,
    pub on_every_path: bool,
    /// The routers and hosts that the packets may pass.
    pub nodes: BTreeSet<NodeId>,
}

/// The next hops of a packet at a node. None means that it is dropped there.
enum Decision {
    Deliver,
    Forward(NextHops),
}

const DROP: Decision = Decision::Forward(NextHops::new_const());

pub fn expected(lab: LabState, oracle: &dyn Oracle, source: NodeId, target: Target) -> Delivery {
    let mut paths = DiGraphMap::<NodeId, ()>::new();
    let mut nodes = BTreeSet::from([source]);
    let mut frontier = vec![source];
    let mut is_delivered = false;
    let mut is_dropped = false;
    while let Some(node) = frontier.pop() {
        match decide(lab, oracle, node, target) {
            Decision::Deliver => is_delivered = true,
            Decision::Forward(next_hops) => {
                is_dropped |= next_hops.is_empty();
                paths.extend(next_hops.iter().map(|hop| (node, *hop)));
                frontier.extend(next_hops.into_iter().filter(|hop| nodes.insert(*hop)));
            }
        }
    }
    Delivery {
        on_some_path: is_delivered,
        on_every_path: !is_dropped && !is_cyclic_directed(&paths),
        nodes,
    }
}

fn decide(lab: LabState, oracle: &dyn Oracle, node: NodeId, target: Target) -> Decision {
    if !lab.network.node(node).state.is_active() {
        return DROP;
    }
    let is_here = match target {
        Target::Node(destination) => destination == node,
        Target::Address(address) => has_interface_address(lab, node, address),
    };
    if is_here {
        return Decision::Deliver;
    }
    let longest_match = matching(lab.network, target)
        .find_map(|destination| Some((destination, oracle.route(node, destination)?)));
    match (longest_match, target) {
        (Some((_, route)), _) if !route.is_connected_at(node) => Decision::Forward(route.next_hops),
        (Some((prefix, _)), Target::Address(address))
            if is_delivered_when_connected(lab, node, prefix, address) =>
        {
            Decision::Deliver
        }
        _ => DROP,
    }
}

fn has_interface_address(lab: LabState, router: NodeId, address: Ipv4Addr) -> bool {
    let network = lab.network;
    network.links_of(router).any(|(link, wire)| {
        let interface = network.interface(link, wire, router);
        interface.subnet().is_some()
            && interface.address.addr() == address
            && lab.has_carrier(router, link, wire)
    })
}

/// A router delivers every address of a prefix that it holds, unless an interface of the lab has it.
/// Of a link's subnet it delivers the addresses of its
/// neighbours, and the network address, which stands for the subnet as a whole.
pub(crate) fn is_delivered_when_connected(
    lab: LabState,
    router: NodeId,
    connected: Destination,
    address: Ipv4Addr,
) -> bool {
    let network = lab.network;
    let Destination::Prefix(id) = connected else {
        return false;
    };
    let prefix = network.prefixes().prefix(id);
    let mut links = network
        .links_with_subnet(prefix)
        .filter(|(link, wire)| wire.ends.contains(&router) && lab.has_carrier(router, *link, wire))
        .peekable();
    if links.peek().is_none() {
        return network.routers_with_address(address).next().is_none();
    }
    if address == prefix.network() {
        return true;
    }
    links.any(|(link, wire)| {
        let is_owner = |end| network.interface(link, wire, end).address.addr() == address;
        is_owner(router) || (is_owner(wire.far_end(router)) && network.passes(wire, router))
    })
}

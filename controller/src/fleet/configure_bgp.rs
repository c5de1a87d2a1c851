//! Builds the parts of a router's configuration that only BGP has.

use std::net::Ipv4Addr;

use routefleet_proto as pb;
use routefleet_topology::bgp::{Direction, Rule};
use routefleet_topology::{Ipv4Net, Network, NodeId};

use super::truth::GroundTruth;

/// What every session of `router` with `neighbor` has.
fn neighbor(
    network: &Network,
    router: NodeId,
    neighbor: NodeId,
    addresses: [Ipv4Addr; 2],
) -> pb::BgpNeighbor {
    let rules = |direction| {
        network
            .rules(router, direction, neighbor)
            .map(Rule::message)
            .collect()
    };
    pb::BgpNeighbor {
        local_address: addresses[0].into(),
        address: addresses[1].into(),
        as_number: network.as_number(neighbor).unwrap_or_default(),
        resets: network.session_resets(router, neighbor),
        import_rules: rules(Direction::From),
        export_rules: rules(Direction::To),
        ..Default::default()
    }
}

pub(super) fn settings(truth: &GroundTruth, router: NodeId) -> Option<pb::BgpSettings> {
    let network = truth.network();
    let as_number = network.as_number(router)?;
    let runtime = truth.runtime_capabilities();
    let mut neighbors = Vec::new();
    for (link, wire) in network
        .links_of(router)
        .filter(|(_, wire)| network.is_between_ases(wire))
    {
        let far = wire.far_end(router);
        let interfaces = [router, far].map(|end| network.interface(link, wire, end));
        neighbors.push(pb::BgpNeighbor {
            // In a kernel, a port's number is the index of its interface.
            port: Some(if runtime.forwards_in_kernel {
                interfaces[0].id
            } else {
                link.0
            }),
            relation: network.relation_of_neighbor(link, wire, router).message().into(),
            // Simulated routers get carrier at the same instant, so their connections would always collide.
            passive: runtime.has_virtual_clock && router < far,
            ..neighbor(
                network,
                router,
                far,
                interfaces.map(|interface| interface.address.addr()),
            )
        });
    }
    for other in network.internal_neighbors(router) {
        neighbors.push(pb::BgpNeighbor {
            is_client: network.reflects_for(router, other),
            ..neighbor(
                network,
                router,
                other,
                [router, other].map(|end| network.loopback(end)),
            )
        });
    }
    let announced = network.nodes_announced_by(router).into_iter();
    Some(pb::BgpSettings {
        as_number,
        neighbors,
        igp_networks: announced
            .map(|node| Ipv4Net::from(network.loopback(node)).into())
            .collect(),
        runs_ospf: network.runs_igp(router),
        leaks: network.is_leaking(router),
        uses_kernel_tcp: runtime.forwards_in_kernel,
    })
}

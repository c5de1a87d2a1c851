//! The true state of routers and links, as `status` shows it.

use std::collections::BTreeMap;

use routefleet_proto::{self as pb, LinkState, RouterState, millis};
use routefleet_topology::bgp::Relation;
use routefleet_topology::device::ONLY_KERNEL;
use routefleet_topology::{LinkId, Network, NodeId, NodeState, Position, Wire};
use routefleet_verify::load::Loads;

use super::load;
use super::routers::Fleet;

/// The protocol name used when routers run the user's own program.
pub const COMMAND: &str = "command";

/// The protocol name used when every router runs on its user's own configuration.
pub const OWN_CONFIGURATIONS: &str = "config";

/// The name of the lab's protocol, as users see it.
pub(crate) fn protocol_name(fleet: &Fleet) -> String {
    if fleet.truth().has_programs() && fleet.network().has_only_programs() {
        COMMAND.into()
    } else if fleet.network().has_devices()
        && fleet
            .network()
            .routers()
            .all(|router| fleet.network().device(router).is_some())
    {
        OWN_CONFIGURATIONS.into()
    } else {
        fleet.settings().protocol.clone()
    }
}

pub(crate) fn status(fleet: &Fleet) -> pb::GetStatusResponse {
    let network = fleet.network();
    let has_areas = network.has_areas();
    let loads = Loads::new(fleet.lab_state());
    pb::GetStatusResponse {
        protocol: protocol_name(fleet),
        runtime: fleet.settings().runtime.to_string(),
        routers: network
            .routers()
            .map(|router| router_status(fleet, router))
            .collect(),
        hosts: network.hosts().map(|host| network.name(host).into()).collect(),
        links: network
            .links()
            .map(|(link, wire)| pb::LinkStatus {
                area: has_areas.then(|| network.link_area(link, wire).0),
                ..link_status(network, link, wire, loads.as_ref())
            })
            .collect(),
        areas: if has_areas { areas(network) } else { Vec::new() },
        virtual_links: virtual_links(network),
        ..Default::default()
    }
}

fn areas(network: &Network) -> Vec<pb::AreaStatus> {
    let mut routers_by_area = BTreeMap::<_, Vec<String>>::new();
    for router in network.routers() {
        for area in network.areas_of(router) {
            routers_by_area
                .entry(area)
                .or_default()
                .push(network.name(router).into());
        }
    }
    let status = |(area, routers)| pb::AreaStatus {
        kind: network.area(area).kind.to_string(),
        id: area.0,
        routers,
    };
    routers_by_area.into_iter().map(status).collect()
}

fn virtual_links(network: &Network) -> Vec<pb::VirtualLinkStatus> {
    let links = network.virtual_links().iter().map(|link| pb::VirtualLinkStatus {
        ends: link.ends.map(|end| network.name(end).into()).into(),
        area: link.area.0,
        up: network.virtual_link_works(link),
    });
    links.collect()
}

fn router_status(fleet: &Fleet, router: NodeId) -> pb::RouterStatus {
    let node = fleet.network().node(router);
    let state = match node.state {
        NodeState::Running => RouterState::Running,
        NodeState::Paused => RouterState::Paused,
        NodeState::Stopped => RouterState::Stopped,
        NodeState::Killed => RouterState::Killed,
        NodeState::Died => RouterState::Died,
        NodeState::Host | NodeState::Removed => RouterState::Unspecified,
    };
    let status = pb::RouterStatus {
        name: node.name.clone(),
        state: state.into(),
        as_number: fleet.network().as_number(router),
        leaking: fleet.network().is_leaking(router),
        drained: fleet.network().is_drained(router),
        pid: fleet.runtime().pid(router),
        worker: fleet.runtime().worker(router),
        address: fleet
            .network()
            .address_of(router)
            .filter(|_| fleet.network().protocol().speaks_ip)
            .map(|address| address.to_string()),
        kind: fleet.truth().runtime_capabilities().forwards_in_kernel.then(|| {
            if fleet.network().runs_routing(router) {
                node.kind.to_string()
            } else {
                ONLY_KERNEL.into()
            }
        }),
        ..Default::default()
    };
    match node.position {
        Some(Position::Globe { latitude, longitude }) => pb::RouterStatus {
            latitude: Some(latitude),
            longitude: Some(longitude),
            ..status
        },
        Some(Position::Plane { x, y }) => pb::RouterStatus {
            x: Some(x),
            y: Some(y),
            ..status
        },
        None => status,
    }
}

fn link_status(network: &Network, id: LinkId, wire: &Wire, loads: Option<&Loads>) -> pb::LinkStatus {
    let subnet = network.interface(id, wire, wire.ends[0]).subnet();
    let subnet = subnet.filter(|subnet| network.links_with_subnet(*subnet).next().is_some());
    let state = match wire.blocked {
        _ if wire.failed => LinkState::Failed,
        _ if wire.partitioned => LinkState::Partitioned,
        [true, true] => LinkState::Silent,
        [false, false] => LinkState::Up,
        _ => LinkState::OneWay,
    };
    // A one-way failure is shown in the direction that is lost.
    let first = usize::from(wire.blocked == [false, true]);
    let link = wire.impairment;
    let relation = network.relation_of_neighbor(id, wire, wire.ends[1 - first]);
    let ends = [wire.ends[first], wire.ends[1 - first]];
    let mut status = pb::LinkStatus {
        ends: ends.map(|end| network.name(end).into()).into(),
        name: wire.name.clone(),
        state: state.into(),
        cost: wire.costs[first].units(),
        reverse_cost: wire.costs[1 - first].units(),
        delay_ms: millis(link.delay),
        jitter_ms: millis(link.jitter),
        loss_percent: link.loss.percent(),
        duplicate_percent: link.duplicate.percent(),
        reorder_percent: link.reorder.percent(),
        rate_mbps: link.rate.bits_per_second().map(|bits| bits as f64 / 1e6),
        subnet: subnet.map(|subnet| subnet.to_string()),
        relation: (relation != Relation::None).then(|| relation.to_string()),
        ..Default::default()
    };
    if let Some(loads) = loads {
        load::add_to_status(&mut status, network, loads, id, ends);
    }
    status
}

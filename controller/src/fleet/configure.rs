//! What a router is told: its settings, and its own ports.

use routefleet_proto::{self as pb, nanos};
use routefleet_topology::{LinkId, LoopAvoidance, Metric, Network, NodeId, RouterKind, Wire, addresses};

use super::addresses::name_among_routers;
use super::truth::GroundTruth;
use crate::folders::SWITCH;
use crate::runtime::Runtime;

const MTU: u32 = 1500;

fn map(network: &Network) -> Vec<pb::MapLink> {
    let from = |router| {
        network.links_of(router).map(move |(id, wire)| pb::MapLink {
            port: id.0,
            from: network.name(router).into(),
            to: network.name(wire.far_end(router)).into(),
            cost_milli: wire.costs[wire.side(router)].0,
        })
    };
    network.routers().flat_map(from).collect()
}

/// A router that learns nothing from its neighbours has to be told of their prefixes too.
fn held_prefixes(network: &Network, router: NodeId) -> Vec<pb::HeldPrefix> {
    let holders = if network.protocol().adapts || network.prefixes().is_empty() {
        vec![router]
    } else {
        network.routers().collect()
    };
    let mut held = Vec::new();
    for holder in holders {
        for (prefix, cost) in network.prefixes().held_by(holder) {
            held.push(pb::HeldPrefix {
                router: name_among_routers(network, holder),
                prefix: Some(prefix.into()),
                cost_milli: cost.0,
            });
        }
    }
    held
}

/// The map is large and never changes, so it goes only into a router's first settings.
pub(super) fn settings(truth: &GroundTruth, router: NodeId, is_first: bool) -> pb::Settings {
    let settings = truth.settings();
    let network = truth.network();
    let node = network.node(router);
    let loop_avoidance = match settings.loop_avoidance {
        // A user's program sends no sequence numbers.
        LoopAvoidance::Feasibility if truth.has_programs() => pb::LoopAvoidance::PoisonedReverse,
        LoopAvoidance::Feasibility => pb::LoopAvoidance::Feasibility,
        LoopAvoidance::PoisonedReverse => pb::LoopAvoidance::PoisonedReverse,
        LoopAvoidance::None => pb::LoopAvoidance::None,
    };
    let kind = match node.kind {
        RouterKind::Routefleet => pb::RouterKind::Routefleet,
        RouterKind::Frr => pb::RouterKind::Frr,
        RouterKind::Bird => pb::RouterKind::Bird,
    };
    pb::Settings {
        name: name_among_routers(network, router),
        protocol: settings.protocol.clone(),
        incarnation: node.incarnation,
        seed: pb::stable_hash(format!("{} {} {}", settings.seed, node.incarnation, node.name).as_bytes()),
        timers: Some(settings.timers.message()),
        command: node.command.clone(),
        command_folder: settings.command_folder.clone().unwrap_or_default(),
        loop_avoidance: loop_avoidance.into(),
        infinity_milli: truth.infinity().0,
        measure_costs: settings.metric == Metric::Rtt,
        span_budget: truth.span_budget() as u32,
        map: truth
            .starting_network()
            .filter(|_| is_first)
            .map(map)
            .unwrap_or_default(),
        prefixes: held_prefixes(network, router),
        ospf: network.metric_unit().map(|unit| pb::OspfSettings {
            cost_unit_milli: unit.0,
            kind: kind.into(),
            ..Default::default()
        }),
    }
}

fn interface(truth: &GroundTruth, link: LinkId, wire: &Wire, router: NodeId) -> pb::Interface {
    let neighbor = wire.far_end(router);
    let own = truth.network().interface_address(link, wire, router);
    let peer = truth.network().interface_address(link, wire, neighbor);
    pb::Interface {
        // No two are alike in the whole lab: a kernel reports carrier late where a veth has its peer's index.
        id: own.addr().into(),
        name: wire
            .segment
            .map_or_else(|| format!("link{}", link.0), |segment| format!("net{segment}")),
        address: own.addr().into(),
        address_is_unrouted: wire.segment.is_none() && !truth.runtime_capabilities().forwards_in_kernel,
        prefix_length: own.prefix_len().into(),
        broadcast: wire.segment.is_some(),
        priority: 1,
        mtu: MTU,
        peer_id: peer.addr().into(),
        peer_address: peer.addr().into(),
        peer_router: addresses::loopback(neighbor).into(),
    }
}

/// None of them is marked as touched by a step, or as captured.
pub(super) fn ports(truth: &GroundTruth, runtime: &dyn Runtime, router: NodeId) -> Vec<pb::Port> {
    let network = truth.network();
    let is_in_kernel = truth.runtime_capabilities().forwards_in_kernel;
    let mut ports = Vec::new();
    for (id, wire) in network.links_of(router) {
        let far = wire.far_end(router);
        let is_host = network.is_host(far);
        // A veth pair ends with the namespace at either end.
        if is_in_kernel && wire.segment.is_none() && !network.node(far).state.has_process() {
            continue;
        }
        ports.push(pb::Port {
            id: id.0,
            cost_milli: wire.costs[wire.side(router)].0,
            enabled: wire.has_carrier(),
            dial: match wire.segment {
                Some(_) if is_in_kernel => runtime.address(SWITCH),
                _ if far < router && !is_host => runtime.address(far),
                _ => String::new(),
            },
            host: if is_host {
                name_among_routers(network, far)
            } else {
                String::new()
            },
            impairment: Some(pb::Impairment {
                delay_ns: nanos(wire.impairment.delay),
                jitter_ns: nanos(wire.impairment.jitter),
                loss_ppm: wire.loss_from(router).0,
                duplicate_ppm: wire.impairment.duplicate.0,
                reorder_ppm: wire.impairment.reorder.0,
            }),
            interface: (network.protocol().speaks_ip && !is_host).then(|| interface(truth, id, wire, router)),
            built_in: truth.has_programs() && network.node(far).command.is_empty(),
            touched: false,
            capture: false,
        });
    }
    ports
}

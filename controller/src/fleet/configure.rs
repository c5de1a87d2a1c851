//! Builds a router's configuration: its settings and its ports.

use routefleet_node::ospf_messages::held_prefix;
use routefleet_proto::{self as pb, nanos};
use routefleet_topology::device::Device;
use routefleet_topology::{Bfd, LoopAvoidance, Metric, Network, NodeId, hostname};

use super::addresses::name_among_routers;
use super::truth::GroundTruth;
use super::{configure_bgp, configure_ospf};
use crate::folders::SWITCH;

fn map_links(network: &Network) -> Vec<pb::MapLink> {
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

/// The prefixes to configure on a router: its own or, if the protocol is static, those of every router.
fn held_prefixes(network: &Network, router: NodeId) -> Vec<pb::HeldPrefix> {
    let holders = if network.protocol().adapts || network.prefixes().is_empty() {
        vec![router]
    } else {
        network.routers().collect()
    };
    let mut held = Vec::new();
    for holder in holders {
        let prefixes = network.prefixes();
        for (id, (prefix, cost)) in prefixes.ids_held_by(holder).zip(prefixes.held_by(holder)) {
            let name = name_among_routers(network, holder);
            let origin = Some(prefixes.origin_at(holder, id)).filter(|_| network.protocol().has_areas);
            held.push(held_prefix(name, prefix, cost, origin.unwrap_or_default()));
        }
    }
    held
}

/// A device's files may be large and never change while it runs, so they are sent only `with_files`.
fn kernel_settings(network: &Network, node: NodeId, with_files: bool) -> pb::KernelSettings {
    let has_startup_lines = network.is_host(node) || network.device(node).is_some();
    let device = has_startup_lines.then(|| pb::DeviceSettings {
        startup: network.startup_lines(node),
        ..network
            .device(node)
            .filter(|_| with_files)
            .map(Device::message)
            .unwrap_or_default()
    });
    pb::KernelSettings {
        hostname: hostname(network.name(node)),
        device,
        lab_has_devices: network.has_devices(),
    }
}

/// A router's settings. A static protocol's map is large, so it is sent only `with_files`.
pub(super) fn settings(truth: &GroundTruth, router: NodeId, with_files: bool) -> pb::Settings {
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
    let map = match truth.starting_network() {
        Some(starting_network) if with_files => map_links(starting_network),
        _ => Vec::new(),
    };
    let bgp = configure_bgp::settings(truth, router);
    // In a kernel, OSPF's settings also say which program the router is.
    let needs_ospf = bgp
        .as_ref()
        .is_none_or(|bgp| bgp.runs_ospf || bgp.uses_kernel_tcp);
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
        brief: truth.is_large(),
        has_map: with_files && truth.starting_network().is_some(),
        map,
        prefixes: held_prefixes(network, router),
        ospf: network
            .metric_unit()
            .filter(|_| needs_ospf)
            .map(|unit| configure_ospf::settings(truth, router, unit)),
        bgp,
        kernel: truth
            .runtime_capabilities()
            .forwards_in_kernel
            .then(|| kernel_settings(network, router, with_files)),
        bfd: settings.bfd.map(Bfd::message),
        fast_reroute: settings.fast_reroute.then(|| pb::FastRerouteSettings {
            transition_ns: nanos(truth.transition()),
            alternates_only: truth.runtime_capabilities().forwards_in_kernel,
        }),
    }
}

/// A router's ports, with `touched` and `capture` left false for the caller to set. `address_of` says where to dial a node.
pub(super) fn ports(
    truth: &GroundTruth,
    address_of: impl Fn(NodeId) -> String,
    router: NodeId,
) -> Vec<pb::Port> {
    let network = truth.network();
    let is_in_kernel = truth.runtime_capabilities().forwards_in_kernel;
    let mut ports = Vec::new();
    for (id, wire) in network.links_of(router) {
        let far = wire.far_end(router);
        let is_host = network.is_host(far);
        // A veth pair is destroyed when the namespace at either end is.
        if is_in_kernel && wire.segment.is_none() && !is_host && !network.node(far).state.has_process() {
            continue;
        }
        // On its own TCP, eBGP has all that it needs in its settings.
        let has_interface =
            is_in_kernel || (network.protocol().speaks_ip && !is_host && !network.is_between_ases(wire));
        ports.push(pb::Port {
            id: id.0,
            cost_milli: wire.costs[wire.side(router)].0,
            enabled: wire.has_carrier(),
            dial: match wire.segment {
                Some(_) if is_in_kernel => address_of(SWITCH),
                _ if far < router && (is_in_kernel || !is_host) => address_of(far),
                _ => String::new(),
            },
            host: if is_host && network.device(far).is_none() {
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
                rate: wire.impairment.rate.bits_per_second().unwrap_or(0),
                longest_wait_ns: nanos(wire.impairment.rate.longest_wait()),
            }),
            interface: has_interface.then(|| configure_ospf::interface(truth, id, wire, router)),
            built_in: truth.has_programs() && network.node(far).command.is_empty(),
            touched: false,
            capture: false,
        });
    }
    ports
}

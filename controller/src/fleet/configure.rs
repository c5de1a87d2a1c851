//! What a router is told: its settings, and its own ports.

use std::collections::BTreeSet;

use routefleet_proto::{self as pb, nanos};
use routefleet_topology::{LinkId, LoopAvoidance, Metric, Network, NodeId, RouterKind, Wire};

use super::{Fleet, addresses};
use crate::runtime::SWITCH;

/// The spans of one event, shared out evenly among the routers, of which each may record at least [`MIN_SPANS`].
const SPAN_BUDGET: u16 = 20_000;
const MIN_SPANS: usize = 16;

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

impl Fleet {
    pub(crate) fn span_budget(&self) -> usize {
        match self.settings.span_budget.unwrap_or(SPAN_BUDGET) {
            0 => 0,
            budget => (usize::from(budget) / self.network.ids().len().max(1)).max(MIN_SPANS),
        }
    }

    /// What routers call a node.
    fn wire_name(&self, node: NodeId) -> String {
        if self.settings.is_ospf() {
            addresses::loopback(node).to_string()
        } else {
            self.network.name(node).into()
        }
    }

    fn router_settings(&self, router: NodeId) -> pb::Settings {
        let (settings, node) = (&self.settings, self.network.node(router));
        let loop_avoidance = match settings.loop_avoidance {
            // A user's program sends no sequence numbers.
            LoopAvoidance::Feasibility if self.has_guests => pb::LoopAvoidance::PoisonedReverse,
            LoopAvoidance::Feasibility => pb::LoopAvoidance::Feasibility,
            LoopAvoidance::PoisonedReverse => pb::LoopAvoidance::PoisonedReverse,
            LoopAvoidance::None => pb::LoopAvoidance::None,
        };
        let kind = match node.kind {
            RouterKind::Routefleet => pb::RouterKind::Routefleet,
            RouterKind::Frr => pb::RouterKind::Frr,
            RouterKind::Bird => pb::RouterKind::Bird,
        };
        let is_first = self.mirror(router).configured == 0;
        pb::Settings {
            name: self.wire_name(router),
            protocol: settings.protocol.clone(),
            incarnation: node.incarnation,
            seed: pb::stable_hash(format!("{} {} {}", settings.seed, node.incarnation, node.name).as_bytes()),
            timers: Some(settings.timers.message()),
            command: node.command.clone(),
            command_folder: settings.command_folder.clone().unwrap_or_default(),
            loop_avoidance: loop_avoidance.into(),
            infinity_milli: self.infinity.0,
            prefixes: Vec::new(),
            measure_costs: settings.metric == Metric::Rtt,
            span_budget: self.span_budget() as u32,
            map: self.starting_network.as_ref().filter(|_| is_first).map(map).unwrap_or_default(),
            ospf: self.network.ospf_unit().map(|unit| pb::OspfSettings {
                cost_unit_milli: unit.0,
                kind: kind.into(),
                ..Default::default()
            }),
        }
    }

    /// `touched` says which ports the step with this `trace` concerns; `None` stands for all.
    pub(super) fn configuration(
        &self,
        router: NodeId,
        trace: Option<u64>,
        touched: Option<&BTreeSet<LinkId>>,
    ) -> pb::Configure {
        // A veth pair ends with the namespace at either end.
        let exists = |wire: &Wire| {
            !self.is_in_kernel()
                || wire.segment.is_some()
                || self.network.node(wire.far_end(router)).state.has_process()
        };
        let ports = self.network.links_of(router).filter(|(_, wire)| exists(wire)).map(|(id, wire)| {
            let (far, link) = (wire.far_end(router), wire.impairment);
            let host = self.network.is_host(far);
            pb::Port {
                id: id.0,
                cost_milli: wire.costs[wire.side(router)].0,
                enabled: wire.has_carrier() && !self.cabling,
                dial: match wire.segment {
                    Some(_) if self.is_in_kernel() => self.runtime.address(SWITCH),
                    _ if far < router && !host => self.runtime.address(far),
                    _ => String::new(),
                },
                host: if host { self.wire_name(far) } else { String::new() },
                impairment: Some(pb::Impairment {
                    delay_ns: nanos(link.delay),
                    jitter_ns: nanos(link.jitter),
                    loss_ppm: wire.loss_from(router).0,
                    duplicate_ppm: link.duplicate.0,
                    reorder_ppm: link.reorder.0,
                }),
                touched: touched.is_none_or(|touched| touched.contains(&id)),
                interface: (self.settings.is_ospf() && !host).then(|| addresses::interface(id, wire, router)),
                built_in: self.has_guests && self.network.node(far).command.is_empty(),
                capture: self.captures.values().any(|(at, links)| *at == router && links.contains(&id)),
            }
        });
        pb::Configure {
            settings: Some(self.router_settings(router)),
            ports: ports.collect(),
            cause: trace.map(|trace| pb::TraceContext { trace, span: 0 }),
            not_before_ns: nanos(self.ports_open_at),
        }
    }
}

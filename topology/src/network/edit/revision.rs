//! The changes that a lab file can ask of a running lab, and that no step can. The journal stores them.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::setup::{LinkSettings, LinkSetup, NodeSetup, Software};
use crate::addresses;
use crate::bgp::{Clients, NeighborRule};
use crate::device::startup::Startup;
use crate::ids::{LinkId, NodeId};
use crate::lab::Position;
use crate::network::change::{Change, Effect, LinkEdit};
use crate::network::error::StepError;
use crate::network::parts::{NodeState, Wire};
use crate::network::state::Network;
use crate::network::traffic::FlowId;
use crate::ospf::{Area, AreaId, LinkOptions, VirtualLink};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Revision(pub(super) Kind);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Kind {
    AddNode(Box<NodeSetup>),
    RemoveHost(String),
    /// Restarts the node.
    SetSoftware(String, Software),
    SetPositions(Vec<(String, Option<Position>)>),
    AddLink {
        pairs: Vec<LinkSetup>,
        is_segment: bool,
    },
    RemoveLinks(Vec<LinkId>),
    RestoreLinks(Vec<LinkId>),
    SetLinks(Vec<(LinkId, LinkSettings)>),
    SetArea(AreaId, Area),
    SetRouterArea(String, Option<AreaId>),
    SetVirtualLinks(Vec<VirtualLink<String>>),
    SetPolicy(String, Vec<NeighborRule<String>>),
    SetClients(String, Option<Clients<String>>),
    AnnounceLoopbacks(bool),
    StopFlows(Vec<FlowId>),
    SetDemands {
        /// The source, the destination and the bits a second.
        demands: Vec<(String, String, u64)>,
        capacities: BTreeMap<LinkId, u64>,
    },
    /// Gives static routers the network as it is now.
    RenewStaticMap,
}

impl Revision {
    pub fn renews_static_map(&self) -> bool {
        matches!(self.0, Kind::RenewStaticMap)
    }

    pub fn removes_links(&self) -> bool {
        matches!(self.0, Kind::RemoveLinks(_))
    }

    /// The name of the node, if the revision starts one that runs a user's program or lines for a shell.
    pub fn node_with_new_commands(&self) -> Option<&str> {
        let (name, software) = match &self.0 {
            Kind::AddNode(setup) => (&setup.name, &setup.software),
            Kind::SetSoftware(name, software) => (name, software),
            _ => return None,
        };
        let has_shell_lines = software
            .device
            .as_ref()
            .is_some_and(|device| !Startup::new(&device.startup).other_lines.is_empty());
        (has_shell_lines || !software.command.is_empty()).then_some(name)
    }

    /// Every router is sent its configuration again, and ignores it if nothing in it has changed.
    pub(super) fn effect(&self, network: &Network) -> Result<Effect, StepError> {
        let mut effect = Effect {
            nodes: network.ids().collect(),
            ..Effect::default()
        };
        match &self.0 {
            Kind::AddNode(setup) => {
                let node = id_for_new_node(network, &setup.name)?;
                effect.nodes.insert(node);
                effect.router = Some((node, NodeState::Removed));
            }
            Kind::RemoveHost(name) | Kind::SetSoftware(name, _) => {
                let node = network.lookup(name)?;
                effect.links = network.links_of(node).map(|(link, _)| link).collect();
                effect.router = Some((node, network.node(node).state));
            }
            Kind::AddLink { pairs, .. } => {
                let ids = network.next_link_id().0..;
                effect.links = ids.take(pairs.len()).map(LinkId).collect();
            }
            Kind::RemoveLinks(links) | Kind::RestoreLinks(links) => effect.links.extend(links),
            Kind::SetLinks(links) => effect.links.extend(links.iter().map(|(link, _)| link)),
            Kind::SetArea(id, area) => {
                effect.links = Change::SetArea(*id, area.clone()).effect(network).links
            }
            Kind::SetVirtualLinks(_) => effect.links.extend(network.links().map(|(link, _)| link)),
            _ => {}
        }
        Ok(effect)
    }

    /// Carries the revision out. If it is refused, the network is as it was.
    pub fn apply(&self, network: &mut Network) -> Result<Effect, StepError> {
        let effect = self.effect(network)?;
        match self.0.clone() {
            Kind::AddNode(setup) => add_node(network, *setup),
            Kind::RemoveHost(name) => {
                Change::SetRouterState(network.lookup(&name)?, NodeState::Removed).apply(network);
            }
            Kind::SetSoftware(name, software) => restart_with(network, network.lookup(&name)?, software),
            Kind::SetPositions(positions) => {
                let nodes = lookup_all(network, positions.iter().map(|(name, _)| name))?;
                for (node, (_, position)) in nodes.into_iter().zip(positions) {
                    network.node_mut(node).position = position;
                }
            }
            Kind::AddLink { pairs, is_segment } => add_link(network, pairs, is_segment)?,
            Kind::RemoveLinks(_) => network.remove_links(&effect.links),
            Kind::RestoreLinks(links) => {
                Change::EditLinks(links, LinkEdit::Restore).apply(network);
            }
            Kind::SetLinks(links) => set_links(network, &links)?,
            Kind::SetArea(id, area) => {
                let costs_of_ranges = area.ranges.iter().filter_map(|range| range.cost);
                for cost in costs_of_ranges.chain(area.default_cost) {
                    network.check_cost(cost)?;
                }
                Change::SetArea(id, area).apply(network);
            }
            Kind::SetRouterArea(name, area) => set_router_area(network, network.lookup_router(&name)?, area),
            Kind::SetVirtualLinks(links) => set_virtual_links(network, links)?,
            Kind::SetPolicy(name, rules) => set_policy(network, &name, rules)?,
            Kind::SetClients(name, clients) => set_clients(network, &name, clients)?,
            Kind::AnnounceLoopbacks(announces) => network.bgp_mut().announces_loopbacks = announces,
            Kind::StopFlows(flows) => {
                Change::StopFlows(flows).apply(network);
            }
            Kind::SetDemands { demands, capacities } => {
                let mut resolved = Vec::new();
                for (from, to, rate) in demands {
                    resolved.push((network.lookup(&from)?, network.lookup(&to)?, rate));
                }
                network.traffic_mut().demands = resolved;
                network.traffic_mut().capacities = capacities;
            }
            Kind::RenewStaticMap => {}
        }
        Ok(effect)
    }
}

fn lookup_all<'a>(
    network: &Network,
    names: impl IntoIterator<Item = &'a String>,
) -> Result<Vec<NodeId>, StepError> {
    names.into_iter().map(|name| network.lookup(name)).collect()
}

/// A name that the lab has had before keeps its id.
fn id_for_new_node(network: &Network, name: &str) -> Result<NodeId, StepError> {
    match network.id(name) {
        Some(node) if network.node(node).state == NodeState::Removed => Ok(node),
        Some(_) => Err(StepError::NodeExists(name.into())),
        None => Ok(NodeId(network.ids().len() as u32)),
    }
}

fn add_node(network: &mut Network, setup: NodeSetup) {
    let node = network
        .id(&setup.name)
        .unwrap_or_else(|| network.add_node(&setup.name, NodeState::Removed));
    let of_device = addresses::of_device_without_loopback(node);
    let loopback = match setup.loopback {
        None if setup.software.device.is_some() => of_device,
        None => network.loopback(node),
        Some(stated) => stated,
    };
    let node_count = network.ids().len();
    network.ospf_mut().move_loopback(node, loopback, node_count);
    network.bgp_mut().leave_as(node);
    if let Some(as_number) = setup.as_number {
        network.bgp_mut().set_as_number(node, as_number);
    }
    set_router_area(network, node, setup.area);
    network.devices_mut().remove(&node);
    network.node_mut(node).position = setup.position;
    restart_with(network, node, setup.software);
    if setup.is_host {
        network.node_mut(node).state = NodeState::Host;
    }
}

fn restart_with(network: &mut Network, node: NodeId, software: Software) {
    network.count_restart(node);
    if !network.is_host(node) {
        network.node_mut(node).state = NodeState::Running;
    }
    network.node_mut(node).kind = software.kind;
    network.node_mut(node).command = software.command;
    if let Some(device) = software.device {
        network.devices_mut().entry(node).or_default().device = device;
    }
}

/// The cost of a link between two ASes means nothing, so it need not be one of the protocol's metrics.
fn check_costs(network: &Network, wire: &Wire, settings: &LinkSettings) -> Result<(), StepError> {
    if !network.is_between_ases(wire) {
        for cost in settings.costs {
            network.check_cost(cost)?;
        }
    }
    Ok(())
}

fn add_link(network: &mut Network, pairs: Vec<LinkSetup>, is_segment: bool) -> Result<(), StepError> {
    let used: BTreeSet<u32> = network.links().filter_map(|(_, wire)| wire.segment).collect();
    let segment = (0..).find(|index| !used.contains(index)).filter(|_| is_segment);
    let mut wires = Vec::new();
    for LinkSetup {
        identity, settings, ..
    } in &pairs
    {
        let ends = [
            network.lookup(&identity.ends[0])?,
            network.lookup(&identity.ends[1])?,
        ];
        let wire = Wire::new(ends, identity.name.clone(), settings.costs, settings.impairment);
        check_costs(network, &wire, settings)?;
        wires.push(Wire { segment, ..wire });
    }
    for (
        wire,
        LinkSetup {
            identity, settings, ..
        },
    ) in wires.into_iter().zip(pairs)
    {
        let link = network.add_link(wire.clone());
        network.bgp_mut().set_relation(link, settings.relation);
        let options = LinkOptions {
            area: settings.area.or(identity.options.area),
            ..identity.options
        };
        if options != LinkOptions::NONE {
            network.ospf_mut().links.insert(link, options);
        }
        if !network.ospf().is_flat() {
            network.add_subnet_of(link);
        }
        for (end, interface) in wire.ends.into_iter().zip(identity.interfaces) {
            let id = network.interface(link, &wire, end).id;
            if let (Some(interface), Some(state)) = (interface, network.devices_mut().get_mut(&end)) {
                state.put_interface(id, interface);
            }
        }
    }
    Ok(())
}

fn set_links(network: &mut Network, links: &[(LinkId, LinkSettings)]) -> Result<(), StepError> {
    for (link, settings) in links {
        if let Some(wire) = network.wire(*link) {
            check_costs(network, wire, settings)?;
        }
    }
    for &(link, settings) in links {
        let Some(wire) = network.wire_mut(link) else {
            continue;
        };
        wire.costs = settings.costs;
        wire.impairment = settings.impairment;
        let wire = wire.clone();
        network.bgp_mut().set_relation(link, settings.relation);
        let area = settings.area.unwrap_or(AreaId::BACKBONE);
        if !wire.ends.iter().any(|end| network.is_host(*end)) && network.link_area(link, &wire) != area {
            network.ospf_mut().links.entry(link).or_default().area = Some(area);
            network.add_subnet_of(link);
        }
    }
    Ok(())
}

fn set_router_area(network: &mut Network, router: NodeId, area: Option<AreaId>) {
    let areas = &mut network.ospf_mut().router_areas;
    match area {
        Some(area) => areas.insert(router, area),
        None => areas.remove(&router),
    };
}

fn set_virtual_links(network: &mut Network, links: Vec<VirtualLink<String>>) -> Result<(), StepError> {
    let mut resolved = Vec::new();
    for link in links {
        resolved.push(VirtualLink {
            ends: [network.lookup(&link.ends[0])?, network.lookup(&link.ends[1])?],
            area: link.area,
            authentication: link.authentication,
        });
    }
    network.ospf_mut().virtual_links = resolved;
    // The links that may carry a virtual link are given subnets.
    let point_to_point = network.links().filter(|(_, wire)| wire.segment.is_none());
    for link in point_to_point.map(|(link, _)| link).collect::<Vec<_>>() {
        network.add_subnet_of(link);
    }
    Ok(())
}

fn set_policy(network: &mut Network, name: &str, rules: Vec<NeighborRule<String>>) -> Result<(), StepError> {
    let mut policy = Vec::new();
    for rule in rules {
        policy.push(NeighborRule {
            direction: rule.direction,
            neighbor: network.lookup_router(&rule.neighbor)?,
            rule: rule.rule,
        });
    }
    Change::SetPolicy(network.lookup_router(name)?, policy).apply(network);
    Ok(())
}

fn set_clients(network: &mut Network, name: &str, clients: Option<Clients<String>>) -> Result<(), StepError> {
    let router = network.lookup_router(name)?;
    let clients = match clients {
        Some(Clients::All) => Clients::All,
        Some(Clients::Listed(names)) => Clients::Listed(lookup_all(network, &names)?),
        None => {
            network.bgp_mut().reflectors.remove(&router);
            return Ok(());
        }
    };
    network.bgp_mut().reflectors.insert(router, clients);
    Ok(())
}

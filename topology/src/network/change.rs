//! The changes that steps make to a network. Each has been validated, so applying it cannot fail.

use std::collections::BTreeSet;

use ipnet::Ipv4Net;

use super::parts::{NodeState, Wire};
use super::select::links_joining;
use super::state::Network;
use super::traffic::{FlowId, RunningFlow};
use crate::addresses;
use crate::bgp::{NeighborRule, Relation};
use crate::ids::{LinkId, NodeId, PrefixId};
use crate::ospf::{Area, AreaId, LinkOptions, PrefixOrigin};
use crate::step::LinkValues;
use crate::units::Cost;

/// The links and nodes that a step affects, which the runtime has to reconfigure.
#[derive(Debug, Default)]
pub struct Effect {
    /// The links concerned, and the nodes at their ends.
    pub links: BTreeSet<LinkId>,
    pub nodes: BTreeSet<NodeId>,
    /// A router whose state changed, with its previous state.
    /// If it was running and still is, it has been restarted.
    pub router: Option<(NodeId, NodeState)>,
}

pub(super) enum LinkEdit {
    Fail,
    BlockBothWays,
    /// Blocks the direction away from this end or, with `None`, away from the link's first end.
    BlockFrom(Option<NodeId>),
    Restore,
    SetPartitioned(bool),
    Set {
        near_end: Option<NodeId>,
        values: LinkValues,
    },
}

impl LinkEdit {
    fn apply(&self, wire: &mut Wire) {
        match self {
            LinkEdit::Fail => wire.failed = true,
            LinkEdit::BlockBothWays => wire.blocked = [true; 2],
            LinkEdit::BlockFrom(end) => wire.blocked[end.map_or(0, |end| wire.side(end))] = true,
            LinkEdit::Restore => {
                wire.failed = false;
                wire.partitioned = false;
                wire.blocked = [false; 2];
            }
            LinkEdit::SetPartitioned(partitioned) => wire.partitioned = *partitioned,
            LinkEdit::Set { near_end, values } => {
                let far_side = 1 - near_end.map_or(0, |end| wire.side(end));
                if let Some(cost) = values.cost {
                    wire.costs = [cost; 2];
                }
                if let Some(cost) = values.reverse_cost {
                    wire.costs[far_side] = cost;
                }
                wire.impairment = values.impair(wire.impairment);
            }
        }
    }
}

pub(super) enum Change {
    Nothing,
    EditLinks(Vec<LinkId>, LinkEdit),
    /// With what its first end is to its second.
    AddLink(Wire, LinkOptions, Relation),
    RemoveLinks(Vec<LinkId>),
    /// A router under a name that the lab has never had.
    AddRouter(String),
    SetRouterState(NodeId, NodeState),
    /// Ends a router's process, and starts a new one.
    RestartRouter(NodeId),
    RestartGracefully(NodeId),
    SetDrained(NodeId, bool),
    SetArea(AreaId, Area),
    /// Replaces all the rules of a router.
    SetPolicy(NodeId, Vec<NeighborRule<NodeId>>),
    SetLeaking(NodeId, bool),
    ResetSessions {
        router: NodeId,
        neighbor: NodeId,
    },
    Announce {
        router: NodeId,
        prefix: Ipv4Net,
        cost: Cost,
        origin: PrefixOrigin,
    },
    Withdraw {
        router: NodeId,
        prefix: PrefixId,
    },
    StartFlow(RunningFlow),
    StopFlows(Vec<FlowId>),
}

fn effect_on_nodes(nodes: impl IntoIterator<Item = NodeId>) -> Effect {
    Effect {
        nodes: nodes.into_iter().collect(),
        ..Effect::default()
    }
}

fn effect_on_links(network: &Network, links: &[LinkId]) -> Effect {
    let ends = links
        .iter()
        .filter_map(|id| network.wire(*id))
        .flat_map(|wire| wire.ends);
    Effect {
        links: links.iter().copied().collect(),
        nodes: ends.collect(),
        router: None,
    }
}

fn set_router_state(network: &mut Network, router: NodeId, state: NodeState) {
    if state.has_process() && !network.node(router).state.has_process() {
        network.count_restart(router);
    }
    network.node_mut(router).state = state;
    if state == NodeState::Removed {
        let links = network.node(router).links.iter().copied().collect();
        network.remove_links(&links);
        network.prefixes_mut().withdraw_all(router);
        network.bgp_mut().forget_router(router);
        let ospf = network.ospf_mut();
        ospf.router_areas.remove(&router);
        ospf.drained.remove(&router);
    }
}

fn set_link_area(network: &mut Network, link: LinkId, area: AreaId) {
    network.ospf_mut().links.entry(link).or_default().area = Some(area);
    // The link may now need a subnet, for a virtual link. A shared segment has had its own from the start.
    if network.wire(link).is_some_and(|wire| wire.segment.is_none()) {
        network.add_subnet_of(link);
    }
}

impl Change {
    /// The effect of the change. `network` has to be in its state before the change.
    pub(super) fn effect(&self, network: &Network) -> Effect {
        let mut effect = self.direct_effect(network);
        // The routers of an AS are told of each other, and of each other's hosts.
        let ases: BTreeSet<u32> = match self {
            _ if !network.protocol().has_autonomous_systems => BTreeSet::new(),
            Change::AddRouter(name) => [network.bgp().as_number_for(name)].into(),
            Change::AddLink(..) | Change::RemoveLinks(_) | Change::SetRouterState(..) => effect
                .nodes
                .iter()
                .filter_map(|node| network.as_number(*node))
                .collect(),
            _ => BTreeSet::new(),
        };
        for as_number in ases {
            effect.nodes.extend(network.bgp().members(as_number));
        }
        // A host's flows are sent by one of its routers, and may have to move to another.
        let existing = effect
            .nodes
            .iter()
            .copied()
            .filter(|node| node.index() < network.ids().len());
        let hosts: Vec<NodeId> = existing.filter(|node| network.is_host(*node)).collect();
        for host in hosts {
            if matches!(self, Change::StartFlow(_)) || network.flows().any(|(_, flow)| flow.source == host) {
                effect
                    .nodes
                    .extend(network.links_of(host).map(|(_, wire)| wire.far_end(host)));
            }
        }
        effect
    }

    fn direct_effect(&self, network: &Network) -> Effect {
        match self {
            Change::Nothing => Effect::default(),
            Change::EditLinks(links, _) | Change::RemoveLinks(links) => effect_on_links(network, links),
            Change::AddLink(wire, ..) => Effect {
                links: [network.next_link_id()].into(),
                nodes: wire.ends.into(),
                router: None,
            },
            Change::AddRouter(_) => {
                let router = NodeId(network.ids().len() as u32);
                Effect {
                    nodes: [router].into(),
                    router: Some((router, NodeState::Removed)),
                    ..Effect::default()
                }
            }
            Change::SetRouterState(router, _) | Change::RestartRouter(router) => {
                let node = network.node(*router);
                let mut effect = effect_on_links(network, &node.links);
                effect.nodes.insert(*router);
                effect.router = Some((*router, node.state));
                effect
            }
            Change::SetArea(area, _) => {
                let links = network
                    .links()
                    .filter(|(id, wire)| network.link_area(*id, wire) == *area);
                let mut effect = effect_on_links(network, &links.map(|(id, _)| id).collect::<Vec<_>>());
                effect.nodes.extend(
                    network
                        .routers()
                        .filter(|router| network.areas_of(*router).contains(area)),
                );
                effect
            }
            // The neighbours are told of the step, so that what they do about it belongs to its trace.
            Change::RestartGracefully(router) => {
                let mut effect = effect_on_links(network, &network.node(*router).links);
                effect.nodes.insert(*router);
                effect
            }
            Change::ResetSessions { router, neighbor } => {
                let mut effect = effect_on_links(network, &links_joining(network, *router, *neighbor));
                effect.nodes.insert(*router);
                effect
            }
            Change::SetPolicy(router, _)
            | Change::SetLeaking(router, _)
            | Change::Announce { router, .. }
            | Change::Withdraw { router, .. }
            | Change::SetDrained(router, _) => effect_on_nodes([*router]),
            Change::StartFlow(flow) => effect_on_nodes([flow.source]),
            Change::StopFlows(ids) => {
                effect_on_nodes(ids.iter().filter_map(|id| Some(network.flow(*id)?.source)))
            }
        }
    }

    pub(super) fn apply(self, network: &mut Network) -> Effect {
        let effect = self.effect(network);
        match self {
            Change::Nothing => {}
            Change::EditLinks(links, edit) => {
                for id in links {
                    if let Some(wire) = network.wire_mut(id) {
                        edit.apply(wire);
                    }
                    if let LinkEdit::Set { values, .. } = &edit
                        && let Some(area) = values.area
                    {
                        set_link_area(network, id, area);
                    }
                    if let LinkEdit::Set { near_end, values } = &edit
                        && let Some(relation) = values.relation
                    {
                        let is_reversed = near_end
                            .zip(network.wire(id))
                            .is_some_and(|(end, wire)| wire.side(end) == 1);
                        let of_first_end = if is_reversed {
                            relation.reversed()
                        } else {
                            relation
                        };
                        network.bgp_mut().set_relation(id, of_first_end);
                    }
                }
            }
            Change::AddLink(wire, options, relation) => {
                let link = network.add_link(wire);
                network.bgp_mut().set_relation(link, relation);
                if options != LinkOptions::NONE {
                    network.ospf_mut().links.insert(link, options);
                    network.add_subnet_of(link);
                }
                if network.has_devices() {
                    network.name_interfaces(&[link], &Default::default());
                    network.address_interfaces(&[link], false);
                }
            }
            Change::RemoveLinks(_) => network.remove_links(&effect.links),
            Change::AddRouter(name) => {
                // If every router runs a user's program, the new router gets the command of the first.
                let model = if network.has_only_programs() {
                    network.routers().next()
                } else {
                    None
                };
                let command = model.map(|model| network.node(model).command.clone());
                let router = network.add_node(&name, NodeState::Removed);
                network.node_mut(router).command = command.unwrap_or_default();
                if network.protocol().has_autonomous_systems {
                    let as_number = network.bgp().as_number_for(&name);
                    network.bgp_mut().set_as_number(router, as_number);
                    let free_addresses = addresses::loopbacks_for(router.index());
                    network.ospf_mut().assign_loopbacks(&[router], free_addresses);
                }
                set_router_state(network, router, NodeState::Running);
            }
            Change::SetRouterState(router, state) => set_router_state(network, router, state),
            Change::RestartRouter(router) => {
                network.count_restart(router);
                network.node_mut(router).state = NodeState::Running;
            }
            Change::RestartGracefully(router) => {
                *network.ospf_mut().graceful_restarts.entry(router).or_default() += 1
            }
            Change::SetDrained(router, true) => {
                network.ospf_mut().drained.insert(router);
            }
            Change::SetDrained(router, false) => {
                network.ospf_mut().drained.remove(&router);
            }
            Change::SetPolicy(router, rules) => {
                network.bgp_mut().policies.insert(router, rules);
            }
            Change::SetLeaking(router, true) => {
                network.bgp_mut().leaking.insert(router);
            }
            Change::SetLeaking(router, false) => {
                network.bgp_mut().leaking.remove(&router);
            }
            Change::ResetSessions { router, neighbor } => {
                let resets = network.bgp_mut().resets.entry(router).or_default();
                *resets.entry(neighbor).or_default() += 1;
            }
            Change::SetArea(id, area) => {
                network.ospf_mut().areas.insert(id, area);
                network.add_prefixes_of_areas();
            }
            Change::Announce {
                router,
                prefix,
                cost,
                origin,
            } => network.announce(router, prefix, cost, origin),
            Change::Withdraw { router, prefix } => network.prefixes_mut().withdraw(router, prefix),
            Change::StartFlow(flow) => network.traffic_mut().add_flow(flow),
            Change::StopFlows(ids) => {
                for id in ids {
                    network.traffic_mut().flows.remove(&id);
                }
            }
        }
        effect
    }
}

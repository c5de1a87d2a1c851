//! [`Network`] and its queries.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use super::bgp_state::BgpState;
use super::by_link::ByLink;
use super::device_state::Devices;
use super::error::StepError;
use super::limits::Limits;
use super::ospf_state::OspfState;
use super::parts::{Node, NodeState, Wire};
use super::prefixes::Prefixes;
use super::traffic::{FlowId, RunningFlow, TrafficState};
use crate::ids::{LinkId, NodeId};
use crate::ospf::{AreaKind, PrefixOrigin};
use crate::problem::did_you_mean;
use crate::protocols::ProtocolCapabilities;
use crate::runtimes::RuntimeCapabilities;
use crate::settings::{RouterKind, Settings};
use crate::units::{Cost, Probability};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Network {
    nodes: Vec<Node>,
    #[serde(serialize_with = "in_order")]
    ids: HashMap<String, NodeId>,
    links: ByLink<Wire>,
    last_link: u32,
    #[serde(default, rename = "rules")]
    limits: Limits,
    #[serde(default, skip_serializing_if = "Prefixes::is_empty")]
    prefixes: Prefixes,
    #[serde(default, skip_serializing_if = "OspfState::is_default")]
    ospf: OspfState,
    #[serde(default, skip_serializing_if = "BgpState::is_default")]
    bgp: BgpState,
    #[serde(default, skip_serializing_if = "TrafficState::is_default")]
    traffic: TrafficState,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    devices: Devices,
}

/// The same network is always stored as the same bytes.
fn in_order<S: serde::Serializer>(ids: &HashMap<String, NodeId>, to: S) -> Result<S::Ok, S::Error> {
    ids.iter().collect::<BTreeMap<_, _>>().serialize(to)
}

impl Network {
    pub(super) fn with_limits(limits: Limits) -> Self {
        Network {
            limits,
            ..Network::default()
        }
    }

    /// Makes the areas' ranges, and the default route of stub areas and NSSAs, destinations of the lab.
    pub(super) fn add_prefixes_of_areas(&mut self) {
        for area in self.ospf.areas.values() {
            for range in &area.ranges {
                self.prefixes.add(range.prefix);
            }
            if area.kind != AreaKind::Normal {
                self.prefixes.add(Ipv4Net::default());
            }
        }
    }

    /// Makes a link's subnet a destination of the lab, if the protocol advertises it everywhere. Devices report theirs.
    pub(super) fn add_subnet_of(&mut self, link: LinkId) {
        let Some(wire) = self.links.get(link) else { return };
        let leads_to_host = wire.ends.iter().any(|end| self.is_host(*end));
        if self.protocol().has_areas
            && !leads_to_host
            && !wire.ends.iter().all(|end| self.devices.contains_key(end))
            && let Some(subnet) = self.ospf.interface(link, wire, wire.ends[0]).subnet()
        {
            self.prefixes.add(subnet);
            self.ospf.links_by_subnet.entry(subnet).or_default().insert(link);
        }
    }

    /// The cost at which a router holds a prefix that is given this cost. FRR advertises a network only as that of an
    /// interface, whose metric is 1 at least.
    pub(super) fn cost_of_holding(&self, router: NodeId, cost: Cost, origin: PrefixOrigin) -> Cost {
        match self.metric_unit() {
            Some(unit)
                if self.protocol().has_areas
                    && self.node(router).kind == RouterKind::Frr
                    && !origin.is_external() =>
            {
                cost.max(unit)
            }
            _ => cost,
        }
    }

    pub(super) fn announce(&mut self, router: NodeId, prefix: Ipv4Net, cost: Cost, origin: PrefixOrigin) {
        let cost = self.cost_of_holding(router, cost, origin);
        self.prefixes.announce(router, prefix, cost, origin);
    }

    /// Makes room for the nodes and links of a lab, so that a large one takes no more memory than it needs.
    pub(super) fn reserve(&mut self, nodes: usize, links: usize) {
        self.nodes.reserve_exact(nodes);
        self.ids.reserve(nodes);
        self.links.reserve(links);
    }

    pub(super) fn add_node(&mut self, name: &str, state: NodeState) -> NodeId {
        let id = NodeId(self.nodes.len() as u32);
        self.nodes.push(Node {
            name: name.into(),
            state,
            incarnation: 1,
            kind: RouterKind::default(),
            command: Vec::new(),
            position: None,
            links: Vec::new(),
        });
        self.ids.insert(name.into(), id);
        if !self.protocol().has_autonomous_systems {
            self.ospf.avoid_taken_loopback(id);
        }
        id
    }

    pub(super) fn add_link(&mut self, wire: Wire) -> LinkId {
        self.last_link += 1;
        let id = LinkId(self.last_link);
        for end in wire.ends {
            self.nodes[end.index()].links.push(id);
        }
        self.links.insert(id, wire);
        id
    }

    pub(super) fn next_link_id(&self) -> LinkId {
        LinkId(self.last_link + 1)
    }

    pub(super) fn remove_links(&mut self, links: &BTreeSet<LinkId>) {
        for id in links {
            let Some(wire) = self.links.remove(*id) else {
                continue;
            };
            self.ospf.links.remove(id);
            self.bgp.relations.remove(*id);
            for end in wire.ends {
                self.nodes[end.index()].links.retain(|other| other != id);
            }
        }
    }

    pub(super) fn link_count(&self) -> usize {
        self.links.iter().len()
    }

    pub(super) fn node_mut(&mut self, id: NodeId) -> &mut Node {
        &mut self.nodes[id.index()]
    }

    pub(super) fn wire_mut(&mut self, id: LinkId) -> Option<&mut Wire> {
        self.links.get_mut(id)
    }

    pub(super) fn prefixes_mut(&mut self) -> &mut Prefixes {
        &mut self.prefixes
    }

    pub(super) fn ospf(&self) -> &OspfState {
        &self.ospf
    }

    pub(super) fn ospf_mut(&mut self) -> &mut OspfState {
        &mut self.ospf
    }

    pub(super) fn bgp(&self) -> &BgpState {
        &self.bgp
    }

    pub(super) fn bgp_mut(&mut self) -> &mut BgpState {
        &mut self.bgp
    }

    pub(super) fn devices(&self) -> &Devices {
        &self.devices
    }

    pub(super) fn devices_mut(&mut self) -> &mut Devices {
        &mut self.devices
    }

    pub(super) fn traffic_mut(&mut self) -> &mut TrafficState {
        &mut self.traffic
    }

    pub fn flows(&self) -> impl Iterator<Item = (FlowId, RunningFlow)> {
        self.traffic.flows.iter().map(|(id, flow)| (*id, *flow))
    }

    pub fn flow(&self, id: FlowId) -> Option<RunningFlow> {
        self.traffic.flows.get(&id).copied()
    }

    /// The source, the destination and the bits a second of each demand.
    pub fn demands(&self) -> &[(NodeId, NodeId, u64)] {
        &self.traffic.demands
    }

    /// The bits a second that a link carries in each direction. It is known only in a lab that has demands.
    pub fn capacity(&self, link: LinkId) -> Option<u64> {
        self.traffic.capacities.get(&link).copied()
    }

    /// Where a node's flows and demands enter the network: at the router itself, or over a host's cheapest working link.
    pub fn entry_router(&self, node: NodeId) -> Option<NodeId> {
        if !self.is_host(node) {
            return self.node(node).state.is_active().then_some(node);
        }
        let working = self.links_of(node).filter(|(_, wire)| self.works(wire));
        let (_, cheapest) = working.min_by_key(|(_, wire)| wire.costs[wire.side(node)])?;
        Some(cheapest.far_end(node))
    }

    /// The node whose process sends the packets of a router or host.
    pub fn sender_for(&self, node: NodeId) -> Option<NodeId> {
        if self.takes_commands(node) {
            Some(node)
        } else {
            self.entry_router(node)
        }
    }

    /// `None` for a host, and where the protocol has no autonomous systems.
    pub fn as_number(&self, node: NodeId) -> Option<u32> {
        self.bgp.as_number(node)
    }

    /// Whether a link joins routers of different ASes, which then have an eBGP session over it.
    pub fn is_between_ases(&self, wire: &Wire) -> bool {
        matches!(wire.ends.map(|end| self.as_number(end)), [Some(first), Some(second)] if first != second)
    }

    pub(super) fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Increments a router's incarnation, because its process is being started again.
    pub fn count_restart(&mut self, router: NodeId) {
        self.node_mut(router).incarnation += 1;
    }

    /// Sets the protocol and runtime of a deserialised network, whose file may not record them.
    pub fn set_protocol_and_runtime(&mut self, settings: &Settings) {
        self.limits.protocol = settings.protocol.clone();
        self.limits.runtime = settings.runtime;
    }

    /// Whether a deserialised network is usable: every node id in it is in range, and its metric unit is not zero.
    pub fn is_well_formed(&self) -> bool {
        let named = self.ids.values().copied();
        let link_ends = self.links.iter().flat_map(|(_, wire)| wire.ends);
        let holders = self
            .prefixes
            .ids()
            .flat_map(|id| self.prefixes.holders(id))
            .map(|(router, _)| router);
        named
            .chain(link_ends)
            .chain(holders)
            .chain(self.ospf.nodes())
            .chain(self.bgp.nodes())
            .chain(self.traffic.nodes())
            .chain(self.devices.keys().copied())
            .all(|id| id.index() < self.nodes.len())
            && self.limits.metric_unit != Some(Cost::ZERO)
    }

    pub fn protocol(&self) -> &'static ProtocolCapabilities {
        self.limits.protocol()
    }

    pub fn runtime(&self) -> RuntimeCapabilities {
        self.limits.runtime.capabilities()
    }

    pub fn has_fast_reroute(&self) -> bool {
        self.limits.fast_reroute
    }

    /// Where the protocol's metrics are whole numbers: the cost that a metric of 1 stands for.
    pub fn metric_unit(&self) -> Option<Cost> {
        self.limits.metric_unit
    }

    pub(crate) fn check_cost(&self, cost: Cost) -> Result<(), StepError> {
        self.limits.check_cost(cost)
    }

    pub(crate) fn check_prefix_cost(&self, cost: Cost, origin: PrefixOrigin) -> Result<(), StepError> {
        self.limits.check_prefix_cost(cost, origin)
    }

    /// The links that have a subnet now.
    pub fn links_with_subnet(&self, subnet: Ipv4Net) -> impl Iterator<Item = (LinkId, &Wire)> {
        let links = self.ospf.links_by_subnet.get(&subnet).into_iter().flatten();
        links
            .filter_map(|link| Some((*link, self.wire(*link)?)))
            .filter(move |(link, wire)| {
                self.ospf.interface(*link, wire, wire.ends[0]).subnet() == Some(subnet)
            })
    }

    pub fn prefixes(&self) -> &Prefixes {
        &self.prefixes
    }

    /// The id of a node by name, even if the node has been removed.
    pub fn id(&self, name: &str) -> Option<NodeId> {
        self.ids.get(name).copied()
    }

    /// The id of a router or host that is currently in the lab.
    pub fn lookup(&self, name: &str) -> Result<NodeId, StepError> {
        match self.id(name) {
            Some(id) if self.node(id).state == NodeState::Removed => {
                Err(StepError::RouterWasRemoved(name.into()))
            }
            Some(id) => Ok(id),
            None => {
                let present = self.nodes.iter().filter(|node| node.state != NodeState::Removed);
                Err(StepError::UnknownNode {
                    name: name.into(),
                    hint: did_you_mean(name, present.map(|node| &*node.name)),
                })
            }
        }
    }

    pub fn lookup_router(&self, name: &str) -> Result<NodeId, StepError> {
        let id = self.lookup(name)?;
        if self.is_host(id) {
            Err(StepError::NotARouter(name.into()))
        } else {
            Ok(id)
        }
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    pub fn name(&self, id: NodeId) -> &str {
        &self.node(id).name
    }

    pub fn is_host(&self, id: NodeId) -> bool {
        self.node(id).state == NodeState::Host
    }

    /// Every node that the lab has ever had.
    pub fn ids(&self) -> impl ExactSizeIterator<Item = NodeId> + Clone + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    /// The routers of the lab as it is now, running or not.
    pub fn routers(&self) -> impl Iterator<Item = NodeId> {
        self.ids()
            .filter(|id| !matches!(self.node(*id).state, NodeState::Host | NodeState::Removed))
    }

    /// Whether any router runs a user's program in place of the protocol.
    pub fn has_programs(&self) -> bool {
        self.routers().any(|router| !self.node(router).command.is_empty())
    }

    pub fn has_only_programs(&self) -> bool {
        self.routers().all(|router| !self.node(router).command.is_empty())
    }

    pub fn running(&self) -> impl Iterator<Item = NodeId> {
        self.ids().filter(|id| self.node(*id).state == NodeState::Running)
    }

    pub fn hosts(&self) -> impl Iterator<Item = NodeId> {
        self.ids().filter(|id| self.is_host(*id))
    }

    pub fn links(&self) -> impl Iterator<Item = (LinkId, &Wire)> {
        self.links.iter()
    }

    pub fn wire(&self, id: LinkId) -> Option<&Wire> {
        self.links.get(id)
    }

    pub fn links_between_routers(&self) -> impl Iterator<Item = (LinkId, &Wire)> {
        self.links()
            .filter(|(_, wire)| !wire.ends.iter().any(|end| self.is_host(*end)))
    }

    /// The links of a node, sorted by id.
    pub fn links_of(&self, node: NodeId) -> impl Iterator<Item = (LinkId, &Wire)> {
        self.node(node)
            .links
            .iter()
            .filter_map(|id| Some((*id, self.links.get(*id)?)))
    }

    /// Whether a packet that `node` puts on the wire can be received at the other end.
    pub fn passes(&self, wire: &Wire, node: NodeId) -> bool {
        wire.has_carrier()
            && wire.loss_from(node) < Probability::ALWAYS
            && wire.ends.iter().all(|end| self.node(*end).state.is_active())
    }

    /// Whether routing should use the link: it passes packets both ways.
    pub fn works(&self, wire: &Wire) -> bool {
        wire.ends.iter().all(|end| self.passes(wire, *end))
    }

    /// The connected components. Labels each running router with the lowest-numbered router that it can reach over
    /// working links that `usable` accepts.
    pub fn components(&self, usable: impl Fn(&Wire) -> bool) -> Vec<Option<NodeId>> {
        let mut labels = vec![None; self.nodes.len()];
        for first in self.running() {
            let mut frontier = vec![first];
            while let Some(router) = frontier.pop() {
                if labels[router.index()].is_none() && !self.is_host(router) {
                    labels[router.index()] = Some(first);
                    let links = self
                        .links_of(router)
                        .filter(|(_, wire)| self.works(wire) && usable(wire));
                    frontier.extend(links.map(|(_, wire)| wire.far_end(router)));
                }
            }
        }
        labels
    }
}

//! The true state of a lab: which routers run, and what each link does.
//!
//! The journal stores these types, so a change to their fields is a change of its format.

mod apply;
mod rules;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use self::apply::Effect;
use self::rules::Rules;
use crate::lab::{Impairment, Lab, Position};
use crate::problem::did_you_mean;
use crate::settings::RouterKind;
use crate::units::{Cost, Probability};

/// A router or host. A name keeps its number for the life of the lab.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(pub u32);

impl NodeId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Also the port number at both ends. Never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct LinkId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum NodeState {
    Host,
    Running,
    Paused,
    Stopped,
    Killed,
    /// It ended without being asked to.
    Died,
    Removed,
}

impl NodeState {
    pub fn has_process(self) -> bool {
        matches!(self, NodeState::Running | NodeState::Paused)
    }

    /// It can send and receive.
    pub fn is_active(self) -> bool {
        matches!(self, NodeState::Running | NodeState::Host)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Node {
    pub name: String,
    pub state: NodeState,
    /// How often it has been started.
    pub incarnation: u32,
    #[serde(default)]
    pub kind: RouterKind,
    #[serde(default)]
    pub command: Vec<String>,
    #[serde(default)]
    pub position: Option<Position>,
    links: Vec<LinkId>,
}

/// A link between two nodes. In each pair, index 0 is the direction away from `ends[0]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Wire {
    pub ends: [NodeId; 2],
    pub name: Option<String>,
    pub costs: [Cost; 2],
    pub impairment: Impairment,
    pub failed: bool,
    pub partitioned: bool,
    /// Directions that silently drop everything.
    pub blocked: [bool; 2],
    /// The shared segment that it is a part of, counted from 0.
    #[serde(default)]
    pub segment: Option<u32>,
}

impl Wire {
    fn new(ends: [NodeId; 2], name: Option<String>, costs: [Cost; 2], impairment: Impairment) -> Self {
        Wire {
            ends,
            name,
            costs,
            impairment,
            failed: false,
            partitioned: false,
            blocked: [false; 2],
            segment: None,
        }
    }

    /// The index of the direction away from `node`.
    pub fn side(&self, node: NodeId) -> usize {
        usize::from(self.ends[0] != node)
    }

    pub fn far_end(&self, node: NodeId) -> NodeId {
        self.ends[1 - self.side(node)]
    }

    pub fn has_carrier(&self) -> bool {
        !self.failed && !self.partitioned
    }

    /// The loss that packets from `node` really meet.
    pub fn loss_from(&self, node: NodeId) -> Probability {
        if self.blocked[self.side(node)] { Probability::ALWAYS } else { self.impairment.loss }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Network {
    nodes: Vec<Node>,
    ids: BTreeMap<String, NodeId>,
    links: BTreeMap<LinkId, Wire>,
    last_link: u32,
    #[serde(default)]
    rules: Rules,
}

impl Network {
    /// The lab before its first step, with every router running.
    pub fn new(lab: &Lab) -> Self {
        let mut network = Network { rules: Rules::of(lab), ..Network::default() };
        for router in &lab.routers {
            let id = network.add_node(&router.name, NodeState::Running);
            let node = &mut network.nodes[id.index()];
            (node.kind, node.command, node.position) = (router.kind, router.command.clone(), router.position);
        }
        for host in &lab.hosts {
            network.add_node(host, NodeState::Host);
        }
        let mut segments = 0..;
        for link in &lab.links {
            let segment = if link.ends.len() > 2 { segments.next() } else { None };
            for [a, b] in link.pairs() {
                if let (Some(a), Some(b)) = (network.id(a), network.id(b)) {
                    let wire =
                        Wire::new([a, b], link.name.clone(), [link.cost, link.reverse_cost], link.impairment);
                    network.add_link(Wire { segment, ..wire });
                }
            }
        }
        network
    }

    fn add_node(&mut self, name: &str, state: NodeState) -> NodeId {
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
        id
    }

    fn add_link(&mut self, wire: Wire) -> LinkId {
        self.last_link += 1;
        let id = LinkId(self.last_link);
        wire.ends.iter().for_each(|end| self.nodes[end.index()].links.push(id));
        self.links.insert(id, wire);
        id
    }

    /// Whether every number in a network that was read from a file stands for something.
    pub fn is_whole(&self) -> bool {
        let known = |id: &NodeId| id.index() < self.nodes.len();
        self.ids.values().all(known) && self.links.values().all(|wire| wire.ends.iter().all(known))
    }

    /// The number of any name that the lab has ever had.
    pub fn id(&self, name: &str) -> Option<NodeId> {
        self.ids.get(name).copied()
    }

    /// A router or host of the lab as it is now.
    pub fn find(&self, name: &str) -> Result<NodeId, String> {
        match self.id(name) {
            Some(id) if self.node(id).state == NodeState::Removed => {
                Err(format!("router `{name}` has been removed"))
            }
            Some(id) => Ok(id),
            None => {
                let present = self.nodes.iter().filter(|node| node.state != NodeState::Removed);
                Err(format!(
                    "no router or host is named `{name}`{}",
                    did_you_mean(name, present.map(|node| &*node.name))
                ))
            }
        }
    }

    pub fn find_router(&self, name: &str) -> Result<NodeId, String> {
        let id = self.find(name)?;
        if self.is_host(id) { Err(format!("`{name}` is a host, not a router")) } else { Ok(id) }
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
        self.ids().filter(|id| !matches!(self.node(*id).state, NodeState::Host | NodeState::Removed))
    }

    /// How many routers run a program of the user's, and how many do not.
    pub fn guests_and_others(&self) -> (usize, usize) {
        let guests = self.routers().filter(|router| !self.node(*router).command.is_empty()).count();
        (guests, self.routers().count() - guests)
    }

    pub fn running(&self) -> impl Iterator<Item = NodeId> {
        self.ids().filter(|id| self.node(*id).state == NodeState::Running)
    }

    pub fn hosts(&self) -> impl Iterator<Item = NodeId> {
        self.ids().filter(|id| self.is_host(*id))
    }

    pub fn links(&self) -> impl Iterator<Item = (LinkId, &Wire)> {
        self.links.iter().map(|(id, wire)| (*id, wire))
    }

    pub fn wire(&self, id: LinkId) -> Option<&Wire> {
        self.links.get(&id)
    }

    pub fn links_between_routers(&self) -> impl Iterator<Item = (LinkId, &Wire)> {
        self.links().filter(|(_, wire)| !wire.ends.iter().any(|end| self.is_host(*end)))
    }

    /// In order of their numbers.
    pub fn links_of(&self, node: NodeId) -> impl Iterator<Item = (LinkId, &Wire)> {
        self.node(node).links.iter().filter_map(|id| Some((*id, self.links.get(id)?)))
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

    /// Labels each running router with the first router that it can reach over links that `usable` accepts.
    pub fn components(&self, usable: impl Fn(&Wire) -> bool) -> Vec<Option<NodeId>> {
        let mut labels = vec![None; self.nodes.len()];
        for first in self.running() {
            let mut frontier = vec![first];
            while let Some(router) = frontier.pop() {
                if labels[router.index()].is_none() && !self.is_host(router) {
                    labels[router.index()] = Some(first);
                    let links = self.links_of(router).filter(|(_, wire)| self.works(wire) && usable(wire));
                    frontier.extend(links.map(|(_, wire)| wire.far_end(router)));
                }
            }
        }
        labels
    }
}

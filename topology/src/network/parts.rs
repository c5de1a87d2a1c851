//! The routers, hosts and links of a network.

use serde::{Deserialize, Serialize};

use crate::ids::{LinkId, NodeId};
use crate::impairment::Impairment;
use crate::lab::Position;
use crate::settings::RouterKind;
use crate::units::{Cost, Probability};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum NodeState {
    Host,
    Running,
    Paused,
    Stopped,
    Killed,
    /// The router's process exited without being asked to.
    Died,
    Removed,
}

impl NodeState {
    pub fn has_process(self) -> bool {
        matches!(self, NodeState::Running | NodeState::Paused)
    }

    /// Whether the node can send and receive packets.
    pub fn is_active(self) -> bool {
        matches!(self, NodeState::Running | NodeState::Host)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Node {
    pub name: String,
    pub state: NodeState,
    /// How many times the router has been started.
    pub incarnation: u32,
    #[serde(default)]
    pub kind: RouterKind,
    #[serde(default)]
    pub command: Vec<String>,
    #[serde(default)]
    pub position: Option<Position>,
    pub(super) links: Vec<LinkId>,
}

/// A link between two nodes. In the per-direction arrays `costs` and `blocked`, index 0 is the direction from `ends[0]`
/// to `ends[1]`.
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
    /// The index of the shared segment that the link belongs to, if any.
    #[serde(default)]
    pub segment: Option<u32>,
}

impl Wire {
    pub(super) fn new(
        ends: [NodeId; 2],
        name: Option<String>,
        costs: [Cost; 2],
        impairment: Impairment,
    ) -> Self {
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

    /// The effective loss rate for packets sent by `node`, which is 100% if that direction is blocked.
    pub fn loss_from(&self, node: NodeId) -> Probability {
        if self.blocked[self.side(node)] {
            Probability::ALWAYS
        } else {
            self.impairment.loss
        }
    }
}

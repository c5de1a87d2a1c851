//! The flows that run in a network, and the demands on it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::ids::{LinkId, NodeId, Target};
use crate::traffic::PacketRate;

/// No two flows that a lab has ever had share an id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FlowId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunningFlow {
    pub source: NodeId,
    pub target: Target,
    pub rate: PacketRate,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct TrafficState {
    pub(super) flows: BTreeMap<FlowId, RunningFlow>,
    last_flow: u32,
    /// The source, the destination, and the rate in bits a second.
    pub(super) demands: Vec<(NodeId, NodeId, u64)>,
    /// In bits a second. They are kept only if there are demands.
    pub(super) capacities: BTreeMap<LinkId, u64>,
}

impl TrafficState {
    pub(super) fn is_default(&self) -> bool {
        *self == TrafficState::default()
    }

    pub(super) fn add_flow(&mut self, flow: RunningFlow) {
        self.last_flow += 1;
        self.flows.insert(FlowId(self.last_flow), flow);
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = NodeId> {
        let of_flows = self.flows.values().flat_map(|flow| match flow.target {
            Target::Node(destination) => [flow.source, destination],
            Target::Address(_) => [flow.source; 2],
        });
        of_flows.chain(self.demands.iter().flat_map(|(from, to, _)| [*from, *to]))
    }
}

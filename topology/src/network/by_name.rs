//! Parts of a [`Network`] as a lab file has them, with names in place of ids. What names a removed router is left out.

use super::parts::NodeState;
use super::state::Network;
use super::traffic::FlowId;
use crate::bgp::{Clients, NeighborRule};
use crate::ids::{NodeId, Target};
use crate::ospf::VirtualLink;
use crate::traffic::Flow;

impl Network {
    pub(super) fn is_present(&self, node: NodeId) -> bool {
        self.node(node).state != NodeState::Removed
    }

    pub(super) fn named_virtual_links(&self) -> Vec<VirtualLink<String>> {
        let links = self.virtual_links().iter();
        links
            .filter(|link| link.ends.iter().all(|end| self.is_present(*end)))
            .map(|link| VirtualLink {
                ends: link.ends.map(|end| self.name(end).into()),
                area: link.area,
                authentication: link.authentication.clone(),
            })
            .collect()
    }

    pub(super) fn named_policy(&self, router: NodeId) -> Vec<NeighborRule<String>> {
        let rules = self.bgp().policies.get(&router).into_iter().flatten();
        rules
            .map(|rule| NeighborRule {
                direction: rule.direction,
                neighbor: self.name(rule.neighbor).into(),
                rule: rule.rule,
            })
            .collect()
    }

    /// The clients of a route reflector, sorted.
    pub(super) fn named_clients(&self, router: NodeId) -> Option<Clients<String>> {
        let Clients::Listed(clients) = self.bgp().reflectors.get(&router)? else {
            return Some(Clients::All);
        };
        let present = clients.iter().filter(|client| self.is_present(**client));
        let mut names: Vec<String> = present.map(|client| self.name(*client).into()).collect();
        names.sort();
        Some(Clients::Listed(names))
    }

    /// All flows, those of removed routers too.
    pub fn named_flows(&self) -> impl Iterator<Item = (FlowId, Flow)> {
        self.flows().map(|(id, flow)| {
            let to = match flow.target {
                Target::Node(node) => self.name(node).into(),
                Target::Address(address) => address.to_string(),
            };
            (id, Flow::new(self.name(flow.source), &to, flow.rate))
        })
    }
}

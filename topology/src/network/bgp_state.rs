//! The BGP options of a network, as steps have left them.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::by_link::ByLink;
use crate::bgp::{Clients, NeighborRule, Relation, as_number_in_name, private_as_numbers};
use crate::ids::{LinkId, NodeId};
use crate::lab::Lab;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct BgpState {
    /// The AS of each node, by its id. A host has none.
    as_numbers: Vec<Option<u32>>,
    /// The first router of each AS.
    first_members: BTreeMap<u32, NodeId>,
    /// The routers that an AS has or has had, in the order of their ids, if there are several.
    members: BTreeMap<u32, Vec<NodeId>>,
    /// What a link's first end is to its second.
    pub(super) relations: ByLink<Relation>,
    pub(super) reflectors: BTreeMap<NodeId, Clients<NodeId>>,
    pub(super) policies: BTreeMap<NodeId, Vec<NeighborRule<NodeId>>>,
    pub(super) leaking: BTreeSet<NodeId>,
    /// How often each router has been asked to reset its sessions with each neighbour.
    pub(super) resets: BTreeMap<NodeId, BTreeMap<NodeId, u32>>,
    pub(super) announces_loopbacks: bool,
    pub(super) announces_hosts: bool,
}

impl BgpState {
    pub(super) fn is_default(&self) -> bool {
        *self == BgpState::default()
    }

    pub(super) fn as_number(&self, node: NodeId) -> Option<u32> {
        *self.as_numbers.get(node.index())?
    }

    /// Empty for an AS of one router.
    pub(super) fn members(&self, as_number: u32) -> &[NodeId] {
        self.members.get(&as_number).map_or(&[], Vec::as_slice)
    }

    pub(super) fn set_as_number(&mut self, router: NodeId, as_number: u32) {
        if self.as_numbers.len() <= router.index() {
            self.as_numbers.resize(router.index() + 1, None);
        }
        self.as_numbers[router.index()] = Some(as_number);
        let first = *self.first_members.entry(as_number).or_insert(router);
        if first != router {
            let members = self.members.entry(as_number).or_insert(vec![first]);
            members.insert(members.partition_point(|member| *member < router), router);
        }
    }

    /// Takes a removed router out of its AS, so that its name can come back in another, or as a host.
    pub(super) fn leave_as(&mut self, router: NodeId) {
        let Some(as_number) = self.as_numbers.get_mut(router.index()).and_then(Option::take) else {
            return;
        };
        self.first_members.remove(&as_number);
        for member in self.members.remove(&as_number).unwrap_or_default() {
            if member != router {
                self.set_as_number(member, as_number);
            }
        }
    }

    pub(super) fn set_relation(&mut self, link: LinkId, of_first_end: Relation) {
        if of_first_end == Relation::None {
            self.relations.remove(link);
        } else {
            self.relations.insert(link, of_first_end);
        }
    }

    /// The AS of a router that is added to the running lab.
    pub(super) fn as_number_for(&self, name: &str) -> u32 {
        let unused = || private_as_numbers().find(|number| !self.first_members.contains_key(number));
        as_number_in_name(name).or_else(unused).unwrap_or(u32::MAX - 1)
    }

    /// Drops the options of a router that is removed, and the rules that name it.
    pub(super) fn forget_router(&mut self, router: NodeId) {
        self.reflectors.remove(&router);
        self.policies.remove(&router);
        self.leaking.remove(&router);
        for rules in self.policies.values_mut() {
            rules.retain(|rule| rule.neighbor != router);
        }
    }

    /// Every node that the state refers to by an index.
    pub(super) fn nodes(&self) -> impl Iterator<Item = NodeId> {
        let neighbors = self.policies.values().flatten().map(|rule| rule.neighbor);
        self.members.values().flatten().copied().chain(neighbors)
    }
}

/// The AS of each router of a lab: the one that is stated, or the one in its name, or else a private one of its own.
pub(super) fn assign_as_numbers(lab: &Lab) -> Vec<u32> {
    let stated = |name: &str| lab.bgp.routers.get(name)?.as_number;
    let given: Vec<Option<u32>> = lab
        .routers
        .iter()
        .map(|router| stated(&router.name).or_else(|| as_number_in_name(&router.name)))
        .collect();
    let taken: BTreeSet<u32> = given.iter().flatten().copied().collect();
    let mut unused = private_as_numbers().filter(|number| !taken.contains(number));
    given
        .into_iter()
        .filter_map(|number| number.or_else(|| unused.next()))
        .collect()
}

//! One node or link as a lab file sets it up. Nodes are given by name, so two networks can be compared.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use serde::{Deserialize, Serialize};

use crate::bgp::Relation;
use crate::device::Device;
use crate::ids::{LinkId, NodeId};
use crate::impairment::Impairment;
use crate::lab::Position;
use crate::network::device_state::DeviceInterface;
use crate::network::parts::Wire;
use crate::network::state::Network;
use crate::ospf::{AreaId, LinkOptions};
use crate::settings::RouterKind;
use crate::units::Cost;

/// What a node runs. It has to be restarted to run something else.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Software {
    pub(super) kind: RouterKind,
    pub(super) command: Vec<String>,
    pub(super) device: Option<Device>,
}

impl Software {
    pub(super) fn of(network: &Network, node: NodeId) -> Self {
        Software {
            kind: network.node(node).kind,
            command: network.node(node).command.clone(),
            device: network.device(node).cloned(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct NodeSetup {
    pub(super) name: String,
    pub(super) is_host: bool,
    pub(super) software: Software,
    pub(super) position: Option<Position>,
    pub(super) area: Option<AreaId>,
    pub(super) as_number: Option<u32>,
    /// `None`: one is assigned.
    pub(super) loopback: Option<Ipv4Addr>,
}

/// What a link keeps for as long as it exists.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct LinkIdentity {
    pub(super) ends: [String; 2],
    pub(super) name: Option<String>,
    /// With an area only for a host's link, whose area otherwise follows that of its router.
    pub(super) options: LinkOptions,
    /// Of the ends that are devices.
    pub(super) interfaces: [Option<DeviceInterface>; 2],
}

/// What can be changed while a link is up. The directions are those of the link's ends.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct LinkSettings {
    pub(super) costs: [Cost; 2],
    pub(super) impairment: Impairment,
    pub(super) relation: Relation,
    /// `None` for the backbone, and for a host's link.
    pub(super) area: Option<AreaId>,
}

impl LinkSettings {
    pub(super) fn reversed(self) -> Self {
        LinkSettings {
            costs: [self.costs[1], self.costs[0]],
            relation: self.relation.reversed(),
            ..self
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct LinkSetup {
    pub(super) id: LinkId,
    pub(super) identity: LinkIdentity,
    pub(super) settings: LinkSettings,
}

impl LinkSetup {
    fn of(network: &Network, id: LinkId, wire: &Wire) -> Self {
        let mut options = network.ospf().links.get(&id).cloned().unwrap_or_default();
        let leads_to_host = wire.ends.iter().any(|end| network.is_host(*end));
        let area = options.area.take_if(|_| !leads_to_host);
        let interface_of = |end| {
            let interfaces = &network.devices().get(&end)?.interfaces;
            interfaces.get(&network.interface(id, wire, end).id).cloned()
        };
        LinkSetup {
            id,
            identity: LinkIdentity {
                ends: wire.ends.map(|end| network.name(end).into()),
                name: wire.name.clone(),
                options,
                interfaces: wire.ends.map(interface_of),
            },
            settings: LinkSettings {
                costs: wire.costs,
                impairment: wire.impairment,
                relation: network.relation_of_neighbor(id, wire, wire.ends[1]),
                area: area.filter(|area| *area != AreaId::BACKBONE),
            },
        }
    }

    /// The same link, with its ends in the order of their names.
    pub(super) fn with_sorted_ends(&self) -> LinkSetup {
        let mut link = self.clone();
        if link.identity.ends[0] > link.identity.ends[1] {
            link.identity.ends.reverse();
            link.identity.interfaces.reverse();
            link.identity.options = link.identity.options.between([1, 0]);
            link.settings = link.settings.reversed();
        }
        link
    }
}

/// A link as a lab file lists it: one pair of nodes, or all the pairs of a shared segment.
pub(super) struct WholeLink {
    /// Never empty.
    pub(super) pairs: Vec<LinkSetup>,
    pub(super) is_segment: bool,
}

impl WholeLink {
    pub(super) fn all_of(network: &Network) -> Vec<WholeLink> {
        let mut links: Vec<WholeLink> = Vec::new();
        let mut places_of_segments = BTreeMap::new();
        for (id, wire) in network.links() {
            let place = match wire.segment {
                Some(segment) => *places_of_segments.entry(segment).or_insert(links.len()),
                None => links.len(),
            };
            if place == links.len() {
                links.push(WholeLink {
                    pairs: Vec::new(),
                    is_segment: wire.segment.is_some(),
                });
            }
            links[place].pairs.push(LinkSetup::of(network, id, wire));
        }
        links
    }

    pub(super) fn ids(&self) -> Vec<LinkId> {
        self.pairs.iter().map(|pair| pair.id).collect()
    }

    /// Each node once, in the order of the file.
    pub(super) fn ends(&self) -> Vec<String> {
        let mut ends = Vec::new();
        for end in self.pairs.iter().flat_map(|pair| &pair.identity.ends) {
            if !ends.contains(end) {
                ends.push(end.clone());
            }
        }
        ends
    }

    /// The pairs in an order that does not depend on how the file lists the ends.
    pub(super) fn sorted_pairs(&self) -> Vec<LinkSetup> {
        let mut pairs: Vec<LinkSetup> = self.pairs.iter().map(LinkSetup::with_sorted_ends).collect();
        pairs.sort_by(|a, b| a.identity.ends.cmp(&b.identity.ends));
        pairs
    }
}

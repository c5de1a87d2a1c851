//! The ids of a lab's routers, hosts, links and prefixes.

use std::net::Ipv4Addr;

use serde::{Deserialize, Serialize};

/// Identifies a router or host. A name keeps its id for the life of the lab.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(pub u32);

impl NodeId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Identifies a link, and is also the port number at both its ends. An id is never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct LinkId(pub u32);

/// Identifies a prefix. A prefix keeps its id for the life of the lab, even while no router holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PrefixId(pub u32);

impl PrefixId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a route leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Destination {
    Node(NodeId),
    Prefix(PrefixId),
}

impl From<NodeId> for Destination {
    fn from(node: NodeId) -> Self {
        Destination::Node(node)
    }
}

/// Where a packet is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Target {
    Node(NodeId),
    /// Routers forward the packet by longest match.
    Address(Ipv4Addr),
}

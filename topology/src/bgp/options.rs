//! The BGP options of a lab's routers and links.

use std::collections::BTreeMap;
use std::fmt;

use clap::ValueEnum;
use routefleet_proto as pb;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::rule::NeighborRule;
use crate::choice::word;

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct BgpOptions {
    /// Of the routers that have any, by name.
    pub routers: BTreeMap<String, RouterOptions>,
    /// What a link's first end is to its second, by the link's index in the lab.
    pub relations: BTreeMap<usize, Relation>,
    /// Whether each AS announces its routers' loopbacks. `None`: only in a lab that has no other prefix.
    pub announce_loopbacks: Option<bool>,
}

impl BgpOptions {
    pub fn is_empty(&self) -> bool {
        self.routers.is_empty() && self.relations.is_empty() && self.announce_loopbacks.is_none()
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RouterOptions {
    /// `None`: the number in the router's name, or else a private AS of its own.
    pub as_number: Option<u32>,
    /// Set if the router is a route reflector.
    pub clients: Option<Clients<String>>,
    pub policy: Vec<NeighborRule<String>>,
}

/// The clients of a route reflector.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Clients<Router> {
    /// Every router of its AS that is not a reflector itself.
    All,
    Listed(Vec<Router>),
}

/// What one AS is to another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ValueEnum, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Relation {
    /// It is paid to carry the other's traffic
    Provider,
    /// It pays the other
    Customer,
    /// The two exchange their own and their customers' routes
    Peer,
    /// All routes are sent and accepted
    #[default]
    None,
}

impl Relation {
    /// The relation as the protobuf value that a router is sent.
    pub fn message(self) -> pb::Relation {
        match self {
            Relation::Provider => pb::Relation::Provider,
            Relation::Customer => pb::Relation::Customer,
            Relation::Peer => pb::Relation::Peer,
            Relation::None => pb::Relation::Unspecified,
        }
    }

    /// The same relation, seen from the other side.
    pub fn reversed(self) -> Relation {
        match self {
            Relation::Provider => Relation::Customer,
            Relation::Customer => Relation::Provider,
            symmetric => symmetric,
        }
    }
}

impl fmt::Display for Relation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&word(self))
    }
}

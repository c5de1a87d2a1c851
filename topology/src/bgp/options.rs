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

#[derive(Debug, thiserror::Error)]
#[error("`{0}` is not an AS number, which is a whole number from 1 to 4294967294")]
pub struct AsNumberError(String);

/// Reads `65001` or `AS65001`, or RFC 5396's dotted form, such as `1.10`.
pub fn read_as_number(text: &str) -> Result<u32, AsNumberError> {
    let dotted = || {
        let (high, low) = text.split_once('.')?;
        let number = u32::from(high.parse::<u16>().ok()?) << 16 | u32::from(low.parse::<u16>().ok()?);
        as_number_in_name(&number.to_string())
    };
    as_number_in_name(text)
        .or_else(dotted)
        .ok_or_else(|| AsNumberError(text.into()))
}

/// The AS of a router whose name is a number, or `AS` and a number. The first and the last number are reserved.
pub(crate) fn as_number_in_name(name: &str) -> Option<u32> {
    let digits = match name.split_at_checked(2) {
        Some((start, rest)) if start.eq_ignore_ascii_case("as") => rest,
        _ => name,
    };
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    digits
        .parse()
        .ok()
        .filter(|number| (1..u32::MAX).contains(number))
}

/// The AS numbers for private use (RFC 6996), in rising order.
pub(crate) fn private_as_numbers() -> impl Iterator<Item = u32> {
    (64_512..=65_534).chain(4_200_000_000..u32::MAX)
}

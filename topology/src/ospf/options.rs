//! The OSPF options of a lab's routers, links and prefixes, as they were written.

use std::collections::BTreeMap;
use std::fmt;
use std::net::Ipv4Addr;

use clap::ValueEnum;
use ipnet::Ipv4Net;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::area::{Area, AreaId};
use crate::choice::word;
use crate::units::Cost;

const MAX_PASSWORD_BYTES: usize = 8;
const MAX_MD5_KEY_BYTES: usize = 16;

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct OspfOptions {
    /// An area that is not listed is a normal one.
    pub areas: BTreeMap<AreaId, Area>,
    /// By the router's name.
    pub routers: BTreeMap<String, RouterOptions>,
    /// By the link's index in the lab's `links`.
    pub links: BTreeMap<usize, LinkOptions>,
    pub virtual_links: Vec<VirtualLink<String>>,
}

impl OspfOptions {
    pub fn is_empty(&self) -> bool {
        *self == OspfOptions::default()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RouterOptions {
    /// The router id, which is also its loopback address. `None`: one is assigned.
    pub id: Option<Ipv4Addr>,
    /// The area of the loopback. `None`: the lowest among the router's links.
    pub area: Option<AreaId>,
}

/// Each list is empty, or has an item for each end of the link.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LinkOptions {
    /// `None`: the backbone or, for a host's link, the area of the router's loopback.
    pub area: Option<AreaId>,
    pub subnet: Option<Ipv4Net>,
    pub addresses: Vec<Ipv4Addr>,
    /// `None`: point-to-point with two ends, and broadcast with more.
    pub network: Option<NetworkType>,
    pub priorities: Vec<u8>,
    pub passive: Vec<bool>,
    pub authentication: Option<Authentication>,
}

impl LinkOptions {
    pub const NONE: LinkOptions = LinkOptions {
        area: None,
        subnet: None,
        addresses: Vec::new(),
        network: None,
        priorities: Vec::new(),
        passive: Vec::new(),
        authentication: None,
    };

    /// The address of the end at this place in the link's list of ends. `None` if the link has no subnet.
    pub(crate) fn address_of(&self, end: usize) -> Option<Ipv4Addr> {
        let stated = self.addresses.get(end).copied();
        stated.or_else(|| self.subnet?.hosts().nth(end))
    }

    /// The options of the connection between two of the link's ends, given by their places in its list of ends.
    pub(crate) fn between(&self, ends: [usize; 2]) -> LinkOptions {
        fn pick<T: Copy>(items: &[T], ends: [usize; 2]) -> Vec<T> {
            ends.iter().filter_map(|end| items.get(*end).copied()).collect()
        }
        LinkOptions {
            addresses: ends.iter().filter_map(|end| self.address_of(*end)).collect(),
            priorities: pick(&self.priorities, ends),
            passive: pick(&self.passive, ends),
            authentication: self.authentication.clone(),
            ..*self
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum NetworkType {
    Broadcast,
    #[value(alias = "p2p")]
    PointToPoint,
}

/// A link of the backbone between two border routers, which runs through another area. `R` identifies a router.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct VirtualLink<R> {
    pub ends: [R; 2],
    /// The transit area.
    pub area: AreaId,
    #[serde(default)]
    pub authentication: Option<Authentication>,
}

impl<R> VirtualLink<R> {
    pub fn new(ends: [R; 2], area: AreaId) -> Self {
        VirtualLink {
            ends,
            area,
            authentication: None,
        }
    }
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Authentication {
    Password(String),
    Md5 { key_id: u8, key: String },
}

/// Hides the secret.
impl fmt::Debug for Authentication {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Authentication::Password(_) => f.write_str("Password"),
            Authentication::Md5 { key_id, .. } => write!(f, "Md5 {{ key_id: {key_id} }}"),
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SecretError {
    #[error("OSPF's password holds {MAX_PASSWORD_BYTES} bytes at most")]
    PasswordIsTooLong,
    #[error("OSPF's MD5 key holds {MAX_MD5_KEY_BYTES} bytes at most")]
    KeyIsTooLong,
}

impl Authentication {
    pub fn password(password: &str) -> Result<Self, SecretError> {
        if password.len() > MAX_PASSWORD_BYTES {
            return Err(SecretError::PasswordIsTooLong);
        }
        Ok(Authentication::Password(password.into()))
    }

    pub fn md5(key_id: u8, key: &str) -> Result<Self, SecretError> {
        if key.len() > MAX_MD5_KEY_BYTES {
            return Err(SecretError::KeyIsTooLong);
        }
        Ok(Authentication::Md5 {
            key_id,
            key: key.into(),
        })
    }

    /// Whether the secret can stand in a configuration file of FRR and of BIRD as it is.
    pub(crate) fn suits_daemons(&self) -> bool {
        let (Authentication::Password(secret) | Authentication::Md5 { key: secret, .. }) = self;
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.,:@%+=/".contains(c);
        !secret.is_empty() && secret.chars().all(is_plain)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
pub enum ExternalType {
    /// The cost of the path to the router is added to the route's cost
    #[value(name = "1", alias = "e1", alias = "E1")]
    One,
    /// The route's cost counts alone, and the path to the router only breaks ties
    #[default]
    #[value(name = "2", alias = "e2", alias = "E2")]
    Two,
}

impl ExternalType {
    pub fn number(self) -> u8 {
        match self {
            ExternalType::One => 1,
            ExternalType::Two => 2,
        }
    }
}

impl fmt::Display for ExternalType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&word(self))
    }
}

/// How OSPF advertises a prefix that a router holds. Other protocols advertise all prefixes alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum PrefixOrigin {
    /// As a network in the area of the router's loopback.
    #[default]
    RouterArea,
    Area(AreaId),
    External(ExternalType),
}

impl PrefixOrigin {
    pub fn is_external(self) -> bool {
        matches!(self, PrefixOrigin::External(_))
    }

    /// The cost of a prefix that states none.
    pub fn default_cost(self) -> Cost {
        if self.is_external() {
            Cost(20_000)
        } else {
            Cost::ZERO
        }
    }
}

//! Policy rules. The doc comments on a rule's fields are ctl's help.

use std::fmt;

use clap::Args;
use ipnet::Ipv4Net;
use routefleet_proto::{self as pb, FROM_PROVIDER_OR_PEER, WELL_KNOWN_COMMUNITIES};
use serde::{Deserialize, Serialize};

use super::as_number::read_as_number;
use crate::units::read_prefix;

pub(crate) const MAX_RULES_PER_NEIGHBOR: usize = 100;
const MAX_PREPEND: u8 = 10;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RuleError {
    #[error("`{0}` is not a community; write it as in 65001:100, or as no-export or no-advertise")]
    NotACommunity(String),
    #[error("the community {0} marks the routes of providers and peers inside an AS; choose another")]
    ReservedCommunity(Community),
    #[error("a rule that rejects a route cannot also change it")]
    RejectsAndChanges,
    #[error("a rule has either `prefix` or `within`")]
    PrefixAndWithin,
    #[error("local preference is set on the routes from a neighbour, and not on those to it")]
    LocalPrefOnExport,
    #[error("only the routes to a neighbour in another AS can be prepended")]
    MisplacedPrepend,
    #[error("an AS can be prepended from 1 to {MAX_PREPEND} times")]
    PrependCount,
    #[error("a router has at most {MAX_RULES_PER_NEIGHBOR} rules in each direction for one neighbour")]
    TooManyRules,
}

/// A community of RFC 1997.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Community(pub u32);

impl Community {
    pub fn read(text: &str) -> Result<Community, RuleError> {
        let named = WELL_KNOWN_COMMUNITIES
            .iter()
            .find(|(_, name)| name.eq_ignore_ascii_case(&text.replace('_', "-")));
        let numbered = || {
            let (high, low) = text.split_once(':')?;
            Some(u32::from(high.parse::<u16>().ok()?) << 16 | u32::from(low.parse::<u16>().ok()?))
        };
        match named.map(|(value, _)| *value).or_else(numbered) {
            Some(FROM_PROVIDER_OR_PEER) => {
                Err(RuleError::ReservedCommunity(Community(FROM_PROVIDER_OR_PEER)))
            }
            Some(value) => Ok(Community(value)),
            None => Err(RuleError::NotACommunity(text.into())),
        }
    }
}

impl fmt::Display for Community {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&pb::community_name(self.0))
    }
}

/// A rule matches a route if all its conditions hold. The first rule that matches decides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Args, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Rule {
    /// Match exactly this prefix
    #[arg(long, value_parser = read_prefix)]
    pub prefix: Option<Ipv4Net>,
    /// Match this prefix, and every longer one within it
    #[arg(long, value_parser = read_prefix, value_name = "PREFIX")]
    pub within: Option<Ipv4Net>,
    /// Match the routes that have this AS in their path
    #[arg(long, value_parser = read_as_number, value_name = "AS")]
    pub as_in_path: Option<u32>,
    /// Match the routes that have this community, such as 65001:100
    #[arg(long, value_parser = Community::read)]
    pub community: Option<Community>,
    /// Reject the matching routes
    #[arg(long)]
    pub reject: bool,
    /// Set their local preference; a customer's routes have 200, a peer's 100 and a provider's 50
    #[arg(long, value_name = "N")]
    pub local_pref: Option<u32>,
    /// Set their multi-exit discriminator
    #[arg(long, value_name = "N")]
    pub med: Option<u32>,
    /// Put the router's own AS into their path this many more times
    #[arg(long, value_name = "TIMES")]
    pub prepend: Option<u8>,
    /// Add this community to them, such as 65001:100 or no-export
    #[arg(long, value_parser = Community::read, value_name = "COMMUNITY")]
    pub add_community: Option<Community>,
}

impl Rule {
    /// Checks that the rule makes sense in a direction, on a session with another AS or within one.
    pub fn check(&self, direction: Direction, is_external: bool) -> Result<(), RuleError> {
        let changes_route = self.local_pref.is_some()
            || self.med.is_some()
            || self.prepend.is_some()
            || self.add_community.is_some();
        if self.reject && changes_route {
            return Err(RuleError::RejectsAndChanges);
        }
        if self.prefix.is_some() && self.within.is_some() {
            return Err(RuleError::PrefixAndWithin);
        }
        if self.local_pref.is_some() && direction == Direction::To {
            return Err(RuleError::LocalPrefOnExport);
        }
        match self.prepend {
            Some(_) if direction == Direction::From || !is_external => Err(RuleError::MisplacedPrepend),
            Some(times) if !(1..=MAX_PREPEND).contains(&times) => Err(RuleError::PrependCount),
            _ => Ok(()),
        }
    }

    /// The rule as the protobuf message that a router is sent.
    pub fn message(&self) -> pb::PolicyRule {
        pb::PolicyRule {
            prefix: self.prefix.map(Into::into),
            within: self.within.map(Into::into),
            as_in_path: self.as_in_path,
            community: self.community.map(|community| community.0),
            reject: self.reject,
            local_pref: self.local_pref,
            med: self.med,
            prepend: self.prepend.unwrap_or(0).into(),
            add_community: self.add_community.map(|community| community.0),
        }
    }
}

/// Whether a rule applies to the routes from a neighbour, or to those that are sent to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Direction {
    From,
    To,
}

/// A rule for all of a router's sessions with one neighbour.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NeighborRule<Router> {
    pub direction: Direction,
    pub neighbor: Router,
    pub rule: Rule,
}

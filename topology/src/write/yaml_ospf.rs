//! A lab file's prefixes and OSPF keys, as types for writing it and for its JSON Schema.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use super::yaml_values::{Name, Ordered, filled, unless};
use crate::lab::RouterPrefix;
use crate::ospf::{self, AreaId, AreaKind, LinkOptions, NetworkType, OspfOptions, PrefixOrigin};
use crate::units::Cost;

/// An area id, such as 1 or 0.0.0.1.
#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum AreaName {
    Number(u32),
    Dotted(String),
}

impl AreaName {
    pub(super) fn new(id: AreaId) -> AreaName {
        let text = id.to_string();
        text.parse().map_or(AreaName::Dotted(text), AreaName::Number)
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
pub(super) struct AreaSettings {
    kind: Option<AreaKind>,
    /// Whether a stub area or NSSA gets the routes to other areas, besides the default route. Default: true.
    summaries: Option<bool>,
    /// The cost of that default route. Default: 1.
    #[schemars(range(min = 0))]
    default_cost: Option<f64>,
    /// Border routers advertise each range in place of the area's networks within it.
    ranges: Option<Vec<Range>>,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(deny_unknown_fields)]
enum Range {
    /// Such as 10.1.0.0/16.
    Plain(String),
    Full {
        prefix: String,
        /// If false, other areas learn neither the range nor its networks.
        advertise: Option<bool>,
        /// Default: the highest cost of its networks.
        #[schemars(range(min = 0))]
        cost: Option<f64>,
    },
}

pub(super) fn areas(options: &OspfOptions) -> Option<Ordered<AreaSettings>> {
    let range = |range: &ospf::AreaRange| match (range.advertise, range.cost) {
        (true, None) => Range::Plain(range.prefix.to_string()),
        (advertise, cost) => Range::Full {
            prefix: range.prefix.to_string(),
            advertise: unless(advertise, true),
            cost: cost.map(Cost::units),
        },
    };
    let mut areas = Vec::new();
    for (id, area) in &options.areas {
        let settings = AreaSettings {
            kind: unless(area.kind, AreaKind::Normal),
            summaries: unless(area.summaries, true),
            default_cost: area.default_cost.map(Cost::units),
            ranges: filled(area.ranges.iter().map(range).collect()),
        };
        areas.push((id.to_string(), settings));
    }
    filled(areas).map(Ordered)
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(deny_unknown_fields)]
pub(super) enum Prefix {
    /// Such as 10.1.0.0/16.
    Plain(String),
    WithCost {
        prefix: String,
        /// Added to the cost of the path to the router. Default: 0.
        #[schemars(range(min = 0, max = 1_000_000_000))]
        cost: Option<f64>,
        /// Default: the router's area.
        area: Option<AreaName>,
    },
}

impl Prefix {
    pub(super) fn new(held: &RouterPrefix) -> Prefix {
        let prefix = held.prefix.to_string();
        let cost = unless(held.cost, Cost::ZERO).map(Cost::units);
        let area = match held.origin {
            PrefixOrigin::Area(area) => Some(AreaName::new(area)),
            _ => None,
        };
        if cost.is_none() && area.is_none() {
            Prefix::Plain(prefix)
        } else {
            Prefix::WithCost { prefix, cost, area }
        }
    }
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(deny_unknown_fields)]
pub(super) enum External {
    /// Such as 203.0.113.0/24.
    Plain(String),
    Full {
        prefix: String,
        /// Default: 20.
        #[schemars(range(min = 0))]
        cost: Option<f64>,
        /// With type 1, the cost of the path to the router is added. Default: 2.
        #[schemars(range(min = 1, max = 2))]
        r#type: Option<u8>,
    },
}

impl External {
    /// `None` if the prefix is not an external route.
    pub(super) fn new(held: &RouterPrefix) -> Option<External> {
        let PrefixOrigin::External(kind) = held.origin else {
            return None;
        };
        let prefix = held.prefix.to_string();
        let cost = unless(held.cost, held.origin.default_cost()).map(Cost::units);
        Some(match (cost, unless(kind.number(), 2)) {
            (None, None) => External::Plain(prefix),
            (cost, r#type) => External::Full { prefix, cost, r#type },
        })
    }
}

/// Either `password` or `md5`.
#[derive(Default, Serialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
struct Authentication {
    /// Up to 8 bytes.
    password: Option<Name>,
    /// A key of up to 16 bytes.
    md5: Option<Name>,
    /// Default: 1.
    key_id: Option<u8>,
}

impl Authentication {
    fn new(authentication: &ospf::Authentication) -> Self {
        match authentication {
            ospf::Authentication::Password(password) => Authentication {
                password: Some(Name(password.clone())),
                ..Default::default()
            },
            ospf::Authentication::Md5 { key_id, key } => Authentication {
                password: None,
                md5: Some(Name(key.clone())),
                key_id: unless(*key_id, 1),
            },
        }
    }
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum Priorities {
    All(u8),
    Each(Vec<u8>),
    ByRouter(BTreeMap<String, u8>),
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum PassiveEnds {
    All(bool),
    Named(Vec<Name>),
}

#[derive(Default, Serialize, JsonSchema)]
pub(super) struct LinkKeys {
    /// Default: 0, the backbone.
    area: Option<AreaName>,
    /// Such as 10.0.12.0/24. OSPF advertises it.
    subnet: Option<String>,
    /// One for each end. Default: the first addresses of the subnet, in order.
    addresses: Option<Vec<String>>,
    /// Default: point-to-point with two ends, and broadcast with more.
    network: Option<NetworkType>,
    /// In the election of the designated router: one for all ends, one for each, or by name. Default: 1.
    priority: Option<Priorities>,
    /// The ends that advertise the subnet but form no adjacency, or true for all.
    passive: Option<PassiveEnds>,
    authentication: Option<Authentication>,
}

impl LinkKeys {
    pub(super) fn new(options: &LinkOptions, ends: &[String]) -> LinkKeys {
        let priority = match &options.priorities[..] {
            [] => None,
            [first, rest @ ..] if rest.iter().all(|other| other == first) => Some(Priorities::All(*first)),
            each if each.len() <= 4 => Some(Priorities::Each(each.into())),
            each => {
                let named = ends.iter().cloned().zip(each.iter().copied());
                Some(Priorities::ByRouter(
                    named.filter(|(_, priority)| *priority != 1).collect(),
                ))
            }
        };
        let passive = match &options.passive[..] {
            [] => None,
            [first, rest @ ..] if rest.iter().all(|other| other == first) => Some(PassiveEnds::All(*first)),
            each => {
                let passive = ends.iter().zip(each).filter(|(_, is_passive)| **is_passive);
                Some(PassiveEnds::Named(
                    passive.map(|(end, _)| Name(end.clone())).collect(),
                ))
            }
        };
        LinkKeys {
            area: options.area.map(AreaName::new),
            subnet: options.subnet.map(|subnet| subnet.to_string()),
            addresses: filled(options.addresses.iter().map(ToString::to_string).collect()),
            network: options.network,
            priority,
            passive,
            authentication: options.authentication.as_ref().map(Authentication::new),
        }
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
pub(super) struct VirtualLink {
    ends: [Name; 2],
    /// The area through which the link runs.
    area: AreaName,
    authentication: Option<Authentication>,
}

impl VirtualLink {
    pub(super) fn new(link: &ospf::VirtualLink<String>) -> Self {
        VirtualLink {
            ends: link.ends.clone().map(Name),
            area: AreaName::new(link.area),
            authentication: link.authentication.as_ref().map(Authentication::new),
        }
    }
}

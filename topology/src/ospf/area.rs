//! An area, and its address ranges.

use std::fmt;
use std::net::Ipv4Addr;

use clap::ValueEnum;
use ipnet::Ipv4Net;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::choice::word;
use crate::units::{Cost, ValueError};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct AreaId(pub u32);

impl AreaId {
    pub const BACKBONE: AreaId = AreaId(0);

    /// Reads a number such as `51`, or an address such as `0.0.0.51`.
    pub fn read(text: &str) -> Result<AreaId, ValueError> {
        let text = text.trim();
        match (text.parse::<u32>(), text.parse::<Ipv4Addr>()) {
            (Ok(number), _) => Ok(AreaId(number)),
            (_, Ok(address)) => Ok(AreaId(address.into())),
            _ if text.eq_ignore_ascii_case("backbone") => Ok(AreaId::BACKBONE),
            _ => Err(ValueError::NoAreaId(text.into())),
        }
    }
}

/// A small id is written as a number, and a large one as an address.
impl fmt::Display for AreaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 < 1 << 24 {
            self.0.fmt(f)
        } else {
            Ipv4Addr::from(self.0).fmt(f)
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum AreaKind {
    /// Carries all routes
    #[default]
    Normal,
    /// Gets a default route in place of external routes
    Stub,
    /// A stub area that may have external routes of its own
    Nssa,
}

impl fmt::Display for AreaKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&word(self))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Area {
    pub kind: AreaKind,
    /// Whether a stub area or NSSA gets the routes to other areas, besides the default route.
    pub summaries: bool,
    /// The cost of that default route. `None`: the lowest metric, 1.
    pub default_cost: Option<Cost>,
    pub ranges: Vec<AreaRange>,
}

impl Area {
    pub const NORMAL: Area = Area {
        kind: AreaKind::Normal,
        summaries: true,
        default_cost: None,
        ranges: Vec::new(),
    };
}

impl Default for Area {
    fn default() -> Self {
        Area::NORMAL
    }
}

/// A prefix that border routers advertise to other areas, in place of the area's networks within it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AreaRange {
    pub prefix: Ipv4Net,
    /// If false, other areas learn neither the range nor the networks.
    pub advertise: bool,
    /// `None`: the highest cost of the networks.
    pub cost: Option<Cost>,
}

impl AreaRange {
    pub fn new(prefix: Ipv4Net) -> Self {
        AreaRange {
            prefix: prefix.trunc(),
            advertise: true,
            cost: None,
        }
    }
}

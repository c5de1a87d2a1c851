//! The configuration of one OSPF router on a real network.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::time::Duration;

use crate::lab::RouterPrefix;
use crate::ospf::{Area, AreaId, Authentication, NetworkType};

/// What is `None` has the default that `docs/ospf-on-a-host.md` gives.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RouterConfiguration {
    pub id: Option<Ipv4Addr>,
    /// The area of the router id, and of the interfaces and prefixes that name none.
    pub area: Option<AreaId>,
    pub areas: BTreeMap<AreaId, Area>,
    pub interfaces: Vec<InterfaceConfiguration>,
    pub prefixes: Vec<RouterPrefix>,
    pub virtual_links: Vec<VirtualNeighbor>,
    /// For the interfaces and virtual links that have none of their own.
    pub authentication: Option<Authentication>,
    pub hello: Option<Duration>,
    pub dead: Option<Duration>,
    pub retransmit: Option<Duration>,
    pub install_routes: bool,
    /// Also install a default route that OSPF has learned.
    pub accept_default: bool,
    pub drain: bool,
    /// The file that tells the next start of the program that a graceful restart is under way.
    pub restart_file: Option<PathBuf>,
    pub grace_period: Option<Duration>,
}

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct InterfaceConfiguration {
    pub name: String,
    pub area: Option<AreaId>,
    pub cost: Option<u16>,
    pub priority: Option<u8>,
    pub network: Option<NetworkType>,
    pub passive: bool,
    pub authentication: Option<Authentication>,
}

/// The other end of a virtual link.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct VirtualNeighbor {
    pub id: Ipv4Addr,
    /// The transit area.
    pub area: AreaId,
    pub authentication: Option<Authentication>,
}

impl VirtualNeighbor {
    pub fn new(id: Ipv4Addr, area: AreaId) -> Self {
        VirtualNeighbor {
            id,
            area,
            authentication: None,
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("write whole seconds up to 65535, or a part of one second such as 250ms")]
#[non_exhaustive]
pub struct IntervalError;

/// Reads the length of one of OSPF's timers. A bare number counts seconds.
pub fn read_interval(text: &str) -> Result<Duration, IntervalError> {
    let time = match text.parse() {
        Ok(seconds) => Duration::from_secs(seconds),
        Err(_) => humantime::parse_duration(text).map_err(|_| IntervalError)?,
    };
    let range = Duration::from_millis(10)..=Duration::from_secs(u16::MAX.into());
    let is_whole_or_subsecond = time.as_secs() == 0 || time.subsec_nanos() == 0;
    if range.contains(&time) && is_whole_or_subsecond {
        Ok(time)
    } else {
        Err(IntervalError)
    }
}

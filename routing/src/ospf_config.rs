//! The validated settings that only OSPF has. They may change while the router runs.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use ipnet::Ipv4Net;

use crate::units::Cost;

pub(crate) type AreaId = Ipv4Addr;

pub(crate) const BACKBONE: AreaId = Ipv4Addr::UNSPECIFIED;

#[derive(Clone, PartialEq)]
pub(crate) struct OspfSettings {
    /// The area of the loopback, and of the interfaces, hosts and prefixes that name none.
    pub(crate) area: AreaId,
    /// An area that is not listed is a normal one.
    pub(crate) areas: BTreeMap<AreaId, AreaSettings>,
    pub(crate) host_areas: BTreeMap<Ipv4Addr, AreaId>,
    /// Of the router's prefixes that are not networks in the area of the loopback.
    pub(crate) prefix_origins: BTreeMap<Ipv4Net, PrefixOrigin>,
    /// Stub networks that the router advertises with metric 1.
    pub(crate) stubs: Vec<Ipv4Net>,
    pub(crate) virtual_links: BTreeMap<VirtualLinkId, Authentication>,
    /// For the interfaces that have none of their own.
    pub(crate) authentication: Authentication,
    /// The cost, in thousandths, that a metric of 1 stands for.
    pub(crate) milli_per_metric: u64,
    /// The router advertises the highest metric towards other routers, so that traffic avoids it (RFC 6987).
    pub(crate) is_drained: bool,
    /// OSPF only serves BGP, which advertises the prefixes that the router holds.
    pub(crate) is_under_bgp: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum AreaKind {
    #[default]
    Normal,
    Stub,
    Nssa,
}

#[derive(Clone, PartialEq)]
pub(crate) struct AreaSettings {
    pub(crate) kind: AreaKind,
    /// If false, a stub area or NSSA gets only the default route.
    pub(crate) imports_summaries: bool,
    pub(crate) default_cost: Cost,
    pub(crate) ranges: BTreeMap<Ipv4Net, AreaRange>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct AreaRange {
    pub(crate) is_advertised: bool,
    /// `None`: the highest cost of the networks in the range.
    pub(crate) cost: Option<Cost>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PrefixOrigin {
    Area(AreaId),
    External { type_2: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct VirtualLinkId {
    pub(crate) transit_area: AreaId,
    /// The router id of the other end.
    pub(crate) neighbor: Ipv4Addr,
}

/// Secrets are padded with zeros to the length that OSPF uses.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Authentication {
    Null,
    Password([u8; 8]),
    Md5 {
        id: u8,
        key: [u8; 16],
        first_sequence: u32,
    },
}

pub(crate) fn padded<const N: usize>(secret: &[u8]) -> [u8; N] {
    std::array::from_fn(|index| secret.get(index).copied().unwrap_or(0))
}

impl Authentication {
    pub(crate) fn password(password: &[u8]) -> Self {
        Authentication::Password(padded(password))
    }

    pub(crate) fn md5(id: u8, key: &[u8], first_sequence: u32) -> Self {
        Authentication::Md5 {
            id,
            key: padded(key),
            first_sequence,
        }
    }
}

/// What the router is asked to do about graceful restart (RFC 3623).
#[derive(Clone, Copy)]
pub(crate) struct RestartSettings {
    pub(crate) grace_period: Duration,
    /// Each time that this number grows, the protocol restarts within the running router.
    pub(crate) count: u32,
    /// The program is about to end, and will be started again.
    pub(crate) is_ending: bool,
    /// The program has just been started again.
    pub(crate) is_resuming: bool,
}

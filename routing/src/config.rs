//! The validated configuration of a router and its ports.

use std::net::Ipv4Addr;
use std::time::Duration;

use ipnet::Ipv4Net;

use crate::bgp_config::BgpSettings;
use crate::ospf_config::{AreaId, Authentication, OspfSettings, RestartSettings};
use crate::units::{Cost, PortId};

/// Why a router cannot run with the settings that it was given.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ConfigError {
    #[error("its router id {0:?} is not an IPv4 address other than 0.0.0.0")]
    RouterId(String),
    #[error("{0} is not an IPv4 prefix")]
    Prefix(String),
    #[error("its MD5 key id {0} is above 255")]
    KeyId(u32),
    #[error("an external route has type 1 or 2, not {0}")]
    ExternalType(u32),
    #[error("the backbone cannot be a stub area or an NSSA")]
    StubBackbone,
    #[error("it has no AS number")]
    NoAsNumber,
    #[error("it has two neighbours with the address {0}")]
    NeighborTwice(Ipv4Addr),
}

pub(crate) struct RouterConfig {
    pub(crate) name: String,
    /// Increases each time this router starts.
    pub(crate) incarnation: u32,
    pub(crate) timers: Timers,
    pub(crate) loop_avoidance: LoopAvoidance,
    pub(crate) infinity: Cost,
    /// Link costs are taken from round-trip times.
    pub(crate) measure_costs: bool,
    /// The whole topology, for a protocol that learns nothing from its neighbours.
    pub(crate) map: Vec<MapLink>,
    /// `map` replaces any earlier one.
    pub(crate) has_map: bool,
    /// This router's prefixes and, with a map, those of every other router.
    pub(crate) prefixes: Vec<HeldPrefix>,
    pub(crate) ospf: OspfSettings,
    pub(crate) restart: RestartSettings,
    pub(crate) bgp: BgpSettings,
    pub(crate) bfd: Option<BfdTimers>,
    pub(crate) fast_reroute: Option<FastRerouteConfig>,
}

#[derive(Clone, Copy)]
pub(crate) struct FastRerouteConfig {
    /// How long after its last route computation a router takes it that all others have made theirs.
    pub(crate) transition: Duration,
    pub(crate) can_steer: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct BfdTimers {
    pub(crate) interval: Duration,
    pub(crate) multiplier: u8,
}

/// `docs/protocols.md` says what each timer does.
#[derive(Clone, Copy)]
pub(crate) struct Timers {
    pub(crate) hello: Duration,
    pub(crate) dead: Duration,
    pub(crate) retransmit: Duration,
    pub(crate) ack_delay: Duration,
    pub(crate) refresh: Duration,
    pub(crate) max_age: Duration,
    pub(crate) spf_hold: Duration,
    pub(crate) spf_max_hold: Duration,
    pub(crate) update: Duration,
    pub(crate) min_arrival: Duration,
    pub(crate) min_interval: Duration,
    pub(crate) tick: Duration,
    pub(crate) pace: Duration,
    pub(crate) hold: Duration,
    pub(crate) keepalive: Duration,
    pub(crate) mrai: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LoopAvoidance {
    Feasibility,
    PoisonedReverse,
    None,
}

/// One direction of a link.
#[derive(Hash)]
pub(crate) struct MapLink {
    pub(crate) port: PortId,
    pub(crate) from: String,
    pub(crate) to: String,
    pub(crate) cost: Cost,
}

#[derive(Clone, PartialEq)]
pub(crate) struct HeldPrefix {
    pub(crate) router: String,
    pub(crate) prefix: Ipv4Net,
    pub(crate) cost: Cost,
}

#[derive(Clone)]
pub(crate) struct PortConfig {
    pub(crate) cost: Cost,
    pub(crate) carrier: bool,
    /// The name of the host on this port. `None` on a port to a router, whose name is learned from its packets.
    pub(crate) host: Option<String>,
    /// The port's IP interface, for a protocol that runs over IP.
    pub(crate) interface: Option<IpInterface>,
    /// The address of the router at the far end, if the router has been told it.
    pub(crate) peer_address: Option<Ipv4Addr>,
    /// For a user's program: the neighbour runs the built-in distance-vector protocol.
    pub(crate) neighbor_is_built_in: bool,
}

/// The ports that make up a shared segment belong to one interface.
#[derive(Clone, PartialEq)]
pub(crate) struct IpInterface {
    /// In a kernel, the interface's index.
    pub(crate) id: u32,
    pub(crate) name: String,
    /// This router's own address, and the network that it is in. A /32 is an unnumbered point-to-point link.
    pub(crate) address: Ipv4Net,
    /// The address is only used in packet headers and has no route, so another router may hold it as a prefix.
    pub(crate) address_is_unrouted: bool,
    pub(crate) broadcast: bool,
    /// The router priority in the election of the designated router.
    pub(crate) priority: u8,
    pub(crate) mtu: u16,
    /// `None`: the area of the router's loopback.
    pub(crate) area: Option<AreaId>,
    /// The network is advertised, but no routing packets are sent or accepted.
    pub(crate) is_passive: bool,
    /// `None`: the router's.
    pub(crate) authentication: Option<Authentication>,
    /// The networks of the interface's further addresses.
    pub(crate) secondary_networks: Vec<Ipv4Net>,
}

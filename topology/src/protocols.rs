//! What each protocol can do. Other code asks for a capability, and never which protocol it has.
//!
//! The capabilities are declared apart from the protocols' code, because the oracle reads them and must not depend on
//! that code.

/// Whether the routers of a lab may run users' own programs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProgramSupport {
    Never,
    /// Only if every router runs a program, so that none runs the built-in protocol.
    OnEveryRouter,
    BesideBuiltInRouters,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ProtocolCapabilities {
    /// Each router has a table. Otherwise it floods data to all its neighbours.
    pub keeps_tables: bool,
    /// The routers monitor their neighbours, and react to changes. Otherwise they are given the starting topology.
    pub adapts: bool,
    /// Routers can hold prefixes, and have routes to the prefixes of other routers.
    pub carries_prefixes: bool,
    /// The protocol's packets are IPv4, and its routers know each other only by address.
    pub speaks_ip: bool,
    /// If set, the protocol's metric is a whole number up to this value.
    pub max_metric: Option<u64>,
    /// The protocol treats a shared segment as one broadcast network, instead of a link between each pair of routers.
    pub has_broadcast_networks: bool,
    /// The protocol uses a lab's OSPF options: areas, external routes, addresses and the rest.
    pub has_areas: bool,
    /// Routers are grouped into autonomous systems, and choose among paths by policy. The protocol uses a lab's BGP
    /// options.
    pub has_autonomous_systems: bool,
    /// `router drain` can move traffic off a router.
    pub can_drain: bool,
    pub can_restart_gracefully: bool,
    /// A lab may have `fast_reroute`, for which each router has to know the network's links.
    pub has_fast_reroute: bool,
    /// A lab may have `metric: rtt`.
    pub accepts_measured_costs: bool,
    /// The protocol uses the settings `loop_avoidance` and `infinity`.
    pub has_loop_avoidance: bool,
    /// Packets carry the ids of the spans that caused them. Otherwise a span's parent is inferred, and may not exist.
    pub carries_trace_context: bool,
    pub programs: ProgramSupport,
    /// The protocol's name in the JSON packets of a router that is linked over Redis.
    pub name_over_redis: &'static str,
}

/// The defaults for a protocol that declares nothing: it finds all shortest paths between named routers.
const SHORTEST_PATHS: ProtocolCapabilities = ProtocolCapabilities {
    keeps_tables: true,
    adapts: true,
    carries_prefixes: false,
    speaks_ip: false,
    max_metric: None,
    has_broadcast_networks: false,
    has_areas: false,
    has_autonomous_systems: false,
    can_drain: false,
    can_restart_gracefully: false,
    has_fast_reroute: false,
    accepts_measured_costs: true,
    has_loop_avoidance: false,
    carries_trace_context: true,
    programs: ProgramSupport::Never,
    name_over_redis: "flooding",
};

pub(crate) const DEFAULT_PROTOCOL: &str = "link-state";

const DECLARATIONS: &[(&str, ProtocolCapabilities)] = &[
    (
        "static",
        ProtocolCapabilities {
            adapts: false,
            carries_prefixes: true,
            name_over_redis: "dijkstra",
            ..SHORTEST_PATHS
        },
    ),
    (
        "flooding",
        ProtocolCapabilities {
            keeps_tables: false,
            ..SHORTEST_PATHS
        },
    ),
    (
        "distance-vector",
        ProtocolCapabilities {
            carries_prefixes: true,
            has_loop_avoidance: true,
            programs: ProgramSupport::BesideBuiltInRouters,
            name_over_redis: "dvr",
            ..SHORTEST_PATHS
        },
    ),
    (
        "link-state",
        ProtocolCapabilities {
            carries_prefixes: true,
            has_fast_reroute: true,
            programs: ProgramSupport::OnEveryRouter,
            name_over_redis: "lsr",
            ..SHORTEST_PATHS
        },
    ),
    (
        "ospf",
        ProtocolCapabilities {
            carries_prefixes: true,
            speaks_ip: true,
            max_metric: Some(65_535),
            has_broadcast_networks: true,
            has_areas: true,
            can_drain: true,
            can_restart_gracefully: true,
            has_fast_reroute: true,
            accepts_measured_costs: false,
            carries_trace_context: false,
            ..SHORTEST_PATHS
        },
    ),
    (
        "bgp",
        ProtocolCapabilities {
            carries_prefixes: true,
            speaks_ip: true,
            // That of OSPF, which runs within each AS.
            max_metric: Some(65_535),
            has_autonomous_systems: true,
            accepts_measured_costs: false,
            carries_trace_context: false,
            ..SHORTEST_PATHS
        },
    ),
];

/// The protocol of a lab file that has BGP's options, and names no protocol.
pub(crate) const PROTOCOL_BETWEEN_ASES: &str = "bgp";

/// The protocol of a lab file that has areas or other OSPF options, and names no protocol.
pub(crate) const PROTOCOL_WITH_AREAS: &str = "ospf";

impl ProtocolCapabilities {
    /// The capabilities of a protocol, by its canonical name (not an alias).
    pub fn of(protocol: &str) -> &'static ProtocolCapabilities {
        let declared = DECLARATIONS.iter().find(|(name, _)| *name == protocol);
        declared.map_or(&SHORTEST_PATHS, |(_, capabilities)| capabilities)
    }
}

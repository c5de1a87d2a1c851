//! What each protocol can do. Other code asks for a capability, and never which protocol it has.
//!
//! These stand apart from the protocols' code, because the oracle reads them and may use nothing of that.

/// Whether the routers of a lab may run users' own programs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProgramSupport {
    Never,
    /// Only if no router is left that runs the protocol itself.
    OnEveryRouter,
    BesideBuiltInRouters,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ProtocolCapabilities {
    /// Each router has a table. Otherwise it floods data to all its neighbours.
    pub keeps_tables: bool,
    /// The routers watch their neighbours, and follow changes. Otherwise they are given the map of the start.
    pub adapts: bool,
    /// Routers can hold prefixes, and have routes to those of others.
    pub carries_prefixes: bool,
    /// Its packets are IPv4, and its routers know each other only by addresses.
    pub speaks_ip: bool,
    /// Its metric is a whole number up to this.
    pub max_metric: Option<u64>,
    /// A shared segment is one network to it, and not a link between each pair.
    pub has_broadcast_networks: bool,
    /// A lab may have `metric: rtt`.
    pub accepts_measured_costs: bool,
    /// It heeds `loop_avoidance` and `infinity`.
    pub has_loop_avoidance: bool,
    /// Its packets name the spans that caused them. Otherwise a span's parent is worked out, and may not exist.
    pub carries_trace_context: bool,
    pub programs: ProgramSupport,
    /// Its name in the JSON packets of a router that is linked over Redis.
    pub name_over_redis: &'static str,
}

/// Holds for a protocol that declares nothing: it finds all shortest paths between named routers.
const SHORTEST_PATHS: ProtocolCapabilities = ProtocolCapabilities {
    keeps_tables: true,
    adapts: true,
    carries_prefixes: false,
    speaks_ip: false,
    max_metric: None,
    has_broadcast_networks: false,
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
            accepts_measured_costs: false,
            carries_trace_context: false,
            ..SHORTEST_PATHS
        },
    ),
];

impl ProtocolCapabilities {
    /// By the protocol's proper name.
    pub fn of(protocol: &str) -> &'static ProtocolCapabilities {
        let declared = DECLARATIONS.iter().find(|(name, _)| *name == protocol);
        declared.map_or(&SHORTEST_PATHS, |(_, capabilities)| capabilities)
    }
}

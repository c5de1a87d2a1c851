//! The protocols. Each has a file or a folder here, and one entry in [`PROTOCOLS`].

mod bgp;
mod distance_vector;
mod external;
mod flooding;
mod link_state;
mod ospf;
mod static_routes;

pub use self::external::{ExternalProgram, Program};
pub use self::ospf::{LSA_KINDS, lsa_type_name};
use crate::adapter::{self, Delivery, Registration};

pub const PROTOCOLS: &[Registration] = &[
    Registration {
        name: "static",
        aliases: &["dijkstra"],
        delivery: Delivery::Fixed,
        start: |context, settings| adapter::start(context, settings, static_routes::StaticRoutes::new),
    },
    Registration {
        name: "flooding",
        aliases: &["flood"],
        delivery: Delivery::Flood,
        start: |context, settings| adapter::start(context, settings, flooding::Flooding::new),
    },
    Registration {
        name: "distance-vector",
        aliases: &["dv", "dvr"],
        delivery: Delivery::Adaptive,
        start: |context, settings| adapter::start(context, settings, distance_vector::DistanceVector::new),
    },
    Registration {
        name: "link-state",
        aliases: &["ls", "lsr"],
        delivery: Delivery::Adaptive,
        start: |context, settings| adapter::start(context, settings, link_state::LinkState::new),
    },
    Registration {
        name: "ospf",
        aliases: &["ospfv2"],
        delivery: Delivery::Adaptive,
        start: ospf::start,
    },
    Registration {
        name: "bgp",
        aliases: &["bgp4", "bgp-4"],
        delivery: Delivery::Adaptive,
        start: bgp::start,
    },
];

pub fn registration(name: &str) -> Option<&'static Registration> {
    PROTOCOLS.iter().find(|protocol| protocol.name == name)
}

//! What a lab can say about OSPF: its areas, and the options of its routers and links.

mod area;
mod options;

pub use self::area::{Area, AreaId, AreaKind, AreaRange};
pub use self::options::{
    Authentication, ExternalType, LinkOptions, NetworkType, OspfOptions, PrefixOrigin, RouterOptions,
    SecretError, VirtualLink,
};
pub use crate::router_configuration::{
    InterfaceConfiguration, IntervalError, RouterConfiguration, VirtualNeighbor, read_interval,
};

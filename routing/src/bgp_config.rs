//! The validated settings that only BGP has. They may change while the router runs.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use crate::units::PortId;

#[derive(Default)]
pub(crate) struct BgpSettings {
    pub(crate) as_number: u32,
    /// Sorted by address, and each address is there once.
    pub(crate) neighbors: Vec<NeighborConfig>,
    /// Announced to other ASes, while the router has them itself or OSPF has a route to them.
    pub(crate) igp_networks: Vec<Ipv4Net>,
    pub(crate) runs_ospf: bool,
    /// The router ignores relations when it sends routes.
    pub(crate) leaks: bool,
    pub(crate) uses_kernel_tcp: bool,
}

/// What a neighbour is to this router.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Relation {
    Provider,
    Customer,
    Peer,
    None,
}

/// The settings whose change ends a session.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct SessionConfig {
    pub(crate) address: Ipv4Addr,
    /// 0.0.0.0: the kernel chooses one.
    pub(crate) local_address: Ipv4Addr,
    pub(crate) as_number: u32,
    /// The port on which the neighbour is. `None` if packets to it are routed.
    pub(crate) port: Option<PortId>,
    pub(crate) is_external: bool,
    /// It is a client of this router, which is then a route reflector.
    pub(crate) is_client: bool,
    /// The router waits for the neighbour to connect.
    pub(crate) is_passive: bool,
    /// Each time that this number changes, the session is reset.
    pub(crate) resets: u32,
}

#[derive(Clone, PartialEq)]
pub(crate) struct NeighborConfig {
    pub(crate) session: SessionConfig,
    pub(crate) relation: Relation,
    /// Most neighbours of a large lab have none.
    pub(crate) rules: Option<Box<Rules>>,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Rules {
    pub(crate) import: Vec<Rule>,
    pub(crate) export: Vec<Rule>,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Rule {
    pub(crate) prefix: Option<Ipv4Net>,
    pub(crate) within: Option<Ipv4Net>,
    pub(crate) as_in_path: Option<u32>,
    pub(crate) community: Option<u32>,
    pub(crate) actions: Actions,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Actions {
    pub(crate) rejects: bool,
    pub(crate) local_pref: Option<u32>,
    pub(crate) med: Option<u32>,
    pub(crate) prepend: u8,
    pub(crate) add_community: Option<u32>,
}

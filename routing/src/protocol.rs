//! The interface that every protocol implements, and the list of them.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use routefleet_proto as pb;

use crate::context::Context;
use crate::distance_vector::DistanceVector;
use crate::flooding::Flooding;
use crate::link_state::LinkState;
use crate::ospf::Ospf;
use crate::static_routes::StaticRoutes;
use crate::units::{Cost, PortId, Time};

/// All that a router knows of one of its ports.
#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    pub cost: Cost,
    pub carrier: bool,
    /// The host on this port. A neighbouring router has to introduce itself.
    pub host: Option<String>,
    /// For a protocol that speaks IP.
    pub interface: Option<pb::Interface>,
    /// For a user's program: the neighbour runs the built-in distance-vector protocol.
    pub built_in: bool,
}

impl Port {
    /// A port to a router.
    pub fn new(cost: Cost, carrier: bool) -> Self {
        Port { cost, carrier, host: None, interface: None, built_in: false }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Gateway {
    pub interface: u32,
    pub address: Ipv4Addr,
}

/// Each prefix with its equal-cost gateways, in order.
pub type IpRoutes = BTreeMap<Ipv4Net, Vec<Gateway>>;

/// A routing protocol. The `handle_*` calls only take note; a call to `poll` follows each batch of them.
pub trait Protocol: Send {
    /// A port appeared or changed, or (`None`) is gone.
    fn handle_port(&mut self, context: &mut Context, id: PortId, port: Option<&Port>);

    fn handle_packet(&mut self, context: &mut Context, port: PortId, packet: &[u8]);

    fn handle_settings(&mut self, _context: &mut Context, _settings: &pb::Settings) {}

    /// Does all the work that is due.
    fn poll(&mut self, context: &mut Context);

    /// When `poll` next has work, if no input comes first.
    fn deadline(&self) -> Option<Time>;

    /// No news is waiting to be sent, acknowledged or computed. The judge relies on this.
    fn is_settled(&self) -> bool;

    fn neighbors(&self, context: &Context) -> Vec<pb::Neighbor>;

    fn database(&self, _context: &Context) -> Vec<pb::DatabaseEntry> {
        Vec::new()
    }

    /// It is in the middle of work that another process does for it, so its router may not report itself at rest.
    fn is_waiting(&self) -> bool {
        false
    }

    /// Why the protocol cannot go on.
    fn failure(&self) -> Option<&str> {
        None
    }

    /// Sends whatever tells the neighbours that this router is leaving.
    fn shut_down(&mut self, _context: &mut Context) {}

    /// The routes for a kernel, if they have been computed anew since the last call.
    fn take_ip_routes(&mut self) -> Option<IpRoutes> {
        None
    }
}

/// How a protocol gets data across, which decides how it is judged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// By tables that follow the topology.
    Adaptive,
    /// By tables made once, from the map.
    Fixed,
    /// To every neighbour, without tables.
    Flood,
}

pub struct Registration {
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    pub delivery: Delivery,
    pub start: fn(&mut Context, &pb::Settings) -> Box<dyn Protocol>,
}

#[rustfmt::skip]
pub const PROTOCOLS: &[Registration] = &[
    Registration { name: "static", aliases: &["dijkstra"], delivery: Delivery::Fixed, start: StaticRoutes::start },
    Registration { name: "flooding", aliases: &["flood"], delivery: Delivery::Flood, start: Flooding::start },
    Registration { name: "distance-vector", aliases: &["dv", "dvr"], delivery: Delivery::Adaptive, start: DistanceVector::start },
    Registration { name: "link-state", aliases: &["ls", "lsr"], delivery: Delivery::Adaptive, start: LinkState::start },
    Registration { name: "ospf", aliases: &["ospfv2"], delivery: Delivery::Adaptive, start: Ospf::start },
];

pub fn registration(name: &str) -> Option<&'static Registration> {
    PROTOCOLS.iter().find(|protocol| protocol.name == name)
}

//! The interface that every protocol implements, and the list of them.

use routefleet_proto as pb;

use crate::context::Context;
use crate::distance_vector::DistanceVector;
use crate::flooding::Flooding;
use crate::link_state::LinkState;
use crate::static_routes::StaticRoutes;
use crate::units::{Cost, PortId, Time};

/// All that a router knows of one of its ports.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Port {
    pub cost: Cost,
    pub carrier: bool,
    /// The host on this port. A neighbouring router has to introduce itself.
    pub host: Option<String>,
}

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
];

pub fn registration(name: &str) -> Option<&'static Registration> {
    PROTOCOLS.iter().find(|protocol| protocol.name == name)
}

//! What a router shows of itself to users: its neighbours, its database and its counters.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use ipnet::Ipv4Net;

use crate::path_attributes::PathAttributes;
use crate::units::{Cost, PortId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum NeighborStatus {
    NoCarrier,
    /// The port has carrier, but nothing is heard on it.
    Down,
    /// The neighbour is heard, but does not hear this router.
    OneWay,
    Synchronizing,
    Up,
    /// The neighbour's packets are refused, because the two routers' configurations do not match.
    Mismatch,
}

/// A row of `routefleet neighbors`.
#[derive(Clone)]
pub(crate) struct NeighborRow {
    pub(crate) port: PortId,
    pub(crate) status: NeighborStatus,
    pub(crate) cost: Cost,
    /// The last name heard on the port.
    pub(crate) name: Option<String>,
    pub(crate) is_host: bool,
    pub(crate) round_trip: Option<Duration>,
    pub(crate) interface: Option<String>,
    pub(crate) address: Option<Ipv4Addr>,
    /// The protocol's own name for the neighbour's state.
    pub(crate) protocol_state: Option<&'static str>,
    /// On a broadcast network, the neighbour's role and this router's.
    pub(crate) role: Option<&'static str>,
    pub(crate) own_role: Option<&'static str>,
    pub(crate) problem: Option<String>,
    /// The OSPF area, unless it is the backbone.
    pub(crate) area: Option<Ipv4Addr>,
    pub(crate) session: Option<SessionRow>,
}

/// What BGP adds to a neighbour's row.
#[derive(Clone, Copy)]
pub(crate) struct SessionRow {
    pub(crate) state: &'static str,
    pub(crate) as_number: u32,
    pub(crate) prefixes_received: u32,
}

/// A row of `routefleet prefixes --all`.
pub(crate) struct PathRow {
    pub(crate) prefix: Ipv4Net,
    pub(crate) neighbor: Option<Ipv4Addr>,
    pub(crate) next_hop: Option<Ipv4Addr>,
    pub(crate) local_pref: Option<u32>,
    pub(crate) attributes: Arc<PathAttributes>,
    /// `None` for the chosen path.
    pub(crate) lost_by: Option<&'static str>,
}

impl NeighborRow {
    pub(crate) fn new(port: PortId, status: NeighborStatus, cost: Cost) -> Self {
        NeighborRow {
            port,
            status,
            cost,
            name: None,
            is_host: false,
            round_trip: None,
            interface: None,
            address: None,
            protocol_state: None,
            role: None,
            own_role: None,
            problem: None,
            area: None,
            session: None,
        }
    }
}

/// A row of `routefleet lsdb`.
pub(crate) struct DatabaseRow {
    pub(crate) origin: String,
    pub(crate) sequence: u64,
    pub(crate) age: Duration,
    pub(crate) links: Vec<DatabaseLink>,
    /// The LSA type and link state id, for a protocol in which a router originates several advertisements.
    pub(crate) kind: Option<&'static str>,
    pub(crate) id: Option<Ipv4Addr>,
    /// The OSPF area that holds the advertisement. `None` if it is flooded through the whole AS.
    pub(crate) area: Option<Ipv4Addr>,
}

pub(crate) struct DatabaseLink {
    /// A router, a host, a network or a prefix.
    pub(crate) to: String,
    pub(crate) cost: Cost,
}

/// Totals since the router started.
#[derive(Default)]
pub(crate) struct Counters {
    pub(crate) hellos_sent: u64,
    /// Routing packets other than hellos, and their size.
    pub(crate) messages_sent: u64,
    pub(crate) bytes_sent: u64,
    pub(crate) retransmissions: u64,
    pub(crate) packets_received: u64,
    pub(crate) data_packets_sent: u64,
    /// Those of the data packets that belong to flows.
    pub(crate) flow_packets_sent: u64,
    /// SPF runs, or recomputations of the vector.
    pub(crate) computations: u64,
    pub(crate) adjacencies_lost: u64,
    /// The number of drops for each reason.
    pub(crate) drops: BTreeMap<&'static str, u64>,
}

impl Counters {
    /// Counts a routing packet other than a hello.
    pub(crate) fn count_message(&mut self, bytes: usize) {
        self.messages_sent += 1;
        self.bytes_sent += bytes as u64;
    }
}

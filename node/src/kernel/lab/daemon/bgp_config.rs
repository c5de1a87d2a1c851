//! The BGP settings from which the configuration of FRR or BIRD is written.

use std::net::Ipv4Addr;
use std::time::Duration;

use ipnet::Ipv4Net;
use routefleet_proto::{self as pb, Relation};

use crate::kernel::lab::held_prefixes::held_by;

#[derive(Clone, PartialEq)]
pub(super) struct BgpConfig {
    pub(super) as_number: u32,
    pub(super) neighbors: Vec<pb::BgpNeighbor>,
    pub(super) prefixes: Vec<Ipv4Net>,
    /// The loopbacks of the AS, which only other ASes are sent.
    pub(super) igp_networks: Vec<Ipv4Net>,
    pub(super) hold_seconds: u64,
    pub(super) keepalive_seconds: u64,
    pub(super) mrai_seconds: u64,
    /// BFD watches the neighbours of other ASes.
    pub(super) has_bfd: bool,
    leaks: bool,
}

/// What the usual policy does on a session with another AS.
#[derive(Clone, Copy)]
pub(super) struct UsualPolicy {
    pub(super) local_pref: u32,
    /// The neighbour's routes are marked as those of a provider or peer.
    pub(super) marks_routes: bool,
    /// The neighbour is not sent the routes with that mark.
    pub(super) withholds_marked_routes: bool,
}

impl BgpConfig {
    pub(super) fn new(settings: &pb::Settings) -> Option<BgpConfig> {
        let bgp = settings.bgp.as_ref()?;
        let timers = settings.timers.unwrap_or_default();
        let seconds = |nanos| Duration::from_nanos(nanos).as_secs();
        Some(BgpConfig {
            as_number: bgp.as_number,
            neighbors: bgp.neighbors.clone(),
            prefixes: held_by(settings).map(|(prefix, _)| prefix).collect(),
            igp_networks: bgp
                .igp_networks
                .iter()
                .filter_map(|network| network.checked())
                .collect(),
            hold_seconds: seconds(timers.hold_ns),
            keepalive_seconds: seconds(timers.keepalive_ns).max(1),
            mrai_seconds: seconds(timers.mrai_ns),
            has_bfd: settings.bfd.is_some(),
            leaks: bgp.leaks,
        })
    }

    /// `None` for a neighbour in this AS.
    pub(super) fn usual_policy(&self, neighbor: &pb::BgpNeighbor) -> Option<UsualPolicy> {
        let (local_pref, marks_routes) = match neighbor.relation() {
            Relation::Customer => (200, false),
            Relation::Unspecified => (100, false),
            Relation::Peer => (100, true),
            Relation::Provider => (50, true),
        };
        (neighbor.as_number != self.as_number).then_some(UsualPolicy {
            local_pref,
            marks_routes,
            withholds_marked_routes: marks_routes && !self.leaks,
        })
    }

    pub(super) fn neighbor(&self, address: Ipv4Addr) -> Option<&pb::BgpNeighbor> {
        self.neighbors
            .iter()
            .find(|neighbor| neighbor.address == address.to_bits())
    }

    /// The neighbours whose sessions have been reset since the `old` settings.
    pub(super) fn resets_since(&self, old: &BgpConfig) -> Vec<Ipv4Addr> {
        let is_reset = |neighbor: &&pb::BgpNeighbor| {
            old.neighbor(neighbor.address.into())
                .is_some_and(|before| before.resets != neighbor.resets)
        };
        self.neighbors
            .iter()
            .filter(is_reset)
            .map(|neighbor| neighbor.address.into())
            .collect()
    }
}

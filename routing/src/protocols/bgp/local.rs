//! What all the sessions of a router have in common.

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::bgp_config::BgpSettings;
use crate::config::Timers;

const MIN_HOLD_SECONDS: u16 = 3;

pub(super) struct LocalRouter {
    /// The BGP identifier, which is also the cluster id of a route reflector.
    pub(super) id: Ipv4Addr,
    pub(super) as_number: u32,
    pub(super) leaks: bool,
    pub(super) runs_ospf: bool,
    pub(super) uses_kernel_tcp: bool,
    /// The hold time that the router proposes. 0 means none.
    pub(super) hold_seconds: u16,
    pub(super) keepalive: Duration,
    /// The minimum time between two rounds of updates to a neighbour in another AS.
    pub(super) mrai: Duration,
    /// Between two tries to connect, and between two transmissions of a TCP segment.
    pub(super) retry: Duration,
}

impl LocalRouter {
    pub(super) fn new(id: Ipv4Addr, settings: &BgpSettings, timers: &Timers) -> Self {
        let hold_seconds = match timers.hold.as_secs().try_into().unwrap_or(u16::MAX) {
            0 => 0,
            seconds => seconds.max(MIN_HOLD_SECONDS),
        };
        LocalRouter {
            id,
            as_number: settings.as_number,
            leaks: settings.leaks,
            runs_ospf: settings.runs_ospf,
            uses_kernel_tcp: settings.uses_kernel_tcp,
            hold_seconds,
            keepalive: timers.keepalive,
            mrai: timers.mrai,
            retry: timers.retransmit,
        }
    }
}

/// From three quarters of an interval to all of it, so that routers do not act in step (section 10).
pub(super) fn jittered(interval: Duration, random: &mut fastrand::Rng) -> Duration {
    let nanoseconds = routefleet_proto::nanos(interval);
    Duration::from_nanos(nanoseconds - random.u64(..=nanoseconds / 4))
}

//! The configuration of an OSPF router: its id, its timers, and the settings that may change while it runs.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use ipnet::Ipv4Net;

use crate::config::RouterConfig;
use crate::context::Context;
use crate::liveness::HelloIntervals;
use crate::ospf_config::{AreaId, AreaKind, AreaSettings, OspfSettings, PrefixOrigin};
use crate::units::{Cost, Time};

/// Other routers drop an LSA after an hour, so it is refreshed within half an hour whatever the timers say.
const LS_REFRESH_TIME: Duration = Duration::from_secs(1800);
/// The metric that a drained router advertises (RFC 6987).
const MAX_LINK_METRIC: u16 = u16::MAX;

static NORMAL_AREA: AreaSettings = AreaSettings {
    kind: AreaKind::Normal,
    imports_summaries: true,
    default_cost: Cost::ZERO,
    ranges: BTreeMap::new(),
};

pub(super) struct OspfConfig {
    pub(super) id: Ipv4Addr,
    pub(super) settings: OspfSettings,
    pub(super) started: Time,
    pub(super) intervals: HelloIntervals,
    pub(super) retransmit: Duration,
    pub(super) ack_delay: Duration,
    pub(super) refresh: Duration,
    pub(super) min_arrival: Duration,
    pub(super) min_interval: Duration,
}

impl OspfConfig {
    pub(super) fn new(now: Time, id: Ipv4Addr, router: &RouterConfig) -> Self {
        let timers = &router.timers;
        OspfConfig {
            id,
            settings: router.ospf.clone(),
            started: now,
            intervals: HelloIntervals::new(timers),
            retransmit: timers.retransmit,
            ack_delay: timers.ack_delay,
            refresh: timers.refresh.min(LS_REFRESH_TIME),
            min_arrival: timers.min_arrival,
            min_interval: timers.min_interval,
        }
    }

    pub(super) fn area(&self, id: AreaId) -> &AreaSettings {
        self.settings.areas.get(&id).unwrap_or(&NORMAL_AREA)
    }

    pub(super) fn area_of_host(&self, host: Ipv4Addr) -> AreaId {
        self.settings
            .host_areas
            .get(&host)
            .copied()
            .unwrap_or(self.settings.area)
    }

    /// The prefixes that the router holds, unless BGP advertises them.
    pub(super) fn own_prefixes<'a>(
        &self,
        context: &'a Context,
    ) -> impl Iterator<Item = (&'a Ipv4Net, &'a Cost)> + use<'a> {
        let are_for_ospf = !self.settings.is_under_bgp;
        context.own_prefixes().iter().filter(move |_| are_for_ospf)
    }

    /// How the router advertises one of its own prefixes.
    pub(super) fn origin_of(&self, prefix: &Ipv4Net) -> PrefixOrigin {
        let stated = self.settings.prefix_origins.get(prefix).copied();
        stated.unwrap_or(PrefixOrigin::Area(self.settings.area))
    }

    /// Converts a cost to the 24-bit metric of a summary or an external route.
    pub(super) fn wide_metric(&self, cost: Cost) -> u32 {
        const HIGHEST_REACHABLE: u64 = 0xff_fffe;
        (cost.0 / self.settings.milli_per_metric).min(HIGHEST_REACHABLE) as u32
    }

    /// Converts a prefix's cost to an OSPF metric. Unlike a link's metric, it may be 0.
    pub(super) fn prefix_metric(&self, cost: Cost) -> u16 {
        self.wide_metric(cost).try_into().unwrap_or(u16::MAX)
    }

    pub(super) fn link_metric(&self, cost: Cost) -> u16 {
        self.prefix_metric(cost).max(1)
    }

    /// The metric that the router advertises for a link over which other routers' traffic may leave it.
    pub(super) fn transit_metric(&self, metric: u16) -> u16 {
        if self.settings.is_drained {
            MAX_LINK_METRIC
        } else {
            metric
        }
    }

    /// The metric of the default route that a border router sends into a stub area or NSSA.
    pub(super) fn default_metric(&self, area: AreaId) -> u32 {
        let configured = self.wide_metric(self.area(area).default_cost);
        configured.max(self.transit_metric(0).into())
    }

    pub(super) fn cost(&self, metric: impl Into<u64>) -> Cost {
        Cost(metric.into().saturating_mul(self.settings.milli_per_metric))
    }

    /// The hello and dead intervals in seconds, as carried in a hello. A hello interval below a second is sent as 0.
    pub(super) fn advertised_intervals(&self) -> (u16, u32) {
        let HelloIntervals { hello, dead } = self.intervals;
        (
            hello.as_secs().try_into().unwrap_or(u16::MAX),
            dead.as_secs_f64().ceil() as u32,
        )
    }
}

//! What an OSPF router is told at its start.

use std::net::Ipv4Addr;
use std::time::Duration;

use ipnet::Ipv4Net;
use routefleet_proto as pb;

use super::wire::Authentication;
use crate::liveness::Intervals;
use crate::units::{Cost, Time, period};

/// LSRefreshTime. Other routers drop an LSA after twice this, whatever the settings here.
const LONGEST_REFRESH: Duration = Duration::from_secs(1800);

pub(super) struct Config {
    pub(super) id: Ipv4Addr,
    pub(super) area: Ipv4Addr,
    pub(super) stubs: Vec<Ipv4Net>,
    pub(super) authentication: Authentication,
    pub(super) started: Time,
    cost_unit: u64,
    pub(super) intervals: Intervals,
    pub(super) retransmit: Duration,
    pub(super) ack_delay: Duration,
    pub(super) refresh: Duration,
    pub(super) min_arrival: Duration,
    pub(super) min_interval: Duration,
}

impl Config {
    pub(super) fn new(now: Time, settings: &pb::Settings) -> Self {
        let (timers, ospf) = (settings.timers.unwrap_or_default(), settings.ospf.clone().unwrap_or_default());
        Config {
            id: settings.name.parse().unwrap_or(Ipv4Addr::UNSPECIFIED),
            area: ospf.area.into(),
            stubs: ospf
                .stubs
                .iter()
                .filter_map(|stub| stub.parse().ok())
                .map(|stub: Ipv4Net| stub.trunc())
                .collect(),
            authentication: Authentication::new(ospf.authentication.as_ref()),
            started: now,
            cost_unit: ospf.cost_unit_milli.max(1),
            intervals: Intervals::new(&timers),
            retransmit: period(timers.retransmit_ns),
            ack_delay: Duration::from_nanos(timers.ack_delay_ns),
            refresh: period(timers.refresh_ns).min(LONGEST_REFRESH),
            min_arrival: Duration::from_nanos(timers.min_arrival_ns),
            min_interval: Duration::from_nanos(timers.min_interval_ns),
        }
    }

    pub(super) fn metric(&self, cost: Cost) -> u16 {
        (cost.0 / self.cost_unit).clamp(1, u16::MAX.into()) as u16
    }

    pub(super) fn cost(&self, metric: impl Into<u64>) -> Cost {
        Cost(metric.into().saturating_mul(self.cost_unit))
    }

    /// The hello and dead intervals as a hello states them. A hello interval below a second is 0.
    pub(super) fn stated_intervals(&self) -> (u16, u32) {
        let Intervals { hello, dead } = self.intervals;
        (hello.as_secs().try_into().unwrap_or(u16::MAX), dead.as_secs_f64().ceil() as u32)
    }
}

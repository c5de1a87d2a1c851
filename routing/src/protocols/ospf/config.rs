//! The configuration of an OSPF router, which is fixed at start-up.

use std::net::Ipv4Addr;
use std::time::Duration;

use ipnet::Ipv4Net;
use routefleet_proto::{self as pb, ospf_settings};

use super::wire::Authentication;
use crate::config::{ConfigError, Timers};
use crate::liveness::HelloIntervals;
use crate::units::{Cost, Time};

/// LSRefreshTime. Other routers age an LSA out after twice this time, however this router is configured.
const LONGEST_REFRESH: Duration = Duration::from_secs(1800);

/// The settings that only OSPF has, once they have been checked.
pub(super) struct OspfSettings {
    id: Ipv4Addr,
    area: Ipv4Addr,
    stubs: Vec<Ipv4Net>,
    authentication: Authentication,
    cost_unit: u64,
}

impl OspfSettings {
    pub(super) fn read(settings: &pb::Settings) -> Result<Self, ConfigError> {
        let ospf = settings.ospf.clone().unwrap_or_default();
        let id = settings
            .name
            .parse()
            .ok()
            .filter(|id: &Ipv4Addr| !id.is_unspecified());
        let mut stubs = Vec::new();
        for text in &ospf.stubs {
            let stub: Ipv4Net = text
                .parse()
                .map_err(|_| ConfigError::Prefix(format!("{text:?}")))?;
            stubs.push(stub.trunc());
        }
        let authentication = match &ospf.authentication {
            None => Authentication::Null,
            Some(ospf_settings::Authentication::Password(password)) => Authentication::password(password),
            Some(ospf_settings::Authentication::Md5(md5)) => {
                let key_id = md5.id.try_into().map_err(|_| ConfigError::KeyId(md5.id))?;
                Authentication::md5(key_id, &md5.key, md5.first_sequence)
            }
        };
        Ok(OspfSettings {
            id: id.ok_or_else(|| ConfigError::RouterId(settings.name.clone()))?,
            area: ospf.area.into(),
            stubs,
            authentication,
            cost_unit: ospf.cost_unit_milli.max(1),
        })
    }
}

pub(super) struct OspfConfig {
    pub(super) id: Ipv4Addr,
    pub(super) area: Ipv4Addr,
    /// Stub networks that the router advertises with metric 1.
    pub(super) stubs: Vec<Ipv4Net>,
    pub(super) authentication: Authentication,
    pub(super) started: Time,
    /// The cost that a metric of 1 stands for.
    cost_unit: u64,
    pub(super) intervals: HelloIntervals,
    pub(super) retransmit: Duration,
    pub(super) ack_delay: Duration,
    pub(super) refresh: Duration,
    pub(super) min_arrival: Duration,
    pub(super) min_interval: Duration,
}

impl OspfConfig {
    pub(super) fn new(now: Time, settings: OspfSettings, timers: &Timers) -> Self {
        let OspfSettings {
            id,
            area,
            stubs,
            authentication,
            cost_unit,
        } = settings;
        OspfConfig {
            id,
            area,
            stubs,
            authentication,
            started: now,
            cost_unit,
            intervals: HelloIntervals::new(timers),
            retransmit: timers.retransmit,
            ack_delay: timers.ack_delay,
            refresh: timers.refresh.min(LONGEST_REFRESH),
            min_arrival: timers.min_arrival,
            min_interval: timers.min_interval,
        }
    }

    /// Converts a prefix's cost to an OSPF metric. Unlike a link's metric, it may be 0.
    pub(super) fn prefix_metric(&self, cost: Cost) -> u16 {
        (cost.0 / self.cost_unit).try_into().unwrap_or(u16::MAX)
    }

    pub(super) fn link_metric(&self, cost: Cost) -> u16 {
        self.prefix_metric(cost).max(1)
    }

    pub(super) fn cost(&self, metric: impl Into<u64>) -> Cost {
        Cost(metric.into().saturating_mul(self.cost_unit))
    }

    /// The hello and dead intervals in seconds, as carried in a hello. A hello interval below a second is sent as 0.
    pub(super) fn stated_intervals(&self) -> (u16, u32) {
        let HelloIntervals { hello, dead } = self.intervals;
        (
            hello.as_secs().try_into().unwrap_or(u16::MAX),
            dead.as_secs_f64().ceil() as u32,
        )
    }
}

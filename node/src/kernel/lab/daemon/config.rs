//! The settings from which the configuration of FRR or BIRD is written.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use ipnet::Ipv4Net;
use routefleet_proto::{self as pb, ospf_authentication::Kind};

use super::bgp_config::BgpConfig;
use crate::kernel::lab::held_prefixes::held_by;

/// The metric that a drained router advertises.
const MAX_LINK_METRIC: u64 = 65_535;

#[derive(Clone, PartialEq)]
pub(super) enum Secret {
    Password(String),
    Md5 { id: u32, key: String },
}

impl Secret {
    /// The controller accepts only plain secrets for a daemon. Any other character is dropped here as well, so that no
    /// secret can end the line that it stands in.
    pub(super) fn of(authentication: &Option<pb::OspfAuthentication>) -> Option<Secret> {
        let plain = |bytes: &[u8]| {
            let kept = bytes
                .iter()
                .filter(|byte| byte.is_ascii_graphic() && !b"\"\\".contains(byte));
            kept.map(|byte| char::from(*byte)).collect()
        };
        Some(match authentication.as_ref()?.kind.as_ref()? {
            Kind::Password(password) => Secret::Password(plain(password)),
            Kind::Md5(md5) => Secret::Md5 {
                id: md5.id,
                key: plain(&md5.key),
            },
        })
    }
}

#[derive(Clone, PartialEq)]
pub(super) struct InterfaceConfig {
    pub(super) area: u32,
    pub(super) metric: u64,
    pub(super) broadcast: bool,
    pub(super) priority: u32,
    pub(super) passive: bool,
    pub(super) leads_to_host: bool,
    pub(super) secret: Option<Secret>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct NetworkConfig {
    pub(super) area: u32,
    pub(super) metric: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct ExternalConfig {
    /// 1 or 2.
    pub(super) metric_type: u32,
    pub(super) metric: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct BfdConfig {
    pub(super) interval_ms: u64,
    pub(super) multiplier: u32,
}

/// Every value in a daemon's configuration, so two equal values of this type need no reconfiguration.
#[derive(Clone, Default, PartialEq)]
pub(super) struct DaemonConfig {
    pub(super) id: String,
    /// The daemon runs on its user's configuration, of which nothing is known here.
    pub(super) is_users_own: bool,
    pub(super) hello: Duration,
    pub(super) dead: Duration,
    pub(super) bfd: Option<BfdConfig>,
    pub(super) cost_unit: u64,
    pub(super) ospf: pb::OspfSettings,
    pub(super) interfaces: BTreeMap<String, InterfaceConfig>,
    pub(super) networks: BTreeMap<Ipv4Net, NetworkConfig>,
    pub(super) external_routes: BTreeMap<Ipv4Net, ExternalConfig>,
    /// Under BGP, OSPF has none of the router's prefixes, and none of its links to other ASes.
    pub(super) bgp: Option<BgpConfig>,
}

impl DaemonConfig {
    pub(super) fn new(configure: &pb::Configure) -> DaemonConfig {
        let settings = configure.settings.clone().unwrap_or_default();
        let timers = settings.timers.unwrap_or_default();
        let ospf = settings.ospf.clone().unwrap_or_default();
        let mut config = DaemonConfig {
            id: settings.name.clone(),
            hello: Duration::from_nanos(timers.hello_ns),
            dead: Duration::from_nanos(timers.dead_ns),
            bfd: settings.bfd.map(|bfd| BfdConfig {
                interval_ms: bfd.interval_ns / 1_000_000,
                multiplier: bfd.multiplier,
            }),
            cost_unit: ospf.cost_unit_milli.max(1),
            ospf,
            bgp: BgpConfig::new(&settings),
            ..DaemonConfig::default()
        };
        for port in &configure.ports {
            let Some(interface) = &port.interface else {
                continue;
            };
            if interface.passive && port.host.is_empty() && config.bgp.is_some() {
                continue;
            }
            let settings = InterfaceConfig {
                area: interface.area.unwrap_or(config.ospf.area),
                metric: port.cost_milli / config.cost_unit,
                broadcast: interface.broadcast,
                priority: interface.priority,
                passive: interface.passive,
                leads_to_host: !port.host.is_empty(),
                secret: Secret::of(&interface.authentication),
            };
            config.interfaces.insert(interface.name.clone(), settings);
        }
        for (prefix, held) in held_by(&settings).filter(|_| settings.bgp.is_none()) {
            let metric = held.cost_milli / config.cost_unit;
            if held.external_type == 0 {
                config.networks.insert(
                    prefix,
                    NetworkConfig {
                        area: held.area.unwrap_or(config.ospf.area),
                        metric,
                    },
                );
            } else {
                config.external_routes.insert(
                    prefix,
                    ExternalConfig {
                        metric_type: held.external_type,
                        metric,
                    },
                );
            }
        }
        config
    }

    pub(super) fn restart(&self) -> pb::GracefulRestart {
        self.ospf.graceful_restart.unwrap_or_default()
    }

    /// The metric of the default route into a stub area or NSSA, which draining raises too.
    pub(super) fn default_metric(&self, area: &pb::OspfArea) -> u64 {
        let metric = area.default_cost_milli / self.cost_unit;
        if self.ospf.drained {
            metric.max(MAX_LINK_METRIC)
        } else {
            metric
        }
    }

    /// The virtual links that a daemon accepts: those through a normal area.
    pub(super) fn virtual_links(&self) -> impl Iterator<Item = &pb::VirtualLink> {
        let normal = self
            .ospf
            .areas
            .iter()
            .filter(|area| area.kind() == pb::AreaKind::Unspecified);
        let normal: BTreeSet<u32> = normal.map(|area| area.id).collect();
        self.ospf
            .virtual_links
            .iter()
            .filter(move |link| normal.contains(&link.transit_area))
    }
}

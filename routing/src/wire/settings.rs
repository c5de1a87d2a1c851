//! Checks the settings that a router is sent.

use std::net::Ipv4Addr;
use std::time::Duration;

use ipnet::Ipv4Net;
use routefleet_proto as pb;

use super::bgp_settings;
use super::ospf_settings::{self, read_authentication, read_prefix};
use crate::config::{
    BfdTimers, ConfigError, FastRerouteConfig, HeldPrefix, IpInterface, LoopAvoidance, MapLink, RouterConfig,
    Timers,
};
use crate::units::{Cost, PortId};

pub(crate) fn read(settings: &pb::Settings) -> Result<RouterConfig, ConfigError> {
    let loop_avoidance = match settings.loop_avoidance() {
        pb::LoopAvoidance::Unspecified | pb::LoopAvoidance::Feasibility => LoopAvoidance::Feasibility,
        pb::LoopAvoidance::PoisonedReverse => LoopAvoidance::PoisonedReverse,
        pb::LoopAvoidance::None => LoopAvoidance::None,
    };
    let map = settings.map.iter().map(|link| MapLink {
        port: PortId(link.port),
        from: link.from.clone(),
        to: link.to.clone(),
        cost: Cost(link.cost_milli),
    });
    Ok(RouterConfig {
        name: settings.name.clone(),
        incarnation: settings.incarnation,
        timers: read_timers(&settings.timers.unwrap_or_default()),
        loop_avoidance,
        infinity: Cost(settings.infinity_milli),
        measure_costs: settings.measure_costs,
        map: map.collect(),
        has_map: settings.has_map,
        prefixes: settings
            .prefixes
            .iter()
            .map(read_held_prefix)
            .collect::<Result<_, _>>()?,
        ospf: ospf_settings::read(settings)?,
        bgp: settings
            .bgp
            .as_ref()
            .map(bgp_settings::read)
            .transpose()?
            .unwrap_or_default(),
        restart: ospf_settings::read_restart(settings),
        bfd: settings.bfd.map(read_bfd),
        fast_reroute: settings.fast_reroute.map(|fast_reroute| FastRerouteConfig {
            transition: Duration::from_nanos(fast_reroute.transition_ns),
            can_steer: !fast_reroute.alternates_only,
        }),
    })
}

fn read_bfd(bfd: pb::BfdSettings) -> BfdTimers {
    BfdTimers {
        interval: Duration::from_nanos(bfd.interval_ns).max(Duration::from_millis(1)),
        multiplier: bfd.multiplier.clamp(2, u8::MAX.into()) as u8,
    }
}

fn read_timers(timers: &pb::Timers) -> Timers {
    // A missing timer reads as zero, and a periodic timer of zero would cause a busy loop.
    let repeating = |nanos| Duration::from_nanos(nanos).max(Duration::from_millis(1));
    Timers {
        hello: repeating(timers.hello_ns),
        dead: repeating(timers.dead_ns),
        retransmit: repeating(timers.retransmit_ns),
        refresh: repeating(timers.refresh_ns),
        max_age: repeating(timers.max_age_ns),
        update: repeating(timers.update_ns),
        tick: repeating(timers.tick_ns),
        ack_delay: Duration::from_nanos(timers.ack_delay_ns),
        spf_hold: Duration::from_nanos(timers.spf_hold_ns),
        spf_max_hold: Duration::from_nanos(timers.spf_max_hold_ns),
        min_arrival: Duration::from_nanos(timers.min_arrival_ns),
        min_interval: Duration::from_nanos(timers.min_interval_ns),
        hold: Duration::from_nanos(timers.hold_ns),
        keepalive: repeating(timers.keepalive_ns),
        mrai: Duration::from_nanos(timers.mrai_ns),
        pace: Duration::from_nanos(timers.pace_ns),
    }
}

fn read_held_prefix(held: &pb::HeldPrefix) -> Result<HeldPrefix, ConfigError> {
    Ok(HeldPrefix {
        router: held.router.clone(),
        prefix: read_prefix(held.prefix)?,
        cost: Cost(held.cost_milli),
    })
}

pub(crate) fn read_interface(interface: &pb::Interface) -> Result<IpInterface, ConfigError> {
    let address = u8::try_from(interface.prefix_length)
        .ok()
        .and_then(|length| Ipv4Net::new(interface.address.into(), length).ok())
        .ok_or_else(|| {
            let address = Ipv4Addr::from(interface.address);
            ConfigError::Prefix(format!("{address}/{}", interface.prefix_length))
        })?;
    let secondary_networks = interface
        .secondary_networks
        .iter()
        .map(|network| read_prefix(Some(*network)));
    Ok(IpInterface {
        id: interface.id,
        name: interface.name.clone(),
        address,
        address_is_unrouted: interface.address_is_unrouted,
        broadcast: interface.broadcast,
        priority: interface.priority.try_into().unwrap_or(u8::MAX),
        // A loopback device has an MTU above the largest IP packet.
        mtu: interface.mtu.try_into().unwrap_or(u16::MAX),
        area: interface.area.map(Into::into),
        is_passive: interface.passive,
        authentication: interface
            .authentication
            .as_ref()
            .map(read_authentication)
            .transpose()?,
        secondary_networks: secondary_networks.collect::<Result<_, _>>()?,
    })
}

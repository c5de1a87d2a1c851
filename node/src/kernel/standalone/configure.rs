//! Turns a router's configuration, and the host's interfaces as they are now, into settings and ports.

use std::collections::BTreeSet;
use std::time::Duration;

use ipnet::Ipv4Net;
use routefleet_proto::{self as pb, nanos};
use routefleet_topology::Cost;
use routefleet_topology::ospf::{Authentication, InterfaceConfiguration, NetworkType};

use crate::kernel::devices::{Device, Devices};
use crate::ospf_args::{DEFAULT_COST, DEFAULT_PRIORITY, HostRouter};
use crate::ospf_messages;

/// The fixed values of one run of the program.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub(super) seed: u64,
    /// The time of day at the start, which keeps MD5's sequence numbers rising from one run to the next.
    pub(super) started_at_second: u32,
}

fn authentication(
    router: &HostRouter,
    own: &Option<Authentication>,
    run: Run,
) -> Option<pb::OspfAuthentication> {
    let secret = own.as_ref().or(router.configuration.authentication.as_ref())?;
    Some(ospf_messages::authentication(secret, run.started_at_second))
}

/// The timers that cannot be set are those that RFC 2328 gives or suggests.
pub(super) fn timers(router: &HostRouter) -> pb::Timers {
    let second = Duration::from_secs(1);
    pb::Timers {
        hello_ns: nanos(router.hello),
        dead_ns: nanos(router.dead),
        retransmit_ns: nanos(router.retransmit),
        ack_delay_ns: nanos(router.retransmit.min(second) / 4),
        refresh_ns: nanos(second * 1800),
        spf_hold_ns: nanos(second / 20),
        spf_max_hold_ns: nanos(second),
        min_arrival_ns: nanos(second),
        min_interval_ns: nanos(second * 5),
        ..Default::default()
    }
}

pub(super) fn settings(router: &HostRouter, restart: pb::GracefulRestart, run: Run) -> pb::Settings {
    let configuration = &router.configuration;
    let name = router.id.to_string();
    let areas = configuration
        .areas
        .iter()
        .map(|(id, area)| ospf_messages::area(*id, area, area.default_cost.unwrap_or(Cost::ONE)));
    let virtual_links = configuration.virtual_links.iter().map(|link| pb::VirtualLink {
        neighbor: link.id.into(),
        transit_area: link.area.0,
        authentication: authentication(router, &link.authentication, run),
    });
    let prefixes = configuration
        .prefixes
        .iter()
        .map(|held| ospf_messages::held_prefix(name.clone(), held.prefix, held.cost, held.origin));
    let ospf = pb::OspfSettings {
        area: router.area().0,
        cost_unit_milli: Cost::ONE.0,
        areas: areas.collect(),
        virtual_links: virtual_links.collect(),
        drained: configuration.drain,
        graceful_restart: Some(restart),
        ..Default::default()
    };
    pb::Settings {
        prefixes: prefixes.collect(),
        name,
        protocol: "ospf".into(),
        incarnation: 1,
        seed: run.seed,
        timers: Some(timers(router)),
        ospf: Some(ospf),
        ..Default::default()
    }
}

pub(super) fn find<'a>(devices: &'a Devices, name: &str) -> Option<(u32, &'a Device)> {
    let (id, device) = devices.iter().find(|(_, device)| device.name == name)?;
    Some((*id, device))
}

/// `None` while the interface is missing, or has no address.
pub(super) fn port(
    router: &HostRouter,
    wanted: &InterfaceConfiguration,
    devices: &Devices,
    run: Run,
) -> Option<pb::Port> {
    let (id, device) = find(devices, &wanted.name)?;
    let address = device.address?;
    let is_shared = !device.is_point_to_point && address.prefix_len() < 32;
    let mut secondary_networks: BTreeSet<Ipv4Net> =
        device.further_addresses.iter().map(Ipv4Net::trunc).collect();
    secondary_networks.remove(&address.trunc());
    let interface = pb::Interface {
        id,
        name: wanted.name.clone(),
        address: address.addr().into(),
        prefix_length: address.prefix_len().into(),
        broadcast: wanted
            .network
            .map_or(is_shared, |network| network == NetworkType::Broadcast),
        priority: wanted.priority.unwrap_or(DEFAULT_PRIORITY).into(),
        mtu: device.mtu,
        area: Some(router.area_of(wanted).0),
        passive: wanted.passive,
        authentication: authentication(router, &wanted.authentication, run),
        secondary_networks: secondary_networks.into_iter().map(Into::into).collect(),
        ..Default::default()
    };
    Some(pb::Port {
        id,
        cost_milli: u64::from(wanted.cost.unwrap_or(DEFAULT_COST)) * Cost::ONE.0,
        enabled: true,
        interface: Some(interface),
        ..Default::default()
    })
}

//! Reads the kernel's main routing table, and keeps this router's routes in it.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::Ipv4Addr;
use std::time::Duration;

use ipnet::Ipv4Net;
use netlink_packet_core::{NLM_F_CREATE, NLM_F_REPLACE};
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteFlags, RouteHeader, RouteMessage, RouteNextHop, RouteNextHopFlags,
    RouteProtocol, RouteScope, RouteType,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};
use routefleet_routing::{Gateway, IpRoutes, Time};

use super::devices::Devices;
use super::netlink::Netlink;

const RETRY_INTERVAL: Duration = Duration::from_secs(1);

fn gateway(attributes: &[RouteAttribute], interface: u32) -> Option<Gateway> {
    attributes.iter().find_map(|attribute| match attribute {
        RouteAttribute::Gateway(RouteAddress::Inet(address)) => Some(Gateway {
            interface,
            address: *address,
        }),
        // BGP over unnumbered links has IPv6 gateways.
        RouteAttribute::Via(_) => Some(Gateway {
            interface,
            address: Ipv4Addr::UNSPECIFIED,
        }),
        _ => None,
    })
}

fn parse(route: &RouteMessage) -> Option<(Ipv4Net, Vec<Gateway>)> {
    let mut destination = Ipv4Addr::UNSPECIFIED;
    let mut gateways = Vec::new();
    for attribute in &route.attributes {
        match attribute {
            RouteAttribute::Destination(RouteAddress::Inet(address)) => destination = *address,
            RouteAttribute::Oif(interface) if !route.header.flags.contains(RouteFlags::Dead) => {
                gateways.extend(gateway(&route.attributes, *interface));
            }
            RouteAttribute::MultiPath(hops) => {
                let alive = hops
                    .iter()
                    .filter(|hop| !hop.flags.contains(RouteNextHopFlags::Dead));
                gateways.extend(alive.filter_map(|hop| gateway(&hop.attributes, hop.interface_index)));
            }
            _ => {}
        }
    }
    gateways.sort();
    Some((
        Ipv4Net::new(destination, route.header.destination_prefix_length).ok()?,
        gateways,
    ))
}

fn dump(netlink: &Netlink) -> io::Result<impl Iterator<Item = RouteMessage>> {
    let mut request = RouteMessage::default();
    request.header.address_family = AddressFamily::Inet;
    let messages = netlink.dump(Message::GetRoute(request))?.into_iter();
    Ok(messages.filter_map(|message| match message {
        Message::NewRoute(route) => Some(route),
        _ => None,
    }))
}

/// The routes that carry this router's protocol number.
fn read_own(netlink: &Netlink, mark: u8) -> io::Result<IpRoutes> {
    let own = dump(netlink)?.filter(|route| {
        route.header.table == RouteHeader::RT_TABLE_MAIN && route.header.protocol == RouteProtocol::from(mark)
    });
    Ok(own.filter_map(|route| parse(&route)).collect())
}

/// What the kernel does with the packets for a prefix.
pub(super) enum KernelRoute {
    Via(Vec<Gateway>),
    /// It takes them itself, or sends them straight onto a link.
    Connected,
    Discard,
}

/// The routes that the kernel uses, whoever installed them.
pub(super) fn read_in_use(netlink: &Netlink) -> io::Result<BTreeMap<Ipv4Net, KernelRoute>> {
    let mut routes = BTreeMap::new();
    for message in dump(netlink)?.filter(|route| !route.header.flags.contains(RouteFlags::Dead)) {
        let Some((prefix, gateways)) = parse(&message) else {
            continue;
        };
        let header = message.header;
        let route = match header.kind {
            RouteType::Local => {
                routes.insert(prefix, KernelRoute::Connected);
                continue;
            }
            _ if header.table != RouteHeader::RT_TABLE_MAIN => continue,
            RouteType::BlackHole | RouteType::Unreachable => KernelRoute::Discard,
            RouteType::Unicast if !gateways.is_empty() => KernelRoute::Via(gateways),
            RouteType::Unicast if header.scope == RouteScope::Link => KernelRoute::Connected,
            _ => continue,
        };
        // Of two routes to one prefix in the main table, the kernel lists first the one that it uses.
        routes.entry(prefix).or_insert(route);
    }
    Ok(routes)
}

/// Without gateways, the route is a discard route.
fn message(prefix: &Ipv4Net, gateways: &[Gateway], mark: u8) -> RouteMessage {
    let mut route = RouteMessage::default();
    route.header = RouteHeader {
        address_family: AddressFamily::Inet,
        destination_prefix_length: prefix.prefix_len(),
        table: RouteHeader::RT_TABLE_MAIN,
        protocol: mark.into(),
        scope: RouteScope::Universe,
        kind: if gateways.is_empty() {
            RouteType::BlackHole
        } else {
            RouteType::Unicast
        },
        ..Default::default()
    };
    let hops = gateways.iter().map(|gateway| {
        let mut hop = RouteNextHop::default();
        hop.interface_index = gateway.interface;
        hop.flags = RouteNextHopFlags::Onlink;
        hop.attributes
            .push(RouteAttribute::Gateway(RouteAddress::Inet(gateway.address)));
        hop
    });
    route.attributes = vec![
        RouteAttribute::Destination(RouteAddress::Inet(prefix.addr())),
        RouteAttribute::Priority(mark.into()),
    ];
    if !gateways.is_empty() {
        route.attributes.push(RouteAttribute::MultiPath(hops.collect()));
    }
    route
}

/// Matches this router's route to a prefix, whatever its type and gateways.
fn removal(prefix: &Ipv4Net, mark: u8) -> Message {
    let mut route = message(prefix, &[], mark);
    route.header.kind = RouteType::Unspec;
    Message::DelRoute(route)
}

/// The prefixes to which no route is installed. A host's own routes to them may have any metric, and must win.
pub(super) fn reserved_prefixes(devices: &Devices, accepts_default: bool) -> BTreeSet<Ipv4Net> {
    let working = devices.values().filter(|device| device.has_carrier);
    let mut reserved: BTreeSet<Ipv4Net> = working.flat_map(|device| device.networks.clone()).collect();
    if !accepts_default {
        reserved.insert(Ipv4Net::default());
    }
    reserved
}

/// Keeps this router's routes installed in the kernel.
pub(super) struct RouteInstaller {
    /// The protocol number and the metric of the routes.
    mark: u8,
    /// `None` until the router has a table. Through a graceful restart, the routes of the last run stay.
    wanted: Option<IpRoutes>,
    /// The prefixes for which the host's own routes must not be displaced.
    reserved: BTreeSet<Ipv4Net>,
    /// `None`: unknown. An earlier run may have left routes, and the kernel drops some when a link goes down.
    installed: Option<IpRoutes>,
    /// When to retry the routes that the kernel refused.
    retry_at: Option<Time>,
}

impl RouteInstaller {
    pub(super) fn new(mark: u8) -> Self {
        RouteInstaller {
            mark,
            wanted: None,
            reserved: BTreeSet::new(),
            installed: None,
            retry_at: None,
        }
    }

    pub(super) fn forget_installed(&mut self) {
        self.installed = None;
    }

    pub(super) fn reserve(&mut self, prefixes: BTreeSet<Ipv4Net>) {
        self.reserved = prefixes;
        self.forget_installed();
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.retry_at
    }

    /// Makes the kernel's routes match the wanted table, which `new` replaces if given. Returns the error for a refused
    /// route, unless the previous attempt also had a refusal.
    pub(super) fn install(
        &mut self,
        now: Time,
        netlink: &Netlink,
        new: Option<IpRoutes>,
    ) -> io::Result<Option<io::Error>> {
        let is_retry_due = self.retry_at.is_some_and(|due| due <= now);
        match new {
            Some(new) => self.wanted = Some(new),
            None if self.installed.is_some() && !is_retry_due => return Ok(None),
            None => {}
        }
        let Some(mut wanted) = self.wanted.clone() else {
            return Ok(None);
        };
        wanted.retain(|prefix, _| !self.reserved.contains(prefix));
        let old = match self.installed.take() {
            Some(installed) => installed,
            None => read_own(netlink, self.mark)?,
        };
        let changed = wanted
            .iter()
            .filter(|(prefix, gateways)| old.get(prefix) != Some(gateways));
        let changed = changed.map(|(prefix, gateways)| {
            (
                Message::NewRoute(message(prefix, gateways, self.mark)),
                NLM_F_CREATE | NLM_F_REPLACE,
            )
        });
        let gone = old.keys().filter(|prefix| !wanted.contains_key(prefix));
        let errors = netlink.change_all(changed.chain(gone.map(|prefix| (removal(prefix, self.mark), 0))))?;
        // Deleting a route that the kernel has already dropped gives ESRCH, which counts as success.
        let refusal = errors
            .into_iter()
            .find(|error| error.raw_os_error() != Some(nix::libc::ESRCH));

        let was_refused_before = self.retry_at.is_some();
        self.retry_at = refusal.is_some().then(|| now + RETRY_INTERVAL);
        self.installed = Some(if refusal.is_some() {
            read_own(netlink, self.mark)?
        } else {
            wanted
        });
        Ok(if was_refused_before { None } else { refusal })
    }
}

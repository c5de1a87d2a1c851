//! Reads the kernel's main routing table, and keeps this router's routes in it.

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

use super::netlink::Netlink;

/// The protocol number and the metric of this router's routes; 89 is OSPF's IP protocol number. FRR, BIRD and static
/// routes use neither value by default, so their routes are never replaced or removed.
const MARK: u8 = 89;
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

fn gateway(attributes: &[RouteAttribute], interface: u32) -> Option<Gateway> {
    attributes.iter().find_map(|attribute| match attribute {
        RouteAttribute::Gateway(RouteAddress::Inet(address)) => Some(Gateway {
            interface,
            address: *address,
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

#[derive(Clone, Copy)]
pub(super) enum RouteFilter {
    /// Every route that has a live gateway, whoever installed it.
    ViaGateway,
    /// The routes that carry this router's protocol number.
    Own,
}

/// Reads routes from the kernel's main table.
pub(super) fn read(netlink: &Netlink, filter: RouteFilter) -> io::Result<IpRoutes> {
    let mut request = RouteMessage::default();
    request.header.address_family = AddressFamily::Inet;
    let mut routes = IpRoutes::new();
    for message in netlink.dump(Message::GetRoute(request))? {
        if let Message::NewRoute(route) = message
            && route.header.table == RouteHeader::RT_TABLE_MAIN
            && let Some((prefix, gateways)) = parse(&route)
        {
            let is_wanted = match filter {
                RouteFilter::ViaGateway => !gateways.is_empty(),
                RouteFilter::Own => route.header.protocol == RouteProtocol::from(MARK),
            };
            if is_wanted {
                // Of two routes to one prefix, the kernel lists first the one that it uses.
                routes.entry(prefix).or_insert(gateways);
            }
        }
    }
    Ok(routes)
}

fn message(prefix: &Ipv4Net, gateways: &[Gateway]) -> RouteMessage {
    let mut route = RouteMessage::default();
    route.header = RouteHeader {
        address_family: AddressFamily::Inet,
        destination_prefix_length: prefix.prefix_len(),
        table: RouteHeader::RT_TABLE_MAIN,
        protocol: MARK.into(),
        scope: RouteScope::Universe,
        kind: RouteType::Unicast,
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
        RouteAttribute::Priority(MARK.into()),
    ];
    if !gateways.is_empty() {
        route.attributes.push(RouteAttribute::MultiPath(hops.collect()));
    }
    route
}

/// Keeps this router's routes installed in the kernel.
#[derive(Default)]
pub(super) struct RouteInstaller {
    wanted: IpRoutes,
    /// `None`: unknown. An earlier run may have left routes, and the kernel drops some when a link goes down.
    installed: Option<IpRoutes>,
    /// When to retry the routes that the kernel refused.
    retry_at: Option<Time>,
}

impl RouteInstaller {
    pub(super) fn forget_installed(&mut self) {
        self.installed = None;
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
            Some(new) => self.wanted = new,
            None if self.installed.is_some() && !is_retry_due => return Ok(None),
            None => {}
        }
        let old = match self.installed.take() {
            Some(installed) => installed,
            None => read(netlink, RouteFilter::Own)?,
        };
        let changed = self
            .wanted
            .iter()
            .filter(|(prefix, gateways)| old.get(prefix) != Some(gateways));
        let changed = changed.map(|(prefix, gateways)| {
            (
                Message::NewRoute(message(prefix, gateways)),
                NLM_F_CREATE | NLM_F_REPLACE,
            )
        });
        let gone = old.keys().filter(|prefix| !self.wanted.contains_key(prefix));
        let errors = netlink
            .change_all(changed.chain(gone.map(|prefix| (Message::DelRoute(message(prefix, &[])), 0))))?;
        // Deleting a route that the kernel has already dropped gives ESRCH, which counts as success.
        let refusal = errors
            .into_iter()
            .find(|error| error.raw_os_error() != Some(nix::libc::ESRCH));

        let was_refused_before = self.retry_at.is_some();
        self.retry_at = refusal.is_some().then(|| now + RETRY_INTERVAL);
        self.installed = Some(if refusal.is_some() {
            read(netlink, RouteFilter::Own)?
        } else {
            self.wanted.clone()
        });
        Ok(if was_refused_before { None } else { refusal })
    }
}

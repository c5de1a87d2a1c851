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

/// The protocol number and the metric of this router's routes, after OSPF's number in IP. Neither is one that FRR,
/// BIRD or a static route has by default, so theirs are never replaced or removed.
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

/// The routes of the main table that lead through a gateway, or only this router's own.
pub(super) fn read(netlink: &Netlink, only_own: bool) -> io::Result<IpRoutes> {
    let mut request = RouteMessage::default();
    request.header.address_family = AddressFamily::Inet;
    let mut routes = IpRoutes::new();
    for message in netlink.dump(Message::GetRoute(request))? {
        if let Message::NewRoute(route) = message
            && route.header.table == RouteHeader::RT_TABLE_MAIN
            && (!only_own || route.header.protocol == RouteProtocol::from(MARK))
            && let Some((prefix, gateways)) =
                parse(&route).filter(|(_, gateways)| only_own || !gateways.is_empty())
        {
            // Of two routes to one prefix, the kernel lists first the one that it uses.
            routes.entry(prefix).or_insert(gateways);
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

/// This router's routes in the kernel.
#[derive(Default)]
pub(super) struct RouteInstaller {
    wanted: IpRoutes,
    /// `None`: unknown. An earlier run may have left routes, and the kernel drops some when a link goes down.
    installed: Option<IpRoutes>,
    /// When to try again for what the kernel has refused.
    retry_at: Option<Time>,
}

impl RouteInstaller {
    pub(super) fn forget_installed(&mut self) {
        self.installed = None;
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.retry_at
    }

    /// Brings the kernel in line, with a new table if there is one. Returns why the kernel refused a route, unless
    /// it had refused one the last time too.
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
        let old = self.installed.take().map_or_else(|| read(netlink, true), Ok)?;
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
        // A route that the kernel has already dropped cannot be removed, which is as good.
        let refusal = errors
            .into_iter()
            .find(|error| error.raw_os_error() != Some(nix::libc::ESRCH));

        let was_refused_before = self.retry_at.is_some();
        self.retry_at = refusal.is_some().then(|| now + RETRY_INTERVAL);
        self.installed = Some(if refusal.is_some() {
            read(netlink, true)?
        } else {
            self.wanted.clone()
        });
        Ok(refusal.filter(|_| !was_refused_before))
    }
}

//! Puts the prefixes that a router holds into its namespace, so that the kernel answers for every address in them.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use netlink_packet_core::NLM_F_CREATE;
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteHeader, RouteMessage, RouteProtocol, RouteScope, RouteType,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};
use routefleet_proto::{self as pb, RouterKind};

use super::wiring::{LOOPBACK, add_address, add_dummy_interface, link};
use crate::kernel::devices::Devices;
use crate::kernel::netlink::Netlink;

const LOCAL_TABLE: u8 = 255;
const INTERFACE_STEM: &str = "pfx";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum HeldRoute {
    /// The kernel takes the prefix's packets for itself.
    Local(Ipv4Net),
    /// A route in the main table, for FRR to redistribute. The local route wins over it.
    ForRedistribution(Ipv4Net),
}

impl HeldRoute {
    fn message(self) -> RouteMessage {
        let (prefix, table, scope, kind) = match self {
            HeldRoute::Local(prefix) => (prefix, LOCAL_TABLE, RouteScope::Host, RouteType::Local),
            HeldRoute::ForRedistribution(prefix) => (
                prefix,
                RouteHeader::RT_TABLE_MAIN,
                RouteScope::Universe,
                RouteType::BlackHole,
            ),
        };
        let mut route = RouteMessage::default();
        route.header = RouteHeader {
            address_family: AddressFamily::Inet,
            destination_prefix_length: prefix.prefix_len(),
            table,
            protocol: RouteProtocol::Boot,
            scope,
            kind,
            ..Default::default()
        };
        route
            .attributes
            .push(RouteAttribute::Destination(RouteAddress::Inet(prefix.addr())));
        if kind == RouteType::Local {
            route.attributes.push(RouteAttribute::Oif(LOOPBACK));
        }
        route
    }
}

pub(super) fn held_by(settings: &pb::Settings) -> impl Iterator<Item = (Ipv4Net, &pb::HeldPrefix)> {
    settings
        .prefixes
        .iter()
        .filter_map(|held| Some((held.prefix?.checked()?, held)))
}

pub(super) fn subnet_of(interface: &pb::Interface) -> Option<Ipv4Net> {
    let address = Ipv4Net::new(interface.address.into(), interface.prefix_length.try_into().ok()?).ok()?;
    (address.prefix_len() < 32).then(|| address.trunc())
}

/// FRR advertises a network only as that of an interface, so each of its prefixes gets one.
pub(super) fn interface_name(prefix: Ipv4Net) -> String {
    format!(
        "{INTERFACE_STEM}{:08x}-{}",
        prefix.addr().to_bits(),
        prefix.prefix_len()
    )
}

/// Gives a prefix's interface its last host address, which is the least likely to be in a longer prefix.
pub(super) fn set_address(netlink: &Netlink, index: u32, prefix: Ipv4Net) -> io::Result<()> {
    let address: Ipv4Addr = prefix.hosts().next_back().unwrap_or(prefix.addr());
    add_address(netlink, index, [address; 2], prefix.prefix_len())
}

#[derive(Default)]
pub(super) struct HeldPrefixes {
    installed: BTreeSet<HeldRoute>,
}

impl HeldPrefixes {
    /// Makes one pass. Like the wiring, it has to be called again when a device changes.
    pub(super) fn reconcile(
        &mut self,
        netlink: &Netlink,
        configure: &pb::Configure,
        devices: &Devices,
    ) -> io::Result<()> {
        let Some(settings) = &configure.settings else {
            return Ok(());
        };
        let is_frr_with_ospf = settings.bgp.is_none()
            && settings
                .ospf
                .as_ref()
                .is_some_and(|ospf| ospf.kind() == RouterKind::Frr);
        let mut routes = BTreeSet::new();
        let mut interfaces = BTreeMap::new();
        for (prefix, held) in held_by(settings) {
            routes.insert(HeldRoute::Local(prefix));
            if is_frr_with_ospf && held.external_type != 0 {
                routes.insert(HeldRoute::ForRedistribution(prefix));
            } else if is_frr_with_ospf {
                interfaces.insert(interface_name(prefix), prefix);
            }
        }
        // A probe for a link's subnet as a whole is sent to its network address.
        for interface in configure.ports.iter().filter_map(|port| port.interface.as_ref()) {
            let has_carrier = devices
                .get(&interface.id)
                .is_some_and(|device| device.has_carrier);
            if let Some(subnet) =
                subnet_of(interface).filter(|subnet| has_carrier && subnet.prefix_len() < 31)
            {
                routes.insert(HeldRoute::Local(subnet.network().into()));
            }
        }
        self.set_routes(netlink, routes)?;
        set_interfaces(netlink, interfaces, devices)
    }

    fn set_routes(&mut self, netlink: &Netlink, wanted: BTreeSet<HeldRoute>) -> io::Result<()> {
        for route in &self.installed - &wanted {
            netlink.change(Message::DelRoute(route.message()), 0)?;
            self.installed.remove(&route);
        }
        for route in &wanted - &self.installed {
            netlink.change(Message::NewRoute(route.message()), NLM_F_CREATE)?;
            self.installed.insert(route);
        }
        Ok(())
    }
}

fn set_interfaces(
    netlink: &Netlink,
    mut wanted: BTreeMap<String, Ipv4Net>,
    devices: &Devices,
) -> io::Result<()> {
    for (&index, device) in devices {
        match wanted.remove(&device.name) {
            Some(prefix) if device.address.is_none() => set_address(netlink, index, prefix)?,
            None if device.name.starts_with(INTERFACE_STEM) => {
                netlink.change(Message::DelLink(link(index, Vec::new())), 0)?;
            }
            _ => {}
        }
    }
    for name in wanted.into_keys() {
        add_dummy_interface(netlink, &name)?;
    }
    Ok(())
}

//! Gives a device the interfaces, addresses and routes of its start-up lines.
//!
//! Each is set when its interface appears, and not kept up. So a user can change them from inside the device.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use ipnet::Ipv4Net;
use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL};
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteHeader, RouteMessage, RouteProtocol, RouteScope, RouteType,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};
use routefleet_proto as pb;
use routefleet_topology::device::startup::{Startup, StaticRoute};

use super::wiring::{add_address, add_dummy_interface};
use crate::kernel::devices::{Device, Devices};
use crate::kernel::netlink::Netlink;

fn find<'a>(devices: &'a Devices, name: &str) -> Option<(u32, &'a Device)> {
    let (index, device) = devices.iter().find(|(_, device)| device.name == name)?;
    Some((*index, device))
}

/// `None` while the route's interface does not exist.
fn route_message(route: &StaticRoute, devices: &Devices) -> Option<RouteMessage> {
    let (kind, scope) = match (route.gateway, &route.interface) {
        (Some(_), _) => (RouteType::Unicast, RouteScope::Universe),
        (None, Some(_)) => (RouteType::Unicast, RouteScope::Link),
        (None, None) => (RouteType::BlackHole, RouteScope::Universe),
    };
    let mut message = RouteMessage::default();
    message.header = RouteHeader {
        address_family: AddressFamily::Inet,
        destination_prefix_length: route.prefix.prefix_len(),
        table: RouteHeader::RT_TABLE_MAIN,
        protocol: RouteProtocol::Boot,
        scope,
        kind,
        ..Default::default()
    };
    message.attributes = vec![
        RouteAttribute::Destination(RouteAddress::Inet(route.prefix.addr())),
        RouteAttribute::Priority(route.metric),
    ];
    message.attributes.extend(
        route
            .gateway
            .map(|gateway| RouteAttribute::Gateway(RouteAddress::Inet(gateway))),
    );
    if let Some(name) = &route.interface {
        message
            .attributes
            .push(RouteAttribute::Oif(find(devices, name)?.0));
    }
    Some(message)
}

#[derive(Default)]
pub(super) struct DeviceStartup {
    startup: Startup,
    added_interfaces: BTreeSet<String>,
    /// Each with the hardware address of its interface, which tells that from a later one of the same name.
    added_addresses: BTreeSet<(Vec<u8>, Ipv4Net)>,
    /// Some of those have not been announced a second time.
    has_new_addresses: bool,
    /// The interfaces as they were when the routes were last tried.
    routes_tried_with: Devices,
    /// The hardware address of each enabled interface that has been seen up, by its index.
    raised: BTreeMap<u32, Vec<u8>>,
}

impl DeviceStartup {
    pub(super) fn set_lines(&mut self, lines: &[String]) {
        let startup = Startup::new(lines);
        if startup.routes != self.startup.routes {
            self.routes_tried_with.clear();
        }
        self.startup = startup;
    }

    /// The interfaces that the lab has brought up, and someone in the device has taken down.
    pub(super) fn interfaces_taken_down(&mut self, ports: &[pb::Port], devices: &Devices) -> BTreeSet<u32> {
        let mut taken_down = BTreeSet::new();
        for port in ports {
            match devices.get(&port.id).filter(|_| port.enabled) {
                None => {
                    self.raised.remove(&port.id);
                }
                Some(device) if device.is_up => {
                    self.raised.insert(port.id, device.hardware_address.clone());
                }
                Some(device) if self.raised.get(&port.id) == Some(&device.hardware_address) => {
                    taken_down.insert(port.id);
                }
                Some(_) => {}
            }
        }
        taken_down
    }

    /// Makes one pass. Like the wiring, it has to be called again when an interface changes.
    pub(super) fn reconcile(&mut self, netlink: &Netlink, devices: &Devices) -> io::Result<()> {
        for name in &self.startup.dummy_interfaces {
            if self.added_interfaces.insert(name.clone()) && find(devices, name).is_none() {
                add_dummy_interface(netlink, name)?;
            }
        }
        for (name, address) in &self.startup.addresses {
            // FRR 8.4's zebra can crash if a subnet comes and goes with the carrier that a new veth seems to have.
            let Some((index, device)) = find(devices, name).filter(|(_, device)| device.has_carrier) else {
                continue;
            };
            let added = (device.hardware_address.clone(), *address);
            if !self.added_addresses.contains(&added) {
                add_address(netlink, index, [address.addr(); 2], address.prefix_len())?;
                self.added_addresses.insert(added);
                self.has_new_addresses = true;
            }
        }
        // The kernel refuses a route until its gateway is on a working interface, and drops it when that goes down.
        if self.routes_tried_with != *devices {
            self.routes_tried_with.clone_from(devices);
            let routes = self
                .startup
                .routes
                .iter()
                .filter_map(|route| route_message(route, devices));
            netlink.change_all(routes.map(|route| (Message::NewRoute(route), NLM_F_CREATE | NLM_F_EXCL)))?;
        }
        Ok(())
    }

    /// Announces new addresses once more. FRR 8.4 forgets an address that it hears of before its interface.
    pub(super) fn repeat_new_addresses(&mut self, netlink: &Netlink) {
        if !std::mem::take(&mut self.has_new_addresses) {
            return;
        }
        let Ok(devices) = crate::kernel::devices::read(netlink) else {
            return;
        };
        for (name, address) in &self.startup.addresses {
            if let Some((index, _)) =
                find(&devices, name).filter(|(_, device)| device.addresses().any(|own| own == *address))
            {
                // If the interface has gone meanwhile, so has the need.
                let _ = add_address(netlink, index, [address.addr(); 2], address.prefix_len());
            }
        }
    }
}

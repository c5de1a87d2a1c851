//! Names the interfaces of devices, and gives addresses to the links whose ends have none of their own.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::device_state::{DeviceAddress, DeviceInterface, DeviceState, LOOPBACK_INTERFACE};
use super::state::Network;
use crate::addresses;
use crate::device::frr;
use crate::device::startup::Startup;
use crate::ids::{LinkId, NodeId};
use crate::lab::Lab;
use crate::ospf::NetworkType;
use crate::settings::RouterKind;

impl Network {
    /// A host that is attached to a device is one too, since it needs an address in that device's subnet.
    pub(super) fn add_devices_of(&mut self, lab: &Lab) {
        let at_devices = lab
            .links
            .iter()
            .filter(|link| link.ends.iter().any(|end| lab.devices.contains_key(end)));
        let hosts = at_devices
            .flat_map(|link| &link.ends)
            .filter(|end| self.id(end).is_some_and(|end| self.is_host(end)));
        let names: Vec<&String> = hosts.chain(lab.devices.keys()).collect();
        for name in names {
            let Some(node) = self.id(name) else { continue };
            let state = DeviceState {
                device: lab.devices.get(name).cloned().unwrap_or_default(),
                ..DeviceState::default()
            };
            self.devices_mut().insert(node, state);
            self.ospf_mut()
                .set_loopback(node, addresses::of_device_without_loopback(node));
        }
    }

    /// The addresses that a device's own lines and files give it, each with the name of its interface.
    fn written_addresses(&self, node: NodeId) -> Vec<(String, Ipv4Net)> {
        let Some(device) = self.device(node) else {
            return Vec::new();
        };
        let mut addresses = Startup::new(&device.startup).addresses;
        if self.node(node).kind == RouterKind::Frr {
            addresses.extend(frr::addresses(device));
        }
        addresses
    }

    /// Each end of these links, with the id of its interface.
    fn interfaces_on(&self, links: &[LinkId]) -> BTreeMap<NodeId, u32> {
        let wires = links.iter().filter_map(|link| Some((*link, self.wire(*link)?)));
        let ends =
            wires.flat_map(|(link, wire)| wire.ends.map(|end| (end, self.interface(link, wire, end).id)));
        ends.collect()
    }

    /// Gives the devices on one link or segment their interfaces. Those that `names` does not list get the next free
    /// name.
    pub(super) fn name_interfaces(&mut self, links: &[LinkId], names: &BTreeMap<NodeId, String>) {
        for (end, id) in self.interfaces_on(links) {
            if let Some(state) = self.devices_mut().get_mut(&end) {
                let interface = DeviceInterface {
                    name: names
                        .get(&end)
                        .cloned()
                        .unwrap_or_else(|| state.free_interface_name()),
                    takes_link_address: false,
                };
                state.interfaces.insert(id, interface);
            }
        }
    }

    /// Settles the addresses on one link or segment, whose interfaces have their names. If the lab has stated those
    /// names and no subnet, the devices are left to set their addresses themselves.
    pub(super) fn address_interfaces(&mut self, links: &[LinkId], has_stated_names: bool) {
        let ends = self.interfaces_on(links);
        let has_subnet = links.iter().any(|link| {
            self.ospf()
                .links
                .get(link)
                .is_some_and(|options| options.subnet.is_some())
        });
        let device_count = ends.keys().filter(|end| self.device(**end).is_some()).count();
        if device_count == 0 || (has_stated_names && !has_subnet && device_count == ends.len()) {
            return;
        }
        let mut written = BTreeMap::new();
        for (&end, &id) in &ends {
            let name = self.interface_name(end, id);
            let on_link = self
                .written_addresses(end)
                .into_iter()
                .find(|(interface, _)| Some(&**interface) == name);
            written.extend(on_link.map(|(_, address)| (end, address)));
        }
        if !has_subnet {
            self.take_written_subnet(links, ends.keys().copied(), &written);
        }
        for link in links {
            // FRR and BIRD take an Ethernet interface for a broadcast network.
            let options = self.ospf_mut().links.entry(*link).or_default();
            options.network.get_or_insert(NetworkType::Broadcast);
            self.add_subnet_of(*link);
        }
        for (end, id) in ends {
            if let Some(interface) = self
                .devices_mut()
                .get_mut(&end)
                .and_then(|state| state.interfaces.get_mut(&id))
            {
                interface.takes_link_address = !written.contains_key(&end);
            }
        }
    }

    /// If an end has an address of its own, the others get the first free ones of its subnet.
    fn take_written_subnet(
        &mut self,
        links: &[LinkId],
        ends: impl Iterator<Item = NodeId>,
        written: &BTreeMap<NodeId, Ipv4Net>,
    ) {
        let Some(subnet) = written.values().next().map(Ipv4Net::trunc) else {
            return;
        };
        let taken: BTreeSet<Ipv4Addr> = written.values().map(Ipv4Net::addr).collect();
        let mut free = subnet.hosts().filter(|address| !taken.contains(address));
        let with_address = |end| Some((end, written.get(&end).map(Ipv4Net::addr).or_else(|| free.next())?));
        let Some(addresses) = ends
            .map(with_address)
            .collect::<Option<BTreeMap<NodeId, Ipv4Addr>>>()
        else {
            return;
        };
        for link in links {
            let Some(ends) = self.wire(*link).map(|wire| wire.ends) else {
                continue;
            };
            let options = self.ospf_mut().links.entry(*link).or_default();
            options.subnet = Some(subnet);
            options.addresses = ends.map(|end| addresses[&end]).into();
        }
    }

    /// Takes the addresses that the devices should have, until they have reported those that they do have.
    pub(super) fn expect_written_addresses(&mut self) {
        for node in self.ids() {
            let Some(state) = self.devices().get(&node) else {
                continue;
            };
            let of_lab = Startup::new(&self.startup_lines(node)).addresses;
            let mut addresses = Vec::new();
            for (name, address) in of_lab.into_iter().chain(self.written_addresses(node)) {
                let on_link = state
                    .interfaces
                    .iter()
                    .find(|(_, interface)| interface.name == name);
                let interface = match on_link {
                    Some((id, _)) => *id,
                    None if name == "lo" => LOOPBACK_INTERFACE,
                    None => LOOPBACK_INTERFACE + 1,
                };
                addresses.push(DeviceAddress {
                    interface,
                    address,
                    is_up: true,
                });
            }
            self.set_device_addresses(node, addresses);
        }
    }
}

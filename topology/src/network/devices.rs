//! The queries of a [`Network`] about devices, and what it learns from their reports.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::device_state::{DeviceAddress, LOOPBACK_INTERFACE};
use super::parts::NodeState;
use super::prefixes::MAX_PREFIXES;
use super::state::Network;
use crate::device::Device;
use crate::ids::NodeId;

impl Network {
    /// Whether users configure any router or host themselves, so that nobody knows the right tables.
    pub fn has_devices(&self) -> bool {
        !self.devices().is_empty()
    }

    pub fn device_ids(&self) -> impl Iterator<Item = NodeId> {
        self.devices().keys().copied()
    }

    pub fn device(&self, node: NodeId) -> Option<&Device> {
        Some(&self.devices().get(&node)?.device)
    }

    /// Whether a process of this node takes commands now. Only in a kernel does a host have one.
    pub fn takes_commands(&self, node: NodeId) -> bool {
        match self.node(node).state {
            NodeState::Running => true,
            NodeState::Host => self.runtime().forwards_in_kernel,
            _ => false,
        }
    }

    /// The nodes that take commands.
    pub fn processes(&self) -> impl Iterator<Item = NodeId> {
        self.ids().filter(|node| self.takes_commands(*node))
    }

    /// Whether a node runs a routing protocol, or may.
    pub fn runs_routing(&self, node: NodeId) -> bool {
        !self.is_host(node) && self.device(node).is_none_or(|device| !device.files.is_empty())
    }

    /// The name of a device's interface with this id.
    pub fn interface_name(&self, node: NodeId, id: u32) -> Option<&str> {
        Some(&self.devices().get(&node)?.interfaces.get(&id)?.name)
    }

    /// The start-up lines of a device or a host in a kernel: those that the lab adds, and then its own.
    pub fn startup_lines(&self, node: NodeId) -> Vec<String> {
        let state = self.devices().get(&node);
        let own_lines = state.map_or(&[][..], |state| &state.device.startup);
        let mut lines = Vec::new();
        if state.is_some() && !self.loopback(node).is_loopback() {
            lines.push(format!("ip address add {}/32 dev lo", self.loopback(node)));
        }
        for (link, wire) in self.links_of(node) {
            let own = self.interface(link, wire, node);
            let named = state.and_then(|state| state.interfaces.get(&own.id));
            if let Some(interface) = named.filter(|interface| interface.takes_link_address) {
                lines.push(format!("ip address add {} dev {}", own.address, interface.name));
            }
            if self.is_host(node)
                && own_lines.is_empty()
                && named.is_none_or(|interface| interface.takes_link_address)
            {
                let gateway = self.interface(link, wire, wire.far_end(node)).address.addr();
                lines.push(format!("ip route add default via {gateway} metric {}", link.0));
            }
        }
        lines.dedup();
        lines.extend_from_slice(own_lines);
        lines
    }

    /// A node's addresses, those of its loopback first, each with whether it is on the loopback.
    pub fn addresses_of(&self, node: NodeId) -> Vec<(Ipv4Addr, bool)> {
        match self.devices().get(&node) {
            Some(state) => state
                .addresses
                .iter()
                .map(|own| (own.address.addr(), own.interface == LOOPBACK_INTERFACE))
                .collect(),
            None => vec![(self.loopback(node), true)],
        }
    }

    /// The one address that stands for a node: for a device, the first that works. `None` for a device that has none.
    pub fn address_of(&self, node: NodeId) -> Option<Ipv4Addr> {
        match self.devices().get(&node) {
            Some(state) => state
                .addresses
                .iter()
                .min_by_key(|own| !own.is_up)
                .map(|own| own.address.addr()),
            None => Some(self.loopback(node)),
        }
    }

    /// The addresses of a device on its interface with this id. `None` if the node is no device.
    pub fn device_addresses_on(&self, node: NodeId, id: u32) -> Option<Vec<Ipv4Addr>> {
        let on_interface = self
            .devices()
            .get(&node)?
            .addresses
            .iter()
            .filter(|own| own.interface == id);
        Some(on_interface.map(|own| own.address.addr()).collect())
    }

    /// Whether a node takes the packets for an address itself.
    pub fn has_address(&self, node: NodeId, address: Ipv4Addr) -> bool {
        match self.devices().get(&node) {
            Some(state) => state.addresses.iter().any(|own| own.address.addr() == address),
            None => {
                self.loopback(node) == address
                    || self.routers_with_address(address).any(|owner| owner == node)
            }
        }
    }

    pub(super) fn device_with_address(&self, address: Ipv4Addr) -> Option<NodeId> {
        self.devices()
            .keys()
            .copied()
            .find(|node| self.has_address(*node, address))
    }

    /// The running devices that have a working interface in a subnet, each with its address there.
    pub fn devices_in(&self, subnet: Ipv4Net) -> impl Iterator<Item = (NodeId, Ipv4Addr)> {
        let running = self
            .devices()
            .iter()
            .filter(|(node, _)| self.node(**node).state.is_active());
        running.flat_map(move |(node, state)| {
            let working = state
                .addresses
                .iter()
                .filter(move |own| own.is_up && own.address.trunc() == subnet);
            working.map(|own| (*node, own.address.addr()))
        })
    }

    /// Makes a prefix that a router has a route to a destination of the lab, if the lab has room for it.
    pub fn learn_prefix(&mut self, prefix: Ipv4Net) {
        if self.prefixes().ids().len() < MAX_PREFIXES {
            self.prefixes_mut().add(prefix.trunc());
        }
    }

    pub(super) fn set_device_addresses(&mut self, node: NodeId, mut addresses: Vec<DeviceAddress>) {
        addresses.sort();
        addresses.dedup();
        for own in &addresses {
            self.learn_prefix(own.address);
        }
        if let Some(state) = self.devices_mut().get_mut(&node) {
            state.addresses = addresses;
        }
    }

    /// What a device's addresses are, given those of its working interfaces. One on a link that is down is kept, as it is
    /// in a kernel.
    fn with_reported_addresses(
        &self,
        node: NodeId,
        working: &BTreeMap<u32, Vec<Ipv4Net>>,
    ) -> Option<Vec<DeviceAddress>> {
        let state = self.devices().get(&node)?;
        let is_down = |own: &&DeviceAddress| {
            state.interfaces.contains_key(&own.interface) && !working.contains_key(&own.interface)
        };
        let mut addresses: Vec<DeviceAddress> = state
            .addresses
            .iter()
            .filter(is_down)
            .map(|own| DeviceAddress { is_up: false, ..*own })
            .collect();
        for (&interface, of_interface) in working {
            addresses.extend(of_interface.iter().map(|&address| DeviceAddress {
                interface,
                address,
                is_up: true,
            }));
        }
        addresses.sort();
        addresses.dedup();
        (addresses != state.addresses).then_some(addresses)
    }

    /// Whether [`Network::learn_addresses`] would change anything.
    pub fn are_new_addresses(&self, node: NodeId, working: &BTreeMap<u32, Vec<Ipv4Net>>) -> bool {
        self.with_reported_addresses(node, working).is_some()
    }

    /// Takes the addresses that a device has reported for each of its working interfaces, by the interface's id.
    pub fn learn_addresses(&mut self, node: NodeId, working: &BTreeMap<u32, Vec<Ipv4Net>>) {
        if let Some(addresses) = self.with_reported_addresses(node, working) {
            self.set_device_addresses(node, addresses);
        }
    }
}

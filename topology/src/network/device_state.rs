//! The devices of a network, with the names and addresses of their interfaces.

use std::collections::BTreeMap;

use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use crate::device::Device;
use crate::ids::NodeId;

/// The id of every loopback interface, which is its index in the kernel.
pub(super) const LOOPBACK_INTERFACE: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct DeviceInterface {
    pub(super) name: String,
    /// The lab gives it the address of its link, since the device's own files and lines give it none.
    pub(super) takes_link_address: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct DeviceAddress {
    /// The id of its interface.
    pub(super) interface: u32,
    pub(super) address: Ipv4Net,
    pub(super) is_up: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct DeviceState {
    pub(super) device: Device,
    /// Those on the lab's links, by their ids.
    pub(super) interfaces: BTreeMap<u32, DeviceInterface>,
    /// At first as they are written, and then as the device has reported them. Sorted, so the loopback's come first.
    pub(super) addresses: Vec<DeviceAddress>,
}

pub(super) type Devices = BTreeMap<NodeId, DeviceState>;

impl DeviceState {
    /// Adds an interface. That of a removed link gives way if it has the same name.
    pub(super) fn put_interface(&mut self, id: u32, interface: DeviceInterface) {
        let is_replaced =
            |old_id: &u32, old: &mut DeviceInterface| *old_id != id && old.name == interface.name;
        for (old_id, _) in self.interfaces.extract_if(.., is_replaced) {
            self.addresses.retain(|own| own.interface != old_id);
        }
        self.interfaces.insert(id, interface);
    }

    /// The first of `eth0`, `eth1` and so on that no interface has.
    pub(super) fn free_interface_name(&self) -> String {
        let is_taken = |name: &String| self.interfaces.values().any(|interface| interface.name == *name);
        (0..)
            .map(|number| format!("eth{number}"))
            .find(|name| !is_taken(name))
            .unwrap_or_default()
    }
}

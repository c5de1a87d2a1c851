//! Reads the current state of the kernel's network interfaces.

use std::collections::BTreeMap;
use std::io;
use std::net::IpAddr;

use ipnet::Ipv4Net;
use netlink_packet_route::address::{AddressAttribute, AddressMessage};
use netlink_packet_route::link::{LinkAttribute, LinkFlags, LinkMessage};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};

use super::netlink::Netlink;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Device {
    pub(super) name: String,
    /// Distinguishes this interface from an earlier one with the same index.
    pub(super) hardware_address: Vec<u8>,
    pub(super) is_up: bool,
    pub(super) has_carrier: bool,
    pub(super) is_point_to_point: bool,
    pub(super) mtu: u32,
    /// The interface's first IPv4 address.
    pub(super) address: Option<Ipv4Net>,
    pub(super) further_addresses: Vec<Ipv4Net>,
    /// The networks to which the addresses give the kernel a connected route.
    pub(super) networks: Vec<Ipv4Net>,
}

impl Device {
    pub(super) fn addresses(&self) -> impl Iterator<Item = Ipv4Net> {
        self.address.iter().chain(&self.further_addresses).copied()
    }
}

/// The interfaces, by interface index.
pub(super) type Devices = BTreeMap<u32, Device>;

pub(super) fn read(netlink: &Netlink) -> io::Result<Devices> {
    let mut devices = Devices::new();
    for message in netlink.dump(Message::GetLink(LinkMessage::default()))? {
        let Message::NewLink(link) = message else { continue };
        let [is_up, has_carrier, is_point_to_point] = [
            LinkFlags::Up,
            LinkFlags::Running | LinkFlags::LowerUp,
            LinkFlags::Pointopoint,
        ]
        .map(|flags| link.header.flags.contains(flags));
        let mut device = Device {
            is_up,
            has_carrier,
            is_point_to_point,
            ..Device::default()
        };
        for attribute in link.attributes {
            match attribute {
                LinkAttribute::IfName(name) => device.name = name,
                LinkAttribute::Address(address) => device.hardware_address = address,
                LinkAttribute::Mtu(mtu) => device.mtu = mtu,
                _ => {}
            }
        }
        devices.insert(link.header.index, device);
    }
    let mut request = AddressMessage::default();
    request.header.family = AddressFamily::Inet;
    for message in netlink.dump(Message::GetAddress(request))? {
        let Message::NewAddress(AddressMessage {
            header, attributes, ..
        }) = message
        else {
            continue;
        };
        let Some(device) = devices.get_mut(&header.index) else {
            continue;
        };
        let with_length = |address| Ipv4Net::new(address, header.prefix_len).ok();
        for attribute in attributes {
            match attribute {
                AddressAttribute::Local(IpAddr::V4(own)) if device.address.is_none() => {
                    device.address = with_length(own)
                }
                AddressAttribute::Local(IpAddr::V4(own)) => device.further_addresses.extend(with_length(own)),
                // This is the peer's address, if the address has one.
                AddressAttribute::Address(IpAddr::V4(peer)) => {
                    device.networks.extend(with_length(peer).map(|net| net.trunc()))
                }
                _ => {}
            }
        }
    }
    Ok(devices)
}

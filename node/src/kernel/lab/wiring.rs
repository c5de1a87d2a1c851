//! Makes a namespace's interfaces match its ports. It keeps no state: each pass starts from what the kernel says.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io;
use std::net::Ipv4Addr;
use std::os::fd::AsRawFd;
use std::path::Path;

use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE};
use netlink_packet_route::address::{AddressAttribute, AddressMessage, AddressScope};
use netlink_packet_route::link::{
    InfoData, InfoKind, InfoVeth, LinkAttribute, LinkFlags, LinkInfo, LinkMessage,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};
use nix::sched::{CloneFlags, setns};
use routefleet_proto as pb;

use crate::kernel::devices::{Device, Devices};
use crate::kernel::namespaces::namespace_of;
use crate::kernel::netlink::Netlink;
use crate::kernel::system::cannot;

pub(super) const LOOPBACK: u32 = 1;
/// A lab gives its interfaces indices far above those that the kernel chooses.
const FIRST_LAB_INDEX: u32 = 1 << 24;

/// BGP over unnumbered links needs IPv6, even for IPv4 routes. A kernel may have none.
pub(super) fn enable_ipv6() {
    for (name, value) in [
        ("default/disable_ipv6", "0"),
        ("default/accept_dad", "0"),
        ("all/forwarding", "1"),
    ] {
        let _ = std::fs::write(format!("/proc/sys/net/ipv6/conf/{name}"), value);
    }
}

/// Merges ports into one per interface, numbered with the interface's index. A shared segment has several ports on one
/// interface.
pub(super) fn by_interface(ports: &[pb::Port]) -> Vec<pb::Port> {
    let mut merged = BTreeMap::<u32, pb::Port>::new();
    for (port, id) in ports
        .iter()
        .filter_map(|port| Some((port, port.interface.as_ref()?.id)))
    {
        let one = merged.entry(id).or_insert_with(|| pb::Port {
            id,
            capture: false,
            ..port.clone()
        });
        one.touched |= port.touched;
    }
    merged.into_values().collect()
}

pub(super) fn link(index: u32, attributes: Vec<LinkAttribute>) -> LinkMessage {
    let mut link = LinkMessage::default();
    link.header.index = index;
    link.attributes = attributes;
    link
}

pub(super) fn with_state(mut link: LinkMessage, up: bool) -> LinkMessage {
    link.header.flags = if up { LinkFlags::Up } else { LinkFlags::empty() };
    link.header.change_mask = LinkFlags::Up;
    link
}

fn address_message(index: u32, [local, peer]: [Ipv4Addr; 2], prefix_length: u8) -> AddressMessage {
    let mut request = AddressMessage::default();
    request.header.family = AddressFamily::Inet;
    request.header.index = index;
    request.header.prefix_len = prefix_length;
    request.attributes = vec![
        AddressAttribute::Local(local.into()),
        AddressAttribute::Address(peer.into()),
    ];
    request
}

pub(super) fn add_address(
    netlink: &Netlink,
    index: u32,
    local_and_peer: [Ipv4Addr; 2],
    prefix_length: u8,
) -> io::Result<()> {
    let request = address_message(index, local_and_peer, prefix_length);
    netlink.change(Message::NewAddress(request), NLM_F_CREATE | NLM_F_REPLACE)
}

pub(super) fn set_loopback(netlink: &Netlink, address: Ipv4Addr) -> io::Result<()> {
    netlink.change(Message::SetLink(with_state(link(LOOPBACK, Vec::new()), true)), 0)?;
    if address.is_loopback() {
        return Ok(());
    }
    add_address(netlink, LOOPBACK, [address; 2], 32)
}

/// Adds an interface that leads nowhere: a bridge without ports, which has carrier from the start. Not every kernel has
/// the kind `dummy`.
pub(super) fn add_dummy_interface(netlink: &Netlink, name: &str) -> io::Result<()> {
    let attributes = vec![
        LinkAttribute::IfName(name.into()),
        LinkAttribute::LinkInfo(vec![LinkInfo::Kind(InfoKind::Bridge)]),
    ];
    netlink.change(
        Message::NewLink(with_state(link(0, attributes), true)),
        NLM_F_CREATE,
    )
}

fn create_veth(
    netlink: &Netlink,
    index: u32,
    mut attributes: Vec<LinkAttribute>,
    peer: LinkMessage,
) -> io::Result<()> {
    attributes.push(LinkAttribute::LinkInfo(vec![
        LinkInfo::Kind(InfoKind::Veth),
        LinkInfo::Data(InfoData::Veth(InfoVeth::Peer(peer))),
    ]));
    netlink.change(
        Message::NewLink(link(index, attributes)),
        NLM_F_CREATE | NLM_F_EXCL,
    )
}

/// Opens a netlink socket in another namespace, by entering it for a moment. A second thread cannot do that instead,
/// because a process that has made a pid namespace for its daemon cannot start threads.
fn netlink_in(namespace: &File, own_namespace: &File) -> io::Result<Netlink> {
    // Keeps a neighbour from taking the other namespace for this router's, and putting its link there.
    let process = File::open("/proc/self")?;
    process.try_lock()?;
    setns(namespace, CloneFlags::CLONE_NEWNET)?;
    let netlink = Netlink::open();
    setns(own_namespace, CloneFlags::CLONE_NEWNET)?;
    netlink
}

/// Makes the veth pair of an interface: to the neighbour, or to the bridge of its segment.
fn create_interface(netlink: &Netlink, interface: &pb::Interface, lock: &Path) -> io::Result<()> {
    let far = namespace_of(lock, "net")?;
    let name = || LinkAttribute::IfName(interface.name.clone());
    if interface.bridge == 0 {
        let peer = link(
            interface.peer_id,
            vec![
                LinkAttribute::IfName(interface.peer_name.clone()),
                LinkAttribute::NetNsFd(far.as_raw_fd()),
            ],
        );
        return create_veth(netlink, interface.id, vec![name()], peer);
    }
    let own_namespace = File::open("/proc/thread-self/ns/net")?;
    let switch = netlink_in(&far, &own_namespace)?;
    let bridge = interface.bridge;
    let kind = LinkAttribute::LinkInfo(vec![LinkInfo::Kind(InfoKind::Bridge)]);
    match switch.change(
        Message::NewLink(with_state(link(bridge, vec![kind]), true)),
        NLM_F_CREATE | NLM_F_EXCL,
    ) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
        _ => {}
    }
    let bridge_port = interface.id | 1 << 30;
    let peer = link(
        interface.id,
        vec![name(), LinkAttribute::NetNsFd(own_namespace.as_raw_fd())],
    );
    create_veth(&switch, bridge_port, Vec::new(), peer)?;
    switch.change(
        Message::SetLink(with_state(
            link(bridge_port, vec![LinkAttribute::Controller(bridge)]),
            true,
        )),
        0,
    )
}

/// Sets an interface's address. The kernel sends a notification even if the interface already has that address.
pub(super) fn set_address(netlink: &Netlink, interface: &pb::Interface) -> io::Result<()> {
    let address = interface.address.into();
    if interface.prefix_length < 32 {
        return add_address(netlink, interface.id, [address; 2], interface.prefix_length as u8);
    }
    // No other router has a route to the address of an unnumbered link. With this scope, the kernel sends a program's
    // packets from the loopback address instead, so that their answers get back.
    let mut request = address_message(interface.id, [address, interface.peer_address.into()], 32);
    request.header.scope = AddressScope::Link;
    netlink.change(Message::NewAddress(request), NLM_F_CREATE | NLM_F_REPLACE)
}

fn adjust(
    netlink: &Netlink,
    port: &pb::Port,
    interface: &pb::Interface,
    device: &Device,
    is_taken_down: bool,
) -> io::Result<()> {
    match device.address {
        // A device sets its addresses itself.
        _ if interface.address == 0 => {}
        // A new veth seems to have carrier for a moment when it comes up. FRR 8.4's zebra can crash if a subnet comes and
        // goes that fast.
        None if interface.prefix_length < 32 && !device.has_carrier => {}
        None => set_address(netlink, interface)?,
        // A link that moves into the transit area of a virtual link gets a subnet.
        Some(old) if old.addr() != Ipv4Addr::from(interface.address) => {
            let mut request = address_message(port.id, [old.addr(); 2], old.prefix_len());
            request
                .attributes
                .retain(|attribute| matches!(attribute, AddressAttribute::Local(_)));
            netlink.change(Message::DelAddress(request), 0)?;
        }
        Some(_) => {}
    }
    if port.enabled != device.is_up && !is_taken_down {
        netlink.change(
            Message::SetLink(with_state(link(port.id, Vec::new()), port.enabled)),
            0,
        )?;
    }
    Ok(())
}

/// Makes one pass over ports from `by_interface`. Each change causes a kernel notification, and so another pass. The
/// caller must retry after an error, such as when a neighbour's previous namespace is still being torn down. The interfaces
/// in `taken_down` stay down.
pub(super) fn reconcile(
    netlink: &Netlink,
    ports: &[pb::Port],
    devices: &Devices,
    taken_down: &BTreeSet<u32>,
) -> io::Result<()> {
    let wanted = ports
        .iter()
        .filter_map(|port| Some((port, port.interface.as_ref()?)))
        .map(|(port, interface)| {
            let outcome = match devices.get(&port.id) {
                Some(device) => adjust(netlink, port, interface, device, taken_down.contains(&port.id)),
                None if port.dial.is_empty() => Ok(()),
                None => create_interface(netlink, interface, Path::new(&port.dial)),
            };
            outcome.map_err(cannot(format!("set up {}", interface.name)))
        });
    let unwanted = devices
        .range(FIRST_LAB_INDEX..)
        .filter(|(index, _)| ports.iter().all(|port| port.id != **index));
    let removed = unwanted.map(|(index, _)| netlink.change(Message::DelLink(link(*index, Vec::new())), 0));
    // Attempt every change before returning the first error, so that one failure does not hold up the others.
    let outcomes: Vec<io::Result<()>> = wanted.chain(removed).collect();
    outcomes.into_iter().collect()
}

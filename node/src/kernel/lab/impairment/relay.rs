//! Holds an interface's packets back in this process, where the kernel has no netem.
//!
//! A filter diverts the packets to a bridge without ports, on which a packet socket listens. When a packet is due, it is
//! sent on its own interface with a mark, which the filter lets pass.

use std::io;
use std::os::fd::AsRawFd;

use netlink_packet_core::NLM_F_CREATE;
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::link::{InfoBridge, InfoData, InfoKind, LinkAttribute, LinkInfo};
use nix::ifaddrs::getifaddrs;
use nix::sys::socket::{
    AddressFamily, LinkAddr, SockFlag, SockProtocol, SockType, bind, setsockopt, socket, sockopt,
};
use nix::{libc, setsockopt_impl, sockopt_impl};
use routefleet_proto::{self as pb, frame::Payload};
use routefleet_routing::{PortId, Priority, Transmit};
use socket2::SockRef;
use tokio::net::UdpSocket;
use tokio::sync::watch;

use super::traffic_control;
use crate::clock;
use crate::instance::Impairer;
use crate::kernel::lab::wiring::{link, with_state};
use crate::kernel::netlink::Netlink;
use crate::transport::raw_socket::watched;

const MARK: u32 = 0x7266;
const SOCKET_BUFFER_BYTES: usize = 8 << 20;
const MAX_FRAME_BYTES: usize = 66_000;
const PACKET_VNET_HDR: libc::c_int = 15;

sockopt_impl!(
    /// Each frame comes and goes with a header that says which of its checksums are still to be computed.
    OffloadHeader,
    SetOnly,
    libc::SOL_PACKET,
    PACKET_VNET_HDR,
    bool
);

fn link_address(interface: &str) -> io::Result<LinkAddr> {
    let mut of_interface = getifaddrs()?.filter(|entry| entry.interface_name == interface);
    of_interface
        .find_map(|entry| entry.address?.as_link_addr().copied())
        .ok_or_else(|| io::ErrorKind::NotFound.into())
}

/// Without a protocol, the socket only sends.
fn packet_socket(address: &LinkAddr, protocol: Option<SockProtocol>) -> io::Result<UdpSocket> {
    let socket = socket(
        AddressFamily::Packet,
        SockType::Raw,
        SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC,
        protocol,
    )?;
    setsockopt(&socket, OffloadHeader, &true)?;
    setsockopt(&socket, sockopt::Mark, &MARK)?;
    if setsockopt(&socket, sockopt::RcvBufForce, &SOCKET_BUFFER_BYTES).is_err() {
        setsockopt(&socket, sockopt::RcvBuf, &SOCKET_BUFFER_BYTES)?;
    }
    setsockopt(&socket, sockopt::SndBuf, &SOCKET_BUFFER_BYTES)?;
    bind(socket.as_raw_fd(), address)?;
    // Until it was bound, the socket has heard every interface.
    while SockRef::from(&socket)
        .recv(&mut [std::mem::MaybeUninit::uninit()])
        .is_ok()
    {}
    watched(socket)
}

/// The bridge sends nothing of its own, and has the kernel cut large segments into packets.
fn add_bridge(netlink: &Netlink, name: &str) -> io::Result<LinkAddr> {
    let settings = InfoData::Bridge(vec![InfoBridge::MulticastSnooping(false)]);
    let attributes = vec![
        LinkAttribute::IfName(name.into()),
        LinkAttribute::GsoMaxSegs(1),
        LinkAttribute::LinkInfo(vec![LinkInfo::Kind(InfoKind::Bridge), LinkInfo::Data(settings)]),
    ];
    netlink.change(Message::NewLink(link(0, attributes)), NLM_F_CREATE)?;
    // A kernel may have no IPv6 to switch off.
    let _ = std::fs::write(format!("/proc/sys/net/ipv6/conf/{name}/disable_ipv6"), "1");
    let address = link_address(name)?;
    netlink.change(
        Message::SetLink(with_state(link(address.ifindex() as u32, Vec::new()), true)),
        0,
    )?;
    Ok(address)
}

/// Runs until the sender of `impairment` is dropped.
async fn pass_on(diverted: UdpSocket, interface: UdpSocket, mut impairment: watch::Receiver<pb::Impairment>) {
    let mut impairer = Impairer::new(fastrand::u64(..));
    let mut buffer = vec![0; MAX_FRAME_BYTES];
    loop {
        tokio::select! {
            changed = impairment.changed() => if changed.is_err() { return },
            received = diverted.recv(&mut buffer) => if let Ok(length) = received {
                let frame = Transmit {
                    port: PortId(0),
                    priority: Priority::Data,
                    payload: Payload::Routing(buffer[..length].to_vec().into()),
                };
                impairer.admit(clock::now(), &impairment.borrow(), frame);
            },
            () = clock::sleep_until(impairer.deadline()) => {}
        }
        for frame in impairer.release(clock::now()) {
            if let Payload::Routing(bytes) = frame.payload {
                // On an interface that is down, the packet is lost.
                let _ = SockRef::from(&interface).send(&bytes);
            }
        }
    }
}

pub(super) struct Relay {
    interface: u32,
    bridge: u32,
    impairment: watch::Sender<pb::Impairment>,
}

impl Relay {
    pub(super) fn start(
        netlink: &Netlink,
        index: u32,
        name: &str,
        impairment: pb::Impairment,
    ) -> io::Result<Relay> {
        let bridge = add_bridge(netlink, &format!("delay{index:x}"))?;
        let diverted = packet_socket(&bridge, Some(SockProtocol::EthAll))?;
        let interface = packet_socket(&link_address(name)?, None)?;
        let bridge = bridge.ifindex() as u32;
        traffic_control::divert(netlink, index, bridge, MARK)?;
        let (impairment, changes) = watch::channel(impairment);
        tokio::spawn(pass_on(diverted, interface, changes));
        Ok(Relay {
            interface: index,
            bridge,
            impairment,
        })
    }

    pub(super) fn set_impairment(&self, impairment: pb::Impairment) {
        self.impairment.send_replace(impairment);
    }

    /// The interface may be gone already.
    pub(super) fn remove(self, netlink: &Netlink) {
        let _ = traffic_control::end_diversion(netlink, self.interface);
        let _ = netlink.change(Message::DelLink(link(self.bridge, Vec::new())), 0);
    }
}

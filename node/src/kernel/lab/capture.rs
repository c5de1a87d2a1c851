//! Captures the OSPF and BGP packets on a namespace's interfaces, whichever program sends them.

use std::io;
use std::os::fd::AsRawFd;

use nix::libc::ETH_P_IP;
use nix::sys::socket::{AddressFamily, LinkAddr, SockFlag, SockProtocol, SockType, recvfrom, socket};
use routefleet_routing::BGP_PORT;
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::transport::raw_socket::watched;

const OSPF: u8 = 89;
const TCP: u8 = 6;
const PROTOCOL_OFFSET: usize = 9;

fn is_ospf_or_bgp(packet: &[u8]) -> bool {
    let has_bgp_port = || {
        let header_bytes = usize::from(packet[0] & 0x0f) * 4;
        let (ports, _) = packet
            .get(header_bytes..header_bytes + 4)
            .unwrap_or_default()
            .as_chunks();
        ports.contains(&BGP_PORT.to_be_bytes())
    };
    match packet.get(PROTOCOL_OFFSET) {
        Some(&OSPF) => true,
        Some(&TCP) => has_bgp_port(),
        _ => false,
    }
}

pub(super) struct PacketCapture(UdpSocket);

impl PacketCapture {
    pub(super) fn open() -> io::Result<PacketCapture> {
        let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
        watched(socket(
            AddressFamily::Packet,
            SockType::Datagram,
            flags,
            SockProtocol::EthAll,
        )?)
        .map(PacketCapture)
    }

    /// The next packet, with the index of its interface.
    pub(super) async fn next(&self) -> (u32, Vec<u8>) {
        let receive = || {
            let mut buffer = [0; 1 << 16];
            let (length, from) = recvfrom::<LinkAddr>(self.0.as_raw_fd(), &mut buffer)?;
            let is_wanted = |from: &LinkAddr| {
                i32::from(u16::from_be(from.protocol())) == ETH_P_IP && is_ospf_or_bgp(&buffer[..length])
            };
            Ok(from
                .filter(is_wanted)
                .map(|from| (from.ifindex() as u32, buffer[..length].to_vec())))
        };
        loop {
            if let Ok(Some(packet)) = self.0.async_io(Interest::READABLE, receive).await {
                return packet;
            }
        }
    }
}

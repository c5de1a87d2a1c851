//! Captures the OSPF packets on a namespace's interfaces, whichever program sends them.

use std::io;
use std::os::fd::AsRawFd;

use nix::libc::ETH_P_IP;
use nix::sys::socket::{AddressFamily, LinkAddr, SockFlag, SockProtocol, SockType, recvfrom, socket};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::transport::raw_socket::watched;

const OSPF: u8 = 89;
const PROTOCOL_OFFSET: usize = 9;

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
            let mut buffer = [0; 2048];
            let (length, from) = recvfrom::<LinkAddr>(self.0.as_raw_fd(), &mut buffer)?;
            let is_ospf = |from: &LinkAddr| {
                i32::from(u16::from_be(from.protocol())) == ETH_P_IP && buffer[PROTOCOL_OFFSET] == OSPF
            };
            Ok(from
                .filter(is_ospf)
                .map(|from| (from.ifindex() as u32, buffer[..length].to_vec())))
        };
        loop {
            if let Ok(Some(packet)) = self.0.async_io(Interest::READABLE, receive).await {
                return packet;
            }
        }
    }
}

//! Captures the frames on a namespace's interfaces, whichever program sends them.

use std::io;
use std::os::fd::AsRawFd;

use nix::sys::socket::{AddressFamily, LinkAddr, SockFlag, SockProtocol, SockType, recvfrom, socket};
use routefleet_proto as pb;
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::clock;
use crate::transport::raw_socket::watched;

/// What waits for one report. Further frames are left out of the capture.
const MAX_WAITING_FRAMES: usize = 2000;
const MAX_WAITING_BYTES: usize = 4 << 20;

pub(super) struct CapturedFrame {
    interface: u32,
    bytes: Vec<u8>,
}

impl CapturedFrame {
    /// Adds the frame for each port that captures its interface. Returns whether any does.
    pub(super) fn add_to(self, waiting: &mut Vec<pb::CapturedPacket>, ports: &[pb::Port]) -> bool {
        let is_wanted = |port: &&pb::Port| {
            port.capture
                && port
                    .interface
                    .as_ref()
                    .is_some_and(|own| own.id == self.interface)
        };
        let count = waiting.len();
        for port in ports.iter().filter(is_wanted) {
            if count < MAX_WAITING_FRAMES
                && waiting.iter().map(|frame| frame.packet.len()).sum::<usize>() < MAX_WAITING_BYTES
            {
                waiting.push(pb::CapturedPacket {
                    port: port.id,
                    at_ns: pb::nanos(clock::now()),
                    packet: self.bytes.clone(),
                    is_frame: true,
                });
            }
        }
        waiting.len() > count
    }
}

pub(super) struct PacketCapture(UdpSocket);

impl PacketCapture {
    pub(super) fn open() -> io::Result<PacketCapture> {
        let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
        watched(socket(
            AddressFamily::Packet,
            SockType::Raw,
            flags,
            SockProtocol::EthAll,
        )?)
        .map(PacketCapture)
    }

    pub(super) async fn next(&self) -> CapturedFrame {
        let receive = || {
            let mut buffer = [0; u16::MAX as usize];
            let (length, from) = recvfrom::<LinkAddr>(self.0.as_raw_fd(), &mut buffer)?;
            Ok(from.map(|from| CapturedFrame {
                interface: from.ifindex() as u32,
                bytes: buffer[..length].to_vec(),
            }))
        };
        loop {
            if let Ok(Some(frame)) = self.0.async_io(Interest::READABLE, receive).await {
                return frame;
            }
        }
    }
}

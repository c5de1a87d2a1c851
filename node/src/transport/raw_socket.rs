//! OSPF packets on one interface of the kernel. The interface's index is the number of its port.

use std::io;
use std::mem::MaybeUninit;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::Arc;

use bytes::Bytes;
use nix::sys::socket::{MsgFlags, recv};
use routefleet_proto::{self as pb, frame::Payload};
use routefleet_routing::PortId;
use socket2::{Domain, InterfaceIndexOrAddress, SockRef, Socket, Type};
use tokio::io::Interest;
use tokio::net::UdpSocket;
use tokio::task::JoinHandle;

use super::input::{Input, InputSender, StreamId};

const OSPF: i32 = 89;
const GROUPS: [Ipv4Addr; 2] = [Ipv4Addr::new(224, 0, 0, 5), Ipv4Addr::new(224, 0, 0, 6)];
pub(super) const INTERNETWORK_CONTROL: u32 = 0xc0;
const RECEIVE_BUFFER_BYTES: usize = 1 << 20;

pub(crate) struct RawSocket {
    socket: Arc<UdpSocket>,
    reader: JoinHandle<()>,
    /// Sends the packets of virtual links, which follow the kernel's routes out of any interface.
    routed: Option<Socket>,
}

impl Drop for RawSocket {
    fn drop(&mut self) {
        self.reader.abort();
    }
}

fn ospf_socket() -> io::Result<Socket> {
    let socket = Socket::new(Domain::IPV4, Type::RAW.nonblocking(), Some(OSPF.into()))?;
    socket.set_tos_v4(INTERNETWORK_CONTROL)?;
    Ok(socket)
}

impl RawSocket {
    pub(crate) fn open(index: u32, name: &str, inputs: InputSender) -> io::Result<RawSocket> {
        let socket = ospf_socket()?;
        socket.bind_device(Some(name.as_bytes()))?;
        socket.set_multicast_loop_v4(false)?;
        socket.set_ttl_v4(1)?;
        socket.set_recv_buffer_size(RECEIVE_BUFFER_BYTES)?;
        for group in &GROUPS {
            socket.join_multicast_v4_n(group, &InterfaceIndexOrAddress::Index(index))?;
        }
        // Discard what is already queued: until it was bound to the device, the socket received from every interface.
        while socket.recv(&mut [MaybeUninit::uninit()]).is_ok() {}
        let socket = Arc::new(watched(socket)?);
        let source = socket.clone();
        let stream = StreamId::next();
        let reader = tokio::spawn(async move {
            let receive = || {
                let mut buffer = [0; 1 << 16];
                let length = recv(source.as_raw_fd(), &mut buffer, MsgFlags::empty())?;
                Ok(Bytes::copy_from_slice(&buffer[..length]))
            };
            while let Ok(packet) = source.async_io(Interest::READABLE, receive).await {
                let frame = pb::Frame {
                    payload: Some(Payload::Routing(packet)),
                };
                inputs
                    .send(Input::Frame(PortId(index), stream, Box::new(frame)))
                    .await;
            }
        });
        Ok(RawSocket {
            socket,
            reader,
            routed: None,
        })
    }

    /// Sends an IPv4 packet's payload to its destination. The kernel writes a new IP header, so that it can fragment.
    pub(crate) fn send(&mut self, packet: &[u8]) -> Option<usize> {
        let (header, payload) = packet.split_first_chunk::<20>()?;
        let destination = SocketAddr::from((*header.last_chunk::<4>()?, 0)).into();
        let time_to_live = header[8];
        if time_to_live <= 1 {
            return SockRef::from(&*self.socket).send_to(payload, &destination).ok();
        }
        if self.routed.is_none() {
            let socket = ospf_socket().ok()?;
            socket.set_ttl_v4(time_to_live.into()).ok()?;
            // It gets a copy of every OSPF packet, and is never read.
            socket.set_recv_buffer_size(0).ok()?;
            self.routed = Some(socket);
        }
        self.routed.as_ref()?.send_to(payload, &destination).ok()
    }
}

/// Lets the event loop watch a non-blocking datagram socket of any family.
pub(crate) fn watched(socket: impl Into<OwnedFd>) -> io::Result<tokio::net::UdpSocket> {
    tokio::net::UdpSocket::from_std(socket.into().into())
}

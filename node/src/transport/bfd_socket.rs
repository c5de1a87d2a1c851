//! BFD packets on one interface of the kernel, over UDP. The interface's index is the number of its port.

use std::io::{self, IoSliceMut};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::ops::RangeInclusive;
use std::os::fd::AsRawFd;

use bytes::Bytes;
use nix::sys::socket::{ControlMessageOwned, MsgFlags, SockaddrIn, recvmsg, setsockopt, sockopt};
use routefleet_proto::{self as pb, frame::Payload};
use routefleet_routing::{BFD_PORT, BfdDatagram, PortId};
use socket2::{Domain, Socket, Type};
use tokio::io::Interest;
use tokio::net::UdpSocket;
use tokio::task::JoinHandle;

use super::input::{Input, InputSender, StreamId};
use super::raw_socket::{INTERNETWORK_CONTROL, watched};

/// The source ports that RFC 5881 allows.
const SOURCE_PORTS: RangeInclusive<u16> = 49_152..=u16::MAX;
/// A control packet states its length in one byte.
const MAX_PACKET_BYTES: usize = 255;

pub(crate) struct BfdSocket {
    sender: Socket,
    reader: JoinHandle<()>,
}

impl Drop for BfdSocket {
    fn drop(&mut self) {
        self.reader.abort();
    }
}

fn socket_on(interface: &str) -> io::Result<Socket> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM.nonblocking(), None)?;
    socket.bind_device(Some(interface.as_bytes()))?;
    Ok(socket)
}

fn open_sender(interface: &str, address: Ipv4Addr) -> io::Result<Socket> {
    let socket = socket_on(interface)?;
    socket.set_ttl_v4(u8::MAX.into())?;
    socket.set_tos_v4(INTERNETWORK_CONTROL)?;
    for port in SOURCE_PORTS {
        match socket.bind(&SocketAddr::from((address, port)).into()) {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
            outcome => return outcome.map(|()| socket),
        }
    }
    Err(io::ErrorKind::AddrInUse.into())
}

/// Returns a datagram with the headers that the kernel has removed, since the router checks the time to live.
fn receive(socket: &UdpSocket, own_address: Ipv4Addr) -> io::Result<Bytes> {
    let mut buffer = [0; MAX_PACKET_BYTES];
    let mut control = nix::cmsg_space!(i32);
    let mut parts = [IoSliceMut::new(&mut buffer)];
    let message = recvmsg::<SockaddrIn>(
        socket.as_raw_fd(),
        &mut parts,
        Some(&mut control),
        MsgFlags::empty(),
    )?;
    let time_to_live = message.cmsgs()?.find_map(|control| match control {
        ControlMessageOwned::Ipv4Ttl(time_to_live) => u8::try_from(time_to_live).ok(),
        _ => None,
    });
    let length = message.bytes;
    let datagram = BfdDatagram {
        source: message
            .address
            .map_or(SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, 0), Into::into),
        destination: own_address,
        time_to_live: time_to_live.unwrap_or(0),
        payload: &buffer[..length],
    };
    Ok(datagram.write())
}

impl BfdSocket {
    pub(crate) fn open(
        index: u32,
        name: &str,
        address: Ipv4Addr,
        inputs: InputSender,
    ) -> io::Result<BfdSocket> {
        let sender = open_sender(name, address)?;
        let listener = socket_on(name)?;
        // The socket from before a flap of the interface may not have closed yet.
        listener.set_reuse_address(true)?;
        setsockopt(&listener, sockopt::Ipv4RecvTtl, &true)?;
        listener.bind(&SocketAddr::from((Ipv4Addr::UNSPECIFIED, BFD_PORT)).into())?;
        let listener = watched(listener)?;
        let stream = StreamId::next();
        let reader = tokio::spawn(async move {
            while let Ok(packet) = listener
                .async_io(Interest::READABLE, || receive(&listener, address))
                .await
            {
                let frame = pb::Frame {
                    payload: Some(Payload::Routing(packet)),
                };
                inputs
                    .send(Input::Frame(PortId(index), stream, Box::new(frame)))
                    .await;
            }
        });
        Ok(BfdSocket { sender, reader })
    }

    pub(crate) fn send(&self, datagram: &BfdDatagram) -> Option<usize> {
        let destination = SocketAddr::from((datagram.destination, BFD_PORT));
        self.sender.send_to(datagram.payload, &destination.into()).ok()
    }
}

//! Sends and receives the packets of flows through a lab's namespaces, as UDP datagrams.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};

use nix::sys::socket::{setsockopt, sockopt};
use routefleet_proto::{self as pb, PacketOutcome};
use routefleet_routing::{Flows, Time};
use socket2::{Domain, SockRef, Socket, Type};
use tokio::net::UdpSocket;

use crate::transport::raw_socket::watched;

/// Above the ports that the kernel gives out by itself.
const PORT: u16 = 61_000;
/// Room for the packets that arrive while the router waits for an answer of its daemon.
const RECEIVE_BUFFER_BYTES: usize = 8 << 20;
/// The flow's id, and the packet's number.
const PACKET_BYTES: usize = 12;
/// The most packets that are read at one time, so that other work gets its turn.
const MAX_BATCH: usize = 4096;

pub(super) struct KernelTraffic {
    socket: UdpSocket,
    pub(super) flows: Flows,
}

impl KernelTraffic {
    pub(super) fn open() -> io::Result<Self> {
        let socket = Socket::new(Domain::IPV4, Type::DGRAM.nonblocking(), None)?;
        if setsockopt(&socket, sockopt::RcvBufForce, &RECEIVE_BUFFER_BYTES).is_err() {
            socket.set_recv_buffer_size(RECEIVE_BUFFER_BYTES)?;
        }
        socket.set_ttl_v4(u8::MAX.into())?;
        socket.bind(&SocketAddr::from((Ipv4Addr::UNSPECIFIED, PORT)).into())?;
        Ok(KernelTraffic {
            socket: watched(socket)?,
            flows: Flows::default(),
        })
    }

    /// Completes when a packet may have arrived.
    pub(super) async fn wait(&self) -> io::Result<()> {
        self.socket.readable().await
    }

    pub(super) fn send_and_receive(&mut self, now: Time) {
        while let Some((flow, number)) = self.flows.take_due_packet(now) {
            let id = flow.id;
            if send(&self.socket, flow, number).is_err() {
                self.flows.record(id, number, PacketOutcome::Dropped);
            }
        }
        let mut packet = [0; PACKET_BYTES];
        for _ in 0..MAX_BATCH {
            match self.socket.try_recv(&mut packet) {
                Ok(PACKET_BYTES) => {
                    let [a, b, c, d, number @ ..] = packet;
                    let flow = u32::from_be_bytes([a, b, c, d]);
                    self.flows
                        .record(flow, u64::from_be_bytes(number), PacketOutcome::Delivered);
                }
                Ok(_) => {}
                Err(_) => break,
            }
        }
    }
}

fn send(socket: &UdpSocket, flow: &pb::Flow, number: u64) -> io::Result<usize> {
    let address: Ipv4Addr = match flow.address {
        Some(address) => address.into(),
        None => flow.destination.parse().map_err(io::Error::other)?,
    };
    let packet = [&flow.id.to_be_bytes()[..], &number.to_be_bytes()].concat();
    SockRef::from(socket).send_to(&packet, &SocketAddr::from((address, PORT)).into())
}

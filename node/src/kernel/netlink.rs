//! Requests to the kernel's routing subsystem, and its notifications.
//!
//! The kernel answers a request before `send` returns, so requests need no event loop.

use std::io;
use std::os::fd::{AsFd, AsRawFd};

use netlink_packet_core::{NLM_F_ACK, NLM_F_DUMP, NLM_F_REQUEST, NetlinkMessage, NetlinkPayload};
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_sys::protocols::NETLINK_ROUTE;
use netlink_sys::{Socket, SocketAddr};
use nix::libc;
use nix::sys::socket::{MsgFlags, recv};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::transport::raw_socket::watched;

/// The largest datagram that the kernel sends.
const BUFFER_BYTES: usize = 32 << 10;
const HEADER_BYTES: usize = 16;
/// Where a message about a route names the protocol that installed it.
const ROUTE_PROTOCOL_PLACE: usize = HEADER_BYTES + 5;
/// The protocol number and the metric of this router's routes; 89 is OSPF's IP protocol number. FRR, BIRD and static
/// routes use neither value by default, so their routes are never replaced or removed.
pub(super) const OSPF_MARK: u8 = 89;
/// Likewise for BGP on a real network, where OSPF may run beside it. It is the number of BGP's TCP port.
pub(super) const BGP_MARK: u8 = 179;
/// The most requests in one datagram, chosen so that their error replies all fit in the socket's buffer.
const BATCH: usize = 64;
/// The multicast groups that announce changes to interfaces, their addresses, and routes.
const GROUPS: libc::c_int = libc::RTMGRP_LINK | libc::RTMGRP_IPV4_IFADDR | libc::RTMGRP_IPV4_ROUTE;

fn encode(message: Message, flags: u16, to: &mut Vec<u8>) {
    let mut packet = NetlinkMessage::from(message);
    packet.header.flags = NLM_F_REQUEST | flags;
    packet.finalize();
    let start = to.len();
    to.resize(start + packet.buffer_len(), 0);
    packet.serialize(&mut to[start..]);
}

/// Splits a datagram into its netlink messages.
fn split(mut datagram: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let length = u32::from_ne_bytes(*datagram.first_chunk()?) as usize;
        datagram.split_off(..length.max(4).next_multiple_of(4).min(datagram.len()))
    })
}

/// Decodes a message. An attribute that cannot be decoded, such as an alias that is not UTF-8, is left out.
fn decode(bytes: &[u8]) -> io::Result<NetlinkMessage<Message>> {
    let error = match NetlinkMessage::deserialize(bytes) {
        Ok(message) => return Ok(message),
        Err(error) => io::Error::other(error),
    };
    let fixed_bytes = match message_type(bytes) {
        libc::RTM_NEWLINK => 16,
        libc::RTM_NEWROUTE => 12,
        libc::RTM_NEWADDR => 8,
        _ => return Err(error),
    };
    let Some((head, mut attributes)) = bytes.split_at_checked(HEADER_BYTES + fixed_bytes) else {
        return Err(error);
    };
    let with_attributes = |attributes: &[u8]| {
        let mut message = [head, attributes].concat();
        let length = message.len() as u32;
        message[..4].copy_from_slice(&length.to_ne_bytes());
        NetlinkMessage::<Message>::deserialize(&message)
    };
    let mut readable = Vec::new();
    while let Some(length) = attributes
        .first_chunk()
        .map(|length| usize::from(u16::from_ne_bytes(*length)))
        && let Some(attribute) = attributes.split_off(..length.max(4).next_multiple_of(4))
    {
        if with_attributes(attribute).is_ok() {
            readable.extend(attribute);
        }
    }
    with_attributes(&readable).map_err(io::Error::other)
}

fn message_type(message: &[u8]) -> u16 {
    match message {
        [_, _, _, _, first, second, ..] => u16::from_ne_bytes([*first, *second]),
        _ => 0,
    }
}

pub(super) struct Netlink(Socket);

impl Netlink {
    /// Opens a socket, which stays in the network namespace that this thread is in now.
    pub(super) fn open() -> io::Result<Netlink> {
        let mut socket = Socket::new(NETLINK_ROUTE)?;
        socket.bind_auto()?;
        Ok(Netlink(socket))
    }

    /// Sends encoded requests, and returns the messages and errors that the kernel replies with.
    fn exchange(&self, requests: &[u8]) -> io::Result<(Vec<Message>, Vec<io::Error>)> {
        self.0.send(requests, 0)?;
        let mut messages = Vec::new();
        let mut errors = Vec::new();
        let mut buffer = Vec::with_capacity(BUFFER_BYTES);
        loop {
            buffer.clear();
            match self.0.recv(&mut buffer, libc::MSG_DONTWAIT) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok((messages, errors)),
                received => received?,
            };
            for bytes in split(&buffer) {
                match decode(bytes)?.payload {
                    NetlinkPayload::InnerMessage(message) => messages.push(message),
                    NetlinkPayload::Error(error) if error.code.is_some() => errors.push(error.to_io()),
                    _ => {}
                }
            }
        }
    }

    fn ask(&self, request: Message, flags: u16) -> io::Result<Vec<Message>> {
        let mut bytes = Vec::new();
        encode(request, flags, &mut bytes);
        let (messages, mut errors) = self.exchange(&bytes)?;
        match errors.pop() {
            Some(error) => Err(error),
            None => Ok(messages),
        }
    }

    pub(super) fn dump(&self, request: Message) -> io::Result<Vec<Message>> {
        self.ask(request, NLM_F_DUMP)
    }

    pub(super) fn change(&self, request: Message, flags: u16) -> io::Result<()> {
        self.ask(request, NLM_F_ACK | flags).map(drop)
    }

    /// Makes many changes, and returns the errors of those that were refused.
    pub(super) fn change_all(
        &self,
        requests: impl Iterator<Item = (Message, u16)>,
    ) -> io::Result<Vec<io::Error>> {
        let mut requests = requests.peekable();
        let mut errors = Vec::new();
        while requests.peek().is_some() {
            let mut bytes = Vec::new();
            for (request, flags) in requests.by_ref().take(BATCH) {
                encode(request, flags, &mut bytes);
            }
            errors.extend(self.exchange(&bytes)?.1);
        }
        Ok(errors)
    }
}

/// Which kinds of kernel state have changed. Callers read the details afresh, which also covers lost notifications.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct KernelChanges {
    pub(super) devices: bool,
    pub(super) routes: bool,
    /// A route with this router's mark has been removed, by anyone.
    pub(super) own_route_removed: bool,
}

pub(super) struct Monitor(UdpSocket);

impl Monitor {
    pub(super) fn open() -> io::Result<Monitor> {
        let mut socket = Socket::new(NETLINK_ROUTE)?;
        socket.bind(&SocketAddr::new(0, GROUPS as u32))?;
        socket.set_non_blocking(true)?;
        watched(socket.as_fd().try_clone_to_owned()?).map(Monitor)
    }

    /// Reads all pending notifications, and returns what they say has changed.
    pub(super) fn drain(&self) -> KernelChanges {
        let mut changes = KernelChanges::default();
        // Each notification is one datagram, and only its beginning is needed.
        let mut head = [0; ROUTE_PROTOCOL_PLACE + 1];
        loop {
            match recv(self.0.as_raw_fd(), &mut head, MsgFlags::empty()) {
                Ok(_) if message_type(&head) == libc::RTM_NEWROUTE => changes.routes = true,
                Ok(_) if message_type(&head) == libc::RTM_DELROUTE => {
                    changes.routes = true;
                    changes.own_route_removed |= matches!(head[ROUTE_PROTOCOL_PLACE], OSPF_MARK | BGP_MARK);
                }
                Ok(_) => changes.devices = true,
                Err(nix::Error::ENOBUFS) => {
                    changes = KernelChanges {
                        devices: true,
                        routes: true,
                        own_route_removed: true,
                    }
                }
                Err(_) => return changes,
            }
        }
    }

    /// Completes when `drain` may have notifications to read.
    pub(super) async fn wait(&self) -> io::Result<()> {
        self.0.readable().await?;
        // Returning `WouldBlock` clears tokio's readiness flag, so that the next call waits for a new notification.
        let _ = self.0.try_io(Interest::READABLE, || {
            Err::<(), _>(io::ErrorKind::WouldBlock.into())
        });
        Ok(())
    }
}

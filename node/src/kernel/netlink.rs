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
/// The most requests in one datagram, chosen so that their error replies all fit in the socket's buffer.
const BATCH: usize = 64;
/// The multicast groups that announce changes to interfaces and their addresses.
const DEVICE_GROUPS: libc::c_int = libc::RTMGRP_LINK | libc::RTMGRP_IPV4_IFADDR;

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
                match NetlinkMessage::deserialize(bytes)
                    .map_err(io::Error::other)?
                    .payload
                {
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
}

pub(super) struct Monitor(UdpSocket);

impl Monitor {
    pub(super) fn of_devices() -> io::Result<Monitor> {
        Monitor::open(DEVICE_GROUPS)
    }

    pub(super) fn of_devices_and_routes() -> io::Result<Monitor> {
        Monitor::open(DEVICE_GROUPS | libc::RTMGRP_IPV4_ROUTE)
    }

    fn open(groups: libc::c_int) -> io::Result<Monitor> {
        let mut socket = Socket::new(NETLINK_ROUTE)?;
        socket.bind(&SocketAddr::new(0, groups as u32))?;
        socket.set_non_blocking(true)?;
        watched(socket.as_fd().try_clone_to_owned()?).map(Monitor)
    }

    /// Reads all pending notifications, and returns what they say has changed.
    pub(super) fn drain(&self) -> KernelChanges {
        let mut changes = KernelChanges::default();
        // Each notification is one datagram, and only the message type in its header is needed.
        let mut head = [0; 8];
        loop {
            match recv(self.0.as_raw_fd(), &mut head, MsgFlags::empty()) {
                Ok(_)
                    if [libc::RTM_NEWROUTE, libc::RTM_DELROUTE]
                        .contains(&u16::from_ne_bytes([head[4], head[5]])) =>
                {
                    changes.routes = true;
                }
                Ok(_) => changes.devices = true,
                Err(nix::Error::ENOBUFS) => {
                    changes = KernelChanges {
                        devices: true,
                        routes: true,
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

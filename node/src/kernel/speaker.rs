//! This program's OSPF on raw sockets. Each port is an interface, and has its index as its number.

use std::collections::BTreeMap;
use std::io;
use std::mem::MaybeUninit;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::fd::AsRawFd;
use std::sync::Arc;

use bytes::Bytes;
use nix::sys::socket::{MsgFlags, recv};
use routefleet_proto::{self as pb, frame::Payload, manage_request::Command};
use routefleet_routing::{IpRoutes, PROTOCOLS, PortId, Time, Transmit};
use socket2::{Domain, InterfaceIndexOrAddress, SockRef, Socket, Type};
use tokio::io::Interest;
use tokio::net::UdpSocket;
use tokio::task::JoinHandle;

use super::devices::{Device, Devices};
use super::netlink::Netlink;
use super::routes::Installer;
use super::watched;
use crate::clock;
use crate::driver::{Input, Inputs};
use crate::link::StreamId;
use crate::log::Log;
use crate::station::Station;

const OSPF: i32 = 89;
const GROUPS: [Ipv4Addr; 2] = [Ipv4Addr::new(224, 0, 0, 5), Ipv4Addr::new(224, 0, 0, 6)];
const INTERNETWORK_CONTROL: u32 = 0xc0;
const RECEIVE_BUFFER_BYTES: usize = 1 << 20;

struct Attachment {
    device: Device,
    socket: Arc<UdpSocket>,
    reader: JoinHandle<()>,
}

impl Drop for Attachment {
    fn drop(&mut self) {
        self.reader.abort();
    }
}

impl Attachment {
    fn open(index: u32, device: &Device, address: Ipv4Addr, inputs: Inputs) -> io::Result<Attachment> {
        let socket = Socket::new(Domain::IPV4, Type::RAW.nonblocking(), Some(OSPF.into()))?;
        socket.bind_device(Some(device.name.as_bytes()))?;
        socket.set_multicast_if_v4(&address)?;
        socket.set_multicast_loop_v4(false)?;
        socket.set_ttl_v4(1)?;
        socket.set_tos_v4(INTERNETWORK_CONTROL)?;
        socket.set_recv_buffer_size(RECEIVE_BUFFER_BYTES)?;
        GROUPS.iter().try_for_each(|group| {
            socket.join_multicast_v4_n(group, &InterfaceIndexOrAddress::Index(index))
        })?;
        // Until it was bound, it took in the packets of every interface.
        while socket.recv(&mut [MaybeUninit::uninit()]).is_ok() {}
        let socket = Arc::new(watched(socket)?);
        let (source, stream) = (socket.clone(), StreamId::next());
        let reader = tokio::spawn(async move {
            let receive = || {
                let mut buffer = [0; 1 << 16];
                let length = recv(source.as_raw_fd(), &mut buffer, MsgFlags::empty())?;
                Ok(Bytes::copy_from_slice(&buffer[..length]))
            };
            while let Ok(packet) = source.async_io(Interest::READABLE, receive).await {
                let frame = pb::Frame { payload: Some(Payload::Routing(packet)) };
                inputs.send(Input::Frame(PortId(index), stream, Box::new(frame))).await;
            }
        });
        Ok(Attachment { device: device.clone(), socket, reader })
    }

    /// The kernel writes its own IP header, so that it can fragment.
    fn send(&self, packet: &[u8]) -> Option<usize> {
        let (header, payload) = packet.split_first_chunk::<20>()?;
        SockRef::from(&*self.socket)
            .send_to(payload, &SocketAddr::from((*header.last_chunk::<4>()?, 0)).into())
            .ok()
    }
}

pub(super) struct Speaker<'a> {
    pub(super) station: Station,
    log: &'a Log,
    inputs: Inputs,
    attachments: BTreeMap<PortId, Attachment>,
    installer: Option<Installer>,
}

impl<'a> Speaker<'a> {
    pub(super) fn new(log: &'a Log, inputs: Inputs, installs_routes: bool) -> Self {
        let installer = installs_routes.then(Installer::default);
        Speaker { station: Station::new(PROTOCOLS), log, inputs, attachments: BTreeMap::new(), installer }
    }

    /// Call it again whenever a device has changed. Carrier is taken from the devices alone.
    pub(super) fn configure(&mut self, now: Time, configure: pb::Configure, devices: &Devices) {
        let usable = |id: PortId| {
            let device = devices
                .get(&id.0)
                .filter(|device| device.has_carrier && configure.ports.iter().any(|port| port.id == id.0))?;
            Some((device, device.address?.addr()))
        };
        let identity = |device: &Device| (device.hardware_address.clone(), device.address);
        let stale = self.attachments.extract_if(.., |id, old| {
            usable(*id).is_none_or(|(new, _)| identity(new) != identity(&old.device))
        });
        let closed: Vec<PortId> = stale.map(|(id, _)| id).collect();
        let command = Some(Command::Configure(configure.clone()));
        self.station.handle_command(now, pb::ManageRequest { serial: 0, command });
        closed.into_iter().for_each(|id| self.station.handle_connection(now, id, false));
        for id in configure.ports.iter().map(|port| PortId(port.id)) {
            let Some((device, address)) = usable(id).filter(|_| !self.attachments.contains_key(&id)) else {
                continue;
            };
            match Attachment::open(id.0, device, address, self.inputs.clone()) {
                Ok(attachment) => {
                    self.attachments.insert(id, attachment);
                    self.station.handle_connection(now, id, true);
                }
                Err(error) => {
                    self.log.write(&[format!("{}: cannot open a raw socket: {error}", device.name)])
                }
            }
        }
        self.installer.iter_mut().for_each(Installer::doubt);
    }

    fn carry_out(
        &mut self,
        frames: Vec<Transmit>,
        routes: Option<IpRoutes>,
        netlink: &Netlink,
    ) -> io::Result<()> {
        for Transmit { port, payload, .. } in frames {
            let Payload::Routing(packet) = &payload else { continue };
            if self.attachments.get(&port).and_then(|attachment| attachment.send(packet)).is_none() {
                self.station.handle_loss("send-failed", payload);
            }
        }
        let mut lines = self.station.take_log();
        if let Some(installer) = &mut self.installer
            && let Some(error) = installer.install(clock::now(), netlink, routes)?
        {
            lines.push(format!("the kernel refused a route: {error}; trying again each second"));
        }
        self.log.write(&lines);
        Ok(())
    }

    /// When `poll` next has work.
    pub(super) fn deadline(&self) -> Option<Time> {
        let retry = self.installer.as_ref().and_then(Installer::deadline);
        self.station.deadline().into_iter().chain(retry).min()
    }

    pub(super) fn poll(&mut self, now: Time, netlink: &Netlink) -> io::Result<()> {
        let frames = self.station.poll(now, clock::now);
        let routes = self.station.router().and_then(|router| router.take_ip_routes());
        self.carry_out(frames, routes, netlink)
    }

    /// Tells the neighbours, and withdraws every route.
    pub(super) fn shut_down(&mut self, netlink: &Netlink) -> io::Result<()> {
        let farewell = self.station.router().map(|router| router.shut_down(clock::now()));
        self.installer.iter_mut().for_each(Installer::doubt);
        self.carry_out(farewell.unwrap_or_default(), Some(IpRoutes::new()), netlink)
    }
}

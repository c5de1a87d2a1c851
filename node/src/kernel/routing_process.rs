//! The built-in router on a kernel: OSPF on raw sockets, BGP on TCP, and BFD on UDP. Each port is a kernel interface,
//! and its number is the interface's index.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::Ipv4Addr;
use std::time::Duration;

use routefleet_proto::{self as pb, frame::Payload, manage_request::Command};
use routefleet_routing::{BGP_PORT, BfdDatagram, IpRoutes, PROTOCOLS, PortId, Time, Transmit};

use super::devices::{Device, Devices};
use super::netlink::Netlink;
use super::routes::RouteInstaller;
use super::system::cannot;
use crate::clock;
use crate::instance::RouterInstance;
use crate::logging::log_router_records;
use crate::transport::bfd_socket::BfdSocket;
use crate::transport::input::{Input, InputSender};
use crate::transport::raw_socket::RawSocket;
use crate::transport::tcp::TcpConnections;

/// After an installation of routes that took longer than this, the next one waits just as long.
const SLOW_INSTALLATION: Duration = Duration::from_millis(20);

struct OpenInterface {
    device: Device,
    /// `None` on a passive interface.
    socket: Option<RawSocket>,
    bfd_socket: Option<BfdSocket>,
}

impl OpenInterface {
    fn send(&mut self, packet: &[u8]) -> Option<usize> {
        match BfdDatagram::read(packet) {
            Some(datagram) => self.bfd_socket.as_ref()?.send(&datagram),
            None => self.socket.as_mut()?.send(packet),
        }
    }
}

pub(super) struct RoutingProcess {
    pub(super) instance: RouterInstance,
    inputs: InputSender,
    interfaces: BTreeMap<PortId, OpenInterface>,
    tcp: Option<TcpConnections>,
    bgp_neighbors: BTreeSet<Ipv4Addr>,
    has_fast_reroute: bool,
    pub(super) installer: Option<RouteInstaller>,
    /// Routes are not installed again before this time. A large table would otherwise keep the router from its sessions.
    rests_until: Option<Time>,
}

impl RoutingProcess {
    pub(super) fn new(inputs: InputSender, installer: Option<RouteInstaller>) -> Self {
        RoutingProcess {
            instance: RouterInstance::new(PROTOCOLS),
            inputs,
            interfaces: BTreeMap::new(),
            tcp: None,
            bgp_neighbors: BTreeSet::new(),
            has_fast_reroute: false,
            installer,
            rests_until: None,
        }
    }

    pub(super) fn listen_for_bgp(&mut self, address: Ipv4Addr) -> io::Result<()> {
        let listening = TcpConnections::listen(address, self.inputs.clone());
        self.tcp = Some(listening.map_err(cannot(format!("listen on port {BGP_PORT} of {address}")))?);
        Ok(())
    }

    /// Takes the inputs that come from neighbours, and ignores any other.
    pub(super) fn handle(&mut self, now: Time, input: Input) {
        match input {
            Input::Frame(port, _, frame) => self.instance.handle_frame(now, port, *frame),
            Input::TcpAccepted(stream) => {
                if let Some(tcp) = &mut self.tcp {
                    tcp.adopt(stream, |remote| self.bgp_neighbors.contains(&remote));
                }
            }
            Input::Tcp(event) => {
                if let Some(router) = self.instance.router() {
                    router.handle_tcp_event(now, event);
                }
            }
            _ => {}
        }
    }

    /// Applies a configuration. Call this again whenever a device changes, since carrier is taken only from `devices`.
    pub(super) fn configure(&mut self, now: Time, configure: pb::Configure, devices: &Devices) {
        let bgp = configure
            .settings
            .iter()
            .filter_map(|settings| settings.bgp.as_ref());
        self.bgp_neighbors = bgp
            .flat_map(|bgp| &bgp.neighbors)
            .map(|neighbor| neighbor.address.into())
            .collect();
        self.has_fast_reroute = configure
            .settings
            .as_ref()
            .is_some_and(|settings| settings.fast_reroute.is_some());
        let is_passive = |id: PortId| {
            let mut interfaces = configure.ports.iter().filter_map(|port| port.interface.as_ref());
            interfaces.any(|interface| interface.id == id.0 && interface.passive)
        };
        let usable = |id: PortId| {
            let device = devices
                .get(&id.0)
                .filter(|device| device.has_carrier && configure.ports.iter().any(|port| port.id == id.0))?;
            device.address.is_some().then_some(device)
        };
        let identity = |device: &Device| (device.hardware_address.clone(), device.address);
        let stale = self.interfaces.extract_if(.., |id, old| {
            usable(*id).is_none_or(|new| identity(new) != identity(&old.device))
                || old.socket.is_none() != is_passive(*id)
        });
        let closed: Vec<PortId> = stale.map(|(id, _)| id).collect();
        let command = Some(Command::Configure(configure.clone()));
        self.instance
            .handle_command(now, pb::ManageRequest { serial: 0, command });
        for id in closed {
            self.instance.handle_connection(now, id, false);
        }
        let runs_bfd = configure
            .settings
            .as_ref()
            .is_some_and(|settings| settings.bfd.is_some());
        let to_routers = configure.ports.iter().filter(|port| port.host.is_empty());
        for id in to_routers.map(|port| PortId(port.id)) {
            if self.interfaces.contains_key(&id) {
                continue;
            }
            let Some(device) = usable(id) else {
                continue;
            };
            let socket = (!is_passive(id)).then(|| RawSocket::open(id.0, &device.name, self.inputs.clone()));
            match socket.transpose() {
                Ok(socket) => {
                    self.interfaces.insert(
                        id,
                        OpenInterface {
                            device: device.clone(),
                            socket,
                            bfd_socket: runs_bfd.then(|| self.open_bfd_socket(id, device)).flatten(),
                        },
                    );
                    self.instance.handle_connection(now, id, true);
                }
                Err(error) => {
                    tracing::warn!(interface = device.name, %error, "cannot open a raw socket");
                }
            }
        }
        if let Some(installer) = &mut self.installer {
            installer.forget_installed();
        }
    }

    /// Without the socket, BFD stays down on the interface, and the protocol's own hellos still watch the neighbours.
    fn open_bfd_socket(&self, id: PortId, device: &Device) -> Option<BfdSocket> {
        BfdSocket::open(id.0, &device.name, device.address?.addr(), self.inputs.clone())
            .inspect_err(
                |error| tracing::warn!(interface = device.name, %error, "cannot open a socket for BFD"),
            )
            .ok()
    }

    fn send(&mut self, frames: Vec<Transmit>) {
        for Transmit { port, payload, .. } in frames {
            let Payload::Routing(packet) = &payload else {
                continue;
            };
            if self
                .interfaces
                .get_mut(&port)
                .and_then(|open| open.send(packet))
                .is_none()
            {
                self.instance.handle_loss("send-failed", payload);
            }
        }
        if let (Some(router), Some(tcp)) = (self.instance.router(), &mut self.tcp) {
            for request in router.take_tcp_requests() {
                if let Some(event) = tcp.carry_out(request) {
                    router.handle_tcp_event(clock::now(), event);
                }
            }
        }
        log_router_records(self.instance.take_log());
    }

    fn install(&mut self, netlink: &Netlink, routes: Option<IpRoutes>) -> io::Result<()> {
        if let Some(installer) = &mut self.installer
            && let Some(error) = installer.install(clock::now(), netlink, routes)?
        {
            tracing::warn!("the kernel refused a route: {error}; trying again each second");
        }
        Ok(())
    }

    /// When `poll` next has work.
    pub(super) fn deadline(&self) -> Option<Time> {
        let retry = self.installer.as_ref().and_then(RouteInstaller::deadline);
        self.instance
            .deadline()
            .into_iter()
            .chain(self.rests_until.or(retry))
            .min()
    }

    pub(super) fn poll(&mut self, now: Time, netlink: &Netlink) -> io::Result<()> {
        // The alternates for a link that has just failed go into the kernel before any route is computed.
        if self.has_fast_reroute {
            self.install_new_routes(now, netlink)?;
        }
        let frames = self.instance.poll(now, clock::now);
        self.send(frames);
        self.install_new_routes(now, netlink)
    }

    fn install_new_routes(&mut self, now: Time, netlink: &Netlink) -> io::Result<()> {
        if self.installer.is_none() || self.rests_until.is_some_and(|end| now < end) {
            return Ok(());
        }
        let began = clock::now();
        let routes = self.instance.router().and_then(|router| router.take_ip_routes());
        self.install(netlink, routes)?;
        let took = clock::now() - began;
        self.rests_until = (took > SLOW_INSTALLATION).then(|| clock::now() + took);
        Ok(())
    }

    /// Notifies the neighbours of the shutdown, and withdraws every route.
    pub(super) async fn shut_down(mut self, netlink: &Netlink) -> io::Result<()> {
        let last_frames = self
            .instance
            .router()
            .map(|router| router.shut_down(clock::now()));
        self.send(last_frames.unwrap_or_default());
        if let Some(installer) = &mut self.installer {
            installer.forget_installed();
        }
        let withdrawn = self.install(netlink, Some(IpRoutes::new()));
        if let Some(tcp) = self.tcp {
            tcp.finish().await;
        }
        withdrawn
    }
}

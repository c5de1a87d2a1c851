//! The built-in OSPF on raw sockets. Each port is a kernel interface, and its number is the interface's index.

use std::collections::BTreeMap;
use std::io;

use routefleet_proto::{self as pb, frame::Payload, manage_request::Command};
use routefleet_routing::{IpRoutes, PROTOCOLS, PortId, Time, Transmit};

use super::devices::{Device, Devices};
use super::netlink::Netlink;
use super::routes::RouteInstaller;
use crate::clock;
use crate::instance::RouterInstance;
use crate::logging::log_router_records;
use crate::transport::input::InputSender;
use crate::transport::raw_socket::RawSocket;

struct OpenInterface {
    device: Device,
    socket: RawSocket,
}

pub(super) struct OspfProcess {
    pub(super) instance: RouterInstance,
    inputs: InputSender,
    interfaces: BTreeMap<PortId, OpenInterface>,
    pub(super) installer: Option<RouteInstaller>,
}

impl OspfProcess {
    pub(super) fn new(inputs: InputSender, installs_routes: bool) -> Self {
        let installer = installs_routes.then(RouteInstaller::default);
        OspfProcess {
            instance: RouterInstance::new(PROTOCOLS),
            inputs,
            interfaces: BTreeMap::new(),
            installer,
        }
    }

    /// Applies a configuration. Call this again whenever a device changes, since carrier is taken only from `devices`.
    pub(super) fn configure(&mut self, now: Time, configure: pb::Configure, devices: &Devices) {
        let usable = |id: PortId| {
            let device = devices
                .get(&id.0)
                .filter(|device| device.has_carrier && configure.ports.iter().any(|port| port.id == id.0))?;
            device.address.is_some().then_some(device)
        };
        let identity = |device: &Device| (device.hardware_address.clone(), device.address);
        let stale = self.interfaces.extract_if(.., |id, old| {
            usable(*id).is_none_or(|new| identity(new) != identity(&old.device))
        });
        let closed: Vec<PortId> = stale.map(|(id, _)| id).collect();
        let command = Some(Command::Configure(configure.clone()));
        self.instance
            .handle_command(now, pb::ManageRequest { serial: 0, command });
        for id in closed {
            self.instance.handle_connection(now, id, false);
        }
        for id in configure.ports.iter().map(|port| PortId(port.id)) {
            if self.interfaces.contains_key(&id) {
                continue;
            }
            let Some(device) = usable(id) else {
                continue;
            };
            match RawSocket::open(id.0, &device.name, self.inputs.clone()) {
                Ok(socket) => {
                    self.interfaces.insert(
                        id,
                        OpenInterface {
                            device: device.clone(),
                            socket,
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

    fn send_and_install(
        &mut self,
        frames: Vec<Transmit>,
        routes: Option<IpRoutes>,
        netlink: &Netlink,
    ) -> io::Result<()> {
        for Transmit { port, payload, .. } in frames {
            let Payload::Routing(packet) = &payload else {
                continue;
            };
            let sent = match self.interfaces.get_mut(&port) {
                Some(open) => open.socket.send(packet),
                None => None,
            };
            if sent.is_none() {
                self.instance.handle_loss("send-failed", payload);
            }
        }
        log_router_records(self.instance.take_log());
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
        self.instance.deadline().into_iter().chain(retry).min()
    }

    pub(super) fn poll(&mut self, now: Time, netlink: &Netlink) -> io::Result<()> {
        let frames = self.instance.poll(now, clock::now);
        let routes = self.instance.router().and_then(|router| router.take_ip_routes());
        self.send_and_install(frames, routes, netlink)
    }

    /// Notifies the neighbours of the shutdown, and withdraws every route.
    pub(super) fn shut_down(&mut self, netlink: &Netlink) -> io::Result<()> {
        let last_frames = self
            .instance
            .router()
            .map(|router| router.shut_down(clock::now()));
        if let Some(installer) = &mut self.installer {
            installer.forget_installed();
        }
        self.send_and_install(last_frames.unwrap_or_default(), Some(IpRoutes::new()), netlink)
    }
}

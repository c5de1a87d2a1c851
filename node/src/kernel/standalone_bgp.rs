//! One BGP router on a real network, with no controller. It resolves next hops on the host's connected networks.

use std::io;
use std::net::Ipv4Addr;

use routefleet_proto as pb;
use routefleet_routing::Time;
use routefleet_topology::Bfd;
use rustix::thread::CapabilitySet;

use super::devices::{self, Device, Devices};
use super::netlink::{BGP_MARK, Monitor, Netlink};
use super::routes::{RouteInstaller, reserved_prefixes};
use super::routing_process::RoutingProcess;
use super::system::require;
use crate::bgp_args::BgpArgs;
use crate::clock;
use crate::event_loop::RouterHost;
use crate::host_args::HostArgs;
use crate::transport::input::{Input, InputSender};

pub(crate) struct StandaloneBgp {
    settings: pb::Settings,
    accepts_default: bool,
    netlink: Netlink,
    monitor: Monitor,
    process: RoutingProcess,
}

/// A port that only tells the router of an interface's networks.
fn port(index: u32, device: &Device) -> Option<pb::Port> {
    let address = device.address?;
    let interface = pb::Interface {
        id: index,
        name: device.name.clone(),
        address: address.addr().into(),
        prefix_length: address.prefix_len().into(),
        passive: true,
        secondary_networks: device.networks.iter().map(|network| (*network).into()).collect(),
        ..Default::default()
    };
    Some(pb::Port {
        id: index,
        enabled: true,
        interface: Some(interface),
        ..Default::default()
    })
}

/// Tells the router on which interface each neighbour of another AS is, since BFD runs over one hop only.
fn set_ports_of_neighbors(bgp: &mut pb::BgpSettings, devices: &Devices) {
    for neighbor in bgp
        .neighbors
        .iter_mut()
        .filter(|neighbor| neighbor.as_number != bgp.as_number)
    {
        let address = Ipv4Addr::from(neighbor.address);
        let is_attached = |device: &Device| device.networks.iter().any(|network| network.contains(&address));
        neighbor.port = devices
            .iter()
            .find(|(_, device)| is_attached(device))
            .map(|(index, _)| *index);
    }
}

impl StandaloneBgp {
    pub(crate) fn start(args: &BgpArgs, host: &HostArgs, inputs: InputSender) -> io::Result<Self> {
        let mut settings = args
            .settings(host.router_id, clock::fresh_seed())
            .map_err(|cause| io::Error::new(io::ErrorKind::InvalidInput, cause))?;
        settings.bfd = host.bfd.map(Bfd::message);
        if host.install_routes {
            require(CapabilitySet::NET_ADMIN)?;
        }
        let installer = host.install_routes.then(|| RouteInstaller::new(BGP_MARK));
        let mut process = RoutingProcess::new(inputs, installer);
        process.listen_for_bgp(args.bgp_address)?;
        let mut standalone = StandaloneBgp {
            settings,
            accepts_default: host.accept_default,
            netlink: Netlink::open()?,
            monitor: Monitor::open()?,
            process,
        };
        standalone.configure(clock::now())?;
        Ok(standalone)
    }

    fn configure(&mut self, now: Time) -> io::Result<()> {
        let devices = devices::read(&self.netlink)?;
        if let Some(installer) = &mut self.process.installer {
            installer.reserve(reserved_prefixes(&devices, self.accepts_default));
        }
        if self.settings.bfd.is_some()
            && let Some(bgp) = &mut self.settings.bgp
        {
            set_ports_of_neighbors(bgp, &devices);
        }
        let configuration = pb::Configure {
            settings: Some(self.settings.clone()),
            ports: devices
                .iter()
                .filter_map(|(index, device)| port(*index, device))
                .collect(),
            ..Default::default()
        };
        self.process.configure(now, configuration, &devices);
        Ok(())
    }
}

impl RouterHost for StandaloneBgp {
    type Input = Input;

    async fn handle(&mut self, now: Time, input: Input) -> io::Result<()> {
        match input {
            Input::Inspect(what, reply) => drop(reply.send(self.process.instance.inspect(now, what))),
            other => self.process.handle(now, other),
        }
        Ok(())
    }

    async fn work(&mut self, now: Time) -> io::Result<Option<Time>> {
        let changes = self.monitor.drain();
        if changes.devices {
            self.configure(now)?;
        }
        if changes.own_route_removed
            && let Some(installer) = &mut self.process.installer
        {
            installer.forget_installed();
        }
        self.process.poll(now, &self.netlink)?;
        // There is no controller, so the report is taken only to keep it from growing.
        let report = self.process.instance.take_report();
        if !report.failure.is_empty() {
            return Err(io::Error::other(report.failure));
        }
        Ok(self.process.deadline())
    }

    async fn wait_for_other_work(&mut self) -> io::Result<()> {
        self.monitor.wait().await
    }

    async fn shut_down(self) -> io::Result<()> {
        self.process.shut_down(&self.netlink).await
    }
}

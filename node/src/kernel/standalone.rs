//! One OSPF router on a real network, with no controller.

use std::io;

use routefleet_proto as pb;
use routefleet_routing::Time;
use rustix::thread::CapabilitySet;

use super::devices::{self, Devices};
use super::netlink::{Monitor, Netlink};
use super::ospf::OspfProcess;
use super::system::require;
use crate::event_loop::RouterHost;
use crate::ospf_args::{InterfaceArg, NetworkType, OspfArgs};
use crate::transport::input::{Input, InputSender};

#[derive(Debug, thiserror::Error)]
enum InterfaceError {
    #[error("there is no interface `{name}` (There are: {}.)", known.join(", "))]
    Unknown { name: String, known: Vec<String> },
    #[error("the interface `{0}` has no IPv4 address")]
    NoAddress(String),
}

fn port(args: &OspfArgs, wanted: &InterfaceArg, devices: &Devices) -> Result<pb::Port, InterfaceError> {
    let name = &wanted.name;
    let (&id, device) = devices
        .iter()
        .find(|(_, device)| device.name == *name)
        .ok_or_else(|| InterfaceError::Unknown {
            name: name.clone(),
            known: devices.values().map(|device| device.name.clone()).collect(),
        })?;
    let address = device
        .address
        .ok_or_else(|| InterfaceError::NoAddress(name.clone()))?;
    let is_shared = !device.is_point_to_point && address.prefix_len() < 32;
    let interface = pb::Interface {
        id,
        name: name.clone(),
        address: address.addr().into(),
        prefix_length: address.prefix_len().into(),
        broadcast: wanted
            .network
            .or(args.network)
            .map_or(is_shared, |network| network == NetworkType::Broadcast),
        priority: wanted.priority.unwrap_or(args.priority).into(),
        mtu: device.mtu,
        ..Default::default()
    };
    let cost_milli = u64::from(wanted.cost.unwrap_or(args.cost)) * 1000;
    Ok(pb::Port {
        id,
        cost_milli,
        enabled: true,
        interface: Some(interface),
        ..Default::default()
    })
}

pub(crate) struct StandaloneRouter<'a> {
    args: &'a OspfArgs,
    settings: pb::Settings,
    netlink: Netlink,
    monitor: Monitor,
    ospf: OspfProcess,
}

impl<'a> StandaloneRouter<'a> {
    pub(crate) fn start(args: &'a OspfArgs, inputs: InputSender) -> io::Result<Self> {
        let settings = args
            .settings()
            .map_err(|cause| io::Error::new(io::ErrorKind::InvalidInput, cause))?;
        let mut needed = CapabilitySet::NET_RAW;
        needed.set(CapabilitySet::NET_ADMIN, args.install_routes);
        require(needed)?;
        let mut router = StandaloneRouter {
            args,
            settings,
            netlink: Netlink::open()?,
            monitor: Monitor::of_devices()?,
            ospf: OspfProcess::new(inputs, args.install_routes),
        };
        let devices = devices::read(&router.netlink)?;
        for wanted in &args.interface {
            port(args, wanted, &devices).map_err(io::Error::other)?;
        }
        router.configure(crate::clock::now(), &devices);
        Ok(router)
    }

    /// Configures OSPF on the requested interfaces. One that is missing or has no address is left out until that
    /// changes.
    fn configure(&mut self, now: Time, devices: &Devices) {
        let ports = self
            .args
            .interface
            .iter()
            .filter_map(|wanted| port(self.args, wanted, devices).ok())
            .collect();
        self.ospf.configure(
            now,
            pb::Configure {
                settings: Some(self.settings.clone()),
                ports,
                ..Default::default()
            },
            devices,
        );
    }
}

impl RouterHost for StandaloneRouter<'_> {
    type Input = Input;

    async fn handle(&mut self, now: Time, input: Input) -> io::Result<()> {
        match input {
            Input::Frame(port, _, frame) => self.ospf.instance.handle_frame(now, port, *frame),
            Input::Inspect(what, reply) => drop(reply.send(self.ospf.instance.inspect(now, what))),
            _ => {}
        }
        Ok(())
    }

    async fn work(&mut self, now: Time) -> io::Result<Option<Time>> {
        if self.monitor.drain().devices {
            self.configure(now, &devices::read(&self.netlink)?);
        }
        self.ospf.poll(now, &self.netlink)?;
        // There is no controller, so the report is discarded to keep it from growing.
        self.ospf.instance.take_report();
        Ok(self.ospf.deadline())
    }

    async fn wait_for_other_work(&mut self) -> io::Result<()> {
        self.monitor.wait().await
    }

    async fn shut_down(mut self) -> io::Result<()> {
        self.ospf.shut_down(&self.netlink)
    }
}

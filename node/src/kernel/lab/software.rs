//! The routing software of a namespace, whichever it is.

use std::io;
use std::net::Ipv4Addr;
use std::time::Duration;

use routefleet_proto::{self as pb, RouterKind};
use routefleet_routing::Time;

use super::daemon::{Daemon, Inspection, OwnDaemon};
use super::wiring;
use crate::clock;
use crate::kernel::devices::Devices;
use crate::kernel::netlink::{Netlink, OSPF_MARK};
use crate::kernel::routes::RouteInstaller;
use crate::kernel::routing_process::RoutingProcess;
use crate::transport::input::InputSender;

const EVERYTHING: pb::InspectRequest = pb::InspectRequest {
    routes: true,
    neighbors: true,
    database: true,
    counters: true,
    paths: false,
};
/// The built-in router says itself when it holds a change back. This is only for its packets to be acted on.
const BUILT_IN_TIME_TO_REST: Duration = Duration::from_millis(200);

pub(super) enum RoutingSoftware {
    BuiltIn(Box<RoutingProcess>),
    /// FRR or BIRD, on a configuration that is written from the lab.
    Daemon(Box<Daemon>),
    /// FRR or BIRD, on its user's configuration.
    OwnDaemon(Box<OwnDaemon>),
    /// A host, or a router with only static routes. It holds the node's address.
    OnlyKernel(String),
}

pub(super) fn kind_of(settings: &pb::Settings) -> RouterKind {
    settings
        .ospf
        .as_ref()
        .map(pb::OspfSettings::kind)
        .unwrap_or_default()
}

pub(super) fn device_of(settings: &pb::Settings) -> Option<&pb::DeviceSettings> {
    settings.kernel.as_ref()?.device.as_ref()
}

pub(super) fn is_daemon(kind: RouterKind) -> bool {
    matches!(kind, RouterKind::Frr | RouterKind::Bird)
}

impl RoutingSoftware {
    pub(super) async fn start(
        configure: &pb::Configure,
        settings: &pb::Settings,
        inputs: &InputSender,
    ) -> io::Result<Self> {
        let kind = kind_of(settings);
        Ok(match (device_of(settings), is_daemon(kind)) {
            (Some(device), true) => {
                RoutingSoftware::OwnDaemon(Box::new(OwnDaemon::start(kind, &settings.name, device).await?))
            }
            (Some(_), false) => RoutingSoftware::OnlyKernel(settings.name.clone()),
            (None, true) => RoutingSoftware::Daemon(Box::new(Daemon::start(kind, configure).await?)),
            (None, false) => {
                let mut process = RoutingProcess::new(inputs.clone(), Some(RouteInstaller::new(OSPF_MARK)));
                if settings.bgp.is_some() {
                    process.listen_for_bgp(Ipv4Addr::UNSPECIFIED)?;
                }
                RoutingSoftware::BuiltIn(Box::new(process))
            }
        })
    }

    pub(super) fn built_in(&mut self) -> Option<&mut RoutingProcess> {
        match self {
            RoutingSoftware::BuiltIn(process) => Some(process),
            _ => None,
        }
    }

    pub(super) fn is_daemon(&self) -> bool {
        matches!(self, RoutingSoftware::Daemon(_) | RoutingSoftware::OwnDaemon(_))
    }

    /// Only a daemon whose configuration is written from the lab has to be told of a new one.
    pub(super) async fn configure_daemon(&mut self, configure: &pb::Configure) -> io::Result<()> {
        match self {
            RoutingSoftware::Daemon(daemon) => daemon.configure(configure).await,
            _ => Ok(()),
        }
    }

    pub(super) fn time_to_start(&self) -> Duration {
        match self {
            RoutingSoftware::OwnDaemon(daemon) => daemon.time_to_start(),
            _ => Duration::ZERO,
        }
    }

    pub(super) fn time_to_rest(&self) -> Duration {
        match self {
            RoutingSoftware::BuiltIn(_) => BUILT_IN_TIME_TO_REST,
            RoutingSoftware::Daemon(daemon) => daemon.time_to_rest(),
            RoutingSoftware::OwnDaemon(daemon) => daemon.time_to_rest(),
            RoutingSoftware::OnlyKernel(_) => Duration::ZERO,
        }
    }

    /// Like a daemon, the built-in router learns of a failed link from the kernel, so its ports look healthy. A host's
    /// port is the exception, since the router has no socket there.
    pub(super) fn follow_interfaces(
        &mut self,
        now: Time,
        netlink: &Netlink,
        configure: &pb::Configure,
        devices: &Devices,
    ) -> io::Result<()> {
        let Some(process) = self.built_in() else {
            return Ok(());
        };
        let mut ports = wiring::by_interface(&configure.ports);
        for port in &mut ports {
            port.impairment = None;
            port.enabled =
                port.host.is_empty() || devices.get(&port.id).is_some_and(|device| device.has_carrier);
            port.interface.take_if(|_| !port.host.is_empty());
        }
        process.configure(
            now,
            pb::Configure {
                ports,
                ..configure.clone()
            },
            devices,
        );
        process.poll(now, netlink)
    }

    /// `None` if a daemon does not answer. `ports` are those that have carrier.
    pub(super) async fn inspect(&mut self, ports: &[&pb::Port]) -> Option<Inspection> {
        let at_rest = |view| {
            Ok(Inspection {
                view,
                seems_at_rest: true,
                ..Inspection::default()
            })
        };
        let answer = match self {
            RoutingSoftware::BuiltIn(process) => at_rest(process.instance.inspect(clock::now(), EVERYTHING)),
            RoutingSoftware::Daemon(daemon) => daemon.inspect().await,
            RoutingSoftware::OwnDaemon(daemon) => daemon.inspect(ports).await,
            RoutingSoftware::OnlyKernel(name) => at_rest(pb::InspectResponse {
                router: name.clone(),
                neighbors: Some(Default::default()),
                database: Some(Default::default()),
                ..Default::default()
            }),
        };
        answer
            .inspect_err(|error| tracing::warn!(%error, "the daemon gave no answer"))
            .ok()
    }

    /// A text that changes when someone changes a daemon's configuration.
    pub(super) async fn running_configuration(&self) -> Option<String> {
        match self {
            RoutingSoftware::Daemon(daemon) => daemon.running_configuration().await.ok(),
            RoutingSoftware::OwnDaemon(daemon) => daemon.running_configuration().await.ok(),
            _ => None,
        }
    }

    /// Fails if one of a daemon's programs has exited.
    pub(super) fn check(&mut self) -> io::Result<()> {
        match self {
            RoutingSoftware::Daemon(daemon) => daemon.check(),
            RoutingSoftware::OwnDaemon(daemon) => daemon.check(),
            _ => Ok(()),
        }
    }

    pub(super) async fn prepare_for_edits(&mut self) -> io::Result<()> {
        match self {
            RoutingSoftware::OwnDaemon(daemon) => daemon.prepare_for_edits().await,
            _ => Ok(()),
        }
    }

    pub(super) async fn stop(self, netlink: &Netlink) -> io::Result<()> {
        match self {
            RoutingSoftware::BuiltIn(process) => process.shut_down(netlink).await?,
            RoutingSoftware::Daemon(daemon) => daemon.stop().await,
            RoutingSoftware::OwnDaemon(daemon) => daemon.stop().await,
            RoutingSoftware::OnlyKernel(_) => {}
        }
        Ok(())
    }
}

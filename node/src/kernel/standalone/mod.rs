//! One OSPF router on a real network, with no controller.

mod configure;
mod restart_file;
mod warnings;

use std::io;

use routefleet_proto as pb;
use routefleet_routing::Time;
use routefleet_topology::Bfd;
use rustix::thread::CapabilitySet;
use tokio::signal::unix::{Signal, SignalKind, signal};

use self::configure::Run;
use self::warnings::HostWarnings;
use super::devices;
use super::netlink::{Monitor, Netlink, OSPF_MARK};
use super::routes::{RouteInstaller, reserved_prefixes};
use super::routing_process::RoutingProcess;
use super::system::require;
use crate::clock;
use crate::event_loop::RouterHost;
use crate::host_args::HostArgs;
use crate::ospf_args::{HostRouter, OspfArgs};
use crate::transport::input::{Input, InputSender};

pub(crate) struct StandaloneRouter<'a> {
    args: &'a OspfArgs,
    host: &'a HostArgs,
    router: HostRouter,
    run: Run,
    restart: pb::GracefulRestart,
    /// The neighbours have agreed to help, so the program ends and leaves its routes in the kernel.
    is_ready_to_restart: bool,
    restart_signal: Signal,
    reload_signal: Signal,
    warnings: HostWarnings,
    netlink: Netlink,
    monitor: Monitor,
    ospf: RoutingProcess,
}

impl<'a> StandaloneRouter<'a> {
    pub(crate) fn start(args: &'a OspfArgs, host: &'a HostArgs, inputs: InputSender) -> io::Result<Self> {
        let router = args
            .router(host)
            .map_err(|cause| io::Error::new(io::ErrorKind::InvalidInput, cause))?;
        let installs_routes = router.configuration.install_routes;
        let mut needed = CapabilitySet::NET_RAW;
        needed.set(CapabilitySet::NET_ADMIN, installs_routes);
        require(needed)?;

        let mut restart = pb::GracefulRestart::default();
        if let Some(path) = &router.configuration.restart_file
            && let Some(time_left) = restart_file::take(path)?
        {
            restart.is_resuming = true;
            restart.grace_seconds = time_left.min(router.grace_period).as_secs() as u32;
        }
        let mut standalone = StandaloneRouter {
            args,
            host,
            router,
            run: Run {
                seed: clock::fresh_seed(),
                started_at_second: restart_file::time_of_day().as_secs() as u32,
            },
            restart,
            is_ready_to_restart: false,
            restart_signal: signal(SignalKind::user_defined1())?,
            reload_signal: signal(SignalKind::user_defined2())?,
            warnings: HostWarnings::default(),
            netlink: Netlink::open()?,
            monitor: Monitor::open()?,
            ospf: RoutingProcess::new(inputs, installs_routes.then(|| RouteInstaller::new(OSPF_MARK))),
        };
        standalone.configure(clock::now())?;
        Ok(standalone)
    }

    /// Configures OSPF on the requested interfaces. One that is missing or has no address is left out until that
    /// changes.
    fn configure(&mut self, now: Time) -> io::Result<()> {
        let devices = devices::read(&self.netlink)?;
        self.warnings.check(&self.router, &devices);
        if let Some(installer) = &mut self.ospf.installer {
            installer.reserve(reserved_prefixes(
                &devices,
                self.router.configuration.accept_default,
            ));
        }
        let interfaces = self.router.configuration.interfaces.iter();
        let configuration = pb::Configure {
            settings: Some(pb::Settings {
                bfd: self.host.bfd.map(Bfd::message),
                ..configure::settings(&self.router, self.restart, self.run)
            }),
            ports: interfaces
                .filter_map(|wanted| configure::port(&self.router, wanted, &devices, self.run))
                .collect(),
            ..Default::default()
        };
        self.ospf.configure(now, configuration, &devices);
        Ok(())
    }

    fn announce_restart(&mut self) -> io::Result<()> {
        let written = match &self.router.configuration.restart_file {
            Some(path) => restart_file::write(path, self.router.grace_period),
            None => Err(io::Error::other("no restart file is configured")),
        };
        if let Err(error) = written {
            tracing::warn!("cannot restart gracefully, and so goes on: {error}");
            return Ok(());
        }
        self.restart.is_ending = true;
        self.restart.grace_seconds = self.router.grace_period.as_secs() as u32;
        self.configure(clock::now())
    }

    fn reload(&mut self) -> io::Result<()> {
        let fixed = |router: &HostRouter| {
            (
                router.id,
                configure::timers(router),
                router.configuration.install_routes,
            )
        };
        match self.args.router(self.host) {
            Ok(router) if fixed(&router) == fixed(&self.router) => {
                tracing::info!("has read its configuration again");
                self.router = router;
                return self.configure(clock::now());
            }
            Ok(_) => tracing::warn!(
                "keeps its configuration: a new id, timer or `install_routes` needs a new start"
            ),
            Err(error) => tracing::warn!("keeps its configuration: {error}"),
        }
        Ok(())
    }
}

impl RouterHost for StandaloneRouter<'_> {
    type Input = Input;

    async fn handle(&mut self, now: Time, input: Input) -> io::Result<()> {
        match input {
            Input::Inspect(what, reply) => drop(reply.send(self.ospf.instance.inspect(now, what))),
            other => self.ospf.handle(now, other),
        }
        Ok(())
    }

    async fn work(&mut self, now: Time) -> io::Result<Option<Time>> {
        let changes = self.monitor.drain();
        if changes.devices {
            self.configure(now)?;
        }
        if changes.own_route_removed
            && let Some(installer) = &mut self.ospf.installer
        {
            installer.forget_installed();
        }
        self.ospf.poll(now, &self.netlink)?;
        // There is no controller, so the report is taken only to keep it from growing.
        let report = self.ospf.instance.take_report();
        if !report.failure.is_empty() {
            return Err(io::Error::other(report.failure));
        }
        self.is_ready_to_restart = self.restart.is_ending && report.settled;
        Ok(self.ospf.deadline())
    }

    async fn wait_for_other_work(&mut self) -> io::Result<()> {
        tokio::select! {
            outcome = self.monitor.wait() => outcome,
            _ = self.restart_signal.recv() => self.announce_restart(),
            _ = self.reload_signal.recv() => self.reload(),
        }
    }

    fn is_finished(&self) -> bool {
        self.is_ready_to_restart
    }

    async fn shut_down(self) -> io::Result<()> {
        if self.is_ready_to_restart {
            tracing::info!(
                "leaves its routes in the kernel; start it again within {} s",
                self.restart.grace_seconds
            );
            return Ok(());
        }
        let withdrawn = self.ospf.shut_down(&self.netlink).await;
        // The routes are gone, so the next run has nothing to resume.
        if let Some(path) = self
            .router
            .configuration
            .restart_file
            .as_ref()
            .filter(|_| self.restart.is_ending)
        {
            restart_file::take(path)?;
        }
        withdrawn
    }
}

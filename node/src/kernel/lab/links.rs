//! Keeps a namespace's interfaces, addresses and impairments as its configuration has them.

use std::collections::BTreeSet;
use std::io;
use std::time::Duration;

use routefleet_proto as pb;
use routefleet_routing::Time;

use super::held_prefixes::{self, HeldPrefixes};
use super::impairment::Impairments;
use super::startup::DeviceStartup;
use super::wiring;
use crate::kernel::devices::{self, Devices};
use crate::kernel::netlink::Netlink;

const RETRY: Duration = Duration::from_millis(10);

#[derive(Default)]
pub(super) struct Links {
    /// When to try again after a failure.
    retry_at: Option<Time>,
    failures: u32,
    /// The number of ports whose interface exists.
    wired: u32,
    ports_without_carrier: Vec<u32>,
    held_prefixes: HeldPrefixes,
    impairments: Impairments,
    /// Present for a device or a host.
    startup: Option<DeviceStartup>,
}

impl Links {
    pub(super) fn set_startup_lines(&mut self, lines: &[String]) {
        self.startup.get_or_insert_default().set_lines(lines);
    }

    pub(super) fn retry_at(&self) -> Option<Time> {
        self.retry_at
    }

    pub(super) fn wired(&self) -> u32 {
        self.wired
    }

    /// Of the ports that are enabled.
    pub(super) fn ports_without_carrier(&self) -> &[u32] {
        &self.ports_without_carrier
    }

    /// Makes one pass. Each change causes a notification from the kernel, and so another pass.
    pub(super) fn reconcile(
        &mut self,
        now: Time,
        netlink: &Netlink,
        configure: &pb::Configure,
        devices: &Devices,
    ) {
        let device_of = |port: &pb::Port| devices.get(&port.interface.as_ref()?.id);
        self.wired = configure.ports.iter().filter_map(device_of).count() as u32;
        let without_carrier = configure
            .ports
            .iter()
            .filter(|port| port.enabled && device_of(port).is_none_or(|device| !device.has_carrier));
        self.ports_without_carrier = without_carrier.map(|port| port.id).collect();

        let ports = wiring::by_interface(&configure.ports);
        let taken_down = self.startup.as_mut().map_or_else(BTreeSet::new, |startup| {
            startup.interfaces_taken_down(&ports, devices)
        });
        // Every change is attempted, so that one failure does not hold up the others.
        let outcomes = [
            self.impairments.reconcile(netlink, &ports, devices),
            wiring::reconcile(netlink, &ports, devices, &taken_down),
            match &mut self.startup {
                Some(startup) => startup.reconcile(netlink, devices),
                None => self.held_prefixes.reconcile(netlink, configure, devices),
            },
        ];
        self.retry_at = None;
        match outcomes.into_iter().collect() {
            Ok(()) => self.failures = 0,
            Err(error) => {
                self.failures += 1;
                // A few failures are normal while a neighbour starts. Later ones are logged ever more rarely.
                if self.failures >= 16 && self.failures.is_power_of_two() {
                    tracing::warn!("{error}");
                }
                self.retry_at = Some(now + RETRY * self.failures.min(100));
            }
        }
    }

    /// Announces the addresses of idle interfaces again. FRR 8.4 receives interface and address notifications in two
    /// threads, and forgets an address that arrives before its interface.
    pub(super) fn repeat_addresses(
        &mut self,
        netlink: &Netlink,
        ports: &[pb::Port],
        idle_interfaces: &[String],
    ) -> io::Result<()> {
        if let Some(startup) = &mut self.startup {
            startup.repeat_new_addresses(netlink);
        }
        if idle_interfaces.is_empty() {
            return Ok(());
        }
        for (index, device) in devices::read(netlink)? {
            if !device.has_carrier || !idle_interfaces.contains(&device.name) {
                continue;
            }
            let mut of_ports = ports.iter().filter_map(|port| port.interface.as_ref());
            let outcome = match (of_ports.find(|interface| interface.id == index), device.address) {
                (Some(interface), _) => wiring::set_address(netlink, interface),
                (None, Some(address)) => held_prefixes::set_address(netlink, index, address.trunc()),
                (None, None) => continue,
            };
            if outcome.is_ok() {
                tracing::info!(
                    interface = device.name,
                    "FRR has no address for an interface, so it is announced again"
                );
            }
        }
        Ok(())
    }
}

//! What keeps a host from routing as its configuration says.

use std::collections::BTreeSet;

use super::configure::find;
use crate::kernel::devices::Devices;
use crate::ospf_args::HostRouter;

fn forwards(interface: &str) -> bool {
    let setting = std::fs::read_to_string(format!("/proc/sys/net/ipv4/conf/{interface}/forwarding"));
    !setting.is_ok_and(|value| value.trim() == "0")
}

/// Logs each problem once, when it appears.
#[derive(Default)]
pub(super) struct HostWarnings(BTreeSet<String>);

impl HostWarnings {
    pub(super) fn check(&mut self, router: &HostRouter, devices: &Devices) {
        let mut problems = BTreeSet::new();
        for name in router
            .configuration
            .interfaces
            .iter()
            .map(|interface| &interface.name)
        {
            let problem = match find(devices, name) {
                None => format!("there is no interface `{name}`; waiting for it"),
                Some((_, device)) if device.address.is_none() => {
                    format!("the interface `{name}` has no IPv4 address; waiting for one")
                }
                Some(_) if !forwards(name) => format!(
                    "forwarding is switched off on `{name}`, so packets for other networks are dropped here; \
                     `sysctl net.ipv4.ip_forward=1` switches it on"
                ),
                Some(_) => continue,
            };
            problems.insert(problem);
        }
        for problem in problems.difference(&self.0) {
            tracing::warn!("{problem}");
        }
        self.0 = problems;
    }
}

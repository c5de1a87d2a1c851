//! Writes down what a lab would do to make a router of FRR, for those who run it elsewhere.

use std::net::Ipv4Addr;

use routefleet_proto as pb;

use super::bfd_profile;
use super::bgp_configuration::BgpConfiguration;
use super::configuration::Configuration;
use crate::kernel::lab::daemon::config::DaemonConfig;
use crate::kernel::lab::held_prefixes::{held_by, interface_name};

/// The lines of `frr.conf` for a router with this configuration.
pub fn frr_configuration(configure: &pb::Configure) -> Vec<String> {
    let config = DaemonConfig::new(configure);
    let mut lines = Vec::new();
    if let Some(bfd) = config.bfd {
        lines.extend(
            bfd_profile(bfd)
                .lines()
                .chain([" exit", "exit"])
                .map(String::from),
        );
    }
    lines.extend(Configuration::default().update(&config));
    if let Some(bgp) = &config.bgp {
        lines.extend(BgpConfiguration::default().update(&config.id, bgp));
    }
    lines
}

/// The shell commands that give a router's kernel its addresses and prefixes. A device's own lines do that for it.
pub fn address_commands(configure: &pb::Configure) -> Vec<String> {
    let settings = configure.settings.clone().unwrap_or_default();
    let config = DaemonConfig::new(configure);
    let mut commands = vec![format!("ip address add {}/32 dev lo", settings.name)];
    for interface in configure.ports.iter().filter_map(|port| port.interface.as_ref()) {
        let [address, peer] = [interface.address, interface.peer_address].map(Ipv4Addr::from);
        commands.push(match interface.prefix_length {
            32 => format!("ip address add {address} peer {peer}/32 dev {}", interface.name),
            length => format!("ip address add {address}/{length} dev {}", interface.name),
        });
    }
    commands.dedup();
    for (prefix, _) in held_by(&settings) {
        commands.push(format!("ip route add local {prefix} dev lo"));
        if config.external_routes.contains_key(&prefix) {
            commands.push(format!("ip route add blackhole {prefix}"));
        } else if config.networks.contains_key(&prefix) {
            let name = interface_name(prefix);
            let address = prefix.hosts().next_back().unwrap_or(prefix.addr());
            commands.push(format!("ip link add {name} up type bridge"));
            commands.push(format!(
                "ip address add {address}/{} dev {name}",
                prefix.prefix_len()
            ));
        }
    }
    commands
}

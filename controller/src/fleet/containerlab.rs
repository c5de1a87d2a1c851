//! Writes a lab as a containerlab topology of FRR routers. Each node's configuration is in the one file, in variables of
//! its environment.

use std::collections::BTreeMap;
use std::fmt::Write;

use routefleet_node::{address_commands, frr_configuration};
use routefleet_proto as pb;
use routefleet_topology::device::{Device, frr};
use routefleet_topology::{
    Impairment, Lab, Network, NodeId, RouterKind, RuntimeKind, hostname, unique_hostnames,
};

use super::configure;
use super::truth::GroundTruth;
use crate::error::Error;

const IMAGE: &str = "quay.io/frrouting/frr:10.2.1";
const OSPF: &str = "ospf";

/// The lab as it would run on FRR alone.
fn with_frr_routers(lab: &Lab) -> Lab {
    let mut lab = lab.clone();
    lab.settings.runtime = RuntimeKind::Netns;
    lab.settings.fast_reroute = false;
    if !lab.settings.protocol_capabilities().speaks_ip {
        lab.settings.protocol = OSPF.into();
    }
    (lab.steps, lab.traffic) = Default::default();
    for router in lab
        .routers
        .iter_mut()
        .filter(|router| !lab.devices.contains_key(&router.name))
    {
        router.kind = RouterKind::Frr;
        router.command.clear();
    }
    lab
}

fn losses(lab: &Lab) -> Vec<&'static str> {
    let has_own_bird = lab
        .routers
        .iter()
        .any(|router| router.kind == RouterKind::Bird && lab.devices.contains_key(&router.name));
    let losses = [
        (!lab.steps.is_empty(), "the steps"),
        (
            !lab.settings.protocol_capabilities().speaks_ip,
            "the lab's protocol, so its routers run OSPF",
        ),
        (lab.settings.fast_reroute, "fast reroute"),
        (
            !lab.traffic.is_empty() || !lab.demands.is_empty(),
            "the flows and demands",
        ),
        (
            lab.links
                .iter()
                .any(|link| link.impairment != Impairment::default()),
            "the links' delay, loss and rate",
        ),
        (has_own_bird, "BIRD's configurations"),
    ];
    losses
        .into_iter()
        .filter(|(is_lost, _)| *is_lost)
        .map(|(_, what)| what)
        .collect()
}

/// A node's configuration, with its interfaces named as containerlab's users expect. A device keeps its own names.
fn configuration_of(truth: &GroundTruth, node: NodeId) -> pb::Configure {
    let mut ports = configure::ports(truth, |_| String::new(), node);
    let mut numbers = BTreeMap::new();
    for interface in ports.iter_mut().filter_map(|port| port.interface.as_mut()) {
        let next = numbers.len() + 1;
        if truth.network().device(node).is_none() {
            interface.name = format!("eth{}", numbers.entry(interface.id).or_insert(next));
        }
    }
    let is_first = true;
    pb::Configure {
        settings: Some(configure::settings(truth, node, is_first)),
        ports,
        ..Default::default()
    }
}

/// Writes a variable of a node's environment. containerlab would take a single `$` for the start of one of its own.
fn write_variable(text: &mut String, name: &str, lines: &[String]) {
    let _ = writeln!(text, "        {name}: |2");
    for line in lines {
        let line: String = line
            .chars()
            .map(|letter| {
                if letter.is_control() || letter.is_whitespace() {
                    ' '
                } else {
                    letter
                }
            })
            .collect();
        let _ = writeln!(text, "          {}", line.replace('$', "$$"));
    }
}

/// The lines of a node's `frr.conf`, and the programs that read them. `None` if it does not run FRR.
fn frr_files(
    network: &Network,
    node: NodeId,
    configure: &pb::Configure,
) -> Option<(Vec<String>, Vec<&'static str>)> {
    if network.node(node).kind != RouterKind::Frr {
        return None;
    }
    let Some(device) = network.device(node) else {
        let lines = frr_configuration(configure);
        let programs = frr::programs(&Device::with_configuration(lines.join("\n")));
        return Some((lines, programs));
    };
    let commands = device.files.iter().flat_map(frr::commands);
    Some((
        commands.map(|command| command.text).collect(),
        frr::programs(device),
    ))
}

fn write_node(text: &mut String, network: &Network, node: NodeId, name: &str, configure: &pb::Configure) {
    let mut startup = if network.device(node).is_some() {
        Vec::new()
    } else {
        address_commands(configure)
    };
    startup.extend(network.startup_lines(node));
    let _ = writeln!(text, "    \"{name}\":");
    let files = frr_files(network, node, configure);
    if let Some((_, programs)) = &files {
        let turn_on: String = programs
            .iter()
            .map(|program| format!(" -e s/^{program}=no/{program}=yes/"))
            .collect();
        let _ = writeln!(
            text,
            "      cmd: sh -c 'printenv FRR_CONF > /etc/frr/frr.conf && touch /etc/frr/vtysh.conf && sed -i -e s/^zebra=no/zebra=yes/{turn_on} /etc/frr/daemons && exec /usr/lib/frr/docker-start'"
        );
    }
    text.push_str("      env:\n");
    write_variable(text, "STARTUP", &startup);
    if let Some((lines, _)) = files {
        write_variable(text, "FRR_CONF", &lines);
    }
}

/// The topology's text, and what of the lab it has no place for.
pub fn to_containerlab(lab: &Lab) -> Result<(String, Vec<&'static str>), Error> {
    let on_frr = with_frr_routers(lab);
    let network = on_frr
        .validate()
        .map_err(|cause| Error::Input(format!("this lab cannot be written for FRR: {cause}")))?;
    let truth = GroundTruth::new(on_frr.settings, network, None);
    let network = truth.network();
    let names = unique_hostnames(network);
    let mut text = format!(
        "name: \"{}\"
topology:
  defaults:
    kind: linux
    image: {IMAGE}
    network-mode: none
    sysctls:
      net.ipv4.ip_forward: 1
    exec:
      - sh -c 'printenv STARTUP | sh'
  nodes:
",
        hostname(&lab.name)
    );
    let mut endpoints = BTreeMap::new();
    for (&node, name) in &names {
        let configure = configuration_of(&truth, node);
        write_node(&mut text, network, node, name, &configure);
        for port in configure.ports {
            endpoints.insert(
                (port.id, node),
                format!("\"{name}:{}\"", port.interface.unwrap_or_default().name),
            );
        }
    }
    let mut links = String::new();
    let mut on_segments = BTreeMap::<u32, BTreeMap<NodeId, &String>>::new();
    for (link, wire) in network.links() {
        let [first, second] = wire.ends.map(|end| &endpoints[&(link.0, end)]);
        match wire.segment {
            Some(segment) => on_segments
                .entry(segment)
                .or_default()
                .extend(wire.ends.into_iter().zip([first, second])),
            None => drop(writeln!(
                links,
                "    - endpoints: [{first}, {second}]\n      vars: {{cost: {}}}",
                wire.costs[0]
            )),
        }
    }
    for (segment, members) in on_segments {
        // No hostname has two hyphens in a row.
        let bridge = format!("lan--{segment}");
        let _ = writeln!(
            text,
            "    # Make this first, with: ip link add {bridge} up type bridge\n    {bridge}:\n      kind: bridge"
        );
        for (number, endpoint) in (1..).zip(members.values()) {
            let _ = writeln!(
                links,
                "    - endpoints: [{endpoint}, \"{bridge}:{bridge}-{number}\"]"
            );
        }
    }
    if !links.is_empty() {
        text += &format!("  links:\n{links}");
    }
    Ok((text, losses(lab)))
}

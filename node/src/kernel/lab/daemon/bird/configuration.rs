//! BIRD's configuration file.

use std::net::Ipv4Addr;

use routefleet_proto as pb;

use super::bgp_configuration;
use crate::kernel::lab::daemon::config::{BfdConfig, DaemonConfig, InterfaceConfig, Secret};

fn yes_or_no(value: bool) -> &'static str {
    if value { "yes" } else { "no" }
}

/// The kernel scan time matters after a very short flap: BIRD reinstalls the routes that the kernel dropped only at its
/// next scan. External routes are static routes, which go to OSPF and not to the kernel.
pub(super) fn file(config: &DaemonConfig) -> String {
    let id = &config.id;
    let static_routes: String = config
        .external_routes
        .iter()
        .map(|(prefix, route)| {
            format!(
                "  route {prefix} blackhole {{ ospf_metric{} = {}; }};\n",
                route.metric_type, route.metric
            )
        })
        .collect();
    let areas: String = config.ospf.areas.iter().map(|each| area(config, each)).collect();
    // BIRD takes itself for an AS boundary router if it may export anything, and refuses that in a stub area.
    let is_all_stub = config
        .ospf
        .areas
        .iter()
        .all(|area| area.kind() == pb::AreaKind::Stub);
    let exported = if config.external_routes.is_empty() || is_all_stub {
        "none"
    } else {
        "where source = RTS_STATIC"
    };
    let is_drained = yes_or_no(config.ospf.drained);
    let bgp = config
        .bgp
        .as_ref()
        .map(bgp_configuration::protocols)
        .unwrap_or_default();
    // BIRD would give the kernel a BGP route whose next hop it cannot reach, as one that drops packets.
    let for_kernel = "source != RTS_STATIC && (source != RTS_BGP || dest != RTD_UNREACHABLE)";
    let bfd = config.bfd.map(bfd_protocol).unwrap_or_default();
    let grace_seconds = config.restart().grace_seconds;
    format!(
        "router id {id};
log stderr {{ warning, error, fatal, bug }};
protocol device {{}}
protocol kernel {{
  scan time 10;
  graceful restart on;
  ipv4 {{ export where {for_kernel}; }};
}}
protocol static {{
  ipv4;
{static_routes}}}
protocol ospf v2 {{
  ipv4 {{ import all; export {exported}; }};
  merge external yes;
  stub router {is_drained};
  graceful restart on;
  graceful restart time {grace_seconds};
{areas}}}
{bfd}{bgp}"
    )
}

fn bfd_protocol(
    BfdConfig {
        interval_ms,
        multiplier,
    }: BfdConfig,
) -> String {
    format!("protocol bfd {{ interface \"*\" {{ interval {interval_ms} ms; multiplier {multiplier}; }}; }}\n")
}

fn area(config: &DaemonConfig, area: &pb::OspfArea) -> String {
    let mut lines = Vec::new();
    match area.kind() {
        pb::AreaKind::Unspecified => {}
        pb::AreaKind::Stub => lines.push("stub yes".into()),
        pb::AreaKind::Nssa => lines.extend([
            "nssa".into(),
            format!("default nssa {}", yes_or_no(!area.no_summaries)),
        ]),
    }
    if area.kind() != pb::AreaKind::Unspecified {
        lines.push(format!("summary {}", yes_or_no(!area.no_summaries)));
        lines.push(format!("default cost {}", config.default_metric(area)));
    }
    for range in &area.ranges {
        if let Some(prefix) = range.prefix.and_then(|prefix| prefix.checked()) {
            lines.push(format!(
                "networks {{ {prefix}{}; }}",
                if range.hidden { " hidden" } else { "" }
            ));
        }
    }
    if area.id == config.ospf.area {
        lines.push("interface \"lo\" { stub yes; }".into());
    }
    for (prefix, network) in config
        .networks
        .iter()
        .filter(|(_, network)| network.area == area.id)
    {
        lines.push(format!("stubnet {prefix} {{ cost {}; }}", network.metric));
    }
    for (name, each) in config
        .interfaces
        .iter()
        .filter(|(_, interface)| interface.area == area.id)
    {
        lines.push(format!("interface \"{name}\" {{ {} }}", interface(config, each)));
    }
    for link in config.virtual_links().filter(|link| link.transit_area == area.id) {
        let settings = timers_and_secret(config, &Secret::of(&link.authentication));
        lines.push(format!(
            "virtual link {} {{ {settings} }}",
            Ipv4Addr::from(link.neighbor)
        ));
    }
    let body: String = lines.iter().map(|line| format!("    {line};\n")).collect();
    format!("  area {} {{\n{body}  }};\n", Ipv4Addr::from(area.id))
}

fn interface(config: &DaemonConfig, interface: &InterfaceConfig) -> String {
    let InterfaceConfig { metric, priority, .. } = interface;
    let network = if interface.broadcast { "broadcast" } else { "ptp" };
    let is_passive = yes_or_no(interface.passive);
    let has_bfd = yes_or_no(config.bfd.is_some());
    let rest = timers_and_secret(config, &interface.secret);
    format!("type {network}; cost {metric}; priority {priority}; stub {is_passive}; bfd {has_bfd}; {rest}")
}

fn timers_and_secret(config: &DaemonConfig, secret: &Option<Secret>) -> String {
    let hello = config.hello.as_secs();
    let dead = config.dead.as_secs();
    let authentication = match secret {
        None => String::new(),
        Some(Secret::Password(password)) => format!(" authentication simple; password \"{password}\";"),
        Some(Secret::Md5 { id, key }) => {
            format!(" authentication cryptographic; password \"{key}\" {{ id {id}; algorithm keyed md5; }};")
        }
    };
    format!("hello {hello}; dead {dead}; wait {dead}; retransmit 2;{authentication}")
}

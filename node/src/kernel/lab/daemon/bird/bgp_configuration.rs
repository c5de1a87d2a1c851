//! The BGP sessions in BIRD's configuration file.

use std::net::Ipv4Addr;

use routefleet_proto::{self as pb, FROM_PROVIDER_OR_PEER};

use crate::kernel::lab::daemon::bgp_config::BgpConfig;

const SESSION_NAME_START: &str = "neighbor_";

pub(super) fn session_name(neighbor: Ipv4Addr) -> String {
    format!("{SESSION_NAME_START}{}", neighbor.to_string().replace('.', "_"))
}

pub(super) fn neighbor_of(session_name: &str) -> Option<Ipv4Addr> {
    session_name
        .strip_prefix(SESSION_NAME_START)?
        .replace('_', ".")
        .parse()
        .ok()
}

fn pair(community: u32) -> String {
    format!("({}, {})", community >> 16, community & 0xffff)
}

fn rule(config: &BgpConfig, rule: &pb::PolicyRule) -> String {
    let mut conditions = vec!["true".to_owned()];
    conditions.extend(
        rule.prefix
            .and_then(pb::Prefix::checked)
            .map(|prefix| format!("net = {prefix}")),
    );
    conditions.extend(
        rule.within
            .and_then(pb::Prefix::checked)
            .map(|prefix| format!("net ~ [{prefix}+]")),
    );
    conditions.extend(
        rule.as_in_path
            .map(|as_number| format!("bgp_path ~ [= * {as_number} * =]")),
    );
    conditions.extend(
        rule.community
            .map(|community| format!("{} ~ bgp_community", pair(community))),
    );
    let mut actions = Vec::new();
    actions.extend(
        rule.local_pref
            .map(|local_pref| format!("bgp_local_pref = {local_pref};")),
    );
    actions.extend(rule.med.map(|med| format!("bgp_med = {med};")));
    actions.extend(
        rule.add_community
            .map(|community| format!("bgp_community.add({});", pair(community))),
    );
    actions.extend((0..rule.prepend).map(|_| format!("bgp_path.prepend({});", config.as_number)));
    actions.push(if rule.reject { "reject;" } else { "accept;" }.into());
    format!(
        "if ({}) then {{ {} }}",
        conditions.join(") && ("),
        actions.join(" ")
    )
}

fn import_filter(config: &BgpConfig, neighbor: &pb::BgpNeighbor) -> Vec<String> {
    let mut statements = Vec::new();
    if let Some(usual) = config.usual_policy(neighbor) {
        statements.push(format!("bgp_local_pref = {};", usual.local_pref));
        if usual.marks_routes {
            statements.push(format!("bgp_community.add({});", pair(FROM_PROVIDER_OR_PEER)));
        }
    }
    statements.extend(neighbor.import_rules.iter().map(|each| rule(config, each)));
    statements
}

fn export_filter(config: &BgpConfig, neighbor: &pb::BgpNeighbor) -> Vec<String> {
    let usual = config.usual_policy(neighbor);
    let mut is_for_bgp = "source = RTS_BGP || source = RTS_STATIC".to_owned();
    if usual.is_some() && !config.igp_networks.is_empty() {
        let networks: Vec<String> = config.igp_networks.iter().map(ToString::to_string).collect();
        is_for_bgp += &format!(" || net ~ [{}]", networks.join(", "));
    }
    let mut statements = vec![
        format!("if !({is_for_bgp}) then reject;"),
        "if source != RTS_BGP then bgp_origin = ORIGIN_IGP;".into(),
    ];
    if let Some(usual) = usual {
        let mark = pair(FROM_PROVIDER_OR_PEER);
        let treatment = if usual.withholds_marked_routes {
            "reject".into()
        } else {
            format!("bgp_community.delete({mark})")
        };
        statements.push(format!("if {mark} ~ bgp_community then {treatment};"));
    }
    statements.extend(neighbor.export_rules.iter().map(|each| rule(config, each)));
    statements
}

fn session(config: &BgpConfig, neighbor: &pb::BgpNeighbor) -> String {
    let address = Ipv4Addr::from(neighbor.address);
    let name = session_name(address);
    let local_address = Ipv4Addr::from(neighbor.local_address);
    let BgpConfig {
        as_number,
        hold_seconds,
        keepalive_seconds,
        ..
    } = config;
    let neighbor_as = neighbor.as_number;
    let is_client = if neighbor.is_client { "yes" } else { "no" };
    let has_bfd = if config.has_bfd && neighbor.port.is_some() {
        "yes"
    } else {
        "no"
    };
    let [import, export] = [import_filter(config, neighbor), export_filter(config, neighbor)]
        .map(|lines| lines.join("\n      "));
    format!(
        "protocol bgp {name} {{
  local {local_address} as {as_number};
  neighbor {address} as {neighbor_as};
  hold time {hold_seconds}; keepalive time {keepalive_seconds}; startup hold time {hold_seconds};
  connect delay time 1; connect retry time 1; error wait time 1, 1;
  deterministic med yes; graceful restart no; rr client {is_client}; bfd {has_bfd};
  ipv4 {{
    next hop self ebgp;
    import filter {{
      {import}
      accept;
    }};
    export filter {{
      {export}
      accept;
    }};
  }};
}}
"
    )
}

/// The router's prefixes are static routes, which go to BGP and not to the kernel.
pub(super) fn protocols(config: &BgpConfig) -> String {
    let routes: String = config
        .prefixes
        .iter()
        .map(|prefix| format!("  route {prefix} blackhole;\n"))
        .collect();
    let sessions: String = config
        .neighbors
        .iter()
        .map(|neighbor| session(config, neighbor))
        .collect();
    format!("protocol static held {{\n  ipv4;\n{routes}}}\n{sessions}")
}

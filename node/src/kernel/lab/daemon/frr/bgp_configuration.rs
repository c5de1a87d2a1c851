//! bgpd's configuration, and the commands that turn one configuration into another.
//!
//! Lists and route maps are named after their content, and never change. A new policy is a new route map, which bgpd
//! applies as soon as a neighbour is pointed to it.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use routefleet_proto::{self as pb, FROM_PROVIDER_OR_PEER, stable_hash};

use super::sections::{AppliedSections, Line, line, with_value};
use crate::kernel::lab::daemon::bgp_config::BgpConfig;

/// One entry of a route map.
#[derive(Debug)]
struct Entry {
    permits: bool,
    lines: Vec<String>,
}

fn denial(condition: String) -> Entry {
    Entry {
        permits: false,
        lines: vec![condition],
    }
}

fn numeric(community: u32) -> String {
    format!("{}:{}", community >> 16, community & 0xffff)
}

/// What bgpd has been told so far.
#[derive(Default)]
pub(super) struct BgpConfiguration {
    applied: AppliedSections,
    defined: BTreeSet<String>,
    commands: Vec<String>,
}

impl BgpConfiguration {
    /// The commands that bring bgpd up to date.
    pub(super) fn update(&mut self, id: &str, config: &BgpConfig) -> Vec<String> {
        let mut lines = vec![
            with_value("bgp router-id", id),
            line("bgp bestpath compare-routerid"),
            line("bgp deterministic-med"),
            line("bgp graceful-restart-disable"),
            line("bgp route-reflector allow-outbound-policy"),
            line("no bgp network import-check"),
            line("coalesce-time 0"),
            line("maximum-paths 1"),
            line("maximum-paths ibgp 1"),
        ];
        for neighbor in &config.neighbors {
            lines.extend(self.neighbor(config, neighbor));
        }
        let own_loopback = config
            .igp_networks
            .iter()
            .filter(|network| network.addr().to_string() == id);
        lines.extend(
            config
                .prefixes
                .iter()
                .chain(own_loopback)
                .map(|prefix| line(format!("network {prefix}"))),
        );
        if !config.igp_networks.is_empty() {
            let lines_of_entry = vec![
                self.match_prefixes(&config.igp_networks, ""),
                "set origin igp".into(),
                "set metric 0".into(),
            ];
            let entry = Entry {
                permits: true,
                lines: lines_of_entry,
            };
            lines.push(with_value(
                "redistribute ospf route-map",
                self.route_map(&[entry]),
            ));
        }
        let mut commands = std::mem::take(&mut self.commands);
        self.applied.update(
            vec![(format!("router bgp {}", config.as_number), lines)],
            &mut commands,
        );
        commands
    }

    fn neighbor(&mut self, config: &BgpConfig, neighbor: &pb::BgpNeighbor) -> Vec<Line> {
        let start = format!("neighbor {}", Ipv4Addr::from(neighbor.address));
        let mut settings = vec![
            format!("remote-as {}", neighbor.as_number),
            format!("timers {} {}", config.keepalive_seconds, config.hold_seconds),
            "timers connect 1".into(),
            "soft-reconfiguration inbound".into(),
            "next-hop-self".into(),
        ];
        if config.usual_policy(neighbor).is_some() {
            settings.push(format!("advertisement-interval {}", config.mrai_seconds));
            if config.has_bfd {
                settings.extend(["bfd".into(), "bfd profile lab".into()]);
            }
        } else {
            settings.push(format!(
                "update-source {}",
                Ipv4Addr::from(neighbor.local_address)
            ));
        }
        if neighbor.is_client {
            settings.push("route-reflector-client".into());
        }
        let mut lines: Vec<Line> = settings
            .iter()
            .map(|setting| line(format!("{start} {setting}")))
            .collect();
        for (direction, entries) in [
            ("in", self.import(config, neighbor)),
            ("out", self.export(config, neighbor)),
        ] {
            let text = format!("{start} route-map {} {direction}", self.route_map(&entries));
            lines.push(Line::replacing(format!("{start} {direction}"), text));
        }
        lines
    }

    fn import(&mut self, config: &BgpConfig, neighbor: &pb::BgpNeighbor) -> Vec<Entry> {
        let usual = config.usual_policy(neighbor);
        let mark = usual
            .is_some_and(|usual| usual.marks_routes)
            .then_some(FROM_PROVIDER_OR_PEER);
        let mut entries = Vec::new();
        for rule in neighbor.import_rules.iter().chain([&pb::PolicyRule::default()]) {
            let mut entry = self.entry(rule, mark);
            if let Some(local_pref) = rule.local_pref.or(usual.map(|usual| usual.local_pref)) {
                entry.lines.push(format!("set local-preference {local_pref}"));
            }
            entries.push(entry);
        }
        entries
    }

    fn export(&mut self, config: &BgpConfig, neighbor: &pb::BgpNeighbor) -> Vec<Entry> {
        let usual = config.usual_policy(neighbor);
        let marks = self.community_list(FROM_PROVIDER_OR_PEER);
        let mut entries = Vec::new();
        match usual {
            Some(usual) if usual.withholds_marked_routes => {
                entries.push(denial(format!("match community {marks}")))
            }
            None if !config.igp_networks.is_empty() => {
                entries.push(denial(self.match_prefixes(&config.igp_networks, "")))
            }
            _ => {}
        }
        for rule in neighbor.export_rules.iter().chain([&pb::PolicyRule::default()]) {
            let mut entry = self.entry(rule, None);
            if usual.is_some() {
                entry.lines.push(format!("set comm-list {marks} delete"));
            }
            if rule.prepend > 0 {
                let own_as = format!(" {}", config.as_number);
                entry.lines.push(format!(
                    "set as-path prepend{}",
                    own_as.repeat(rule.prepend as usize)
                ));
            }
            entries.push(entry);
        }
        entries
    }

    /// A rule's conditions, its MED and its community, together with a further community.
    fn entry(&mut self, rule: &pb::PolicyRule, further_community: Option<u32>) -> Entry {
        let mut lines = Vec::new();
        if let Some(prefix) = rule.prefix.and_then(pb::Prefix::checked) {
            lines.push(self.match_prefixes(&[prefix], ""));
        }
        if let Some(prefix) = rule.within.and_then(pb::Prefix::checked) {
            lines.push(self.match_prefixes(&[prefix], " le 32"));
        }
        if let Some(as_number) = rule.as_in_path {
            let name = format!("through{as_number}");
            self.define(
                &name,
                vec![format!(
                    "bgp as-path access-list {name} seq 1 permit _{as_number}_"
                )],
            );
            lines.push(format!("match as-path {name}"));
        }
        if let Some(community) = rule.community {
            lines.push(format!("match community {}", self.community_list(community)));
        }
        lines.extend(rule.med.map(|med| format!("set metric {med}")));
        let added: Vec<String> = rule
            .add_community
            .into_iter()
            .chain(further_community)
            .map(numeric)
            .collect();
        if !added.is_empty() {
            lines.push(format!("set community {} additive", added.join(" ")));
        }
        Entry {
            permits: !rule.reject,
            lines,
        }
    }

    fn define(&mut self, name: &str, commands: Vec<String>) {
        if self.defined.insert(name.into()) {
            self.commands.extend(commands);
        }
    }

    fn match_prefixes(&mut self, prefixes: &[Ipv4Net], lengths: &str) -> String {
        let name = format!(
            "prefixes{:x}",
            stable_hash(format!("{prefixes:?}{lengths}").as_bytes())
        );
        let entries = (1..)
            .zip(prefixes)
            .map(|(number, prefix)| format!("ip prefix-list {name} seq {number} permit {prefix}{lengths}"));
        self.define(&name, entries.collect());
        format!("match ip address prefix-list {name}")
    }

    fn community_list(&mut self, community: u32) -> String {
        let name = format!("community{community:x}");
        self.define(
            &name,
            vec![format!(
                "bgp community-list standard {name} seq 1 permit {}",
                numeric(community)
            )],
        );
        name
    }

    fn route_map(&mut self, entries: &[Entry]) -> String {
        let name = format!("policy{:x}", stable_hash(format!("{entries:?}").as_bytes()));
        let mut commands = Vec::new();
        for (number, entry) in (1..).zip(entries) {
            commands.push(format!(
                "route-map {name} {} {number}",
                if entry.permits { "permit" } else { "deny" }
            ));
            commands.extend(entry.lines.iter().map(|line| format!(" {line}")));
            commands.push("exit".into());
        }
        self.define(&name, commands);
        name
    }
}

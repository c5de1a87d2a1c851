//! ospfd's configuration, and the commands that turn one configuration into another.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use routefleet_proto as pb;

use super::sections::{AppliedSections, Line, Sections, line, with_value};
use crate::kernel::lab::daemon::config::{DaemonConfig, InterfaceConfig, Secret};
use crate::kernel::lab::held_prefixes::interface_name;

/// What ospfd has been told so far.
#[derive(Default)]
pub(super) struct Configuration {
    applied: AppliedSections,
    /// The number of each external route's entry in the route map.
    route_map_entries: BTreeMap<Ipv4Net, usize>,
}

impl Configuration {
    /// The commands that bring ospfd up to date. For a new `Configuration` they are the whole configuration file.
    pub(super) fn update(&mut self, config: &DaemonConfig) -> Vec<String> {
        let mut commands = Vec::new();
        let mut sections = self.route_map(config, &mut commands);
        sections.push(("router ospf".into(), router(config)));
        sections.extend(interfaces(config));
        self.applied.update(sections, &mut commands);
        commands
    }

    /// Gives each external route its metric and type. The prefix lists for new routes are added to `commands`.
    fn route_map(&mut self, config: &DaemonConfig, commands: &mut Vec<String>) -> Sections {
        let mut sections = Sections::new();
        for (prefix, route) in config
            .external_routes
            .iter()
            .filter(|(prefix, _)| prefix.prefix_len() > 0)
        {
            let next = self.route_map_entries.len() + 1;
            let entry = *self.route_map_entries.entry(*prefix).or_insert(next);
            if entry == next {
                commands.push(format!("ip prefix-list external{entry} seq 1 permit {prefix}"));
            }
            let lines = vec![
                line(format!("match ip address prefix-list external{entry}")),
                with_value("set metric", route.metric),
                with_value("set metric-type", format!("type-{}", route.metric_type)),
            ];
            sections.push((format!("route-map external permit {entry}"), lines));
        }
        sections
    }
}

fn interfaces(config: &DaemonConfig) -> Sections {
    let area = |id: u32| line(format!("ip ospf area {}", Ipv4Addr::from(id)));
    let mut sections = vec![("interface lo".to_owned(), vec![area(config.ospf.area)])];
    for (name, interface) in &config.interfaces {
        let mut lines = interface_settings(config, interface);
        lines.push(area(interface.area));
        sections.push((format!("interface {name}"), lines));
    }
    for (prefix, network) in &config.networks {
        let lines = vec![
            line("ip ospf network broadcast"),
            line("ip ospf passive"),
            with_value("ip ospf cost", network.metric),
            area(network.area),
        ];
        sections.push((format!("interface {}", interface_name(*prefix)), lines));
    }
    sections
}

fn interface_settings(config: &DaemonConfig, interface: &InterfaceConfig) -> Vec<Line> {
    let mut lines = match config.hello.as_secs() {
        0 => vec![with_value(
            "ip ospf dead-interval minimal hello-multiplier",
            1.0 / config.hello.as_secs_f32(),
        )],
        hello => vec![
            with_value("ip ospf hello-interval", hello),
            with_value("ip ospf dead-interval", config.dead.as_secs()),
        ],
    };
    lines.extend([
        with_value(
            "ip ospf network",
            if interface.broadcast {
                "broadcast"
            } else if interface.leads_to_host {
                // With this word, FRR advertises the other end's address on an unnumbered link.
                "point-to-point dmvpn"
            } else {
                "point-to-point"
            },
        ),
        with_value("ip ospf cost", interface.metric),
        with_value("ip ospf priority", interface.priority),
        line("ip ospf retransmit-interval 1"),
    ]);
    if config.bfd.is_some() {
        lines.extend([line("ip ospf bfd"), line("ip ospf bfd profile lab")]);
    }
    if interface.passive {
        lines.push(line("ip ospf passive"));
    }
    lines.extend(
        authentication(&interface.secret)
            .into_iter()
            .map(|words| line(format!("ip ospf {words}"))),
    );
    lines
}

fn authentication(secret: &Option<Secret>) -> Vec<String> {
    match secret {
        None => Vec::new(),
        Some(Secret::Password(password)) => {
            vec!["authentication".into(), format!("authentication-key {password}")]
        }
        Some(Secret::Md5 { id, key }) => vec![
            "authentication message-digest".into(),
            format!("message-digest-key {id} md5 {key}"),
        ],
    }
}

/// SPF and LSA throttling are off, as they are for built-in routers in a lab.
fn router(config: &DaemonConfig) -> Vec<Line> {
    let mut lines = vec![
        with_value("ospf router-id", &config.id),
        line("timers throttle spf 0 0 0"),
        line("timers throttle lsa all 0"),
        line("timers lsa min-arrival 0"),
        line("ospf abr-type standard"),
        line("capability opaque"),
        line("graceful-restart helper enable"),
        // As helper on a virtual link, FRR changes its own V-bit, and would take that for a reason to stop helping.
        line("no graceful-restart helper strict-lsa-checking"),
        with_value("graceful-restart grace-period", config.restart().grace_seconds),
    ];
    if config.ospf.drained {
        lines.push(line("max-metric router-lsa administrative"));
    }
    for area in &config.ospf.areas {
        lines.extend(area_settings(config, area));
    }
    for link in config.virtual_links() {
        let start = format!(
            "area {} virtual-link {}",
            Ipv4Addr::from(link.transit_area),
            Ipv4Addr::from(link.neighbor)
        );
        let [hello, dead] = [config.hello, config.dead].map(|interval| interval.as_secs());
        lines.push(line(&start));
        lines.push(line(format!(
            "{start} hello-interval {hello} retransmit-interval 1 dead-interval {dead}"
        )));
        let secret = Secret::of(&link.authentication);
        lines.extend(
            authentication(&secret)
                .into_iter()
                .map(|words| line(format!("{start} {words}"))),
        );
    }
    if config
        .external_routes
        .keys()
        .any(|prefix| prefix.prefix_len() > 0)
    {
        lines.push(line("redistribute kernel route-map external"));
    }
    if let Some(route) = config.external_routes.get(&Ipv4Net::default()) {
        let value = format!("always metric {} metric-type {}", route.metric, route.metric_type);
        lines.push(with_value("default-information originate", value));
    }
    lines
}

fn area_settings(config: &DaemonConfig, area: &pb::OspfArea) -> Vec<Line> {
    let start = format!("area {}", Ipv4Addr::from(area.id));
    let mut lines = Vec::new();
    let kind = match area.kind() {
        pb::AreaKind::Unspecified => None,
        pb::AreaKind::Stub => Some("stub"),
        pb::AreaKind::Nssa => Some("nssa"),
    };
    if let Some(kind) = kind {
        lines.push(line(format!("{start} {kind}")));
        if area.no_summaries {
            lines.push(line(format!("{start} {kind} no-summary")));
        }
        lines.push(with_value(
            format!("{start} default-cost"),
            config.default_metric(area),
        ));
    }
    for range in &area.ranges {
        let Some(prefix) = range.prefix.and_then(|prefix| prefix.checked()) else {
            continue;
        };
        let treatment = match range.cost_milli {
            _ if range.hidden => "not-advertise".into(),
            Some(cost) => format!("cost {}", cost / config.cost_unit),
            None => String::new(),
        };
        lines.push(with_value(format!("{start} range {prefix}"), treatment));
    }
    lines
}

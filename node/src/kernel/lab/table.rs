//! Tracks the kernel's routing table, and reports it to the controller.
//!
//! Next hops and timestamps come from the kernel. The kernel holds no costs or AS paths, so those come from the router.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use routefleet_proto::{self as pb, nanos};
use routefleet_routing::{Gateway, Time};

use super::held_prefixes::{held_by, subnet_of};
use super::report::peer_has;
use crate::kernel::devices;
use crate::kernel::netlink::Netlink;
use crate::kernel::routes::{self, KernelRoute};

/// The most changes that wait for a report. Beyond this the oldest are dropped; the table itself is still reported.
const MAX_TIMELINE: usize = 50_000;

#[derive(Clone, PartialEq)]
enum Row {
    /// To these neighbours, by router id.
    Via(Vec<String>),
    /// Straight to the host with this address.
    ToHost {
        host: String,
        cost_milli: u64,
    },
    Connected {
        cost_milli: u64,
    },
    Discard,
}

/// A row of the kernel, with what the router's own table adds to it.
#[derive(PartialEq)]
struct ReportedRow {
    row: Row,
    cost_milli: u64,
    /// The neighbour that sent it, and its path.
    bgp: Option<(Ipv4Addr, pb::AsPath)>,
}

impl ReportedRow {
    fn new(prefix: &Ipv4Net, row: Row, own_table: &pb::PrefixTable) -> Self {
        let own_route = own_table
            .routes
            .get(&prefix.to_string())
            .filter(|_| matches!(row, Row::Via(_)));
        ReportedRow {
            cost_milli: cost_milli(prefix, &row, own_table),
            bgp: own_route
                .and_then(|route| Some((route.learned_from().parse().ok()?, route.as_path.clone()?))),
            row,
        }
    }
}

#[derive(Default)]
pub(super) struct KernelTable {
    rows: BTreeMap<Ipv4Net, Row>,
    timeline: VecDeque<(Time, Ipv4Net, Option<Row>)>,
    last_change: Time,
    /// The number by which the controller knows each name.
    numbers: BTreeMap<String, u32>,
    reported: BTreeMap<Ipv4Net, ReportedRow>,
}

/// The router id of the neighbour that has a gateway's address, or that address if none does.
fn neighbor(gateway: &Gateway, ports: &[pb::Port]) -> String {
    // These stand for an IPv6 address, which is that of the link's other end.
    let is_unnumbered = gateway.address.is_unspecified() || gateway.address.is_link_local();
    let mut on_link = ports
        .iter()
        .filter_map(|port| port.interface.as_ref())
        .filter(|interface| interface.id == gateway.interface);
    let known = on_link
        .find(|interface| peer_has(interface, gateway.address) || (is_unnumbered && interface.bridge == 0));
    known
        .map_or(gateway.address, |interface| interface.peer_router.into())
        .to_string()
}

fn host_row(prefix: Ipv4Net, ports: &[pb::Port]) -> Option<Row> {
    let to_host = ports
        .iter()
        .filter(|port| port.enabled && !port.host.is_empty() && port.host == name_of(&prefix));
    let cheapest = to_host.min_by_key(|port| port.cost_milli)?;
    Some(Row::ToHost {
        host: cheapest.host.clone(),
        cost_milli: cheapest.cost_milli,
    })
}

/// A /32 is named by its address alone, as OSPF's own table names it.
fn name_of(prefix: &Ipv4Net) -> String {
    if prefix.prefix_len() == 32 {
        prefix.addr().to_string()
    } else {
        prefix.to_string()
    }
}

/// The configured costs of the loopback, the subnets and the held prefixes. The kernel's other connected routes, such
/// as those to its own addresses, are not part of the lab.
fn connected_costs(netlink: &Netlink, configure: &pb::Configure) -> io::Result<BTreeMap<Ipv4Net, u64>> {
    let mut costs = BTreeMap::new();
    let runs_bgp = configure
        .settings
        .as_ref()
        .is_some_and(|settings| settings.bgp.is_some());
    let with_subnet = |port: &pb::Port| {
        // As in the other runtimes, the subnet of a link between two ASes is in no table.
        let interface = port
            .interface
            .as_ref()
            .filter(|interface| !(runs_bgp && interface.passive))?;
        Some((subnet_of(interface)?, interface.id, port.cost_milli))
    };
    let subnets: Vec<_> = configure.ports.iter().filter_map(with_subnet).collect();
    if !subnets.is_empty() {
        let devices = devices::read(netlink)?;
        for (subnet, _, cost) in subnets
            .into_iter()
            .filter(|(_, id, _)| devices.get(id).is_some_and(|device| device.has_carrier))
        {
            let lowest = costs.entry(subnet).or_insert(cost);
            *lowest = cost.min(*lowest);
        }
    }
    let kernel = configure
        .settings
        .as_ref()
        .and_then(|settings| settings.kernel.as_ref());
    if kernel.is_some_and(|kernel| kernel.lab_has_devices && kernel.device.is_some()) {
        let networks = devices::read(netlink)?
            .into_values()
            .filter(|device| device.has_carrier)
            .flat_map(|device| device.networks);
        costs.extend(
            networks
                .filter(|network| !network.addr().is_loopback())
                .map(|network| (network, 0)),
        );
    }
    if let Some(settings) = &configure.settings {
        costs.extend(
            settings
                .name
                .parse::<Ipv4Addr>()
                .map(|loopback| (loopback.into(), 0)),
        );
        costs.extend(held_by(settings).map(|(prefix, held)| (prefix, held.cost_milli)));
    }
    Ok(costs)
}

fn cost_milli(prefix: &Ipv4Net, row: &Row, own_table: &pb::PrefixTable) -> u64 {
    match row {
        Row::Via(_) => own_table
            .routes
            .get(&prefix.to_string())
            .map_or(0, |route| (route.cost * 1000.0).round() as u64),
        Row::Connected { cost_milli } | Row::ToHost { cost_milli, .. } => *cost_milli,
        Row::Discard => 0,
    }
}

impl KernelTable {
    /// Reads the kernel's table, and records the differences with the timestamp `changed`.
    pub(super) fn refresh(
        &mut self,
        netlink: &Netlink,
        configure: &pb::Configure,
        changed: Time,
    ) -> io::Result<()> {
        let connected = connected_costs(netlink, configure)?;
        let mut rows = BTreeMap::new();
        for (prefix, route) in routes::read_in_use(netlink)? {
            let row = match route {
                KernelRoute::Via(gateways) => {
                    let mut hops: Vec<String> = gateways
                        .iter()
                        .map(|gateway| neighbor(gateway, &configure.ports))
                        .collect();
                    hops.sort();
                    hops.dedup();
                    Some(Row::Via(hops))
                }
                KernelRoute::Connected => connected
                    .get(&prefix)
                    .map(|cost| Row::Connected { cost_milli: *cost })
                    .or_else(|| host_row(prefix, &configure.ports)),
                KernelRoute::Discard => Some(Row::Discard),
            };
            rows.extend(row.map(|row| (prefix, row)));
        }
        let old = std::mem::replace(&mut self.rows, rows);
        let gone = old.keys().filter(|to| !self.rows.contains_key(*to));
        let new = self.rows.keys().filter(|to| old.get(*to) != self.rows.get(*to));
        for to in gone.chain(new) {
            self.timeline
                .push_back((changed, *to, self.rows.get(to).cloned()));
            self.last_change = changed;
        }
        self.timeline
            .drain(..self.timeline.len().saturating_sub(MAX_TIMELINE));
        Ok(())
    }

    pub(super) fn restart_reports(&mut self) {
        (self.timeline, self.numbers, self.reported) = Default::default();
    }

    /// The kernel's rows, with the costs and kinds in the router's own table.
    pub(super) fn view(&self, own_table: &pb::PrefixTable) -> (pb::Table, pb::PrefixTable) {
        let mut routes = pb::Table::default();
        let mut prefixes = pb::PrefixTable::default();
        for (prefix, row) in &self.rows {
            let cost = pb::cost_units(cost_milli(prefix, row, own_table));
            let own_route = own_table
                .routes
                .get(&prefix.to_string())
                .filter(|_| matches!(row, Row::Via(_)));
            let (kind, next_hops) = match row {
                Row::Via(hops) => {
                    routes.routes.insert(
                        name_of(prefix),
                        pb::Route {
                            cost,
                            next_hops: hops.clone(),
                            backup: own_route.map(|route| route.backup.clone()).unwrap_or_default(),
                        },
                    );
                    (own_route.map_or("static", |route| &route.kind), hops.clone())
                }
                Row::ToHost { host, .. } => {
                    let next_hops = vec![host.clone()];
                    let route = pb::Route {
                        cost,
                        next_hops: next_hops.clone(),
                        backup: Vec::new(),
                    };
                    routes.routes.insert(name_of(prefix), route);
                    ("intra-area", next_hops)
                }
                Row::Connected { .. } => ("connected", Vec::new()),
                Row::Discard => ("discard", Vec::new()),
            };
            prefixes.routes.insert(
                prefix.to_string(),
                pb::PrefixRoute {
                    cost,
                    next_hops,
                    kind: kind.into(),
                    ..own_route.cloned().unwrap_or_default()
                },
            );
        }
        (routes, prefixes)
    }

    /// Adds the changes since the last call to a report. A change of cost alone reuses the timestamp of the last change
    /// of next hops.
    pub(super) fn report(
        &mut self,
        router: &str,
        own_table: &pb::PrefixTable,
        report: &mut pb::ManageResponse,
    ) {
        let gone = self.reported.keys().filter(|to| !self.rows.contains_key(*to));
        let present: Vec<_> = gone
            .chain(self.rows.keys())
            .map(|to| (self.last_change, *to, self.rows.get(to).cloned()))
            .collect();
        for (at, to, row) in self.timeline.drain(..).chain(present) {
            let new = row.map(|row| ReportedRow::new(&to, row, own_table));
            if self.reported.get(&to) == new.as_ref() {
                continue;
            }
            let mut number = |name: &str| {
                let next = self.numbers.len() as u32;
                *self.numbers.entry(name.into()).or_insert_with(|| {
                    report.names.push(name.into());
                    next
                })
            };
            let destination = number(&name_of(&to));
            let new_row = new.as_ref().map(|new| &new.row);
            let hops = match new_row {
                Some(Row::Via(hops)) => hops.iter().map(|hop| number(hop)).collect(),
                Some(Row::ToHost { host, .. }) => vec![number(host)],
                Some(Row::Connected { .. }) => vec![number(router)],
                Some(Row::Discard) | None => Vec::new(),
            };
            let batch_at_same_time = report.route_changes.pop_if(|batch| batch.at_ns == nanos(at));
            let mut batch = batch_at_same_time.unwrap_or_else(|| pb::RouteChanges {
                at_ns: nanos(at),
                ..Default::default()
            });
            if new_row == Some(&Row::Discard) {
                batch.discard_rows.push(batch.destinations.len() as u32);
            }
            if let Some((neighbor, as_path)) = new.as_ref().and_then(|new| new.bgp.as_ref()) {
                batch.add_bgp_path(*neighbor, as_path.numbers.iter().copied());
            }
            batch.destinations.push(destination);
            batch
                .costs_milli
                .push(new.as_ref().map_or(0, |new| new.cost_milli));
            batch.next_hop_counts.push(hops.len() as u32);
            batch.next_hops.extend(hops);
            report.route_changes.push(batch);
            match new {
                Some(row) => self.reported.insert(to, row),
                None => self.reported.remove(&to),
            };
        }
    }
}

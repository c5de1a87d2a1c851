//! Tracks the kernel's routing table, and reports it to the controller.
//!
//! Next hops and timestamps come from the kernel. The kernel holds no OSPF costs, so costs come from the router.

use std::collections::{BTreeMap, VecDeque};
use std::io;

use routefleet_proto::{self as pb, nanos};
use routefleet_routing::{Gateway, Time};

use crate::kernel::netlink::Netlink;
use crate::kernel::routes::{self, RouteFilter};

/// The most changes that wait for a report. Beyond this the oldest are dropped; the table itself is still reported.
const MAX_TIMELINE: usize = 50_000;

/// Next hops by destination, named as OSPF's own table names them.
type Rows = BTreeMap<String, Vec<String>>;

#[derive(Default)]
pub(super) struct KernelTable {
    rows: Rows,
    timeline: VecDeque<(Time, String, Vec<String>)>,
    last_change: Time,
    /// The number by which the controller knows each name.
    numbers: BTreeMap<String, u32>,
    /// The cost and next hops last reported for each destination.
    reported: BTreeMap<String, (u64, Vec<String>)>,
}

fn neighbor(gateway: &Gateway, ports: &[pb::Port]) -> String {
    let mut interfaces = ports.iter().filter_map(|port| port.interface.as_ref());
    let known = interfaces.find(|interface| {
        (interface.id, interface.peer_address) == (gateway.interface, gateway.address.into())
    });
    known
        .map_or(gateway.address, |interface| interface.peer_router.into())
        .to_string()
}

impl KernelTable {
    /// Reads the kernel's table, and records the differences with the timestamp `changed`.
    pub(super) fn refresh(&mut self, netlink: &Netlink, ports: &[pb::Port], changed: Time) -> io::Result<()> {
        let rows = routes::read(netlink, RouteFilter::ViaGateway)?
            .into_iter()
            .map(|(prefix, gateways)| {
                let mut hops: Vec<String> = gateways.iter().map(|gateway| neighbor(gateway, ports)).collect();
                hops.sort();
                hops.dedup();
                let destination = if prefix.prefix_len() == 32 {
                    prefix.addr().to_string()
                } else {
                    prefix.to_string()
                };
                (destination, hops)
            });
        let old = std::mem::replace(&mut self.rows, rows.collect());
        let gone = old
            .keys()
            .filter(|to| !self.rows.contains_key(*to))
            .map(|to| (to.clone(), Vec::new()));
        let new = self
            .rows
            .iter()
            .filter(|(to, hops)| old.get(*to) != Some(hops))
            .map(|(to, hops)| (to.clone(), hops.clone()));
        for (to, hops) in gone.chain(new) {
            self.timeline.push_back((changed, to, hops));
            self.last_change = changed;
        }
        self.timeline
            .drain(..self.timeline.len().saturating_sub(MAX_TIMELINE));
        Ok(())
    }

    pub(super) fn restart_reports(&mut self) {
        (self.timeline, self.numbers, self.reported) = Default::default();
    }

    /// The kernel's rows, with the costs in the router's own table.
    pub(super) fn view(&self, costs: &pb::Table) -> pb::Table {
        let row = |(to, hops): (&String, &Vec<String>)| {
            (
                to.clone(),
                pb::Route {
                    cost: costs.routes.get(to).map_or(0.0, |route| route.cost),
                    next_hops: hops.clone(),
                },
            )
        };
        pb::Table {
            routes: self.rows.iter().map(row).collect(),
        }
    }

    /// Adds the changes since the last call to a report. A change of cost alone reuses the timestamp of the last change
    /// of next hops.
    pub(super) fn report(&mut self, costs: &pb::Table, report: &mut pb::ManageResponse) {
        let gone = self
            .reported
            .keys()
            .filter(|to| !self.rows.contains_key(*to))
            .map(|to| (to.clone(), Vec::new()));
        let present: Vec<_> = gone
            .chain(self.rows.clone())
            .map(|(to, hops)| (self.last_change, to, hops))
            .collect();
        for (at, to, hops) in self.timeline.drain(..).chain(present) {
            let cost = costs
                .routes
                .get(&to)
                .map_or(0, |route| (route.cost * 1000.0).round() as u64);
            let new = (!hops.is_empty()).then_some((cost, hops));
            if self.reported.get(&to) == new.as_ref() {
                continue;
            }
            let mut number = |name: &String| {
                let next = self.numbers.len() as u32;
                *self.numbers.entry(name.clone()).or_insert_with(|| {
                    report.names.push(name.clone());
                    next
                })
            };
            let destination = number(&to);
            let hops = new
                .iter()
                .flat_map(|(_, hops)| hops)
                .map(number)
                .collect::<Vec<_>>();
            let batch_at_same_time = report.route_changes.pop_if(|batch| batch.at_ns == nanos(at));
            let mut batch = batch_at_same_time.unwrap_or_else(|| pb::RouteChanges {
                at_ns: nanos(at),
                ..Default::default()
            });
            batch.destinations.push(destination);
            batch.costs_milli.push(cost);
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

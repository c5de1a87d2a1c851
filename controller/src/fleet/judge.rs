//! Compares what the routers have reported with the truth.

use std::ops::RangeInclusive;

use routefleet_routing::Delivery;
use routefleet_topology::{Cost, Metric, NodeId, NodeState, Oracle, Timer};

use super::{Fleet, round_trip};

/// Problems listed at most; the rest are counted.
const MAX_PROBLEMS: usize = 20;

/// One thing that stands between the fleet and convergence.
enum Fault {
    Silent(NodeId),
    Busy(NodeId),
    Adjacency { router: NodeId, neighbor: NodeId, expected: bool },
    Measurement { router: NodeId, neighbor: NodeId, cost: Cost, possible: RangeInclusive<Cost> },
    Database(NodeId, NodeId),
    Route { router: NodeId, destination: NodeId },
    StrangeRoute(NodeId, Box<str>),
}

impl Fleet {
    fn unrest(&self) -> impl Iterator<Item = Fault> {
        self.network.running().filter_map(|router| {
            let mirror = self.mirror(router);
            let is_configured = mirror.applied >= mirror.configured && !self.unconfigured.contains(&router);
            if mirror.epoch.is_none() || !is_configured {
                Some(Fault::Silent(router))
            } else {
                (!mirror.settled).then_some(Fault::Busy(router))
            }
        })
    }

    /// A dead link that no shortest path used changes no table, but the event is not over until it is noticed.
    fn wrong_adjacencies(&self) -> impl Iterator<Item = Fault> {
        let links = self.network.links_between_routers().filter(|_| self.delivery != Delivery::Fixed);
        links.flat_map(move |(id, wire)| {
            let expected = self.network.works(wire);
            let is_wrong = move |end: &NodeId| {
                self.network.node(*end).state.is_active()
                    && self.mirror(*end).adjacencies.contains_key(&id) != expected
            };
            wire.ends.into_iter().filter(is_wrong).map(move |router| Fault::Adjacency {
                router,
                neighbor: wire.far_end(router),
                expected,
            })
        })
    }

    /// Under `metric: rtt` the oracle takes its costs from the routers, so each has to fit its link's delay.
    fn wrong_measurements(&self) -> impl Iterator<Item = Fault> {
        let are_measured = self.settings.metric == Metric::Rtt && self.delivery == Delivery::Adaptive;
        // Routers that share processors wait longer for them the more they are, as their pace allows for.
        let latency = self.runtime.link_latency() + self.settings.timers.get(Timer::Pace);
        let links = self.network.links_between_routers().filter(move |_| are_measured);
        links.filter(|(_, wire)| self.network.works(wire)).flat_map(move |(id, wire)| {
            wire.ends.into_iter().filter_map(move |router| {
                let cost = *self.mirror(router).adjacencies.get(&id)?;
                let possible = round_trip::possible_costs(wire.impairment, latency);
                let neighbor = wire.far_end(router);
                (!possible.contains(&cost)).then_some(Fault::Measurement { router, neighbor, cost, possible })
            })
        })
    }

    /// Other people's daemons do not say what they have in flight, but it shows as a difference between databases.
    fn differing_databases(&self) -> impl Iterator<Item = Fault> {
        let parts = if self.is_in_kernel() { self.network.components(|_| true) } else { Vec::new() };
        self.network.ids().zip(parts).filter_map(|(router, first)| {
            let first = first
                .filter(|first| self.mirror(*first).database_digest != self.mirror(router).database_digest)?;
            Some(Fault::Database(first, router))
        })
    }

    /// As far as the reports so far show, every router is idle and has the right neighbours.
    pub(crate) fn looks_calm(&self) -> bool {
        !self.cabling
            && !self.runtime.is_stopping()
            && self.unrest().next().is_none()
            && self.wrong_adjacencies().next().is_none()
            && self.wrong_measurements().next().is_none()
            && self.differing_databases().next().is_none()
    }

    pub(crate) fn oracle(&self) -> &Oracle {
        self.oracle.get_or_init(|| match (&self.starting_network, self.settings.metric) {
            (Some(start), _) => Oracle::new(start),
            (None, Metric::Cost) => Oracle::new(&self.network),
            (None, Metric::Rtt) => Oracle::with_costs(&self.network, |router, link| {
                self.mirror(router).adjacencies.get(&link).copied()
            }),
        })
    }

    fn wrong_routes(&self) -> impl Iterator<Item = Fault> {
        self.network.running().filter(|_| self.delivery != Delivery::Flood).flat_map(move |router| {
            let (mirror, oracle) = (self.mirror(router), self.oracle());
            let is_wrong = move |destination: &NodeId| match (
                mirror.row(*destination),
                oracle.cost(router, *destination),
            ) {
                (Some(row), Some(cost)) => {
                    row.cost != cost
                        || !oracle.next_hops(router, *destination).eq(row.next_hops.iter().copied())
                }
                (row, cost) => row.is_some() || cost.is_some(),
            };
            let strange =
                mirror.strange_rows.values().map(move |name| Fault::StrangeRoute(router, name.clone()));
            self.network
                .ids()
                .filter(is_wrong)
                .map(move |destination| Fault::Route { router, destination })
                .chain(strange)
        })
    }

    /// Every cost and every whole set of next hops is right, and nothing unreachable is listed.
    pub(crate) fn tables_are_right(&self) -> bool {
        self.wrong_routes().next().is_none()
    }

    fn describe_route(&self, cost: Option<Cost>, next_hops: impl Iterator<Item = NodeId>) -> String {
        let mut names: Vec<&str> = next_hops.map(|hop| self.network.name(hop)).collect();
        names.sort();
        cost.map_or_else(|| "no route".into(), |cost| format!("cost {cost} via {}", names.join(" and ")))
    }

    fn describe(&self, fault: Fault) -> String {
        let name = |id| self.network.name(id);
        match fault {
            Fault::Silent(router) => format!("{} does not answer the controller", name(router)),
            Fault::Busy(router) => format!("{} still has routing updates in flight or pending", name(router)),
            Fault::Adjacency { router, neighbor, expected: true } => {
                format!("{} has no adjacency with {}, though their link works", name(router), name(neighbor))
            }
            Fault::Adjacency { router, neighbor, .. } => {
                format!(
                    "{} keeps an adjacency with {}, though their link does not work",
                    name(router),
                    name(neighbor)
                )
            }
            Fault::Measurement { router, neighbor, cost, possible } => format!(
                "{} measures {cost} ms to {}, but their link's round trip allows only {} to {} ms",
                name(router),
                name(neighbor),
                possible.start(),
                possible.end()
            ),
            Fault::Database(a, b) => format!("the databases of {} and {} differ", name(a), name(b)),
            Fault::StrangeRoute(router, stranger) => {
                format!("{} has a route that names `{stranger}`, which is not in the lab", name(router))
            }
            Fault::Route { router, destination } => {
                let (row, cost) =
                    (self.mirror(router).row(destination), self.oracle().cost(router, destination));
                let found = self.describe_route(
                    row.map(|row| row.cost),
                    row.into_iter().flat_map(|row| row.next_hops.iter().copied()),
                );
                let expected = self.describe_route(cost, self.oracle().next_hops(router, destination));
                let too_far = self.counts_to_infinity() && cost >= Some(self.infinity);
                let hint = if too_far {
                    format!(", which is not below `infinity` ({})", self.infinity)
                } else {
                    String::new()
                };
                format!("{} to {}: has {found}, expected {expected}{hint}", name(router), name(destination))
            }
        }
    }

    /// The others may well route around a user's program that has failed, but that earns it no pass.
    pub(crate) fn failed_programs(&self) -> Vec<String> {
        let nodes = self.network.routers().map(|router| self.network.node(router));
        let failed = nodes.filter(|node| node.state == NodeState::Died && !node.command.is_empty());
        failed.take(MAX_PROBLEMS / 4).map(|node| format!("the program of {} has failed", node.name)).collect()
    }

    /// Why the fleet has not converged, in words.
    pub(crate) fn problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        let mut list = |faults: &mut dyn Iterator<Item = Fault>, limit: usize, what: &str| {
            problems.extend(faults.take(limit).map(|fault| self.describe(fault)));
            problems.extend(
                Some(faults.count()).filter(|rest| *rest > 0).map(|rest| format!("and {rest} more {what}")),
            );
        };
        list(&mut self.wrong_routes(), MAX_PROBLEMS, "wrong routes");
        list(&mut self.wrong_adjacencies(), MAX_PROBLEMS / 4, "wrong adjacencies");
        list(&mut self.wrong_measurements(), MAX_PROBLEMS / 4, "wrong measurements");
        list(&mut self.unrest(), MAX_PROBLEMS / 4, "routers that are not at rest");
        list(&mut self.differing_databases(), MAX_PROBLEMS / 4, "databases that differ");
        let late =
            self.network.running().filter(|router| self.mirror(*router).applied < self.mirror(*router).sent);
        if problems.is_empty() {
            problems.extend(late.take(MAX_PROBLEMS).map(|router| self.describe(Fault::Silent(router))));
        }
        if problems.is_empty() {
            problems.push("the tables look right, but time ran out before that was proved".into());
        }
        problems
    }
}

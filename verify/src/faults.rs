//! Compares what the routers have reported with the true network and the oracle.

use std::ops::RangeInclusive;
use std::rc::Rc;
use std::time::Duration;

use routefleet_topology::{Cost, Destination, Network, NodeId};

use crate::bgp::describe_path;
use crate::oracle::Oracle;
use crate::reported::{LabState, ReportedState};
use crate::round_trip;
use crate::route::{BgpPath, Route};

/// One thing that a router has reported wrongly.
pub enum Fault {
    Adjacency {
        router: NodeId,
        neighbor: NodeId,
        link_works: bool,
    },
    Measurement {
        router: NodeId,
        neighbor: NodeId,
        cost: Cost,
        possible: RangeInclusive<Cost>,
    },
    Databases(NodeId, NodeId),
    Route {
        router: NodeId,
        destination: Destination,
        found: Option<Route>,
        expected: Option<Route>,
    },
    /// BGP has chosen another path than it should. The route itself may be right or wrong.
    Path {
        router: NodeId,
        destination: Destination,
        found: Option<BgpPath>,
        expected: Option<BgpPath>,
    },
    UnknownName {
        router: NodeId,
        name: Box<str>,
    },
}

/// Finds adjacencies that disagree with the state of their link. A dead link that no shortest path used changes no
/// table, but the event is not over until the routers have detected the failure.
pub fn wrong_adjacencies(lab: LabState) -> impl Iterator<Item = Fault> {
    let network = lab.network;
    let links = network
        .links_between_routers()
        .filter(|_| network.protocol().adapts);
    links.flat_map(move |(id, wire)| {
        let link_works = network.joins_neighbors(id, wire);
        // A user's own configuration may or may not form an adjacency over a link that works.
        let is_free = network.works(wire) && wire.ends.iter().any(|end| network.device(*end).is_some());
        let is_wrong = move |end: &NodeId| {
            !is_free
                && network.node(*end).state.is_active()
                && lab.reported_by(*end).adjacencies.contains(id) != link_works
        };
        wire.ends
            .into_iter()
            .filter(is_wrong)
            .map(move |router| Fault::Adjacency {
                router,
                neighbor: wire.far_end(router),
                link_works,
            })
    })
}

/// Finds measured costs that do not fit their link's delay, to which the runtime adds up to `latency`. The check is
/// needed because the oracle takes measured costs from the routers' own reports.
pub fn wrong_measurements(lab: LabState, latency: Duration) -> impl Iterator<Item = Fault> {
    let links = lab
        .network
        .links_between_routers()
        .filter(move |(_, wire)| lab.network.works(wire));
    links.flat_map(move |(id, wire)| {
        wire.ends.into_iter().filter_map(move |router| {
            let cost = lab.reported_by(router).adjacencies.cost(id)?;
            let possible = round_trip::possible_costs(wire.impairment, latency);
            let neighbor = wire.far_end(router);
            (!possible.contains(&cost)).then_some(Fault::Measurement {
                router,
                neighbor,
                cost,
                possible,
            })
        })
    })
}

/// Finds routers that can reach each other but hold different databases.
pub fn differing_databases(lab: LabState) -> impl Iterator<Item = Fault> {
    let network = lab.network;
    let mut faults = Vec::new();
    let mut compare = |firsts: Vec<Option<NodeId>>, digest: &dyn Fn(&ReportedState) -> u64| {
        for (router, first) in network.ids().zip(firsts) {
            if let Some(first) = first
                && digest(lab.reported_by(first)) != digest(lab.reported_by(router))
            {
                faults.push(Fault::Databases(first, router));
            }
        }
    };
    if network.is_flat() {
        compare(network.components(|_| true), &|state| state.database_digest);
    } else {
        for scope in network.area_ids().into_iter().map(Some).chain([None]) {
            compare(network.flooding_domains(scope), &|state| {
                state.area_digests.get(&scope).copied().unwrap_or(0)
            });
        }
    }
    faults.into_iter()
}

fn check_route(
    reported: &ReportedState,
    oracle: &dyn Oracle,
    router: NodeId,
    destination: Destination,
) -> Option<Fault> {
    let found = reported.bgp_path(destination);
    let expected = oracle.bgp_path(router, destination);
    if found != expected {
        return Some(Fault::Path {
            router,
            destination,
            found,
            expected,
        });
    }
    let found = reported.route(destination);
    let expected = oracle.route(router, destination);
    (found != expected.as_ref()).then(|| Fault::Route {
        router,
        destination,
        found: found.cloned(),
        expected,
    })
}

/// Finds routes that differ from the oracle's. Every cost and every whole set of next hops has to match, and no
/// unreachable destination may be listed.
pub fn wrong_routes<'a>(lab: LabState<'a>, oracle: &'a dyn Oracle) -> impl Iterator<Item = Fault> {
    let destinations: Rc<[Destination]> = lab.network.destinations().collect();
    lab.network.running().flat_map(move |router| {
        let reported = lab.reported_by(router);
        let destinations = destinations.clone();
        let possible = (0..destinations.len()).map(move |index| destinations[index]);
        let impossible = reported
            .routed_nodes()
            .filter(move |node| !lab.network.can_have_routes_to(*node));
        let wrong = possible
            .chain(impossible.map(Destination::Node))
            .filter_map(move |destination| check_route(reported, oracle, router, destination));
        wrong.chain(
            reported
                .unknown_names
                .values()
                .map(move |name| Fault::UnknownName {
                    router,
                    name: name.clone(),
                }),
        )
    })
}

fn describe_route(network: &Network, router: NodeId, route: Option<&Route>) -> String {
    let Some(route) = route else {
        return "no route".into();
    };
    if route.is_connected_at(router) {
        return format!("a connected route of cost {}", route.cost);
    }
    if route.next_hops.is_empty() {
        return "a discard route".into();
    }
    let mut names: Vec<&str> = route.next_hops.iter().map(|hop| network.name(*hop)).collect();
    names.sort();
    format!("cost {} via {}", route.cost, names.join(" and "))
}

fn describe_bgp_path(network: &Network, path: Option<&BgpPath>) -> String {
    let Some(BgpPath { neighbor, as_path }) = path else {
        return "no path".into();
    };
    let name = network
        .owner_of(*neighbor)
        .map_or("", |owner| network.name(owner));
    format!("the path {} from {name} ({neighbor})", describe_path(as_path))
}

impl Fault {
    /// Describes the fault for users. `infinity` is the cost at which the protocol treats a route as unreachable, if it
    /// has such a limit.
    pub fn describe(&self, network: &Network, infinity: Option<Cost>) -> String {
        let name = |id: &NodeId| network.name(*id);
        match self {
            Fault::Adjacency {
                router,
                neighbor,
                link_works: true,
            } => {
                format!(
                    "{} has no adjacency with {}, though their link works",
                    name(router),
                    name(neighbor)
                )
            }
            Fault::Adjacency { router, neighbor, .. } => format!(
                "{} keeps an adjacency with {}, though their link does not work",
                name(router),
                name(neighbor)
            ),
            Fault::Measurement {
                router,
                neighbor,
                cost,
                possible,
            } => format!(
                "{} measures {cost} ms to {}, but their link's round trip allows only {} to {} ms",
                name(router),
                name(neighbor),
                possible.start(),
                possible.end()
            ),
            Fault::Path {
                router,
                destination,
                found,
                expected,
            } => format!(
                "{} to {}: has {}, expected {}",
                name(router),
                network.destination_name(*destination),
                describe_bgp_path(network, found.as_ref()),
                describe_bgp_path(network, expected.as_ref())
            ),
            Fault::Databases(a, b) => format!("the databases of {} and {} differ", name(a), name(b)),
            Fault::UnknownName {
                router,
                name: unknown,
            } => {
                format!(
                    "{} has a route that names `{unknown}`, which is not in the lab",
                    name(router)
                )
            }
            Fault::Route {
                router,
                destination,
                found,
                expected,
            } => {
                let hint = match (expected, infinity) {
                    (Some(route), Some(infinity)) if route.cost >= infinity => {
                        format!(", which is not below `infinity` ({infinity})")
                    }
                    _ => String::new(),
                };
                let found = describe_route(network, *router, found.as_ref());
                let expected = describe_route(network, *router, expected.as_ref());
                format!(
                    "{} to {}: has {found}, expected {expected}{hint}",
                    name(router),
                    network.destination_name(*destination)
                )
            }
        }
    }
}

//! Decides from the routers' reports whether a fleet has converged, and lists the problems if it has not.

use std::time::Duration;

use routefleet_proto as pb;
use routefleet_topology::{Metric, NodeId, NodeState, Timer};
use routefleet_verify::bgp::describe_path;
use routefleet_verify::faults::{self, Fault};
use routefleet_verify::{backups, stability};

use super::routers::Fleet;

/// At most this many problems of each kind are listed; the rest are counted.
const MAX_WRONG_ROUTES: usize = 20;
const MAX_OF_OTHER_KINDS: usize = 5;
/// An event holds at most this many.
const MAX_OSCILLATIONS: usize = 1000;

fn routers_not_at_rest(fleet: &Fleet) -> impl Iterator<Item = NodeId> {
    fleet.network().processes().filter(|router| {
        let stream = fleet.stream(*router);
        !stream.has_current_configuration() || !stream.is_settled()
    })
}

/// Empty unless the routers measure their link costs.
fn wrong_measurements(fleet: &Fleet) -> impl Iterator<Item = Fault> {
    let protocol = fleet.network().protocol();
    let are_measured = fleet.settings().metric == Metric::Rtt && protocol.adapts && protocol.keeps_tables;
    // The more routers share the CPUs, the longer each waits to be scheduled. The pace timer allows for that delay.
    let latency = fleet.runtime().link_latency() + fleet.settings().timers.get(Timer::Pace);
    are_measured
        .then(|| faults::wrong_measurements(fleet.lab_state(), latency))
        .into_iter()
        .flatten()
}

/// FRR and BIRD do not report updates in flight, but such updates show as differences between link-state databases.
fn differing_databases(fleet: &Fleet) -> impl Iterator<Item = Fault> {
    let may_have_daemons = fleet.truth().runtime_capabilities().forwards_in_kernel;
    // Only a device's own files say which areas it is in.
    (may_have_daemons && !fleet.network().has_devices())
        .then(|| faults::differing_databases(fleet.lab_state()))
        .into_iter()
        .flatten()
}

/// As far as the reports so far show, every router is idle and has the right neighbours.
pub(crate) fn looks_settled(fleet: &Fleet) -> bool {
    !fleet.ports_are_held_down()
        && !fleet.runtime().is_stopping()
        && routers_not_at_rest(fleet).next().is_none()
        && fleet.adjacencies_are_right()
        && wrong_measurements(fleet).next().is_none()
        && differing_databases(fleet).next().is_none()
}

fn routes_are_right(fleet: &Fleet) -> bool {
    if fleet.network().has_devices() {
        return stability::forwarding_faults(&fleet.paths()).next().is_none();
    }
    faults::wrong_routes(fleet.lab_state(), fleet.oracle())
        .next()
        .is_none()
}

/// Empty without fast reroute. Backups can be judged only beside the right routes, so it is empty while a route is wrong.
fn wrong_backups(fleet: &Fleet) -> impl Iterator<Item = String> {
    let can_be_judged = fleet.settings().fast_reroute && routes_are_right(fleet);
    can_be_judged
        .then(|| backups::wrong_backups(fleet.lab_state(), fleet.oracle(), fleet.settings().metric))
        .into_iter()
        .flatten()
}

pub(crate) fn tables_are_right(fleet: &Fleet) -> bool {
    routes_are_right(fleet) && wrong_backups(fleet).next().is_none()
}

/// Whether tables that are at rest will stay as they are, even if they are wrong. In a lab with devices they do, unless
/// a timer has yet to tell a router of a failure, or a lost update has yet to be repeated.
pub(crate) fn is_rest_final(fleet: &Fleet) -> bool {
    let network = fleet.network();
    network.has_devices() && !stability::has_silent_failure(network) && !fleet.truth().has_random_loss()
}

/// Lists the users' programs that have failed. Each is a problem even if the other routers route around it.
pub(crate) fn failed_programs(fleet: &Fleet) -> Vec<String> {
    let nodes = fleet
        .network()
        .routers()
        .map(|router| fleet.network().node(router));
    let failed = nodes.filter(|node| node.state == NodeState::Died && !node.command.is_empty());
    failed
        .take(MAX_OF_OTHER_KINDS)
        .map(|node| format!("the program of {} has failed", node.name))
        .collect()
}

/// Describes the first few items, and counts the rest.
fn list<T>(
    mut items: impl Iterator<Item = T>,
    limit: usize,
    what: &str,
    describe: impl Fn(T) -> String,
) -> Vec<String> {
    let mut lines: Vec<String> = items.by_ref().take(limit).map(describe).collect();
    let rest = items.count();
    if rest > 0 {
        lines.push(format!("and {rest} more {what}"));
    }
    lines
}

/// Whether routers cycle through their paths, and will go on doing so.
pub(crate) fn never_settles(fleet: &Fleet) -> bool {
    fleet.oscillations().is_endless()
}

/// The routers that are still cycling through paths.
pub(crate) fn oscillations(fleet: &Fleet) -> Vec<pb::Oscillation> {
    let network = fleet.network();
    let longest_pause = fleet.settings().timers.get(Timer::Mrai) * 4
        + fleet.truth().worst_delay() * 4
        + Duration::from_secs(2);
    let cycles = fleet
        .oscillations()
        .cycles_since(fleet.runtime().now().saturating_sub(longest_pause));
    let described = cycles.map(|cycle| pb::Oscillation {
        router: network.name(cycle.router).into(),
        prefix: network.destination_name(cycle.destination),
        paths: cycle
            .paths
            .iter()
            .map(|path| pb::AsPath {
                numbers: path.to_vec(),
            })
            .collect(),
    });
    described.take(MAX_OSCILLATIONS).collect()
}

fn describe_oscillation(cycle: pb::Oscillation) -> String {
    let mut paths: Vec<String> = cycle
        .paths
        .iter()
        .map(|path| describe_path(&path.numbers))
        .collect();
    if paths.len() == 1 {
        paths.push("no path".into());
    }
    format!(
        "{} to {}: cycles through {}",
        cycle.router,
        cycle.prefix,
        paths.join(" and ")
    )
}

/// Why the fleet has not converged, in words.
pub(crate) fn problems(fleet: &Fleet) -> Vec<String> {
    let cycles = oscillations(fleet);
    if !cycles.is_empty() {
        let verdict = if never_settles(fleet) {
            "the routes oscillate, and their policy lets them find no stable state"
        } else {
            "the routes oscillate, although their policy has a stable state"
        };
        let cycles = list(
            cycles.into_iter(),
            MAX_WRONG_ROUTES,
            "routes that oscillate",
            describe_oscillation,
        );
        return [vec![verdict.into()], cycles].concat();
    }
    let network = fleet.network();
    let infinity = fleet
        .truth()
        .counts_to_infinity()
        .then(|| fleet.truth().infinity());
    let describe = |fault: Fault| fault.describe(network, infinity);
    let describe_unresponsive = |router| format!("{} does not answer the controller", network.name(router));
    let describe_unsettled = |router| {
        if fleet.stream(router).has_current_configuration() {
            format!(
                "{} still has routing updates in flight or pending",
                network.name(router)
            )
        } else {
            describe_unresponsive(router)
        }
    };
    let mut problems = [
        list(
            fleet
                .routers_with_missing_links()
                .filter(|router| fleet.ports_are_held_down() && fleet.has_reported(*router)),
            MAX_OF_OTHER_KINDS,
            "routers that lack a link",
            |router| {
                format!(
                    "{} has not set up all its links, so none has come up",
                    network.name(router)
                )
            },
        ),
        if network.has_devices() {
            list(
                stability::forwarding_faults(&fleet.paths()),
                MAX_WRONG_ROUTES,
                "loops and black holes",
                |fault| fault,
            )
        } else {
            list(
                faults::wrong_routes(fleet.lab_state(), fleet.oracle()),
                MAX_WRONG_ROUTES,
                "wrong routes",
                describe,
            )
        },
        list(
            faults::wrong_adjacencies(fleet.lab_state()),
            MAX_OF_OTHER_KINDS,
            "wrong adjacencies",
            describe,
        ),
        list(
            wrong_measurements(fleet),
            MAX_OF_OTHER_KINDS,
            "wrong measurements",
            describe,
        ),
        list(
            routers_not_at_rest(fleet),
            MAX_OF_OTHER_KINDS,
            "routers that are not at rest",
            describe_unsettled,
        ),
        list(
            differing_databases(fleet),
            MAX_OF_OTHER_KINDS,
            "databases that differ",
            describe,
        ),
        list(
            wrong_backups(fleet),
            MAX_WRONG_ROUTES,
            "wrong backups",
            |problem| problem,
        ),
    ]
    .concat();
    if problems.is_empty() {
        let late = network
            .processes()
            .filter(|router| !fleet.stream(*router).has_applied_all());
        problems.extend(late.take(MAX_WRONG_ROUTES).map(describe_unresponsive));
    }
    if problems.is_empty() {
        problems.push("the tables look right, but time ran out before that was proved".into());
    }
    problems
}

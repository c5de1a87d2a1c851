//! Fails each link, or each router, in turn, and ranks the failures by their harm.

use routefleet_proto as pb;
use routefleet_topology::step::{LinkChange, RouterChange, Step};
use routefleet_topology::{Cost, Destination, Lab, Network};
use routefleet_verify::Route;
use serde::Serialize;

use crate::error::Error;
use crate::fleet::Fleet;
use crate::jobs::run::{Observer, RunOptions, with_lab};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Links,
    Routers,
}

#[derive(Debug, Serialize)]
pub struct Sweep {
    schema: u32,
    pub ok: bool,
    pub name: String,
    pub protocol: String,
    pub runtime: String,
    /// The most harmful first.
    pub failures: Vec<Failure>,
    /// Under fast reroute: how many routes have backups while nothing has failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub protection: Option<pb::Protection>,
    /// Why it failed, such as the first event that did not converge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct Failure {
    pub step: String,
    pub converged: bool,
    /// Pairs that were reachable before the failure, and no longer are. A dead router's own pairs are not counted.
    pub pairs_cut_off: u64,
    pub routes_changed: u64,
    /// The path cost after the failure divided by the cost before, averaged over the pairs that are still reachable.
    pub mean_stretch: Option<f64>,
    pub max_stretch: Option<f64>,
    pub convergence_ms: f64,
    /// In a lab with demands: the fullest link after the failure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub worst_load: Option<pb::LinkLoad>,
    /// In a lab with flows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub traffic: Option<pb::Traffic>,
}

/// The failures to try, each with the step that repairs it.
pub fn trials(lab: &Lab, target: Target) -> Vec<[Step; 2]> {
    let network = Network::new(lab);
    if target == Target::Routers {
        let names = network.routers().map(|router| network.name(router).to_owned());
        return names
            .map(|router| {
                [
                    RouterChange::Kill {
                        router: router.clone(),
                    }
                    .into(),
                    RouterChange::Start { router }.into(),
                ]
            })
            .collect();
    }
    let links = network
        .links_between_routers()
        .filter_map(|(link, _)| network.selector_of(link));
    let trial = links.map(|link| {
        [
            LinkChange::Fail {
                link: link.clone(),
                silent: false,
                one_way: false,
            }
            .into(),
            LinkChange::Restore(link).into(),
        ]
    });
    trial.collect()
}

/// One router's route to one destination, and whether its packets arrive.
struct PairState {
    packets_arrive: bool,
    route: Option<Route>,
}

/// The state of every pair of destination and source. `None` if either is down, if the source is a host, or if the
/// source is or holds the destination.
fn pair_states(fleet: &Fleet) -> Vec<Option<PairState>> {
    let network = fleet.network();
    let paths = fleet.paths();
    let mut pairs = Vec::new();
    for destination in network.destinations() {
        let arrivals = paths.arrivals(destination);
        for source in network.ids() {
            let is_own = match destination {
                Destination::Node(node) => node == source,
                Destination::Prefix(prefix) => network.prefixes().cost_at(source, prefix).is_some(),
            };
            let is_counted = !is_own
                && !network.is_host(source)
                && network.node(source).state.is_active()
                && network.is_live(destination);
            pairs.push(is_counted.then(|| PairState {
                packets_arrive: arrivals[source.index()],
                route: fleet.lab_state().reported_by(source).route(destination).cloned(),
            }));
        }
    }
    pairs
}

fn assess(event: pb::Event, before: &[Option<PairState>], after: &[Option<PairState>]) -> Failure {
    let mut pairs_cut_off = 0;
    let mut routes_changed = 0;
    let mut stretches = Vec::new();
    for (before, after) in before.iter().zip(after) {
        let (Some(before), Some(after)) = (before, after) else {
            continue;
        };
        pairs_cut_off += u64::from(before.packets_arrive && !after.packets_arrive);
        routes_changed += u64::from(before.route != after.route);
        if after.packets_arrive
            && let (Some(old), Some(new)) = (&before.route, &after.route)
            && old.cost > Cost::ZERO
        {
            stretches.push(new.cost.units() / old.cost.units());
        }
    }
    let rounded = |ratio: f64| (ratio * 1e4).round() / 1e4;
    Failure {
        step: event.step,
        converged: event.converged,
        pairs_cut_off,
        routes_changed,
        mean_stretch: (!stretches.is_empty())
            .then(|| rounded(stretches.iter().sum::<f64>() / stretches.len() as f64)),
        max_stretch: stretches.into_iter().reduce(f64::max).map(rounded),
        convergence_ms: event.convergence_ms,
        worst_load: event.load.and_then(|load| load.links.into_iter().next()),
        traffic: event.traffic,
    }
}

pub fn sweep(
    lab: &Lab,
    target: Target,
    options: &RunOptions,
    observer: &dyn Observer,
) -> Result<Sweep, Error> {
    let (report, mut failures) = with_lab(lab, options, &(), async |run| {
        let mut failures = Vec::new();
        for [fail, repair] in trials(lab, target) {
            let before = pair_states(&run.session.state().fleet);
            run.steps(&[fail.into()]).await?;
            let after = pair_states(&run.session.state().fleet);
            failures.push(assess(run.last_event(), &before, &after));
            run.steps(&[repair.into()]).await?;
            observer.advanced();
        }
        Ok(failures)
    })?;
    let harm = |failure: &Failure| {
        (
            failure.pairs_cut_off,
            failure
                .worst_load
                .as_ref()
                .map(|link| (link.utilization, link.utilization.is_none().then_some(link.mbps))),
            failure.routes_changed,
            failure.mean_stretch,
            failure.convergence_ms,
        )
    };
    failures.sort_by(|a, b| harm(b).partial_cmp(&harm(a)).unwrap_or(std::cmp::Ordering::Equal));
    Ok(Sweep {
        schema: 1,
        ok: report.ok,
        problem: report.failure(),
        protection: report
            .events
            .into_iter()
            .next()
            .and_then(|start| start.protection),
        name: report.name,
        protocol: report.protocol,
        runtime: report.runtime,
        failures,
    })
}

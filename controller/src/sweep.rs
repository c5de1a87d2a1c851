//! Fails each link, or each router, in turn, and ranks the failures by their harm.

use routefleet_topology::step::{LinkChange, RouterChange, Step};
use routefleet_topology::{Lab, Network};
use serde::Serialize;

use crate::error::Error;
use crate::fleet::{Fleet, Paths};
use crate::run::{Observer, RunOptions, with_lab};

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
    /// The first event that did not converge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct Failure {
    pub step: String,
    pub converged: bool,
    /// Pairs that packets got across before, and no longer do. A dead router's own pairs are not counted.
    pub pairs_cut_off: u64,
    pub routes_changed: u64,
    /// Cost after over cost before, among the pairs that packets still get across.
    pub mean_stretch: Option<f64>,
    pub max_stretch: Option<f64>,
    pub convergence_ms: f64,
}

/// Each failure with its repair.
pub fn trials(lab: &Lab, target: Target) -> Vec<[Step; 2]> {
    let network = Network::new(lab);
    if target == Target::Routers {
        let names = network.routers().map(|router| network.name(router).to_owned());
        return names
            .map(|router| {
                [RouterChange::Kill { router: router.clone() }.into(), RouterChange::Start { router }.into()]
            })
            .collect();
    }
    let links = network.links_between_routers().filter_map(|(link, _)| network.selector_of(link));
    let trial = links.map(|link| {
        [
            LinkChange::Fail { link: link.clone(), silent: false, one_way: false }.into(),
            LinkChange::Restore(link).into(),
        ]
    });
    trial.collect()
}

/// For each destination and source: whether packets arrive, and the source's own row. `None` if either is down.
type Survey = Vec<Option<(bool, Option<crate::fleet::Row>)>>;

fn survey(fleet: &Fleet) -> Survey {
    let (network, paths) = (&fleet.network, Paths::new(fleet));
    let column = |destination| {
        let arrivals = paths.arrivals(destination);
        network.ids().map(move |source| {
            let counts = source != destination
                && !network.is_host(source)
                && [source, destination].iter().all(|end| network.node(*end).state.is_active());
            counts.then(|| (arrivals[source.index()], fleet.mirror(source).row(destination).cloned()))
        })
    };
    network.ids().flat_map(column).collect()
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
            let before = survey(&run.session.state().fleet);
            run.steps(&[fail.into()]).await?;
            let (event, after) = (run.last_event(), survey(&run.session.state().fleet));
            let pairs = || {
                before.iter().zip(&after).filter_map(|(before, after)| before.as_ref().zip(after.as_ref()))
            };
            let stretches: Vec<f64> = pairs()
                .filter(|(_, (arrives, _))| *arrives)
                .filter_map(|((_, before), (_, after))| {
                    Some(after.as_ref()?.cost.units() / before.as_ref()?.cost.units())
                })
                .collect();
            let rounded = |ratio: f64| (ratio * 1e4).round() / 1e4;
            failures.push(Failure {
                step: event.step,
                converged: event.converged,
                pairs_cut_off: pairs().filter(|((arrived, _), (arrives, _))| *arrived && !arrives).count()
                    as u64,
                routes_changed: pairs().filter(|((_, before), (_, after))| before != after).count() as u64,
                mean_stretch: (!stretches.is_empty())
                    .then(|| rounded(stretches.iter().sum::<f64>() / stretches.len() as f64)),
                max_stretch: stretches.into_iter().reduce(f64::max).map(rounded),
                convergence_ms: event.convergence_ms,
            });
            run.steps(&[repair.into()]).await?;
            observer.advanced();
        }
        Ok(failures)
    })?;
    let harm = |failure: &Failure| {
        (failure.pairs_cut_off, failure.routes_changed, failure.mean_stretch, failure.convergence_ms)
    };
    failures.sort_by(|a, b| harm(b).partial_cmp(&harm(a)).unwrap_or(std::cmp::Ordering::Equal));
    Ok(Sweep {
        schema: 1,
        ok: report.ok,
        problem: report.failure(),
        name: report.name,
        protocol: report.protocol,
        runtime: report.runtime,
        failures,
    })
}

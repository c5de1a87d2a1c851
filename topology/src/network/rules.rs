//! What OSPF and the netns runtime cannot do. A lab or a step that asks for it is refused.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{LinkId, Network};
use crate::lab::{Impairment, Lab, Router};
use crate::settings::{Metric, RouterKind, RuntimeKind, Timer};
use crate::step::{LinkChange, LinkValues, Step};
use crate::units::Cost;

const MAX_OSPF_METRIC: u64 = 65_535;
/// As many as the lab's address plan has room for.
const MAX_OSPF_SEGMENTS: usize = 1024;
const NO_IMPAIRMENTS: &str =
    "the netns runtime cannot add delay, jitter, loss, duplication or reordering to a link";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Rules {
    /// Under OSPF: the cost that a metric of 1 stands for.
    ospf_unit: Option<Cost>,
    in_kernel: bool,
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

fn values(step: &Step) -> Option<&LinkValues> {
    match step {
        Step::Link { change: LinkChange::Add { values, .. } | LinkChange::Set { values, .. }, .. } => {
            Some(values)
        }
        _ => None,
    }
}

fn step_costs(step: &Step) -> impl Iterator<Item = Cost> {
    values(step).into_iter().flat_map(|values| [values.cost, values.reverse_cost]).flatten()
}

impl Rules {
    pub(super) fn of(lab: &Lab) -> Rules {
        let unit = || {
            let costs = (lab.links.iter().flat_map(|link| [link.cost, link.reverse_cost]))
                .chain(lab.steps.iter().flat_map(|planned| step_costs(&planned.step)));
            let (divisor, highest) =
                costs.fold((0, 0), |(divisor, highest), Cost(cost)| (gcd(divisor, cost), cost.max(highest)));
            // Whole costs stay as they are where they fit.
            let natural = gcd(divisor, Cost::ONE.0);
            Cost(if highest / natural <= MAX_OSPF_METRIC { natural } else { divisor })
        };
        Rules {
            ospf_unit: lab.settings.is_ospf().then(unit),
            in_kernel: lab.settings.runtime == RuntimeKind::Netns,
        }
    }

    fn check_cost(&self, cost: Cost) -> Result<(), String> {
        match self.ospf_unit {
            Some(unit) if !cost.0.is_multiple_of(unit.0) || cost.0 / unit.0 > MAX_OSPF_METRIC => {
                Err(format!(
                    "OSPF cannot hold the cost {cost}: its metric is a whole number up to {MAX_OSPF_METRIC}, \
                 which in this lab counts steps of {unit}"
                ))
            }
            _ => Ok(()),
        }
    }
}

impl Network {
    /// Under OSPF, the cost that a metric of 1 stands for.
    pub fn ospf_unit(&self) -> Option<Cost> {
        self.rules.ospf_unit
    }

    /// To OSPF, a shared segment is one link.
    pub(super) fn with_whole_segments(&self, mut links: Vec<LinkId>) -> Vec<LinkId> {
        let segment = |id: &LinkId| self.links.get(id)?.segment.filter(|_| self.rules.ospf_unit.is_some());
        let segments: BTreeSet<u32> = links.iter().filter_map(segment).collect();
        if !segments.is_empty() {
            links.retain(|id| segment(id).is_none());
            links.extend(
                self.links.keys().filter(|id| segment(id).is_some_and(|segment| segments.contains(&segment))),
            );
        }
        links
    }

    /// Refuses a step that the lab's protocol or runtime cannot carry out.
    pub fn obey_rules(&self, step: &Step) -> Result<(), String> {
        step_costs(step).try_for_each(|cost| self.rules.check_cost(cost))?;
        let impairs =
            values(step).is_some_and(|values| values.impair(Impairment::default()) != Impairment::default());
        match step {
            _ if impairs && self.rules.in_kernel => Err(NO_IMPAIRMENTS.into()),
            Step::Link {
                change:
                    LinkChange::Fail { link, one_way: true, .. }
                    | LinkChange::Set { link, values: LinkValues { reverse_cost: Some(_), .. } },
                ..
            } if self.rules.ospf_unit.is_some()
                && self.select(link)?.0.iter().any(|id| self.links[id].segment.is_some()) =>
            {
                Err("under OSPF a shared segment is one link, and has no direction".into())
            }
            Step::Partition { routers, .. } if self.rules.in_kernel => {
                let is_named = |end| routers.iter().any(|name| name == self.name(end));
                let mut segments = self.links.values().filter(|wire| wire.segment.is_some());
                match segments
                    .find(|wire| is_named(wire.ends[0]) != is_named(wire.ends[1]))
                    .map(|wire| wire.ends.map(|end| self.name(end)))
                {
                    Some([a, b]) => {
                        Err(format!("the netns runtime cannot split the shared segment of `{a}` and `{b}`"))
                    }
                    None => Ok(()),
                }
            }
            _ => Ok(()),
        }
    }
}

impl Lab {
    /// Hellos state their intervals in seconds, and each daemon has its own limits.
    fn check_timers_for(&self, kind: RouterKind) -> Result<(), &'static str> {
        let [hello, dead] = [Timer::Hello, Timer::Dead].map(|timer| self.settings.timers.get(timer));
        let second = Duration::from_secs(1);
        let in_seconds =
            [hello, dead].iter().all(|time| time.subsec_nanos() == 0 && time.as_secs() <= u16::MAX.into());
        match kind {
            RouterKind::Bird if !in_seconds => Err("BIRD takes `hello` and `dead` in whole seconds"),
            RouterKind::Frr
                if !(in_seconds || dead == second && (2..=10).any(|count| hello * count == second)) =>
            {
                Err(
                    "FRR takes `hello` and `dead` in whole seconds, or `dead: 1s` with 2 to 10 hellos in that second",
                )
            }
            _ => Ok(()),
        }
    }

    /// Finds whatever its protocol or runtime cannot do, in its steps too. Returns the network that it starts with.
    pub fn check_runnable(&self) -> Result<Network, String> {
        let (network, settings) = (Network::new(self), &self.settings);
        let (rules, refuse) = (&network.rules, |cause: &str| Err(cause.to_owned()));
        for router in self.routers.iter().filter(|router| router.kind != RouterKind::Routefleet) {
            if !rules.in_kernel || !settings.is_ospf() {
                return Err(format!(
                    "router `{}` is of kind {}, which needs --runtime netns --protocol ospf",
                    router.name, router.kind
                ));
            }
            self.check_timers_for(router.kind)?;
        }
        self.links
            .iter()
            .flat_map(|link| [link.cost, link.reverse_cost])
            .try_for_each(|cost| rules.check_cost(cost))?;
        if let Some(Router { name, command, .. }) =
            self.routers.iter().find(|router| !router.command.is_empty())
        {
            let allowed: &[&str] = if network.guests_and_others().1 == 0 {
                &["link-state", "distance-vector"]
            } else {
                &["distance-vector"]
            };
            if settings.command_folder.is_none() {
                return Err(format!(
                    "router `{name}` would run the program {command:?}; if you trust this file, add --allow-commands"
                ));
            }
            if !allowed.contains(&&*settings.protocol) {
                return Err(format!(
                    "router `{name}` runs a program of its own, which needs --protocol distance-vector"
                ));
            }
        }
        if settings.is_ospf() && settings.metric == Metric::Rtt {
            return refuse("OSPF's hellos measure no round trip, so it cannot use `metric: rtt`");
        }
        if settings.is_ospf()
            && self.links.iter().filter(|link| link.ends.len() > 2).count() > MAX_OSPF_SEGMENTS
        {
            return Err(format!("an OSPF lab has {MAX_OSPF_SEGMENTS} shared segments at most"));
        }
        if rules.in_kernel && !settings.is_ospf() {
            return refuse("the netns runtime runs OSPF alone; add --protocol ospf");
        }
        if rules.in_kernel && !self.hosts.is_empty() {
            return refuse("the netns runtime has no hosts; make them routers, or use another runtime");
        }
        if rules.in_kernel && self.links.iter().any(|link| link.impairment != Impairment::default()) {
            return refuse(NO_IMPAIRMENTS);
        }
        let rehearsal = network.rehearse(&self.steps);
        rehearsal.map_err(|(index, cause)| {
            format!("step {} (`{}`): {cause}", index + 1, self.steps[index].step)
        })?;
        Ok(network)
    }
}

//! What a lab's protocol and runtime allow.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::bgp_state::assign_as_numbers;
use super::error::StepError;
use crate::lab::{Lab, Link};
use crate::ospf::PrefixOrigin;
use crate::protocols::ProtocolCapabilities;
use crate::runtimes::RuntimeKind;
use crate::step::{AreaChange, LinkChange, LinkValues, Step};
use crate::units::Cost;

/// An external route's metric has 24 bits, and the highest value means that it is unreachable.
const MAX_EXTERNAL_METRIC: u64 = 0xff_fffe;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Limits {
    /// Where metrics are whole numbers: the cost that a metric of 1 stands for.
    #[serde(rename = "ospf_unit")]
    pub(super) metric_unit: Option<Cost>,
    pub(super) protocol: String,
    pub(super) runtime: RuntimeKind,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) fast_reroute: bool,
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

pub(super) fn link_values(step: &Step) -> Option<&LinkValues> {
    match step {
        Step::Link {
            change: LinkChange::Add { values, .. } | LinkChange::Set { values, .. },
            ..
        } => Some(values),
        _ => None,
    }
}

/// The costs in a step, but for that of an announcement.
pub(super) fn costs_in(step: &Step) -> impl Iterator<Item = Cost> {
    let costs = match (step, link_values(step)) {
        (
            Step::Area {
                change: AreaChange::Set { default_cost, .. },
                ..
            },
            _,
        ) => [*default_cost, None],
        (_, Some(values)) => [values.cost, values.reverse_cost],
        _ => [None, None],
    };
    costs.into_iter().flatten()
}

/// The links whose costs become the protocol's metrics. The cost of a link between two ASes means nothing.
pub(crate) fn links_with_metrics(lab: &Lab) -> impl Iterator<Item = &Link> {
    let mut as_numbers = HashMap::new();
    if lab.settings.protocol_capabilities().has_autonomous_systems {
        let names = lab.routers.iter().map(|router| router.name.as_str());
        as_numbers.extend(names.zip(assign_as_numbers(lab)));
    }
    lab.links.iter().filter(move |link| {
        let is_between_ases = |ends: [&str; 2]| {
            matches!(ends.map(|end| as_numbers.get(end)), [Some(first), Some(second)] if first != second)
        };
        !link.pairs().all(is_between_ases)
    })
}

/// The unit in which all the costs of a lab are whole numbers. If they are whole already and fit `max_metric`, the unit
/// is 1.
fn metric_unit(lab: &Lab, max_metric: u64) -> Cost {
    let mut costs: Vec<Cost> = links_with_metrics(lab)
        .flat_map(|link| [link.cost, link.reverse_cost])
        .collect();
    costs.extend(lab.segment_costs.values().flatten());
    for area in lab.ospf.areas.values() {
        costs.extend(area.default_cost);
        costs.extend(area.ranges.iter().filter_map(|range| range.cost));
    }
    costs.extend(lab.steps.iter().flat_map(|planned| costs_in(&planned.step)));
    let mut divisor = 0;
    let held = lab.prefixes.iter().map(|held| (held.cost, held.origin));
    for (cost, origin) in held.chain(
        lab.steps
            .iter()
            .filter_map(|planned| planned.step.announced_cost()),
    ) {
        if origin.is_external() {
            divisor = gcd(divisor, cost.0);
        } else {
            costs.push(cost);
        }
    }
    let mut highest = 0;
    for Cost(cost) in costs {
        divisor = gcd(divisor, cost);
        highest = highest.max(cost);
    }
    let natural = gcd(divisor, Cost::ONE.0);
    Cost(if highest / natural <= max_metric {
        natural
    } else {
        divisor
    })
}

impl Limits {
    pub(super) fn of(lab: &Lab) -> Limits {
        let settings = &lab.settings;
        Limits {
            metric_unit: settings
                .protocol_capabilities()
                .max_metric
                .map(|max| metric_unit(lab, max)),
            protocol: settings.protocol.clone(),
            runtime: settings.runtime,
            fast_reroute: settings.fast_reroute,
        }
    }

    pub(super) fn protocol(&self) -> &'static ProtocolCapabilities {
        ProtocolCapabilities::of(&self.protocol)
    }

    pub(super) fn check_cost(&self, cost: Cost) -> Result<(), StepError> {
        self.check_metric(cost, self.protocol().max_metric)
    }

    pub(super) fn check_prefix_cost(&self, cost: Cost, origin: PrefixOrigin) -> Result<(), StepError> {
        if origin.is_external() {
            self.check_metric(cost, Some(MAX_EXTERNAL_METRIC))
        } else {
            self.check_cost(cost)
        }
    }

    fn check_metric(&self, cost: Cost, max_metric: Option<u64>) -> Result<(), StepError> {
        match (self.metric_unit, max_metric) {
            (Some(unit), Some(max)) if !cost.0.is_multiple_of(unit.0) || cost.0 / unit.0 > max => {
                Err(StepError::CostIsNoMetric { cost, unit, max })
            }
            _ => Ok(()),
        }
    }
}

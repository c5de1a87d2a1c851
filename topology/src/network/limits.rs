//! What a lab's protocol and runtime allow.

use serde::{Deserialize, Serialize};

use super::error::StepError;
use crate::lab::Lab;
use crate::protocols::ProtocolCapabilities;
use crate::runtimes::RuntimeKind;
use crate::step::{LinkChange, LinkValues, Step};
use crate::units::Cost;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Limits {
    /// Where metrics are whole numbers: the cost that a metric of 1 stands for.
    #[serde(rename = "ospf_unit")]
    pub(super) metric_unit: Option<Cost>,
    pub(super) protocol: String,
    pub(super) runtime: RuntimeKind,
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

pub(super) fn costs_in(step: &Step) -> impl Iterator<Item = Cost> {
    let costs = match (step, link_values(step)) {
        (Step::Announce { cost, .. }, _) => [*cost, None],
        (_, Some(values)) => [values.cost, values.reverse_cost],
        _ => [None, None],
    };
    costs.into_iter().flatten()
}

/// The unit in which all the costs of a lab are whole numbers. If they are whole already and fit `max_metric`, the unit
/// is 1.
fn metric_unit(lab: &Lab, max_metric: u64) -> Cost {
    let of_links = lab.links.iter().flat_map(|link| [link.cost, link.reverse_cost]);
    let of_prefixes = lab.prefixes.iter().map(|held| held.cost);
    let of_steps = lab.steps.iter().flat_map(|planned| costs_in(&planned.step));
    let mut divisor = 0;
    let mut highest = 0;
    for Cost(cost) in of_links.chain(of_prefixes).chain(of_steps) {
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
        }
    }

    pub(super) fn protocol(&self) -> &'static ProtocolCapabilities {
        ProtocolCapabilities::of(&self.protocol)
    }

    pub(super) fn check_cost(&self, cost: Cost) -> Result<(), StepError> {
        match (self.metric_unit, self.protocol().max_metric) {
            (Some(unit), Some(max)) if !cost.0.is_multiple_of(unit.0) || cost.0 / unit.0 > max => {
                Err(StepError::CostIsNoMetric { cost, unit, max })
            }
            _ => Ok(()),
        }
    }
}

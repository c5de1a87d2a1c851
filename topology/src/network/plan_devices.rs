//! Refuses the steps that would have to change a device's own configuration.

use super::error::StepError;
use super::select::select;
use super::state::Network;
use crate::ids::NodeId;
use crate::step::{LinkChange, LinkValues, RouterChange, Step};

fn sets_routing(values: &LinkValues) -> bool {
    values.cost.or(values.reverse_cost).is_some() || values.area.is_some() || values.relation.is_some()
}

/// The nodes whose routing software a step would have to configure.
fn configured_by(network: &Network, step: &Step) -> Result<Vec<NodeId>, StepError> {
    let named = |names: &[&String]| names.iter().filter_map(|name| network.id(name)).collect();
    Ok(match step {
        Step::Link {
            change: LinkChange::Set { link, values },
            ..
        } if sets_routing(values) => {
            let links = select(network, link)?.links;
            links
                .iter()
                .filter_map(|link| network.wire(*link))
                .flat_map(|wire| wire.ends)
                .collect()
        }
        Step::Link {
            change: LinkChange::Add { a, b, values, .. },
            ..
        } if sets_routing(values) => named(&[a, b]),
        Step::Router {
            change:
                RouterChange::Drain { router }
                | RouterChange::Undrain { router }
                | RouterChange::Restart {
                    router,
                    graceful: true,
                },
            ..
        }
        | Step::Announce { router, .. }
        | Step::Withdraw { router, .. } => named(&[router]),
        Step::Bgp { change, .. } => named(&[change.router()]),
        Step::Area { .. } => network.routers().collect(),
        _ => Vec::new(),
    })
}

pub(super) fn check_devices(network: &Network, step: &Step) -> Result<(), StepError> {
    if !network.has_devices() {
        return Ok(());
    }
    match configured_by(network, step)?
        .into_iter()
        .find(|node| network.device(*node).is_some())
    {
        Some(device) => Err(StepError::IsConfiguredByItsUser(network.name(device).into())),
        None => Ok(()),
    }
}

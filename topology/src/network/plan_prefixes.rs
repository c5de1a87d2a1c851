//! Checks prefixes, and the steps that announce and withdraw them.

use ipnet::Ipv4Net;

use super::change::Change;
use super::error::StepError;
use super::prefixes::{MAX_PREFIXES, MAX_PREFIXES_PER_ROUTER};
use super::state::Network;
use super::target;
use crate::ids::NodeId;
use crate::ospf::PrefixOrigin;
use crate::problem::did_you_mean;
use crate::settings::RouterKind;
use crate::units::Cost;

/// Refuses a prefix that no router or link of this lab can have.
pub(crate) fn check_prefix(network: &Network, prefix: Ipv4Net) -> Result<(), StepError> {
    if !network.protocol().carries_prefixes {
        return Err(StepError::ProtocolHasNoPrefixes(
            network.limits().protocol.clone(),
        ));
    }
    if network.has_programs() {
        return Err(StepError::ProgramsHaveNoPrefixes);
    }
    let is_loopback = prefix.prefix_len() == 32 && network.ospf().node_with_loopback(prefix.addr()).is_some();
    if is_loopback && network.protocol().speaks_ip {
        return Err(StepError::PrefixIsReserved {
            prefix,
            purpose: "routers and hosts",
        });
    }
    if network.is_of_a_bgp_link(prefix) {
        return Err(StepError::PrefixIsReserved {
            prefix,
            purpose: "links",
        });
    }
    if target::segment_containing(network, prefix.addr()).is_some_and(|segment| segment.contains(&prefix)) {
        return Err(StepError::PrefixIsReserved {
            prefix,
            purpose: "a shared segment",
        });
    }
    Ok(())
}

/// Refuses a prefix that this router cannot hold.
pub(crate) fn check_holder(
    network: &Network,
    router: NodeId,
    prefix: Ipv4Net,
    origin: PrefixOrigin,
) -> Result<(), StepError> {
    if network.protocol().has_areas
        && network.node(router).kind == RouterKind::Frr
        && prefix.prefix_len() == 0
        && !origin.is_external()
    {
        return Err(StepError::DefaultRouteIsExternal);
    }
    Ok(())
}

pub(super) fn plan_announcement(
    network: &Network,
    name: &str,
    prefix: Ipv4Net,
    cost: Cost,
    origin: PrefixOrigin,
) -> Result<Change, StepError> {
    let router = network.lookup_router(name)?;
    check_holder(network, router, prefix, origin)?;
    let cost = network.cost_of_holding(router, cost, origin);
    let prefixes = network.prefixes();
    let id = prefixes.id(prefix);
    let old_cost = id.and_then(|id| prefixes.cost_at(router, id));
    if old_cost == Some(cost) && id.map(|id| prefixes.origin_at(router, id)) == Some(origin) {
        return Err(StepError::PrefixIsHeld {
            router: name.into(),
            prefix,
            cost,
        });
    }
    if id.is_none() && prefixes.ids().len() >= MAX_PREFIXES {
        return Err(StepError::LabIsFull {
            limit: MAX_PREFIXES,
            what: "prefixes",
        });
    }
    if old_cost.is_none() && prefixes.count_held_by(router) >= MAX_PREFIXES_PER_ROUTER {
        return Err(StepError::LabIsFull {
            limit: MAX_PREFIXES_PER_ROUTER,
            what: "prefixes on one router",
        });
    }
    Ok(Change::Announce {
        router,
        prefix,
        cost,
        origin,
    })
}

pub(super) fn plan_withdrawal(network: &Network, name: &str, prefix: Ipv4Net) -> Result<Change, StepError> {
    let router = network.lookup_router(name)?;
    let prefixes = network.prefixes();
    match prefixes.id(prefix) {
        Some(id) if prefixes.cost_at(router, id).is_some() => Ok(Change::Withdraw { router, prefix: id }),
        _ => {
            let held: Vec<String> = prefixes
                .held_by(router)
                .map(|(held, _)| held.to_string())
                .collect();
            let hint = did_you_mean(&prefix.to_string(), held.iter().map(String::as_str));
            Err(StepError::PrefixIsNotHeld {
                router: name.into(),
                prefix,
                hint,
            })
        }
    }
}

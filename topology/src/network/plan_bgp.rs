//! Checks the steps that change BGP's policy and sessions.

use super::change::Change;
use super::error::StepError;
use super::state::Network;
use crate::bgp::{Direction, MAX_RULES_PER_NEIGHBOR, NeighborRule, Rule, RuleError};
use crate::ids::NodeId;
use crate::step::{BgpChange, PolicyChange, PolicyTarget};

pub(super) fn plan_bgp_change(network: &Network, change: &BgpChange) -> Result<Change, StepError> {
    match change {
        BgpChange::Policy(change) => plan_policy_change(network, change),
        BgpChange::Reset { router, neighbor } => {
            let (router, neighbor) = lookup_neighbors(network, router, neighbor)?;
            Ok(Change::ResetSessions { router, neighbor })
        }
        BgpChange::Leak { router: name, stop } => {
            let router = network.lookup_router(name)?;
            match (network.is_leaking(router), stop) {
                (true, false) => Err(StepError::RouterIsLeaking(name.clone())),
                (false, true) => Err(StepError::RouterIsNotLeaking(name.clone())),
                _ => Ok(Change::SetLeaking(router, !stop)),
            }
        }
    }
}

fn lookup_neighbors(network: &Network, router: &str, neighbor: &str) -> Result<(NodeId, NodeId), StepError> {
    let ids = (network.lookup_router(router)?, network.lookup_router(neighbor)?);
    if network.are_bgp_neighbors(ids.0, ids.1) {
        Ok(ids)
    } else {
        Err(StepError::NoSession(router.into(), neighbor.into()))
    }
}

/// Checks that two routers are neighbours, and that a rule suits their sessions.
pub(crate) fn check_rule(
    network: &Network,
    router: &str,
    rule: &NeighborRule<String>,
) -> Result<(), StepError> {
    let (router, neighbor) = lookup_neighbors(network, router, &rule.neighbor)?;
    let is_external = network.as_number(router) != network.as_number(neighbor);
    Ok(rule.rule.check(rule.direction, is_external)?)
}

fn plan_policy_change(network: &Network, change: &PolicyChange) -> Result<Change, StepError> {
    let (target, new_rule, keeps_old_rules): (&PolicyTarget, Option<Rule>, bool) = match change {
        PolicyChange::Add { target, rule } => (target, Some(*rule), true),
        PolicyChange::Set { target, rule } => (target, Some(*rule), false),
        PolicyChange::Clear { target } => (target, None, false),
    };
    let (direction, neighbor_name) = match (&target.from, &target.to) {
        (Some(neighbor), None) => (Direction::From, neighbor),
        (None, Some(neighbor)) => (Direction::To, neighbor),
        _ => return Err(StepError::NoDirection),
    };
    let router = network.lookup_router(&target.router)?;
    let neighbor = network.lookup_router(neighbor_name)?;
    let old_count = network.rules(router, direction, neighbor).count();

    let mut policy = network.bgp().policies.get(&router).cloned().unwrap_or_default();
    if !keeps_old_rules {
        policy.retain(|rule| rule.direction != direction || rule.neighbor != neighbor);
    }
    let Some(rule) = new_rule else {
        if old_count == 0 {
            return Err(StepError::NoRules(target.router.clone(), neighbor_name.clone()));
        }
        return Ok(Change::SetPolicy(router, policy));
    };
    if keeps_old_rules && old_count >= MAX_RULES_PER_NEIGHBOR {
        return Err(RuleError::TooManyRules.into());
    }
    let named = NeighborRule {
        direction,
        neighbor: neighbor_name.clone(),
        rule,
    };
    check_rule(network, &target.router, &named)?;
    policy.push(NeighborRule {
        direction,
        neighbor,
        rule,
    });
    Ok(Change::SetPolicy(router, policy))
}

//! Checks a step against a network, and says which change it makes.

use std::collections::BTreeSet;

use super::change::{Change, LinkEdit};
use super::error::StepError;
use super::limits::{costs_in, link_values};
use super::parts::{NodeState, Wire};
use super::plan_bgp::plan_bgp_change;
use super::plan_devices::check_devices;
use super::plan_prefixes::{check_prefix, plan_announcement, plan_withdrawal};
use super::plan_traffic::plan_traffic_change;
use super::select::select;
use super::state::Network;
use super::target;
use crate::ids::{LinkId, NodeId};
use crate::impairment::Impairment;
use crate::lab::{MAX_LINKS, MAX_NODES, validate_name};
use crate::ospf::{AreaId, AreaKind, LinkOptions, PrefixOrigin};
use crate::step::{
    AreaChange, Expect, LinkChange, LinkValues, MAX_TEXT_BYTES, Pair, Path, RouterChange, Step,
};
use crate::units::{Cost, Probability};

pub(super) fn plan(network: &Network, step: &Step) -> Result<Change, StepError> {
    check_limits(network, step)?;
    match step {
        Step::Link { change, .. } => plan_link_change(network, change),
        Step::Router { change, .. } => plan_router_change(network, change),
        Step::Area { change, .. } => plan_area_change(network, change),
        Step::Bgp { change, .. } => plan_bgp_change(network, change),
        Step::Traffic { change, .. } => plan_traffic_change(network, change),
        Step::Partition { routers, .. } => plan_partition(network, routers),
        Step::Heal { .. } => {
            let cut = network
                .links()
                .filter(|(_, wire)| wire.partitioned)
                .map(|(id, _)| id);
            Ok(Change::EditLinks(cut.collect(), LinkEdit::SetPartitioned(false)))
        }
        Step::Announce {
            router, prefix, cost, ..
        } => {
            let origin = match step.announced_cost() {
                Some((_, stated)) if stated != PrefixOrigin::RouterArea => stated,
                // A prefix that the router holds already stays what it is.
                _ => match network.id(router).zip(network.prefixes().id(*prefix)) {
                    Some((holder, id)) => network.prefixes().origin_at(holder, id),
                    None => PrefixOrigin::RouterArea,
                },
            };
            plan_announcement(
                network,
                router,
                *prefix,
                cost.unwrap_or(origin.default_cost()),
                origin,
            )
        }
        Step::Withdraw { router, prefix, .. } => plan_withdrawal(network, router, *prefix),
        _ => check_names(network, step).map(|()| Change::Nothing),
    }
}

/// What a step asks for that the lab's protocol lacks.
fn missing_capability(network: &Network, step: &Step) -> Option<&'static str> {
    let protocol = network.protocol();
    let names_area = link_values(step).is_some_and(|values| values.area.is_some() || values.subnet.is_some());
    match step {
        Step::Area { .. } if !protocol.has_areas => Some("areas"),
        Step::Link { .. } if names_area && !protocol.has_areas => Some("areas or subnets"),
        Step::Router { change, .. } => match change {
            RouterChange::Drain { .. } | RouterChange::Undrain { .. } if !protocol.can_drain => {
                Some("way to drain a router")
            }
            RouterChange::Restart { graceful: true, .. } if !protocol.can_restart_gracefully => {
                Some("graceful restart")
            }
            _ => None,
        },
        _ => None,
    }
}

/// Refuses a step that the lab's protocol or runtime cannot carry out.
pub(crate) fn check_limits(network: &Network, step: &Step) -> Result<(), StepError> {
    let runtime = network.limits().runtime;
    if let Some(what) = missing_capability(network, step) {
        let protocol = network.limits().protocol.clone();
        return Err(StepError::NeedsOspf { protocol, what });
    }
    if step.is_for_bgp() && !network.protocol().has_autonomous_systems {
        let protocol = network.limits().protocol.clone();
        let what = "autonomous systems";
        return Err(StepError::NeedsBgp { protocol, what });
    }
    for cost in costs_in(step) {
        network.check_cost(cost)?;
    }
    if let Some((cost, origin)) = step.announced_cost() {
        network.check_prefix_cost(cost, origin)?;
    }
    check_devices(network, step)?;
    match step {
        Step::Link {
            change:
                LinkChange::Fail {
                    link, one_way: true, ..
                }
                | LinkChange::Set {
                    link,
                    values:
                        LinkValues {
                            reverse_cost: Some(_),
                            ..
                        },
                },
            ..
        } if network.protocol().has_broadcast_networks => {
            let is_on_segment = |id: &LinkId| network.wire(*id).is_some_and(|wire| wire.segment.is_some());
            if select(network, link)?.links.iter().any(is_on_segment) {
                return Err(StepError::SegmentHasNoDirection);
            }
        }
        Step::Partition { routers, .. } if !runtime.capabilities().splits_segments => {
            for (_, wire) in network.links().filter(|(_, wire)| wire.segment.is_some()) {
                let [a, b] = wire.ends.map(|end| network.name(end).to_owned());
                if routers.contains(&a) != routers.contains(&b) {
                    return Err(StepError::CannotSplitSegment { runtime, a, b });
                }
            }
        }
        Step::Announce { prefix, .. } => check_prefix(network, *prefix)?,
        _ => {}
    }
    Ok(())
}

/// Checks a step that does not change the lab.
pub(crate) fn check_names(network: &Network, step: &Step) -> Result<(), StepError> {
    if let Some((_, scope)) = step.inspection()
        && let Some(router) = &scope.router
    {
        let state = network.node(network.lookup_router(router)?).state;
        return if state == NodeState::Running {
            Ok(())
        } else {
            Err(wrong_state(router, state))
        };
    }
    match step {
        Step::Send { text, .. } if text.join(" ").len() > MAX_TEXT_BYTES => {
            Err(StepError::TextIsTooLong(MAX_TEXT_BYTES))
        }
        // A removed router is a valid destination here, because it is expected to be unreachable.
        Step::Expect(Expect::Unreachable(pair)) if network.id(&pair.to).is_some() => {
            network.lookup(&pair.from).map(drop)
        }
        Step::Ping { pair, .. } if pair.is_all() => check_all_pairs(network),
        Step::Why(pair) if network.id(&pair.to).is_some() => network.lookup(&pair.from).map(drop),
        Step::Ping { pair, .. }
        | Step::Why(pair)
        | Step::Traceroute(pair)
        | Step::Send { pair, .. }
        | Step::Expect(Expect::Reachable(pair) | Expect::Unreachable(pair) | Expect::Cost { pair, .. }) => {
            check_pair(network, pair)
        }
        Step::Expect(Expect::Path { hops, or }) => check_paths(network, hops, or),
        Step::Expect(Expect::OnlyPath { hops }) => check_paths(network, hops, &[]),
        Step::Expect(Expect::Connected) => check_all_pairs(network),
        Step::Expect(Expect::Within { .. } | Expect::Consistent) | Step::Wait { .. } => Ok(()),
        // The names in these were checked above, or are when the change is planned.
        Step::Routes(_)
        | Step::Prefixes { .. }
        | Step::Neighbors(_)
        | Step::Lsdb(_)
        | Step::Counters(_)
        | Step::Link { .. }
        | Step::Router { .. }
        | Step::Area { .. }
        | Step::Bgp { .. }
        | Step::Traffic { .. }
        | Step::Partition { .. }
        | Step::Heal { .. }
        | Step::Announce { .. }
        | Step::Withdraw { .. } => Ok(()),
    }
}

fn check_all_pairs(network: &Network) -> Result<(), StepError> {
    const MAX_PAIRS: usize = 250_000;
    let pairs = network.ping_sources().count() * network.ping_destinations().count();
    if pairs > MAX_PAIRS {
        return Err(StepError::TooManyPairs {
            pairs,
            limit: MAX_PAIRS,
        });
    }
    Ok(())
}

fn check_pair(network: &Network, pair: &Pair) -> Result<(), StepError> {
    network.lookup(&pair.from)?;
    target::lookup(network, &pair.to).map(drop)
}

fn check_paths(network: &Network, first: &[String], others: &[Path]) -> Result<(), StepError> {
    if others
        .iter()
        .any(|Path(other)| other.first() != first.first() || other.last() != first.last())
    {
        return Err(StepError::PathsHaveOtherEnds);
    }
    for path in [first]
        .into_iter()
        .chain(others.iter().map(|Path(other)| &other[..]))
    {
        let Some((destination, hops)) = path.split_last() else {
            continue;
        };
        for hop in hops {
            network.lookup(hop)?;
        }
        target::lookup(network, destination)?;
    }
    Ok(())
}

fn ends_of(network: &Network, links: &[LinkId]) -> Vec<NodeId> {
    links
        .iter()
        .filter_map(|id| network.wire(*id))
        .flat_map(|wire| wire.ends)
        .collect()
}

/// A host runs no protocol, so only a loss of carrier tells its router that their link has failed.
fn refuse_hosts(network: &Network, ends: &[NodeId], action: &'static str) -> Result<(), StepError> {
    match ends.iter().find(|end| network.is_host(**end)) {
        Some(host) => Err(StepError::HostLink {
            host: network.name(*host).into(),
            action,
        }),
        None => Ok(()),
    }
}

/// Only in a kernel does a host send its own packets over its link.
pub(crate) fn check_host_impairment(
    network: &Network,
    ends: &[NodeId],
    impairment: Impairment,
) -> Result<(), StepError> {
    match ends.iter().find(|end| network.is_host(**end)) {
        Some(host) if impairment != Impairment::default() && !network.runtime().forwards_in_kernel => {
            Err(StepError::HostLinkCannotBeImpaired(network.name(*host).into()))
        }
        _ if impairment.loss == Probability::ALWAYS => refuse_hosts(network, ends, "lose every packet"),
        _ => Ok(()),
    }
}

fn check_relation(network: &Network, wire: &Wire, values: &LinkValues) -> Result<(), StepError> {
    if values.relation.is_some() && !network.is_between_ases(wire) {
        return Err(StepError::RelationWithinAs);
    }
    Ok(())
}

fn plan_link_change(network: &Network, change: &LinkChange) -> Result<Change, StepError> {
    match change {
        LinkChange::Fail {
            link,
            silent,
            one_way,
        } => {
            let selection = select(network, link)?;
            if *silent || *one_way {
                refuse_hosts(network, &ends_of(network, &selection.links), "fail silently")?;
            }
            let edit = if *one_way {
                LinkEdit::BlockFrom(selection.near_end)
            } else if *silent {
                LinkEdit::BlockBothWays
            } else {
                LinkEdit::Fail
            };
            Ok(Change::EditLinks(selection.links, edit))
        }
        LinkChange::Restore(link) => Ok(Change::EditLinks(select(network, link)?.links, LinkEdit::Restore)),
        LinkChange::Remove(link) => Ok(Change::RemoveLinks(select(network, link)?.links)),
        LinkChange::Set { link, values } => {
            if *values == LinkValues::default() {
                return Err(StepError::NothingToSet);
            }
            if values.subnet.is_some() {
                return Err(StepError::SubnetIsFixed);
            }
            let selection = select(network, link)?;
            check_host_impairment(
                network,
                &ends_of(network, &selection.links),
                values.impair(Impairment::default()),
            )?;
            for wire in selection.links.iter().filter_map(|link| network.wire(*link)) {
                check_relation(network, wire, values)?;
            }
            Ok(Change::EditLinks(
                selection.links,
                LinkEdit::Set {
                    near_end: selection.near_end,
                    values: *values,
                },
            ))
        }
        LinkChange::Add { a, b, name, values } => plan_new_link(
            network,
            [network.lookup(a)?, network.lookup(b)?],
            name.as_deref(),
            values,
        ),
    }
}

fn plan_new_link(
    network: &Network,
    ends: [NodeId; 2],
    name: Option<&str>,
    values: &LinkValues,
) -> Result<Change, StepError> {
    if ends[0] == ends[1] || ends.iter().all(|end| network.is_host(*end)) {
        return Err(StepError::ImpossibleEnds);
    }
    if network.link_count() >= MAX_LINKS {
        return Err(StepError::LabIsFull {
            limit: MAX_LINKS,
            what: "links",
        });
    }
    if let Some(name) = name {
        validate_name(name)?;
        if network
            .links()
            .any(|(_, wire)| wire.name.as_deref() == Some(name))
        {
            return Err(StepError::LinkNameIsTaken(name.into()));
        }
    }
    check_host_impairment(network, &ends, values.impair(Impairment::default()))?;
    if let Some(subnet) = values.subnet {
        refuse_hosts(network, &ends, "have a subnet")?;
        check_prefix(network, subnet)?;
        if subnet.hosts().nth(1).is_none() {
            return Err(StepError::SubnetIsTooSmall { subnet, ends: 2 });
        }
    }
    let cost = values.cost.unwrap_or(Cost::ONE);
    let costs = [cost, values.reverse_cost.unwrap_or(cost)];
    let wire = Wire::new(
        ends,
        name.map(String::from),
        costs,
        values.impair(Impairment::default()),
    );
    let options = LinkOptions {
        area: values.area,
        subnet: values.subnet,
        ..LinkOptions::NONE
    };
    check_relation(network, &wire, values)?;
    Ok(Change::AddLink(
        wire,
        options.between([0, 1]),
        values.relation.unwrap_or_default(),
    ))
}

fn plan_area_change(network: &Network, change: &AreaChange) -> Result<Change, StepError> {
    let AreaChange::Set {
        area: id,
        kind,
        summaries,
        default_cost,
    } = *change;
    let sets_default_route = summaries.is_some() || default_cost.is_some();
    if kind.is_none() && !sets_default_route {
        return Err(StepError::NothingToSetInArea);
    }
    if !network.area_ids().contains(&id) {
        return Err(StepError::UnknownArea(id));
    }
    let mut area = network.area(id).clone();
    area.kind = kind.unwrap_or(area.kind);
    area.summaries = summaries.unwrap_or(area.summaries);
    area.default_cost = default_cost.or(area.default_cost);
    match area.kind {
        AreaKind::Normal if sets_default_route => Err(StepError::AreaHasNoDefaultRoute(id)),
        AreaKind::Stub | AreaKind::Nssa if id == AreaId::BACKBONE => Err(StepError::BackboneIsNormal),
        _ => Ok(Change::SetArea(id, area)),
    }
}

fn plan_partition(network: &Network, routers: &[String]) -> Result<Change, StepError> {
    let side = routers
        .iter()
        .map(|name| network.lookup_router(name))
        .collect::<Result<BTreeSet<_>, _>>()?;
    if side.len() == network.routers().count() {
        return Err(StepError::PartitionHasOneSide);
    }
    let crossing = network
        .links_between_routers()
        .filter(|(_, wire)| side.contains(&wire.ends[0]) != side.contains(&wire.ends[1]));
    Ok(Change::EditLinks(
        crossing.map(|(id, _)| id).collect(),
        LinkEdit::SetPartitioned(true),
    ))
}

fn wrong_state(router: &str, state: NodeState) -> StepError {
    match state {
        NodeState::Running => StepError::RouterIsRunning(router.into()),
        NodeState::Paused => StepError::RouterIsPaused(router.into()),
        _ => StepError::RouterIsNotRunning(router.into()),
    }
}

fn plan_new_router(network: &Network, name: &str) -> Result<Change, StepError> {
    match network.id(name) {
        Some(router) if network.node(router).state == NodeState::Removed => {
            Ok(Change::SetRouterState(router, NodeState::Running))
        }
        Some(_) => Err(StepError::NodeExists(name.into())),
        None if network.ids().len() >= MAX_NODES => Err(StepError::LabIsFull {
            limit: MAX_NODES,
            what: "routers and hosts",
        }),
        None => {
            validate_name(name)?;
            Ok(Change::AddRouter(name.into()))
        }
    }
}

fn plan_router_change(network: &Network, change: &RouterChange) -> Result<Change, StepError> {
    if let RouterChange::Add { router } = change {
        return plan_new_router(network, router);
    }
    let (_, name) = change.verb_and_router();
    let router = network.lookup_router(name)?;
    let state = network.node(router).state;
    let set_state = |next| Change::SetRouterState(router, next);
    let is_drained = network.is_drained(router);
    let (is_possible, change) = match change {
        RouterChange::Kill { .. } => (state.has_process(), set_state(NodeState::Killed)),
        RouterChange::Stop { .. } => (state.has_process(), set_state(NodeState::Stopped)),
        RouterChange::Start { .. } | RouterChange::Add { .. } => {
            (!state.has_process(), set_state(NodeState::Running))
        }
        RouterChange::Restart { graceful: false, .. } => {
            (state == NodeState::Running, Change::RestartRouter(router))
        }
        RouterChange::Restart { graceful: true, .. } => {
            (state == NodeState::Running, Change::RestartGracefully(router))
        }
        RouterChange::Pause { .. } => (state == NodeState::Running, set_state(NodeState::Paused)),
        RouterChange::Resume { .. } => (state == NodeState::Paused, set_state(NodeState::Running)),
        RouterChange::Remove { .. } => (true, set_state(NodeState::Removed)),
        RouterChange::Drain { .. } if is_drained => return Err(StepError::RouterIsDrained(name.into())),
        RouterChange::Undrain { .. } if !is_drained => {
            return Err(StepError::RouterIsNotDrained(name.into()));
        }
        RouterChange::Drain { .. } | RouterChange::Undrain { .. } => {
            (true, Change::SetDrained(router, !is_drained))
        }
    };
    if !is_possible {
        return Err(wrong_state(name, state));
    }
    Ok(change)
}

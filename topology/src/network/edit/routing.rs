//! Compares the prefixes, the OSPF areas and the BGP policy of two networks.

use std::collections::BTreeSet;

use ipnet::Ipv4Net;

use super::list::{EditError, EditList};
use super::revision::{Kind, Revision};
use crate::bgp::Direction;
use crate::ids::NodeId;
use crate::network::state::Network;
use crate::ospf::{Area, AreaId, PrefixOrigin};
use crate::step::{AreaChange, Step, Waiting, quote};
use crate::units::Cost;

/// The routers that both networks have, each with its id in `network` and in `wanted`.
fn common_routers(network: &Network, wanted: &Network) -> Vec<(NodeId, NodeId)> {
    let with_counterpart = |router| Some((router, wanted.id(network.name(router))?));
    network.routers().filter_map(with_counterpart).collect()
}

/// How a router holds a prefix, if it does.
fn holding(network: &Network, router: NodeId, prefix: Ipv4Net) -> Option<(Cost, PrefixOrigin)> {
    let id = network.prefixes().id(prefix)?;
    let cost = network.prefixes().cost_at(router, id)?;
    Some((cost, network.prefixes().origin_at(router, id)))
}

pub(super) fn withdraw_prefixes(list: &mut EditList, wanted: &Network) -> Result<(), EditError> {
    for (router, other) in common_routers(list.network(), wanted) {
        let held: Vec<(Ipv4Net, Cost)> = list.network().prefixes().held_by(router).collect();
        for (prefix, _) in held {
            let origin = holding(list.network(), router, prefix).map(|(_, origin)| origin);
            let is_kept = match holding(wanted, other, prefix) {
                None => false,
                // `announce` can give a prefix an area or an external type, but cannot take that away.
                Some((_, PrefixOrigin::RouterArea)) => origin == Some(PrefixOrigin::RouterArea),
                Some(_) => true,
            };
            if !is_kept {
                list.add_step(Step::Withdraw {
                    router: wanted.name(other).into(),
                    prefix,
                    waiting: Waiting::default(),
                })?;
            }
        }
    }
    Ok(())
}

pub(super) fn announce_prefixes(list: &mut EditList, wanted: &Network) -> Result<(), EditError> {
    for (router, other) in common_routers(list.network(), wanted) {
        for (prefix, _) in wanted.prefixes().held_by(other) {
            let new = holding(wanted, other, prefix);
            if let Some((cost, origin)) = new.filter(|_| new != holding(list.network(), router, prefix)) {
                list.add_step(Step::announcement(wanted.name(other), prefix, cost, origin))?;
            }
        }
    }
    let announces = wanted.bgp().announces_loopbacks;
    if list.network().bgp().announces_loopbacks != announces {
        let verb = if announces { "announce" } else { "withdraw" };
        list.add_revision(
            format!("{verb} all loopbacks"),
            Revision(Kind::AnnounceLoopbacks(announces)),
        )?;
    }
    Ok(())
}

fn describe_area_change(area: AreaId, old: &Area, new: &Area) -> String {
    let step = Step::Area {
        change: AreaChange::Set {
            area,
            kind: (old.kind != new.kind).then_some(new.kind),
            summaries: (old.summaries != new.summaries).then_some(new.summaries),
            default_cost: new.default_cost.filter(|_| old.default_cost != new.default_cost),
        },
        waiting: Waiting::default(),
    };
    if old.ranges == new.ranges {
        step.to_string()
    } else {
        format!("{step} (new ranges)")
    }
}

pub(super) fn set_areas(list: &mut EditList, wanted: &Network) -> Result<(), EditError> {
    let areas: BTreeSet<AreaId> = list
        .network()
        .listed_areas()
        .chain(wanted.listed_areas())
        .collect();
    for id in areas {
        let (old, new) = (list.network().area(id), wanted.area(id));
        if old != new {
            list.add_revision(
                describe_area_change(id, old, new),
                Revision(Kind::SetArea(id, new.clone())),
            )?;
        }
    }
    for (router, other) in common_routers(list.network(), wanted) {
        let area = wanted.ospf().router_areas.get(&other).copied();
        if list.network().ospf().router_areas.get(&router).copied() != area {
            let name = wanted.name(other);
            let text = format!("put {} into area {}", quote(name), wanted.router_area(other));
            list.add_revision(text, Revision(Kind::SetRouterArea(name.into(), area)))?;
        }
    }
    let links = wanted.named_virtual_links();
    let own = list.network().named_virtual_links();
    if own.len() != list.network().virtual_links().len()
        || own.len() != links.len()
        || !links.iter().all(|link| own.contains(link))
    {
        list.add_revision("set the virtual links", Revision(Kind::SetVirtualLinks(links)))?;
    }
    Ok(())
}

pub(super) fn set_policy(list: &mut EditList, wanted: &Network) -> Result<(), EditError> {
    // Only the order of the rules for one neighbour and direction matters.
    let sorted_policy = |network: &Network, router| {
        let mut rules = network.named_policy(router);
        rules.sort_by_key(|rule| (rule.neighbor.clone(), rule.direction == Direction::To));
        rules
    };
    for (router, other) in common_routers(list.network(), wanted) {
        let name = wanted.name(other);
        if sorted_policy(list.network(), router) != sorted_policy(wanted, other) {
            let revision = Revision(Kind::SetPolicy(name.into(), wanted.named_policy(other)));
            list.add_revision(format!("set the policy of {}", quote(name)), revision)?;
        }
        let clients = wanted.named_clients(other);
        if list.network().named_clients(router) != clients {
            let text = format!("set the route reflection of {}", quote(name));
            list.add_revision(text, Revision(Kind::SetClients(name.into(), clients)))?;
        }
    }
    Ok(())
}

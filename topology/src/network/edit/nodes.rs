//! Compares the routers and hosts of two networks.

use super::identifiers::StatedIdentifiers;
use super::list::{EditError, EditList};
use super::revision::{Kind, Revision};
use super::setup::{NodeSetup, Software};
use crate::ids::NodeId;
use crate::lab::Lab;
use crate::network::parts::NodeState;
use crate::network::state::Network;
use crate::step::{BgpChange, RouterChange, quote};

fn noun(is_host: bool) -> &'static str {
    if is_host { "host" } else { "router" }
}

/// Removes the nodes that the file lacks, and those that it gives another identity, which are then added again.
pub(super) fn remove(list: &mut EditList, wanted: &Network, lab: &Lab) -> Result<(), EditError> {
    let stated = StatedIdentifiers::new(lab);
    let present: Vec<NodeId> = list.network().hosts().chain(list.network().routers()).collect();
    for node in present {
        let network = list.network();
        let name = network.name(node).to_owned();
        let has_same_role = wanted.id(&name).is_some_and(|other| {
            wanted.is_host(other) == network.is_host(node)
                && wanted.device(other).is_some() == network.device(node).is_some()
        });
        if has_same_role && stated.allow(network, node) {
            continue;
        }
        if network.is_host(node) {
            let text = format!("host remove {}", quote(&name));
            list.add_revision(text, Revision(Kind::RemoveHost(name)))?;
        } else {
            list.add_step(RouterChange::Remove { router: name })?;
        }
    }
    Ok(())
}

pub(super) fn add(list: &mut EditList, wanted: &Network, lab: &Lab) -> Result<(), EditError> {
    let stated = StatedIdentifiers::new(lab);
    for node in wanted.ids() {
        let network = list.network();
        let name = wanted.name(node);
        if network
            .id(name)
            .is_some_and(|own| network.node(own).state != NodeState::Removed)
        {
            continue;
        }
        let setup = NodeSetup {
            name: name.into(),
            is_host: wanted.is_host(node),
            software: Software::of(wanted, node),
            position: wanted.node(node).position,
            area: wanted.ospf().router_areas.get(&node).copied(),
            as_number: stated.as_number_for(network, wanted, node),
            loopback: stated.loopback_for(network, wanted, node),
        };
        let text = format!("{} add {}", noun(setup.is_host), quote(name));
        list.add_revision(text, Revision(Kind::AddNode(Box::new(setup))))?;
    }
    Ok(())
}

/// Undoes what steps have done to the nodes, and restarts those that are to run something else.
pub(super) fn update(list: &mut EditList, wanted: &Network) -> Result<(), EditError> {
    let mut positions = Vec::new();
    for other in wanted.ids() {
        let name = wanted.name(other);
        let Some(node) = list.network().id(name) else {
            continue;
        };
        let router = || name.to_owned();
        if list.network().is_drained(node) {
            list.add_step(RouterChange::Undrain { router: router() })?;
        }
        if list.network().is_leaking(node) {
            list.add_step(BgpChange::Leak {
                router: router(),
                stop: true,
            })?;
        }
        if list.network().node(node).state == NodeState::Paused {
            list.add_step(RouterChange::Resume { router: router() })?;
        }
        let software = Software::of(wanted, other);
        if Software::of(list.network(), node) != software {
            let text = format!(
                "{} restart {} (new configuration)",
                noun(wanted.is_host(other)),
                quote(name)
            );
            list.add_revision(text, Revision(Kind::SetSoftware(router(), software)))?;
        } else if !list.network().node(node).state.is_active() {
            list.add_step(RouterChange::Start { router: router() })?;
        }
        if list.network().node(node).position != wanted.node(other).position {
            positions.push((router(), wanted.node(other).position));
        }
    }
    if !positions.is_empty() {
        list.add_revision("move routers on the map", Revision(Kind::SetPositions(positions)))?;
    }
    Ok(())
}

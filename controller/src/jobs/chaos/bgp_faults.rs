//! Draws the faults that only BGP has. Each is its steps, and the repair that it needs later.

use routefleet_topology::bgp::{Community, Direction, Rule};
use routefleet_topology::step::{BgpChange, PolicyChange, PolicyTarget, Step};
use routefleet_topology::{Network, NodeId};

type FaultAndRepair = (Vec<Step>, Option<Step>);

fn external_neighbors(network: &Network, router: NodeId) -> Vec<NodeId> {
    let links = network
        .links_of(router)
        .filter(|(_, wire)| network.is_between_ases(wire));
    links.map(|(_, wire)| wire.far_end(router)).collect()
}

fn pick_router(network: &Network, random: &mut fastrand::Rng) -> Option<NodeId> {
    random.choice(Vec::from_iter(network.running()))
}

pub(super) fn reset_session(network: &Network, random: &mut fastrand::Rng) -> Option<FaultAndRepair> {
    let router = pick_router(network, random)?;
    let neighbor = random.choice(
        [
            external_neighbors(network, router),
            network.internal_neighbors(router),
        ]
        .concat(),
    )?;
    let reset = BgpChange::Reset {
        router: network.name(router).into(),
        neighbor: network.name(neighbor).into(),
    };
    Some((vec![reset.into()], None))
}

/// Gives an eBGP session that has no rules one for a while. It sets neither local preference nor MED, since those may
/// rightly keep BGP from settling.
pub(super) fn change_policy(network: &Network, random: &mut fastrand::Rng) -> Option<FaultAndRepair> {
    let router = pick_router(network, random)?;
    let neighbor = random.choice(external_neighbors(network, router))?;
    let direction = random.choice([Direction::From, Direction::To])?;
    if network.rules(router, direction, neighbor).next().is_some() {
        return None;
    }
    let prefixes = network.prefixes();
    let mut rule = Rule::default();
    match random.u32(..3) {
        0 => rule.prefix = random.choice(prefixes.ids()).map(|id| prefixes.prefix(id)),
        1 => rule.as_in_path = network.as_number(pick_router(network, random)?),
        _ => {}
    }
    match (random.u32(..3), direction) {
        (0, _) => rule.add_community = Some(Community(routefleet_proto::NO_EXPORT)),
        (1, Direction::To) => rule.prepend = Some(random.u8(1..=3)),
        _ => rule.reject = true,
    }
    let neighbor_if = |wanted| (direction == wanted).then(|| network.name(neighbor).into());
    let target = PolicyTarget {
        router: network.name(router).into(),
        from: neighbor_if(Direction::From),
        to: neighbor_if(Direction::To),
    };
    let clear = PolicyChange::Clear {
        target: target.clone(),
    };
    let set = PolicyChange::Set { target, rule };
    Some((
        vec![BgpChange::Policy(set).into()],
        Some(BgpChange::Policy(clear).into()),
    ))
}

pub(super) fn leak(router: String) -> FaultAndRepair {
    let step = |stop| {
        let router = router.clone();
        Step::from(BgpChange::Leak { router, stop })
    };
    (vec![step(false)], Some(step(true)))
}

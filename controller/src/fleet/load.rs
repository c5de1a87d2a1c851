//! The links' loads, as events and the status show them.

use routefleet_proto as pb;
use routefleet_topology::{LinkId, Network, NodeId, Wire};
use routefleet_verify::load::Loads;

/// An event lists at most this many directions of links: the fullest.
const MAX_LISTED: usize = 10_000;

/// To the bit a second.
fn mbps(bits_per_second: f64) -> f64 {
    bits_per_second.round() / 1e6
}

fn utilization(network: &Network, loads: &Loads, link: LinkId, sender: NodeId) -> Option<f64> {
    let share = loads.from(sender, link) / network.capacity(link)? as f64;
    Some((share * 1e6).round() / 1e6)
}

fn directions(network: &Network) -> impl Iterator<Item = (LinkId, &Wire, NodeId)> {
    network
        .links()
        .flat_map(|(link, wire)| wire.ends.map(|sender| (link, wire, sender)))
}

pub(crate) fn max_utilization(network: &Network, loads: &Loads) -> Option<f64> {
    let shares =
        directions(network).filter_map(|(link, _, sender)| utilization(network, loads, link, sender));
    shares.reduce(f64::max)
}

/// `before` holds the loads before the event, and the highest utilization then.
pub(crate) fn of_event(network: &Network, before: Option<&(Loads, Option<f64>)>, after: &Loads) -> pb::Load {
    let link_load = |(link, wire, sender): (LinkId, &Wire, NodeId)| pb::LinkLoad {
        from: network.name(sender).into(),
        to: network.name(wire.far_end(sender)).into(),
        name: wire.name.clone(),
        capacity_mbps: network.capacity(link).map(|capacity| mbps(capacity as f64)),
        before_mbps: before.map(|(loads, _)| mbps(loads.from(sender, link))),
        mbps: mbps(after.from(sender, link)),
        utilization: utilization(network, after, link, sender),
    };
    let mut links: Vec<pb::LinkLoad> = directions(network).map(link_load).collect();
    links.sort_by(|a, b| {
        let by_utilization = b
            .utilization
            .unwrap_or(-1.0)
            .total_cmp(&a.utilization.unwrap_or(-1.0));
        by_utilization.then(b.mbps.total_cmp(&a.mbps))
    });
    links.truncate(MAX_LISTED);
    pb::Load {
        max_utilization_before: before.and_then(|(_, highest)| *highest),
        max_utilization: max_utilization(network, after),
        undelivered_mbps: mbps(after.undelivered),
        links,
    }
}

/// `ends` are in the order in which the status lists them.
pub(super) fn add_to_status(
    status: &mut pb::LinkStatus,
    network: &Network,
    loads: &Loads,
    link: LinkId,
    ends: [NodeId; 2],
) {
    [status.load_mbps, status.reverse_load_mbps] = ends.map(|sender| Some(mbps(loads.from(sender, link))));
    let shares = ends
        .into_iter()
        .filter_map(|sender| utilization(network, loads, link, sender));
    status.utilization = shares.reduce(f64::max);
}

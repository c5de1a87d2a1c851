//! Chooses where a packet leaves the router: along its source route, or by a route, its steering or its backup.

use routefleet_proto::{mix, stable_hash};
use smallvec::SmallVec;

use crate::context::Context;
use crate::data_packet::DataPacket;
use crate::destinations::DestinationId;
use crate::fast_reroute::Way;
use crate::fib::Route;
use crate::units::PortId;

#[derive(Clone, Copy)]
pub(crate) enum Egress {
    /// Over the cheapest link to this neighbour, which may have none left.
    Neighbor(DestinationId),
    Port(PortId),
}

fn is_adjacent(context: &Context, neighbor: DestinationId) -> bool {
    context.cheapest_port(neighbor).is_some()
}

fn set_source_route(
    context: &Context,
    packet: &mut DataPacket,
    last_first: impl Iterator<Item = DestinationId>,
) {
    packet.source_route = last_first
        .map(|router| context.destinations.name(router).into())
        .collect();
}

/// The next hop on a packet's source route. If that hop is gone, the packet takes a detour to where the route ends, but
/// only once. `None` if it has no source route, or cannot follow it: then it is looked up here.
pub(crate) fn by_source_route(context: &Context, packet: &mut DataPacket) -> Option<Egress> {
    let next = packet.source_route.pop()?;
    let neighbor = context.destinations.find_name(&next);
    if let Some(neighbor) = neighbor.filter(|neighbor| is_adjacent(context, *neighbor)) {
        return Some(Egress::Neighbor(neighbor));
    }
    let rest = std::mem::take(&mut packet.source_route);
    if std::mem::replace(&mut packet.is_on_detour, true) {
        return None;
    }
    let last = context.destinations.find_name(rest.first().unwrap_or(&next))?;
    let detours = context.fast_reroute.as_ref()?.backups().detours.get(&neighbor?)?;
    set_source_route(context, packet, detours.backwards_from(detours.place_of(last)?));
    by_source_route(context, packet)
}

fn steer(
    context: &Context,
    packet: &mut DataPacket,
    last_first: impl Iterator<Item = DestinationId>,
) -> Option<Egress> {
    set_source_route(context, packet, last_first);
    packet.is_on_detour = false;
    by_source_route(context, packet)
}

/// `router_hash` differs from router to router, or all would make the same choices for a flow.
pub(crate) fn by_route(
    context: &Context,
    packet: &mut DataPacket,
    destination: DestinationId,
    route: &Route,
    router_hash: u64,
) -> Option<Egress> {
    let fast_reroute = context.fast_reroute.as_ref();
    if let Some(path) = fast_reroute.and_then(|fast_reroute| fast_reroute.steering().path_to(destination))
        && let Some(egress) = steer(context, packet, path)
    {
        return Some(egress);
    }
    let egress = match &packet.flow {
        Some(tag) => by_hash(context, route, mix(tag.flow.into(), router_hash))?,
        None => Egress::Neighbor(next_hop_of_probe(context, route, packet)?),
    };
    match (egress, fast_reroute) {
        (Egress::Neighbor(lost), Some(fast_reroute)) if !is_adjacent(context, lost) => {
            let backups = fast_reroute.backups();
            match backups.get(destination, lost)?.way {
                Way::Alternate(alternate) => Some(Egress::Neighbor(alternate)),
                Way::Detour(place) => {
                    steer(context, packet, backups.detours.get(&lost)?.backwards_from(place))
                }
            }
        }
        _ => Some(egress),
    }
}

/// The next hop on the packet's preferred path if the route has it, and otherwise the first by name.
fn next_hop_of_probe(context: &Context, route: &Route, packet: &DataPacket) -> Option<DestinationId> {
    let name = |neighbor: &DestinationId| context.destinations.name(*neighbor);
    let wanted = packet.preferred_path.get(packet.hops.len()).map(String::as_str);
    let preferred = route.neighbors().find(|neighbor| Some(name(neighbor)) == wanted);
    preferred.or_else(|| route.neighbors().min_by_key(name))
}

/// Gives each equal-cost link a hash of its own for the flow, and takes the lowest. So a flow moves only when its own
/// link goes, or a new one wins it.
fn by_hash(context: &Context, route: &Route, flow_hash: u64) -> Option<Egress> {
    let mut choices = SmallVec::<[(u64, Egress); 4]>::new();
    for neighbor in route.neighbors() {
        let hash = mix(
            flow_hash,
            stable_hash(context.destinations.name(neighbor).as_bytes()),
        );
        match context.cheapest_port(neighbor) {
            Some((_, cheapest)) if !cheapest.is_host => {
                let parallel = context
                    .adjacencies
                    .iter()
                    .filter(|(_, adjacency)| **adjacency == cheapest);
                for (index, (port, _)) in (0..).zip(parallel) {
                    choices.push((mix(hash, index), Egress::Port(*port)));
                }
            }
            _ => choices.push((mix(hash, 0), Egress::Neighbor(neighbor))),
        }
    }
    let (_, egress) = choices.into_iter().min_by_key(|(hash, _)| *hash)?;
    Some(egress)
}

//! The parts of a router's report to its controller.

use routefleet_proto as pb;

use crate::context::Context;
use crate::data_packet::{EndedPacket, Fate};
use crate::destinations::DestinationId;
use crate::fib::Fib;
use crate::trace::{RecordedSpan, Stage};
use crate::units::{Cost, PortId, Time};

pub(crate) fn route_changes(fib: &Fib, changed: &[DestinationId], at: Time) -> pb::RouteChanges {
    let mut changes = pb::RouteChanges {
        at_ns: pb::nanos(at),
        ..Default::default()
    };
    for &destination in changed {
        let route = fib.get(destination);
        let hops_before = changes.next_hops.len();
        match route {
            Some(route) if route.is_connected() => changes.next_hops.push(DestinationId::OWN.0),
            Some(route) if route.is_discard() => changes.discard_rows.push(changes.destinations.len() as u32),
            Some(route) => changes
                .next_hops
                .extend(route.neighbors().map(|neighbor| neighbor.0)),
            None => {}
        }
        if let Some(path) = route.and_then(|route| route.bgp_path.as_ref()) {
            changes.add_bgp_path(path.neighbor, path.attributes.as_path.numbers());
        }
        changes.destinations.push(destination.0);
        changes.costs_milli.push(route.map_or(0, |route| route.cost.0));
        changes
            .next_hop_counts
            .push((changes.next_hops.len() - hops_before) as u32);
    }
    changes
}

/// The adjacencies with other routers.
pub(crate) fn adjacencies(context: &Context) -> Vec<pb::Adjacency> {
    let of_sessions = context.session_ports.iter().map(|port| (port, Cost::ONE));
    let others = context
        .adjacencies
        .iter()
        .filter(|(port, adjacency)| !adjacency.is_host && !context.session_ports.contains(port))
        .map(|(port, adjacency)| (port, adjacency.cost));
    let message = |(port, cost): (&PortId, Cost)| pb::Adjacency {
        port: port.0,
        cost_milli: cost.0,
    };
    of_sessions.chain(others).map(message).collect()
}

pub(crate) fn span(recorded: RecordedSpan) -> pb::Span {
    let stage = match recorded.stage {
        Stage::NeighborUp => pb::Stage::NeighborUp,
        Stage::NeighborDown => pb::Stage::NeighborDown,
        Stage::CostChanged => pb::Stage::CostChanged,
        Stage::PrefixesChanged => pb::Stage::PrefixesChanged,
        Stage::SettingsChanged => pb::Stage::SettingsChanged,
        Stage::GracefulRestart => pb::Stage::GracefulRestart,
        Stage::AdvertisementOriginated => pb::Stage::AdvertisementOriginated,
        Stage::AdvertisementFlooded => pb::Stage::AdvertisementFlooded,
        Stage::SpfRun => pb::Stage::SpfRun,
        Stage::VectorReceived => pb::Stage::VectorReceived,
        Stage::VectorRecomputed => pb::Stage::VectorRecomputed,
        Stage::VectorSent => pb::Stage::VectorSent,
        Stage::RoutesInstalled => pb::Stage::RoutesInstalled,
        Stage::PacketReceived => pb::Stage::PacketReceived,
        Stage::ProgramRun => pb::Stage::ProgramRun,
        Stage::UpdateReceived => pb::Stage::UpdateReceived,
        Stage::BestPathChanged => pb::Stage::BestPathChanged,
        Stage::UpdateSent => pb::Stage::UpdateSent,
    };
    let span = recorded.span;
    pb::Span {
        id: span.id,
        parent: span.parent.map(Into::into),
        links: span.links.into_iter().map(Into::into).collect(),
        stage: stage.into(),
        start_ns: pb::nanos(recorded.start),
        end_ns: pb::nanos(recorded.end),
        neighbor: span.neighbor,
        origin: span.origin,
        sequence: span.sequence,
        routes_changed: span.routes_changed,
        prefix: span
            .bgp
            .as_ref()
            .map(|route| route.prefix.to_string())
            .unwrap_or_default(),
        as_path: span
            .bgp
            .and_then(|route| route.as_path)
            .map(|numbers| pb::AsPath { numbers }),
    }
}

pub(crate) fn ended_packet(ended: EndedPacket) -> pb::Sighting {
    let fate = match ended.fate {
        Fate::Delivered => pb::Fate::Delivered,
        Fate::NoRoute => pb::Fate::NoRoute,
        Fate::TtlExpired => pb::Fate::TtlExpired,
        Fate::Lost => pb::Fate::Lost,
    };
    pb::Sighting {
        fate: fate.into(),
        data: Some(ended.packet.into()),
    }
}

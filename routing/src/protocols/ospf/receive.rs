//! Validates a received packet (8.2), and dispatches it by type.

use super::area::{Area, NeighborId};
use super::config::OspfConfig;
use super::flooding;
use super::neighbor::{LocalSide, NeighborEvent, NeighborState};
use super::wire::{
    ALL_D_ROUTERS, ALL_SPF_ROUTERS, DatabaseDescription, LsaKey, PacketBody, PacketHeader, ReceivedPacket,
};
use crate::context::Context;
use crate::liveness::InactivityTimer;
use crate::rejection::Rejection;
use crate::units::PortId;

pub(super) fn receive(
    area: &mut Area,
    context: &mut Context,
    config: &OspfConfig,
    port: PortId,
    datagram: &[u8],
) -> Result<(), Rejection> {
    let on_port = area
        .interfaces
        .iter()
        .find(|(_, interface)| interface.ports.get(&port) == Some(&true));
    let (&id, interface) = on_port.ok_or(Rejection::PortDown)?;
    let packet = ReceivedPacket::open(datagram)?;
    let header = packet.header;
    let is_for_this_router = match header.destination {
        ALL_SPF_ROUTERS => true,
        ALL_D_ROUTERS => interface.is_dr_or_backup() || !interface.ip.broadcast,
        other => other == interface.address(),
    };
    // Two interfaces of this router may be on one network.
    let is_own_packet = header.router == config.id && area.is_own_address(header.source);
    if !is_for_this_router || is_own_packet {
        return Ok(());
    }

    let sender = NeighborId {
        interface: id,
        key: interface.neighbor_key(&header),
    };
    let outcome = authenticate_and_handle(area, context, config, port, sender, &packet);
    if let Err(Rejection::Mismatch(problem)) = &outcome
        && let Some(interface) = area.interfaces.get_mut(&id)
    {
        interface.refused.add(context.now, config, &header, problem);
    }
    area.process_interface_changes(context, config, id);
    outcome
}

fn check_header(config: &OspfConfig, header: &PacketHeader) -> Result<(), Rejection> {
    if header.area != config.area {
        return Err(Rejection::Mismatch(format!(
            "its area is {}, and this router's is {}",
            header.area, config.area
        )));
    }
    if header.router == config.id {
        return Err(Rejection::Mismatch(format!(
            "it has the same router id as this router, {}",
            config.id
        )));
    }
    Ok(())
}

fn authenticate_and_handle(
    area: &mut Area,
    context: &mut Context,
    config: &OspfConfig,
    port: PortId,
    sender: NeighborId,
    packet: &ReceivedPacket,
) -> Result<(), Rejection> {
    let crypto_sequence = packet.verify(&config.authentication)?;
    check_header(config, &packet.header)?;
    if area
        .neighbor(sender)
        .is_some_and(|known| crypto_sequence < known.crypto_sequence)
    {
        return Err(Rejection::Replayed);
    }
    let body = packet.body()?;
    if let PacketBody::Hello(hello) = &body
        && let Some(interface) = area.interfaces.get_mut(&sender.interface)
    {
        interface.handle_hello(context, config, port, &packet.header, hello)?;
    }

    let neighbor = area
        .neighbor(sender)
        .filter(|known| known.router.id == packet.header.router);
    let neighbor = neighbor.ok_or(Rejection::NotAdjacent)?;
    neighbor.crypto_sequence = crypto_sequence;
    // Until the adjacency is Full, only hellos reset the inactivity timer.
    if matches!(body, PacketBody::Hello(_)) || neighbor.state() == NeighborState::Full {
        neighbor.inactivity = InactivityTimer::new(context.now);
    }
    match body {
        PacketBody::Hello(_) => {}
        PacketBody::Description(description) => {
            handle_description(area, context, config, sender, description);
        }
        // On a broadcast network, routers that are not adjacent to the sender also hear its multicast packets.
        _ if neighbor.state() < NeighborState::Exchange => context.count_drop("not-adjacent"),
        PacketBody::Request(keys) => handle_request(area, context, sender, keys),
        PacketBody::Update(lsas) => flooding::handle_update(area, context, config, sender, lsas),
        PacketBody::Acknowledgement(headers) => {
            flooding::handle_acknowledgement(area, context.now, sender, &headers);
        }
    }
    Ok(())
}

/// Processes a Database Description packet (10.6).
fn handle_description(
    area: &mut Area,
    context: &mut Context,
    config: &OspfConfig,
    sender: NeighborId,
    packet: DatabaseDescription,
) {
    // A database description proves two-way communication: the neighbour sends one only if it hears this router.
    if area.handle_neighbor_event(sender, NeighborEvent::TwoWayReceived, "hellos") {
        area.process_interface_changes(context, config, sender.interface);
    }
    let Some(interface) = area.interfaces.get_mut(&sender.interface) else {
        return;
    };
    let Some(neighbor) = interface.neighbors.get_mut(&sender.key) else {
        return;
    };
    let mtu = interface.ip.mtu;
    if neighbor.state() < NeighborState::Full {
        let mtu_differs = packet.mtu != 0 && packet.mtu != mtu;
        neighbor.other_mtu = mtu_differs.then_some(packet.mtu);
    }
    let local = LocalSide {
        now: context.now,
        config,
        database: &area.database,
        mtu,
    };
    if packet.mtu > mtu {
        context.count_drop("mismatch");
    } else if neighbor.handle_description(&local, packet) {
        context.count_drop("exchange-restarted");
        interface.note_change("it began the database exchange again");
    }
}

/// Processes a Link State Request packet (10.7).
fn handle_request(area: &mut Area, context: &mut Context, sender: NeighborId, keys: Vec<LsaKey>) {
    if keys.iter().any(|key| area.database.get(key).is_none()) {
        flooding::restart_exchange(
            area,
            context,
            sender,
            "it asked for an LSA that this router does not have",
        );
    } else if let Some(neighbor) = area.neighbor(sender) {
        neighbor.direct_lsas.extend(keys);
    }
}

//! Validates a received packet (8.2), and dispatches it by type.

use super::config::OspfConfig;
use super::flooding;
use super::interface::Interface;
use super::neighbor::{LocalSide, NeighborEvent, NeighborState};
use super::routes::VirtualLinkForwarding;
use super::scope::InterfaceId;
use super::state::{NeighborId, ProtocolState};
use super::wire::{
    ALL_D_ROUTERS, ALL_SPF_ROUTERS, DatabaseDescription, LsaKey, PacketBody, PacketHeader, ReceivedPacket,
};
use crate::context::Context;
use crate::liveness::InactivityTimer;
use crate::ospf_config::{BACKBONE, VirtualLinkId};
use crate::rejection::Rejection;
use crate::units::PortId;

pub(super) fn receive(
    state: &mut ProtocolState,
    context: &mut Context,
    config: &OspfConfig,
    forwarding: &VirtualLinkForwarding,
    port: PortId,
    datagram: &[u8],
) -> Result<(), Rejection> {
    let on_port = state
        .physical_interfaces()
        .find(|interface| interface.ports.get(&port) == Some(&true));
    let arrival = on_port.ok_or(Rejection::PortDown)?;
    if arrival.ip.is_passive {
        return Ok(());
    }
    let packet = ReceivedPacket::open(datagram)?;
    let header = packet.header;
    // Two interfaces of this router may be on one network.
    if header.router == config.id && state.is_own_address(header.source) {
        return Ok(());
    }
    let interface = match virtual_link_of(state, &header) {
        Some(link) if link.is_up() => link,
        Some(_) => return Ok(()),
        None if is_addressed_to(arrival, &header) => arrival,
        None => {
            forwarding.forward(context, arrival, header.destination, datagram);
            return Ok(());
        }
    };

    let id = interface.scopes.interface;
    let sender = NeighborId {
        interface: id,
        key: interface.neighbor_key(&header),
    };
    let outcome = authenticate_and_handle(state, context, config, port, sender, &packet);
    if let Err(Rejection::Mismatch(problem)) = &outcome
        && let Some(interface) = state.interfaces.get_mut(&id)
    {
        interface.refused.add(context.now, config, &header, problem);
    }
    state.process_interface_changes(context, config, id);
    outcome
}

fn is_addressed_to(interface: &Interface, header: &PacketHeader) -> bool {
    match header.destination {
        ALL_SPF_ROUTERS => true,
        ALL_D_ROUTERS => interface.is_dr_or_backup() || !interface.ip.broadcast,
        other => other == interface.address(),
    }
}

/// A packet of a virtual link names the backbone, but is sent to an address in the transit area.
fn virtual_link_of<'a>(state: &'a ProtocolState, header: &PacketHeader) -> Option<&'a Interface> {
    if header.area != BACKBONE || header.destination.is_multicast() {
        return None;
    }
    let mut addressed = state
        .physical_interfaces()
        .filter(|interface| interface.address() == header.destination);
    addressed.find_map(|interface| {
        state.interfaces.get(&InterfaceId::Virtual(VirtualLinkId {
            transit_area: interface.scopes.area,
            neighbor: header.router,
        }))
    })
}

fn check_header(config: &OspfConfig, interface: &Interface, header: &PacketHeader) -> Result<(), Rejection> {
    let own_area = interface.scopes.area;
    let problem = if header.area == BACKBONE && own_area != BACKBONE && header.time_to_live > 1 {
        "it has a virtual link to this router, and this router has none to it".into()
    } else if header.area != own_area {
        format!("its area is {}, and this router's is {own_area}", header.area)
    } else if header.router == config.id {
        format!("it has the same router id as this router, {}", config.id)
    } else {
        return Ok(());
    };
    Err(Rejection::Mismatch(problem))
}

fn authenticate_and_handle(
    state: &mut ProtocolState,
    context: &mut Context,
    config: &OspfConfig,
    port: PortId,
    sender: NeighborId,
    packet: &ReceivedPacket,
) -> Result<(), Rejection> {
    let interface = state
        .interfaces
        .get(&sender.interface)
        .ok_or(Rejection::PortDown)?;
    let crypto_sequence = packet.verify(&interface.authentication)?;
    check_header(config, interface, &packet.header)?;
    if state
        .neighbor(sender)
        .is_some_and(|known| crypto_sequence < known.crypto_sequence)
    {
        return Err(Rejection::Replayed);
    }
    let body = packet.body()?;
    if let PacketBody::Hello(hello) = &body
        && let Some(interface) = state.interfaces.get_mut(&sender.interface)
    {
        interface.handle_hello(context, config, port, &packet.header, hello)?;
    }

    let neighbor = state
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
            handle_description(state, context, config, sender, description);
        }
        // On a broadcast network, routers that are not adjacent to the sender also hear its multicast packets.
        _ if neighbor.state() < NeighborState::Exchange => context.count_drop("not-adjacent"),
        PacketBody::Request(keys) => handle_request(state, context, sender, keys),
        PacketBody::Update(lsas) => flooding::handle_update(state, context, config, sender, lsas),
        PacketBody::Acknowledgement(headers) => {
            flooding::handle_acknowledgement(state, context.now, sender, &headers);
        }
    }
    Ok(())
}

/// Processes a Database Description packet (10.6).
fn handle_description(
    state: &mut ProtocolState,
    context: &mut Context,
    config: &OspfConfig,
    sender: NeighborId,
    packet: DatabaseDescription,
) {
    // A database description proves two-way communication: the neighbour sends one only if it hears this router.
    if state.handle_neighbor_event(sender, NeighborEvent::TwoWayReceived, "hellos") {
        state.process_interface_changes(context, config, sender.interface);
    }
    let Some(interface) = state.interfaces.get_mut(&sender.interface) else {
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
        database: state.databases.seen_from(interface.scopes),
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
fn handle_request(state: &mut ProtocolState, context: &mut Context, sender: NeighborId, keys: Vec<LsaKey>) {
    let Some(interface) = state.interfaces.get(&sender.interface) else {
        return;
    };
    let database = state.databases.seen_from(interface.scopes);
    if keys.iter().any(|key| database.get(key).is_none()) {
        flooding::restart_exchange(
            state,
            context,
            sender,
            "it asked for an LSA that this router does not have",
        );
    } else if let Some(neighbor) = state.neighbor(sender) {
        neighbor.direct_lsas.extend(keys);
    }
}

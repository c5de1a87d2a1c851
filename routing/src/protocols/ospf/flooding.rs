//! Reliable flooding (13), and the flooding of LSAs that have reached MaxAge (14).

use std::cmp::Ordering;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::Ipv4Addr;

use super::area::{Area, AreaChange, NeighborId};
use super::config::OspfConfig;
use super::database::LsaSource;
use super::interface::InterfaceState;
use super::neighbor::{NeighborEvent, NeighborState};
use super::wire::{Lsa, LsaContent, LsaHeader};
use crate::context::Context;
use crate::rejection::Rejection;
use crate::trace::{Span, SpanContext, Stage, UNKNOWN_TRACE};
use crate::units::Time;

/// The span in which `router` installed an LSA instance. The id is a hash that its neighbours can compute too, so
/// tracing needs no field in the packets.
pub(super) fn span_of(router: Ipv4Addr, header: &LsaHeader) -> Span {
    let key = header.key;
    let mut hasher = DefaultHasher::new();
    (
        router,
        key.kind.0,
        key.id,
        key.origin,
        header.sequence,
        header.checksum,
        header.is_max_age(),
    )
        .hash(&mut hasher);
    let sequence = header.sequence.cast_unsigned().into();
    Span {
        id: hasher.finish().max(1),
        origin: key.origin.to_string(),
        sequence,
        ..Span::default()
    }
}

/// Floods an instance that has just been installed in the database (13.3). `is_triggered` is false for a mere refresh.
/// Returns whether the LSA is flooded back out of the receiving interface.
pub(super) fn flood(
    area: &mut Area,
    now: Time,
    header: &LsaHeader,
    is_triggered: bool,
    sender: Option<NeighborId>,
) -> bool {
    let mut is_flooded_back = false;
    for (&id, interface) in &mut area.interfaces {
        let designated = interface.designated();
        let mut is_needed = false;
        let mut came_from_dr_or_backup = false;
        // Step 1: the retransmission lists.
        for (&key, neighbor) in &mut interface.neighbors {
            let replaces_triggered = neighbor.retransmissions.remove(&header.key) == Some(true);
            let is_up_to_date = neighbor
                .exchange
                .satisfy_request(header)
                .is_some_and(Ordering::is_le);
            if sender == Some(NeighborId { interface: id, key }) {
                came_from_dr_or_backup = designated.contains(neighbor.router.address);
            } else if neighbor.state() >= NeighborState::Exchange && !is_up_to_date {
                neighbor
                    .retransmissions
                    .add(header.key, now, is_triggered || replaces_triggered);
                is_needed = true;
            }
        }
        // Steps 3 and 4: on the network that the LSA came from, flooding is left to the designated router.
        let came_from_here = sender.is_some_and(|sender| sender.interface == id);
        let is_left_to_dr =
            came_from_here && (came_from_dr_or_backup || interface.state() == InterfaceState::Backup);
        if is_needed && !is_left_to_dr {
            interface.to_flood.insert(header.key);
            is_flooded_back |= came_from_here;
        } else {
            interface.to_flood.remove(&header.key);
        }
    }
    is_flooded_back
}

/// The rows of table 19 (13.5) that can lead to a delayed acknowledgement.
#[derive(Clone, Copy, PartialEq, Eq)]
enum AckCircumstance {
    /// The LSA is newer than the database copy, and was not flooded back out of the receiving interface.
    NewerLsa,
    /// The LSA is a duplicate, and was treated as an implied acknowledgement of this router's copy.
    ImpliedAck,
}

/// Queues a delayed acknowledgement where table 19 asks for one (13.5).
fn acknowledge(
    area: &mut Area,
    config: &OspfConfig,
    now: Time,
    sender: NeighborId,
    header: LsaHeader,
    circumstance: AckCircumstance,
) {
    let Some(interface) = area.interfaces.get_mut(&sender.interface) else {
        return;
    };
    let is_implied_ack = circumstance == AckCircumstance::ImpliedAck;
    // This router's queued copy is no longer needed. It would have acknowledged the sender's copy, so an explicit
    // acknowledgement has to replace it.
    let cancels_own_copy =
        is_implied_ack && !interface.ip.broadcast && interface.to_flood.remove(&header.key);
    let should_acknowledge = match interface.state() {
        InterfaceState::Backup => sender.key == interface.designated().dr,
        _ => !is_implied_ack || cancels_own_copy,
    };
    if should_acknowledge {
        interface.acknowledge_later(now, config, header);
    }
}

/// Raises the event BadLSReq: the database exchange with a neighbour has failed, and restarts.
pub(super) fn restart_exchange(
    area: &mut Area,
    context: &mut Context,
    neighbor: NeighborId,
    reason: &'static str,
) {
    context.count_drop("exchange-restarted");
    area.handle_neighbor_event(neighbor, NeighborEvent::BadLsReq, reason);
}

pub(super) fn handle_update(
    area: &mut Area,
    context: &mut Context,
    config: &OspfConfig,
    sender: NeighborId,
    lsas: Vec<Lsa>,
) {
    for lsa in lsas {
        let Some(neighbor) = area
            .neighbor(sender)
            .filter(|neighbor| neighbor.state() >= NeighborState::Exchange)
        else {
            return;
        };
        let port = neighbor.port;
        if let Err(rejection) = handle_lsa(area, context, config, sender, lsa) {
            context.reject(port, &rejection);
        }
    }
}

/// The numbered steps of section 13.
fn handle_lsa(
    area: &mut Area,
    context: &mut Context,
    config: &OspfConfig,
    sender: NeighborId,
    lsa: Lsa,
) -> Result<(), Rejection> {
    let header = lsa.header;
    // Steps 1 and 2: the checksum and the type.
    let content = lsa.content()?;
    let held = area
        .database
        .get(&header.key)
        .map(|entry| entry.header(context.now));
    let flushes_unknown_lsa = held.is_none() && header.is_max_age() && !area.is_exchanging();
    let Some(neighbor) = area.neighbor(sender) else {
        return Ok(());
    };
    match held.map_or(Ordering::Greater, |held| header.compare(&held)) {
        // Step 4.
        _ if flushes_unknown_lsa => neighbor.direct_acks.push(header),
        // Step 5.
        Ordering::Greater => handle_newer_lsa(area, context, config, sender, lsa, content)?,
        // Step 6.
        _ if neighbor.exchange.is_requested(&header.key) => {
            restart_exchange(area, context, sender, "it described a newer LSA than it sent");
        }
        // Step 7.
        Ordering::Equal => {
            context.count_drop("duplicate-advertisement");
            if neighbor.retransmissions.acknowledge(&header.key) {
                acknowledge(
                    area,
                    config,
                    context.now,
                    sender,
                    header,
                    AckCircumstance::ImpliedAck,
                );
            } else {
                neighbor.direct_acks.push(header);
            }
        }
        // Step 8.
        Ordering::Less => {
            context.count_drop("stale-advertisement");
            let is_wrapping = held.is_some_and(|held| held.is_max_age() && held.sequence == i32::MAX);
            if !is_wrapping && !neighbor.retransmissions.contains(&header.key) {
                send_back(area, config, context.now, sender, &header);
            }
        }
    }
    Ok(())
}

fn handle_newer_lsa(
    area: &mut Area,
    context: &mut Context,
    config: &OspfConfig,
    sender: NeighborId,
    lsa: Lsa,
    content: LsaContent,
) -> Result<(), Rejection> {
    let now = context.now;
    let header = lsa.header;
    let held = area.database.get(&header.key);
    if held
        .is_some_and(|entry| entry.source == LsaSource::Flooded && now < entry.installed + config.min_arrival)
    {
        // The LSA is not acknowledged, so the sender will retransmit it.
        context.count_drop("min-arrival");
        return Ok(());
    }
    let has_room = area.database.has_room(&lsa);
    let Some(neighbor) = area.neighbor(sender) else {
        return Ok(());
    };
    if !has_room {
        neighbor.exchange.satisfy_request(&header);
        neighbor.direct_acks.push(header);
        return Err(Rejection::NoRoom("LSA"));
    }
    let was_requested = neighbor.exchange.is_requested(&header.key);
    let sender_id = neighbor.router.id;
    // A requested LSA was originated before the link came up, so trace it to the step that brought the link up.
    let step = if was_requested {
        context.port_causes.get(&neighbor.port).copied()
    } else {
        None
    };

    let is_own = area.is_self_originated(config, &header.key);
    let source = if was_requested {
        LsaSource::Requested
    } else {
        LsaSource::Flooded
    };
    let is_triggered = area.database.install(now, lsa, content, source) || is_own;
    if is_triggered {
        let parent = step.unwrap_or_else(|| SpanContext {
            trace: UNKNOWN_TRACE,
            span: span_of(sender_id, &header).id,
        });
        let span = Span {
            parent: Some(parent),
            neighbor: sender_id.to_string(),
            ..span_of(config.id, &header)
        };
        let cause = context.record(Stage::AdvertisementFlooded, span);
        area.note(AreaChange::Database(cause));
        if is_own {
            area.note(AreaChange::OwnLsaReceived(header, cause));
        }
    }
    if !flood(area, now, &header, is_triggered, Some(sender)) {
        acknowledge(area, config, now, sender, header, AckCircumstance::NewerLsa);
    }
    Ok(())
}

/// Answers an older instance with the database copy, at most once per MinLSArrival.
fn send_back(area: &mut Area, config: &OspfConfig, now: Time, sender: NeighborId, header: &LsaHeader) {
    let Some(entry) = area.database.get_mut(&header.key) else {
        return;
    };
    if entry
        .sent_back
        .is_some_and(|sent| now < sent + config.min_arrival)
    {
        return;
    }
    entry.sent_back = Some(now);
    if let Some(neighbor) = area.neighbor(sender) {
        neighbor.direct_lsas.insert(header.key);
    }
}

/// Processes a Link State Acknowledgement packet (13.7).
pub(super) fn handle_acknowledgement(area: &mut Area, now: Time, sender: NeighborId, headers: &[LsaHeader]) {
    for header in headers {
        let is_for_held_instance = area
            .database
            .get(&header.key)
            .is_some_and(|entry| header.compare(&entry.header(now)).is_eq());
        if is_for_held_instance && let Some(neighbor) = area.neighbor(sender) {
            neighbor.retransmissions.acknowledge(&header.key);
        }
    }
}

pub(super) fn flood_expired_lsas(area: &mut Area, now: Time) {
    for header in area.database.expire(now) {
        flood(area, now, &header, true, None);
        area.note(AreaChange::Database(None));
    }
}

//! Reliable flooding (13), and the flooding of LSAs that have reached MaxAge (14).

use std::cmp::Ordering;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::Ipv4Addr;

use super::config::OspfConfig;
use super::database::LsaSource;
use super::helper;
use super::interface::InterfaceState;
use super::neighbor::{NeighborEvent, NeighborState};
use super::scope::{FloodingScope, ScopedKey};
use super::state::{NeighborId, ProtocolState, StateChange};
use super::wire::{Lsa, LsaContent, LsaHeader};
use crate::context::Context;
use crate::ospf_config::BACKBONE;
use crate::rejection::Rejection;
use crate::trace::{Span, SpanContext, Stage, UNKNOWN_TRACE};
use crate::units::Time;

/// The span in which `router` installed an LSA instance. The id is a hash that its neighbours can compute too, so
/// tracing needs no field in the packets.
pub(super) fn span_of(router: Ipv4Addr, scope: FloodingScope, header: &LsaHeader) -> Span {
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
    // A border router may originate the same instance into two areas.
    if let FloodingScope::Area(area) = scope
        && area != BACKBONE
    {
        area.hash(&mut hasher);
    }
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
    state: &mut ProtocolState,
    now: Time,
    scope: FloodingScope,
    header: &LsaHeader,
    is_triggered: bool,
    sender: Option<NeighborId>,
) -> bool {
    if header.is_max_age() {
        state.recent_flushes.add(
            now,
            ScopedKey {
                scope,
                key: header.key,
            },
            header.sequence,
        );
    }
    let mut is_flooded_back = false;
    for (&id, interface) in &mut state.interfaces {
        if interface.scopes.of(header.key.kind) != Some(scope) {
            continue;
        }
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
                continue;
            }
            if is_triggered && !header.key.kind.is_opaque() {
                helper::handle_topology_change(neighbor, now);
            }
            if neighbor.state() >= NeighborState::Exchange
                && !is_up_to_date
                && neighbor.takes(header.key.kind)
            {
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
    state: &mut ProtocolState,
    config: &OspfConfig,
    now: Time,
    sender: NeighborId,
    header: LsaHeader,
    circumstance: AckCircumstance,
) {
    let Some(interface) = state.interfaces.get_mut(&sender.interface) else {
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
    state: &mut ProtocolState,
    context: &mut Context,
    neighbor: NeighborId,
    reason: &'static str,
) {
    context.count_drop("exchange-restarted");
    state.handle_neighbor_event(neighbor, NeighborEvent::BadLsReq, reason);
}

pub(super) fn handle_update(
    state: &mut ProtocolState,
    context: &mut Context,
    config: &OspfConfig,
    sender: NeighborId,
    lsas: Vec<Lsa>,
) {
    for lsa in lsas {
        let Some(neighbor) = state
            .neighbor(sender)
            .filter(|neighbor| neighbor.state() >= NeighborState::Exchange)
        else {
            return;
        };
        let port = neighbor.port;
        if let Err(rejection) = handle_lsa(state, context, config, sender, lsa) {
            context.reject(port, &rejection);
        }
    }
}

/// The scope of an LSA that a neighbour names. `None` if such LSAs do not belong on the neighbour's interface.
fn scope_of(state: &ProtocolState, neighbor: NeighborId, header: &LsaHeader) -> Option<FloodingScope> {
    state
        .interfaces
        .get(&neighbor.interface)?
        .scopes
        .of(header.key.kind)
}

/// The numbered steps of section 13.
fn handle_lsa(
    state: &mut ProtocolState,
    context: &mut Context,
    config: &OspfConfig,
    sender: NeighborId,
    lsa: Lsa,
) -> Result<(), Rejection> {
    let header = lsa.header;
    // Steps 1 and 2: the checksum and the type.
    let content = lsa.content()?;
    // Step 3: an external LSA does not belong in a stub area.
    let Some(scope) = scope_of(state, sender, &header) else {
        context.count_drop("out-of-scope");
        return Ok(());
    };
    let held = state
        .databases
        .of(scope)
        .get(&header.key)
        .map(|entry| entry.header(context.now));
    let flushes_unknown_lsa = held.is_none() && header.is_max_age() && !state.is_exchanging();
    let key = ScopedKey {
        scope,
        key: header.key,
    };
    // A second late copy does not show that the sender has got the first one back.
    let may_be_late_copy = !header.is_max_age()
        && state
            .recent_flushes
            .may_have_flushed(context.now, &key, header.sequence);
    let Some(neighbor) = state.neighbor(sender) else {
        return Ok(());
    };
    match held.map_or(Ordering::Greater, |held| header.compare(&held)) {
        // Step 4.
        _ if flushes_unknown_lsa => {
            neighbor.direct_acks.push(header);
            state.recent_flushes.add(context.now, key, header.sequence);
        }
        // Step 5.
        Ordering::Greater => handle_newer_lsa(state, context, config, sender, scope, lsa, content)?,
        // Step 6.
        _ if neighbor.exchange.is_requested(&header.key) => {
            restart_exchange(state, context, sender, "it described a newer LSA than it sent");
        }
        // Step 7.
        Ordering::Equal => {
            context.count_drop("duplicate-advertisement");
            if !may_be_late_copy && neighbor.retransmissions.acknowledge(&header.key) {
                acknowledge(
                    state,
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
                send_back(state, config, context.now, sender, key);
            }
        }
    }
    Ok(())
}

fn handle_newer_lsa(
    state: &mut ProtocolState,
    context: &mut Context,
    config: &OspfConfig,
    sender: NeighborId,
    scope: FloodingScope,
    lsa: Lsa,
    content: LsaContent,
) -> Result<(), Rejection> {
    let now = context.now;
    let header = lsa.header;
    let held = state.databases.of(scope).get(&header.key);
    if held
        .is_some_and(|entry| entry.source == LsaSource::Flooded && now < entry.installed + config.min_arrival)
    {
        // The LSA is not acknowledged, so the sender will retransmit it.
        context.count_drop("min-arrival");
        return Ok(());
    }
    let has_room = state.databases.of(scope).has_room(&lsa);
    let Some(neighbor) = state.neighbor(sender) else {
        return Ok(());
    };
    if !has_room {
        neighbor.exchange.satisfy_request(&header);
        neighbor.direct_acks.push(header);
        return Err(Rejection::NoRoom("LSA"));
    }
    let was_requested = neighbor.exchange.is_requested(&header.key);
    let sender_id = neighbor.router.id;
    let port = neighbor.port;
    // A requested LSA was originated before the link came up, so trace it to the step that brought the link up.
    let step = match state.interfaces.get(&sender.interface) {
        Some(interface) if was_requested => interface.cause_of_exchange(context, port),
        _ => None,
    };
    helper::handle_if_grace_lsa(state, context, sender.interface, &lsa);

    let is_own = state.is_self_originated(config, &header.key);
    let source = if was_requested {
        LsaSource::Requested
    } else {
        LsaSource::Flooded
    };
    let is_triggered = state.databases.of_mut(scope).install(now, lsa, content, source) || is_own;
    if is_triggered {
        let parent = step.unwrap_or_else(|| SpanContext {
            trace: UNKNOWN_TRACE,
            span: span_of(sender_id, scope, &header).id,
        });
        let span = Span {
            parent: Some(parent),
            neighbor: sender_id.to_string(),
            ..span_of(config.id, scope, &header)
        };
        let cause = context.record(Stage::AdvertisementFlooded, span);
        if !header.key.kind.is_opaque() {
            state.note(StateChange::Database(cause));
        }
        if is_own {
            state.note(StateChange::OwnLsaReceived(scope, header, cause));
        }
    }
    if !flood(state, now, scope, &header, is_triggered, Some(sender)) {
        acknowledge(state, config, now, sender, header, AckCircumstance::NewerLsa);
    }
    // Through the sender, a late copy gets back to its originator, which flushes it again.
    let key = ScopedKey {
        scope,
        key: header.key,
    };
    if source == LsaSource::Flooded
        && !header.is_max_age()
        && state.recent_flushes.may_have_flushed(now, &key, header.sequence)
        && let Some(neighbor) = state.neighbor(sender)
    {
        neighbor.direct_lsas.insert(header.key);
        neighbor.retransmissions.add(header.key, now, true);
    }
    Ok(())
}

/// Answers an older instance with the database copy, at most once per MinLSArrival.
fn send_back(state: &mut ProtocolState, config: &OspfConfig, now: Time, sender: NeighborId, lsa: ScopedKey) {
    let Some(entry) = state.databases.of_mut(lsa.scope).get_mut(&lsa.key) else {
        return;
    };
    if entry
        .sent_back
        .is_some_and(|sent| now < sent + config.min_arrival)
    {
        return;
    }
    entry.sent_back = Some(now);
    if let Some(neighbor) = state.neighbor(sender) {
        neighbor.direct_lsas.insert(lsa.key);
    }
}

/// Processes a Link State Acknowledgement packet (13.7).
pub(super) fn handle_acknowledgement(
    state: &mut ProtocolState,
    now: Time,
    sender: NeighborId,
    headers: &[LsaHeader],
) {
    for header in headers {
        let is_for_held_instance = scope_of(state, sender, header)
            .and_then(|scope| state.databases.of(scope).get(&header.key))
            .is_some_and(|entry| header.compare(&entry.header(now)).is_eq());
        if is_for_held_instance && let Some(neighbor) = state.neighbor(sender) {
            neighbor.retransmissions.acknowledge(&header.key);
        }
    }
}

pub(super) fn flood_expired_lsas(state: &mut ProtocolState, now: Time) {
    let mut expired = Vec::new();
    for (scope, database) in state.databases.iter_mut() {
        expired.extend(database.expire(now).into_iter().map(|header| (scope, header)));
    }
    for (scope, header) in expired {
        flood(state, now, scope, &header, true, None);
        state.note(StateChange::Database(None));
    }
}

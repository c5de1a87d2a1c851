//! Helps a neighbour through its graceful restart (RFC 3623, section 3): the adjacency is advertised as if it were up.

use std::time::Duration;

use super::neighbor::{Neighbor, NeighborRestart, NeighborState};
use super::scope::InterfaceId;
use super::state::ProtocolState;
use super::wire::{GRACE_LSA_ID, Grace, Lsa, LsaType};
use crate::context::Context;
use crate::units::Time;

/// The longest grace period that RFC 3623 allows.
const MAX_GRACE_SECONDS: u32 = 1800;

/// Begins, extends or ends the help, if a newly received LSA is a grace-LSA.
pub(super) fn handle_if_grace_lsa(
    state: &mut ProtocolState,
    context: &mut Context,
    interface: InterfaceId,
    lsa: &Lsa,
) {
    let key = lsa.header.key;
    if key.kind != LsaType::LINK_OPAQUE || key.id != GRACE_LSA_ID || state.is_restarting() {
        return;
    }
    let Some(interface) = state.interfaces.get_mut(&interface) else {
        return;
    };
    let Some(neighbor) = interface
        .neighbors
        .values_mut()
        .find(|neighbor| neighbor.router.id == key.origin)
    else {
        return;
    };
    if lsa.header.is_max_age() {
        if let Some(restart) = &mut neighbor.restart {
            restart.is_over = true;
        }
        return;
    }
    let grace = match Grace::read(&lsa.body) {
        Ok(grace) => grace,
        Err(rejection) => return context.reject(neighbor.port, &rejection),
    };
    let seconds_left = grace
        .seconds
        .min(MAX_GRACE_SECONDS)
        .saturating_sub(lsa.header.age.into());
    let neighbor_state = neighbor.assumed_state();
    let refusal = if !matches!(neighbor_state, NeighborState::Full | NeighborState::TwoWay) {
        Some("the adjacency is not up")
    } else if seconds_left == 0 {
        Some("its grace period is over")
    } else if neighbor.retransmissions.has_topology_change() {
        Some("the topology has changed")
    } else {
        None
    };
    if let Some(reason) = refusal {
        context.info(format!("not helping {} to restart: {reason}", key.origin));
        return;
    }
    context.info(format!(
        "helping {} to restart, for up to {seconds_left} s",
        key.origin
    ));
    neighbor.restart = Some(NeighborRestart {
        grace_ends: context.now + Duration::from_secs(seconds_left.into()),
        state: neighbor_state,
        is_over: false,
    });
}

/// Ends the help. A restarting router cannot follow a change, so its old routes could now make a loop.
pub(super) fn handle_topology_change(neighbor: &mut Neighbor, now: Time) {
    if let Some(restart) = &mut neighbor.restart {
        restart.grace_ends = now;
    }
}

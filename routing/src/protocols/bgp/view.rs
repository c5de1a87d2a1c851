//! The rows of `routefleet neighbors` and `routefleet prefixes --all`.

use super::connection::State;
use super::path::Path;
use super::peer::Peer;
use super::rib::Rib;
use super::selection::{Loser, Selector};
use crate::context::Context;
use crate::units::{Cost, PortId};
use crate::view::{NeighborRow, NeighborStatus, PathRow, SessionRow};

pub(super) fn neighbor_row(peer: &Peer) -> NeighborRow {
    let config = &peer.config.session;
    let session = peer.session();
    let (status, state) = match session.state() {
        None if !session.is_reachable() && config.port.is_some() => (NeighborStatus::NoCarrier, "idle"),
        None if !session.is_reachable() => (NeighborStatus::Down, "idle"),
        None => (NeighborStatus::Down, "active"),
        Some(State::Connect) => (NeighborStatus::Down, "connect"),
        Some(State::OpenSent) => (NeighborStatus::Synchronizing, "open-sent"),
        Some(State::OpenConfirm) => (NeighborStatus::Synchronizing, "open-confirm"),
        Some(State::Established) => (NeighborStatus::Up, "established"),
    };
    NeighborRow {
        name: Some(peer.id().unwrap_or(config.address).to_string()),
        address: Some(config.address),
        problem: session.problem().map(String::from),
        session: Some(SessionRow {
            state,
            as_number: config.as_number,
            prefixes_received: peer.prefixes_received(),
        }),
        ..NeighborRow::new(config.port.unwrap_or(PortId(0)), status, Cost::ZERO)
    }
}

/// For each prefix, the chosen path comes first, and the others in the reverse of the order in which they lost.
pub(super) fn path_rows(context: &Context, selector: &Selector, rib: &Rib) -> Vec<PathRow> {
    let mut rows = Vec::new();
    for prefix in rib.prefixes() {
        let row_of = |path: &Path, lost_by| PathRow {
            prefix,
            neighbor: (!path.is_originated()).then_some(path.neighbor),
            next_hop: (!path.is_originated()).then_some(path.next_hop),
            local_pref: Some(path.local_pref),
            attributes: path.attributes.clone(),
            lost_by,
        };
        let first = rows.len();
        let best = selector.best_path(context, prefix, rib.received(prefix), |loser, reason| {
            rows.push(match loser {
                Loser::Beaten(path) => row_of(path, Some(reason)),
                Loser::Refused(route) => PathRow {
                    prefix,
                    neighbor: Some(route.neighbor),
                    next_hop: Some(route.next_hop),
                    local_pref: None,
                    attributes: route.attributes.clone(),
                    lost_by: Some(reason),
                },
            });
        });
        rows.extend(best.map(|path| row_of(&path, None)));
        rows[first..].reverse();
    }
    rows
}

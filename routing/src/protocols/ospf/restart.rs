//! This router's graceful restart (RFC 3623, section 2): when it may begin, and when it is over.

use std::net::Ipv4Addr;
use std::time::Duration;

use super::config::OspfConfig;
use super::database::Database;
use super::interface::Interface;
use super::neighbor::NeighborState;
use super::state::ProtocolState;
use super::wire::{GRACE_LSA_ID, LsaContent, LsaKey, LsaType, RouterLink, RouterLinkType};
use crate::ospf_config::AreaId;
use crate::units::Time;

#[derive(Clone, Copy)]
pub(super) enum RestartPhase {
    Running,
    /// The grace-LSAs wait to be acknowledged, until `give_up_at`. Then the protocol restarts, or the program ends.
    Announcing {
        give_up_at: Time,
        grace_ends: Time,
        ends_program: bool,
    },
    /// The neighbours have been told, and the program may end.
    ReadyToEnd,
    /// The router originates nothing and keeps its FIB, while it learns its old LSAs from its neighbours.
    Restarting {
        /// An area in which no neighbour has been heard by then is taken to have none.
        neighbors_due: Time,
        grace_ends: Time,
    },
}

impl RestartPhase {
    pub(super) fn announcing(
        now: Time,
        config: &OspfConfig,
        grace_period: Duration,
        ends_program: bool,
    ) -> Self {
        RestartPhase::Announcing {
            give_up_at: now + config.intervals.dead.min(grace_period / 2),
            grace_ends: now + grace_period,
            ends_program,
        }
    }

    pub(super) fn restarting(now: Time, config: &OspfConfig, grace_ends: Time) -> Self {
        RestartPhase::Restarting {
            neighbors_due: now + config.intervals.dead,
            grace_ends,
        }
    }

    /// The next time after `last_poll` at which the phase may end by itself.
    pub(super) fn deadline(&self, last_poll: Time) -> Option<Time> {
        match *self {
            RestartPhase::Running | RestartPhase::ReadyToEnd => None,
            RestartPhase::Announcing { give_up_at, .. } => Some(give_up_at),
            RestartPhase::Restarting {
                neighbors_due,
                grace_ends,
            } if last_poll < neighbors_due => Some(neighbors_due.min(grace_ends)),
            RestartPhase::Restarting { grace_ends, .. } => Some(grace_ends),
        }
    }
}

pub(super) fn grace_lsas_are_acknowledged(state: &ProtocolState, config: &OspfConfig) -> bool {
    let key = LsaKey {
        kind: LsaType::LINK_OPAQUE,
        id: GRACE_LSA_ID,
        origin: config.id,
    };
    state
        .all_neighbors()
        .all(|neighbor| !neighbor.retransmissions.contains(&key))
}

/// How far the adjacencies from before the restart have come back. The worst of several counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Recovery {
    Complete,
    Incomplete,
    /// A neighbour no longer advertises its adjacency with this router, so it is not helping.
    Refused,
}

impl Recovery {
    fn complete_if(is_complete: bool) -> Self {
        if is_complete {
            Recovery::Complete
        } else {
            Recovery::Incomplete
        }
    }
}

/// Compares the adjacencies with the router-LSAs from before the restart (RFC 3623, 2.2).
pub(super) fn recovery(state: &ProtocolState, config: &OspfConfig, neighbors_are_due: bool) -> Recovery {
    let of_areas = state.active_areas(config).into_iter().map(|area| {
        let Some(old_links) = links_of(state.databases.of_area(area), config.id) else {
            return recovery_without_router_lsa(state, area, neighbors_are_due);
        };
        let of_links = old_links
            .iter()
            .map(|link| recovery_of_link(state, config, area, link));
        of_links.fold(Recovery::Complete, Recovery::max)
    });
    of_areas.fold(Recovery::complete_if(!state.is_exchanging()), Recovery::max)
}

fn links_of(database: &Database, router: Ipv4Addr) -> Option<&[RouterLink]> {
    let entry = database
        .get(&LsaKey::router(router))
        .filter(|entry| !entry.is_max_age())?;
    match entry.content() {
        LsaContent::Router { links, .. } => Some(links),
        _ => None,
    }
}

fn recovery_without_router_lsa(state: &ProtocolState, area: AreaId, neighbors_are_due: bool) -> Recovery {
    let neighbors = state
        .interfaces_in(area)
        .flat_map(|interface| interface.neighbors.values());
    match neighbors.map(|neighbor| neighbor.state()).max() {
        Some(NeighborState::Full) => Recovery::Refused,
        Some(NeighborState::ExStart | NeighborState::Exchange | NeighborState::Loading) => {
            Recovery::Incomplete
        }
        _ => Recovery::complete_if(
            neighbors_are_due || !state.interfaces_in(area).any(Interface::sends_hellos),
        ),
    }
}

fn recovery_of_link(state: &ProtocolState, config: &OspfConfig, area: AreaId, link: &RouterLink) -> Recovery {
    let database = state.databases.of_area(area);
    let has_neighbor = |id: Ipv4Addr, at_least: NeighborState| {
        let is_for_link = |interface: &&Interface| match link.kind {
            RouterLinkType::Virtual => interface.is_virtual(),
            _ => interface.address() == link.data,
        };
        let mut neighbors = state
            .interfaces_in(area)
            .filter(is_for_link)
            .flat_map(|interface| interface.neighbors.values());
        neighbors.any(|neighbor| neighbor.router.id == id && neighbor.state() >= at_least)
    };
    let recovery_of = |neighbor: Ipv4Addr, link_back_to: Ipv4Addr, needed: NeighborState| {
        let is_link_back = |other: &RouterLink| other.kind == link.kind && other.id == link_back_to;
        match links_of(database, neighbor) {
            Some(links) if !links.iter().any(is_link_back) => Recovery::Refused,
            _ => Recovery::complete_if(has_neighbor(neighbor, needed)),
        }
    };
    match link.kind {
        RouterLinkType::Stub => Recovery::Complete,
        RouterLinkType::PointToPoint | RouterLinkType::Virtual => {
            recovery_of(link.id, config.id, NeighborState::Full)
        }
        RouterLinkType::Transit => {
            let Some(network) = database
                .current_entries(LsaType::NETWORK)
                .find(|entry| entry.key().id == link.id)
            else {
                return Recovery::Incomplete;
            };
            let dr = network.key().origin;
            match network.content() {
                LsaContent::Network { routers, .. } if routers.contains(&config.id) => {
                    let others = routers.iter().filter(|router| **router != config.id);
                    let of_others = others.map(|router| {
                        let is_adjacent = dr == config.id || dr == *router;
                        let needed = if is_adjacent {
                            NeighborState::Full
                        } else {
                            NeighborState::TwoWay
                        };
                        recovery_of(*router, link.id, needed)
                    });
                    of_others.fold(Recovery::Complete, Recovery::max)
                }
                _ => Recovery::Refused,
            }
        }
    }
}

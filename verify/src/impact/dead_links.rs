//! Tracks dead links that a working parallel link hides. A router with parallel links to a neighbour keeps its next hop
//! when one of them dies. Its table shows no change, but its packets are black-holed until it ends the adjacency on the
//! dead link.

use std::time::Duration;

use routefleet_topology::{LinkId, NodeId};

use crate::reported::{LabState, ReportedState};

struct DeadLink {
    link: LinkId,
    router: NodeId,
    neighbor: NodeId,
    /// When the router ended its adjacency on the link.
    given_up: Option<Duration>,
}

pub(super) struct DeadLinks(Vec<DeadLink>);

impl DeadLinks {
    /// Finds, at the start of an event, the dead links that routers still use although a parallel link works.
    pub(super) fn find(lab: LabState) -> DeadLinks {
        let network = lab.network;
        let mut dead = Vec::new();
        for (link, wire) in network.links_between_routers() {
            for router in wire.ends.into_iter().filter(|end| !network.passes(wire, *end)) {
                let neighbor = wire.far_end(router);
                let adjacencies = &lab.reported_by(router).adjacencies;
                let Some(cost) = adjacencies.cost(link) else {
                    continue;
                };
                let spares: Vec<LinkId> = network
                    .links_of(router)
                    .filter(|(_, spare)| spare.far_end(router) == neighbor && network.passes(spare, router))
                    .map(|(spare, _)| spare)
                    .collect();
                let has_cheaper_spare = spares
                    .iter()
                    .filter_map(|spare| adjacencies.cost(*spare))
                    .any(|other| other < cost);
                if !spares.is_empty() && !has_cheaper_spare {
                    dead.push(DeadLink {
                        link,
                        router,
                        neighbor,
                        given_up: None,
                    });
                }
            }
        }
        DeadLinks(dead)
    }

    /// Notes the dead links that are no longer among a router's adjacencies, which last changed at `changed_at`.
    pub(super) fn note_adjacencies(
        &mut self,
        router: NodeId,
        reported: &ReportedState,
        changed_at: Duration,
    ) {
        for dead in self
            .0
            .iter_mut()
            .filter(|dead| dead.router == router && dead.given_up.is_none())
        {
            if !reported.adjacencies.contains(dead.link) {
                dead.given_up = Some(changed_at);
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The time at which each dead link's adjacency ended, with the router that ended it.
    pub(super) fn endings(&self) -> impl Iterator<Item = (Duration, NodeId)> {
        self.0
            .iter()
            .filter_map(|dead| Some((dead.given_up?, dead.router)))
    }

    pub(super) fn is_used(&self, at: Duration, router: NodeId, next_hops: &[NodeId]) -> bool {
        self.0.iter().any(|dead| {
            dead.router == router
                && next_hops.contains(&dead.neighbor)
                && dead.given_up.is_none_or(|end| at < end)
        })
    }
}

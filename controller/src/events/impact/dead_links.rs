//! A router that has parallel links to a neighbour keeps its next hop when one of them dies. Its table then shows
//! nothing, but its packets vanish until it gives that link up.

use routefleet_proto as pb;
use routefleet_routing::Time;
use routefleet_topology::{LinkId, NodeId};

use crate::fleet::Fleet;

struct DeadLink {
    link: LinkId,
    router: NodeId,
    neighbor: NodeId,
    /// When the router ended its adjacency on the link.
    given_up: Option<Time>,
}

pub(super) struct DeadLinks(Vec<DeadLink>);

impl DeadLinks {
    /// The dead links that routers use in place of a parallel one that works, as an event begins.
    pub(super) fn find(fleet: &Fleet) -> DeadLinks {
        let network = &fleet.network;
        let mut dead = Vec::new();
        for (link, wire) in network.links_between_routers() {
            for router in wire.ends.into_iter().filter(|end| !network.passes(wire, *end)) {
                let neighbor = wire.far_end(router);
                let adjacencies = &fleet.mirror(router).adjacencies;
                let Some(cost) = adjacencies.get(&link) else { continue };
                let spares: Vec<LinkId> = network
                    .links_of(router)
                    .filter(|(_, spare)| spare.far_end(router) == neighbor && network.passes(spare, router))
                    .map(|(spare, _)| spare)
                    .collect();
                let has_cheaper_spare =
                    spares.iter().filter_map(|spare| adjacencies.get(spare)).any(|other| other < cost);
                if !spares.is_empty() && !has_cheaper_spare {
                    dead.push(DeadLink { link, router, neighbor, given_up: None });
                }
            }
        }
        DeadLinks(dead)
    }

    pub(super) fn note_report(&mut self, now: Time, router: NodeId, report: &pb::ManageResponse) {
        for dead in self.0.iter_mut().filter(|dead| dead.router == router && dead.given_up.is_none()) {
            if report.adjacencies.iter().all(|adjacency| adjacency.port != dead.link.0) {
                // A router in a network namespace does not say when.
                let is_dated = report.adjacency_changed_ns > 0;
                dead.given_up =
                    Some(if is_dated { Time::from_nanos(report.adjacency_changed_ns) } else { now });
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// When each router gave up a link.
    pub(super) fn endings(&self) -> impl Iterator<Item = (Time, NodeId)> {
        self.0.iter().filter_map(|dead| Some((dead.given_up?, dead.router)))
    }

    pub(super) fn is_used(&self, at: Time, router: NodeId, next_hops: &[NodeId]) -> bool {
        self.0.iter().any(|dead| {
            dead.router == router
                && next_hops.contains(&dead.neighbor)
                && dead.given_up.is_none_or(|end| at < end)
        })
    }
}

//! Where the routers' backups and steering sent packets during an event, past the tables of the routers on the way.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use routefleet_topology::{Destination, LinkId, NodeId};

use crate::paths::Paths;
use crate::protection::{Backups, Steering, Way};
use crate::reported::{LabState, ReportedState};
use crate::route::NextHops;

/// A neighbour that a router still had adjacencies with when no link to it passed packets.
struct LostNeighbor {
    links: Vec<LinkId>,
    noticed_at: Option<Duration>,
}

pub(super) struct Rerouting {
    /// Indexed by router. They are as the event found them, since a router renews them only when it is at rest again.
    backups: Vec<Arc<Backups>>,
    /// Each router's steering, with the time from which it held, in the order of those times.
    steering: Vec<Vec<(Duration, Arc<Steering>)>>,
    /// By router and neighbour.
    lost: BTreeMap<(NodeId, NodeId), LostNeighbor>,
}

/// What becomes of the packets that a router has looked up.
#[derive(Default)]
pub(super) struct Onward {
    /// The nodes at which they are looked up next, or delivered.
    pub(super) nodes: NextHops,
    pub(super) may_vanish: bool,
}

impl Onward {
    fn add(&mut self, next: Option<NodeId>) {
        match next {
            Some(node) if self.nodes.contains(&node) => {}
            Some(node) => self.nodes.push(node),
            None => self.may_vanish = true,
        }
    }
}

impl Rerouting {
    /// `None` without fast reroute, and in kernels, whose reported tables already show the alternates.
    pub(super) fn new(lab: LabState) -> Option<Self> {
        let network = lab.network;
        if !network.has_fast_reroute() || network.runtime().forwards_in_kernel {
            return None;
        }
        let mut lost = BTreeMap::new();
        for router in network.running() {
            let is_cut_off = |neighbor| {
                let mut links = network.links_of(router);
                !links.any(|(_, wire)| wire.far_end(router) == neighbor && network.passes(wire, router))
            };
            for (link, wire) in network
                .links_of(router)
                .filter(|(_, wire)| !network.passes(wire, router))
            {
                if lab.reported_by(router).adjacencies.contains(link) && is_cut_off(wire.far_end(router)) {
                    let unnoticed = LostNeighbor {
                        links: Vec::new(),
                        noticed_at: None,
                    };
                    lost.entry((router, wire.far_end(router)))
                        .or_insert(unnoticed)
                        .links
                        .push(link);
                }
            }
        }
        Some(Rerouting {
            backups: lab.reported.iter().map(|state| state.backups.clone()).collect(),
            steering: lab
                .reported
                .iter()
                .map(|state| vec![(Duration::ZERO, state.steering.clone())])
                .collect(),
            lost,
        })
    }

    pub(super) fn add_steering(&mut self, router: NodeId, changes: &[(Duration, Arc<Steering>)]) {
        self.steering[router.index()].extend_from_slice(changes);
    }

    /// Notes the lost neighbours that are no longer among a router's adjacencies, which last changed at `changed_at`.
    pub(super) fn note_adjacencies(
        &mut self,
        router: NodeId,
        reported: &ReportedState,
        changed_at: Duration,
    ) {
        for (_, lost) in self
            .lost
            .range_mut((router, NodeId(0))..=(router, NodeId(u32::MAX)))
        {
            if !lost.links.iter().any(|link| reported.adjacencies.contains(*link)) {
                lost.noticed_at.get_or_insert(changed_at);
            }
        }
    }

    /// The times at which a router noticed a loss. That may change the packets of every router that steers through it.
    pub(super) fn times_of_notice(&self) -> impl Iterator<Item = Duration> {
        self.lost.values().filter_map(|lost| lost.noticed_at)
    }

    /// The times at which each router's steering changed.
    pub(super) fn steering_changes(&self) -> impl Iterator<Item = (Duration, NodeId)> {
        let of_routers = (0..).map(NodeId).zip(&self.steering);
        of_routers.flat_map(|(router, changes)| changes[1..].iter().map(move |(at, _)| (*at, router)))
    }

    fn knows_of_loss(&self, paths: &Paths, at: Duration, router: NodeId, neighbor: NodeId) -> bool {
        match self.lost.get(&(router, neighbor)) {
            Some(lost) => lost.noticed_at.is_some_and(|noticed_at| noticed_at <= at),
            None => !paths.passes(router, neighbor),
        }
    }

    /// Follows a source route as the routers do: the first that has lost its next hop takes a detour, and a second looks
    /// the packet up. Returns the router that looks it up, or `None` if the packet vanishes.
    fn follow(
        &self,
        paths: &Paths,
        at: Duration,
        mut router: NodeId,
        path: Vec<NodeId>,
        destination: Destination,
    ) -> Option<NodeId> {
        let mut remaining = path.into_iter();
        let mut is_on_detour = false;
        while let Some(next) = remaining.next().filter(|_| destination != router.into()) {
            if self.knows_of_loss(paths, at, router, next) {
                let last = remaining.next_back().unwrap_or(next);
                let of_neighbor = self.backups[router.index()]
                    .by_neighbor
                    .get(&next)
                    .filter(|_| !is_on_detour);
                let detour = of_neighbor
                    .and_then(|backups| Some(backups.detours.path_to(backups.detours.place_of(last)?)));
                remaining = detour.unwrap_or_default().into_iter();
                is_on_detour = true;
            } else if paths.passes(router, next) {
                router = next;
            } else {
                return None;
            }
        }
        Some(router)
    }

    /// Where the packets for `destination` go from a router, whose longest match is the route to `matched`.
    pub(super) fn onward(
        &self,
        paths: &Paths,
        at: Duration,
        router: NodeId,
        [destination, matched]: [Destination; 2],
        next_hops: &[NodeId],
    ) -> Onward {
        let mut onward = Onward::default();
        let follow = |path| self.follow(paths, at, router, path, destination);
        let steering = self.steering[router.index()]
            .iter()
            .rfind(|(since, _)| *since <= at);
        if let Some((_, steering)) = steering
            && let Some(place) = steering.routes.get(&matched)
        {
            let next = follow(steering.paths.path_to(*place));
            if next != Some(router) {
                onward.add(next);
                return onward;
            }
        }
        let backups = &self.backups[router.index()];
        let send_to = |neighbor| paths.passes(router, neighbor).then_some(neighbor);
        for &hop in next_hops {
            let backup = backups
                .get(matched, hop)
                .filter(|_| self.knows_of_loss(paths, at, router, hop));
            onward.add(match backup.map(|backup| backup.way) {
                None => send_to(hop),
                Some(Way::Alternate(alternate)) => send_to(alternate),
                Some(Way::Detour(place)) => {
                    follow(backups.by_neighbor[&hop].detours.path_to(place)).filter(|next| *next != router)
                }
            });
        }
        onward
    }
}

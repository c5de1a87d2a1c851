//! Replays an event's table changes to find the pairs whose packets would have looped or vanished.

use std::collections::BTreeMap;
use std::time::Duration;

use routefleet_proto::{Impact, Outage, Trouble, millis};
use routefleet_routing::Time;
use routefleet_topology::{Network, NodeId};

use crate::fleet::{Change, Fate, Fleet, Paths};

const WORST_CASES: usize = 10;

/// What one source's packets for one destination have been through.
#[derive(Clone, Copy)]
struct Watch {
    fate: Fate,
    since: Time,
    /// A pair that had no route loses nothing by waiting for its first.
    counts: bool,
    looping: Duration,
    lost: Duration,
}

impl Watch {
    fn turn(&mut self, at: Time, fate: Fate) {
        match self.fate {
            Fate::Loop if self.counts => self.looping += at - self.since,
            Fate::BlackHole if self.counts => self.lost += at - self.since,
            _ => {}
        }
        (self.fate, self.since, self.counts) = (fate, at, self.counts || fate == Fate::Delivered);
    }
}

/// When each router was where packets looped, or where they vanished.
#[derive(Default)]
pub(super) struct Spots(BTreeMap<(bool, NodeId), Vec<(Time, Time)>>);

impl Spots {
    /// Those of loops or of black holes, with times that overlap joined.
    pub(super) fn list(&mut self, of_loops: bool, start: Time, network: &Network) -> Vec<Trouble> {
        let mut troubles = Vec::new();
        for ((_, router), times) in self.0.iter_mut().filter(|((is_loop, _), _)| *is_loop == of_loops) {
            times.sort();
            times.dedup_by(|next, last| (next.0 <= last.1).then(|| last.1 = last.1.max(next.1)).is_some());
            let trouble = |(from, to): &(Time, Time)| Trouble {
                router: network.name(*router).into(),
                start_ms: millis(*from - start),
                end_ms: millis(*to - start),
            };
            troubles.extend(times.iter().map(trouble));
        }
        troubles
    }
}

/// The spots of one destination that have begun, each with whether it is on a loop.
struct OpenSpots<'a> {
    since: BTreeMap<NodeId, (bool, Time)>,
    closed: &'a mut Spots,
}

impl OpenSpots<'_> {
    /// Returns whether the router was on a loop.
    fn close(&mut self, router: NodeId, at: Time) -> bool {
        let Some((is_loop, since)) = self.since.remove(&router) else { return false };
        if since < at {
            self.closed.0.entry((is_loop, router)).or_default().push((since, at));
        }
        is_loop
    }
}

/// Follows every source of one destination from `start` to `end`. `changes` are in order of time.
fn replay(
    paths: &Paths,
    destination: NodeId,
    changes: &[Change],
    start: Time,
    end: Time,
    spots: &mut Spots,
) -> Vec<Watch> {
    let mut next_hops = paths.next_hops(destination);
    changes.iter().rev().for_each(|change| next_hops[change.router.index()] = change.old_hop);
    let watch = |(fate, hop): (Fate, &Option<NodeId>)| Watch {
        fate,
        since: start,
        counts: hop.is_some(),
        looping: Duration::ZERO,
        lost: Duration::ZERO,
    };
    let mut watches: Vec<Watch> =
        paths.fates(&next_hops, destination).into_iter().zip(&next_hops).map(watch).collect();
    let is_hole = |next_hops: &[Option<NodeId>], watch: &Watch, router| {
        watch.counts
            && watch.fate == Fate::BlackHole
            && paths.follow(next_hops, router).is_none()
            && paths.connects(router, destination)
    };
    let holes = (0..).map(NodeId).zip(&watches).filter(|(router, watch)| is_hole(&next_hops, watch, *router));
    let mut spots =
        OpenSpots { since: holes.map(|(router, _)| (router, (false, start))).collect(), closed: spots };

    for change in changes {
        let at = change.at.clamp(start, end);
        // A loop ends for all its routers when one of them leaves it.
        let mut leaving = Some(change.router);
        while let Some(router) = leaving.filter(|router| spots.close(*router, at)) {
            leaving = next_hops[router.index()];
        }
        next_hops[change.router.index()] = change.new_hop;
        let trail = std::iter::successors(Some(change.router), |router| paths.follow(&next_hops, *router));
        let mut fate = Fate::BlackHole;
        for (hops, router) in trail.clone().enumerate() {
            if router == destination || hops == next_hops.len() || (hops > 0 && router == change.router) {
                fate = if router == destination { Fate::Delivered } else { Fate::Loop };
                if hops > 0 && router == change.router && paths.connects(router, destination) {
                    spots.since.extend(trail.take(hops).map(|member| (member, (true, at))));
                }
                break;
            }
        }
        // All that send through this router share its fate.
        let mut upstream = vec![change.router];
        while let Some(router) = upstream.pop() {
            if watches[router.index()].fate != fate && router != destination {
                watches[router.index()].turn(at, fate);
                let neighbors = paths.neighbors(router).map(|(neighbor, _)| neighbor);
                upstream
                    .extend(neighbors.filter(|neighbor| paths.follow(&next_hops, *neighbor) == Some(router)));
            }
        }
        if is_hole(&next_hops, &watches[change.router.index()], change.router) {
            spots.since.insert(change.router, (false, at));
        }
    }
    spots
        .since
        .keys()
        .copied()
        .collect::<Vec<_>>()
        .into_iter()
        .for_each(|router| _ = spots.close(router, end));
    watches.iter_mut().for_each(|watch| watch.turn(end, Fate::Delivered));
    watches
}

/// The totals and the worst cases between `start` and `end`. The fleet has already taken `changes` in.
pub(super) fn assess(
    fleet: &Fleet,
    changes: Vec<Change>,
    start: Time,
    end: Time,
) -> (Impact, Vec<Outage>, Spots) {
    let (network, paths) = (&fleet.network, Paths::new(fleet));
    let mut by_destination = BTreeMap::<NodeId, Vec<Change>>::new();
    changes.into_iter().for_each(|change| by_destination.entry(change.destination).or_default().push(change));

    let (mut impact, mut spots) = (Impact::default(), Spots::default());
    let mut worst: Vec<(Duration, Duration, NodeId, NodeId)> = Vec::new();
    for destination in network.running().chain(network.hosts()) {
        let mut changes = by_destination.remove(&destination).unwrap_or_default();
        changes.sort_by_key(|change| change.at);
        let watches = replay(&paths, destination, &changes, start, end.max(start), &mut spots);
        for (source, Watch { looping, lost, .. }) in network.ids().zip(watches) {
            if !(looping + lost).is_zero() && paths.connects(source, destination) {
                impact.looped_pairs += u64::from(!looping.is_zero());
                impact.black_holed_pairs += u64::from(!lost.is_zero());
                impact.longest_loop_ms = impact.longest_loop_ms.max(millis(looping));
                impact.longest_black_hole_ms = impact.longest_black_hole_ms.max(millis(lost));
                worst.push((looping, lost, source, destination));
            }
        }
        worst.sort_by_key(|(looping, lost, ..)| std::cmp::Reverse(*looping + *lost));
        worst.truncate(WORST_CASES);
    }
    let outages = worst.into_iter().map(|(looping, lost, source, destination)| Outage {
        source: network.name(source).into(),
        destination: network.name(destination).into(),
        loop_ms: millis(looping),
        black_hole_ms: millis(lost),
    });
    (impact, outages.collect(), spots)
}

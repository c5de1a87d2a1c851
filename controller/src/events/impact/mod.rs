//! Replays an event's table changes to find the pairs whose packets would have looped or vanished.
//!
//! A pair counts if any of its equal-cost paths harms it, so the result does not depend on how a router breaks ties.

mod dead_links;
mod forwarding;
mod periods;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use routefleet_proto::{self as pb, millis};
use routefleet_routing::Time;
use routefleet_topology::NodeId;

use self::dead_links::DeadLinks;
use self::forwarding::{Forwarding, Harm};
use self::periods::Periods;
use crate::fleet::{Change, Fleet, NextHops, Paths};

const WORST_CASES: usize = 10;
/// Changes of next hop kept for one event. Past this, the event reports no impact.
const MAX_CHANGES: usize = 4_000_000;

/// What happened to the tables during one event.
pub(super) struct Timeline {
    start: Time,
    changes: Vec<Change>,
    dead_links: DeadLinks,
}

/// How an event's timeline ends.
#[derive(Clone, Copy)]
pub(super) enum End {
    /// The tables have been right since this change.
    Converged(Time),
    /// Another event began at this time, or time ran out.
    CutShort(Time),
}

pub(super) struct Assessment {
    pub(super) impact: pb::Impact,
    pub(super) worst_cases: Vec<pb::Outage>,
    /// The routers at which packets circled, and those at which they were dropped.
    pub(super) loops: Vec<pb::Trouble>,
    pub(super) black_holes: Vec<pb::Trouble>,
}

struct Outage {
    source: NodeId,
    destination: NodeId,
    looped: Duration,
    black_holed: Duration,
}

/// Replays the changes for one destination after another.
struct Replay<'a> {
    fleet: &'a Fleet,
    paths: &'a Paths<'a>,
    dead_links: &'a DeadLinks,
    start: Time,
    end: Time,
    loops: Periods,
    black_holes: Periods,
}

impl Timeline {
    pub(super) fn new(start: Time, fleet: &Fleet) -> Self {
        Timeline { start, changes: Vec::new(), dead_links: DeadLinks::find(fleet) }
    }

    pub(super) fn add_report(
        &mut self,
        now: Time,
        router: NodeId,
        report: &pb::ManageResponse,
        changes: &[Change],
    ) {
        self.changes.extend(changes.iter().filter(|change| change.moves_traffic).cloned());
        self.dead_links.note_report(now, router, report);
    }

    pub(super) fn is_too_long(&self) -> bool {
        self.changes.len() > MAX_CHANGES
    }

    /// The fleet has to hold the network that the event made, and the tables that its changes led to.
    pub(super) fn assess(self, fleet: &Fleet, end: End) -> Assessment {
        let network = &fleet.network;
        let mut by_destination = BTreeMap::<NodeId, Vec<Change>>::new();
        for change in self.changes {
            by_destination.entry(change.destination).or_default().push(change);
        }
        let end_time = match end {
            End::Converged(last_change) => {
                self.dead_links.endings().map(|(at, _)| at).fold(last_change, Time::max)
            }
            End::CutShort(at) => at,
        };
        let mut replay = Replay {
            fleet,
            paths: &Paths::new(fleet),
            dead_links: &self.dead_links,
            start: self.start,
            end: end_time.max(self.start),
            loops: Periods::default(),
            black_holes: Periods::default(),
        };

        let mut impact = pb::Impact::default();
        let mut worst = Vec::new();
        for destination in network.running().chain(network.hosts()) {
            let changes = by_destination.remove(&destination).unwrap_or_default();
            // Routes that are right at the end, and never changed, were right all along.
            if changes.is_empty() && self.dead_links.is_empty() && matches!(end, End::Converged(_)) {
                continue;
            }
            for outage in replay.outages(destination, changes) {
                impact.looped_pairs += u64::from(!outage.looped.is_zero());
                impact.black_holed_pairs += u64::from(!outage.black_holed.is_zero());
                impact.longest_loop_ms = impact.longest_loop_ms.max(millis(outage.looped));
                impact.longest_black_hole_ms = impact.longest_black_hole_ms.max(millis(outage.black_holed));
                worst.push(outage);
            }
            worst.sort_by_key(|outage| Reverse(outage.looped + outage.black_holed));
            worst.truncate(WORST_CASES);
        }
        let worst_cases = worst.into_iter().map(|outage| pb::Outage {
            source: network.name(outage.source).into(),
            destination: network.name(outage.destination).into(),
            loop_ms: millis(outage.looped),
            black_hole_ms: millis(outage.black_holed),
        });
        Assessment {
            impact,
            worst_cases: worst_cases.collect(),
            loops: replay.loops.into_troubles(self.start, network),
            black_holes: replay.black_holes.into_troubles(self.start, network),
        }
    }
}

/// The routers whose forwarding changes at one instant, each with its new next hops if those changed.
type Updates = Vec<(NodeId, Option<NextHops>)>;

impl Replay<'_> {
    /// Undoes the changes, last first. Returns each node's next hops at the start, and what follows, by time.
    fn rewind(&self, destination: NodeId, changes: Vec<Change>) -> (Vec<NextHops>, BTreeMap<Time, Updates>) {
        let final_hops = |node| self.fleet.mirror(node).row(destination).map(|row| row.next_hops.clone());
        let mut next_hops: Vec<NextHops> =
            self.fleet.network.ids().map(|node| final_hops(node).unwrap_or_default()).collect();
        let mut updates = BTreeMap::<Time, Updates>::new();
        for change in changes.into_iter().rev() {
            let new = std::mem::replace(&mut next_hops[change.router.index()], change.old_next_hops);
            updates
                .entry(change.at.clamp(self.start, self.end))
                .or_default()
                .push((change.router, Some(new)));
        }
        for at_one_time in updates.values_mut() {
            at_one_time.reverse();
        }
        for (at, router) in self.dead_links.endings() {
            updates.entry(at.clamp(self.start, self.end)).or_default().push((router, None));
        }
        (next_hops, updates)
    }

    /// The sources that have a path to the destination, and were harmed on the way there.
    fn outages(&mut self, destination: NodeId, changes: Vec<Change>) -> Vec<Outage> {
        let (mut next_hops, updates) = self.rewind(destination, changes);
        // A pair that had no route loses nothing by waiting for its first.
        let mut has_had_route: Vec<bool> = next_hops.iter().map(|hops| !hops.is_empty()).collect();
        let mut forwarding = Forwarding::new(self.paths, destination, next_hops.len());
        let mut looped = Periods::default();
        let mut black_holed = Periods::default();

        let everyone: Updates = self.fleet.network.running().map(|router| (router, None)).collect();
        for (at, updates) in [(self.start, everyone)].into_iter().chain(updates) {
            let mut touched = Vec::new();
            for (router, new) in updates {
                if let Some(new) = new {
                    next_hops[router.index()] = new;
                }
                let hops = &next_hops[router.index()];
                forwarding.set_route(router, hops, self.dead_links.is_used(at, router, hops));
                touched.push(router);
            }
            touched.extend(forwarding.update());
            for router in touched.into_iter().filter(|router| self.paths.connects(*router, destination)) {
                let harm = forwarding.harm(router);
                has_had_route[router.index()] |= harm == Harm::default();
                let counts = has_had_route[router.index()];
                looped.set(router, at, counts && harm.may_loop);
                black_holed.set(router, at, counts && harm.may_vanish);
                self.loops.set(router, at, forwarding.is_on_loop(router));
                self.black_holes.set(router, at, counts && forwarding.drops(router));
            }
        }
        for periods in [&mut looped, &mut black_holed, &mut self.loops, &mut self.black_holes] {
            periods.close_all(self.end);
        }

        let sources: BTreeSet<NodeId> = looped.routers().chain(black_holed.routers()).collect();
        let outage = |source| Outage {
            source,
            destination,
            looped: looped.total(source),
            black_holed: black_holed.total(source),
        };
        sources.into_iter().map(outage).collect()
    }
}

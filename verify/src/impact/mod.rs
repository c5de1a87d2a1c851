//! Replays an event's table changes to find the source-destination pairs whose packets would have looped or been
//! black-holed.
//!
//! A pair counts if any of its equal-cost paths loops or drops packets, so the result does not depend on how a router
//! breaks ties.

mod dead_links;
mod forwarding;
mod history;
mod periods;
mod rerouting;

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use routefleet_topology::{Destination, NodeId};

use self::dead_links::DeadLinks;
use self::forwarding::{Forwarding, Harm};
use self::history::{History, LongestMatch, Updates};
use self::periods::Periods;
pub use self::periods::TroublePeriod;
use self::rerouting::Rerouting;
use crate::paths::Paths;
use crate::protection::Steering;
use crate::reported::{LabState, ReportedState, RouteChange};

const WORST_CASES: usize = 10;
/// The most next-hop changes kept for one event. Past this limit, the event reports no impact.
const MAX_CHANGES: usize = 4_000_000;

/// What happened to the tables during one event.
pub struct Timeline {
    start: Duration,
    changes: Vec<RouteChange>,
    dead_links: DeadLinks,
    rerouting: Option<Rerouting>,
}

/// How an event's timeline ends.
#[derive(Clone, Copy)]
pub enum TimelineEnd {
    /// The tables have been right since the last change, which was at this time.
    Converged(Duration),
    /// Another event began at this time, or time ran out.
    CutShort(Duration),
}

/// The loops and black holes that an event caused.
#[derive(Default)]
pub struct Impact {
    pub looped_pairs: u64,
    pub black_holed_pairs: u64,
    pub longest_loop: Duration,
    pub longest_black_hole: Duration,
    pub worst_cases: Vec<Outage>,
    /// The routers at which packets looped, and those at which they were dropped.
    pub loops: Vec<TroublePeriod>,
    pub black_holes: Vec<TroublePeriod>,
}

/// How long the packets of one source-destination pair looped, and how long they were black-holed.
pub struct Outage {
    pub source: NodeId,
    pub destination: Destination,
    pub looped: Duration,
    pub black_holed: Duration,
}

/// Replays the changes for one destination after another.
struct Replay<'a> {
    lab: LabState<'a>,
    paths: &'a Paths<'a>,
    dead_links: &'a DeadLinks,
    rerouting: Option<&'a Rerouting>,
    start: Duration,
    end: Duration,
    loops: Periods,
    black_holes: Periods,
}

impl Timeline {
    pub fn new(start: Duration, lab: LabState) -> Self {
        Timeline {
            start,
            changes: Vec::new(),
            dead_links: DeadLinks::find(lab),
            rerouting: Rerouting::new(lab),
        }
    }

    /// Records the changes from one report. `reported` is the router's state after that report.
    pub fn add_report(
        &mut self,
        router: NodeId,
        changes: &[RouteChange],
        reported: &ReportedState,
        adjacencies_changed_at: Duration,
    ) {
        self.changes
            .extend(changes.iter().filter(|change| change.moves_traffic).cloned());
        self.dead_links
            .note_adjacencies(router, reported, adjacencies_changed_at);
        if let Some(rerouting) = &mut self.rerouting {
            rerouting.note_adjacencies(router, reported, adjacencies_changed_at);
        }
    }

    /// Records the changes of a router's steering, each with its time.
    pub fn add_steering(&mut self, router: NodeId, changes: &[(Duration, Arc<Steering>)]) {
        if let Some(rerouting) = &mut self.rerouting {
            rerouting.add_steering(router, changes);
        }
    }

    pub fn is_too_long(&self) -> bool {
        self.changes.len() > MAX_CHANGES
    }

    /// Replays the timeline. `paths` has to hold the network after the event, and the tables after all recorded changes.
    pub fn assess(self, paths: &Paths, end: TimelineEnd) -> Impact {
        let lab = paths.lab();
        let network = lab.network;
        let history = History::new(lab, self.changes);
        let end_time = match end {
            TimelineEnd::Converged(last_change) => self
                .dead_links
                .endings()
                .map(|(at, _)| at)
                .fold(last_change, Duration::max),
            TimelineEnd::CutShort(at) => at,
        };
        let mut replay = Replay {
            lab,
            paths,
            dead_links: &self.dead_links,
            rerouting: self.rerouting.as_ref(),
            start: self.start,
            end: end_time.max(self.start),
            loops: Periods::default(),
            black_holes: Periods::default(),
        };

        let mut impact = Impact::default();
        let mut worst = Vec::new();
        let is_flat = network.is_flat();
        for destination in network.live_destinations() {
            let has_converged = matches!(end, TimelineEnd::Converged(_));
            // Routes that are right at the end, and never changed, were right all along.
            if has_converged && self.dead_links.is_empty() && !history.has_changes_for(destination) {
                continue;
            }
            // A source that the right tables do not lead to the destination has no outage, though links lead there.
            let arrivals = (has_converged && !is_flat).then(|| replay.paths.arrivals(destination));
            for outage in replay.outages(destination, &history, arrivals.as_deref()) {
                impact.looped_pairs += u64::from(!outage.looped.is_zero());
                impact.black_holed_pairs += u64::from(!outage.black_holed.is_zero());
                impact.longest_loop = impact.longest_loop.max(outage.looped);
                impact.longest_black_hole = impact.longest_black_hole.max(outage.black_holed);
                worst.push(outage);
            }
            worst.sort_by_key(|outage| Reverse(outage.looped + outage.black_holed));
            worst.truncate(WORST_CASES);
        }
        Impact {
            worst_cases: worst,
            loops: replay.loops.into_troubles(self.start),
            black_holes: replay.black_holes.into_troubles(self.start),
            ..impact
        }
    }
}

impl Replay<'_> {
    /// When the forwarding of each router may have changed although its table did not.
    fn other_changes(&self) -> Vec<(Duration, NodeId)> {
        let mut changes: Vec<_> = self.dead_links.endings().collect();
        if let Some(rerouting) = self.rerouting {
            changes.extend(rerouting.steering_changes().filter(|(at, _)| *at <= self.end));
            for at in rerouting.times_of_notice().collect::<BTreeSet<_>>() {
                changes.extend(self.lab.network.running().map(|router| (at, router)));
            }
        }
        changes
    }

    fn set_route(
        &self,
        forwarding: &mut Forwarding,
        at: Duration,
        router: NodeId,
        destination: Destination,
        route: &LongestMatch,
    ) {
        let next_hops = &route.next_hops[..];
        let uses_dead_link = self.dead_links.is_used(at, router, next_hops);
        match (self.rerouting, route.matched) {
            (Some(rerouting), Some(matched)) if !next_hops.is_empty() && next_hops != [router] => {
                let onward = rerouting.onward(self.paths, at, router, [destination, matched], next_hops);
                forwarding.set_rerouted(router, onward.nodes, onward.may_vanish || uses_dead_link);
            }
            _ => forwarding.set_route(router, next_hops, uses_dead_link),
        }
    }

    /// The outages of the sources that are connected to the destination, but whose packets looped or were dropped.
    /// `arrivals` narrows those sources down.
    fn outages(
        &mut self,
        destination: Destination,
        history: &History,
        arrivals: Option<&[bool]>,
    ) -> Vec<Outage> {
        let (mut routes, mut updates) = history.rewind(destination, self.start, self.end);
        for (at, router) in self.other_changes() {
            updates
                .entry(at.clamp(self.start, self.end))
                .or_default()
                .push((router, None));
        }
        // A source counts only once it has had a route: waiting for the first route is no outage.
        let mut has_had_route: Vec<bool> = routes.iter().map(|route| !route.next_hops.is_empty()).collect();
        let mut forwarding = Forwarding::new(self.paths, destination, routes.len());
        let mut looped = Periods::default();
        let mut black_holed = Periods::default();

        let everyone: Updates = self.lab.network.running().map(|router| (router, None)).collect();
        for (at, updates) in [(self.start, everyone)].into_iter().chain(updates) {
            let mut touched = Vec::new();
            for (router, new) in updates {
                if let Some(new) = new {
                    routes[router.index()] = new;
                }
                self.set_route(&mut forwarding, at, router, destination, &routes[router.index()]);
                touched.push(router);
            }
            touched.extend(forwarding.update());
            for router in touched
                .into_iter()
                .filter(|router| self.paths.connects(*router, destination))
                .filter(|router| arrivals.is_none_or(|arrivals| arrivals[router.index()]))
            {
                let harm = forwarding.harm(router);
                has_had_route[router.index()] |= harm == Harm::default();
                let counts = has_had_route[router.index()];
                looped.set(router, at, counts && harm.may_loop);
                black_holed.set(router, at, counts && harm.may_vanish);
                self.loops.set(router, at, forwarding.is_on_loop(router));
                self.black_holes
                    .set(router, at, counts && forwarding.drops(router));
            }
        }
        for periods in [
            &mut looped,
            &mut black_holed,
            &mut self.loops,
            &mut self.black_holes,
        ] {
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

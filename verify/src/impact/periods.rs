//! The periods during which a condition, such as being on a loop, held at each router.

use std::collections::BTreeMap;
use std::time::Duration;

use routefleet_topology::NodeId;

/// A period during which packets looped at a router, or were dropped there. Both times count from the event's start.
pub struct TroublePeriod {
    pub router: NodeId,
    pub start: Duration,
    pub end: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Period {
    start: Duration,
    end: Duration,
}

#[derive(Default)]
pub(super) struct Periods {
    open_since: BTreeMap<NodeId, Duration>,
    closed: BTreeMap<NodeId, Vec<Period>>,
}

impl Periods {
    /// Records whether the condition holds at the router from time `at` on.
    pub(super) fn set(&mut self, router: NodeId, at: Duration, is_true: bool) {
        if is_true {
            self.open_since.entry(router).or_insert(at);
        } else if let Some(start) = self.open_since.remove(&router).filter(|start| *start < at) {
            self.closed
                .entry(router)
                .or_default()
                .push(Period { start, end: at });
        }
    }

    pub(super) fn close_all(&mut self, at: Duration) {
        while let Some(&router) = self.open_since.keys().next() {
            self.set(router, at, false);
        }
    }

    /// The routers that have at least one closed period.
    pub(super) fn routers(&self) -> impl Iterator<Item = NodeId> {
        self.closed.keys().copied()
    }

    pub(super) fn total(&self, router: NodeId) -> Duration {
        self.closed
            .get(&router)
            .into_iter()
            .flatten()
            .map(|period| period.end - period.start)
            .sum()
    }

    /// Converts the periods for a replay: overlapping periods are merged, and times count from `origin`.
    pub(super) fn into_troubles(self, origin: Duration) -> Vec<TroublePeriod> {
        let mut troubles = Vec::new();
        for (router, mut periods) in self.closed {
            periods.sort();
            let mut joined: Vec<Period> = Vec::new();
            for period in periods {
                match joined.last_mut() {
                    Some(last) if period.start <= last.end => last.end = last.end.max(period.end),
                    _ => joined.push(period),
                }
            }
            troubles.extend(joined.iter().map(|period| TroublePeriod {
                router,
                start: period.start - origin,
                end: period.end - origin,
            }));
        }
        troubles
    }
}

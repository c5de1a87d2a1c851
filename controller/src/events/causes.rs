//! The spans of one event as a tree, and the critical path through it.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Duration;

use routefleet_proto::{Flight, PathStep, Span, Stage, TimeSplit, millis, nanos};
use routefleet_routing::Time;
use routefleet_topology::{Network, NodeId};

const MAX_FLIGHTS: usize = 5000;

/// Spans whose chain of parents reaches the root, parents first.
pub(crate) struct SpanTree {
    pub(crate) spans: Vec<(NodeId, Span)>,
}

/// Attaches spans whose parent is unknown to the root, and removes spans with duplicate ids. Under OSPF, ids are
/// derived from LSAs, so a parent may be at a router that records no spans or in another event, and the same id may be
/// derived twice.
pub(super) fn adopt_orphans(spans: &mut Vec<(NodeId, Span)>) {
    let mut ids = BTreeSet::new();
    spans.retain(|(_, span)| ids.insert(span.id));
    for parent in spans.iter_mut().filter_map(|(_, span)| span.parent.as_mut()) {
        if !ids.contains(&parent.span) {
            parent.span = 0;
        }
    }
}

impl SpanTree {
    /// Builds the tree. Also returns how many spans were dropped because an ancestor was lost with its router.
    pub(super) fn build(spans: Vec<(NodeId, Span)>) -> (SpanTree, u64) {
        let total = spans.len();
        let mut children = BTreeMap::<u64, Vec<_>>::new();
        for (router, span) in spans {
            children
                .entry(span.parent.unwrap_or_default().span)
                .or_default()
                .push((router, span));
        }
        let mut spans = children.remove(&0).unwrap_or_default();
        let mut next = 0;
        while let Some(id) = spans.get(next).map(|(_, span)| span.id) {
            spans.extend(children.remove(&id).unwrap_or_default());
            next += 1;
        }
        let dropped = (total - spans.len()) as u64;
        (SpanTree { spans }, dropped)
    }

    /// The chain that ends in the last table change or, where no table changed, in the last adjacency change.
    fn critical_chain(&self) -> Vec<&(NodeId, Span)> {
        let last_of = |stages: &[Stage]| {
            self.spans
                .iter()
                .filter(|(_, span)| stages.contains(&span.stage()))
                .max_by_key(|(_, span)| span.end_ns)
        };
        let last = last_of(&[Stage::RoutesInstalled])
            .or_else(|| last_of(&[Stage::NeighborUp, Stage::NeighborDown, Stage::CostChanged]));
        // Parents come first, so one pass backwards finds them all.
        let mut chain: Vec<_> = last.into_iter().collect();
        for entry in self.spans.iter().rev() {
            if chain
                .last()
                .is_some_and(|(_, child)| child.parent.is_some_and(|parent| parent.span == entry.1.id))
            {
                chain.push(entry);
            }
        }
        chain.reverse();
        chain
    }

    /// Lists the spans whose parent is at another router: each stands for a message between the two.
    pub(super) fn flights(&self, injected: Time, network: &Network) -> Vec<Flight> {
        let span_ends: HashMap<u64, (NodeId, u64)> = self
            .spans
            .iter()
            .map(|(router, span)| (span.id, (*router, span.end_ns)))
            .collect();
        let since = |stamp: u64| millis(Duration::from_nanos(stamp).saturating_sub(injected));
        let flights = self.spans.iter().filter_map(|(to, span)| {
            let (from, sent) = span_ends.get(&span.parent?.span).filter(|(from, _)| from != to)?;
            let [from, to] = [from, to].map(|router| network.name(*router).into());
            Some(Flight {
                from,
                to,
                sent_ms: since(*sent.min(&span.start_ns)),
                arrived_ms: since(span.start_ns),
            })
        });
        flights.take(MAX_FLIGHTS).collect()
    }

    pub(super) fn critical_path(&self, injected: Time, network: &Network) -> (Vec<PathStep>, TimeSplit) {
        let [mut detection, mut flooding, mut waiting, mut computing] = [Duration::ZERO; 4];
        let mut reached = Duration::ZERO;
        let since = |stamp: u64| Duration::from_nanos(stamp.saturating_sub(nanos(injected)));
        let mut steps = Vec::new();
        for (router, span) in self.critical_chain() {
            let start = since(span.start_ns).max(reached);
            let gap = start - reached;
            let end = since(span.end_ns).max(start);
            let share = match span.stage() {
                Stage::NeighborUp
                | Stage::NeighborDown
                | Stage::CostChanged
                | Stage::PrefixesChanged
                | Stage::SettingsChanged
                | Stage::GracefulRestart => &mut detection,
                Stage::AdvertisementFlooded
                | Stage::VectorReceived
                | Stage::PacketReceived
                | Stage::UpdateReceived => &mut flooding,
                _ => &mut waiting,
            };
            *share += gap;
            computing += end - start;
            reached = end;
            let non_empty = |text: &String| (!text.is_empty()).then(|| text.clone());
            steps.push(PathStep {
                router: network.name(*router).into(),
                stage: span.stage,
                start_ms: millis(start),
                end_ms: millis(end),
                gap_ms: millis(gap),
                neighbor: non_empty(&span.neighbor),
                origin: non_empty(&span.origin),
                prefix: non_empty(&span.prefix),
                as_path: span.as_path.clone(),
            });
        }
        let [detection_ms, flooding_ms, waiting_ms, computing_ms] =
            [detection, flooding, waiting, computing].map(millis);
        (
            steps,
            TimeSplit {
                detection_ms,
                flooding_ms,
                waiting_ms,
                computing_ms,
            },
        )
    }
}

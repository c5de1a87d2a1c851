//! The next hops that the routers used for one destination, from the start of an event to its end.

use std::collections::BTreeMap;
use std::time::Duration;

use routefleet_topology::{Destination, NodeId};

use crate::reported::{LabState, RouteChange};
use crate::route::NextHops;

/// The route that a router uses for the destination: its own, or that of a prefix that covers it.
#[derive(Default)]
pub(super) struct LongestMatch {
    /// `None` without a route.
    pub(super) matched: Option<Destination>,
    pub(super) next_hops: NextHops,
}

/// The routers whose forwarding changes at one instant, each with its new route if that changed.
pub(super) type Updates = Vec<(NodeId, Option<LongestMatch>)>;

pub(super) struct History<'a> {
    /// Holds the tables after all the changes.
    lab: LabState<'a>,
    /// Each router's changes are in the order in which it made them.
    changes: Vec<RouteChange>,
    places_by_destination: BTreeMap<Destination, Vec<usize>>,
}

impl<'a> History<'a> {
    pub(super) fn new(lab: LabState<'a>, changes: Vec<RouteChange>) -> Self {
        let mut places_by_destination = BTreeMap::<Destination, Vec<usize>>::new();
        for (place, change) in changes.iter().enumerate() {
            places_by_destination
                .entry(change.destination)
                .or_default()
                .push(place);
        }
        History {
            lab,
            changes,
            places_by_destination,
        }
    }

    pub(super) fn has_changes_for(&self, destination: Destination) -> bool {
        let candidates = self.lab.with_covering_prefixes(destination);
        candidates
            .iter()
            .any(|candidate| self.places_by_destination.contains_key(candidate))
    }

    /// Undoes the changes in reverse order. Returns each node's next hops at the start, and the later updates by time.
    pub(super) fn rewind(
        &self,
        destination: Destination,
        start: Duration,
        end: Duration,
    ) -> (Vec<LongestMatch>, BTreeMap<Duration, Updates>) {
        let nodes = self.lab.network.ids();
        // For the destination and then each prefix that covers it, the next hops at each node.
        let mut routes: Vec<Vec<Option<NextHops>>> = Vec::new();
        let mut places = Vec::new();
        let candidates = self.lab.with_covering_prefixes(destination);
        for (rank, &candidate) in candidates.iter().enumerate() {
            let final_hops = |node| Some(self.lab.reported_by(node).route(candidate)?.next_hops.clone());
            routes.push(nodes.clone().map(final_hops).collect());
            places.extend(
                self.places_by_destination
                    .get(&candidate)
                    .into_iter()
                    .flatten()
                    .map(|place| (*place, rank)),
            );
        }
        places.sort();

        let mut updates = BTreeMap::<Duration, Updates>::new();
        for (place, rank) in places.into_iter().rev() {
            let change = &self.changes[place];
            let new = longest_match(&candidates, &routes, change.router);
            routes[rank][change.router.index()].clone_from(&change.old_next_hops);
            updates
                .entry(change.at.clamp(start, end))
                .or_default()
                .push((change.router, Some(new)));
        }
        for at_one_time in updates.values_mut() {
            at_one_time.reverse();
        }
        (
            nodes
                .map(|node| longest_match(&candidates, &routes, node))
                .collect(),
            updates,
        )
    }
}

/// A packet that ends at a router because that holds a covering prefix has not arrived, so it counts as dropped.
fn longest_match(candidates: &[Destination], routes: &[Vec<Option<NextHops>>], node: NodeId) -> LongestMatch {
    let found = routes
        .iter()
        .enumerate()
        .find_map(|(rank, at_nodes)| Some((rank, at_nodes[node.index()].as_ref()?)));
    match found {
        Some((rank, next_hops)) if rank == 0 || next_hops[..] != [node] => LongestMatch {
            matched: Some(candidates[rank]),
            next_hops: next_hops.clone(),
        },
        _ => LongestMatch::default(),
    }
}

//! Tells whether a router is at rest, in a lab whose right tables nobody knows.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use routefleet_proto as pb;
use routefleet_routing::Time;

#[derive(Default)]
pub(super) struct RestWatch {
    /// The longest that the router's protocols hold a change back.
    time_to_rest: Duration,
    last_digest: u64,
    last_change: Time,
}

impl RestWatch {
    /// Until `start_ends`, the router counts as changing.
    pub(super) fn new(start_ends: Time, time_to_rest: Duration) -> Self {
        RestWatch {
            time_to_rest,
            last_change: start_ends,
            ..RestWatch::default()
        }
    }

    pub(super) fn note_change(&mut self, at: Time) {
        self.last_change = self.last_change.max(at);
    }

    /// The protocols' state is seen only now and then, so a change counts from when it is seen.
    pub(super) fn note_state(&mut self, now: Time, neighbors: &[pb::Neighbor], database_digest: u64) {
        let mut hasher = DefaultHasher::new();
        database_digest.hash(&mut hasher);
        for neighbor in neighbors
            .iter()
            .filter(|neighbor| neighbor.state() == pb::NeighborState::Up)
        {
            (
                &neighbor.name,
                &neighbor.interface,
                &neighbor.ospf_state,
                neighbor.prefixes_received,
            )
                .hash(&mut hasher);
        }
        if std::mem::replace(&mut self.last_digest, hasher.finish()) != hasher.finish() {
            self.note_change(now);
        }
    }

    /// `time_for_neighbors` is how long a missing neighbour may still take to appear.
    pub(super) fn is_at_rest(&self, now: Time, time_for_neighbors: Duration) -> bool {
        self.last_change + self.time_to_rest.max(time_for_neighbors) <= now
    }
}

//! Remembers which event last changed each route.

use routefleet_topology::Destination;
use routefleet_topology::NodeId;
use routefleet_verify::{ByDestination, RouteChange};

#[derive(Clone, Copy)]
pub(crate) enum LastChange {
    /// The id is kept short, since a lab has millions of routes.
    ByEvent(u32),
    /// No event was open, as when a lossy link brings an adjacency down.
    BetweenEvents,
}

/// By router. The changes of the lab's start are not kept, since they touch every route.
#[derive(Default)]
pub(super) struct LastChanges(Vec<ByDestination<LastChange>>);

impl LastChanges {
    pub(super) fn note(&mut self, changes: &[RouteChange], event: Option<u64>) {
        let cause = match event {
            Some(0) => return,
            Some(id) => LastChange::ByEvent(id.try_into().unwrap_or(u32::MAX)),
            None => LastChange::BetweenEvents,
        };
        for change in changes {
            if self.0.len() <= change.router.index() {
                self.0
                    .resize_with(change.router.index() + 1, ByDestination::default);
            }
            self.0[change.router.index()].replace(change.destination, Some(cause));
        }
    }

    pub(super) fn get(&self, router: NodeId, destination: Destination) -> Option<LastChange> {
        self.0.get(router.index())?.get(destination).copied()
    }
}

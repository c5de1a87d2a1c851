//! One copy of each BGP route. All the customers of a provider report the same.

use std::sync::Arc;

use foldhash::HashSet;

use crate::route::Route;

/// Routes that no router has any more are pruned only when there are at least this many.
const MIN_ROUTES_TO_PRUNE: usize = 1024;

#[derive(PartialEq, Eq, Hash)]
pub struct RouteWithPath {
    pub(crate) route: Route,
    pub(crate) as_path: Arc<[u32]>,
}

#[derive(Default)]
pub struct SharedRoutes {
    known: HashSet<Arc<RouteWithPath>>,
    count_after_pruning: usize,
}

impl SharedRoutes {
    pub fn share(&mut self, route: Route, as_path: &[u32]) -> Arc<RouteWithPath> {
        let new = RouteWithPath {
            route,
            as_path: as_path.into(),
        };
        if let Some(known) = self.known.get(&new) {
            return known.clone();
        }
        if self.known.len() >= MIN_ROUTES_TO_PRUNE.max(self.count_after_pruning * 2) {
            self.known.retain(|known| Arc::strong_count(known) > 1);
            self.count_after_pruning = self.known.len();
        }
        let new = Arc::new(new);
        self.known.insert(new.clone());
        new
    }
}

//! Dijkstra's algorithm, keeping every equal-cost first hop.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::names::NameId;
use crate::table::{NextHops, Route};
use crate::units::Cost;

/// The routes from this router to each of `count` names. `links` gives the usable links that leave a name.
pub(crate) fn shortest_paths<L>(count: usize, links: impl Fn(NameId) -> L) -> Vec<Option<Route>>
where
    L: Iterator<Item = (NameId, Cost)>,
{
    let mut routes: Vec<Option<Route>> = vec![None; count];
    let mut frontier = BinaryHeap::from([Reverse((Cost::ZERO, NameId::OWN))]);
    while let Some(Reverse((distance, from))) = frontier.pop() {
        // Costs are positive, so all the first hops of `from` are known by the time it is nearest.
        let inherited: Option<NextHops> = match &routes[from.index()] {
            Some(route) if route.cost < distance => continue,
            route => route.as_ref().map(|route| route.next_hops.clone()),
        };
        for (to, cost) in links(from).filter(|(to, _)| *to != NameId::OWN) {
            if Route::consider(
                &mut routes[to.index()],
                distance + cost,
                inherited.as_deref().unwrap_or(&[to]),
            ) {
                frontier.push(Reverse((distance + cost, to)));
            }
        }
    }
    routes
}

//! Which of the routes that a router is offered is best, by RFC 4271 (9.1.2.2) and RFC 4456 (9).
//!
//! Every route of a lab has the origin IGP, so that step is left out.

use std::cmp::Reverse;

use routefleet_topology::{Cost, NodeId};

use super::igp::Igp;
use super::route::BgpRoute;
use super::sessions::Sessions;

pub(super) fn best<'a>(
    router: NodeId,
    offers: &'a [BgpRoute],
    igp: &Igp,
    sessions: &Sessions,
) -> Option<&'a BgpRoute> {
    let rank = |route: &BgpRoute| (Reverse(route.local_pref), route.as_path.length());
    let top_rank = offers.iter().map(rank).min()?;
    let finalists = || offers.iter().filter(|route| rank(route) == top_rank);
    let has_higher_med_than_another = |route: &BgpRoute| {
        let med = route.med.unwrap_or(0);
        let is_from_same_as =
            |other: &BgpRoute| other.as_path.numbers().next() == route.as_path.numbers().next();
        med > 0 && finalists().any(|other| is_from_same_as(other) && other.med.unwrap_or(0) < med)
    };
    finalists()
        .filter(|route| !has_higher_med_than_another(route))
        .min_by_key(|route| {
            let igp_cost = if route.is_from_ibgp() {
                igp.cost(router, route.exit)
            } else {
                Some(Cost::ZERO)
            };
            // The exit is the neighbour or, if the route was reflected, its originator.
            let identifier = sessions.of(route.exit).id;
            (
                route.is_from_ibgp(),
                igp_cost,
                identifier,
                route.reflected_by.len(),
                route.neighbor_address,
            )
        })
}

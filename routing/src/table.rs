//! The routing table, and the record of which rows changed.

use routefleet_proto as pb;
use smallvec::SmallVec;

use crate::names::{NameId, Names};
use crate::units::Cost;

/// Distinct neighbours, sorted by number.
pub(crate) type NextHops = SmallVec<[NameId; 4]>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Route {
    pub(crate) cost: Cost,
    pub(crate) next_hops: NextHops,
}

impl Route {
    /// Takes another way to the same place into account. Returns whether it was strictly cheaper.
    pub(crate) fn consider(best: &mut Option<Route>, cost: Cost, next_hops: &[NameId]) -> bool {
        match best {
            Some(route) if route.cost < cost => false,
            Some(route) if route.cost == cost => {
                for hop in next_hops {
                    if let Err(place) = route.next_hops.binary_search(hop) {
                        route.next_hops.insert(place, *hop);
                    }
                }
                false
            }
            _ => {
                *best = Some(Route { cost, next_hops: NextHops::from_slice(next_hops) });
                true
            }
        }
    }
}

#[derive(Default)]
pub(crate) struct Table {
    routes: Vec<Option<Route>>,
    changed: Vec<NameId>,
}

impl Table {
    pub(crate) fn get(&self, destination: NameId) -> Option<&Route> {
        self.routes.get(destination.index())?.as_ref()
    }

    pub(crate) fn set(&mut self, destination: NameId, route: Option<Route>) {
        if self.get(destination) != route.as_ref() {
            *destination.slot(&mut self.routes) = route;
            self.changed.push(destination);
        }
    }

    /// Every destination and next hop.
    pub(crate) fn names(&self) -> impl Iterator<Item = NameId> {
        let rows = (0..).map(NameId).zip(&self.routes).filter_map(|(id, route)| Some((id, route.as_ref()?)));
        rows.flat_map(|(destination, route)| route.next_hops.iter().copied().chain([destination]))
    }

    pub(crate) fn unreported_changes(&self) -> usize {
        self.changed.len()
    }

    /// Makes the next [`Table::take_changes`] give every row.
    pub(crate) fn mark_all_changed(&mut self) {
        self.changed =
            (0..self.routes.len() as u32).map(NameId).filter(|id| self.get(*id).is_some()).collect();
    }

    pub(crate) fn take_changes(&mut self, at_ns: u64) -> Option<pb::RouteChanges> {
        if self.changed.is_empty() {
            return None;
        }
        let mut changes = pb::RouteChanges { at_ns, ..Default::default() };
        for destination in std::mem::take(&mut self.changed) {
            let (cost, hops) =
                self.get(destination).map_or((0, &[][..]), |route| (route.cost.0, &route.next_hops));
            changes.destinations.push(destination.0);
            changes.costs_milli.push(cost);
            changes.next_hop_counts.push(hops.len() as u32);
            changes.next_hops.extend(hops.iter().map(|hop| hop.0));
        }
        Some(changes)
    }

    pub(crate) fn view(&self, names: &Names) -> pb::Table {
        let rows = names.ids().filter_map(|id| {
            let route = self.get(id)?;
            let mut next_hops: Vec<String> =
                route.next_hops.iter().map(|hop| names.text(*hop).into()).collect();
            next_hops.sort();
            Some((names.text(id).into(), pb::Route { cost: route.cost.units(), next_hops }))
        });
        pb::Table { routes: rows.collect() }
    }
}

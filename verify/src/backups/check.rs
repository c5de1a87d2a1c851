//! Compares the backups that the routers have reported with the best that they could have.

use std::collections::{BTreeMap, BTreeSet};

use routefleet_topology::ospf::AreaId;
use routefleet_topology::{Cost, Destination, Metric, NodeId, RouterKind};

use super::graph::{AreaGraph, area_graphs, drained_cost};
use super::lost_neighbor::{FollowedTree, LostNeighbor, Quality};
use crate::oracle::Oracle;
use crate::protection::{Backup, NeighborBackups, Way};
use crate::reported::LabState;

struct Judge<'a> {
    lab: LabState<'a>,
    oracle: &'a dyn Oracle,
    graphs: BTreeMap<AreaId, AreaGraph>,
    can_steer: bool,
}

fn describe(quality: Option<Quality>) -> String {
    let Some(quality) = quality else {
        return "no backup".into();
    };
    let kind = if quality.is_steered {
        "a steered backup"
    } else {
        "an alternate"
    };
    let protected = if quality.protects_only_link {
        "link"
    } else {
        "node"
    };
    format!(
        "{kind} of cost {} with {protected} protection",
        Cost(quality.cost)
    )
}

impl Judge<'_> {
    /// What is wrong with the backup for one next hop of one route, if anything.
    fn check_route(
        &self,
        router: NodeId,
        destination: Destination,
        loss: &LostNeighbor,
        detours: &FollowedTree,
        found: Option<Backup>,
    ) -> Option<String> {
        let mut exits = self.oracle.area_exits(router, destination, self.lab.network);
        exits.retain(|exit| exit.router != router);
        let alternates = loss.alternates(&exits, drained_cost(self.lab));
        let best_detour = loss.best_detour(&exits).filter(|_| self.can_steer);
        let best = alternates
            .iter()
            .map(|(_, quality)| *quality)
            .chain(best_detour)
            .min();
        let Some(found) = found else {
            return best
                .is_some()
                .then(|| format!("has no backup, expected {}", describe(best)));
        };
        let quality = match found.way {
            Way::Alternate(neighbor) => alternates
                .iter()
                .filter(|(other, _)| *other == neighbor)
                .map(|(_, quality)| *quality)
                .min(),
            Way::Detour(place) => detours.quality_of_detour(place, &exits),
        };
        let Some(quality) = quality else {
            return Some(format!(
                "has a backup that does not work, expected {}",
                describe(best)
            ));
        };
        if Some(quality) != best {
            return Some(format!(
                "has {}, expected {}",
                describe(Some(quality)),
                describe(best)
            ));
        }
        (found.protects_node == quality.protects_only_link)
            .then(|| format!("misstates its protection: it is {}", describe(best)))
    }

    /// A steered packet may meet the failure on its way to any router, so each needs the best detour.
    fn first_wrong_detour(
        &self,
        router: NodeId,
        loss: &LostNeighbor,
        reported: &NeighborBackups,
        detours: &FollowedTree,
    ) -> Option<NodeId> {
        let mut first_places = BTreeMap::new();
        for (place, (to, _)) in reported.detours.hops().iter().enumerate() {
            first_places.entry(*to).or_insert(place);
        }
        self.lab.network.ids().filter(|to| *to != router).find(|to| {
            let best = loss.best_path_to(*to).filter(|_| self.can_steer);
            match first_places.get(to) {
                Some(place) => best.is_none() || detours.path_to(*place) != best,
                None => best.is_some(),
            }
        })
    }

    fn check_neighbor(&self, router: NodeId, neighbor: NodeId) -> Vec<String> {
        let network = self.lab.network;
        let state = self.lab.reported_by(router);
        let none = NeighborBackups::default();
        let reported = state.backups.by_neighbor.get(&neighbor).unwrap_or(&none);
        let loss = LostNeighbor::new(&self.graphs, router, neighbor);
        let detours = loss.follow(&reported.detours);
        let mut problems = Vec::new();
        for destination in network.destinations() {
            let found = reported.routes.get(&destination).copied();
            let problem = if state
                .route(destination)
                .is_some_and(|route| route.next_hops.contains(&neighbor))
            {
                self.check_route(router, destination, &loss, &detours, found)
            } else {
                found.map(|_| "has a backup, but no such next hop".into())
            };
            problems.extend(problem.map(|problem| (network.destination_name(destination), problem)));
        }
        if let Some(to) = self.first_wrong_detour(router, &loss, reported, &detours) {
            problems.push((
                network.name(to).into(),
                "has not the best detour for steered packets".into(),
            ));
        }
        let [router, neighbor] = [router, neighbor].map(|node| network.name(node));
        let lines = problems
            .into_iter()
            .map(|(to, problem)| format!("{router} to {to} without {neighbor}: {problem}"));
        lines.collect()
    }

    fn check_router(&self, router: NodeId) -> Vec<String> {
        let network = self.lab.network;
        let name = network.name(router);
        let state = self.lab.reported_by(router);
        let hops = self.graphs.values().flat_map(|graph| graph.hops_from(router));
        let neighbors: BTreeSet<NodeId> = hops.map(|hop| hop.to).collect();
        let mut problems: Vec<String> = neighbors
            .iter()
            .flat_map(|neighbor| self.check_neighbor(router, *neighbor))
            .collect();
        for other in state
            .backups
            .by_neighbor
            .keys()
            .filter(|other| !neighbors.contains(other))
        {
            problems.push(format!(
                "{name} has backups for {}, which is not its neighbour",
                network.name(*other)
            ));
        }
        if let Some(part) = &state.backups.unreadable {
            problems.push(format!(
                "{name} has a backup with `{part}`, which is not in the lab"
            ));
        }
        if !state.steering.routes.is_empty() {
            problems.push(format!("{name} still steers packets past its table"));
        }
        problems
    }
}

/// Describes each backup that is missing, does not work, or is not the best. The routes themselves have to be right.
/// FRR and BIRD are given no fast reroute.
pub fn wrong_backups<'a>(
    lab: LabState<'a>,
    oracle: &'a dyn Oracle,
    metric: Metric,
) -> impl Iterator<Item = String> {
    let network = lab.network;
    let judge = Judge {
        lab,
        oracle,
        graphs: area_graphs(lab, metric),
        can_steer: !network.runtime().forwards_in_kernel,
    };
    let built_in = network
        .running()
        .filter(|router| network.node(*router).kind == RouterKind::Routefleet);
    built_in.flat_map(move |router| judge.check_router(router))
}

//! Tracks incrementally whether the packets for one destination can loop or be dropped, as next hops change.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use routefleet_topology::{Destination, NodeId};

use crate::paths::Paths;
use crate::route::NextHops;

/// What can happen to a packet from one router, on any of its equal-cost paths. Both flags can be true at once.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Harm {
    pub(super) may_loop: bool,
    pub(super) may_vanish: bool,
}

impl Harm {
    fn add(&mut self, downstream: Harm) {
        self.may_loop |= downstream.may_loop;
        self.may_vanish |= downstream.may_vanish;
    }
}

#[derive(Clone, Default)]
struct RouterForwarding {
    /// The router's next hops that its packets can actually reach.
    next_hops: NextHops,
    /// The router has no route, or one of its next hops is over a dead link.
    drops: bool,
    harm: Harm,
    is_on_loop: bool,
    /// During `update`: the number of next hops whose `harm` is not yet known. `None` once this router's is known.
    unresolved: Option<usize>,
}

pub(super) struct Forwarding<'a> {
    paths: &'a Paths<'a>,
    destination: Destination,
    routers: Vec<RouterForwarding>,
    /// Routers whose harm may have changed since the last `update`.
    changed: Vec<NodeId>,
    /// For some routers, those that have steered packets to them without being their neighbours.
    steered_from: BTreeMap<NodeId, BTreeSet<NodeId>>,
}

impl<'a> Forwarding<'a> {
    /// No router forwards or drops anything until its route is set.
    pub(super) fn new(paths: &'a Paths<'a>, destination: Destination, nodes: usize) -> Self {
        Forwarding {
            paths,
            destination,
            routers: vec![RouterForwarding::default(); nodes],
            changed: Vec::new(),
            steered_from: BTreeMap::new(),
        }
    }

    pub(super) fn harm(&self, router: NodeId) -> Harm {
        self.routers[router.index()].harm
    }

    pub(super) fn drops(&self, router: NodeId) -> bool {
        self.routers[router.index()].drops
    }

    pub(super) fn is_on_loop(&self, router: NodeId) -> bool {
        self.routers[router.index()].is_on_loop
    }

    /// Sets a router's next hops. `uses_dead_link` says that it sends to one of them over a dead link, although a
    /// parallel link works.
    pub(super) fn set_route(&mut self, router: NodeId, next_hops: &[NodeId], uses_dead_link: bool) {
        let working: NextHops = next_hops
            .iter()
            .copied()
            .filter(|hop| self.paths.passes(router, *hop))
            .collect();
        let holds_prefix = next_hops == [router];
        let drops =
            !holds_prefix && (next_hops.is_empty() || working.len() < next_hops.len() || uses_dead_link);
        self.set_onward(router, working, drops);
    }

    /// Like `set_route`, with the routers that look the packets up next, which may be far away.
    pub(super) fn set_rerouted(&mut self, router: NodeId, next_routers: NextHops, drops: bool) {
        for &next in &next_routers {
            if !self.paths.neighbors(next).any(|neighbor| neighbor == router) {
                self.steered_from.entry(next).or_default().insert(router);
            }
        }
        self.set_onward(router, next_routers, drops);
    }

    fn set_onward(&mut self, router: NodeId, working: NextHops, drops: bool) {
        if self.destination == router.into() {
            return;
        }
        // Most changes only remove a next hop. That cannot create a loop, so the remaining next hops show whether this
        // router's harm changes.
        let old = &self.routers[router.index()];
        let gains_next_hop = working.iter().any(|hop| !old.next_hops.contains(hop));
        let may_vanish = drops || working.iter().any(|hop| self.harm(*hop).may_vanish);
        if gains_next_hop || old.harm.may_loop || old.harm.may_vanish != may_vanish {
            self.changed.push(router);
        }
        self.routers[router.index()].next_hops = working;
        self.routers[router.index()].drops = drops;
    }

    /// The routers that send their packets to a router.
    fn upstream_of(&self, router: NodeId) -> NextHops {
        let far_away = self.steered_from.get(&router).into_iter().flatten().copied();
        self.paths
            .neighbors(router)
            .chain(far_away)
            .filter(|neighbor| self.routers[neighbor.index()].next_hops.contains(&router))
            .collect()
    }

    /// Propagates the routes set since the last call. Returns the routers whose harm may have changed.
    pub(super) fn update(&mut self) -> Vec<NodeId> {
        let affected = self.take_affected();
        self.resolve_from_downstream(&affected);
        // A router that is still unresolved is on a forwarding loop, or upstream of one.
        let looping: Vec<NodeId> = affected
            .iter()
            .copied()
            .filter(|router| self.routers[router.index()].unresolved.is_some())
            .collect();
        if !looping.is_empty() {
            self.resolve_loops(&looping);
        }
        affected
    }

    /// Returns the changed routers and all routers upstream of them, and marks each as unresolved.
    fn take_affected(&mut self) -> Vec<NodeId> {
        let mut affected = Vec::new();
        while let Some(router) = self.changed.pop() {
            let entry = &mut self.routers[router.index()];
            let is_first_visit = entry.unresolved.is_none();
            entry.unresolved = Some(0);
            if is_first_visit {
                affected.push(router);
                self.changed.extend(self.upstream_of(router));
            }
        }
        affected
    }

    /// Propagates harm upstream in topological order: a router is resolved once all its next hops are.
    fn resolve_from_downstream(&mut self, affected: &[NodeId]) {
        let mut ready = Vec::new();
        for &router in affected {
            let mut harm = Harm {
                may_loop: false,
                may_vanish: self.drops(router),
            };
            let mut unresolved = 0;
            for hop in &self.routers[router.index()].next_hops {
                match self.routers[hop.index()].unresolved {
                    Some(_) => unresolved += 1,
                    None => harm.add(self.harm(*hop)),
                }
            }
            let entry = &mut self.routers[router.index()];
            entry.harm = harm;
            entry.is_on_loop = false;
            entry.unresolved = Some(unresolved);
            if unresolved == 0 {
                ready.push(router);
            }
        }
        while let Some(router) = ready.pop() {
            self.routers[router.index()].unresolved = None;
            let harm = self.harm(router);
            for sender in self.upstream_of(router) {
                let entry = &mut self.routers[sender.index()];
                entry.harm.add(harm);
                entry.unresolved = entry.unresolved.map(|count| count - 1);
                if entry.unresolved == Some(0) {
                    ready.push(sender);
                }
            }
        }
    }

    /// Resolves the routers that are on a loop or upstream of one.
    fn resolve_loops(&mut self, looping: &[NodeId]) {
        let mut graph = DiGraphMap::<NodeId, ()>::new();
        for &router in looping {
            let entry = &mut self.routers[router.index()];
            entry.unresolved = None;
            entry.harm.may_loop = true;
            graph.extend(entry.next_hops.iter().map(|hop| (router, *hop)));
        }
        for router in kosaraju_scc(&graph)
            .into_iter()
            .filter(|component| component.len() > 1)
            .flatten()
        {
            self.routers[router.index()].is_on_loop = true;
        }

        let mut vanishing: BTreeSet<NodeId> = looping
            .iter()
            .copied()
            .filter(|router| self.harm(*router).may_vanish)
            .collect();
        while let Some(router) = vanishing.pop_first() {
            for sender in self.upstream_of(router) {
                if !self.harm(sender).may_vanish {
                    self.routers[sender.index()].harm.may_vanish = true;
                    vanishing.insert(sender);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {

    use routefleet_topology::Network;
    use routefleet_topology::generate::Shape;

    use super::*;
    use crate::reported::LabState;

    const ROUTERS: usize = 7;

    /// The routers that a packet can be at after leaving `source`.
    fn downstream(tables: &[NextHops], source: NodeId) -> BTreeSet<NodeId> {
        let mut reached = BTreeSet::new();
        let mut frontier = vec![source];
        while let Some(router) = frontier.pop() {
            frontier.extend(tables[router.index()].iter().filter(|hop| reached.insert(**hop)));
        }
        reached
    }

    #[test]
    fn updates_agree_with_following_every_path_afresh() {
        let lab = Shape::FullMesh {
            routers: ROUTERS as u32,
        }
        .generate(1..=1, 0)
        .unwrap();
        let network = Network::new(&lab);
        let lab = LabState {
            network: &network,
            starting_network: None,
            reported: &[],
        };
        let wiring = crate::Wiring::new(lab);
        let paths = Paths::new(lab, &wiring);
        let destination = NodeId(0);
        let sources: Vec<NodeId> = network.ids().skip(1).collect();

        let mut forwarding = Forwarding::new(&paths, destination.into(), ROUTERS);
        let mut tables = vec![NextHops::new(); ROUTERS];
        let mut random = fastrand::Rng::with_seed(1);
        let mut changing = sources.clone();
        for _ in 0..5000 {
            for router in changing {
                let others = network.ids().filter(|other| *other != router);
                tables[router.index()] = others.filter(|_| random.u8(..4) == 0).collect();
                forwarding.set_route(router, &tables[router.index()], false);
            }
            forwarding.update();
            for &source in &sources {
                let is_on_loop = |router: &NodeId| downstream(&tables, *router).contains(router);
                let drops = |router: &NodeId| *router != destination && tables[router.index()].is_empty();
                let mut reached = downstream(&tables, source);
                reached.insert(source);
                assert_eq!(forwarding.is_on_loop(source), is_on_loop(&source), "{tables:?}");
                assert_eq!(
                    forwarding.harm(source).may_loop,
                    reached.iter().any(is_on_loop),
                    "{tables:?}"
                );
                assert_eq!(
                    forwarding.harm(source).may_vanish,
                    reached.iter().any(drops),
                    "{tables:?}"
                );
            }
            let count = random.usize(1..=3);
            changing = random.choose_multiple(sources.iter().copied(), count);
        }
    }
}

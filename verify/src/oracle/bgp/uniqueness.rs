//! Whether a lab's policy has exactly one stable state, which BGP reaches whatever the order of its messages.
//!
//! That is hard to decide in general. The conditions here are sufficient: a lab that meets them has one stable state,
//! and one that does not may still have.
//!
//! Between ASes, several stable states and oscillation both take a dispute: a circle of ASes, each of which may prefer a
//! route that depends on the next. A circle in which every AS goes by path length cannot be one, since paths only grow
//! along it. So there has to be a circle in which some AS overrules another route by its local preference.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, EdgeRef};
use routefleet_topology::bgp::{Direction, Relation, Rule};
use routefleet_topology::{Network, NodeId};

use super::offer::{is_provider_or_peer, usual_local_pref};
use super::sessions::{Session, SessionKind, Sessions};

/// The most pairs of sessions that are looked at in the search for a dispute. A larger lab is not searched.
const MAX_SEARCH: usize = 2_000_000;

fn rules_of<'a>(
    network: &'a Network,
    router: NodeId,
    session: &Session,
) -> impl Iterator<Item = &'a Rule> + use<'a> {
    let import = network.rules(router, Direction::From, session.neighbor);
    import.chain(network.rules(session.neighbor, Direction::To, router))
}

pub(super) fn has_one_stable_state(network: &Network, sessions: &Sessions) -> bool {
    let first_of_their_as = network
        .routers()
        .filter(|router| network.routers_in_as_of(*router).next() == Some(*router));
    let mut members = first_of_their_as.map(|first| network.routers_in_as_of(first).collect::<Vec<_>>());
    members.all(|routers| acts_as_one(network, sessions, &routers))
        && (has_only_usual_policy(network, sessions) || !may_have_dispute(network, sessions))
}

/// Whether the routers of an AS come to the same choices, whatever the order in which they hear of the same routes.
/// Reflectors that hide routes, and MEDs that overrule IGP costs, can prevent that (RFC 3345).
fn acts_as_one(network: &Network, sessions: &Sessions, routers: &[NodeId]) -> bool {
    if routers.len() == 1 {
        return true;
    }
    let mut has_meds = false;
    let mut has_router_with_several_ases = false;
    for &router in routers {
        let mut neighbor_ases = BTreeSet::new();
        for session in &sessions.of(router).sessions {
            if let SessionKind::External(_) = session.kind {
                neighbor_ases.insert(sessions.of(session.neighbor).as_number);
                has_meds |= rules_of(network, router, session).any(|rule| rule.med.is_some());
            } else if session.has_rules {
                return false;
            }
        }
        has_router_with_several_ases |= neighbor_ases.len() > 1;
    }
    let (reflectors, others): (Vec<NodeId>, Vec<NodeId>) = routers
        .iter()
        .partition(|router| network.is_route_reflector(**router));
    if reflectors.is_empty() {
        return !(has_meds && has_router_with_several_ases);
    }
    let hears_every_router_itself = |reflector: &NodeId| {
        others
            .iter()
            .all(|other| network.reflects_for(*reflector, *other))
            && reflectors
                .iter()
                .all(|other| !network.reflects_for(*reflector, *other))
    };
    !has_meds && reflectors.iter().all(hears_every_router_itself)
}

/// Under the usual policy, and under none, a route never becomes more preferred as it travels.
pub(super) fn has_only_usual_policy(network: &Network, sessions: &Sessions) -> bool {
    let mut has_relations = false;
    let mut has_links_without = false;
    for router in network.running() {
        for session in &sessions.of(router).sessions {
            let SessionKind::External(relation) = session.kind else {
                continue;
            };
            has_relations |= relation != Relation::None;
            has_links_without |= relation == Relation::None;
            let sets_local_pref =
                session.has_rules && rules_of(network, router, session).any(|rule| rule.local_pref.is_some());
            if sets_local_pref || sessions.of(router).leaks {
                return false;
            }
        }
    }
    !(has_relations && has_links_without)
}

/// The routes that enter one AS from another with one local preference.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Inflow {
    from: u32,
    into: u32,
    local_pref: u32,
    is_from_provider_or_peer: bool,
    /// The sender passes on the routes of its own providers and peers.
    includes_transit: bool,
}

impl Inflow {
    /// Whether a route that came by this inflow may go on by `next`.
    fn may_feed(&self, next: &Inflow) -> bool {
        next.into != self.from && (next.includes_transit || !self.is_from_provider_or_peer)
    }
}

/// The local preferences that the routes of a session may get.
fn local_prefs(network: &Network, router: NodeId, neighbor: NodeId, usual: u32) -> Vec<u32> {
    let mut local_prefs = Vec::new();
    for rule in network.rules(router, Direction::From, neighbor) {
        if !rule.reject {
            local_prefs.push(rule.local_pref.unwrap_or(usual));
        }
        if rule.prefix.or(rule.within).is_none() && rule.as_in_path.is_none() && rule.community.is_none() {
            return local_prefs;
        }
    }
    local_prefs.push(usual);
    local_prefs
}

fn inflows(network: &Network, sessions: &Sessions) -> BTreeSet<Inflow> {
    let mut inflows = BTreeSet::new();
    for router in network.running() {
        for session in &sessions.of(router).sessions {
            let SessionKind::External(neighbor_is) = session.kind else {
                continue;
            };
            let neighbor = sessions.of(session.neighbor);
            for local_pref in local_prefs(network, router, session.neighbor, usual_local_pref(neighbor_is)) {
                inflows.insert(Inflow {
                    from: neighbor.as_number,
                    into: sessions.of(router).as_number,
                    local_pref,
                    is_from_provider_or_peer: is_provider_or_peer(neighbor_is),
                    includes_transit: neighbor.leaks || !is_provider_or_peer(neighbor_is.reversed()),
                });
            }
        }
    }
    inflows
}

/// The inflows, with an arc from each to those that it can change. An arc is marked if it does so by overruling another
/// route with its local preference. `None` if there are too many to look at.
fn dependencies(inflows: &[Inflow]) -> Option<DiGraph<Inflow, bool>> {
    let mut graph = DiGraph::new();
    let mut entering = BTreeMap::<u32, Vec<NodeIndex>>::new();
    let mut leaving = BTreeMap::<u32, Vec<NodeIndex>>::new();
    for inflow in inflows {
        let index = graph.add_node(*inflow);
        entering.entry(inflow.into).or_default().push(index);
        leaving.entry(inflow.from).or_default().push(index);
    }
    let pairs = leaving
        .iter()
        .map(|(as_number, leaving)| leaving.len() * entering.get(as_number).map_or(0, Vec::len));
    if pairs.sum::<usize>() > MAX_SEARCH {
        return None;
    }
    for (as_number, leaving) in leaving {
        let entering = entering.remove(&as_number).unwrap_or_default();
        for next in leaving {
            let feeding = entering
                .iter()
                .filter(|inflow| graph[**inflow].may_feed(&graph[next]));
            let Some(lowest) = feeding.map(|inflow| graph[*inflow].local_pref).min() else {
                continue;
            };
            // A route changes what is sent on if it can displace one that would be sent.
            for &inflow in &entering {
                if graph[inflow].local_pref >= lowest {
                    graph.add_edge(inflow, next, graph[inflow].local_pref > lowest);
                }
            }
        }
    }
    Some(graph)
}

fn has_overruling_circle(graph: &DiGraph<Inflow, bool>) -> bool {
    let mut component_of = vec![0; graph.node_count()];
    for (component, inflows) in kosaraju_scc(graph).into_iter().enumerate() {
        for inflow in inflows {
            component_of[inflow.index()] = component;
        }
    }
    let mut arcs = graph.edge_references();
    arcs.any(|arc| *arc.weight() && component_of[arc.source().index()] == component_of[arc.target().index()])
}

/// The sets of ASes that announce one destination together.
fn origin_sets(network: &Network) -> BTreeSet<BTreeSet<u32>> {
    let ases_of = |routers: Vec<NodeId>| {
        routers
            .into_iter()
            .filter_map(|router| network.as_number(router))
            .collect()
    };
    let prefixes = network.prefixes();
    let holders = prefixes
        .ids()
        .map(|id| prefixes.holders(id).map(|(holder, _)| holder).collect());
    let owners = network
        .ids()
        .filter(|node| network.is_announced(*node))
        .map(|node| {
            let attached = network.links_of(node).map(|(_, wire)| wire.far_end(node));
            attached.filter(|_| network.is_host(node)).chain([node]).collect()
        });
    holders.chain(owners).map(ases_of).collect()
}

/// The inflows that the routes of these ASes can take.
fn inflows_reached(graph: &DiGraph<Inflow, bool>, origins: &BTreeSet<u32>) -> Vec<Inflow> {
    let is_used = |inflow: &Inflow| origins.len() > 1 || !origins.contains(&inflow.into);
    let flows = graph.filter_map(
        |_, inflow| is_used(inflow).then_some(*inflow),
        |arc, _| {
            let (inflow, next) = graph.edge_endpoints(arc)?;
            graph[inflow].may_feed(&graph[next]).then_some(())
        },
    );
    let mut search = Dfs::empty(&flows);
    search.stack = flows
        .node_indices()
        .filter(|inflow| origins.contains(&flows[*inflow].from))
        .collect();
    std::iter::from_fn(|| search.next(&flows))
        .map(|inflow| flows[inflow])
        .collect()
}

fn may_have_dispute(network: &Network, sessions: &Sessions) -> bool {
    let Some(graph) = dependencies(&Vec::from_iter(inflows(network, sessions))) else {
        return true;
    };
    if !has_overruling_circle(&graph) {
        return false;
    }
    // The routes to the lab's destinations may never get into the circle.
    let origin_sets = origin_sets(network);
    origin_sets.len() * graph.edge_count() > MAX_SEARCH
        || origin_sets.iter().any(|origins| {
            dependencies(&inflows_reached(&graph, origins)).is_none_or(|graph| has_overruling_circle(&graph))
        })
}

//! The step `why`.

use routefleet_proto as pb;
use routefleet_topology::step::{Pair, Subject};
use routefleet_topology::{Cost, Destination, Ipv4Net, Network, NodeId, Target};
use routefleet_verify::explain::{self, Ending, Hop, Walk};
use routefleet_verify::stability;

use super::inspect::inspect_each;
use super::probe::{LaunchError, cost_to_first_router, first_router, routers_would_deliver, target_of};
use super::state::State;
use super::waiting::Session;
use crate::events::LastChange;
use crate::fleet::Fleet;

const MAX_ALTERNATIVES: usize = 10;

/// Where a packet is first looked up, and what it is looked up by.
#[derive(Clone, Copy)]
struct Question {
    source: NodeId,
    first_router: NodeId,
    target: Target,
}

impl Question {
    fn new(fleet: &Fleet, pair: &Pair) -> Result<Question, LaunchError> {
        let network = fleet.network();
        let source = network.lookup(&pair.from)?;
        let mut target = target_of(fleet, &pair.to)?;
        let mut first_router = first_router(fleet, source, target, None)?;
        if network.has_devices() {
            let addresses = stability::choose_addresses(&fleet.paths(), source, target);
            target = addresses.map_or(target, |chosen| Target::Address(chosen.destination));
            first_router = source;
        }
        Ok(Question {
            source,
            first_router,
            target,
        })
    }
}

/// How a router's tables write a destination, if that is as a prefix.
fn prefix_of(network: &Network, destination: Destination) -> Option<String> {
    match destination {
        Destination::Prefix(id) => Some(network.prefixes().prefix(id).to_string()),
        Destination::Node(node) => network
            .protocol()
            .speaks_ip
            .then(|| Ipv4Net::from(network.loopback(node)).to_string()),
    }
}

fn names(network: &Network, nodes: &[NodeId]) -> Vec<String> {
    nodes.iter().map(|node| network.name(*node).into()).collect()
}

/// A clause for each host or router on the way that has a choice between equally cheap next hops.
fn ties(fleet: &Fleet, question: Question, walk: &Walk) -> Vec<String> {
    let network = fleet.network();
    let mut choices = Vec::new();
    if question.source != question.first_router {
        // A host's packets go to the router that a probe prefers, if that is among the cheapest.
        let is_among_cheapest = |router: &NodeId| {
            first_router(fleet, question.source, question.target, Some(*router))
                .is_ok_and(|first| first == *router)
        };
        let attached = network
            .links_of(question.source)
            .map(|(_, wire)| wire.far_end(question.source));
        choices.push((question.source, attached.filter(is_among_cheapest).collect()));
    }
    for hop in &walk.hops {
        choices.push((hop.router, hop.route.next_hops.to_vec()));
    }
    let mut clauses = Vec::new();
    for (node, next_hops) in choices {
        let mut next_hops = names(network, &next_hops);
        next_hops.sort();
        next_hops.dedup();
        if next_hops.len() > 1 {
            let name = network.name(node);
            clauses.push(format!(
                "{name} has equally cheap paths through {}",
                next_hops.join(" and ")
            ));
        }
    }
    clauses
}

/// The ties on the way between a pair, in the routers' last reported tables.
pub(super) fn ties_between(fleet: &Fleet, pair: &Pair) -> Result<Vec<String>, LaunchError> {
    let question = Question::new(fleet, pair)?;
    let walk = Walk::new(&fleet.paths(), question.first_router, question.target);
    Ok(ties(fleet, question, &walk))
}

fn describe_hop(fleet: &Fleet, hop: &Hop, tables: &pb::Snapshot) -> pb::ExplainedHop {
    let network = fleet.network();
    let router = network.name(hop.router);
    let row = prefix_of(network, hop.destination)
        .and_then(|prefix| tables.prefixes.get(router)?.routes.get(&prefix));
    let mut next_hops = names(network, &hop.route.next_hops);
    next_hops.retain(|name| name != router);
    next_hops.sort();
    let link = hop
        .link
        .and_then(|(link, cost)| Some((link, network.wire(link)?, cost)));
    let has_costs = !network.has_devices();
    pb::ExplainedHop {
        router: router.into(),
        route: network.destination_name(hop.destination),
        cost: row.map_or(hop.route.cost.units(), |row| row.cost),
        kind: row.map(|row| row.kind.clone()),
        next_hops,
        next_hop: hop.next_hop.map(|node| network.name(node).into()),
        link_cost: link
            .filter(|(_, wire, _)| has_costs && !network.is_between_ases(wire))
            .map(|(.., cost)| cost.units()),
        area: link
            .filter(|_| has_costs && network.has_areas())
            .map(|(link, wire, _)| network.link_area(link, wire).0),
        as_path: row.and_then(|row| row.as_path.clone()),
    }
}

fn summarize(
    network: &Network,
    pair: &Pair,
    question: Question,
    walk: &Walk,
    first: Option<&pb::ExplainedHop>,
) -> String {
    let Pair { from, to } = pair;
    let mut nodes = walk.nodes.clone();
    if question.source != question.first_router {
        nodes.insert(0, question.source);
    }
    let path = names(network, &nodes).join(" -> ");
    let last = network.name(walk.last_node());
    let fate = match walk.ending {
        Ending::Arrives => {
            let measure = match first {
                _ if network.has_devices() => String::new(),
                Some(pb::ExplainedHop {
                    as_path: Some(path), ..
                }) => {
                    let numbers: Vec<String> = path.numbers.iter().map(u32::to_string).collect();
                    format!(", with the AS path [{}]", numbers.join(" "))
                }
                Some(hop) => {
                    let first_link = cost_to_first_router(network, question.source, question.first_router);
                    let cost = Cost(Cost::from_units(hop.cost).0 + first_link.map_or(0, |cost| cost.0));
                    // A range or a default route leads only part of the way, and a longer prefix takes over.
                    let first_match = walk.hops[0].destination;
                    if walk.hops.iter().any(|later| later.destination != first_match) {
                        format!("; {}'s route to {} costs {}", hop.router, hop.route, hop.cost)
                    } else if let Some(first_link) = first_link {
                        format!(", at cost {cost}, of which {first_link} is the link from {from}")
                    } else {
                        format!(", at cost {cost}")
                    }
                }
                None => String::new(),
            };
            return format!("{from} reaches {to} by {path}{measure}.");
        }
        Ending::NoRoute if nodes.len() == 1 => return format!("{from} has no route to {to}."),
        Ending::NoRoute => format!("{last} has no route"),
        Ending::Discarded => format!("{last} has a route that discards them"),
        Ending::NoOwner => format!("nobody on that network of {last} has the address"),
        Ending::DeadLink(next) => format!(
            "{last} sends them to {}, over a link that does not work",
            network.name(next)
        ),
        Ending::Loop => "that is a loop".into(),
    };
    format!("{from} does not reach {to}: its packets go {path}, and {fate}.")
}

fn by_costs(fleet: &Fleet, walk: &Walk, target: Target) -> Vec<pb::Alternative> {
    let network = fleet.network();
    let alternatives = explain::alternatives(fleet.lab_state(), walk, target).into_iter();
    alternatives
        .map(|other| pb::Alternative {
            next_hop: network.name(other.next_hop).into(),
            path: names(network, &other.path),
            cost: other.cost.map(|cost| cost.units()),
            as_path: None,
            reason: other.reason,
        })
        .collect()
}

/// The paths that BGP has not chosen, as the router itself ranks them.
fn by_policy(
    network: &Network,
    target: Target,
    matched: Option<Destination>,
    paths: &[pb::BgpPath],
) -> Vec<pb::Alternative> {
    let address = match target {
        Target::Node(node) => network.loopback(node),
        Target::Address(address) => address,
    };
    let is_relevant = |path: &&pb::BgpPath| match matched.and_then(|matched| prefix_of(network, matched)) {
        Some(prefix) => path.prefix == prefix,
        None => path
            .prefix
            .parse()
            .is_ok_and(|prefix: Ipv4Net| prefix.contains(&address)),
    };
    let chosen = paths
        .iter()
        .filter(is_relevant)
        .find(|path| path.lost_by.is_none());
    let losers = paths
        .iter()
        .filter(is_relevant)
        .filter(|path| path.lost_by.is_some());
    losers
        .map(|path| {
            let rule = path.lost_by();
            let reason = match (path.local_pref, chosen.and_then(|chosen| chosen.local_pref)) {
                (None, _) => format!("it was refused: {rule}"),
                (Some(own), Some(best)) if own < best => format!("it loses by {rule}: {own} against {best}"),
                _ => format!("it loses by {rule}"),
            };
            pb::Alternative {
                next_hop: path.neighbor().into(),
                as_path: Some(pb::AsPath {
                    numbers: path.as_path.clone(),
                }),
                reason,
                ..Default::default()
            }
        })
        .collect()
}

/// Adds the event that last changed the first router's route, and any later one that changed a route further on.
fn add_history(explanation: &mut pb::Explanation, state: &State, question: Question, walk: &Walk) {
    let network = state.fleet.network();
    let describe = |id: u64| match state.events.step_of(id) {
        Some(step) => format!("event {id}, `{step}`"),
        None => format!("event {id}"),
    };
    let router = question.first_router;
    let name = network.name(router);
    // A longer prefix that was withdrawn has changed the route too.
    let mut changes = Vec::new();
    for destination in state.fleet.lab_state().matching(question.target) {
        changes.extend(state.events.last_change(router, destination));
        if walk
            .hops
            .first()
            .is_some_and(|hop| hop.destination == destination)
        {
            break;
        }
    }
    let id_of = |change: LastChange| match change {
        LastChange::ByEvent(id) => Some(u64::from(id)),
        LastChange::BetweenEvents => None,
    };
    explanation.changed_by = changes.iter().copied().filter_map(id_of).max();
    let sentence = match explanation.changed_by {
        Some(id) => format!("{name}'s route was last changed by {}.", describe(id)),
        None if !changes.is_empty() => format!("{name}'s route last changed between two events."),
        None if state.events.was_resumed() => {
            format!("{name}'s route has not changed under this controller.")
        }
        None if walk.hops.is_empty() => format!("{name} has never had a route there."),
        None => {
            explanation.changed_by = Some(0);
            format!("{name}'s route has not changed since the start.")
        }
    };
    explanation.reasons.push(sentence);
    let further = walk.hops.iter().skip(1).filter_map(|hop| {
        let id = id_of(state.events.last_change(hop.router, hop.destination)?)?;
        Some((id, hop.router))
    });
    if let Some((id, router)) = further.max().filter(|(id, _)| Some(*id) > explanation.changed_by) {
        let sentence = format!(
            "Further on, {}'s route was changed by {}.",
            network.name(router),
            describe(id)
        );
        explanation.reasons.push(sentence);
    }
}

/// `tables` has the prefixes of the routers on the way, and `bgp_paths` are those of the first.
fn explain(
    state: &State,
    pair: &Pair,
    question: Question,
    tables: &pb::Snapshot,
    bgp_paths: &[pb::BgpPath],
) -> pb::Explanation {
    let fleet = &state.fleet;
    let network = fleet.network();
    let walk = Walk::new(&fleet.paths(), question.first_router, question.target);
    let hops: Vec<pb::ExplainedHop> = walk
        .hops
        .iter()
        .map(|hop| describe_hop(fleet, hop, tables))
        .collect();
    let matched = walk.hops.first().map(|hop| hop.destination);
    let is_learned_by_bgp = hops.first().is_none_or(|hop| hop.as_path.is_some());
    let mut alternatives = if network.protocol().has_autonomous_systems && is_learned_by_bgp {
        by_policy(network, question.target, matched, bgp_paths)
    } else if network.has_devices() {
        Vec::new()
    } else {
        by_costs(fleet, &walk, question.target)
    };
    alternatives.truncate(MAX_ALTERNATIVES);
    let mut explanation = pb::Explanation {
        reachable: walk.ending == Ending::Arrives,
        summary: summarize(network, pair, question, &walk, hops.first()),
        hops,
        alternatives,
        ..Default::default()
    };
    if state.events.deadline().is_some() {
        explanation
            .reasons
            .push("Routing has not converged yet, so this may still change.".into());
    }
    for tie in ties(fleet, question, &walk) {
        explanation.reasons.push(format!("{tie}."));
    }
    match walk.ending {
        Ending::NoRoute | Ending::Discarded => {
            let reasons = explain::why_missing(fleet.lab_state(), walk.last_node(), question.target);
            explanation.reasons.extend(reasons);
        }
        Ending::DeadLink(_) if !network.protocol().adapts => {
            explanation
                .reasons
                .push("Static routes do not react to a failure.".into());
        }
        _ => {}
    }
    if !walk.hops.is_empty() || walk.ending != Ending::Arrives {
        add_history(&mut explanation, state, question, &walk);
    }
    explanation
}

fn explain_flood(fleet: &Fleet, pair: &Pair, question: Question) -> pb::Explanation {
    let Pair { from, to } = pair;
    let reachable = routers_would_deliver(fleet, pair);
    let verb = if reachable { "reaches" } else { "does not reach" };
    let mut reasons =
        vec!["Flooding keeps no routes: each router passes a packet on to all its neighbours.".to_owned()];
    if !reachable {
        reasons.extend(explain::why_missing(
            fleet.lab_state(),
            question.first_router,
            question.target,
        ));
    }
    pb::Explanation {
        reachable,
        summary: format!("{from} {verb} {to}."),
        reasons,
        ..Default::default()
    }
}

async fn answer(session: &Session, pair: &Pair, question: Question) -> pb::Explanation {
    let protocol = session.state().fleet.network().protocol();
    if !protocol.keeps_tables {
        return explain_flood(&session.state().fleet, pair, question);
    }
    // The controller's copies of the tables lack the kinds of the routes, and the paths that BGP has not chosen.
    let on_the_way = Walk::new(
        &session.state().fleet.paths(),
        question.first_router,
        question.target,
    )
    .nodes;
    let tables = inspect_each(session, Subject::Prefixes, on_the_way).await;
    let mut bgp_paths = Vec::new();
    if protocol.has_autonomous_systems {
        let answers = inspect_each(session, Subject::Paths, vec![question.first_router])
            .await
            .paths;
        bgp_paths.extend(answers.into_values().flat_map(|table| table.paths));
    }
    explain(&session.state(), pair, question, &tables, &bgp_paths)
}

pub(super) async fn why(session: &Session, pair: &Pair) -> pb::Explanation {
    let question = Question::new(&session.state().fleet, pair);
    let explanation = match question {
        Ok(question) => answer(session, pair, question).await,
        Err(cause) => pb::Explanation {
            summary: format!("{} does not reach {}: {cause}.", pair.from, pair.to),
            ..Default::default()
        },
    };
    pb::Explanation {
        from: pair.from.clone(),
        to: pair.to.clone(),
        ..explanation
    }
}

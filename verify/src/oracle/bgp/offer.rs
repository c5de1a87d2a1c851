//! What becomes of a neighbour's route on its way over a session.

use std::cell::OnceCell;

use routefleet_topology::bgp::{Community, Direction, Relation, Rule};
use routefleet_topology::{Ipv4Net, Network, NodeId};

use super::route::{AsPath, BgpRoute, Learned};
use super::sessions::{Session, SessionKind, Sessions};

const NO_EXPORT: Community = Community(0xffff_ff01);
const NO_ADVERTISE: Community = Community(0xffff_ff02);
const NO_EXPORT_SUBCONFED: Community = Community(0xffff_ff03);
/// A path of this length is not passed on to another AS.
const MAX_PATH_LENGTH: usize = 900;

/// A route that a router has chosen, with the path that other ASes are sent.
#[derive(Clone)]
pub(super) struct Chosen {
    pub(super) route: BgpRoute,
    /// Most routers of a large lab never send their route to anyone.
    path_as_sent: OnceCell<AsPath>,
}

impl Chosen {
    pub(super) fn new(route: BgpRoute) -> Self {
        Chosen {
            route,
            path_as_sent: OnceCell::new(),
        }
    }

    fn path_as_sent(&self, own_as: u32) -> AsPath {
        self.path_as_sent
            .get_or_init(|| self.route.as_path.after(own_as))
            .clone()
    }
}

pub(super) fn usual_local_pref(neighbor_is: Relation) -> u32 {
    match neighbor_is {
        Relation::Customer => 200,
        Relation::Peer | Relation::None => 100,
        Relation::Provider => 50,
    }
}

pub(super) fn is_provider_or_peer(relation: Relation) -> bool {
    matches!(relation, Relation::Provider | Relation::Peer)
}

fn first_match<'a>(mut rules: impl Iterator<Item = &'a Rule>, prefix: Ipv4Net, route: &BgpRoute) -> Rule {
    let found = rules.find(|rule| {
        let fails = [
            rule.prefix.is_some_and(|exact| exact != prefix),
            rule.within.is_some_and(|covering| !covering.contains(&prefix)),
            rule.as_in_path
                .is_some_and(|wanted| route.as_path.numbers().all(|number| number != wanted)),
            rule.community
                .is_some_and(|wanted| !route.communities.contains(&wanted)),
        ];
        !fails.contains(&true)
    });
    found.copied().unwrap_or_default()
}

/// `None` if the rule rejects the route.
fn changed_by(rule: Rule, mut route: BgpRoute) -> Option<BgpRoute> {
    route.local_pref = rule.local_pref.unwrap_or(route.local_pref);
    route.med = rule.med.or(route.med);
    route.communities.extend(rule.add_community);
    route.communities.sort();
    route.communities.dedup();
    (!rule.reject).then_some(route)
}

/// Whether the usual policy lets a router pass a route on to a neighbour that has this relation to it.
pub(super) fn may_get(sessions: &Sessions, sender: NodeId, route: &BgpRoute, receiver_is: Relation) -> bool {
    !route.came_from_provider_or_peer || !is_provider_or_peer(receiver_is) || sessions.of(sender).leaks
}

/// The route as it arrives, but for the effects of rules.
fn as_sent(sessions: &Sessions, router: NodeId, session: &Session, sent: &Chosen) -> Option<BgpRoute> {
    let route = &sent.route;
    let has = |community| route.communities.contains(&community);
    match session.kind {
        _ if has(NO_ADVERTISE) => None,
        SessionKind::External(neighbor_is) => {
            if !may_get(sessions, session.neighbor, route, neighbor_is.reversed()) {
                return None;
            }
            let own_as = sessions.of(router).as_number;
            let is_withheld = has(NO_EXPORT)
                || has(NO_EXPORT_SUBCONFED)
                || route.as_path.length() >= MAX_PATH_LENGTH
                || route.as_path.numbers().any(|number| number == own_as);
            (!is_withheld).then(|| BgpRoute {
                learned: Learned::ByEbgp,
                neighbor_address: session.neighbor_address,
                exit: session.neighbor,
                as_path: sent.path_as_sent(sessions.of(session.neighbor).as_number),
                local_pref: usual_local_pref(neighbor_is),
                med: None,
                communities: route.communities.clone(),
                reflected_by: Vec::new(),
                came_from_provider_or_peer: is_provider_or_peer(neighbor_is),
            })
        }
        SessionKind::Internal {
            neighbor_is_client,
            router_is_client,
        } => {
            let mut arrived = route.clone();
            match route.learned {
                Learned::ByIgp => return None,
                Learned::FromOtherIbgp if !router_is_client => return None,
                Learned::Held | Learned::ByEbgp => arrived.exit = session.neighbor,
                Learned::FromClient | Learned::FromOtherIbgp => arrived.reflected_by.push(session.neighbor),
            }
            arrived.neighbor_address = session.neighbor_address;
            arrived.learned = if neighbor_is_client {
                Learned::FromClient
            } else {
                Learned::FromOtherIbgp
            };
            (arrived.exit != router && !arrived.reflected_by.contains(&router)).then_some(arrived)
        }
    }
}

/// The route that `router` gets over a session, when the neighbour has chosen `sent`.
pub(super) fn offer(
    network: &Network,
    sessions: &Sessions,
    prefix: Ipv4Net,
    router: NodeId,
    session: &Session,
    sent: &Chosen,
) -> Option<BgpRoute> {
    let mut route = as_sent(sessions, router, session, sent)?;
    if !session.has_rules {
        return Some(route);
    }
    let export_rule = first_match(
        network.rules(session.neighbor, Direction::To, router),
        prefix,
        &sent.route,
    );
    for _ in 0..export_rule.prepend.unwrap_or(0) {
        route.as_path = route.as_path.after(sessions.of(session.neighbor).as_number);
    }
    let route = changed_by(export_rule, route)?;
    let import_rule = first_match(
        network.rules(router, Direction::From, session.neighbor),
        prefix,
        &route,
    );
    changed_by(import_rule, route)
}

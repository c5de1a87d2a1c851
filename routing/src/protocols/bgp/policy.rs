//! Which routes are accepted from a neighbour and sent to it, and how they are changed on the way.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use routefleet_proto::{FROM_PROVIDER_OR_PEER, NO_ADVERTISE, NO_EXPORT, NO_EXPORT_SUBCONFED};

use super::local::LocalRouter;
use super::path::{DEFAULT_LOCAL_PREF, Path, ReceivedRoute, Source};
use crate::bgp_config::{Actions, NeighborConfig, Relation, Rule};
use crate::path_attributes::PathAttributes;

const CUSTOMER_LOCAL_PREF: u32 = 200;
const PROVIDER_LOCAL_PREF: u32 = 50;
/// A path that has grown to this length goes no further. It would soon not fit in an update.
const MAX_PATH_LENGTH: usize = 900;

fn matches(rule: &Rule, prefix: Ipv4Net, attributes: &PathAttributes) -> bool {
    rule.prefix.is_none_or(|exact| exact == prefix)
        && rule.within.is_none_or(|covering| covering.contains(&prefix))
        && rule
            .as_in_path
            .is_none_or(|as_number| attributes.as_path.contains(as_number))
        && rule
            .community
            .is_none_or(|community| attributes.has_community(community))
}

/// The first rule that matches decides. Without one, the route passes unchanged.
fn actions_of(rules: &[Rule], prefix: Ipv4Net, attributes: &PathAttributes) -> Actions {
    let rule = rules.iter().find(|rule| matches(rule, prefix, attributes));
    rule.map(|rule| rule.actions).unwrap_or_default()
}

fn apply(actions: Actions, attributes: &mut PathAttributes) {
    attributes.med = actions.med.or(attributes.med);
    if let Some(community) = actions.add_community {
        attributes.add_community(community);
    }
}

/// The error says why the route is refused.
pub(super) fn import(
    local: &LocalRouter,
    neighbor: &NeighborConfig,
    neighbor_id: Ipv4Addr,
    prefix: Ipv4Net,
    route: &ReceivedRoute,
) -> Result<Path, &'static str> {
    let received = &route.attributes;
    if received.as_path.contains(local.as_number) {
        return Err("AS loop");
    }
    if received.originator == Some(local.id) || received.cluster_list.contains(&local.id) {
        return Err("reflection loop");
    }
    let mut path = Path {
        source: Source::External,
        neighbor: route.neighbor,
        neighbor_id,
        next_hop: route.next_hop,
        local_pref: match neighbor.relation {
            Relation::Customer => CUSTOMER_LOCAL_PREF,
            Relation::Peer | Relation::None => DEFAULT_LOCAL_PREF,
            Relation::Provider => PROVIDER_LOCAL_PREF,
        },
        is_for_customers_only: matches!(neighbor.relation, Relation::Provider | Relation::Peer),
        attributes: received.clone(),
    };
    if !neighbor.session.is_external {
        path.source = if neighbor.session.is_client {
            Source::Client
        } else {
            Source::Internal
        };
        path.local_pref = received.local_pref.unwrap_or(DEFAULT_LOCAL_PREF);
        path.is_for_customers_only = received.has_community(FROM_PROVIDER_OR_PEER);
    }
    if let Some(rules) = &neighbor.rules {
        let actions = actions_of(&rules.import, prefix, received);
        if actions.rejects {
            return Err("import policy");
        }
        let mut attributes = PathAttributes::clone(received);
        apply(actions, &mut attributes);
        path.attributes = attributes.shared();
        path.local_pref = actions.local_pref.unwrap_or(path.local_pref);
    }
    Ok(path)
}

/// What the neighbour's rules do to a path. `None` if the neighbour is not sent the path.
pub(super) fn export_actions(
    local: &LocalRouter,
    neighbor: &NeighborConfig,
    prefix: Ipv4Net,
    path: &Path,
) -> Option<Actions> {
    let attributes = &path.attributes;
    let is_withheld = if neighbor.session.is_external {
        let gets_no_transit =
            matches!(neighbor.relation, Relation::Provider | Relation::Peer) && !local.leaks;
        (path.is_for_customers_only && gets_no_transit)
            || attributes.as_path.0.len() >= MAX_PATH_LENGTH
            || attributes.as_path.contains(neighbor.session.as_number)
            || attributes.has_community(NO_EXPORT)
            || attributes.has_community(NO_EXPORT_SUBCONFED)
    } else {
        path.source == Source::Igp || (path.source == Source::Internal && !neighbor.session.is_client)
    };
    if is_withheld || path.neighbor == neighbor.session.address || attributes.has_community(NO_ADVERTISE) {
        return None;
    }
    let rules = neighbor.rules.as_ref().map_or(&[][..], |rules| &rules.export);
    Some(actions_of(rules, prefix, attributes)).filter(|actions| !actions.rejects)
}

/// The attributes with which a path is sent (5.1, and RFC 4456, section 8).
pub(super) fn exported_attributes(
    local: &LocalRouter,
    neighbor: &NeighborConfig,
    path: &Path,
    actions: Actions,
) -> PathAttributes {
    let mut attributes = PathAttributes::clone(&path.attributes);
    attributes
        .communities
        .retain(|community| *community != FROM_PROVIDER_OR_PEER);
    if neighbor.session.is_external {
        attributes
            .as_path
            .prepend(local.as_number, 1 + usize::from(actions.prepend));
        attributes.med = None;
        attributes.local_pref = None;
        attributes.originator = None;
        attributes.cluster_list.clear();
    } else {
        attributes.local_pref = Some(path.local_pref);
        if path.is_for_customers_only {
            attributes.add_community(FROM_PROVIDER_OR_PEER);
        }
        if path.is_from_ibgp() {
            attributes.originator.get_or_insert(path.neighbor_id);
            attributes.cluster_list.insert(0, local.id);
        }
    }
    apply(actions, &mut attributes);
    attributes
}

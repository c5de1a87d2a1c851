//! BGP's keys of the lab file, as types. The doc comments here are the descriptions that editors show.

use schemars::JsonSchema;
use serde::Serialize;

use super::yaml_values::{Name, filled};
use crate::bgp::{Clients, Direction, NeighborRule, RouterOptions};

#[derive(Default, Serialize, JsonSchema)]
pub(super) struct RouterKeys {
    /// The router's AS. Default: the number in its name, or else a private AS of its own.
    #[schemars(range(min = 1))]
    r#as: Option<u32>,
    /// Makes it a route reflector: for the routers listed, or with `true` for all of its AS that are no reflectors.
    route_reflector: Option<Reflector>,
    /// BGP's rules. For each neighbour and direction, the first rule that matches a route decides.
    policy: Option<Vec<PolicyRule>>,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum Reflector {
    ForAll(bool),
    ForListed(Vec<Name>),
}

#[derive(Serialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
struct PolicyRule {
    /// The rule is for the routes that this neighbour sends.
    from: Option<Name>,
    /// The rule is for the routes that are sent to this neighbour.
    to: Option<Name>,
    /// Matches exactly this prefix.
    prefix: Option<String>,
    /// Matches this prefix, and every longer one within it.
    within: Option<String>,
    /// Matches the routes that have this AS in their path.
    as_in_path: Option<u32>,
    /// Matches the routes that have this community, such as 65001:100.
    community: Option<String>,
    reject: Option<bool>,
    /// A customer's routes have 200, a peer's 100 and a provider's 50.
    local_pref: Option<u32>,
    med: Option<u32>,
    /// Puts the router's own AS into the path this many more times.
    #[schemars(range(min = 1, max = 10))]
    prepend: Option<u8>,
    /// Such as 65001:100 or no-export.
    add_community: Option<String>,
}

impl PolicyRule {
    fn new(given: &NeighborRule<String>) -> PolicyRule {
        let neighbor_if = |direction| (given.direction == direction).then(|| Name(given.neighbor.clone()));
        let rule = &given.rule;
        PolicyRule {
            from: neighbor_if(Direction::From),
            to: neighbor_if(Direction::To),
            prefix: rule.prefix.map(|prefix| prefix.to_string()),
            within: rule.within.map(|prefix| prefix.to_string()),
            as_in_path: rule.as_in_path,
            community: rule.community.map(|community| community.to_string()),
            reject: rule.reject.then_some(true),
            local_pref: rule.local_pref,
            med: rule.med,
            prepend: rule.prepend,
            add_community: rule.add_community.map(|community| community.to_string()),
        }
    }
}

impl RouterKeys {
    pub(super) fn new(options: &RouterOptions) -> RouterKeys {
        let route_reflector = options.clients.as_ref().map(|clients| match clients {
            Clients::All => Reflector::ForAll(true),
            Clients::Listed(names) => Reflector::ForListed(names.iter().cloned().map(Name).collect()),
        });
        RouterKeys {
            r#as: options.as_number,
            route_reflector,
            policy: filled(options.policy.iter().map(PolicyRule::new).collect()),
        }
    }
}

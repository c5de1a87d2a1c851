//! The keys of a lab file that only BGP has.

use super::lab_keys::check_keys;
use crate::bgp::{Clients, Community, Direction, NeighborRule, Rule, read_as_number};
use crate::problem::Problem;
use crate::read::bgp_draft::RouterDraft;
use crate::read::name::Name;
use crate::read::node::{Node, Value};
use crate::units::read_prefix;

pub(in crate::read) const RULE_KEYS: &[&str] = &[
    "from",
    "to",
    "prefix",
    "within",
    "as_in_path",
    "community",
    "reject",
    "local_pref",
    "med",
    "prepend",
    "add_community",
];
const RULE_FORM: &str = "a rule, such as {from: B, local_pref: 200} or {to: C, prepend: 2}";

fn read_boolean(node: &Node, what: &str) -> Result<bool, Problem> {
    if node.is_one_of(&["true", "yes"]) {
        Ok(true)
    } else if node.is_one_of(&["false", "no"]) {
        Ok(false)
    } else {
        Err(node.mismatch(what))
    }
}

pub(in crate::read) fn read_as(node: &Node) -> Result<u32, Problem> {
    node.read("an AS number, such as 65001", read_as_number)
}

fn read_clients(node: &Node) -> Result<Option<Clients<Name>>, Problem> {
    if let Value::List(names) = &node.value {
        let names = names.iter().map(Name::of).collect::<Result<_, _>>()?;
        return Ok(Some(Clients::Listed(names)));
    }
    let is_reflector = read_boolean(node, "true, or a list of its clients")?;
    Ok(is_reflector.then_some(Clients::All))
}

pub(in crate::read) fn read_rule(node: &Node) -> Result<NeighborRule<Name>, Problem> {
    check_keys(node, RULE_FORM, RULE_KEYS)?;
    let (direction, neighbor) = match (node.get("from"), node.get("to")) {
        (Some(neighbor), None) => (Direction::From, neighbor),
        (None, Some(neighbor)) => (Direction::To, neighbor),
        _ => return Err(node.problem("a rule names its neighbour with either `from` or `to`")),
    };
    // A condition that is left empty would make the rule match every route.
    let entries = node.map(RULE_FORM)?;
    if let Some((key, _)) = entries.iter().find(|(_, value)| value.is_null()) {
        return Err(key.problem("this key of a rule has no value"));
    }
    let prefix = |key| {
        let value = node.get(key);
        value.map(|value| value.read("a prefix, such as 192.0.2.0/24", read_prefix))
    };
    let community = |key| {
        let value = node.get(key);
        value.map(|value| value.read("a community, such as 65001:100", Community::read))
    };
    let number = |key| {
        let value = node.get(key);
        value.map(|value| value.number("a whole number from 0 to 4294967295"))
    };
    let reject = node
        .get("reject")
        .map(|value| read_boolean(value, "true or false"));
    let prepend = node
        .get("prepend")
        .map(|value| value.number("how many times, such as 2"));
    let rule = Rule {
        prefix: prefix("prefix").transpose()?,
        within: prefix("within").transpose()?,
        as_in_path: node.get("as_in_path").map(read_as).transpose()?,
        community: community("community").transpose()?,
        reject: reject.transpose()?.unwrap_or(false),
        local_pref: number("local_pref").transpose()?,
        med: number("med").transpose()?,
        prepend: prepend.transpose()?,
        add_community: community("add_community").transpose()?,
    };
    Ok(NeighborRule {
        direction,
        neighbor: Name::of(neighbor)?,
        rule,
    })
}

pub(super) fn read_router(settings: &Node) -> Result<RouterDraft, Problem> {
    let mut router = RouterDraft {
        as_number: settings.get("as").map(read_as).transpose()?,
        ..RouterDraft::default()
    };
    if let Some(node) = settings.get("route_reflector") {
        router.clients = read_clients(node)?;
    }
    if let Some(rules) = settings.get("policy") {
        for rule in rules.list("a list of rules, such as [{from: B, local_pref: 200}]")? {
            router.policy.push(read_rule(rule)?);
        }
    }
    Ok(router)
}

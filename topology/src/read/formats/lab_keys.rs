//! The keys of a lab file, and the check for unknown ones.

use crate::problem::{Problem, did_you_mean};
use crate::read::node::{Node, same_word};

pub(in crate::read) const LAB_KEYS: &[&str] = &[
    "version",
    "name",
    "protocol",
    "runtime",
    "seed",
    "timeout",
    "timers",
    "bfd",
    "fast_reroute",
    "loop_avoidance",
    "infinity",
    "metric",
    "span_budget",
    "workers",
    "reference_bandwidth",
    "announce_loopbacks",
    "areas",
    "routers",
    "hosts",
    "links",
    "virtual_links",
    "startup",
    "traffic",
    "demands",
    "steps",
];
pub(in crate::read) const LINK_KEYS: &[&str] = &[
    "ends",
    "name",
    "cost",
    "reverse_cost",
    "costs",
    "bandwidth",
    "delay",
    "jitter",
    "loss",
    "duplicate",
    "reorder",
    "rate",
    "interfaces",
    "area",
    "subnet",
    "addresses",
    "network",
    "priority",
    "passive",
    "authentication",
    "relation",
];
pub(in crate::read) const ROUTER_KEYS: &[&str] = &[
    "kind",
    "config",
    "daemons",
    "command",
    "id",
    "area",
    "prefixes",
    "external",
    "latitude",
    "longitude",
    "x",
    "y",
    "as",
    "route_reflector",
    "policy",
];
/// Other tools' files have keys of these names too, with other meanings.
pub(super) const OSPF_KEYS: &[&str] = &[
    "id",
    "area",
    "external",
    "subnet",
    "addresses",
    "network",
    "priority",
    "passive",
    "authentication",
];
pub(super) const BGP_KEYS: &[&str] = &["as", "route_reflector", "policy", "relation"];
pub(super) const LINK_FORMS: &str = "a link, such as [A, B], [A, B, 2] or {ends: [A, B], cost: 2}";

/// Says so if `key` is one of the lab's own, standing inside another.
pub(super) fn misplaced(key: &Node) -> Option<Problem> {
    let text = key.as_text()?;
    let known = LAB_KEYS.iter().any(|known| same_word(known, text));
    known.then(|| {
        key.problem(format!(
            "`{text}` belongs at the top level of the file; check its indentation"
        ))
    })
}

/// Checks the keys of a map in a lab file.
pub(super) fn check_keys(node: &Node, what: &str, known: &[&str]) -> Result<(), Problem> {
    check(node, what, known, misplaced)
}

/// Checks the keys of a map in another file, where the lab's own keys mean nothing.
pub(in crate::read) fn check_only_keys(node: &Node, what: &str, known: &[&str]) -> Result<(), Problem> {
    check(node, what, known, |_| None)
}

fn check(
    node: &Node,
    what: &str,
    known: &[&str],
    misplaced: impl Fn(&Node) -> Option<Problem>,
) -> Result<(), Problem> {
    let mut seen = Vec::new();
    for (key, _) in node.map(what)? {
        let text = key.text("a key")?;
        match known.iter().find(|known| same_word(known, text)) {
            Some(known) if seen.contains(known) && !node.inherits(key) => {
                return Err(key.problem(format!("`{known}` is given twice")));
            }
            Some(known) => seen.push(known),
            // A place to define anchors.
            None if text.starts_with("x-") => {}
            None => {
                let mut hint = did_you_mean(text, known.iter().copied());
                if hint.is_empty() {
                    hint = format!("; the keys here are {}", known.join(", "));
                }
                return Err(
                    misplaced(key).unwrap_or_else(|| key.problem(format!("unknown key `{text}`{hint}")))
                );
            }
        }
    }
    Ok(())
}

//! The names by which the programs in a lab's namespaces know its routers and hosts.

use std::collections::{BTreeMap, HashSet};
use std::fmt::Write;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::ids::NodeId;
use crate::network::{Network, NodeState};

/// The longest label of a domain name.
const MAX_LENGTH: usize = 63;
/// Of a name that is too long, this much of its end is kept, since that is where names tend to differ.
const KEPT_END: usize = 20;

/// A name in the letters that a hostname may have, such as `Sao-Paulo` for `São Paulo`.
pub fn hostname(name: &str) -> String {
    let plain: String = name.nfkd().filter(|letter| !is_combining_mark(*letter)).collect();
    let words = plain.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    let mut hostname = words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("-");
    // A resolver would take a number for an address.
    if hostname.bytes().all(|byte| byte.is_ascii_digit()) || hostname.eq_ignore_ascii_case("localhost") {
        hostname.insert_str(0, "node");
    }
    if hostname.len() > MAX_LENGTH {
        hostname.replace_range(MAX_LENGTH - KEPT_END..hostname.len() - KEPT_END, "");
    }
    hostname
}

/// A different hostname for each node. Letter case does not tell them apart, so one that is taken already gets the node's
/// number.
pub fn unique_hostnames(network: &Network) -> BTreeMap<NodeId, String> {
    let mut nodes: Vec<NodeId> = network
        .ids()
        .filter(|node| network.node(*node).state != NodeState::Removed)
        .collect();
    nodes.sort_by_cached_key(|node| hostname(network.name(*node)) != network.name(*node));
    let mut taken = HashSet::new();
    let mut hostnames = BTreeMap::new();
    for node in nodes {
        let mut name = hostname(network.name(node));
        while !taken.insert(name.to_lowercase()) {
            name = format!("{name}-{}", node.0 + 1);
        }
        hostnames.insert(node, name);
    }
    hostnames
}

/// The text of `/etc/hosts`.
pub fn hosts_file(network: &Network) -> String {
    let mut text = "127.0.0.1 localhost\n".to_owned();
    for (node, name) in unique_hostnames(network) {
        if let Some(address) = network.address_of(node) {
            let _ = writeln!(text, "{address} {name}");
        }
    }
    text
}

#[test]
fn any_name_gives_a_hostname() {
    let long = "x".repeat(200);
    for (name, expected) in [
        ("r1", "r1"),
        ("São Paulo", "Sao-Paulo"),
        ("a.b/c\" #d", "a-b-c-d"),
        ("65001", "node65001"),
        ("東京", "node"),
        ("localhost", "nodelocalhost"),
        (&format!("{long}-end"), &format!("{}-end", &long[..59])),
    ] {
        assert_eq!(hostname(name), expected);
    }
}

//! Lists the parts of a netlab topology that have no effect on the lab.

use std::collections::{BTreeSet, HashSet};

use super::links::NetlabLink;
use super::nodes::NetlabNode;
use crate::problem::{Problem, printable};
use crate::read::draft::Draft;
use crate::read::node::{Node, Value};

/// The modules of the interior protocols, for all of which OSPF runs.
pub(super) const INTERIOR_MODULES: [&str; 4] = ["ospf", "isis", "eigrp", "ripv2"];

/// In each list, the keys that are used, or that only describe. `*` stands for any one word.
const OF_TOPOLOGY: &[&str] = &[
    "name",
    "message",
    "version",
    "nodes",
    "links",
    "groups",
    "module",
    "ospf.area",
    "bgp.as",
    "bgp.as_list.*.members",
    "bgp.as_list.*.rr",
    "bgp.rr_list",
    "bgp.advertise_loopback",
    "addressing.*.ipv4",
    "addressing.*.prefix",
    "addressing.*.unnumbered",
    "addressing.mgmt",
];
const OF_NODE: &[&str] = &[
    "name",
    "description",
    "members",
    "node_data",
    "_auto_create",
    "id",
    "role",
    "module",
    "loopback.ipv4",
    "ospf.area",
    "ospf.priority",
    "bgp.as",
    "bgp.rr",
    "bgp.originate",
    "bgp.advertise_loopback",
    "bgp.locpref",
];
const OF_LINK: &[&str] = &[
    "name",
    "description",
    "group",
    "members",
    "interfaces",
    "node",
    "disable",
    "type",
    "role",
    "pool",
    "prefix.ipv4",
    "unnumbered",
    "ipv4",
    "ospf.area",
    "ospf.cost",
    "ospf.passive",
    "ospf.priority",
    "ospf.network_type",
    "isis.metric",
    "isis.cost",
    "bgp.locpref",
    "bgp.med",
    "bgp.prepend.count",
];
const MAX_LISTED: usize = 30;

#[derive(Default)]
pub(super) struct Unmodelled(BTreeSet<String>);

fn begins_alike(known: &str, path: &[&str]) -> bool {
    known
        .split('.')
        .zip(path)
        .all(|(word, found)| word == "*" || word == *found)
}

impl Unmodelled {
    pub(super) fn add(&mut self, what: &str) {
        self.0.insert(printable(what));
    }

    fn add_unknown_keys<'a>(
        &mut self,
        path: &mut Vec<&'a str>,
        value: &'a Node,
        known: &[&str],
        skip: &dyn Fn(&str) -> bool,
    ) {
        let Value::Map(entries) = &value.value else { return };
        for (key, value) in entries {
            let Some(key) = key.as_text().filter(|key| !path.is_empty() || !skip(key)) else {
                continue;
            };
            path.push(key);
            let alike: Vec<&&str> = known.iter().filter(|known| begins_alike(known, path)).collect();
            if alike.is_empty() {
                self.add(&path.join("."));
            } else if alike.iter().all(|known| known.split('.').count() > path.len()) {
                self.add_unknown_keys(path, value, known, skip);
            }
            path.pop();
        }
    }

    pub(super) fn find(root: &Node, nodes: &[NetlabNode], links: &[NetlabLink]) -> Self {
        let mut unmodelled = Unmodelled::default();
        let names: HashSet<&str> = nodes.iter().map(|node| &*node.name.text).collect();
        for settings in [Some(root), root.get("defaults")].into_iter().flatten() {
            unmodelled.add_unknown_keys(&mut Vec::new(), settings, OF_TOPOLOGY, &|key| key == "defaults");
        }
        for node in nodes {
            for settings in &node.own.0 {
                unmodelled.add_unknown_keys(&mut Vec::new(), settings, OF_NODE, &|_| false);
            }
            for module in node.modules().filter(|module| !["ospf", "bgp"].contains(module)) {
                let remark = if INTERIOR_MODULES.contains(&module) {
                    " (OSPF runs in its place)"
                } else {
                    ""
                };
                unmodelled.add(&format!("the module {module}{remark}"));
            }
        }
        for link in links {
            for settings in link
                .ends
                .iter()
                .flat_map(|end| &end.interface.0)
                .chain(&link.attributes.0)
            {
                unmodelled.add_unknown_keys(&mut Vec::new(), settings, OF_LINK, &|key| names.contains(key));
            }
        }
        unmodelled
    }

    pub(super) fn warn(self, draft: &mut Draft) {
        let mut listed: Vec<String> = self.0.into_iter().collect();
        if listed.len() > MAX_LISTED {
            let rest = listed.split_off(MAX_LISTED).len();
            listed.push(format!("and {rest} more"));
        }
        if !listed.is_empty() {
            draft.warnings.add(Problem::general(format!(
                "these parts of the netlab topology are not modelled: {}",
                listed.join(", ")
            )));
        }
    }
}

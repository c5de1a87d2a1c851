//! The nodes of a netlab topology, each with the groups that it is in.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::attributes::{Attributes, at, items};
use crate::lab::MAX_NODES;
use crate::problem::{Problem, did_you_mean};
use crate::read::draft::within;
use crate::read::formats::bgp_keys::read_as;
use crate::read::name::Name;
use crate::read::node::{Node, Value};

const MAX_GROUPS: usize = 1000;

pub(super) struct NetlabNode<'a> {
    pub(super) name: Name,
    /// The last part of its loopback address, and of its addresses on LANs.
    pub(super) id: u32,
    /// Its own, and those of its groups.
    pub(super) own: Attributes<'a>,
    /// Those, and then the topology's and the defaults.
    pub(super) all: Attributes<'a>,
    pub(super) as_number: Option<u32>,
    pub(super) is_listed_as_reflector: bool,
}

impl NetlabNode<'_> {
    pub(super) fn is_host(&self) -> bool {
        match self.own.get("role") {
            Some(role) => role.is_one_of(&["host"]),
            None => self.all.is("device", &["linux"]),
        }
    }

    pub(super) fn modules(&self) -> impl Iterator<Item = &str> {
        let modules = self.all.get("module").filter(|_| !self.is_host());
        modules
            .map(items)
            .unwrap_or_default()
            .iter()
            .filter_map(Node::as_text)
    }

    pub(super) fn has_module(&self, name: &str) -> bool {
        self.modules().any(|module| module == name)
    }
}

struct Group<'a> {
    name: &'a str,
    settings: &'a Node,
    members: &'a [Node],
}

impl Group<'_> {
    /// A member may end with a wildcard, as in `leaf*`.
    fn lists(&self, name: &str) -> bool {
        let mut members = self.members.iter().filter_map(Node::as_text);
        members.any(|member| {
            member
                .strip_suffix('*')
                .map_or(member == name, |start| name.starts_with(start))
        })
    }
}

fn read_groups(root: &Node) -> Result<Vec<Group<'_>>, Problem> {
    let mut groups = Vec::new();
    for (key, settings) in root
        .get("groups")
        .map_or(Ok(&[][..]), |groups| groups.map("a map of groups"))?
    {
        let name = key.text("the name of a group")?;
        within(groups.len(), MAX_GROUPS, "groups", key.place)?;
        // A group may be nothing but a list of its members.
        let members = settings
            .list("")
            .unwrap_or_else(|_| settings.get("members").map(items).unwrap_or_default());
        if !name.starts_with('_') {
            groups.push(Group {
                name,
                settings,
                members,
            });
        }
    }
    Ok(groups)
}

/// The settings of the groups that hold a node: first those that list it, and then those that list these groups.
fn settings_of_groups<'a>(name: &str, as_number: Option<u32>, groups: &[Group<'a>]) -> Vec<&'a Node> {
    let group_of_as = as_number.map(|number| format!("as{number}"));
    let holds_node = |group: &&Group| group.lists(name) || Some(group.name) == group_of_as.as_deref();
    let mut found: Vec<&Group> = groups.iter().filter(holds_node).collect();
    let mut next = 0;
    while let Some(inner) = found.get(next).map(|group| group.name) {
        let outer: Vec<&Group> = groups
            .iter()
            .filter(|group| group.lists(inner) && found.iter().all(|known| known.name != group.name))
            .collect();
        found.extend(outer);
        next += 1;
    }
    found.extend(groups.iter().filter(|group| group.name == "all"));
    found
        .into_iter()
        .flat_map(|group| [Some(group.settings), group.settings.get("node_data")])
        .flatten()
        .collect()
}

/// Each node's name and settings. `nodes` is a map, or a list of names or of maps with a `name`.
fn declared<'a>(root: &'a Node, groups: &[Group<'a>]) -> Result<Vec<(&'a Node, Option<&'a Node>)>, Problem> {
    let mut nodes = Vec::new();
    match root.get("nodes").map(|nodes| (nodes, &nodes.value)) {
        None => {}
        Some((_, Value::Map(entries))) => {
            nodes.extend(entries.iter().map(|(name, settings)| (name, Some(settings))))
        }
        Some((list, _)) => nodes.extend(
            items(list)
                .iter()
                .map(|item| (item.get("name").unwrap_or(item), Some(item))),
        ),
    }
    let mut known: HashSet<&str> = nodes
        .iter()
        .filter_map(|(name, _)| name.as_text())
        .chain(groups.iter().map(|group| group.name))
        .collect();
    for group in groups {
        let settings = Attributes(
            [
                Some(group.settings),
                root.get("groups"),
                at(root, "defaults.groups"),
            ]
            .into_iter()
            .flatten()
            .collect(),
        );
        for member in group.members {
            let name = member.text("the name of a node or a group")?;
            if name.ends_with('*') || known.contains(name) {
                continue;
            }
            if !settings.is_set("_auto_create")? {
                let hint = did_you_mean(name, BTreeSet::from_iter(known));
                return Err(member.problem(format!("`{name}` is neither a node nor a group{hint}")));
            }
            known.insert(name);
            nodes.push((member, None));
        }
    }
    within(nodes.len(), MAX_NODES, "routers and hosts", root.place)?;
    Ok(nodes)
}

/// The AS of each node in `bgp.as_list`, and whether it is a route reflector.
fn listed_ases(root: &Node) -> Result<HashMap<&str, (u32, bool)>, Problem> {
    let mut listed = HashMap::new();
    for (number, settings) in at(root, "bgp.as_list").map_or(Ok(&[][..]), |list| {
        list.map("a map from AS numbers to their members")
    })? {
        let number = read_as(number)?;
        for (key, is_reflector) in [("members", false), ("rr", true)] {
            for member in settings.get(key).map(items).unwrap_or_default() {
                listed.insert(member.text("the name of a node")?, (number, is_reflector));
            }
        }
    }
    Ok(listed)
}

/// Nodes without an `id` take the lowest free ones, in order.
fn assign_ids(nodes: &mut [NetlabNode]) -> Result<(), Problem> {
    let mut taken = HashSet::new();
    for node in nodes.iter_mut() {
        if let Some(id) = node.own.get("id") {
            node.id = id.number::<u16>("a node's id, from 1")?.into();
            if node.id == 0 || !taken.insert(node.id) {
                return Err(id.problem("each node needs an id of its own, from 1"));
            }
        }
    }
    let free = (1..).filter(|id| !taken.contains(id));
    for (node, id) in nodes.iter_mut().filter(|node| node.id == 0).zip(free) {
        node.id = id;
    }
    Ok(())
}

pub(super) fn read(root: &Node) -> Result<Vec<NetlabNode<'_>>, Problem> {
    let groups = read_groups(root)?;
    let listed = listed_ases(root)?;
    let of_topology = Attributes([Some(root), root.get("defaults")].into_iter().flatten().collect());
    let mut nodes = Vec::new();
    for (name, settings) in declared(root, &groups)? {
        let name = Name::of(name)?;
        let with_groups = |as_number| {
            Attributes(
                settings
                    .into_iter()
                    .chain(settings_of_groups(&name.text, as_number, &groups))
                    .collect(),
            )
        };
        let in_list = listed.get(&*name.text);
        let as_number = match (with_groups(None).get("bgp.as"), in_list) {
            (Some(own), _) => Some(read_as(own)?),
            (None, Some((number, _))) => Some(*number),
            (None, None) => of_topology.get("bgp.as").map(read_as).transpose()?,
        };
        let own = with_groups(as_number);
        let in_reflector_list = at(root, "bgp.rr_list")
            .map(items)
            .unwrap_or_default()
            .iter()
            .any(|item| item.as_text() == Some(&name.text));
        nodes.push(NetlabNode {
            id: 0,
            all: own.or(&of_topology),
            own,
            as_number,
            is_listed_as_reflector: in_reflector_list
                || in_list.is_some_and(|(_, is_reflector)| *is_reflector),
            name,
        });
    }
    assign_ids(&mut nodes)?;
    Ok(nodes)
}

//! netlab topologies. Their nodes become built-in routers and hosts, with the addresses that netlab would give them.
//!
//! | module | job |
//! |---|---|
//! | `attributes` | dotted keys, and values that come from groups and defaults |
//! | `nodes`, `links` | the nodes and links, in each of their spellings |
//! | `addressing` | loopback addresses and subnets, from the address pools |
//! | `routing` | from those to a lab under OSPF or BGP |
//! | `unmodelled` | the list of what has been left out |

mod addressing;
mod attributes;
mod links;
mod nodes;
mod routing;
mod unmodelled;

use self::unmodelled::Unmodelled;
use crate::problem::Problem;
use crate::read::draft::Draft;
use crate::read::name::Name;
use crate::read::node::Node;

/// The top-level keys that no other format has beside `nodes`.
const OWN_KEYS: [&str; 5] = ["module", "provider", "plugin", "defaults", "addressing"];
const LAB_FILE_KEYS: [&str; 4] = ["routers", "steps", "protocol", "runtime"];

pub(super) fn is_netlab(root: &Node) -> bool {
    let keys = root
        .map("")
        .unwrap_or_default()
        .iter()
        .filter_map(|(key, _)| key.as_text());
    let first_words: Vec<&str> = keys.filter_map(|key| key.split('.').next()).collect();
    let has = |keys: &[&str]| keys.iter().any(|key| first_words.contains(key));
    let has_members = || {
        root.get("groups")
            .and_then(|groups| groups.map("").ok())
            .is_some_and(|groups| groups.iter().any(|(_, group)| group.has("members")))
    };
    ((has(&["nodes"]) && has(&OWN_KEYS)) || has_members()) && !has(&LAB_FILE_KEYS)
}

pub(super) fn read(root: Node, draft: &mut Draft) -> Result<(), Problem> {
    let root = attributes::without_dotted_keys(root)?;
    draft.name = root.get("name").map(Name::of).transpose()?;
    draft.lists_routers = true;
    let nodes = nodes::read(&root)?;
    let links = links::read(&root, &nodes)?;
    let mut unmodelled = Unmodelled::find(&root, &nodes, &links);
    routing::add_to_draft(&root, &nodes, &links, draft, &mut unmodelled)?;
    unmodelled.warn(draft);
    Ok(())
}

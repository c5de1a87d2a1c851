//! Lab files as people guess them. These modules rewrite the parsed file into the one spelling that `lab_file` reads.

mod keys;
mod links;
mod root;
mod routers;

pub(super) use self::keys::{FROM_KEYS, LINK_LISTS, NEIGHBOR_KEYS, ROUTER_LISTS, TO_KEYS};
pub(super) use self::root::{respell, unwrap};

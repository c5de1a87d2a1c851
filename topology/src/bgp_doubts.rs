//! What a BGP lab's file says that its author may not mean. Such a lab still runs.

use std::collections::BTreeSet;

use crate::lab::Lab;
use crate::network::Network;
use crate::ospf::{LinkOptions, PrefixOrigin};

/// Each doubt in a sentence.
pub(crate) fn find(lab: &Lab, network: &Network) -> Vec<String> {
    let mut doubts = split_ases(network);
    if has_unused_ospf_options(lab) {
        doubts.push(
            "under BGP each AS is one OSPF area; of OSPF's keys, only `id` and a link's `subnet` and `addresses` are used"
                .into(),
        );
    }
    doubts
}

fn has_unused_ospf_options(lab: &Lab) -> bool {
    let ospf = &lab.ospf;
    let has_more_than_addresses = |(index, options): (&usize, &LinkOptions)| {
        let rest = LinkOptions {
            subnet: None,
            addresses: Vec::new(),
            ..options.clone()
        };
        rest != LinkOptions::NONE || lab.links[*index].ends.len() > 2
    };
    !ospf.areas.is_empty()
        || !ospf.virtual_links.is_empty()
        || ospf.routers.values().any(|router| router.area.is_some())
        || ospf.links.iter().any(has_more_than_addresses)
        || lab
            .prefixes
            .iter()
            .any(|held| held.origin != PrefixOrigin::RouterArea)
}

/// The parts of an AS refuse each other's routes, since those have their own AS in their path.
fn split_ases(network: &Network) -> Vec<String> {
    let parts = network.components(|wire| !network.is_between_ases(wire));
    let mut reported = BTreeSet::new();
    let mut doubts = Vec::new();
    for router in network.routers() {
        let (Some(as_number), Some(first)) =
            (network.as_number(router), network.routers_in_as_of(router).next())
        else {
            continue;
        };
        if parts[first.index()] != parts[router.index()] && reported.insert(as_number) {
            doubts.push(format!(
                "`{}` and `{}` are both in AS {as_number}, but no links within it join them, so they will not learn each other's routes",
                network.name(first),
                network.name(router)
            ));
        }
    }
    doubts
}

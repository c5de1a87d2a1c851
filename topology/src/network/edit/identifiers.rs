//! Router ids and AS numbers. A router keeps those that it was assigned, even if a fresh start of the edited file would
//! assign others, since it cannot change them while it runs.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use crate::addresses::is_assigned_loopback;
use crate::bgp::{as_number_in_name, is_private_as_number, private_as_numbers};
use crate::ids::NodeId;
use crate::lab::Lab;
use crate::network::state::Network;

/// The identifiers that a lab file states.
pub(super) struct StatedIdentifiers<'a> {
    lab: &'a Lab,
    ids: BTreeSet<Ipv4Addr>,
    as_numbers: BTreeSet<u32>,
}

impl<'a> StatedIdentifiers<'a> {
    pub(super) fn new(lab: &'a Lab) -> Self {
        let mut stated = StatedIdentifiers {
            lab,
            ids: BTreeSet::new(),
            as_numbers: BTreeSet::new(),
        };
        for router in &lab.routers {
            stated.ids.extend(stated.id_of(&router.name));
            stated.as_numbers.extend(stated.as_number_of(&router.name));
        }
        stated
    }

    fn id_of(&self, name: &str) -> Option<Ipv4Addr> {
        let id = self.lab.ospf.routers.get(name)?.id;
        id.filter(|_| self.lab.settings.protocol_capabilities().speaks_ip)
    }

    fn as_number_of(&self, name: &str) -> Option<u32> {
        let stated = self
            .lab
            .bgp
            .routers
            .get(name)
            .and_then(|options| options.as_number);
        stated.or_else(|| as_number_in_name(name))
    }

    /// Whether a node of the running network can keep its id and its AS number.
    pub(super) fn allow(&self, network: &Network, node: NodeId) -> bool {
        let name = network.name(node);
        let id = network.loopback(node);
        let keeps_id = match self.id_of(name) {
            Some(stated) => id == stated,
            None => is_assigned_loopback(id) && !self.ids.contains(&id),
        };
        let keeps_as_number = match (network.as_number(node), self.as_number_of(name)) {
            (None, _) => true,
            (Some(number), Some(stated)) => number == stated,
            (Some(number), None) => {
                is_private_as_number(number)
                    && !self.as_numbers.contains(&number)
                    && network.routers_in_as_of(node).count() == 1
            }
        };
        keeps_id && keeps_as_number
    }

    /// The AS of a node that is added to `network`. `node` is its id in `wanted`.
    pub(super) fn as_number_for(&self, network: &Network, wanted: &Network, node: NodeId) -> Option<u32> {
        let of_fresh_start = wanted.as_number(node)?;
        if self.as_number_of(wanted.name(node)).is_some() {
            return Some(of_fresh_start);
        }
        let in_use: BTreeSet<u32> = network
            .routers()
            .filter_map(|router| network.as_number(router))
            .collect();
        let mut candidates = [of_fresh_start].into_iter().chain(private_as_numbers());
        candidates.find(|number| !in_use.contains(number) && !self.as_numbers.contains(number))
    }

    /// The loopback address of a node that is added to `network`. If the file states none, it is that of a fresh start,
    /// or else the first free one after that. A device has none unless the file states it.
    pub(super) fn loopback_for(&self, network: &Network, wanted: &Network, node: NodeId) -> Option<Ipv4Addr> {
        let stated = self.id_of(wanted.name(node));
        if stated.is_some() || wanted.device(node).is_some() || !wanted.protocol().speaks_ip {
            return stated;
        }
        let present = network.routers().chain(network.hosts());
        let in_use: BTreeSet<Ipv4Addr> = present.map(|other| network.loopback(other)).collect();
        (wanted.loopback(node)..).find(|address| !in_use.contains(address) && !self.ids.contains(address))
    }
}

/// Says so if the identifiers can make BGP choose other paths than after a fresh start.
pub(super) fn differences(network: &Network, wanted: &Network) -> Vec<String> {
    fn in_order_of_ids(network: &Network) -> Vec<(&str, Option<u32>)> {
        let mut routers: Vec<NodeId> = network.routers().collect();
        routers.sort_by_key(|router| network.loopback(*router));
        let described = routers
            .into_iter()
            .map(|router| (network.name(router), network.as_number(router)));
        described.collect()
    }
    if !network.protocol().has_autonomous_systems || in_order_of_ids(network) == in_order_of_ids(wanted) {
        return Vec::new();
    }
    let note = "running routers keep the ids and AS numbers that they were assigned, and a fresh start would assign others, \
                so BGP may break ties differently; state `id` and `as` to rule that out";
    vec![note.into()]
}

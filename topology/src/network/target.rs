//! What a step may give as a destination: a name, an address or a prefix.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::error::StepError;
use super::state::Network;
use crate::addresses::{self, AddressUse};
use crate::ids::NodeId;
use crate::units::read_prefix;

/// Where a packet is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Node(NodeId),
    /// Routers forward the packet by longest match.
    Address(Ipv4Addr),
}

/// The prefix of the shared segment that an address is on, if the protocol gives segments addresses.
pub(super) fn segment_containing(network: &Network, address: Ipv4Addr) -> Option<Ipv4Net> {
    let prefix_of = |segment| addresses::on_segment(segment, NodeId(0)).trunc();
    if !network.protocol().speaks_ip || !matches!(address.octets(), [10, 64..192, _, _]) {
        return None;
    }
    network
        .links()
        .filter_map(|(_, wire)| wire.segment)
        .map(prefix_of)
        .find(|prefix| prefix.contains(&address))
}

fn node_with_loopback(network: &Network, address: Ipv4Addr) -> Option<NodeId> {
    match addresses::use_of(address) {
        Some(AddressUse::Loopback(_)) if network.protocol().speaks_ip => network.owner_of(address),
        _ => None,
    }
}

/// The shortest prefix that contains `address` and is more specific than `prefix`, and so wins the longest match.
fn longer_prefix_containing(network: &Network, prefix: Ipv4Net, address: Ipv4Addr) -> Option<Ipv4Net> {
    let prefixes = network.prefixes();
    let held = prefixes
        .containing(address)
        .filter(|id| prefixes.holders(*id).next().is_some());
    let loopback = node_with_loopback(network, address).map(|_| address.into());
    let all = held
        .map(|id| prefixes.prefix(id))
        .chain(loopback)
        .chain(segment_containing(network, address));
    all.filter(|other| other.prefix_len() > prefix.prefix_len())
        .min_by_key(Ipv4Net::prefix_len)
}

/// The first address of a prefix that no more specific prefix covers, if there is one.
pub(super) fn address_within(network: &Network, prefix: Ipv4Net) -> Option<Ipv4Addr> {
    let mut address = prefix.network();
    while let Some(longer) = longer_prefix_containing(network, prefix, address) {
        address = Ipv4Addr::from_bits(longer.broadcast().to_bits().checked_add(1)?);
    }
    prefix.contains(&address).then_some(address)
}

pub(super) fn lookup(network: &Network, text: &str) -> Result<Target, StepError> {
    let unknown = match network.lookup(text) {
        Err(unknown @ StepError::UnknownNode { .. }) => unknown,
        known => return known.map(Target::Node),
    };
    let address_text = text.split('/').next().unwrap_or_default();
    let Ok(mut address) = address_text.parse::<Ipv4Addr>() else {
        return Err(unknown);
    };
    if text.contains('/') {
        address = address_within(network, read_prefix(text)?).unwrap_or(address);
    }
    if let Some(node) = node_with_loopback(network, address) {
        return network.lookup(network.name(node)).map(Target::Node);
    }
    if segment_containing(network, address).is_some() {
        return Err(StepError::AddressIsOnSegment(address));
    }
    // Report a mistyped name as unknown, instead of treating it as an unreachable address.
    let is_in_a_prefix = network.prefixes().containing(address).next().is_some();
    let names_look_like_addresses = || {
        network
            .ids()
            .any(|node| network.name(node).parse::<Ipv4Addr>().is_ok())
    };
    if !is_in_a_prefix && (network.prefixes().is_empty() || names_look_like_addresses()) {
        return Err(unknown);
    }
    Ok(Target::Address(address))
}

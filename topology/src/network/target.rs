//! What a step may give as a destination: a name, an address or a prefix.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use super::error::StepError;
use super::state::Network;
use crate::addresses;
use crate::ids::Target;
use crate::units::read_prefix;

/// The subnet that a shared segment was assigned, if an address is in it.
pub(super) fn segment_containing(network: &Network, address: Ipv4Addr) -> Option<Ipv4Net> {
    if !network.protocol().speaks_ip || !addresses::is_of_a_segment(address.into()) {
        return None;
    }
    network
        .links()
        .filter(|(_, wire)| wire.segment.is_some())
        .filter_map(|(link, wire)| network.interface(link, wire, wire.ends[0]).subnet())
        .find(|subnet| subnet.contains(&address) && addresses::is_of_a_segment(*subnet))
}

/// The block that holds an address, if it is one that a kernel keeps for itself and does not route.
fn special_block(network: &Network, address: Ipv4Addr) -> Option<Ipv4Net> {
    const BLOCKS: [Ipv4Net; 3] = [
        Ipv4Net::new_assert(Ipv4Addr::UNSPECIFIED, 8),
        Ipv4Net::new_assert(Ipv4Addr::new(127, 0, 0, 0), 8),
        Ipv4Net::new_assert(Ipv4Addr::new(224, 0, 0, 0), 3),
    ];
    let is_in_kernel = network.limits().runtime.capabilities().forwards_in_kernel;
    BLOCKS
        .into_iter()
        .find(|block| is_in_kernel && block.contains(&address))
}

/// The shortest prefix that contains `address` and is more specific than `prefix`, and so wins the longest match.
fn longer_prefix_containing(network: &Network, prefix: Ipv4Net, address: Ipv4Addr) -> Option<Ipv4Net> {
    let prefixes = network.prefixes();
    let held = prefixes.containing(address).filter(|id| {
        prefixes.holders(*id).next().is_some()
            || network.links_with_subnet(prefixes.prefix(*id)).next().is_some()
    });
    let loopback = network.node_with_loopback(address).map(|_| address.into());
    let all = held
        .map(|id| prefixes.prefix(id))
        .chain(loopback)
        .chain(special_block(network, address))
        .chain(segment_containing(network, address));
    all.filter(|other| other.prefix_len() > prefix.prefix_len())
        .min_by_key(Ipv4Net::prefix_len)
}

/// The first address of a prefix that no more specific prefix covers, if there is one.
pub(super) fn address_within(network: &Network, prefix: Ipv4Net) -> Option<Ipv4Addr> {
    if let Some((_, of_device)) = network.devices_in(prefix).last() {
        return Some(of_device);
    }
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
    if special_block(network, address).is_some() {
        return Err(StepError::KernelDoesNotRoute(address));
    }
    // Which addresses a lab of devices has is known only when it runs.
    if network.has_devices() {
        return Ok(Target::Address(address));
    }
    if let Some(node) = network.node_with_loopback(address) {
        return network.lookup(network.name(node)).map(Target::Node);
    }
    if segment_containing(network, address).is_some_and(|subnet| network.prefixes().id(subnet).is_none()) {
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

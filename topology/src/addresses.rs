//! The addresses that a lab is given if its protocol speaks IP, where its file gives none.
//!
//! | range | holds |
//! |---|---|
//! | 10.0.0.0/10 | the two ends of each point-to-point link, which is unnumbered: no route leads to them |
//! | 10.64.0.0 to 10.191.255.255 | a /19 for each shared segment |
//! | 10.192.0.0/11 | a /30 for each link between two routers that needs a subnet |
//! | from 10.248.0.1 | the router ids of a BGP lab that has too many for the next range |
//! | from 10.255.0.1 | router ids, which are also the loopback addresses, and hosts |

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use crate::ids::{LinkId, NodeId};

/// The places for the ends of unnumbered links. A lab takes the first in which it has no addresses of its own.
pub(crate) const UNNUMBERED_POOLS: [Ipv4Addr; 4] = [
    Ipv4Addr::new(10, 0, 0, 0),
    Ipv4Addr::new(100, 64, 0, 0),
    Ipv4Addr::new(172, 16, 0, 0),
    Ipv4Addr::new(100, 112, 0, 0),
];
/// Room for two addresses for each link that a lab can have.
const POOL_PREFIX_LENGTH: u8 = 12;
const SEGMENTS: u32 = Ipv4Addr::new(10, 64, 0, 0).to_bits();
const SEGMENTS_END: u32 = Ipv4Addr::new(10, 192, 0, 0).to_bits();
const SEGMENT_PREFIX_LENGTH: u8 = 19;
const SEGMENT_SIZE: u32 = 1 << (32 - SEGMENT_PREFIX_LENGTH);
const LINK_SUBNETS: u32 = SEGMENTS_END;
const LINK_SUBNET_POOL: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::from_bits(LINK_SUBNETS), 11);
const FIRST_LOOPBACK: u32 = Ipv4Addr::new(10, 255, 0, 1).to_bits();
/// The loopback range is as large as a segment, which has more addresses than any runnable lab has nodes.
const LOOPBACKS_END: u32 = FIRST_LOOPBACK + SEGMENT_SIZE - 1;
/// A node whose own loopback address the lab file gives to another router gets a free one, from here downwards.
pub(crate) const LAST_SPARE_LOOPBACK: Ipv4Addr = Ipv4Addr::new(10, 254, 255, 254);
pub(crate) const MAX_SEGMENTS: usize = ((SEGMENTS_END - SEGMENTS) / SEGMENT_SIZE) as usize;

pub(crate) fn loopback(node: NodeId) -> Ipv4Addr {
    (FIRST_LOOPBACK + node.0).into()
}

/// What identifies a device whose lab gives it no `id`. No interface has this address, and no route leads to it.
pub(crate) fn of_device_without_loopback(node: NodeId) -> Ipv4Addr {
    (Ipv4Addr::new(127, 128, 0, 1).to_bits() + node.0).into()
}

/// Whether a node may have been given this address without its lab file stating it.
pub(crate) fn is_assigned_loopback(address: Ipv4Addr) -> bool {
    const ASSIGNED: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::new(10, 248, 0, 0), 13);
    ASSIGNED.contains(&address) || address.is_loopback()
}

/// The loopback addresses of a BGP lab with this many nodes, in rising order.
pub(crate) fn loopbacks_for(nodes: usize) -> impl Iterator<Item = Ipv4Addr> {
    let first = if nodes < 60_000 {
        FIRST_LOOPBACK
    } else {
        Ipv4Addr::new(10, 248, 0, 1).to_bits()
    };
    (first..).map(Ipv4Addr::from)
}

/// The node that is given this loopback address, if the lab is large enough to have that node.
pub(crate) fn node_with_loopback(address: Ipv4Addr) -> Option<NodeId> {
    let bits = address.to_bits();
    (FIRST_LOOPBACK..LOOPBACKS_END)
        .contains(&bits)
        .then(|| NodeId(bits - FIRST_LOOPBACK))
}

pub(crate) fn pool_prefix(pool: Ipv4Addr) -> Ipv4Net {
    Ipv4Net::new_assert(pool, POOL_PREFIX_LENGTH)
}

/// `side` is 0 for the link's first end, and 1 for its second.
pub(crate) fn on_unnumbered_link(pool: Ipv4Addr, link: LinkId, side: usize) -> Ipv4Net {
    Ipv4Addr::from(pool.to_bits() + link.0 * 2 + side as u32).into()
}

/// The link and the side that are given this address.
pub(crate) fn unnumbered_end(pool: Ipv4Addr, address: Ipv4Addr) -> Option<(LinkId, usize)> {
    if !pool_prefix(pool).contains(&address) {
        return None;
    }
    let offset = address.to_bits() - pool.to_bits();
    Some((LinkId(offset / 2), offset as usize % 2))
}

pub(crate) fn on_numbered_link(link: LinkId, side: usize) -> Ipv4Net {
    Ipv4Net::new_assert((LINK_SUBNETS + link.0 * 4 + 1 + side as u32).into(), 30)
}

/// The link and the side that are given this address, if the link is numbered.
pub(crate) fn numbered_end(address: Ipv4Addr) -> Option<(LinkId, usize)> {
    let offset = address.to_bits().checked_sub(LINK_SUBNETS)?;
    let side = (offset as usize % 4).checked_sub(1).filter(|side| *side < 2)?;
    is_of_a_numbered_link(address.into()).then_some((LinkId(offset / 4), side))
}

/// Whether this is the subnet that a numbered link is given, or a part of one.
pub(crate) fn is_of_a_numbered_link(prefix: Ipv4Net) -> bool {
    prefix.prefix_len() >= 30 && LINK_SUBNET_POOL.contains(&prefix)
}

pub(crate) fn overlaps_numbered_links(prefix: Ipv4Net) -> bool {
    LINK_SUBNET_POOL.contains(&prefix) || prefix.contains(&LINK_SUBNET_POOL)
}

/// A router's address on a shared segment, with the length of the segment's prefix.
pub(crate) fn on_segment(segment: u32, router: NodeId) -> Ipv4Net {
    Ipv4Net::new_assert(
        (SEGMENTS + segment * SEGMENT_SIZE + 1 + router.0).into(),
        SEGMENT_PREFIX_LENGTH,
    )
}

/// The router that is given this address on a shared segment.
pub(crate) fn router_on_segment(address: Ipv4Addr) -> Option<NodeId> {
    let bits = address.to_bits();
    if !(SEGMENTS..SEGMENTS_END).contains(&bits) {
        return None;
    }
    (bits % SEGMENT_SIZE).checked_sub(1).map(NodeId)
}

/// Whether this is the prefix that a shared segment is given, or one address on it.
pub(crate) fn is_of_a_segment(prefix: Ipv4Net) -> bool {
    matches!(prefix.prefix_len(), 32 | SEGMENT_PREFIX_LENGTH)
        && (SEGMENTS..SEGMENTS_END).contains(&prefix.network().to_bits())
}

//! The addresses that a lab is given if its protocol speaks IP, where its file gives none.
//!
//! | range | holds |
//! |---|---|
//! | 10.0.0.0/10 | the two ends of each point-to-point link, which is unnumbered: no route leads to them |
//! | 10.64.0.0 to 10.191.255.255 | a /19 for each shared segment |
//! | 10.192.0.0/11 | a /30 for each link between two routers that needs a subnet |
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
const FIRST_LOOPBACK: u32 = Ipv4Addr::new(10, 255, 0, 1).to_bits();
/// The loopback range is as large as a segment, which has more addresses than any runnable lab has nodes.
const LOOPBACKS_END: u32 = FIRST_LOOPBACK + SEGMENT_SIZE - 1;
/// A node whose own loopback address the lab file gives to another router gets a free one, from here downwards.
pub(crate) const LAST_SPARE_LOOPBACK: Ipv4Addr = Ipv4Addr::new(10, 254, 255, 254);
pub(crate) const MAX_SEGMENTS: usize = ((SEGMENTS_END - SEGMENTS) / SEGMENT_SIZE) as usize;

pub(crate) fn loopback(node: NodeId) -> Ipv4Addr {
    (FIRST_LOOPBACK + node.0).into()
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

//! The addresses that a lab is given if its protocol speaks IP.
//!
//! | range | holds |
//! |---|---|
//! | 10.0.0.0/10 | the two ends of each point-to-point link, which is unnumbered: no route leads to them |
//! | 10.64.0.0 to 10.191.255.255 | a /19 for each shared segment |
//! | from 10.255.0.1 | router ids, which are also the loopback addresses, and hosts |

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

use crate::ids::{LinkId, NodeId};

const LINKS: u32 = Ipv4Addr::new(10, 0, 0, 0).to_bits();
const SEGMENTS: u32 = Ipv4Addr::new(10, 64, 0, 0).to_bits();
const SEGMENTS_END: u32 = Ipv4Addr::new(10, 192, 0, 0).to_bits();
const SEGMENT_PREFIX_LENGTH: u8 = 19;
const SEGMENT_SIZE: u32 = 1 << (32 - SEGMENT_PREFIX_LENGTH);
const FIRST_LOOPBACK: u32 = Ipv4Addr::new(10, 255, 0, 1).to_bits();
/// The loopback range is as large as a segment, which has more addresses than any runnable lab has nodes.
const LOOPBACKS_END: u32 = FIRST_LOOPBACK + SEGMENT_SIZE - 1;
pub(crate) const MAX_SEGMENTS: usize = ((SEGMENTS_END - SEGMENTS) / SEGMENT_SIZE) as usize;

pub fn loopback(node: NodeId) -> Ipv4Addr {
    (FIRST_LOOPBACK + node.0).into()
}

/// `side` is 0 for the link's first end, and 1 for its second.
pub(crate) fn on_link(link: LinkId, side: usize) -> Ipv4Net {
    Ipv4Addr::from(LINKS + link.0 * 2 + side as u32).into()
}

/// A router's address on a shared segment, with the length of the segment's prefix.
pub(crate) fn on_segment(segment: u32, router: NodeId) -> Ipv4Net {
    Ipv4Net::new_assert(
        (SEGMENTS + segment * SEGMENT_SIZE + 1 + router.0).into(),
        SEGMENT_PREFIX_LENGTH,
    )
}

/// The role that the address plan gives an address. A particular lab may be too small to use that address.
pub(crate) enum AddressUse {
    Loopback(NodeId),
    LinkEnd { link: LinkId, side: usize },
    OnSegment(NodeId),
}

pub(crate) fn use_of(address: Ipv4Addr) -> Option<AddressUse> {
    match address.to_bits() {
        bits @ LINKS..SEGMENTS => Some(AddressUse::LinkEnd {
            link: LinkId((bits - LINKS) / 2),
            side: bits as usize % 2,
        }),
        bits @ SEGMENTS..SEGMENTS_END => Some(AddressUse::OnSegment(NodeId(
            (bits % SEGMENT_SIZE).checked_sub(1)?,
        ))),
        bits @ FIRST_LOOPBACK..LOOPBACKS_END => Some(AddressUse::Loopback(NodeId(bits - FIRST_LOOPBACK))),
        _ => None,
    }
}

/// Whether routers may advertise this prefix for a link: as the address of one end, or as a segment.
pub fn is_of_a_link(prefix: Ipv4Net) -> bool {
    let bits = prefix.network().to_bits();
    match prefix.prefix_len() {
        32 => (LINKS..SEGMENTS_END).contains(&bits),
        SEGMENT_PREFIX_LENGTH => (SEGMENTS..SEGMENTS_END).contains(&bits),
        _ => false,
    }
}

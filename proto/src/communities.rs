//! The BGP communities that have a meaning of their own.

/// The three of RFC 1997.
pub const NO_EXPORT: u32 = 0xffff_ff01;
pub const NO_ADVERTISE: u32 = 0xffff_ff02;
pub const NO_EXPORT_SUBCONFED: u32 = 0xffff_ff03;

pub const WELL_KNOWN_COMMUNITIES: [(u32, &str); 3] = [
    (NO_EXPORT, "no-export"),
    (NO_ADVERTISE, "no-advertise"),
    (NO_EXPORT_SUBCONFED, "no-export-subconfed"),
];

/// 64511:1 tells the other routers of an AS that a route came from a provider or a peer. It never leaves the AS.
pub const FROM_PROVIDER_OR_PEER: u32 = 64_511 << 16 | 1;

/// A community as users write it.
pub fn community_name(community: u32) -> String {
    match WELL_KNOWN_COMMUNITIES
        .iter()
        .find(|(value, _)| *value == community)
    {
        Some((_, name)) => name.to_string(),
        None => format!("{}:{}", community >> 16, community & 0xffff),
    }
}

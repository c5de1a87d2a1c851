//! OSPF's wire format (RFC 2328, appendices A and D).

mod auth;
mod grace;
mod lsa;
pub(super) mod options;
mod packet;

pub(super) use self::grace::{GRACE_LSA_ID, Grace};
pub(super) use self::lsa::{
    ExternalRoute, Lsa, LsaContent, LsaHeader, LsaKey, LsaType, MAX_AGE, RouterFlags, RouterLink,
    RouterLinkType, UNREACHABLE,
};
pub use self::lsa::{LSA_KINDS, lsa_type_name};
pub(super) use self::packet::{
    ALL_D_ROUTERS, ALL_SPF_ROUTERS, DatabaseDescription, Hello, PacketBody, PacketHeader, ReceivedPacket,
    body_room,
};

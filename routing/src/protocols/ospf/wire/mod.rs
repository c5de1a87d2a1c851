//! OSPF's wire format (RFC 2328, appendices A and D).

mod auth;
mod fields;
mod lsa;
mod packet;

pub(super) use self::auth::Authentication;
pub use self::lsa::LSA_KINDS;
pub(super) use self::lsa::{
    EXTERNAL_OPTION, Lsa, LsaContent, LsaHeader, LsaKey, LsaType, MAX_AGE, RouterLink, RouterLinkType,
    UNREACHABLE,
};
pub(super) use self::packet::{
    ALL_D_ROUTERS, ALL_SPF_ROUTERS, DatabaseDescription, Hello, PacketBody, PacketHeader, ReceivedPacket,
    body_room,
};

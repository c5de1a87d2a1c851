//! The bits of the Options field (A.2; RFC 3101, appendix A; RFC 5250, A.1).

use crate::ospf_config::AreaKind;

/// The E-bit: the area carries AS-external-LSAs.
pub(crate) const EXTERNAL: u8 = 0x02;
/// The N-bit, in a hello: the area is an NSSA.
const NSSA: u8 = 0x08;
/// The P-bit, in an NSSA-LSA: a border router should translate it.
pub(crate) const PROPAGATE: u8 = 0x08;
/// The O-bit, in a database description: the router takes opaque LSAs.
pub(crate) const OPAQUE: u8 = 0x40;

pub(crate) fn of_lsa(area: AreaKind) -> u8 {
    match area {
        AreaKind::Normal => EXTERNAL,
        AreaKind::Stub | AreaKind::Nssa => 0,
    }
}

pub(crate) fn of_hello(area: AreaKind) -> u8 {
    match area {
        AreaKind::Normal => EXTERNAL,
        AreaKind::Stub => 0,
        AreaKind::Nssa => NSSA,
    }
}

/// The kind of area that the sender of a hello is configured for.
pub(crate) fn area_kind(hello_options: u8) -> AreaKind {
    if hello_options & NSSA != 0 {
        AreaKind::Nssa
    } else if hello_options & EXTERNAL != 0 {
        AreaKind::Normal
    } else {
        AreaKind::Stub
    }
}

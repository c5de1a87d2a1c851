//! Link state advertisements. An LSA's body is stored and flooded as the bytes that were received.

use std::cmp::Ordering;
use std::net::Ipv4Addr;

use bytes::{BufMut, Bytes};

use crate::fields::FieldReader;
use crate::rejection::Rejection;

/// The names of LS types 1 to 5.
pub const LSA_KINDS: [&str; 5] = ["router", "network", "summary", "asbr-summary", "external"];
pub(crate) const MAX_AGE: u16 = 3600;
const MAX_AGE_DIFF: u16 = 900;
/// LSInfinity.
pub(crate) const UNREACHABLE: u32 = 0xff_ffff;
/// Set in the age by routers that run demand circuits (RFC 1793).
const DO_NOT_AGE: u16 = 0x8000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LsaType(pub u8);

impl LsaType {
    pub(crate) const ROUTER: LsaType = LsaType(1);
    pub(crate) const NETWORK: LsaType = LsaType(2);
    pub(crate) const SUMMARY: LsaType = LsaType(3);
    pub(crate) const ASBR_SUMMARY: LsaType = LsaType(4);
    pub(crate) const EXTERNAL: LsaType = LsaType(5);
    pub(crate) const NSSA_EXTERNAL: LsaType = LsaType(7);
    pub(crate) const LINK_OPAQUE: LsaType = LsaType(9);
    pub(crate) const AREA_OPAQUE: LsaType = LsaType(10);
    pub(crate) const AS_OPAQUE: LsaType = LsaType(11);

    /// The type's name. `None` for a type that this router does not know.
    pub(crate) fn name(self) -> Option<&'static str> {
        match self {
            LsaType::NSSA_EXTERNAL => Some("nssa-external"),
            LsaType::LINK_OPAQUE => Some("link-opaque"),
            LsaType::AREA_OPAQUE => Some("area-opaque"),
            LsaType::AS_OPAQUE => Some("as-opaque"),
            LsaType(number) => LSA_KINDS.get(usize::from(number).checked_sub(1)?).copied(),
        }
    }

    /// Opaque LSAs (RFC 5250) are flooded like others, but do not describe the topology.
    pub(crate) fn is_opaque(self) -> bool {
        (LsaType::LINK_OPAQUE..=LsaType::AS_OPAQUE).contains(&self)
    }
}

/// The name by which `lsdb` shows an LS type.
pub fn lsa_type_name(number: u8) -> Option<&'static str> {
    LsaType(number).name()
}

/// Identifies an LSA. All its instances have the same key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LsaKey {
    pub kind: LsaType,
    pub id: Ipv4Addr,
    pub origin: Ipv4Addr,
}

impl LsaKey {
    pub(crate) fn router(id: Ipv4Addr) -> LsaKey {
        LsaKey {
            kind: LsaType::ROUTER,
            id,
            origin: id,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LsaHeader {
    pub age: u16,
    pub options: u8,
    pub key: LsaKey,
    pub sequence: i32,
    pub checksum: u16,
    pub length: u16,
}

impl LsaHeader {
    pub(crate) const BYTES: usize = 20;
    pub(crate) const FIRST_SEQUENCE: i32 = i32::MIN + 1;

    pub(super) fn read(fields: &mut FieldReader) -> Result<LsaHeader, Rejection> {
        Ok(LsaHeader {
            age: (fields.u16()? & !DO_NOT_AGE).min(MAX_AGE),
            options: fields.u8()?,
            key: LsaKey {
                kind: LsaType(fields.u8()?),
                id: fields.address()?,
                origin: fields.address()?,
            },
            sequence: fields.u32()?.cast_signed(),
            checksum: fields.u16()?,
            length: fields.u16()?,
        })
    }

    pub(super) fn write(&self, to: &mut Vec<u8>) {
        to.put_u16(self.age);
        to.extend([self.options, self.key.kind.0]);
        to.extend([self.key.id, self.key.origin].iter().flat_map(Ipv4Addr::octets));
        to.put_i32(self.sequence);
        to.put_u16(self.checksum);
        to.put_u16(self.length);
    }

    pub(crate) fn is_max_age(&self) -> bool {
        self.age >= MAX_AGE
    }

    /// Orders two instances of an LSA, so that the newer is the greater (13.1).
    pub(crate) fn compare(&self, other: &LsaHeader) -> Ordering {
        let rank = |header: &LsaHeader| (header.sequence, header.checksum, header.is_max_age());
        let far_apart = self.age.abs_diff(other.age) > MAX_AGE_DIFF;
        rank(self).cmp(&rank(other)).then(if far_apart {
            other.age.cmp(&self.age)
        } else {
            Ordering::Equal
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Lsa {
    pub header: LsaHeader,
    pub body: Bytes,
}

impl Lsa {
    pub(crate) fn new(key: LsaKey, options: u8, sequence: i32, body: Bytes) -> Lsa {
        let length = (LsaHeader::BYTES + body.len()) as u16;
        let header = LsaHeader {
            age: 0,
            options,
            key,
            sequence,
            checksum: 0,
            length,
        };
        let mut lsa = Lsa { header, body };
        // Choose the two checksum bytes so that both Fletcher sums come to zero.
        let (plain, weighted) = lsa.fletcher();
        let after = i64::from(length) - 17;
        let nonzero = |value: i64| (value - 1).rem_euclid(255) as u8 + 1;
        let first = nonzero(after * plain - weighted);
        lsa.header.checksum = u16::from_be_bytes([first, nonzero(-plain - i64::from(first))]);
        lsa
    }

    pub(super) fn read(fields: &mut FieldReader) -> Result<Lsa, Rejection> {
        let header = LsaHeader::read(fields)?;
        let length = usize::from(header.length).checked_sub(LsaHeader::BYTES);
        let body = fields.take(length.ok_or(Rejection::Malformed("an LSA is shorter than its header"))?)?;
        Ok(Lsa {
            header,
            body: Bytes::copy_from_slice(body),
        })
    }

    /// The two Fletcher sums over the whole LSA except its age. Re-encoding the header is safe, because every other
    /// field is stored exactly as received.
    fn fletcher(&self) -> (i64, i64) {
        let mut header = Vec::with_capacity(LsaHeader::BYTES);
        self.header.write(&mut header);
        let (plain, weighted) = header[2..]
            .iter()
            .chain(&self.body)
            .fold((0, 0), |(plain, weighted), byte| {
                (plain + i64::from(*byte), weighted + plain + i64::from(*byte))
            });
        (plain % 255, weighted % 255)
    }

    /// Checks the LSA, and reads its body.
    pub(crate) fn content(&self) -> Result<LsaContent, Rejection> {
        if self.fletcher() != (0, 0) || self.header.checksum == 0 {
            return Err(Rejection::BadChecksum("an LSA"));
        }
        let key = self.header.key;
        let fields = &mut FieldReader(&self.body);
        if self.header.sequence < LsaHeader::FIRST_SEQUENCE {
            return Err(Rejection::Malformed("an LSA has the reserved sequence number"));
        }
        Ok(match key.kind {
            LsaType::ROUTER if key.id != key.origin => {
                return Err(Rejection::Malformed("a router-LSA speaks of another router"));
            }
            LsaType::ROUTER => {
                let [flags, _] = fields.array()?;
                let count = fields.u16()?;
                let links = (0..count)
                    .map(|_| RouterLink::read(fields))
                    .collect::<Result<Vec<_>, _>>()?;
                LsaContent::Router {
                    flags: RouterFlags::from_bits(flags),
                    links: links.into_iter().flatten().collect(),
                }
            }
            LsaType::NETWORK => LsaContent::Network {
                mask: fields.address()?,
                routers: fields.rest(FieldReader::address)?,
            },
            LsaType::SUMMARY | LsaType::ASBR_SUMMARY => LsaContent::Summary {
                mask: fields.address()?,
                metric: fields.u32()? & UNREACHABLE,
            },
            LsaType::EXTERNAL | LsaType::NSSA_EXTERNAL => {
                let mask = fields.address()?;
                let word = fields.u32()?;
                let route = ExternalRoute {
                    type_2: word >> 31 == 1,
                    metric: word & UNREACHABLE,
                    forward_to: fields.address()?,
                    tag: fields.u32()?,
                };
                LsaContent::External { mask, route }
            }
            kind if kind.is_opaque() => LsaContent::Opaque(self.body.clone()),
            LsaType(other) => return Err(Rejection::UnknownLsa(other)),
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RouterLinkType {
    /// `id` is the neighbour's router id.
    PointToPoint = 1,
    /// `id` is the designated router's address, and `data` this router's.
    Transit = 2,
    /// `id` and `data` are an address and a mask.
    Stub = 3,
    Virtual = 4,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RouterLink {
    pub kind: RouterLinkType,
    pub id: Ipv4Addr,
    pub data: Ipv4Addr,
    pub metric: u16,
}

impl RouterLink {
    /// Reads one link. Returns `None` for a link of unknown type, so that the other links can still be used.
    fn read(fields: &mut FieldReader) -> Result<Option<RouterLink>, Rejection> {
        let id = fields.address()?;
        let data = fields.address()?;
        let [kind, other_metrics] = fields.array()?;
        let metric = fields.u16()?;
        fields.take(usize::from(other_metrics) * 4)?;
        let kinds = [
            RouterLinkType::PointToPoint,
            RouterLinkType::Transit,
            RouterLinkType::Stub,
            RouterLinkType::Virtual,
        ];
        Ok(kinds
            .into_iter()
            .find(|known| *known as u8 == kind)
            .map(|kind| RouterLink {
                kind,
                id,
                data,
                metric,
            }))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct RouterFlags {
    /// The B-bit.
    pub area_border: bool,
    /// The E-bit.
    pub as_boundary: bool,
    /// The V-bit: a virtual link of the router runs through this area.
    pub virtual_link_end: bool,
    /// The Nt-bit: the router translates the LSAs of this NSSA, whoever is elected.
    pub always_translates: bool,
}

impl RouterFlags {
    fn from_bits(bits: u8) -> Self {
        RouterFlags {
            area_border: bits & 0x01 != 0,
            as_boundary: bits & 0x02 != 0,
            virtual_link_end: bits & 0x04 != 0,
            always_translates: bits & 0x10 != 0,
        }
    }

    fn to_bits(self) -> u8 {
        u8::from(self.area_border)
            | u8::from(self.as_boundary) << 1
            | u8::from(self.virtual_link_end) << 2
            | u8::from(self.always_translates) << 4
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ExternalRoute {
    pub type_2: bool,
    pub metric: u32,
    /// 0.0.0.0: the router that originated the LSA.
    pub forward_to: Ipv4Addr,
    pub tag: u32,
}

/// The parts of an LSA's body that the route calculation uses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum LsaContent {
    Router {
        flags: RouterFlags,
        links: Vec<RouterLink>,
    },
    Network {
        mask: Ipv4Addr,
        routers: Vec<Ipv4Addr>,
    },
    Summary {
        mask: Ipv4Addr,
        metric: u32,
    },
    External {
        mask: Ipv4Addr,
        route: ExternalRoute,
    },
    Opaque(Bytes),
}

impl LsaContent {
    /// The most links in a router-LSA, so that it fits into one IP packet.
    pub(crate) const MAX_LINKS: usize = 5400;

    pub(crate) fn encode(&self) -> Bytes {
        let mut body = Vec::new();
        match self {
            LsaContent::Router { flags, links } => {
                body.extend([flags.to_bits(), 0]);
                body.put_u16(links.len() as u16);
                for link in links {
                    body.extend([link.id, link.data].iter().flat_map(Ipv4Addr::octets));
                    body.extend([link.kind as u8, 0]);
                    body.put_u16(link.metric);
                }
            }
            LsaContent::Network { mask, routers } => {
                body.extend([mask].into_iter().chain(routers).flat_map(Ipv4Addr::octets));
            }
            LsaContent::Summary { mask, metric } => {
                for word in [mask.to_bits(), *metric] {
                    body.put_u32(word);
                }
            }
            LsaContent::Opaque(bytes) => return bytes.clone(),
            LsaContent::External { mask, route } => {
                let words = [
                    mask.to_bits(),
                    u32::from(route.type_2) << 31 | route.metric,
                    route.forward_to.to_bits(),
                    route.tag,
                ];
                for word in words {
                    body.put_u32(word);
                }
            }
        }
        body.into()
    }
}

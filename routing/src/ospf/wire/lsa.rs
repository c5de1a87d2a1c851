//! Link state advertisements. One is kept and passed on as the bytes that were received.

use std::cmp::Ordering;
use std::net::Ipv4Addr;

use bytes::{BufMut, Bytes};

use super::{EXTERNAL_OPTION, Fields};
use crate::rejection::Rejection;

pub(in crate::ospf) const MAX_AGE: u16 = 3600;
const MAX_AGE_DIFF: u16 = 900;
/// LSInfinity.
pub(in crate::ospf) const UNREACHABLE: u32 = 0xff_ffff;
/// Set in the age by routers that run demand circuits (RFC 1793).
const DO_NOT_AGE: u16 = 0x8000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::ospf) struct Kind(pub u8);

impl Kind {
    pub(in crate::ospf) const ROUTER: Kind = Kind(1);
    pub(in crate::ospf) const NETWORK: Kind = Kind(2);
    pub(in crate::ospf) const SUMMARY: Kind = Kind(3);
    pub(in crate::ospf) const ASBR_SUMMARY: Kind = Kind(4);
    pub(in crate::ospf) const EXTERNAL: Kind = Kind(5);

    /// `None`: a type that RFC 2328 does not have.
    pub(in crate::ospf) fn name(self) -> Option<&'static str> {
        crate::LSA_KINDS.get(usize::from(self.0).checked_sub(1)?).copied()
    }
}

/// What all instances of one LSA share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::ospf) struct Key {
    pub kind: Kind,
    pub id: Ipv4Addr,
    pub origin: Ipv4Addr,
}

impl Key {
    pub(in crate::ospf) fn router(id: Ipv4Addr) -> Key {
        Key { kind: Kind::ROUTER, id, origin: id }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::ospf) struct Header {
    pub age: u16,
    pub options: u8,
    pub key: Key,
    pub sequence: i32,
    pub checksum: u16,
    pub length: u16,
}

impl Header {
    pub(in crate::ospf) const BYTES: usize = 20;
    pub(in crate::ospf) const FIRST_SEQUENCE: i32 = i32::MIN + 1;

    pub(super) fn read(fields: &mut Fields) -> Result<Header, Rejection> {
        Ok(Header {
            age: (fields.u16()? & !DO_NOT_AGE).min(MAX_AGE),
            options: fields.u8()?,
            key: Key { kind: Kind(fields.u8()?), id: fields.address()?, origin: fields.address()? },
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

    pub(in crate::ospf) fn is_dead(&self) -> bool {
        self.age >= MAX_AGE
    }

    /// The newer instance is the greater (13.1).
    pub(in crate::ospf) fn compare(&self, other: &Header) -> Ordering {
        let rank = |header: &Header| (header.sequence, header.checksum, header.is_dead());
        let far_apart = self.age.abs_diff(other.age) > MAX_AGE_DIFF;
        rank(self).cmp(&rank(other)).then(if far_apart { other.age.cmp(&self.age) } else { Ordering::Equal })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::ospf) struct Lsa {
    pub header: Header,
    pub body: Bytes,
}

impl Lsa {
    pub(in crate::ospf) fn new(key: Key, sequence: i32, body: Bytes) -> Lsa {
        let length = (Header::BYTES + body.len()) as u16;
        let header = Header { age: 0, options: EXTERNAL_OPTION, key, sequence, checksum: 0, length };
        let mut lsa = Lsa { header, body };
        // The two check bytes are those that bring both sums to zero.
        let (plain, weighted) = lsa.fletcher();
        let after = i64::from(length) - 17;
        let nonzero = |value: i64| (value - 1).rem_euclid(255) as u8 + 1;
        let first = nonzero(after * plain - weighted);
        lsa.header.checksum = u16::from_be_bytes([first, nonzero(-plain - i64::from(first))]);
        lsa
    }

    pub(super) fn read(fields: &mut Fields) -> Result<Lsa, Rejection> {
        let header = Header::read(fields)?;
        let length = usize::from(header.length).checked_sub(Header::BYTES);
        let body = fields.take(length.ok_or(Rejection::Malformed("an LSA is shorter than its header"))?)?;
        Ok(Lsa { header, body: Bytes::copy_from_slice(body) })
    }

    /// The sums over all but the age. Every other field of the header is held bit for bit.
    fn fletcher(&self) -> (i64, i64) {
        let mut header = Vec::with_capacity(Header::BYTES);
        self.header.write(&mut header);
        let (plain, weighted) =
            header[2..].iter().chain(&self.body).fold((0, 0), |(plain, weighted), byte| {
                (plain + i64::from(*byte), weighted + plain + i64::from(*byte))
            });
        (plain % 255, weighted % 255)
    }

    /// Checks the LSA, and reads its body.
    pub(in crate::ospf) fn content(&self) -> Result<Content, Rejection> {
        if self.fletcher() != (0, 0) || self.header.checksum == 0 {
            return Err(Rejection::BadChecksum("an LSA"));
        }
        let (key, fields) = (self.header.key, &mut Fields(&self.body));
        if self.header.sequence < Header::FIRST_SEQUENCE {
            return Err(Rejection::Malformed("an LSA has the reserved sequence number"));
        }
        Ok(match key.kind {
            Kind::ROUTER if key.id != key.origin => {
                return Err(Rejection::Malformed("a router-LSA speaks of another router"));
            }
            Kind::ROUTER => {
                let ([flags, _], count) = (fields.array()?, fields.u16()?);
                let links = (0..count).map(|_| Link::read(fields)).collect::<Result<Vec<_>, _>>()?;
                Content::Router {
                    area_border: flags & 1 != 0,
                    as_boundary: flags & 2 != 0,
                    links: links.into_iter().flatten().collect(),
                }
            }
            Kind::NETWORK => {
                Content::Network { mask: fields.address()?, routers: fields.rest(Fields::address)? }
            }
            Kind::SUMMARY | Kind::ASBR_SUMMARY => {
                Content::Summary { mask: fields.address()?, metric: fields.u32()? & UNREACHABLE }
            }
            Kind::EXTERNAL => {
                let (mask, word, forward_to) = (fields.address()?, fields.u32()?, fields.address()?);
                Content::External { mask, type_2: word >> 31 == 1, metric: word & UNREACHABLE, forward_to }
            }
            Kind(other) => return Err(Rejection::UnknownLsa(other)),
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::ospf) enum LinkKind {
    /// `id` is the neighbour's router id.
    PointToPoint = 1,
    /// `id` is the designated router's address, and `data` this router's.
    Transit = 2,
    /// `id` and `data` are an address and a mask.
    Stub = 3,
    Virtual = 4,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::ospf) struct Link {
    pub kind: LinkKind,
    pub id: Ipv4Addr,
    pub data: Ipv4Addr,
    pub metric: u16,
}

impl Link {
    /// `None`: a link of an unknown type, which does not spoil the others.
    fn read(fields: &mut Fields) -> Result<Option<Link>, Rejection> {
        let (id, data, [kind, other_metrics], metric) =
            (fields.address()?, fields.address()?, fields.array()?, fields.u16()?);
        fields.take(usize::from(other_metrics) * 4)?;
        let kinds = [LinkKind::PointToPoint, LinkKind::Transit, LinkKind::Stub, LinkKind::Virtual];
        Ok(kinds.into_iter().find(|known| *known as u8 == kind).map(|kind| Link { kind, id, data, metric }))
    }
}

/// What routing uses of an LSA's body.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::ospf) enum Content {
    Router { area_border: bool, as_boundary: bool, links: Vec<Link> },
    Network { mask: Ipv4Addr, routers: Vec<Ipv4Addr> },
    Summary { mask: Ipv4Addr, metric: u32 },
    External { mask: Ipv4Addr, type_2: bool, metric: u32, forward_to: Ipv4Addr },
}

impl Content {
    /// As many as fit an IP packet.
    pub(in crate::ospf) const MAX_LINKS: usize = 5400;

    pub(in crate::ospf) fn encode(&self) -> Bytes {
        let mut body = Vec::new();
        match self {
            Content::Router { area_border, as_boundary, links } => {
                body.extend([u8::from(*area_border) | u8::from(*as_boundary) << 1, 0]);
                body.put_u16(links.len() as u16);
                for link in links {
                    body.extend([link.id, link.data].iter().flat_map(Ipv4Addr::octets));
                    body.extend([link.kind as u8, 0]);
                    body.put_u16(link.metric);
                }
            }
            Content::Network { mask, routers } => {
                body.extend([mask].into_iter().chain(routers).flat_map(Ipv4Addr::octets));
            }
            Content::Summary { mask, metric } => {
                [mask.to_bits(), *metric].into_iter().for_each(|word| body.put_u32(word))
            }
            Content::External { mask, type_2, metric, forward_to } => {
                let words = [mask.to_bits(), u32::from(*type_2) << 31 | metric, forward_to.to_bits(), 0];
                words.into_iter().for_each(|word| body.put_u32(word));
            }
        }
        body.into()
    }
}

//! OSPF's bytes (RFC 2328, appendices A and D).

mod auth;
mod lsa;
mod packet;

use std::net::Ipv4Addr;

pub(super) use self::auth::Authentication;
pub(super) use self::lsa::{Content, Header, Key, Kind, Link, LinkKind, Lsa, MAX_AGE, UNREACHABLE};
pub(super) use self::packet::{Body, Description, Envelope, Hello, Received};
use crate::rejection::Rejection;

pub(super) const ALL_SPF_ROUTERS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 5);
pub(super) const ALL_D_ROUTERS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 6);
/// The E-bit: the area carries external routes. It is the only option that this router sets.
pub(super) const EXTERNAL_OPTION: u8 = 0x02;
/// The IP header, the OSPF header, and room for a digest.
pub(super) const OVERHEAD: usize = 20 + 24 + 16;

/// Takes big-endian fields from the front of a slice.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    const SHORT: Rejection = Rejection::Malformed("it ends in the middle of a field");

    fn take(&mut self, count: usize) -> Result<&'a [u8], Rejection> {
        self.0.split_off(..count).ok_or(Self::SHORT)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Rejection> {
        self.take(N)?.try_into().map_err(|_| Self::SHORT)
    }

    fn u8(&mut self) -> Result<u8, Rejection> {
        self.array().map(u8::from_be_bytes)
    }

    fn u16(&mut self) -> Result<u16, Rejection> {
        self.array().map(u16::from_be_bytes)
    }

    fn u32(&mut self) -> Result<u32, Rejection> {
        self.array().map(u32::from_be_bytes)
    }

    fn address(&mut self) -> Result<Ipv4Addr, Rejection> {
        self.u32().map(Ipv4Addr::from)
    }

    /// Reads items until nothing is left.
    fn rest<T>(&mut self, item: impl Fn(&mut Self) -> Result<T, Rejection>) -> Result<Vec<T>, Rejection> {
        std::iter::from_fn(|| (!self.0.is_empty()).then(|| item(self))).collect()
    }
}

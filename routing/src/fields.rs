//! Reads the fields of a packet.

use std::net::Ipv4Addr;

use crate::rejection::Rejection;

/// Takes big-endian fields from the front of a slice.
pub(crate) struct FieldReader<'a>(pub(crate) &'a [u8]);

impl<'a> FieldReader<'a> {
    const SHORT: Rejection = Rejection::Malformed("it ends in the middle of a field");

    pub(crate) fn take(&mut self, count: usize) -> Result<&'a [u8], Rejection> {
        self.0.split_off(..count).ok_or(Self::SHORT)
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], Rejection> {
        self.take(N)?.try_into().map_err(|_| Self::SHORT)
    }

    pub(crate) fn u8(&mut self) -> Result<u8, Rejection> {
        self.array().map(u8::from_be_bytes)
    }

    pub(crate) fn u16(&mut self) -> Result<u16, Rejection> {
        self.array().map(u16::from_be_bytes)
    }

    pub(crate) fn u32(&mut self) -> Result<u32, Rejection> {
        self.array().map(u32::from_be_bytes)
    }

    pub(crate) fn address(&mut self) -> Result<Ipv4Addr, Rejection> {
        self.u32().map(Ipv4Addr::from)
    }

    /// Reads items until nothing is left.
    pub(crate) fn rest<T>(
        &mut self,
        item: impl Fn(&mut Self) -> Result<T, Rejection>,
    ) -> Result<Vec<T>, Rejection> {
        let mut items = Vec::new();
        while !self.0.is_empty() {
            items.push(item(self)?);
        }
        Ok(items)
    }
}

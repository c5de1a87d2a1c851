//! The body of a grace-LSA (RFC 3623, appendix A).

use std::net::Ipv4Addr;

use bytes::{BufMut, Bytes};

use crate::fields::FieldReader;
use crate::rejection::Rejection;

/// Opaque type 3, opaque id 0.
pub(crate) const GRACE_LSA_ID: Ipv4Addr = Ipv4Addr::new(3, 0, 0, 0);

const PERIOD_TLV: u16 = 1;
const REASON_TLV: u16 = 2;
const ADDRESS_TLV: u16 = 3;
const SOFTWARE_RESTART: u8 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Grace {
    /// Counted from the LSA's origination.
    pub seconds: u32,
    /// The restarting router's address on the network.
    pub address: Option<Ipv4Addr>,
}

impl Grace {
    pub(crate) fn read(body: &[u8]) -> Result<Grace, Rejection> {
        let fields = &mut FieldReader(body);
        let mut seconds = None;
        let mut address = None;
        while !fields.0.is_empty() {
            let kind = fields.u16()?;
            let length = usize::from(fields.u16()?);
            let value = &mut FieldReader(fields.take(length.next_multiple_of(4))?);
            match kind {
                PERIOD_TLV => seconds = Some(value.u32()?),
                ADDRESS_TLV => address = Some(value.address()?),
                _ => {}
            }
        }
        Ok(Grace {
            seconds: seconds.ok_or(Rejection::Malformed("a grace-LSA has no grace period"))?,
            address,
        })
    }

    pub(crate) fn encode(&self) -> Bytes {
        let mut body = Vec::new();
        let mut put = |kind: u16, length: u16, padded_value: [u8; 4]| {
            body.put_u16(kind);
            body.put_u16(length);
            body.extend(padded_value);
        };
        put(PERIOD_TLV, 4, self.seconds.to_be_bytes());
        put(REASON_TLV, 1, [SOFTWARE_RESTART, 0, 0, 0]);
        if let Some(address) = self.address {
            put(ADDRESS_TLV, 4, address.octets());
        }
        body.into()
    }
}

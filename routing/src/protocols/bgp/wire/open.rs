//! The OPEN message (4.2), with capabilities (RFC 5492).

use std::net::Ipv4Addr;

use bytes::BufMut;

use super::as_path::two_octet;
use super::message::{MessageType, write_message};
use super::notification::Notification;
use crate::fields::FieldReader;
use crate::rejection::Rejection;

const VERSION: u8 = 4;
const CAPABILITIES: u8 = 2;
/// As the first parameter's type, it announces lengths of two bytes (RFC 9072).
const EXTENDED_LENGTHS: u8 = 255;
const MULTIPROTOCOL: u8 = 1;
const ROUTE_REFRESH: u8 = 2;
const FOUR_OCTET_AS: u8 = 65;
const IPV4_UNICAST_CAPABILITY: [u8; 6] = [MULTIPROTOCOL, 4, 0, 1, 0, 1];

#[derive(Debug, PartialEq)]
pub(crate) struct Open {
    pub(crate) as_number: u32,
    pub(crate) hold_seconds: u16,
    pub(crate) id: Ipv4Addr,
    pub(crate) has_four_octet_as: bool,
}

impl From<Rejection> for Notification {
    fn from(_: Rejection) -> Notification {
        Notification::MALFORMED_OPEN
    }
}

/// The capabilities in all the optional parameters, each as its code and its value.
fn read_capabilities<'a>(fields: &mut FieldReader<'a>) -> Result<Vec<(u8, &'a [u8])>, Notification> {
    let mut length = usize::from(fields.u8()?);
    let has_extended_lengths = length > 0 && fields.0.first() == Some(&EXTENDED_LENGTHS);
    if has_extended_lengths {
        fields.u8()?;
        length = fields.u16()?.into();
    }
    if length != fields.0.len() {
        return Err(Notification::MALFORMED_OPEN);
    }
    let mut capabilities = Vec::new();
    while !fields.0.is_empty() {
        if fields.u8()? != CAPABILITIES {
            return Err(Notification::UNSUPPORTED_PARAMETER);
        }
        let length = if has_extended_lengths {
            fields.u16()?
        } else {
            fields.u8()?.into()
        };
        let mut parameter = FieldReader(fields.take(length.into())?);
        while !parameter.0.is_empty() {
            let [code, length] = parameter.array()?;
            capabilities.push((code, parameter.take(length.into())?));
        }
    }
    Ok(capabilities)
}

impl Open {
    /// Makes those checks of section 6.2 that do not depend on the session's settings.
    pub(crate) fn read(body: &[u8]) -> Result<Open, Notification> {
        let fields = &mut FieldReader(body);
        if fields.u8()? != VERSION {
            return Err(Notification::UNSUPPORTED_VERSION.with_data(&[0, VERSION]));
        }
        let mut open = Open {
            as_number: fields.u16()?.into(),
            hold_seconds: fields.u16()?,
            id: fields.address()?,
            has_four_octet_as: false,
        };
        let mut names_families = false;
        let mut names_ipv4_unicast = false;
        for (code, value) in read_capabilities(fields)? {
            match code {
                FOUR_OCTET_AS => {
                    open.as_number = FieldReader(value).u32()?;
                    open.has_four_octet_as = true;
                }
                MULTIPROTOCOL => {
                    names_families = true;
                    names_ipv4_unicast |= matches!(value, [0, 1, _, 1]);
                }
                _ => {}
            }
        }
        if matches!(open.hold_seconds, 1 | 2) {
            return Err(Notification::BAD_HOLD_TIME);
        }
        if open.id.is_unspecified() {
            return Err(Notification::BAD_IDENTIFIER);
        }
        if names_families && !names_ipv4_unicast {
            return Err(Notification::UNSUPPORTED_CAPABILITY.with_data(&IPV4_UNICAST_CAPABILITY));
        }
        Ok(open)
    }

    pub(crate) fn write(&self, to: &mut Vec<u8>) {
        let length = if self.has_four_octet_as { 14 } else { 8 };
        write_message(to, MessageType::Open, |body| {
            body.put_u8(VERSION);
            body.put_u16(two_octet(self.as_number));
            body.put_u16(self.hold_seconds);
            body.put_u32(self.id.into());
            body.extend([length + 2, CAPABILITIES, length]);
            body.extend(IPV4_UNICAST_CAPABILITY);
            body.extend([ROUTE_REFRESH, 0]);
            if self.has_four_octet_as {
                body.extend([FOUR_OCTET_AS, 4]);
                body.put_u32(self.as_number);
            }
        });
    }
}

//! The UPDATE message (4.3).

use std::net::Ipv4Addr;
use std::sync::Arc;

use bytes::BufMut;
use ipnet::Ipv4Net;
use smallvec::SmallVec;

pub(crate) use super::attributes::SessionKind;
use super::attributes::{self, ReceivedAttributes};
use super::message::{HEADER_BYTES, MAX_MESSAGE_BYTES, MessageType, write_message};
use super::notification::Notification;
use crate::fields::FieldReader;
use crate::path_attributes::PathAttributes;

const MAX_PREFIX_BYTES: usize = 5;
/// For the attributes and the prefixes, beside the two length fields.
const ROOM: usize = MAX_MESSAGE_BYTES - HEADER_BYTES - 4;
const IPV4_UNICAST: [u8; 3] = [0, 1, 1];

pub(crate) type Prefixes = SmallVec<[Ipv4Net; 3]>;

#[derive(Debug, PartialEq)]
pub(crate) struct Announcement {
    pub(crate) prefixes: Prefixes,
    pub(crate) next_hop: Ipv4Addr,
    pub(crate) attributes: Arc<PathAttributes>,
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Update {
    pub(crate) withdrawn: Prefixes,
    /// There are two if the update also has prefixes in an MP_REACH_NLRI attribute.
    pub(crate) announcements: SmallVec<[Announcement; 1]>,
    /// Why the prefixes that the update announces are among the withdrawn ones (RFC 7606).
    pub(crate) fault: Option<&'static str>,
}

fn read_prefixes(bytes: &[u8]) -> Option<Prefixes> {
    let mut fields = FieldReader(bytes);
    let mut prefixes = Prefixes::new();
    while !fields.0.is_empty() {
        let length = fields.u8().ok().filter(|length| *length <= 32)?;
        let given = fields.take(length.div_ceil(8).into()).ok()?;
        let mut octets = [0; 4];
        octets[..given.len()].copy_from_slice(given);
        prefixes.push(Ipv4Net::new(octets.into(), length).ok()?.trunc());
    }
    Some(prefixes)
}

/// Takes a field that begins with its own length.
fn take_counted<'a>(fields: &mut FieldReader<'a>) -> Result<&'a [u8], Notification> {
    let field = fields.u16().and_then(|length| fields.take(length.into()));
    field.map_err(|_| Notification::MALFORMED_ATTRIBUTE_LIST)
}

/// The prefixes of an MP_REACH_NLRI attribute, with their next hop. Those of other address families are left out.
fn read_reachable(value: &[u8]) -> Option<(Prefixes, Option<Ipv4Addr>)> {
    let mut fields = FieldReader(value);
    if fields.array().ok()? != IPV4_UNICAST {
        return Some((Prefixes::new(), None));
    }
    let [4, a, b, c, d, _reserved] = fields.array().ok()? else {
        return None;
    };
    Some((read_prefixes(fields.0)?, Some(Ipv4Addr::new(a, b, c, d))))
}

fn read_unreachable(value: &[u8]) -> Option<Prefixes> {
    match value.split_first_chunk()? {
        (&IPV4_UNICAST, prefixes) => read_prefixes(prefixes),
        _ => Some(Prefixes::new()),
    }
}

fn fault_of_next_hop(next_hop: Option<Ipv4Addr>) -> Option<&'static str> {
    match next_hop {
        None => Some("it has no NEXT_HOP"),
        Some(address) if address.is_unspecified() || address.octets()[0] >= 224 => {
            Some("its NEXT_HOP is no host's address")
        }
        Some(_) => None,
    }
}

impl Update {
    /// An error costs the session. It is returned only where the update's prefixes cannot be told for sure.
    pub(crate) fn read(body: &[u8], session: SessionKind) -> Result<Update, Notification> {
        let mut fields = FieldReader(body);
        let withdrawn = take_counted(&mut fields)?;
        let attribute_bytes = take_counted(&mut fields)?;
        let mut update = Update {
            withdrawn: read_prefixes(withdrawn).ok_or(Notification::INVALID_NETWORK)?,
            ..Update::default()
        };
        let announced = read_prefixes(fields.0).ok_or(Notification::INVALID_NETWORK)?;
        let received = ReceivedAttributes::read(attribute_bytes, session)?;
        if let Some(value) = received.unreachable {
            let prefixes = read_unreachable(value).ok_or(Notification::OPTIONAL_ATTRIBUTE_ERROR)?;
            update.withdrawn.extend(prefixes);
        }
        let multiprotocol = match received.reachable {
            Some(value) => read_reachable(value).ok_or(Notification::OPTIONAL_ATTRIBUTE_ERROR)?,
            None => (Prefixes::new(), None),
        };
        if announced.is_empty() && multiprotocol.0.is_empty() {
            // The prefixes may be hidden in the part that could not be read (RFC 7606, 5.2).
            return match received.fault {
                Some(_) if received.reachable.is_none() => Err(Notification::MALFORMED_ATTRIBUTE_LIST),
                _ => Ok(update),
            };
        }

        let missing = (!received.has_mandatory_attributes()).then_some("it has no ORIGIN or no AS_PATH");
        let has_empty_path = session.is_external && received.attributes.as_path.0.is_empty();
        let empty_path = has_empty_path.then_some("it comes from another AS, but its AS_PATH is empty");
        let fault = received.fault.or(missing).or(empty_path);
        let attributes = received.attributes.shared();
        for (prefixes, next_hop) in [(announced, received.next_hop), multiprotocol] {
            match (fault.or(fault_of_next_hop(next_hop)), next_hop) {
                _ if prefixes.is_empty() => {}
                (None, Some(next_hop)) => update.announcements.push(Announcement {
                    prefixes,
                    next_hop,
                    attributes: attributes.clone(),
                }),
                (fault, _) => {
                    update.fault = fault;
                    update.withdrawn.extend(prefixes);
                }
            }
        }
        Ok(update)
    }
}

/// Takes as many prefixes from the front as fit in `room` bytes, and appends them.
fn write_prefixes(to: &mut Vec<u8>, prefixes: &mut &[Ipv4Net], room: usize) {
    let end = to.len() + room;
    while to.len() + MAX_PREFIX_BYTES <= end
        && let Some(prefix) = prefixes.split_off_first()
    {
        to.push(prefix.prefix_len());
        to.extend_from_slice(&prefix.network().octets()[..prefix.prefix_len().div_ceil(8).into()]);
    }
}

/// Appends a field that begins with its own length, and returns that length.
fn write_counted(to: &mut Vec<u8>, write_field: impl FnOnce(&mut Vec<u8>)) -> usize {
    let start = to.len();
    to.put_u16(0);
    write_field(to);
    let length = to.len() - start - 2;
    to[start..][..2].copy_from_slice(&(length as u16).to_be_bytes());
    length
}

/// Appends one update, which takes as many of the prefixes as fit. Returns its body.
pub(crate) fn write_withdrawal<'a>(to: &'a mut Vec<u8>, prefixes: &mut &[Ipv4Net]) -> &'a [u8] {
    write_message(to, MessageType::Update, |body| {
        write_counted(body, |field| write_prefixes(field, prefixes, ROOM));
        body.put_u16(0);
    })
}

/// Like `write_withdrawal`. If the attributes leave no room for a prefix, the prefixes are withdrawn instead (9.2).
pub(crate) fn write_announcement<'a>(
    to: &'a mut Vec<u8>,
    prefixes: &mut &[Ipv4Net],
    attributes: &PathAttributes,
    next_hop: Ipv4Addr,
    session: SessionKind,
) -> &'a [u8] {
    let start = to.len();
    let count_before = prefixes.len();
    write_message(to, MessageType::Update, |body| {
        body.put_u16(0);
        let length = write_counted(body, |field| {
            attributes::write(field, attributes, next_hop, session)
        });
        write_prefixes(body, prefixes, ROOM.saturating_sub(length));
    });
    if prefixes.len() == count_before {
        to.truncate(start);
        return write_withdrawal(to, prefixes);
    }
    &to[start + HEADER_BYTES..]
}

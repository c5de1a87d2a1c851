//! Path attributes as bytes (4.3), and what each error in them costs (RFC 7606).

use std::net::Ipv4Addr;

use bytes::BufMut;

use super::as_path::{self, AS_TRANS};
use super::notification::Notification;
use crate::fields::FieldReader;
use crate::path_attributes::{Aggregator, AsPath, Origin, PathAttributes, UnknownAttribute};

const OPTIONAL: u8 = 0x80;
const TRANSITIVE: u8 = 0x40;
const PARTIAL: u8 = 0x20;
const EXTENDED_LENGTH: u8 = 0x10;
const WELL_KNOWN: u8 = TRANSITIVE;
const OPTIONAL_TRANSITIVE: u8 = OPTIONAL | TRANSITIVE;

const ORIGIN: u8 = 1;
const AS_PATH: u8 = 2;
const NEXT_HOP: u8 = 3;
const MED: u8 = 4;
const LOCAL_PREF: u8 = 5;
const ATOMIC_AGGREGATE: u8 = 6;
const AGGREGATOR: u8 = 7;
const COMMUNITIES: u8 = 8;
const ORIGINATOR_ID: u8 = 9;
const CLUSTER_LIST: u8 = 10;
const MP_REACH: u8 = 14;
const MP_UNREACH: u8 = 15;
const AS4_PATH: u8 = 17;
const AS4_AGGREGATOR: u8 = 18;

/// What reading and writing an update need to know of its session.
#[derive(Clone, Copy)]
pub(crate) struct SessionKind {
    pub(crate) is_external: bool,
    pub(crate) has_four_octet_as: bool,
}

/// The optional and transitive bits of a known attribute.
fn flags_of(code: u8) -> Option<u8> {
    match code {
        ORIGIN | AS_PATH | NEXT_HOP | LOCAL_PREF | ATOMIC_AGGREGATE => Some(WELL_KNOWN),
        MED | ORIGINATOR_ID | CLUSTER_LIST | MP_REACH | MP_UNREACH => Some(OPTIONAL),
        AGGREGATOR | COMMUNITIES | AS4_PATH | AS4_AGGREGATOR => Some(OPTIONAL_TRANSITIVE),
        _ => None,
    }
}

/// The attributes of one update.
#[derive(Default)]
pub(super) struct ReceivedAttributes<'a> {
    pub(super) attributes: PathAttributes,
    pub(super) next_hop: Option<Ipv4Addr>,
    /// The values of the two attributes of RFC 4760, which hold prefixes.
    pub(super) reachable: Option<&'a [u8]>,
    pub(super) unreachable: Option<&'a [u8]>,
    /// Why the update's routes have to be treated as withdrawn.
    pub(super) fault: Option<&'static str>,
    has_origin: bool,
    has_as_path: bool,
    four_octet_path: Option<AsPath>,
    four_octet_aggregator: Option<Aggregator>,
}

fn read_u32(value: &[u8]) -> Option<u32> {
    value.try_into().ok().map(u32::from_be_bytes)
}

fn read_list<T: From<u32>>(value: &[u8]) -> Option<Vec<T>> {
    let (items, []) = value.as_chunks() else {
        return None;
    };
    let items = items.iter().map(|item| u32::from_be_bytes(*item).into());
    (!value.is_empty()).then(|| items.collect())
}

fn read_aggregator(value: &[u8], has_four_octets: bool) -> Option<Aggregator> {
    let mut fields = FieldReader(value);
    Some(Aggregator {
        as_number: as_path::read_number(&mut fields, has_four_octets)?,
        id: read_u32(fields.0)?.into(),
    })
}

/// The flags, the code and the value of the next attribute. `None` if it runs over the end.
fn split_attribute<'a>(fields: &mut FieldReader<'a>) -> Option<(u8, u8, &'a [u8])> {
    let [flags, code] = fields.array().ok()?;
    let length = if flags & EXTENDED_LENGTH == 0 {
        fields.u8().ok()?.into()
    } else {
        fields.u16().ok()?
    };
    Some((flags, code, fields.take(length.into()).ok()?))
}

impl<'a> ReceivedAttributes<'a> {
    /// An error is one that costs the session.
    pub(super) fn read(bytes: &'a [u8], session: SessionKind) -> Result<Self, Notification> {
        let mut received = ReceivedAttributes::default();
        let mut is_seen = [false; 256];
        let mut fields = FieldReader(bytes);
        while !fields.0.is_empty() {
            let rest = fields.0;
            let Some((flags, code, value)) = split_attribute(&mut fields) else {
                received.fault = Some("an attribute runs over the end of the list");
                break;
            };
            if std::mem::replace(&mut is_seen[usize::from(code)], true) {
                if matches!(code, MP_REACH | MP_UNREACH) {
                    return Err(Notification::MALFORMED_ATTRIBUTE_LIST);
                }
                continue;
            }
            let is_for_ibgp = matches!(code, LOCAL_PREF | ORIGINATOR_ID | CLUSTER_LIST);
            match flags_of(code) {
                _ if is_for_ibgp && session.is_external => {}
                Some(right_flags) => {
                    if flags & OPTIONAL_TRANSITIVE != right_flags {
                        received.fault = Some("an attribute has the wrong flags");
                    }
                    if let Err(fault) = received.take_known(code, value, session) {
                        received.fault = Some(fault);
                    }
                }
                None if flags & OPTIONAL == 0 => {
                    let attribute = &rest[..rest.len() - fields.0.len()];
                    return Err(Notification::UNRECOGNIZED_WELL_KNOWN.with_data(attribute));
                }
                None if flags & TRANSITIVE == 0 => {}
                None => received.attributes.unknown.push(UnknownAttribute {
                    code,
                    value: value.into(),
                }),
            }
        }
        if !session.has_four_octet_as {
            received.restore_four_octet_numbers();
        }
        Ok(received)
    }

    /// A malformed attribute that plays no part in choosing a route is only left out.
    fn take_known(&mut self, code: u8, value: &'a [u8], session: SessionKind) -> Result<(), &'static str> {
        let attributes = &mut self.attributes;
        match code {
            ORIGIN => {
                self.has_origin = true;
                attributes.origin = match value {
                    [0] => Origin::Igp,
                    [1] => Origin::Egp,
                    [2] => Origin::Incomplete,
                    _ => return Err("its ORIGIN is malformed"),
                };
            }
            AS_PATH => {
                self.has_as_path = true;
                attributes.as_path =
                    as_path::read(value, session.has_four_octet_as).ok_or("its AS_PATH is malformed")?;
            }
            NEXT_HOP => self.next_hop = Some(read_u32(value).ok_or("its NEXT_HOP is malformed")?.into()),
            MED => attributes.med = Some(read_u32(value).ok_or("its MULTI_EXIT_DISC is malformed")?),
            LOCAL_PREF => attributes.local_pref = Some(read_u32(value).ok_or("its LOCAL_PREF is malformed")?),
            ATOMIC_AGGREGATE => attributes.is_atomic_aggregate = value.is_empty(),
            AGGREGATOR => attributes.aggregator = read_aggregator(value, session.has_four_octet_as),
            COMMUNITIES => {
                attributes.communities = read_list(value).ok_or("its COMMUNITIES are malformed")?
            }
            ORIGINATOR_ID => {
                attributes.originator = Some(read_u32(value).ok_or("its ORIGINATOR_ID is malformed")?.into());
            }
            CLUSTER_LIST => {
                attributes.cluster_list = read_list(value).ok_or("its CLUSTER_LIST is malformed")?
            }
            MP_REACH => self.reachable = Some(value),
            MP_UNREACH => self.unreachable = Some(value),
            AS4_PATH => self.four_octet_path = as_path::read(value, true),
            AS4_AGGREGATOR => self.four_octet_aggregator = read_aggregator(value, true),
            _ => {}
        }
        Ok(())
    }

    fn restore_four_octet_numbers(&mut self) {
        if let (Some(aggregator), Some(four_octet)) =
            (&mut self.attributes.aggregator, self.four_octet_aggregator)
        {
            // A router that knows only two octets has aggregated the route, so the AS4 attributes are stale.
            if aggregator.as_number != u32::from(AS_TRANS) {
                return;
            }
            *aggregator = four_octet;
        }
        if let Some(four_octet_path) = self.four_octet_path.take() {
            as_path::merge(&mut self.attributes.as_path, four_octet_path);
        }
    }

    pub(super) fn has_mandatory_attributes(&self) -> bool {
        self.has_origin && self.has_as_path
    }
}

/// Appends an attribute, whose value `write_value` appends.
fn write_attribute(to: &mut Vec<u8>, code: u8, write_value: impl FnOnce(&mut Vec<u8>)) {
    let start = to.len();
    to.extend([flags_of(code).unwrap_or(OPTIONAL_TRANSITIVE | PARTIAL), code, 0]);
    write_value(to);
    let [high, low] = ((to.len() - start - 3) as u16).to_be_bytes();
    to[start + 2] = low;
    if high > 0 {
        to[start] |= EXTENDED_LENGTH;
        to.insert(start + 2, high);
    }
}

fn write_list(to: &mut Vec<u8>, code: u8, items: &[impl Copy + Into<u32>]) {
    if !items.is_empty() {
        write_attribute(to, code, |value| {
            for item in items {
                value.put_u32((*item).into());
            }
        });
    }
}

fn write_aggregator(to: &mut Vec<u8>, code: u8, aggregator: Aggregator, has_four_octets: bool) {
    write_attribute(to, code, |value| {
        as_path::write_number(value, aggregator.as_number, has_four_octets);
        value.put_u32(aggregator.id.into());
    });
}

pub(super) fn write(to: &mut Vec<u8>, attributes: &PathAttributes, next_hop: Ipv4Addr, session: SessionKind) {
    let has_four_octets = session.has_four_octet_as;
    let path = &attributes.as_path;
    write_attribute(to, ORIGIN, |value| value.push(attributes.origin as u8));
    write_attribute(to, AS_PATH, |value| as_path::write(value, path, has_four_octets));
    write_list(to, NEXT_HOP, &[next_hop]);
    write_list(to, MED, attributes.med.as_slice());
    write_list(to, LOCAL_PREF, attributes.local_pref.as_slice());
    if attributes.is_atomic_aggregate {
        write_attribute(to, ATOMIC_AGGREGATE, |_| {});
    }
    if let Some(aggregator) = attributes.aggregator {
        write_aggregator(to, AGGREGATOR, aggregator, has_four_octets);
    }
    write_list(to, COMMUNITIES, &attributes.communities);
    write_list(to, ORIGINATOR_ID, attributes.originator.as_slice());
    write_list(to, CLUSTER_LIST, &attributes.cluster_list);
    if !has_four_octets {
        let is_large = |as_number: u32| as_number > u16::MAX.into();
        if path.numbers().any(is_large) {
            write_attribute(to, AS4_PATH, |value| as_path::write(value, path, true));
        }
        if let Some(aggregator) = attributes
            .aggregator
            .filter(|aggregator| is_large(aggregator.as_number))
        {
            write_aggregator(to, AS4_AGGREGATOR, aggregator, true);
        }
    }
    for unknown in &attributes.unknown {
        write_attribute(to, unknown.code, |value| value.extend_from_slice(&unknown.value));
    }
}

//! AS paths as bytes, with numbers of four octets or of two (RFC 6793).

use bytes::BufMut;

use crate::fields::FieldReader;
use crate::path_attributes::{AsPath, Membership, PathMember};

/// Stands for an AS whose number does not fit in two octets.
pub(super) const AS_TRANS: u16 = 23_456;
const AS_SET: u8 = 1;
const AS_SEQUENCE: u8 = 2;

pub(super) fn two_octet(as_number: u32) -> u16 {
    as_number.try_into().unwrap_or(AS_TRANS)
}

pub(super) fn read_number(fields: &mut FieldReader, has_four_octets: bool) -> Option<u32> {
    let number = if has_four_octets {
        fields.u32()
    } else {
        fields.u16().map(u32::from)
    };
    // No route may name AS 0 (RFC 7607).
    number.ok().filter(|number| *number != 0)
}

pub(super) fn write_number(to: &mut Vec<u8>, as_number: u32, has_four_octets: bool) {
    if has_four_octets {
        to.put_u32(as_number);
    } else {
        to.put_u16(two_octet(as_number));
    }
}

/// `None` if the path is malformed. That includes the segments of a confederation, in which this router is not.
pub(super) fn read(value: &[u8], has_four_octets: bool) -> Option<AsPath> {
    let mut fields = FieldReader(value);
    let mut path = AsPath::default();
    while !fields.0.is_empty() {
        let [kind @ (AS_SET | AS_SEQUENCE), count @ 1..=255] = fields.array().ok()? else {
            return None;
        };
        for index in 0..count {
            let membership = match (kind, index) {
                (AS_SEQUENCE, _) => Membership::Sequence,
                (_, 0) => Membership::FirstInSet,
                _ => Membership::LaterInSet,
            };
            path.0.push(PathMember {
                as_number: read_number(&mut fields, has_four_octets)?,
                membership,
            });
        }
    }
    Some(path)
}

pub(super) fn write(to: &mut Vec<u8>, path: &AsPath, has_four_octets: bool) {
    let continues_segment = |before: &PathMember, member: &PathMember| match member.membership {
        Membership::Sequence => before.membership == Membership::Sequence,
        Membership::FirstInSet => false,
        Membership::LaterInSet => true,
    };
    for run in path.0.chunk_by(continues_segment) {
        let is_sequence = run[0].membership == Membership::Sequence;
        for segment in run.chunks(u8::MAX.into()) {
            to.extend([
                if is_sequence { AS_SEQUENCE } else { AS_SET },
                segment.len() as u8,
            ]);
            for member in segment {
                write_number(to, member.as_number, has_four_octets);
            }
        }
    }
}

/// Puts the true numbers of an AS4_PATH at the end of the AS_PATH that came with it (RFC 6793, 4.2.3).
pub(super) fn merge(path: &mut AsPath, four_octet_path: AsPath) {
    let Some(mut to_keep) = path.length().checked_sub(four_octet_path.length()) else {
        return;
    };
    let first_replaced = path.0.iter().position(|member| {
        if member.membership == Membership::LaterInSet {
            return false;
        }
        let is_replaced = to_keep == 0;
        to_keep = to_keep.saturating_sub(1);
        is_replaced
    });
    path.0.truncate(first_replaced.unwrap_or(path.0.len()));
    path.0.extend(four_octet_path.0);
}

//! The checksum and the three kinds of authentication (appendix D).

use md5::{Digest, Md5};
use subtle::ConstantTimeEq;

use crate::ospf_config::{Authentication, padded};
use crate::rejection::Rejection;

const CHECKSUM: std::ops::Range<usize> = 12..14;
const KIND: std::ops::Range<usize> = 14..16;
const FIELD: std::ops::Range<usize> = 16..24;
const DIGEST_BYTES: usize = 16;

fn checksum(packet: &[u8]) -> [u8; 2] {
    let mut sum = internet_checksum::Checksum::new();
    sum.add_bytes(&packet[..FIELD.start]);
    sum.add_bytes(&packet[FIELD.end..]);
    sum.checksum()
}

fn digest(packet: &[u8], key: &[u8]) -> [u8; DIGEST_BYTES] {
    Md5::new()
        .chain_update(packet)
        .chain_update(key)
        .finalize()
        .into()
}

fn describe(kind: u16) -> &'static str {
    ["no authentication", "a simple password", "MD5"]
        .get(usize::from(kind))
        .unwrap_or(&"an unknown authentication")
}

impl Authentication {
    fn kind(&self) -> u16 {
        match self {
            Authentication::Null => 0,
            Authentication::Password(_) => 1,
            Authentication::Md5 { .. } => 2,
        }
    }

    /// Fills in the checksum and authentication fields of an OSPF packet, which have to be zero. MD5 appends its
    /// digest.
    pub(super) fn seal(&self, packet: &mut Vec<u8>, uptime_seconds: u32) {
        packet[KIND].copy_from_slice(&self.kind().to_be_bytes());
        match self {
            Authentication::Md5 {
                id,
                key,
                first_sequence,
            } => {
                let sequence = first_sequence.saturating_add(uptime_seconds).to_be_bytes();
                packet[FIELD].copy_from_slice([[0, 0, *id, DIGEST_BYTES as u8], sequence].as_flattened());
                packet.extend(digest(packet, key));
                return;
            }
            Authentication::Password(password) => packet[FIELD].copy_from_slice(password),
            Authentication::Null => {}
        }
        let sum = checksum(packet);
        packet[CHECKSUM].copy_from_slice(&sum);
    }

    /// Checks the checksum and authentication of a received packet. Returns its cryptographic sequence number, which is
    /// 0 without MD5.
    pub(super) fn verify(&self, packet: &[u8], trailer: &[u8]) -> Result<u32, Rejection> {
        let kind = u16::from_be_bytes(padded(&packet[KIND]));
        let field = &packet[FIELD];
        if kind < 2 && checksum(packet) != [0, 0] {
            return Err(Rejection::BadChecksum("the packet"));
        }
        let mismatch = match self {
            _ if kind != self.kind() => {
                format!(
                    "it uses {}, and this router uses {}",
                    describe(kind),
                    describe(self.kind())
                )
            }
            Authentication::Password(password) if password.ct_ne(field).into() => {
                "its password is a different one".into()
            }
            Authentication::Md5 { id, .. } if field[2] != *id => {
                format!("its MD5 key id is {}, and this router's is {id}", field[2])
            }
            Authentication::Md5 { key, .. } => {
                let received_digest = trailer.get(..DIGEST_BYTES).unwrap_or_default();
                if digest(packet, key).ct_eq(received_digest).into() {
                    return Ok(u32::from_be_bytes(padded(&field[4..])));
                }
                "its MD5 key is a different one".into()
            }
            Authentication::Null | Authentication::Password(_) => return Ok(0),
        };
        Err(Rejection::Mismatch(mismatch))
    }
}

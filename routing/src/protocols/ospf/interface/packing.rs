//! Puts LSAs and acknowledgements into packets that fit an interface.

use std::time::Duration;

use crate::protocols::ospf::neighbor::LocalSide;
use crate::protocols::ospf::wire::{Lsa, LsaHeader, LsaKey, PacketBody, body_room};
use crate::units::Time;

/// The size of the "# LSAs" field at the start of a Link State Update.
const LSA_COUNT_BYTES: usize = 4;

/// Packs LSAs into Link State Update packets. An LSA that exceeds the MTU is sent alone, and IP fragments it.
pub(super) fn updates(
    local: &LocalSide,
    keys: impl IntoIterator<Item = LsaKey>,
) -> impl Iterator<Item = PacketBody> {
    let mut packets: Vec<Vec<Lsa>> = Vec::new();
    let mut room = 0;
    for entry in keys.into_iter().filter_map(|key| local.database.get(&key)) {
        let lsa = entry.outgoing(local.now);
        let size = usize::from(lsa.header.length);
        match packets.last_mut() {
            Some(packet) if size <= room => packet.push(lsa),
            _ => {
                packets.push(vec![lsa]);
                room = body_room(local.mtu) - LSA_COUNT_BYTES;
            }
        }
        room = room.saturating_sub(size);
    }
    packets.into_iter().map(PacketBody::Update)
}

pub(super) fn acknowledgements(local: &LocalSide, headers: &[LsaHeader]) -> impl Iterator<Item = PacketBody> {
    let packets = headers.chunks(body_room(local.mtu) / LsaHeader::BYTES);
    packets.map(|headers| PacketBody::Acknowledgement(headers.into()))
}

/// Delayed acknowledgements, which are batched so that one packet can carry many (13.5).
#[derive(Default)]
pub(super) struct DelayedAcks {
    headers: Vec<LsaHeader>,
    due: Option<Time>,
}

impl DelayedAcks {
    pub(super) fn add(&mut self, now: Time, delay: Duration, mtu: u16, header: LsaHeader) {
        self.headers.push(header);
        let fills_packet = self.headers.len() * LsaHeader::BYTES >= usize::from(mtu);
        self.due = Some(if fills_packet {
            now
        } else {
            self.due.unwrap_or(now + delay)
        });
    }

    pub(super) fn make_due(&mut self, now: Time) {
        self.due = self.due.map(|_| now);
    }

    pub(super) fn take_due(&mut self, now: Time) -> Vec<LsaHeader> {
        match self.due.take_if(|due| *due <= now) {
            Some(_) => std::mem::take(&mut self.headers),
            None => Vec::new(),
        }
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.due
    }
}

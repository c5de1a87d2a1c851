//! Delivers a program's packets over one adjacency, exactly once and in order.
//!
//! Built-in distance-vector routers send incremental updates, and a program sends whole vectors as JSON. On a link
//! between the two, the channel translates.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::fault::ProgramFault;
use crate::destinations::Destination;
use crate::trace::Cause;
use crate::units::Cost;
use crate::wire::packet::{Distance, ProgramPacket, Update, UpdateBuilder};

/// The limits on the number and total size of unacknowledged packets on one link.
const MAX_PENDING: usize = 4096;
const MAX_PENDING_BYTES: usize = 16 << 20;

/// Numbers the packets that a program sends, in one sequence across all its links.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PacketNumber(pub(super) u64);

#[derive(Default)]
struct ReceivedDistance {
    /// The number of the update that carried the distance, so that a reordered older update cannot undo a newer one.
    update: u64,
    cost: Option<Cost>,
}

/// The received and the sent distance vector on a link to a built-in router.
#[derive(Default)]
struct VectorTranslator {
    received: BTreeMap<String, ReceivedDistance>,
    sent: BTreeMap<String, Option<Cost>>,
}

impl VectorTranslator {
    fn take_from_program(&mut self, data: &[u8]) -> Result<(), ProgramFault> {
        let packet: Value = serde_json::from_slice(data).unwrap_or_default();
        let vector = packet["dv"].as_object().ok_or(ProgramFault::NotAVector)?;
        for cost in self.sent.values_mut() {
            *cost = None;
        }
        for (name, cost) in vector {
            self.sent
                .insert(name.clone(), cost.as_f64().map(Cost::from_units));
        }
        Ok(())
    }

    /// Writes the vector to the update, only once however many of the program's packets the update covers.
    fn write(&self, cause: Cause, update: &mut UpdateBuilder) {
        update.set_distances_cause(cause);
        if update.has_distances() {
            return;
        }
        for (name, &cost) in &self.sent {
            let destination = Destination::Name(name.as_str().into());
            update.add_distance(&Distance {
                destination,
                cost,
                sequence: 0,
                wanted_sequence: 0,
            });
        }
    }

    fn packet_for_program(&mut self, update: Update) -> ProgramPacket {
        let mut has_changed = false;
        for distance in update.distances {
            let known = self.received.entry(distance.destination.to_string()).or_default();
            if update.number >= known.update {
                has_changed |= known.cost != distance.cost;
                *known = ReceivedDistance {
                    update: update.number,
                    cost: distance.cost,
                };
            }
        }
        let vector: BTreeMap<_, _> = self
            .received
            .iter()
            .filter_map(|(name, known)| Some((name, known.cost?.units())))
            .collect();
        let data = json!({"dv": vector}).to_string().into();
        ProgramPacket {
            sequence: 0,
            data,
            cause: update.distances_cause,
            is_routine: !has_changed,
        }
    }
}

#[derive(Default)]
pub(super) struct OrderedChannel {
    /// Present where the neighbour is a built-in router.
    translator: Option<VectorTranslator>,
    unacknowledged: BTreeMap<PacketNumber, ProgramPacket>,
    unacknowledged_bytes: usize,
    next_sequence: u64,
    /// Packets that arrived out of order, by sequence number.
    early: BTreeMap<u64, ProgramPacket>,
    next_expected: u64,
}

impl OrderedChannel {
    pub(super) fn new(neighbor_is_built_in: bool) -> Self {
        OrderedChannel {
            translator: neighbor_is_built_in.then(VectorTranslator::default),
            ..OrderedChannel::default()
        }
    }

    pub(super) fn send(
        &mut self,
        number: PacketNumber,
        mut packet: ProgramPacket,
    ) -> Result<(), ProgramFault> {
        if self.unacknowledged.len() >= MAX_PENDING || self.unacknowledged_bytes > MAX_PENDING_BYTES {
            return Err(ProgramFault::LinkIsFull(self.unacknowledged.len()));
        }
        if let Some(translator) = &mut self.translator {
            translator.take_from_program(&std::mem::take(&mut packet.data))?;
        }
        packet.sequence = self.next_sequence;
        self.next_sequence += 1;
        self.unacknowledged_bytes += packet.data.len();
        self.unacknowledged.insert(number, packet);
        Ok(())
    }

    /// Forgets the packets before the lowest that is still pending.
    pub(super) fn acknowledge(&mut self, lowest_pending: Option<PacketNumber>) {
        let done = self.unacknowledged.extract_if(.., |number, _| {
            lowest_pending.is_none_or(|pending| *number < pending)
        });
        self.unacknowledged_bytes -= done.map(|(_, packet)| packet.data.len()).sum::<usize>();
    }

    /// Adds the packet to the update, if the packet was sent on this link.
    pub(super) fn write(&self, number: PacketNumber, update: &mut UpdateBuilder) {
        let Some(packet) = self.unacknowledged.get(&number) else {
            return;
        };
        match &self.translator {
            Some(translator) => translator.write(packet.cause, update),
            None => update.add_program_packet(packet),
        }
    }

    /// Takes in an update, and returns the packets that can now be delivered in order.
    pub(super) fn receive(&mut self, update: Update) -> Vec<ProgramPacket> {
        if let Some(translator) = &mut self.translator {
            return vec![translator.packet_for_program(update)];
        }
        let window = self.next_expected..self.next_expected + MAX_PENDING as u64;
        for packet in update.program_packets {
            if window.contains(&packet.sequence) {
                self.early.insert(packet.sequence, packet);
            }
        }
        let mut in_order = Vec::new();
        while let Some(packet) = self.early.remove(&self.next_expected) {
            self.next_expected += 1;
            in_order.push(packet);
        }
        in_order
    }
}

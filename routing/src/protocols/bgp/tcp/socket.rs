//! One end of a TCP connection.

use super::segment::{ACK, PSH, RST, SYN, Segment};
use crate::kernel_tcp::BGP_PORT;
use crate::protocols::bgp::deadline::Deadline;
use crate::protocols::bgp::local::LocalRouter;
use crate::units::Time;

const MAX_SEGMENT_BYTES: usize = 1460;
/// Half of what a link's queue holds.
const WINDOW_BYTES: usize = 32 * MAX_SEGMENT_BYTES;
const FIRST_DYNAMIC_PORT: u16 = 49_152;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    SynSent,
    SynReceived,
    Established,
}

/// What a segment has brought.
#[derive(Default)]
pub(crate) struct Arrival<'a> {
    pub(crate) is_reset: bool,
    pub(crate) completes_handshake: bool,
    pub(crate) data: &'a [u8],
}

pub(crate) struct TcpSocket {
    state: State,
    local_port: u16,
    remote_port: u16,
    /// The bytes that have not been acknowledged, and the sequence number of the first.
    buffer: Vec<u8>,
    first_sequence: u32,
    /// How many bytes of the buffer have been sent since the last time-out.
    sent: u32,
    /// How many bytes of the buffer have to be acknowledged before the router is at rest.
    awaited: u32,
    next_to_receive: u32,
    retransmit_at: Deadline,
    owes_acknowledgement: bool,
}

impl TcpSocket {
    pub(crate) fn connect(random: &mut fastrand::Rng) -> TcpSocket {
        TcpSocket {
            state: State::SynSent,
            local_port: random.u16(FIRST_DYNAMIC_PORT..),
            remote_port: BGP_PORT,
            buffer: Vec::new(),
            first_sequence: random.u32(..),
            sent: 0,
            awaited: 0,
            next_to_receive: 0,
            retransmit_at: Deadline::AT_ONCE,
            owes_acknowledgement: false,
        }
    }

    pub(crate) fn accept(syn: &Segment, random: &mut fastrand::Rng) -> TcpSocket {
        TcpSocket {
            state: State::SynReceived,
            local_port: syn.destination_port,
            remote_port: syn.source_port,
            next_to_receive: syn.sequence.wrapping_add(1),
            ..TcpSocket::connect(random)
        }
    }

    pub(crate) fn is_for(&self, segment: &Segment) -> bool {
        (self.local_port, self.remote_port) == (segment.destination_port, segment.source_port)
    }

    /// Bytes that are appended here are sent.
    pub(crate) fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.buffer
    }

    /// Makes `is_settled` false until all that has been appended so far is acknowledged.
    pub(crate) fn await_acknowledgement(&mut self) {
        self.awaited = self.buffer.len() as u32;
        // In a large lab, most sessions have a short update in flight at once.
        if self.buffer.len() <= MAX_SEGMENT_BYTES {
            self.buffer.shrink_to_fit();
        }
    }

    pub(crate) fn is_settled(&self) -> bool {
        self.awaited == 0
    }

    pub(crate) fn deadline(&self) -> Deadline {
        self.retransmit_at
    }

    pub(crate) fn receive<'a>(
        &mut self,
        now: Time,
        local: &LocalRouter,
        segment: &Segment<'a>,
    ) -> Arrival<'a> {
        let mut arrival = Arrival {
            is_reset: segment.flags & RST != 0,
            ..Arrival::default()
        };
        if arrival.is_reset || segment.flags & ACK == 0 {
            return arrival;
        }
        let is_syn = segment.flags & SYN != 0;
        if self.state != State::Established {
            if segment.acknowledgement != self.first_sequence || is_syn != (self.state == State::SynSent) {
                return arrival;
            }
            if is_syn {
                self.next_to_receive = segment.sequence.wrapping_add(1);
            }
            self.state = State::Established;
            self.retransmit_at = Deadline::NEVER;
            arrival.completes_handshake = true;
        }
        if is_syn {
            self.owes_acknowledgement = true;
            return arrival;
        }
        self.take_acknowledgement(now, local, segment.acknowledgement);
        if !segment.payload.is_empty() {
            let known_bytes = self.next_to_receive.wrapping_sub(segment.sequence) as usize;
            arrival.data = segment.payload.get(known_bytes..).unwrap_or_default();
            self.next_to_receive = self.next_to_receive.wrapping_add(arrival.data.len() as u32);
            self.owes_acknowledgement = true;
        }
        arrival
    }

    fn take_acknowledgement(&mut self, now: Time, local: &LocalRouter, acknowledgement: u32) {
        let count = acknowledgement.wrapping_sub(self.first_sequence);
        if count == 0 || count as usize > self.buffer.len() {
            return;
        }
        self.first_sequence = acknowledgement;
        self.sent = self.sent.saturating_sub(count);
        self.awaited = self.awaited.saturating_sub(count);
        if count as usize == self.buffer.len() {
            self.buffer = Vec::new();
            self.retransmit_at = Deadline::NEVER;
        } else {
            self.buffer.drain(..count as usize);
            self.retransmit_at = Deadline::at(now + local.retry);
        }
    }

    fn segment<'a>(&self, flags: u8, offset: u32, payload: &'a [u8]) -> Segment<'a> {
        Segment {
            source_port: self.local_port,
            destination_port: self.remote_port,
            sequence: self.first_sequence.wrapping_add(offset),
            acknowledgement: self.next_to_receive,
            flags,
            payload,
        }
    }

    /// Passes the segments that are due to `send`. Returns whether any is a retransmission.
    pub(crate) fn transmit(&mut self, now: Time, local: &LocalRouter, mut send: impl FnMut(Segment)) -> bool {
        let has_timed_out = self.retransmit_at.is_due(now);
        if has_timed_out {
            self.sent = 0;
            self.retransmit_at = Deadline::at(now + local.retry);
        }
        if self.state != State::Established {
            if has_timed_out {
                let flags = if self.state == State::SynSent {
                    SYN
                } else {
                    SYN | ACK
                };
                // A SYN has the sequence number before that of the first byte.
                send(self.segment(flags, 0u32.wrapping_sub(1), &[]));
            }
            return false;
        }
        let end = self.buffer.len().min(WINDOW_BYTES);
        for payload in self.buffer[(self.sent as usize).min(end)..end].chunks(MAX_SEGMENT_BYTES) {
            send(self.segment(ACK | PSH, self.sent, payload));
            self.sent += payload.len() as u32;
            self.owes_acknowledgement = false;
            self.retransmit_at = self.retransmit_at.min(Deadline::at(now + local.retry));
        }
        if std::mem::take(&mut self.owes_acknowledgement) {
            send(self.segment(ACK, self.sent, &[]));
        }
        has_timed_out
    }

    /// Sends what is new in the buffer once, and then resets the connection.
    pub(crate) fn close(mut self, now: Time, local: &LocalRouter, mut send: impl FnMut(Segment)) {
        if self.state == State::Established {
            self.transmit(now, local, &mut send);
        }
        send(self.segment(RST | ACK, self.sent, &[]));
    }
}

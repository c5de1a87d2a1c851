//! A TCP segment inside its IPv4 header.

use std::net::Ipv4Addr;

use bytes::Bytes;
use internet_checksum::{Checksum, checksum};

use crate::fields::FieldReader;
use crate::rejection::Rejection;

const IP_HEADER_BYTES: usize = 20;
const TCP_HEADER_BYTES: usize = 20;
const IP_PROTOCOL: u8 = 6;
const INTERNETWORK_CONTROL: u8 = 0xc0;
const DONT_FRAGMENT: u8 = 0x40;

pub(super) const SYN: u8 = 0x02;
pub(super) const RST: u8 = 0x04;
pub(super) const PSH: u8 = 0x08;
pub(super) const ACK: u8 = 0x10;

#[derive(Clone, Copy)]
pub(crate) struct Addresses {
    pub(crate) source: Ipv4Addr,
    pub(crate) destination: Ipv4Addr,
}

#[derive(Clone, Copy)]
pub(crate) struct Segment<'a> {
    pub(crate) source_port: u16,
    pub(crate) destination_port: u16,
    pub(super) sequence: u32,
    pub(super) acknowledgement: u32,
    pub(super) flags: u8,
    pub(super) payload: &'a [u8],
}

impl<'a> Segment<'a> {
    pub(crate) fn is_in(datagram: &[u8]) -> bool {
        datagram.get(9) == Some(&IP_PROTOCOL)
    }

    pub(crate) fn read(datagram: &'a [u8]) -> Result<(Addresses, Segment<'a>), Rejection> {
        let fields = &mut FieldReader(datagram);
        let [version_and_length, ..] = fields.array::<12>()?;
        if version_and_length != 0x45 {
            return Err(Rejection::WrongProtocol);
        }
        let addresses = Addresses {
            source: fields.address()?,
            destination: fields.address()?,
        };
        let [source_port, destination_port] = [fields.u16()?, fields.u16()?];
        let [sequence, acknowledgement] = [fields.u32()?, fields.u32()?];
        let [offset, flags, ..] = fields.array::<8>()?;
        fields.take((usize::from(offset >> 4) * 4).saturating_sub(TCP_HEADER_BYTES))?;
        let segment = Segment {
            source_port,
            destination_port,
            sequence,
            acknowledgement,
            flags,
            payload: fields.0,
        };
        Ok((addresses, segment))
    }

    pub(crate) fn encode(&self, addresses: Addresses) -> Bytes {
        let tcp_length = (TCP_HEADER_BYTES + self.payload.len()) as u16;
        let mut headers = [0; IP_HEADER_BYTES + TCP_HEADER_BYTES];
        let (ip, tcp) = headers.split_at_mut(IP_HEADER_BYTES);
        ip[..2].copy_from_slice(&[0x45, INTERNETWORK_CONTROL]);
        ip[2..4].copy_from_slice(&(IP_HEADER_BYTES as u16 + tcp_length).to_be_bytes());
        ip[6..10].copy_from_slice(&[DONT_FRAGMENT, 0, u8::MAX, IP_PROTOCOL]);
        ip[12..16].copy_from_slice(&addresses.source.octets());
        ip[16..20].copy_from_slice(&addresses.destination.octets());
        let ip_sum = checksum(ip);
        ip[10..12].copy_from_slice(&ip_sum);

        tcp[..2].copy_from_slice(&self.source_port.to_be_bytes());
        tcp[2..4].copy_from_slice(&self.destination_port.to_be_bytes());
        tcp[4..8].copy_from_slice(&self.sequence.to_be_bytes());
        tcp[8..12].copy_from_slice(&self.acknowledgement.to_be_bytes());
        let window = u16::MAX.to_be_bytes();
        tcp[12..16].copy_from_slice(&[0x50, self.flags, window[0], window[1]]);
        let mut tcp_sum = Checksum::new();
        for part in [
            &ip[12..20],
            &[0, IP_PROTOCOL],
            &tcp_length.to_be_bytes(),
            tcp,
            self.payload,
        ] {
            tcp_sum.add_bytes(part);
        }
        tcp[16..18].copy_from_slice(&tcp_sum.checksum());
        [&headers, self.payload].concat().into()
    }

    /// Whether this is the first segment of a connection.
    pub(crate) fn opens_connection(&self) -> bool {
        self.flags & (SYN | ACK | RST) == SYN
    }

    pub(crate) fn is_only_acknowledgement(&self) -> bool {
        self.flags == ACK
    }

    /// The answer to a segment for which there is no connection. A reset gets none.
    pub(crate) fn refusal(&self) -> Option<Segment<'static>> {
        let length = self.payload.len() as u32 + u32::from(self.flags & SYN != 0);
        (self.flags & RST == 0).then_some(Segment {
            source_port: self.destination_port,
            destination_port: self.source_port,
            sequence: self.acknowledgement,
            acknowledgement: self.sequence.wrapping_add(length),
            flags: RST | ACK,
            payload: &[],
        })
    }
}

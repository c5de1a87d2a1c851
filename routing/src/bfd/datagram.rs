//! The IPv4 and UDP headers around a control packet (RFC 5881).

use std::net::{Ipv4Addr, SocketAddrV4};

use bytes::{BufMut, Bytes};

use crate::fields::FieldReader;
use crate::rejection::Rejection;

/// The UDP port to which control packets are sent.
pub const BFD_PORT: u16 = 3784;

const VERSION_AND_HEADER_LENGTH: u8 = 0x45;
const INTERNETWORK_CONTROL: u8 = 0xc0;
const UDP: u8 = 17;
const IP_HEADER_BYTES: u16 = 20;
const UDP_HEADER_BYTES: u16 = 8;

/// A UDP datagram for [`BFD_PORT`]. A router that runs on a kernel converts between this and its UDP sockets.
pub struct BfdDatagram<'a> {
    pub source: SocketAddrV4,
    pub destination: Ipv4Addr,
    pub time_to_live: u8,
    pub payload: &'a [u8],
}

impl<'a> BfdDatagram<'a> {
    /// `None` if the packet is anything else, such as one of the routing protocol.
    pub fn read(packet: &'a [u8]) -> Option<Self> {
        BfdDatagram::read_fields(&mut FieldReader(packet)).ok()
    }

    fn read_fields(fields: &mut FieldReader<'a>) -> Result<Self, Rejection> {
        let [version_and_length, .., time_to_live, protocol, _, _] = fields.array::<12>()?;
        let source_address = fields.address()?;
        let destination = fields.address()?;
        let source_port = fields.u16()?;
        let destination_port = fields.u16()?;
        let _length_and_checksum = fields.u32()?;
        if version_and_length != VERSION_AND_HEADER_LENGTH || protocol != UDP || destination_port != BFD_PORT
        {
            return Err(Rejection::WrongProtocol);
        }
        Ok(BfdDatagram {
            source: SocketAddrV4::new(source_address, source_port),
            destination,
            time_to_live,
            payload: fields.0,
        })
    }

    /// The whole IPv4 packet. It has no UDP checksum, which IPv4 allows.
    pub fn write(&self) -> Bytes {
        let udp_length = UDP_HEADER_BYTES.saturating_add(self.payload.len() as u16);
        let mut packet = vec![VERSION_AND_HEADER_LENGTH, INTERNETWORK_CONTROL];
        packet.put_u16(IP_HEADER_BYTES.saturating_add(udp_length));
        // The identification, the flags and the fragment offset.
        packet.put_u32(0);
        packet.put_slice(&[self.time_to_live, UDP, 0, 0]);
        packet.put_slice(&self.source.ip().octets());
        packet.put_slice(&self.destination.octets());
        let header_checksum = internet_checksum::checksum(&packet);
        packet[10..12].copy_from_slice(&header_checksum);

        for field in [self.source.port(), BFD_PORT, udp_length, 0] {
            packet.put_u16(field);
        }
        packet.put_slice(self.payload);
        packet.into()
    }
}

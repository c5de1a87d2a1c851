//! The five packet types, inside their IPv4 header.

use std::net::Ipv4Addr;

use bytes::{BufMut, Bytes};

use super::{Authentication, Fields, Header, Key, Kind, Lsa};
use crate::rejection::Rejection;

const IP_HEADER_BYTES: usize = 20;
const HEADER_BYTES: usize = 24;
const IP_PROTOCOL: u8 = 89;
const INTERNETWORK_CONTROL: u8 = 0xc0;
const VERSION: u8 = 2;

/// Who sends a packet, and to whom.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::ospf) struct Envelope {
    pub source: Ipv4Addr,
    pub destination: Ipv4Addr,
    pub router: Ipv4Addr,
    pub area: Ipv4Addr,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::ospf) struct Hello {
    pub mask: Ipv4Addr,
    pub hello_seconds: u16,
    pub options: u8,
    pub priority: u8,
    pub dead_seconds: u32,
    pub dr: Ipv4Addr,
    pub backup: Ipv4Addr,
    pub neighbors: Vec<Ipv4Addr>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::ospf) struct Description {
    pub mtu: u16,
    pub options: u8,
    pub initial: bool,
    pub more: bool,
    pub master: bool,
    pub sequence: u32,
    pub headers: Vec<Header>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::ospf) enum Body {
    Hello(Hello),
    Description(Description),
    Request(Vec<Key>),
    Update(Vec<Lsa>),
    Acknowledgement(Vec<Header>),
}

/// A packet whose body has not been looked at.
pub(in crate::ospf) struct Received<'a> {
    pub envelope: Envelope,
    /// Up to the length in the OSPF header.
    packet: &'a [u8],
    /// What follows: a digest, and whatever else the sender appends.
    trailer: &'a [u8],
}

impl<'a> Received<'a> {
    pub(in crate::ospf) fn open(datagram: &'a [u8]) -> Result<Self, Rejection> {
        let fields = &mut Fields(datagram);
        let ([version_and_length, _], total, [.., protocol, _, _]) =
            (fields.array()?, fields.u16()?, fields.array::<8>()?);
        let (source, destination) = (fields.address()?, fields.address()?);
        let start = usize::from(version_and_length & 0x0f) * 4;
        if version_and_length >> 4 != 4 || protocol != IP_PROTOCOL || start < IP_HEADER_BYTES {
            return Err(Rejection::WrongProtocol);
        }
        let payload =
            datagram.get(start..total.into()).ok_or(Rejection::Malformed("its IP length is wrong"))?;
        let fields = &mut Fields(payload);
        let ([version, _], length) = (fields.array()?, usize::from(fields.u16()?));
        let envelope = Envelope { source, destination, router: fields.address()?, area: fields.address()? };
        if version != VERSION {
            return Err(Rejection::Malformed("it is not of OSPF version 2"));
        }
        let parts = payload.split_at_checked(length).filter(|_| length >= HEADER_BYTES);
        let (packet, trailer) = parts.ok_or(Rejection::Malformed("its OSPF length is wrong"))?;
        Ok(Received { envelope, packet, trailer })
    }

    /// Returns the cryptographic sequence number, or 0.
    pub(in crate::ospf) fn verify(&self, authentication: &Authentication) -> Result<u32, Rejection> {
        authentication.verify(self.packet, self.trailer)
    }

    pub(in crate::ospf) fn body(&self) -> Result<Body, Rejection> {
        let fields = &mut Fields(&self.packet[HEADER_BYTES..]);
        Ok(match self.packet[1] {
            1 => Body::Hello(Hello {
                mask: fields.address()?,
                hello_seconds: fields.u16()?,
                options: fields.u8()?,
                priority: fields.u8()?,
                dead_seconds: fields.u32()?,
                dr: fields.address()?,
                backup: fields.address()?,
                neighbors: fields.rest(Fields::address)?,
            }),
            2 => {
                let (mtu, [options, flags], sequence) = (fields.u16()?, fields.array()?, fields.u32()?);
                let [initial, more, master] = [4, 2, 1].map(|bit| flags & bit != 0);
                let headers = fields.rest(Header::read)?;
                Body::Description(Description { mtu, options, initial, more, master, sequence, headers })
            }
            3 => Body::Request(fields.rest(|fields| {
                let kind = Kind(fields.u32()?.try_into().unwrap_or(0));
                Ok(Key { kind, id: fields.address()?, origin: fields.address()? })
            })?),
            4 => Body::Update((0..fields.u32()?).map(|_| Lsa::read(fields)).collect::<Result<_, _>>()?),
            5 => Body::Acknowledgement(fields.rest(Header::read)?),
            _ => return Err(Rejection::Malformed("its type is unknown")),
        })
    }
}

impl Body {
    /// Returns the packet's type.
    fn write(&self, to: &mut Vec<u8>) -> u8 {
        match self {
            Body::Hello(hello) => {
                to.extend(hello.mask.octets());
                to.put_u16(hello.hello_seconds);
                to.extend([hello.options, hello.priority]);
                to.put_u32(hello.dead_seconds);
                to.extend([hello.dr, hello.backup].iter().chain(&hello.neighbors).flat_map(Ipv4Addr::octets));
                1
            }
            Body::Description(Description { mtu, options, initial, more, master, sequence, headers }) => {
                to.put_u16(*mtu);
                to.extend([*options, u8::from(*initial) << 2 | u8::from(*more) << 1 | u8::from(*master)]);
                to.put_u32(*sequence);
                headers.iter().for_each(|header| header.write(to));
                2
            }
            Body::Request(keys) => {
                for key in keys {
                    to.put_u32(key.kind.0.into());
                    to.extend([key.id, key.origin].iter().flat_map(Ipv4Addr::octets));
                }
                3
            }
            Body::Update(lsas) => {
                to.put_u32(lsas.len() as u32);
                for lsa in lsas {
                    lsa.header.write(to);
                    to.extend_from_slice(&lsa.body);
                }
                4
            }
            Body::Acknowledgement(headers) => {
                headers.iter().for_each(|header| header.write(to));
                5
            }
        }
    }

    /// The whole IPv4 packet.
    pub(in crate::ospf) fn encode(
        &self,
        envelope: &Envelope,
        authentication: &Authentication,
        uptime_seconds: u32,
    ) -> Bytes {
        let mut packet = vec![VERSION, 0, 0, 0];
        packet.extend([envelope.router, envelope.area].iter().flat_map(Ipv4Addr::octets));
        packet.resize(HEADER_BYTES, 0);
        packet[1] = self.write(&mut packet);
        let length = packet.len() as u16;
        packet[2..4].copy_from_slice(&length.to_be_bytes());
        authentication.seal(&mut packet, uptime_seconds);

        let mut datagram = Vec::with_capacity(IP_HEADER_BYTES + packet.len());
        datagram.extend([0x45, INTERNETWORK_CONTROL]);
        datagram.put_u16((IP_HEADER_BYTES + packet.len()) as u16);
        let time_to_live = 1;
        datagram.extend([0, 0, 0, 0, time_to_live, IP_PROTOCOL, 0, 0]);
        datagram.extend([envelope.source, envelope.destination].iter().flat_map(Ipv4Addr::octets));
        let sum = internet_checksum::checksum(&datagram);
        datagram[10..12].copy_from_slice(&sum);
        datagram.extend(packet);
        datagram.into()
    }
}

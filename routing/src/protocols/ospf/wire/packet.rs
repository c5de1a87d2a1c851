//! The five packet types, inside their IPv4 header.

use std::net::Ipv4Addr;

use bytes::{BufMut, Bytes};

use super::lsa::{Lsa, LsaHeader, LsaKey, LsaType};
use crate::fields::FieldReader;
use crate::ospf_config::Authentication;
use crate::rejection::Rejection;

const IP_HEADER_BYTES: usize = 20;
const HEADER_BYTES: usize = 24;
const IP_PROTOCOL: u8 = 89;
const INTERNETWORK_CONTROL: u8 = 0xc0;
const VERSION: u8 = 2;
const DIGEST_BYTES: usize = 16;
pub(crate) const ALL_SPF_ROUTERS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 5);
pub(crate) const ALL_D_ROUTERS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 6);

/// How many bytes a packet's body may have on an interface with this MTU.
pub(crate) fn body_room(mtu: u16) -> usize {
    let overhead = IP_HEADER_BYTES + HEADER_BYTES + DIGEST_BYTES;
    usize::from(mtu)
        .saturating_sub(overhead)
        .max(2 * LsaHeader::BYTES)
}

/// The sender and the receiver of a packet, from its IP and OSPF headers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PacketHeader {
    pub source: Ipv4Addr,
    pub destination: Ipv4Addr,
    pub router: Ipv4Addr,
    pub area: Ipv4Addr,
    pub time_to_live: u8,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Hello {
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
pub(crate) struct DatabaseDescription {
    pub mtu: u16,
    pub options: u8,
    pub initial: bool,
    pub more: bool,
    pub master: bool,
    pub sequence: u32,
    pub headers: Vec<LsaHeader>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum PacketBody {
    Hello(Hello),
    Description(DatabaseDescription),
    Request(Vec<LsaKey>),
    Update(Vec<Lsa>),
    Acknowledgement(Vec<LsaHeader>),
}

/// A received packet whose headers have been parsed, but not yet its body.
pub(crate) struct ReceivedPacket<'a> {
    pub header: PacketHeader,
    /// The OSPF packet, up to the length in its header.
    packet: &'a [u8],
    /// The bytes after that length: the MD5 digest, and anything else that the sender appends.
    trailer: &'a [u8],
}

impl<'a> ReceivedPacket<'a> {
    pub(crate) fn open(datagram: &'a [u8]) -> Result<Self, Rejection> {
        let fields = &mut FieldReader(datagram);
        let [version_and_length, _] = fields.array()?;
        let total = fields.u16()?;
        let [.., time_to_live, protocol, _, _] = fields.array::<8>()?;
        let source = fields.address()?;
        let destination = fields.address()?;
        let start = usize::from(version_and_length & 0x0f) * 4;
        if version_and_length >> 4 != 4 || protocol != IP_PROTOCOL || start < IP_HEADER_BYTES {
            return Err(Rejection::WrongProtocol);
        }
        let payload = datagram
            .get(start..total.into())
            .ok_or(Rejection::Malformed("its IP length is wrong"))?;
        let fields = &mut FieldReader(payload);
        let [version, _] = fields.array()?;
        let length = usize::from(fields.u16()?);
        let header = PacketHeader {
            source,
            destination,
            router: fields.address()?,
            area: fields.address()?,
            time_to_live,
        };
        if version != VERSION {
            return Err(Rejection::Malformed("it is not of OSPF version 2"));
        }
        if !(HEADER_BYTES..=payload.len()).contains(&length) {
            return Err(Rejection::Malformed("its OSPF length is wrong"));
        }
        let (packet, trailer) = payload.split_at(length);
        Ok(ReceivedPacket {
            header,
            packet,
            trailer,
        })
    }

    /// Authenticates the packet. Returns its cryptographic sequence number, which is 0 without MD5.
    pub(crate) fn verify(&self, authentication: &Authentication) -> Result<u32, Rejection> {
        authentication.verify(self.packet, self.trailer)
    }

    pub(crate) fn body(&self) -> Result<PacketBody, Rejection> {
        let fields = &mut FieldReader(&self.packet[HEADER_BYTES..]);
        Ok(match self.packet[1] {
            1 => PacketBody::Hello(Hello {
                mask: fields.address()?,
                hello_seconds: fields.u16()?,
                options: fields.u8()?,
                priority: fields.u8()?,
                dead_seconds: fields.u32()?,
                dr: fields.address()?,
                backup: fields.address()?,
                neighbors: fields.rest(FieldReader::address)?,
            }),
            2 => {
                let mtu = fields.u16()?;
                let [options, flags] = fields.array()?;
                let sequence = fields.u32()?;
                let [initial, more, master] = [4, 2, 1].map(|bit| flags & bit != 0);
                let headers = fields.rest(LsaHeader::read)?;
                PacketBody::Description(DatabaseDescription {
                    mtu,
                    options,
                    initial,
                    more,
                    master,
                    sequence,
                    headers,
                })
            }
            3 => PacketBody::Request(fields.rest(|fields| {
                let kind = LsaType(fields.u32()?.try_into().unwrap_or(0));
                Ok(LsaKey {
                    kind,
                    id: fields.address()?,
                    origin: fields.address()?,
                })
            })?),
            4 => PacketBody::Update(
                (0..fields.u32()?)
                    .map(|_| Lsa::read(fields))
                    .collect::<Result<_, _>>()?,
            ),
            5 => PacketBody::Acknowledgement(fields.rest(LsaHeader::read)?),
            _ => return Err(Rejection::Malformed("its type is unknown")),
        })
    }
}

impl PacketBody {
    /// Appends the body to `to`, and returns the OSPF packet type.
    fn write(&self, to: &mut Vec<u8>) -> u8 {
        match self {
            PacketBody::Hello(hello) => {
                to.extend(hello.mask.octets());
                to.put_u16(hello.hello_seconds);
                to.extend([hello.options, hello.priority]);
                to.put_u32(hello.dead_seconds);
                to.extend(
                    [hello.dr, hello.backup]
                        .iter()
                        .chain(&hello.neighbors)
                        .flat_map(Ipv4Addr::octets),
                );
                1
            }
            PacketBody::Description(DatabaseDescription {
                mtu,
                options,
                initial,
                more,
                master,
                sequence,
                headers,
            }) => {
                to.put_u16(*mtu);
                to.extend([
                    *options,
                    u8::from(*initial) << 2 | u8::from(*more) << 1 | u8::from(*master),
                ]);
                to.put_u32(*sequence);
                for header in headers {
                    header.write(to);
                }
                2
            }
            PacketBody::Request(keys) => {
                for key in keys {
                    to.put_u32(key.kind.0.into());
                    to.extend([key.id, key.origin].iter().flat_map(Ipv4Addr::octets));
                }
                3
            }
            PacketBody::Update(lsas) => {
                to.put_u32(lsas.len() as u32);
                for lsa in lsas {
                    lsa.header.write(to);
                    to.extend_from_slice(&lsa.body);
                }
                4
            }
            PacketBody::Acknowledgement(headers) => {
                for header in headers {
                    header.write(to);
                }
                5
            }
        }
    }

    /// Encodes the body as a whole IPv4 packet.
    pub(crate) fn encode(
        &self,
        header: &PacketHeader,
        authentication: &Authentication,
        uptime_seconds: u32,
    ) -> Bytes {
        let mut packet = vec![VERSION, 0, 0, 0];
        packet.extend([header.router, header.area].iter().flat_map(Ipv4Addr::octets));
        packet.resize(HEADER_BYTES, 0);
        packet[1] = self.write(&mut packet);
        let length = packet.len() as u16;
        packet[2..4].copy_from_slice(&length.to_be_bytes());
        authentication.seal(&mut packet, uptime_seconds);

        let mut datagram = Vec::with_capacity(IP_HEADER_BYTES + packet.len());
        datagram.extend([0x45, INTERNETWORK_CONTROL]);
        datagram.put_u16((IP_HEADER_BYTES + packet.len()) as u16);
        datagram.extend([0, 0, 0, 0, header.time_to_live, IP_PROTOCOL, 0, 0]);
        datagram.extend(
            [header.source, header.destination]
                .iter()
                .flat_map(Ipv4Addr::octets),
        );
        let sum = internet_checksum::checksum(&datagram);
        datagram[10..12].copy_from_slice(&sum);
        datagram.extend(packet);
        datagram.into()
    }
}

//! The packets of link-state, distance-vector, flooding and users' programs. `link.proto` describes each field.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use ipnet::Ipv4Net;
use prost::Message;
use routefleet_proto as pb;

use crate::destinations::Destination;
use crate::rejection::Rejection;
use crate::trace::Cause;
use crate::units::{Cost, PortId, Time};

/// The limit on links plus prefixes in one advertisement.
const MAX_ADVERTISED_LINKS: usize = 16_384;

/// Identifies a packet's sender and both sessions. Every packet takes part in the two-way check.
pub(crate) struct PacketHeader {
    pub(crate) router: String,
    /// Increases whenever the sender resets its state for this neighbour, and across restarts.
    pub(crate) session: u64,
    /// The receiver's session as the sender last heard it; 0 if it hears nothing.
    pub(crate) heard_session: u64,
}

pub(crate) struct ReceivedPacket {
    pub(crate) header: PacketHeader,
    pub(crate) hello: Option<Hello>,
    pub(crate) update: Option<Update>,
    pub(crate) acks: Vec<u64>,
}

#[derive(Clone, Copy)]
pub(crate) struct Hello {
    pub(crate) sent: Time,
    /// The `sent` time of the last hello that the sender received.
    pub(crate) echo: Option<Time>,
    /// The time from the arrival of the echoed hello to the sending of this one.
    pub(crate) held: Duration,
    pub(crate) wants_reply: bool,
}

/// The payload of a routing update. Each protocol fills only one of the lists, and two may use the same one.
#[derive(Default)]
pub(crate) struct Update {
    pub(crate) number: u64,
    pub(crate) advertisements: Vec<Advertisement>,
    pub(crate) distances: Vec<Distance>,
    pub(crate) distances_cause: Cause,
    pub(crate) program_packets: Vec<ProgramPacket>,
}

/// One router's links and prefixes, as link-state floods them.
pub(crate) struct Advertisement {
    pub(crate) origin: String,
    pub(crate) sequence: u64,
    pub(crate) age: Duration,
    /// An encoded [`AdvertisementBody`], which is passed on untouched.
    pub(crate) body: Vec<u8>,
    pub(crate) cause: Cause,
}

#[derive(PartialEq)]
pub(crate) struct AdvertisedLink {
    /// Both ends give a link the same number, which tells parallel links apart.
    pub(crate) port: PortId,
    pub(crate) neighbor: Arc<str>,
    pub(crate) cost: Cost,
    /// The neighbour is a host, which advertises no link back.
    pub(crate) is_host: bool,
}

#[derive(PartialEq)]
pub(crate) struct AdvertisedPrefix {
    pub(crate) prefix: Ipv4Net,
    pub(crate) cost: Cost,
}

pub(crate) struct AdvertisementBody {
    /// Sorted by port.
    pub(crate) links: Arc<[AdvertisedLink]>,
    pub(crate) prefixes: Vec<AdvertisedPrefix>,
}

/// One entry of a distance vector.
pub(crate) struct Distance {
    pub(crate) destination: Destination,
    /// `None`: unreachable through the sender.
    pub(crate) cost: Option<Cost>,
    pub(crate) sequence: u64,
    /// Asks for a route with at least this sequence number.
    pub(crate) wanted_sequence: u64,
}

/// A packet of a user's routing program.
pub(crate) struct ProgramPacket {
    /// Counts from 0 within an adjacency.
    pub(crate) sequence: u64,
    pub(crate) data: Vec<u8>,
    pub(crate) cause: Cause,
    /// The packet results from a tick that changed nothing.
    pub(crate) is_routine: bool,
}

fn read_prefix(prefix: Option<pb::Prefix>) -> Result<Ipv4Net, Rejection> {
    prefix
        .and_then(pb::Prefix::checked)
        .ok_or(Rejection::Malformed("a prefix in it is not valid"))
}

fn read_distance(distance: pb::Distance) -> Result<Distance, Rejection> {
    let destination = match distance.prefix {
        Some(_) => Destination::Prefix(read_prefix(distance.prefix)?),
        None => Destination::Name(distance.destination.into()),
    };
    Ok(Distance {
        destination,
        cost: distance.cost_milli.map(Cost),
        sequence: distance.sequence,
        wanted_sequence: distance.wanted_sequence,
    })
}

fn read_update(update: pb::Update) -> Result<Update, Rejection> {
    let advertisements = update
        .advertisements
        .into_iter()
        .map(|advertisement| Advertisement {
            origin: advertisement.origin,
            sequence: advertisement.sequence,
            age: Duration::from_millis(advertisement.age_ms),
            body: advertisement.links,
            cause: advertisement.cause.map(Into::into),
        });
    let program_packets = update.parcels.into_iter().map(|packet| ProgramPacket {
        sequence: packet.sequence,
        data: packet.data,
        cause: packet.cause.map(Into::into),
        is_routine: packet.routine,
    });
    Ok(Update {
        number: update.number,
        advertisements: advertisements.collect(),
        distances: update
            .distances
            .into_iter()
            .map(read_distance)
            .collect::<Result<_, _>>()?,
        distances_cause: update.cause.map(Into::into),
        program_packets: program_packets.collect(),
    })
}

impl ReceivedPacket {
    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, Rejection> {
        let packet = pb::Packet::decode(bytes)?;
        let hello = packet.hello.map(|hello| Hello {
            sent: Time::from_nanos(hello.sent_ns),
            echo: hello.echo_ns.map(Time::from_nanos),
            held: Duration::from_nanos(hello.held_ns),
            wants_reply: hello.reply,
        });
        Ok(ReceivedPacket {
            header: PacketHeader {
                router: packet.router,
                session: packet.session,
                heard_session: packet.heard_session,
            },
            hello,
            update: packet.update.map(read_update).transpose()?,
            acks: packet.acks,
        })
    }
}

impl PacketHeader {
    fn empty_packet(self) -> pb::Packet {
        pb::Packet {
            router: self.router,
            session: self.session,
            heard_session: self.heard_session,
            ..Default::default()
        }
    }

    pub(crate) fn encode_hello(self, hello: Hello) -> Bytes {
        let hello = pb::Hello {
            sent_ns: pb::nanos(hello.sent),
            echo_ns: hello.echo.map(pb::nanos),
            held_ns: pb::nanos(hello.held),
            reply: hello.wants_reply,
        };
        pb::Packet {
            hello: Some(hello),
            ..self.empty_packet()
        }
        .encode_to_vec()
        .into()
    }

    pub(crate) fn encode_update(self, update: Option<UpdateBuilder>, acks: Vec<u64>) -> Bytes {
        let update = update.map(|builder| builder.message);
        pb::Packet {
            update,
            acks,
            ..self.empty_packet()
        }
        .encode_to_vec()
        .into()
    }
}

/// An update that is being filled.
#[derive(Default)]
pub(crate) struct UpdateBuilder {
    message: pb::Update,
    size: usize,
}

impl UpdateBuilder {
    /// The approximate encoded size, in bytes.
    pub(crate) fn size(&self) -> usize {
        self.size
    }

    pub(crate) fn set_number(&mut self, number: u64) {
        self.message.number = number;
    }

    pub(crate) fn add_advertisement(&mut self, advertisement: Advertisement) {
        let message = pb::Advertisement {
            origin: advertisement.origin,
            sequence: advertisement.sequence,
            age_ms: advertisement.age.as_millis() as u64,
            links: advertisement.body,
            cause: advertisement.cause.map(Into::into),
        };
        self.size += message.encoded_len();
        self.message.advertisements.push(message);
    }

    pub(crate) fn add_distance(&mut self, distance: &Distance) {
        let mut message = pb::Distance {
            cost_milli: distance.cost.map(|cost| cost.0),
            sequence: distance.sequence,
            wanted_sequence: distance.wanted_sequence,
            ..Default::default()
        };
        match &distance.destination {
            Destination::Name(name) => message.destination = name.to_string(),
            Destination::Prefix(prefix) => message.prefix = Some((*prefix).into()),
        }
        self.size += message.destination.len() + message.prefix.map_or(0, |prefix| prefix.encoded_len()) + 12;
        self.message.distances.push(message);
    }

    pub(crate) fn has_distances(&self) -> bool {
        !self.message.distances.is_empty()
    }

    pub(crate) fn distances_cause(&self) -> Cause {
        self.message.cause.map(Into::into)
    }

    pub(crate) fn set_distances_cause(&mut self, cause: Cause) {
        self.message.cause = cause.map(Into::into);
    }

    pub(crate) fn add_program_packet(&mut self, packet: &ProgramPacket) {
        self.size += packet.data.len() + 32;
        self.message.parcels.push(pb::Parcel {
            sequence: packet.sequence,
            data: packet.data.clone(),
            cause: packet.cause.map(Into::into),
            routine: packet.is_routine,
        });
    }
}

impl AdvertisementBody {
    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, Rejection> {
        let message = pb::AdvertisedLinksAndPrefixes::decode(bytes)?;
        let count = message.links.len() + message.prefixes.len();
        if count > MAX_ADVERTISED_LINKS {
            return Err(Rejection::TooManyLinks(count));
        }
        let mut links = Vec::with_capacity(message.links.len());
        for link in message.links {
            links.push(AdvertisedLink {
                port: PortId(link.port),
                neighbor: link.neighbor.into(),
                cost: Cost::of_link(link.cost_milli)?,
                is_host: link.host,
            });
        }
        links.sort_by_key(|link| link.port);
        let mut prefixes = Vec::with_capacity(message.prefixes.len());
        for advertised in message.prefixes {
            prefixes.push(AdvertisedPrefix {
                prefix: read_prefix(advertised.prefix)?,
                cost: Cost(advertised.cost_milli),
            });
        }
        Ok(AdvertisementBody {
            links: links.into(),
            prefixes,
        })
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let links = self.links.iter().map(|link| pb::AdvertisedLink {
            port: link.port.0,
            neighbor: link.neighbor.to_string(),
            cost_milli: link.cost.0,
            host: link.is_host,
        });
        let prefixes = self.prefixes.iter().map(|advertised| pb::AdvertisedPrefix {
            prefix: Some(advertised.prefix.into()),
            cost_milli: advertised.cost.0,
        });
        pb::AdvertisedLinksAndPrefixes {
            links: links.collect(),
            prefixes: prefixes.collect(),
        }
        .encode_to_vec()
    }
}

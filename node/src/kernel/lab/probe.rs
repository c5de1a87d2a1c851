//! Sends probes through a lab's namespaces as ICMP echo requests.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use routefleet_proto::{self as pb, DataKind, Fate, nanos};
use socket2::{Domain, Protocol, Socket, Type};
use tokio::net::UdpSocket;

use crate::clock;
use crate::transport::raw_socket::watched;

/// Long enough for a second try at address resolution.
const TIMEOUT: Duration = Duration::from_millis(1500);
/// The name of a hop that gave no answer.
const SILENT_HOP: &str = "*";
const ECHO_REPLY: u8 = 0;
const UNREACHABLE: u8 = 3;
const ECHO_REQUEST: u8 = 8;
const TIME_EXCEEDED: u8 = 11;
const ICMP_HEADER: usize = 8;

struct IcmpAnswer {
    kind: u8,
    from: Ipv4Addr,
    payload: Vec<u8>,
}

/// Returns the payload of an IPv4 packet.
fn payload(packet: &[u8]) -> Option<&[u8]> {
    packet.get(usize::from(packet.first()? & 0x0f) * 4..)
}

/// Parses `packet` if it answers the echo request whose identifier and sequence number are `tag`.
fn answer(packet: &[u8], tag: [u8; 4]) -> Option<IcmpAnswer> {
    let (header, rest) = payload(packet)?.split_first_chunk::<ICMP_HEADER>()?;
    let request = match header[0] {
        ECHO_REPLY => header,
        UNREACHABLE | TIME_EXCEEDED => payload(rest)?.first_chunk()?,
        _ => return None,
    };
    let from = Ipv4Addr::from(*packet.get(12..)?.first_chunk::<4>()?);
    (request[4..] == tag).then(|| IcmpAnswer {
        kind: header[0],
        from,
        payload: rest.into(),
    })
}

async fn listen(socket: &UdpSocket, tag: [u8; 4], buffer: &mut [u8]) -> io::Result<IcmpAnswer> {
    loop {
        let length = socket.recv(buffer).await?;
        if let Some(answer) = answer(&buffer[..length], tag) {
            return Ok(answer);
        }
    }
}

/// Returns the answer with its round trip. Over lossy links, the requests of any probe but a ping are repeated.
async fn echo(
    socket: &UdpSocket,
    to: Ipv4Addr,
    data: &pb::Data,
    ttl: u8,
) -> io::Result<(IcmpAnswer, Duration)> {
    let tag = ((data.probe as u32) << 8 | u32::from(ttl)).to_be_bytes();
    let mut request = [&[ECHO_REQUEST, 0, 0, 0], &tag, data.text.as_bytes()].concat();
    let sum = internet_checksum::checksum(&request);
    request[2..4].copy_from_slice(&sum);
    socket.set_ttl(ttl.into())?;
    let mut buffer = vec![0; request.len() + 1024];
    // Each link on the way may first have to resolve an address.
    let round_trip = Duration::from_nanos(data.round_trip_ns) * 2;
    let (tries, patience) = if data.may_be_lost && data.kind() != DataKind::EchoRequest {
        (
            pb::LOSSY_PROBE_TRIES,
            TIMEOUT / pb::LOSSY_PROBE_TRIES + round_trip,
        )
    } else {
        (1, TIMEOUT + round_trip)
    };
    for _ in 0..tries {
        let sent = clock::now();
        socket.send_to(&request, (to, 0)).await?;
        if let Ok(answer) = tokio::time::timeout(patience, listen(socket, tag, &mut buffer)).await {
            return Ok((answer?, clock::now() - sent));
        }
    }
    Err(io::ErrorKind::TimedOut.into())
}

/// Sends one echo request for a ping. Any other probe is traced with rising TTLs, as traceroute does. A hop's timestamp
/// is the start time plus the round-trip time to that hop.
async fn ping_or_trace(data: &mut pb::Data) -> io::Result<Fate> {
    let address_of = |name: &str| name.parse::<Ipv4Addr>().map_err(io::Error::other);
    let source = match data.source_address {
        Some(address) => address.into(),
        None => address_of(&data.source)?,
    };
    let destination = match data.address {
        Some(address) => address.into(),
        None => address_of(&data.destination)?,
    };
    let socket = Socket::new(Domain::IPV4, Type::RAW.nonblocking(), Some(Protocol::ICMPV4))?;
    socket.bind(&SocketAddr::from((source, 0)).into())?;
    let socket = watched(socket)?;
    let start = clock::now();
    data.hops.push(pb::Hop {
        name: data.source.clone(),
        at_ns: nanos(start),
    });
    let first_ttl = if data.kind() == DataKind::EchoRequest {
        u8::MAX
    } else {
        1
    };
    for ttl in first_ttl..=u8::MAX {
        let (IcmpAnswer { kind, from, payload }, round_trip) =
            match echo(&socket, destination, data, ttl).await {
                // A router on the way may have no route back, although the destination has.
                Err(error)
                    if error.kind() == io::ErrorKind::TimedOut
                        && data.source_address.is_some()
                        && ttl < u8::MAX =>
                {
                    let last = echo(&socket, destination, data, u8::MAX).await?;
                    data.hops.push(pb::Hop {
                        name: SILENT_HOP.into(),
                        at_ns: nanos(start),
                    });
                    last
                }
                answered => answered?,
            };
        let hop = pb::Hop {
            name: from.to_string(),
            at_ns: nanos(start + round_trip),
        };
        let is_loop = data.hops.iter().any(|earlier| earlier.name == hop.name);
        if data.source != data.destination {
            data.hops.push(hop);
        }
        match kind {
            ECHO_REPLY => {
                data.text = String::from_utf8_lossy(&payload).into();
                return Ok(Fate::Delivered);
            }
            UNREACHABLE => return Ok(Fate::NoRoute),
            _ if is_loop => break,
            _ => {}
        }
    }
    Ok(Fate::TtlExpired)
}

pub(super) async fn send(mut data: pb::Data) -> pb::Sighting {
    let fate = ping_or_trace(&mut data)
        .await
        .unwrap_or_else(|error| match error.kind() {
            io::ErrorKind::NetworkUnreachable | io::ErrorKind::HostUnreachable => Fate::NoRoute,
            _ => Fate::Lost,
        });
    pb::Sighting {
        fate: fate.into(),
        data: Some(data),
    }
}

//! One router on the kernel's TCP, whose neighbours the tests play with bytes that are written out by hand.

mod decision;
mod sessions;
mod updates;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use routefleet_proto as pb;

use crate::tests::SECOND;
use crate::{ConnectionId, Cost, Port, PortId, Router, TcpEvent, TcpRequest, Time, registration};

const OWN_AS: u32 = 65_000;
const OWN_ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 100);

const OPEN: u8 = 1;
const UPDATE: u8 = 2;
const NOTIFICATION: u8 = 3;
const KEEPALIVE: u8 = 4;

const ORIGIN_IGP: &[u8] = &[0x40, 1, 1, 0];
/// 192.0.2.0/24
const PREFIX: &[u8] = &[24, 192, 0, 2];

/// Neighbour N has the address 10.0.0.N, and the identifier N.N.N.N.
fn address(neighbor: u8) -> Ipv4Addr {
    Ipv4Addr::new(10, 0, 0, neighbor)
}

fn neighbor(number: u8, as_number: u32) -> pb::BgpNeighbor {
    pb::BgpNeighbor {
        address: address(number).into(),
        as_number,
        ..Default::default()
    }
}

fn message(kind: u8, body: &[u8]) -> Vec<u8> {
    let length = (19 + body.len()) as u16;
    [&[0xff; 16][..], &length.to_be_bytes(), &[kind], body].concat()
}

/// An OPEN with a hold time of 9 seconds, and the capability for four-octet AS numbers.
fn open(neighbor: u8, as_number: u32) -> Vec<u8> {
    let short_as = u16::try_from(as_number).unwrap_or(23_456).to_be_bytes();
    let capability = [&[8, 2, 6, 65, 4][..], &as_number.to_be_bytes()].concat();
    message(
        OPEN,
        &[&[4][..], &short_as, &[0, 9], &[neighbor; 4], &capability].concat(),
    )
}

fn update(withdrawn: &[u8], attributes: &[&[u8]], announced: &[u8]) -> Vec<u8> {
    let attributes = attributes.concat();
    let [withdrawn_length, attributes_length] =
        [withdrawn, &attributes].map(|field| (field.len() as u16).to_be_bytes());
    message(
        UPDATE,
        &[
            &withdrawn_length,
            withdrawn,
            &attributes_length,
            &attributes,
            announced,
        ]
        .concat(),
    )
}

fn as_path(numbers: &[u32]) -> Vec<u8> {
    if numbers.is_empty() {
        return vec![0x40, 2, 0];
    }
    let mut attribute = vec![0x40, 2, 2 + 4 * numbers.len() as u8, 2, numbers.len() as u8];
    attribute.extend(numbers.iter().flat_map(|number| number.to_be_bytes()));
    attribute
}

fn next_hop(neighbor: u8) -> Vec<u8> {
    vec![0x40, 3, 4, 10, 0, 0, neighbor]
}

/// Announces `PREFIX`, with further attributes.
fn announcement(neighbor: u8, path: &[u32], further: &[u8]) -> Vec<u8> {
    update(
        &[],
        &[ORIGIN_IGP, &as_path(path), &next_hop(neighbor), further],
        PREFIX,
    )
}

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

/// The router 100.100.100.100 of AS 65000.
struct Bench {
    now: Time,
    router: Router,
    settings: pb::Settings,
    /// The last connection that the router has opened to each neighbour.
    outgoing: BTreeMap<Ipv4Addr, ConnectionId>,
    unread: BTreeMap<ConnectionId, Vec<u8>>,
    closed: Vec<ConnectionId>,
}

impl Bench {
    fn new(neighbors: Vec<pb::BgpNeighbor>, mrai: Duration) -> Bench {
        let settings = pb::Settings {
            name: "100.100.100.100".into(),
            timers: Some(pb::Timers {
                hold_ns: 90 * SECOND,
                keepalive_ns: 30 * SECOND,
                retransmit_ns: 5 * SECOND,
                mrai_ns: pb::nanos(mrai),
                ..Default::default()
            }),
            bgp: Some(pb::BgpSettings {
                as_number: OWN_AS,
                neighbors,
                uses_kernel_tcp: true,
                ..Default::default()
            }),
            ..Default::default()
        };
        let mut router = Router::new(Time::ZERO, registration("bgp").unwrap(), &settings);
        let interface = pb::Interface {
            address: OWN_ADDRESS.into(),
            prefix_length: 24,
            passive: true,
            ..Default::default()
        };
        let port = Port {
            interface: Some(interface),
            ..Port::new(Cost::ONE, true)
        };
        router.handle_port(Time::ZERO, PortId(1), Some(&port));
        let mut bench = Bench {
            now: Time::ZERO,
            router,
            settings,
            outgoing: BTreeMap::new(),
            unread: BTreeMap::new(),
            closed: Vec::new(),
        };
        bench.poll();
        bench
    }

    /// Neighbour N is in the Nth of these ASes, and all sessions are up.
    fn established(ases: &[u32]) -> Bench {
        let neighbors = (1..)
            .zip(ases)
            .map(|(number, as_number)| neighbor(number, *as_number));
        Bench::established_with(neighbors.collect(), Duration::ZERO)
    }

    fn established_with(neighbors: Vec<pb::BgpNeighbor>, mrai: Duration) -> Bench {
        let mut bench = Bench::new(neighbors.clone(), mrai);
        for (number, neighbor) in (1..).zip(neighbors) {
            bench.establish(number, &open(number, neighbor.as_number));
        }
        bench
    }

    fn establish(&mut self, neighbor: u8, open: &[u8]) {
        self.handle(TcpEvent::Connected(self.connection(neighbor), OWN_ADDRESS));
        self.send(neighbor, &[open, &message(KEEPALIVE, &[])].concat());
        assert_eq!(self.state(neighbor), "established");
        self.received(neighbor);
    }

    fn poll(&mut self) {
        self.router.poll(self.now);
        for request in self.router.take_tcp_requests() {
            match request {
                TcpRequest::Connect(id, _) => drop(self.outgoing.insert(id.remote, id)),
                TcpRequest::Send(id, bytes) => self.unread.entry(id).or_default().extend(bytes),
                TcpRequest::Close(id) => self.closed.push(id),
            }
        }
    }

    fn run(&mut self, span: Duration) {
        let end = self.now + span;
        while let Some(due) = self.router.deadline().filter(|due| *due <= end) {
            self.now = self.now.max(due);
            self.poll();
        }
        self.now = end;
    }

    fn handle(&mut self, event: TcpEvent) {
        self.router.handle_tcp_event(self.now, event);
        self.poll();
    }

    fn connection(&self, neighbor: u8) -> ConnectionId {
        self.outgoing[&address(neighbor)]
    }

    fn send(&mut self, neighbor: u8, bytes: &[u8]) {
        self.handle(TcpEvent::Received(self.connection(neighbor), bytes.into()));
    }

    /// The whole messages that the router has sent on a connection since the last call.
    fn received_on(&mut self, connection: ConnectionId) -> Vec<Vec<u8>> {
        let bytes = self.unread.remove(&connection).unwrap_or_default();
        let mut rest = &bytes[..];
        let mut messages = Vec::new();
        while !rest.is_empty() {
            let length = u16::from_be_bytes([rest[16], rest[17]]);
            messages.push(rest.split_off(..length.into()).unwrap().to_vec());
        }
        messages
    }

    fn received(&mut self, neighbor: u8) -> Vec<Vec<u8>> {
        self.received_on(self.connection(neighbor))
    }

    /// The code and the subcode with which the router has ended a session, if it has.
    fn notification(&mut self, neighbor: u8) -> Option<(u8, u8)> {
        let last = self
            .received(neighbor)
            .pop()
            .filter(|last| last[18] == NOTIFICATION)?;
        assert!(self.closed.contains(&self.connection(neighbor)));
        Some((last[19], last[20]))
    }

    fn inspect(&mut self) -> pb::InspectResponse {
        let request = pb::InspectRequest {
            neighbors: true,
            paths: true,
            ..Default::default()
        };
        self.router.inspect(self.now, request)
    }

    fn state(&mut self, neighbor: u8) -> String {
        let rows = self.inspect().neighbors.unwrap().neighbors;
        rows[usize::from(neighbor) - 1].bgp_state().into()
    }

    /// For each prefix, the chosen path comes first.
    fn paths(&mut self) -> Vec<pb::BgpPath> {
        self.inspect().paths.unwrap().paths
    }
}

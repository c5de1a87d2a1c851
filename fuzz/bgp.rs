//! Feeds one session of a BGP router that has two. Whatever arrives on it, the other keeps its session and its route,
//! and is sent only updates that a second router accepts.

#![no_main]

use std::net::Ipv4Addr;

use routefleet_proto as pb;
use routefleet_routing::{
    ConnectionId, Cost, Port, PortId, Router, TcpEvent, TcpRequest, Time, registration,
};

const OWN_AS: u16 = 100;
const OWN_ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 100);
const OPEN: u8 = 1;
const UPDATE: u8 = 2;
const KEEPALIVE: u8 = 4;

fn message(kind: u8, body: &[u8]) -> Vec<u8> {
    let length = (19 + body.len()) as u16;
    [&[0xff; 16][..], &length.to_be_bytes(), &[kind], body].concat()
}

fn connection(neighbor: u8) -> ConnectionId {
    ConnectionId {
        remote: Ipv4Addr::new(10, 0, 0, neighbor),
        is_outgoing: false,
        number: 0,
    }
}

/// A router whose neighbour N is in the Nth of these ASes, and has connected.
fn router(neighbor_ases: [u16; 2]) -> Router {
    let neighbors = (1..)
        .zip(neighbor_ases)
        .map(|(number, as_number)| pb::BgpNeighbor {
            address: connection(number).remote.into(),
            as_number: as_number.into(),
            passive: true,
            ..Default::default()
        });
    let settings = pb::Settings {
        name: OWN_ADDRESS.to_string(),
        bgp: Some(pb::BgpSettings {
            as_number: OWN_AS.into(),
            neighbors: neighbors.collect(),
            uses_kernel_tcp: true,
            ..Default::default()
        }),
        ..Default::default()
    };
    let mut router = Router::new(Time::ZERO, registration("bgp").unwrap(), &settings);
    let interface = pb::Interface {
        prefix_length: 0,
        passive: true,
        ..Default::default()
    };
    let port = Port {
        interface: Some(interface),
        ..Port::new(Cost(1000), true)
    };
    router.handle_port(Time::ZERO, PortId(1), Some(&port));
    for neighbor in [1, 2] {
        router.handle_tcp_event(Time::ZERO, TcpEvent::Connected(connection(neighbor), OWN_ADDRESS));
    }
    router
}

/// Returns what the router then sends to its second neighbour.
fn send(router: &mut Router, neighbor: u8, bytes: Vec<u8>) -> Vec<u8> {
    router.handle_tcp_event(Time::ZERO, TcpEvent::Received(connection(neighbor), bytes));
    router.poll(Time::ZERO);
    let mut sent = Vec::new();
    for request in router.take_tcp_requests() {
        match request {
            TcpRequest::Send(id, bytes) if id == connection(2) => sent.extend(bytes),
            TcpRequest::Close(id) => assert_ne!(id, connection(2)),
            _ => {}
        }
    }
    sent
}

fn opening(neighbor: u8, as_number: u16, has_four_octets: bool) -> Vec<u8> {
    let [high, low] = as_number.to_be_bytes();
    let capabilities: &[u8] = if has_four_octets {
        &[8, 2, 6, 65, 4, 0, 0, high, low]
    } else {
        &[0]
    };
    let body = [&[4, high, low, 0, 0][..], &[neighbor; 4], capabilities].concat();
    [message(OPEN, &body), message(KEEPALIVE, &[])].concat()
}

fn inspect(router: &mut Router) -> pb::InspectResponse {
    let request = pb::InspectRequest {
        paths: true,
        counters: true,
        ..Default::default()
    };
    router.inspect(Time::ZERO, request)
}

// The bits of the first byte choose the kinds of the sessions, and what the rest is taken for.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((choices, bytes)) = input.split_first() else {
        return;
    };
    let [is_internal, sends_four_octets, gets_four_octets] = [1, 2, 4].map(|bit| choices & bit != 0);
    let as_number = if is_internal { OWN_AS } else { 1 };
    let mut fuzzed = router([as_number, 2]);
    send(&mut fuzzed, 2, opening(2, 2, gets_four_octets));
    let path: &[u8] = if gets_four_octets {
        &[6, 2, 1, 0, 0, 0, 2]
    } else {
        &[4, 2, 1, 0, 2]
    };
    let attributes = [&[0x40, 1, 1, 0, 0x40, 3, 4, 10, 0, 0, 2, 0x40, 2][..], path].concat();
    let update = [&[0, 0, 0, attributes.len() as u8][..], &attributes, &[8, 20]].concat();
    send(&mut fuzzed, 2, message(UPDATE, &update));

    let opened = opening(1, as_number, sends_four_octets);
    let stream = match choices >> 6 {
        0 => message(OPEN, bytes),
        1 => [&opened, bytes].concat(),
        _ => [opened, message(UPDATE, bytes)].concat(),
    };
    let passed_on = send(&mut fuzzed, 1, stream);
    let paths = inspect(&mut fuzzed).paths.unwrap().paths;
    assert!(paths.iter().any(|path| path.neighbor() == "10.0.0.2"));

    let mut receiver = router([1, 2]);
    send(
        &mut receiver,
        2,
        [opening(2, 2, gets_four_octets), passed_on].concat(),
    );
    assert!(inspect(&mut receiver).counters.unwrap().drops.is_empty());
});

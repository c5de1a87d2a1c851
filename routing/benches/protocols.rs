//! SPF, flooding and the codecs, with no I/O: `cargo bench -p routefleet-routing --bench protocols`.

use std::hint::black_box;
use std::time::Duration;

use criterion::{BatchSize, Criterion, criterion_group, criterion_main};
use prost::Message;
use routefleet_proto::{self as pb, frame::Payload};
use routefleet_routing::{Cost, Port, PortId, Router, Time, registration};

const SECOND: u64 = 1_000_000_000;

/// Each link's ends and cost.
fn grid(side: usize) -> Vec<(usize, usize, u64)> {
    let count = side * side;
    let mut random = fastrand::Rng::with_seed(1);
    let right = (0..count)
        .filter(|router| router % side + 1 < side)
        .map(|router| (router, router + 1));
    right
        .chain((side..count).map(|router| (router - side, router)))
        .map(|(a, b)| (a, b, random.u64(1..=10) * 1000))
        .collect()
}

fn name(router: usize) -> String {
    format!("10.255.{}.{}", router / 250, router % 250 + 1)
}

fn router(protocol: &str, number: usize, map: Vec<pb::MapLink>) -> Router {
    let long = 1000 * SECOND;
    let timers = pb::Timers {
        hello_ns: SECOND,
        dead_ns: long,
        retransmit_ns: SECOND,
        refresh_ns: long,
        max_age_ns: 2 * long,
        ..Default::default()
    };
    let ospf = Some(pb::OspfSettings {
        cost_unit_milli: 1000,
        ..Default::default()
    });
    let settings = pb::Settings {
        name: name(number),
        timers: Some(timers),
        ospf,
        map,
        ..Default::default()
    };
    Router::new(Time::ZERO, registration(protocol).unwrap(), &settings)
}

fn spf(criterion: &mut Criterion) {
    for side in [10, 32, 50] {
        let directions = (0..)
            .zip(grid(side))
            .flat_map(|(port, (a, b, cost))| [(port, a, b, cost), (port, b, a, cost)]);
        let map: Vec<_> = directions
            .map(|(port, a, b, cost_milli)| pb::MapLink {
                port,
                from: name(a),
                to: name(b),
                cost_milli,
            })
            .collect();
        criterion.bench_function(&format!("spf/{}", side * side), |bencher| {
            bencher.iter_batched_ref(
                || router("static", 0, map.clone()),
                |router| router.poll(Time::ZERO),
                BatchSize::LargeInput,
            );
        });
    }
}

struct Fleet {
    links: Vec<(usize, usize, u64)>,
    routers: Vec<Router>,
    now: Time,
    /// The largest packet so far, with its receiver and port.
    largest: (bytes::Bytes, usize, PortId),
}

impl Fleet {
    fn converged(protocol: &str) -> Fleet {
        let routers = (0..100)
            .map(|number| router(protocol, number, Vec::new()))
            .collect();
        let mut fleet = Fleet {
            links: grid(10),
            routers,
            now: Time::ZERO,
            largest: (bytes::Bytes::new(), 0, PortId(0)),
        };
        for link in 0..fleet.links.len() {
            fleet.set_link(link, true);
        }
        fleet.settle();
        fleet
    }

    fn set_link(&mut self, link: usize, carrier: bool) {
        let (a, b, cost) = self.links[link];
        for (end, address) in [a, b].into_iter().zip(link as u32 * 2 + 2..) {
            let interface = Some(pb::Interface {
                id: address,
                address,
                prefix_length: 32,
                mtu: 1500,
                ..Default::default()
            });
            self.routers[end].handle_port(
                self.now,
                PortId(link as u32),
                Some(&Port {
                    interface,
                    ..Port::new(Cost(cost), carrier)
                }),
            );
        }
    }

    fn settle(&mut self) {
        for _ in 0..10_000 {
            self.now += Duration::from_micros(1);
            let frames: Vec<_> = (0..)
                .zip(&mut self.routers)
                .flat_map(|(from, router)| router.poll(self.now).into_iter().map(move |frame| (from, frame)))
                .collect();
            if frames.is_empty() && self.routers.iter().all(Router::is_settled) {
                for router in &mut self.routers {
                    let _ = (
                        router.collect(self.now, &mut Default::default()),
                        router.take_log(),
                    );
                }
                return;
            }
            for (from, frame) in frames {
                let (a, b, _) = self.links[frame.port.0 as usize];
                if let Payload::Routing(packet) = &frame.payload
                    && packet.len() > self.largest.0.len()
                {
                    self.largest = (packet.clone(), a + b - from, frame.port);
                }
                self.routers[a + b - from].handle_frame(
                    self.now,
                    frame.port,
                    pb::Frame {
                        payload: Some(frame.payload),
                    },
                );
            }
        }
        panic!("it does not settle");
    }
}

fn flooding(criterion: &mut Criterion) {
    for protocol in ["link-state", "ospf"] {
        criterion.bench_function(&format!("flooding/{protocol}/start"), |bencher| {
            bencher.iter(|| Fleet::converged(protocol));
        });
        let mut fleet = Fleet::converged(protocol);
        criterion.bench_function(&format!("flooding/{protocol}/flap"), |bencher| {
            bencher.iter(|| {
                for carrier in [false, true] {
                    fleet.set_link(40, carrier);
                    fleet.settle();
                }
            });
        });
    }
}

fn codecs(criterion: &mut Criterion) {
    let bytes = Fleet::converged("link-state").largest.0;
    let packet = pb::Packet::decode(&bytes[..]).unwrap();
    criterion.bench_function(
        &format!("codec/protobuf/decode-{}-bytes", bytes.len()),
        |bencher| {
            bencher.iter(|| pb::Packet::decode(black_box(&bytes[..])));
        },
    );
    criterion.bench_function(
        &format!("codec/protobuf/encode-{}-bytes", bytes.len()),
        |bencher| {
            bencher.iter(|| black_box(&packet).encode_to_vec());
        },
    );

    // An update is decoded and its checksums are verified; its LSAs are known, so only an acknowledgement is encoded.
    let Fleet {
        mut routers,
        now,
        largest: (bytes, to, port),
        ..
    } = Fleet::converged("ospf");
    criterion.bench_function(&format!("codec/ospf/receive-{}-bytes", bytes.len()), |bencher| {
        bencher.iter(|| {
            routers[to].handle_frame(
                now,
                port,
                pb::Frame {
                    payload: Some(Payload::Routing(bytes.clone())),
                },
            );
            routers[to].poll(now)
        });
    });
}

criterion_group!(benches, spf, flooding, codecs);
criterion_main!(benches);

//! Protocol tests, on a virtual clock.

mod distance_vector;
mod flooding;
mod link_state;
mod robustness;

use std::collections::BTreeMap;
use std::time::Duration;

use proptest::test_runner::{Config, RngSeed};
use prost::Message;
use routefleet_proto::{self as pb, frame::Payload};

use crate::{Cost, Port, PortId, Router, Time, registration};

pub(crate) const SECOND: u64 = 1_000_000_000;

pub(crate) fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub(crate) fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(2328),
        failure_persistence: None,
        ..Config::default()
    }
}

pub(crate) fn settings(protocol: &str) -> pb::Settings {
    let timers = pb::Timers {
        hello_ns: SECOND,
        dead_ns: 4 * SECOND,
        retransmit_ns: SECOND / 5,
        ack_delay_ns: SECOND / 50,
        refresh_ns: 100 * SECOND,
        max_age_ns: 200 * SECOND,
        spf_hold_ns: SECOND / 200,
        spf_max_hold_ns: SECOND / 5,
        update_ns: 30 * SECOND,
        ..Default::default()
    };
    pb::Settings {
        protocol: protocol.into(),
        timers: Some(timers),
        infinity_milli: 16_000,
        ..Default::default()
    }
}

struct Sent {
    from: usize,
    to: usize,
    packet: pb::Packet,
}

/// Routers named by their numbers, on links numbered in order.
struct Net {
    now: Time,
    settings: pb::Settings,
    routers: Vec<Router>,
    links: Vec<(usize, usize, u64)>,
    flights: BTreeMap<(Time, u64), (usize, PortId, Payload)>,
    launched: u64,
    /// How long a frame from one router to another takes; `None` loses it.
    medium: Box<dyn FnMut(usize, usize) -> Option<Duration>>,
    sent: Vec<Sent>,
}

impl Net {
    fn new(settings: pb::Settings, links: &[(usize, usize, u64)]) -> Net {
        let medium = Box::new(|_, _| Some(ms(1)));
        let (routers, flights, sent) = Default::default();
        let mut net = Net {
            now: Time::ZERO,
            settings,
            routers,
            links: links.into(),
            flights,
            launched: 0,
            medium,
            sent,
        };
        let count = links.iter().map(|(a, b, _)| a.max(b) + 1).max().unwrap();
        net.routers = (0..count).map(|router| net.boot(router)).collect();
        for link in 0..links.len() {
            net.set_link(link, true);
        }
        net
    }

    fn converged(protocol: &str, links: &[(usize, usize, u64)]) -> Net {
        let mut net = Net::new(settings(protocol), links);
        net.run(ms(3000));
        net.sent.clear();
        net
    }

    fn boot(&mut self, router: usize) -> Router {
        self.settings.incarnation += 1;
        let settings = pb::Settings {
            name: router.to_string(),
            seed: self.settings.incarnation.into(),
            ..self.settings.clone()
        };
        Router::new(self.now, registration(&settings.protocol).unwrap(), &settings)
    }

    fn tell(&mut self, router: usize, link: usize, carrier: bool) {
        let port = Port::new(Cost(self.links[link].2 * 1000), carrier);
        self.routers[router].handle_port(self.now, PortId(link as u32), Some(&port));
    }

    fn set_link(&mut self, link: usize, carrier: bool) {
        let (a, b, _) = self.links[link];
        for end in [a, b] {
            self.tell(end, link, carrier);
        }
    }

    /// Its neighbours are not told.
    fn restart(&mut self, router: usize) {
        self.routers[router] = self.boot(router);
        for (link, (a, b, _)) in self.links.clone().into_iter().enumerate() {
            if a == router || b == router {
                self.tell(router, link, true);
            }
        }
    }

    fn poll(&mut self, from: usize) {
        for frame in self.routers[from].poll(self.now) {
            let (a, b, _) = self.links[frame.port.0 as usize];
            let to = if a == from { b } else { a };
            if let Payload::Routing(bytes) = &frame.payload {
                self.sent.push(Sent {
                    from,
                    to,
                    packet: pb::Packet::decode(&bytes[..]).unwrap(),
                });
            }
            if let Some(delay) = (self.medium)(from, to) {
                self.launched += 1;
                self.flights
                    .insert((self.now + delay, self.launched), (to, frame.port, frame.payload));
            }
        }
    }

    /// Calls `watch` whenever any one router has done anything.
    fn run_watching(&mut self, span: Duration, mut watch: impl FnMut(&mut Net)) {
        let end = self.now + span;
        for router in 0..self.routers.len() {
            self.poll(router);
            watch(self);
        }
        loop {
            let timers = self
                .routers
                .iter()
                .enumerate()
                .filter_map(|(index, router)| Some((router.deadline()?, Some(index))));
            let arrival = self.flights.keys().next().map(|(at, _)| (*at, None));
            let Some((at, timer)) = timers.chain(arrival).min().filter(|(at, _)| *at <= end) else {
                break;
            };
            self.now = self.now.max(at);
            let router = timer.unwrap_or_else(|| {
                let (to, port, payload) = self.flights.pop_first().unwrap().1;
                self.routers[to].handle_frame(
                    self.now,
                    port,
                    pb::Frame {
                        payload: Some(payload),
                    },
                );
                to
            });
            self.poll(router);
            watch(self);
        }
        self.now = end;
    }

    fn run(&mut self, span: Duration) {
        self.run_watching(span, |_| {});
    }

    fn inspect(&mut self, router: usize) -> pb::InspectResponse {
        self.routers[router].inspect(
            self.now,
            pb::InspectRequest {
                paths: false,
                routes: true,
                neighbors: true,
                database: true,
                counters: true,
            },
        )
    }

    fn table(&mut self, router: usize) -> BTreeMap<String, pb::Route> {
        self.routers[router]
            .inspect(
                self.now,
                pb::InspectRequest {
                    paths: false,
                    routes: true,
                    ..Default::default()
                },
            )
            .routes
            .unwrap()
            .routes
    }

    /// As in "4 via 1,2".
    fn route(&mut self, from: usize, to: usize) -> Option<String> {
        self.table(from)
            .get(&to.to_string())
            .map(|route| format!("{} via {}", route.cost, route.next_hops.join(",")))
    }

    fn drops(&mut self, router: usize, reason: &str) -> u64 {
        self.inspect(router)
            .counters
            .unwrap()
            .drops
            .get(reason)
            .copied()
            .unwrap_or(0)
    }

    /// Delivers a packet as if the far end of `link` had sent it within the present adjacency.
    fn forge(&mut self, to: usize, link: usize, update: pb::Update) {
        self.run(ms(1100));
        let (a, b, _) = self.links[link];
        let genuine = &self
            .sent
            .iter()
            .rfind(|sent| sent.to == to && sent.from == a + b - to)
            .unwrap()
            .packet;
        let packet = pb::Packet {
            update: Some(update),
            hello: None,
            ..genuine.clone()
        };
        self.inject(to, link, packet.encode_to_vec());
    }

    fn inject(&mut self, to: usize, link: usize, bytes: Vec<u8>) {
        self.routers[to].handle_frame(
            self.now,
            PortId(link as u32),
            pb::Frame {
                payload: Some(Payload::Routing(bytes.into())),
            },
        );
    }
}

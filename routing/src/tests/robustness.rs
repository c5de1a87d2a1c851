//! Whatever a neighbour sends, a router neither panics nor grows without bound.

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;

use super::*;
use crate::PROTOCOLS;

const PAIR: [(usize, usize, u64); 2] = [(0, 1, 1), (1, 2, 1)];

/// OSPF has packets of its own, and tests like these for them.
fn protobuf_protocols() -> impl Iterator<Item = &'static crate::Registration> {
    PROTOCOLS.iter().filter(|protocol| protocol.name != "ospf")
}

fn number() -> impl Strategy<Value = u64> {
    prop_oneof![
        0..4u64,
        1000..3000u64,
        Just(u64::MAX),
        Just(1 << 62),
        any::<u64>()
    ]
}

fn name() -> impl Strategy<Value = String> {
    prop::sample::select(&["0", "1", "2", "3", "4", ""][..]).prop_map(String::from)
}

fn cause() -> impl Strategy<Value = Option<pb::TraceContext>> {
    option::of((number(), number()).prop_map(|(trace, span)| pb::TraceContext { trace, span }))
}

fn update() -> impl Strategy<Value = pb::Update> {
    let link = (0..3u32, name(), number(), any::<bool>()).prop_map(|(port, neighbor, cost_milli, host)| {
        pb::AdvertisedLink {
            port,
            neighbor,
            cost_milli,
            host,
        }
    });
    let advertisement = (name(), number(), number(), vec(link, 0..4), cause()).prop_map(
        |(origin, sequence, age_ms, links, cause)| pb::Advertisement {
            origin,
            sequence,
            age_ms,
            links: pb::AdvertisedLinks { links }.encode_to_vec(),
            cause,
        },
    );
    let distance = (name(), option::of(number()), number(), number()).prop_map(
        |(destination, cost_milli, sequence, wanted_sequence)| pb::Distance {
            destination,
            cost_milli,
            sequence,
            wanted_sequence,
            prefix: None,
        },
    );
    (number(), vec(advertisement, 0..4), vec(distance, 0..4), cause()).prop_map(
        |(number, advertisements, distances, cause)| pb::Update {
            number,
            advertisements,
            distances,
            cause,
            parcels: Vec::new(),
        },
    )
}

fn packet() -> impl Strategy<Value = pb::Packet> {
    let hello = (number(), option::of(number()), number(), any::<bool>()).prop_map(
        |(sent_ns, echo_ns, held_ns, reply)| pb::Hello {
            sent_ns,
            echo_ns,
            held_ns,
            reply,
        },
    );
    (
        name(),
        number(),
        number(),
        option::of(hello),
        option::of(update()),
        vec(number(), 0..4),
    )
        .prop_map(
            |(router, session, heard_session, hello, update, acks)| pb::Packet {
                router,
                session,
                heard_session,
                hello,
                update,
                acks,
            },
        )
}

fn data() -> impl Strategy<Value = pb::Data> {
    (0..6, name(), name(), number(), vec(name(), 0..4), number()).prop_map(
        |(kind, source, destination, ttl, steer, number)| pb::Data {
            kind,
            source,
            destination,
            ttl: ttl as u32 % 300,
            steer,
            id: Some(pb::MessageId { sender: 0, number }),
            ..Default::default()
        },
    )
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn arbitrary_bytes_change_no_route(packets in vec(vec(any::<u8>(), 0..60), 1..20)) {
        for protocol in protobuf_protocols() {
            let mut net = Net::converged(protocol.name, &PAIR);
            let before = net.table(1);
            for bytes in &packets {
                net.inject(1, 0, bytes.clone());
            }
            net.run(ms(100));
            prop_assert_eq!(net.table(1), before);
        }
    }

    #[test]
    fn arbitrary_packets_leave_a_router_small_and_the_network_quiet(inputs in vec((packet(), any::<bool>(), data()), 1..12), measure_costs: bool) {
        for protocol in protobuf_protocols() {
            let mut net = Net::new(pb::Settings { measure_costs, span_budget: 50, ..settings(protocol.name) }, &PAIR);
            net.run(ms(2000));
            for (packet, within_adjacency, data) in inputs.clone() {
                let genuine = net.sent.iter().rfind(|sent| (sent.from, sent.to) == (0, 1)).map(|sent| sent.packet.clone());
                let packet = match genuine.filter(|_| within_adjacency) {
                    Some(pb::Packet { router, session, heard_session, .. }) => pb::Packet { router, session, heard_session, ..packet },
                    None => packet,
                };
                net.inject(1, 0, packet.encode_to_vec());
                net.routers[1].handle_frame(net.now, PortId(0), pb::Frame { payload: Some(Payload::Data(data)) });
                net.run(ms(30));
            }
            net.run(ms(20_000));
            let launched = net.launched;
            net.run(ms(5000));
            prop_assert!(net.launched - launched < 100, "{} still sends {} packets", protocol.name, net.launched - launched);
            prop_assert!(net.table(1).len() <= 4);
        }
    }
}

#[test]
fn an_endless_stream_of_new_names_fills_a_bounded_space() {
    for protocol in ["link-state", "distance-vector"] {
        let mut net = Net::converged(protocol, &PAIR[..1]);
        let names = || (0..70_000).map(|number| format!("n{number}"));
        let advertisements = names()
            .map(|origin| pb::Advertisement {
                origin,
                sequence: 1,
                ..Default::default()
            })
            .collect();
        let distances = names()
            .map(|destination| pb::Distance {
                destination,
                cost_milli: Some(1),
                ..Default::default()
            })
            .collect();
        net.forge(
            1,
            0,
            pb::Update {
                number: 99,
                advertisements,
                distances,
                ..Default::default()
            },
        );
        net.run(ms(100));
        assert_eq!(net.drops(1, "too-many-names"), 70_000 + 2 - 65_536, "{protocol}");
        assert_eq!(net.route(1, 0).unwrap(), "1 via 0");
    }
}

/// Follows a router's reports as a controller does, and holds the destinations that they say it has.
#[derive(Default)]
struct ReportedTable {
    names: Vec<String>,
    destinations: std::collections::BTreeSet<String>,
}

impl ReportedTable {
    fn follow(&mut self, router: &mut Router, now: Time) {
        let mut report = pb::ManageResponse::default();
        router.collect(now, &mut report);
        router.complete(&mut report);
        if report.full {
            *self = ReportedTable::default();
        }
        self.names.extend(report.names);
        for batch in report.route_changes {
            for (number, next_hops) in batch.destinations.iter().zip(batch.next_hop_counts) {
                let name = self.names[*number as usize].clone();
                if next_hops > 0 {
                    self.destinations.insert(name);
                } else {
                    self.destinations.remove(&name);
                }
            }
        }
    }
}

#[test]
fn a_router_goes_on_learning_after_any_number_of_names_have_come_and_gone() {
    for protocol in ["link-state", "distance-vector"] {
        let mut net = Net::converged(protocol, &PAIR);
        let mut reported = [(); 2].map(|()| ReportedTable::default());
        let names = |round: u64| (0..10_000).map(move |number| format!("n{round}-{number}"));
        for round in 1..=9 {
            // Router 0 seems to have other hosts in each round.
            let mut update = pb::Update {
                number: 1000 * round,
                ..Default::default()
            };
            if protocol == "link-state" {
                let to_router = pb::AdvertisedLink {
                    port: 0,
                    neighbor: "1".into(),
                    cost_milli: 1000,
                    host: false,
                };
                let to_hosts = (1..)
                    .zip(names(round))
                    .map(|(port, neighbor)| pb::AdvertisedLink {
                        port,
                        neighbor,
                        cost_milli: 1000,
                        host: true,
                    });
                let links = pb::AdvertisedLinks {
                    links: to_hosts.chain([to_router]).collect(),
                }
                .encode_to_vec();
                update.advertisements = vec![pb::Advertisement {
                    origin: "0".into(),
                    sequence: 1000 * round,
                    links,
                    ..Default::default()
                }];
            } else {
                let distance = |destination, cost_milli| pb::Distance {
                    destination,
                    cost_milli,
                    ..Default::default()
                };
                update
                    .distances
                    .extend(names(round - 1).map(|name| distance(name, None)));
                update
                    .distances
                    .extend(names(round).map(|name| distance(name, Some(1000))));
            }
            net.forge(1, 0, update);
            net.run(ms(1000));
            for (router, reported) in [1, 2].into_iter().zip(&mut reported) {
                let table = net.table(router);
                assert!(
                    names(round).all(|name| table.contains_key(&name)),
                    "{protocol}, round {round}"
                );
                assert_eq!(table.len(), 10_002);
                reported.follow(&mut net.routers[router], net.now);
                assert!(
                    reported.destinations.iter().eq(table.keys()),
                    "{protocol}, round {round}"
                );
            }
        }
    }
}

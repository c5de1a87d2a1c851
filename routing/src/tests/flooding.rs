use super::*;

const SQUARE: [(usize, usize, u64); 4] = [(0, 1, 1), (1, 2, 1), (2, 3, 1), (3, 0, 1)];

/// Sends from router 0 to router 2, and returns how many copies were delivered.
fn deliveries(net: &mut Net, ttl: u32) -> usize {
    let data = pb::Data {
        kind: pb::DataKind::Message.into(),
        source: "0".into(),
        destination: "2".into(),
        ttl,
        ..Default::default()
    };
    net.routers[0].handle_probe(net.now, data);
    net.run(ms(10));
    let mut report = pb::ManageResponse::default();
    net.routers[2].collect(net.now, &mut report);
    report
        .sightings
        .iter()
        .filter(|sighting| sighting.fate() == pb::Fate::Delivered)
        .count()
}

#[test]
fn a_message_takes_every_path_but_never_goes_back_and_arrives_once() {
    let mut net = Net::converged("flooding", &SQUARE);
    assert_eq!(deliveries(&mut net, 64), 1);
    assert_eq!(
        [0, 1, 2, 3].map(|router| net.inspect(router).counters.unwrap().data_packets_sent),
        [2, 1, 0, 1]
    );
    assert_eq!(net.drops(2, "duplicate-data"), 1);
}

#[test]
fn the_ttl_limits_how_far_a_message_goes() {
    let mut net = Net::converged("flooding", &SQUARE);
    assert_eq!([1, 2].map(|ttl| deliveries(&mut net, ttl)), [0, 1]);
}

#[test]
fn a_restarted_senders_messages_are_not_taken_for_old_ones() {
    let mut net = Net::converged("flooding", &SQUARE);
    assert_eq!(deliveries(&mut net, 64), 1);
    net.restart(0);
    net.run(ms(100));
    assert_eq!(deliveries(&mut net, 64), 1);
}

#[test]
fn the_memory_of_messages_is_bounded() {
    let mut net = Net::converged("flooding", &SQUARE);
    let mut receive = |number| {
        let data = pb::Data {
            destination: "2".into(),
            id: Some(pb::MessageId { sender: 1, number }),
            ..Default::default()
        };
        net.routers[2].handle_frame(
            net.now,
            PortId(1),
            pb::Frame {
                payload: Some(Payload::Data(data)),
            },
        );
        net.drops(2, "duplicate-data")
    };
    assert_eq!((0..20_000).map(&mut receive).max(), Some(0));
    assert_eq!([19_999, 0].map(receive), [1, 1]);
}

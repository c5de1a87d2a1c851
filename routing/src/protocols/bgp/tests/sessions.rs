use super::*;
use crate::tests::ms;

fn connected() -> Bench {
    let mut bench = Bench::new(vec![neighbor(1, 65_001)], Duration::ZERO);
    bench.handle(TcpEvent::Connected(bench.connection(1), OWN_ADDRESS));
    bench
}

#[test]
fn the_open_offers_ipv4_unicast_route_refresh_and_four_octet_numbers() {
    let fixed = [4, 0xfd, 0xe8, 0, 90, 100, 100, 100, 100];
    let capabilities = [16, 2, 14, 1, 4, 0, 1, 0, 1, 2, 0, 65, 4, 0, 0, 0xfd, 0xe8];
    assert_eq!(
        connected().received(1),
        [message(OPEN, &[&fixed[..], &capabilities].concat())]
    );
}

#[test]
fn each_bad_opening_gets_its_notification() {
    let changed = |place: usize, bytes: &[u8]| {
        let mut open = open(1, 65_001);
        open[place..][..bytes.len()].copy_from_slice(bytes);
        open
    };
    let only_ipv6 = message(
        OPEN,
        &[4, 0xfd, 0xe9, 0, 9, 1, 1, 1, 1, 8, 2, 6, 1, 4, 0, 2, 0, 1],
    );
    let cases = [
        (changed(3, &[0]), (1, 1)),
        (changed(16, &[0, 28]), (1, 2)),
        (changed(16, &[16, 1]), (1, 2)),
        (changed(18, &[9]), (1, 3)),
        (changed(19, &[3]), (2, 1)),
        (open(1, 65_002), (2, 2)),
        (changed(24, &[0; 4]), (2, 3)),
        (changed(29, &[1]), (2, 4)),
        (changed(22, &[0, 2]), (2, 6)),
        (changed(28, &[7]), (2, 0)),
        (only_ipv6, (2, 7)),
        (message(KEEPALIVE, &[]), (5, 1)),
        ([open(1, 65_001), update(&[], &[], &[])].concat(), (5, 2)),
    ];
    for (bytes, expected) in cases {
        let mut bench = connected();
        bench.send(1, &bytes);
        assert_eq!(bench.notification(1), Some(expected), "{bytes:?}");
    }
}

#[test]
fn messages_may_arrive_a_byte_at_a_time() {
    let mut bench = connected();
    for byte in [
        open(1, 65_001),
        message(KEEPALIVE, &[]),
        announcement(1, &[65_001], &[]),
    ]
    .concat()
    {
        bench.send(1, &[byte]);
    }
    assert_eq!(bench.paths()[0].as_path, [65_001]);
}

#[test]
fn the_lower_hold_time_counts_and_a_silent_neighbour_loses_its_routes() {
    let mut bench = Bench::established(&[65_001]);
    bench.send(1, &announcement(1, &[65_001], &[]));
    bench.run(ms(8900));
    let keepalives = bench.received(1);
    assert!((2..=3).contains(&keepalives.len()) && keepalives.iter().all(|each| each[18] == KEEPALIVE));
    assert!(bench.paths().len() == 1 && !bench.router.is_settled());

    bench.run(ms(100));
    assert_eq!(bench.notification(1), Some((4, 0)));
    assert_eq!(bench.paths(), []);

    let ended = bench.connection(1);
    bench.run(ms(5000));
    assert_ne!(bench.connection(1), ended);
}

#[test]
fn of_two_connections_the_one_stays_that_the_higher_identifier_opened() {
    for (identifier, own_stays) in [(1, true), (200, false)] {
        for is_own_first in [true, false] {
            let mut bench = connected();
            let own = bench.connection(1);
            let theirs = ConnectionId {
                is_outgoing: false,
                ..own
            };
            bench.handle(TcpEvent::Connected(theirs, OWN_ADDRESS));
            let (stays, ends) = if own_stays { (own, theirs) } else { (theirs, own) };
            for connection in if is_own_first {
                [own, theirs]
            } else {
                [theirs, own]
            } {
                bench.handle(TcpEvent::Received(connection, open(identifier, 65_001)));
            }
            bench.handle(TcpEvent::Received(stays, message(KEEPALIVE, &[])));
            assert_eq!(bench.state(1), "established");
            assert_eq!(
                bench.received_on(ends).pop().unwrap(),
                message(NOTIFICATION, &[6, 7])
            );
            assert!(!bench.closed.contains(&stays));
        }
    }
}

#[test]
fn a_new_connection_does_not_displace_an_established_one_and_a_stranger_gets_none() {
    let mut bench = Bench::established(&[65_001]);
    for remote in [address(1), address(9)] {
        let id = ConnectionId {
            remote,
            is_outgoing: false,
            number: 1,
        };
        bench.handle(TcpEvent::Connected(id, OWN_ADDRESS));
        assert!(bench.closed.contains(&id) && bench.received_on(id).is_empty());
    }
    assert_eq!(bench.state(1), "established");
}

#[test]
fn the_advertisement_interval_lets_only_the_last_of_several_paths_through() {
    let mut bench = Bench::established_with(vec![neighbor(1, 65_001), neighbor(2, 65_002)], ms(2000));
    for last in [7, 8, 9] {
        bench.send(1, &announcement(1, &[65_001, last], &[]));
    }
    let sent = |last| announcement(100, &[OWN_AS, 65_001, last], &[]);
    bench.run(ms(1400));
    assert_eq!(bench.received(2), [sent(7)]);
    assert!(!bench.router.is_settled());
    bench.run(ms(600));
    assert_eq!(bench.received(2), [sent(9)]);
    assert!(bench.router.is_settled());
}

#[test]
fn a_new_policy_and_a_route_refresh_need_no_new_session() {
    let mut bench = Bench::established(&[65_001, 65_002]);
    bench.send(1, &announcement(1, &[65_001], &[]));
    let sent = bench.received(2);
    bench.send(2, &message(5, &[0, 1, 0, 1]));
    assert_eq!(bench.received(2), sent);

    for (reject, expected) in [(true, vec![update(PREFIX, &[], &[])]), (false, sent)] {
        let rule = pb::PolicyRule {
            reject,
            ..Default::default()
        };
        bench.settings.bgp.as_mut().unwrap().neighbors[0].import_rules = vec![rule];
        bench.router.handle_settings(&bench.settings);
        bench.poll();
        assert_eq!(bench.received(2), expected);
    }
    assert_eq!(bench.closed, []);
}

#[test]
fn a_neighbour_that_accepts_the_connection_and_says_nothing_leaves_the_router_at_rest() {
    assert!(connected().router.is_settled());
}

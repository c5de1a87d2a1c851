use super::*;

const CHAIN: [&[usize]; 2] = [&[1, 2], &[2, 3]];

#[test]
fn a_restarted_router_overtakes_its_higher_sequence_number_also_within_min_arrival() {
    for min_arrival in [0, SECOND] {
        let mut area = Area::started(&CHAIN, |_, plan| plan.timers().min_arrival_ns = min_arrival);
        for cost in 1..=5 {
            area.run(1100);
            area.set_cost(1, cost);
        }
        // Its neighbour has only just installed the last one.
        area.run(5);
        let before = area.sequence(2, 1);
        area.plans[1].cost = 77;
        area.start(1);
        area.run(3000);
        assert!(before > 5 && area.sequence(3, 1) > before);
        assert_eq!(area.route(3, "10.0.0.0/24").unwrap(), "20 via 1.1.1.2");
        assert_eq!(area.inspect(3).database.unwrap().entries[0].links[0].cost, 77.0);
        assert_eq!(area.drops(2, "min-arrival") > 0, min_arrival > 0);
        area.assert_agreement();
    }
}

#[test]
fn min_interval_holds_a_second_change_back() {
    let mut area = Area::started(&CHAIN, |_, plan| plan.timers().min_interval_ns = 5 * SECOND);
    let before = area.sequence(3, 1);
    for (cost, millis, issued) in [(1, 100, 1), (2, 4800, 1), (3, 200, 2)] {
        area.set_cost(1, cost);
        area.run(millis);
        assert_eq!(area.sequence(3, 1), before + issued);
    }
}

#[test]
fn the_highest_sequence_number_is_flushed_and_counting_begins_again() {
    let mut area = Area::converged(&CHAIN);
    area.forge(
        2,
        1,
        vec![Lsa::new(
            LsaKey::router(id(1)),
            options::EXTERNAL,
            i32::MAX,
            router_lsa(1, &[]).body,
        )],
    );
    assert_eq!(
        (area.sequence(3, 1), area.route(3, "1.1.1.1")),
        (1, Some("20 via 1.1.1.2".into()))
    );
    area.assert_agreement();
}

#[test]
fn a_max_age_lsa_stays_until_it_is_acknowledged_and_then_leaves() {
    let mut area = Area::converged(&CHAIN);
    let mut lsa = external("20.0.0.0", 9, true, 1, NONE);
    area.forge(1, 2, vec![lsa.clone()]);
    area.medium = Box::new(|from, _, body| from != 3 || matches!(body, PacketBody::Hello(_)));
    lsa.header.age = MAX_AGE;
    area.forge(1, 2, vec![lsa.clone()]);
    assert_eq!(
        [2, 3].map(|router| area.lsas_of_kind(router, "external").len()),
        [1, 0]
    );
    area.medium = Box::new(|_, _, _| true);
    area.run(1000);
    area.assert_agreement();
    // Nor does it stay for a neighbour that dies, or come back when it is heard again.
    area.forge(1, 2, vec![external("20.0.0.0", 9, true, 1, NONE)]);
    area.routers[3] = None;
    area.forge(1, 2, vec![lsa.clone()]);
    area.run(5000);
    area.forge(1, 2, vec![lsa]);
    assert!(area.lsas_of_kind(2, "external").is_empty());
}

#[test]
fn live_lsas_are_refreshed_and_those_of_a_dead_router_age_out() {
    let mut area = Area::started(&CHAIN, |_, plan| plan.timers().refresh_ns = 1800 * SECOND);
    area.routers[3] = None;
    area.run(3_500_000);
    assert_eq!(area.lsas(1).len(), 3);
    area.run(200_000);
    assert_eq!(
        (area.lsas(1).len(), area.route(1, "1.1.1.2")),
        (2, Some("10 via 1.1.1.2".into()))
    );
    area.assert_agreement();
}

#[test]
fn an_older_instance_is_answered_with_the_newer() {
    let mut area = Area::converged(&CHAIN);
    area.sent.clear();
    area.forge(
        1,
        2,
        vec![Lsa::new(
            LsaKey::router(id(3)),
            options::EXTERNAL,
            LsaHeader::FIRST_SEQUENCE,
            router_lsa(3, &[]).body,
        )],
    );
    let bodies = area
        .sent
        .iter()
        .map(|(from, packet)| (*from, ReceivedPacket::open(packet).unwrap().body().unwrap()));
    let updates: Vec<_> = bodies
        .filter_map(|(from, body)| {
            if let PacketBody::Update(lsas) = body {
                Some((from, lsas[0].header.key))
            } else {
                None
            }
        })
        .collect();
    assert_eq!(updates, [(2, LsaKey::router(id(3)))]);
}

#[test]
fn an_update_on_a_segment_goes_by_the_dr_and_needs_no_retransmission() {
    let mut area = Area::converged(&[&[1, 2, 3, 4, 5]]);
    let resent = |area: &mut Area| {
        (1..=5)
            .map(|router| area.inspect(router).counters.unwrap().retransmissions)
            .sum::<u64>()
    };
    let before = resent(&mut area);
    area.sent.clear();
    area.set_cost(1, 3);
    area.run(1000);
    let updates = area
        .sent
        .iter()
        .map(|(from, packet)| (*from, ReceivedPacket::open(packet).unwrap()));
    let updates: Vec<_> = updates
        .filter(|(_, packet)| matches!(packet.body(), Ok(PacketBody::Update(_))))
        .map(|(from, packet)| (from, packet.header.destination))
        .collect();
    assert_eq!(
        (updates, resent(&mut area)),
        (vec![(1, ALL_D_ROUTERS), (5, ALL_SPF_ROUTERS)], before)
    );
    area.assert_agreement();
}

#[test]
fn instances_compare_by_sequence_checksum_and_age() {
    let header = |sequence, checksum, age| LsaHeader {
        sequence,
        checksum,
        age,
        ..router_lsa(1, &[]).header
    };
    let rising = [
        header(-5, 9, 0),
        header(1, 1, 0),
        header(1, 2, 1000),
        header(1, 2, 50),
        header(1, 2, MAX_AGE),
    ];
    assert!(
        rising
            .windows(2)
            .all(|pair| pair[0].compare(&pair[1]).is_lt() && pair[1].compare(&pair[0]).is_gt())
    );
    assert!(header(1, 2, 0).compare(&header(1, 2, 900)).is_eq());
}

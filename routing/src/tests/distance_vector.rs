use proptest::prelude::*;
use routefleet_proto::LoopAvoidance;

use super::*;

/// Whether any choice among equal-cost next hops could take a packet in a circle.
fn has_loop(net: &mut Net) -> bool {
    let tables: Vec<_> = (0..net.routers.len()).map(|router| net.table(router)).collect();
    (0..tables.len()).any(|destination| {
        let mut left: Vec<usize> = (0..tables.len()).collect();
        let leads_on = |router: usize, left: &[usize]| {
            tables[router].get(&destination.to_string()).is_some_and(|route| {
                route
                    .next_hops
                    .iter()
                    .any(|hop| left.contains(&hop.parse().unwrap()))
            })
        };
        while let Some(sink) = left.iter().position(|router| !leads_on(*router, &left)) {
            left.swap_remove(sink);
        }
        !left.is_empty()
    })
}

/// Cuts router 3 off a triangle. Returns whether packets could loop, and how many updates it took.
fn cut_off(avoidance: LoopAvoidance) -> (bool, usize) {
    let settings = pb::Settings {
        loop_avoidance: avoidance.into(),
        ..settings("distance-vector")
    };
    let mut net = Net::new(settings, &[(0, 1, 1), (1, 2, 1), (0, 2, 1), (2, 3, 1)]);
    net.run(ms(3000));
    net.sent.clear();
    net.set_link(3, false);
    let mut looped = false;
    net.run_watching(ms(1000), |net| looped |= has_loop(net));
    assert_eq!([0, 1, 2].map(|router| net.route(router, 3)), [None, None, None]);
    (
        looped,
        net.sent
            .iter()
            .filter(|sent| sent.packet.update.is_some())
            .count(),
    )
}

#[test]
fn only_feasibility_does_not_count_to_infinity() {
    let [safe, poisoned, plain] = [
        LoopAvoidance::Feasibility,
        LoopAvoidance::PoisonedReverse,
        LoopAvoidance::None,
    ]
    .map(cut_off);
    assert_eq!([safe.0, poisoned.0, plain.0], [false, true, true]);
    assert!(
        safe.1 * 2 < poisoned.1 && poisoned.1 < plain.1,
        "{safe:?} {poisoned:?} {plain:?}"
    );
}

#[test]
fn a_starved_router_asks_for_a_new_sequence_number_instead_of_waiting() {
    let mut net = Net::converged("distance-vector", &[(0, 1, 1), (1, 2, 1), (2, 3, 1), (3, 0, 5)]);
    net.set_link(0, false);
    net.run(ms(20));
    assert_eq!(net.route(1, 0).unwrap(), "7 via 2");
}

#[test]
fn the_whole_vector_is_sent_periodically_without_unsettling_anyone() {
    let mut net = Net::converged("distance-vector", &[(0, 1, 1), (1, 2, 1)]);
    net.run_watching(ms(60_000), |net| {
        assert!(net.routers.iter().all(Router::is_settled))
    });
    let updates = net
        .sent
        .iter()
        .filter(|sent| sent.from == 0)
        .filter_map(|sent| sent.packet.update.as_ref());
    assert_eq!(
        updates.map(|update| update.distances.len()).collect::<Vec<_>>(),
        [3, 3]
    );
}

#[test]
fn a_silent_neighbours_vector_expires() {
    let mut net = Net::converged("distance-vector", &[(0, 1, 1), (1, 2, 1), (0, 2, 2)]);
    assert_eq!(net.route(0, 2).unwrap(), "2 via 1,2");
    net.medium = Box::new(|from, to| (from != 1 && to != 1).then_some(ms(1)));
    net.run(ms(4100));
    assert_eq!(
        (net.route(0, 2).unwrap(), net.route(0, 1)),
        ("2 via 2".into(), None)
    );
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn under_feasibility_no_link_event_causes_a_loop_at_any_instant(
        extra in prop::collection::vec((0..7usize, 1..7usize, 1..5u64), 2..9),
        events in prop::collection::vec((any::<prop::sample::Index>(), any::<bool>(), 1..9u64, 0..40u64), 1..16),
        seed: u64,
    ) {
        let ring = (0..7).map(|router| (router, (router + 1) % 7, 2));
        let links: Vec<_> = ring.chain(extra.into_iter().map(|(a, offset, cost)| (a, (a + offset) % 7, cost))).collect();
        let mut net = Net::converged("distance-vector", &links);
        let mut random = fastrand::Rng::with_seed(seed);
        // Lost and reordered.
        net.medium = Box::new(move |_, _| (random.f32() > 0.1).then(|| ms(random.u64(1..20))));
        for (link, carrier, cost, pause) in events {
            let link = link.index(links.len());
            net.links[link].2 = cost;
            net.set_link(link, carrier);
            net.run_watching(ms(pause), |net| assert!(!has_loop(net)));
        }
        net.run_watching(ms(1500), |net| assert!(!has_loop(net)));
    }
}

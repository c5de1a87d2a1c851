use routefleet_proto::NeighborState;

use super::*;

const LINE: [(usize, usize, u64); 2] = [(0, 1, 1), (1, 2, 1)];

fn advertisement(origin: &str, sequence: u64, links: &[(u32, &str, u64)]) -> pb::Update {
    let links = links
        .iter()
        .map(|&(port, neighbor, cost_milli)| pb::AdvertisedLink {
            port,
            neighbor: neighbor.into(),
            cost_milli,
            host: false,
        });
    let links = pb::AdvertisedLinks {
        links: links.collect(),
    }
    .encode_to_vec();
    let advertisement = pb::Advertisement {
        origin: origin.into(),
        sequence,
        links,
        ..Default::default()
    };
    pb::Update {
        number: 999,
        advertisements: vec![advertisement],
        ..Default::default()
    }
}

fn sequence(net: &mut Net, holder: usize, origin: &str) -> Option<u64> {
    net.inspect(holder)
        .database
        .unwrap()
        .entries
        .iter()
        .find(|entry| entry.origin == origin)
        .map(|entry| entry.sequence)
}

fn neighbor(net: &mut Net, router: usize) -> pb::Neighbor {
    net.inspect(router).neighbors.unwrap().neighbors.remove(0)
}

fn carrying<'a>(net: &'a Net, origin: &'a str) -> impl Iterator<Item = (usize, usize)> {
    let carries = move |sent: &&Sent| {
        sent.packet
            .update
            .iter()
            .flat_map(|update| &update.advertisements)
            .any(|found| found.origin == origin)
    };
    net.sent.iter().filter(carries).map(|sent| (sent.from, sent.to))
}

#[test]
fn hellos_measure_the_round_trip() {
    let mut net = Net::new(settings("link-state"), &LINE);
    net.medium = Box::new(|from, _| Some(ms(if from == 0 { 3 } else { 4 })));
    net.run(ms(5000));
    assert_eq!(neighbor(&mut net, 0).rtt_ms, Some(7.0));
}

#[test]
fn a_neighbour_that_does_not_hear_us_is_not_adjacent() {
    let mut net = Net::new(settings("link-state"), &LINE);
    net.medium = Box::new(|from, _| (from != 0).then_some(ms(1)));
    net.run(ms(10_000));
    assert_eq!(neighbor(&mut net, 0).state(), NeighborState::OneWay);
    assert_eq!(neighbor(&mut net, 1).state(), NeighborState::Down);
    assert_eq!(net.route(0, 1), None);
}

#[test]
fn a_silent_neighbour_lasts_the_dead_interval_and_no_longer() {
    let mut net = Net::converged("link-state", &LINE);
    net.medium = Box::new(|_, _| None);
    net.run(ms(2990));
    assert!(net.route(0, 2).is_some());
    net.run(ms(1020));
    assert_eq!(net.route(0, 2), None);
}

#[test]
fn heavy_loss_does_not_end_an_adjacency() {
    let mut net = Net::converged("link-state", &LINE);
    let mut random = fastrand::Rng::with_seed(1);
    net.medium = Box::new(move |_, _| (random.f32() > 0.3).then_some(ms(1)));
    net.run(ms(1_000_000));
    assert_eq!(net.inspect(1).counters.unwrap().adjacencies_lost, 0);
}

#[test]
fn a_router_that_stalled_gives_its_neighbours_a_chance() {
    let mut net = Net::converged("link-state", &LINE);
    net.now += ms(10_000);
    net.run(ms(5000));
    assert_eq!(net.inspect(1).counters.unwrap().adjacencies_lost, 0);
}

#[test]
fn an_advertisement_goes_on_but_not_back() {
    let mut net = Net::converged("link-state", &LINE);
    net.forge(1, 0, advertisement("far", 7, &[]));
    net.run(ms(2000));
    assert_eq!(carrying(&net, "far").collect::<Vec<_>>(), [(1, 2)]);
}

#[test]
fn duplicates_and_stale_advertisements_stop() {
    let mut net = Net::converged("link-state", &LINE);
    let before = ["duplicate-advertisement", "stale-advertisement"].map(|reason| net.drops(1, reason));
    for number in [7, 7, 6] {
        net.forge(1, 0, advertisement("far", number, &[]));
    }
    net.run(ms(2000));
    assert_eq!(
        (carrying(&net, "far").count(), sequence(&mut net, 2, "far")),
        (1, Some(7))
    );
    assert_eq!(
        ["duplicate-advertisement", "stale-advertisement"].map(|reason| net.drops(1, reason)),
        before.map(|count| count + 1)
    );
}

#[test]
fn an_advertisement_is_sent_until_it_is_acknowledged() {
    let mut net = Net::converged("link-state", &LINE);
    net.forge(1, 0, advertisement("far", 7, &[]));
    net.medium = Box::new(|_, to| (to != 2).then_some(ms(1)));
    net.run(ms(700));
    assert!(!net.routers[1].is_settled());
    net.medium = Box::new(|_, _| Some(ms(1)));
    net.run(ms(10_000));
    assert_eq!(
        (carrying(&net, "far").count(), sequence(&mut net, 2, "far")),
        (4, Some(7))
    );
    assert!(net.routers[1].is_settled());
}

#[test]
fn a_late_joiner_gets_the_database_in_one_batch() {
    let links: Vec<_> = (0..30).map(|router| (router, router + 1, 1)).collect();
    let mut net = Net::new(settings("link-state"), &links);
    net.set_link(29, false);
    net.run(ms(5000));
    net.set_link(29, true);
    net.run(ms(100));
    assert_eq!(net.route(30, 0).unwrap(), "30 via 29");
    let first = net
        .sent
        .iter()
        .filter(|sent| sent.to == 30)
        .find_map(|sent| sent.packet.update.as_ref());
    assert_eq!(first.unwrap().advertisements.len(), 30);
}

#[test]
fn advertisements_are_refreshed_or_else_age_out() {
    let mut net = Net::converged("link-state", &LINE);
    let before = sequence(&mut net, 0, "1");
    net.set_link(1, false);
    net.run(ms(190_000));
    assert!(sequence(&mut net, 0, "2").is_some());
    net.run(ms(20_000));
    assert_eq!(sequence(&mut net, 0, "2"), None);
    assert!(sequence(&mut net, 0, "1") > before.map(|number| number + 2));
    assert_eq!(net.route(0, 1).unwrap(), "1 via 1");
}

#[test]
fn a_restarted_router_overtakes_its_old_advertisement_at_once() {
    let mut net = Net::converged("link-state", &LINE);
    for cost in 2..30 {
        net.links[0].2 = cost;
        net.set_link(0, true);
        net.run(ms(300));
    }
    let old = sequence(&mut net, 2, "0");
    net.links[0].2 = 5;
    net.restart(0);
    net.run(ms(30));
    assert!(sequence(&mut net, 2, "0") > old);
    assert_eq!(net.route(0, 2).unwrap(), "6 via 1");
}

#[test]
fn an_own_advertisement_with_the_same_number_and_other_links_is_overtaken() {
    let mut net = Net::converged("link-state", &LINE);
    let number = sequence(&mut net, 1, "0").unwrap();
    net.forge(1, 1, advertisement("0", number, &[(99, "nowhere", 1000)]));
    net.run(ms(100));
    assert_eq!(
        (sequence(&mut net, 2, "0"), net.route(2, 0).unwrap()),
        (Some(number + 1), "2 via 1".into())
    );
}

#[test]
fn a_link_counts_only_when_both_ends_advertise_it() {
    let mut net = Net::converged("link-state", &LINE);
    net.forge(0, 0, advertisement("2", 50, &[(1, "1", 1000), (5, "3", 1000)]));
    net.forge(0, 0, advertisement("3", 1, &[(6, "2", 1000)]));
    net.run(ms(100));
    assert_eq!(net.route(0, 3), None);
    net.forge(0, 0, advertisement("3", 2, &[(5, "2", 9000)]));
    net.run(ms(100));
    assert_eq!(net.route(0, 3).unwrap(), "3 via 1");
}

#[test]
fn malformed_packets_are_counted_by_reason_and_change_nothing() {
    let mut net = Net::converged("link-state", &LINE);
    let before = net.inspect(1).database.unwrap().entries.len();
    net.inject(1, 0, vec![0xff; 20]);
    net.forge(1, 0, advertisement("", 1, &[]));
    net.forge(1, 0, advertisement("x", u64::MAX, &[]));
    net.forge(1, 0, advertisement("x", 1, &[(1, "y", 0)]));
    net.forge(
        1,
        0,
        pb::Update {
            distances: vec![pb::Distance::default()],
            ..Default::default()
        },
    );
    for reason in [
        "undecodable",
        "bad-name",
        "sequence-too-high",
        "zero-cost",
        "wrong-protocol",
    ] {
        assert_eq!(net.drops(1, reason), 1, "{reason}");
    }
    assert_eq!(net.inspect(1).database.unwrap().entries.len(), before);
}

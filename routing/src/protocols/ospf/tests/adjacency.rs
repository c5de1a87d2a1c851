use pb::ospf_settings::Authentication as Secret;

use super::*;

fn md5(id: u32, key: &str) -> Option<Secret> {
    Some(Secret::Md5(pb::Md5Key {
        id,
        key: key.into(),
        first_sequence: 100,
    }))
}

fn password(text: &str) -> Option<Secret> {
    Some(Secret::Password(text.into()))
}

#[test]
fn two_routers_reach_full_under_each_authentication() {
    for secret in [None, password("secret"), md5(7, "a longer secret")] {
        let mut area = Area::started(&[&[1, 2]], |_, plan| {
            plan.ospf().authentication = secret.clone();
            plan.ospf().area = 51;
        });
        assert_eq!([area.states(1), area.states(2)], [["full"], ["full"]]);
        assert_eq!(area.route(1, "1.1.1.2").unwrap(), "10 via 1.1.1.2");
        area.assert_agreement();
    }
}

#[test]
fn each_mismatch_is_named_in_plain_words() {
    type Change = fn(usize, &mut Plan);
    let cases: [(Change, &str); 11] = [
        (
            |n, plan| plan.timers().hello_ns = n as u64 * SECOND,
            "its hello interval is 2 s, and this router's is 1 s",
        ),
        (
            |n, plan| plan.timers().dead_ns = 4 * n as u64 * SECOND,
            "its dead interval is 8 s, and this router's is 4 s",
        ),
        (
            |n, plan| plan.ospf().area = n as u32,
            "its area is 0.0.0.2, and this router's is 0.0.0.1",
        ),
        (
            |n, plan| plan.interface.prefix_length = 8 * n as u32,
            "its network mask is 255.255.0.0, and this router's is 255.0.0.0",
        ),
        (
            |n, plan| plan.interface.mtu = 1000 * n as u32,
            "its MTU is 2000, and this router's is 1000",
        ),
        (
            |n, plan| plan.interface.mtu = 2000 / n as u32,
            "its MTU is 1000, and this router's is 2000",
        ),
        (
            |n, plan| plan.ospf().authentication = password(&n.to_string()),
            "its password is a different one",
        ),
        (
            |n, plan| plan.ospf().authentication = md5(1, &n.to_string()),
            "its MD5 key is a different one",
        ),
        (
            |n, plan| plan.ospf().authentication = md5(n as u32, "key"),
            "its MD5 key id is 2, and this router's is 1",
        ),
        (
            |n, plan| plan.ospf().authentication = md5(1, "key").filter(|_| n == 2),
            "it uses MD5, and this router uses no authentication",
        ),
        (
            |_, plan| plan.settings.name = "9.9.9.9".into(),
            "it has the same router id as this router, 9.9.9.9",
        ),
    ];
    for (change, problem) in cases {
        let mut area = Area::planned(&[&[1, 2, 3]], |n, plan| change(n.max(1), plan));
        for router in [1, 2] {
            area.start(router);
        }
        area.run(12_000);
        let rows = area.neighbors(1);
        assert_eq!(
            (rows.len(), rows[0].problem(), rows[0].state()),
            (1, problem, pb::NeighborState::Mismatch)
        );
        assert_eq!(area.route(1, "1.1.1.2"), None);

        area.plans[2] = Plan {
            settings: pb::Settings {
                name: "1.1.1.2".into(),
                ..area.plans[1].settings.clone()
            },
            ..area.plans[1].clone()
        };
        area.start(2);
        area.run(12_000);
        assert!(
            matches!(&area.neighbors(1)[..], [row] if row.problem.is_none() && row.ospf_state() == "full"),
            "{problem}"
        );
    }
}

fn problem(area: &mut Area, router: usize) -> String {
    let row = area.neighbors(router).remove(0);
    assert_eq!(row.state(), pb::NeighborState::Mismatch);
    row.problem().into()
}

#[test]
fn another_kind_of_area_is_named() {
    let mut area = Area::started(&[&[1, 2]], |router, plan| {
        let kind = if router == 1 {
            pb::AreaKind::Stub
        } else {
            pb::AreaKind::Nssa
        };
        plan.ospf().area = 1;
        plan.ospf().areas = vec![pb::OspfArea {
            id: 1,
            kind: kind.into(),
            ..Default::default()
        }];
    });
    assert_eq!(
        problem(&mut area, 1),
        "it takes the area for an NSSA, and this router for a stub area"
    );
}

#[test]
fn another_network_type_is_named_at_both_ends() {
    let mut area = Area::converged(&[&[1, 2]]);
    let interface = pb::Interface {
        address: address(0, 2).into(),
        broadcast: true,
        ..area.plans[2].interface.clone()
    };
    let port = Port {
        interface: Some(interface),
        ..Port::new(Cost(10_000), true)
    };
    let now = area.now;
    area.router(2).handle_port(now, PortId(0), Some(&port));
    area.run(12_000);
    assert_eq!(area.route(1, "1.1.1.2"), None);
    assert_eq!(
        problem(&mut area, 1),
        "its network type is broadcast, and this router's is point-to-point"
    );
    assert_eq!(
        problem(&mut area, 2),
        "its network type is point-to-point, and this router's is broadcast"
    );
}

#[test]
fn a_distant_router_with_the_same_id_is_named() {
    let mut area = Area::started(&[&[1, 2], &[2, 3], &[3, 4]], |n, plan| {
        plan.settings.name = id(if n == 4 { 1 } else { n }).to_string();
    });
    assert!(
        area.neighbors(1)
            .last()
            .unwrap()
            .problem()
            .contains("elsewhere in the area has the same router id")
    );
}

#[test]
fn a_replayed_md5_packet_is_dropped() {
    let mut area = Area::started(&[&[1, 2]], |_, plan| plan.ospf().authentication = md5(1, "key"));
    let first_hello = area.sent.iter().find(|(from, _)| *from == 2).unwrap().1.clone();
    area.inject(1, 0, first_hello);
    assert_eq!(
        (area.drops(1, "replayed"), area.states(1)),
        (1, vec!["full".into()])
    );
}

#[test]
fn wait_timers_that_expire_together_leave_one_dr() {
    let mut area = Area::planned(&[&[1, 2, 3, 4]], |_, _| {});
    for router in 1..=4 {
        area.start(router);
    }
    // Each half elects its own.
    area.medium = Box::new(|from, to, _| from % 2 == to % 2);
    area.run(4100);
    assert_eq!(
        [3, 4].map(|router| area.neighbors(router)[0].own_role().to_owned()),
        ["dr", "dr"]
    );
    area.medium = Box::new(|_, _, _| true);
    area.run(3000);
    assert_eq!(area.states(1), ["full backup", "2-way other", "full dr"]);
    assert_eq!(area.lsas_of_kind(1, "network"), ["network 10.0.0.4 1.1.1.4"]);
    area.assert_agreement();

    let mut together = Area::converged(&[&[1, 2, 3, 4]]);
    assert_eq!(together.states(1), ["2-way other", "full backup", "full dr"]);
    assert_eq!(together.route(1, "1.1.1.2").unwrap(), "10 via 1.1.1.2");
    together.assert_agreement();
}

#[test]
fn a_higher_id_that_joins_a_settled_segment_takes_no_office() {
    let mut area = Area::planned(&[&[1, 2, 3]], |n, plan| plan.interface.priority = n as u32);
    for router in [1, 2] {
        area.start(router);
    }
    area.run(6000);
    area.start(3);
    area.run(500);
    assert_eq!(area.states(3), ["full backup", "full dr"]);
    area.assert_agreement();
}

#[test]
fn priority_beats_the_id_and_priority_0_never_leads() {
    let mut area = Area::started(&[&[1, 2, 3]], |n, plan| plan.interface.priority = 3 - n as u32);
    assert_eq!(area.states(3), ["full dr", "full backup"]);
    area.routers[1] = None;
    area.run(6000);
    assert_eq!(
        (area.states(3), area.states(2)),
        (vec!["full dr".into()], vec!["full other".into()])
    );
}

#[test]
fn a_former_dr_flushes_its_old_network_lsa() {
    for new_id in [3, 9] {
        let mut area = Area::converged(&[&[1, 2, 3]]);
        area.routers[3] = None;
        area.run(6000);
        assert_eq!(
            area.lsas_of_kind(1, "network"),
            ["network 10.0.0.2 1.1.1.2", "network 10.0.0.3 1.1.1.3"]
        );
        area.plans[3].settings.name = id(new_id).to_string();
        area.start(3);
        area.run(2000);
        assert_eq!(area.lsas_of_kind(1, "network"), ["network 10.0.0.2 1.1.1.2"]);
        area.assert_agreement();
    }
}

#[test]
fn a_database_larger_than_one_packet_is_exchanged_as_master_and_as_slave_through_loss() {
    for (holder, newcomer) in [(2, 3), (3, 2)] {
        let mut area = Area::planned(&[&[1, holder], &[2, 3]], |_, _| {});
        for router in [1, holder] {
            area.start(router);
        }
        area.run(1000);
        area.forge(
            1,
            holder,
            (0..1000)
                .map(|n| external(&format!("20.{}.{}.0", n / 256, n % 256), 9, true, 1, NONE))
                .collect(),
        );
        let mut random = fastrand::Rng::with_seed(1);
        area.medium = Box::new(move |_, _, _| random.u8(..5) > 0);
        area.sent.clear();
        area.start(newcomer);
        area.run(30_000);
        assert_eq!(area.lsas_of_kind(newcomer, "external").len(), 1000);
        assert_eq!(area.lsas(newcomer), area.lsas(holder));
        assert!(area.sent.iter().all(|(_, packet)| packet.len() <= 1500));
    }
}

#[test]
fn a_router_that_shuts_down_is_gone_at_once() {
    let mut area = Area::converged(&[&[1, 2], &[2, 3]]);
    let now = area.now;
    let farewell = area.router(3).shut_down(now);
    area.launch(3, farewell);
    area.routers[3] = None;
    area.run(100);
    assert_eq!((area.route(1, "1.1.1.3"), area.lsas(1).len()), (None, 2));
}

#[test]
fn a_router_with_a_bad_id_or_stub_does_not_run_and_says_why() {
    let failure = |name: &str, stub: &str| {
        let ospf = Some(pb::OspfSettings {
            stubs: vec![stub.into()],
            ..Default::default()
        });
        let settings = pb::Settings {
            name: name.into(),
            ospf,
            ..settings("ospf")
        };
        let router = Router::new(Time::ZERO, registration("ospf").unwrap(), &settings);
        router.failure().map(String::from)
    };
    assert_eq!(failure("1.1.1.1", "10.0.0.0/8"), None);
    for id in ["R1", "1.1.1.256", "0.0.0.0"] {
        assert!(failure(id, "10.0.0.0/8").unwrap().contains("router id"));
    }
    assert_eq!(
        failure("1.1.1.1", "10.0.0.0/33").unwrap(),
        r#""10.0.0.0/33" is not an IPv4 prefix"#
    );
}

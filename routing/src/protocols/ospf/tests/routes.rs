use super::*;
use crate::Gateway;

#[test]
fn equal_costs_give_every_gateway_across_links_and_segments() {
    let mut area = Area::started(&[&[1, 2], &[1, 2], &[1, 3, 5], &[2, 4], &[3, 4]], |n, plan| {
        plan.ospf().stubs = (n == 4).then(|| "192.0.2.0/24".into()).into_iter().collect();
    });
    assert_eq!(area.route(1, "1.1.1.4").unwrap(), "20 via 1.1.1.2,1.1.1.3");
    assert_eq!(area.route(1, "192.0.2.0/24").unwrap(), "21 via 1.1.1.2,1.1.1.3");
    assert_eq!(area.route(4, "10.0.2.0/24").unwrap(), "20 via 1.1.1.3");
    assert_eq!(area.route(1, "10.0.2.0/24"), None);
    let gateways = [(0, 2), (1, 2), (2, 3)].map(|(network, router)| Gateway {
        interface: network as u32,
        address: address(network, router),
    });
    assert_eq!(area.ip_routes(1)[&id(4).into()], gateways);
}

#[test]
fn a_link_that_one_end_advertises_is_not_used() {
    let mut area = listener();
    area.forge(
        2,
        1,
        vec![
            router_lsa(2, &[1, 7, 8]),
            router_lsa(7, &[2]),
            router_lsa(8, &[]),
            router_lsa(9, &[2]),
        ],
    );
    assert_eq!(
        ["1.1.1.7", "1.1.1.8", "1.1.1.9"].map(|to| area.route(1, to)),
        [Some("20 via 1.1.1.2".into()), None, None]
    );
    area.forge(2, 1, vec![router_lsa(3, &[])]);
    assert_eq!(area.route(1, "1.1.1.3"), None);
}

#[test]
fn path_costs_pass_65535() {
    let mut area = Area::started(&[&[1, 2], &[2, 3], &[3, 4]], |_, plan| plan.cost = 65_535);
    assert_eq!(area.route(1, "1.1.1.4").unwrap(), "196605 via 1.1.1.2");
}

#[test]
fn summaries_count_only_from_a_reachable_border_router_and_after_routes_within_the_area() {
    let mut area = listener();
    let summary = |name, origin, metric| {
        lsa(
            LsaType::SUMMARY,
            ip(name),
            origin,
            &LsaContent::Summary {
                mask: Ipv4Addr::BROADCAST,
                metric,
            },
        )
    };
    let lsas = [
        summary("30.0.0.1", 2, 5),
        summary("30.0.0.2", 3, 5),
        summary("30.0.0.3", 2, UNREACHABLE),
        summary("1.1.1.3", 2, 0),
    ];
    area.forge(2, 1, [&lsas[..], &[router_lsa(2, &[1])]].concat());
    let routes =
        ["30.0.0.1", "30.0.0.2", "30.0.0.3", "1.1.1.3"].map(|to| area.route(1, to).unwrap_or_default());
    assert_eq!(routes, ["15 via 1.1.1.2", "", "", "10 via 1.1.1.3"]);
}

#[test]
fn external_routes_follow_type_metric_and_forwarding_address() {
    let mut area = listener();
    let lsas = vec![
        router_lsa(2, &[1]),
        router_lsa(3, &[1]),
        lsa(
            LsaType::ASBR_SUMMARY,
            id(8),
            3,
            &LsaContent::Summary {
                mask: NONE,
                metric: 7,
            },
        ),
        external("20.1.0.0", 2, true, 1, NONE),
        external("20.1.0.0", 3, false, 500, NONE),
        external("20.2.0.0", 2, true, 30, NONE),
        external("20.2.0.0", 8, true, 20, NONE),
        external("20.3.0.0", 2, true, 20, NONE),
        external("20.3.0.0", 8, true, 20, NONE),
        external("20.4.0.0", 2, false, 1, id(3)),
        external("20.5.0.0", 2, false, 1, address(1, 77)),
        external("20.6.0.0", 2, false, 1, ip("20.1.0.1")),
        external("20.7.0.0", 9, false, 1, NONE),
        external("20.8.0.0", 8, false, 1, NONE),
    ];
    area.forge(2, 1, lsas);
    let routes: Vec<_> = (1..=8)
        .map(|n| area.route(1, &format!("20.{n}.0.0/16")).unwrap_or_default())
        .collect();
    let expected = [
        "510 via 1.1.1.3",
        "20 via 1.1.1.3",
        "20 via 1.1.1.2",
        "11 via 1.1.1.3",
        "11 via 10.0.1.77",
        "",
        "",
        "18 via 1.1.1.3",
    ];
    assert_eq!(routes, expected);
}

#[test]
fn new_prefixes_are_learnt_after_any_number_have_come_and_gone() {
    let mut area = listener();
    for round in 0..16 {
        let hosts =
            (0..5000).map(|host| Ipv4Addr::from_bits(ip("20.0.0.0").to_bits() + (round << 16) + host));
        let to_router = link(RouterLinkType::PointToPoint, id(1), 10);
        let links = hosts
            .map(|host| link(RouterLinkType::Stub, host, 1))
            .chain([to_router])
            .collect();
        let content = LsaContent::Router {
            flags: RouterFlags::default(),
            links,
        };
        area.forge(
            2,
            1,
            vec![Lsa::new(
                LsaKey::router(id(2)),
                options::EXTERNAL,
                1 + round as i32,
                content.encode(),
            )],
        );
        assert_eq!(
            area.route(1, &format!("20.{round}.19.135")).unwrap(),
            "11 via 1.1.1.2",
            "round {round}"
        );
    }
}

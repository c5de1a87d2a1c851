use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::tests::seeded;

/// 198.51.100.0/24
const OTHER_PREFIX: &[u8] = &[24, 198, 51, 100];

/// What RFC 7606 lets an error cost.
#[derive(Debug, PartialEq)]
enum Price {
    Nothing,
    ItsRoutes,
    TheSession(u8, u8),
}

/// Sends an update on a session that has already brought two prefixes.
fn price_of(as_number: u32, bytes: &[u8]) -> Price {
    let mut bench = Bench::established(&[as_number]);
    bench.send(
        1,
        &update(
            &[],
            &[ORIGIN_IGP, &as_path(&[65_001]), &next_hop(1)],
            &[PREFIX, OTHER_PREFIX].concat(),
        ),
    );
    bench.send(1, bytes);
    match (bench.notification(1), &bench.paths()[..]) {
        (Some((code, subcode)), []) => Price::TheSession(code, subcode),
        (None, [left]) if left.prefix == "198.51.100.0/24" => Price::ItsRoutes,
        (None, [_, _, ..]) => Price::Nothing,
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_malformed_attribute_costs_what_rfc_7606_says() {
    let cases: [(&[u8], Price, Price); 15] = [
        // The attribute, and its price from another AS and from this one.
        (&[0x80, 4, 3, 0, 0, 0], Price::ItsRoutes, Price::ItsRoutes),
        (&[0xc0, 4, 4, 0, 0, 0, 1], Price::ItsRoutes, Price::ItsRoutes),
        (&[0x40, 5, 2, 0, 0], Price::Nothing, Price::ItsRoutes),
        (&[0x40, 6, 1, 0], Price::Nothing, Price::Nothing),
        (&[0xc0, 7, 3, 0, 0, 0], Price::Nothing, Price::Nothing),
        (&[0xc0, 8, 5, 0, 1, 0, 1, 0], Price::ItsRoutes, Price::ItsRoutes),
        (&[0xc0, 8, 0], Price::ItsRoutes, Price::ItsRoutes),
        (&[0x80, 9, 3, 1, 1, 1], Price::Nothing, Price::ItsRoutes),
        (&[0x80, 10, 5, 1, 1, 1, 1, 1], Price::Nothing, Price::ItsRoutes),
        (&[0x40, 1, 1, 9], Price::Nothing, Price::Nothing),
        (&[0xc0, 99, 9, 0], Price::ItsRoutes, Price::ItsRoutes),
        (&[0xc0], Price::ItsRoutes, Price::ItsRoutes),
        (&[0x40, 99, 0], Price::TheSession(3, 2), Price::TheSession(3, 2)),
        (
            &[0x80, 15, 2, 0, 1],
            Price::TheSession(3, 9),
            Price::TheSession(3, 9),
        ),
        (
            &[0x80, 15, 3, 0, 1, 1, 0x80, 15, 3, 0, 1, 1],
            Price::TheSession(3, 1),
            Price::TheSession(3, 1),
        ),
    ];
    for (attribute, external, internal) in cases {
        let bytes = announcement(1, &[65_001], attribute);
        assert_eq!(
            [price_of(65_001, &bytes), price_of(OWN_AS, &bytes)],
            [external, internal],
            "{attribute:?}"
        );
    }
}

#[test]
fn a_missing_or_malformed_mandatory_attribute_costs_the_updates_routes() {
    let path = &as_path(&[65_001])[..];
    let hop = &next_hop(1)[..];
    let cases: [&[&[u8]]; 10] = [
        &[path, hop],
        &[ORIGIN_IGP, hop],
        &[ORIGIN_IGP, path],
        &[&[0x40, 1, 1, 3], path, hop],
        &[ORIGIN_IGP, &[0x40, 2, 2, 2, 0], hop],
        &[ORIGIN_IGP, &[0x40, 2, 6, 2, 2, 0, 0, 0, 1], hop],
        &[ORIGIN_IGP, &[0x40, 2, 6, 9, 1, 0, 0, 0, 1], hop],
        &[ORIGIN_IGP, &as_path(&[65_001, 0]), hop],
        &[ORIGIN_IGP, path, &[0x40, 3, 3, 10, 0, 0]],
        &[ORIGIN_IGP, path, &[0x40, 3, 4, 224, 0, 0, 5]],
    ];
    for attributes in cases {
        assert_eq!(
            price_of(65_001, &update(&[], attributes, PREFIX)),
            Price::ItsRoutes,
            "{attributes:?}"
        );
    }
}

#[test]
fn an_update_whose_prefixes_cannot_be_told_costs_the_session() {
    let attributes = [ORIGIN_IGP, &as_path(&[65_001]), &next_hop(1)];
    let cases = [
        (
            update(&[], &attributes, &[33, 1, 2, 3, 4, 5]),
            Price::TheSession(3, 10),
        ),
        (update(&[24, 192, 0], &[], &[]), Price::TheSession(3, 10)),
        (message(UPDATE, &[0, 0, 0, 9, 0]), Price::TheSession(3, 1)),
        (update(&[], &[], &[]), Price::Nothing),
    ];
    for (bytes, price) in cases {
        assert_eq!(price_of(65_001, &bytes), price);
    }
}

#[test]
fn prefixes_may_come_and_go_in_the_multiprotocol_attributes() {
    let mut bench = Bench::established(&[65_001]);
    let reachable = [0x80, 14, 13, 0, 1, 1, 4, 10, 0, 0, 1, 0, 24, 192, 0, 2];
    bench.send(
        1,
        &update(&[], &[&reachable, ORIGIN_IGP, &as_path(&[65_001])], &[]),
    );
    assert_eq!(bench.paths()[0].prefix, "192.0.2.0/24");
    bench.send(1, &update(&[], &[&[0x80, 15, 7, 0, 1, 1, 24, 192, 0, 2]], &[]));
    assert_eq!(bench.paths(), []);
}

#[test]
fn only_transitive_attributes_reach_the_next_as_and_an_unknown_one_is_marked_partial() {
    let mut bench = Bench::established(&[65_001, 65_002]);
    let community = [0xc0, 8, 4, 0, 1, 0, 2];
    let further = [
        &[0x80, 4, 4, 0, 0, 0, 5][..],
        &community,
        &[0x80, 98, 1, 7],
        &[0xc0, 99, 1, 7],
    ];
    bench.send(1, &announcement(1, &[65_001], &further.concat()));
    let passed_on = [&community[..], &[0xe0, 99, 1, 7]].concat();
    assert_eq!(
        bench.received(2),
        [announcement(100, &[OWN_AS, 65_001], &passed_on)]
    );

    bench.send(1, &announcement(1, &[65_001], &[0xc0, 8, 4, 0xff, 0xff, 0xff, 1]));
    assert_eq!(bench.received(2), [update(PREFIX, &[], &[])]);
}

#[test]
fn a_neighbour_with_two_octet_numbers_sends_and_gets_long_ones_in_as4_path() {
    const LONG: u32 = 0x0001_0002;
    let mut bench = Bench::new(vec![neighbor(1, 1), neighbor(2, LONG)], Duration::ZERO);
    bench.establish(1, &message(OPEN, &[4, 0, 1, 0, 9, 1, 1, 1, 1, 0]));
    bench.establish(2, &open(2, LONG));

    bench.send(2, &announcement(2, &[LONG], &[]));
    let short_path = [0x40, 2, 6, 2, 2, 0xfd, 0xe8, 0x5b, 0xa0];
    let long_path = [0xc0, 17, 10, 2, 2, 0, 0, 0xfd, 0xe8, 0, 1, 0, 2];
    assert_eq!(
        bench.received(1),
        [update(
            &[],
            &[ORIGIN_IGP, &short_path, &next_hop(100), &long_path],
            PREFIX
        )]
    );

    let short_path = [0x40, 2, 6, 2, 2, 0, 1, 0x5b, 0xa0];
    let long_path = [0xc0, 17, 6, 2, 1, 0, 1, 0, 3];
    bench.send(
        1,
        &update(
            &[],
            &[ORIGIN_IGP, &short_path, &next_hop(1), &long_path],
            OTHER_PREFIX,
        ),
    );
    assert_eq!(bench.paths()[1].as_path, [1, 0x0001_0003]);
}

#[test]
fn a_reflector_names_the_originator_and_itself_and_keeps_the_next_hop() {
    let client = pb::BgpNeighbor {
        is_client: true,
        ..neighbor(1, OWN_AS)
    };
    let mut bench = Bench::established_with(
        vec![client, neighbor(2, OWN_AS), neighbor(3, OWN_AS)],
        Duration::ZERO,
    );
    let local_pref = [0x40, 5, 4, 0, 0, 0, 100];
    bench.send(2, &announcement(2, &[7], &local_pref));
    let reflected = [
        &local_pref[..],
        &[0x80, 9, 4, 2, 2, 2, 2],
        &[0x80, 10, 4, 100, 100, 100, 100],
    ]
    .concat();
    assert_eq!(bench.received(1), [announcement(2, &[7], &reflected)]);
    assert!(bench.received(2).is_empty() && bench.received(3).is_empty());

    bench.send(1, &announcement(1, &[], &local_pref));
    assert!(holds(&bench.received(3)[0], &[0x80, 9, 4, 1, 1, 1, 1]));
}

#[test]
fn many_prefixes_with_one_path_share_full_updates() {
    let mut bench = Bench::established(&[65_001, 65_002]);
    let mut bytes = Vec::new();
    for second in 0..20 {
        let prefixes: Vec<u8> = (0..=255).flat_map(|third| [24, 20, second, third]).collect();
        bytes.extend(update(
            &[],
            &[ORIGIN_IGP, &as_path(&[65_001]), &next_hop(1)],
            &prefixes,
        ));
    }
    bench.send(1, &bytes);
    let lengths: Vec<usize> = bench.received(2).iter().map(Vec::len).collect();
    assert_eq!(lengths, [4095, 4095, 4095, 4095, 4095, 287]);
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_damaged_update_never_touches_another_session(changes in vec(any::<(prop::sample::Index, u8)>(), 1..6)) {
        let mut bench = Bench::established(&[65_001, 65_002]);
        bench.send(2, &update(&[], &[ORIGIN_IGP, &as_path(&[65_002]), &next_hop(2)], OTHER_PREFIX));
        let further = [0x80, 4, 4, 0, 0, 0, 5, 0xc0, 8, 4, 0, 1, 0, 2, 0xc0, 7, 8, 0, 0, 0, 1, 1, 1, 1, 1];
        let mut bytes = announcement(1, &[65_001, 7], &further);
        for (place, byte) in changes {
            *place.get_mut(&mut bytes[16..]) = byte;
        }
        bench.send(1, &bytes);
        prop_assert_eq!(bench.state(2), "established");
        prop_assert!(bench.paths().iter().any(|path| path.as_path == [65_002]));
        // What is passed on has to be well formed.
        for passed_on in bench.received(2) {
            prop_assert_eq!(price_of(65_001, &passed_on), Price::Nothing);
        }
    }
}

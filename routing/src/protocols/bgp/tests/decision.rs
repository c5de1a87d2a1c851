use super::*;

const MED_5: &[u8] = &[0x80, 4, 4, 0, 0, 0, 5];

/// Gives the router updates in both orders. Returns the number of the neighbour whose path is chosen, and why each
/// other has lost.
fn outcome(ases: &[u32], updates: &[Vec<u8>]) -> (u8, Vec<String>) {
    let outcomes = [false, true].map(|is_reversed| {
        let mut bench = Bench::established(ases);
        let mut numbered: Vec<_> = (1..).zip(updates).collect();
        if is_reversed {
            numbered.reverse();
        }
        for (neighbor, update) in numbered {
            bench.send(neighbor, update);
        }
        let paths = bench.paths();
        let winner = paths[0].neighbor().parse::<Ipv4Addr>().unwrap().octets()[3];
        (
            winner,
            paths.into_iter().filter_map(|path| path.lost_by).collect(),
        )
    });
    assert_eq!(outcomes[0], outcomes[1]);
    outcomes[0].clone()
}

#[test]
fn each_rule_of_the_decision_process_overrules_the_later_ones() {
    let incomplete = update(&[], &[&[0x40, 1, 1, 2], &as_path(&[1]), &next_hop(1)], PREFIX);
    let with_set = update(
        &[],
        &[
            ORIGIN_IGP,
            &[
                0x40, 2, 20, 2, 1, 0, 0, 0, 2, 1, 3, 0, 0, 0, 7, 0, 0, 0, 8, 0, 0, 0, 9,
            ],
            &next_hop(2),
        ],
        PREFIX,
    );
    let originator = [0x80, 9, 4, 9, 9, 9, 9];
    let reflected = [&originator[..], &[0x80, 10, 4, 8, 8, 8, 8]].concat();
    let far_next_hop = update(
        &[],
        &[ORIGIN_IGP, &as_path(&[1]), &[0x40, 3, 4, 11, 0, 0, 1]],
        PREFIX,
    );
    let cases = [
        (
            [1, OWN_AS],
            announcement(1, &[1], &[]),
            announcement(2, &[2, 3], &[0x40, 5, 4, 0, 0, 0, 101]),
            "local preference",
        ),
        (
            [1, 2],
            announcement(1, &[1, 3], &[]),
            announcement(2, &[2], &[]),
            "AS path length",
        ),
        (
            [1, 2],
            announcement(1, &[1, 3, 4], &[]),
            with_set,
            "AS path length",
        ),
        ([1, 2], incomplete, announcement(2, &[2], &[]), "origin"),
        (
            [1, 1],
            announcement(1, &[1], MED_5),
            announcement(2, &[1], &[]),
            "MED",
        ),
        (
            [OWN_AS, 2],
            announcement(1, &[1], &[]),
            announcement(2, &[2], MED_5),
            "eBGP over iBGP",
        ),
        (
            [OWN_AS; 2],
            announcement(1, &[1], &originator),
            announcement(2, &[1], &[]),
            "router id",
        ),
        (
            [OWN_AS; 2],
            announcement(1, &[1], &reflected),
            announcement(2, &[1], &originator),
            "cluster list length",
        ),
        (
            [1, 2],
            announcement(1, &[1, OWN_AS], &[]),
            announcement(2, &[2, 3, 4], &[]),
            "AS loop",
        ),
        (
            [OWN_AS; 2],
            announcement(1, &[], &[0x80, 10, 4, 100, 100, 100, 100]),
            announcement(2, &[1], &[]),
            "reflection loop",
        ),
        (
            [1, 2],
            far_next_hop,
            announcement(2, &[2, 3], &[]),
            "unreachable next hop",
        ),
    ];
    for (ases, first, second, rule) in cases {
        assert_eq!(outcome(&ases, &[first, second]), (2, vec![rule.into()]));
    }
}

#[test]
fn meds_are_compared_only_within_an_as_whatever_the_order() {
    let updates = [
        announcement(1, &[1], MED_5),
        announcement(2, &[2], &[0x80, 4, 4, 0, 0, 0, 9]),
        announcement(3, &[1], &[]),
    ];
    assert_eq!(
        outcome(&[1, 2, 1], &updates),
        (2, vec!["router id".into(), "MED".into()])
    );
}

#[test]
fn another_as_cannot_set_the_local_preference() {
    let updates = [
        announcement(1, &[1], &[]),
        announcement(2, &[2], &[0x40, 5, 4, 0, 0, 1, 0]),
    ];
    assert_eq!(outcome(&[1, 2], &updates), (1, vec!["router id".into()]));
}

use super::*;
use crate::sweep::{Target, sweep};

/// Each failure with the pairs that it cuts off, in order of their texts.
fn cuts(protocol: &str, links: &str) -> Vec<(String, u64)> {
    let found = sweep(
        &lab(protocol, &format!("links: {links}")),
        Target::Links,
        &options(),
        &(),
    )
    .unwrap();
    assert!(found.ok);
    let mut cuts: Vec<_> = found
        .failures
        .into_iter()
        .map(|each| (each.step, each.pairs_cut_off))
        .collect();
    cuts.sort();
    cuts
}

#[test]
fn a_link_with_a_parallel_spare_is_no_single_point_of_failure() {
    for protocol in ALL {
        for links in [
            "[[A, B], {ends: [A, B], name: spare}]",
            "[{ends: [A, B], name: spare}, [B, A, 5]]",
            "[[A, B], [A, B]]",
            "[[A, B], {ends: [A, B], name: '#1'}]",
        ] {
            let cuts = cuts(protocol, links);
            assert!(cuts.len() == 2 && cuts[0].0 != cuts[1].0, "{protocol}: {cuts:?}");
            assert_eq!([cuts[0].1, cuts[1].1], [0, 0], "{protocol}: {cuts:?}");
        }
    }
}

#[test]
fn each_failure_is_a_step_that_can_be_pasted() {
    let cuts = cuts("link-state", "[[A, B], {ends: [A, B], name: spare}, [B, C]]");
    let expected = [
        ("link fail A B --name '#1'", 0),
        ("link fail A B --name spare", 0),
        ("link fail B C", 4),
    ];
    assert_eq!(cuts, expected.map(|(step, pairs)| (step.to_owned(), pairs)));
    let steps = format!("steps:\n- \"{}\"\n- expect cost A B 7", cuts[0].0);
    passes(
        "link-state",
        &format!("links: [[A, B], {{ends: [A, B], name: spare, cost: 7}}]\n{steps}"),
    );
}

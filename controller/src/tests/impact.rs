use routefleet_proto::Impact;

use super::*;

fn impact(protocol: &str, yaml: &str) -> Impact {
    passes(protocol, yaml).events[1].impact.unwrap()
}

#[test]
fn a_pair_counts_if_any_of_its_equal_cost_paths_is_harmed() {
    // The two pairs along the failed side of the square, and the four across it.
    for [a, b, c, d] in [
        ["A", "B", "C", "D"],
        ["A", "C", "B", "D"],
        ["D", "C", "B", "A"],
        ["B", "D", "A", "C"],
    ] {
        let links = format!("links: [[{a}, {b}], [{b}, {d}], [{a}, {c}], [{c}, {d}]]");
        for protocol in ADAPTIVE {
            let found = impact(protocol, &format!("{links}\nsteps: [link fail {a} {b} --silent]"));
            assert_eq!(found.black_holed_pairs, 6, "{protocol}: {links}");
        }
    }
}

#[test]
fn a_loop_on_one_of_two_equal_paths_counts_whichever_comes_first_by_name() {
    // S reaches D by X and by M. When X loses D it turns to S, which hears of that 50 ms later.
    for x in ["A", "Z"] {
        let yaml = format!(
            "links: [{{ends: [S, {x}], delay: 50ms}}, [{x}, D], [S, M], [M, D]]\nsteps: [link fail {x} D]"
        );
        let trace = passes("link-state", &yaml).traces.remove(1);
        let looped = trace
            .worst_cases
            .iter()
            .filter(|case| case.loop_ms > 0.0 && case.destination == "D");
        let mut sources: Vec<&str> = looped.map(|case| &*case.source).collect();
        sources.sort_by_key(|source| *source == x);
        assert_eq!(sources, ["S", x]);
    }
}

#[test]
fn renaming_the_routers_of_a_grid_changes_no_impact() {
    let grid = |name: &dyn Fn(usize) -> String| {
        let neighbors = (0..25).flat_map(|at| [(at, at + 1), (at, at + 5)]);
        let links = neighbors.filter(|(from, to)| *to < 25 && (to - from == 5 || to % 5 > 0));
        let links: Vec<String> = links
            .map(|(from, to)| {
                format!(
                    "{{ends: [{}, {}], delay: {}ms}}",
                    name(from),
                    name(to),
                    1 + from % 3
                )
            })
            .collect();
        let steps = format!("link fail {} {}, router kill {}", name(12), name(13), name(6));
        let report = passes(
            "link-state",
            &format!("links: [{}]\nsteps: [{steps}]", links.join(", ")),
        );
        [1, 2].map(|event| report.events[event].impact.unwrap())
    };
    let forwards = grid(&|router| format!("r{router:02}"));
    assert!(
        forwards[0].looped_pairs > 0 && forwards[1].looped_pairs > 0,
        "{forwards:?}"
    );
    assert_eq!(grid(&|router| format!("r{:02}", 24 - router)), forwards);
}

#[test]
fn a_dead_link_is_a_black_hole_until_it_is_given_up_unless_its_spare_is_cheaper() {
    for protocol in ADAPTIVE {
        for (spare_cost, pairs) in [(1, 0), (2, 4), (3, 4)] {
            let links =
                format!("links: [{{ends: [A, B], name: used, cost: 2}}, [A, B, {spare_cost}], [B, C]]");
            let found = impact(protocol, &format!("{links}\nsteps: [link fail used --silent]"));
            assert_eq!(found.black_holed_pairs, pairs, "{protocol}: {links}");
            assert!(
                pairs == 0 || (3000.0..4100.0).contains(&found.longest_black_hole_ms),
                "{found:?}"
            );
            // Lost carrier is noticed at once.
            assert!(
                impact(protocol, &format!("{links}\nsteps: [link fail used]")).longest_black_hole_ms < 1.0
            );
        }
    }
}

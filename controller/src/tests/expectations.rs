//! Each way in which an expectation could pass by accident, and must not.

use super::faulty::with_faulty_routers;
use super::*;

/// Routers r1 to rN in a row, each link with this loss.
fn lossy_chain(routers: usize, loss: &str) -> String {
    let links =
        (1..routers).map(|router| format!("  - {{ends: [r{router}, r{}], loss: {loss}}}\n", router + 1));
    format!("links:\n{}", links.collect::<String>())
}

fn verdicts(report: &Report) -> Vec<(bool, &str)> {
    report
        .expectations
        .iter()
        .map(|check| (check.ok, &*check.detail))
        .collect()
}

#[test]
fn loss_never_makes_a_reachable_router_unreachable() {
    for protocol in ALL {
        for (routers, loss) in [(8, "30%"), (30, "30%"), (2, "95%")] {
            for seed in 0..10 {
                let steps = format!("steps: [expect unreachable r1 r{routers}]");
                let yaml = format!("seed: {seed}\ntimeout: 5s\n{}{steps}", lossy_chain(routers, loss));
                let report = simulate(protocol, &yaml);
                assert!(
                    !report.expectations[0].ok,
                    "{protocol}, seed {seed}: {:?}",
                    verdicts(&report)
                );
            }
        }
    }
}

#[test]
fn a_flood_gets_a_hundred_tries_to_show_that_a_router_is_reachable() {
    for seed in 0..10 {
        passes(
            "flooding",
            &format!(
                "seed: {seed}\n{}steps: [expect reachable r1 r8]",
                lossy_chain(8, "30%")
            ),
        );
    }
}

#[test]
fn a_router_that_is_cut_off_is_unreachable_whatever_the_loss() {
    for protocol in ALL {
        for cut in [
            "link fail r2 r3",
            "link fail r2 r3 --one-way",
            "link fail r2 r3 --silent --no-wait",
            "router pause r3",
        ] {
            passes(
                protocol,
                &format!(
                    "{}steps: [{cut}, expect unreachable r1 r4]",
                    lossy_chain(4, "10%")
                ),
            );
        }
    }
}

#[test]
fn a_route_that_has_not_been_learnt_yet_does_not_make_a_router_unreachable() {
    let yaml = "hosts: {h: [A, B]}\nlinks: [{ends: [B, C], delay: 1s}, [A, D]]\nsteps: [link fail B C, \
                link restore B C --no-wait, expect unreachable B C, expect unreachable h C, expect unreachable A C]";
    assert_eq!(
        verdicts(&simulate("link-state", yaml)),
        [
            (false, "no route at B, but a path exists"),
            (false, "no route at A, after h -> A, but a path exists"),
            (true, "no route at A")
        ]
    );
}

#[test]
fn a_probe_lost_on_the_open_direction_of_a_one_way_link_proves_nothing() {
    for protocol in ["link-state", "flooding"] {
        let yaml = "links: [[A, B], [B, C]]\nsteps: [link fail C B --one-way --no-wait, \
                    link set B C --loss 99.99% --no-wait, expect unreachable A C, link fail B C]";
        let report = simulate(protocol, yaml);
        let (ok, detail) = verdicts(&report)[0];
        assert!(
            !ok && detail.ends_with("but a path exists"),
            "{protocol}: {detail}"
        );
    }
}

#[test]
fn a_path_is_not_met_by_a_probe_that_is_lost_on_its_last_link() {
    let yaml = "links: [[A, B], [B, C]]\nsteps: [link fail B C --silent, expect path A B C, expect path A B]";
    assert_eq!(
        verdicts(&simulate("static", yaml)),
        [
            (false, "lost on a link at B, after A -> B"),
            (true, "took A -> B")
        ]
    );
}

#[test]
fn a_loop_is_described_without_its_many_hops() {
    let yaml = "loop_avoidance: none\ninfinity: 1000\nlinks: [{ends: [A, B], delay: 1ms}, [B, C]]\n\
                steps: [link fail B C --no-wait, wait 5ms, expect reachable A C]";
    assert_eq!(
        verdicts(&simulate("distance-vector", yaml)),
        [(false, "its TTL ran out at A, in a loop")]
    );
}

#[test]
fn a_cost_counts_the_link_of_a_host_and_needs_a_route() {
    let yaml = "hosts: {h: [], g: B}\nlinks: [[h, A, 3], {ends: [h, A], name: cheap}, [h, C, 2], [A, B, 2.5], [C, B, 9]]\n\
                steps: [expect cost h B 3.5, link fail cheap, expect cost h g 6.5, expect cost h A 3, expect cost A A 1, \
                partition B, expect cost A B 2.5]";
    assert_eq!(
        verdicts(&simulate("link-state", yaml)),
        [
            (true, "cost 3.5"),
            (true, "cost 6.5"),
            (true, "cost 3"),
            (false, "cost 0"),
            (false, "A has no route to B")
        ]
    );
    let report = simulate("flooding", "links: [[A, B]]\nsteps: [expect cost A B 1]");
    assert_eq!(
        verdicts(&report),
        [(false, "flooding keeps no tables, so it has no costs")]
    );
}

#[test]
fn within_includes_its_limit() {
    let yaml = "links: [{ends: [A, B], delay: 9.9ms}, [B, C]]\n\
                steps: [link fail B C, expect within 10ms, expect within 9.999ms]";
    assert_eq!(
        verdicts(&simulate("link-state", yaml)),
        [
            (true, "`link fail B C` took 10 ms"),
            (false, "`link fail B C` took 10 ms, more than 9999us")
        ]
    );
}

#[test]
fn within_judges_the_event_before_it_and_no_other() {
    let square = "links: [[A, B], [B, D], [A, C], [C, D]]";
    // The older event is judged last, and converges.
    let steps = "[link fail A B --silent --no-wait, link fail C D --timeout 1s, expect within 1h]";
    let report = simulate("link-state", &format!("{square}\nsteps: {steps}"));
    assert_eq!(verdicts(&report), [(false, "`link fail C D` did not converge")]);
    assert!(report.events[1].converged);

    // A quick event begins while the expectation waits for the slow one.
    let steps = "[link fail A B --silent --no-wait, expect within 1s, {at: 2900ms, do: link fail A B}]";
    let report = simulate("link-state", &format!("{square}\nsteps: {steps}"));
    let (ok, detail) = verdicts(&report)[0];
    assert!(
        !ok && detail.starts_with("`link fail A B --silent` took 2900"),
        "{detail}"
    );
}

#[test]
fn consistency_needs_a_probe_across_every_link_however_lossy() {
    let steps = "steps: [expect consistent]";
    // One packet in 30,000 gets from end to end.
    passes("static", &format!("{}{steps}", lossy_chain(30, "30%")));
    let report = simulate("static", &format!("{}{steps}", lossy_chain(2, "99.99%")));
    assert!(
        report.expectations[0]
            .detail
            .contains("a probe from r1 to r2 failed: lost on a link at r1")
    );
}

#[test]
fn consistency_finds_what_the_tables_do_not_show() {
    for (protocol, finding) in [
        ("hides-an-advertisement", "the databases of A and B differ on C"),
        ("drops-data", "a probe from A to C failed: it never arrived"),
    ] {
        let yaml = "links: [[A, B], [B, C], [D, E]]\nsteps: [expect consistent]";
        let report = run(&lab(protocol, yaml), &with_faulty_routers(), &()).unwrap();
        assert!(report.events[0].converged && !report.ok);
        assert!(
            report.expectations[0].detail.contains(finding),
            "{}",
            report.expectations[0].detail
        );
    }
    let report = passes(
        "link-state",
        "links: [[A, B], [B, C], [D, E]]\nsteps: [expect consistent]",
    );
    assert_eq!(verdicts(&report), [(true, "tables, databases and probes agree")]);
}

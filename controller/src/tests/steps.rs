use super::*;

const SQUARE: &str = "links: [[A, B], [B, D], [A, C], [C, D], [A, D, 9]]\n";

#[test]
fn every_change_converges_under_every_protocol() {
    let steps = "steps: [link fail A B --silent, link restore A B, link set A D --cost 1 --reverse-cost 3, router add E, \
                 link add D E --name x, link fail x, link restore x, partition A C, heal, router pause B, link fail B D, \
                 router resume B, router stop C, router start C, link remove A D, router remove E, expect unreachable A E, \
                 router add E, expect consistent]";
    for protocol in ALL {
        assert_eq!(passes(protocol, &format!("{SQUARE}{steps}")).events.len(), 18);
    }
}

#[test]
fn each_expectation_can_fail_and_says_what_it_found() {
    let steps = "steps: [expect path A D, expect cost A D 3, expect unreachable A D, link fail A B --silent, expect within 1s, \
                 partition D, expect reachable A D, router kill B, expect reachable B A]";
    let report = simulate("link-state", &format!("{SQUARE}{steps}"));
    assert!(!report.ok && report.expectations.iter().all(|check| !check.ok));
    let details: Vec<&str> = report.expectations.iter().map(|check| &*check.detail).collect();
    assert_eq!(details[..3], ["took A -> B -> D", "cost 2", "took A -> B -> D"]);
    assert!(details[3].ends_with("more than 1s"));
    assert_eq!(details[4..], ["no route at A", "B is not running"]);
}

#[test]
fn either_of_two_equal_paths_meets_an_expectation() {
    passes(
        "link-state",
        &format!("{SQUARE}steps: [expect path A B D, expect path A C D, expect path A D --or 'A C D']"),
    );
}

#[test]
fn a_silent_failure_is_not_over_until_it_is_noticed_even_if_no_route_changes() {
    let report = passes(
        "link-state",
        &format!("{SQUARE}steps: [link fail A D --silent, neighbors A]"),
    );
    assert_eq!(report.events[1].route_changes, 0);
    assert_eq!(
        report.snapshots[0].neighbors["A"].neighbors[2].state(),
        routefleet_proto::NeighborState::Down
    );
}

#[test]
fn a_time_out_names_the_wrong_routes_and_the_lab_goes_on() {
    let report = simulate(
        "link-state",
        &format!("{SQUARE}steps: [link fail A B --silent --timeout 1s, link restore A B]"),
    );
    assert_eq!(
        report
            .events
            .iter()
            .map(|event| event.converged)
            .collect::<Vec<_>>(),
        [true, false, true]
    );
    assert_eq!(
        report.events[1].problems[0],
        "A to B: has cost 1 via B, expected cost 3 via C"
    );
}

#[test]
fn timed_steps_strike_at_their_time_and_may_overlap() {
    let steps = "steps: [link fail A B --silent, {at: 1s, do: router kill C}, {at: 500ms, do: ping A B}, expect path A D]";
    let report = passes("link-state", &format!("{SQUARE}{steps}"));
    let [_, silent, kill] = &report.events[..] else {
        panic!()
    };
    assert!(silent.overlapped && !kill.overlapped);
    assert!((silent.convergence_ms - kill.convergence_ms - 1000.0).abs() < 0.01);
    assert_eq!(
        (report.pings[0].received, report.pings[0].detail.as_deref()),
        (0, Some("lost on a link at A"))
    );
}

#[test]
fn a_timed_step_that_comes_too_early_fails_the_run() {
    let report = simulate(
        "link-state",
        &format!("{SQUARE}steps: [wait 5s, router kill C, {{at: 1s, do: router start C}}]"),
    );
    assert_eq!(
        report.failure().unwrap(),
        "`router start C`: router `C` is already running"
    );
}

#[test]
fn ping_and_traceroute_see_the_links_delay_and_loss() {
    let yaml = "links: [{ends: [A, B], delay: 10ms}, [B, C]]\nsteps: [ping A C, traceroute A C, send C A hi there, link set B C --loss 20%, ping A C -c 1000]";
    let report = passes("link-state", yaml);
    assert_eq!(
        (report.pings[0].min_ms, report.pings[0].max_ms),
        (Some(20.4), Some(20.4))
    );
    assert_eq!(report.journeys[0].times_ms, [0.0, 10.1, 10.2]);
    assert_eq!(report.journeys[1].text.as_deref(), Some("hi there"));
    assert!((31.0..41.0).contains(&report.pings[1].loss_percent));
}

#[test]
fn the_seed_decides_every_byte_of_a_simulation() {
    let yaml = |seed| {
        format!(
            "seed: {seed}\nlinks: [{{ends: [A, B, C], loss: 20%, delay: 5ms, jitter: 3ms, duplicate: 5%, reorder: 5%}}]\nsteps: [link fail A B --silent, ping A C, traceroute A C, expect consistent, neighbors, lsdb, counters]"
        )
    };
    for protocol in ALL {
        // The HTML report holds the whole JSON report, with its traces and tables, and each event's replay.
        let printed = |seed| {
            let options = RunOptions {
                replays: true,
                ..options()
            };
            let mut report = run(&lab(protocol, &yaml(seed)), &options, &()).unwrap();
            assert_eq!(report.failure(), None, "{protocol}");
            report.seed = None;
            crate::web::saved_report(&report)
        };
        assert!(printed(1) == printed(1), "{protocol}");
        assert!(printed(1) != printed(2), "{protocol}");
    }
}

#[test]
fn refreshing_all_the_time_does_not_keep_a_lab_from_converging() {
    for protocol in ADAPTIVE {
        passes(
            protocol,
            &format!(
                "timers: {{refresh: 10ms, update: 10ms}}\n{SQUARE}steps: [link fail A B, expect consistent]"
            ),
        );
    }
}

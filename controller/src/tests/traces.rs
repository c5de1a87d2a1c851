use routefleet_proto::Stage;
use routefleet_topology::generate::Shape;
use routefleet_topology::write;

use super::*;

#[test]
fn a_slow_link_is_on_the_critical_path_only_where_it_holds_an_update_up() {
    let yaml = |tail| {
        format!(
            "links: [[A, B], [B, C], [A, C], {{ends: [C, {tail}], delay: 50ms}}, [D, E], [A, E, 9]]\nsteps: [link fail A B]"
        )
    };
    for protocol in ADAPTIVE {
        let trace = passes(protocol, &yaml("Far")).traces.remove(1);
        let no_change_beyond = trace.critical_path.iter().all(|step| step.router != "Far");
        assert!(
            no_change_beyond && trace.split.unwrap().flooding_ms < 50.0,
            "{protocol}"
        );
    }
    let yaml = "links: [[A, B], [B, C], [A, C, 5], {ends: [C, Far], delay: 50ms}]\nsteps: [link fail A B]";
    for protocol in ADAPTIVE {
        let trace = passes(protocol, yaml).traces.remove(1);
        let slow = trace
            .critical_path
            .iter()
            .find(|step| step.gap_ms >= 50.0)
            .unwrap();
        assert_eq!((&*slow.router, slow.neighbor.as_deref()), ("Far", Some("C")));
        let split = trace.split.unwrap();
        let total = split.detection_ms + split.flooding_ms + split.waiting_ms + split.computing_ms;
        assert!(
            split.flooding_ms >= 50.0 && (total - trace.event.unwrap().convergence_ms).abs() < 0.01,
            "{protocol}"
        );
    }
}

#[test]
fn a_silent_failure_lands_in_its_own_trace_as_detection_time() {
    for step in [
        "link fail A B --silent",
        "link fail A B --one-way",
        "router pause B",
    ] {
        let trace = passes(
            "link-state",
            &format!("links: [[A, B], [B, C], [A, C]]\nsteps: [{step}]"),
        )
        .traces
        .remove(1);
        assert_eq!(trace.critical_path[0].stage(), Stage::NeighborDown);
        assert!(
            (3000.0..=4001.0).contains(&trace.split.unwrap().detection_ms),
            "{step}"
        );
    }
}

#[test]
fn a_transient_loop_is_reported_with_its_pairs_and_its_length() {
    let report = passes(
        "link-state",
        include_str!("../../../examples/transient-loop.yaml"),
    );
    let impact = report.events[1].impact.unwrap();
    assert_eq!((impact.looped_pairs, impact.longest_loop_ms), (2, 50.1));
    let worst: Vec<_> = report.traces[1]
        .worst_cases
        .iter()
        .filter(|case| case.loop_ms > 0.0)
        .map(|case| (&*case.source, &*case.destination))
        .collect();
    assert_eq!(worst, [("A", "D"), ("B", "D")]);
}

#[test]
fn a_lab_built_to_have_no_loop_reports_none() {
    let loop_free_alternates =
        "links: [[A, B], {ends: [B, C], delay: 50ms}, {ends: [A, C], delay: 50ms}]\nsteps: [link fail A B]";
    assert_eq!(
        passes("link-state", loop_free_alternates).events[1]
            .impact
            .unwrap(),
        Default::default()
    );
    let feasible = passes(
        "distance-vector",
        include_str!("../../../examples/transient-loop.yaml"),
    )
    .events[1]
        .impact
        .unwrap();
    assert!(feasible.looped_pairs == 0 && feasible.black_holed_pairs > 0);
}

#[test]
fn a_silent_failure_is_a_black_hole_for_the_pairs_that_used_the_link() {
    let event = passes(
        "link-state",
        "links: [[A, B], [B, C], [A, C]]\nsteps: [link fail A B --silent]",
    )
    .events
    .remove(1);
    let impact = event.impact.unwrap();
    assert_eq!(
        (impact.black_holed_pairs, impact.longest_black_hole_ms),
        (2, event.convergence_ms)
    );
}

#[test]
fn the_start_of_a_large_fleet_keeps_to_its_span_budget_and_says_so() {
    let grid = write::yaml(
        &Shape::Grid {
            size: (15, None),
            columns: None,
        }
        .generate(1..=9, 1)
        .unwrap(),
    );
    let trace = passes("link-state", &grid).traces.remove(0);
    assert!(
        (5000..=20_000).contains(&trace.spans) && trace.spans_left_out > 20_000,
        "{} {}",
        trace.spans,
        trace.spans_left_out
    );
}

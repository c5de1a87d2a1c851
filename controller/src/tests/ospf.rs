use routefleet_topology::RouterKind;

use super::*;
use crate::chaos::{ChaosOptions, Length, Mix, search};

const SEGMENTS: &str = "hosts: {h: [A, F]}
links: [{ends: [A, B, C, D], cost: 2}, {ends: [C, D, E]}, [A, F, 3], [E, F], [B, F, 4], [B, F, 4]]\n";

fn refusal(yaml: &str, change: impl Fn(&mut Lab)) -> String {
    let mut lab = lab("ospf", yaml);
    change(&mut lab);
    run(&lab, &options(), &()).unwrap_err().to_string()
}

#[test]
fn segments_parallel_links_and_hosts_give_the_tables_of_link_state() {
    let yaml =
        format!("{SEGMENTS}steps: [router kill D, partition A B, heal, router start D, expect consistent]");
    assert_eq!(passes("ospf", &yaml).routes, passes("link-state", &yaml).routes);
}

#[test]
fn segments_weather_chaos() {
    let chaos = ChaosOptions {
        length: Length::Steps(40),
        mix: Mix::default(),
    };
    let findings = search(
        &lab("ospf", SEGMENTS),
        &chaos,
        1..=60,
        &RunOptions::default(),
        &(),
    )
    .unwrap();
    assert_eq!(
        findings
            .iter()
            .map(|finding| (finding.seed, &finding.failure))
            .next(),
        None
    );
}

#[test]
fn a_step_takes_the_whole_segment() {
    let report = passes(
        "ospf",
        "links: [{ends: [A, B, C]}, [B, C, 5]]\nsteps: [link fail A B]",
    );
    assert_eq!(
        [route(&report, "B", "C"), route(&report, "C", "A")],
        [Some("5 via C".into()), None]
    );
}

#[test]
fn costs_are_scaled_exactly_or_refused_with_the_reason() {
    let report = passes(
        "ospf",
        "links: [[A, B, 0.5], [B, C, 1.25]]\nsteps: [link set A B --cost 0.05]",
    );
    assert_eq!(route(&report, "A", "C").unwrap(), "1.3 via B");
    assert_eq!(
        route(&passes("ospf", "links: [[A, B, 200000], [B, C, 100]]"), "A", "C").unwrap(),
        "200100 via B"
    );
    assert_eq!(
        refusal("links: [[A, B, 0.001], [B, C, 70]]", |_| {}),
        "OSPF cannot hold the cost 70: its metric is a whole number up to 65535, which in this lab counts steps of 0.001"
    );
}

#[test]
fn what_ospf_or_namespaces_cannot_do_is_refused_before_the_start() {
    let netns = |lab: &mut Lab| lab.settings.runtime = RuntimeKind::Netns;
    for (yaml, cause) in [
        ("metric: rtt\nlinks: [[A, B]]", "cannot use `metric: rtt`"),
        (
            "links: [{ends: [A, B, C]}]\nsteps: [link fail A B --one-way]",
            "step 1 (`link fail A B --one-way`): under OSPF",
        ),
        (
            "links: [{ends: [A, B, C]}]\nsteps: [heal, partition A]",
            "step 2 (`partition A`): the netns runtime cannot split",
        ),
        (
            "timers: {hello: 100ms}\nrouters: {A: {kind: bird}}",
            "BIRD takes `hello` and `dead` in whole seconds",
        ),
    ] {
        assert!(refusal(yaml, netns).contains(cause), "{}", refusal(yaml, netns));
    }
    assert!(
        refusal("routers: [A]", |lab| lab.routers[0].kind = RouterKind::Frr)
            .contains("needs --runtime netns")
    );
}

#[test]
fn a_trace_follows_the_flood_by_the_lsas_alone() {
    let report = passes(
        "ospf",
        "links: [[A, B], [B, C], [C, D], [D, E]]\nsteps: [link fail A B]",
    );
    let path: Vec<_> = report.traces[1]
        .critical_path
        .iter()
        .map(|step| (&*step.router, step.neighbor()))
        .collect();
    assert_eq!(
        path,
        [
            ("B", "A"),
            ("B", ""),
            ("C", "B"),
            ("D", "C"),
            ("E", "D"),
            ("E", ""),
            ("E", "")
        ]
    );
    assert_eq!(report.traces[1].spans_left_out, 0);
}

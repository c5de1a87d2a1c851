//! Traces, as a collector receives them.

use crate::collector::*;
use crate::support::*;

const ABILENE: &str = include_str!("../../examples/abilene.yaml");

fn abilene(steps: &str) -> Sandbox {
    Sandbox::with_lab(&format!(
        "{}steps: {steps}\ntimers: {{hello: 250ms, dead: 1500ms}}",
        ABILENE.split("steps:").next().unwrap()
    ))
}

#[test]
fn each_event_is_one_causal_tree_that_has_arrived_when_run_exits() {
    let sandbox = abilene(
        "[link fail Denver Kansas-City, link fail Houston Atlanta --silent, router kill Chicago, router start Chicago, link remove Seattle Denver]",
    );
    let collector = Collector::start(false);
    for (protocol, runtime) in [
        ("link-state", "process"),
        ("distance-vector", "process"),
        ("link-state", "sim"),
    ] {
        let report = sandbox.json(&format!(
            "run lab.yaml --protocol {protocol} --runtime {runtime} --otlp {} --trace",
            collector.url
        ));
        for (event, record) in items(&report["events"]).iter().zip(items(&report["traces"])) {
            let spans = collector.trace(&event["trace_id"]);
            let step = event["step"].as_str().unwrap();
            let routers = check_tree(&spans, step, &links_of(ABILENE));
            assert!(
                protocol != "link-state"
                    || routers.len() == if step == "router kill Chicago" { 10 } else { 11 },
                "{step}: {routers:?}"
            );
            let installed: u64 = spans
                .iter()
                .filter(|span| span.name == "routes installed")
                .map(|span| span.tags["routes_changed"].parse::<u64>().unwrap())
                .sum();
            assert_eq!(
                (&event["route_changes"], &record["spans"]),
                (&installed.into(), &(spans.len() - 1).into()),
                "{protocol}: {step}"
            );
            assert!(
                event["trace_url"]
                    .as_str()
                    .unwrap()
                    .ends_with(&format!(":16686/trace/{}", spans[0].trace))
            );
        }
        let failure = collector.trace(&report["events"][1]["trace_id"]);
        let has = |service: &str, name: &str, key: &str, value: &str| {
            failure.iter().any(|span| {
                (&*span.service, &*span.name) == (service, name)
                    && span.tags.get(key).is_some_and(|tag| tag == value)
            })
        };
        assert!(has("Denver", "failure detected", "neighbor", "Kansas-City"));
        if protocol == "link-state" {
            assert!(has(
                "New-York",
                "advertisement received and flooded",
                "origin",
                "Denver"
            ));
            assert!(
                failure
                    .iter()
                    .filter(|span| span.name.starts_with("advertisement"))
                    .all(|span| span.tags.contains_key("sequence"))
            );
        } else {
            assert!(
                has("Denver", "vector sent", "neighbor", "Seattle")
                    && has("Seattle", "vector received", "neighbor", "Denver")
            );
        }
        assert!(
            collector
                .trace(&report["events"][0]["trace_id"])
                .iter()
                .any(|span| span.links > 0)
        );
        let silent = collector.trace(&report["events"][2]["trace_id"]);
        assert!(
            silent
                .iter()
                .find(|span| span.parent.is_none())
                .unwrap()
                .duration_us
                > 1_000_000
        );
    }
}

#[test]
fn a_live_lab_exports_probes_hop_by_hop_to_a_collector_named_in_the_environment() {
    let sandbox = abilene("[]");
    let collector = Collector::start(true);
    Output::of(
        sandbox
            .command("up lab.yaml")
            .env("OTEL_EXPORTER_OTLP_ENDPOINT", &collector.url),
    )
    .exits(0);
    let [journey, ping] =
        ["traceroute Seattle Kansas-City", "ping Seattle Denver --count 2"].map(|step| sandbox.json(step));
    sandbox.json("down");
    let mut hops = collector.trace(&journey["trace_id"]);
    check_tree(&hops, "traceroute Seattle Kansas-City", &links_of(ABILENE));
    hops.retain(|span| span.parent.is_some());
    hops.sort_by_key(|span| span.start_us);
    assert_eq!(
        hops.iter().map(|span| &*span.service).collect::<Vec<_>>(),
        ["Seattle", "Denver", "Kansas-City"]
    );
    assert_eq!(collector.trace(&ping["trace_id"]).len(), 1 + 2 * 3);
}

#[test]
fn a_trace_over_its_budget_has_no_orphans() {
    let sandbox = Sandbox::new();
    let collector = Collector::start(false);
    sandbox.json("generate grid 13x13 --out lab.yaml");
    let report = sandbox.json(&format!("run lab.yaml --runtime sim --otlp {}", collector.url));
    let spans = collector.trace(&report["events"][0]["trace_id"]);
    assert_eq!(
        check_tree(&spans, "start", &links_of(&sandbox.read("lab.yaml"))).len(),
        169
    );
    assert!(
        spans.len() <= 20_001
            && spans
                .iter()
                .any(|span| span.tags.get("spans_left_out").is_some_and(|count| count != "0"))
    );
}

#[test]
fn a_dead_or_mute_collector_gives_one_warning_and_changes_no_result() {
    let sandbox = abilene("[link fail Denver Kansas-City, link restore Denver Kansas-City]");
    let mute = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    // Bound, so that nothing else can have the port, but not listening.
    let dead = tokio::net::TcpSocket::new_v4().unwrap();
    dead.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    for address in [dead.local_addr(), mute.local_addr()] {
        let mut command = sandbox.command(&format!("run lab.yaml --otlp http://{}", address.unwrap()));
        let output = Output::of(command.env("OTEL_EXPORTER_OTLP_TIMEOUT", "300")).exits(0);
        assert!(
            output.stderr.lines().count() == 1 && output.stderr.starts_with("warning:"),
            "{}",
            output.stderr
        );
        assert!(
            output.stdout.matches("its trace was lost").count() == 3 && !output.stdout.contains("/trace/")
        );
    }
}

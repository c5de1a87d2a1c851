//! Traces, read back from a real Jaeger.

use std::net::TcpListener;
use std::process::Stdio;

use super::*;
use crate::collector::{Span, check_tree, links_of};
use crate::support::*;

const CONFIGURATION: &str = include_str!("../../../deploy/jaeger.yaml");

fn read_trace(query: &str, id: &str) -> Option<Vec<Span>> {
    let answer: Value = serde_json::from_str(&http_get(query, &format!("/api/traces/{id}"))?).ok()?;
    let trace = &answer["data"][0];
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let spans = trace["spans"].as_array()?.iter().map(|span| {
        let references = |kind: &'static str| {
            items(&span["references"])
                .iter()
                .filter(move |reference| reference["refType"] == kind)
        };
        Span {
            trace: id.into(),
            id: text(&span["spanID"]),
            parent: references("CHILD_OF")
                .next()
                .map(|reference| text(&reference["spanID"])),
            links: references("FOLLOWS_FROM").count(),
            service: text(&trace["processes"][text(&span["processID"])]["serviceName"]),
            name: text(&span["operationName"]),
            start_us: span["startTime"].as_u64().unwrap(),
            duration_us: span["duration"].as_u64().unwrap(),
            tags: items(&span["tags"])
                .iter()
                .map(|tag| (text(&tag["key"]), tag["value"].to_string()))
                .collect(),
            resource: Default::default(),
        }
    });
    Some(spans.collect())
}

/// Returns Jaeger, and its addresses for OTLP over gRPC, for OTLP over HTTP, and for queries.
pub(super) fn start_jaeger(sandbox: &Sandbox) -> (Running, [String; 3]) {
    let free = [(); 4]
        .map(|()| TcpListener::bind("127.0.0.1:0").unwrap())
        .map(|listener| listener.local_addr().unwrap().to_string());
    let usual = [
        "127.0.0.1:4317",
        "127.0.0.1:4318",
        "127.0.0.1:16686",
        "127.0.0.1:16685",
    ];
    sandbox.write(
        "jaeger.yaml",
        &usual
            .iter()
            .zip(&free)
            .fold(CONFIGURATION.to_owned(), |text, (usual, free)| {
                text.replace(&format!("{usual}\n"), &format!("{free}\n"))
            }),
    );
    let [grpc, http, query, _] = &free;
    let mut jaeger = sandbox.program(needed("ROUTEFLEET_TEST_JAEGER"));
    let running = Running(
        jaeger
            .args(["--config", "jaeger.yaml"])
            .stderr(Stdio::null())
            .spawn()
            .unwrap(),
    );
    wait_until("Jaeger listens", || {
        http_get(query, "/api/services").is_some()
            && [grpc, http]
                .iter()
                .all(|port| std::net::TcpStream::connect(port).is_ok())
    });

    (running, [grpc, http, query].map(String::clone))
}

#[test]
#[ignore = "needs Jaeger"]
fn a_withdrawal_shows_the_ever_longer_paths_that_were_tried() {
    let sandbox = Sandbox::new();
    let (_jaeger, [grpc, _, query]) = &start_jaeger(&sandbox);
    let report = sandbox.json(&format!(
        "run {} --otlp http://{grpc} --trace",
        example("bgp-path-exploration")
    ));
    let record = &report["traces"][2];
    let mut spans = Vec::new();
    wait_until("Jaeger has stored every span", || {
        spans = read_trace(query, record["event"]["trace_id"].as_str().unwrap()).unwrap_or_default();
        record["spans"].as_u64().unwrap() + 1 == spans.len() as u64
    });
    assert_eq!(spans.iter().filter(|span| span.parent.is_none()).count(), 1);
    let choices = spans
        .iter()
        .filter(|span| span.service == "AS6" && span.name.starts_with("best path"));
    let mut choices: Vec<&Span> = choices.collect();
    choices.sort_by_key(|span| span.start_us);
    let paths: Vec<&str> = choices.iter().map(|span| span.tags["as_path"].as_str()).collect();
    assert!(
        paths.len() > 2 && paths[0].len() < paths[paths.len() - 2].len(),
        "{paths:?}"
    );
}

#[test]
#[ignore = "needs Jaeger"]
fn a_link_failure_in_abilene_is_one_whole_trace_in_jaeger() {
    let sandbox = Sandbox::new();
    let (_jaeger, [grpc, http, query]) = &start_jaeger(&sandbox);
    let links = links_of(&std::fs::read_to_string(example("abilene")).unwrap());
    for (protocol, collector) in [("link-state", grpc), ("distance-vector", http)] {
        let report = sandbox.json(&format!(
            "run {} --protocol {protocol} --otlp http://{collector} --trace",
            example("abilene")
        ));
        let record = &report["traces"][1];
        let mut spans = Vec::new();
        wait_until("Jaeger has stored every span", || {
            spans = read_trace(query, record["event"]["trace_id"].as_str().unwrap()).unwrap_or_default();
            record["spans"].as_u64().unwrap() + 1 == spans.len() as u64
        });
        let routers = check_tree(&spans, "link fail Denver Kansas-City", &links);
        assert!(
            column(&record["routers"], "router")
                .iter()
                .all(|router| routers.contains(*router))
        );
        assert!(routers.len() == 11 || (protocol == "distance-vector" && routers.len() > 2));
    }
    let graph: Value =
        serde_json::from_str(&http_get(query, "/api/dependencies?lookback=3600000").unwrap()).unwrap();
    let edges = items(&graph["data"]).iter().map(|edge| {
        (
            edge["parent"].as_str().unwrap().to_owned(),
            edge["child"].as_str().unwrap().to_owned(),
        )
    });
    // Jaeger's memory store also lists each service as depending on itself.
    let between_routers: Vec<_> = edges
        .filter(|(parent, child)| parent != "routefleet-controller" && parent != child)
        .collect();
    assert!(
        between_routers.len() >= 14 && between_routers.iter().all(|edge| links.contains(edge)),
        "{between_routers:?}"
    );
}

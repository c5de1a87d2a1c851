//! The metrics and the HTTP routes of a controller.

use std::collections::BTreeSet;

use super::json::Fields;
use super::sandbox_with_released_lab;
use super::snapshot::assert_only_grew;
use crate::support::*;
use crate::web::address_and_token;

#[test]
fn every_released_metric_and_label_is_there() {
    let sandbox = sandbox_with_released_lab();
    sandbox.json("up lab.yaml --steps --metrics 0");
    let mut names = BTreeSet::new();
    for line in sandbox.metrics().lines() {
        if let Some(declaration) = line.strip_prefix("# TYPE ") {
            names.insert(declaration.to_owned());
        } else if let Some((name, rest)) = line.split_once('{') {
            for label in rest.split('}').next().unwrap().split(',') {
                // A kind of event is a word that queries are written with; other values are data.
                let promised = if label.starts_with("kind=") {
                    label
                } else {
                    label.split('=').next().unwrap()
                };
                names.insert(format!("{name}{{{promised}}}"));
            }
        }
    }
    assert_only_grew("metrics", &names);
}

#[test]
fn every_released_http_route_is_there_with_its_fields() {
    let sandbox = sandbox_with_released_lab();
    sandbox.json("up lab.yaml");
    let (address, token) = address_and_token(&sandbox.run("web").exits(0).stdout);
    let mut routes = Fields::default();
    for (request, body) in [
        ("GET /", ""),
        (
            "POST /api/steps",
            r#"{"steps": ["link fail B D", ["expect", "reachable", "A", "D"]]}"#,
        ),
        ("POST /api/steps", r#"{"steps": ["link fail A B --silent"]}"#),
        ("POST /api/steps", r#"{"steps": ["no such step"]}"#),
        ("GET /api/status", ""),
        ("GET /api/events?from=1", ""),
        ("GET /api/events/1", ""),
        ("GET /api/events/2", ""),
        ("GET /api/events/99", ""),
        ("GET /draw", ""),
        ("GET /api/lab", ""),
        ("POST /api/apply", r#"{"lab": "links: [[A, A]]"}"#),
    ] {
        let headers =
            format!("Host: {address}\nAuthorization: Bearer {token}\nContent-Type: application/json");
        let (status, answer) = http(&address, &format!("{request} HTTP/1.0\n{headers}"), body).unwrap();
        let route = format!("{} {status}", request.trim_end_matches(char::is_numeric));
        routes.add(
            &route,
            &serde_json::from_str(&answer).unwrap_or_else(|_| answer.into()),
        );
    }
    assert_only_grew("http-routes", &routes.0);
}

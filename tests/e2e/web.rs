//! The map's server and its API.

use std::io::{BufRead, BufReader};

use serde_json::{Value, json};

use crate::support::*;

pub(crate) fn address_and_token(url: &str) -> (String, String) {
    let (address, token) = url
        .trim()
        .strip_prefix("http://")
        .unwrap()
        .split_once("/?token=")
        .unwrap();
    (address.into(), token.into())
}

#[test]
fn a_request_without_the_token_or_from_another_site_is_refused_and_changes_nothing() {
    let sandbox = Sandbox::up(SQUARE);
    let (address, token) = address_and_token(&sandbox.run("web").exits(0).stdout);
    assert!(address.starts_with("127.0.0.1:"));
    let post = |headers: String| {
        http(
            &address,
            &format!("POST /api/steps HTTP/1.0\nContent-Type: application/json\n{headers}"),
            r#"{"steps": ["link fail A B"]}"#,
        )
        .unwrap()
    };
    let host = format!("Host: {address}");
    let bearer = format!("Authorization: Bearer {token}");
    for (headers, status) in [
        (host.clone(), 401),
        (format!("{host}\nAuthorization: Bearer "), 401),
        (format!("{host}\n{bearer}0"), 401),
        (format!("{host}\n{bearer}\nOrigin: http://example.org"), 403),
        (format!("{host}\n{bearer}\nOrigin: null"), 403),
        (format!("Host: example.org\n{bearer}"), 403),
    ] {
        assert_eq!(post(headers.clone()).0, status, "{headers}");
    }
    assert!(
        ["/", "/api/status", "/api/events?token=x"]
            .iter()
            .all(|path| http_get(&address, path).is_none())
    );
    assert_eq!(items(&sandbox.json("events")["events"]).len(), 1);

    let report: Value =
        serde_json::from_str(&post(format!("{host}\n{bearer}\nOrigin: http://{address}")).1).unwrap();
    assert_eq!(
        (&report["ok"], column(&report["events"], "step")),
        (&json!(true), vec!["link fail A B"])
    );
    assert_eq!(
        sandbox.json("web")["url"],
        format!("http://{address}/?token={token}")
    );
}

#[test]
fn a_replay_has_the_flights_and_the_loop_of_its_event() {
    let sandbox = Sandbox::new();
    sandbox.json(&format!("up {} --runtime sim --steps", example("transient-loop")));
    let (address, token) = address_and_token(&sandbox.run("web").exits(0).stdout);
    let get = |path: &str| {
        serde_json::from_str::<Value>(&http_get(&address, &format!("/api/{path}token={token}")).unwrap())
            .unwrap()
    };
    assert_eq!(
        column(&get("events?from=1&")["events"], "step"),
        ["link fail B D"]
    );
    let start = get("events/0?");
    let replay = get("events/1?");
    assert_eq!(
        replay["loops"],
        json!([{"router": "A", "start_ms": 0.0, "end_ms": 50.1}, {"router": "B", "start_ms": 0.0, "end_ms": 50.1}])
    );
    assert!(
        items(&replay["flights"])
            .contains(&json!({"from": "B", "to": "A", "sent_ms": 0.0, "arrived_ms": 50.1}))
    );
    assert_eq!(
        [start, replay].map(|replay| column(&replay["map"]["links"], "state").contains(&"failed")),
        [false, true]
    );
}

#[test]
fn the_map_of_a_remote_lab_is_served_by_ctl() {
    let cluster = crate::remote::Cluster::new();
    let _all = (cluster.controller(), cluster.worker(""), cluster.worker(""));
    let mut web = cluster.sandbox.spawn(&format!(
        "web --controller {} --credentials lab/operator.pem",
        cluster.address
    ));
    let (address, token) = address_and_token(
        &BufReader::new(web.0.stdout.take().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap(),
    );
    assert!(
        http_get(&address, &format!("/api/status?token={token}"))
            .unwrap()
            .contains("Seattle")
    );
}

#[test]
fn markup_in_a_name_cannot_leave_the_data_of_a_saved_report() {
    let sandbox = Sandbox::with_lab(r#"{name: "<!--<script>", links: [["</script><img src=x>", B]]}"#);
    for job in ["run", "chaos --steps 3"] {
        sandbox.json(&format!("{job} lab.yaml --runtime sim --html out.html"));
        let page = sandbox.read("out.html");
        assert_eq!(
            (
                page.matches("<script").count(),
                page.matches("</script").count(),
                page.contains("<img")
            ),
            (3, 3, false)
        );
    }
}

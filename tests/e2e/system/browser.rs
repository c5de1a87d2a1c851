//! The map in a real Chromium.

use super::*;
use crate::support::*;

pub(super) fn play(sandbox: &Sandbox, arguments: &[&str]) {
    sandbox.write("browser.py", include_str!("browser.py"));
    Output::of(
        sandbox
            .program(python())
            .arg("browser.py")
            .args(arguments)
            .env("HOME", sandbox.path("")),
    )
    .exits(0);
}

#[test]
#[ignore = "needs Chromium and the outside test data"]
fn geant_is_broken_by_a_click_and_replayed_live_and_from_a_file() {
    let sandbox = Sandbox::new();
    let geant = sandbox.json(&format!("convert '{}'", data("zoo/Geant2012.graphml")));
    sandbox.write(
        "lab.yaml",
        &format!("{}steps: [link fail IS UK]", geant["text"].as_str().unwrap()),
    );
    sandbox.json("up lab.yaml");
    play(
        &sandbox,
        &["live", sandbox.json("web")["url"].as_str().unwrap(), PROGRAM],
    );
    sandbox.json("run lab.yaml --html report.html");
    sandbox.assert_nothing_remains();
    play(
        &sandbox,
        &[
            "saved",
            &format!("file://{}", sandbox.path("report.html").display()),
        ],
    );
}

#[test]
#[ignore = "needs Chromium"]
fn a_router_named_with_markup_stays_text() {
    let name = r#"-"'><img src=x onerror=console.error(1)>"#;
    let sandbox =
        Sandbox::up(&json!({"name": name, "links": [[name, "__proto__"], ["__proto__", "C"]]}).to_string());
    play(
        &sandbox,
        &["markup", sandbox.json("web")["url"].as_str().unwrap(), name],
    );
}

#[test]
#[ignore = "needs Chromium"]
fn the_routers_of_each_as_share_a_box() {
    let sandbox = Sandbox::new();
    sandbox.json(&format!("up {}", example("bgp")));
    play(
        &sandbox,
        &["ases", sandbox.json("web")["url"].as_str().unwrap(), PROGRAM],
    );
}

#[test]
#[ignore = "needs Chromium"]
fn a_triangle_is_drawn_downloaded_and_run() {
    let sandbox = Sandbox::new();
    sandbox.json("draw");
    play(
        &sandbox,
        &[
            "draw",
            &format!("file://{}", sandbox.path("drawing.html").display()),
        ],
    );
    let report = sandbox.json("run lab.yaml --routes");
    assert_eq!((&report["routers"], &report["links"]), (&json!(3), &json!(3)));
    assert_eq!(
        report["routes"]["R1"]["R3"],
        json!({"cost": 2.0, "next_hops": [r#"<b>"no": 007"#]})
    );
    assert!(sandbox.read("lab.yaml").contains(r#""R1": {"x":100,"y":250}"#));
}

#[test]
#[ignore = "needs Chromium"]
fn a_running_lab_is_edited_on_the_map_and_keeps_its_areas() {
    let sandbox = Sandbox::new();
    sandbox.json(&format!("up {} --runtime sim", example("areas")));
    play(&sandbox, &["edit", sandbox.json("web")["url"].as_str().unwrap()]);
    let events = sandbox.json("events");
    assert_eq!(
        column(&events["events"], "step")[1..],
        ["router add new", "link add new core1", "move routers on the map"]
    );
}

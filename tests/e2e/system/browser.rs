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

//! What release 0.1.0 offered, where checking it needs Python or a browser.

use super::browser::play;
use super::*;
use crate::released::fixture;
use crate::released::snapshot::assert_only_grew;
use crate::support::*;

#[test]
#[ignore = "needs Python"]
fn every_released_name_of_the_python_kit_is_there() {
    let sandbox = Sandbox::new();
    sandbox.write("kit_names.py", include_str!("kit_names.py"));
    let names = Output::of(sandbox.program(python()).arg("kit_names.py"))
        .exits(0)
        .stdout;
    assert_only_grew("python-kit", &names.lines().map(String::from).collect());
}

#[test]
#[ignore = "needs Python"]
fn a_router_written_with_the_released_kit_passes() {
    let sandbox = Sandbox::with_lab(&format!("{SQUARE}steps: [link fail A B, expect cost A B 5]"));
    std::fs::copy(fixture("distance_vector.py"), sandbox.path("router.py")).unwrap();
    let report = sandbox.json(&format!("run lab.yaml --router-command '{} router.py'", python()));
    assert_eq!(report["protocol"], "command");
}

#[test]
#[ignore = "needs Chromium"]
fn a_released_html_report_opens() {
    play(
        &Sandbox::new(),
        &["released", &format!("file://{}", fixture("report.html"))],
    );
}

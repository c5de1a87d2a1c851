//! What a grader relies on: checks of their own, ties, and networks that are split or not redundant.

use serde_json::json;

use crate::support::*;

const DIAMOND: &str = "links: [[A, B], [B, D], [A, C], [C, D]]\n";

#[test]
fn checks_replace_the_steps_of_the_lab_file() {
    let sandbox = Sandbox::with_lab(&format!("{DIAMOND}steps: [link add A D]"));
    sandbox.write("checks.txt", "# One hop.\nexpect cost A D 1\n");
    sandbox.json("run lab.yaml --runtime sim --step 'expect cost A D 1'");
    let graded = sandbox.run("--json run lab.yaml --runtime sim --checks checks.txt");
    assert_eq!(graded.exits(1).json()["expectations"][0]["detail"], "cost 2");
    sandbox.write("checks.txt", "# None yet.\n");
    sandbox.run("run lab.yaml --checks checks.txt").exits(2);
}

#[test]
fn a_check_that_names_a_missing_link_fails_and_the_earlier_ones_still_count() {
    let sandbox = Sandbox::with_lab(DIAMOND);
    sandbox.write(
        "checks.txt",
        "expect path A -> B\nlink fail B C\nexpect connected\n",
    );
    let graded = sandbox.run("--json run lab.yaml --runtime sim --checks checks.txt --junit marks.xml");
    let report = graded.exits(1).json();
    let verdicts = items(&report["expectations"])
        .iter()
        .map(|check| check["ok"].clone());
    assert_eq!(
        Vec::from_iter(verdicts),
        [json!(true), json!(false), json!(false)]
    );
    assert!(sandbox.read("marks.xml").contains("there is no link between"));
}

#[test]
fn a_tie_anywhere_on_the_way_fails_only_path() {
    let sandbox = Sandbox::with_lab("links: [[S, A], [A, B], [B, D], [A, C], [C, D]]\nhosts: {h: [B, C]}");
    sandbox.json("up lab.yaml --runtime sim");
    for (path, tie) in [("S A B D", "A has equally"), ("h B D", "h has equally")] {
        sandbox.json(&format!("expect path {path}"));
        let output = sandbox.run(&format!("expect only-path {path}")).exits(1).stdout;
        assert!(output.contains(tie), "{output}");
    }
    assert!(
        sandbox
            .run("why S D")
            .stdout
            .contains("A has equally cheap paths through B and C.")
    );
    sandbox.json("link set C D --cost 2");
    sandbox.json("expect only-path S A B D");
    sandbox.json("expect only-path h B D");
    sandbox.run("expect only-path S A C D").exits(1);
    assert!(
        sandbox
            .run("why h D")
            .stdout
            .contains("at cost 2, of which 1 is the link from h")
    );
    sandbox.json("down");
    sandbox
        .run("run lab.yaml --runtime sim --protocol flooding --step 'expect only-path S A'")
        .exits(1);
}

#[test]
fn a_split_network_is_not_connected_and_a_line_is_not_redundant() {
    let sandbox = Sandbox::with_lab(DIAMOND);
    sandbox.json("run lab.yaml --runtime sim --step 'router kill B' --step 'expect connected'");
    let split = sandbox.run("run lab.yaml --runtime sim --step 'partition B' --step 'expect connected'");
    assert!(split.exits(1).stdout.contains("6 of 12 pairs answered"));
    sandbox.json("sweep lab.yaml --runtime sim --expect-redundant");
    sandbox.write("line.yaml", "links: [[A, B], [B, C]]");
    sandbox.json("sweep line.yaml --runtime sim");
    let swept = sandbox.run("sweep line.yaml --runtime sim --expect-redundant");
    assert!(swept.exits(1).stdout.contains("cuts off 4 pairs"));
}

#[test]
fn slips_in_names_get_a_warning_and_similar_names_do_not() {
    let sandbox = Sandbox::new();
    for (lab, warning) in [
        ("links: [[C, F], [C, F 9]]", "put a comma"),
        (
            "links: [[Library, Core], [Core, Dorm], [Libary, Dorm]]",
            "`Library` and `Libary`",
        ),
        (
            "links: [[Lab, Core], [Core, Dorm]]\nhosts: {alice: Croe}",
            "2:16: `Core` and `Croe`",
        ),
        ("links: [[A, B]]\nhosts: {alice:A}", "a space after the colon"),
        ("links: [[A, B], [C, D]]", "those of `A`, `C`"),
    ] {
        sandbox.write("lab.yaml", lab);
        let warnings = sandbox.json("validate lab.yaml")["warnings"].to_string();
        assert!(warnings.contains(warning), "{lab}: {warnings}");
    }
    sandbox.write(
        "lab.yaml",
        "links: [[core, corea], [corea, coreb], [coreb, r12], [r12, r21], [r21, Site 1], [Site 1, east], [east, west]]",
    );
    assert_eq!(sandbox.json("validate lab.yaml")["warnings"], json!([]));
    assert!(
        sandbox
            .run("validate lab")
            .exits(2)
            .stderr
            .contains("did you mean lab.yaml?")
    );
}

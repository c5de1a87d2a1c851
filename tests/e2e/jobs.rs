//! `run`, `compare`, `sweep`, `chaos` and `generate`, with real processes.

use serde_json::json;

use crate::support::*;

const FOUR: &str = "links: [[A, B, 1], [B, C, 2], [A, C, 4], [C, D, 1]]\n";

fn junit_tests_and_failures(xml: &str) -> (usize, usize) {
    let document = roxmltree::Document::parse(xml).unwrap();
    let total = |name| {
        document
            .root_element()
            .attribute(name)
            .unwrap()
            .parse::<usize>()
            .unwrap()
    };
    let count = |tag| {
        document
            .descendants()
            .filter(|node| node.has_tag_name(tag))
            .count()
    };
    assert_eq!(
        (total("tests"), total("failures")),
        (count("testcase"), count("failure"))
    );
    (total("tests"), total("failures"))
}

#[test]
fn every_example_without_namespaces_passes() {
    assert_examples_pass(|text| !text.contains("runtime: netns"));
}

#[test]
fn the_report_has_the_contracts_fields() {
    let report = Sandbox::with_lab(&format!("{FOUR}steps: [link fail C D, expect unreachable A D]"))
        .json("run lab.yaml --routes");
    for (field, value) in json!({"schema": 1, "ok": true, "protocol": "link-state", "runtime": "process", "routers": 4, "links": 4}).as_object().unwrap() {
        assert_eq!(&report[field], value);
    }
    assert_eq!(column(&report["events"], "step"), ["start", "link fail C D"]);
    let event = &report["events"][1];
    assert_eq!(
        (&event["converged"], &event["route_changes"]),
        (&json!(true), &json!(6))
    );
    assert!(
        ["convergence_ms", "messages", "bytes"]
            .iter()
            .all(|field| event[field].as_f64() > Some(0.0))
    );
    assert_eq!(
        report["routes"]["A"],
        json!({"B": {"cost": 1.0, "next_hops": ["B"]}, "C": {"cost": 3.0, "next_hops": ["B"]}})
    );
    assert_eq!(report["routes"]["D"], json!({}));
}

#[test]
fn ten_of_ten_pings_arrive_under_all_four_protocols() {
    let sandbox = Sandbox::with_lab(&format!("{FOUR}steps: [ping A D --count 10]"));
    for protocol in ["static", "flooding", "distance-vector", "link-state"] {
        let report = sandbox.json(&format!("run lab.yaml --routes --protocol {protocol}"));
        assert_eq!(report["pings"][0]["received"], 10);
        let route = if protocol == "flooding" {
            json!(null)
        } else {
            json!({"cost": 4.0, "next_hops": ["B"]})
        };
        assert_eq!(report["routes"]["A"]["D"], route);
    }
}

#[test]
fn a_lossy_chain_of_sixty_converges_through_silent_failures_and_a_quick_restart() {
    let links: String = (1..60)
        .map(|router| format!("  - {{ends: [{router}, {}], loss: 20%}}\n", router + 1))
        .collect();
    let steps =
        "[link fail 50 51 --silent, link fail 9 10 --one-way, router kill 30 --no-wait, router start 30]";
    let report = Sandbox::with_lab(&format!(
        "timers: {{hello: 500ms, retransmit: 50ms}}\nlinks:\n{links}steps: {steps}"
    ))
    .json("run lab.yaml --routes");
    assert_eq!(
        (
            report["routes"]["10"].as_object().unwrap().len(),
            &report["routes"]["10"]["50"]["cost"]
        ),
        (40, &json!(40.0))
    );
}

#[test]
fn simulation_repeats_itself_and_ends_as_processes_do() {
    let sandbox = Sandbox::new();
    let lab = sandbox
        .run("generate random 14 --costs 1..4 --seed 3")
        .exits(0)
        .stdout;
    sandbox.write("lab.yaml", &format!("{lab}steps: [link set r1 r2 --loss 10% --jitter 2ms, router kill r3, partition r4 r5, ping r1 r2]"));
    for protocol in ["link-state", "distance-vector"] {
        let line = format!("run lab.yaml --routes --seed 5 --protocol {protocol}");
        let [first, second] = [(); 2].map(|()| {
            sandbox
                .run(&format!("{line} --runtime sim --trace --json"))
                .exits(0)
        });
        assert_eq!(first.stdout, second.stdout);
        assert_eq!(first.json()["routes"], sandbox.json(&line)["routes"]);
    }
}

#[test]
fn the_exit_status_tells_a_failed_check_from_bad_input_and_a_missing_lab() {
    let sandbox = Sandbox::with_lab(&format!("{FOUR}steps: [expect path A C D]"));
    assert!(
        sandbox
            .run("run lab.yaml --junit out.xml")
            .exits(1)
            .stdout
            .contains("took A -> B -> C -> D")
    );
    assert_eq!(junit_tests_and_failures(&sandbox.read("out.xml")), (2, 1));
    assert!(sandbox.read("out.xml").contains("A -&gt; B"));
    sandbox.write("bad.yaml", &format!("{FOUR}steps: [link fail A D]"));
    let refused = sandbox.run("run bad.yaml --json").exits(2);
    assert!(refused.stderr.contains("bad.yaml:2:") && refused.json()["ok"] == false);
    let usage = sandbox.run("ping A B --count 0 --json").exits(2).json();
    assert!(
        usage["ok"] == false && usage["error"].as_str().unwrap().contains("--count"),
        "{usage}"
    );
    for (line, code) in [
        ("run missing.yaml", 2),
        ("run lab.yaml --protocol rip", 2),
        ("status", 3),
        ("link fail A B", 3),
        ("down", 3),
        ("down --all", 0),
    ] {
        sandbox.run(line).exits(code);
    }
}

#[test]
fn names_are_never_paths_or_shell_words() {
    let sandbox = Sandbox::up(
        r#"{name: ../../x, links: [["../a", "$(touch pwned)"], ["../a", "-rf"], ["-rf", "São 'P'"]]}"#,
    );
    assert_eq!(
        sandbox.json(r#"traceroute '$(touch pwned)' "São 'P'""#)["path"],
        json!(["$(touch pwned)", "../a", "-rf", "São 'P'"])
    );
    assert_eq!(sandbox.json("router kill -- -rf")["converged"], true);
    assert_eq!(sandbox.json("list")["labs"][0]["name"], "../../x");
    assert!(!sandbox.path("pwned").exists() && !sandbox.path("x").exists());
}

#[test]
fn compare_writes_a_table_csv_and_a_chart() {
    let sandbox = Sandbox::with_lab("name: a<b\nlinks: [[A, B], [B, C], [A, C, 5]]\nsteps: [link fail A B]");
    let table = sandbox
        .run("compare lab.yaml --csv out.csv --svg out.svg")
        .exits(0)
        .stdout;
    assert!(
        ["static", "flooding", "link fail A B: convergence", "ping p95"]
            .iter()
            .all(|word| table.contains(word))
    );
    assert!(
        sandbox
            .read("out.csv")
            .contains("\ndelivery rate,%,66.67,100,100,100,100,100\n")
    );
    assert!(sandbox.read("out.svg").contains("<title>a&lt;b"));
    let counting = sandbox.json(&format!(
        "compare {} --protocols dv:none,dv:poisoned-reverse,dv:feasibility",
        example("count-to-infinity")
    ));
    let messages = [0, 1, 2].map(|index| {
        counting["protocols"][index]["events"][1]["messages"]
            .as_u64()
            .unwrap()
    });
    assert!(
        messages[0] > messages[1] && messages[1] > 3 * messages[2],
        "{messages:?}"
    );
}

#[test]
fn chaos_and_sweep_run_on_real_processes() {
    let sandbox = Sandbox::with_lab(SQUARE);
    let report = sandbox.json("chaos lab.yaml --seed 4 --steps 25");
    assert_eq!((&report["seed"], items(&report["events"]).len()), (&json!(4), 26));
    assert_eq!(
        sandbox.json("sweep lab.yaml --routers")["failures"][0]["step"],
        "router kill B"
    );
    sandbox.assert_nothing_remains();
}

#[test]
fn chaos_leaves_a_lab_file_that_replays_a_failure() {
    let sandbox = Sandbox::with_lab("links: [[A, B], [B, C], [A, C]]");
    // Too little time for a dead interval.
    let found = sandbox
        .run("chaos lab.yaml --seeds 1..2 --mix silent,cost --timeout 2s --out found --junit out.xml --json")
        .exits(1)
        .json();
    let reproduction = &found["failures"][0]["reproduction"];
    assert!(
        items(&reproduction["steps"]).len() == 1
            && reproduction["steps"][0].as_str().unwrap().ends_with("--silent")
    );
    assert!(
        sandbox
            .run(&format!("run {}", reproduction["file"]))
            .exits(1)
            .stdout
            .contains("did not converge")
    );
    assert_eq!(junit_tests_and_failures(&sandbox.read("out.xml")), (2, 2));
}

#[test]
fn completions_know_the_steps() {
    assert!(
        Sandbox::new()
            .run("completions bash")
            .exits(0)
            .stdout
            .contains("--one-way")
    );
}

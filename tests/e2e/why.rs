//! `why`, `ping --all` and `examples`.

use serde_json::{Value, json};

use crate::random_areas::{self, Design};
use crate::random_bgp::{self, Policy};
use crate::support::*;

/// Runs the steps, and returns the answer to the last.
fn why(lab: &str, steps: &[&str]) -> Value {
    let sandbox = Sandbox::with_lab(lab);
    let steps: Vec<String> = steps.iter().map(|step| format!("--step '{step}'")).collect();
    let report = sandbox.json(&format!("run lab.yaml --runtime sim {}", steps.join(" ")));
    items(&report["snapshots"]).last().unwrap()["why"].clone()
}

#[track_caller]
fn says(lab: &str, steps: &[&str], part: &str) {
    let answer = why(lab, steps).to_string();
    assert!(answer.contains(part), "{answer}");
}

#[test]
fn a_route_has_its_costs_its_next_best_and_its_last_change() {
    let answer = why(SQUARE, &["why A D"]);
    assert_eq!(answer["summary"], "A reaches D by A -> B -> D, at cost 2.");
    assert_eq!(column(&answer["hops"], "next_hop"), ["B", "D"]);
    assert_eq!(
        answer["alternatives"],
        json!([{"next_hop": "C", "path": ["C", "D"], "cost": 4.0, "reason": "it costs 2 more"}])
    );
    assert_eq!(answer["changed_by"], 0);

    let answer = why(SQUARE, &["link fail B D", "link set B D --cost 9", "why A D"]);
    assert_eq!(
        (&answer["changed_by"], &answer["hops"][0]["cost"]),
        (&json!(1), &json!(4.0))
    );
    assert_eq!(
        answer["alternatives"][0]["reason"],
        "B has no way there but back through A"
    );
    says(
        SQUARE,
        &["link fail A B", "why A D"],
        "the link between A and B has failed",
    );
}

#[test]
fn a_missing_route_is_traced_to_its_cause() {
    let line = "routers: {A: {}, B: {}, C: {prefixes: [192.0.2.0/24]}, E: {}}\nhosts: {h: A}\nlinks: [[A, B], [B, C]]";
    says(
        line,
        &["link fail B C", "why A C"],
        "A -> B -> C, the link between B and C has failed",
    );
    says(line, &["router kill B", "why h C"], "B has been killed");
    says(
        line,
        &["router kill C", "why A 192.0.2.1"],
        "The destination is down: C has been killed",
    );
    says(
        line,
        &["withdraw C 192.0.2.0/24", "why A 192.0.2.1"],
        "No router holds a prefix",
    );
    says(
        line,
        &["withdraw C 192.0.2.0/24", "why A 192.0.2.1"],
        "event 1, `withdraw C 192.0.2.0/24`",
    );
    says(line, &["why A E"], "not even failed ones");
    says(line, &["router stop A", "why A C"], "A is not running");
    says(
        &format!("protocol: static\n{line}"),
        &["link fail B C", "why A C"],
        "B sends them to C, over a link that does not work",
    );
    says(
        "protocol: flooding\nlinks: [[A, B]]",
        &["why A B"],
        "Flooding keeps no routes",
    );
}

#[test]
fn ospf_is_explained_by_its_areas() {
    let triangle =
        "links: [{ends: [A, B], area: 1, cost: 10}, [A, C], [C, B]]\nrouters: {A: {}, B: {area: 1}, C: {}}";
    says(triangle, &["why A B"], "a path within area 1 is preferred");
    says(triangle, &["why C B"], "inter-area");
    says(
        "protocol: ospf\nlinks: [[A, B, 5], [A, C], [C, B]]",
        &["router drain C", "why A B"],
        "C is drained",
    );
    says(
        "links: [[A, B], {ends: [B, C], area: 1}, {ends: [C, D], area: 2}]",
        &["why A D"],
        "area 2",
    );
    let hidden = "areas: {1: {ranges: [{prefix: 10.1.0.0/16, advertise: false}]}}
routers: {A: {}, B: {}, C: {prefixes: [10.1.1.0/24]}}
links: [[A, B], {ends: [B, C], area: 1}]";
    says(hidden, &["why A 10.1.1.1"], "10.1.0.0/16 of area 1 is hidden");
}

#[test]
fn bgp_is_explained_by_its_decision_and_its_relations() {
    let lab = "routers: {1: {prefixes: [192.0.2.0/24]}, 2: {}, 3: {}, 4: {}}
links:
  - {ends: [2, 1], relation: provider}
  - {ends: [3, 2], relation: provider}
  - {ends: [3, 1], relation: peer}
  - {ends: [3, 4], relation: peer}";
    says(lab, &["why 3 192.0.2.1"], "with the AS path [2 1]");
    says(lab, &["why 3 192.0.2.1"], "it loses by local preference");
    says(
        lab,
        &["link fail 3 2", "why 4 192.0.2.1"],
        "3 has the route from its peer 1, and sends such routes only to its customers",
    );
    says(
        lab,
        &["bgp policy add 4 --from 3 --reject", "why 4 192.0.2.1"],
        "it was refused: import policy",
    );
    says(lab, &["why 4 1"], "No AS announces the address of 1");
}

#[test]
fn it_agrees_with_real_packets_on_random_labs() {
    for seed in 0..4 {
        for lab in [
            random_areas::lab(seed, Design::Any),
            random_bgp::lab(seed, 5, 2, Policy::Usual),
        ] {
            let routers = lab["routers"].as_object().unwrap();
            let held = routers.values().filter_map(|router| router["prefixes"].get(0));
            let prefixes: Vec<&str> = held
                .filter_map(|held| held.get("prefix").unwrap_or(held).as_str())
                .collect();
            let mut steps = vec![format!("router kill {}", routers.keys().nth(1).unwrap())];
            for from in routers.keys() {
                for to in routers.keys().map(String::as_str).chain(prefixes.iter().copied()) {
                    steps.extend([format!("why {from} {to}"), format!("traceroute {from} {to}")]);
                }
            }
            let mut lab = lab.clone();
            lab["steps"] = steps.into();
            let report = Sandbox::with_lab(&lab.to_string()).json("run lab.yaml --runtime sim");
            for (snapshot, journey) in items(&report["snapshots"]).iter().zip(items(&report["journeys"])) {
                let answer = &snapshot["why"];
                assert_eq!(
                    answer["reachable"], journey["delivered"],
                    "seed {seed}: {answer} {journey}"
                );
                let path: Vec<&str> = items(&journey["path"]).iter().filter_map(Value::as_str).collect();
                if journey["delivered"] == true {
                    assert!(
                        answer["summary"].as_str().unwrap().contains(&path.join(" -> ")),
                        "{answer} {journey}"
                    );
                }
            }
        }
    }
}

#[test]
fn the_matrix_shows_who_reaches_whom() {
    let sandbox = Sandbox::up("hosts: {h: C}\nlinks: [[A, B], {ends: [B, C], loss: 20%}]\nruntime: sim");
    assert_eq!(sandbox.json("ping --all")["received"], 12);
    sandbox.json("link fail A B");
    let output = sandbox.run("ping --all").exits(1).stdout;
    let rows: Vec<String> = output
        .lines()
        .map(|line| line.split_whitespace().collect())
        .collect();
    assert_eq!(rows[1..5], ["A-XXX", "BX-..", "CX.-.", "hX..-"]);
    assert!(
        output.contains("6 of 12 pairs answered") && output.contains("no route at A"),
        "{output}"
    );
    assert_eq!(
        sandbox.run("--json ping --all").json()["answered"]["B"],
        json!({"A": false, "C": true, "h": true})
    );
}

#[test]
fn a_long_expectation_keeps_the_columns() {
    let step = "expect path Seattle Denver Kansas-City Indianapolis Chicago New-York";
    let sandbox = Sandbox::new();
    sandbox.json("examples abilene --out lab.yaml");
    sandbox.json("up lab.yaml --runtime sim");
    sandbox.write("script", &format!("expect reachable Seattle Denver\n{step}"));
    let output = sandbox.run("script script").exits(0).stdout;
    let columns: Vec<usize> = output.lines().filter_map(|line| line.find("took")).collect();
    assert!(output.contains(step) && columns == [columns[0]; 2], "{output}");
}

#[test]
fn every_example_can_be_written_out_but_not_over_a_file() {
    let sandbox = Sandbox::new();
    let listed = sandbox.json("examples");
    let names = column(&listed["examples"], "name");
    assert_eq!(
        names.len(),
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples"))
            .unwrap()
            .count()
    );
    for name in names {
        sandbox.json(&format!("examples {name} --out ."));
        assert_eq!(
            sandbox.read(&format!("{name}.yaml")),
            std::fs::read_to_string(example(name)).unwrap()
        );
    }
    sandbox.run("examples campus --out abilene.yaml").exits(2);
    assert!(
        sandbox
            .run("examples abilen")
            .exits(2)
            .stderr
            .contains("did you mean `abilene`")
    );
}

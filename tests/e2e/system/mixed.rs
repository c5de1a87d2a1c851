//! Labs in network namespaces, with FRR and BIRD among the routers.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use rustix::process::Signal;

use super::namespace::beside;
use super::*;
use crate::support::*;

pub(super) const KINDS: [&str; 3] = ["routefleet", "frr", "bird"];
const NETNS: &str = "--runtime netns --protocol ospf";

/// The `routers` of a lab file, with the kinds in turn.
fn routers<'a>(names: impl IntoIterator<Item = &'a str>, kinds: &[&str]) -> String {
    let routers: Vec<String> = names
        .into_iter()
        .zip(kinds.iter().cycle())
        .map(|(name, kind)| format!("\"{name}\": {{kind: {kind}}}"))
        .collect();
    format!("routers: {{{}}}\n", routers.join(", "))
}

pub(super) fn abilene(kinds: &[&str]) -> Sandbox {
    let text = std::fs::read_to_string(data("labs/abilene.yaml")).unwrap();
    let tables = data_json("labs/abilene.routes.json");
    let mut lab: serde_json::Map<String, Value> = serde_yaml::from_str(&text).unwrap();
    lab.remove("routers");
    let names = tables.as_object().unwrap().keys().map(String::as_str);
    Sandbox::with_lab(&(routers(names, kinds) + &serde_yaml::to_string(&lab).unwrap()))
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn every_example_with_namespaces_passes() {
    assert_examples_pass(|text| text.contains("runtime: netns"));
}

#[test]
#[ignore = "needs root, FRR, BIRD and the outside test data"]
fn mixed_abilene_ends_with_its_recorded_tables_and_carries_a_kernel_ping() {
    for kinds in [&KINDS[..], &KINDS[1..]] {
        let sandbox = abilene(kinds);
        let report = sandbox.json(&format!("up lab.yaml {NETNS} --steps --routes"));
        assert_eq!(report["routes"], data_json("labs/abilene.routes.json"));
        let status = sandbox.json("status");
        let running: Vec<&Value> = items(&status["routers"])
            .iter()
            .filter(|router| router["state"] == "running")
            .collect();
        for far in &running[1..] {
            let [from, to] = [running[0], far].map(|router| router["address"].as_str().unwrap());
            Output::of(&mut beside(
                &sandbox,
                running[0]["pid"].as_u64().unwrap(),
                &format!("ping -c 1 -W 2 -I {from} {to}"),
            ))
            .exits(0);
        }
        sandbox.json("down");
        sandbox.assert_nothing_remains();
    }
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn twenty_neighbours_on_one_segment_agree_under_each_kind_of_dr() {
    let names: Vec<String> = (0..21).map(|number| format!("r{number}")).collect();
    for turn in 0..3 {
        let kinds: Vec<&str> = KINDS.iter().cycle().skip(turn).take(3).copied().collect();
        let lab = format!(
            "{}links: [{{ends: [{}]}}]",
            routers(names.iter().map(String::as_str), &kinds),
            names.join(", ")
        );
        let sandbox = Sandbox::with_lab(&lab);
        sandbox.json(&format!("up lab.yaml {NETNS}"));
        let neighbors = sandbox.json("neighbors");
        let databases = sandbox.json("lsdb");
        let instances = |name: &str| -> BTreeSet<String> {
            let live = items(&databases[name])
                .iter()
                .filter(|lsa| lsa["age_ms"] != 3_600_000);
            live.map(|lsa| format!("{} {} {}", lsa["id"], lsa["origin"], lsa["sequence"]))
                .collect()
        };
        for name in &names {
            let full = column(&neighbors[name], "ospf_state")
                .into_iter()
                .filter(|state| *state == "full")
                .count();
            assert!(
                items(&neighbors[name]).len() == 20 && [2, 20].contains(&full),
                "{name}: {}",
                neighbors[name]
            );
            assert_eq!((instances(name).len(), instances(name)), (22, instances("r0")));
        }
    }
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn a_mixed_fleet_takes_every_kind_of_step_and_outlives_its_controller() {
    let links = "links: [[A, B], [B, C], [C, A, 3], {ends: [B, C, D]}]";
    let sandbox = Sandbox::with_lab(&(routers(["A", "B", "C", "D"], &KINDS) + links));
    sandbox.json(&format!("up lab.yaml {NETNS}"));
    signal(sandbox.pid(None), Signal::KILL);
    sandbox.write(
        "steps",
        "link set A B --cost 7\nexpect cost B A 4\nlink fail A C --silent\nexpect path A B D\nlink restore A C\n\
         router pause C\nrouter resume C\nrouter kill B\nrouter start B\nrouter add E\nlink add E B\nlink add E C\n\
         expect path E C D\nlink remove E B\npartition A\nexpect unreachable D A\nheal\nexpect consistent",
    );
    sandbox.json("script steps");
    assert_eq!(sandbox.json("traceroute A E")["path"], json!(["A", "C", "E"]));
    assert_eq!(sandbox.json("send A D hello")["text"], "hello");
    assert_eq!(sandbox.json("ping D A")["received"], 10);
    sandbox.json("link set A B --delay 1ms");
    sandbox.json("link fail C E");
    sandbox.json("link add A E");
    let costs_only = sandbox.json("link set A E --cost 2");
    assert!(
        costs_only["convergence_ms"].as_f64().unwrap() > 0.0,
        "{costs_only}"
    );
    sandbox.json("router pause B");
    sandbox.json("down");
    sandbox.assert_nothing_remains();
}

#[test]
#[ignore = "needs root, FRR, BIRD and the outside test data"]
fn a_mixed_fleet_weathers_chaos() {
    assert_eq!(
        items(&abilene(&KINDS).json(&format!("chaos lab.yaml {NETNS} --steps 15 --seed 1"))["events"]).len(),
        16
    );
}

#[test]
#[ignore = "needs root and BIRD"]
fn a_failure_that_the_simulator_cannot_run_is_still_written_down() {
    let sandbox = Sandbox::with_lab(&(routers(["A", "B"], &["bird"]) + "links: [[A, B]]"));
    let report = sandbox
        .run(&format!("--json chaos lab.yaml {NETNS} --timeout 1ms"))
        .exits(1)
        .json();
    assert!(
        sandbox
            .read(report["reproduction"]["file"].as_str().unwrap())
            .contains("runtime: netns")
    );
}

#[test]
#[ignore = "needs root and tshark"]
fn tshark_finds_all_five_packet_types_and_nothing_malformed_in_every_runtime() {
    for runtime in ["process", "sim", "netns"] {
        let sandbox = Sandbox::with_lab("timers: {dead: 1s}\nlinks: [{ends: [A, B, C]}, [C, D]]");
        sandbox.json(&format!("up lab.yaml --protocol ospf --runtime {runtime}"));
        let mut capture = Running(
            sandbox
                .command("capture C D --out link.pcap")
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
        );
        assert_eq!(
            BufReader::new(capture.0.stderr.as_mut().unwrap())
                .lines()
                .next()
                .unwrap()
                .unwrap(),
            "note: capturing"
        );
        sandbox.json("router kill D");
        sandbox.json("router start D");
        let tshark = |flags: &[&str]| {
            Output::of(
                sandbox
                    .program("tshark")
                    .args(["-n", "-r", "link.pcap"])
                    .args(flags),
            )
            .stdout
        };
        wait_until("all types are there", || {
            tshark(&["-T", "fields", "-e", "ospf.msg"])
                .lines()
                .filter(|kind| !kind.is_empty())
                .collect::<BTreeSet<_>>()
                .len()
                == 5
        });
        drop(capture);
        assert_eq!(
            tshark(&[
                "-o",
                "ip.check_checksum:true",
                "-Y",
                "_ws.malformed || _ws.expert.severity >= warning || !(ospf || arp || igmp)"
            ]),
            ""
        );
        let details = tshark(&["-V"]);
        assert!(
            details.contains("[correct]")
                && !details.contains("incorrect")
                && details.contains("Network-LSA")
        );
    }
}

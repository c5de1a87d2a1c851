//! Random labs are edited at random, and `apply` has to reach the tables of a fresh start.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::{Map, Value, json};

use crate::random_areas::{self, Design};
use crate::random_bgp::{self, Policy};
use crate::support::*;

const ROUNDS: u64 = 4;

/// Set this to a number to try that many seeds, for a longer search.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("ROUTEFLEET_TEST_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

/// Any of the names may be a router, a host, or absent.
pub(crate) fn flat_lab(seed: u64, has_prefixes: bool) -> Value {
    let random = &mut Rng::with_seed(seed);
    let mut names = ["A", "B", "C", "D", "São Paulo", "-1", "007", "h"];
    names.swap(random.usize(..8), random.usize(..8));
    let (routers, hosts) = names[..random.usize(6..=8)].split_at(random.usize(4..=6));
    let mut settings = Map::new();
    for router in routers {
        let prefix = json!({"prefix": format!("192.0.{}.0/24", random.u32(..3)), "cost": random.u32(..3)});
        let holds_prefix = has_prefixes && random.bool();
        settings.insert(
            (*router).into(),
            if holds_prefix {
                json!({"prefixes": [prefix]})
            } else {
                json!({})
            },
        );
    }
    let mut links = Vec::new();
    for _ in 0..random.usize(4..10) {
        let mut ends = routers.to_vec();
        random.shuffle(&mut ends);
        ends.truncate(if random.u32(..6) == 0 { 3 } else { 2 });
        let costs: Vec<u32> = ends.iter().map(|_| random.u32(1..=3)).collect();
        links.push(json!({"ends": ends, "costs": costs, "delay": format!("{}ms", random.u32(..2))}));
    }
    let hosts: Map<String, Value> = hosts
        .iter()
        .map(|host| ((*host).into(), routers[random.usize(..routers.len())].into()))
        .collect();
    json!({"routers": settings, "hosts": hosts, "links": links})
}

/// Without stated ids, a fresh start may break ties in another way.
fn bgp_lab(seed: u64) -> Value {
    let mut lab = random_bgp::lab(seed, 4 + seed as usize % 2, 3, Policy::Usual);
    for (name, router) in lab["routers"].as_object_mut().unwrap() {
        router["id"] = format!("1.{}.{}.1", &name[2..3], &name[4..]).into();
    }
    lab
}

/// Leaves the lab in a state that no file describes.
fn break_something(sandbox: &Sandbox, random: &mut Rng) {
    let status = sandbox.json("status");
    let router = random.choice(column(&status["routers"], "name")).unwrap();
    let [a, b] = [0, 1].map(|side| items(&status["links"])[0]["ends"][side].as_str().unwrap());
    let step = match random.u32(..5) {
        0 => format!("router kill -- '{router}'"),
        1 => format!("router remove -- '{router}'"),
        2 => format!("link fail -- '{a}' '{b}'"),
        3 => format!("link remove -- '{a}' '{b}'"),
        _ => return,
    };
    sandbox.json(&step);
}

fn pids(sandbox: &Sandbox) -> BTreeMap<String, Value> {
    let status = sandbox.json("status");
    let running = items(&status["routers"])
        .iter()
        .filter(|router| router["state"] == "running");
    running
        .map(|router| (router["name"].as_str().unwrap().into(), router["pid"].clone()))
        .collect()
}

/// Leaves out the routes to the addresses that a lab assigns, which depend on the order in which it has grown.
pub(crate) fn stated_prefixes(mut tables: Value) -> Value {
    for table in tables.as_object_mut().unwrap().values_mut() {
        let table = table.as_object_mut().unwrap();
        table.retain(|prefix, _| {
            !prefix.starts_with("10.") || prefix.split('.').nth(1).unwrap().parse::<u8>().unwrap() < 64
        });
        for route in table.values_mut() {
            route.as_object_mut().unwrap().remove("learned_from");
        }
    }
    tables
}

pub(crate) fn edit_at_random(seed: u64, flags: &str, lab_of: impl Fn(u64) -> Value) {
    let context = format!("seed {seed}, {flags}");
    let random = &mut Rng::with_seed(seed);
    let sandbox = Sandbox::with_lab(&lab_of(seed * 10).to_string());
    sandbox.json(&format!("up lab.yaml {flags}"));
    for round in 1..=ROUNDS {
        break_something(&sandbox, random);
        // Every other file is the one before with a link more or less, and the rest differ in nearly everything.
        let mut lab = lab_of(seed * 10 + round / 2);
        let links = lab["links"].as_array_mut().unwrap();
        let place = random.usize(..links.len());
        if round % 2 == 1 && links[place].get("relation").is_none() {
            links.remove(place);
        }
        sandbox.write("lab.yaml", &lab.to_string());
        let pids_before = pids(&sandbox);
        let report = sandbox.run("--json apply lab.yaml");
        let problems = || {
            let events = report.json()["events"].take();
            let mut failed = events
                .as_array()
                .into_iter()
                .flatten()
                .filter(|event| event["converged"] != true);
            failed.next().cloned().unwrap_or_default()
        };
        assert_eq!(
            report.code,
            Some(0),
            "{context}, round {round}: {} {}",
            report.stderr,
            problems()
        );
        let changes = report.json()["changes"].to_string();
        for (router, pid) in pids(&sandbox) {
            let has_new_identity = changes.contains(&format!("router remove {router}\""))
                && lab["routers"][&router].get("id").is_some();
            if let Some(before) = pids_before.get(&router).filter(|_| !has_new_identity) {
                assert_eq!(*before, pid, "{context}: {router} was restarted by {changes}");
            }
        }
        let fresh = sandbox.json(&format!("run lab.yaml --routes --prefixes {flags}"));
        assert_eq!(sandbox.json("routes"), fresh["routes"], "{context}: {changes}");
        let [edited, fresh] = [sandbox.json("prefixes"), fresh["prefixes"].clone()].map(stated_prefixes);
        assert_eq!(edited, fresh, "{context}: {changes}");
        sandbox.json("expect consistent");
        assert_eq!(sandbox.json("apply lab.yaml")["changes"], json!([]), "{context}");
        sandbox.json("save saved.yaml --force");
        assert_eq!(
            sandbox.json("apply saved.yaml")["changes"],
            json!([]),
            "{context}"
        );
    }
}

#[test]
fn flat_labs_under_each_protocol() {
    for protocol in ["link-state", "distance-vector", "ospf", "static", "flooding"] {
        for seed in seeds(4) {
            edit_at_random(seed, &format!("--runtime sim --protocol {protocol}"), |seed| {
                flat_lab(seed, protocol != "flooding")
            });
        }
    }
}

#[test]
fn real_processes_that_are_not_touched_keep_running() {
    for (seed, flags) in [
        "--protocol link-state",
        "--protocol ospf",
        "--protocol static",
        "--runtime packed",
    ]
    .into_iter()
    .enumerate()
    {
        edit_at_random(
            seed as u64,
            &format!("{flags} --timer hello=100ms,dead=1s"),
            |seed| flat_lab(seed, true),
        );
    }
}

#[test]
fn labs_with_areas() {
    for seed in seeds(6) {
        edit_at_random(seed, "--runtime sim", |seed| random_areas::lab(seed, Design::Any));
    }
}

#[test]
fn labs_with_bgp() {
    for seed in seeds(6) {
        edit_at_random(seed, "--runtime sim", bgp_lab);
    }
}

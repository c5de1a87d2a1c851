//! Kathará's and netlab's labs, and the topologies that are written for containerlab.

use std::collections::BTreeSet;
use std::fs;

use super::*;
use crate::support::*;

#[test]
#[ignore = "needs root, FRR and the outside test data"]
fn a_kathara_lab_survives_a_failure_and_fails_without_one_of_its_network_lines() {
    let sandbox = Sandbox::new();
    Output::of(
        sandbox
            .program("cp")
            .args(["-r", &data("../cases/kathara"), "lab"]),
    )
    .exits(0);
    let steps =
        "--step 'expect path pc1 r1 r3 pc2' --step 'link fail r1 r3' --step 'expect path pc1 r1 r2 r3 pc2'";
    let report = sandbox.json(&format!("run lab {steps}"));
    assert_eq!(column(&report["events"], "judged_by"), ["stability"; 2]);
    assert!(report["events"][1]["impact"].is_object());

    let file = "lab/r3/etc/frr/frr.conf";
    sandbox.write(
        file,
        &sandbox.read(file).replace("network 192.168.3.0/24 area 0", ""),
    );
    let report = sandbox
        .run("--json run lab --step 'expect reachable pc1 pc2'")
        .exits(1)
        .json();
    assert_eq!(report["events"][0]["converged"], true);
    assert!(
        report["expectations"][0]["detail"]
            .as_str()
            .unwrap()
            .contains("no route at r1")
    );
    sandbox.assert_nothing_remains();
}

/// The names of a link's ends, each with its address if it has one.
type Ends = BTreeSet<(String, Option<String>)>;

fn address(value: &Value) -> Option<String> {
    Some(value.as_str()?.split('/').next()?.into())
}

#[test]
#[ignore = "needs netlab and the outside test data"]
fn every_netlab_topology_runs_with_the_nodes_links_and_addresses_that_netlab_finds() {
    let netlab = needed("ROUTEFLEET_TEST_TOOLS").join("bin/netlab");
    let files: Vec<_> = fs::read_dir(data("netlab"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(!files.is_empty());
    for file in files {
        let sandbox = Sandbox::new();
        fs::copy(&file, sandbox.path("topology.yml")).unwrap();
        // netlab only checks that the templates of further configuration exist.
        for template in ["bgp-addpath.j2", "test-loopback.j2"] {
            sandbox.write(template, "");
        }
        let arguments = "create -d frr -p clab -o json=out.json topology.yml".split(' ');
        Output::of(
            sandbox
                .program(&netlab)
                .args(arguments)
                .env("HOME", sandbox.path("")),
        )
        .exits(0);
        let theirs: Value = serde_json::from_str(&sandbox.read("out.json")).unwrap();
        let ours: Value = serde_yaml::from_str(&sandbox.run("convert topology.yml").exits(0).stdout).unwrap();

        let nodes = theirs["nodes"].as_object().unwrap();
        assert_eq!(
            ours["routers"].as_object().unwrap().len(),
            nodes.len(),
            "{file:?}"
        );
        for (name, node) in nodes {
            let router = &ours["routers"][name];
            assert_eq!(
                address(&router["id"]),
                address(&node["loopback"]["ipv4"]),
                "{file:?} {name}"
            );
            assert_eq!(router["as"], node["bgp"]["as"], "{file:?} {name}");
            assert_eq!(
                router["route_reflector"] == true,
                node["bgp"]["rr"] == true,
                "{file:?} {name}"
            );
        }
        let mut expected = Vec::<Ends>::new();
        for link in items(&theirs["links"]) {
            let ends = items(&link["interfaces"]);
            if let [only] = ends {
                let prefixes = ours["routers"][only["node"].as_str().unwrap()]["prefixes"].to_string();
                assert!(
                    prefixes.contains(link["prefix"]["ipv4"].as_str().unwrap()),
                    "{file:?} {prefixes}"
                );
            } else {
                expected.push(
                    ends.iter()
                        .map(|end| (end["node"].as_str().unwrap().into(), address(&end["ipv4"])))
                        .collect(),
                );
            }
        }
        let ends_of = |link: &Value| -> Ends {
            let names = link["ends"]
                .as_array()
                .or(link.as_array())
                .unwrap()
                .iter()
                .filter_map(Value::as_str);
            names
                .zip(0..)
                .map(|(name, place)| (name.into(), address(&link["addresses"][place])))
                .collect()
        };
        assert_eq!(
            items(&ours["links"]).iter().map(ends_of).collect::<Vec<_>>(),
            expected,
            "{file:?}"
        );
        for runtime in ["sim", "process", "netns"] {
            sandbox.json(&format!(
                "run topology.yml --runtime {runtime} --step 'expect consistent'"
            ));
        }
    }
}

/// A lab that gives each node of a containerlab topology the configuration and start-up lines that its container gets.
fn as_own_configurations(topology: &Value) -> Value {
    let mut lab = json!({"routers": {}, "startup": {}, "links": []});
    for (name, node) in topology["nodes"].as_object().unwrap() {
        let text = |variable: &str| Some(node["env"][variable].as_str()?.replace("$$", "$"));
        lab["routers"][name] = text("FRR_CONF").map_or(
            json!({"kind": "linux"}),
            |config| json!({"kind": "frr", "config": config}),
        );
        lab["startup"][name] = text("STARTUP").into();
    }
    let link = |link: &Value| {
        let endpoints = items(&link["endpoints"])
            .iter()
            .map(|end| end.as_str().unwrap().split_once(':').unwrap());
        let (ends, interfaces): (Vec<&str>, Vec<&str>) = endpoints.unzip();
        json!({"ends": ends, "interfaces": interfaces})
    };
    lab["links"] = items(&topology["links"]).iter().map(link).collect();
    lab
}

#[test]
#[ignore = "needs root and FRR"]
fn frr_routes_as_the_lab_does_on_the_configurations_that_are_written_for_containerlab() {
    let sandbox = Sandbox::with_lab(
        "routers: {A: {as: 65001}, B: {as: 65001}, C: {as: 65001, prefixes: [192.0.2.0/24]}, D: {as: 65002, prefixes: [198.51.100.0/24]}}
announce_loopbacks: true
links: [{ends: [A, B], subnet: 10.0.1.0/30}, {ends: [B, C], subnet: 10.0.2.0/30}, {ends: [A, C], cost: 5, subnet: 10.0.3.0/30}, [C, D]]",
    );
    sandbox.run("convert lab.yaml --out lab.clab.yml").exits(0);
    let written: Value = serde_yaml::from_str(&sandbox.read("lab.clab.yml")).unwrap();
    sandbox.write(
        "own.json",
        &as_own_configurations(&written["topology"]).to_string(),
    );
    let report = sandbox.json("run own.json --allow-commands --prefixes --step 'expect path A B C D'");
    assert_eq!(
        report["prefixes"]["A"]["198.51.100.0/24"]["next_hops"],
        json!(["B"])
    );
    assert_eq!(report["prefixes"]["D"]["192.0.2.0/24"]["as_path"], json!([65001]));
}

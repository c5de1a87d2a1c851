//! BGP labs in network namespaces, with FRR and BIRD among the routers.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use super::areas::with_kinds;
use super::*;
use crate::random_bgp::{self, Policy};
use crate::support::*;

const KINDS: [&str; 3] = ["routefleet", "frr", "bird"];

fn example_lab(name: &str) -> Value {
    serde_yaml::from_str(&std::fs::read_to_string(example(name)).unwrap()).unwrap()
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn a_mixed_fleet_of_20_ases_reaches_the_oracles_kernel_tables_through_failures() {
    let sandbox = with_kinds(random_bgp::lab(1, 20, 3, Policy::Usual), &KINDS);
    let report = sandbox.json("chaos lab.yaml --runtime netns --steps 15 --seed 1");
    assert_eq!(column(&report["events"], "judged_by"), ["oracle"; 16]);
    sandbox.assert_nothing_remains();
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn each_kind_of_router_follows_the_policy_of_each_example() {
    std::thread::scope(|scope| {
        for kind in KINDS {
            scope.spawn(move || {
                for name in ["bgp", "bgp-hijack", "bgp-hot-potato", "bgp-leak", "bgp-wedgie"] {
                    with_kinds(example_lab(name), &[kind])
                        .run("run lab.yaml --runtime netns")
                        .exits(0);
                }
            });
        }
    });
}

#[test]
#[ignore = "needs root and tshark"]
fn tshark_finds_all_four_messages_and_nothing_malformed_in_every_runtime() {
    let lab = "routers:\n  A: {as: 4200000001, prefixes: [192.0.2.0/24], policy: [{to: B, med: 5, add_community: \"1:2\"}]}\n  \
               B: {as: 2, route_reflector: true}\n  C: {as: 2}\n  D: {as: 2, prefixes: [198.51.100.0/24]}\n\
               links: [[A, B], [B, C], [B, D]]";
    let cases = [
        ("A B", "bgp.update.path_attribute.multi_exit_disc"),
        ("B C", "bgp.update.path_attribute.originator_id"),
    ];
    for runtime in ["process", "sim", "netns"] {
        for (link, attribute) in cases {
            let sandbox = Sandbox::with_lab(lab);
            sandbox.json(&format!("up lab.yaml --runtime {runtime}"));
            let mut command = sandbox.command(&format!("capture {link} --out link.pcap"));
            let mut capture = Running(command.stderr(Stdio::piped()).spawn().unwrap());
            let mut notes = BufReader::new(capture.0.stderr.as_mut().unwrap()).lines();
            assert_eq!(notes.next().unwrap().unwrap(), "note: capturing");
            sandbox.json(&format!("bgp reset {link}"));

            let tshark = |flags: &[&str]| {
                Output::of(
                    sandbox
                        .program("tshark")
                        .args(["-n", "-r", "link.pcap"])
                        .args(flags),
                )
                .stdout
            };
            wait_until(&format!("all messages are there: {runtime}, {link}"), || {
                let types = tshark(&["-Y", "bgp", "-T", "fields", "-e", "bgp.type"]);
                BTreeSet::from_iter(types.trim().split([',', '\n'])) == ["1", "2", "3", "4"].into()
                    && !tshark(&["-Y", attribute]).is_empty()
            });
            drop(capture);
            // A kernel leaves TCP's checksum to the hardware, which a virtual link does not have.
            let checksums = format!("tcp.check_checksum:{}", runtime != "netns");
            let is_bad = "_ws.malformed || _ws.expert.severity >= error";
            assert_eq!(
                tshark(&["-o", "ip.check_checksum:true", "-o", &checksums, "-Y", is_bad]),
                ""
            );
        }
    }
}

//! `apply` on labs in network namespaces.

use std::fs;

use super::*;
use crate::random_edits::{edit_at_random, flat_lab};
use crate::support::*;

#[test]
#[ignore = "needs root"]
fn random_edits_reach_the_kernel_tables_of_a_fresh_start() {
    edit_at_random(
        1,
        "--runtime netns --protocol ospf --timer hello=100ms,dead=1s",
        |seed| flat_lab(seed, true),
    );
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn a_router_changes_its_make_and_frr_and_bird_take_new_links() {
    let lab = |kind: &str, more: &str| {
        format!(
            "protocol: ospf\nruntime: netns\nrouters: {{A: {{kind: frr}}, B: {{kind: {kind}}}, C: {{}}}}\nlinks: [[A, B], [B, C]{more}]"
        )
    };
    let sandbox = Sandbox::up(&lab("routefleet", ""));
    let pid = sandbox.pid(Some("A"));
    sandbox.write(
        "lab.yaml",
        &format!("{}\nhosts: {{h: A}}", lab("bird", ", [A, C, 5]")),
    );
    sandbox.json("apply lab.yaml");
    assert_eq!(sandbox.json("status")["routers"][1]["kind"], "bird");
    assert_eq!(sandbox.pid(Some("A")), pid);
    sandbox.json("expect path h A B C");
    sandbox.run("exec h -- ping -c 1 C").exits(0);
}

#[test]
#[ignore = "needs root and FRR"]
fn an_edited_configuration_restarts_its_router_alone() {
    let lab = "routers: {a: {kind: frr, config: a.conf}, b: {kind: linux}}
links: [{ends: [a, b], subnet: 10.1.0.0/30}]
startup: {b: [ip address add 10.9.0.1/32 dev lo]}";
    let sandbox = Sandbox::with_lab(lab);
    sandbox.write("a.conf", "ip route 10.8.0.0/24 blackhole\n");
    sandbox.json("up lab.yaml");
    sandbox.json("expect unreachable a 10.9.0.1");
    let pid = sandbox.pid(Some("b"));
    sandbox.write("a.conf", "ip route 10.9.0.1/32 10.1.0.2\n");
    assert_eq!(
        sandbox.json("apply lab.yaml")["changes"],
        json!(["router restart a (new configuration)"])
    );
    sandbox.json("expect reachable a 10.9.0.1");
    assert_eq!(
        sandbox.json("why a 10.9.0.1")["summary"],
        "a reaches 10.9.0.1 by a -> b."
    );

    let with_host = lab.replace(
        "0/30}]",
        "0/30}, {ends: [a, pc], subnet: 10.2.0.0/24}]\nhosts: {pc: []}",
    );
    sandbox.write(
        "lab.yaml",
        &with_host.replace("dev lo]", "dev lo, ip route add default via 10.1.0.1]"),
    );
    sandbox.json("apply lab.yaml");
    sandbox.json("expect path pc a b");
    assert_eq!(sandbox.json("ping --all")["received"], 6);
    assert_ne!(sandbox.pid(Some("b")), pid);

    sandbox.json("save saved.yaml");
    fs::remove_file(sandbox.path("a.conf")).unwrap();
    assert_eq!(sandbox.json("apply saved.yaml")["changes"], json!([]));
    sandbox.json("run saved.yaml --step 'expect path pc a b'");
}

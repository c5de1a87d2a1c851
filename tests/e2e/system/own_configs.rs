//! Labs whose routers run on their users' own configurations, and the verdicts on them.

use std::fs;

use super::*;
use crate::support::*;

/// Three routers with static routes, in a line. `c` has the network 10.3.0.0/24.
fn static_line(of_a: &str, of_b: &str) -> Sandbox {
    Sandbox::with_lab(&format!(
        "routers: {{a: {{kind: linux}}, b: {{kind: linux}}, c: {{kind: linux}}}}
links: [{{ends: [a, b], subnet: 10.1.0.0/30}}, {{ends: [b, c], subnet: 10.2.0.0/30}}]
startup:
  a: [{of_a}]
  b: [{of_b}]
  c: [ip link add lan type dummy, ip address add 10.3.0.1/24 dev lan, ip route add default via 10.2.0.1]"
    ))
}

fn problems_at_start(sandbox: &Sandbox) -> String {
    let report = sandbox.run("--json run lab.yaml").exits(1).json();
    assert_eq!(report["events"][0]["judged_by"], "stability");
    report["events"][0]["problems"].to_string()
}

const TOWARDS_B: &str = "ip route add 10.3.0.0/24 via 10.1.0.2";
const TOWARDS_C: &str = "ip route add 10.3.0.0/24 via 10.2.0.2";

#[test]
#[ignore = "needs root"]
fn a_loop_a_black_hole_and_a_gateway_that_nobody_has_each_fail() {
    static_line(TOWARDS_B, TOWARDS_C)
        .json("run lab.yaml --step 'expect path a b c 10.3.0.1' --step 'expect consistent'");
    for (of_a, of_b, problem) in [
        (
            TOWARDS_B,
            "ip route add 10.3.0.0/24 via 10.1.0.1",
            "packets for 10.3.0.0/24 loop between a and b",
        ),
        (
            "ip route add default via 10.1.0.2",
            "ip route add default via 10.1.0.1",
            "packets for 10.3.0.0/24 loop between a and b",
        ),
        (
            TOWARDS_B,
            "",
            "a has a route to 10.3.0.0/24, but its packets are dropped at b",
        ),
        (TOWARDS_B, "ip route add blackhole 10.3.0.0/24", "dropped at b"),
        (
            "ip address add 10.1.0.1/24 dev eth0, ip route add default via 10.1.0.9",
            "",
            "a has a route through 10.1.0.9",
        ),
    ] {
        let problems = problems_at_start(&static_line(of_a, of_b));
        assert!(problems.contains(problem), "{problems}");
    }
}

#[test]
#[ignore = "needs root"]
fn a_missing_route_is_stable_but_fails_its_expectation() {
    let sandbox = static_line("", TOWARDS_C);
    sandbox.json("up lab.yaml");
    sandbox.run("expect reachable a 10.3.0.1").exits(1);
    sandbox.json("expect unreachable a 10.3.0.1");
    // Its packets get to `a`, although no answer can come back.
    sandbox.run("expect reachable c a").exits(1);
    sandbox.run("expect unreachable c a").exits(1);
    sandbox.run(&format!("exec a -- {TOWARDS_B}")).exits(0);
    wait_until("the change is an event", || {
        column(&sandbox.json("events")["events"], "step").contains(&"the table of a changed")
    });
    sandbox.json("expect reachable a 10.3.0.1");
    sandbox.run("link set a b --cost 5").exits(2);
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn a_line_that_a_daemon_rejects_is_named_with_its_file_and_number() {
    for (kind, text) in [
        (
            "frr",
            "router ospf\n network 10.0.0.0/8 area 0\n netwrok 11.0.0.0/8 area 0\n",
        ),
        ("frr", "!\nrouter bgp 1\n neighbor 10.0.0.2 route-map x in\n"),
        (
            "bird",
            "router id 1.1.1.1;\nprotocol device {}\nprotcol kernel {}\n",
        ),
    ] {
        let sandbox = Sandbox::with_lab(&format!(
            "routers: {{a: {{kind: {kind}, config: a.conf}}, b: {{}}}}\nlinks: [[a, b]]"
        ));
        sandbox.write("a.conf", text);
        let error = sandbox.run("run lab.yaml").exits(2).stderr;
        assert!(error.contains("a.conf:3:"), "{error}");
        sandbox.assert_nothing_remains();
    }
}

/// A triangle of FRR routers, each on `config` with `N` replaced by its number.
fn triangle(config: &str) -> Sandbox {
    let router = |number: u32| json!({"kind": "frr", "id": format!("10.255.0.{number}"), "config": config.replace('N', &number.to_string())});
    let link = |a: u32, b: u32| json!({"ends": [format!("r{a}"), format!("r{b}")], "subnet": format!("10.{a}.{b}.0/30")});
    let lab = json!({"routers": {"r1": router(1), "r2": router(2), "r3": router(3)}, "links": [link(1, 2), link(2, 3), link(1, 3)]});
    Sandbox::with_lab(&lab.to_string())
}

#[test]
#[ignore = "needs root and FRR"]
fn rip_is_is_and_unnumbered_bgp_each_route_around_a_failure() {
    let is_is_interface = "\n ip router isis core\n isis network point-to-point\n isis hello-interval 1";
    let is_is = format!(
        "router isis core\n net 49.0001.0000.0000.000N.00\n is-type level-2-only\n lsp-gen-interval 1\n\
         interface lo\n ip router isis core\ninterface eth0{is_is_interface}\ninterface eth1{is_is_interface}\n"
    );
    let rip = "router rip\n network 10.0.0.0/8\n timers basic 5 15 10\n";
    let bgp = "router bgp 6500N\n no bgp ebgp-requires-policy\n neighbor eth0 interface remote-as external\n\
               neighbor eth1 interface remote-as external\n network 10.255.0.N/32\n";
    let sandboxes =
        [(rip, "rip"), (&is_is, "isis"), (bgp, "ebgp")].map(|(config, kind)| (triangle(config), kind));
    // They mostly wait for their timers, so they run at the same time.
    std::thread::scope(|scope| {
        for (sandbox, kind) in &sandboxes {
            scope.spawn(move || {
                let report = sandbox.json("run lab.yaml --prefixes --step 'expect path r1 r3' --step 'link fail r1 r3' --step 'expect path r1 r2 r3'");
                assert_eq!(report["prefixes"]["r1"]["10.255.0.3/32"]["kind"], *kind);
            });
        }
    });
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn an_edit_in_vtysh_is_an_event_and_sweep_and_chaos_run() {
    let example = fs::read_to_string(example("own-configs")).unwrap();
    let sandbox = Sandbox::up(&example);
    sandbox
        .run("exec west -- vtysh -c 'configure terminal' -c 'interface eth0' -c 'ip ospf cost 500'")
        .exits(0);
    let is_edit = |event: &Value| {
        event["step"] == "the configuration of west was edited"
            && event["by_hand"] == true
            && event["converged"] == true
    };
    wait_until("the edit has converged", || {
        items(&sandbox.json("events")["events"]).iter().any(is_edit)
    });
    assert_eq!(
        sandbox.json("routes west")["west"]["bob"]["next_hops"],
        json!(["south"])
    );
    sandbox.json("down");

    let on_frr_alone = example.split("routers:").next().unwrap().to_owned()
        + "routers: {a: {kind: frr, config: *frr}, b: {kind: frr, config: *frr}, c: {kind: frr, config: *frr}}
links: [{ends: [a, b], subnet: 10.0.1.0/30}, {ends: [b, c], subnet: 10.0.2.0/30}]
startup: {c: [ip address add 10.3.0.1/32 dev lo]}";
    sandbox.write("lab.yaml", &on_frr_alone);
    let sweep = sandbox.json("sweep lab.yaml");
    assert!(
        items(&sweep["failures"])
            .iter()
            .all(|failure| failure["pairs_cut_off"].as_u64() > Some(0)),
        "{sweep}"
    );
    assert_eq!(
        items(&sandbox.json("chaos lab.yaml --steps 5 --seed 1")["events"]).len(),
        6
    );
}

#[test]
#[ignore = "needs root"]
fn a_line_for_a_shell_runs_only_when_it_is_allowed() {
    let sandbox = static_line("hostname > ran", "");
    assert!(
        sandbox
            .run("run lab.yaml")
            .exits(0)
            .stderr
            .contains("hostname > ran")
    );
    assert!(!sandbox.path("ran").exists());
    sandbox.run("run lab.yaml --allow-commands").exits(0);
    assert_eq!(sandbox.read("ran"), "a\n");
}

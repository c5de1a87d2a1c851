//! `routefleet-node --ospf` on a host that has routes and interfaces of its own.

use rustix::process::Signal;

use super::namespace::Namespace;
use crate::support::*;

fn start(space: &Namespace, id: &str, flags: &str) -> Running {
    space.spawn(&format!(
        "{NODE} --ospf --router-id {id} --hello 1 --retransmit 1 --install-routes --log {id}.log --socket {id} {flags}"
    ))
}

fn has_route(space: &Namespace, prefix: &str) -> bool {
    !space.run(&format!("ip route show proto 89 {prefix}")).is_empty()
}

fn wait_for_route(space: &Namespace, prefix: &str) {
    wait_until(&format!("there is a route to {prefix}"), || {
        has_route(space, prefix)
    });
}

fn wait_for_log(sandbox: &Sandbox, id: &str, text: &str) {
    let file = format!("{id}.log");
    wait_until(&format!("{id} logs `{text}`"), || {
        sandbox.path(&file).exists() && sandbox.read(&file).contains(text)
    });
}

fn pair(sandbox: &Sandbox) -> [Namespace<'_>; 2] {
    let [a, b] = [(); 2].map(|()| Namespace::new(sandbox));
    a.join(&b, "wire", "10.9.0");
    [a, b]
}

const WIRE: &str = "--interface wire,network=p2p";

#[test]
#[ignore = "needs root"]
fn the_hosts_own_routes_stay_in_use_and_the_default_route_is_taken_only_when_asked() {
    let sandbox = Sandbox::new();
    let [a, b] = pair(&sandbox);
    a.run("ip link add lan type bridge");
    a.run("ip link set lan up");
    a.run("ip address add 192.168.1.5/24 dev lan metric 100");
    a.run("ip route add default via 192.168.1.1 metric 100");
    let _peer = start(
        &b,
        "2.2.2.2",
        &format!("{WIRE} --stub 192.168.1.0/24 --external 0.0.0.0/0 --external 203.0.113.0/24"),
    );
    let mut node = start(&a, "1.1.1.1", WIRE);
    wait_for_route(&a, "203.0.113.0/24");
    assert!(
        a.run("ip route get 192.168.1.9").contains("dev lan")
            && a.run("ip route get 192.0.2.1").contains("dev lan")
    );

    a.run("ip address delete 192.168.1.5/24 dev lan");
    wait_for_route(&a, "192.168.1.0/24");
    a.run("ip route flush proto 89");
    wait_for_route(&a, "203.0.113.0/24");

    signal(node.0.id().into(), Signal::TERM);
    assert!(node.0.wait().unwrap().success());
    let _node = start(&a, "1.1.1.1", &format!("{WIRE} --accept-default"));
    wait_for_route(&a, "default");
}

#[test]
#[ignore = "needs root"]
fn an_interface_may_come_late_and_have_any_alias_and_further_addresses() {
    let sandbox = Sandbox::new();
    let [a, b] = [(); 2].map(|()| Namespace::new(&sandbox));
    a.run("sh -c 'echo 0 > /proc/sys/net/ipv4/ip_forward'");
    let _both = (start(&a, "1.1.1.1", WIRE), start(&b, "2.2.2.2", WIRE));
    wait_for_log(
        &sandbox,
        "1.1.1.1",
        "there is no interface `wire`; waiting for it",
    );
    a.join(&b, "wire", "10.9.0");
    wait_for_route(&b, "1.1.1.1");
    wait_for_log(&sandbox, "1.1.1.1", "forwarding is switched off on `wire`");

    a.run(r#"sh -c 'ip link set wire alias "$(printf "caf\351")"'"#);
    a.run("ip address add 172.20.0.1/24 dev wire");
    wait_for_route(&b, "172.20.0.0/24");
}

#[test]
#[ignore = "needs root"]
fn two_unnumbered_interfaces_with_one_address_both_come_up() {
    let sandbox = Sandbox::new();
    let [a, b] = pair(&sandbox);
    a.join(&b, "spare", "10.9.1");
    for (space, address) in [(&a, "1.1.1.1"), (&b, "2.2.2.2")] {
        for interface in ["wire", "spare"] {
            space.run(&format!("ip address flush dev {interface}"));
            space.run(&format!("ip address add {address}/32 dev {interface}"));
            space.run(&format!("sh -c 'echo 0 | tee /proc/sys/net/ipv4/conf/all/rp_filter /proc/sys/net/ipv4/conf/{interface}/rp_filter'"));
        }
    }
    let flags = "--interface wire --interface spare";
    let _both = (
        start(&a, "1.1.1.1", flags),
        start(&b, "2.2.2.2", &format!("{flags} --stub 192.0.2.0/24")),
    );
    wait_until("both gateways are installed", || {
        a.run("ip route show 192.0.2.0/24").matches("nexthop via").count() == 2
    });
}

/// The fixture is a router file of version 1.
#[test]
#[ignore = "needs root"]
fn a_border_router_runs_from_its_file_reads_it_again_and_restarts_without_a_change_of_route() {
    let sandbox = Sandbox::new();
    let [a, b] = pair(&sandbox);
    let c = Namespace::new(&sandbox);
    b.join(&c, "branch", "10.1.0");
    let file = include_str!("../../fixtures/router-v1.yaml");
    sandbox.write("router.yaml", file);
    let start_border = || b.spawn(&format!("{NODE} --ospf-config router.yaml --log 2.2.2.2.log"));
    let mut border = start_border();
    let _others = (
        start(&a, "1.1.1.1", &format!("{WIRE} --md5-key secret")),
        start(
            &c,
            "3.3.3.3",
            "--interface branch --area 1 --nssa 1 --stub 10.1.7.0/24 --external 203.0.113.0/24,type=1,cost=5 --accept-default",
        ),
    );
    for (space, prefix) in [
        (&a, "10.1.0.0/16"),
        (&a, "203.0.113.0/24"),
        (&a, "192.0.2.0/24"),
        (&c, "default"),
        (&c, "1.1.1.1"),
    ] {
        wait_for_route(space, prefix);
    }
    assert!(b.run("ip route show 10.1.0.0/16").starts_with("blackhole") && !has_route(&a, "10.1.7.0/24"));

    let watchers = [&a, &b, &c].map(|space| {
        let mut monitor = Running(
            space
                .command("ip -4 monitor route")
                .stdout(std::process::Stdio::piped())
                .spawn()
                .unwrap(),
        );
        let lines = monitor.lines();
        (space, monitor, lines)
    });
    signal(border.0.id().into(), Signal::USR1);
    assert!(border.0.wait().unwrap().success());
    let state = || sandbox.json("--node 1.1.1.1 neighbors")["1.1.1.1"][0]["ospf_state"].clone();
    assert_eq!(state(), "restarting");
    let border = start_border();
    wait_for_log(
        &sandbox,
        "2.2.2.2",
        "the graceful restart is over: every adjacency is back",
    );
    wait_until("the help has ended", || state() == "full");
    for (space, _monitor, mut lines) in watchers {
        space.run("ip route add blackhole 198.18.0.0/24");
        assert_eq!(lines.next().unwrap().trim(), "blackhole 198.18.0.0/24");
    }

    sandbox.write("router.yaml", "interfaces: 7 7: [");
    signal(border.0.id().into(), Signal::USR2);
    wait_for_log(&sandbox, "2.2.2.2", "keeps its configuration");
    sandbox.write("router.yaml", &file.replace("192.0.2.0/24", "198.51.100.0/24"));
    signal(border.0.id().into(), Signal::USR2);
    wait_for_route(&a, "198.51.100.0/24");
}

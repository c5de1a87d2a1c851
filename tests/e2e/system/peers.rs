//! `routefleet-node --ospf` on a wire with an FRR or a BIRD that the test configures by itself.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;

use super::namespace::Namespace;
use crate::support::*;

const EXTERNALS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Secret {
    None,
    Password,
    Md5,
}

/// The peer's id is 5.5.5.5, and the higher id is master.
#[derive(Clone, Copy, Debug)]
struct Case {
    id: &'static str,
    /// `None`: point-to-point.
    role: Option<&'static str>,
    secret: Secret,
}

const CASES: [Case; 4] = [
    Case {
        id: "9.9.9.9",
        role: None,
        secret: Secret::None,
    },
    Case {
        id: "1.1.1.1",
        role: None,
        secret: Secret::Md5,
    },
    Case {
        id: "1.1.1.1",
        role: Some("dr"),
        secret: Secret::Password,
    },
    Case {
        id: "9.9.9.9",
        role: Some("other"),
        secret: Secret::Md5,
    },
];

/// The running daemons, and the command that prints their database.
type Peer = (Vec<Running>, String);

fn frr(space: &Namespace, case: Case) -> Peer {
    let folder = space.sandbox.path("frr").display().to_string();
    std::fs::create_dir(&folder).unwrap();
    for path in &[space.sandbox.path(""), folder.clone().into()] {
        std::fs::set_permissions(path, PermissionsExt::from_mode(0o777)).unwrap();
    }
    for number in 0..EXTERNALS {
        drop(space.run(&format!("ip route add blackhole 20.0.{number}.0/24")));
    }
    let network = if case.role.is_some() {
        "broadcast"
    } else {
        "point-to-point"
    };
    let secret = match case.secret {
        Secret::None => "",
        Secret::Password => " ip ospf authentication\n ip ospf authentication-key secret\n",
        Secret::Md5 => " ip ospf authentication message-digest\n ip ospf message-digest-key 7 md5 secret\n",
    };
    space.sandbox.write("frr/zebra.conf", "");
    space.sandbox.write(
        "frr/ospfd.conf",
        &format!(
            "interface lo\n ip ospf area 51\ninterface wire\n ip ospf network {network}\n ip ospf hello-interval 1\n \
             ip ospf dead-interval 4\n{secret} ip ospf area 51\nrouter ospf\n ospf router-id 5.5.5.5\n redistribute kernel\n"
        ),
    );
    let daemons = [("zebra", "zserv"), ("ospfd", "ospfd.vty")].map(|(name, socket)| {
        let daemon = space.spawn(&format!(
            "unshare --mount sh -c 'mount -t tmpfs tmpfs /var/tmp && exec /usr/lib/frr/{name} -f {folder}/{name}.conf \
             -i {folder}/{name}.pid -z {folder}/zserv --vty_socket {folder} -P 0 --limit-fds 1024'"
        ));
        wait_until("FRR listens", || space.sandbox.path("frr").join(socket).exists());
        daemon
    });
    (
        daemons.into(),
        format!("vtysh --vty_socket {folder} -d ospfd -c 'show ip ospf database'"),
    )
}

fn bird(space: &Namespace, case: Case) -> Peer {
    let routes: String = (0..EXTERNALS)
        .map(|number| format!("route 20.0.{number}.0/24 blackhole; "))
        .collect();
    let network = if case.role.is_some() { "broadcast" } else { "ptp" };
    let secret = match case.secret {
        Secret::None => "",
        Secret::Password => r#"authentication simple; password "secret";"#,
        Secret::Md5 => r#"authentication cryptographic; password "secret" { id 7; algorithm keyed md5; };"#,
    };
    space.sandbox.write(
        "bird.conf",
        &format!(
            r#"router id 5.5.5.5; protocol device {{}} protocol kernel {{ scan time 2; ipv4 {{ export where source != RTS_STATIC; }}; }}
            protocol static {{ ipv4; {routes} }}
            protocol ospf v2 {{ ipv4 {{ import all; export where source = RTS_STATIC; }}; area 51 {{ interface "lo" {{ stub yes; }};
            interface "wire" {{ type {network}; hello 1; dead 4; wait 4; retransmit 2; {secret} }}; }}; }}"#
        ),
    );
    (
        vec![space.spawn("bird -f -c bird.conf -s bird.ctl")],
        "birdc -s bird.ctl show ospf lsadb".into(),
    )
}

/// The id, origin and sequence number in each row of either daemon's listing.
fn listed(text: &str) -> BTreeSet<(String, String, u64)> {
    let row = |line: &str| {
        let words: Vec<&str> = line
            .split_whitespace()
            .skip_while(|word| !word.contains('.'))
            .collect();
        let sequence = words
            .iter()
            .filter_map(|word| u64::from_str_radix(word.trim_start_matches("0x"), 16).ok())
            .find(|number| *number > 1 << 31)?;
        Some((words[0].into(), words[1].into(), sequence))
    };
    text.lines().filter_map(row).collect()
}

fn meet(start: fn(&Namespace, Case) -> Peer, case: Case) {
    let sandbox = Sandbox::new();
    let [ours, theirs] = [(); 2].map(|()| Namespace::new(&sandbox));
    ours.join(&theirs, "wire", "10.9.0");
    theirs.run("ip address add 5.5.5.5/32 dev lo");
    let (_daemons, show_database) = start(&theirs, case);
    let interface = match case.role {
        None => "wire,network=point-to-point",
        Some("dr") => "wire,priority=9",
        Some(_) => "wire,priority=0",
    };
    let secret = ["", "--password secret", "--md5-key secret --md5-key-id 7"][case.secret as usize];
    // Enough to make a router-LSA that IP has to fragment.
    let stubs: String = (0..150)
        .map(|number| format!(" --stub 30.0.{number}.0/24"))
        .collect();
    let mut node = ours.spawn(&format!(
        "{NODE} --ospf --interface {interface} --router-id {} --area 51 --hello 1 --retransmit 1 {secret} --install-routes --socket node{stubs}",
        case.id
    ));

    let ask = |what: &str| sandbox.json(&format!("--node node {what}"))[case.id].clone();
    let installed = || ours.run("ip route show proto 89");
    let has_converged = || {
        let learned = theirs.run("ip route");
        installed().lines().count() == EXTERNALS + 1
            && learned.contains(&format!("{} ", case.id))
            && learned.contains("30.0.149.0/24")
    };
    wait_until(
        &format!("each has the routes of the other: {case:?}"),
        has_converged,
    );
    assert!(
        installed().contains("5.5.5.5 via 10.9.0.2 dev wire")
            && installed().contains("20.0.199.0/24 via 10.9.0.2")
    );
    let neighbor = &ask("neighbors")[0];
    assert_eq!([&neighbor["name"], &neighbor["ospf_state"]], ["5.5.5.5", "full"]);
    assert_eq!(neighbor["own_role"].as_str(), case.role);
    assert_eq!(ask("routes")["5.5.5.5"]["cost"], 10.0);
    wait_until("the databases agree", || {
        let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
        let own: BTreeSet<_> = items(&ask("lsdb"))
            .iter()
            .map(|lsa| {
                (
                    text(&lsa["id"]),
                    text(&lsa["origin"]),
                    lsa["sequence"].as_u64().unwrap(),
                )
            })
            .collect();
        own.len() == EXTERNALS + 2 + usize::from(case.role.is_some())
            && own == listed(&theirs.run(&show_database))
    });

    let their_lsa = || {
        listed(&theirs.run(&show_database))
            .into_iter()
            .find(|(id, ..)| id == "5.5.5.5")
    };
    let before = their_lsa();
    theirs.run("ip link set wire down");
    wait_until("it has lost carrier", || {
        ask("neighbors")[0]["state"] == "no-carrier" && installed().is_empty()
    });
    // BIRD 2.0 can stay without routes after a flap that is too short to show in its own LSA.
    wait_until("the peer has advertised the loss", || their_lsa() != before);
    theirs.run("ip link set wire up");
    wait_until(&format!("the routes are back: {case:?}"), has_converged);
    signal(node.0.id().into(), Signal::TERM);
    assert!(node.0.wait().unwrap().success());
    assert_eq!(installed(), "");
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn frr_and_bird_reach_full_with_a_lone_router_in_every_role() {
    std::thread::scope(|scope| {
        for (start, case) in [frr, bird]
            .into_iter()
            .flat_map(|start| CASES.map(|case| (start, case)))
        {
            scope.spawn(move || meet(start, case));
        }
    });
}

#[test]
#[ignore = "needs root"]
fn a_lone_router_installs_equal_cost_routes_and_clears_those_of_a_killed_one() {
    let sandbox = Sandbox::new();
    let [a, b] = [(); 2].map(|()| Namespace::new(&sandbox));
    a.join(&b, "one", "10.9.1");
    a.join(&b, "two", "10.9.2");
    let node = |id| {
        format!(
            "{NODE} --ospf --interface one --interface two --network p2p --hello 1 --install-routes --router-id {id} --socket {id}"
        )
    };
    let first = a.spawn(&node("1.1.1.1"));
    let second = b.spawn(&node("2.2.2.2"));
    wait_until("both gateways are installed", || {
        a.run("ip route show 2.2.2.2").matches("nexthop via").count() == 2
    });
    drop((first, second));
    let _again = a.spawn(&node("1.1.1.1"));
    wait_until("the old route is gone", || {
        a.run("ip route show proto 89").is_empty()
    });
}

#[test]
#[ignore = "needs root"]
fn a_route_that_the_kernel_refuses_is_installed_once_it_is_allowed() {
    let sandbox = Sandbox::new();
    let [a, b] = [(); 2].map(|()| Namespace::new(&sandbox));
    a.join(&b, "wire", "10.9.0");
    // The kernel takes no gateway that it holds for an address of its own.
    a.run("sh -c 'echo 1 > /proc/sys/net/ipv4/conf/wire/accept_local'");
    a.run("ip route add local 10.9.0.2 dev lo table local");
    let node = |id| {
        format!(
            "{NODE} --ospf --interface wire --network p2p --hello 1 --install-routes --router-id {id} --log {id}"
        )
    };
    let _both = (a.spawn(&node("1.1.1.1")), b.spawn(&node("2.2.2.2")));
    wait_until("the refusal is logged", || {
        sandbox.path("1.1.1.1").exists() && sandbox.read("1.1.1.1").contains("the kernel refused a route")
    });
    assert_eq!(a.run("ip route show proto 89"), "");
    a.run("ip route delete local 10.9.0.2 dev lo table local");
    wait_until("the route is installed", || {
        a.run("ip route show proto 89").contains("2.2.2.2 via 10.9.0.2")
    });
}

#[test]
#[ignore = "needs root, to give up privileges"]
fn a_missing_privilege_is_named() {
    let sandbox = Sandbox::with_lab(SQUARE);
    let space = Namespace::new(&sandbox);
    let node = format!("{NODE} --ospf --interface lo --router-id 1.1.1.1 --install-routes");
    for privilege in ["net_raw", "net_admin"] {
        let error = Output::of(&mut space.command(&format!("setpriv --bounding-set -{privilege} {node}")))
            .exits(3)
            .stderr;
        assert!(
            error.contains(&format!("lacks CAP_{}", privilege.to_uppercase()))
                && error.matches("CAP_").count() == 1,
            "{error}"
        );
    }
    // A lab makes a user namespace, in which it has what it needs.
    let lab = format!("{PROGRAM} run lab.yaml --runtime netns --protocol ospf");
    Output::of(&mut space.command(&format!("setpriv --bounding-set -sys_admin {lab}"))).exits(0);
}

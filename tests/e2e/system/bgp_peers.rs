//! `routefleet-node --bgp` on a wire with an FRR or a BIRD that the test configures by itself.

use std::fmt::Write;
use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;

use super::namespace::Namespace;
use crate::support::*;

const OURS: &str = "--bgp --as 4200000001 --hold 30 --socket node --log log --install-routes";
const NEIGHBOR: &str = "10.9.0.2,as=65002,relation=peer";
const TABLE_SIZE: u32 = 100_000;

/// The peer is 5.5.5.5 in AS 65002, at 10.9.0.2.
#[derive(Clone, Copy)]
struct Setup {
    is_passive: bool,
    /// It announces this many prefixes.
    prefixes: u32,
}

/// A running daemon, and a command whose output tells how many prefixes it has received.
struct Peer {
    _daemon: Running,
    question: String,
    read_count: fn(&str) -> Option<u64>,
}

impl Peer {
    fn prefixes_received(&self, space: &Namespace) -> Option<u64> {
        (self.read_count)(&Output::of(&mut space.command(&self.question)).stdout)
    }
}

/// The /24s from `first`.0.0.0 on.
fn prefixes(first: u32, count: u32) -> impl Iterator<Item = String> {
    (0..count).map(move |number| format!("{}/24", std::net::Ipv4Addr::from((first << 24) + (number << 8))))
}

fn frr(space: &Namespace, setup: Setup) -> Peer {
    let folder = space.sandbox.path("frr").display().to_string();
    std::fs::create_dir(&folder).unwrap();
    for path in &[space.sandbox.path(""), folder.clone().into()] {
        std::fs::set_permissions(path, PermissionsExt::from_mode(0o777)).unwrap();
    }
    let mut text = "router bgp 65002\n bgp router-id 5.5.5.5\n no bgp ebgp-requires-policy\n no bgp network import-check\n \
                    neighbor 10.9.0.1 remote-as 4200000001\n neighbor 10.9.0.1 timers connect 1\n"
        .to_owned();
    if setup.is_passive {
        text += " neighbor 10.9.0.1 passive\n";
    }
    for prefix in prefixes(20, setup.prefixes) {
        writeln!(text, " network {prefix}").unwrap();
    }
    space.sandbox.write("frr/bgpd.conf", &text);
    let daemon = space.spawn(&format!(
        "unshare --mount sh -c 'mount -t tmpfs tmpfs /var/tmp && exec /usr/lib/frr/bgpd --no_zebra -f {folder}/bgpd.conf \
         -i {folder}/bgpd.pid --vty_socket {folder} -P 0 --limit-fds 1024'"
    ));
    Peer {
        _daemon: daemon,
        question: format!("vtysh --vty_socket {folder} -d bgpd -c 'show bgp ipv4 unicast summary json'"),
        read_count: |text| {
            serde_json::from_str::<serde_json::Value>(text).ok()?["peers"]["10.9.0.1"]["pfxRcd"].as_u64()
        },
    }
}

fn bird(space: &Namespace, setup: Setup) -> Peer {
    let routes: String = prefixes(20, setup.prefixes)
        .map(|prefix| format!("route {prefix} blackhole;\n"))
        .collect();
    let passive = if setup.is_passive { "on" } else { "off" };
    let text = format!(
        "router id 5.5.5.5; protocol device {{}} protocol static {{ ipv4; {routes} }}
         protocol bgp ours {{ local as 65002; neighbor 10.9.0.1 as 4200000001; passive {passive};
           connect delay time 1; connect retry time 5; ipv4 {{ import all; export all; }}; }}"
    );
    space.sandbox.write("bird.conf", &text);
    Peer {
        _daemon: space.spawn("bird -f -c bird.conf -s bird.ctl"),
        question: "birdc -s bird.ctl show route protocol ours count".into(),
        read_count: |text| {
            text.lines()
                .find(|line| line.contains("master4"))?
                .split(' ')
                .next()?
                .parse()
                .ok()
        },
    }
}

type StartPeer = fn(&Namespace, Setup) -> Peer;
const PEERS: [StartPeer; 2] = [frr, bird];

fn wire(sandbox: &Sandbox) -> [Namespace<'_>; 2] {
    let [ours, theirs] = [(); 2].map(|()| Namespace::new(sandbox));
    ours.join(&theirs, "wire", "10.9.0");
    [ours, theirs]
}

fn await_one_prefix_each_way(ours: &Namespace, theirs: &Namespace, peer: &Peer) {
    wait_until("each has the prefix of the other", || {
        ours.run("ip route show proto 179")
            .contains("20.0.0.0/24 via 10.9.0.2")
            && peer.prefixes_received(theirs) == Some(1)
    });
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn a_session_comes_up_from_either_side() {
    for start in PEERS {
        for (is_passive, own_setting) in [(true, ""), (false, ",passive")] {
            let sandbox = Sandbox::new();
            let [ours, theirs] = wire(&sandbox);
            let mut node = ours.spawn(&format!(
                "{NODE} {OURS} --router-id 1.1.1.1 --neighbor {NEIGHBOR}{own_setting} --announce 192.0.2.0/24"
            ));
            let peer = start(
                &theirs,
                Setup {
                    is_passive,
                    prefixes: 1,
                },
            );
            await_one_prefix_each_way(&ours, &theirs, &peer);
            let listening_end = if is_passive {
                "10.9.0.2:179"
            } else {
                "10.9.0.1:179"
            };
            assert!(ours.run("ss -Htn state established").contains(listening_end));
            assert_eq!(
                sandbox.json("--node node prefixes")["1.1.1.1"]["20.0.0.0/24"]["as_path"][0],
                65002
            );

            signal(node.0.id().into(), Signal::TERM);
            assert!(node.0.wait().unwrap().success());
            assert_eq!(ours.run("ip route show proto 179"), "");
            wait_until("the peer has dropped the route", || {
                peer.prefixes_received(&theirs) == Some(0)
            });
        }
    }
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn a_session_survives_a_connection_collision_whichever_identifier_is_higher() {
    // Handshakes get through, and messages do not. So both routers send an OPEN on two connections.
    let hold_back = "INPUT -p tcp --tcp-flags PSH PSH -j DROP";
    for start in PEERS {
        for id in ["1.1.1.1", "9.9.9.9"] {
            let sandbox = Sandbox::new();
            let [ours, theirs] = wire(&sandbox);
            let refuse_calls = "INPUT -p tcp --syn -j DROP";
            for space in [&ours, &theirs] {
                space.run(&format!("iptables -A {hold_back}"));
                space.run(&format!("iptables -A {refuse_calls}"));
            }
            let _node = ours.spawn(&format!(
                "{NODE} {OURS} --router-id {id} --neighbor {NEIGHBOR} --announce 192.0.2.0/24"
            ));
            let peer = start(
                &theirs,
                Setup {
                    is_passive: false,
                    prefixes: 1,
                },
            );
            let connections =
                |space: &Namespace, state: &str| space.run(&format!("ss -Htn state {state}")).lines().count();
            wait_until("both are calling", || {
                [&ours, &theirs].map(|space| connections(space, "syn-sent")) == [1, 1]
            });
            for space in [&ours, &theirs] {
                space.run(&format!("iptables -D {refuse_calls}"));
            }
            wait_until("there are two connections", || {
                connections(&ours, "established") == 2
            });
            for space in [&ours, &theirs] {
                space.run(&format!("iptables -D {hold_back}"));
            }
            await_one_prefix_each_way(&ours, &theirs, &peer);
            wait_until("one connection is left", || {
                connections(&ours, "established") == 1
            });
            let counters = &sandbox.json("--node node counters")[id];
            assert!(
                counters["drops"]["connection-collision"].as_u64() > Some(0),
                "{counters}"
            );
        }
    }
}

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn a_hundred_thousand_prefixes_go_each_way() {
    for start in PEERS {
        let sandbox = Sandbox::new();
        let [ours, theirs] = wire(&sandbox);
        sandbox.write("prefixes", &Vec::from_iter(prefixes(30, TABLE_SIZE)).join("\n"));
        let _node = ours.spawn(&format!(
            "{NODE} {OURS} --router-id 1.1.1.1 --neighbor {NEIGHBOR} --announce-file prefixes"
        ));
        let peer = start(
            &theirs,
            Setup {
                is_passive: false,
                prefixes: TABLE_SIZE,
            },
        );
        wait_until("the peer has every prefix", || {
            peer.prefixes_received(&theirs) == Some(TABLE_SIZE.into())
        });
        let installed = || ours.run("ip route show proto 179").lines().count();
        wait_until("the kernel has every prefix", || {
            installed() == TABLE_SIZE as usize
        });
        assert_eq!(
            sandbox.json("--node node counters")["1.1.1.1"]["adjacencies_lost"],
            0
        );

        drop(peer);
        wait_until("the peer's prefixes are gone", || installed() == 0);
    }
}

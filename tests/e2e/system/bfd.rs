//! BFD with FRR and BIRD.

use rustix::process::Signal;

use super::namespace::Namespace;
use crate::support::*;

#[test]
#[ignore = "needs root, FRR and BIRD"]
fn frr_and_bird_notice_a_silent_failure_that_their_own_timers_would_not() {
    // An event times out long before a dead interval or a hold time has passed.
    let routers = "routers: {A: {}, F: {kind: frr}, B: {kind: bird}}\nlinks: [[A, F], [A, B], [F, B]]";
    let settings = "runtime: netns\nbfd: 3x100ms\ntimers: {hello: 1s, dead: 300s, hold: 300s}\ntraffic: [[A, F], [B, A]]";
    for protocol in ["ospf", "bgp"] {
        let sandbox = Sandbox::up(&format!("protocol: {protocol}\n{settings}\n{routers}"));
        assert_eq!(column(&sandbox.json("neighbors")["A"], "bfd_state"), ["up", "up"]);
        for [peer, other] in [["F", "B"], ["B", "F"]] {
            let event = sandbox.json(&format!("link fail A {peer} --silent --timeout 30s"));
            assert!(
                event["traffic"]["lost"] != 0 && event["traffic"]["delivered"] != 0,
                "{event}"
            );
            sandbox.json(&format!("expect path {peer} {other} A"));
            sandbox.json(&format!("link restore A {peer}"));
        }
    }
}

#[test]
#[ignore = "needs root, BIRD and tshark"]
fn a_router_on_a_host_keeps_a_session_with_bird_in_packets_that_tshark_accepts() {
    let ospf = "--ospf --interface wire,network=point-to-point --hello 1 --dead 600";
    let bgp = "--bgp --as 65001 --neighbor 10.9.0.2,as=65002,relation=peer --hold 600";
    for flags in [ospf, bgp] {
        let sandbox = Sandbox::new();
        let [ours, theirs] = [(); 2].map(|()| Namespace::new(&sandbox));
        ours.join(&theirs, "wire", "10.9.0");
        sandbox.write(
            "bird.conf",
            r#"router id 5.5.5.5; protocol device {} protocol bfd { interface "*" { interval 150 ms; multiplier 4; }; }
            protocol static { ipv4; route 20.0.0.0/24 blackhole; }
            protocol ospf v2 { ipv4 { export where source = RTS_STATIC; }; area 0 { interface "wire" { type ptp; hello 1; dead 600; bfd; }; }; }
            protocol bgp { local as 65002; neighbor 10.9.0.1 as 65001; hold time 600; connect delay time 1; bfd; ipv4 { import all; export all; }; }"#,
        );
        let bird = theirs.spawn("bird -f -c bird.conf -s bird.ctl");
        let _node = ours.spawn(&format!(
            "{NODE} {flags} --router-id 1.1.1.1 --bfd=3x100ms --install-routes --socket node"
        ));
        let has_route = || ours.run("ip route").contains("20.0.0.0/24 via 10.9.0.2");
        wait_until("the route is there", has_route);
        wait_until("both ends have the session up", || {
            theirs.run("birdc -s bird.ctl show bfd sessions").contains(" Up ")
                && sandbox.json("--node node neighbors")["1.1.1.1"][0]["bfd_state"] == "up"
        });

        let fields =
            "-T fields -e ip.ttl -e udp.dstport -e bfd.sta -e bfd.detect_time_multiplier -e _ws.malformed";
        let packets = theirs.run(&format!(
            "tshark -n -i wire -c 5 -a duration:30 -f 'udp and src 10.9.0.1' {fields}"
        ));
        assert_eq!(packets, "255\t3784\t0x03\t3\t\n".repeat(5));

        signal(bird.0.id().into(), Signal::STOP);
        wait_until("the route is gone", || !has_route());
    }
}

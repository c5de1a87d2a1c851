//! Labs in network namespaces that an ordinary user starts, and commands in their routers and hosts.

use std::fs;
use std::os::unix::fs::chown;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use rustix::process::Signal;

use super::mixed::{KINDS, abilene};
use super::*;
use crate::support::*;

const NOBODY: u32 = 65_534;
const TWO_SITES: &str = "
protocol: ospf
runtime: netns
routers: {west: {}, middle: {kind: frr}, east: {kind: bird}}
hosts: {alice: west, carol: middle, bob: east}
links: [{ends: [west, middle], delay: 20ms}, [middle, east]]
";

/// Runs the programs in a sandbox as a user without any capability.
struct OrdinaryUser(Sandbox);

impl OrdinaryUser {
    /// The programs are copied, since that user may not be able to reach the build folder.
    fn new(sandbox: Sandbox) -> Self {
        for name in ["routefleet", "routefleet-node", "routefleet-controller"] {
            fs::copy(Path::new(PROGRAM).with_file_name(name), sandbox.path(name)).unwrap();
        }
        chown(sandbox.path(""), Some(NOBODY), Some(NOBODY)).unwrap();
        OrdinaryUser(sandbox)
    }

    fn command(&self, line: &str) -> Command {
        let mut command = self.0.program(self.0.path("routefleet"));
        command.args(shlex::split(line).unwrap()).uid(NOBODY).gid(NOBODY);
        command
    }

    fn run(&self, line: &str) -> Output {
        Output::of(&mut self.command(line))
    }

    #[track_caller]
    fn text(&self, line: &str) -> String {
        self.run(line).exits(0).stdout
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        self.run(&format!("--json {line}")).exits(0).json()
    }
}

/// What a lab must leave as it is.
fn state_of_host() -> [String; 2] {
    let interfaces = fs::read_to_string("/proc/net/dev").unwrap();
    let names = interfaces
        .lines()
        .filter_map(|line| Some(line.split_once(':')?.0));
    [names.collect(), fs::read_to_string("/proc/self/mounts").unwrap()]
}

#[test]
#[ignore = "needs root, to become another user; FRR, BIRD and the outside test data"]
fn mixed_abilene_passes_and_a_killed_controller_leaves_nothing_behind() {
    let before = state_of_host();
    let user = OrdinaryUser::new(abilene(&KINDS));
    let report = user.json("up lab.yaml --runtime netns --protocol ospf --steps --routes");
    assert_eq!(report["routes"], data_json("labs/abilene.routes.json"));
    assert_eq!(state_of_host(), before);
    user.text("exec Denver -- sh -c 'sleep 1000 > /dev/null 2>&1 &'");
    signal(
        user.json("status")["controller"]["pid"].as_u64().unwrap(),
        Signal::KILL,
    );
    user.json("down");
    user.0.assert_nothing_remains();
    assert_eq!(state_of_host(), before);
}

#[test]
#[ignore = "needs root, to become another user; FRR, BIRD, tcpdump, iperf3 and tshark"]
fn real_programs_run_between_hosts_over_links_with_delay_loss_and_a_rate() {
    let user = OrdinaryUser::new(Sandbox::with_lab(TWO_SITES));
    user.json("up lab.yaml");
    assert!(
        user.text("exec middle -- vtysh -c 'show ip ospf neighbor'")
            .contains("Full")
    );
    assert!(
        user.text("exec east -- birdc show ospf neighbors")
            .contains("Full")
    );
    assert_eq!(
        user.json("traceroute carol bob")["path"],
        json!(["carol", "middle", "east", "bob"])
    );
    user.run("exec alice -- sh -c 'exit 7'").exits(7);

    // The quickest of several, since a busy machine can only add to a delay.
    let summary = user.text("exec alice -- ping -q -c 10 -i 0.05 bob");
    let quickest: f64 = summary
        .split("= ")
        .last()
        .unwrap()
        .split('/')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    assert!((40.0..60.0).contains(&quickest), "{summary}");

    let pings = Running(
        user.command("exec alice -- ping -i 0.1 -w 60 bob")
            .stdout(Stdio::null())
            .spawn()
            .unwrap(),
    );
    assert!(
        user.text("exec bob -- tcpdump -n -c 1 -i any icmp")
            .contains("ICMP echo")
    );
    user.json("capture west middle --count 30 --out link.pcap");
    let protocols = Output::of(user.0.program("tshark").args([
        "-r",
        "link.pcap",
        "-T",
        "fields",
        "-e",
        "frame.protocols",
    ]))
    .stdout;
    assert!(protocols.contains("eth:ethertype:ip:icmp"), "{protocols}");
    drop(pings);

    user.json("link set west middle --delay 0ms --rate 2Mbps");
    let mut server = Running(
        user.command("exec bob -- iperf3 --server --one-off --forceflush")
            .stdout(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    let mut lines = server.lines();
    assert!(lines.any(|line| line.contains("listening")));
    let result = user
        .run("exec alice -- iperf3 --client bob --time 2 --json")
        .exits(0)
        .json();
    let speed = result["end"]["sum_received"]["bits_per_second"].as_f64().unwrap();
    assert!((1.0..2.1e6).contains(&speed), "{speed}");

    user.json("link set west middle --rate none");
    user.json("link set alice west --loss 30%");
    let received = user.json("ping alice bob --count 200 --interval 1ms")["received"]
        .as_u64()
        .unwrap();
    assert!((50..150).contains(&received), "{received}");
    user.json("expect path alice west middle east bob");
    user.json("link set alice west --loss 0 --duplicate 100%");
    assert!(user.text("exec alice -- ping -c 3 -i 0.05 bob").contains("DUP!"));
    user.json("link fail alice west");
    user.json("expect unreachable bob alice");
    user.json("down");
    user.0.assert_nothing_remains();
}

#[test]
#[ignore = "needs root, to become another user; FRR and BIRD"]
fn two_copies_of_a_lab_with_awkward_names_run_side_by_side() {
    let long = "a".repeat(59);
    let names = [
        "lo".into(),
        "host".into(),
        "São Paulo".into(),
        format!("{long}1"),
        format!("{long}2"),
    ];
    let routers: serde_json::Map<String, Value> = names
        .iter()
        .zip(KINDS.iter().cycle())
        .map(|(name, kind)| (name.clone(), json!({"kind": kind})))
        .collect();
    let lab = json!({"protocol": "ospf", "runtime": "netns", "routers": routers, "links": Vec::from_iter(names.windows(2))});
    let user = OrdinaryUser::new(Sandbox::with_lab(&lab.to_string()));
    user.json("up lab.yaml --lab one");
    user.json("up lab.yaml --lab two");
    user.json("link fail lo host --lab two");
    for name in &names {
        let hostname = user.text(&format!("--lab one exec '{name}' -- hostname"));
        assert_eq!(hostname.trim(), name.replace("São ", "Sao-"));
        user.text(&format!("--lab one exec lo -- ping -c 1 {hostname}"));
    }
    assert_ne!(user.run("--lab two exec lo -- ping -c 1 -W 1 host").code, Some(0));
    user.json("down --all");
    user.0.assert_nothing_remains();
}

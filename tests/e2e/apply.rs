//! `apply`, `save` and `up --watch`.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::random_edits::stated_prefixes;
use crate::support::*;

fn changes(sandbox: &Sandbox, line: &str) -> Vec<String> {
    serde_json::from_value(sandbox.json(line)["changes"].clone()).unwrap()
}

#[test]
fn each_difference_is_one_change_and_a_dry_run_makes_none() {
    let sandbox = Sandbox::up(&format!("{SQUARE}hosts: {{old: A}}"));
    let pid = sandbox.pid(Some("A"));
    sandbox.json("link fail C D");
    sandbox.write(
        "lab.yaml",
        "timers: {hello: 200ms, dead: 1s}
routers: {A: {prefixes: [192.0.2.0/24]}, C: {}, D: {}, E: {}}
hosts: {new: E}
links: [[C, A, 2], {ends: [C, D], cost: 2, reverse_cost: 7}, [D, E]]",
    );
    let expected = [
        "host remove old",
        "router remove B",
        "router add E",
        "host add new",
        "link add D E",
        "link add new E",
        "link set C D --reverse-cost 7",
        "link restore C D",
        "announce A 192.0.2.0/24 --cost 0",
    ];
    assert_eq!(changes(&sandbox, "apply lab.yaml --dry-run"), expected);
    assert_eq!(items(&sandbox.json("events")["events"]).len(), 2);
    assert_eq!(
        column(&sandbox.json("apply lab.yaml")["events"], "step"),
        expected
    );
    assert_eq!(sandbox.pid(Some("A")), pid);
    sandbox.json("expect path new E D C A 192.0.2.1");
    assert!(
        sandbox
            .run("apply lab.yaml")
            .exits(0)
            .stdout
            .contains("matches the file already")
    );

    signal(sandbox.pid(None), Signal::KILL);
    sandbox.json("expect consistent");
    assert!(changes(&sandbox, "apply lab.yaml").is_empty());
    assert_eq!(sandbox.pid(Some("A")), pid);
}

#[test]
fn a_file_with_a_mistake_or_other_settings_changes_nothing() {
    let sandbox = Sandbox::up("protocol: ospf\nruntime: sim\nlinks: [[A, B], [B, C]]");
    for (text, cause) in [
        (
            "protocol: ospf\nruntime: sim\nlinks: [[A, B], [B, D, -1]]",
            "lab.yaml:3",
        ),
        (
            "protocol: ospf\nruntime: sim\nlinks: [[A, B], [B, D, 0.5]]",
            "cannot hold the cost 0.5",
        ),
        ("runtime: sim\nlinks: [[A, B]]", "`protocol` differs"),
        (
            "protocol: ospf\nruntime: sim\ntimers: {hello: 2s}\nlinks: [[A, B]]",
            "`timers.hello` differs",
        ),
        (
            "protocol: ospf\nruntime: sim\nrouters: {A: {kind: frr}}",
            "needs --runtime netns",
        ),
        ("", "lab.yaml"),
    ] {
        sandbox.write("lab.yaml", text);
        let error = sandbox.run("apply lab.yaml").exits(2).stderr;
        assert!(error.contains(cause), "{error}");
    }
    assert_eq!(items(&sandbox.json("events")["events"]).len(), 1);
}

#[test]
fn the_flags_of_up_keep_their_effect() {
    let sandbox = Sandbox::with_lab("protocol: static\nlinks: [[A, B]]");
    sandbox.json("up lab.yaml --protocol ospf --runtime sim --timer hello=2s --traffic 10");
    sandbox.write("lab.yaml", "protocol: static\nlinks: [[A, B, 3]]");
    assert_eq!(changes(&sandbox, "apply lab.yaml"), ["link set A B --cost 3"]);
    sandbox.json("apply lab.yaml --protocol ospf");
    sandbox.run("apply lab.yaml --protocol flooding").exits(2);
}

#[test]
fn a_saved_lab_runs_into_the_state_of_the_running_one() {
    for (lab, steps) in [
        (
            "campus",
            "link fail A B --one-way\nlink set C D --cost 9\nrouter add E\nlink add E A\nlink add E A --cost 4\nrouter stop B",
        ),
        (
            "areas",
            "area set 1 --kind stub\nannounce core1 192.0.2.0/24 --external 1\nrouter drain core2",
        ),
        ("bgp", "router remove bank2\nbgp leak bank1"),
        ("ospf", ""),
        ("load", ""),
        ("fast-reroute", ""),
    ] {
        let sandbox = Sandbox::new();
        sandbox.json(&format!("up {} --runtime sim", example(lab)));
        sandbox.write("script", steps);
        sandbox.json("script script");
        sandbox.json("save saved.yaml");
        let again = sandbox.json("run saved.yaml --routes --prefixes");
        assert_eq!(again["routes"], sandbox.json("routes"), "{lab}");
        assert_eq!(
            stated_prefixes(again["prefixes"].clone()),
            stated_prefixes(sandbox.json("prefixes")),
            "{lab}"
        );
    }
}

#[test]
fn a_watched_file_is_applied_at_each_save_until_the_lab_is_down() {
    let sandbox = Sandbox::with_lab("links: [[A, B]]");
    let mut watcher = sandbox.spawn("--json up lab.yaml --runtime sim --watch");
    let mut reports = watcher
        .lines()
        .map(|line| serde_json::from_str::<Value>(&line).unwrap());
    assert_eq!(reports.next().unwrap()["routers"], 2);
    sandbox.write("lab.yaml", "links: [[A, B, oops]]");
    assert_eq!(reports.next().unwrap()["ok"], false);
    sandbox.write("new.yaml", "links: [[A, B, 4]]");
    std::fs::rename(sandbox.path("new.yaml"), sandbox.path("lab.yaml")).unwrap();
    assert_eq!(
        reports.next().unwrap()["changes"],
        json!(["link set A B --cost 4"])
    );
    sandbox.json("down");
    assert!(reports.next().is_none());
}

#[test]
fn save_replaces_a_file_only_by_force_and_keeps_hosts_short() {
    let sandbox = Sandbox::up("# Mine.\nlinks: [[A, B], [B, C]]\nhosts: {pc: A}");
    sandbox.json("link add A C");
    sandbox.run("save lab.yaml").exits(2);
    assert!(sandbox.read("lab.yaml").contains("# Mine."));
    sandbox.json("save lab.yaml --force");
    assert!(sandbox.read("lab.yaml").contains("pc: A"));
}

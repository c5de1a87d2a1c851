//! The simulator's whole output, for every example under every protocol, against digests that were recorded.
//!
//! A change that is meant to keep behaviour has to keep these. `docs/testing.md` says how to record them anew.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use routefleet_proto::stable_hash;

use crate::support::Sandbox;

const RECORD_VARIABLE: &str = "ROUTEFLEET_RECORD_SIMULATOR";
const PROTOCOLS: [&str; 6] = [
    "static",
    "flooding",
    "link-state",
    "ospf",
    "distance-vector",
    "distance-vector --loop-avoidance poisoned-reverse",
];
const JOBS: [&str; 4] = [
    "run --routes --trace",
    "run --routes --trace --json",
    "chaos --steps 30 --routes --seed 1 --json",
    "chaos --steps 30 --routes --seed 2 --json",
];

/// Every example, and a lab with the segments, parallel links and steps that the examples lack.
fn copy_labs(sandbox: &Sandbox) -> Vec<String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let examples = fs::read_dir(root.join("examples"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut names = Vec::new();
    for path in examples.chain([root.join("tests/fixtures/every-step.yaml")]) {
        let name = path.file_name().unwrap().to_str().unwrap().to_owned();
        fs::copy(&path, sandbox.path(&name)).unwrap();
        names.push(name);
    }
    names
}

fn commands_for(lab: &str) -> Vec<String> {
    let mut commands = vec![format!("compare {lab} --runtime sim --json")];
    commands.push(format!("sweep {lab} --runtime sim --json"));
    for protocol in PROTOCOLS {
        for job in JOBS {
            commands.push(format!("{job} {lab} --runtime sim --protocol {protocol}"));
        }
    }
    commands
}

#[test]
fn the_simulator_prints_what_was_recorded() {
    let sandbox = Sandbox::new();
    let outputs = Path::new(env!("CARGO_TARGET_TMPDIR")).join("simulator");
    fs::create_dir_all(&outputs).unwrap();
    let mut digests = BTreeMap::new();
    for command in copy_labs(&sandbox).iter().flat_map(|lab| commands_for(lab)) {
        let output = sandbox.run(&command);
        let text = format!(
            "{}{}exit status {:?}\n",
            output.stdout, output.stderr, output.code
        );
        fs::write(outputs.join(command.replace(' ', "_")), &text).unwrap();
        digests.insert(command, stable_hash(text.as_bytes()));
    }
    let found: String = digests
        .iter()
        .map(|(command, digest)| format!("{digest:016x} {command}\n"))
        .collect();

    let file = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/fixtures/simulator-digests.txt"
    );
    if std::env::var_os(RECORD_VARIABLE).is_some() {
        fs::write(file, &found).unwrap();
    }
    let recorded = fs::read_to_string(file).unwrap();
    let changed: Vec<&str> = found.lines().filter(|line| !recorded.contains(line)).collect();
    assert!(
        found == recorded,
        "these outputs, now in {}, have changed: {changed:#?}",
        outputs.display()
    );
}

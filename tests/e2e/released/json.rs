//! Every field of every command's JSON, with its type.

use std::collections::BTreeSet;

use rustix::process::Signal;
use serde_json::Value;

use super::snapshot::assert_only_grew;
use super::{fixture, sandbox_with_released_lab};
use crate::collector::Collector;
use crate::support::*;

/// A list of lines such as `run: .events[].converged boolean`.
#[derive(Default)]
pub(super) struct Fields(pub(super) BTreeSet<String>);

impl Fields {
    pub(super) fn add(&mut self, document: &str, value: &Value) {
        self.add_at(&format!("{document}: "), value);
    }

    fn add_at(&mut self, path: &str, value: &Value) {
        let kind = match value {
            // Whether a value is missing may depend on timing.
            Value::Null => return,
            Value::Bool(_) => "boolean",
            Value::Number(_) => "number",
            Value::String(_) => "text",
            Value::Array(items) => {
                for item in items {
                    self.add_at(&format!("{path}[]"), item);
                }
                "list"
            }
            Value::Object(fields) => {
                for (key, field) in fields {
                    // The routers of these labs have capitals as names, and a prefix has a slash.
                    let is_data =
                        key.starts_with(char::is_uppercase) || key.contains('/') || path.ends_with(".drops");
                    self.add_at(&format!("{path}.{}", if is_data { "*" } else { key }), field);
                }
                "object"
            }
        };
        self.0.insert(format!("{} {kind}", path.trim_end()));
    }

    /// Runs each command, whatever its verdict, and adds what it prints under the command's first word.
    fn add_commands(&mut self, sandbox: &Sandbox, lines: &[&str]) {
        for line in lines {
            let output = sandbox.run(&format!("--json {line}"));
            assert!(matches!(output.code, Some(0 | 1)), "{line}: {output:?}");
            self.add(line.split(' ').next().unwrap(), &output.json());
        }
    }
}

fn add_jobs(fields: &mut Fields, otlp: &str) {
    let sandbox = sandbox_with_released_lab();
    sandbox.write(
        "square.yaml",
        &format!("{SQUARE}runtime: sim\nsteps: [link fail A B]"),
    );
    sandbox.write("warns.txt", "A B\nA A\n");
    sandbox.write(
        "protected.yaml",
        "runtime: sim\nbfd: true\nfast_reroute: true\ntraffic: [[A, D]]\ndemands: [[A, D, 1Mbps]]\n\
         links: [{ends: [A, B], name: thin, bandwidth: 100Mbps}, [B, D], [A, C], [C, D], [D, E]]\n\
         steps: [neighbors, link fail A B, link restore A B]",
    );
    fields.add_commands(
        &sandbox,
        &[
            "run protected.yaml --routes",
            "sweep protected.yaml",
            &format!("run lab.yaml --routes --trace --otlp {otlp}"),
            &format!("run '{}'", fixture("reproduction.yaml")),
            "run square.yaml --prefixes --step 'announce A 192.0.2.0/24' --step prefixes",
            "compare square.yaml",
            "sweep square.yaml",
            "sweep square.yaml --timeout 1ms",
            "chaos square.yaml --routes",
            "chaos square.yaml --mix silent --timeout 500ms",
            "chaos square.yaml --seeds 1..2 --mix silent --timeout 500ms",
            "validate warns.txt",
            "convert lab.yaml",
            "convert lab.yaml --out converted.yaml",
            "generate ring 3",
            "generate ring 3 --out ring.yaml",
            "deploy swarm square.yaml --out deployed",
            "completions bash",
            "examples",
            "draw",
        ],
    );
    fields.add(
        "an error",
        &sandbox.run("--json run missing.yaml").exits(2).json(),
    );
}

fn add_live_commands(fields: &mut Fields, otlp: &str) {
    let sandbox = sandbox_with_released_lab();
    sandbox.write("script", "link restore B D\nexpect reachable A D\n");
    fields.add_commands(
        &sandbox,
        &[
            &format!("up lab.yaml --routes --metrics 0 --otlp {otlp}"),
            "link fail B D",
            "trace",
            "script script",
            "link fail A B --silent --no-wait",
            "link restore A B",
            "expect path A B D",
            "why A D",
            "ping --all",
            "save",
            "apply lab.yaml --dry-run",
            "ping A D",
            "traceroute A D",
            "send A D hello",
            "partition A",
            "ping A D",
            "traceroute A D",
            "heal",
            "router kill C",
            "wait 1ms",
            "routes",
            "announce A 192.0.2.0/24",
            "prefixes",
            "withdraw A 192.0.2.0/24",
            "neighbors",
            "lsdb",
            "counters",
            "logs A",
            "status",
            "list",
            "web",
            "down",
        ],
    );
}

/// The fields that only OSPF, real processes and a controller's death bring out.
fn add_faults(fields: &mut Fields) {
    let sandbox =
        Sandbox::with_lab("protocol: ospf\nruntime: packed\nworkers: 1\nlinks: [{ends: [A, B, C]}]");
    sandbox.json("up lab.yaml --timer hello=200ms");
    fields.add_commands(
        &sandbox,
        &[
            "neighbors",
            "lsdb",
            "status",
            "capture A B --duration 1ms --out a.pcap",
            "down",
        ],
    );

    let sandbox = Sandbox::up("timeout: 1m\ntimers: {hello: 1h}\nlinks: [[A, B], [B, C]]");
    signal(sandbox.pid(Some("C")), Signal::KILL);
    wait_until("the death is judged", || {
        sandbox.json("events")["events"][1]["converged"] == true
    });
    sandbox.json("link fail A B --silent --no-wait");
    signal(sandbox.pid(None), Signal::KILL);
    let events = sandbox.json("events");
    fields.add("events", &events);
}

#[test]
fn every_released_json_field_is_there() {
    let collector = Collector::start(false);
    let mut fields = Fields::default();
    add_jobs(&mut fields, &collector.url);
    add_live_commands(&mut fields, &collector.url);
    add_faults(&mut fields);
    assert_only_grew("json-fields", &fields.0);
}

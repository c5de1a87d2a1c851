//! Whole labs in the simulator.

mod backup_judge;
mod bgp_judge;
mod chaos;
mod expectations;
mod faulty;
mod impact;
mod journal;
mod judge;
mod ospf;
mod prefixes;
mod proof;
mod properties;
mod protocols;
mod steps;
mod sweep;
mod traces;

use routefleet_topology::{Lab, RuntimeKind, read};

use crate::{Report, RunOptions, read_options, run};

const ABILENE: &str = include_str!("../../../examples/abilene.yaml");
const ADAPTIVE: [&str; 3] = ["link-state", "distance-vector", "ospf"];
const ALL: [&str; 5] = ["link-state", "distance-vector", "ospf", "flooding", "static"];

fn lab(protocol: &str, yaml: &str) -> Lab {
    let mut lab = read::lab_from_bytes("test.yaml", yaml.as_bytes(), &read_options())
        .unwrap_or_else(|error| panic!("{error}"))
        .lab;
    lab.settings.runtime = RuntimeKind::Sim;
    lab.settings.protocol = protocol.into();
    lab
}

fn options() -> RunOptions {
    RunOptions {
        routes: true,
        prefixes: true,
        traces: true,
        ..RunOptions::default()
    }
}

fn simulate(protocol: &str, yaml: &str) -> Report {
    run(&lab(protocol, yaml), &options(), &()).unwrap()
}

#[track_caller]
fn passes(protocol: &str, yaml: &str) -> Report {
    let report = simulate(protocol, yaml);
    assert_eq!(report.failure(), None, "{protocol}");
    assert!(report.ok);
    report
}

/// As in "4 via B,C".
fn route(report: &Report, from: &str, to: &str) -> Option<String> {
    report.routes.as_ref().unwrap()[from]
        .routes
        .get(to)
        .map(|route| format!("{} via {}", route.cost, route.next_hops.join(",")))
}

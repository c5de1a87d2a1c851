//! Tests against outside data and real peers. One whose part is missing fails.

mod apply;
mod areas;
mod bfd;
mod bgp_fleets;
mod bgp_maps;
mod bgp_peers;
mod browser;
mod clients;
mod engines;
mod fast_reroute;
mod formats;
mod host;
mod jaeger;
mod kubernetes;
mod labs;
mod loads;
mod mixed;
mod namespace;
mod other_tools;
mod own_configs;
mod peers;
mod python;
mod redis;
mod released;
mod rootless;
mod xmpp;

use std::path::PathBuf;

use serde_json::{Value, json};

fn needed(variable: &str) -> PathBuf {
    std::env::var_os(variable)
        .unwrap_or_else(|| panic!("{variable} is not set; .ci/system-tests sets it"))
        .into()
}

/// A Python that has the kit and the Redis client.
fn python() -> String {
    needed("ROUTEFLEET_TEST_TOOLS")
        .join("bin/python")
        .to_str()
        .unwrap()
        .into()
}

/// A file of the outside test data.
fn data(file: &str) -> String {
    needed("ROUTEFLEET_TEST_DATA").join(file).to_str().unwrap().into()
}

fn data_json(file: &str) -> Value {
    serde_json::from_slice(&std::fs::read(data(file)).unwrap()).unwrap()
}

/// The figures that `expected.json` records for a report.
fn figures(report: &Value) -> Value {
    let routes = || {
        report["routes"]
            .as_object()
            .unwrap()
            .values()
            .flat_map(|table| table.as_object().unwrap().values())
    };
    json!({
        "routers": report["routers"],
        "links": report["links"],
        "routes": routes().count(),
        "cost_sum": routes().map(|route| route["cost"].as_f64().unwrap()).sum::<f64>(),
        "next_hop_sum": routes().map(|route| route["next_hops"].as_array().unwrap().len()).sum::<usize>(),
    })
}

//! CAIDA's maps of the Internet, against BGPy.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use serde::Deserialize;

use super::*;
use crate::support::*;

const ORIGINS: usize = 20;

#[derive(Deserialize)]
struct Report {
    prefixes: BTreeMap<String, BTreeMap<String, Route>>,
}

#[derive(Deserialize)]
struct Route {
    #[serde(default)]
    as_path: Vec<u32>,
}

/// Half are drawn from all ASes, most of which are stubs, and half from the providers.
fn origins(map: &str) -> Vec<String> {
    let text = std::fs::read_to_string(map).unwrap();
    let links = text
        .lines()
        .filter(|line| !line.starts_with('#'))
        .map(|line| Vec::from_iter(line.split('|')));
    let all: BTreeSet<&str> = links.clone().flat_map(|link| [link[0], link[1]]).collect();
    let providers: BTreeSet<&str> = links.filter(|link| link[2] == "-1").map(|link| link[0]).collect();
    let mut random = fastrand::Rng::with_seed(4271);
    let drawn = [all, providers].map(|ases| random.choose_multiple(ases, ORIGINS / 2));
    drawn.concat().into_iter().map(String::from).collect()
}

#[test]
#[ignore = "needs BGPy and the outside test data"]
fn every_path_on_both_maps_is_that_of_bgpy() {
    for (date, ases) in [("19980101", 3233), ("20141201", 46_177)] {
        let sandbox = Sandbox::new();
        let map = data(&format!("caida/{date}.as-rel.txt"));
        let origins = origins(&map);
        let mut line = format!("--json run {map} --prefixes");
        for (place, origin) in origins.iter().enumerate() {
            write!(line, " --step 'announce {origin} 20.0.{place}.0/24'").unwrap();
        }
        let report: Report = serde_json::from_str(&sandbox.run(&line).exits(0).stdout).unwrap();
        assert_eq!(report.prefixes.len(), ases);
        let mut ours = BTreeSet::new();
        for (router, table) in &report.prefixes {
            for (prefix, route) in table.iter().filter(|(prefix, _)| prefix.starts_with("20.")) {
                let path: String = route.as_path.iter().map(|number| format!(" {number}")).collect();
                ours.insert(format!("{router} {prefix}{path}"));
            }
        }

        let mut bgpy = sandbox.program(python());
        bgpy.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/bench/bgpy_paths.py"));
        bgpy.args([&map, "--print"])
            .args(&origins)
            .env("HOME", sandbox.path(""));
        let theirs: BTreeSet<String> = Output::of(&mut bgpy)
            .exits(0)
            .stdout
            .lines()
            .map(String::from)
            .collect();
        assert!(theirs.len() > ases * ORIGINS * 9 / 10);
        assert_eq!(ours.symmetric_difference(&theirs).next(), None, "{date}");
    }
}

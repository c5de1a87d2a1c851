//! Topology files that other people wrote.

use super::*;
use crate::support::*;

fn files(folder: &str) -> Vec<String> {
    let mut files: Vec<String> = std::fs::read_dir(data(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path().to_str().unwrap().into())
        .collect();
    files.sort();
    assert!(!files.is_empty());
    files
}

#[test]
#[ignore = "needs the outside test data"]
fn every_recorded_file_gives_its_figures() {
    let sandbox = Sandbox::new();
    for (file, expected) in data_json("expected.json").as_object().unwrap() {
        let runtime = if expected["routers"].as_u64() > Some(200) {
            "sim"
        } else {
            "process"
        };
        assert_eq!(
            &figures(&sandbox.json(&format!("run '{}' --routes --runtime {runtime}", data(file)))),
            expected,
            "{file}"
        );
    }
}

#[test]
#[ignore = "needs the outside test data"]
fn graphviz_and_containerlab_files_converge() {
    let sandbox = Sandbox::new();
    let sizes = [files("dot"), files("containerlab")]
        .concat()
        .into_iter()
        .map(|file| {
            sandbox.json(&format!("run '{file}'"))["routers"]
                .as_u64()
                .unwrap()
        });
    assert_eq!(sizes.collect::<Vec<_>>(), [8, 16, 6, 3, 3, 14, 6]);
}

#[test]
#[ignore = "needs the outside test data"]
fn course_networks_grade_themselves() {
    let sandbox = Sandbox::new();
    for (file, protocol) in files("course-networks")
        .iter()
        .flat_map(|file| [(file, "link-state"), (file, "distance-vector")])
    {
        let is_wrong = file.contains("wrong_routes");
        let report = sandbox
            .run(&format!("run '{file}' --protocol {protocol} --json"))
            .exits(i32::from(is_wrong))
            .json();
        let failed: Vec<&str> = items(&report["expectations"])
            .iter()
            .filter(|check| check["ok"] == false)
            .map(|check| check["step"].as_str().unwrap())
            .collect();
        let wrong = ["c1 R1 R2 R3 c3", "c2 R2 R3 c3", "c3 R3 R2 R1 c1", "c3 R3 R2 c2"]
            .map(|route| format!("expect path {route}"));
        assert_eq!(failed, &wrong[..if is_wrong { 4 } else { 0 }], "{file}");
        assert!(items(&report["expectations"]).len() >= 6);
    }
}

#[test]
#[ignore = "needs the outside test data"]
fn every_file_converts_to_a_lab_file_that_reads_back_the_same() {
    use routefleet_topology::{read, write};
    let options = read::Options {
        protocols: vec![("link-state", &[])],
        ..Default::default()
    };
    let recorded = data_json("expected.json")
        .as_object()
        .unwrap()
        .keys()
        .map(|file| data(file))
        .collect();
    for file in [
        recorded,
        files("dot"),
        files("containerlab"),
        files("course-networks"),
    ]
    .concat()
    {
        let lab = read::lab_from_file(file.as_ref(), &options).unwrap().lab;
        let again = read::lab_from_bytes("converted", write::yaml(&lab).as_bytes(), &options)
            .unwrap()
            .lab;
        assert!(again == lab, "{file}");
    }
}

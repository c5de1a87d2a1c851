//! Real networks, against tables that were computed elsewhere.

use super::*;
use crate::support::*;

#[test]
#[ignore = "needs the outside test data"]
fn three_real_networks_end_with_their_recorded_tables() {
    let sandbox = Sandbox::new();
    let expected = data_json("expected.json");
    for name in ["abilene", "geant", "sprint"] {
        for (protocol, runtime) in [
            ("link-state", "process"),
            ("link-state", "sim"),
            ("distance-vector", "process"),
            ("distance-vector", "sim"),
            ("link-state", "packed"),
            ("distance-vector", "packed"),
            ("ospf", "process"),
            ("ospf", "sim"),
        ] {
            let file = format!("labs/{name}.yaml");
            let report = sandbox.json(&format!(
                "run '{}' --routes --protocol {protocol} --runtime {runtime}",
                data(&file)
            ));
            assert_eq!(figures(&report), expected[&file], "{name} {protocol} {runtime}");
            assert!(name == "sprint" || report["routes"] == data_json(&format!("labs/{name}.routes.json")));
        }
    }
}

#[test]
#[ignore = "needs the outside test data"]
fn geant_weathers_a_slice_of_chaos() {
    let sandbox = Sandbox::new();
    for protocol in ["link-state", "distance-vector", "ospf"] {
        let chaos = format!("chaos '{}' --protocol {protocol}", data("labs/geant.yaml"));
        assert_eq!(sandbox.json(&format!("{chaos} --seeds 1..50"))["passed"], 50);
        for runtime in ["process", "packed"] {
            let report = sandbox.json(&format!(
                "{chaos} --steps 40 --timer hello=250ms --runtime {runtime}"
            ));
            assert_eq!(items(&report["events"]).len(), 41);
        }
    }
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn a_full_disk_loses_nothing_that_was_acknowledged() {
    struct Mount(PathBuf);
    impl Drop for Mount {
        fn drop(&mut self) {
            let _ = std::process::Command::new("umount")
                .arg("-l")
                .arg(&self.0)
                .status();
        }
    }
    let sandbox = Sandbox::with_lab(SQUARE);
    std::fs::create_dir(&sandbox.home).unwrap();
    Output::of(
        sandbox
            .program("mount")
            .args(["-t", "tmpfs", "-o", "size=256k", "tmpfs"])
            .arg(&sandbox.home),
    )
    .exits(0);
    let _mount = Mount(sandbox.home.clone());
    let sandbox = sandbox;
    sandbox.json("up lab.yaml");
    assert!(std::fs::write(sandbox.home.join("filler"), vec![0; 1 << 20]).is_err());
    let accepted = (1..200)
        .take_while(|cost| sandbox.run(&format!("link set A B --cost 0.{cost:03}")).code == Some(0))
        .count();
    assert!((1..199).contains(&accepted));
    signal(sandbox.pid(None), rustix::process::Signal::KILL);
    assert_eq!(
        sandbox.json("routes A")["A"]["B"]["cost"],
        accepted as f64 / 1000.0
    );
    std::fs::remove_file(sandbox.home.join("filler")).unwrap();
    sandbox.json("link fail A B");
    sandbox.json("down");
}

/// As under `docker exec`: the parent, the process group and the session all have the id 0 there.
#[test]
#[ignore = "needs root, for a pid namespace"]
fn labs_run_where_the_session_began_outside_the_pid_namespace() {
    let sandbox = Sandbox::with_lab(SQUARE);
    let script = "for runtime in process packed; do
        \"$0\" run lab.yaml --runtime $runtime; \"$0\" up lab.yaml --runtime $runtime
        \"$0\" link fail A B; \"$0\" down
    done";
    Output::of(sandbox.program("unshare").args([
        "--pid",
        "--fork",
        "--mount-proc",
        "sh",
        "-ec",
        script,
        PROGRAM,
    ]))
    .exits(0);
    sandbox.assert_nothing_remains();
}
